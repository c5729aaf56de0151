//! The outlines of a mask's connected patches.

use super::segment::Thumbnail;
use crate::geometry::least_squares::median;
use crate::geometry::raster::{Patch, Raster};
use crate::geometry::{Point2, polygon};

pub(super) const OUTLINE_POINTS: usize = 96;
/// In small pixels.
const LEAST_AREA: usize = 120;
/// A thing's outline squared over its area is 13 for a disc and 16 for a square; streaks and speckle have far more.
const MOST_ROUGHNESS: f64 = 90.0;

/// A patch of a picture, with its holes filled. Lengths are in the picture's pixels.
#[derive(Debug, Clone)]
pub struct Blob {
    /// Evenly spaced, and right to a few pixels.
    pub outline: Vec<Point2>,
    pub centre: Point2,
    pub area: f64,
    pub colour: [u8; 3],
    /// Whether it reaches the picture's edge.
    pub cut: bool,
    pub(super) roughness: f64,
}

impl Blob {
    /// A whole, smooth patch.
    pub(super) fn of_outline(outline: Vec<Point2>, colour: [u8; 3]) -> Self {
        let (centre, area) = (polygon::centroid(&outline), polygon::signed_area(&outline));
        Self { outline, centre, area, colour, cut: false, roughness: 0.0 }
    }

    pub fn contains(&self, pixel: Point2) -> bool {
        polygon::contains(&self.outline, pixel)
    }
}

/// The mask's patches, each grown by `margin` small pixels, and a mask of the largest one.
pub(super) fn trace(thumbnail: &Thumbnail, mask: &Raster<bool>, margin: f64) -> (Vec<Blob>, Raster<bool>) {
    let patches = mask.patches();
    let blob = |patch: &Patch| {
        let [left, right, top, bottom] = patch.borders(mask);
        // What reaches from one side of the picture to the other is the bed, or lies beyond it.
        let is_bed = (left && right || top && bottom) && patch.cells.len() * 2 > mask.values().len();
        let cut = left || right || top || bottom;
        (!is_bed).then(|| describe(thumbnail, &patch.outline(mask), patch, margin, cut))?
    };
    let blobs = patches.iter().filter(|patch| patch.cells.len() >= LEAST_AREA).filter_map(blob).collect();
    let largest = patches.iter().max_by_key(|patch| patch.cells.len());
    (blobs, largest.map_or_else(|| mask.clone(), |patch| patch.mask(mask)))
}

fn describe(thumbnail: &Thumbnail, cracks: &[Point2], patch: &Patch, margin: f64, cut: bool) -> Option<Blob> {
    let roughness = polygon::perimeter(cracks).powi(2) / polygon::signed_area(cracks);
    let even = polygon::resample(cracks, OUTLINE_POINTS);
    let grown = |index: usize| thumbnail.full_size(even[index] + polygon::outward(&even, index, 1) * margin);
    let sample = || patch.cells.iter().step_by(patch.cells.len() / 100 + 1).map(|&cell| thumbnail.colours[cell]);
    let colour = [0, 1, 2].map(|channel| median(sample().map(|colour| colour[channel].into())) as u8);
    let blob = Blob::of_outline((0..even.len()).map(grown).collect(), colour);
    (roughness < MOST_ROUGHNESS && blob.area > 1.0).then_some(Blob { cut, roughness, ..blob })
}
