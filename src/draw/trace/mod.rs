//! Turns the dark parts of a picture into strokes.

mod faint;
mod outline;
mod skeleton;

pub use faint::left_out;

use super::stroke::{Fitting, Stroke, on_surface};
use super::tones::Tones;
use crate::geometry::raster::{self, Connectivity, Raster};
use crate::geometry::{Bounds, Point2};
use crate::{Error, Result};

/// A picture whose paper and ink differ by less than this is blank: all it has is noise and uneven light.
const LEAST_CONTRAST: f32 = 0.1;

/// More than this is noise, and would take days to draw.
const MOST_POINTS: usize = 8_000_000;
const MOST_CENTRE_LINES: usize = 200_000;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Mode {
    /// Round the edges of the ink.
    Outline,
    /// Along the middles of drawn lines.
    CentreLine,
}

/// The darkness that parts ink from paper, if the picture has both.
pub fn level(tones: &Tones) -> Option<f32> {
    let [paper, ink] = tones.paper_and_ink();
    (ink - paper >= LEAST_CONTRAST).then_some((paper + ink) / 2.0)
}

/// Polylines in pixels, for each of the darkness `levels`. Marks less than `speck` pixels across are left out.
pub fn trace(tones: &Tones, levels: &[f32], mode: Mode, speck: f64) -> Result<Vec<Vec<Point2>>> {
    let mut found = Vec::new();
    for &level in levels {
        match mode {
            Mode::Outline => {
                let is_large = |points: &Vec<Point2>| (extent([points]).max - extent([points]).min).max() >= speck;
                found.extend(outline::outlines(tones, level).into_iter().filter(is_large));
            }
            Mode::CentreLine => {
                let ink = without_specks(&tones.ink(level), speck);
                let lines = skeleton::centre_lines(&ink, MOST_CENTRE_LINES);
                found.extend(lines.filter(|lines| lines.len() <= MOST_CENTRE_LINES).ok_or_else(too_detailed)?);
            }
        }
        if found.iter().map(Vec::len).sum::<usize>() > MOST_POINTS {
            return Err(too_detailed());
        }
    }
    Ok(found)
}

fn too_detailed() -> Error {
    Error::refused(format!(
        "the picture has too much detail to trace, past the limit of {MOST_POINTS} points or {MOST_CENTRE_LINES} centre \
         lines; raise --blur or --min-size, or use `vision halftone`"
    ))
}

pub fn extent<'a>(polylines: impl IntoIterator<Item = &'a Vec<Point2>>) -> Bounds {
    let mut bounds = Bounds::default();
    polylines.into_iter().flatten().for_each(|&point| bounds.include(on_surface(point)));
    bounds
}

/// Fits lines and arcs to polylines, once `place` has taken them to millimetres.
pub fn strokes(polylines: &[Vec<Point2>], place: impl Fn(Point2) -> Point2, fitting: Fitting) -> Vec<Stroke> {
    let fitted = |points: &Vec<Point2>| {
        let points: Vec<Point2> = points.iter().copied().map(&place).collect();
        if points.len() == 1 { Stroke::through(&points) } else { Stroke::fitted(&points, fitting) }
    };
    polylines.iter().filter_map(fitted).collect()
}

/// Small marks become paper, and small holes ink: each would thin to a dot or a little loop.
fn without_specks(ink: &Raster<bool>, speck: f64) -> Raster<bool> {
    let is_small = |bounds: &Bounds| (bounds.max - bounds.min).max() + 1.0 < speck;
    let mut clean = ink.clone();
    let mut members = Vec::new();
    for mut left in [ink.clone(), ink.inverted()] {
        for first in ink.cells() {
            let mut bounds = Bounds::default();
            members.clear();
            left.take_patch(first, Connectivity::SidesAndCorners, |pixel| {
                bounds.include(on_surface(raster::centre(pixel)));
                members.extend(is_small(&bounds).then_some(pixel));
            });
            if !members.is_empty() && is_small(&bounds) {
                members.iter().for_each(|&pixel| clean[pixel] = !ink[pixel]);
            }
        }
    }
    clean
}
