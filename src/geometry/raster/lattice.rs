//! A raster laid on the bed: its cells are the nodes of a [`Lattice`].

use super::Raster;
use crate::geometry::height_map::Lattice;
use crate::geometry::{Point2, Vector2, polygon};

impl Lattice {
    /// Square cells from `low` to at least `high`.
    pub fn covering(low: Point2, high: Point2, step_mm: f64) -> Self {
        let [columns, rows] = [0, 1].map(|axis| ((high[axis] - low[axis]) / step_mm).ceil().max(1.0) as usize + 1);
        Self { origin: low, step: Vector2::repeat(step_mm), columns, rows }
    }

    /// A point's column and row, with their fractions.
    #[inline]
    pub fn place(&self, point: Point2) -> Point2 {
        (point - self.origin).component_div(&self.step).into()
    }

    /// The inverse of [`Lattice::place`].
    pub fn point(&self, place: Point2) -> Point2 {
        self.origin + place.coords.component_mul(&self.step)
    }

    pub fn raster<T>(&self, mut value_at: impl FnMut(Point2) -> T) -> Raster<T> {
        Raster::from_fn(self.columns, self.rows, |(column, row)| value_at(self.node(column, row)))
    }

    /// The nodes inside an outline.
    pub fn mask(&self, outline: &[Point2]) -> Raster<bool> {
        let mut mask = Raster::filled(self.columns, self.rows, false);
        for (row, cells) in mask.rows_mut().enumerate() {
            let y = self.node(0, row).y;
            let crossed = polygon::edges(outline).filter(|(a, b)| (a.y > y) != (b.y > y));
            for x in crossed.map(|(a, b)| a.x + (y - a.y) / (b.y - a.y) * (b.x - a.x)) {
                let first = ((x - self.origin.x) / self.step.x).ceil() as usize;
                cells.iter_mut().skip(first).for_each(|is_inside| *is_inside = !*is_inside);
            }
        }
        mask
    }
}
