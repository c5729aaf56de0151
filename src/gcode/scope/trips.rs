//! Trips in mid-job to a place on the machine: a pause's park, a purge bucket, a brush.
//!
//! A trip lies in a gap between two beads that has a cue, such as `M600` or `T1`. It is made of the stops that are far
//! from both ends of that gap.

use super::strokes::Nozzle;
use crate::gcode::envelope::Directive;
use crate::gcode::excerpt::Excerpts;
use crate::gcode::switch::Switch;
use crate::gcode::{Action, Code, Line, Move, Step, interpreter, marks::Mark, parse};
use crate::geometry::{Bounds, Point2, polygon};
use std::collections::HashSet;
use std::ops::Range;

/// A slicer's own travel keeps within this many millimetres of some bead.
const NEAR_MM: f64 = 10.0;

/// More E than this on the spot is a purge, if it follows a pause or a change of tool. Less is a dot.
const PURGE_MM: f64 = 2.0;

/// How much is read before a cue, to find the bead before it.
const LEAD_BYTES: usize = 2 << 10;

/// These bound the memory.
const MOST_STOPS: usize = 100_000;
const MOST_CELLS: usize = 400_000;

/// A sign that the head may be sent somewhere for the machine's sake. Later ones are surer.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Cue {
    /// A dwell, a macro or a photograph.
    Wait,
    ToolChange,
    /// A slicer's comment before code that it has inserted.
    Mark,
    Pause,
}

impl Cue {
    pub fn of_command(line: &Line<'_>) -> Option<Self> {
        match line.code {
            Code::M(0 | 1 | 25 | 125 | 226 | 600 | 601) => Some(Self::Pause),
            Code::M(400) if line.word(b'U').is_some() => Some(Self::Pause),
            Code::T(_) | Code::M(6 | 135 | 701 | 702) => Some(Self::ToolChange),
            Code::G(4) | Code::M(240 | 400) => Some(Self::Wait),
            Code::Named => {
                let text = parse::skip_lead(line.raw);
                let name = parse::name(text.strip_prefix(b"@").unwrap_or(text));
                let waits = interpreter::calls_macro(line) || name.eq_ignore_ascii_case(b"TIMELAPSE_TAKE_FRAME");
                if name.eq_ignore_ascii_case(b"PAUSE") { Some(Self::Pause) } else { waits.then_some(Self::Wait) }
            }
            _ => interpreter::calls_macro(line).then_some(Self::Wait),
        }
    }

    fn of(step: &Step<'_>) -> Option<Self> {
        match step.action {
            Action::None => (Mark::of(&step.line) == Some(Mark::Inserted)).then_some(Self::Mark),
            _ => Self::of_command(&step.line),
        }
    }
}

/// A place that the head travels to, and what happens there.
#[derive(Debug, Clone)]
struct Stop {
    at: Point2,
    /// From the travel to it up to the next travel.
    lines: Range<usize>,
    /// The surest command that runs here.
    cue: Option<Cue>,
    /// E that leaves the nozzle here.
    pushed_mm: f64,
    /// A pen or a cutter comes down.
    dips: bool,
}

/// The far stops of one gap.
#[derive(Debug)]
struct Trip {
    stops: Vec<Stop>,
    cue: Cue,
    /// It has a bead before it and one after it.
    is_enclosed: bool,
}

/// Follows the gaps between a job's beads and dots.
#[derive(Debug, Default)]
struct Gaps {
    extrudes: bool,
    nozzle: Nozzle,
    /// Where the gap starts, once there has been a bead.
    from: Option<Point2>,
    stops: Vec<Stop>,
    cue: Option<Cue>,
    has_purged: bool,
    /// A `;gplumb:on` has said that the rest of the gap is the job's.
    is_claimed: bool,
    trips: Vec<Trip>,
    kept_stops: usize,
}

fn xy(position: crate::gcode::Position) -> Option<Point2> {
    Some(Point2::new(position.axis(0)?, position.axis(1)?))
}

impl Gaps {
    /// Gives the ends of what the step lays, if it is a bead or a dot.
    fn see(&mut self, place: &Range<usize>, step: &Step<'_>) -> Option<[Point2; 2]> {
        // A relative move from a stop is part of what is done there.
        let leaves =
            step.as_move().is_some_and(|motion| motion.deposits || (motion.moves_xy() && !step.modes.relative));
        if let Some(stop) = self.stops.last_mut().filter(|stop| !leaves && stop.lines.end == place.start) {
            stop.lines.end = place.end;
        }
        let Some(motion) = step.as_move() else {
            let cue = Cue::of(step);
            self.is_claimed |= Directive::parse(step.line.raw) == Some(Directive::On);
            self.cue = self.cue.max(cue);
            let stop = self.stops.last_mut()?;
            stop.cue = stop.cue.max(cue.filter(|&cue| cue != Cue::Mark));
            let starts_tool = !self.extrudes && Switch::may_start_tool(&step.line);
            return (starts_tool && self.dip()).then(|| self.end_at_dot()).flatten();
        };
        let pushed_mm = self.nozzle.output_mm(motion).filter(|_| self.extrudes).unwrap_or(0.0);
        if motion.deposits {
            let ends = [xy(motion.from).or(xy(motion.to))?, xy(motion.to)?];
            self.close(Some(ends[0]));
            self.from = Some(ends[1]);
            return Some(ends);
        }
        self.travel(place, step, motion);
        let stop = self.stops.last_mut()?;
        let is_first_push = stop.pushed_mm == 0.0;
        stop.pushed_mm += pushed_mm;
        let is_dot = if pushed_mm > 0.0 && is_first_push {
            let is_cued_here = stop.cue > Some(Cue::Wait);
            let is_purge = is_cued_here || (self.cue > Some(Cue::Wait) && pushed_mm >= PURGE_MM && !self.has_purged);
            self.has_purged |= is_purge;
            !is_purge
        } else {
            !self.extrudes && motion.lift_direction() == Some(false) && self.dip()
        };
        is_dot.then(|| self.end_at_dot()).flatten()
    }

    fn travel(&mut self, place: &Range<usize>, step: &Step<'_>, motion: &Move) {
        // A relative move goes by the part, wherever that is.
        let names_a_place = motion.moves_xy() && !step.modes.relative && self.stops.len() < MOST_STOPS;
        if let Some(at) = xy(motion.to).filter(|_| names_a_place && !self.is_claimed) {
            self.stops.push(Stop { at, lines: place.clone(), cue: None, pushed_mm: 0.0, dips: false });
        }
    }

    /// Notes that a tool without E starts to work. Says whether that is a dot, and not a trial after a pause.
    fn dip(&mut self) -> bool {
        self.stops.last_mut().is_some_and(|stop| {
            stop.dips = true;
            stop.cue <= Some(Cue::Wait)
        })
    }

    fn end_at_dot(&mut self) -> Option<[Point2; 2]> {
        let dot = self.stops.last()?.at;
        self.close(Some(dot));
        self.from = Some(dot);
        Some([dot; 2])
    }

    /// Ends the gap at the start of the next bead, if there is one.
    fn close(&mut self, to: Option<Point2>) {
        self.has_purged = false;
        self.is_claimed = false;
        let Some(cue) = self.cue.take() else { return self.stops.clear() };
        let ends: Vec<Point2> = self.from.into_iter().chain(to).collect();
        let is_far = |stop: &Stop| {
            let is_on_the_way =
                matches!(ends[..], [from, to] if polygon::distance_to_edge(stop.at, from, to) <= NEAR_MM);
            let is_idle = stop.cue.is_none() && stop.pushed_mm == 0.0;
            ends.iter().all(|end| (stop.at - end).norm() > NEAR_MM) && !(is_idle && is_on_the_way)
        };
        let stops: Vec<Stop> = self.stops.drain(..).filter(is_far).collect();
        let waits_there = stops.iter().any(|stop| stop.cue.is_some());
        if !stops.is_empty() && (cue > Cue::Wait || waits_there) && self.kept_stops < MOST_STOPS {
            self.kept_stops += stops.len();
            self.trips.push(Trip { stops, cue, is_enclosed: ends.len() == 2 });
        }
    }
}

/// Whether there may be a trip round any of the `cues` of a job that extrudes. It reads only the lines near them.
pub(super) fn may_exist(excerpts: &Excerpts<'_>, job: &[Range<usize>], cues: &[usize]) -> bool {
    let mut read_to = 0;
    cues.iter().any(|&cue| {
        let range = job.get(job.partition_point(|range| range.end <= cue)).filter(|range| range.start <= cue);
        let Some(range) = range.filter(|_| cue >= read_to) else { return false };
        let mut gaps = Gaps { extrudes: true, ..Gaps::default() };
        let start = cue.saturating_sub(LEAD_BYTES).max(range.start);
        let mut sees_whole_gap = start == range.start;
        for (place, step) in excerpts.of(start..range.end) {
            read_to = place.end;
            // Retractions before the excerpt are unknown, so a dot here may be none.
            let is_bead = gaps.see(&place, &step).is_some() && step.as_move().is_some_and(|motion| motion.deposits);
            if is_bead && place.start > cue {
                break;
            }
            sees_whole_gap |= is_bead;
        }
        gaps.close(None);
        !gaps.trips.is_empty() || !sees_whole_gap
    })
}

/// Where the job lays anything, coarsely.
#[derive(Debug, Default)]
struct Footprint {
    bounds: Bounds,
    /// Squares with a side of [`NEAR_MM`].
    cells: HashSet<[i32; 2]>,
    last_cell: Option<[i32; 2]>,
}

impl Footprint {
    /// A longer bead is sampled more thinly.
    const MOST_SAMPLES: f64 = 100.0;

    fn cell(point: Point2) -> [i32; 2] {
        [point.x, point.y].map(|mm| (mm / NEAR_MM).floor() as i32)
    }

    fn add(&mut self, [from, to]: [Point2; 2]) {
        self.bounds.include([from.x, from.y, 0.0].into());
        self.bounds.include([to.x, to.y, 0.0].into());
        let samples = ((to - from).amax() / NEAR_MM).min(Self::MOST_SAMPLES) as u32 + 1;
        for sample in 0..=samples {
            let cell = Self::cell(from.lerp(&to, f64::from(sample) / f64::from(samples)));
            if self.last_cell.replace(cell) != Some(cell) && self.cells.len() < MOST_CELLS {
                self.cells.insert(cell);
            }
        }
    }

    fn is_clear_of(&self, point: Point2) -> bool {
        (0..2).any(|axis| {
            self.bounds.range(axis).is_some_and(|(low, high)| (low - point[axis]).max(point[axis] - high) > NEAR_MM)
        })
    }

    fn has_bead_near(&self, point: Point2) -> bool {
        let [x, y] = Self::cell(point);
        (0..9).any(|index| self.cells.contains(&[x + index % 3 - 1, y + index / 3 - 1]))
    }
}

/// Whose place a stop is.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Frame {
    Job,
    Unclear,
    Printer,
}

impl Trip {
    fn frame_of(&self, stop: &Stop, part: &Footprint) -> Frame {
        let is_pause = stop.cue == Some(Cue::Pause) || (self.cue == Cue::Mark && stop.cue.is_some());
        let is_park = part.is_clear_of(stop.at) || (is_pause && self.is_enclosed);
        let is_odd = stop.pushed_mm >= PURGE_MM || (stop.cue.is_some() && !part.has_bead_near(stop.at));
        match (is_park, stop.dips) {
            (true, false) => Frame::Printer,
            (true, true) => Frame::Unclear,
            (false, _) if is_odd => Frame::Unclear,
            (false, _) => Frame::Job,
        }
    }
}

/// The trips of a job, as places in the input.
#[derive(Debug, Default)]
pub(in crate::gcode) struct Trips {
    /// The lines that belong in the printer's frame.
    pub parks: Vec<Range<usize>>,
    /// The travel to each stop that may belong in either.
    pub unclear: Vec<usize>,
}

impl Trips {
    /// Reads a whole job. Before its first bead and after its last, only a job that extrudes has trips.
    pub fn find<'a>(steps: impl Iterator<Item = (Range<usize>, Step<'a>)>, extrudes: bool) -> Self {
        let (mut gaps, mut part) = (Gaps { extrudes, ..Gaps::default() }, Footprint::default());
        for (place, step) in steps.filter(|(_, step)| step.in_job) {
            gaps.see(&place, &step).into_iter().for_each(|ends| part.add(ends));
        }
        gaps.close(None);
        let mut found = Self::default();
        for trip in gaps.trips.iter().filter(|trip| trip.is_enclosed || (extrudes && trip.cue > Cue::Wait)) {
            let (frames, part) = (trip.stops.iter(), &part);
            let stops_in = |frame| frames.clone().filter(move |stop| trip.frame_of(stop, part) == frame);
            let park =
                stops_in(Frame::Printer).map(|stop| stop.lines.clone()).reduce(|first, last| first.start..last.end);
            let is_outside_park = |start: &usize| !park.as_ref().is_some_and(|park| park.contains(start));
            found.unclear.extend(stops_in(Frame::Unclear).map(|stop| stop.lines.start).find(is_outside_park));
            found.parks.extend(park);
        }
        if gaps.kept_stops >= MOST_STOPS {
            found.unclear.extend(found.parks.last().map(|park| park.end));
        }
        found
    }
}
