//! Which of the axes A, B, C and U push a syringe's plunger.
//!
//! A plunger goes one way, and a little for each millimetre of a bead. A rotary axis goes by degrees, and a second
//! carriage or a knife goes to and fro.

use crate::gcode::step::letter_bits;
use crate::gcode::{Action, Move, Step, Steps};

pub(in crate::gcode) const SYRINGE_LETTERS: [u8; 4] = *b"ABCU";

/// No plunger goes further than this for a millimetre of bead.
const MOST_FLOW: f64 = 1.0;

/// This share of an axis's moves with the head must look like beads.
const LEAST_SHARE: f64 = 0.75;

/// The axes whose travel is material.
#[derive(Debug, Clone, Copy, Default)]
pub(in crate::gcode) struct Syringes {
    /// For each of [`SYRINGE_LETTERS`], the sign of the way that it pushes; zero if it is no syringe.
    pub directions: [f64; 4],
    /// Their letters, a bit each.
    pub letters: u32,
    /// One syringe lays all the material, and there is no E.
    pub is_alone: bool,
}

/// What one axis does while the head moves in X or Y.
#[derive(Debug, Clone, Copy, Default)]
struct Behaviour {
    place: f64,
    moves: u32,
    /// The moves with a bead's flow, backwards and forwards.
    beads: [u32; 2],
    /// Those that follow another at once, as the steps of a second Z axis do not.
    joined: u32,
    is_in_bead: bool,
}

impl Behaviour {
    fn see(&mut self, step: &Step<'_>, motion: &Move, letter: u8) {
        let word = motion.has(letter).then(|| step.line.word(letter)).flatten().map(|word| word * step.modes.unit());
        let travel = word.map_or(0.0, |word| if step.modes.relative { word } else { word - self.place });
        self.place += travel;
        let length = motion.shape().length();
        if !motion.moves_xy() || length == 0.0 {
            return;
        }
        let is_bead = travel != 0.0 && travel.abs() <= MOST_FLOW * length;
        self.moves += u32::from(travel != 0.0);
        self.beads[usize::from(travel > 0.0)] += u32::from(is_bead);
        self.joined += u32::from(is_bead && self.is_in_bead);
        self.is_in_bead = is_bead;
    }

    fn direction(&self, job_has_e: bool) -> f64 {
        let [backwards, forwards] = self.beads;
        let is_steady = self.moves > 0 && f64::from(backwards.max(forwards)) >= LEAST_SHARE * f64::from(self.moves);
        match (is_steady && (!job_has_e || 4 * self.joined >= self.moves), forwards > backwards) {
            (false, _) => 0.0,
            (true, true) => 1.0,
            (true, false) => -1.0,
        }
    }
}

impl Syringes {
    /// Reads a whole job, as one that has no syringes.
    pub fn survey(steps: Steps<'_>) -> Self {
        let (mut axes, mut has_e) = ([Behaviour::default(); 4], false);
        for step in steps.map_while(Result::ok) {
            has_e |= step.as_move().is_some_and(|motion| motion.has(b'E'));
            for (axis, letter) in axes.iter_mut().zip(SYRINGE_LETTERS) {
                match &step.action {
                    Action::Move(motion) => axis.see(&step, motion, letter),
                    Action::SetPosition => {
                        axis.place = step.line.word(letter).map_or(axis.place, |word| word * step.modes.unit())
                    }
                    _ => {}
                }
            }
        }
        let mut found = Self { directions: axes.map(|axis| axis.direction(has_e)), ..Self::default() };
        found.letters = found.each().fold(0, |letters, (_, letter)| letters | letter_bits(&[letter]));
        found.is_alone = found.letters.count_ones() == 1 && !has_e;
        found
    }

    /// Each syringe's place in [`SYRINGE_LETTERS`], and its letter.
    pub fn each(&self) -> impl Iterator<Item = (usize, u8)> + use<> {
        let directions = self.directions;
        SYRINGE_LETTERS.into_iter().enumerate().filter(move |&(index, _)| directions[index] != 0.0)
    }

    pub fn note(&self) -> Option<String> {
        let names: Vec<String> = self.each().map(|(_, letter)| char::from(letter).into()).collect();
        let names = Some(names.join(" and ")).filter(|names| !names.is_empty())?;
        Some(format!("the travel of {names} follows the beads, so it is taken for a syringe's and treated as E is"))
    }
}
