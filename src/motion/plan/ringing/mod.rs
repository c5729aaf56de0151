//! Predicted ringing: the head on springs, shaken by a jerk-limited trajectory or by the firmware's.
//!
//! Overshoot is the furthest that the head strays from the commanded position, on X or on Y, while it
//! deposits. The speed shifts the phase between one jolt and the next, so that they cancel at one speed
//! and add up at another. A prediction is therefore the worst over several speeds.

mod planned;
mod spring;
mod stock;

pub use planned::{Shaker, of_plan};
pub use stock::{StockRun, of_firmware};

use crate::store::profile::ringing::Resonance;
use serde::Serialize;

/// The shares of a job's speeds that are tried.
pub const SPEED_SHARES: [f64; 6] = [1.0, 0.9, 0.8, 0.7, 0.6, 0.5];

/// The springs of X and Y.
pub type Resonances = [Resonance; 2];

/// The peaks of one run.
#[derive(Debug, Clone, Copy, Default)]
pub struct Peaks {
    pub axes: [f64; 2],
    /// Where the higher one came.
    pub line: Option<u64>,
}

impl Peaks {
    #[inline]
    pub fn highest(&self) -> f64 {
        self.axes[0].max(self.axes[1])
    }

    #[inline]
    pub fn include(&mut self, other: Peaks) {
        if other.highest() > self.highest() {
            self.line = other.line;
        }
        self.axes = [0, 1].map(|axis| self.axes[axis].max(other.axes[axis]));
    }
}

#[derive(Debug, Clone, Copy, Serialize)]
pub struct Prediction {
    /// The worse of X and Y, at the worst of the speeds.
    pub mm: f64,
    pub x_mm: f64,
    pub y_mm: f64,
    pub line: Option<u64>,
    pub at_full_speed_mm: f64,
    pub frequency_hz: [f64; 2],
    pub damping: [f64; 2],
}

impl Prediction {
    /// From a run at each of [`SPEED_SHARES`].
    fn worst(runs: [Peaks; SPEED_SHARES.len()], resonances: Resonances) -> Self {
        let mut worst = Peaks::default();
        runs.into_iter().for_each(|run| worst.include(run));
        Self {
            mm: worst.highest(),
            x_mm: worst.axes[0],
            y_mm: worst.axes[1],
            line: worst.line,
            at_full_speed_mm: runs[0].highest(),
            frequency_hz: resonances.map(|axis| axis.frequency),
            damping: resonances.map(|axis| axis.damping),
        }
    }
}

/// Whether any of the job's own moves deposits. If none does, they all count for the overshoot.
fn deposits(job: &crate::gcode::Job) -> bool {
    job.steps().flatten().any(|step| step.in_job && step.as_move().is_some_and(|motion| motion.deposits))
}
