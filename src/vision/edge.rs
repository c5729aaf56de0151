//! Finding an edge along a short line of a picture: roughly where the colour changes fastest, and exactly by the sum
//! of the light.

use crate::geometry::{Point2, Vector, Vector2};
use crate::store::picture::{self, Light, Picture, luma};
use nalgebra::{SVector, Vector1};
use std::ops::Range;

/// The furthest that an edge is looked for, in pixels.
pub const FURTHEST: usize = 12;

/// A change of fewer stored levels over two pixels is texture or noise.
const LEAST_STEP: f64 = 14.0;

/// A step with less than this share of the strongest one's height is not the edge.
const LEAST_SHARE: f64 = 0.45;

/// The share of a line that lies inside the edge. Nearer to an end, the blur spoils the colour that is read there.
const WELL_WITHIN: Range<f64> = 0.1..0.9;

/// Paper gives this many times the light of ink, and this much more, out of 1.
#[derive(Debug, Clone, Copy)]
struct Contrast {
    ratio: f64,
    margin: f64,
}

impl Contrast {
    /// At an edge that is known to be there.
    const FAINT: Self = Self { ratio: 1.3, margin: 0.002 };
    /// More than the noise within a black area gives.
    const CLEAR: Self = Self { ratio: 1.7, margin: 0.01 };

    fn parts(self, ink: f64, paper: f64) -> bool {
        paper > ink * self.ratio + self.margin
    }
}

/// What lies inside the edge.
#[derive(Debug, Clone, Copy)]
pub enum Inside {
    /// Dark print on light paper.
    Ink,
    /// A thing of this colour, on a ground of any other.
    Plate(Light),
}

/// A line across an edge. Results are in pixels outward of its middle.
#[derive(Debug, Clone, Copy)]
pub struct Caliper<'p> {
    pub picture: &'p Picture,
    pub middle: Point2,
    /// Of length 1.
    pub outward: Vector2,
    /// From the middle to each end.
    pub reach_px: f64,
}

impl Caliper<'_> {
    /// The edge to a pixel.
    ///
    /// For ink it is the step from dark to light that is nearest. For a plate it is the first strong step on the way
    /// out, as its side wall and its shadow make more.
    pub fn rough(&self, inside: Inside) -> Option<f64> {
        let reach = (self.reach_px as usize).clamp(2, FURTHEST);
        let offset = |index: usize| index as f64 - (reach + 1) as f64;
        let mut colours = [Vector::zeros(); 2 * FURTHEST + 3];
        for (index, colour) in colours.iter_mut().enumerate().take(2 * reach + 3) {
            *colour = picture::stored_at(self.picture, self.middle + self.outward * offset(index))?.into();
        }
        let mut steps = [0.0; 2 * FURTHEST + 3];
        for index in 1..2 * reach + 2 {
            let change = colours[index + 1] - colours[index - 1];
            steps[index] = match inside {
                Inside::Ink => luma(change.into()),
                Inside::Plate(_) => change.norm() / 3.0_f64.sqrt(),
            };
        }
        let mut found = peaks(&steps, LEAST_STEP, LEAST_SHARE).map(offset);
        match inside {
            Inside::Ink => found.min_by(|a, b| a.abs().total_cmp(&b.abs())),
            Inside::Plate(_) => found.next(),
        }
    }

    /// The edge to a small part of a pixel. It must lie well within the reach.
    pub fn exact(&self, inside: Inside) -> Option<f64> {
        match inside {
            Inside::Ink => {
                let step = self.step::<16, 1>(|at| picture::brightness_at(self.picture, at).map(Vector1::new))?;
                Contrast::FAINT.parts(step.inner.x, step.outer.x).then_some(step.offset_px)
            }
            Inside::Plate(colour) => {
                let step = self.step::<12, 3>(|at| picture::light_at(self.picture, at))?;
                let levels = (step.inner.map(f64::sqrt) - step.outer.map(f64::sqrt)).norm() * 255.0 / 3.0_f64.sqrt();
                (levels > LEAST_STEP && is_like(step.inner, colour)).then_some(step.offset_px)
            }
        }
    }

    /// Like [`Caliper::exact`] for ink, where there may be no edge at all.
    pub fn exact_if_clear(&self) -> Option<f64> {
        let end = |side: f64| picture::brightness_at(self.picture, self.middle + self.outward * self.reach_px * side);
        Contrast::CLEAR.parts(end(-1.0)?, end(1.0)?).then(|| self.exact(Inside::Ink))?
    }

    /// Blur keeps the sum of the light, so that sum tells where the sharp step was.
    fn step<const SAMPLES: usize, const CHANNELS: usize>(
        &self,
        light_at: impl Fn(Point2) -> Option<SVector<f64, CHANNELS>>,
    ) -> Option<Step<CHANNELS>> {
        let mut profile = [SVector::zeros(); SAMPLES];
        for (index, light) in profile.iter_mut().enumerate() {
            let distance = ((index as f64 + 0.5) / SAMPLES as f64 * 2.0 - 1.0) * self.reach_px;
            *light = light_at(self.middle + self.outward * distance)?;
        }
        let inner = (profile[0] + profile[1]) / 2.0;
        let outer = (profile[SAMPLES - 2] + profile[SAMPLES - 1]) / 2.0;
        let mean = profile.iter().sum::<SVector<f64, CHANNELS>>() / SAMPLES as f64;
        let filled = (mean - outer).dot(&(inner - outer)) / (inner - outer).norm_squared();
        WELL_WITHIN.contains(&filled).then_some(Step { inner, outer, offset_px: self.reach_px * (2.0 * filled - 1.0) })
    }
}

/// The light on both sides of an edge, and its place.
struct Step<const CHANNELS: usize> {
    inner: SVector<f64, CHANNELS>,
    outer: SVector<f64, CHANNELS>,
    offset_px: f64,
}

/// The indices, in order, at which a change is greatest, and above both `least` and `share` of the strongest.
pub fn peaks(strengths: &[f64], least: f64, share: f64) -> impl Iterator<Item = usize> + '_ {
    let least = least.max(share * strengths.iter().copied().fold(0.0, f64::max));
    let is_peak = move |near: &[f64]| near[1] > least && near[1] > near[0] && near[1] >= near[2];
    strengths.windows(3).enumerate().filter(move |(_, near)| is_peak(near)).map(|(before, _)| before + 1)
}

/// Whether two colours can be one surface in different light.
pub fn is_like(a: Light, b: Light) -> bool {
    /// Added to each channel, so that noise does not decide the hue of what is nearly black.
    const VEIL: f64 = 0.01;
    /// The cosine of 18 degrees.
    const SAME_HUE: f64 = 0.95;
    const LIGHT_RATIOS: Range<f64> = 0.4..2.5;
    let [a, b] = [a, b].map(|light| light.add_scalar(VEIL));
    a.normalize().dot(&b.normalize()) > SAME_HUE && LIGHT_RATIOS.contains(&(a.sum() / b.sum()))
}
