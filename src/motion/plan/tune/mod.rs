//! The fastest settings that keep the overshoot under a limit, for each kind of motion.
//!
//! A [`Study`] holds the jobs and a sample of each kind. Every setting is tried on the sample. The
//! fastest that pass are then run on the whole jobs, in turn, until one passes there too.

pub mod firmware;
pub mod measured;
pub mod patterns;
pub mod planned;
mod setting;
mod study;

pub use setting::{Ceiling, CornerLimit, Setting, Tuned};
pub use study::Study;

use serde::Serialize;

/// Told how many more settings have been tried.
pub type Progress<'a> = &'a (dyn Fn(u64) + Sync);

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Source {
    Predicted,
    Measured,
}

impl Source {
    pub fn name(self) -> &'static str {
        if self == Source::Measured { "measured" } else { "predicted" }
    }
}

/// A setting, and how it does.
#[derive(Debug, Clone, Copy, Serialize)]
pub struct Trial<S> {
    #[serde(flatten)]
    pub setting: S,
    pub seconds: f64,
    pub overshoot: f64,
    pub source: Source,
}

impl<S> Trial<S> {
    fn to_predict(setting: S) -> Self {
        Self { setting, seconds: 0.0, overshoot: 0.0, source: Source::Predicted }
    }

    fn measured(setting: S, overshoot: f64) -> Self {
        Self { setting, seconds: 0.0, overshoot, source: Source::Measured }
    }
}

/// The places of the trials that pass: the fastest first, and among equally fast ones the gentlest.
fn ranked<S>(trials: &[Trial<S>], max_overshoot: f64) -> Vec<usize> {
    let mut places: Vec<usize> = (0..trials.len()).filter(|&place| trials[place].overshoot <= max_overshoot).collect();
    places.sort_by_key(|&place| ((trials[place].seconds * 1e6) as u64, trials[place].overshoot.to_bits()));
    places
}

/// `count` values from `least` to `most` in equal ratios. All but the last are rounded to three figures.
fn ladder(least: f64, most: f64, count: usize) -> Vec<f64> {
    let rung = |index: usize| least * (most / least).powf(index as f64 / (count - 1) as f64);
    let rounded = |value: f64| format!("{value:.2e}").parse().unwrap_or(value).min(most);
    let mut values: Vec<f64> = (0..count - 1).map(rung).map(rounded).chain([most]).collect();
    values.dedup();
    values
}
