//! The commands that start and stop a valve or a pen, and when firmware acts on them.

use crate::gcode::{Action, Code, Firmware, Line, Steps};
use crate::store::profile::latency::Synchronise;
use crate::{Error, Result};

/// What fits Marlin's 95 characters once numbered.
const LONGEST_CODE: usize = 80;

/// When a code takes effect, from best to worst.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Timing {
    /// Laser power on a move: exactly as that move starts.
    Inline,
    /// Exactly between the moves that it stands between.
    Queued,
    /// Marlin's fan: with the next move, up to 100 ms late.
    Fan,
    /// The firmware stops the head for it.
    Stops,
    /// As soon as it is read, so it needs `M400`.
    Immediate,
    /// Marlin's servo: like `Immediate`, and then no command runs for `SERVO_DELAY`.
    Held,
}

impl Timing {
    pub fn stops_head(self) -> bool {
        self >= Timing::Stops
    }

    pub fn needs_m400(self) -> bool {
        self >= Timing::Immediate
    }
}

/// The pin, fan, servo or spindle that a command sets, and the level that it sets.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Output {
    family: u16,
    index: f64,
    pub level: f64,
}

impl Output {
    pub fn of(line: &Line<'_>) -> Option<Self> {
        let Code::M(code @ (3..=5 | 42 | 106 | 107 | 280 | 300)) = line.code() else { return None };
        let (index, level) = (line.word(b'P'), line.word(b'S'));
        let (family, level) = match code {
            3 | 4 => (3, level.unwrap_or(255.0)),
            5 => (3, 0.0),
            106 => (106, level.unwrap_or(255.0)),
            107 => (106, 0.0),
            // With a P, M300 is a beep; without, some plotters' pen.
            300 if index.is_some() => return None,
            _ => (code, level?),
        };
        Some(Self { family, index: index.unwrap_or(0.0), level })
    }

    pub fn is_same_as(&self, other: &Self) -> bool {
        (self.family, self.index) == (other.family, other.index)
    }

    pub fn is_spindle(&self) -> bool {
        self.family == 3
    }

    /// A servo's zero is an angle like any other.
    pub fn is_off(&self) -> bool {
        self.level == 0.0 && !matches!(self.family, 280 | 300)
    }
}

#[derive(Debug, Clone)]
struct Command {
    text: String,
    code: Code,
    output: Option<Output>,
    /// For inline power, such as `S255` or `M3 I S255`.
    power: Option<f64>,
    is_macro: bool,
}

impl Command {
    fn new(text: &str, firmware: Firmware) -> Result<Self> {
        let refusal = |cause: &str| Error::usage(format!("the code {text:?} {cause}"));
        if text.contains(char::is_control) || text.len() > LONGEST_CODE {
            return Err(refusal(&format!("must be one line of at most {LONGEST_CODE} characters")));
        }
        let line = Line::new(0, text.as_bytes());
        let (code, clean) = (line.code(), cleaned(&line, firmware));
        let power = clean.strip_prefix("G1 ").unwrap_or(&clean).strip_prefix('S').and_then(|level| level.parse().ok());
        if let Some(level) = power.filter(|level: &f64| (0.0..=1e6).contains(level)) {
            return Ok(Self { text: clean, code, output: None, power: Some(level), is_macro: false });
        }
        let steps = Steps::over(text.as_bytes(), firmware, 1).map(|step| step.map(|step| step.action));
        let actions = steps.collect::<Result<Vec<_>>>().map_err(|error| refusal(error.message()))?;
        let second_command = line.words().any(|word| word.0 == b'G' || (word.0 == b'M' && code != Code::M(42)));
        if second_command || !matches!(actions[..], [Action::Other | Action::Macro]) || code == Code::Meta {
            return Err(refusal("must be one command that switches an output, such as `M42 P4 S255`, `M3` or `M106`"));
        }
        let output = Output::of(&line);
        let inline = firmware == Firmware::Marlin && line.words().any(|word| word.0 == b'I');
        let power = output.filter(|output| output.is_spindle() && inline).map(|output| output.level);
        Ok(Self { text: clean, code, output, power, is_macro: actions[0] == Action::Macro })
    }

    fn is(&self, line: &Line<'_>, firmware: Firmware) -> bool {
        match self.output {
            Some(output) => Output::of(line) == Some(output),
            None => line.code() == self.code && cleaned(line, firmware).eq_ignore_ascii_case(&self.text),
        }
    }

    fn timing(&self, firmware: Firmware, sync: Synchronise) -> Timing {
        match (firmware, self.code, sync) {
            (Firmware::Marlin, Code::M(3..=5), Synchronise::Auto | Synchronise::Stop) => Timing::Stops,
            (Firmware::Marlin, Code::M(280), Synchronise::Auto | Synchronise::Stop) => Timing::Held,
            (_, _, Synchronise::Stop) => Timing::Immediate,
            (_, _, Synchronise::Queued) => Timing::Queued,
            (Firmware::Marlin, Code::M(106 | 107), _) => Timing::Fan,
            (Firmware::Rrf, Code::M(3..=5 | 42 | 106 | 107 | 280 | 300), _) => Timing::Queued,
            _ => Timing::Immediate,
        }
    }
}

pub(super) fn cleaned(line: &Line<'_>, firmware: Firmware) -> String {
    let mut text = Vec::new();
    line.push_command(firmware, &mut text);
    String::from_utf8_lossy(&text).into()
}

/// The pair of commands that start and stop one device.
#[derive(Debug, Clone)]
pub struct Codes {
    on: Command,
    off: Command,
    firmware: Firmware,
}

impl Codes {
    pub fn new(on: &str, off: &str, firmware: Firmware) -> Result<Self> {
        let (on, off) = (Command::new(on, firmware)?, Command::new(off, firmware)?);
        if on.text == off.text || (on.output.is_some() && on.output == off.output) {
            return Err(Error::usage(format!("`{}` cannot both start and stop; give two different codes", on.text)));
        }
        let ends_power =
            off.power == Some(0.0) || off.output.is_some_and(|output| output.is_spindle() && output.is_off());
        let fits = match on.power {
            Some(level) => level > 0.0 && ends_power,
            None => off.power.is_none() || off.output.is_some(),
        };
        if !fits {
            return Err(Error::usage("inline power needs a pair of codes such as `S255` and `S0`"));
        }
        Ok(Self { on, off, firmware })
    }

    pub fn text(&self, on: bool) -> &str {
        if on { &self.on.text } else { &self.off.text }
    }

    pub fn timing(&self, sync: Synchronise) -> Timing {
        match self.on.power {
            Some(_) => Timing::Inline,
            None => self.on.timing(self.firmware, sync).max(self.off.timing(self.firmware, sync)),
        }
    }

    /// Whether they look more like a servo's than a valve's.
    pub fn suit_a_pen(&self) -> bool {
        self.on.power.is_none() && self.on.output.is_some_and(|output| matches!(output.family, 3 | 280 | 300))
    }

    pub fn are_inline(&self) -> bool {
        self.on.power.is_some()
    }

    /// The level of inline power.
    pub fn power(&self) -> Option<f64> {
        self.on.power
    }

    pub(super) fn has_macro(&self) -> bool {
        self.on.is_macro || self.off.is_macro
    }

    /// Whether the line starts (true) or stops the device. `M106 S0` is `M107`, and `M106 S128` opens too.
    pub(super) fn switches(&self, line: &Line<'_>) -> Option<bool> {
        if self.on.is(line, self.firmware) || self.off.is(line, self.firmware) {
            return Some(self.on.is(line, self.firmware));
        }
        let off = self.off.output.filter(Output::is_off)?;
        let same = Output::of(line)?.is_same_as(&off) && self.on.output?.is_same_as(&off);
        same.then_some(true)
    }

    /// Whether the line sets the device's output at all.
    pub(super) fn share_output_with(&self, line: &Line<'_>) -> bool {
        let own = [self.on.output, self.off.output];
        Output::of(line).is_some_and(|output| own.iter().flatten().any(|own| own.is_same_as(&output)))
    }
}
