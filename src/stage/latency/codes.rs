//! The commands that start and stop a valve or a pen, and when firmware acts on them.

use crate::firmware::{InlinePower, OutputTiming};
use crate::gcode::switch::{Output, Switch};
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

/// Whether a spindle's command has the word that starts or ends the firmware's mode of inline power.
pub(super) fn names_inline_mode(line: &Line<'_>, firmware: Firmware) -> bool {
    match firmware.row().outputs.inline_power {
        InlinePower::InMode { letter, .. } => line.words().any(|word| word.0 == letter),
        InlinePower::Always => false,
    }
}

#[derive(Debug, Clone)]
struct Command {
    text: String,
    code: Code,
    output: Option<Switch>,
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
        let second_command =
            line.words().any(|word| word.0 == b'G' || (word.0 == b'M' && Output::of_code(code) != Some(Output::Pin)));
        if second_command || !matches!(actions[..], [Action::Other | Action::Macro]) || code == Code::Meta {
            return Err(refusal("must be one command that switches an output, such as `M42 P4 S255`, `M3` or `M106`"));
        }
        let output = Switch::with_known_level(&line);
        let inline = names_inline_mode(&line, firmware);
        let power = output.filter(|output| output.is_spindle() && inline).map(|output| output.level);
        Ok(Self { text: clean, code, output, power, is_macro: actions[0] == Action::Macro })
    }

    fn is(&self, line: &Line<'_>, firmware: Firmware) -> bool {
        match self.output {
            Some(output) => Switch::with_known_level(line) == Some(output),
            None => line.code() == self.code && cleaned(line, firmware).eq_ignore_ascii_case(&self.text),
        }
    }

    fn timing(&self, firmware: Firmware, sync: Synchronise) -> Timing {
        match (Output::timing_of(self.code, firmware), sync) {
            (_, Synchronise::Queued) => Timing::Queued,
            (Some(OutputTiming::AtStandstill), _) => Timing::Stops,
            (Some(OutputTiming::WhenReadThenDeaf { .. }), _) => Timing::Held,
            (_, Synchronise::Stop) => Timing::Immediate,
            (Some(OutputTiming::WithNextMove { .. }), _) => Timing::Fan,
            (Some(OutputTiming::InStepFromFile), _) => Timing::Queued,
            (Some(OutputTiming::WhenRead) | None, _) => Timing::Immediate,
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
            off.power == Some(0.0) || off.output.is_some_and(|output| output.is_spindle() && output.cuts_power());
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
        self.on.power.is_none() && self.on.output.is_some_and(|on| on.is_spindle() || on.output.takes_an_angle())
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
        let off = self.off.output.filter(Switch::cuts_power)?;
        let same = Switch::with_known_level(line)?.shares_output_with(&off) && self.on.output?.shares_output_with(&off);
        same.then_some(true)
    }

    /// Whether the line sets the device's output at all.
    pub(super) fn share_output_with(&self, line: &Line<'_>) -> bool {
        let own = [self.on.output, self.off.output];
        Switch::with_known_level(line)
            .is_some_and(|output| own.iter().flatten().any(|own| own.shares_output_with(&output)))
    }
}
