//! Start and end code, and what interrupts the job: left where it is, but kept clear of the plate and the part.

use super::Transformer;
use super::interruptions::may_move_head;
use super::job_frame::{LIFT_FEED, SAME_PLACE_MM};
use super::obstacles::{Contact, nears_part};
use crate::Result;
use crate::gcode::{Action, Code, Move, Position, Step, Writer};

/// How near the chords keep to a purge that is an arc, when it is checked against the plate.
const PURGE_SAG_MM: f64 = 0.1;

/// Whether the head may as well stay on the part while this runs.
fn can_wait(step: &Step<'_>) -> bool {
    match &step.action {
        Action::Move(motion) => !motion.names_an_axis() && motion.e <= 0.0,
        Action::Feed(_) | Action::Retract => true,
        Action::SetPosition => b"XYZ".iter().all(|&letter| step.line.word(letter).is_none()),
        _ => matches!(step.line.code(), Code::M(73 | 106 | 107 | 117 | 204 | 205)),
    }
}

/// Where the line would take the head from `here`, which need not be where its author had it.
fn destination(step: &Step<'_>, motion: &Move, here: Position) -> Position {
    Position::new([0, 1, 2].map(|axis| match (motion.has(b'X' + axis as u8), step.modes.relative) {
        (false, _) => here.axis(axis),
        (true, false) => motion.to.axis(axis),
        (true, true) => Some(here.axis(axis)? + motion.delta.axis(axis)?),
    }))
}

fn names_xy(motion: &Move) -> bool {
    motion.has(b'X') || motion.has(b'Y') || motion.arc.is_some()
}

/// An arc to a given end is a circle only from its author's start.
fn check_arc_start(step: &Step<'_>, motion: &Move, here: Position) -> Result<()> {
    let displaced = (0..2).any(|axis| here.axis(axis) != motion.from.axis(axis));
    let end_is_given = !step.modes.relative && (motion.has(b'X') || motion.has(b'Y'));
    if motion.arc.is_some() && displaced && end_is_given {
        return Err(step
            .refusal("this arc starts where the job ends, which has moved; put a travel move with X and Y before it"));
    }
    Ok(())
}

/// How a move is kept clear of the plate and the part.
#[derive(Debug, Clone, Copy)]
struct Detour {
    /// Where the line would take the head.
    to: Position,
    /// The height that it must end at instead.
    end_z: Option<f64>,
    /// It has to rise to cross.
    hops: bool,
}

impl Transformer {
    pub(super) fn printer_step(&mut self, step: &Step<'_>, out: &mut Writer<'_>) -> Result<()> {
        let interrupts = self.report.moves > 0 && self.interruptions.job_goes_on_after(step);
        let has_left = self.entry.is_some_and(|entry| entry.from_outside);
        if let Some(motion) = step.as_move().filter(|motion| interrupts && (has_left || motion.moves_xy())) {
            self.interruptions.see(step, motion, destination(step, motion, out.position()));
        }
        if can_wait(step) || (interrupts && !may_move_head(step)) {
            return self.copy_command(step, out);
        }
        self.leave(out)?;
        let plate_stands_out = self.lifts && self.obstacles.plate_top() > 0.0;
        match &step.action {
            Action::Move(motion) => return self.printer_move(step, motion, out),
            Action::Home => {
                // The way home may lead across the plate.
                if plate_stands_out && self.z_homed && out.position().axis(2).is_some() {
                    self.rise_to(self.safe_z(), out)?;
                }
                self.z_homed |= step.line.words().all(|word| !b"XY".contains(&word.0))
                    || step.line.words().any(|word| word.0 == b'Z')
            }
            Action::Probe if plate_stands_out && self.probe_may_hit(step) => {
                self.report.warn(
                    step,
                    "this probing may hit the plate; probe the empty bed beforehand and take the command out",
                );
            }
            Action::Macro if plate_stands_out && self.report.moves == 0 => {
                self.report.warn(step, "if this macro probes or purges, it may hit the plate");
            }
            Action::Untracked(_) if plate_stands_out => {
                self.report.warn(step, "this move cannot be followed, so it may hit the plate or the part")
            }
            Action::SetPosition => self.check_renaming(step, out.position()),
            _ => {}
        }
        self.z_homed |= matches!(step.action, Action::Probe | Action::Macro);
        self.copy_command(step, out)
    }

    fn probe_may_hit(&self, step: &Step<'_>) -> bool {
        let spot = Position::new([step.line.word(b'X'), step.line.word(b'Y'), None]);
        step.line.code() != Code::G(30) || self.obstacles.in_the_way(spot, spot, &self.report.deposits)
    }

    fn printer_move(&mut self, step: &Step<'_>, motion: &Move, out: &mut Writer<'_>) -> Result<()> {
        let here = out.position();
        check_arc_start(step, motion, here)?;
        let to = destination(step, motion, here);
        let hits_part = self.interruptions.job_goes_on_after(step)
            && (self.is_below_part(here) || self.is_below_part(to))
            && nears_part(here, to, &self.report.deposits);
        if !self.lifts && !hits_part {
            return out.copy(step);
        }
        let before_job = self.report.moves == 0;
        let gives_z = motion.has(b'Z') && !step.modes.relative;
        let authors_start =
            here.with(2, if before_job { motion.from.axis(2) } else { self.printer_z.or(here.axis(2)) });
        if motion.has(b'Z') {
            self.printer_z = motion.to.axis(2).filter(|_| gives_z);
        }
        // What extrudes by the part is a wipe, and must clear it like any travel.
        if motion.e > 0.0 && names_xy(motion) && !nears_part(here, to, &self.report.deposits) {
            return self.purge(step, motion, authors_start, out);
        }
        if motion.e > 0.0 && before_job {
            self.check_prime(step, authors_start)?;
        }
        // An absolute lift means nothing until Z is homed.
        let z_means_nothing = here.axis(2).is_none() && !self.z_homed && !gives_z;
        if !motion.names_an_axis() || z_means_nothing {
            return out.copy(step);
        }
        match self.detour(step, motion, here) {
            Some(detour) => self.write_detour(step, motion, detour, out),
            None => out.copy(step),
        }
    }

    /// The height at which a move from `here` to `to` must end.
    fn end_height(&self, step: &Step<'_>, motion: &Move, here: Position, to: Position) -> Option<f64> {
        let after_job = self.report.moves > 0;
        let names_z = motion.has(b'Z');
        // Where the line leaves Z out, the head belongs at the height that its author last gave.
        let asked_z = if names_z && (!step.modes.relative || after_job) { to.axis(2) } else { motion.to.axis(2) };
        // A height that cleared the part where it was sliced must clear it here too.
        let meant_to_clear = after_job && (!names_z || motion.to.axis(2).is_none_or(|z| z >= self.job_top));
        let stays_high = meant_to_clear || self.obstacles.in_the_way(to, to, &self.report.deposits);
        let safe_z = self.safe_z();
        match asked_z {
            _ if stays_high && !names_z => Some(here.axis(2).map_or(safe_z, |z| z.max(safe_z))),
            Some(z) if stays_high => Some(z.max(safe_z)),
            asked => asked.or(to.axis(2)),
        }
    }

    /// Whether the nozzle is lower than the top of the part so far.
    pub(super) fn is_below_part(&self, nozzle: Position) -> bool {
        nozzle.axis(2).is_some_and(|z| z < self.report.deposits.max.z - SAME_PLACE_MM)
    }

    fn is_low(&self, z: Option<f64>) -> bool {
        z.is_none_or(|z| z < self.safe_z() - SAME_PLACE_MM)
    }

    /// `None` if the move is safe as it stands.
    fn detour(&self, step: &Step<'_>, motion: &Move, here: Position) -> Option<Detour> {
        let to = destination(step, motion, here);
        let end_z = self.end_height(step, motion, here, to);
        let runs_low = self.is_low(here.axis(2)) || self.is_low(end_z);
        let hops = names_xy(motion) && runs_low && self.obstacles.in_the_way(here, to, &self.report.deposits);
        (hops || end_z != to.axis(2)).then_some(Detour { to, end_z, hops })
    }

    fn write_detour(&mut self, step: &Step<'_>, motion: &Move, detour: Detour, out: &mut Writer<'_>) -> Result<()> {
        let Detour { to, end_z, hops } = detour;
        let ends_low = self.is_low(end_z);
        self.report.raised += 1;
        if hops || (names_xy(motion) && !ends_low) {
            self.rise_to(self.safe_z(), out)?;
        }
        // Once the head has crossed, a line that ends where it should can keep its bytes.
        let ends_as_written = end_z == to.axis(2) && motion.has(b'Z') && motion.arc.is_none() && !step.modes.relative;
        if hops && ends_as_written {
            out.write_move(&Move { rapid: motion.rapid, ..Move::to(to.with(2, None), motion.feed) })?;
            return out.copy(step);
        }
        let passing_z = if hops && ends_low { None } else { end_z };
        let here = out.position();
        let changes_height = passing_z.is_some_and(|z| here.axis(2).is_none_or(|now| (now - z).abs() > SAME_PLACE_MM));
        if motion.has(b'Z') || changes_height {
            let crossing = Move { from: here, to: to.with(2, passing_z), delta: motion.delta.with(2, None), ..*motion };
            out.replace(step, &crossing)?;
        } else {
            out.copy(step)?;
        }
        match end_z {
            Some(z) if passing_z.is_none() => out.write_move(&Move::to(Position::UNKNOWN.with(2, Some(z)), LIFT_FEED)),
            _ => Ok(()),
        }
    }

    /// Start code that extrudes on the spot.
    fn check_prime(&mut self, step: &Step<'_>, spot: Position) -> Result<()> {
        let on_plate = |spot| self.obstacles.contact(spot, spot) == Contact::Plate;
        if spot.axis(2).is_some() && on_plate(spot) {
            return Err(
                step.refusal("this purge lands on the plate; move the plate, or the purge in the slicer's start code")
            );
        }
        if on_plate(spot.with(2, None)) {
            self.report.warn(step, "this purge drops onto the plate");
        }
        Ok(())
    }

    /// A purge is never changed. If earlier moves were raised, the head first comes back down to it.
    fn purge(&mut self, step: &Step<'_>, motion: &Move, from: Position, out: &mut Writer<'_>) -> Result<()> {
        let to = destination(step, motion, from);
        let contact = match motion.arc.and(motion.segment()) {
            Some(arc) => {
                let corners: Vec<Position> =
                    std::iter::once(arc.from).chain(arc.chord_ends(PURGE_SAG_MM)).map(Position::from).collect();
                corners.windows(2).map(|pair| self.obstacles.contact(pair[0], pair[1])).max().unwrap_or(Contact::None)
            }
            None => self.obstacles.contact(from, to),
        };
        match contact {
            Contact::None => {}
            Contact::Possible => self.report.warn(step, "this purge starts at an unknown position, so it may cross the plate"),
            Contact::Support if self.settings.force => self.report.warn(step, "this purge runs under the raised job"),
            Contact::Support => return Err(step.refusal("this purge line runs under the raised job, into the plate that it stands on; move the job or the purge line, or pass --force")),
            Contact::Plate => return Err(step.refusal("this purge line crosses the plate; move the plate, or move the purge line in the slicer's start code")),
        }
        match from.axis(2) {
            Some(z) if out.position().axis(2) != Some(z) => {
                out.write_move(&Move::to(Position::UNKNOWN.with(2, Some(z)), LIFT_FEED))?
            }
            None if out.position().axis(2).is_some() => {
                self.report.warn(step, "this purge gives no height, so it runs at the one that clears the plate")
            }
            _ => {}
        }
        out.copy(step)
    }
}
