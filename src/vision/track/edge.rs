//! Finding one edge along a line of a picture.

use crate::geometry::{Point2, Vector, Vector2};
use crate::store::picture::Picture;
use crate::store::picture::{self, Light, luma};
use crate::vision::boards::marker;

/// The furthest that an edge is looked for, in pixels.
pub const FURTHEST: usize = 12;

/// A change of fewer stored levels over two pixels is texture or noise.
const LEAST_STEP: f64 = 14.0;

/// Roughly how many pixels outward of `at` the edge is.
///
/// For ink it is the step from dark to light that is nearest. For a plate it is the first strong step on the way out,
/// as its side wall and its shadow make more.
pub fn rough(picture: &Picture, at: Point2, outward: Vector2, reach: f64, printed: bool) -> Option<f64> {
    let reach = (reach as usize).clamp(2, FURTHEST);
    let offset = |index: usize| index as f64 - (reach + 1) as f64;
    let mut colours = [Vector::zeros(); 2 * FURTHEST + 3];
    for (index, colour) in colours.iter_mut().enumerate().take(2 * reach + 3) {
        *colour = picture::stored_at(picture, at + outward * offset(index))?.into();
    }
    let mut steps = [0.0; 2 * FURTHEST + 3];
    for index in 1..2 * reach + 2 {
        let change = colours[index + 1] - colours[index - 1];
        steps[index] = if printed { luma(change.into()) } else { change.norm() / 3.0_f64.sqrt() };
    }
    let least = (0.45 * steps.iter().fold(0.0_f64, |most, &step| most.max(step))).max(LEAST_STEP);
    let is_peak = |&index: &usize| steps[index] >= least.max(steps[index - 1]).max(steps[index + 1]);
    let mut peaks = (1..2 * reach + 2).filter(is_peak).map(offset);
    if printed { peaks.min_by(|a, b| a.abs().total_cmp(&b.abs())) } else { peaks.next() }
}

/// How many pixels outward of `at` the edge is, to a small part of one. It must lie well within `reach`.
///
/// `colour` is the plate's, and `None` for ink.
pub fn exact(picture: &Picture, at: Point2, outward: Vector2, reach: f64, colour: Option<Light>) -> Option<f64> {
    const SAMPLES: usize = 12;
    let Some(colour) = colour else { return marker::step_offset(picture, at, outward, reach) };
    let mut profile = [Light::zeros(); SAMPLES];
    for (index, light) in profile.iter_mut().enumerate() {
        *light =
            picture::light_at(picture, at + outward * ((index as f64 + 0.5) / SAMPLES as f64 * 2.0 - 1.0) * reach)?;
    }
    let (inside, outside) = ((profile[0] + profile[1]) / 2.0, (profile[SAMPLES - 2] + profile[SAMPLES - 1]) / 2.0);
    // Blur keeps the sum of the light, so that sum tells where the sharp step was.
    let filled = (profile.iter().sum::<Light>() / SAMPLES as f64 - outside).dot(&(inside - outside))
        / (inside - outside).norm_squared();
    let stands_out = (inside.map(f64::sqrt) - outside.map(f64::sqrt)).norm() * 255.0 / 3.0_f64.sqrt() > LEAST_STEP;
    (stands_out && is_like(inside, colour) && (0.1..0.9).contains(&filled)).then_some(reach * (2.0 * filled - 1.0))
}

/// Whether two colours can be one surface in different light.
pub fn is_like(a: Light, b: Light) -> bool {
    let [a, b] = [a, b].map(|light| light.add_scalar(0.01));
    a.normalize().dot(&b.normalize()) > 0.95 && (0.4..2.5).contains(&(a.sum() / b.sum()))
}
