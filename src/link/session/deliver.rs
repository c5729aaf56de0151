//! Getting one command to run once, and judging the printer's answer.

use super::effect::Effect;
use super::evidence::Finding;
use super::open::explain;
use super::{Answer, Session};
use crate::firmware::BadLine;
use crate::gcode::{Action, Code, Interpreter, Line};
use crate::link::channel::{Heard, Needs, Request};
use crate::link::protocol::{Failure, KEPT_LINES, Verdict, first_word, text_of};
use crate::{Error, Result};

/// Sendings of a command that RRF drops, before giving up.
const MOST_TRIES: u32 = 15;

/// More commands than a firmware can ask for again, or RRF's HTTP buffer can hold.
const KEPT_PROGRESS: usize = 2 * KEPT_LINES;

/// Whether the job would go elsewhere without this command. `G17`, `G21`, `G90` and `M82` are not among
/// them, since a firmware without them has no other mode to be in.
pub(in crate::link) fn changes_geometry(code: Code) -> bool {
    matches!(code, Code::G(0..=3 | 5 | 6 | 10 | 11 | 18..=20 | 22 | 23 | 28 | 52 | 53 | 55..=59 | 68 | 91..=93))
        || matches!(code, Code::M(83) | Code::Dotted { letter: b'G', major: 59 | 92, .. })
}

fn refuse_cold_extrusion(answer: &Answer) -> Result<()> {
    let Some(said) = &answer.cold_extrusion else { return Ok(()) };
    Err(Error::refused(format!(
        "the printer says \"{said}\", so it extrudes nothing; heat the hot end first, or for paste put `M302 P1` in the \
         start code"
    )))
}

/// The code that one of RRF's errors starts with, as in `G0/G1: insufficient axes homed`.
fn blamed_code(message: &str) -> Code {
    Line::new(0, message.split([':', '/', ' ']).next().unwrap_or_default().as_bytes()).code()
}

impl Session {
    /// Runs a command of a job. `completes` is the job's line, if this is its last command.
    ///
    /// An error that leaves the head where it should be is only a warning.
    pub fn job_command(&mut self, command: &[u8], completes: Option<u64>) -> Result<Answer> {
        let before = self.model.clone();
        let (answer, effect) = self.deliver(command, Needs::Receipt)?;
        self.refuse_unknown(&answer.unknown)?;
        refuse_cold_extrusion(&answer)?;
        for message in &answer.errors {
            if !self.is_harmless(message, &effect, &before)? {
                return Err(Error::refused(format!("the printer reports an error: {message}")));
            }
            self.monitor.warn_once(message, format!("the printer reports an error, and the job goes on: {message}"));
        }
        if let (Some(line), Some(last)) = (completes, self.progress.back_mut()) {
            *last = line;
        }
        self.expect_park(command)?;
        Ok(answer)
    }

    fn is_harmless(&mut self, message: &str, effect: &Effect, before: &Interpreter) -> Result<bool> {
        if !self.firmware().row().protocol.errors_name_their_command {
            return Ok(!effect.places_head());
        }
        Ok(match blamed_code(message) {
            Code::G(10) | Code::M(_) => effect.action != Action::Macro,
            Code::G(_) => false,
            // Over HTTP it may be about any of the latest commands.
            _ if self.channel.as_web().is_some() => false,
            _ if effect.motion().is_some() => self.find_out(effect, before, None)? == Finding::Ran,
            _ => !effect.places_head() && !matches!(effect.action, Action::Macro | Action::Tool(_)),
        })
    }

    /// Judges what was heard between a job's commands. Over HTTP it is about earlier ones.
    pub(super) fn judge_late(&mut self, answer: &Answer) -> Result<()> {
        let web = self.channel.as_web().is_some();
        refuse_cold_extrusion(answer)?;
        if web {
            self.refuse_unknown(&answer.unknown)?;
        }
        for message in &answer.errors {
            match (&mut self.file_error, blamed_code(message)) {
                (_, Code::G(10) | Code::M(_)) => {}
                // RRF itself ends a file at an error that matters.
                (Some(error), _) => *error = Some(message.clone()),
                (None, _) if web => return Err(Error::refused(format!("the printer reports an error: {message}"))),
                (None, _) => {}
            }
            self.monitor.warn_once(message, format!("the printer reports an error: {message}"));
        }
        Ok(())
    }

    pub(super) fn refuse_unknown(&mut self, commands: &[String]) -> Result<()> {
        for command in commands {
            let name = first_word(command);
            let advice = match Line::new(0, name.as_bytes()).code() {
                Code::G(2 | 3) => "send chords with --no-arcs",
                code if changes_geometry(code) && (code != Code::G(5) || self.has_sent_spline) => {
                    "enable it in the firmware, or make the job without it"
                }
                _ => {
                    self.monitor.warn_once(name, format!("the firmware skips the unknown command `{name}`"));
                    continue;
                }
            };
            let cause = format!("`{name}` is an unknown command to the firmware, and it changes the geometry");
            return Err(Error::refused(format!("{cause}; {advice}")));
        }
        Ok(())
    }

    /// What a command would do, and the state after it.
    pub(super) fn foresee(&self, command: &[u8]) -> (Effect, Interpreter) {
        let mut after = self.model.clone();
        let mut effect = None;
        // The printer is the judge of a command that we cannot read.
        let _ = after.run(0, command, |step| {
            effect = Some(Effect::of(&step, self.firmware()));
            Ok(())
        });
        (effect.unwrap_or_else(|| Effect::plain(Line::new(0, command).code())), after)
    }

    pub(super) fn deliver(&mut self, command: &[u8], needs: Needs) -> Result<(Answer, Effect)> {
        self.check_fit()?;
        if command.len() > self.channel.room() {
            let length = command.len();
            let room = self.channel.room();
            return Err(Error::refused(format!("the command is too long: {length} characters, and {room} fit")));
        }
        let may_be_dropped = self.firmware().row().protocol.bad_line == BadLine::Dropped;
        let reading = if may_be_dropped { self.prepare_evidence(command)? } else { None };
        let (effect, after) = self.foresee(command);
        let before = std::mem::replace(&mut self.model, after);
        self.note(command, &effect, &before);
        let mut answer = self.attempt(command, &effect, needs)?;
        let mut tries = 1;
        while let (Verdict::Unsure { acknowledged }, _) = answer {
            if self.has_run(command, &effect, &before, reading, acknowledged)? {
                break;
            }
            tries += 1;
            if tries > MOST_TRIES {
                let cause = format!("the printer dropped the line {MOST_TRIES} times; check the cable and --baud");
                self.failure = Some(Failure::EndlessResend);
                return Err(Error::refused(cause));
            }
            answer = self.attempt(command, &effect, needs)?;
        }
        if matches!(effect.code, Code::G(4 | 28) | Code::M(400)) && !self.is_at_park() {
            self.backlog.clear();
        }
        self.learn_from(&effect, reading)?;
        Ok((answer.1, effect))
    }

    /// Keeps what the safe stop and the timeouts need to know. It counts even if the command then fails.
    fn note(&mut self, command: &[u8], effect: &Effect, before: &Interpreter) {
        let firmware = self.firmware();
        self.has_sent_spline |= effect.code == Code::G(5) && effect.places_head();
        self.has_moved |= effect.places_head() || effect.motion().is_some();
        if let Some(motion) = effect.motion() {
            self.outputs.extrudes |= motion.e > 0.0;
            return self.backlog.push(self.line_before(0) + 1, motion);
        }
        let _ = before.clone().run(0, command, |step| {
            self.outputs.see(&step, command, firmware);
            Ok(())
        });
    }

    /// One sending. What was heard since the last one is part of its answer.
    fn attempt(&mut self, command: &[u8], effect: &Effect, needs: Needs) -> Result<(Verdict, Answer)> {
        let patience = self.backlog.patience(effect, self.options.link.long_timeout);
        let request = Request { command, patience, waits: effect.waits(), needs };
        self.monitor.heard.lines.clear();
        let sent_at = self.now();
        let verdict = self.channel.run(&request, &mut self.monitor).map_err(|failure| self.fail(failure))?;
        if std::mem::take(&mut self.monitor.heard.is_locked) && !command.starts_with(b"M51") {
            return Err(self.fail(Failure::Locked));
        }
        if self.progress.len() == KEPT_PROGRESS {
            self.progress.pop_front();
        }
        self.progress.push_back(self.line_before(0));
        let mut heard = std::mem::take(&mut self.monitor.heard);
        for named in heard.unknown.iter_mut().filter(|named| named.is_empty()) {
            *named = text_of(command).into();
        }
        let Heard { lines, errors, unknown, cold_extrusion, ack, .. } = heard;
        Ok((verdict, Answer { lines, errors, unknown, cold_extrusion, ack, sent_at, acknowledged_at: self.now() }))
    }

    /// Runs a command of the session's own, which changes nothing and so can be repeated.
    pub(super) fn ask(&mut self, command: &str, needs: Needs) -> Result<Answer> {
        self.check_fit()?;
        self.ask_regardless(command, needs)
    }

    pub(super) fn query(&mut self, command: &str) -> Result<Answer> {
        self.ask(command, Needs::Reply)
    }

    /// The same, even if a stop has been asked for.
    pub(super) fn ask_regardless(&mut self, command: &str, needs: Needs) -> Result<Answer> {
        let effect = Effect::plain(Line::new(0, command.as_bytes()).code());
        for _ in 0..MOST_TRIES {
            let (verdict, answer) = self.attempt(command.as_bytes(), &effect, needs)?;
            if verdict == Verdict::Ran || verdict == (Verdict::Unsure { acknowledged: true }) {
                return Ok(answer);
            }
            self.monitor.heard.errors = answer.errors;
        }
        let failure = match self.channel.as_web() {
            Some(_) => Failure::Disconnected("it leaves requests unanswered".into()),
            None => Failure::EndlessResend,
        };
        Err(self.fail(failure))
    }

    /// Refuses to go on after a failure, or once a stop is asked for.
    pub(super) fn check_fit(&mut self) -> Result<()> {
        match &self.failure {
            _ if self.controls().is_emergency() => Err(self.fail(Failure::Emergency)),
            Some(failure) => Err(Error::refused(explain(failure, &self.name, &self.options))),
            None if self.monitor.wants_stop() => Err(Error::refused(explain(&Failure::Abandoned, "", &self.options))),
            None => Ok(()),
        }
    }

    /// Marks the link as broken. An emergency stop goes out here, before anything else is done.
    pub(super) fn fail(&mut self, failure: Failure) -> Error {
        let mut cause = explain(&failure, &self.name, &self.options);
        if failure == Failure::Emergency && self.failure != Some(Failure::Emergency) {
            self.channel.blurt("M112", &mut self.monitor);
        } else if let (Failure::Disconnected(_), Some(said)) = (&failure, self.monitor.heard.errors.last()) {
            cause = format!("{cause}, after the error: {said}");
        }
        self.monitor.log(self.channel.now(), '#', cause.as_bytes());
        self.failure = Some(failure);
        Error::refused(cause)
    }
}
