//! Heights from the texture that several views share.
//!
//! A [`Stereo`] holds the views as [`TexturedView`]s. `sweep` gives the rough [`Relief`] of all that they show, `bed`
//! corrects the head's positions by it, and `change` compares each view with one of the bare bed. `top` then measures
//! one thing finely.

mod bed;
pub mod change;
mod spline;
mod sweep;
mod texture;
mod top;
mod warp;

pub use change::Change;
pub use sweep::{Match, Relief};
pub use texture::{TexturedView, Tone, tone, tone_distance};
pub use top::{Node, Top};

use super::camera::views::Entry;
use super::camera::{Camera, View};
use crate::Result;
use crate::geometry::least_squares::quantile;
use crate::geometry::raster::Raster;
use crate::geometry::{Point2, Vector2};
use rayon::prelude::*;
use std::f64::consts::SQRT_2;
use warp::BedWarp;

/// The sweep compares this many views at most; the first are the furthest apart.
const SWEPT_VIEWS: usize = 4;
/// A slip of up to this many of the head's standard deviations is believed whichever way it moves the top.
const LIKELY_SLIP: f64 = 4.0;
/// Beyond this many, what looks like the bed is a mat or a tray.
const LARGEST_SLIP: f64 = 7.5;
/// A slip that is itself unsure by this many was read from reflections or noise.
const VAGUEST_SLIP: f64 = 3.0;

pub struct Stereo {
    pub views: Vec<TexturedView>,
    pub relief: Relief,
    /// For each view, how well its texture agrees with the next one's if both show the bed. It does in a shadow too.
    pub bed_likeness: Vec<Raster<f32>>,
    /// That agreement on most of the bed.
    pub usual_likeness: f32,
    /// For each view, if there are views of the bare bed.
    pub changes: Vec<Change>,
    /// What is left of the head's error: one standard deviation for each view.
    pub head_error_mm: f64,
    /// How far each view's head stood from where it was sent.
    pub slips: Vec<Vector2>,
    /// How high the bed seems to lie, if it is in doubt whether that is a slip or a mat.
    pub doubtful_bed_mm: Option<f64>,
}

impl Stereo {
    /// None if the views share too little to tell depth.
    pub fn new(camera: &Camera, views: &[&View], head_error_mm: f64) -> Option<Self> {
        let ceiling_mm = views.iter().map(|view| camera.ceiling(view.head)).fold(0.0, f64::max);
        let textured = |view: &&View| TexturedView::new(&view.picture, camera.at(view.head));
        let views: Vec<TexturedView> = views.par_iter().map(textured).collect();
        let relief = Relief::sweep(&views.iter().take(SWEPT_VIEWS).collect::<Vec<_>>(), ceiling_mm)?;
        let slips = vec![Vector2::zeros(); views.len()];
        let next = |view: usize| &views[(view + 1) % views.len()];
        let likeness = |(index, view)| BedWarp::new(view, next(index)).likeness(view, next(index));
        let bed_likeness = views.par_iter().enumerate().map(likeness).collect();
        let shown = relief.matches.values().iter().filter(|found| found.is_in_view && !found.is_raised());
        let usual_likeness = quantile(shown.map(|found| found.bed_correlation.into()), 0.4) as f32;
        let mut stereo = Self {
            views,
            relief,
            bed_likeness,
            usual_likeness,
            changes: Vec::new(),
            head_error_mm,
            slips,
            doubtful_bed_mm: None,
        };
        stereo.correct_heads();
        Some(stereo)
    }

    /// From -1 where a pixel shows the bed's own texture to 1 where that texture is missing. A faint bed says little.
    pub fn texture_vote(&self, view: usize, pixel: Point2) -> Option<f32> {
        /// The bed's usual likeness, from too faint to miss to unmistakable.
        const TEXTURED: [f32; 2] = [0.5, 0.7];
        const EVEN_ODDS: f32 = 0.35;
        let of_bare = self.changes.get(view).and_then(|change| change.likeness.nearest(pixel));
        let likeness = self.bed_likeness[view].nearest(pixel)?.max(*of_bare.unwrap_or(&0.0));
        let textured = ((self.usual_likeness - TEXTURED[0]) / (TEXTURED[1] - TEXTURED[0])).clamp(0.0, 1.0);
        Some((1.0 - likeness / EVEN_ODDS).clamp(-1.0, textured))
    }

    fn bed_tiles(&self) -> Vec<Point2> {
        bed::tiles(&self.relief, self.views[0].pixel_mm(0.0))
    }

    /// Millimetres of height for a millimetre that the second view moves towards the first.
    pub fn height_per_slip(&self, z: f64) -> f64 {
        let [first, second] = [0, 1].map(|view| self.views[view].viewpoint.position());
        (first.z - z) / (first - second).norm()
    }

    fn correct_heads(&mut self) {
        let tiles = self.bed_tiles();
        let slips = self.views[1..].iter().map(|view| bed::slip(&self.views[0], view, &tiles));
        let Some(slips) = slips.collect::<Option<Vec<_>>>() else { return };
        let baseline = (self.views[1].viewpoint.position() - self.views[0].viewpoint.position()).xy();
        // A view that stood further from the first than it was sent shows everything too high.
        let lift_mm = baseline.try_normalize(1e-6).map_or(0.0, |along| slips[0].mm.dot(&along));
        let deviations = slips.iter().map(|slip| slip.mm.norm()).fold(0.0, f64::max) / self.head_error_mm;
        if deviations > LARGEST_SLIP || slips[0].error_mm > VAGUEST_SLIP * self.head_error_mm {
            return;
        }
        let prior_mm = SQRT_2 * self.head_error_mm;
        let mut share = prior_mm.powi(2) / (prior_mm.powi(2) + slips[0].error_mm.powi(2));
        let mut left_mm = slips[0].error_mm * share.sqrt();
        if lift_mm > LIKELY_SLIP * self.head_error_mm {
            self.doubtful_bed_mm = Some(lift_mm * self.height_per_slip(0.0));
            share = 0.5;
            left_mm = lift_mm / 2.0;
        }
        self.head_error_mm = left_mm / SQRT_2;
        // Only their differences show, so on average the heads stay where they were sent.
        let mean = slips.iter().map(|slip| slip.mm).sum::<Vector2>() / self.views.len() as f64;
        let all = std::iter::once(Vector2::zeros()).chain(slips.iter().map(|slip| slip.mm));
        self.slips = all.map(|slip| (slip - mean) * share).collect();
        let sunk_mm = (share * lift_mm * self.height_per_slip(0.0)) as f32;
        self.relief.matches.values_mut().iter_mut().for_each(|found| found.z_mm -= sunk_mm);
        self.views.iter_mut().zip(&self.slips).for_each(|(view, &slip)| view.shift(slip));
    }

    /// Compares each view with the nearest of these views of the bare bed.
    pub fn with_bare_bed(mut self, camera: &Camera, bare: &[Entry]) -> Result<Self> {
        let tiles = self.bed_tiles();
        let compare = |view: &TexturedView| {
            let distance = |entry: &&Entry| (camera.at(entry.head).position() - view.viewpoint.position()).norm();
            let nearest = bare.iter().min_by(|a, b| distance(a).total_cmp(&distance(b)))?;
            Some(nearest.load().and_then(|bare| {
                bare.check_size(&camera.lens)?;
                let mut bare = TexturedView::new(&bare.picture, camera.at(bare.head));
                let rough = bed::rough_slip(view, &bare, &tiles);
                bare.shift(rough);
                bare.shift(bed::slip(view, &bare, &tiles).map_or(-rough, |slip| slip.mm));
                Ok(Change::between(view, &bare))
            }))
        };
        self.changes = self.views.par_iter().filter_map(compare).collect::<Result<_>>()?;
        Ok(self)
    }
}
