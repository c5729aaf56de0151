//! What a job has switched on or set: enough to turn it all off, or to set it all again.

use crate::gcode::switch::{COOLANT_OFF, Output, Switch};
use crate::gcode::{Action, Code, Firmware, Step, number};
use std::collections::BTreeMap;

/// Commands whose last use stays in force: limits, flow, retraction, levelling and the like.
const SETTINGS: [u16; 15] = [92, 200, 201, 203, 204, 205, 207, 208, 220, 221, 302, 420, 566, 572, 900];

/// More switches, heaters or settings than any machine has. It bounds the memory.
const MOST: usize = 64;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Heater {
    Chamber,
    Bed,
    /// Of this tool, or of whichever is selected.
    Nozzle(Option<i32>),
}

#[derive(Debug, Clone)]
struct Used {
    /// The command that was last given to it.
    last: String,
    off: String,
    is_on: bool,
}

#[derive(Debug, Clone, Default)]
pub(super) struct Outputs {
    heaters: BTreeMap<Heater, f64>,
    /// By output and index.
    switches: BTreeMap<(Output, i32), Used>,
    uses_coolant: bool,
    /// The latest of each setting, by its code and its letters, in the order given.
    settings: Vec<(String, String)>,
    tool: Option<i32>,
    pub extrudes: bool,
    pub retracted: bool,
}

impl Outputs {
    /// Takes in a step, with its command as it was sent.
    pub fn see(&mut self, step: &Step<'_>, command: &[u8], firmware: Firmware) {
        if let Some(switch) = Switch::of(&step.line) {
            return self.switch(switch, command);
        }
        self.uses_coolant |= Output::of(&step.line) == Some(Output::Coolant);
        let word = |letter| step.line.word(letter);
        let index = |letter| word(letter).map(|index| index as i32);
        let level = || word(b'S').or(word(b'R'));
        match (step.action, step.line.code()) {
            (Action::Move(motion), _) => self.extrudes |= motion.e > 0.0,
            (Action::Tool(tool), _) => self.tool = Some(tool),
            (Action::Retract | Action::Recover, _) => self.retracted = step.action == Action::Retract,
            (_, Code::M(104 | 109)) => self.heat(Heater::Nozzle(index(b'T').or(self.tool)), level()),
            (_, Code::G(10) | Code::M(568)) if firmware.row().dialect.g10_sets_temperatures => {
                self.heat(Heater::Nozzle(index(b'P').or(self.tool)), word(b'S'));
            }
            (_, Code::M(140 | 190)) => self.heat(Heater::Bed, level()),
            (_, Code::M(141 | 191)) => self.heat(Heater::Chamber, level()),
            // These save and restore the speed factor, around a change that may be over.
            (_, Code::M(220)) if word(b'S').is_none() => {}
            (_, Code::M(code)) if SETTINGS.contains(&code) => {
                let letters = step.line.words().map(|(letter, value)| match (letter, code, value) {
                    (b'T' | b'D', 221 | 572 | 900, Some(index)) => format!("{}{index}", char::from(letter)),
                    _ => char::from(letter).to_string(),
                });
                let key = format!("{code}{}", letters.collect::<String>());
                self.settings.retain(|(known, _)| *known != key);
                self.settings
                    .extend((self.settings.len() < MOST).then(|| (key, String::from_utf8_lossy(command).into())));
            }
            _ => {}
        }
    }

    fn heat(&mut self, heater: Heater, target: Option<f64>) {
        // Before any tool is chosen, the first one is meant.
        if heater == Heater::Nozzle(Some(0)) {
            self.heaters.remove(&Heater::Nozzle(None));
        }
        if let Some(target) = target.filter(|_| self.heaters.len() < MOST) {
            self.heaters.insert(heater, target);
        }
    }

    fn switch(&mut self, switch: Switch, command: &[u8]) {
        // One `M5` stops every spindle.
        let key = (switch.output, if switch.is_spindle() { 0 } else { switch.index });
        if switch.is_tone() || (self.switches.len() >= MOST && !self.switches.contains_key(&key)) {
            return;
        }
        let last = String::from_utf8_lossy(command).into_owned();
        // A servo has no off. Jobs raise the pen first.
        let off = switch.off_command().unwrap_or_else(|| last.clone());
        let used = self.switches.entry(key).or_insert(Used { last: String::new(), off, is_on: false });
        used.is_on = switch.is_on().unwrap_or(last != used.off);
        if switch.output.takes_an_angle() && !used.is_on {
            // The job knows best how far its pen must go up.
            used.off.clone_from(&last);
        }
        used.last = last;
    }

    /// The switches that make material flow or a pen touch. In a job that extrudes, a fan is only a fan,
    /// a servo is a probe, and `M300` a beep.
    fn valves(&self) -> impl Iterator<Item = &Used> {
        let is_valve = |output: &Output| !self.extrudes || matches!(output, Output::Spindle | Output::Pin);
        self.switches.iter().filter(move |((output, _), _)| is_valve(output)).map(|(_, switch)| switch)
    }

    /// The commands that close the open valves, and those that open them again.
    pub fn open_valves(&self) -> (Vec<String>, Vec<String>) {
        self.valves().filter(|switch| switch.is_on).map(|switch| (switch.off.clone(), switch.last.clone())).unzip()
    }

    /// The commands that close every valve that was used.
    pub fn valves_off(&self) -> Vec<String> {
        self.valves().map(|switch| switch.off.clone()).collect()
    }

    /// The commands that turn off the usual heaters and fan, and any others and any coolant that were used.
    pub fn heaters_and_fans_off(&self) -> Vec<String> {
        let mut commands = vec!["M104 S0".to_owned(), "M140 S0".into(), "M107".into()];
        commands.extend(self.heaters.keys().filter_map(|heater| match heater {
            Heater::Nozzle(Some(tool)) if self.tool.is_none_or(|held| held != *tool) => {
                Some(format!("M104 S0 T{tool}"))
            }
            Heater::Chamber => Some("M141 S0".into()),
            _ => None,
        }));
        let fans = self.switches.iter().filter(|(key, _)| matches!(key, (Output::Fan, 1..)));
        commands.extend(fans.map(|(_, switch)| switch.off.clone()));
        commands.extend(self.uses_coolant.then(|| COOLANT_OFF.into()));
        commands
    }

    /// The commands that start every heater, and then wait for each.
    pub fn heating(&self) -> Vec<String> {
        let command = |wait: bool, (heater, target): (&Heater, &f64)| {
            let (codes, tool) = match heater {
                Heater::Chamber => ([141, 191], None),
                Heater::Bed => ([140, 190], None),
                Heater::Nozzle(tool) => ([104, 109], *tool),
            };
            let tool = tool.map_or(String::new(), |tool| format!(" T{tool}"));
            format!("M{} S{}{tool}", codes[usize::from(wait)], number::text(*target, 1))
        };
        let hot = || self.heaters.iter().filter(|(_, target)| **target > 0.0);
        hot().map(|heater| command(false, heater)).chain(hot().map(|heater| command(true, heater))).collect()
    }

    /// The commands that give the settings and the fans their present values.
    pub fn settings_and_fans(&self) -> Vec<String> {
        let is_fan = |output: &Output| self.extrudes && *output == Output::Fan;
        let fans =
            self.switches.iter().filter(|((output, _), _)| is_fan(output)).map(|(_, switch)| switch.last.clone());
        self.settings.iter().map(|(_, command)| command.clone()).chain(fans).collect()
    }
}
