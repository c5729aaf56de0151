//! A picture as shades of grey, and what tracing and halftoning do to it first.

use crate::geometry::raster::{self, Connectivity, Raster};
use crate::store::picture::{self, Picture};
use image::{ImageBuffer, Luma, imageops};

/// A blur of fewer pixels changes nothing.
const LEAST_BLUR_PX: f64 = 0.05;

/// Paper is taken as at least this light, so that noise in what is nearly black is not blown up into marks.
const DIMMEST_PAPER: f32 = 0.4;

#[derive(Debug, Clone)]
pub struct Tones {
    /// From 0 (paper) to 1 (ink), with the first row at the top.
    pub darkness: Raster<f32>,
}

impl Tones {
    /// With the pixels averaged down, if the longer side has more than `most`.
    pub fn of(picture: &Picture, most: usize) -> Self {
        let mut grey = picture::grey(picture);
        let shrink = most as f64 / f64::from(grey.width().max(grey.height()));
        if shrink < 1.0 {
            let [width, height] =
                [grey.width(), grey.height()].map(|side| (f64::from(side) * shrink).round().max(1.0) as u32);
            grey = imageops::resize(&grey, width, height, imageops::FilterType::Triangle);
        }
        let values = grey.iter().map(|&value| 1.0 - f32::from(value) / 255.0).collect();
        Self { darkness: Raster::from_cells(grey.width() as usize, grey.height() as usize, values) }
    }

    pub fn width(&self) -> usize {
        self.darkness.width()
    }

    pub fn height(&self) -> usize {
        self.darkness.height()
    }

    /// The pixels that are darker than `level`.
    pub fn ink(&self, level: f32) -> Raster<bool> {
        self.darkness.map(|&darkness| darkness > level)
    }

    pub fn invert(&mut self) {
        self.darkness.values_mut().iter_mut().for_each(|value| *value = 1.0 - *value);
    }

    /// A Gaussian blur of this many pixels.
    pub fn blur(&mut self, sigma: f64) {
        let values = self.darkness.values().to_vec();
        let buffer = ImageBuffer::<Luma<f32>, _>::from_raw(self.width() as u32, self.height() as u32, values);
        if let Some(buffer) = buffer.filter(|_| sigma > LEAST_BLUR_PX) {
            let blurred = imageops::blur(&buffer, sigma as f32).into_raw();
            self.darkness = Raster::from_cells(self.width(), self.height(), blurred);
        }
    }

    /// Takes shadows out: the lightest tone within about `reach` pixels becomes paper.
    pub fn even_light(&mut self, reach: usize) {
        let side = (reach / 2).max(2);
        let mut lightest = Raster::filled(self.width().div_ceil(side), self.height().div_ceil(side), 1.0_f32);
        for (x, y) in self.darkness.cells() {
            let block = &mut lightest[(x / side, y / side)];
            *block = block.min(self.darkness[(x, y)]);
        }
        let lightest_round = |block| lightest.around(block).map(|near| lightest[near]).fold(1.0, f32::min);
        let paper = Raster::from_fn(lightest.width(), lightest.height(), lightest_round);
        for pixel in self.darkness.cells() {
            let place = raster::centre(pixel).map(|at| (at + 0.5) / side as f64 - 0.5);
            let paper = paper.linear_extended(place) as f32;
            self.darkness[pixel] = ((self.darkness[pixel] - paper) / (1.0 - paper).max(DIMMEST_PAPER)).max(0.0);
        }
    }

    /// The usual darkness of the paper and of the ink, as Otsu's method parts them.
    pub fn paper_and_ink(&self) -> [f32; 2] {
        let mut counts = [0.0_f64; 256];
        self.darkness
            .values()
            .iter()
            .for_each(|&value| counts[(value * 255.0).round().clamp(0.0, 255.0) as usize] += 1.0);
        let class = |levels: std::ops::Range<usize>| {
            let count: f64 = counts[levels.clone()].iter().sum();
            (count, levels.map(|level| level as f64 * counts[level]).sum::<f64>() / count.max(1.0))
        };
        let split = |level: usize| {
            let (light, paper) = class(0..level);
            let (dark, ink) = class(level..256);
            (light * dark * (ink - paper).powi(2), [paper, ink])
        };
        let best = (1..256).map(split).filter(|split| split.0 > 0.0).max_by(|a, b| a.0.total_cmp(&b.0));
        best.map_or([class(0..256).1; 2], |(_, means)| means).map(|mean| mean as f32 / 255.0)
    }

    /// Turns to paper whatever is dark and reaches the edge, such as the bed round a sheet. False if nothing does.
    pub fn clear_surround(&mut self, fringe: usize) -> bool {
        let [paper, ink] = self.paper_and_ink();
        let dark = self.ink((paper + ink) / 2.0);
        let mut left = dark.clone();
        let mut cleared = dark.map(|_| false);
        let mut rim = Vec::new();
        let is_on_edge = |&(x, y): &(usize, usize)| x == 0 || y == 0 || x + 1 == dark.width() || y + 1 == dark.height();
        for first in dark.cells().filter(is_on_edge) {
            left.take_patch(first, Connectivity::SidesAndCorners, |pixel| {
                let fresh = dark.around(pixel).filter(|&near| !std::mem::replace(&mut cleared[near], true));
                rim.extend(fresh.filter(|&near| !dark[near]));
            });
        }
        let found = !rim.is_empty();
        // Blur and shadow spread the surround's darkness a little way onto the sheet.
        for _ in 0..fringe {
            let next = rim.iter().flat_map(|&pixel| dark.around(pixel));
            rim = next.filter(|&near| !std::mem::replace(&mut cleared[near], true)).collect();
        }
        cleared.set_cells().for_each(|pixel| self.darkness[pixel] = paper);
        found
    }
}
