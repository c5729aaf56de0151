//! A height map that lies in the printer's frame, and its heights between the nodes.
//!
//! Within a cell the height is bilinear. A cell that lacks a corner is a gap.

use super::height_map::{Height, HeightMap, Lattice};
use super::{Bounds, Matrix, Point, Point2, Vector2, polygon};
use nalgebra::Matrix2;
use std::sync::Arc;

/// A point this near a whole cell is on it, so that a bead may run along the map's very edge.
const EDGE_SLACK_MM: f64 = 0.01;

/// A line that clips less than this share of a cell has only touched its edge.
const LEAST_CROSSING: f64 = 1e-6;

/// Between the spots of a section, the surface is this near to straight.
const SECTION_SAG_MM: f64 = 0.001;
const MOST_SPOTS_IN_A_CELL: f64 = 1000.0;

/// How far apart [`Surface::heights_along`] looks, and how often at most.
const GLANCE_STEP_MM: f64 = 0.25;
const MOST_GLANCES: f64 = 4000.0;

/// A thing may reach this far past its last measured node.
pub const UNSEEN_RIM_MM: f64 = 4.0;

/// The gradient at which it may go on rising there.
const STEEPEST_UNSEEN: f64 = 1.0;

/// A pose whose matrix is this near to level is level.
const LEVEL_SLACK: f64 = 1e-4;

/// The surface at one place.
#[derive(Debug, Clone, Copy)]
pub struct Spot {
    pub z_mm: f64,
    /// The rise for a millimetre of X and of Y.
    pub gradient: Vector2,
    /// One standard deviation: the worst of the nodes around.
    pub uncertainty_mm: f64,
}

/// A section met a gap, this fraction of the way along.
#[derive(Debug, Clone, Copy)]
pub struct Gap(pub f64);

/// Clones share the map.
#[derive(Debug, Clone)]
pub struct Surface {
    map: Arc<HeightMap>,
    /// Where the first node lies.
    origin: Point2,
    /// From the printer's millimetres to columns and rows, and back.
    to_grid: Matrix2<f64>,
    from_grid: Matrix2<f64>,
    /// Added to every height of the map.
    lift_mm: f64,
}

/// One cell, as `z = base + rise.x * u + rise.y * v + twist * u * v` from its first corner.
struct Cell {
    corner: Vector2,
    base: f64,
    rise: Vector2,
    twist: f64,
    uncertainty_mm: f64,
}

impl Surface {
    /// For a map in the printer's own frame.
    pub fn new(map: HeightMap) -> Self {
        let Lattice { origin, step, .. } = *map.lattice();
        let to_grid = Matrix2::from_diagonal(&step.map(f64::recip));
        Self { map: Arc::new(map), origin, to_grid, from_grid: Matrix2::from_diagonal(&step), lift_mm: 0.0 }
    }

    /// For a map in a reference's frame. `None` if the pose tilts it, or scales its heights.
    pub fn placed(map: HeightMap, pose: &Matrix) -> Option<Self> {
        let off_level = [pose[(0, 2)], pose[(1, 2)], pose[(2, 0)], pose[(2, 1)], pose[(2, 2)] - 1.0];
        if off_level.iter().any(|value| value.abs() > LEVEL_SLACK) {
            return None;
        }
        let Lattice { origin, step, .. } = *map.lattice();
        let from_grid = pose.fixed_view::<2, 2>(0, 0) * Matrix2::from_diagonal(&step);
        let origin = pose.transform_point(&Point::new(origin.x, origin.y, 0.0)).xy();
        Some(Self { map: Arc::new(map), origin, to_grid: from_grid.try_inverse()?, from_grid, lift_mm: pose[(2, 3)] })
    }

    /// `None` over a gap, and off the map.
    #[inline]
    pub fn spot(&self, place: Point2) -> Option<Spot> {
        let grid = self.to_grid * (place - self.origin);
        Some(self.spot_in(&self.cell_near(grid)?, grid))
    }

    /// Visits the surface under a line, by the fraction of the way along, up to the first gap.
    ///
    /// Each cell is visited where the line enters and leaves it, and between as often as its bend needs, or
    /// `spacing_mm` asks.
    #[inline]
    pub fn section(
        &self,
        [from, to]: [Point2; 2],
        spacing_mm: Option<f64>,
        mut visit: impl FnMut(f64, Spot),
    ) -> Result<(), Gap> {
        let (start, run) = (self.to_grid * (from - self.origin), self.to_grid * (to - from));
        let spots_asked = spacing_mm.map_or(0.0, |spacing| (to - from).norm() / spacing);
        let mut entered = 0.0;
        while entered < 1.0 {
            let left = leaves_cell(start, run, entered);
            let share = left - entered;
            let cell = self.cell_near(start + run * (entered + 0.5 * share)).ok_or(Gap(entered))?;
            let sag_mm = 0.25 * (cell.twist * run.x * run.y).abs() * share * share;
            let spots = (sag_mm / SECTION_SAG_MM).sqrt().max(spots_asked * share);
            let count = spots.min(MOST_SPOTS_IN_A_CELL) as u32 + 1;
            for index in 0..=count {
                let fraction =
                    if index == count { left } else { entered + share * f64::from(index) / f64::from(count) };
                visit(fraction, self.spot_in(&cell, start + run * fraction));
            }
            entered = left;
        }
        Ok(())
    }

    /// Heights at close steps under a line, by the fraction of the way along. Gaps are passed over.
    pub fn heights_along(&self, from: Point2, to: Point2) -> impl Iterator<Item = (f64, f64)> + '_ {
        let count = ((to - from).norm() / GLANCE_STEP_MM).min(MOST_GLANCES) as u32 + 1;
        let fractions = (0..=count).map(move |index| f64::from(index) / f64::from(count));
        fractions.filter_map(move |fraction| Some((fraction, self.spot(from.lerp(&to, fraction))?.z_mm)))
    }

    /// The box round the known nodes.
    pub fn bounds(&self) -> Bounds {
        let mut bounds = Bounds::default();
        for (row, nodes) in self.map.rows().enumerate() {
            let known = nodes.iter().enumerate().filter_map(|(column, node)| Some((column, (*node)?)));
            known.for_each(|(column, height)| bounds.include(self.node(column, row, height)));
        }
        bounds
    }

    /// The convex outline round the known nodes.
    pub fn hull(&self) -> Vec<Point2> {
        let mut ends = Vec::new();
        for (row, nodes) in self.map.rows().enumerate() {
            let mut known = nodes.iter().enumerate().filter_map(|(column, node)| Some((column, (*node)?)));
            let row_ends = [known.next(), known.next_back()].into_iter().flatten();
            ends.extend(row_ends.map(|(column, height)| self.node(column, row, height).xy()));
        }
        polygon::convex_hull(&ends)
    }

    /// How high the thing may reach, measured or not.
    pub fn summit_mm(&self) -> f64 {
        let Lattice { columns, rows, .. } = *self.map.lattice();
        let nodes = (0..rows as isize).flat_map(|row| (0..columns as isize).map(move |column| [column, row]));
        let reach_mm = |node: [isize; 2]| {
            let z_mm = f64::from(self.map.get(node[0], node[1])?.z_mm);
            let [across_mm, along_mm] = [0, 1].map(|axis| {
                let rises_mm = [-1, 1].map(|sense| self.unseen_rise_mm(node, axis, sense).unwrap_or(0.0));
                rises_mm[0].max(rises_mm[1])
            });
            Some(z_mm + across_mm.hypot(along_mm))
        };
        nodes.filter_map(reach_mm).fold(f64::NEG_INFINITY, f64::max) + self.lift_mm
    }

    /// How much higher than a node the thing may get, if it is still rising where a gap starts beside it.
    ///
    /// It is taken to go on for the unseen rim. Across a hole it arches, which gains what a quarter of the way would.
    fn unseen_rise_mm(&self, node: [isize; 2], axis: usize, sense: isize) -> Option<f64> {
        let lattice = self.map.lattice();
        let beyond = |steps: isize| {
            let mut other = node;
            other[axis] += sense * steps;
            self.map.get(other[0], other[1])
        };
        if beyond(1).is_some() {
            return None;
        }
        let gradient = f64::from(beyond(0)?.z_mm - beyond(-1)?.z_mm) / lattice.step[axis];
        let hole_steps = (2..=[lattice.columns, lattice.rows][axis] as isize).find(|&steps| beyond(steps).is_some());
        let hole_mm = hole_steps.unwrap_or(0) as f64 * lattice.step[axis];
        Some(gradient.clamp(0.0, STEEPEST_UNSEEN) * UNSEEN_RIM_MM.max(0.25 * hole_mm))
    }

    /// The surface on a lattice along the printer's axes, with this many cells on its longer side.
    pub fn resampled(&self, cells: usize) -> HeightMap {
        let bounds = self.bounds();
        let size = (bounds.max - bounds.min).xy().map(|side| side.max(EDGE_SLACK_MM));
        let counts = size.map(|side| (cells as f64 * side / size.max()).ceil());
        let lattice = Lattice {
            origin: bounds.min.xy(),
            step: size.component_div(&counts),
            columns: counts.x as usize + 1,
            rows: counts.y as usize + 1,
        };
        let height = |spot: Spot| Height { z_mm: spot.z_mm as f32, uncertainty_mm: spot.uncertainty_mm as f32 };
        HeightMap::from_fn(lattice, |node| self.spot(node).map(height))
    }

    fn node(&self, column: usize, row: usize, height: Height) -> Point {
        let place = self.origin + self.from_grid * Vector2::new(column as f64, row as f64);
        Point::new(place.x, place.y, f64::from(height.z_mm) + self.lift_mm)
    }

    #[inline]
    fn spot_in(&self, cell: &Cell, grid: Vector2) -> Spot {
        let within = grid - cell.corner;
        Spot {
            z_mm: cell.base + cell.rise.dot(&within) + cell.twist * within.x * within.y,
            gradient: self.to_grid.tr_mul(&(cell.rise + within.yx() * cell.twist)),
            uncertainty_mm: cell.uncertainty_mm,
        }
    }

    #[inline]
    fn cell_near(&self, grid: Vector2) -> Option<Cell> {
        self.cell(grid).or_else(|| {
            let slack = self.map.lattice().step.map(|step| (EDGE_SLACK_MM / step).min(0.5));
            let sides = [[-1.0, -1.0], [1.0, -1.0], [-1.0, 1.0], [1.0, 1.0]].map(Vector2::from);
            sides.iter().find_map(|side| self.cell(grid + slack.component_mul(side)))
        })
    }

    #[inline]
    fn cell(&self, grid: Vector2) -> Option<Cell> {
        if !(grid.x >= 0.0 && grid.y >= 0.0) {
            return None;
        }
        let (column, row) = (grid.x as isize, grid.y as isize);
        let corners = [
            self.map.get(column, row)?,
            self.map.get(column + 1, row)?,
            self.map.get(column, row + 1)?,
            self.map.get(column + 1, row + 1)?,
        ];
        let [first, right, behind, opposite] = corners.map(|corner| f64::from(corner.z_mm));
        Some(Cell {
            corner: Vector2::new(column as f64, row as f64),
            base: first + self.lift_mm,
            rise: Vector2::new(right - first, behind - first),
            twist: opposite - right - behind + first,
            uncertainty_mm: corners.iter().map(|corner| corner.uncertainty_mm).fold(0.0, f32::max).into(),
        })
    }
}

/// The fraction at which a line, in columns and rows, leaves the cell that it has entered; 1 if it ends there.
#[inline]
fn leaves_cell(start: Vector2, run: Vector2, entered: f64) -> f64 {
    let least = (LEAST_CROSSING / run.amax()).clamp(1e-12, 1.0);
    let inside = start + run * (entered + least);
    let crossing = |axis: usize| match run[axis] {
        0.0 => 1.0,
        ..0.0 => (inside[axis].ceil() - 1.0 - start[axis]) / run[axis],
        _ => (inside[axis].floor() + 1.0 - start[axis]) / run[axis],
    };
    let left = crossing(0).min(crossing(1)).max(entered + least);
    if left > 1.0 - least { 1.0 } else { left }
}
