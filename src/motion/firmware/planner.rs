//! The planner: steps in, timed events out.

use super::intake::Intake;
use super::queue::{Label, Queue};
use super::request::{Heading, Request};
use super::{Event, Limits, Settings, Trapezoid, Wait, WaitCause};
use crate::firmware::{AccelerationRule, OutputTiming};
use crate::gcode::switch::Output;
use crate::gcode::{Action, Code, Firmware, Move, Step};
use crate::geometry::Point;
use crate::store::profile::motion::MOST_SLOTS;

/// A model of the firmware's planner, fed by a host that keeps up. `T` is the caller's tag for a step.
///
/// The clock starts with the first motion, and with the queue full. Only later restarts pay for filling it.
#[derive(Debug, Clone)]
pub struct Planner<T = ()> {
    pub(super) settings: Settings,
    pub(super) intake: Intake,
    pub(super) previous: Heading,
    pub(super) queue: Queue<T>,
    retracted: bool,
}

impl<T: Copy> Planner<T> {
    /// A planner at rest at the origin, whose queue is kept full.
    pub fn new(settings: Settings) -> Self {
        Self::with_depth(settings, usize::MAX)
    }

    /// For a host that keeps only `depth` blocks queued, the running one included.
    pub fn with_depth(settings: Settings, depth: usize) -> Self {
        let depth = depth.min(settings.limits().planner_slots.saturating_sub(1)).clamp(2, MOST_SLOTS);
        let (intake, previous) = (Intake::new(depth - 2, depth - 2), Heading::default());
        // A block starts as the one before it frees a slot, before the host can fill that.
        Self { settings, intake, previous, queue: Queue::new(depth - 1), retracted: false }
    }

    /// The limits after the last step.
    pub fn limits(&self) -> &Limits {
        self.settings.limits()
    }

    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    /// For changing the limits between two moves. The number of slots stays as it was.
    pub fn settings_mut(&mut self) -> &mut Settings {
        &mut self.settings
    }

    /// The time at the end of the last event.
    pub fn seconds(&self) -> f64 {
        self.queue.clock
    }

    /// Where the last move ended. An axis that the job has not placed is at 0.
    pub fn position(&self) -> Point {
        self.intake.position()
    }

    /// Says where the head is, without moving it.
    pub fn set_position(&mut self, position: Point) {
        self.intake.place(position, &self.settings);
    }

    /// How many blocks have not been given back yet.
    pub fn queued(&self) -> usize {
        self.queue.len()
    }

    /// Takes any step: a move, a wait, or a change of limits.
    #[inline]
    pub fn step(&mut self, step: &Step<'_>, tag: T, visit: &mut impl FnMut(&Event<T>)) {
        match &step.action {
            Action::Move(motion) => self.push(motion, tag, visit),
            Action::None | Action::Feed(_) => {}
            _ => self.command(step, tag, visit),
        }
    }

    /// Takes a move. If its start is known and is not where the last one ended, the head is put there.
    #[inline]
    pub fn push(&mut self, motion: &Move, tag: T, visit: &mut impl FnMut(&Event<T>)) {
        let Self { settings, intake, previous, queue, .. } = self;
        intake.take_move(
            settings,
            motion,
            #[inline(always)]
            |draft| {
                let (mut request, heading) = Request::new(settings.prepared(), &draft);
                request.join(settings.prepared(), previous, &heading, draft.hints.radius);
                *previous = heading;
                if queue.push(Label { tag, start: draft.start, end: draft.end, span: draft.hints.span }, &request) {
                    queue.start_oldest(visit);
                }
            },
        );
    }

    fn command(&mut self, step: &Step<'_>, tag: T, visit: &mut impl FnMut(&Event<T>)) {
        self.settings.see(&step.line);
        match (step.action, standstill(step, self.limits().firmware)) {
            (Action::Dwell(seconds), _) => self.wait(WaitCause::Dwell, seconds, tag, visit),
            (Action::Retract, _) => self.retract(true, tag, visit),
            (Action::Recover, _) => self.retract(false, tag, visit),
            (_, Some(cause)) => self.wait(cause, 0.0, tag, visit),
            (_, None) => {}
        }
        if step.action == Action::Home {
            let named = [b'X', b'Y', b'Z'].map(|letter| step.line.words().any(|word| word.0 == letter));
            let kept = |axis: usize| if named[axis] || named == [false; 3] { 0.0 } else { self.position()[axis] };
            self.set_position([0, 1, 2].map(kept).into());
        }
    }

    /// Lets the queue run empty, and then waits.
    pub fn wait(&mut self, cause: WaitCause, seconds: f64, tag: T, visit: &mut impl FnMut(&Event<T>)) {
        self.finish(visit);
        self.pass(cause, seconds, tag, visit);
        if seconds > 0.0 {
            self.intake.waiting = 0;
        }
    }

    /// Fixes the oldest block's speeds from what is queued now, as when the host falls behind.
    pub fn start_next(&mut self, visit: &mut impl FnMut(&Event<T>)) {
        match self.queue.len() {
            0 => {}
            1 => self.finish(visit),
            _ => self.queue.start_oldest(visit),
        }
        self.intake.waiting = self.intake.waiting.min(self.queue.len());
    }

    /// Runs all that is queued, to a stop. More steps may follow.
    pub fn finish(&mut self, visit: &mut impl FnMut(&Event<T>)) {
        let restart = self.limits().planning().restart;
        let few = self.intake.waiting < restart.blocks.min(self.intake.most_waiting);
        if let Some(tag) = self.queue.oldest_tag()
            && few
            && self.intake.waiting == self.queue.len()
            && self.queue.clock > 0.0
            && restart.waits_for_blocks()
        {
            self.pass(WaitCause::Restart, restart.seconds, tag, visit);
        }
        self.brake(visit);
        if self.queue.clock > 0.0 {
            self.intake.waiting = 0;
        }
    }

    fn brake(&mut self, visit: &mut impl FnMut(&Event<T>)) {
        self.queue.drain(visit);
        self.previous = Heading::default();
    }

    fn pass(&mut self, cause: WaitCause, duration: f64, tag: T, visit: &mut impl FnMut(&Event<T>)) {
        visit(&Event::Wait(Wait { tag, start: self.queue.clock, duration, cause }));
        self.queue.clock += duration;
    }

    /// Firmware retraction: E and then the lift, each from rest to rest. A repeated one does nothing.
    fn retract(&mut self, retracts: bool, tag: T, visit: &mut impl FnMut(&Event<T>)) {
        if std::mem::replace(&mut self.retracted, retracts) == retracts {
            return;
        }
        let limits = self.limits();
        let speed = if retracts { limits.retract_speed } else { limits.recover_speed }.min(limits.max_speed[3]);
        let acceleration = match limits.planning().acceleration {
            AccelerationRule::ByExtruder => limits.retract_acceleration,
            AccelerationRule::ByPlanarMotion => limits.max_acceleration[3],
        };
        let seconds = Trapezoid::new(limits.retract_length, 0.0, speed, 0.0, acceleration).duration
            + Trapezoid::new(limits.retract_lift, 0.0, limits.max_speed[2], 0.0, limits.max_acceleration[2]).duration;
        self.brake(visit);
        self.pass(WaitCause::Retraction, seconds, tag, visit);
    }
}

/// Why the head stops at this step, if it does.
pub fn standstill(step: &Step<'_>, firmware: Firmware) -> Option<WaitCause> {
    let own = &firmware.row().planning.standstills;
    let names_axis = || step.line.words().any(|word| matches!(word.0, b'X'..=b'Z'));
    Some(match (step.action, step.line.code()) {
        (Action::Dwell(_), _) => WaitCause::Dwell,
        (Action::Retract | Action::Recover, _) => WaitCause::Retraction,
        (Action::Home | Action::Probe | Action::Macro | Action::Tool(_) | Action::Untracked(_), _) => {
            WaitCause::Untimed
        }
        (_, Code::M(0 | 1 | 25 | 109 | 116 | 190 | 191 | 226 | 600 | 601)) => WaitCause::Untimed,
        (_, Code::M(18 | 84 | 400)) => WaitCause::Standstill,
        (_, code) if Output::timing_of(code, firmware) == Some(OutputTiming::AtStandstill) => WaitCause::Standstill,
        (_, Code::M(code)) if own.m_codes.contains(&code) => WaitCause::Standstill,
        (_, Code::G(code)) if own.g_codes.contains(&code) => WaitCause::Standstill,
        (Action::SetPosition, _) if own.renaming_an_axis && names_axis() => WaitCause::Standstill,
        _ => return None,
    })
}
