//! Entering a job in the middle.

use super::Rules;
use crate::gcode::{Action, Code, Interpreter, Job, Line};
use crate::link::outputs::Outputs;
use crate::link::protocol::frame;
use crate::link::restore::{self, TRAVEL_FEED, Z_FEED};
use crate::{Error, Result};

/// The state that a job is in just before one of its lines.
#[derive(Debug)]
pub struct Resumption {
    rules: Rules,
    state: Interpreter,
    outputs: Outputs,
    homed: bool,
    /// The command that turns bed levelling on again, while the job has it on.
    levelling: Option<String>,
    /// The greatest height that was deposited at, before any `G92`.
    top: Option<f64>,
}

impl Resumption {
    /// Follows the job up to `first_line`, and refuses a line that cannot be entered at.
    pub fn new(job: &Job, rules: Rules, first_line: u64) -> Result<Self> {
        let state = job.interpreter_as(rules.firmware);
        let mut this = Self { rules, state, outputs: Outputs::default(), homed: false, levelling: None, top: None };
        let mut steps = job.steps_as(rules.firmware);
        let mut text = Vec::new();
        // The axes that a relative move has taken from an unknown place to another.
        let mut adrift = [false; 3];
        while let Some(step) = steps.next().transpose().map_err(|error| job.naming(error))? {
            if step.line.number() >= first_line {
                break;
            }
            text.clear();
            this.follow_levelling(&step.line);
            match step.action {
                Action::Move(motion) => {
                    adrift = [0, 1, 2].map(|axis| adrift[axis] || motion.delta.axis(axis) != Some(0.0));
                    let height = motion.to.axis(2).filter(|_| motion.deposits);
                    this.top = height.into_iter().chain(this.top).reduce(f64::max);
                }
                Action::Home | Action::Probe | Action::Macro => (this.homed, adrift) = (true, [false; 3]),
                Action::Untracked(_) => adrift = [true; 3],
                _ => step.line.push_command(rules.firmware, &mut text),
            }
            frame::defuse(&mut text, rules.firmware);
            this.outputs.see(&step, &text, rules.firmware);
            this.state.clone_from(steps.state());
        }
        if (0..3).any(|axis| adrift[axis] && this.state.position().axis(axis).is_none()) {
            let cause = "the job does not say where the head is here, so it cannot be resumed; choose a line after an absolute move";
            return Err(job.naming(Error::refused(cause).at_line(first_line)));
        }
        Ok(this)
    }

    fn follow_levelling(&mut self, line: &Line<'_>) {
        let restores = || self.rules.firmware.row().protocol.restores_levelling.map(String::from);
        let has = |wanted: u8| line.words().any(|(letter, _)| letter == wanted);
        self.levelling = match (line.code(), line.word(b'S')) {
            (Code::M(561), _) | (Code::M(420), Some(0.0)) => None,
            // UBL's way to turn it off, and RRF's.
            (Code::G(29), level) if has(b'D') || level == Some(2.0) => None,
            // It may name the height map that it loads.
            (Code::G(29), Some(1.0)) if self.rules.firmware.row().dialect.quotes_protect_text => {
                let mut text = Vec::new();
                line.push_command(self.rules.firmware, &mut text);
                Some(String::from_utf8_lossy(&text).into())
            }
            (Code::G(29), _) | (Code::M(420), Some(_)) => restores(),
            _ => return,
        };
    }

    /// Whether the job has put the head at a height, which the printer must still know.
    pub fn depends_on_z(&self) -> bool {
        self.state.position().axis(2).is_some()
    }

    /// The commands that heat up, come down on the place from above, and restore the job's state.
    ///
    /// Z is never homed, since the part is in the way. `head_z` is where the nozzle is now, for a printer
    /// that has forgotten.
    pub fn commands(&self, lift: f64, head_z: Option<f64>) -> Vec<String> {
        let [x, y, z] = restore::written(&self.state);
        let shift = self.state.shift();
        let mut commands = self.outputs.valves_off();
        // The nozzle may be stuck in the part until it is hot.
        commands.extend(self.outputs.heating());
        commands.push("G21".into());
        commands.extend(head_z.map(|z| format!("G92{}", restore::words([None, None, Some(z)]))));
        let ceiling = self.rules.travel.map_or(f64::INFINITY, |travel| travel.max[2] - shift[2]);
        let above = z.map(|z| (z.max(self.top.map_or(z, |top| top - shift[2])) + lift).min(ceiling).max(z));
        commands.extend(restore::lift(z.zip(above).map_or(0.0, |(z, above)| lift.min(above - z))));
        commands.extend(restore::go([None, None, above], Z_FEED));
        commands.extend(self.homed.then(|| "G28 X Y".into()));
        commands.extend(self.levelling.clone());
        commands.extend(self.state.tool().map(|tool| format!("T{tool}")));
        if self.homed {
            // A delta homes all its axes, at the top. Homing also ends a `G92` shift.
            let [x, y, _] = self.state.position().axes();
            commands.extend(restore::go([None, None, above], Z_FEED));
            commands.extend(restore::go([x, y, None], TRAVEL_FEED));
        } else {
            commands.extend(restore::go([x, y, None], TRAVEL_FEED));
        }
        if self.homed && shift[..2] != [0.0; 2] {
            commands.push(format!("G92{}", restore::words([x, y, None])));
        }
        commands.extend(self.outputs.settings_and_fans());
        commands.extend(restore::go([None, None, z], Z_FEED));
        commands.extend(self.outputs.retracted.then(|| "G10".into()));
        commands.extend(restore::modes(&self.state));
        let reopening = self.outputs.open_valves().1;
        // A streamed valve command acts at once, which must not be during the approach.
        commands.extend((!reopening.is_empty()).then(|| "M400".into()));
        commands.extend(reopening);
        commands
    }
}
