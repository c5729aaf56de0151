//! The colours along a short line across the edge.
//!
//! From the inside outward a section shows the top face, perhaps a side wall, and the bed. Positions along it are in
//! steps: a step is a pixel, or a few in a large picture.

use crate::geometry::{Point, Point2, Vector, Vector2};
use crate::store::picture::Picture;
use crate::store::picture::{self, Light};
use crate::vision::camera::Viewpoint;
use crate::vision::edge;
use std::sync::LazyLock;

/// How much of the edge one section averages over, in steps.
pub const WIDTH: f64 = 8.0;
const LINES: usize = 6;
/// A change is read between a sample's two neighbours.
const LEAST_SAMPLES: usize = 3;

/// JPEG and most webcams keep colour at half resolution, so it counts for less than brightness.
const COLOUR_WEIGHT: f64 = 0.75;

/// Stored brightness and two colour differences, in levels of 255.
pub type Signal = [f64; 3];

/// sRGB's gamma by the square root of the light, in which it is nearly straight.
static GAMMA: LazyLock<[f64; 257]> =
    LazyLock::new(|| std::array::from_fn(|index| 255.0 * picture::to_stored((index as f64 / 255.0).powi(2))));

#[inline]
pub fn signal([red, green, blue]: [f64; 3]) -> Signal {
    let table = &*GAMMA;
    let stored = |light: f64| {
        let at = light.clamp(0.0, 1.0).sqrt() * 255.0;
        let index = at as usize;
        table[index] + (table[index + 1] - table[index]) * (at - index as f64)
    };
    let (red, green, blue) = (stored(red), stored(green), stored(blue));
    let luma = picture::luma([red, green, blue]);
    [luma, 0.564 * COLOUR_WEIGHT * (blue - luma), 0.713 * COLOUR_WEIGHT * (red - luma)]
}

pub fn step_px(viewpoint: &Viewpoint) -> f64 {
    (f64::from(viewpoint.lens.image_size[0].max(viewpoint.lens.image_size[1])) / 1500.0).max(1.0)
}

/// Where a section lies in its picture.
#[derive(Debug, Clone, Copy)]
pub struct Cut {
    origin: Point2,
    /// One step outward, in pixels.
    outward: Vector2,
    /// The wall's width in steps for each millimetre of thickness; negative where the top face hides it.
    pub wall_per_mm: f64,
}

/// A clear change of colour along a section.
#[derive(Debug, Clone, Copy)]
pub struct Step {
    pub at: f64,
    pub strength: f64,
    change: Vector,
}

pub struct Section {
    /// The position of the first sample.
    pub first: f64,
    pub light: Vec<Light>,
    pub signals: Vec<Signal>,
}

impl Cut {
    /// The cut through `point` on an edge that runs anticlockwise `along` a face whose normal is `up`.
    pub fn new(viewpoint: &Viewpoint, point: Point, along: Vector, up: Vector) -> Option<Self> {
        let origin = viewpoint.project(point)?;
        let tangent = (viewpoint.project(point + along * 0.1)? - origin).try_normalize(1e-9)?;
        let mut cut =
            Self { origin, outward: Vector2::new(-tangent.y, tangent.x) * step_px(viewpoint), wall_per_mm: 0.0 };
        cut.wall_per_mm = cut.position(viewpoint, point - up * 2.0) / 2.0;
        Some(cut)
    }

    /// Where along the section a point shows.
    #[inline]
    pub fn position(&self, viewpoint: &Viewpoint, point: Point) -> f64 {
        viewpoint
            .project(point)
            .map_or(1e4, |pixel| (pixel - self.origin).dot(&self.outward) / self.outward.norm_squared())
    }

    /// Samples each step from `from` to `to`. None if that leaves the picture, or is too short to show a change.
    pub fn sample(&self, picture: &Picture, from: f64, to: f64) -> Option<Section> {
        let along = Vector2::new(self.outward.y, -self.outward.x) * WIDTH;
        // Staggered, so that steps longer than a pixel miss none.
        let stagger = self.outward * (1.0 - 1.0 / self.outward.norm());
        let share = |line: usize| (line as f64 + 0.5) / LINES as f64 - 0.5;
        let starts: [Point2; LINES] =
            std::array::from_fn(|line| self.origin + along * share(line) + stagger * share([2, 5, 0, 3, 1, 4][line]));
        let mean = |step: i32| {
            let lights = starts.iter().map(|start| picture::light_at(picture, start + self.outward * f64::from(step)));
            Some(lights.sum::<Option<Light>>()? / LINES as f64)
        };
        let light: Vec<Light> = (from.floor() as i32..=to.ceil() as i32).map(mean).collect::<Option<_>>()?;
        let signals: Vec<Signal> = light.iter().map(|&light| signal(light.into())).collect();
        (signals.len() >= LEAST_SAMPLES).then_some(Section { first: from.floor(), signals, light })
    }
}

impl Section {
    fn change(&self, index: usize) -> Vector {
        Vector::from(self.signals[index + 1]) - Vector::from(self.signals[index - 1])
    }

    /// How much the colour changes at the inner end, where there is only the top face's grain.
    pub fn grain(&self) -> f64 {
        self.change(1).norm()
    }

    /// The steps stronger than `least` and than `share` of the strongest, from the inside outward.
    pub fn steps(&self, least: f64, share: f64) -> Vec<Step> {
        let strengths: Vec<f64> = (1..self.signals.len() - 1).map(|index| self.change(index).norm()).collect();
        let step = |peak: usize| {
            let [before, strength, after] = [peak - 1, peak, peak + 1].map(|index| strengths[index]);
            let offset = (before - after) / (2.0 * (before - 2.0 * strength + after));
            Step { at: self.first + (peak + 1) as f64 + offset, strength, change: self.change(peak + 1) }
        };
        let steps: Vec<Step> = edge::peaks(&strengths, least, share).map(step).collect();
        // A camera's sharpening puts a faint step the other way on each side of a real one.
        let is_halo = |faint: &Step| {
            steps.iter().any(|real| {
                (real.at - faint.at).abs() < 4.0
                    && faint.strength < 0.3 * real.strength
                    && real.change.dot(&faint.change) < 0.0
            })
        };
        steps.iter().filter(|step| !is_halo(step)).copied().collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_section_too_short_to_show_a_change_is_none() {
        let cut = Cut { origin: Point2::new(20.0, 20.0), outward: Vector2::x(), wall_per_mm: 0.0 };
        let samples = |from, to| cut.sample(&Picture::new(40, 40), from, to).map(|section| section.signals.len());
        assert_eq!([samples(5.0, -5.0), samples(0.0, 1.0), samples(-1.0, 1.0)], [None, None, Some(3)]);
    }
}
