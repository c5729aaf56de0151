//! Writes a plot's rows again. A row is copied wherever its own words still say the right thing.

use super::role::Role;
use super::{Plot, Retraction, Row, Visit, travel_of};
use crate::Result;
use crate::draw::surface::Surface;
use crate::gcode::{Action, Move, Position, Writer};
use crate::geometry::{Point, Point2, Segment};
use std::ops::Range;

/// Places that differ by no more than rounding, in millimetres.
const ROUNDING: f64 = 0.0011;

/// For a move of Z or E that has to be added to a job with none of its own, in mm/min.
const CAREFUL_FEED: f64 = 300.0;

/// How the tool is carried between strokes.
#[derive(Debug, Clone, Copy, Default)]
pub struct Lift {
    pub surface: Surface,
    /// Above the surface.
    pub height: f64,
    pub retraction: Retraction,
}

impl Lift {
    /// As it is after this row.
    pub fn after(plot: &Plot<'_>, row: usize, surface: Surface) -> Self {
        Self { surface, height: surface.height_of(plot.rows[row].to), retraction: plot.rows[row].retraction }
    }

    /// The safer of the two in every way.
    #[must_use]
    pub fn max(self, other: Self) -> Self {
        let depth = self.retraction.depth.max(other.retraction.depth);
        let retraction = Retraction { depth, by_firmware: self.retraction.by_firmware || other.retraction.by_firmware };
        Self { height: self.height.max(other.height), retraction, ..self }
    }
}

pub struct Replay<'a, 'w> {
    plot: &'a Plot<'a>,
    out: &'a mut Writer<'w>,
    /// Where the head is, counted as the rows count it.
    here: Point,
    retraction: Retraction,
    /// The job's own feeds for Z and for E.
    z_feed: f64,
    e_feed: f64,
    /// The millimetres of travel in X and Y that were written.
    pub travel: f64,
}

impl<'a, 'w> Replay<'a, 'w> {
    pub fn new(plot: &'a Plot<'a>, out: &'a mut Writer<'w>) -> Self {
        let moves = || plot.rows.iter().filter(|row| row.role == Role::Lift).filter_map(|row| row.step.as_move());
        let feed = |lift: Option<&Move>| lift.map_or(CAREFUL_FEED, |lift| lift.feed);
        Self {
            plot,
            out,
            here: Point::origin(),
            retraction: Retraction::default(),
            z_feed: feed(moves().find(|lift| lift.moves_head())),
            e_feed: feed(moves().find(|lift| !lift.moves_head())),
            travel: 0.0,
        }
    }

    pub fn here(&self) -> Point {
        [0, 1, 2].map(|axis| self.out.position().axis(axis).unwrap_or(self.here[axis])).into()
    }

    pub fn finish(&mut self) -> Result<()> {
        self.out.finish()
    }

    /// Writes rows in their own place. A visit's travel gets there from wherever the head is.
    pub fn in_place(&mut self, rows: Range<usize>) -> Result<()> {
        let later = &self.plot.visits[self.plot.visits.partition_point(|visit| visit.travel < Some(rows.start))..];
        let mut travels = later.iter().filter_map(|visit| visit.travel).peekable();
        for row in rows {
            match travels.next_if_eq(&row) {
                Some(_) => self.redirect(row, self.plot.rows[row].to)?,
                None => self.copy(row)?,
            }
        }
        Ok(())
    }

    pub fn copy(&mut self, row: usize) -> Result<()> {
        let step = &self.plot.rows[row].step;
        let to = self.literal_end(row);
        self.arrive(to, &step.action, self.plot.rows[row].role);
        self.out.copy(step)
    }

    /// Where the row's own words would take the head from here.
    fn literal_end(&self, row: usize) -> Point {
        let row = &self.plot.rows[row];
        let here = self.here();
        match &row.step.action {
            Action::Move(motion) if row.step.modes.relative => here + travel_of(motion).coords,
            Action::Move(motion) => {
                [0, 1, 2].map(|axis| if motion.has(b'X' + axis as u8) { row.to } else { here }[axis]).into()
            }
            Action::Home | Action::Probe | Action::Macro | Action::Untracked(_) => row.to,
            _ => here,
        }
    }

    fn arrive(&mut self, to: Point, action: &Action, role: Role) {
        self.travel += if role == Role::Travel { (to - self.here()).xy().norm() } else { 0.0 };
        self.retraction.see(action);
        self.here = to;
    }

    /// Writes a row's move so that it ends at `to`. An arc that no longer fits becomes a line.
    fn redirect(&mut self, row: usize, to: Point) -> Result<()> {
        let Some(own) = self.plot.segment(row) else { return self.copy(row) };
        let fits = (own.to - own.from - (to - self.here())).xy().norm() <= 3.0 * ROUNDING;
        self.along(row, &Segment { from: self.here(), to, arc: own.arc.filter(|_| fits) }, 1.0)
    }

    /// Writes a row's move along a path that starts here, with `share` of its material.
    pub fn along(&mut self, row: usize, path: &Segment, share: f64) -> Result<()> {
        let Some(&own) = self.plot.rows[row].step.as_move() else { return self.copy(row) };
        // A whole circle that started a hair off would be read as almost none.
        let starts_right =
            own.arc.is_none() || self.plot.segment(row).is_some_and(|own| (own.from - self.here()).xy().norm() < 1e-7);
        let ends_right = (self.literal_end(row) - path.to).amax() <= ROUNDING && !self.leaves_unplaced(&own);
        if share == 1.0 && own.arc == path.arc && starts_right && ends_right {
            return self.copy(row);
        }
        let motion = Move { e: own.e * share, ..self.routed(own, path) };
        self.arrive(path.to, &Action::Move(motion), self.plot.rows[row].role);
        self.out.replace(&self.plot.rows[row].step, &motion)
    }

    /// Whether the move leaves out an axis that the job had placed by then, and the output has not.
    fn leaves_unplaced(&self, own: &Move) -> bool {
        let is_unplaced = |axis| own.to.axis(axis).is_some() && self.out.position().axis(axis).is_none();
        (0..3).any(|axis| is_unplaced(axis) && !own.has(b'X' + axis as u8))
    }

    /// Draws a line from here with the feed of a drawing row, and its material for each millimetre.
    pub fn draw_like(&mut self, row: usize, to: Point) -> Result<()> {
        let (Some(&own), Some(path)) = (self.plot.rows[row].step.as_move(), self.plot.segment(row)) else {
            return Ok(());
        };
        let line = Segment::line(self.here(), to);
        self.add(Move { e: own.e * line.length() / path.length().max(1e-9), ..self.routed(own, &line) }, to, Role::Draw)
    }

    /// A move like `own` along another path. The axes that `own` leaves unknown stay unknown.
    fn routed(&self, own: Move, path: &Segment) -> Move {
        let known = |point: Point| Position::new([0, 1, 2].map(|axis| own.to.axis(axis).map(|_| point[axis])));
        let by = (path.to - self.here()).map(|by| if by.abs() < 1e-9 { 0.0 } else { by });
        Move { from: known(path.from), to: known(path.to), delta: Point::from(by).into(), arc: path.arc, ..own }
    }

    fn add(&mut self, motion: Move, to: Point, role: Role) -> Result<()> {
        self.arrive(to, &Action::Move(motion), role);
        self.out.write_move(&motion)
    }

    /// Brings the tool to this height and retraction where it is: retracting first, and priming last.
    pub fn settle(&mut self, lift: &Lift) -> Result<()> {
        let retracts = lift.retraction.depth > self.retraction.depth || lift.retraction.by_firmware;
        if retracts {
            self.retract_to(lift.retraction)?;
        }
        let here = self.here();
        let z = self.out.position().axis(2);
        let rise = lift.height - lift.surface.height_of(here);
        // A height that the job has yet to state is not ours to choose.
        if rise.abs() > 5.0 * ROUNDING && (z.is_some() || self.out.modes().relative) {
            let mut motion = Move::to(Position::new([None, None, z.map(|z| z + rise)]), self.z_feed);
            motion.delta = [0.0, 0.0, rise].into();
            self.add(motion, Point::new(here.x, here.y, here.z + rise), Role::Lift)?;
        }
        self.retract_to(lift.retraction)
    }

    pub fn retract_to(&mut self, wanted: Retraction) -> Result<()> {
        if wanted.by_firmware != self.retraction.by_firmware {
            self.out.command(if wanted.by_firmware { "G10" } else { "G11" })?;
        }
        let e = self.retraction.depth - wanted.depth;
        self.retraction = wanted;
        if e.abs() < 1e-7 {
            Ok(())
        } else {
            self.out.write_move(&Move { e, ..Move::to(Position::UNKNOWN, self.e_feed) })
        }
    }

    /// Lifts the tool to at least `lift`, and returns the way to above `place` at that height.
    fn lift_for(&mut self, place: Point2, lift: &Lift) -> Result<Segment> {
        let now = Lift { height: lift.surface.height_of(self.here()), retraction: self.retraction, ..*lift };
        self.settle(&lift.max(now))?;
        let from = self.here();
        let mut to = Point::new(place.x, place.y, self.here().z);
        to.z += lift.surface.height_of(from) - lift.surface.height_of(to);
        Ok(Segment::line(from, to))
    }

    /// Travels to above `place` with a move of our own, as fast as `like` and with the same command.
    pub fn travel_like(&mut self, like: &Move, place: Point2, lift: &Lift) -> Result<()> {
        let way = self.lift_for(place, lift)?;
        let mut motion = Move { e: 0.0, deposits: false, ..self.routed(*like, &way) };
        motion.to = motion.to.with(2, self.out.position().axis(2).map(|_| way.to.z));
        self.add(motion, way.to, Role::Travel)
    }

    /// Travels to above `place` with a visit's own travel row.
    pub fn travel_as(&mut self, row: usize, place: Point2, lift: &Lift) -> Result<()> {
        let mut way = self.lift_for(place, lift)?;
        let own = &self.plot.rows[row];
        if self.out.position().axis(2).is_none() && own.step.as_move().is_some_and(|own| own.to.axis(2).is_some()) {
            // The row would state a height, so it is the row's own.
            way.to.z += lift.surface.height_of(own.to) - lift.surface.height_of(way.to);
        }
        self.along(row, &way, 1.0)
    }

    /// Writes those of a visit's `head` rows that `wanted` picks, so that the tool starts at `start`.
    pub fn start_tool(
        &mut self,
        visit: &Visit,
        head: Range<usize>,
        start: Point,
        surface: Surface,
        wanted: fn(&Row<'_>) -> bool,
    ) -> Result<()> {
        let plot = self.plot;
        let lowers = plot.rows[head.clone()].iter().filter_map(|row| row.step.as_move()).any(Move::moves_head);
        if let Some(before) = head.start.checked_sub(1) {
            let expected = Lift::after(plot, before, surface);
            self.settle(&Lift {
                height: if lowers { surface.height_of(self.here()) } else { expected.height },
                ..expected
            })?;
        }
        let shift = start - plot.ends(visit)[0];
        for row in head.filter(|&row| wanted(&plot.rows[row])) {
            let moves = plot.rows[row].step.as_move().is_some_and(Move::moves_head);
            self.redirect(row, if moves { plot.rows[row].to + shift } else { self.here() })?;
        }
        Ok(())
    }

    /// Writes those `tail` rows that `wanted` picks, from where the head is. Wipes and other travel are left out.
    pub fn stop_tool(&mut self, tail: Range<usize>, wanted: fn(&Row<'_>) -> bool) -> Result<()> {
        let plot = self.plot;
        for row in tail.filter(|&row| plot.rows[row].role != Role::Travel && wanted(&plot.rows[row])) {
            self.redirect(row, self.here() + plot.rows[row].step.as_move().map_or(Point::origin(), travel_of).coords)?;
        }
        Ok(())
    }

    /// Leaves the machine as the rows from `next` on expect to find it, going back there if they depend on it.
    pub fn resume(&mut self, next: usize, travel: &Move, lift: &Lift) -> Result<()> {
        let Some(last) = next.checked_sub(1) else { return Ok(()) };
        let place = self.plot.rows[last].to.xy();
        if (place - self.here().xy()).amax() > ROUNDING && self.plot.depends_on_place(next, &lift.surface) {
            self.travel_like(travel, place, lift)?;
        }
        self.settle(&Lift::after(self.plot, last, lift.surface))
    }
}
