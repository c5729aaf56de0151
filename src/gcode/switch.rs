//! The commands that switch a tool: which output each sets, to what, and how that is turned off again.

use super::{Code, Firmware, Line};
use crate::firmware::OutputTiming;

/// The level of a command without an S.
const FULL: f64 = 255.0;

/// Inkscape's Unicorn extension drives its pen's servo with `M300`: S30 is down and S50 up.
const PEN_DOWN_BELOW: f64 = 40.0;
const PEN_UP: &str = "M300 S50";

/// A greater S of `M300` is a pitch, or frees the servo.
const WIDEST_ANGLE: f64 = 180.0;

/// What a command drives.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Output {
    /// `M3` to `M5`, which drive a laser too.
    Spindle,
    /// `M42`
    Pin,
    /// `M280`
    Servo,
    /// `M106` and `M107`
    Fan,
    /// `M300`, which some plotters have made their pen's command.
    Beeper,
    /// `M7` to `M9`: coolant or air.
    Coolant,
    /// Klipper's `SET_PIN` and `SET_SERVO`, whose arguments are not read.
    Named,
}

impl Output {
    pub fn of(line: &Line<'_>) -> Option<Self> {
        if line.code() != Code::Named {
            return Self::of_code(line.code());
        }
        let text = line.raw().trim_ascii_start();
        let starts_with = |name: &[u8]| text.get(..name.len()).is_some_and(|start| start.eq_ignore_ascii_case(name));
        (starts_with(b"SET_PIN") || starts_with(b"SET_SERVO")).then_some(Self::Named)
    }

    pub fn of_code(code: Code) -> Option<Self> {
        Some(match code {
            Code::M(3..=5) => Self::Spindle,
            Code::M(7..=9) => Self::Coolant,
            Code::M(42) => Self::Pin,
            Code::M(106 | 107) => Self::Fan,
            Code::M(280) => Self::Servo,
            Code::M(300) => Self::Beeper,
            _ => return None,
        })
    }

    /// When a firmware acts on it, if that is known.
    pub fn timing(self, firmware: Firmware) -> Option<OutputTiming> {
        let outputs = &firmware.row().outputs;
        match self {
            Self::Spindle => Some(outputs.spindle),
            Self::Pin => Some(outputs.pin),
            Self::Servo => Some(outputs.servo),
            Self::Fan => Some(outputs.fan),
            Self::Beeper => Some(outputs.beeper),
            Self::Coolant | Self::Named => None,
        }
    }

    /// The same for the output of a command, if it has one.
    pub fn timing_of(code: Code, firmware: Firmware) -> Option<OutputTiming> {
        Self::of_code(code)?.timing(firmware)
    }

    /// Whether its level is a servo's angle, so that zero is not off and a change takes time.
    pub fn takes_an_angle(self) -> bool {
        matches!(self, Self::Servo | Self::Beeper)
    }
}

/// A command that sets an output which may be the tool. Two are equal if they do the same.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Switch {
    pub output: Output,
    /// Which of its kind: the P word, or 0.
    pub index: i32,
    pub level: f64,
    /// False for a pin or servo with no plain S. Its level is then taken to be full.
    pub level_is_known: bool,
}

impl Switch {
    /// `None` for a beep, for coolant, and for any line that sets no output.
    pub fn of(line: &Line<'_>) -> Option<Self> {
        let output = Output::of_code(line.code())?;
        let index = line.word(b'P');
        let stated = if is_off_code(line.code()) { Some(0.0) } else { line.word(b'S') };
        let level = match output {
            Output::Spindle | Output::Fan => stated.or(Some(FULL)),
            Output::Pin | Output::Servo => stated,
            // Its P is a beep's length.
            Output::Beeper if index.is_none() => Some(stated?),
            Output::Beeper | Output::Coolant | Output::Named => return None,
        };
        let index = index.map_or(0, |index| index as i32);
        Some(Self { output, index, level: level.unwrap_or(FULL), level_is_known: level.is_some() })
    }

    /// The same, if the line says what it sets.
    pub fn with_known_level(line: &Line<'_>) -> Option<Self> {
        Self::of(line).filter(|switch| switch.level_is_known)
    }

    /// Whether the line could light a laser, open a valve or lower a pen. A fan is taken for a fan.
    pub fn may_start_tool(line: &Line<'_>) -> bool {
        Self::of(line).is_some_and(|switch| match switch.output {
            Output::Fan => false,
            Output::Beeper => switch.is_on() == Some(true),
            _ => !is_off_code(line.code()),
        })
    }

    pub fn shares_output_with(&self, other: &Self) -> bool {
        self.output == other.output && self.index == other.index
    }

    pub fn is_spindle(&self) -> bool {
        self.output == Output::Spindle
    }

    /// Whether it leaves the output without power. A servo's zero is an angle like any other.
    pub fn cuts_power(&self) -> bool {
        self.level == 0.0 && !self.output.takes_an_angle()
    }

    /// Whether the tool works after it. Only the job can tell which of a servo's angles is down.
    pub fn is_on(&self) -> Option<bool> {
        match self.output {
            Output::Servo => None,
            Output::Beeper => Some(self.level < PEN_DOWN_BELOW),
            _ => Some(self.level != 0.0),
        }
    }

    /// Whether it is an `M300` that neither raises nor lowers a pen.
    pub fn is_tone(&self) -> bool {
        self.output == Output::Beeper && self.level > WIDEST_ANGLE
    }

    /// The command that undoes it, where that does not depend on the job.
    pub fn off_command(&self) -> Option<String> {
        match (self.output, self.index) {
            (Output::Spindle, _) => Some("M5".into()),
            (Output::Pin, pin) => Some(format!("M42 P{pin} S0")),
            (Output::Fan, 0) => Some("M107".into()),
            (Output::Fan, fan) => Some(format!("M106 P{fan} S0")),
            (Output::Beeper, _) => Some(PEN_UP.into()),
            (Output::Servo | Output::Coolant | Output::Named, _) => None,
        }
    }
}

/// The command that ends all coolant and air.
pub const COOLANT_OFF: &str = "M9";

fn is_off_code(code: Code) -> bool {
    matches!(code, Code::M(5 | 107))
}
