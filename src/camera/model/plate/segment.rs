//! Patches of a picture that may be things.
//!
//! No one threshold suits every bed, light and plate, so this offers the patches of many: areas without an edge in
//! them, what is left when the bed is taken out, and areas that differ from the bed in hue or brightness. Geometry
//! sorts them out later.

use super::blob::{self, Blob};
use crate::camera::model::Picture;
use crate::camera::model::least_squares::{median, quantile};
use crate::geometry::{Point2, Vector2, polygon};
use crate::store::profile::reference::HsvRange;

/// The work is done at about this width, where a bed's grid lines are thin enough for a median to remove.
const WIDTH: u32 = 426;
const EDGE_THRESHOLDS: [f32; 6] = [0.025, 0.045, 0.08, 0.13, 0.21, 0.35];
const HUE_THRESHOLDS: [f32; 3] = [0.05, 0.12, 0.3];
const BRIGHTNESS_THRESHOLDS: [f32; 4] = [-0.5, 0.08, 0.3, 0.6];
/// How far an edge's band of high slope reaches to each side of it, in small pixels.
const EDGE_BAND: f64 = 1.2;
const LEAST_CONTRAST: f64 = 0.04;
const MOST_BLOBS: usize = 300;

/// Logarithmic brightness, then red against green and yellow against blue. Light and shade only shift the first.
type Tone = [f32; 3];

fn tone(colour: [u8; 3]) -> Tone {
    let [red, green, blue] = colour.map(|value| (f32::from(value) + 20.0).ln());
    [(red + green + blue) / 3.0, 0.8 * (red - green), 0.8 * ((red + green) / 2.0 - blue)]
}

fn distance(a: Tone, b: Tone) -> f32 {
    ((a[0] - b[0]).powi(2) + (a[1] - b[1]).powi(2) + (a[2] - b[2]).powi(2)).sqrt()
}

/// A picture made small and cleared of specks and thin lines.
pub struct Sketch {
    pub(super) width: usize,
    pub(super) height: usize,
    /// Full-size pixels to a small one.
    pub(super) factor: usize,
    colours: Vec<[u8; 3]>,
    tones: Vec<Tone>,
}

impl Sketch {
    pub fn new(picture: &Picture) -> Self {
        let factor = ((picture.width().max(picture.height()) + WIDTH / 2) / WIDTH).max(1) as usize;
        let (width, height) = (picture.width() as usize / factor, picture.height() as usize / factor);
        let small = shrink(picture, factor, width, height);
        let colours = median_and_transpose(&median_and_transpose(&small, width, height), height, width);
        Self { width, height, factor, tones: colours.iter().map(|&colour| tone(colour)).collect(), colours }
    }

    /// Every patch that stands out from its surroundings, largest first. One thing often gives several.
    ///
    /// `at` adds the patches of the colour at that pixel; `range` adds those in it and leaves out the rest.
    pub fn blobs(&self, at: Option<[u8; 3]>, range: Option<&HsvRange>) -> Vec<Blob> {
        let mut found = Vec::new();
        let slopes = self.slopes();
        for threshold in EDGE_THRESHOLDS {
            let calm: Vec<bool> = slopes.iter().map(|&slope| slope < threshold).collect();
            let (blobs, largest) = blob::trace(self, &calm, EDGE_BAND);
            found.extend(blobs);
            found.extend(blob::trace(self, &largest.iter().map(|bed| !bed).collect::<Vec<_>>(), -EDGE_BAND).0);
        }
        let mut add = |test: &dyn Fn(usize) -> bool| {
            found.extend(blob::trace(self, &(0..self.tones.len()).map(test).collect::<Vec<_>>(), 0.0).0);
        };
        let bed: Tone = [0, 1, 2].map(|part| median(self.tones.iter().step_by(7).map(|tone| tone[part].into())) as f32);
        let dimmed = |tone: Tone, share: f32| [tone[0] * share, tone[1], tone[2]];
        for threshold in HUE_THRESHOLDS {
            add(&|index| distance(dimmed(self.tones[index], 0.0), dimmed(bed, 0.0)) > threshold);
        }
        for threshold in BRIGHTNESS_THRESHOLDS {
            add(&|index| (self.tones[index][0] - bed[0]) / threshold > 1.0);
        }
        for (wanted, threshold) in at.map(tone).into_iter().flat_map(|wanted| [(wanted, 0.08), (wanted, 0.2)]) {
            add(&|index| distance(dimmed(self.tones[index], 0.5), dimmed(wanted, 0.5)) < threshold);
        }
        if let Some(range) = range {
            add(&|index| range.contains(self.colours[index]));
        }
        found.retain(|blob| self.stands_out(blob) && range.is_none_or(|range| range.contains(blob.colour)));
        without_repeats(found, self.factor as f64)
    }

    /// The colour round a full-size pixel.
    pub fn colour_at(&self, pixel: Point2) -> Option<[u8; 3]> {
        self.index(pixel).map(|index| self.colours[index])
    }

    pub(super) fn colour(&self, index: usize) -> [u8; 3] {
        self.colours[index]
    }

    fn index(&self, pixel: Point2) -> Option<usize> {
        let [x, y] = [pixel.x, pixel.y].map(|value| ((value + 0.5) / self.factor as f64).floor());
        (x >= 0.0 && y >= 0.0 && x < self.width as f64 && y < self.height as f64)
            .then(|| y as usize * self.width + x as usize)
    }

    fn slopes(&self) -> Vec<f32> {
        let at = |x: usize, y: usize| self.tones[y.min(self.height - 1) * self.width + x.min(self.width - 1)];
        let slope = |x: usize, y: usize| {
            let (across, down) = (
                distance(at(x.saturating_sub(1), y), at(x + 1, y)),
                distance(at(x, y.saturating_sub(1)), at(x, y + 1)),
            );
            (across * across + down * down).sqrt()
        };
        (0..self.height).flat_map(|y| (0..self.width).map(move |x| slope(x, y))).collect()
    }

    /// The change in tone from just inside a blob's outline to `reach` small pixels outside, where both show.
    fn contrasts(&self, blob: &Blob, reach: f64) -> Vec<f64> {
        let contrast = |(from, to): (Point2, Point2)| {
            let outward = Vector2::new(to.y - from.y, from.x - to.x).try_normalize(1e-9)? * self.factor as f64;
            let (inside, outside) = (self.index(from - outward * 2.0)?, self.index(from + outward * reach)?);
            Some(f64::from(distance(self.tones[inside], self.tones[outside])))
        };
        polygon::edges(&blob.outline).filter_map(contrast).collect()
    }

    /// Looking well outside tells a thing from a cell of the bed's grid, whose neighbours are like it.
    fn stands_out(&self, blob: &Blob) -> bool {
        quantile(self.contrasts(blob, 2.0), 0.3) > LEAST_CONTRAST && median(self.contrasts(blob, 6.0)) > LEAST_CONTRAST
    }

    /// Whether another view's blob has its edge at the same pixels here, as the nozzle has.
    pub(super) fn also_shows(&self, blob: &Blob, own: &Sketch) -> bool {
        let pairs: Vec<_> = self.contrasts(blob, 2.0).into_iter().zip(own.contrasts(blob, 2.0)).collect();
        pairs.iter().filter(|(here, there)| *here > 0.3 * there).count() * 10 >= pairs.len() * 7
    }
}

fn shrink(picture: &Picture, factor: usize, width: usize, height: usize) -> Vec<[u8; 3]> {
    let mut sums = vec![[0_u32; 3]; width * height];
    let rows = picture.as_raw().as_chunks::<3>().0.chunks(picture.width().max(1) as usize);
    for (y, row) in rows.take(height * factor).enumerate() {
        for (sum, pixels) in sums[y / factor * width..][..width].iter_mut().zip(row.chunks(factor)) {
            for &[red, green, blue] in pixels {
                *sum = [sum[0] + u32::from(red), sum[1] + u32::from(green), sum[2] + u32::from(blue)];
            }
        }
    }
    let count = (factor * factor) as u32;
    sums.iter().map(|sum| sum.map(|total| ((total + count / 2) / count) as u8)).collect()
}

/// The median of five along each row, written out column by column.
fn median_and_transpose(colours: &[[u8; 3]], width: usize, height: usize) -> Vec<[u8; 3]> {
    let mut result = vec![[0; 3]; colours.len()];
    for (y, row) in colours.chunks(width.max(1)).enumerate() {
        for x in 0..width {
            let last = width - 1;
            let near =
                [row[x.saturating_sub(2)], row[x.saturating_sub(1)], row[(x + 1).min(last)], row[(x + 2).min(last)]];
            for channel in 0..3 {
                let (a, b, c, d) = (near[0][channel], near[1][channel], near[2][channel], near[3][channel]);
                let (one, other) = (a.min(b).max(c.min(d)), a.max(b).min(c.max(d)));
                result[x * height + y][channel] = row[x][channel].max(one.min(other)).min(one.max(other));
            }
        }
    }
    result
}

/// Of blobs that are nearly the same, keeps the one with the smoothest outline.
fn without_repeats(mut blobs: Vec<Blob>, factor: f64) -> Vec<Blob> {
    blobs.sort_by(|a, b| a.roughness.total_cmp(&b.roughness));
    let mut kept: Vec<Blob> = Vec::new();
    for blob in blobs {
        let is_same = |other: &Blob| {
            let near = (other.centre - blob.centre).norm() < 0.7 * factor;
            near && other.cut == blob.cut && (other.area.sqrt() - blob.area.sqrt()).abs() < 1.5 * factor
        };
        if !kept.iter().any(is_same) {
            kept.push(blob);
        }
    }
    kept.sort_by(|a, b| b.area.total_cmp(&a.area));
    kept.truncate(MOST_BLOBS);
    kept
}
