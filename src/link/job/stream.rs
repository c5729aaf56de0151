//! Sending a job's lines as they arrive.

use super::checked::early_switch_warning;
use super::feeder::{OnLine, Resuming};
use super::{Feeder, Inflow, Repertoire};
use crate::Result;
use crate::gcode::switch::Switch;
use crate::gcode::{Code, Interpreter, Line, Step};
use crate::link::Notice;

/// Seconds for which the input is waited for before the printer is listened to.
const INPUT_WAIT: f64 = 0.1;

/// The same while no port is open. The wait is repeated, so any length will do.
const FIRST_WAIT: f64 = 3600.0;

/// An input whose first command has come.
#[derive(Debug)]
pub struct Stream {
    name: String,
    inflow: Inflow,
    first_number: u64,
    first_line: Vec<u8>,
}

impl Stream {
    /// Waits until there is a command to send. Until then an earlier stage may need the port.
    pub fn begin(name: String, mut inflow: Inflow) -> Result<Self> {
        loop {
            let line = inflow.next_line(FIRST_WAIT).map_err(|error| error.in_file(&name))?;
            if let Some((first_number, line)) = line.filter(|&(_, line)| Line::new(0, line).code() != Code::None) {
                let first_line = line.to_vec();
                return Ok(Self { name, inflow, first_number, first_line });
            }
        }
    }

    /// Sends all of it, and gives the number of its lines. A failure runs the safe stop.
    pub fn send(mut self, feeder: &mut Feeder<'_>, repertoire: Repertoire) -> Result<u64> {
        let state = Interpreter::new(feeder.session.firmware());
        let mut sender = Sender { feeder, state, repertoire, lines: 0, has_warned: false };
        let outcome = sender.line(self.first_number, &self.first_line).and_then(|()| sender.rest(&mut self.inflow));
        let lines = sender.lines;
        outcome.map(|()| lines).map_err(|error| feeder.stop(&error, &self.name, Resuming::Impossible))
    }
}

struct Sender<'f, 'a> {
    feeder: &'f mut Feeder<'a>,
    state: Interpreter,
    repertoire: Repertoire,
    lines: u64,
    has_warned: bool,
}

impl Sender<'_, '_> {
    fn rest(&mut self, inflow: &mut Inflow) -> Result<()> {
        while !inflow.is_finished() {
            if let Some((number, line)) = inflow.next_line(INPUT_WAIT)? {
                self.line(number, line)?;
                continue;
            }
            let Feeder { session, progress, .. } = self.feeder;
            session.wait_until(session.now())?;
            session.hold_while_paused()?;
            progress.refresh(session)?;
        }
        self.feeder.finish()
    }

    fn line(&mut self, number: u64, raw: &[u8]) -> Result<()> {
        self.lines = number;
        // Each of a line's commands needs the state just after it.
        let pieces = steps_of(&mut self.state.clone(), number, raw)?;
        for (index, step) in pieces.iter().enumerate() {
            steps_of(&mut self.state, number, step.line.raw())?;
            self.warn_of_early_switch(step);
            self.check_repertoire(step)?;
            let place = if index + 1 == pieces.len() { OnLine::Last } else { OnLine::BeforeAnother };
            self.feeder.step(step, &self.state, place)?;
        }
        Ok(())
    }

    fn check_repertoire(&mut self, step: &Step<'_>) -> Result<()> {
        let known = self.repertoire.warnings().len();
        self.repertoire.check(step)?;
        for warning in self.repertoire.warnings().skip(known) {
            self.feeder.session.tell(Notice::Warning(warning.to_string()));
        }
        Ok(())
    }

    fn warn_of_early_switch(&mut self, step: &Step<'_>) {
        let session = &mut *self.feeder.session;
        let switches = Switch::of(&step.line).is_some_and(|switch| !switch.is_tone()) && session.has_moved();
        if switches && session.firmware().row().outputs.need_a_file() && !self.has_warned {
            self.has_warned = true;
            session.tell(Notice::Warning(early_switch_warning(step.line.number(), session.firmware())));
        }
    }
}

fn steps_of<'a>(state: &mut Interpreter, number: u64, raw: &'a [u8]) -> Result<Vec<Step<'a>>> {
    let mut steps = Vec::new();
    state.run(number, raw, |step| {
        steps.push(step);
        Ok(())
    })?;
    Ok(steps)
}
