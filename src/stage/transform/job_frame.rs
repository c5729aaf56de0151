//! The job's own moves, and the way in to them from the printer's frame.

use super::{Placement, Transformer, UNDER_BED_MM};
use crate::Result;
use crate::firmware::ARC_TOLERANCE_MM;
use crate::gcode::switch::Switch;
use crate::gcode::{Action, Code, Move, Position, Step, Untracked, Writer};
use crate::geometry::Vector;
use crate::store::profile::machine::Travel;

/// The feeds of inserted moves, in mm/min.
pub(super) const LIFT_FEED: f64 = 600.0;
const TRAVEL_FEED: f64 = 3000.0;

/// Places nearer than this, in mm, are written alike.
pub(super) const SAME_PLACE_MM: f64 = 1e-3;

/// How the head gets to the start of a bead.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Approach {
    Direct,
    FromAbove,
}

/// The state while the head is not yet where the job says.
#[derive(Debug, Clone, Copy)]
pub(super) struct Entry {
    /// The head may be beside or below the plate, rather than where a macro in the job left it.
    pub from_outside: bool,
    /// The job has said how high to be, so the height is not just left over from the start code.
    pub z_given: bool,
    /// The head waits above this position of the job.
    pub hovering: Option<Position>,
}

impl Entry {
    pub fn from_outside() -> Self {
        Self { from_outside: true, z_given: false, hovering: None }
    }
}

/// Whether the writer can be told where every axis goes.
fn is_determined(mapped: &Move) -> bool {
    (0..3).all(|axis| mapped.to.axis(axis).or(mapped.delta.axis(axis)).is_some())
}

pub(super) fn knows_xy(position: Position) -> bool {
    position.axis(0).and(position.axis(1)).is_some()
}

impl Transformer {
    #[inline]
    pub(super) fn job_move(&mut self, step: &Step<'_>, motion: &Move, out: &mut Writer<'_>) -> Result<()> {
        let on_plane;
        let mut motion = motion;
        if self.without_z && motion.from.axis(2).is_none() && motion.to.axis(2).is_none() && knows_xy(motion.to) {
            on_plane = Move { from: motion.from.with(2, Some(0.0)), to: motion.to.with(2, Some(0.0)), ..*motion };
            motion = &on_plane;
        }
        if let Some(marker) = self.layer_marker.as_mut().filter(|_| motion.deposits) {
            marker.see_bead(motion, out)?;
        }
        if self.drape.is_some() {
            return self.draped_move(step, motion, out);
        }
        match self.entry {
            None if motion.names_an_axis() => self.place(step, motion, out),
            None => out.copy(step),
            Some(entry) => self.enter(entry, step, motion, out),
        }
    }

    /// Writes a move whose start the head is at.
    #[inline]
    fn place(&mut self, step: &Step<'_>, motion: &Move, out: &mut Writer<'_>) -> Result<()> {
        self.report.moves += 1;
        if motion.deposits {
            self.job_top = self.job_top.max(motion.to.point_or(f64::NEG_INFINITY).z);
            self.check_thickness(motion);
        }
        let mapped =
            match motion.arc.map(|arc| self.mapping.arc(motion, &arc).filter(|mapped| !self.is_too_coarse(mapped))) {
                None => self.mapping.ends(motion),
                Some(Some(arc)) => arc,
                Some(None) => return self.place_as_chords(step, motion, out),
            };
        if self.lifts
            && motion.e == 0.0
            && !motion.deposits
            && motion.arc.is_none()
            && self.strays(motion.to, mapped.to)
        {
            return self.travel_high(Entry { z_given: true, ..Entry::from_outside() }, step, motion, out);
        }
        self.account(step, &mapped)?;
        if reads_the_same(step, motion, &mapped, out) { out.copy(step) } else { out.replace(step, &mapped) }
    }

    /// Whether the firmware would cut an arc too coarsely, and lines can take its place.
    pub(super) fn is_too_coarse(&self, mapped: &Move) -> bool {
        mapped.sag_as_run(self.firmware) > ARC_TOLERANCE_MM && mapped.can_be_cut() && mapped.delta.known().is_some()
    }

    /// Sets a bead's height above a flat top against how well that top is known.
    #[inline]
    fn check_thickness(&mut self, bead: &Move) {
        let Placement { adjustment, uncertainty_mm, .. } = &self.placement;
        if let Some(z) = bead.to.axis(2).filter(|_| *uncertainty_mm > 0.0) {
            self.thinnest.see(bead, adjustment[(2, 2)] * z + adjustment[(2, 3)], *uncertainty_mm);
        }
    }

    /// Whether travel ends where the job's plane is no safe place: beyond its edge, a tilted plate's plane
    /// runs into the bed, and any plate's may run into another.
    #[inline]
    pub(super) fn strays(&self, in_job: Position, mapped: Position) -> bool {
        let (Some(end), Some(job_z)) = (mapped.point(), in_job.axis(2)) else { return false };
        let on_plane = self.drape.is_none();
        let under_bed = on_plane && self.above_bed && end.z < UNDER_BED_MM && job_z >= 0.0;
        let sinks = on_plane && end.z < job_z;
        under_bed || ((sinks || self.settings.placements.len() > 1) && self.limits.is_off_plate(end))
    }

    #[inline]
    pub(super) fn parks_out_of_reach(&self, step: &Step<'_>, motion: &Move) -> bool {
        let beyond =
            |travel: Travel| travel.overshoot(self.mapping.position(motion.to).with(2, None).point_or(f64::NAN));
        self.parks_after.is_some_and(|line| step.line.number() > line)
            && self.settings.travel.and_then(beyond).is_some()
    }

    fn place_as_chords(&mut self, step: &Step<'_>, motion: &Move, out: &mut Writer<'_>) -> Result<()> {
        if !motion.can_be_cut() {
            return Err(step.refusal("this arc must become chords, but it also drives another axis"));
        }
        self.report.arcs_cut += 1;
        for (index, chord) in self.mapping.chords(motion).enumerate() {
            let mapped = self.mapping.ends(&chord);
            self.account(step, &mapped)?;
            if index == 0 { out.replace(step, &mapped)? } else { out.write_move(&mapped)? }
        }
        Ok(())
    }

    /// Checks a move in the printer's frame, and adds it to the part.
    #[inline]
    pub(super) fn account(&mut self, step: &Step<'_>, mapped: &Move) -> Result<()> {
        if mapped.to.known().is_none() && !is_determined(mapped) {
            return Err(unknown_position(step));
        }
        if self.placement.surface.is_some() && self.drape.is_none() {
            self.check_flat_move(step, mapped)?;
        }
        self.limits.check(mapped, step.line.number(), &mut self.report.overhang);
        if mapped.deposits {
            self.report.deposits.include(mapped.from.point_or(f64::NAN));
            self.report.deposits.include(mapped.to.point_or(f64::NAN));
            if let Some(path) = mapped.arc.and(mapped.segment()) {
                self.report.deposits.merge(&path.bounds());
            }
        }
        Ok(())
    }

    /// Takes a move while the head is not where the job says.
    pub(super) fn enter(
        &mut self,
        mut entry: Entry,
        step: &Step<'_>,
        motion: &Move,
        out: &mut Writer<'_>,
    ) -> Result<()> {
        if !motion.names_an_axis() {
            if motion.e > 0.0 {
                self.land(out)?;
            }
            return out.copy(step);
        }
        entry.z_given |= motion.has(b'Z') || self.without_z;
        self.entry = Some(entry);
        let works = motion.deposits || motion.arc.is_some() || (motion.e != 0.0 && motion.moves_xy());
        let mapped = self.mapping.ends(motion);
        let returns_low = entry.from_outside && self.is_below_part(out.position());
        let rises = returns_low || (self.lifts && (entry.from_outside || !is_determined(&mapped)));
        if works && knows_xy(motion.from) {
            let approach = if rises { Approach::FromAbove } else { Approach::Direct };
            self.go_to(step, self.mapping.position(motion.from), approach, out)?;
            self.entry = None;
            self.place(step, motion, out)
        } else if works || (step.modes.relative && !knows_xy(motion.to)) {
            self.place_from_nowhere(step, motion, out)
        } else if rises {
            self.travel_high(entry, step, motion, out)
        } else if is_determined(&mapped) {
            if knows_xy(motion.to) && (motion.has(b'X') || motion.has(b'Y')) {
                self.entry = None;
                return self.place(step, motion, out);
            }
            // X and Y are not the job's yet, so only what this line moves is sent.
            let moved = |axis| {
                mapped.to.axis(axis).filter(|_| mapped.delta.axis(axis) != Some(0.0) || motion.has(b'X' + axis as u8))
            };
            let partial = Move { to: Position::new([0, 1, 2].map(moved)), ..mapped };
            if partial.to.axes() == [0, 1, 2].map(|axis| motion.to.axis(axis).filter(|_| motion.has(b'X' + axis as u8)))
            {
                out.copy(step)
            } else {
                out.replace(step, &partial)
            }
        } else {
            self.put_off(step, motion, Position::UNKNOWN.with(2, mapped.to.axis(2).filter(|_| motion.has(b'Z'))), out)
        }
    }

    /// Writes what can be done of a travel move now: its height, E, feed and comment.
    fn put_off(&mut self, step: &Step<'_>, motion: &Move, to: Position, out: &mut Writer<'_>) -> Result<()> {
        if motion.moves_xy() && !knows_xy(motion.to) {
            // Without E, nothing shows that a G1 in mid-job draws nothing.
            if !self.extrudes && !motion.rapid && self.report.moves > 0 {
                return Err(unknown_position(step));
            }
            self.report.warn(step, "this travel is put off until the job has given both X and Y");
        }
        out.replace(step, &Move { e: motion.e, rapid: motion.rapid, ..Move::to(to, motion.feed) })
    }

    /// A bead or a relative move whose start is unknown.
    fn place_from_nowhere(&mut self, step: &Step<'_>, motion: &Move, out: &mut Writer<'_>) -> Result<()> {
        if motion.deposits && self.settings.pose_fingerprint.is_some() {
            return Err(unknown_position(step));
        }
        if motion.deposits && self.mapping.shifts() {
            self.report.warn(step, "this bead starts at an unknown position, which cannot be shifted with the job");
        }
        if knows_xy(motion.to) {
            self.entry = None;
        }
        self.place(step, motion, out)
    }

    /// Travels at a safe height, and comes down once the job has said where.
    pub(super) fn travel_high(
        &mut self,
        entry: Entry,
        step: &Step<'_>,
        motion: &Move,
        out: &mut Writer<'_>,
    ) -> Result<()> {
        let travels = knows_xy(motion.to) && (motion.has(b'X') || motion.has(b'Y') || entry.hovering.is_some());
        if !travels {
            let asked = motion.to.axis(2).filter(|_| entry.z_given).map_or(0.0, |z| z + self.obstacles.plate_top());
            let height = self.safe_z().max(asked).max(out.position().axis(2).unwrap_or(0.0));
            return self.put_off(step, motion, Position::UNKNOWN.with(2, Some(height)), out);
        }
        let in_job = motion.to.point_or(0.0);
        let site = self.site(in_job).ok();
        let target = site.unwrap_or_else(|| self.mapping.point(in_job) + Vector::z() * self.obstacles.plate_top());
        self.rise_to(self.safe_z().max(if entry.z_given { target.z } else { 0.0 }), out)?;
        let above =
            Move { e: motion.e, rapid: motion.rapid, ..Move::to(Position::from(target).with(2, None), motion.feed) };
        self.report.moves += 1;
        let lands = entry.z_given && site.is_some() && !self.strays(motion.to, target.into());
        self.limits.check(
            &Move::to(if lands { target.into() } else { above.to }, motion.feed),
            step.line.number(),
            &mut self.report.overhang,
        );
        out.replace(step, &above)?;
        self.entry = Some(Entry { hovering: Some(motion.to), ..entry });
        if lands { self.land(out) } else { Ok(()) }
    }

    /// Comes down, if the head is waiting above a known position of the job, and the top is known there.
    fn land(&mut self, out: &mut Writer<'_>) -> Result<()> {
        let Some(target) = self.entry.and_then(|entry| self.site(entry.hovering?.point()?).ok()) else { return Ok(()) };
        self.entry = None;
        self.lift(target.into(), out)
    }

    fn lift(&self, to: Position, out: &mut Writer<'_>) -> Result<()> {
        out.write_move(&Move { rapid: self.rapid_lifts, ..Move::to(to, LIFT_FEED) })
    }

    /// Brings the head to the start of a bead that the job has not travelled to. `target` is in the printer's frame.
    pub(super) fn go_to(
        &mut self,
        step: &Step<'_>,
        target: Position,
        approach: Approach,
        out: &mut Writer<'_>,
    ) -> Result<()> {
        let rises = approach == Approach::FromAbove;
        if !knows_xy(target) || (rises && target.known().is_none()) {
            return Err(unknown_position(step));
        }
        let arrived = (0..2).all(|axis| {
            out.position()
                .axis(axis)
                .zip(target.axis(axis))
                .is_some_and(|(here, there)| (here - there).abs() < SAME_PLACE_MM)
        });
        if !arrived {
            if rises {
                self.rise_to(self.safe_z().max(target.point_or(0.0).z), out)?;
            }
            out.write_move(&Move { rapid: true, ..Move::to(target.with(2, None), TRAVEL_FEED) })?;
        }
        if target.axis(2).is_some_and(|z| out.position().axis(2).is_none_or(|here| (here - z).abs() >= SAME_PLACE_MM)) {
            out.write_move(&Move::to(target, LIFT_FEED))?;
        }
        Ok(())
    }

    pub(super) fn safe_z(&self) -> f64 {
        self.obstacles.safe_z(&self.report.deposits)
    }

    pub(super) fn rise_to(&mut self, height: f64, out: &mut Writer<'_>) -> Result<()> {
        if out.position().axis(2).is_some_and(|z| z >= height - SAME_PLACE_MM) {
            return Ok(());
        }
        self.lift(Position::UNKNOWN.with(2, Some(height)), out)
    }

    /// Rises clear of the plate and the part, if the head is in the job.
    pub(super) fn leave(&mut self, out: &mut Writer<'_>) -> Result<()> {
        let in_job = self.entry.is_none_or(|entry| !entry.from_outside);
        self.entry = Some(Entry::from_outside());
        self.printer_z = self.printer_z.filter(|_| !in_job);
        if in_job && self.lifts && out.position().axis(2).is_some() {
            let feed = out.state().feed();
            self.rise_to(self.safe_z(), out)?;
            out.set_feed(feed)?;
        }
        Ok(())
    }

    /// Any command of the job but a move.
    pub(super) fn job_command(&mut self, step: &Step<'_>, out: &mut Writer<'_>) -> Result<()> {
        let known_before = out.position();
        match step.action {
            Action::Home | Action::Probe | Action::Untracked(Untracked::MachineMove) => {
                return self.printer_step(step, out);
            }
            Action::Untracked(why) => {
                let advice = "if it belongs in the printer's frame, put it between ;gplumb:off and ;gplumb:on";
                return Err(step.refusal(format!("this line cannot be transformed: {why}; {advice}")));
            }
            Action::Recover => self.land(out)?,
            Action::SetPosition => self.check_renaming(step, known_before),
            _ => match step.line.code() {
                _ if Switch::may_start_tool(&step.line) => self.land(out)?,
                Code::M(2 | 18 | 30 | 84) if self.obstacles.plate_is_known() => self.leave(out)?,
                _ => {}
            },
        }
        if self.drape.is_some() {
            self.check_switch(step);
        }
        self.copy_command(step, out)?;
        let renamed = step.action == Action::SetPosition && known_before != out.position();
        if renamed || (knows_xy(known_before) && !knows_xy(out.position())) {
            let from_outside = renamed || self.entry.is_some_and(|entry| entry.from_outside);
            self.entry =
                Some(Entry { from_outside, z_given: renamed && step.line.word(b'Z').is_some(), hovering: None });
        }
        Ok(())
    }

    pub(super) fn check_renaming(&mut self, step: &Step<'_>, known: Position) {
        let renames_unknown =
            (0..3).any(|axis| step.line.word(b'X' + axis as u8).is_some() && known.axis(axis).is_none());
        if renames_unknown && self.settings.is_measured() {
            self.report.warn(step, "this renames a position that is unknown here, so the pose holds only if the printer's frame stays as the camera saw it");
        }
    }
}

/// Whether the line, copied as it is, makes the mapped move.
#[inline]
fn reads_the_same(step: &Step<'_>, motion: &Move, mapped: &Move, out: &Writer<'_>) -> bool {
    let same_axis = |axis| {
        let named = motion.has(b'X' + axis as u8) && !step.modes.relative;
        if named {
            mapped.to.axis(axis) == motion.to.axis(axis)
        } else {
            mapped.delta.axis(axis) == motion.delta.axis(axis)
        }
    };
    let arrives = |axis| {
        let off_by =
            mapped.from.axis(axis).zip(out.position().axis(axis)).map_or(0.0, |(meant, here)| (meant - here).abs());
        off_by < SAME_PLACE_MM && (mapped.from.axis(axis).is_none() || out.position().axis(axis).is_some())
    };
    (0..3).all(same_axis)
        && (0..3).all(arrives)
        && mapped.e == motion.e
        && mapped.arc == motion.arc
        && !step.modes.shifted
}

pub(super) fn unknown_position(step: &Step<'_>) -> crate::Error {
    step.refusal(
        "the transform needs to know where this move starts, but homing, probing or a macro has left that unknown, or the job \
         never said; put an absolute travel move with X, Y and Z before it",
    )
}
