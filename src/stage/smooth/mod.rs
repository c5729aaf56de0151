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

use crate::Result;
use crate::gcode::{Job, Writer};
use crate::motion::firmware::Settings;
use crate::store::profile::motion::Motion;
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

/// What replaces a sharp corner.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub enum Corners {
    #[default]
    Arc,
    Bezier,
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
}

impl Default for Options {
    fn default() -> Self {
        Self { tolerance: 0.025, corner_tolerance: 0.1, corners: Corners::Arc, fit: true, arcs: true, timed: true }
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
    /// A bound on how far the path has moved, rounding included.
    pub deviation_mm: f64,
    pub corners_blended: u64,
    /// Arcs that were to be expanded, but lie outside the job.
    pub arcs_left: u64,
}

/// Smooths a whole job, and ends the stream.
pub fn smooth(job: &Job, options: Options, profile: &Motion, out: &mut Writer<'_>) -> Result<Summary> {
    let machine = Machine::new(Settings::for_job(job, profile));
    std::thread::scope(|threads| {
        let start_clock = || options.timed.then(|| Clock::start(threads, machine.settings.clone())).unzip();
        let ((input_clock, before), (output_clock, after), (items, batches)) = (start_clock(), start_clock(), relay());
        let fitting = Fitting::new(options, machine.clone(), input_clock.unwrap_or_default(), items);
        let fitting = threads.spawn(move || fitting.run(job));
        let mut chain = Chain::new(options, Output::new(machine.clone(), output_clock.unwrap_or_default()));
        let written = batches.into_iter().try_for_each(|batch| batch.iter().try_for_each(|item| chain.take(item, out)));
        written.map_err(|error| job.naming(error))?;
        let mut summary = joined(fitting)?;
        (summary.deviation_mm, summary.corners_blended) = chain.finish(out).map_err(|error| job.naming(error))?;
        out.finish()?;
        (summary.before.bytes, summary.before.seconds) =
            (job.source().bytes().len() as u64, before.map_or(0.0, joined));
        summary.after =
            Tally { moves: out.moves_written(), bytes: out.bytes_written(), seconds: after.map_or(0.0, joined) };
        Ok(summary)
    })
}
