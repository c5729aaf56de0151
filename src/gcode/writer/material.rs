//! Spelling a move's material: one E word, or a mix of a list's numbers and syringes' axes.

use super::Writer;
use crate::Result;
use crate::gcode::material::{SYRINGE_LETTERS, Syringes};
use crate::gcode::number::{self, E_DECIMALS};
use crate::gcode::step::LineKind;
use crate::gcode::{Move, Step, parse};

/// Half of E's last decimal.
pub(super) const SAME_E_MM: f64 = 0.501e-5;

/// A syringe's share of a move is kept in single precision, so it is known to this share of itself.
const SYRINGE_PRECISION: f64 = 2e-7;

/// The decimals of a word that is kept as it stood, if it has more than we write.
const KEPT_DECIMALS: u32 = 9;

/// What one number of a mix drives.
#[derive(Debug, Clone, Copy, PartialEq)]
enum Drive {
    /// By its place in [`SYRINGE_LETTERS`].
    Syringe(usize),
    /// By its place in E's list.
    Extruder(usize),
}

impl Drive {
    fn letter(self) -> u8 {
        match self {
            Self::Syringe(index) => SYRINGE_LETTERS[index],
            Self::Extruder(_) => b'E',
        }
    }

    fn place(self) -> usize {
        match self {
            Self::Syringe(index) => index,
            Self::Extruder(index) => SYRINGE_LETTERS.len() + index,
        }
    }
}

#[derive(Debug, Clone, Copy)]
struct Share {
    drive: Drive,
    material_mm: f64,
    /// The line's own number.
    word_mm: f64,
}

/// The drives of one line, with what each is given.
#[derive(Debug, Clone)]
pub(super) struct Mix {
    shares: Vec<Share>,
    total_mm: f64,
}

impl Mix {
    pub fn of_only_syringe(syringes: &Syringes) -> Option<Self> {
        let (index, _) = syringes.each().next().filter(|_| syringes.is_alone)?;
        let share = Share { drive: Drive::Syringe(index), material_mm: 1.0, word_mm: f64::NAN };
        Some(Self { shares: vec![share], total_mm: 1.0 })
    }

    fn of(step: &Step<'_>, motion: &Move, syringes: &Syringes) -> Self {
        let unit = step.modes.unit();
        let mut shares = Vec::new();
        let e_word = step.line.spelled_words().find(|(word, _)| word.letter == b'E');
        if let Some((after_first, first)) = e_word.and_then(|(_, digits)| parse::number(digits).ok()) {
            let numbers = std::iter::once(first).chain(parse::list(after_first).map(|(_, number)| number));
            shares.extend(numbers.enumerate().map(|(index, number)| Share {
                drive: Drive::Extruder(index),
                material_mm: number * unit,
                word_mm: number * unit,
            }));
            if !step.modes.relative_e {
                shares[0].material_mm = motion.e - motion.syringes_mm.iter().map(|&mm| f64::from(mm)).sum::<f64>();
            }
        }
        shares.extend(syringes.each().filter_map(|(index, letter)| {
            let word_mm = step.line.word(letter)? * unit;
            Some(Share { drive: Drive::Syringe(index), material_mm: motion.syringes_mm[index].into(), word_mm })
        }));
        if let [only] = &mut shares[..] {
            only.material_mm = motion.e;
        }
        Self { shares, total_mm: motion.e }
    }
}

fn is_mixed(motion: &Move) -> bool {
    motion.is(LineKind::Syringe) || motion.is(LineKind::EList)
}

impl Writer<'_> {
    /// Makes later moves share out their E as this line does, and says whether it has a mix.
    #[inline]
    pub(super) fn follow_mix(&mut self, step: &Step<'_>, motion: &Move) -> bool {
        if is_mixed(motion) {
            let mix = Mix::of(step, motion, &self.printer.syringes);
            // A line that lays nothing does not say who is to lay the next.
            if motion.e != 0.0 || self.mix.is_none() {
                self.mix = Some(mix);
            }
        } else if self.mix.is_some() && motion.has(b'E') {
            self.mix = None;
        }
        is_mixed(motion)
    }

    /// How much more an absolute E word must read in the output than it did in the input.
    #[inline]
    pub(super) fn e_excess(&self, motion: &Move) -> f64 {
        self.printer.e_register + self.e_owed + motion.e - motion.e_register
    }

    /// The step's own E word in millimetres, if that word gives `e` in the output too. It is then right even if the
    /// mode of E was misjudged.
    #[inline]
    pub(super) fn kept_e(&self, step: &Step<'_>, e: f64) -> Option<f64> {
        let original = step.as_move().filter(|original| original.e == e && original.has(b'E') && self.mix.is_none())?;
        match (step.modes.relative_e, self.printer.modes.relative_e) {
            (true, true) => Some(e),
            (false, false) => (self.e_excess(original).abs() <= SAME_E_MM).then_some(original.e_register),
            _ => None,
        }
    }

    /// The decimals that keep a word's value.
    #[inline]
    fn decimals_of(&self, word: f64) -> u32 {
        let usual = self.decimals(E_DECIMALS);
        if number::round(word, usual) == word { usual } else { KEPT_DECIMALS }
    }

    #[inline]
    pub(super) fn push_kept_e(&mut self, e: f64, word_mm: f64) {
        let modes = self.printer.modes;
        let word = if modes.inches { word_mm / modes.unit() } else { word_mm };
        if modes.relative_e {
            self.printer.e_register += e;
        } else {
            self.e_owed += self.printer.e_register + e - word_mm;
            self.printer.e_register = word_mm;
        }
        self.push_word(b'E', word, self.decimals_of(word));
    }

    #[inline]
    pub(super) fn push_e(&mut self, e: f64) {
        let (modes, decimals) = (self.printer.modes, self.decimals(E_DECIMALS));
        let base = if modes.relative_e { 0.0 } else { self.printer.e_register };
        let wanted = base + self.e_owed + e;
        let word = if modes.inches { wanted / modes.unit() } else { wanted };
        let written = number::round(word, decimals) * modes.unit();
        self.e_owed = wanted - written;
        self.printer.e_register = if modes.relative_e { self.printer.e_register + written } else { written };
        self.push_word(b'E', word, decimals);
    }

    /// What a drive's word counts from in the output, and the sign of a push. Under a relative mode, that is `None`.
    fn register(&self, drive: Drive) -> (Option<f64>, f64) {
        let printer = &self.printer;
        match drive {
            Drive::Syringe(index) => {
                ((!printer.modes.relative).then_some(printer.plungers[index]), printer.syringes.directions[index])
            }
            Drive::Extruder(_) => ((!printer.modes.relative_e).then_some(printer.e_register), 1.0),
        }
    }

    /// The word that gives a drive this much material in the output, with what rounding owes it.
    fn word_for(&self, drive: Drive, material_mm: f64) -> f64 {
        let (base, direction) = self.register(drive);
        base.unwrap_or(0.0) + self.mix_owed.get(drive.place()).unwrap_or(&0.0) + direction * material_mm
    }

    /// Whether a share's own word gives its material in the output too.
    fn keeps_word(&self, share: &Share, mix: &Mix) -> bool {
        let size_mm: f64 = mix.shares.iter().map(|share| share.material_mm.abs()).sum();
        (self.word_for(share.drive, share.material_mm) - share.word_mm).abs() <= SAME_E_MM + SYRINGE_PRECISION * size_mm
    }

    /// Whether a line with a mix would give other amounts in the output than in the input.
    pub(super) fn mix_differs(&self, step: &Step<'_>) -> bool {
        let mix = step.as_move().map(|motion| Mix::of(step, motion, &self.printer.syringes));
        mix.is_some_and(|mix| !mix.shares.iter().all(|share| self.keeps_word(share, &mix)))
    }

    /// Sets the registers that a move's absolute words count from to what they were in the input.
    #[cold]
    pub(super) fn restore_registers(&mut self, step: &Step<'_>, motion: &Move) -> Result<()> {
        let mut command = "G92".to_owned();
        for Share { drive, material_mm, word_mm } in Mix::of(step, motion, &self.printer.syringes).shares {
            let (Some(_), direction) = self.register(drive) else { continue };
            let register = (word_mm - direction * material_mm) / self.printer.modes.unit();
            command += &format!(" {}{}", char::from(drive.letter()), number::text(register, E_DECIMALS + 2));
            self.relies_on_e_mode |= drive == Drive::Extruder(0);
        }
        // A bare `G92` would zero every axis on some firmwares.
        if command.contains(' ') { self.command(&command) } else { Ok(()) }
    }

    /// Shares out `e` as the last mix did. If `like` has that much, its own words stay where they can.
    pub(super) fn push_mix(&mut self, e: f64, like: Option<&Step<'_>>) {
        let unchanged =
            like.and_then(|step| Some((step, step.as_move().filter(|line| is_mixed(line) && line.e == e)?)));
        let own = unchanged.map(|(step, motion)| Mix::of(step, motion, &self.printer.syringes));
        let Some(mix) = own.or_else(|| self.mix.clone().filter(|mix| e != 0.0 && mix.total_mm != 0.0)) else { return };
        let factor = if unchanged.is_some() { 1.0 } else { e / mix.total_mm };
        for share in &mix.shares {
            let is_kept = unchanged.is_some() && self.keeps_word(share, &mix);
            let wanted_mm =
                if is_kept { share.word_mm } else { self.word_for(share.drive, share.material_mm * factor) };
            self.relies_on_e_mode |= !is_kept && share.drive.letter() == b'E';
            self.push_share(share.drive, wanted_mm, is_kept);
        }
    }

    fn push_share(&mut self, drive: Drive, wanted_mm: f64, is_kept: bool) {
        let unit = self.printer.modes.unit();
        let word = wanted_mm / unit;
        let decimals = if is_kept { self.decimals_of(word) } else { self.decimals(E_DECIMALS) };
        let written_mm = number::round(word, decimals) * unit;
        if !is_kept {
            self.mix_owed.resize(self.mix_owed.len().max(drive.place() + 1), 0.0);
            self.mix_owed[drive.place()] = wanted_mm - written_mm;
        }
        let is_relative = self.register(drive).0.is_none();
        let register = match drive {
            Drive::Syringe(index) => &mut self.printer.plungers[index],
            Drive::Extruder(_) => &mut self.printer.e_register,
        };
        *register = if is_relative { *register + written_mm } else { written_mm };
        match drive {
            Drive::Extruder(1..) => self.buffer.push(b':'),
            _ => self.buffer.extend_from_slice(&[b' ', drive.letter()]),
        }
        number::push(&mut self.buffer, word, decimals);
    }
}
