//! The two ways to a printer, behind one trait: a stream of lines, and RRF's HTTP interface.

mod http;
mod markers;
mod pool;
mod web;
mod wire;

pub(super) use web::Web;
pub(super) use wire::Wire;

use super::protocol::{Ack, Failure, HostAction, Patience, Recoveries, Reply, Temperatures, Verdict};
use super::transcript::Transcript;
use super::{Controls, Pace, StopCause};
use crate::gcode::Firmware;
use std::sync::Arc;

/// Seconds between looks at the [`Controls`] during a wait.
pub(super) const GLANCE: f64 = 0.1;

/// Seconds that a slow command is given to end once a stop is asked for.
const STOP_GRACE: f64 = 5.0;

/// The reply lines kept for one command. `M122` gives a few hundred.
const MOST_LINES: usize = 2000;

const MOST_WARNINGS: usize = 100;

/// Something that the user should hear of while a session runs.
#[derive(Debug, Clone, PartialEq)]
pub enum Notice {
    Note(String),
    Warning(String),
    Temperatures(Temperatures),
}

/// What a command may wait for, and can be told to stop waiting for.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Waits {
    #[default]
    Nothing,
    Heat,
    User,
}

/// What the caller must know of a command before it goes on.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Needs {
    /// That the printer has taken it.
    Receipt,
    /// That it has run, and all of its reply. Over HTTP this costs more requests.
    Reply,
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Request<'a> {
    pub command: &'a [u8],
    pub patience: Patience,
    pub waits: Waits,
    pub needs: Needs,
}

pub(super) trait Channel: Send {
    fn now(&self) -> f64;

    fn pace(&self) -> Pace {
        Pace::RealTime
    }

    /// Gets the printer listening, and returns its answer to `M115`.
    fn connect(&mut self, monitor: &mut Monitor) -> Result<Vec<String>, Failure>;

    fn set_firmware(&mut self, _: Firmware, _: &mut Monitor) -> Result<(), Failure> {
        Ok(())
    }

    /// The longest command that fits on the next line.
    fn room(&self) -> usize;

    fn run(&mut self, request: &Request<'_>, monitor: &mut Monitor) -> Result<Verdict, Failure>;

    /// Hears what the printer says until this time.
    fn listen(&mut self, until: f64, monitor: &mut Monitor) -> Result<(), Failure>;

    /// Sends a command unnumbered, whatever state the link is in. True if it seems to have arrived.
    fn blurt(&mut self, command: &str, monitor: &mut Monitor) -> bool;

    /// Whether the blurted commands that seemed to arrive have also run.
    fn confirm_blurts(&mut self, _: &mut Monitor) -> bool {
        true
    }

    /// Sends a command unnumbered and does not wait, to a firmware that would ask for numbered ones again.
    fn interject(&mut self, command: &str, monitor: &mut Monitor) -> Result<(), Failure> {
        self.blurt(command, monitor);
        Ok(())
    }

    fn recoveries(&mut self) -> &mut Recoveries;

    /// How many of the last commands were accepted, but are not known to have run.
    fn lag(&self) -> usize {
        0
    }

    fn as_web(&mut self) -> Option<&mut Web> {
        None
    }
}

/// What has been heard since a command was sent.
#[derive(Debug, Default)]
pub(super) struct Heard {
    pub lines: Vec<String>,
    pub ack: Ack,
    pub errors: Vec<String>,
    pub unknown: Vec<String>,
    /// What it said of a move whose E it left out.
    pub cold_extrusion: Option<String>,
    pub is_locked: bool,
}

/// Where everything that passes is recorded, and acted on if it is for the user.
pub(super) struct Monitor {
    pub controls: Arc<Controls>,
    pub transcript: Option<Transcript>,
    watcher: Option<Box<dyn FnMut(Notice) + Send>>,
    /// Warnings from before there was a watcher.
    untold: Vec<Notice>,
    pub heard: Heard,
    pub saw_boot: bool,
    /// The safe stop is running, and a request to stop changes nothing.
    pub stopping: bool,
    announced: bool,
    warned: Vec<String>,
}

impl Monitor {
    pub fn new(controls: Arc<Controls>, transcript: Option<Transcript>) -> Self {
        let heard = Heard::default();
        Self {
            controls,
            transcript,
            watcher: None,
            untold: Vec::new(),
            heard,
            saw_boot: false,
            stopping: false,
            announced: false,
            warned: Vec::new(),
        }
    }

    pub fn log(&mut self, now: f64, direction: char, line: &[u8]) {
        self.on_transcript(|transcript| transcript.record(now, direction, line));
    }

    pub fn flush(&mut self, now: f64) {
        self.on_transcript(|transcript| transcript.flush(now));
    }

    /// A full disk must not stop a print.
    fn on_transcript(&mut self, write: impl FnOnce(&mut Transcript) -> std::io::Result<()>) {
        if let Some(Err(error)) = self.transcript.as_mut().map(write) {
            self.transcript = None;
            self.tell(Notice::Warning(format!("the log cannot be written, and ends here: {error}")));
        }
    }

    pub fn watch(&mut self, mut watcher: Box<dyn FnMut(Notice) + Send>) {
        self.untold.drain(..).for_each(&mut watcher);
        self.watcher = Some(watcher);
    }

    pub fn tell(&mut self, notice: Notice) {
        match &mut self.watcher {
            Some(watcher) => watcher(notice),
            None if matches!(notice, Notice::Warning(_)) && self.untold.len() < MOST_WARNINGS => {
                self.untold.push(notice)
            }
            None => {}
        }
    }

    /// Gives a warning, unless one with this key was given already.
    pub fn warn_once(&mut self, key: &str, warning: String) {
        if self.warned.len() < MOST_WARNINGS && !self.warned.iter().any(|known| known == key) {
            self.warned.push(key.into());
            self.tell(Notice::Warning(warning));
        }
    }

    pub fn take_in(&mut self, text: &str, reply: &Reply<'_>) {
        let keep = |list: &mut Vec<String>, text: &str| list.extend((list.len() < MOST_LINES).then(|| text.to_owned()));
        match *reply {
            Reply::Ok(ack) => {
                self.heard.ack = ack;
                ack.temperatures.into_iter().for_each(|now| self.tell(Notice::Temperatures(now)));
                let report = text.split_once("ok").map_or("", |(_, report)| report.trim());
                if report.contains(':') {
                    keep(&mut self.heard.lines, report);
                }
                return;
            }
            Reply::Busy | Reply::Wait | Reply::Rejected(_) | Reply::Resend(_) => return,
            Reply::Temperatures { now, .. } => self.tell(Notice::Temperatures(now)),
            Reply::Error(message) => keep(&mut self.heard.errors, message),
            Reply::Unknown(command) => keep(&mut self.heard.unknown, command),
            Reply::Warning(message) => self.warn_once(message, format!("the printer says: {message}")),
            Reply::ColdExtrusion(message) => self.heard.cold_extrusion = Some(message.into()),
            Reply::Locked => self.heard.is_locked = true,
            Reply::Action(HostAction::Pause) => self.controls.pause_for_printer(),
            Reply::Action(HostAction::Paused) => self.controls.park(),
            Reply::Action(HostAction::Resume) => self.controls.end_pause(),
            Reply::Action(HostAction::Resumed) => self.controls.unpark(),
            Reply::Action(HostAction::Cancel) => self.controls.stop(StopCause::Printer),
            Reply::Halted(_) | Reply::Boot | Reply::Other => {}
        }
        keep(&mut self.heard.lines, text.trim_end());
    }

    /// Tells the user, once, that a request to stop has been seen.
    pub fn announce_stop(&mut self) {
        let is_orderly = self.controls.stop_cause().is_some() && !self.controls.is_emergency();
        if is_orderly && !std::mem::replace(&mut self.announced, true) {
            self.tell(Notice::Note("stopping safely; Ctrl-C now sends the emergency stop M112".into()));
        }
    }

    pub fn wants_stop(&self) -> bool {
        !self.stopping && self.controls.stop_cause().is_some()
    }
}

/// How long a command is waited for once a stop is asked for.
#[derive(Debug, Default)]
struct Grace(Option<f64>);

impl Grace {
    /// True once, when the request to stop is first seen. An error when the time is up.
    fn check(&mut self, request: &Request<'_>, monitor: &mut Monitor, now: f64) -> Result<bool, Failure> {
        match self.0 {
            _ if monitor.controls.is_emergency() => Err(Failure::Emergency),
            Some(end) if now >= end => Err(Failure::Abandoned),
            None if monitor.wants_stop() => {
                self.0 = Some(now + STOP_GRACE + request.patience.motion);
                monitor.announce_stop();
                Ok(true)
            }
            _ => Ok(false),
        }
    }
}
