//! The job's moves on a top that is not flat. Beads follow it or are refused; travel follows it or goes over.

use super::Transformer;
use super::drape::{Drape, Fault};
use super::job_frame::{Approach, Entry, knows_xy, unknown_position};
use crate::gcode::switch::Switch;
use crate::gcode::{Move, Plane, Step, Writer};
use crate::geometry::Point;
use crate::{Error, Result};

/// Less E than this is rounding, and no dot.
const LEAST_DOT_E_MM: f64 = 0.01;

/// A flat job may go this far into an uneven top, which is about how well one is measured.
const FLAT_DIP_MM: f64 = 0.1;

/// What the tool has done since the head last travelled. That may add up to a dot, which needs the surface as a
/// bead does.
#[derive(Debug, Default)]
pub(super) struct Stay {
    /// This lasts from one stay to the next.
    retracted_mm: f64,
    lowered: bool,
    switches: u32,
}

impl Stay {
    /// Whether the move completes a dot: it extrudes more than was retracted, or lifts a pen that came down.
    #[inline]
    fn makes_dot(&mut self, motion: &Move, extrudes: bool) -> bool {
        let surplus_mm = motion.e - self.retracted_mm;
        self.retracted_mm = if motion.deposits { 0.0 } else { (-surplus_mm).max(0.0) };
        if motion.moves_xy() {
            self.lowered = false;
            self.switches = 0;
            return false;
        }
        let rises = motion.lift_direction().filter(|_| !extrudes);
        self.lowered |= rises == Some(false);
        surplus_mm > LEAST_DOT_E_MM || (self.lowered && rises == Some(true))
    }
}

impl Transformer {
    /// Where a point of the job goes in the printer's frame.
    pub(super) fn site(&self, in_job: Point) -> Result<Point, Fault> {
        let mapped = self.mapping.point(in_job);
        self.drape.as_ref().map_or(Ok(mapped), |drape| drape.point(mapped))
    }

    fn refusal(&self, step: &Step<'_>, deposit: &str, fault: Fault) -> Error {
        step.refusal(self.drape.as_ref().map(|drape| drape.explain(deposit, fault)).unwrap_or_default())
    }

    /// What keeps the head from coming down to where the job has it.
    fn fault_below(&self) -> Option<Fault> {
        self.site(self.entry?.hovering?.point()?).err()
    }

    #[inline]
    pub(super) fn draped_move(&mut self, step: &Step<'_>, motion: &Move, out: &mut Writer<'_>) -> Result<()> {
        if self.stay.makes_dot(motion, self.extrudes)
            && let Some(fault) = self.fault_below()
        {
            return Err(self.refusal(step, "this dot", fault));
        }
        if motion.names_an_axis() && !motion.deposits {
            // A laser that is left on is dark only in a `G0`.
            self.rapid_lifts = motion.rapid && !self.extrudes;
        }
        match self.entry {
            None if motion.names_an_axis() => self.lay(step, motion, out),
            None => out.copy(step),
            Some(entry) if motion.names_an_axis() => self.come_down(entry, step, motion, out),
            Some(entry) => self.enter(entry, step, motion, out),
        }
    }

    /// Warns of a tool that goes on and off where the head cannot come down.
    pub(super) fn check_switch(&mut self, step: &Step<'_>) {
        if self.extrudes || Switch::of(&step.line).is_none_or(|switch| switch.is_tone()) {
            return;
        }
        self.stay.switches += 1;
        if self.stay.switches > 1 && self.fault_below().is_some() {
            let text = "the surface is unknown or too steep here, so the head stays high; a dot made here is lost";
            self.report.warn(step, text);
        }
    }

    /// Takes a move while the head is not where the job says. The way there is always from above.
    fn come_down(&mut self, mut entry: Entry, step: &Step<'_>, motion: &Move, out: &mut Writer<'_>) -> Result<()> {
        entry.z_given |= motion.has(b'Z') || self.without_z;
        self.entry = Some(entry);
        if motion.deposits {
            let start = motion.from.point().ok_or_else(|| unknown_position(step))?;
            let target = self.site(start).map_err(|fault| self.refusal(step, "this bead", fault))?;
            self.go_to(step, target.into(), Approach::FromAbove, out)?;
            self.entry = None;
            return self.lay(step, motion, out);
        }
        if step.modes.relative && !knows_xy(motion.to) {
            if motion.moves_xy() {
                return Err(unknown_position(step));
            }
            // Before homing, only a relative lift means anything.
            if motion.lift_direction() == Some(true) {
                return out.copy(step);
            }
        }
        self.travel_high(entry, step, motion, out)
    }

    /// Writes a move whose start the head is at.
    #[inline]
    fn lay(&mut self, step: &Step<'_>, motion: &Move, out: &mut Writer<'_>) -> Result<()> {
        let goes_over = Entry { z_given: true, hovering: Some(motion.from), ..Entry::from_outside() };
        let Some(path) = motion.segment() else { return self.come_down(goes_over, step, motion, out) };
        let end = self.mapping.point(path.to);
        if !motion.deposits && self.strays(motion.to, end.into()) {
            return self.travel_high(goes_over, step, motion, out);
        }
        let mut pieces = std::mem::take(&mut self.pieces);
        pieces.clear();
        let outcome = match self.cut(motion, &mut pieces) {
            Ok(uncertainty_mm) => {
                if motion.deposits {
                    self.job_top = self.job_top.max(path.to.z);
                    self.thinnest.see(motion, end.z, uncertainty_mm.max(self.placement.uncertainty_mm));
                }
                self.write_pieces(step, motion, &pieces, out)
            }
            Err(fault) if motion.deposits => Err(self.refusal(step, "this bead", fault)),
            Err(_) => self.travel_high(goes_over, step, motion, out),
        };
        self.pieces = pieces;
        outcome
    }

    /// Maps a move and cuts it. Gives the worst uncertainty of the surface under it.
    #[inline]
    fn cut(&mut self, motion: &Move, pieces: &mut Vec<Move>) -> Result<f64, Fault> {
        let cut_mapped = |drape: &mut Option<Drape>, mapped: Move, pieces: &mut Vec<Move>| {
            drape.as_mut().zip(mapped.segment()).map_or(Ok(0.0), |(drape, path)| drape.cut(&mapped, &path, pieces))
        };
        let Some(arc) = &motion.arc else { return cut_mapped(&mut self.drape, self.mapping.ends(motion), pieces) };
        if let Some(mapped) = self.mapping.arc(motion, arc).filter(|_| arc.plane == Plane::Xy) {
            let uncertainty_mm = cut_mapped(&mut self.drape, mapped, pieces)?;
            if !(motion.can_be_cut() && pieces.iter().any(|piece| self.is_too_coarse(piece))) {
                return Ok(uncertainty_mm);
            }
            pieces.clear();
        }
        self.report.arcs_cut += 1;
        self.mapping.chords(motion).try_fold(0.0_f64, |worst_mm, chord| {
            Ok(worst_mm.max(cut_mapped(&mut self.drape, self.mapping.ends(&chord), pieces)?))
        })
    }

    #[inline]
    fn write_pieces(&mut self, step: &Step<'_>, uncut: &Move, pieces: &[Move], out: &mut Writer<'_>) -> Result<()> {
        if pieces.len() > 1 && !uncut.can_be_cut() {
            return Err(step.refusal("this move must be cut to follow the surface, but it also drives another axis"));
        }
        self.report.moves += 1;
        self.report.moves_cut += u64::from(pieces.len() > 1);
        for (index, piece) in pieces.iter().enumerate() {
            self.account(step, piece)?;
            if index == 0 { out.replace(step, piece)? } else { out.write_move(piece)? }
        }
        Ok(())
    }

    /// Checks a move in the printer's frame against an uneven top that the job is not to follow.
    pub(super) fn check_flat_move(&mut self, step: &Step<'_>, mapped: &Move) -> Result<()> {
        let Some((surface, path)) = self.placement.surface.as_ref().zip(mapped.segment()) else { return Ok(()) };
        let mut from = path.from;
        for to in path.chord_ends(FLAT_DIP_MM) {
            let is_under = |&(fraction, z_mm): &(f64, f64)| z_mm - from.lerp(&to, fraction).z > FLAT_DIP_MM;
            if let Some((fraction, _)) = surface.heights_along(from.xy(), to.xy()).find(is_under) {
                let nozzle = from.lerp(&to, fraction);
                let cause = "with --flat the nozzle goes under the surface, which rises above the job";
                if !self.settings.force {
                    let advice = "leave --flat out, raise the job with --translate 0,0,Z, or pass --force";
                    return Err(step.refusal(format!("{cause} at X{:.2} Y{:.2}; {advice}", nozzle.x, nozzle.y)));
                }
                self.report.warn(step, cause);
            }
            from = to;
        }
        Ok(())
    }
}
