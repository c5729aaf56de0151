//! Fewer, smoother moves.
//!
//! On one thread, [`fitting`] gathers successive moves at one feed and flow in a [`run`], and fits the run
//! with lines and arcs. On another, the [`chain`] holds each of those pieces until [`corners`] has judged
//! the corner at its end, and the [`output`] writes it. A [`clock`] beside each times its version of the job.

mod chain;
mod clock;
mod corners;
mod fitting;
mod machine;
mod output;
mod relay;
mod restart;
mod run;
mod stage;

pub use stage::Smooth;

use crate::gcode::{Job, Writer};
use crate::motion::firmware::Settings;
use crate::store::profile::{machine::Travel, motion::Motion};
use crate::{Result, Warning};
use chain::Chain;
use clock::Clock;
use fitting::Fitting;
use machine::Machine;
use output::Output;
use relay::{joined, relay};

/// How far writing a point to the micrometre can move it.
const ROUNDING: f64 = 0.000_87;

/// The least tolerance that leaves any room after rounding.
pub const LEAST_TOLERANCE: f64 = 0.001;

/// A greater one, in mm, is a slip of the unit.
pub const MOST_TOLERANCE: f64 = 10.0;

/// What replaces a sharp corner.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
#[non_exhaustive]
pub enum Corners {
    /// One tangent arc.
    #[default]
    Arc,
    /// A curve with no jump in curvature, written as a few short arcs or chords.
    Bezier,
    /// Nothing: corners stay sharp.
    Off,
}

#[derive(Debug, Clone, Copy)]
pub struct Options {
    /// How far the path may move, in mm, away from blended corners.
    pub tolerance: f64,
    /// How far it may move at them, fitting and blending together.
    pub corner_tolerance: f64,
    pub corners: Corners,
    /// Whether runs of moves are merged.
    pub fit: bool,
    /// Whether the output may hold `G2` and `G3`.
    pub arcs: bool,
    /// Whether the summary's times are wanted. They take a fifth of the work.
    pub timed: bool,
    /// No fitted arc bulges out of it.
    pub travel: Option<Travel>,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            tolerance: 0.025,
            corner_tolerance: 0.1,
            corners: Corners::Arc,
            fit: true,
            arcs: true,
            timed: true,
            travel: None,
        }
    }
}

/// The size of a job, and the time that it takes.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Tally {
    pub moves: u64,
    pub bytes: u64,
    pub seconds: f64,
}

#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Summary {
    pub before: Tally,
    pub after: Tally,
    /// A bound on how far the path has moved, with rounding and the firmware's chords.
    pub deviation_mm: f64,
    pub corners_blended: u64,
    /// Arcs that were to be expanded, but lie outside the job.
    pub arcs_left: u64,
}

impl Summary {
    pub fn warnings(&self) -> Vec<Warning> {
        let count = self.arcs_left;
        let arcs_left = format!("arcs outside the job were left as they are ({count}); --scope all expands them too");
        (count > 0).then(|| arcs_left.into()).into_iter().collect()
    }
}

/// Smooths a whole job, and ends the stream.
pub fn smooth(job: &Job, options: Options, profile: &Motion, out: &mut Writer<'_>) -> Result<Summary> {
    let mut summary = on_threads(job, options, profile, out).map_err(|error| job.naming(error))?;
    out.finish()?;
    summary.before.bytes = job.source().bytes().len() as u64;
    summary.after.moves = out.moves_written();
    summary.after.bytes = out.bytes_written();
    Ok(summary)
}

fn on_threads(job: &Job, options: Options, profile: &Motion, out: &mut Writer<'_>) -> Result<Summary> {
    let machine = Machine::new(Settings::for_job(job, profile));
    std::thread::scope(|threads| {
        let start_clock = || options.timed.then(|| Clock::start(threads, machine.settings.clone())).unzip();
        let (input_clock, before) = start_clock();
        let (output_clock, after) = start_clock();
        let (items, batches) = relay();
        let fitting = Fitting::new(options, machine.clone(), input_clock.unwrap_or_default(), items);
        let fitting = threads.spawn(move || fitting.run(job));
        let mut chain = Chain::new(options, Output::new(machine.clone(), output_clock.unwrap_or_default()));
        batches.into_iter().try_for_each(|batch| batch.iter().try_for_each(|item| chain.take(item, out)))?;
        let mut summary = joined(fitting)?;
        chain.finish(&mut summary, out)?;
        summary.before.seconds = before.map_or(0.0, joined);
        summary.after.seconds = after.map_or(0.0, joined);
        Ok(summary)
    })
}
