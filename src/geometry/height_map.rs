//! Heights on a regular grid, which may have gaps.

use super::raster::Raster;
use super::{Point2, Vector2};

/// The most nodes in a map that is read from a file: a metre square at half a millimetre.
pub const MAX_NODES: usize = 1 << 22;

/// Where the nodes of a [`HeightMap`] lie. They are counted row by row from the least X and Y.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Lattice {
    /// The first node.
    pub origin: Point2,
    /// From one node to the next along X and Y; both are above zero.
    pub step: Vector2,
    pub columns: usize,
    pub rows: usize,
}

impl Lattice {
    pub fn node(&self, column: usize, row: usize) -> Point2 {
        self.origin + self.step.component_mul(&Vector2::new(column as f64, row as f64))
    }

    pub fn nodes(&self) -> impl Iterator<Item = Point2> + '_ {
        (0..self.rows).flat_map(move |row| (0..self.columns).map(move |column| self.node(column, row)))
    }
}

/// What is known of a surface at one node.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Height {
    pub z_mm: f32,
    /// One standard deviation; zero where nothing says.
    pub uncertainty_mm: f32,
}

/// A surface seen from above.
#[derive(Debug, Clone, PartialEq)]
pub struct HeightMap {
    lattice: Lattice,
    /// `None` is a gap.
    heights: Raster<Option<Height>>,
}

impl HeightMap {
    pub fn from_fn(lattice: Lattice, height_at: impl FnMut(Point2) -> Option<Height>) -> Self {
        Self { lattice, heights: lattice.raster(height_at) }
    }

    /// Takes the nodes row by row. `None` if they do not fill the lattice.
    pub fn from_nodes(lattice: Lattice, heights: Vec<Option<Height>>) -> Option<Self> {
        let fills = lattice.columns.checked_mul(lattice.rows) == Some(heights.len());
        fills.then(|| Self { lattice, heights: Raster::from_cells(lattice.columns, lattice.rows, heights) })
    }

    /// `None` at a gap, and off the lattice.
    #[inline]
    pub fn get(&self, column: isize, row: isize) -> Option<Height> {
        *self.heights.get((usize::try_from(column).ok()?, usize::try_from(row).ok()?))?
    }

    /// The nodes of each row, from the least Y.
    pub fn rows(&self) -> impl Iterator<Item = &[Option<Height>]> {
        self.heights.rows()
    }

    pub fn lattice(&self) -> &Lattice {
        &self.lattice
    }

    /// Each node that is not a gap.
    pub fn known(&self) -> impl Iterator<Item = (Point2, Height)> + '_ {
        self.lattice.nodes().zip(self.heights.values()).filter_map(|(node, height)| Some((node, (*height)?)))
    }
}
