//! What is connected in a mask, its outlines, and distances to it.

use super::{Cell, Raster};
use crate::geometry::Point2;
use std::collections::VecDeque;

/// Which cells count as neighbours.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Connectivity {
    Sides,
    /// A thin slanting line is then one patch.
    SidesAndCorners,
}

/// Cells that are joined.
#[derive(Debug, Clone)]
pub struct Patch {
    /// The first is the leftmost of the top row.
    pub cells: Vec<Cell>,
}

impl Patch {
    /// A mask of this patch alone, as large as `like`.
    pub fn mask<T>(&self, like: &Raster<T>) -> Raster<bool> {
        let mut mask = Raster::filled(like.width, like.height, false);
        self.cells.iter().for_each(|&cell| mask[cell] = true);
        mask
    }

    /// The least and the greatest column and row.
    pub fn bounds(&self) -> [Cell; 2] {
        let grow =
            |[low, high]: [Cell; 2], &(x, y): &Cell| [(low.0.min(x), low.1.min(y)), (high.0.max(x), high.1.max(y))];
        self.cells.iter().fold([self.cells[0]; 2], grow)
    }

    /// Which borders of the raster it touches: left, right, top, bottom.
    pub fn borders<T>(&self, of: &Raster<T>) -> [bool; 4] {
        let [low, high] = self.bounds();
        [low.0 == 0, high.0 + 1 == of.width, low.1 == 0, high.1 + 1 == of.height]
    }

    /// The middles of the cracks round its outside, with a positive area. `mask` is the one it was found in,
    /// by [`Connectivity::Sides`].
    pub fn outline(&self, mask: &Raster<bool>) -> Vec<Point2> {
        let width = mask.width as i64;
        let height = mask.height as i64;
        let is_set =
            |x: i64, y: i64| (0..width).contains(&x) && (0..height).contains(&y) && mask[(x as usize, y as usize)];
        // The walk is from corner to corner, and starts at the first cell's top left one.
        let start = (self.cells[0].0 as i64, self.cells[0].1 as i64);
        let (mut x, mut y) = start;
        let mut dx = 1;
        let mut dy = 0;
        let mut points = Vec::new();
        loop {
            points.push(Point2::new(x as f64 + (dx - 1) as f64 / 2.0, y as f64 + (dy - 1) as f64 / 2.0));
            x += dx;
            y += dy;
            if (x, y) == start {
                return points;
            }
            let ahead = |side: i64| is_set(x + (dx - side * dy - 1) / 2, y + (dy + side * dx - 1) / 2);
            (dx, dy) = match (ahead(1), ahead(-1)) {
                (false, _) => (-dy, dx),
                (true, false) => (dx, dy),
                (true, true) => (dy, -dx),
            };
        }
    }
}

impl Raster<bool> {
    pub fn count(&self) -> usize {
        self.cells.iter().filter(|&&is_set| is_set).count()
    }

    /// The set cells, row by row.
    pub fn set_cells(&self) -> impl Iterator<Item = Cell> + '_ {
        self.cells().zip(&self.cells).filter(|(_, is_set)| **is_set).map(|(cell, _)| cell)
    }

    /// The patches of set cells that are joined by their sides, in the order of their first cells.
    pub fn patches(&self) -> Vec<Patch> {
        self.patches_by(Connectivity::Sides)
    }

    pub fn patches_by(&self, connectivity: Connectivity) -> Vec<Patch> {
        self.label(connectivity, |_, _| true)
    }

    /// Like [`Raster::patches`], but neighbours only count as joined if `joins` says so.
    pub fn patches_where(&self, joins: impl Fn(Cell, Cell) -> bool) -> Vec<Patch> {
        self.label(Connectivity::Sides, joins)
    }

    /// Clears the patch that holds `first`, and hands over each of its cells. A large one is never held in memory.
    pub fn take_patch(&mut self, first: Cell, connectivity: Connectivity, visit: impl FnMut(Cell)) {
        self.flood(first, connectivity, |_, _| true, visit);
    }

    fn label(&self, connectivity: Connectivity, joins: impl Fn(Cell, Cell) -> bool) -> Vec<Patch> {
        let mut left = self.clone();
        let mut patches = Vec::new();
        for first in self.set_cells() {
            let mut cells = Vec::new();
            left.flood(first, connectivity, &joins, |cell| cells.push(cell));
            if !cells.is_empty() {
                patches.push(Patch { cells });
            }
        }
        patches
    }

    fn flood(
        &mut self,
        first: Cell,
        connectivity: Connectivity,
        joins: impl Fn(Cell, Cell) -> bool,
        mut visit: impl FnMut(Cell),
    ) {
        if !std::mem::take(&mut self[first]) {
            return;
        }
        let mut front = VecDeque::from([first]);
        while let Some(cell) = front.pop_front() {
            visit(cell);
            let beside = self.neighbours(cell);
            let around = self.around(cell);
            let enter = |neighbour: Cell| {
                if self[neighbour] && joins(cell, neighbour) {
                    self[neighbour] = false;
                    front.push_back(neighbour);
                }
            };
            match connectivity {
                Connectivity::Sides => beside.for_each(enter),
                Connectivity::SidesAndCorners => around.for_each(enter),
            }
        }
    }

    #[must_use]
    pub fn inverted(&self) -> Self {
        self.map(|is_set| !is_set)
    }

    /// With every clear patch set that does not reach the border.
    #[must_use]
    pub fn without_holes(&self) -> Self {
        let mut filled = self.clone();
        for hole in self.inverted().patches().iter().filter(|patch| !patch.borders(self).contains(&true)) {
            hole.cells.iter().for_each(|&cell| filled[cell] = true);
        }
        filled
    }

    /// For each cell the nearest set one, by passing candidates on in two sweeps. It errs by under a tenth of a cell.
    pub fn nearest_set(&self) -> Raster<Option<Cell>> {
        let mut nearest = Raster::from_fn(self.width, self.height, |cell| self[cell].then_some(cell));
        let mut offer = |to: Cell, (dx, dy): (isize, isize)| {
            let from = (to.0.wrapping_add_signed(dx), to.1.wrapping_add_signed(dy));
            if from.0 < self.width
                && from.1 < self.height
                && let Some(offered) = nearest[from]
                && nearest[to].is_none_or(|known| squared_distance(offered, to) < squared_distance(known, to))
            {
                nearest[to] = Some(offered);
            }
        };
        for y in 0..self.height {
            for x in 0..self.width {
                [(-1, 0), (-1, -1), (0, -1), (1, -1)].into_iter().for_each(|step| offer((x, y), step));
            }
            (0..self.width).rev().for_each(|x| offer((x, y), (1, 0)));
        }
        for y in (0..self.height).rev() {
            for x in (0..self.width).rev() {
                [(1, 0), (1, 1), (0, 1), (-1, 1)].into_iter().for_each(|step| offer((x, y), step));
            }
            (0..self.width).for_each(|x| offer((x, y), (-1, 0)));
        }
        nearest
    }

    /// The distance in cells to the nearest set one; infinite if none is.
    pub fn distances(&self) -> Raster<f32> {
        let nearest = self.nearest_set();
        let distance = |cell| nearest[cell].map_or(f32::INFINITY, |set| (squared_distance(set, cell) as f32).sqrt());
        Raster::from_fn(self.width, self.height, distance)
    }

    /// With every cell set that is within `reach` cells of a set one.
    #[must_use]
    pub fn grown(&self, reach: f32) -> Self {
        self.distances().map(|&distance| distance <= reach)
    }

    /// With every cell cleared that is within `reach` cells of a clear one.
    #[must_use]
    pub fn shrunk(&self, reach: f32) -> Self {
        self.inverted().distances().map(|&distance| distance > reach)
    }
}

fn squared_distance(a: Cell, b: Cell) -> usize {
    a.0.abs_diff(b.0).pow(2) + a.1.abs_diff(b.1).pow(2)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::polygon;

    fn mask(rows: &[&str]) -> Raster<bool> {
        Raster::from_fn(rows[0].len(), rows.len(), |(x, y)| rows[y].as_bytes()[x] == b'#')
    }

    #[test]
    fn patches_join_by_sides_and_an_outline_takes_in_holes() {
        let mask = mask(&["###..", "#.#..", "###..", "...#."]);
        let patches = mask.patches();
        assert_eq!(patches.iter().map(|patch| patch.cells.len()).collect::<Vec<_>>(), [8, 1]);
        assert_eq!(mask.patches_by(Connectivity::SidesAndCorners).len(), 1);
        assert_eq!(mask.without_holes().count(), 10);
        // A square of 3 by 3, less an eighth at each corner.
        let outline = patches[0].outline(&mask);
        assert_eq!(polygon::signed_area(&outline), 8.5);
        assert_eq!(polygon::centroid(&outline), Point2::new(1.0, 1.0));
    }

    #[test]
    fn distances_agree_with_trying_every_cell() {
        let mask = Raster::from_fn(40, 30, |(x, y)| (x * 7 + y * y * 13) % 97 == 0);
        let distances = mask.distances();
        for cell in mask.cells() {
            let least = mask.cells().filter(|&other| mask[other]).map(|other| squared_distance(cell, other)).min();
            assert!((distances[cell] - (least.unwrap() as f32).sqrt()).abs() < 0.1);
        }
    }
}
