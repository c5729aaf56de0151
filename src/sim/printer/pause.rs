//! The MK3's way to interrupt a job: it throws its planned lines away, and later asks the host for them again.

use super::machine::Snapshot;
use super::{Activity, Printer};
use std::collections::VecDeque;

/// The moves that its planner holds.
const PLANNED_MOVES: usize = 15;

/// The panel offers to resume for this many seconds after an `M79`.
const PRESENCE_SECONDS: f64 = 30.0;

/// Seconds until the user presses Resume, where a fault has paused the printer.
const FAULT_PAUSE_SECONDS: f64 = 1.0;

#[derive(Debug)]
struct Planned {
    is_move: bool,
    /// It has a line number, and is not the `M105` that the firmware forgets to count.
    is_counted: bool,
    /// It is in the record of what ran, as an unknown command is not.
    is_recorded: bool,
    before: Snapshot,
}

#[derive(Debug, Clone, Copy)]
struct Saved {
    last_number: i64,
    nozzle_target: f64,
}

#[derive(Debug, Default)]
pub(super) struct Pause {
    /// The commands from the oldest move that is still planned.
    planned: VecDeque<Planned>,
    moves: usize,
    saved: Option<Saved>,
    present_until: f64,
    /// When the user presses Resume at the panel.
    resume_at: Option<f64>,
}

impl Pause {
    pub fn is_parked(&self) -> bool {
        self.saved.is_some()
    }

    pub fn next_event(&self) -> f64 {
        self.resume_at.unwrap_or(f64::INFINITY)
    }

    pub fn empty_planner(&mut self) {
        self.planned.clear();
        self.moves = 0;
    }

    pub fn plan(&mut self, is_move: bool, is_counted: bool, before: Snapshot) {
        self.moves += usize::from(is_move);
        self.planned.push_back(Planned { is_move, is_counted, is_recorded: true, before });
        while self.planned.front().is_some_and(|first| !first.is_move || self.moves > PLANNED_MOVES) {
            self.moves -= self.planned.pop_front().map_or(0, |first| usize::from(first.is_move));
        }
    }

    pub fn mark_last_unknown(&mut self) {
        if let Some(last) = self.planned.back_mut() {
            last.is_recorded = false;
        }
    }

    pub fn hear_presence(&mut self, now: f64) {
        self.present_until = now + PRESENCE_SECONDS;
    }
}

impl Printer {
    /// Undoes the planned commands, and gives the number of the last line that it then takes to have run.
    fn discard_planned(&mut self) -> i64 {
        let planned = std::mem::take(&mut self.pause.planned);
        let lost = planned.iter().filter(|command| command.is_counted).count() + self.queue.len();
        if let Some(first) = planned.front() {
            self.machine.restore(&first.before);
            let recorded = planned.iter().filter(|command| command.is_recorded).count();
            self.note(&format!("; discarded {recorded}"));
        }
        self.pause.empty_planner();
        self.pace.drop_moves();
        self.queue.clear();
        self.activity = Activity::Idle;
        self.last_number - lost as i64
    }

    fn ask_for_lines_after(&mut self, number: i64) {
        self.last_number = number;
        self.input.clear();
        self.say(&format!("Resend: {}\nok", number + 1));
    }

    /// The filament has run out, or the head has hit something.
    pub(super) fn rewind(&mut self) {
        let number = self.discard_planned();
        self.ask_for_lines_after(number);
    }

    /// Parks with the hot end off. The user presses Resume so many seconds later, if ever.
    pub(super) fn park(&mut self, seconds: Option<f64>) {
        let last_number = self.discard_planned();
        self.pause.saved = Some(Saved { last_number, nozzle_target: self.heaters.nozzle.target });
        self.pause.resume_at = seconds.map(|seconds| self.now + seconds);
        self.heaters.nozzle.set(0.0, self.now);
        self.say("//action:paused");
    }

    /// A pause from the panel, or for a fault of the fan.
    pub(super) fn pause_by_itself(&mut self) {
        if self.behaviour().parks {
            return self.park(Some(FAULT_PAUSE_SECONDS));
        }
        self.pause.resume_at = Some(self.now + FAULT_PAUSE_SECONDS);
        self.say("//action:pause");
    }

    /// `M602`
    pub(super) fn leave_park(&mut self) {
        let Some(Saved { last_number, nozzle_target }) = self.pause.saved.take() else { return };
        self.pause.resume_at = None;
        self.heaters.nozzle.set(nozzle_target, self.now);
        self.ask_for_lines_after(last_number);
        self.say("//action:resumed");
    }

    /// `M603`
    pub(super) fn cancel_job(&mut self) {
        self.pause = Pause::default();
        self.heaters.nozzle.set(0.0, self.now);
        self.heaters.bed.set(0.0, self.now);
        self.say("//action:cancel");
    }

    /// Lets the user press Resume, if it is time.
    pub(super) fn attend_panel(&mut self) {
        if self.pause.resume_at.take_if(|time| *time <= self.now).is_none() {
            return;
        }
        match self.pause.is_parked() {
            true if self.config.old_panel => self.leave_park(),
            true if self.now > self.pause.present_until => self.pause.resume_at = Some(self.now + FAULT_PAUSE_SECONDS),
            _ => self.say("//action:resume"),
        }
    }
}
