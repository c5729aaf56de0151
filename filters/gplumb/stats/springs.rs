//! The flags that describe the machine's ringing, for every command that predicts it.

use gplumb::command::args;
use gplumb::motion::plan::ringing::{Prediction, Resonances};
use gplumb::store::profile::Profile;
use gplumb::store::profile::ringing::{DAMPINGS, FREQUENCIES};
use std::ops::RangeInclusive;

#[derive(clap::Args)]
pub struct SpringArgs {
    /// The frequency that the axes ring at: one for both, or X,Y [default: the profile's, or 44]
    #[arg(long, value_name = "HZ", value_parser = for_both_axes(FREQUENCIES), display_order = 600)]
    frequency: Option<[f64; 2]>,

    /// The axes' damping ratio: one for both, or X,Y [default: the profile's, or 0.1]
    #[arg(long, value_name = "RATIO", value_parser = for_both_axes(DAMPINGS), display_order = 601)]
    damping: Option<[f64; 2]>,
}

fn for_both_axes(range: RangeInclusive<f64>) -> impl Fn(&str) -> Result<[f64; 2], String> + Clone {
    let one = args::within(*range.start(), *range.end());
    move |text| {
        let (x, y) = text.split_once(',').unwrap_or((text, text));
        Ok([one(x)?, one(y)?])
    }
}

impl SpringArgs {
    /// Whether a flag or the profile describes the ringing.
    pub fn are_stated(&self, profile: &Profile) -> bool {
        self.frequency.is_some() || self.damping.is_some() || profile.ringing.is_stated()
    }

    pub fn resonances(&self, profile: &Profile) -> Resonances {
        let mut resonances = profile.ringing.resonances();
        for (axis, resonance) in resonances.iter_mut().enumerate() {
            resonance.frequency = self.frequency.map_or(resonance.frequency, |both| both[axis]);
            resonance.damping = self.damping.map_or(resonance.damping, |both| both[axis]);
        }
        resonances
    }
}

/// Such as `44 Hz, damping 0.1`.
pub fn describe_springs(frequency: [f64; 2], damping: [f64; 2]) -> String {
    let both = |[x, y]: [f64; 2]| if x == y { x.to_string() } else { format!("{x}/{y}") };
    format!("{} Hz, damping {}", both(frequency), both(damping))
}

pub fn describe(prediction: &Prediction) -> String {
    let Prediction { mm, x_mm, y_mm, frequency_hz, damping, .. } = *prediction;
    let place = prediction.line.map(|line| format!(" at line {line}")).unwrap_or_default();
    format!("{mm:.3} mm predicted{place} (X {x_mm:.3}, Y {y_mm:.3}; {})", describe_springs(frequency_hz, damping))
}
