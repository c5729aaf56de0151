//! A picture as shades of grey, and what tracing and halftoning do to it first.

use crate::geometry::Point2;
use crate::store::picture::{self, Picture};
use image::{ImageBuffer, Luma, imageops};

/// Darkness from 0 (paper) to 1 (ink), row by row from the top. Whole coordinates are pixel centres.
#[derive(Debug, Clone)]
pub struct Tones {
    pub width: usize,
    pub height: usize,
    pub values: Vec<f32>,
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
        Self { width: grey.width() as usize, height: grey.height() as usize, values }
    }

    pub fn invert(&mut self) {
        self.values.iter_mut().for_each(|value| *value = 1.0 - *value);
    }

    /// A Gaussian blur of this many pixels.
    pub fn blur(&mut self, sigma: f64) {
        let buffer = ImageBuffer::<Luma<f32>, _>::from_raw(self.width as u32, self.height as u32, self.values.clone());
        if let Some(buffer) = buffer.filter(|_| sigma > 0.05) {
            self.values = imageops::blur(&buffer, sigma as f32).into_raw();
        }
    }

    /// Between the pixels; beyond the edge, the edge's.
    pub fn at(&self, place: Point2) -> f64 {
        let (x, y) = (place.x.clamp(0.0, self.width as f64 - 1.0), place.y.clamp(0.0, self.height as f64 - 1.0));
        let pixel = |x: f64, y: f64| f64::from(self.values[y as usize * self.width + x as usize]);
        let row = |y: f64| pixel(x, y) * (1.0 - x.fract()) + pixel(x.ceil(), y) * x.fract();
        row(y) * (1.0 - y.fract()) + row(y.ceil()) * y.fract()
    }

    /// Takes shadows out: the lightest tone within about `reach` pixels becomes paper.
    pub fn even_light(&mut self, reach: usize) {
        let cell = (reach / 2).max(2);
        let (width, height) = (self.width.div_ceil(cell), self.height.div_ceil(cell));
        let mut paper = Self { width, height, values: vec![1.0; width * height] };
        for (index, &value) in self.values.iter().enumerate() {
            let lightest = &mut paper.values[index / self.width / cell * width + index % self.width / cell];
            *lightest = lightest.min(value);
        }
        let lightest_round = |index| paper.around(index).map(|near| paper.values[near]).fold(1.0, f32::min);
        paper.values = (0..paper.values.len()).map(lightest_round).collect();
        for (index, value) in self.values.iter_mut().enumerate() {
            let place = [index % self.width, index / self.width].map(|at| (at as f64 + 0.5) / cell as f64 - 0.5);
            // Noise in what is nearly black must not be blown up into marks.
            let paper = paper.at(place.into()) as f32;
            *value = ((*value - paper) / (1.0 - paper).max(0.4)).max(0.0);
        }
    }

    /// A pixel and those next to it.
    pub fn around(&self, index: usize) -> impl Iterator<Item = usize> + use<> {
        let (width, x, y) = (self.width, index % self.width, index / self.width);
        let rows = y.saturating_sub(1)..(y + 2).min(self.height);
        rows.flat_map(move |y| (x.saturating_sub(1)..(x + 2).min(width)).map(move |x| y * width + x))
    }

    /// The usual darkness of the paper and of the ink, as Otsu's method parts them.
    pub fn paper_and_ink(&self) -> [f32; 2] {
        let mut counts = [0.0_f64; 256];
        self.values.iter().for_each(|&value| counts[(value * 255.0).round().clamp(0.0, 255.0) as usize] += 1.0);
        let class = |levels: std::ops::Range<usize>| {
            let count: f64 = counts[levels.clone()].iter().sum();
            (count, levels.map(|level| level as f64 * counts[level]).sum::<f64>() / count.max(1.0))
        };
        let split = |level: usize| {
            let ((light, paper), (dark, ink)) = (class(0..level), class(level..256));
            (light * dark * (ink - paper).powi(2), [paper, ink])
        };
        let best = (1..256).map(split).filter(|split| split.0 > 0.0).max_by(|a, b| a.0.total_cmp(&b.0));
        best.map_or([class(0..256).1; 2], |(_, means)| means).map(|mean| mean as f32 / 255.0)
    }

    /// Turns to paper whatever is dark and reaches the edge, such as the bed round a sheet. False if nothing does.
    pub fn clear_surround(&mut self, fringe: usize) -> bool {
        let [paper, ink] = self.paper_and_ink();
        let (mut cleared, dark) = (vec![false; self.values.len()], (paper + ink) / 2.0);
        let edge = (0..self.height).flat_map(|y| {
            let step = if y == 0 || y + 1 == self.height { 1 } else { (self.width - 1).max(1) };
            (y * self.width..(y + 1) * self.width).step_by(step)
        });
        let mut front: Vec<usize> = edge.filter(|&index| self.values[index] > dark).collect();
        let mut rim = Vec::new();
        while let Some(index) = front.pop() {
            for near in self.around(index).filter(|&near| !std::mem::replace(&mut cleared[near], true)) {
                if self.values[near] > dark { front.push(near) } else { rim.push(near) }
            }
        }
        let found = !rim.is_empty();
        // Blur and shadow spread the surround's darkness a little way onto the sheet.
        for _ in 0..fringe {
            let next = rim.iter().flat_map(|&index| self.around(index));
            rim = next.filter(|&near| !std::mem::replace(&mut cleared[near], true)).collect();
        }
        self.values.iter_mut().zip(cleared).filter(|(_, cleared)| *cleared).for_each(|(value, _)| *value = paper);
        found
    }
}
