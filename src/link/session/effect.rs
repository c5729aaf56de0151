//! What a command will do: how long it may keep the printer silent, and whether twice is harmless.

use crate::gcode::{Action, Code, Firmware, Move, Step};
use crate::link::channel::Waits;
use crate::link::protocol::Patience;
use crate::motion::firmware::standstill;
use std::collections::VecDeque;

/// Moves are given this many times their nominal duration, for acceleration and a lowered speed factor.
const SLACK: f64 = 3.0;

/// Stock Marlin's top speed in Z, in mm/s.
const Z_SPEED: f64 = 5.0;

/// Seconds for a command that only waits for standstill, beyond the moves that we know of.
const STANDSTILL_SECONDS: f64 = 30.0;

#[derive(Debug, Clone, Copy)]
pub(super) struct Effect {
    pub action: Action,
    pub code: Code,
    pub relative: bool,
    pub relative_e: bool,
    pub stands_still: bool,
}

impl Effect {
    /// A command that the interpreter cannot read, or that is the session's own.
    pub fn plain(code: Code) -> Self {
        let stands_still = matches!(code, Code::M(400) | Code::G(4));
        Self { action: Action::Other, code, relative: false, relative_e: false, stands_still }
    }

    pub fn of(step: &Step<'_>, firmware: Firmware) -> Self {
        Self {
            action: step.action,
            code: step.line.code(),
            relative: step.modes.relative,
            relative_e: step.modes.relative_e,
            stands_still: step.as_move().is_none() && standstill(step, firmware).is_some(),
        }
    }

    pub fn motion(&self) -> Option<&Move> {
        if let Action::Move(motion) = &self.action { Some(motion) } else { None }
    }

    /// Whether it pushes E by an amount, rather than to a place.
    pub fn feeds_by_amount(&self) -> bool {
        self.relative_e && self.motion().is_some_and(|motion| motion.e != 0.0)
    }

    /// Whether a second run leaves the machine as the first did.
    pub fn is_repeatable(&self) -> bool {
        match (self.action, self.code) {
            (Action::Move(motion), _) => !self.relative && motion.arc.is_none() && !self.feeds_by_amount(),
            (Action::Macro | Action::Untracked(_), _) | (Action::Probe, Code::G(30) | Code::Dotted { .. }) => false,
            (_, Code::M(0..=2 | 23..=30 | 99 | 120 | 121 | 226 | 240 | 260 | 261 | 290..=292 | 600 | 601)) => false,
            (_, Code::M(701 | 702 | 997..) | Code::Meta | Code::Named) => false,
            _ => true,
        }
    }

    /// Whether the job cannot go on if it fails, wherever the head is.
    pub fn places_head(&self) -> bool {
        matches!(self.action, Action::Home | Action::Probe | Action::Untracked(_))
            || self.motion().is_some_and(|motion| motion.arc.is_some())
    }

    pub fn waits(&self) -> Waits {
        match self.code {
            Code::M(109 | 116 | 190 | 191 | 192 | 303) => Waits::Heat,
            Code::M(0 | 1 | 25 | 125 | 226 | 291 | 600 | 601) => Waits::User,
            _ => Waits::Nothing,
        }
    }

    /// The seconds of silence that are its own doing.
    fn slow_seconds(&self, long_timeout: f64) -> f64 {
        match (self.action, self.code, self.waits()) {
            (_, _, Waits::User) => f64::INFINITY,
            (_, _, Waits::Heat) | (_, Code::M(306 | 500 | 701 | 702 | 1000..) | Code::Named, _) => long_timeout,
            (Action::Home | Action::Probe | Action::Macro | Action::Tool(_) | Action::Untracked(_), ..) => long_timeout,
            (Action::Dwell(seconds), ..) => seconds + STANDSTILL_SECONDS,
            (Action::Retract | Action::Recover, ..) => 0.0,
            _ if self.stands_still => STANDSTILL_SECONDS,
            _ => 0.0,
        }
    }
}

/// The latest moves, which may still be in the firmware's queue: each one's job line and duration.
#[derive(Debug)]
pub(super) struct Backlog {
    moves: VecDeque<(u64, f64)>,
    slots: usize,
}

impl Backlog {
    pub fn new(firmware: Firmware) -> Self {
        Self { moves: VecDeque::new(), slots: firmware.row().planning.most_moves_queued }
    }

    pub fn push(&mut self, line: u64, motion: &Move) {
        // An unknown start is most often the home position.
        let mut shape = motion.shape();
        for axis in (0..3).filter(|&axis| motion.delta.axis(axis).is_none()) {
            shape.to[axis] = motion.to.axis(axis).unwrap_or(0.0);
        }
        let seconds = (shape.length().max(motion.e.abs()) * 60.0 / motion.feed).max(shape.to.z.abs() / Z_SPEED);
        if self.moves.len() == self.slots {
            self.moves.pop_front();
        }
        self.moves.push_back((line, seconds));
    }

    pub fn clear(&mut self) {
        self.moves.clear();
    }

    /// Counts the moves so far as this line's.
    pub fn relabel(&mut self, line: u64) {
        self.moves.iter_mut().for_each(|entry| entry.0 = line);
    }

    pub fn first_line(&self) -> Option<u64> {
        self.moves.front().map(|&(line, _)| line)
    }

    /// A move waits for one slot in the queue. An arc needs many, and other commands may need it empty.
    pub fn patience(&self, effect: &Effect, long_timeout: f64) -> Patience {
        let seconds = self.moves.iter().map(|&(_, seconds)| seconds);
        let is_straight = effect.motion().is_some_and(|motion| motion.arc.is_none());
        let motion = if is_straight { seconds.fold(0.0, f64::max) } else { seconds.sum() };
        Patience { motion: SLACK * motion, slow: effect.slow_seconds(long_timeout) }
    }
}
