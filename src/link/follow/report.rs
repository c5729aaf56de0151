//! What following tells its user.

use super::Clock;
use crate::geometry::{Isometry2, Point2};
use crate::{Error, Result};
use std::fmt;

/// A running summary of distances.
#[derive(Debug, Clone, Copy, Default)]
pub struct Errors {
    pub count: u64,
    squares: f64,
    pub worst: f64,
}

impl Errors {
    pub fn add(&mut self, error: f64) {
        self.count += 1;
        self.squares += error * error;
        self.worst = self.worst.max(error);
    }

    pub fn rms(&self) -> f64 {
        (self.squares / self.count.max(1) as f64).sqrt()
    }
}

/// The target and the head at the time of one pose.
#[derive(Debug, Clone, Copy)]
pub struct Row {
    /// Unix seconds.
    pub time: f64,
    pub target: Isometry2,
    pub head: Point2,
    /// In the target's frame.
    pub wanted: Point2,
    pub deposits: bool,
}

impl Row {
    pub const HEADER: &str = "t,x,y,yaw,head_x,head_y,wanted_x,wanted_y,actual_x,actual_y,error,deposits";

    pub fn error(&self) -> f64 {
        (self.target.inverse_transform_point(&self.head) - self.wanted).norm()
    }
}

impl fmt::Display for Row {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { time, target, head, wanted, deposits } = self;
        write!(
            f,
            "{time:.4},{:.3},{:.3},{:.3}",
            target.translation.x,
            target.translation.y,
            target.rotation.angle().to_degrees()
        )?;
        [*head, *wanted, target.inverse_transform_point(head)]
            .iter()
            .try_for_each(|at| write!(f, ",{:.3},{:.3}", at.x, at.y))?;
        write!(f, ",{:.3},{}", self.error(), u8::from(*deposits))
    }
}

#[derive(Debug, Clone)]
pub enum Event {
    Note(String),
    Warning(String),
    Row(Row),
}

#[derive(Debug, Clone, Copy, Default)]
pub struct Report {
    /// At each pose of the feed while depositing. The feed's noise counts, and its bias and lag cannot be seen.
    pub errors: Errors,
    pub holds: u64,
    pub bad_lines: u64,
    /// Poses that were left out because their neighbours contradicted them.
    pub strays: u64,
    pub clock: Clock,
}

impl Report {
    /// Fails a run in which the nozzle was ever further than this from its place on the target.
    pub fn within(&self, limit_mm: f64) -> Result<()> {
        let worst_mm = self.errors.worst;
        if worst_mm <= limit_mm {
            return Ok(());
        }
        Err(Error::refused(format!(
            "the job has run, but up to {worst_mm:.2} mm off its place, past the limit of {limit_mm} mm; steady the \
             target or the feed, or raise --follow-limit"
        )))
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Errors { count, worst, .. } = self.errors;
        match count {
            0 => f.write_str("no tracking error was measured, as nothing was deposited in motion")?,
            _ => {
                write!(f, "tracking error {:.3} mm RMS, {worst:.3} mm at worst, over {count} poses", self.errors.rms())?
            }
        }
        for (count, thing) in [(self.holds, "hold"), (self.bad_lines, "bad feed line"), (self.strays, "stray pose")] {
            if count > 0 {
                write!(f, "; {count} {thing}{}", if count == 1 { "" } else { "s" })?;
            }
        }
        f.write_str(match self.clock {
            Clock::Host => "; timed by the host's clock alone",
            Clock::Standstills => "; timed by brief stops",
            Clock::AdvancedOk => "; timed by ADVANCED_OK",
            Clock::StepCounts => "; timed by step counts",
        })
    }
}
