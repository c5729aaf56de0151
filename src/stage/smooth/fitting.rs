//! The first half of the work: from steps to fitted pieces.

use super::chain::{Item, Piece};
use super::clock::Clock;
use super::machine::Machine;
use super::relay::Relay;
use super::restart::Then;
use super::run::{Run, RunKey};
use super::{Corners, Options, ROUNDING, Summary, restart};
use crate::Result;
use crate::gcode::{Action, Code, Job, Move, Step};
use crate::geometry::Segment;
use crate::geometry::curve::Fitter;

/// A bead keeps its E, so a fit that changed its length by more than this would change its width.
const BEAD_SHORTENING: f64 = 1.03;

/// As a share of the radius. Chords with this sag are 1% shorter than their arc.
const GREATEST_SAG: f64 = 0.03;

pub(super) struct Fitting<'job> {
    options: Options,
    machine: Machine,
    clock: Clock<'job>,
    pub items: Relay<Item<'job>>,
    run: Run<'job>,
    /// The run's first piece is still to come, and Marlin's queue will be empty then.
    from_rest: bool,
    /// The run has had a piece, so the next one starts at a corner.
    joined: bool,
    summary: Summary,
}

impl<'job> Fitting<'job> {
    pub fn new(options: Options, machine: Machine, clock: Clock<'job>, items: Relay<Item<'job>>) -> Self {
        let (run, summary) = (Run::default(), Summary::default());
        Self { options, machine, clock, items, run, from_rest: false, joined: false, summary }
    }

    /// Fits a whole job. The summary has only what the input tells.
    pub fn run(mut self, job: &'job Job) -> Result<Summary> {
        job.for_each(|step| self.step(step))?;
        self.finish()
    }

    pub fn finish(&mut self) -> Result<Summary> {
        self.end_run(Then::GoesOn)?;
        Ok(self.summary)
    }

    #[inline]
    pub fn step(&mut self, step: &Step<'job>) -> Result<()> {
        self.clock.step(step)?;
        self.summary.before.moves += u64::from(step.as_move().is_some());
        match step.as_move().and_then(|motion| Some((motion, RunKey::of(step, motion)?))) {
            Some((motion, (kind, length))) => self.extend_run(step, motion, kind, length)?,
            None => self.pass(step)?,
        }
        self.machine.step(step);
        Ok(())
    }

    #[inline]
    fn extend_run(&mut self, step: &Step<'job>, motion: &Move, kind: RunKey, length: f64) -> Result<()> {
        if !self.run.accepts(kind, motion.e, length) {
            self.end_run(Then::GoesOn)?;
            self.run.start(kind, motion);
            self.from_rest = self.machine.restarts();
        }
        self.run.count(motion.e, length);
        if motion.arc.is_some() {
            self.fit_gathered(Then::GoesOn)?;
            return self.take_arc(step, motion);
        }
        self.run.gather(step, motion);
        if self.run.is_full() { self.fit_gathered(Then::GoesOn) } else { Ok(()) }
    }

    /// A step that is no part of any run.
    fn pass(&mut self, step: &Step<'job>) -> Result<()> {
        let stops = self.from_rest && self.machine.empties(step);
        self.end_run(if stops { Then::Stops } else { Then::GoesOn })?;
        let is_arc = step.as_move().map_or(matches!(step.line.code(), Code::G(2 | 3)), |motion| motion.arc.is_some());
        if is_arc && !self.options.arcs {
            if step.in_job {
                return self.expand_alone(step);
            }
            self.summary.arcs_left += 1;
        }
        self.items.push(Item::Copy(*step))
    }

    fn expand_alone(&mut self, step: &Step<'job>) -> Result<()> {
        let refusal = |why: &dyn std::fmt::Display| {
            step.refusal(format!("--no-arcs cannot expand this arc: {why}; mend it, or put it after ;gplumb:off"))
        };
        let motion = match &step.action {
            Action::Untracked(why) => return Err(refusal(why)),
            Action::Move(motion) if !motion.can_be_cut() => return Err(refusal(&"it drives another axis too")),
            Action::Move(motion) if motion.displacement().is_some() => motion,
            _ => return Err(refusal(&"where it starts is not known")),
        };
        self.run.start(RunKey::lone(step, motion), motion);
        self.take_arc(step, motion)?;
        self.end_run(Then::GoesOn)
    }

    fn take_arc(&mut self, step: &Step<'job>, motion: &Move) -> Result<()> {
        let (kind, path, joined) = (self.run.kind(), self.run.skip(motion), std::mem::replace(&mut self.joined, true));
        let uncut = Piece { kind, path, e: motion.e, deviation: 0.0, rounding: ROUNDING, as_written: true, joined };
        let is_fine = motion.sag_as_run(self.machine.settings.limits().firmware) <= self.options.tolerance;
        if self.options.arcs && is_fine {
            return self.items.push(Item::Piece(uncut, Some(*step)));
        }
        let sag = path.arc.map_or(self.sag(), |arc| self.sag().min(GREATEST_SAG * arc.radius()));
        let (ends, mut from) = (path.chord_ends(sag), path.from);
        let count = ends.len() as f64;
        let deviation = path.arc.map_or(0.0, |arc| arc.radius() * (1.0 - (0.5 * arc.sweep / count).cos()));
        for (index, to) in ends.enumerate() {
            let (path, e, joined) = (Segment::line(from, to), motion.e / count, joined && index == 0);
            // The first chord carries the line's comment and other words, such as a laser's power.
            let like = (index == 0).then_some(*step);
            let chord = Piece { path, e, deviation, as_written: false, joined, ..uncut };
            self.items.push(Item::Piece(chord, like))?;
            from = to;
        }
        Ok(())
    }

    /// How far a chord may be from a curve. At half the default tolerance, Marlin takes chords as fast as an arc.
    fn sag(&self) -> f64 {
        (0.5 * self.options.tolerance).min(self.options.tolerance - ROUNDING)
    }

    /// Ends the run, if one is open.
    #[inline]
    fn end_run(&mut self, then: Then) -> Result<()> {
        if self.run.is_open() {
            self.fit_gathered(then)?;
            self.run.close();
            self.joined = false;
        }
        Ok(())
    }

    /// Fits the straight moves that have gathered.
    fn fit_gathered(&mut self, then: Then) -> Result<()> {
        let (kind, steps, polyline) = (self.run.kind(), self.run.steps(), self.run.polyline());
        let arcs = self.options.arcs && kind.may_curve();
        // A blend gives a piece new ends, which are rounded.
        let ends_are_exact = self.options.corners == Corners::Off && !self.run.has_fine_points();
        let rounding = if ends_are_exact { 0.0 } else { ROUNDING };
        let tolerance = if arcs { self.options.tolerance - rounding } else { self.sag() };
        let mut fitter = Fitter { arcs, ..Fitter::new(tolerance) };
        let sag = |radius, sweep| self.machine.sag(radius, sweep, kind.feed);
        fitter.sag = Some(&sag);
        fitter.fence = self.options.travel.map(|travel| travel.fence());
        fitter.slope_slack = self.machine.slope_slack(kind.feed);
        if kind.extrudes {
            fitter.shortening = BEAD_SHORTENING;
        }
        let kept = match (self.options.fit && steps.len() > 1, std::mem::take(&mut self.from_rest)) {
            (true, true) => restart::moves_to_keep(&self.machine.settings, &self.run, &fitter, then),
            (true, false) => 0,
            (false, _) => steps.len(),
        };
        for fit in polyline.segments().take(kept).chain(fitter.pieces_from(polyline, kept)) {
            let (merged, last) = (&steps[fit.start..fit.end - 1], &steps[fit.end - 1]);
            let e = steps[fit.start..fit.end].iter().filter_map(Step::as_move).map(|motion| motion.e).sum();
            let as_written = merged.is_empty() && fit.deviation == 0.0;
            let joined = std::mem::replace(&mut self.joined, true);
            let piece = Piece { kind, path: fit.path, e, deviation: fit.deviation, rounding, as_written, joined };
            self.items.push(Item::Piece(piece, Some(*last)))?;
            for step in merged.iter().filter(|step| step.line.has_comment()) {
                self.items.push(Item::Comment(step.line))?;
            }
        }
        self.run.forget();
        Ok(())
    }
}
