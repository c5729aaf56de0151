//! The surface that pictures are laid on: a level, or a smooth sheet through points.

use crate::geometry::height_map::Lattice;
use crate::geometry::raster::{Cell, Raster};
use crate::geometry::{Point, Point2, Vector2};
use nalgebra::Matrix2;

/// A sheet's cells are this small, unless there would be more of them along a side than this.
const FINEST_CELL_MM: f64 = 1.0;
const MOST_CELLS: f64 = 48.0;

/// It has a height everywhere: past its lattice, that of the nearest edge.
pub struct Ground {
    lattice: Lattice,
    heights: Raster<f64>,
}

impl Ground {
    pub fn level(z: f64) -> Self {
        let lattice = Lattice { origin: Point2::origin(), step: Vector2::repeat(1.0), columns: 2, rows: 2 };
        Self { lattice, heights: Raster::filled(2, 2, z) }
    }

    /// A sheet over this box that lies on the highest of the points, and carries on smoothly where there are none.
    pub fn through(points: impl Iterator<Item = Point>, (min, max): (Point2, Point2)) -> Self {
        let cell = ((max - min).max() / MOST_CELLS).max(FINEST_CELL_MM);
        let [columns, rows] = [0, 1].map(|axis| ((max - min)[axis] / cell) as usize + 2);
        let lattice = Lattice { origin: min, step: Vector2::repeat(cell), columns, rows };
        let mut highest = Raster::<Option<Point>>::filled(columns, rows, None);
        for point in points {
            let kept = &mut highest[cell_of(&lattice, point.xy())];
            if kept.is_none_or(|kept| point.z > kept.z) {
                *kept = Some(point);
            }
        }
        let highest: Vec<Point> = highest.values().iter().flatten().copied().collect();
        let height_at = |(column, row)| height_of_local_plane(&highest, lattice.node(column, row), cell);
        Self { lattice, heights: Raster::from_fn_parallel(columns, rows, height_at) }
    }

    #[inline]
    pub fn z_at(&self, place: Point2) -> f64 {
        self.heights.linear_extended(self.lattice.place(place))
    }

    /// The greatest rise over run between neighbouring nodes.
    pub fn steepest(&self) -> f64 {
        let along_x = self.heights.rows().flat_map(|row| row.iter().zip(&row[1..]));
        let along_y = self.heights.values().iter().zip(&self.heights.values()[self.lattice.columns..]);
        along_x.chain(along_y).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max) / self.lattice.step.x
    }

    /// Where on it a point shows, to a viewpoint well above both.
    pub fn behind(&self, point: Point, viewpoint: Point) -> Point2 {
        const CLOSE_MM: f64 = 1e-3;
        const MOST_ROUNDS: usize = 30;
        let mut seen = point;
        for _ in 0..MOST_ROUNDS {
            let z = self.z_at(seen.xy());
            if (z - seen.z).abs() < CLOSE_MM {
                break;
            }
            seen = viewpoint + (point - viewpoint) * ((z - viewpoint.z) / (point.z - viewpoint.z));
        }
        seen.xy()
    }
}

/// The first node of the cell nearest to a point.
fn cell_of(lattice: &Lattice, point: Point2) -> Cell {
    let place = lattice.place(point);
    ((place.x as usize).min(lattice.columns - 2), (place.y as usize).min(lattice.rows - 2))
}

/// At `node`, of the plane that best fits the points, among which those within about a `cell` count most.
fn height_of_local_plane(points: &[Point], node: Point2, cell: f64) -> f64 {
    /// Points in a line leave the slope across it open; this share of a cell's area makes that slope zero.
    const STIFFNESS: f64 = 0.01;
    let mut total = 0.0;
    let mut sums = [0.0; 8];
    for point in points {
        let x = point.x - node.x;
        let y = point.y - node.y;
        let z = point.z;
        let weight = (cell * cell + x * x + y * y).powi(-3);
        total += weight;
        sums.iter_mut().zip([x, y, z, x * x, x * y, y * y, x * z, y * z]).for_each(|(sum, term)| *sum += weight * term);
    }
    let [x, y, z, xx, xy, yy, xz, yz] = sums.map(|sum| sum / total.max(f64::MIN_POSITIVE));
    let centre = Vector2::new(x, y);
    let spread =
        Matrix2::new(xx, xy, xy, yy) - centre * centre.transpose() + Matrix2::identity() * STIFFNESS * cell * cell;
    let slope = spread.try_inverse().unwrap_or_default() * (Vector2::new(xz, yz) - centre * z);
    z - slope.dot(&centre)
}
