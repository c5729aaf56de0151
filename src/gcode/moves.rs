//! From the words of a `G0` to `G3` to a [`Move`].

use super::step::{FURTHER_AXES, LineKind, letter_bits};
use super::{Action, Arc, Code, Interpreter, Move, Position, Untracked, limits, parse};
use crate::firmware::{Dialect, RepeatedLetter};
use crate::{Error, Result};

/// The words of the line at hand. One is reused for every line.
#[derive(Debug, Clone, Default)]
pub(super) struct Words {
    values: [f64; 26],
    /// The letters that have a number.
    numbered: u32,
    /// The letters that have none.
    bare: u32,
    /// The largest number's size.
    largest: f64,
    /// The words stop at something that is not a number.
    pub unreadable: bool,
    /// E is a list such as `0.6:0.4`, and its value is their sum.
    has_e_list: bool,
    /// The words stop at another G or M command.
    pub ended_by_command: bool,
}

impl Words {
    /// Reads the words, and returns what follows them. `strict` refuses numbers that could be misread.
    #[inline]
    pub fn read<'a>(&mut self, arguments: &'a [u8], dialect: &Dialect, strict: bool) -> Result<&'a [u8]> {
        self.numbered = 0;
        self.bare = 0;
        self.largest = 0.0;
        self.unreadable = false;
        self.has_e_list = false;
        self.ended_by_command = false;
        let mut rest = parse::skip_gap(arguments);
        while let Ok((mut after, word)) = parse::word(rest) {
            let index = usize::from(word.letter - b'A');
            match word.value {
                None => self.bare |= 1 << index,
                Some(_) if matches!(word.letter, b'G' | b'M') && (strict || self.bare == 0) => {
                    self.ended_by_command = true;
                    return Ok(rest);
                }
                Some(_) if self.numbered & 1 << index != 0 && dialect.repeated_letter == RepeatedLetter::First => {}
                Some(value) => {
                    self.values[index] = value;
                    self.numbered |= 1 << index;
                    if value.abs() > self.largest {
                        self.largest = value.abs();
                    }
                    match after {
                        [b'e' | b'E', ..] if strict => refuse_exponent(rest[0], after, dialect)?,
                        [b':', ..] if strict && word.letter == b'E' => after = self.add_e_list(after),
                        _ => {}
                    }
                }
            }
            rest = parse::skip_gap(after);
        }
        if !parse::at_end(rest) {
            self.unreadable = true;
            if strict {
                self.refuse_malformed(rest)?;
            }
        }
        Ok(rest)
    }

    /// Adds the further numbers of a list to E, and returns what follows them.
    #[cold]
    fn add_e_list<'a>(&mut self, after_first: &'a [u8]) -> &'a [u8] {
        parse::list(after_first).fold(after_first, |_, (rest, value)| {
            self.has_e_list = true;
            self.values[usize::from(b'E' - b'A')] += value;
            self.largest = self.largest.max(value.abs());
            rest
        })
    }

    #[cold]
    fn refuse_malformed(&self, rest: &[u8]) -> Result<()> {
        match rest {
            [b'{' | b'[' | b':' | b'"' | b'\'' | b'#', ..] => Ok(()),
            [b'-' | b'+', b'{' | b'[', ..] => Ok(()),
            [b',', b'0'..=b'9', ..] => {
                Err(Error::refused("a number has a decimal comma, which firmware misreads; write 1.5, not 1,5"))
            }
            _ => Err(Error::refused(format!(
                "cannot read the words from `{}` on; mend or remove the line",
                rest[..rest.len().min(12)].trim_ascii().escape_ascii()
            ))),
        }
    }

    pub fn check_sizes(&self) -> Result<()> {
        if self.largest > limits::NUMBER {
            return Err(Error::refused(format!("a number is beyond the limit of {}", limits::NUMBER)));
        }
        Ok(())
    }

    #[inline]
    pub fn get(&self, letter: u8) -> Option<f64> {
        let index = usize::from(letter - b'A');
        (self.numbered & 1 << index != 0).then(|| self.values[index])
    }

    /// Whether any of these letters is there, with or without a number.
    #[inline]
    pub fn any(&self, letters: u32) -> bool {
        (self.numbered | self.bare) & letters != 0
    }
}

/// An E straight after a digit is the next word to Marlin, and an exponent to RRF.
#[cold]
fn refuse_exponent(letter: u8, after: &[u8], dialect: &Dialect) -> Result<()> {
    let exponent = matches!(after, [_, b'0'..=b'9', ..] | [_, b'-' | b'+', b'0'..=b'9', ..]);
    let mixed_case = letter.is_ascii_uppercase() && after[0] == b'e';
    if exponent && (dialect.reads_exponents || mixed_case || letter.eq_ignore_ascii_case(&b'E')) {
        return Err(Error::refused(
            "an E straight after a digit is an exponent to RRF but not to Marlin; write a plain decimal, or put a space before the E",
        ));
    }
    Ok(())
}

impl Interpreter {
    #[inline]
    pub(super) fn motion(&mut self, code: Code, action: &mut Action) -> Result<()> {
        self.words.check_sizes()?;
        if let Code::G(kind) = code {
            self.motion_code = kind;
        }
        let is_arc = self.motion_code >= 2 && (code != Code::Words || self.words.any(letter_bits(b"XYZIJKR")));
        let e = self.take_e_and_feed();
        let usual_letters = letter_bits(b"XYZEF") | if is_arc { letter_bits(b"IJ") } else { 0 };
        let unusual =
            self.words.unreadable || self.words.has_e_list || self.words.bare != 0 || self.words.any(!usual_letters);
        if unusual && let Some(lost) = self.unfollowable(is_arc) {
            *action = lost;
            return Ok(());
        }
        if !is_arc && self.words.numbered & !letter_bits(b"F") == 0 {
            *action = Action::Feed(self.feed);
            return Ok(());
        }
        let (from, unit) = (self.position, self.modes.unit());
        let (mut to, mut delta) = (from, Position([0.0; 3]));
        for axis in 0..3 {
            let Some(value) = self.words.get(b'X' + axis as u8).map(|value| value * unit) else { continue };
            (to.0[axis], delta.0[axis]) = if self.modes.relative {
                (from.0[axis] + value, value)
            } else {
                (value + self.shift[axis], value + self.shift[axis] - from.0[axis])
            };
            if value.abs() > limits::COORDINATE_MM || to.0[axis].abs() > limits::COORDINATE_MM {
                return Err(Error::refused(format!("the move goes beyond the limit of {} mm", limits::COORDINATE_MM)));
            }
        }
        self.position = to;
        let arc = if is_arc { self.arc(delta)? } else { None };
        if is_arc && arc.is_none() {
            *action = self.lose(Untracked::Arc);
            return Ok(());
        }
        let (feed, rapid, letters, e_register) =
            (self.feed, self.motion_code == 0, self.words.numbered, self.e_register);
        let syringes_mm = [0.0; 4];
        let mut motion =
            Move { from, to, delta, e, feed, arc, rapid, deposits: false, letters, e_register, syringes_mm };
        if unusual {
            self.take_other_words(&mut motion);
        }
        motion.deposits = motion.e > 0.0 && motion.moves_xy();
        *action = Action::Move(motion);
        Ok(())
    }

    /// Adds the syringes' travel to a move's E, and notes what else its line has.
    fn take_other_words(&mut self, motion: &mut Move) {
        for (index, letter) in self.syringes.each() {
            let Some(value) = self.words.get(letter).map(|value| value * self.modes.unit()) else { continue };
            let travel = if self.modes.relative { value } else { value - self.plungers[index] };
            self.plungers[index] = if self.modes.relative { self.plungers[index] + value } else { value };
            motion.syringes_mm[index] = (travel * self.syringes.directions[index]) as f32;
            motion.e += travel * self.syringes.directions[index];
        }
        let has_syringe = motion.letters & self.syringes.letters != 0;
        let kinds = [
            (LineKind::EList, self.words.has_e_list),
            (LineKind::Syringe, has_syringe),
            (
                LineKind::OnlySyringe,
                has_syringe && self.syringes.is_alone && motion.is_plain_but_for(self.syringes.letters),
            ),
            (LineKind::ForeignAxis, motion.letters & FURTHER_AXES & !self.syringes.letters != 0),
            (
                LineKind::StrayWord,
                self.words.bare != 0 || (motion.arc.is_none() && self.words.any(letter_bits(b"IJKP"))),
            ),
        ];
        for (kind, _) in kinds.into_iter().filter(|&(_, holds)| holds) {
            motion.letters |= kind.bit();
        }
    }

    /// Applies E and F, and returns how far E goes.
    #[inline]
    pub(super) fn take_e_and_feed(&mut self) -> f64 {
        let unit = self.modes.unit();
        if let Some(feed) = self.words.get(b'F').filter(|&feed| feed > 0.0) {
            self.feed = feed * unit;
        }
        let Some(value) = self.words.get(b'E').map(|value| value * unit) else { return 0.0 };
        let (e, register) =
            if self.modes.relative_e { (value, self.e_register + value) } else { (value - self.e_register, value) };
        self.e_register = register;
        e
    }

    /// What a move does if it has more than plain numbers, or is in the machine's own terms.
    #[cold]
    fn unfollowable(&mut self, is_arc: bool) -> Option<Action> {
        let words = &self.words;
        // RRF takes a list only as amounts.
        let is_absolute_list = words.has_e_list && !self.modes.relative_e;
        if words.unreadable || is_absolute_list || words.bare & letter_bits(b"XYZEIJKR") != 0 {
            return Some(self.lose(Untracked::Expression));
        }
        let raw_move = words.get(b'H').is_some_and(|kind| kind != 0.0) || (!is_arc && words.any(letter_bits(b"R")));
        raw_move.then(|| self.lose(Untracked::MachineMove))
    }

    pub(super) fn lose(&mut self, why: Untracked) -> Action {
        self.position = Position::UNKNOWN;
        Action::Untracked(why)
    }

    fn arc(&self, delta: Position) -> Result<Option<Arc>> {
        let (plane, unit, clockwise) = (self.modes.plane, self.modes.unit(), self.motion_code == 2);
        let [u, v, _] = plane.axes();
        let (Some(across), Some(along)) = (delta.axis(u), delta.axis(v)) else { return Ok(None) };
        let offset = match self.words.get(b'R') {
            Some(radius) => centre_from_radius([across, along], radius * unit, clockwise),
            None if self.has_absolute_centres => return Ok(None),
            None => [u, v].map(|axis| self.words.get(b'I' + axis as u8).unwrap_or(0.0) * unit),
        };
        if offset == [0.0, 0.0] || self.words.get(b'P').is_some_and(|turns| turns > 1.0) {
            return Ok(None);
        }
        let arc = Arc::about(plane, offset, [across, along], clockwise);
        if arc.radius() > limits::COORDINATE_MM || (arc.radius() * arc.sweep).abs() > limits::ARC_MM {
            return Err(Error::refused(format!(
                "the arc is beyond the limits of {} mm in length and {} mm in radius",
                limits::ARC_MM,
                limits::COORDINATE_MM
            )));
        }
        Ok(Some(arc))
    }
}

/// The centre's offset for the R form; zero if there is none. Too small a radius makes a half circle.
fn centre_from_radius(chord: [f64; 2], radius: f64, clockwise: bool) -> [f64; 2] {
    let length = chord[0].hypot(chord[1]);
    if length < 1e-9 || radius == 0.0 {
        return [0.0, 0.0];
    }
    let side = if clockwise == (radius < 0.0) { 1.0 } else { -1.0 };
    let rise = side * (radius * radius - length * length / 4.0).max(0.0).sqrt() / length;
    [chord[0] / 2.0 - chord[1] * rise, chord[1] / 2.0 + chord[0] * rise]
}
