//! A grid of values: a picture's pixels, a mask, or the cells of a map.
//!
//! Whole coordinates are the cells' centres. `filter` blurs and interpolates numbers, and `patches` finds what is
//! connected in a mask.

mod filter;
mod lattice;
mod patches;

pub use patches::{Connectivity, Patch};

use super::Point2;
use rayon::prelude::*;
use std::ops::{Index, IndexMut};

/// Values row by row.
#[derive(Debug, Clone, PartialEq, Default)]
pub struct Raster<T> {
    width: usize,
    height: usize,
    cells: Vec<T>,
}

/// A column and a row.
pub type Cell = (usize, usize);

impl<T> Raster<T> {
    /// # Panics
    /// If the cells do not fill the size.
    pub fn from_cells(width: usize, height: usize, cells: Vec<T>) -> Self {
        assert_eq!(cells.len(), width * height);
        Self { width, height, cells }
    }

    pub fn filled(width: usize, height: usize, value: T) -> Self
    where
        T: Clone,
    {
        Self { width, height, cells: vec![value; width * height] }
    }

    pub fn from_fn(width: usize, height: usize, mut value_at: impl FnMut(Cell) -> T) -> Self {
        let mut cells = Vec::with_capacity(width * height);
        for y in 0..height {
            cells.extend((0..width).map(|x| value_at((x, y))));
        }
        Self { width, height, cells }
    }

    /// Like [`Raster::from_fn`], on every core.
    pub fn from_fn_parallel(width: usize, height: usize, value_at: impl Fn(Cell) -> T + Sync) -> Self
    where
        T: Send + Clone + Default,
    {
        let mut raster = Self::filled(width, height, T::default());
        let rows: Vec<&mut [T]> = raster.rows_mut().collect();
        rows.into_par_iter().enumerate().for_each(|(y, row)| {
            row.iter_mut().enumerate().for_each(|(x, value)| *value = value_at((x, y)));
        });
        raster
    }

    pub fn width(&self) -> usize {
        self.width
    }

    pub fn height(&self) -> usize {
        self.height
    }

    pub fn values(&self) -> &[T] {
        &self.cells
    }

    pub fn values_mut(&mut self) -> &mut [T] {
        &mut self.cells
    }

    pub fn row(&self, y: usize) -> &[T] {
        &self.cells[y * self.width..][..self.width]
    }

    pub fn rows(&self) -> impl Iterator<Item = &[T]> {
        self.cells.chunks(self.width.max(1))
    }

    pub fn rows_mut(&mut self) -> impl Iterator<Item = &mut [T]> {
        self.cells.chunks_mut(self.width.max(1))
    }

    /// Every cell, row by row.
    pub fn cells(&self) -> impl Iterator<Item = Cell> + use<T> {
        let width = self.width;
        (0..self.height).flat_map(move |y| (0..width).map(move |x| (x, y)))
    }

    /// The cells that share a side with this one.
    pub fn neighbours(&self, (x, y): Cell) -> impl Iterator<Item = Cell> + use<T> {
        let width = self.width;
        let height = self.height;
        let beside = [(x.wrapping_sub(1), y), (x + 1, y), (x, y.wrapping_sub(1)), (x, y + 1)];
        beside.into_iter().filter(move |&(x, y)| x < width && y < height)
    }

    /// This cell, and those that share a side or a corner with it.
    pub fn around(&self, (x, y): Cell) -> impl Iterator<Item = Cell> + use<T> {
        let columns = x.saturating_sub(1)..(x + 2).min(self.width);
        let rows = y.saturating_sub(1)..(y + 2).min(self.height);
        rows.flat_map(move |y| columns.clone().map(move |x| (x, y)))
    }

    /// The value of a cell, if there is such a one.
    #[inline]
    pub fn get(&self, (x, y): Cell) -> Option<&T> {
        (x < self.width && y < self.height).then(|| &self[(x, y)])
    }

    /// The cell that holds a point, if there is one.
    #[inline]
    pub fn cell_at(&self, point: Point2) -> Option<Cell> {
        let x = point.x + 0.5;
        let y = point.y + 0.5;
        let is_inside = x >= 0.0 && y >= 0.0 && x < self.width as f64 && y < self.height as f64;
        is_inside.then_some((x as usize, y as usize))
    }

    /// The value of the cell that holds a point.
    #[inline]
    pub fn nearest(&self, point: Point2) -> Option<&T> {
        self.cell_at(point).map(|cell| &self[cell])
    }

    pub fn map<U>(&self, change: impl FnMut(&T) -> U) -> Raster<U> {
        Raster { width: self.width, height: self.height, cells: self.cells.iter().map(change).collect() }
    }

    /// Joins two rasters of one size, cell by cell.
    pub fn zip<U, V>(&self, other: &Raster<U>, mut join: impl FnMut(&T, &U) -> V) -> Raster<V> {
        let cells = self.cells.iter().zip(&other.cells).map(|(own, other)| join(own, other)).collect();
        Raster::from_cells(self.width, self.height, cells)
    }
}

impl<T> Index<Cell> for Raster<T> {
    type Output = T;

    #[inline]
    fn index(&self, (x, y): Cell) -> &T {
        &self.cells[y * self.width + x]
    }
}

impl<T> IndexMut<Cell> for Raster<T> {
    #[inline]
    fn index_mut(&mut self, (x, y): Cell) -> &mut T {
        &mut self.cells[y * self.width + x]
    }
}

/// The middle of a cell.
pub fn centre((x, y): Cell) -> Point2 {
    Point2::new(x as f64, y as f64)
}
