//! Plotter files, read as strokes with their own pen commands.
//!
//! A [`Plot`] is a flat job held in memory as [`Row`]s. Each stroke is a [`Visit`]:
//!
//! ```text
//! G0 X10 Y10    travel
//! M3 S90        head: what starts the tool
//! G1 X20        draws
//! M5            tail: what stops it, among the rows up to the next travel
//! ```
//!
//! A [`Replay`] writes the rows again, where they were or somewhere else.

mod replay;
pub mod role;

pub use replay::{Lift, Replay};

use super::stroke::Stroke;
use super::surface::Surface;
use crate::gcode::{Action, Job, Move, Step};
use crate::geometry::{Point, Segment};
use crate::{Error, Result};
use role::{Dab, Role};
use std::ops::Range;

/// About 1.5 GB of memory.
pub const MOST_LINES: usize = 6_000_000;

/// Ink that is further than this from a plane, in millimetres, is not on it.
const FLAT: f64 = 0.02;

/// Strokes whose Z differs by less, in millimetres, are on one level.
const SAME_LEVEL: f64 = 0.005;

#[derive(Debug, Clone, Copy)]
pub struct Row<'j> {
    pub step: Step<'j>,
    pub role: Role,
    /// Where the head is afterwards. An axis that the job has not placed counts from 0.
    pub to: Point,
    pub retraction: Retraction,
}

impl Row<'_> {
    pub fn is_remark(&self) -> bool {
        matches!(self.role, Role::Comment | Role::Message)
    }
}

/// How far the material is pulled back.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Retraction {
    pub depth: f64,
    /// By `G10`.
    pub by_firmware: bool,
}

impl Retraction {
    fn see(&mut self, action: &Action) {
        match action {
            Action::Move(motion) => self.depth = if motion.deposits { 0.0 } else { (self.depth - motion.e).max(0.0) },
            Action::Retract | Action::Recover => self.by_firmware = *action == Action::Retract,
            _ => {}
        }
    }
}

/// The rows of one stroke or dot.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Visit {
    /// `None` if the job draws before it has gone anywhere.
    pub travel: Option<usize>,
    /// From the first drawing move to the last; empty for a dot.
    pub draws: Range<usize>,
    /// The next visit's travel, or the end of the job.
    pub next: usize,
}

impl Visit {
    pub fn head(&self) -> Range<usize> {
        self.travel.map_or(0, |travel| travel + 1)..self.draws.start
    }

    /// The tail, and whatever follows it.
    pub fn gap(&self) -> Range<usize> {
        self.draws.end..self.next
    }
}

#[derive(Debug)]
pub struct Plot<'j> {
    pub job: &'j Job,
    pub rows: Vec<Row<'j>>,
    pub visits: Vec<Visit>,
}

impl<'j> Plot<'j> {
    /// Refuses a layered print, giving `why_flat` as the reason.
    pub fn read(job: &'j Job, why_flat: &str) -> Result<Self> {
        check_length(job)?;
        if is_layered(job)? {
            return Err(Error::refused(format!("this is a layered 3D print, {why_flat}")).in_file(job.name()));
        }
        let mut rows = Vec::new();
        let mut to = Point::origin();
        let mut retraction = Retraction::default();
        let mut pen = None;
        job.for_each(|step| {
            // A line may hold several commands.
            if rows.len() == MOST_LINES {
                return Err(too_long(job));
            }
            let named = role::pen_named(&step.line);
            let changes_pen = named.is_some() && std::mem::replace(&mut pen, named) != named;
            if let Some(motion) = step.as_move() {
                to = [0, 1, 2].map(|axis| motion.to.axis(axis).unwrap_or(to[axis] + travel_of(motion)[axis])).into();
            }
            retraction.see(&step.action);
            rows.push(Row {
                step: *step,
                role: if changes_pen { Role::Barrier } else { Role::of(step) },
                to,
                retraction,
            });
            Ok(())
        })?;
        Ok(Self { job, visits: find_visits(&rows), rows })
    }

    /// The path of a row's move.
    pub fn segment(&self, row: usize) -> Option<Segment> {
        let motion = self.rows[row].step.as_move()?;
        let to = self.rows[row].to;
        Some(Segment { from: to - travel_of(motion).coords, to, arc: motion.arc })
    }

    /// The rows that draw, with their paths.
    pub fn drawn(&self, visit: &Visit) -> impl DoubleEndedIterator<Item = (usize, Segment)> + Clone {
        visit
            .draws
            .clone()
            .filter(|&row| self.rows[row].role == Role::Draw)
            .filter_map(|row| Some((row, self.segment(row)?)))
    }

    /// Where the visit's ink starts and ends.
    pub fn ends(&self, visit: &Visit) -> [Point; 2] {
        let end = self.rows[visit.draws.end - 1].to;
        [self.drawn(visit).next().map_or(end, |(_, first)| first.from), end]
    }

    pub fn are_level(&self, a: &Visit, b: &Visit) -> bool {
        (self.ends(a)[1].z - self.ends(b)[1].z).abs() < SAME_LEVEL
    }

    /// `None` for a dot.
    pub fn stroke(&self, visit: &Visit) -> Option<Stroke> {
        Stroke::new(self.drawn(visit).map(|(_, segment)| segment).collect())
    }

    /// The plane that these visits draw in, if there is one.
    pub fn surface(&self, visits: &[Visit]) -> Option<Surface> {
        let points =
            visits.iter().flat_map(|visit| self.drawn(visit).map(|(_, path)| path.to).chain([self.ends(visit)[0]]));
        flat_surface(points)
    }

    /// The millimetres of travel in X and Y, from the origin on.
    pub fn travel(&self) -> f64 {
        let starts = std::iter::once(Point::origin()).chain(self.rows.iter().map(|row| row.to));
        let legs = self.rows.iter().zip(starts).filter(|(row, _)| row.role == Role::Travel);
        legs.fold(0.0, |sum, (row, from)| sum + (row.to - from).xy().norm())
    }

    pub fn has_role(&self, rows: Range<usize>, role: Role) -> bool {
        self.rows[rows].iter().any(|row| row.role == role)
    }

    /// Whether the rows from this one on would do anything else if the head came to them from another place.
    pub fn depends_on_place(&self, from: usize, surface: &Surface) -> bool {
        let next_travel = self.visits.get(self.visits.partition_point(|visit| visit.travel < Some(from)));
        let end = next_travel.and_then(|visit| visit.travel).unwrap_or(self.rows.len());
        for step in self.rows[from..end].iter().map(|row| &row.step) {
            let names = |letter| step.line.words().any(|word| word.0 == letter);
            match &step.action {
                Action::Move(motion) if motion.moves_xy() || names(b'X') || names(b'Y') => {
                    let in_full = names(b'X') && names(b'Y') && (surface.is_level() || names(b'Z'));
                    return !in_full || step.modes.relative || motion.arc.is_some() || motion.deposits;
                }
                Action::Move(_) if names(b'Z') && !surface.is_level() => return true,
                Action::Home if names(b'X') == names(b'Y') && (names(b'X') || !names(b'Z')) => return false,
                Action::SetPosition if names(b'X') || names(b'Y') || names(b'Z') => return true,
                Action::Home | Action::Probe | Action::Macro | Action::Untracked(_) => return true,
                _ => {}
            }
        }
        false
    }
}

/// Refuses a job that is too long before any of it is held.
fn check_length(job: &Job) -> Result<()> {
    let bytes = job.source().bytes();
    let is_too_long = |line_end: u8| memchr::memchr_iter(line_end, bytes).nth(MOST_LINES).is_some();
    if is_too_long(b'\n') || is_too_long(b'\r') { Err(too_long(job)) } else { Ok(()) }
}

fn too_long(job: &Job) -> Error {
    Error::refused(format!("the job has more than {MOST_LINES} lines; split it")).in_file(job.name())
}

/// How far a move goes, taking an axis that comes from nowhere as still.
fn travel_of(motion: &Move) -> Point {
    motion.delta.point_or(0.0)
}

fn flat_surface(points: impl Iterator<Item = Point> + Clone) -> Option<Surface> {
    let (surface, furthest) = Surface::fit(points);
    (furthest <= FLAT && surface.steepness() < 1.0).then_some(surface)
}

/// Whether material is laid on material. A drawing that was put on several plates lies in several planes too.
fn is_layered(job: &Job) -> Result<bool> {
    if !job.extrudes() && !job.is_sliced() {
        return Ok(false);
    }
    let mut points = Vec::new();
    let mut plates = 0;
    job.for_each(|step| {
        plates += usize::from(step.line.raw().starts_with(b";gplumb:outline"));
        let bead = step.as_move().filter(|motion| motion.deposits && step.in_job && points.len() < MOST_LINES);
        points.extend(bead.and_then(|bead| bead.to.point()));
        Ok(())
    })?;
    Ok((plates < 2 || job.is_sliced()) && flat_surface(points.iter().copied()).is_none())
}

fn find_visits(rows: &[Row<'_>]) -> Vec<Visit> {
    let mut visits = Vec::<Visit>::new();
    let mut start = 0;
    for stay in rows.chunk_by(|_, next| next.role != Role::Travel) {
        let travel = (stay[0].role == Role::Travel).then_some(start);
        let draws = |row: &Row<'_>| row.role == Role::Draw;
        let found = match (stay.iter().position(draws), stay.iter().rposition(draws)) {
            (Some(first), Some(last)) => Some(first..last + 1),
            _ => travel.and_then(|_| moment_of_dot(stay)).map(|moment| moment..moment),
        };
        if let Some(draws) = found {
            if let Some(before) = visits.last_mut() {
                before.next = start;
            }
            visits.push(Visit { travel, draws: start + draws.start..start + draws.end, next: rows.len() });
        }
        start += stay.len();
    }
    visits
}

/// If the rows after a travel make a dot, the first at which the tool has been started.
fn moment_of_dot(stay: &[Row<'_>]) -> Option<usize> {
    let mut dab = Dab::default();
    stay[1..].iter().filter(|row| row.step.in_job).for_each(|row| dab.see(&row.step));
    let starts = |row: &Row<'_>| {
        row.step.as_move().is_some_and(|motion| motion.e > 0.0 || role::rise(motion) < Some(0.0) && motion.moves_head())
    };
    let moment = stay.iter().position(|row| row.role == Role::Switch).or_else(|| stay.iter().rposition(starts));
    moment.filter(|_| dab.made_a_dot()).map(|row| row + 1)
}
