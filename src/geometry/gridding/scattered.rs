//! Points on no grid: joined into triangles, which are then read off on a fine lattice.
//!
//! A triangle much longer than the points' usual spacing spans a hole or a bay, and is left as a gap.

use super::{Sounding, height};
use crate::geometry::height_map::{HeightMap, Lattice};
use crate::geometry::{Bounds, Point, Point2, Vector2};
use crate::{Error, Result};
use nalgebra::Matrix2;

/// A side this many times the spacing spans a gap. Evenly random points leave none so long.
const GAP_SPACINGS: f64 = 3.0;

/// The lattice has this many steps to the spacing, and steps of at most this.
const STEPS_TO_A_SPACING: f64 = 4.0;
const LONGEST_STEP_MM: f64 = 0.5;

/// Past this many nodes the step grows.
const MOST_NODES: f64 = 1e6;

/// Nodes this many steps outside a triangle get a height too, so that each cell on it has all its corners.
const REACH_STEPS: f64 = 1.42;

/// The most nodes that are tried against a triangle, over all of them. That takes some seconds.
const MOST_TRIALS: usize = 300_000_000;

/// The numbers of a triangle's corners.
type Triangle = [usize; 3];

fn sides([a, b, c]: Triangle) -> [[usize; 2]; 3] {
    [[a, b], [b, c], [c, a]]
}

fn median(mut values: Vec<f64>) -> Option<f64> {
    let middle = values.len().checked_sub(1)? / 2;
    Some(*values.select_nth_unstable_by(middle, f64::total_cmp).1)
}

pub fn height_map(soundings: &[Sounding]) -> Result<HeightMap> {
    let no_area = || Error::refused("the points with a height cover no area; it takes three or more, not in a line");
    let mesh = Mesh::new(soundings).ok_or_else(no_area)?;
    let lattice = mesh.lattice()?;
    let reach_mm = REACH_STEPS * lattice.step.x;
    let blocks = || mesh.triangles.iter().map(|&triangle| (triangle, mesh.nodes_near(triangle, &lattice)));
    if blocks().map(|(_, [columns, rows])| columns.len() * rows.len()).sum::<usize>() > MOST_TRIALS {
        return Err(Error::refused("the points are far denser one way than the other; thin them, or give a grid"));
    }
    let mut nodes = vec![None; lattice.columns * lattice.rows];
    let mut distances_mm = vec![reach_mm; nodes.len()];
    for (triangle, [columns, rows]) in blocks() {
        for (column, row) in rows.flat_map(|row| columns.clone().map(move |column| (column, row))) {
            let (index, node) = (row * lattice.columns + column, lattice.node(column, row));
            if distances_mm[index] == 0.0 {
                continue;
            }
            let (weights, beyond) = mesh.nearest(triangle, node);
            if beyond.norm() < distances_mm[index] {
                distances_mm[index] = beyond.norm();
                nodes[index] = Some(height(mesh.height_mm(triangle, weights, beyond)));
            }
        }
    }
    HeightMap::from_nodes(lattice, nodes).ok_or_else(no_area)
}

struct Mesh {
    /// A point with no height has NaN, and is in no triangle.
    points: Vec<Point>,
    triangles: Vec<Triangle>,
    /// The longest side of the usual triangle.
    spacing_mm: f64,
    gradients: Vec<Vector2>,
}

impl Mesh {
    fn new(soundings: &[Sounding]) -> Option<Self> {
        let point = |&Sounding { place, z_mm }: &Sounding| Point::new(place.x, place.y, z_mm.unwrap_or(f64::NAN));
        let points: Vec<Point> = soundings.iter().map(point).collect();
        let places: Vec<_> = points.iter().map(|point| delaunator::Point { x: point.x, y: point.y }).collect();
        let triangles = delaunator::triangulate(&places).triangles.as_chunks().0.to_vec();
        let mut mesh = Self { points, triangles, spacing_mm: 0.0, gradients: Vec::new() };
        mesh.spacing_mm = median(mesh.triangles.iter().map(|&triangle| mesh.longest_side_mm(triangle)).collect())?;
        mesh.triangles = mesh.measured_triangles();
        mesh.gradients = mesh.fit_gradients();
        (!mesh.triangles.is_empty()).then_some(mesh)
    }

    fn side(&self, [from, to]: [usize; 2]) -> Vector2 {
        (self.points[to] - self.points[from]).xy()
    }

    fn longest_side_mm(&self, triangle: Triangle) -> f64 {
        sides(triangle).iter().map(|&side| self.side(side).norm()).fold(0.0, f64::max)
    }

    /// The triangles that span no gap. Where the points are sparser than usual, their own spacing counts.
    fn measured_triangles(&self) -> Vec<Triangle> {
        let local_mm = self.local_spacings_mm();
        let is_measured = |triangle: &Triangle| {
            let mut spacings_mm = triangle.map(|corner| local_mm[corner]);
            spacings_mm.sort_unstable_by(f64::total_cmp);
            let is_short = self.longest_side_mm(*triangle) <= GAP_SPACINGS * self.spacing_mm.max(spacings_mm[1]);
            is_short && triangle.iter().all(|&corner| !self.points[corner].z.is_nan())
        };
        self.triangles.iter().copied().filter(is_measured).collect()
    }

    /// For each point, the distance to its third nearest neighbour. The nearest two may be along one scan line.
    fn local_spacings_mm(&self) -> Vec<f64> {
        let mut nearest = vec![[f64::INFINITY; 3]; self.points.len()];
        for side in self.triangles.iter().copied().flat_map(sides) {
            let (shortest, length) = (&mut nearest[side[0]], self.side(side).norm());
            shortest[2] = shortest[2].min(length);
            shortest.sort_unstable_by(f64::total_cmp);
        }
        nearest.iter().map(|shortest| if shortest[2].is_finite() { shortest[2] } else { 0.0 }).collect()
    }

    /// The slope at each point that best fits its neighbours.
    fn fit_gradients(&self) -> Vec<Vector2> {
        // Without this, the noise of two very near points would decide.
        let softening = 0.1 * self.spacing_mm.powi(2);
        let mut sums = vec![(Matrix2::identity() * 1e-9, Vector2::zeros()); self.points.len()];
        for side in self.triangles.iter().copied().flat_map(sides) {
            let (run, rise) = (self.side(side), self.points[side[1]].z - self.points[side[0]].z);
            let weighted = run / (run.norm_squared() + softening);
            for end in side {
                sums[end].0 += weighted * run.transpose();
                sums[end].1 += weighted * rise;
            }
        }
        sums.iter().map(|(runs, rises)| runs.try_inverse().unwrap_or_default() * rises).collect()
    }

    fn bounds(&self, corners: impl IntoIterator<Item = usize>) -> Bounds {
        let mut bounds = Bounds::default();
        corners.into_iter().for_each(|corner| bounds.include(self.points[corner]));
        bounds
    }

    fn lattice(&self) -> Result<Lattice> {
        let bounds = self.bounds(self.triangles.iter().copied().flatten());
        let size = (bounds.max - bounds.min).xy();
        let finest_mm = (size.product() / MOST_NODES).sqrt().max(size.max() / MOST_NODES);
        if finest_mm > self.spacing_mm.max(LONGEST_STEP_MM) {
            return Err(Error::refused("the points lie too far apart for how dense they are; keep the part you need"));
        }
        let step_mm = (self.spacing_mm / STEPS_TO_A_SPACING).min(LONGEST_STEP_MM).max(finest_mm);
        let counts = size.map(|side| (side / step_mm).ceil().max(1.0));
        Ok(Lattice {
            origin: bounds.min.xy(),
            step: Vector2::repeat(step_mm),
            columns: counts.x as usize + 1,
            rows: counts.y as usize + 1,
        })
    }

    /// The columns and the rows within reach of a triangle.
    fn nodes_near(&self, triangle: Triangle, lattice: &Lattice) -> [std::ops::Range<usize>; 2] {
        let bounds = self.bounds(triangle);
        [(0, lattice.columns), (1, lattice.rows)].map(|(axis, count)| {
            let line = |value: f64| (value - lattice.origin[axis]) / lattice.step[axis];
            let first = (line(bounds.min[axis]) - REACH_STEPS).ceil() as usize;
            let last = (line(bounds.max[axis]) + REACH_STEPS) as usize;
            first..count.min(last + 1)
        })
    }

    /// The corners' weights at the triangle's nearest point to a place, and the way from there to the place.
    fn nearest(&self, triangle: Triangle, place: Point2) -> ([f64; 3], Vector2) {
        let spokes = triangle.map(|corner| self.points[corner].xy() - place);
        let areas = [0, 1, 2].map(|corner| spokes[(corner + 1) % 3].perp(&spokes[(corner + 2) % 3]));
        let weights = areas.map(|area| area / areas.iter().sum::<f64>());
        if weights.iter().all(|weight| (0.0..=1.0).contains(weight)) {
            return (weights, Vector2::zeros());
        }
        let on_side = |[from, to]: [usize; 2]| {
            let side = spokes[to] - spokes[from];
            let fraction = (-spokes[from].dot(&side) / side.norm_squared()).clamp(0.0, 1.0);
            let mut weights = [0.0; 3];
            (weights[from], weights[to]) = (1.0 - fraction, fraction);
            (weights, -(spokes[from] + side * fraction))
        };
        let [first, rest @ ..] = sides([0, 1, 2]).map(on_side);
        rest.into_iter().fold(first, |best, other| if other.1.norm() < best.1.norm() { other } else { best })
    }

    /// The height at these weights of a triangle, and then `beyond` it along the slope there.
    fn height_mm(&self, triangle: Triangle, weights: [f64; 3], beyond: Vector2) -> f64 {
        let from_corner =
            |(corner, weight): (usize, f64)| weight * (self.points[corner].z + self.gradients[corner].dot(&beyond));
        let bulge = |[from, to]: [usize; 2]| weights[from] * weights[to] * self.bend_mm([triangle[from], triangle[to]]);
        let flat_mm: f64 = triangle.into_iter().zip(weights).map(from_corner).sum();
        flat_mm + sides([0, 1, 2]).map(bulge).iter().sum::<f64>()
    }

    /// Four times how far the surface arches over a side. Flat triangles would lie under a dome.
    ///
    /// It is only as much as the slopes at both ends agree on, so a step makes no ripple beside it.
    fn bend_mm(&self, side: [usize; 2]) -> f64 {
        let (run, rise) = (self.side(side), self.points[side[1]].z - self.points[side[0]].z);
        let by_start = self.gradients[side[0]].dot(&run) - rise;
        let by_end = rise - self.gradients[side[1]].dot(&run);
        by_start.clamp(by_end.min(0.0), by_end.max(0.0))
    }
}
