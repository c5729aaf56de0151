//! Code in the printer's frame that interrupts the job: a pause's park, a change of tool, a time-lapse.

use crate::Warning;
use crate::gcode::{Action, Job, Move, Position, Step};
use crate::geometry::Bounds;

/// Less E than this on the spot only undoes a retraction.
const PURGE_MM: f64 = 3.0;

/// A machine has a few buckets, however often they are visited.
const MOST_SPOTS: usize = 100;

#[derive(Debug, Default)]
pub(super) struct Interruptions {
    /// The job's last line, if it has any.
    last_line: Option<u64>,
    /// Where they purge, each with the first line that does.
    purges: Vec<([f64; 2], u64)>,
}

impl Interruptions {
    pub fn of(job: &Job) -> Self {
        Self { last_line: job.last_line_if_interrupted(), purges: Vec::new() }
    }

    /// Whether more of the job follows a step.
    pub fn job_goes_on_after(&self, step: &Step<'_>) -> bool {
        self.last_line.is_some_and(|last| step.line.number() < last)
    }

    /// Notes a move that was made away from the job, and ended at `spot`.
    pub fn see(&mut self, step: &Step<'_>, motion: &Move, spot: Position) {
        let (Some(x), Some(y)) = (spot.axis(0), spot.axis(1)) else { return };
        let is_new = || self.purges.iter().all(|(known, _)| *known != [x, y]);
        if motion.e >= PURGE_MM && self.purges.len() < MOST_SPOTS && is_new() {
            self.purges.push(([x, y], step.line.number()));
        }
    }

    pub fn purge_on_part(&self, part: &Bounds) -> Option<Warning> {
        let is_over = |spot: &[f64; 2]| (0..2).all(|axis| (part.min[axis]..=part.max[axis]).contains(&spot[axis]));
        let (_, line) = self.purges.iter().find(|(spot, _)| is_over(spot))?;
        let text = "this purge stays in the printer's frame, and now lies over the part; move the job away from it";
        Some(Warning::new(text).at_line(*line))
    }
}

/// Whether a step may take the head anywhere, or change what its place is called.
pub(super) fn may_move_head(step: &Step<'_>) -> bool {
    match &step.action {
        Action::Move(motion) => motion.names_an_axis(),
        Action::SetPosition => b"XYZ".iter().any(|&letter| step.line.word(letter).is_some()),
        Action::Home | Action::Probe | Action::Macro | Action::Tool(_) | Action::Untracked(_) => true,
        _ => false,
    }
}
