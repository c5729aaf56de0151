//! Moving the starts and stops of an extruder or a valve back in time.
//!
//! [`intake`] puts steps on a [`timeline`], with an edge wherever the flow starts or stops. [`solve`]
//! finds where each edge must fire, by trying places on the [`model`] of the output. What can no longer
//! change is committed, and written by [`emit`]; an extruder's goes through [`flow`] first, for its E.

mod emit;
mod flow;
mod intake;
mod model;
mod solve;
mod timeline;

pub(super) use timeline::part;

use super::{Report, Settings};
use crate::Result;
use crate::gcode::{Job, Step, Writer};
use crate::motion::firmware::{self, Planner};
use emit::Emitter;
use flow::Flow;
use intake::Intake;
use model::{Material, Model};
use solve::{LOOKAHEAD_ITEMS, Outcome, Solver};
use timeline::{Op, Timeline};

/// Items are held for this many latencies before a marker, so that a cut can round to an earlier place.
const REACH_MARGIN: f64 = 1.05;

/// Steps are worked through this many at a time, which stay in the cache.
const BATCH: usize = 512;

/// An edge moves back over no more steps than this, which bounds the memory.
const MOST_HELD: usize = 4096;

/// The time in which any head can brake, in seconds.
const BRAKING: f64 = 0.25;

/// Whether more steps may come.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Input {
    GoesOn,
    Ended,
}

pub struct Advancer<'job> {
    intake: Intake,
    timeline: Timeline<'job>,
    model: Model,
    flow: Option<Flow>,
    emitter: Emitter,
    ops: Vec<Op>,
    /// The longest latency.
    longest: f64,
    /// The number of items at which the next batch is worked through.
    due: usize,
}

impl<'job> Advancer<'job> {
    pub fn new(job: &Job, settings: &Settings) -> Self {
        let intake = Intake::new(job, settings);
        let material = intake.material;
        Self {
            intake,
            timeline: Timeline::default(),
            model: Model::new(Planner::new(firmware::Settings::for_job(job, &settings.motion)), material),
            flow: (material == Material::Shifted).then(|| Flow::new(settings)),
            emitter: Emitter::new(settings, material),
            ops: Vec::new(),
            longest: settings.channels.iter().map(|channel| channel.on.max(channel.off)).fold(0.0, f64::max),
            due: BATCH,
        }
    }

    #[inline]
    pub fn step(&mut self, step: &Step<'job>, out: &mut Writer<'_>) -> Result<()> {
        self.intake.take(step, &mut self.timeline)?;
        if self.timeline.items.end() < self.due {
            return Ok(());
        }
        self.due = self.timeline.items.end() + BATCH;
        self.solve_edges(Input::GoesOn, out)?;
        let next = self.timeline.edges.get(self.timeline.unsolved);
        let (carried, marker) =
            next.map_or((usize::MAX, self.timeline.items.end()), |edge| (edge.carried.start, edge.marker));
        self.commit(self.reach(marker, self.longest).min(carried), out)?;
        self.write_flow(Input::GoesOn, out)
    }

    pub fn finish(mut self, out: &mut Writer<'_>) -> Result<Report> {
        self.intake.finish(&mut self.timeline);
        self.solve_edges(Input::Ended, out)?;
        self.commit(self.timeline.items.end(), out)?;
        self.write_flow(Input::Ended, out)?;
        self.emitter.finish(out)?;
        Ok(self.intake.report)
    }

    /// Solves each edge after which enough of the job has been seen.
    fn solve_edges(&mut self, input: Input, out: &mut Writer<'_>) -> Result<()> {
        while let Some(edge) = self.timeline.edges.get(self.timeline.unsolved).cloned() {
            let (timeline, number) = (&self.timeline, self.timeline.unsolved);
            let (items, seconds) =
                (timeline.items.end() - edge.marker, timeline.clock - timeline.items[edge.marker].clock);
            if !(input == Input::Ended
                || items > MOST_HELD
                || (items > LOOKAHEAD_ITEMS && seconds > self.longest + BRAKING))
            {
                break;
            }
            // No edge fires before the one before it, so later ones need nothing that this one does not.
            let earliest =
                timeline.edges.get(number.wrapping_sub(1)).map_or(0, |earlier| earlier.fires.item).max(edge.floor);
            let end = self.reach(edge.marker, edge.latency).max(self.reach(earliest.max(timeline.committed.item), 0.0));
            self.commit(end.min(edge.carried.start), out)?;
            let mut solver = Solver { timeline: &mut self.timeline, model: &self.model, ops: &mut self.ops };
            let (outcome, speed) = (solver.solve(number), solver.speeds(&edge)[usize::from(edge.on)]);
            let report = &mut self.intake.report;
            report.top_speed = report.top_speed.max(speed);
            report.stops += u64::from(edge.timing.is_some_and(|timing| timing.stops_head()));
            match outcome {
                Outcome::OnTime => {}
                Outcome::Waits if edge.after_bead => report.short_gaps += 1,
                Outcome::Waits => report.short_lead_ins += 1,
                Outcome::Late => report.note_late(edge.line),
            }
            self.timeline.unsolved += 1;
        }
        Ok(())
    }

    /// The first item that an edge with this latency at `marker` could touch.
    fn reach(&self, marker: usize, latency: f64) -> usize {
        let (items, oldest) =
            (&self.timeline.items, self.timeline.committed.item.max(marker.saturating_sub(MOST_HELD)));
        let limit = items.get(marker).map_or(self.timeline.clock, |item| item.clock) - REACH_MARGIN * latency;
        // A valve's stop may need earlier moves to be cut.
        let mut spare = if self.flow.is_some() { 1 } else { self.model.prompt_moves() };
        for number in (oldest..marker).rev().filter(|&number| items[number].is_move() && items[number].clock < limit) {
            spare -= 1;
            if spare == 0 {
                return number;
            }
        }
        oldest
    }

    /// Makes the output final up to an item.
    fn commit(&mut self, end: usize, out: &mut Writer<'_>) -> Result<()> {
        let mut cursor = self.timeline.committed;
        self.ops.clear();
        self.timeline.render(&mut cursor, end, &mut self.ops);
        self.timeline.committed = cursor;
        let timeline = &self.timeline;
        self.model.hurry(timeline, end, &mut self.ops);
        match &mut self.flow {
            Some(flow) => {
                flow.take(timeline, &self.ops);
                self.model.run(timeline, &self.ops, &mut |event| flow.time(event));
                Ok(())
            }
            None => {
                self.model.run(timeline, &self.ops, &mut |_| {});
                self.ops.iter().try_for_each(|op| self.emitter.write(timeline, op, out))
            }
        }
    }

    /// Writes the beads whose times are known, and forgets what has been written.
    fn write_flow(&mut self, input: Input, out: &mut Writer<'_>) -> Result<()> {
        let mut needed = self.timeline.committed.item;
        if let Some(flow) = &mut self.flow {
            if input == Input::Ended || flow.is_starved() {
                let end = self.model.finish(&mut |event| flow.time(event));
                flow.end_at(end);
            }
            flow.write(&self.timeline, self.model.limits(), &mut self.emitter, out)?;
            needed = flow.oldest_item().unwrap_or(needed).min(needed);
        }
        self.timeline.items.forget_before(needed);
        self.timeline.edges.forget_before(self.timeline.committed.to_mark.saturating_sub(1));
        Ok(())
    }
}
