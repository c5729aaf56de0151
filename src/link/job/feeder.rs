//! Feeding steps to a session, and stopping the machine if that fails.

use super::translate::is_left_to_host;
use super::{Checked, Rules, Translator};
use crate::gcode::{Interpreter, Step};
use crate::link::Session;
use crate::{Error, Result};

/// Who is shown how far a job has got. `()` is nobody.
pub trait Progress {
    /// Takes in every step of the job, sent or not.
    fn see(&mut self, _step: &Step<'_>) {}

    /// Is called between commands, and may ask the printer for its temperatures.
    fn refresh(&mut self, _session: &mut Session) -> Result<()> {
        Ok(())
    }

    /// Shows what is known, without a word to the printer.
    fn draw(&self) {}
}

impl Progress for () {}

/// Where a step stands on its line, which on some firmware may hold several commands.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(in crate::link) enum OnLine {
    Last,
    BeforeAnother,
}

/// Whether a job that has stopped can be taken up again.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(in crate::link) enum Resuming {
    FromLine,
    Impossible,
}

pub struct Feeder<'a> {
    pub(in crate::link) session: &'a mut Session,
    pub(in crate::link) translator: Translator,
    pub(in crate::link) progress: &'a mut dyn Progress,
    /// An `M0` after this line ends the job, and is no pause.
    last_move: u64,
}

impl<'a> Feeder<'a> {
    pub fn new(session: &'a mut Session, rules: Rules, progress: &'a mut dyn Progress) -> Self {
        Self { session, translator: Translator::new(rules), progress, last_move: u64::MAX }
    }

    /// For a job that is known to its end.
    pub fn for_job(session: &'a mut Session, checked: &Checked<'_>, progress: &'a mut dyn Progress) -> Self {
        Self { last_move: checked.survey.last_move, ..Self::new(session, checked.rules, progress) }
    }

    /// The commands that the job's lines have been sent as.
    pub fn commands(&self) -> u64 {
        self.translator.commands
    }

    /// Sends a job line by line, and waits for the head to stop. A failure runs the safe stop.
    pub fn send(&mut self, checked: &Checked<'_>) -> Result<()> {
        self.send_lines(checked).map_err(|error| self.stop(&error, checked.job.name(), Resuming::FromLine))
    }

    fn send_lines(&mut self, checked: &Checked<'_>) -> Result<()> {
        let first_line = checked.options.first_line();
        self.session.assume_as(checked.job);
        self.session.run_all(&checked.preamble())?;
        self.session.start_at_line(first_line);
        let bytes = checked.job.source().bytes();
        let mut steps = checked.job.steps_as(self.session.firmware());
        while let Some(step) = steps.next().transpose()? {
            if step.line.number() < first_line {
                self.translator.skip(&step);
                self.progress.see(&step);
                continue;
            }
            let ends_line = matches!(step.line.raw(), [.., b'\n' | b'\r']) || steps.offset() == bytes.len();
            self.step(&step, steps.state(), if ends_line { OnLine::Last } else { OnLine::BeforeAnother })?;
        }
        self.finish()
    }

    /// Sends a step. `state` is the one after it.
    pub(in crate::link) fn step(&mut self, step: &Step<'_>, state: &Interpreter, place: OnLine) -> Result<()> {
        let Self { session, translator, progress, last_move } = self;
        progress.see(step);
        if is_left_to_host(step, &translator.rules) && step.line.number() < *last_move {
            let completes = (place == OnLine::Last).then_some(step.line.number());
            return session.pause_for(&step.line.excerpt(), completes);
        }
        let sent = translator.translate(step, state, &mut |command, last| {
            progress.refresh(session)?;
            session.hold_while_paused()?;
            let completes = (last && place == OnLine::Last).then_some(step.line.number());
            session.job_command(command, completes).map(drop)
        });
        sent.map_err(|error| error.at_line(step.line.number()))
    }

    pub(in crate::link) fn finish(&mut self) -> Result<()> {
        self.session.hold_while_paused()?;
        self.progress.draw();
        self.session.wait_for_motion()
    }

    /// Runs the safe stop, and adds to the error how that went and how far the job got.
    pub(in crate::link) fn stop(&mut self, error: &Error, name: &str, resuming: Resuming) -> Error {
        let stopped = self.session.safe_stop();
        // Over HTTP, the safe stop's end is what shows that the lines before it have run.
        let last = self.session.last_line_run();
        let mut message = match last {
            0 => format!("{}; no line of the job is known to have run; {stopped}", error.message()),
            _ => format!("{}; the last line known to have run is {last}; {stopped}", error.message()),
        };
        match self.session.first_line_in_doubt().filter(|&line| line <= last) {
            Some(line) => message += &format!("; moves from line {line} on may have been queued and not made"),
            None if last > 0 && resuming == Resuming::FromLine => {
                message += &format!("; resume with --from-line {}", last + 1);
            }
            None => {}
        }
        self.session.log(&message);
        let stop = Error::refused(message).in_file(name);
        error.line().into_iter().fold(stop, Error::at_line)
    }
}
