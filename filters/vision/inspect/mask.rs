//! Yes or no for each pixel of a map, and distances to where it is yes.

use crate::detect::failed;
use gplumb::Result;
use gplumb::geometry::{Point2, Vector2, polygon};
use gplumb::store::bed_map::BedMap;
use opencv::core::{self, Mat};
use opencv::{imgproc, prelude::*};

#[derive(Clone)]
pub struct Mask {
    pub map: BedMap,
    pub cells: Vec<bool>,
}

impl Mask {
    pub fn from_fn(map: BedMap, cell: impl Fn(usize) -> bool) -> Self {
        Self { map, cells: (0..map.pixels()).map(cell).collect() }
    }

    /// What round-ended lines of this width cover.
    pub fn of_lines(map: BedMap, lines: &[[Point2; 2]], width_mm: f64) -> Self {
        const PIECE_PX: f64 = 12.0;
        let (mut mask, radius) = (Self::from_fn(map, |_| false), (width_mm / 2.0 / map.mm_per_px).max(0.6));
        for line in lines {
            let [from, to] = line.map(|end| map.to_pixel(end));
            let pieces = ((to - from).norm() / PIECE_PX).ceil().max(1.0);
            for piece in 0..pieces as u32 {
                mask.stamp([piece, piece + 1].map(|end| from.lerp(&to, f64::from(end) / pieces)), radius);
            }
        }
        mask
    }

    fn stamp(&mut self, [from, to]: [Point2; 2], radius: f64) {
        let (low, high) = (from.inf(&to) - Vector2::repeat(radius), from.sup(&to) + Vector2::repeat(radius + 1.0));
        let [width, height] = self.map.size_px.map(|side| side as usize);
        for row in low.y as usize..(high.y as usize).min(height) {
            for column in low.x as usize..(high.x as usize).min(width) {
                let cell = &mut self.cells[row * width + column];
                *cell = *cell || polygon::distance_to_edge(Point2::new(column as f64, row as f64), from, to) < radius;
            }
        }
    }

    pub fn indices(&self) -> impl Iterator<Item = usize> + '_ {
        self.cells.iter().enumerate().filter(|(_, cell)| **cell).map(|(index, _)| index)
    }

    pub fn count(&self) -> usize {
        self.indices().count()
    }

    /// Zero where a cell equals `zero`.
    fn to_mat(&self, zero: bool) -> Result<Mat> {
        let bytes: Vec<u8> = self.cells.iter().map(|&cell| u8::from(cell != zero)).collect();
        let [width, height] = self.map.size_px.map(|side| side as i32);
        Mat::new_rows_cols_with_data(height, width, &bytes).and_then(|mat| mat.try_clone()).map_err(failed)
    }

    /// Millimetres from each pixel to the edge of the cells that equal `to`; zero on them.
    pub fn distances(&self, to: bool) -> Result<Vec<f32>> {
        if !self.cells.contains(&to) {
            return Ok(vec![1e6; self.cells.len()]);
        }
        let mut found = Mat::default();
        imgproc::distance_transform(
            &self.to_mat(to)?,
            &mut found,
            imgproc::DIST_L2,
            imgproc::DIST_MASK_PRECISE,
            core::CV_32F,
        )
        .map_err(failed)?;
        let in_mm = |pixels: &f32| (pixels - 0.5).max(0.0) * self.map.mm_per_px as f32;
        Ok(found.data_typed::<f32>().map_err(failed)?.iter().map(in_mm).collect())
    }

    /// The number of each pixel's connected patch, and how many numbers there are. Patch 0 is all that is no.
    pub fn patches(&self) -> Result<(Vec<i32>, usize)> {
        let mut labels = Mat::default();
        let count =
            imgproc::connected_components(&self.to_mat(false)?, &mut labels, 8, core::CV_32S).map_err(failed)?;
        Ok((labels.data_typed::<i32>().map_err(failed)?.to_vec(), count as usize))
    }

    /// The points between neighbouring cells that differ.
    pub fn edge(&self) -> Vec<Point2> {
        let width = self.map.size_px[0] as usize;
        let pairs =
            (0..self.cells.len().saturating_sub(width)).flat_map(|index| [(index, index + 1), (index, index + width)]);
        let differing = pairs.filter(|&(a, b)| self.cells[a] != self.cells[b] && (b % width != 0 || b == a + width));
        differing.map(|(a, b)| nalgebra::center(&self.map.place_of(a), &self.map.place_of(b))).collect()
    }
}

/// The signed distance to a mask's edge, in millimetres: negative inside.
pub struct Field {
    map: BedMap,
    pub values: Vec<f32>,
}

impl Field {
    pub fn of(mask: &Mask) -> Result<Self> {
        let values =
            mask.distances(true)?.iter().zip(mask.distances(false)?).map(|(out, inside)| out - inside).collect();
        Ok(Self { map: mask.map, values })
    }

    /// Between the pixels. Off the map it is far.
    #[inline]
    pub fn at(&self, place: Point2) -> f64 {
        let (pixel, [width, height]) = (self.map.to_pixel(place), self.map.size_px.map(|side| side as usize));
        let (column, row) = (pixel.x as usize, pixel.y as usize);
        if !(pixel.x >= 0.0 && pixel.y >= 0.0 && column < width - 1 && row < height - 1) {
            return 1e3;
        }
        let (right, down, first) = (pixel.x - column as f64, pixel.y - row as f64, row * width + column);
        let along = |at: usize| f64::from(self.values[at]) * (1.0 - right) + f64::from(self.values[at + 1]) * right;
        along(first) * (1.0 - down) + along(first + width) * down
    }
}
