//! A value for each square block of a picture, for what varies slowly across it.

use crate::geometry::Point2;
use crate::geometry::raster::{self, Cell, Raster};
use crate::store::picture::{self, Picture};

/// A block's brightness is judged by at most this many pixels each way.
const MOST_SAMPLES: u32 = 10;

#[derive(Debug, Clone)]
pub struct Blocks {
    side_px: u32,
    values: Raster<f64>,
}

impl Blocks {
    /// About `across` blocks along the longer side. `value` is given a block and the side of one.
    fn covering([width, height]: [u32; 2], across: u32, value: impl Fn(Cell, u32) -> f64) -> Self {
        let side_px = (width.max(height) / across).clamp(1, width.min(height).max(1));
        let [columns, rows] = [width, height].map(|px| (px / side_px).max(1) as usize);
        Self { side_px, values: Raster::from_fn(columns, rows, |block| value(block, side_px)) }
    }

    /// About `across` blocks along the longer side, each with the value at its middle pixel.
    pub fn from_fn(size_px: [u32; 2], across: u32, value: impl Fn(Point2) -> f64) -> Self {
        Self::covering(size_px, across, |block, side_px| {
            value(raster::centre(block).map(|step| (step + 0.5) * f64::from(side_px) - 0.5))
        })
    }

    /// The mean brightness of each block, from 0 to 255.
    pub fn brightness(picture: &Picture, across: u32) -> Self {
        Self::covering(picture.dimensions().into(), across, |(column, row), side_px| {
            let samples = side_px.min(MOST_SAMPLES);
            let pixel_of = |block: usize, step: u32| block as u32 * side_px + (2 * step + 1) * side_px / (2 * samples);
            let brightness = |sample: u32| {
                let pixel =
                    picture.get_pixel_checked(pixel_of(column, sample % samples), pixel_of(row, sample / samples));
                pixel.map_or(0.0, |pixel| picture::luma(pixel.0.map(f64::from)))
            };
            (0..samples * samples).map(brightness).sum::<f64>() / f64::from(samples * samples)
        })
    }

    pub fn map(self, change: impl Fn(f64) -> f64) -> Self {
        Self { values: self.values.map(|&value| change(value)), ..self }
    }

    /// The value at a pixel, between the blocks' middles.
    #[inline]
    pub fn at(&self, pixel: Point2) -> f64 {
        let place = |along: f64| (along + 0.5) / f64::from(self.side_px) - 0.5;
        self.values.linear_extended(Point2::new(place(pixel.x), place(pixel.y)))
    }

    /// The greatest difference between two blocks at the same place.
    pub fn change_from(&self, other: &Self) -> f64 {
        self.values.values().iter().zip(other.values.values()).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max)
    }
}
