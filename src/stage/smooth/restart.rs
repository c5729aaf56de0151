//! The first moves after a standstill, where Marlin makes fewer or shorter blocks cost time.
//!
//! It waits 100 ms unless three blocks arrive, and stretches short blocks, such as a tight arc's, until its
//! queue is half full. A pen that dwells at every stroke pays both each time.

use super::run::Run;
use crate::gcode::Move;
use crate::geometry::curve::Fitter;
use crate::motion::firmware::{Event, Planner, Settings, WaitCause};

/// Rounding to steps alone changes a run's time by about this many seconds.
const NOISE: f64 = 0.001;

/// What the head does after a run.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Then {
    Stops,
    GoesOn,
}

/// How many of a run's first moves must stay as they are for its fit to be no slower than it was.
pub(super) fn moves_to_keep(settings: &Settings, run: &Run<'_>, fitter: &Fitter, then: Then) -> usize {
    let (polyline, moves) = (run.polyline(), run.steps().len());
    let seconds = |kept: usize| {
        let (mut planner, mut total) = (Planner::new(settings.clone()), 0.0);
        planner.wait(WaitCause::Dwell, 1.0, (), &mut |_| {});
        // Unless the head stops again, later moves spare it the wait for a third block.
        let counts = |event: &Event<()>| then == Then::Stops || matches!(event, Event::Block(_));
        let mut add = |event: &Event<()>| total += if counts(event) { event.duration() } else { 0.0 };
        for fit in polyline.segments().take(kept).chain(fitter.pieces_from(polyline, kept)) {
            planner.push(&Move::along(&fit.path, 0.0, run.kind().feed), (), &mut add);
        }
        planner.finish(&mut add);
        total
    };
    let thin = (settings.limits().planner_slots / 2).min(moves);
    let bar = seconds(moves).max(seconds(thin)) + NOISE;
    (0..thin).step_by(2).find(|&kept| seconds(kept) <= bar).unwrap_or(thin)
}
