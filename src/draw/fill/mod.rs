//! Hatches a plot's closed loops, with the plot's own pen commands.

mod crossings;
pub mod hatch;
mod pen_commands;

use super::plot::role::Role;
use super::plot::{Plot, Replay, Row, Visit};
use super::sort;
use super::stroke::{self, Stroke};
use super::surface::Surface;
use crate::gcode::marks::Mark;
use crate::gcode::{Job, Move, Position, Writer};
use crate::geometry::{Point2, Segment};
use crate::store::profile::tool::{Tool, ToolKind};
use crate::{Error, Result};
use hatch::{Pattern, Rule};
use pen_commands::PenCommands;
use std::collections::HashMap;

/// The comment by which a job says that its holes run the other way round, and that its loops may overlap.
pub const NONZERO_NOTE: &str = ";gplumb:winding nonzero";

/// Arcs are taken as chords within this many millimetres.
const CHORD: f64 = 0.002;

/// Keeps the hatch inside the true outline, whatever chords and rounding do.
const LEAST_INSET: f64 = 0.004;

#[derive(Debug, Clone)]
pub struct Options {
    /// By default the profile's bead width for a job that extrudes, and else 0.5 mm.
    pub spacing: Option<f64>,
    /// In radians.
    pub angles: Vec<f64>,
    /// By default half the spacing for a job that extrudes, and else nothing.
    pub inset: Option<f64>,
    pub rule: Option<Rule>,
    pub link: bool,
    pub keep_outlines: bool,
    /// A stroke that ends this near its start is a loop.
    pub close: f64,
}

#[derive(Debug, Clone, Copy, Default)]
pub struct Summary {
    pub loops: usize,
    /// Loops that lie in no plane.
    pub warped: usize,
    pub strokes: usize,
    pub length: f64,
    pub spacing: f64,
    /// The job has nothing that stops its tool, so `G0` is all that marks the added travel.
    pub only_rapids: bool,
}

pub fn fill(job: &Job, options: &Options, tool: &Tool, out: &mut Writer<'_>) -> Result<Summary> {
    let plot = Plot::read(job, "whose slicer has filled it; only a flat drawing can be filled")?;
    let spacing = options.spacing.unwrap_or(match &tool.kind {
        ToolKind::Extruder(extruder) if job.extrudes() => extruder.width,
        _ => 0.5,
    });
    let summary = Summary { spacing, ..Summary::default() };
    let mut filler = Filler {
        plot: &plot,
        replay: Replay::new(&plot, out),
        options,
        tool,
        summary,
        written: 0,
        rule: Rule::EvenOdd,
    };
    let mut searched = 0;
    for pen in plot.visits.chunk_by(|a, b| !plot.rows[a.draws.end..b.draws.start].iter().any(parts_pens)) {
        filler.note_rule(&plot.rows[searched..pen[0].draws.start]);
        searched = pen[pen.len() - 1].draws.end;
        let is_flat = plot.surface(pen).is_some();
        let same_level = |a: &Visit, b: &Visit| is_flat || plot.are_level(a, b);
        pen.chunk_by(same_level)
            .try_for_each(|visits| filler.fill(visits))
            .map_err(|error| error.in_file(job.name()))?;
    }
    filler.replay.in_place(filler.written..plot.rows.len())?;
    filler.replay.finish()?;
    Ok(filler.summary)
}

/// A loop is a hole only in what the same pen draws.
fn parts_pens(row: &Row<'_>) -> bool {
    row.role == Role::Barrier && !matches!(Mark::of(&row.step.line), Some(Mark::Feature(_)))
}

struct Filler<'a, 'w> {
    plot: &'a Plot<'a>,
    replay: Replay<'a, 'w>,
    options: &'a Options,
    tool: &'a Tool,
    summary: Summary,
    /// The first row that is yet to be written.
    written: usize,
    rule: Rule,
}

impl Filler<'_, '_> {
    fn note_rule(&mut self, rows: &[Row<'_>]) {
        for line in rows.iter().map(|row| &row.step.line) {
            if line.raw().trim_ascii() == NONZERO_NOTE.as_bytes() {
                self.rule = Rule::NonZero;
            } else if matches!(Mark::of(line), Some(Mark::Producer { .. })) {
                self.rule = Rule::EvenOdd;
            }
        }
    }

    /// Adds the hatch for these visits, after the last of their loops.
    fn fill(&mut self, visits: &[Visit]) -> Result<()> {
        let plot = self.plot;
        let surface = self.plot.surface(visits);
        let loops_of =
            |visit| plot.stroke(visit).map(|stroke| loops(&stroke, &surface.unwrap_or_default(), self.options.close));
        let (with_loops, found): (Vec<&Visit>, Vec<_>) =
            visits.iter().filter_map(|visit| Some((visit, loops_of(visit).filter(|found| !found.is_empty())?))).unzip();
        let outlines: Vec<Vec<Point2>> = found.into_iter().flatten().collect();
        let Some(surface) = surface.filter(|_| !outlines.is_empty()) else {
            self.summary.warped += outlines.len();
            return Ok(());
        };
        let Some(pen) = with_loops.iter().rev().find_map(|visit| PenCommands::of(plot, visit)) else {
            let cause = "the tool is switched on for this loop and not off right after it, so fill cannot tell how to stop it; \
                         add the command that does";
            return Err(plot.rows[with_loops[0].draws.start].step.refusal(cause));
        };
        let strokes = self.strokes(&outlines, &surface, plot.ends(pen.visit)[1].xy())?;
        let lift = pen.lift(plot, visits, surface);
        let travel = self.travel(&pen);
        for visit in with_loops {
            let is_dropped = !self.options.keep_outlines
                && plot.stroke(visit).is_some_and(|own| own.closes_within(self.options.close));
            let is_model = visit == pen.visit;
            let Some(own) = PenCommands::of(plot, visit).filter(|_| is_dropped || is_model) else { continue };
            if is_dropped {
                // The first travel is the way in, which may have been made to clear a plate.
                let kept = if *visit == visits[0] { own.head.start } else { visit.travel.unwrap_or(own.head.start) };
                self.replay.in_place(self.written..kept)?;
                self.replay.stop_tool(kept..own.tail.end, |row| row.is_remark() || row.role == Role::Barrier)?;
            } else {
                self.replay.in_place(self.written..own.tail.end)?;
            }
            for stroke in strokes.iter().filter(|_| is_model) {
                pen.draw(plot, stroke, &travel, &lift, &mut self.replay)?;
            }
            self.written = own.tail.end;
            self.replay.resume(self.written, &travel, &lift)?;
        }
        Ok(())
    }

    fn strokes(&mut self, outlines: &[Vec<Point2>], surface: &Surface, start: Point2) -> Result<Vec<Stroke>> {
        let options = self.options;
        let spacing = self.summary.spacing;
        let inset =
            options.inset.unwrap_or(if self.plot.job.extrudes() { spacing / 2.0 } else { 0.0 }).max(LEAST_INSET);
        let rule = options.rule.unwrap_or(self.rule);
        let pattern = Pattern { spacing, angles: options.angles.clone(), inset, rule, link: options.link };
        let placed = |points: Vec<Point2>| {
            Stroke::new(
                points.windows(2).map(|pair| Segment::line(surface.place(pair[0]), surface.place(pair[1]))).collect(),
            )
        };
        let strokes: Vec<Stroke> = hatch::hatch(outlines, &pattern)?.into_iter().filter_map(placed).collect();
        self.summary.loops += outlines.len();
        self.summary.strokes += strokes.len();
        self.summary.length += strokes.iter().map(Stroke::length).sum::<f64>();
        if self.summary.length > stroke::MOST_LENGTH {
            return Err(Error::refused("the fill would be more than 100 km long; give a larger --spacing"));
        }
        Ok(sort::arrange(&strokes, start))
    }

    /// A move like the job's own travel.
    fn travel(&mut self, pen: &PenCommands<'_>) -> Move {
        let own = |row: usize| self.plot.rows[row].step.as_move().copied();
        let mut travel = pen.visit.travel.and_then(own).unwrap_or_else(|| {
            let first = own(pen.visit.draws.start).unwrap_or(Move::to(Position::UNKNOWN, 0.0));
            Move { feed: self.tool.travel_speed * 60.0, rapid: true, ..first }
        });
        if !pen.acts(self.plot) {
            self.summary.only_rapids |= !travel.rapid;
            travel.rapid = true;
        }
        travel
    }
}

/// The stroke, if it is closed. Else the loops that it makes by coming back to a corner, as joined strokes do.
fn loops(stroke: &Stroke, surface: &Surface, gap: f64) -> Vec<Vec<Point2>> {
    let points = stroke.points(CHORD).map(|point| surface.flatten(point));
    if stroke.closes_within(gap) {
        return vec![points.collect()];
    }
    let key = |point: &Point2| [point.x, point.y].map(|value| (value * 1000.0).round() as i64);
    let mut found = Vec::new();
    let mut trail = Vec::new();
    let mut seen = HashMap::new();
    for point in points {
        if let Some(&before) = seen.get(&key(&point)) {
            let closed = trail.split_off(before);
            closed.iter().for_each(|corner| _ = seen.remove(&key(corner)));
            found.extend((closed.len() > 2).then_some(closed));
        }
        seen.insert(key(&point), trail.len());
        trail.push(point);
    }
    found
}
