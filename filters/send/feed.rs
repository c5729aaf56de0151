//! Feeding steps to a session, and stopping the machine if that fails.

use crate::display::Display;
use gplumb::gcode::{Interpreter, Step};
use gplumb::link::Session;
use gplumb::link::job::Translator;
use gplumb::{Error, Result};

pub struct Feeder {
    pub session: Session,
    pub translator: Translator,
    pub display: Display,
}

impl Feeder {
    /// Sends a step. `state` is the one after it, and `ends_line` is false if more commands follow on its line.
    pub fn step(&mut self, step: &Step<'_>, state: &Interpreter, ends_line: bool) -> Result<()> {
        let Self { session, translator, display } = self;
        display.see(step);
        let sent = translator.translate(step, state, &mut |command, last| {
            session.hold_while_paused()?;
            display.refresh(session)?;
            session.job_command(command, (last && ends_line).then_some(step.line.number())).map(drop)
        });
        sent.map_err(|error| error.at_line(step.line.number()))
    }

    pub fn finish(&mut self) -> Result<()> {
        self.session.hold_while_paused()?;
        self.display.draw();
        self.session.wait_for_motion()
    }
}

/// Runs the safe stop, and adds to the error how that went and how far the job got.
pub fn stop(session: &mut Session, error: &Error, name: &str, can_resume: bool) -> Error {
    // Over HTTP, the safe stop's end is what shows that the lines before it have run.
    let (stopped, last) = (session.safe_stop(), session.last_line_run());
    let mut message = match last {
        0 => format!("{}; no line of the job is known to have run; {stopped}", error.message()),
        _ => format!("{}; the last line known to have run is {last}; {stopped}", error.message()),
    };
    match session.first_line_in_doubt().filter(|&line| line <= last) {
        Some(line) => message += &format!("; moves from line {line} on may have been queued and not made"),
        None if last > 0 && can_resume => message += &format!("; resume with --from-line {}", last + 1),
        None => {}
    }
    session.log(&message);
    let stop = Error::refused(message).in_file(name);
    error.line().into_iter().fold(stop, Error::at_line)
}
