//! Acting early, so that a slow extruder, valve or pen acts where the job says.
//!
//! Extruders and valves go through `advance`, which moves each start and stop back in time along the
//! path. A pen must not touch the paper early, so `pen` works with waits instead.

mod advance;
mod codes;
mod fit;
pub mod pattern;
mod pen;
mod request;
mod stage;
mod survey;

pub use codes::{Codes, Timing};
pub use fit::{Lag, Offset};
pub use request::{DwellUnit, Options};
pub use stage::Latency;
pub use survey::Survey;

use crate::gcode::{Code, Step, Writer};
use crate::store::profile::latency::{Device, PenStyle, ShortGap, Synchronise};
use crate::store::profile::motion::Motion;
use crate::{Result, Warning};

/// One extruder, valve or pen. Times are seconds.
#[derive(Debug, Clone, Default)]
pub struct Channel {
    /// The tool that it belongs to; `None` stands for every other.
    pub tool: Option<i32>,
    pub on: f64,
    pub off: f64,
    pub compliance: f64,
    pub codes: Option<Codes>,
}

impl Channel {
    pub fn is_prompt(&self) -> bool {
        self.on == 0.0 && self.off == 0.0 && self.compliance == 0.0
    }
}

/// How a pen job is converted.
#[derive(Debug, Clone, Default)]
pub struct PenChange {
    /// The commands that the job lifts and lowers with; `None` if it uses Z.
    pub from: Option<Codes>,
    pub to: Option<PenStyle>,
    /// The Z of drawing and of travel, and the speed between them in mm/s.
    pub z_down: f64,
    pub z_up: f64,
    pub z_speed: f64,
}

#[derive(Debug, Clone)]
pub struct Settings {
    pub device: Device,
    /// The first is for tools that have none of their own.
    pub channels: Vec<Channel>,
    pub from_extrusion: bool,
    pub short_gap: ShortGap,
    pub sync: Synchronise,
    /// `G4 P` counts seconds, as on GRBL.
    pub dwells_in_seconds: bool,
    pub pen: PenChange,
    pub motion: Motion,
}

impl Settings {
    fn is_prompt(&self) -> bool {
        self.channels.iter().all(Channel::is_prompt)
    }

    /// Whether any start or stop is to be moved or made.
    pub fn acts(&self) -> bool {
        self.from_extrusion || !self.is_prompt()
    }

    /// When the firmware will act on these codes.
    pub fn timing(&self, codes: &Codes) -> Timing {
        // The head stops at each end of a pen's stroke anyway, so there a stop is the safe choice.
        let stops = self.device == Device::Pen && self.sync == Synchronise::Auto;
        codes.timing(if stops { Synchronise::Stop } else { self.sync })
    }

    fn channel_of(&self, tool: i32) -> usize {
        self.channels.iter().position(|channel| channel.tool == Some(tool)).unwrap_or(0)
    }

    /// The length of a `G4` that is written in GRBL's seconds.
    fn grbl_dwell(&self, step: &Step<'_>) -> Option<f64> {
        let converts = self.dwells_in_seconds && step.in_job && step.line.code() == Code::G(4);
        if converts && step.line.word(b'S').is_none() { step.line.word(b'P').filter(|&p| p > 0.0) } else { None }
    }
}

/// What was done, for the summary.
#[derive(Debug, Clone, Default)]
pub struct Report {
    /// Beads or strokes.
    pub beads: u64,
    /// Beads that the head waits for, because there is too little travel before them.
    pub short_lead_ins: u64,
    /// The same, where the travel is a gap after another bead.
    pub short_gaps: u64,
    /// Short gaps that the flow runs through.
    pub kept_flowing: u64,
    /// Starts and ends that could not be made early enough.
    pub late: u64,
    /// The line of the first of those.
    pub first_late_line: u64,
    /// Stops made so that a code acts in step with the head.
    pub stops: u64,
    pub waits_added: u64,
    pub waits_reused: u64,
    pub overlaps: u64,
    pub dwells_converted: u64,
    /// The slicer's own commands for the output that drives the valve.
    pub commands_dropped: u64,
    /// The first line of start or end code that opens the valve, and the first that moves E, when E is dropped.
    pub opens_outside_job: Option<u64>,
    pub e_outside_job: Option<u64>,
    /// The first line that turns on the firmware's own pressure advance.
    pub pressure_advance: Option<u64>,
    /// The fastest bead start or end, in mm/s.
    pub top_speed: f64,
}

impl Report {
    pub fn found_nothing(&self) -> bool {
        self.beads + self.waits_added + self.late == 0
    }

    fn warnings(&self, settings: &Settings) -> Vec<Warning> {
        let mut warnings = Vec::new();
        if settings.acts() && self.found_nothing() {
            warnings.push(Warning::new(match settings.device {
            Device::Extruder => "the job extrudes nothing, so nothing was moved; is --device right?",
            Device::Valve if settings.from_extrusion => "the job extrudes nothing, so the valve never opens",
            Device::Valve => {
                "no line of the job opens the valve, so nothing was moved; check --on-code, or give --from-extrusion"
            }
            Device::Pen => "the job never lowers a pen, so nothing was changed; is --device right?",
}));
        }
        if self.late > 0 {
            let text = format!(
                "a bead starts or ends out of place ({} in all), because it is too short, or starts from an unknown \
                 position or with no travel before it",
                self.late
            );
            warnings.push(Warning::new(text).at_line(self.first_late_line));
        }
        let compensates = settings.channels.iter().any(|channel| channel.compliance > 0.0);
        if let Some(line) = self.pressure_advance.filter(|_| compensates) {
            let text = "the job turns on pressure advance (M900 or M572), which adds to --compliance; use one of them";
            warnings.push(Warning::new(text).at_line(line));
        }
        if let Some(line) = self.opens_outside_job {
            let text = "the start or end code opens the valve; remove that line, or give --scope all";
            warnings.push(Warning::new(text).at_line(line));
        }
        warnings
    }

    fn note_late(&mut self, line: u64) {
        if self.late == 0 {
            self.first_late_line = line;
        }
        self.late += 1;
    }
}

/// Writes a dwell in place of a step's.
fn rewrite_dwell(step: &Step<'_>, seconds: f64, out: &mut Writer<'_>) -> Result<()> {
    out.keep_comment(&step.line)?;
    out.dwell(seconds)
}
