//! What a job has switched on or set: enough to turn it all off, or to set it all again.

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

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Output {
    Spindle,
    Pin(i32),
    Servo(i32),
    Fan(i32),
}

#[derive(Debug, Clone)]
struct Switch {
    /// The command that was last given to it.
    last: String,
    off: String,
    is_on: bool,
}

#[derive(Debug, Clone, Default)]
pub(super) struct Outputs {
    heaters: BTreeMap<Heater, f64>,
    switches: BTreeMap<Output, Switch>,
    /// The latest of each setting, by its code and its letters, in the order given.
    settings: Vec<(String, String)>,
    tool: Option<i32>,
    pub extrudes: bool,
    pub retracted: bool,
}

impl Outputs {
    /// Takes in a step, with its command as it was sent.
    pub fn see(&mut self, step: &Step<'_>, command: &[u8], firmware: Firmware) {
        let word = |letter| step.line.word(letter);
        let index = |letter| word(letter).map(|index| index as i32);
        let level = || word(b'S').or(word(b'R'));
        match (step.action, step.line.code()) {
            (Action::Move(motion), _) => self.extrudes |= motion.e > 0.0,
            (Action::Tool(tool), _) => self.tool = Some(tool),
            (Action::Retract | Action::Recover, _) => self.retracted = step.action == Action::Retract,
            (_, Code::M(104 | 109)) => self.heat(Heater::Nozzle(index(b'T').or(self.tool)), level()),
            (_, Code::G(10) | Code::M(568)) if firmware == Firmware::Rrf => {
                self.heat(Heater::Nozzle(index(b'P').or(self.tool)), word(b'S'));
            }
            (_, Code::M(140 | 190)) => self.heat(Heater::Bed, level()),
            (_, Code::M(141 | 191)) => self.heat(Heater::Chamber, level()),
            (_, Code::M(code @ (3..=5 | 42 | 106 | 107 | 280))) => self.switch(code, index(b'P'), word(b'S'), command),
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

    fn switch(&mut self, code: u16, index: Option<i32>, level: Option<f64>, command: &[u8]) {
        let last = String::from_utf8_lossy(command).into_owned();
        let (output, off) = match (code, index.unwrap_or(0)) {
            (3..=5, _) => (Output::Spindle, "M5".into()),
            (42, pin) => (Output::Pin(pin), format!("M42 P{pin} S0")),
            // A servo has no off. Jobs raise the pen first.
            (280, servo) => (Output::Servo(servo), last.clone()),
            (_, 0) => (Output::Fan(0), "M107".into()),
            (_, fan) => (Output::Fan(fan), format!("M106 P{fan} S0")),
        };
        if self.switches.len() < MOST {
            let switch = self.switches.entry(output).or_insert(Switch { last: String::new(), off, is_on: false });
            switch.is_on =
                if code == 280 { last != switch.off } else { !matches!(code, 5 | 107) && level != Some(0.0) };
            switch.last = last;
        }
    }

    /// The switches that make material flow or a pen touch. In a job that extrudes, a fan is only a fan
    /// and a servo is a probe.
    fn valves(&self) -> impl Iterator<Item = &Switch> {
        let is_valve = |output: &Output| !self.extrudes || matches!(output, Output::Spindle | Output::Pin(_));
        self.switches.iter().filter(move |(output, _)| is_valve(output)).map(|(_, switch)| switch)
    }

    /// The commands that close the open valves, and those that open them again.
    pub fn open_valves(&self) -> (Vec<String>, Vec<String>) {
        self.valves().filter(|switch| switch.is_on).map(|switch| (switch.off.clone(), switch.last.clone())).unzip()
    }

    /// The commands that close every valve that was used.
    pub fn valves_off(&self) -> Vec<String> {
        self.valves().map(|switch| switch.off.clone()).collect()
    }

    /// The commands that turn off the usual heaters and fan, and any others that were used.
    pub fn heaters_and_fans_off(&self) -> Vec<String> {
        let mut commands = vec!["M104 S0".to_owned(), "M140 S0".into(), "M107".into()];
        commands.extend(self.heaters.keys().filter_map(|heater| match heater {
            Heater::Nozzle(Some(tool)) if self.tool.is_none_or(|held| held != *tool) => {
                Some(format!("M104 S0 T{tool}"))
            }
            Heater::Chamber => Some("M141 S0".into()),
            _ => None,
        }));
        let fans = self.switches.iter().filter(|(output, _)| matches!(output, Output::Fan(1..)));
        commands.extend(fans.map(|(_, switch)| switch.off.clone()));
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
        let is_fan = |output: &Output| self.extrudes && matches!(output, Output::Fan(_));
        let fans = self.switches.iter().filter(|(output, _)| is_fan(output)).map(|(_, switch)| switch.last.clone());
        self.settings.iter().map(|(_, command)| command.clone()).chain(fans).collect()
    }
}
