//! The flags.

use clap::{ArgGroup, Parser, ValueEnum, ValueHint};
use gplumb::command::args::{self, within};
use gplumb::command::filter::FilterArgs;
use gplumb::stage::latency::{DwellUnit, Options};
use gplumb::store::profile::latency::{Device, LAST_TOOL, LONGEST_MS, PenStyle, ShortGap, Synchronise};
use std::path::PathBuf;

/// Act early, so that a slow extruder, valve or pen acts where the job says
///
/// Use it when beads start late and end in tails, or a pen drags. Each start and stop is moved earlier in time, by the
/// firmware's own speeds, and moves are cut where needed. The path and the amount of material stay as they are. Put it
/// last before send: a later change of speed or shape spoils the timing.
///
/// It costs a wait wherever there is too little travel before a bead, and a stop for each code that the firmware
/// cannot run in step with the head. The summary counts both, and says what timing error remains.
///
/// --on, --off, --pressure, --compliance and the codes may be given again for one tool, as in --on T1=60.
#[derive(Debug, Parser)]
#[command(name = "latency-comp", version, after_long_help = EXAMPLES)]
#[command(group = ArgGroup::new("calibration").args(["test_pattern", "fit"]).conflicts_with_all(["file", "in_place"]))]
pub struct Cli {
    /// What is late [default: the profile's, or what the job uses]
    #[arg(long, value_name = "KIND", ignore_case = true)]
    pub device: Option<DeviceName>,

    /// How long after its command the flow starts or the pen lands, from 0 to 5000 [default: the profile's, or 0]
    #[arg(long, value_name = "MS", value_parser = milliseconds, allow_negative_numbers = true)]
    pub on: Vec<ForTool<f64>>,

    /// How long after its command the flow stops or the pen is clear, from 0 to 5000 [default: the profile's, or 0]
    #[arg(long, value_name = "MS", value_parser = milliseconds, allow_negative_numbers = true)]
    pub off: Vec<ForTool<f64>>,

    /// Take the latencies from the profile's table at this pressure; it is never extrapolated
    #[arg(long, value_name = "PSI", value_parser = pressure, allow_negative_numbers = true)]
    pub pressure: Vec<ForTool<f64>>,

    /// Extruder: also make up for a syringe that gives under pressure, whose flow settles with this time constant
    #[arg(long, value_name = "MS", value_parser = milliseconds, allow_negative_numbers = true)]
    pub compliance: Vec<ForTool<f64>>,

    /// The command that opens the valve or lowers the pen, or S255 for inline laser power [default: the profile's, or the job's]
    #[arg(long, value_name = "G", value_parser = code)]
    pub on_code: Vec<ForTool<String>>,

    /// The command that closes the valve or lifts the pen, or S0 for inline laser power
    #[arg(long, value_name = "G", value_parser = code)]
    pub off_code: Vec<ForTool<String>>,

    /// Valve: open it wherever the job extrudes, and drop E
    #[arg(long)]
    pub from_extrusion: bool,

    /// What to do where a gap between beads takes less time than --on [default: dwell]
    #[arg(long, value_name = "WAY", ignore_case = true)]
    pub short_gap: Option<ShortGapName>,

    /// How a code is kept in step with the head [default: auto]
    #[arg(long, value_name = "WAY", ignore_case = true)]
    pub sync: Option<SyncName>,

    /// Pen: convert the job to this style
    #[arg(long, value_name = "STYLE", ignore_case = true)]
    pub pen: Option<PenName>,

    /// Pen: the Z of drawing and of travel, for --pen z [default: the profile's tool, or 0,3]
    #[arg(long, value_name = "DOWN,UP", value_parser = heights, allow_hyphen_values = true)]
    pub heights: Option<[f64; 2]>,

    /// Pen and valve: the unit of the job's G4 P
    #[arg(long, value_name = "UNIT", default_value = "auto", ignore_case = true)]
    pub dwell_unit: DwellUnitName,

    /// Write a job of lines at several speeds, with tick marks where each should start and end
    #[arg(long, help_heading = "Calibration")]
    pub test_pattern: bool,

    /// The pattern's speeds in mm/s [default: 5,10,20,30,40,50]
    #[arg(long, value_name = "LIST", value_delimiter = ',', value_parser = within(0.5, 300.0))]
    #[arg(requires = "test_pattern", help_heading = "Calibration")]
    pub speeds: Vec<f64>,

    /// Find the latencies from the pattern: a table of speed,start,end, in mm/s and in mm past each tick
    #[arg(long, value_name = "OFFSETS.csv", value_hint = ValueHint::FilePath, help_heading = "Calibration")]
    pub fit: Option<PathBuf>,

    /// Print the fit as JSON
    #[arg(long, requires = "fit", conflicts_with = "test_pattern", help_heading = "Calibration")]
    pub json: bool,

    #[command(flatten)]
    pub filter: FilterArgs,
}

impl Cli {
    /// Where a flag is given twice for a tool, the last counts.
    pub fn options(&self) -> Options {
        let mut options = Options {
            device: self.device.map(Into::into),
            from_extrusion: self.from_extrusion,
            short_gap: self.short_gap.map(Into::into),
            sync: self.sync.map(Into::into),
            pen: self.pen.map(Into::into),
            heights: self.heights,
            dwell_unit: match self.dwell_unit {
                DwellUnitName::Auto => DwellUnit::Auto,
                DwellUnitName::Ms => DwellUnit::Milliseconds,
                DwellUnitName::S => DwellUnit::Seconds,
            },
            calibrating: self.test_pattern || self.fit.is_some(),
            ..Options::default()
        };
        self.on.iter().for_each(|flag| options.tool_mut(flag.tool).on = Some(flag.value));
        self.off.iter().for_each(|flag| options.tool_mut(flag.tool).off = Some(flag.value));
        self.pressure.iter().for_each(|flag| options.tool_mut(flag.tool).pressure = Some(flag.value));
        self.compliance.iter().for_each(|flag| options.tool_mut(flag.tool).compliance = Some(flag.value));
        self.on_code.iter().for_each(|flag| options.tool_mut(flag.tool).on_code = Some(flag.value.clone()));
        self.off_code.iter().for_each(|flag| options.tool_mut(flag.tool).off_code = Some(flag.value.clone()));
        options
    }
}

const EXAMPLES: &str = "Examples:
  latency-comp --device extruder --on 74 --off 60 paste.gcode | send
      Start the ram 74 ms before each bead, and stop it 60 ms before the end.
  latency-comp --from-extrusion --on-code 'M42 P4 S255' --off-code 'M42 P4 S0' --pressure 65 part.gcode
      Drive a pneumatic dispenser from any slicer's output, with latencies from the profile's table.
  latency-comp --device pen --on 200 --off 150 --on-code 'M280 P0 S30' --off-code 'M280 P0 S90' plot.gcode
      Turn a Z pen's or a GRBL plotter's job into one for a servo on Marlin, with the waits that it needs.
  latency-comp --device extruder --test-pattern | send
      Lay the test pattern.
  latency-comp --device extruder --fit offsets.csv
      Turn what you measured on it into --on and --off.";

/// A value for one tool, or for all.
#[derive(Debug, Clone)]
pub struct ForTool<T> {
    pub tool: Option<u8>,
    pub value: T,
}

fn for_tool<T>(text: &str, parse: impl Fn(&str) -> Result<T, String>) -> Result<ForTool<T>, String> {
    let prefixed = text.strip_prefix(['T', 't']).and_then(|rest| rest.split_once('='));
    match prefixed.filter(|(tool, _)| !tool.is_empty() && tool.bytes().all(|byte| byte.is_ascii_digit())) {
        None => Ok(ForTool { tool: None, value: parse(text)? }),
        Some((tool, value)) => match tool.parse().ok().filter(|&tool| tool <= LAST_TOOL) {
            None => Err(format!("tools are numbered from 0 to {LAST_TOOL}")),
            tool => Ok(ForTool { tool, value: parse(value)? }),
        },
    }
}

fn milliseconds(text: &str) -> Result<ForTool<f64>, String> {
    for_tool(text, |text| match args::number(text.trim_end_matches("ms"))? {
        ms if ms < 0.0 => Err("a latency cannot be negative, because no device acts before its command".into()),
        ms if ms > LONGEST_MS => Err(format!("it is in milliseconds, and the limit is {LONGEST_MS} (5 s)")),
        ms => Ok(ms),
    })
}

fn pressure(text: &str) -> Result<ForTool<f64>, String> {
    for_tool(text, within(0.0, 1e6))
}

fn code(text: &str) -> Result<ForTool<String>, String> {
    for_tool(text, |text| Ok(text.to_owned()))
}

fn heights(text: &str) -> Result<[f64; 2], String> {
    let [down, up] = args::list(text)?;
    if up < down + 0.05 || down.abs().max(up.abs()) > 10_000.0 {
        return Err("the second height must be at least 0.05 mm above the first, and both within 10000 mm".into());
    }
    Ok([down, up])
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum DwellUnitName {
    /// Seconds if every P is under 10, and one has a fraction or the job uses M3 and M5
    Auto,
    /// Milliseconds, as on Marlin and RRF
    Ms,
    /// Seconds, as on GRBL; they are converted
    S,
}

/// A flag's spelling of one of the profile's choices.
macro_rules! choices {
    ($($name:ident for $target:ident { $($(#[$help:meta])* $variant:ident,)* })*) => {$(
        #[derive(Debug, Clone, Copy, ValueEnum)]
        pub enum $name { $($(#[$help])* $variant,)* }

        impl From<$name> for $target {
            fn from(name: $name) -> Self {
                match name { $($name::$variant => $target::$variant,)* }
            }
        }
    )*};
}

choices! {
    DeviceName for Device {
        /// A ram, syringe or filament on E
        Extruder,
        /// A dispenser that a command opens and closes
        Valve,
        /// A pen that Z or a servo lifts
        Pen,
    }
    ShortGapName for ShortGap {
        /// Wait at the start of the next bead until the flow has come
        Dwell,
        /// Keep flowing through the gap
        Flow,
    }
    SyncName for Synchronise {
        /// As the code and the firmware need
        Auto,
        /// Stop the head for every code, as RRF needs when the job is streamed
        Stop,
        /// Never stop: the firmware queues the codes with the moves, as RRF does for a file
        Queued,
    }
    PenName for PenStyle {
        /// Z lifts the pen
        Z,
        /// --on-code and --off-code lower and lift it
        Servo,
    }
}
