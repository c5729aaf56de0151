//! The valves, pens, pumps and lasers that a job has switched on, so that a hold can stop and restart them.

use super::route::{Command, Timing};
use crate::firmware::OutputTiming;
use crate::gcode::switch::Output;
use crate::gcode::{Code, Firmware, Job, Line, Step, Steps};
use crate::link::outputs::Outputs;
use crate::motion::firmware::standstill;
use crate::store::profile::tool::Tool;

#[derive(Debug)]
pub struct Switches {
    firmware: Firmware,
    outputs: Outputs,
    /// The profile's commands for off and on, which may be any, and whether the second came last.
    named: Option<(String, String, bool)>,
}

/// A command as it goes to the printer.
pub fn command_text(line: &Line<'_>, firmware: Firmware) -> String {
    let mut bytes = Vec::new();
    line.push_command(firmware, &mut bytes);
    String::from_utf8_lossy(&bytes).into()
}

pub fn timing(step: &Step<'_>, firmware: Firmware) -> Timing {
    match step.line.code() {
        _ if standstill(step, firmware).is_some() => Timing::Standstill,
        // A camera's trigger.
        Code::M(240) => Timing::AtItsPlace,
        code if Output::timing_of(code, firmware).is_some_and(OutputTiming::is_early_when_streamed) => {
            Timing::AtItsPlace
        }
        _ => Timing::InOrder,
    }
}

/// The seconds for which the firmware reads nothing after this command, if there are any.
pub fn deaf_seconds(command: &str, firmware: Firmware) -> Option<f64> {
    Output::timing_of(Line::new(0, command.as_bytes()).code(), firmware)?.deaf_seconds()
}

pub fn turns_a_servo(command: &str) -> bool {
    Output::of(&Line::new(0, command.as_bytes())).is_some_and(Output::takes_an_angle)
}

impl Switches {
    pub fn new(job: &Job, tool: &Tool, firmware: Firmware) -> Self {
        let mut outputs = Outputs::default();
        outputs.extrudes = job.extrudes();
        let clean = |code: &str| command_text(&Line::new(0, code.as_bytes()), firmware);
        Self { firmware, outputs, named: tool.codes().map(|(on, off)| (clean(off), clean(on), false)) }
    }

    fn step<'a>(&self, command: &'a str) -> Option<Step<'a>> {
        Steps::over(command.as_bytes(), self.firmware, 0).next()?.ok()
    }

    /// Follows one of the job's commands.
    pub fn see(&mut self, command: &str) {
        if let Some((_, on, is_on)) = self.named.as_mut().filter(|(off, on, _)| command == off || command == on) {
            *is_on = command == on;
        } else if let Some(step) = self.step(command) {
            self.outputs.see(&step, command.as_bytes(), self.firmware);
        }
    }

    /// The commands that stop what is on, and those that start it again.
    pub fn active(&self) -> (Vec<String>, Vec<Command>) {
        let (mut off, mut on) = self.outputs.open_valves();
        if let Some((stop, start, true)) = self.named.clone() {
            off.push(stop);
            on.push(start);
        }
        let timing = |text: &str| self.step(text).map_or(Timing::InOrder, |step| timing(&step, self.firmware));
        (off, on.into_iter().map(|text| Command { timing: timing(&text), text, line: 0 }).collect())
    }
}
