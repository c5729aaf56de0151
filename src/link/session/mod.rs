//! A connection to a printer, on which each command runs exactly once or the session fails.

mod deliver;
mod effect;
mod evidence;
mod open;
mod pause;
mod stop;
mod upload;

pub(super) use deliver::changes_geometry;
pub use open::{Identity, Options};
pub use stop::Stopped;

use super::Controls;
use super::channel::{Channel, Heard, Monitor, Needs, Notice};
use super::outputs::Outputs;
use super::protocol::{Ack, Failure, Location, Recoveries};
use crate::firmware::Probe;
use crate::gcode::{Code, Firmware, Interpreter, Job, Line};
use crate::geometry::Point;
use crate::{Error, Result};
use effect::Backlog;
use evidence::Evidence;
use std::collections::VecDeque;
use std::sync::Arc;

/// A printer's answer to one command.
#[derive(Debug, Clone, Default)]
pub struct Answer {
    /// What it said, less the protocol's own lines. A report on the `ok` line is here too.
    pub lines: Vec<String>,
    /// The messages of its `Error:` lines.
    pub errors: Vec<String>,
    /// The commands that it said it does not know.
    pub unknown: Vec<String>,
    /// What it said of a move whose E it left out.
    pub cold_extrusion: Option<String>,
    pub ack: Ack,
    /// Times by [`Session::now`].
    pub sent_at: f64,
    pub acknowledged_at: f64,
}

/// Dropping it releases the port. That neither waits for motion nor stops anything.
pub struct Session {
    channel: Box<dyn Channel>,
    monitor: Monitor,
    options: Options,
    name: String,
    identity: Identity,
    /// The state that the commands so far have put the printer in.
    model: Interpreter,
    outputs: Outputs,
    backlog: Backlog,
    evidence: Evidence,
    has_moved: bool,
    /// A `G5` has had words. A bare one is some makers' way to turn on their recovery from power cuts.
    has_sent_spline: bool,
    /// The printer has been told to report its temperatures by itself.
    reports_unasked: bool,
    /// For each of the latest commands, the last job line that was complete with it.
    progress: VecDeque<u64>,
    failure: Option<Failure>,
    /// Once a file has been started: the error that may have ended it.
    file_error: Option<Option<String>>,
}

impl Session {
    pub fn identity(&self) -> &Identity {
        &self.identity
    }

    pub fn firmware(&self) -> Firmware {
        self.identity.firmware
    }

    pub fn controls(&self) -> &Arc<Controls> {
        &self.monitor.controls
    }

    /// The modes and the position that the commands so far have led to.
    pub fn state(&self) -> &Interpreter {
        &self.model
    }

    /// Seconds since the port was opened. On the virtual printer they are simulated.
    pub fn now(&self) -> f64 {
        self.channel.now()
    }

    /// Says who is to hear of warnings and temperatures.
    pub fn watch(&mut self, watcher: impl FnMut(Notice) + Send + 'static) {
        self.monitor.watch(Box::new(watcher));
    }

    pub fn tell(&mut self, notice: Notice) {
        self.monitor.tell(notice);
    }

    /// Writes a note into the transcript.
    pub fn log(&mut self, note: &str) {
        self.monitor.log(self.channel.now(), '#', note.as_bytes());
    }

    pub fn recoveries(&mut self) -> Recoveries {
        *self.channel.recoveries()
    }

    /// Runs one command and waits for its `ok`, which for a move means that it is planned. The printer's
    /// errors are errors here, and so is an unknown command that changes the geometry.
    pub fn command(&mut self, command: &str) -> Result<Answer> {
        let answer = self.exchange(command)?;
        self.refuse_unknown(&answer.unknown)?;
        match answer.errors.first() {
            Some(message) => Err(Error::refused(format!("the printer refused `{command}`: {message}"))),
            None => Ok(answer),
        }
    }

    /// Runs one command, and leaves the answer for the caller to judge.
    pub fn exchange(&mut self, command: &str) -> Result<Answer> {
        let text = self.clean(command)?;
        let is_move = matches!(Line::new(0, &text).code(), Code::G(0..=3));
        self.deliver(&text, if is_move { Needs::Receipt } else { Needs::Reply }).map(|(answer, _)| answer)
    }

    /// Returns once the head has stopped.
    pub fn wait_for_motion(&mut self) -> Result<()> {
        if self.is_at_park() {
            // A numbered line would make it ask for the ones before, and run them where it is parked.
            self.hold_while_paused()?;
        }
        // Every firmware has one of these.
        let mut answer = self.query("M400")?;
        while self.is_at_park() {
            // The moves that it had queued are still to be made.
            self.hold_while_paused()?;
            answer = self.query("M400")?;
        }
        if answer.unknown.iter().any(|command| command.starts_with("M400")) {
            answer.errors.append(&mut self.query("G4 P0")?.errors);
        }
        self.backlog.clear();
        self.judge_late(&answer)
    }

    /// Where the moves so far will end, by `M114`. `None` if the printer does not say.
    pub fn position(&mut self) -> Result<Option<Point>> {
        Ok(self.locate()?.map(|location: Location| location.axes.into()))
    }

    /// Asks for the temperatures, which go to the watcher.
    pub fn poll_temperatures(&mut self) -> Result<()> {
        let command = match self.firmware().row().protocol.probe {
            Probe::Temperatures => "M105",
            Probe::Position if self.is_at_park() || std::mem::replace(&mut self.reports_unasked, true) => return Ok(()),
            Probe::Position => "M155 S3",
        };
        let answer = self.ask(command, Needs::Receipt)?;
        self.judge_late(&answer)
    }

    /// Listens to the printer until this time. A request to stop ends the wait with an error.
    pub fn wait_until(&mut self, time: f64) -> Result<()> {
        self.check_fit()?;
        self.channel.listen(time, &mut self.monitor).map_err(|failure| self.fail(failure))?;
        self.check_fit()?;
        let Heard { errors, unknown, cold_extrusion, .. } = std::mem::take(&mut self.monitor.heard);
        self.judge_late(&Answer { errors, unknown, cold_extrusion, ..Answer::default() })
    }

    /// Takes on what is assumed of a job's E and syringes, unless commands have run already.
    pub fn assume_as(&mut self, job: &Job) {
        if !self.has_moved {
            self.model = job.interpreter_as(self.firmware());
        }
    }

    /// Takes the job's lines before this one as having run.
    pub fn start_at_line(&mut self, line: u64) {
        self.progress = [line.saturating_sub(1)].into();
        self.backlog.relabel(line);
    }

    /// The last job line that the printer is known to have taken and run; 0 if there is none.
    pub fn last_line_run(&self) -> u64 {
        self.line_before(self.channel.lag())
    }

    /// If the printer has lost the moves that it had queued: the first job line that may be among them.
    pub fn first_line_in_doubt(&self) -> Option<u64> {
        let lost = matches!(self.failure, Some(Failure::Rebooted | Failure::Halted(_) | Failure::Emergency));
        self.backlog.first_line().filter(|_| lost || self.is_at_park())
    }

    /// Whether any command so far has moved the head.
    pub fn has_moved(&self) -> bool {
        self.has_moved
    }

    pub fn is_disconnected(&self) -> bool {
        matches!(self.failure, Some(Failure::Disconnected(_)))
    }

    /// Whether the session has ended as it does when the board resets.
    pub fn lost_to_reset(&self) -> bool {
        self.is_disconnected() || self.failure == Some(Failure::Rebooted)
    }

    fn line_before(&self, commands: usize) -> u64 {
        let index = self.progress.len().saturating_sub(commands + 1);
        self.progress.get(index).copied().unwrap_or(0)
    }

    /// One line of a user's, as it goes on the wire.
    fn clean(&self, command: &str) -> Result<Vec<u8>> {
        let mut text = Vec::new();
        Line::new(0, command.as_bytes()).push_command(self.firmware(), &mut text);
        if text.is_empty() || command.trim_end().contains(['\n', '\r']) {
            return Err(Error::refused(format!("{command:?} is not one line of G-code")));
        }
        super::protocol::frame::defuse(&mut text, self.firmware());
        Ok(text)
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        let now = self.now();
        self.monitor.flush(now);
    }
}
