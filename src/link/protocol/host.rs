//! Delivering one command at a time.
//!
//! Two rules make every line run once on Marlin. A line number belongs to its command for good, so
//! sending a line again is always safe: the firmware takes each number once. And silence is met with a
//! probe, a query such as `M105` under the next number, which Marlin can accept only if it has the line before.
//!
//! A probe is answered in turn, and by an `ok` with a report that is told from any other. So after
//! anything odd, a probe also shows when the last stray `ok` has gone by. RRF checks no numbers: there a
//! probe proves only that the line is no longer pending, and the verdict may be [`Verdict::Unsure`].

use super::history::{History, Line, Role};
use super::timers::{Patience, Timers};
use super::{Ack, Checksum, Failure, HostAction, Location, Recoveries, Reply, Verdict, first_word, frame};
use crate::firmware::{BadLine, Probe};
use crate::gcode::Firmware;

/// Resends of one line, and probes for one command, before giving up.
const MOST_RESENDS: u32 = 15;
const MOST_PROBES: u32 = 60;

/// Seconds to wait for the rest of a rejection: its resend request and its `ok`.
const REJECTION_GRACE: f64 = 0.1;

/// The two lines that a rejection comes as. Either may be lost.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Rejection {
    Error,
    Request,
}

/// The command at hand.
#[derive(Debug, Default)]
struct Task {
    number: u64,
    code: String,
    /// What `M118` will print, which must not be read as a reply.
    echo: Option<String>,
    awaits_location: bool,
    /// Something odd has happened, so a plain `ok` proves nothing.
    disturbed: bool,
    /// While old lines were sent again, silence made one follow another unanswered. Their `ok`s may come at any time.
    has_run_ahead: bool,
    refused: bool,
    probes: u32,
    /// The line last asked for, and how often.
    resends: (u64, u32),
    lost_count: bool,
}

/// The lines written since the link was last known to be quiet, and what came back.
#[derive(Debug, Default)]
struct Round {
    written: u32,
    probes: u32,
    /// A command came after another line, so the answer to a probe does not show that all of them have run.
    has_late_command: bool,
    oks: u32,
    /// The `ok`s with a probe's report.
    marks: u32,
    /// `ok`s to come that acknowledge none of our lines.
    stray_oks: u32,
    rejections: u32,
    awaits_resend: bool,
    resend: Option<u64>,
    ends_at: Option<f64>,
}

#[derive(Debug)]
pub struct Host {
    pub firmware: Firmware,
    /// Whether a probe is known to be answered with its report.
    pub marks_probes: bool,
    /// Whether `M114` is known to be answered with a position.
    pub reports_location: bool,
    /// Whether only an accepted probe says that the last command arrived.
    pub relied_on_probe: bool,
    pub recoveries: Recoveries,
    checksum: Checksum,
    timers: Timers,
    history: History,
    /// The number of the line to write next; below the history's after a resend request.
    cursor: u64,
    /// The first line that the firmware has acknowledged once, then thrown away, and not taken again.
    owed_from: Option<u64>,
    /// The number of the command that the link failed at.
    failed_number: Option<u64>,
    /// A position has come since the last `ok`.
    heard_location: bool,
    /// Unnumbered lines have gone out, whose `ok`s may still come.
    has_strays: bool,
    task: Option<Task>,
    round: Round,
    /// Probes that were given up on, and may yet be answered.
    late_marks: u32,
    unasked_marks: u32,
    output: Vec<u8>,
    outcome: Option<Result<Verdict, Failure>>,
}

impl Host {
    /// A host whose printer has just been given `M110 N0`.
    pub fn new(firmware: Firmware, timeout: f64, checksum: Checksum) -> Self {
        Self {
            firmware,
            marks_probes: false,
            reports_location: false,
            relied_on_probe: false,
            recoveries: Recoveries::default(),
            checksum,
            timers: Timers::new(timeout),
            history: History::new(),
            cursor: 1,
            owed_from: None,
            failed_number: None,
            heard_location: false,
            has_strays: false,
            task: None,
            round: Round::default(),
            late_marks: 0,
            unasked_marks: 0,
            output: Vec::new(),
            outcome: None,
        }
    }

    /// The number that the next command will get.
    pub fn next_number(&self) -> u64 {
        self.history.next()
    }

    /// How many commands that had been delivered are to be run again, or would be if the link lasted.
    pub fn commands_owed(&self) -> usize {
        let end = self.task.as_ref().map(|task| task.number).or(self.failed_number).unwrap_or(self.history.next());
        self.owed_from.map_or(0, |first| self.history.count(first..end, Role::Command))
    }

    fn probe(&self) -> Probe {
        self.firmware.row().protocol.probe
    }

    fn parks(&self) -> bool {
        self.firmware.row().protocol.parking.is_some()
    }

    /// Starts on a command that has been through [`frame::defuse`].
    pub fn submit(&mut self, command: &[u8], patience: Patience, now: f64) {
        let text = String::from_utf8_lossy(command);
        let code = first_word(&text);
        let echo = text.strip_prefix("M118 ").map(|text| text.split('"').nth(1).unwrap_or(text).trim().to_owned());
        let awaits_location = code == "M114" && self.reports_location;
        let (number, disturbed) = (self.history.next(), std::mem::take(&mut self.has_strays));
        self.task = Some(Task { number, code: code.into(), echo, awaits_location, disturbed, ..Task::default() });
        self.cursor = self.owed_from.filter(|_| self.parks()).unwrap_or(number);
        self.history.trim(self.cursor);
        self.add_line(command, Role::Command);
        self.round = Round::default();
        self.relied_on_probe = false;
        self.timers.start(patience, now);
        self.write_next(now);
    }

    /// Writes a command past the queue, unnumbered. Marlin acts on `M108` as it arrives.
    pub fn interject(&mut self, command: &str) {
        self.output.extend_from_slice(format!("{command}\n").as_bytes());
        self.round.stray_oks += 1;
        self.has_strays = self.task.is_none();
        self.task.iter_mut().for_each(|task| task.disturbed = true);
    }

    /// Takes a line from the printer, and says what it means.
    pub fn hear<'a>(&mut self, text: &'a str, now: f64) -> Reply<'a> {
        let (mut reply, probe) = (Reply::parse(text), self.probe().command());
        self.heard_location |= self.probe() == Probe::Position && Location::parse(text).is_some();
        if let Some(task) = &mut self.task {
            let names_another = |named: &str| !named.is_empty() && !first_word(named).eq_ignore_ascii_case(&task.code);
            if matches!(reply, Reply::Unknown(named) if first_word(named) == probe && task.code != probe) {
                // The `ok` that follows still answers the probe.
                reply = Reply::Other;
            }
            // RRF says `not supported` of a sound line, which may be in a macro.
            if matches!(reply, Reply::Unknown(named) if names_another(named) && !text.contains("not supported")) {
                // A damaged line was taken for an unnumbered command.
                task.disturbed = true;
                task.refused = true;
                reply = Reply::Other;
                self.round.stray_oks += 1;
            }
            if task.echo.take_if(|echo| echo == text.trim()).is_some() || (task.code == "M122" && reply == Reply::Boot)
            {
                reply = Reply::Other;
            }
            task.awaits_location = task.awaits_location && Location::parse(text).is_none();
        }
        match reply {
            Reply::Boot => self.finish(Err(Failure::Rebooted)),
            Reply::Halted(message) => self.finish(Err(Failure::Halted(message.into()))),
            Reply::Ok(ack) => self.acknowledged(&ack, now),
            // Whatever is sent now would run at the park. When it resumes, it asks for the lines that it lacks.
            Reply::Action(HostAction::Paused) if self.parks() && self.task.is_some() => {
                self.has_strays = true;
                self.finish(Ok(Verdict::Ran));
            }
            Reply::Resend(number @ 2..) if self.parks() && self.task.is_none() => {
                self.has_strays = true;
                self.owed_from = self.history.line(number).map(|_| number);
            }
            _ if self.task.is_none() => {}
            Reply::Rejected(last) => self.rejected(last.map(|last| last.saturating_add(1)), Rejection::Error, now),
            Reply::Resend(number) => self.rejected(Some(number), Rejection::Request, now),
            Reply::Busy | Reply::Temperatures { waiting: true, .. } => self.timers.busy(self.round.probes, now),
            Reply::Wait if self.round.probes == 0 => self.timers.expect_rest(now),
            _ => {}
        }
        reply
    }

    /// When [`tick`](Self::tick) next has something to do.
    pub fn deadline(&self) -> f64 {
        match self.task {
            Some(_) => self.round.ends_at.unwrap_or(self.timers.probe_at.min(self.timers.give_up_at)),
            None => f64::INFINITY,
        }
    }

    pub fn tick(&mut self, now: f64) {
        if now < self.deadline() {
            return;
        }
        match (self.round.ends_at.take(), self.round.resend) {
            (Some(_), Some(number)) => self.rewind(number, now),
            (Some(_), None) => self.end_round(now),
            (None, _) if now >= self.timers.give_up_at => self.finish(Err(Failure::Silent)),
            (None, _) => self.write_next(now),
        }
    }

    /// The bytes to write. The caller clears them.
    pub fn output(&mut self) -> &mut Vec<u8> {
        &mut self.output
    }

    /// How the command ended, or a failure that came between commands.
    pub fn take_outcome(&mut self) -> Option<Result<Verdict, Failure>> {
        self.outcome.take()
    }

    fn add_line(&mut self, command: &[u8], role: Role) {
        let mut wire = Vec::with_capacity(command.len() + 16);
        if !frame::finds_checksum(command, self.firmware) {
            wire.extend(command.iter().chain(b"\n"));
        } else {
            frame::push(&mut wire, self.history.next(), command, self.checksum);
        }
        self.history.push(Line { wire, role });
    }

    /// Writes the line at the cursor, which is a new probe once all lines are out.
    fn write_next(&mut self, now: f64) {
        let Some(task) = &mut self.task else { return };
        if self.cursor == self.history.next() {
            task.probes += 1;
            if task.probes > MOST_PROBES {
                return self.finish(Err(Failure::Silent));
            }
            self.add_line(self.probe().command().as_bytes(), Role::Probe);
        }
        let Some(line) = self.history.line(self.cursor) else {
            return self.finish(Err(Failure::OutOfStep(self.cursor)));
        };
        self.output.extend_from_slice(&line.wire);
        if let Some(task) = self.task.as_mut().filter(|_| line.role == Role::Command && self.round.written > 0) {
            self.round.has_late_command = true;
            task.has_run_ahead = true;
            task.disturbed = true;
        }
        self.round.written += 1;
        self.round.probes += u32::from(line.role == Role::Probe);
        self.cursor += 1;
        self.timers.wrote(self.round.probes, now);
    }

    fn rejected(&mut self, wanted: Option<u64>, part: Rejection, now: f64) {
        let is_request = part == Rejection::Request;
        let (Some(task), round) = (&mut self.task, &mut self.round) else { return };
        task.disturbed = true;
        task.refused = true;
        // An error and the request after it are one rejection, with one `ok`.
        if !(std::mem::replace(&mut round.awaits_resend, !is_request) && is_request) {
            round.rejections += 1;
            round.stray_oks += 1;
        }
        if round.rejections > MOST_PROBES {
            return self.finish(Err(Failure::EndlessResend));
        }
        self.timers.alive(now);
        let first = self.cursor - u64::from(round.written);
        round.resend = match self.firmware.row().protocol.bad_line {
            BadLine::AskedFor => wanted.or(round.resend).or(Some(first)),
            // A firmware like RRF may ask for a damaged line again. With probes under way, it may mean any of them.
            BadLine::Dropped if round.probes == 0 => Some(first),
            BadLine::Dropped => return self.timers.expect_rest(now),
        };
        round.ends_at = Some(now + REJECTION_GRACE);
    }

    fn acknowledged(&mut self, ack: &Ack, now: f64) {
        let probe = self.probe();
        let has_report = match probe {
            Probe::Temperatures => ack.temperatures.is_some(),
            Probe::Position => std::mem::take(&mut self.heard_location),
        };
        let is_mark = self.marks_probes && has_report;
        if is_mark && self.late_marks > 0 {
            self.late_marks -= 1;
            return self.timers.expect_rest(now);
        }
        let (Some(task), round) = (&mut self.task, &mut self.round) else { return };
        self.timers.alive(now);
        let is_probe = task.code == probe.command();
        if is_mark && (round.probes > 0 || is_probe) {
            round.marks += 1;
        } else if round.stray_oks > 0 || task.awaits_location {
            round.stray_oks = round.stray_oks.saturating_sub(1);
            task.disturbed = true;
            match round.resend {
                // Each line after the bad one is rejected too, unless it was thrown away.
                Some(number)
                    if round.stray_oks == 0 && number.saturating_add(round.rejections.into()) >= self.cursor =>
                {
                    self.rewind(number, now);
                }
                _ => self.timers.expect_rest(now),
            }
            return;
        } else {
            round.oks += 1;
            if !task.has_run_ahead {
                self.late_marks = 0;
            }
            // A firmware that adds that report to any `ok` leaves a probe's answer unmarked.
            task.disturbed |= is_mark;
            self.unasked_marks += u32::from(is_mark);
            self.marks_probes &= self.unasked_marks < 3;
        }
        let (answered, due) = if self.marks_probes && round.probes > 0 {
            (round.marks, round.probes + u32::from(is_probe && round.written > round.probes))
        } else {
            (round.oks + round.marks, round.written)
        };
        match answered {
            _ if round.resend.is_some() => {}
            0 => self.timers.expect_rest(now),
            _ if answered < due => round.ends_at = Some(now + self.timers.settle()),
            _ => self.end_round(now),
        }
    }

    fn rewind(&mut self, number: u64, now: f64) {
        let is_kept = number == self.history.next() || self.history.line(number).is_some();
        let accepted = self.cursor - u64::from(self.round.written)..number.min(self.cursor);
        let accepted_probes = self.history.count(accepted, Role::Probe) as u32;
        let round = std::mem::take(&mut self.round);
        let Some(task) = &mut self.task else { return };
        // Line 1 is what a firmware asks for after a restart.
        let restarted = number <= 1 && task.number > 1;
        if restarted || !is_kept {
            // The request may be garbled, so a probe asks for it once more.
            if std::mem::replace(&mut task.lost_count, true) {
                return self.finish(Err(if restarted { Failure::Rebooted } else { Failure::OutOfStep(number) }));
            }
            return self.write_next(now);
        }
        // A firmware that has thrown lines away starts a new count.
        let is_fresh = number > task.resends.0 || number < self.owed_from.unwrap_or(task.number);
        task.resends = if is_fresh { (number, 1) } else { (task.resends.0, task.resends.1 + 1) };
        self.owed_from = Some(number).filter(|&number| number < task.number);
        if task.resends.1 > MOST_RESENDS {
            return self.finish(Err(Failure::EndlessResend));
        }
        task.refused = false;
        self.recoveries.resent += u64::from(number <= task.number);
        if round.probes > 0 && round.written > 1 {
            self.timers.probe_sooner();
        }
        self.late_marks += if self.marks_probes { accepted_probes.saturating_sub(round.marks) } else { 0 };
        self.cursor = number;
        self.write_next(now);
    }

    fn end_round(&mut self, now: f64) {
        let Some(task) = &self.task else { return };
        let drops_lines = self.firmware.row().protocol.bad_line == BadLine::Dropped;
        self.round.ends_at = None;
        if drops_lines && task.disturbed && self.round.probes == 0 {
            return self.write_next(now);
        }
        let round = std::mem::take(&mut self.round);
        self.owed_from = Some(self.cursor).filter(|&cursor| cursor < task.number);
        let all_answered = round.oks + round.marks >= round.written;
        if round.probes > 0 && round.written > round.probes {
            if all_answered {
                self.timers.probe_later()
            } else {
                self.timers.probe_sooner()
            }
            self.relied_on_probe |= !(drops_lines || all_answered || (self.marks_probes && round.oks > 0));
            self.recoveries.lost_oks += u64::from(!drops_lines && !all_answered && round.oks == 0);
        }
        self.late_marks += if self.marks_probes { round.probes.saturating_sub(round.marks) } else { 0 };
        let needs_probe = round.has_late_command || (task.disturbed && round.probes == 0);
        if drops_lines && (task.disturbed || !all_answered) {
            let acknowledged = !task.refused && (all_answered || (self.marks_probes && round.oks > 0));
            self.finish(Ok(Verdict::Unsure { acknowledged }));
        } else if self.cursor < self.history.next() || needs_probe {
            self.write_next(now);
        } else {
            self.finish(Ok(Verdict::Ran));
        }
    }

    fn finish(&mut self, outcome: Result<Verdict, Failure>) {
        // A command that failed is none of those that were delivered.
        self.failed_number =
            self.task.take().filter(|_| outcome.is_err()).map(|task| task.number).or(self.failed_number);
        // The first failure is the cause, and what follows it is not.
        if !matches!(self.outcome, Some(Err(_))) {
            self.outcome = Some(outcome);
        }
    }
}
