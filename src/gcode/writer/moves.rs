//! Spelling a [`Move`] in the output's present modes.

use super::{Writer, motion_code};
use crate::gcode::number::{self, MM_DECIMALS};
use crate::gcode::step::{PLAIN_LETTERS, letter_bits};
use crate::gcode::{Arc, Move, Position, Step, limits};
use crate::geometry::{Point, Segment};
use crate::{Error, Result};
use std::f64::consts::PI;

/// Firmware cannot turn about a smaller radius than this, and rounding ruins one.
const LEAST_RADIUS: f64 = 0.002;

/// Rounding changes an arc's angle by less than this.
const SAME_SWEEP_RAD: f64 = 0.01;

/// A move as it will be read back.
struct Rounded {
    /// The number to write for each axis, if any.
    words: [Option<f64>; 3],
    to: Position,
    delta: [f64; 3],
    travel_owed: [f64; 3],
}

impl Writer<'_> {
    /// Writes a new move from where the head is now. Only the words that change something are written.
    #[inline]
    pub fn write_move(&mut self, motion: &Move) -> Result<()> {
        self.write(motion, 0, None)
    }

    /// Writes a move in place of a step's. The step's comments and other words, such as `S`, go with it.
    #[inline]
    pub fn replace(&mut self, step: &Step<'_>, motion: &Move) -> Result<()> {
        let letters = step.as_move().map_or(0, |original| original.letters);
        if let Some(original) = step.as_move() {
            self.follow_mix(step, original);
        }
        self.write(motion, letters, Some(step)).map_err(|error| match error.kind() {
            crate::ErrorKind::Refused => step.refusal(error.message()),
            _ => error,
        })
    }

    /// `letters` are those to write even where they change nothing.
    #[inline]
    fn write(&mut self, motion: &Move, letters: u32, like: Option<&Step<'_>>) -> Result<()> {
        let Some(rounded) = self.round(motion, letters)? else {
            return self.write_in_other_mode(motion, letters, like);
        };
        let Some(arc) = motion.arc else { return self.spell(motion, &rounded, letters, like) };
        if arc.plane != self.printer.modes.plane {
            return Err(Error::refused("the arc is not in the selected plane"));
        }
        let [u, v, _] = arc.plane.axes();
        let (unit, decimals) = (self.printer.modes.unit(), self.decimals(MM_DECIMALS));
        // The centre stays where it was meant, although the start was rounded.
        let offset = [0, 1].map(|side| {
            let axis = [u, v][side];
            let slip = motion.from.0[axis] - self.printer.position.0[axis];
            let slip = if slip.is_nan() { self.travel_owed[axis] } else { slip };
            number::round((arc.offset[side] + slip) / unit, decimals) * unit
        });
        let chord = [rounded.delta[u], rounded.delta[v]];
        if !(offset[0].abs().max(offset[1].abs()) <= limits::COORDINATE_MM
            && arc.sweep.abs() <= 2.001 * PI
            && chord.iter().all(|side| side.is_finite()))
        {
            return Err(Error::refused("the arc has no known start, or is beyond the limits"));
        }
        let read_back = Arc::about(arc.plane, offset, chord, arc.sweep < 0.0);
        // Firmware works in single precision, so only a closed arc is safely a whole circle.
        let nearly_closed = chord != [0.0, 0.0] && chord[0].hypot(chord[1]) < LEAST_RADIUS;
        let survives = (read_back.sweep - arc.sweep).abs() < 1.0 && read_back.sweep != 0.0 && !nearly_closed;
        if survives && read_back.radius() >= LEAST_RADIUS {
            self.spell(&Move { arc: Some(read_back), ..*motion }, &rounded, letters, like)
        } else if arc.sweep.abs() > PI && arc.radius() >= 2.0 * LEAST_RADIUS {
            self.write_in_halves(motion, letters, like)
        } else {
            self.spell(&Move { arc: None, rapid: false, ..*motion }, &rounded, letters, like)
        }
    }

    pub(super) fn decimals(&self, for_millimetres: u32) -> u32 {
        for_millimetres + if self.printer.modes.inches { 2 } else { 0 }
    }

    /// `None` if the move cannot be said in the present mode, because the head's position is unknown.
    #[inline]
    fn round(&self, motion: &Move, letters: u32) -> Result<Option<Rounded>> {
        let printer = &self.printer;
        let (unit, decimals) = (printer.modes.unit(), self.decimals(MM_DECIMALS));
        let to_word = |mm: f64| number::round(if printer.modes.inches { mm / unit } else { mm }, decimals);
        let mut rounded =
            Rounded { words: [None; 3], to: printer.position, delta: [0.0; 3], travel_owed: self.travel_owed };
        for axis in 0..3 {
            let here = printer.position.0[axis];
            let by = motion.delta.axis(axis).unwrap_or(0.0);
            let wanted = letters & letter_bits(b"X") << axis != 0;
            let target = match motion.to.axis(axis) {
                Some(target) => target,
                None if by == 0.0 => continue,
                None => here + by + self.travel_owed[axis],
            };
            if target.abs() > limits::COORDINATE_MM || by.abs() > 2.0 * limits::COORDINATE_MM {
                return Err(Error::refused(format!(
                    "the move would go beyond the limit of {} mm",
                    limits::COORDINATE_MM
                )));
            }
            let (word, to, delta);
            if printer.modes.relative {
                let distance = if target.is_nan() { by + self.travel_owed[axis] } else { target - here };
                if distance.is_nan() {
                    return Ok(None);
                }
                word = to_word(distance);
                to = here + word * unit;
                delta = word * unit;
                rounded.travel_owed[axis] = distance - delta;
            } else if target.is_nan() {
                return Ok(None);
            } else {
                word = to_word(target - printer.shift[axis]);
                to = word * unit + printer.shift[axis];
                delta = to - here;
                rounded.travel_owed[axis] = target - to;
                if target == here && !wanted {
                    continue;
                }
            }
            if delta != 0.0 || wanted {
                rounded.words[axis] = Some(word);
                rounded.to.0[axis] = to;
                rounded.delta[axis] = delta;
            }
        }
        Ok(Some(rounded))
    }

    /// Switches between `G90` and `G91` for one move.
    #[cold]
    fn write_in_other_mode(&mut self, motion: &Move, letters: u32, like: Option<&Step<'_>>) -> Result<()> {
        let modes = self.printer.modes;
        self.set_modes(!modes.relative, modes.relative_e)?;
        if self.round(motion, letters)?.is_none() {
            return Err(Error::refused("the move mixes absolute and relative axes where the position is unknown"));
        }
        self.write(motion, letters, like)?;
        self.set_modes(modes.relative, modes.relative_e)
    }

    /// Sets `G90` or `G91` and `M82` or `M83`, so that both firmwares end up alike.
    #[doc(hidden)]
    pub fn set_modes(&mut self, relative: bool, relative_e: bool) -> Result<()> {
        let switches = relative != self.printer.modes.relative;
        let e_switches = relative_e != self.printer.modes.relative_e;
        if switches {
            self.command(if relative { "G91" } else { "G90" })?;
        }
        if e_switches || (switches && relative != relative_e) {
            self.relies_on_e_mode = true;
            self.command(if relative_e { "M83" } else { "M82" })?;
        }
        Ok(())
    }

    /// For a nearly whole circle whose rounded end would fall on the wrong side of its start.
    #[cold]
    fn write_in_halves(&mut self, motion: &Move, letters: u32, like: Option<&Step<'_>>) -> Result<()> {
        let start = Position([0, 1, 2].map(|axis| motion.from.axis(axis).unwrap_or(self.printer.position.0[axis])));
        let delta = [0, 1, 2].map(|axis| motion.to.axis(axis).map_or(motion.delta.0[axis], |end| end - start.0[axis]));
        let shape = Segment { from: Point::origin(), to: Position(delta).point_or(0.0), arc: motion.arc };
        let half = |part: Segment| {
            let placed = |point: Point| Position([0, 1, 2].map(|axis| start.0[axis] + point[axis]));
            Move { from: placed(part.from), to: placed(part.to), ..Move::along(&part, motion.e / 2.0, motion.feed) }
        };
        self.write(&half(shape.part(0.0, 0.5)), letters, like)?;
        self.write(&Move { to: motion.to, ..half(shape.part(0.5, 1.0)) }, 0, None)
    }

    #[inline]
    pub(super) fn push_word(&mut self, letter: u8, value: f64, decimals: u32) {
        self.buffer.extend_from_slice(&[b' ', letter]);
        number::push(&mut self.buffer, value, decimals);
    }

    #[inline]
    fn spell(&mut self, motion: &Move, rounded: &Rounded, letters: u32, like: Option<&Step<'_>>) -> Result<()> {
        if !(motion.feed > 0.0 && motion.feed <= limits::NUMBER && motion.e.abs() <= limits::NUMBER) {
            return Err(Error::refused(format!("a move with feed {} and E {} is out of range", motion.feed, motion.e)));
        }
        self.travel_owed = rounded.travel_owed;
        let kept_e = like.and_then(|step| self.kept_e(step, motion.e));
        let extrudes = motion.e != 0.0 || kept_e.is_some();
        self.relies_on_e_mode |=
            self.mix.is_none() && kept_e.is_none() && (extrudes || letters & letter_bits(b"E") != 0);
        let sets_feed = motion.feed != self.printer.feed || letters & letter_bits(b"F") != 0;
        let moves = extrudes
            || motion.arc.is_some()
            || rounded.words.iter().any(Option::is_some)
            || letters & !PLAIN_LETTERS != 0;
        if !moves && !sets_feed {
            return like.map_or(Ok(()), |step| self.keep_comment(&step.line));
        }
        let (unit, decimals, code) = (self.printer.modes.unit(), self.decimals(MM_DECIMALS), motion_code(motion));
        self.start_line();
        self.buffer.extend_from_slice(&[b'G', b'0' + code as u8]);
        for (letter, word) in (b'X'..).zip(rounded.words) {
            if let Some(value) = word {
                self.push_word(letter, value, decimals);
            }
        }
        if let Some(arc) = &motion.arc {
            let [u, v, _] = arc.plane.axes();
            for (axis, side) in if u < v { [(u, 0), (v, 1)] } else { [(v, 1), (u, 0)] } {
                self.push_word(b'I' + axis as u8, arc.offset[side] / unit, decimals);
            }
        }
        match kept_e {
            Some(word_mm) => self.push_kept_e(motion.e, word_mm),
            None if self.mix.is_some() => self.push_mix(motion.e, like),
            None if extrudes => self.push_e(motion.e),
            None => {}
        }
        if sets_feed {
            self.push_word(b'F', (motion.feed / unit).max(0.001), decimals);
        }
        if let Some(step) = like {
            self.push_carried_words(step, motion, letters);
        }
        self.printer.position = rounded.to;
        self.printer.feed = motion.feed;
        self.printer.motion_code = code;
        self.moves += u64::from(moves);
        self.end_line()
    }

    /// Appends the words of a step's line that `motion` does not describe, and its comments.
    #[inline]
    fn push_carried_words(&mut self, step: &Step<'_>, motion: &Move, letters: u32) {
        if let Some(original) = step.as_move().filter(|_| letters & (!PLAIN_LETTERS | letter_bits(b"P")) != 0) {
            let described = letter_bits(b"XYZEF") | self.printer.syringes.letters | arc_letters(original, motion);
            let mut is_further_command = false;
            for (letter, value) in step.line.words() {
                is_further_command |= b"GM".contains(&letter);
                match value {
                    _ if letter_bits(&[letter]) & described != 0 && !is_further_command => {}
                    Some(value) => self.push_word(letter, value, 6),
                    None => self.buffer.extend_from_slice(&[b' ', letter]),
                }
            }
        }
        if step.line.has_comment() {
            self.push_comments(&step.line, b" ;");
        }
    }
}

/// The letters of an arc's line that are not carried over to the move that takes its place.
fn arc_letters(original: &Move, motion: &Move) -> u32 {
    let Some(arc) = original.arc else { return 0 };
    // P counts whole turns, so a piece of the arc must not have it.
    let is_whole = motion.arc.is_some_and(|new| (new.sweep.abs() - arc.sweep.abs()).abs() < SAME_SWEEP_RAD);
    letter_bits(b"IJKR") | if is_whole { 0 } else { letter_bits(b"P") }
}
