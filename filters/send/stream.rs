//! `--stream`: send lines as they arrive.

use crate::Cli;
use crate::display::Display;
use crate::feed::{self, Feeder};
use crate::keys::Keys;
use crate::summary::Summary;
use gplumb::Result;
use gplumb::gcode::statements::Statements;
use gplumb::gcode::switch::Switch;
use gplumb::gcode::{Code, Interpreter, Line, Step};
use gplumb::link::Address;
use gplumb::link::job::{Inflow, Translator};
use gplumb::motion::firmware::Settings;
use gplumb::naming;
use gplumb::store::profile::Profile;
use std::fs::File;
use std::io::{self, IsTerminal};

/// Seconds for which the input is waited for before the printer is listened to.
const INPUT_WAIT: f64 = 0.1;

pub fn send(cli: &Cli, profile: &Profile, address: &Address) -> Result<()> {
    let (name, mut inflow) = match cli.input.path() {
        Some(path) => (path.display().to_string(), Inflow::new(File::open(path).map_err(naming(path))?)),
        None => ("stdin".into(), Inflow::new(io::stdin())),
    };
    // Until there is a command to send, an earlier stage may need the port.
    let (number, first) = first_command(&mut inflow).map_err(|error| error.in_file(&name))?;
    let mut session = cli.open(address, cli.options(profile, profile.firmware.unwrap_or_default())?)?;
    session.refuse_if_printing()?;
    let rules = cli.rules(profile, session.firmware(), Some(session.identity()));
    let display =
        Display::new(&mut session, None, Settings::new(rules.firmware, &profile.motion, &Statements::default()));
    let is_typed = cli.input.path().is_none() && io::stdin().is_terminal();
    let keys = (!is_typed).then(|| Keys::listen(session.controls().clone()));
    let feeder = Feeder { session, translator: Translator::new(rules), display };
    let mut stream = Stream { feeder, state: Interpreter::new(rules.firmware), lines: 0, warned: false };
    if let Err(error) = stream.line(number, &first).and_then(|()| stream.rest(&mut inflow)) {
        return Err(feed::stop(&mut stream.feeder.session, &error, &name, false));
    }
    let Feeder { mut session, translator, display } = stream.feeder;
    drop((keys, display));
    Summary { lines: stream.lines, commands: translator.commands, ..Summary::default() }
        .sent(&mut session)
        .print(cli.json)
}

fn first_command(inflow: &mut Inflow) -> Result<(u64, Vec<u8>)> {
    loop {
        match inflow.next_line(3600.0)? {
            Some((number, line)) if Line::new(number, line).code() != Code::None => return Ok((number, line.to_vec())),
            _ => {}
        }
    }
}

struct Stream {
    feeder: Feeder,
    state: Interpreter,
    lines: u64,
    warned: bool,
}

impl Stream {
    fn rest(&mut self, inflow: &mut Inflow) -> Result<()> {
        while !inflow.is_finished() {
            if let Some((number, line)) = inflow.next_line(INPUT_WAIT)? {
                self.line(number, line)?;
                continue;
            }
            let Feeder { session, display, .. } = &mut self.feeder;
            session.wait_until(session.now())?;
            session.hold_while_paused()?;
            display.refresh(session)?;
        }
        self.feeder.finish()
    }

    fn line(&mut self, number: u64, raw: &[u8]) -> Result<()> {
        self.lines = number;
        // Each of a line's commands needs the state just after it.
        let pieces = steps_of(&mut self.state.clone(), number, raw)?;
        for (index, step) in pieces.iter().enumerate() {
            steps_of(&mut self.state, number, step.line.raw())?;
            let session = &self.feeder.session;
            let switches = Switch::of(&step.line).is_some_and(|switch| !switch.is_tone()) && session.has_moved();
            let fires_early = switches && session.firmware().row().outputs.need_a_file();
            if fires_early && !std::mem::replace(&mut self.warned, true) {
                crate::checked::warn_of_early_switch(number, session.firmware());
            }
            self.feeder.step(step, &self.state, index + 1 == pieces.len())?;
        }
        Ok(())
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
