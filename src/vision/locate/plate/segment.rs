//! Patches of a picture that may be things.
//!
//! No one threshold suits every bed, light and plate, so this offers the patches of many: areas without an edge in
//! them, what is left when the bed is taken out, and areas that differ from the bed in hue or brightness. Geometry
//! sorts them out later.

use super::blob::{self, Blob};
use crate::geometry::least_squares::{median, quantile};
use crate::geometry::order::SortByNumber;
use crate::geometry::raster::{self, Raster};
use crate::geometry::{Point2, Vector2, polygon};
use crate::store::picture::{self, Picture};
use crate::store::profile::reference::HsvRange;
use crate::vision::stereo::{Change, Tone, change, tone, tone_distance};

/// The work is done at about this width, where a bed's grid lines are thin enough for a median to remove.
const WIDTH: u32 = 426;
const EDGE_THRESHOLDS: [f32; 6] = [0.025, 0.045, 0.08, 0.13, 0.21, 0.35];
const HUE_THRESHOLDS: [f32; 3] = [0.05, 0.12, 0.3];
const BRIGHTNESS_THRESHOLDS: [f32; 4] = [-0.5, 0.08, 0.3, 0.6];
/// How far an edge's band of high slope reaches to each side of it, in small pixels.
const EDGE_BAND: f64 = 1.2;
const LEAST_CONTRAST: f64 = 0.04;
const MOST_BLOBS: usize = 300;

/// A change from the bare bed counts from these many times its noise.
const CHANGE_THRESHOLDS: [f32; 2] = [3.0, 7.0];
/// Gaps in a change of up to twice this many small pixels are closed, as where glass mirrors the dark head.
const CHANGE_GAP: f32 = 2.0;

/// A picture made small and cleared of specks and thin lines.
pub struct Thumbnail {
    /// Full-size pixels to a small one.
    factor: usize,
    pub(super) colours: Raster<[u8; 3]>,
    tones: Raster<Tone>,
}

impl Thumbnail {
    pub fn new(picture: &Picture) -> Self {
        let factor = ((picture.width().max(picture.height()) + WIDTH / 2) / WIDTH).max(1) as usize;
        let colours = median_and_transpose(&median_and_transpose(&picture::shrunk(picture, factor)));
        Self { factor, tones: colours.map(|&colour| tone(colour)), colours }
    }

    /// Every patch that stands out from its surroundings, largest first. One thing often gives several.
    ///
    /// `at` adds the patches of the colour at that pixel; `range` adds those in it and leaves out the rest.
    pub fn blobs(&self, at: Option<[u8; 3]>, range: Option<&HsvRange>) -> Vec<Blob> {
        let mut found = Vec::new();
        let slopes = self.slopes();
        for threshold in EDGE_THRESHOLDS {
            let (blobs, largest) = blob::trace(self, &slopes.map(|&slope| slope < threshold), EDGE_BAND);
            found.extend(blobs);
            found.extend(blob::trace(self, &largest.inverted(), -EDGE_BAND).0);
        }
        let mut add = |mask: Raster<bool>| found.extend(blob::trace(self, &mask, 0.0).0);
        let usual = |part: usize| median(self.tones.values().iter().step_by(7).map(|tone| tone[part].into())) as f32;
        let bed: Tone = [0, 1, 2].map(usual);
        let dimmed = |tone: Tone, share: f32| [tone[0] * share, tone[1], tone[2]];
        for threshold in HUE_THRESHOLDS {
            add(self.tones.map(|&tone| tone_distance(dimmed(tone, 0.0), dimmed(bed, 0.0)) > threshold));
        }
        for threshold in BRIGHTNESS_THRESHOLDS {
            add(self.tones.map(|tone| (tone[0] - bed[0]) / threshold > 1.0));
        }
        for (wanted, threshold) in at.map(tone).into_iter().flat_map(|wanted| [(wanted, 0.08), (wanted, 0.2)]) {
            add(self.tones.map(|&tone| tone_distance(dimmed(tone, 0.5), dimmed(wanted, 0.5)) < threshold));
        }
        if let Some(range) = range {
            add(self.colours.map(|&colour| range.contains(colour)));
        }
        found.retain(|blob| self.stands_out(blob) && range.is_none_or(|range| range.contains(blob.colour)));
        without_repeats(found, self.factor as f64)
    }

    /// The patches that differ from the bare bed, with and without what may be their shadows.
    pub fn changed_blobs(&self, change: &Change) -> Vec<Blob> {
        let scale = change.likeness.width() as f64 / self.tones.width() as f64;
        let pixel = |cell| raster::centre(cell).map(|at| (at + 0.5) * scale - 0.5);
        let tones = Raster::from_fn(self.tones.width(), self.tones.height(), |cell| change.tone(pixel(cell)));
        let parts = [0, 1, 2].map(|part| tones.map(|tone| tone.map_or(0.0, |tone| tone[part])).blurred(1.0));
        let noise = parts.each_ref().map(|part| change::noise(part.values().iter().step_by(7).copied()));
        let strengths = |cell| change::strengths(parts.each_ref().map(|part| part[cell]), noise);
        let strengths = Raster::from_fn(tones.width(), tones.height(), strengths);
        let mut found = Vec::new();
        for threshold in CHANGE_THRESHOLDS {
            let lit = strengths.map(|[_, other]| *other > threshold);
            let any = strengths.map(|[darker, other]| darker.max(*other) > threshold);
            for mask in [lit, any] {
                let closed = mask.grown(CHANGE_GAP).without_holes().shrunk(2.0 * CHANGE_GAP).grown(CHANGE_GAP);
                found.extend(blob::trace(self, &closed, -0.5).0);
            }
        }
        let hulls: Vec<Blob> = found.iter().filter_map(hull_of).collect();
        without_repeats([found, hulls].concat(), self.factor as f64)
    }

    /// The colour round a full-size pixel.
    pub fn colour_at(&self, pixel: Point2) -> Option<[u8; 3]> {
        self.colours.nearest(self.small(pixel)).copied()
    }

    fn small(&self, pixel: Point2) -> Point2 {
        pixel.map(|at| (at + 0.5) / self.factor as f64 - 0.5)
    }

    pub(super) fn full_size(&self, small: Point2) -> Point2 {
        small.map(|at| (at + 0.5) * self.factor as f64 - 0.5)
    }

    fn slopes(&self) -> Raster<f32> {
        let (width, height) = (self.tones.width(), self.tones.height());
        let at = |x: usize, y: usize| self.tones[(x.min(width - 1), y.min(height - 1))];
        Raster::from_fn(width, height, |(x, y)| {
            let across = tone_distance(at(x.saturating_sub(1), y), at(x + 1, y));
            let down = tone_distance(at(x, y.saturating_sub(1)), at(x, y + 1));
            (across * across + down * down).sqrt()
        })
    }

    /// The change in tone from just inside a blob's outline to `reach` small pixels outside, where both show.
    pub(super) fn contrasts(&self, blob: &Blob, reach: f64) -> Vec<f64> {
        let contrast = |(from, to): (Point2, Point2)| {
            let outward = Vector2::new(to.y - from.y, from.x - to.x).try_normalize(1e-9)? * self.factor as f64;
            let [inside, outside] = [-2.0, reach].map(|steps| self.tones.nearest(self.small(from + outward * steps)));
            Some(f64::from(tone_distance(*inside?, *outside?)))
        };
        polygon::edges(&blob.outline).filter_map(contrast).collect()
    }

    /// Looking well outside tells a thing from a cell of the bed's grid, whose neighbours are like it.
    fn stands_out(&self, blob: &Blob) -> bool {
        quantile(self.contrasts(blob, 2.0), 0.3) > LEAST_CONTRAST && median(self.contrasts(blob, 6.0)) > LEAST_CONTRAST
    }

    /// Whether another view's blob has its edge at the same pixels here, as the nozzle has.
    pub(super) fn also_shows(&self, blob: &Blob, own: &Thumbnail) -> bool {
        let pairs: Vec<_> = self.contrasts(blob, 2.0).into_iter().zip(own.contrasts(blob, 2.0)).collect();
        pairs.iter().filter(|(here, there)| *here > 0.3 * there).count() * 10 >= pairs.len() * 7
    }
}

/// The convex outline round a blob with a bite out of it.
fn hull_of(blob: &Blob) -> Option<Blob> {
    const LEAST_BITE: f64 = 1.04;
    let outline = polygon::resample(&polygon::convex_hull(&blob.outline), blob::OUTLINE_POINTS);
    let hull = Blob { cut: blob.cut, ..Blob::of_outline(outline, blob.colour) };
    (hull.area > LEAST_BITE * blob.area).then_some(hull)
}

/// The median of five along each row, written out column by column.
fn median_and_transpose(colours: &Raster<[u8; 3]>) -> Raster<[u8; 3]> {
    let (width, height) = (colours.width(), colours.height());
    let mut result = Raster::filled(height, width, [0; 3]);
    for y in 0..height {
        let row = colours.row(y);
        for x in 0..width {
            let last = width - 1;
            let near =
                [row[x.saturating_sub(2)], row[x.saturating_sub(1)], row[(x + 1).min(last)], row[(x + 2).min(last)]];
            for channel in 0..3 {
                let (a, b, c, d) = (near[0][channel], near[1][channel], near[2][channel], near[3][channel]);
                let (one, other) = (a.min(b).max(c.min(d)), a.max(b).min(c.max(d)));
                result[(y, x)][channel] = row[x][channel].max(one.min(other)).min(one.max(other));
            }
        }
    }
    result
}

/// Of blobs that are nearly the same, keeps the one with the smoothest outline.
fn without_repeats(mut blobs: Vec<Blob>, factor: f64) -> Vec<Blob> {
    blobs.sort_least_first(|blob| blob.roughness);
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
    kept.sort_greatest_first(|blob| blob.area);
    kept.truncate(MOST_BLOBS);
    kept
}
