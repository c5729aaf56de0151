//! Fewer, smoother moves.
//!
//! Successive moves at one feed and flow gather in a [`run`]. The run is fitted with lines and arcs,
//! and each of those pieces goes to the [`chain`], which holds it until [`corners`] has judged the
//! corner at its end. The [`output`] writes the result, and the [`clock`] times both versions.

mod chain;
mod clock;
mod corners;
mod opening;
mod output;
mod run;

use super::Stage;
use crate::Result;
use crate::gcode::{Action, Code, Job, Move, Step, Writer};
use crate::geometry::Segment;
use crate::geometry::curve::Fitter;
use crate::motion::firmware::{Settings, standstill};
use crate::store::profile::motion::Motion;
use chain::{Chain, Piece};
use clock::Clock;
use output::Output;
use run::{Kind, Run};
use serde::Serialize;

/// How far writing a point to the micrometre can move it.
const ROUNDING: f64 = 0.000_87;

/// The least tolerance that leaves any room after rounding.
pub const LEAST_TOLERANCE: f64 = 0.001;

/// A bead keeps its E, so a fit that changed its length by more than this would change its width.
const BEAD_SHORTENING: f64 = 1.03;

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
    /// Whether the summary's times are wanted. They take a third of the work.
    pub timed: bool,
}

impl Default for Options {
    fn default() -> Self {
        Self { tolerance: 0.025, corner_tolerance: 0.1, corners: Corners::Arc, fit: true, arcs: true, timed: true }
    }
}

/// The size of a job, and the time that it takes.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize)]
pub struct Tally {
    pub moves: u64,
    pub bytes: u64,
    pub seconds: f64,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize)]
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
    let settings = Settings::for_job(job, profile);
    let (mut summary, seconds) = clock::timing(&settings, options.timed, |[before, after]| {
        let chain = Chain::new(options, Output::new(settings.clone(), after));
        let mut stage = Smooth { options, run: Run::default(), chain, before, summary: Summary::default() };
        super::run(job, &mut stage, out)?;
        Ok(Summary { deviation_mm: stage.chain.deviation, corners_blended: stage.chain.blended, ..stage.summary })
    })?;
    summary.before = Tally { bytes: job.source().bytes().len() as u64, seconds: seconds[0], ..summary.before };
    summary.after = Tally { moves: out.moves_written(), bytes: out.bytes_written(), seconds: seconds[1] };
    Ok(summary)
}

struct Smooth<'job> {
    options: Options,
    run: Run<'job>,
    chain: Chain<'job>,
    before: Clock<'job>,
    summary: Summary,
}

impl<'job> Stage<'job> for Smooth<'job> {
    #[inline]
    fn step(&mut self, step: &Step<'job>, out: &mut Writer<'_>) -> Result<()> {
        self.before.step(step);
        let Action::Move(motion) = &step.action else { return self.pass(step, out) };
        self.summary.before.moves += 1;
        let Some((kind, length)) = Kind::of(step, motion) else { return self.pass(step, out) };
        if !self.run.accepts(kind, motion.e, length) {
            self.end_run(|| false, out)?;
            self.run.start(kind, motion);
        }
        self.run.count(motion.e, length);
        if motion.arc.is_some() {
            self.fit_gathered(|| false, out)?;
            let path = self.run.skip(motion);
            return self.take_arc(step, motion, path, out);
        }
        self.run.gather(step, motion);
        if self.run.is_full() { self.fit_gathered(|| false, out) } else { Ok(()) }
    }

    fn finish(&mut self, out: &mut Writer<'_>) -> Result<()> {
        self.end_run(|| false, out)
    }
}

impl<'job> Smooth<'job> {
    /// A step that is no part of any run.
    fn pass(&mut self, step: &Step<'job>, out: &mut Writer<'_>) -> Result<()> {
        let firmware = self.chain.output.settings().limits().firmware;
        self.end_run(|| standstill(step, firmware).is_some(), out)?;
        let is_arc = step.as_move().map_or(matches!(step.line.code(), Code::G(2 | 3)), |motion| motion.arc.is_some());
        if is_arc && !self.options.arcs {
            if step.in_job {
                return self.expand_alone(step, out);
            }
            self.summary.arcs_left += 1;
        }
        self.chain.output.copy(step, out)
    }

    fn expand_alone(&mut self, step: &Step<'job>, out: &mut Writer<'_>) -> Result<()> {
        let refusal = |why: &dyn std::fmt::Display| {
            step.refusal(format!("--no-arcs cannot expand this arc: {why}; mend it, or put it after ;gplumb:off"))
        };
        let motion = match &step.action {
            Action::Untracked(why) => return Err(refusal(why)),
            Action::Move(motion) if motion.has_other_axes() => return Err(refusal(&"it drives another axis too")),
            Action::Move(motion) if motion.displacement().is_some() => motion,
            _ => return Err(refusal(&"where it starts is not known")),
        };
        self.run.start(Kind::lone(step, motion), motion);
        let path = self.run.skip(motion);
        self.take_arc(step, motion, path, out)?;
        self.end_run(|| false, out)
    }

    fn take_arc(&mut self, step: &Step<'job>, motion: &Move, path: Segment, out: &mut Writer<'_>) -> Result<()> {
        let (kind, whole) =
            (self.run.kind(), Piece { path, e: motion.e, deviation: 0.0, as_written: true, joint: true });
        if self.options.arcs {
            return self.chain.push(kind, whole, std::slice::from_ref(step), out);
        }
        // At half the default tolerance, Marlin takes the chords about as fast as it took the arc.
        let sag = (0.5 * self.options.tolerance).min(self.options.tolerance - ROUNDING);
        let (ends, mut from) = (path.chord_ends(sag), path.from);
        let count = ends.len();
        let deviation = path.arc.map_or(0.0, |arc| arc.radius() * (1.0 - (0.5 * arc.sweep / count as f64).cos()));
        for (index, to) in ends.enumerate() {
            let (path, e) = (Segment::line(from, to), motion.e / count as f64);
            let piece = Piece { path, e, deviation, as_written: false, joint: index == 0 };
            // The first chord carries the line's comment and other words, such as a laser's power.
            self.chain.push(kind, piece, if index == 0 { std::slice::from_ref(step) } else { &[] }, out)?;
            from = to;
        }
        Ok(())
    }

    /// Ends the run at a step, if any is open. `stops` says whether the head will then stand still.
    #[inline]
    fn end_run(&mut self, stops: impl FnOnce() -> bool, out: &mut Writer<'_>) -> Result<()> {
        if self.run.is_open() {
            self.fit_gathered(stops, out)?;
            self.run.close();
            self.chain.release(out)?;
        }
        Ok(())
    }

    /// Fits the straight moves that have gathered.
    fn fit_gathered(&mut self, stops: impl FnOnce() -> bool, out: &mut Writer<'_>) -> Result<()> {
        let (kind, steps, polyline) = (self.run.kind(), self.run.steps(), self.run.polyline());
        let mut fitter = Fitter::new(self.options.tolerance - ROUNDING);
        fitter.arcs = self.options.arcs && kind.may_curve();
        if kind.extrudes {
            fitter.shortening = BEAD_SHORTENING;
        }
        let kept = match self.options.fit && steps.len() > 1 {
            true if self.chain.is_at_rest() => {
                opening::moves_to_keep(self.chain.output.settings(), &self.run, &fitter, stops())
            }
            true => 0,
            false => steps.len(),
        };
        for fit in polyline.segments().take(kept).chain(fitter.pieces_from(polyline, kept)) {
            let merged = &steps[fit.start..fit.end];
            let e = merged.iter().filter_map(Step::as_move).map(|motion| motion.e).sum();
            let as_written = merged.len() == 1;
            self.chain.push(
                kind,
                Piece { path: fit.path, e, deviation: fit.deviation, as_written, joint: true },
                merged,
                out,
            )?;
        }
        self.run.forget();
        Ok(())
    }
}
