//! An arc as straight moves, for a firmware that has no arcs.

use crate::Result;
use crate::gcode::number::{self, E_DECIMALS, MM_DECIMALS};
use crate::gcode::{Interpreter, Move, Step};

/// Millimetres that a chord may lie from the arc.
const TOLERANCE: f64 = 0.01;

/// Enough decimals to repeat any word of the arc's own exactly.
const EXACT: u32 = 8;

/// One of X, Y, Z and E, in the units that it is written in.
struct Word {
    letter: u8,
    /// What an absolute word starts from; `None` for a relative one.
    start: Option<f64>,
    decimals: u32,
    /// How far the chords so far have gone.
    gone: f64,
}

impl Word {
    fn push(&mut self, text: &mut Vec<u8>, distance: f64, last: bool) {
        // Each chord aims at the true point, so rounding never adds up.
        let decimals = if last { EXACT } else { self.decimals };
        let value = number::round(self.start.map_or(distance - self.gone, |start| start + distance), decimals);
        self.gone += value;
        text.extend_from_slice(&[b' ', self.letter]);
        number::push(text, value, decimals);
    }
}

/// Gives `send` each chord in the modes in force, and says whether it is the last.
pub(super) fn spell(
    step: &Step<'_>,
    motion: &Move,
    state: &Interpreter,
    send: &mut dyn FnMut(&[u8], bool) -> Result<()>,
) -> Result<()> {
    let (unit, finer) = if step.modes.inches { (25.4, 2) } else { (1.0, 0) };
    let word =
        |letter, start: Option<f64>, decimals| Word { letter, start: start.map(|mm| mm / unit), decimals, gone: 0.0 };
    let shape = motion.shape();
    let normal = motion.arc.map_or(2, |arc| arc.plane.axes()[2]);
    if motion.delta.axis(normal).is_none() {
        return Err(
            step.refusal("the firmware has no arcs, and this helix starts at an unknown height; move there first")
        );
    }
    let mut axes = [0, 1, 2].map(|axis| {
        let start = motion.from.axis(axis).map(|start| start - state.shift()[axis]).filter(|_| !step.modes.relative);
        let moves = axis != normal || shape.to[axis] != 0.0;
        moves.then(|| word(b'X' + axis as u8, start, MM_DECIMALS + finer))
    });
    let placed = |word: &Word| step.modes.relative || word.start.is_some();
    if !axes.iter().flatten().all(placed) {
        return Err(step.refusal("the firmware has no arcs, and this one starts at an unknown place; move there first"));
    }
    let mut e = word(b'E', (!step.modes.relative_e).then(|| state.e_register() - motion.e), E_DECIMALS + finer);
    let ends = shape.chord_ends(TOLERANCE);
    let mut text = Vec::new();
    let count = ends.len();
    for (index, end) in ends.enumerate() {
        let last = index + 1 == count;
        text.clear();
        text.extend_from_slice(b"G1");
        for (axis, word) in axes.iter_mut().enumerate() {
            word.iter_mut().for_each(|word| word.push(&mut text, end[axis] / unit, last));
        }
        if motion.e != 0.0 {
            e.push(&mut text, motion.e * (index + 1) as f64 / count as f64 / unit, last);
        }
        // The feed and a laser's power hold for the chords that follow.
        for letter in [b'F', b'S'].into_iter().filter(|_| index == 0) {
            step.line
                .word(letter)
                .into_iter()
                .for_each(|value| word(letter, Some(0.0), 0).push(&mut text, value, true));
        }
        send(&text, last)?;
    }
    Ok(())
}
