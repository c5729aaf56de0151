//! Acting early, so that a slow extruder, valve or pen acts where the job says.
//!
//! Extruders and valves go through [`early`], which moves each start and stop back in time along the
//! path. A pen must not touch the paper early, so [`pen`] works with waits instead.

mod advance;
mod codes;
mod fit;
mod pen;
mod survey;

pub use codes::{Codes, Timing};
pub use fit::{Lag, Offset};
pub use survey::Survey;

use crate::Result;
use crate::gcode::{Code, Job, Step, Writer};
use crate::store::profile::latency::{Device, PenStyle, ShortGap, Synchronise};
use crate::store::profile::motion::Motion;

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
    fn note_late(&mut self, line: u64) {
        if self.late == 0 {
            self.first_late_line = line;
        }
        self.late += 1;
    }
}

/// Compensates a whole job, and ends the stream.
pub fn run(job: &Job, settings: &Settings, out: &mut Writer<'_>) -> Result<Report> {
    let prompt = settings.channels.iter().all(Channel::is_prompt);
    match settings.device {
        Device::Pen => pen::run(job, settings, out),
        _ if prompt && !settings.from_extrusion => copy(job, out).map(|()| Report::default()),
        _ => advance::run(job, settings, out),
    }
}

/// Passes a job on as it is.
pub fn copy(job: &Job, out: &mut Writer<'_>) -> Result<()> {
    job.for_each(|step| out.copy(step))?;
    out.finish()
}

/// Writes a dwell in place of a step's.
fn rewrite_dwell(step: &Step<'_>, seconds: f64, out: &mut Writer<'_>) -> Result<()> {
    out.keep_comment(&step.line)?;
    out.dwell(seconds)
}
