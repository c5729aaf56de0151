//! The colour of each piece, and what the colours mean.

use super::toolpath::{Piece, PieceKind, Toolpath};
use crate::draw::canvas::Colour;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Colouring {
    Feature,
    Speed,
    Tool,
    Layer,
}

/// Words in slicers' feature names, the more telling first, so that a wall has one colour in every picture.
const FEATURES: [(&[&str], u32); 11] = [
    (&["external", "outer"], 0xe8622c),
    (&["overhang"], 0x3949ab),
    (&["support"], 0x7cb342),
    (&["bridge"], 0x56b4e9),
    (&["gap"], 0x8d6e63),
    (&["top", "ironing"], 0xd6336c),
    (&["solid", "skin", "bottom"], 0x8e5bc4),
    (&["fill"], 0x2b7bba),
    (&["perimeter", "wall"], 0xf2b134),
    (&["skirt", "brim", "raft"], 0x12a08a),
    (&["tower"], 0x9e9d24),
];

/// The steps that the ramp is drawn in.
pub(super) const RAMP_STEPS: usize = 32;

#[derive(Debug, Clone)]
pub(super) struct Palette {
    pub colouring: Colouring,
    /// The colour of each feature or tool by its number, and its name if it is in the picture.
    pub classes: Vec<(Colour, Option<String>)>,
    /// The values at the ends of the ramp.
    pub range: [f64; 2],
}

impl Palette {
    pub fn new(path: &Toolpath, colouring: Colouring) -> Self {
        let mut palette = Self { colouring, classes: Vec::new(), range: [f64::MAX, 0.0] };
        let mut used = [false; 256];
        for piece in path.of_kind(PieceKind::Ink) {
            let value = palette.value(piece);
            palette.range = [palette.range[0].min(value), palette.range[1].max(value)];
            used[(value as usize).min(255)] = true;
        }
        let names: Vec<String> = match colouring {
            Colouring::Feature => path.features.clone(),
            Colouring::Tool => (0..256).map(|tool| format!("T{tool}")).collect(),
            Colouring::Speed | Colouring::Layer => Vec::new(),
        };
        let mut spare = Colour::SERIES.into_iter().cycle();
        for (name, used) in names.into_iter().zip(used) {
            let colour = used.then(|| usual_colour(&name).or_else(|| spare.next())).flatten();
            palette.classes.push((colour.unwrap_or(Colour::INK), used.then_some(name)));
        }
        let [least, most] = palette.range;
        palette.range =
            if colouring == Colouring::Speed { [0.0, (most - 0.01).ceil().max(1.0)] } else { [least.min(most), most] };
        palette
    }

    pub fn is_ramp(&self) -> bool {
        matches!(self.colouring, Colouring::Speed | Colouring::Layer)
    }

    pub fn colour(&self, piece: &Piece) -> Colour {
        let value = self.value(piece);
        let [least, most] = self.range;
        if self.is_ramp() {
            ramp(((value - least) / (most - least).max(1e-9) * RAMP_STEPS as f64) as usize)
        } else {
            self.classes[value as usize].0
        }
    }

    fn value(&self, piece: &Piece) -> f64 {
        match self.colouring {
            Colouring::Feature => piece.feature.into(),
            Colouring::Speed => piece.speed.into(),
            Colouring::Tool => piece.tool.into(),
            Colouring::Layer => piece.layer.into(),
        }
    }
}

fn usual_colour(feature: &str) -> Option<Colour> {
    let name = feature.to_lowercase();
    FEATURES.iter().find(|(words, _)| words.iter().any(|word| name.contains(word))).map(|&(_, rgb)| Colour::hex(rgb))
}

pub(super) fn ramp(step: usize) -> Colour {
    Colour::ramp(step.min(RAMP_STEPS - 1) as f64 / (RAMP_STEPS - 1) as f64)
}
