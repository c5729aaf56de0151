//! A value for each square block of a picture, for what varies slowly across it.

use crate::geometry::Point2;
use crate::store::picture::{self, Picture};

#[derive(Debug, Clone)]
pub struct Blocks {
    side: u32,
    size: [usize; 2],
    pub values: Vec<f64>,
}

impl Blocks {
    /// About `across` blocks along the longer side, each with the value at its middle pixel.
    pub fn from_fn(size_px: [u32; 2], across: u32, value: impl Fn(Point2) -> f64) -> Self {
        let side = (size_px[0].max(size_px[1]) / across).clamp(1, size_px[0].min(size_px[1]).max(1));
        let mut blocks = Self { side, size: size_px.map(|px| (px / side).max(1) as usize), values: Vec::new() };
        blocks.values = (0..blocks.size[0] * blocks.size[1]).map(|index| value(blocks.middle(index))).collect();
        blocks
    }

    /// The mean brightness of each block, from 0 to 255, judged by up to 10 x 10 of its pixels.
    pub fn brightness(picture: &Picture, across: u32) -> Self {
        let mut blocks = Self::from_fn(picture.dimensions().into(), across, |_| 0.0);
        let (side, samples) = (blocks.side, blocks.side.min(10));
        for (index, value) in blocks.values.iter_mut().enumerate() {
            let (left, top) = ((index % blocks.size[0]) as u32 * side, (index / blocks.size[0]) as u32 * side);
            for sample in 0..samples * samples {
                let [right, down] =
                    [sample % samples, sample / samples].map(|step| (2 * step + 1) * side / (2 * samples));
                *value += picture
                    .get_pixel_checked(left + right, top + down)
                    .map_or(0.0, |pixel| picture::luma(pixel.0.map(f64::from)));
            }
            *value /= f64::from(samples * samples);
        }
        blocks
    }

    pub fn map(mut self, change: impl Fn(f64) -> f64) -> Self {
        self.values.iter_mut().for_each(|value| *value = change(*value));
        self
    }

    /// The pixel at the middle of the block of this index.
    pub fn middle(&self, index: usize) -> Point2 {
        Point2::from(
            [index % self.size[0], index / self.size[0]].map(|step| (step as f64 + 0.5) * f64::from(self.side) - 0.5),
        )
    }

    /// The value at a pixel, between the blocks' middles.
    #[inline]
    pub fn at(&self, pixel: Point2) -> f64 {
        let split = |along: f64, count: usize| {
            let place = ((along + 0.5) / f64::from(self.side) - 0.5).max(0.0).min((count - 1) as f64);
            (place as usize, (place as usize + 1).min(count - 1), place - (place as usize) as f64)
        };
        let ((left, right, across), (top, bottom, down)) = (split(pixel.x, self.size[0]), split(pixel.y, self.size[1]));
        let in_row = |row: usize| {
            self.values[row * self.size[0] + left] * (1.0 - across) + self.values[row * self.size[0] + right] * across
        };
        in_row(top) * (1.0 - down) + in_row(bottom) * down
    }

    /// The greatest difference between two blocks at the same place.
    pub fn change_from(&self, other: &Self) -> f64 {
        self.values.iter().zip(&other.values).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max)
    }
}
