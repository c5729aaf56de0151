//! The springs under a jerk-limited trajectory.

use super::spring::Head;
use super::{Peaks, Prediction, Resonances, SPEED_SHARES};
use crate::Result;
use crate::gcode::Job;
use crate::motion::plan::{self, Follower, Limits, Machine, Piece, SCurve, Shape};
use rayon::prelude::*;

/// A bend is cut into at least this many parts of steady acceleration for each swing of the springs.
const PARTS_PER_PERIOD: f64 = 12.0;

/// A bend that takes longer than this many parts is far too slow to ring.
const MOST_PARTS: f64 = 4000.0;

/// Follows a trajectory with the head on its springs.
#[derive(Debug, Clone)]
pub struct Shaker {
    head: Head,
    parts_per_second: f64,
    watches_travel: bool,
    pub peaks: Peaks,
    /// Of the motion alone.
    pub seconds: f64,
}

impl Shaker {
    pub fn new(resonances: Resonances) -> Self {
        let head = Head::at_rest(resonances);
        Self {
            parts_per_second: PARTS_PER_PERIOD / head.period(),
            head,
            watches_travel: false,
            peaks: Peaks::default(),
            seconds: 0.0,
        }
    }

    /// Runs the piece that starts `passed` along the curve, between two of the curve's times.
    fn shake(&mut self, curve: &SCurve, piece: &Piece, passed: f64, (begins, ends): (f64, f64)) {
        let watched = piece.in_job && (piece.deposits || self.watches_travel);
        let first_heading = piece.heading(0.0).xy();
        self.head.jump_to(first_heading * curve.at(begins).speed);
        if let Shape::Line { .. } = piece.shape {
            for phase in curve.phases().iter().filter(|phase| phase.ends > begins && phase.begins < ends) {
                let from = phase.begins.max(begins);
                let start = phase.start.after(from - phase.begins);
                let seconds = phase.ends.min(ends) - from;
                self.head.drive(seconds, first_heading * start.accel, first_heading * start.jerk, watched);
            }
        } else {
            let parts = ((ends - begins) * self.parts_per_second).min(MOST_PARTS) as u32 + 1;
            let seconds = (ends - begins) / f64::from(parts);
            for part in 1..=parts {
                let progress = curve.at(begins + seconds * f64::from(part));
                self.head.ramp_to(piece.heading(progress.distance - passed).xy() * progress.speed, seconds, watched);
            }
        }
        self.peaks.include(Peaks { axes: self.head.peaks(), line: Some(piece.line) });
    }
}

impl Follower for Shaker {
    fn run(&mut self, curve: &SCurve, pieces: &[Piece]) -> Result<()> {
        self.seconds += curve.seconds;
        let (mut passed, mut begins) = (0.0, 0.0);
        for (index, piece) in pieces.iter().enumerate() {
            let ends = if index + 1 == pieces.len() { curve.seconds } else { curve.time_at(passed + piece.length) };
            self.shake(curve, piece, passed, (begins, ends));
            (passed, begins) = (passed + piece.length, ends);
        }
        Ok(())
    }

    fn wait(&mut self, seconds: f64) -> Result<()> {
        if seconds > 0.0 {
            self.head.stand(seconds);
        }
        Ok(())
    }
}

/// The overshoot of a job under the jerk-limited planner.
pub fn of_plan(job: &Job, machine: &Machine, limits: &Limits, resonances: Resonances) -> Result<Prediction> {
    let (watches_travel, mut runs) = (!super::deposits(job), [Peaks::default(); SPEED_SHARES.len()]);
    runs.par_iter_mut().zip(SPEED_SHARES).try_for_each(|(peaks, speed_share)| {
        let mut shaker = Shaker { watches_travel, ..Shaker::new(resonances) };
        plan::run(job, machine, &Limits { speed_share, ..*limits }, &mut shaker)?;
        *peaks = shaker.peaks;
        Result::<()>::Ok(())
    })?;
    Ok(Prediction::worst(runs, resonances))
}
