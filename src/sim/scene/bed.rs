//! The bed, and the patterns on it.

use super::decal::{self, Cells};
use super::describe::{Colour, within};
use super::form::rounded_distance;
use super::grain::{Grain, eased};
use super::{Rgb, coverage, floor, length, mix, scaled, sensor};
use crate::Result;
use serde::{Deserialize, Serialize};

/// The plane Z = 0.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Bed {
    pub colour: Colour,
    /// How strong its speckle is, as a share.
    pub grain: f64,
    /// The pitch of its printed lines; 0 for none.
    pub grid_mm: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub pattern: Option<Pattern>,
}

/// What shows on a bed besides its colour. Each is laid out for a bed of 220 x 220 mm.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Pattern {
    /// A powder coat, which glitters.
    Speckle,
    /// White print: the grid, a frame, a name and a solid badge.
    Printed,
    /// Strips of crepe tape, with gaps and overlaps.
    Tape,
    /// Creases and grease spots.
    BakingPaper,
    /// The outlines of old prints, glue and a purge line.
    Used,
}

impl Default for Bed {
    fn default() -> Self {
        Self { colour: [68, 72, 73], grain: 0.25, grid_mm: 20.0, pattern: None }
    }
}

impl Bed {
    pub fn light() -> Self {
        Self { colour: [205, 203, 196], grain: 0.04, ..Self::default() }
    }

    /// Blank paper all over.
    pub fn paper() -> Self {
        Self { colour: [228, 227, 222], grain: 0.015, grid_mm: 0.0, pattern: None }
    }

    /// The pattern on a bed of its usual colour.
    pub fn with(pattern: Pattern) -> Self {
        let (colour, grain, grid_mm) = match pattern {
            Pattern::Speckle => ([182, 146, 84], 0.2, 0.0),
            Pattern::Printed => ([48, 48, 50], 0.25, 20.0),
            Pattern::Tape => ([58, 124, 198], 0.03, 0.0),
            Pattern::BakingPaper => ([196, 166, 128], 0.07, 0.0),
            Pattern::Used => ([66, 64, 52], 0.03, 0.0),
        };
        Self { colour, grain, grid_mm, pattern: Some(pattern) }
    }

    pub(super) fn validate(&self) -> Result<()> {
        within("bed.grain", self.grain, 1.0)?;
        within("bed.grid_mm", self.grid_mm, 1000.0)
    }
}

const MIDDLE_MM: f32 = 110.0;
const GRID_LINE_MM: f32 = 0.4;
const WHITE_INK: Rgb = [0.7; 3];
const TAPE_WIDTH_MM: f32 = 48.0;
const OLD_PRINTS: i32 = 5;

/// A rounded rectangle that is square to the bed.
struct Frame {
    centre: [f32; 2],
    half_size: [f32; 2],
    radius: f32,
}

impl Frame {
    #[inline(always)]
    fn distance(&self, x: f32, y: f32) -> f32 {
        let past_x = (x - self.centre[0]).abs() - self.half_size[0] + self.radius;
        let past_y = (y - self.centre[1]).abs() - self.half_size[1] + self.radius;
        rounded_distance([past_x, past_y], self.radius)
    }
}

/// The share of a pixel `width` wide that a line covers, when its centre is `distance` from the line's middle.
#[inline(always)]
fn line(distance: f32, line_width: f32, width: f32) -> f32 {
    coverage(distance - line_width / 2.0, width) - coverage(distance + line_width / 2.0, width)
}

/// The distance to the nearest multiple of `pitch`.
#[inline(always)]
fn off_line(along: f32, pitch: f32) -> f32 {
    (along - floor(along / pitch + 0.5) as f32 * pitch).abs()
}

/// A bed made ready to be drawn.
pub(super) struct Floor {
    colour: Rgb,
    speckle: f32,
    pitch: f32,
    grid_line: Rgb,
    pattern: Option<Pattern>,
    name: Cells,
    old_prints: Vec<Frame>,
    pub grain: Grain,
}

impl Floor {
    pub fn new(bed: &Bed, seed: u64) -> Self {
        let colour = sensor::linear(bed.colour);
        let grain = Grain::new(seed);
        let old_print = |index: i32| Frame {
            centre: [0, 1].map(|axis| MIDDLE_MM + 50.0 * grain.node(index, axis)),
            half_size: [2, 3].map(|axis| 22.0 + 12.0 * grain.node(index, axis)),
            radius: 5.0,
        };
        let faint_line = scaled(colour, if colour[1] < 0.3 { 2.2 } else { 0.6 });
        Self {
            colour,
            speckle: bed.grain as f32,
            pitch: bed.grid_mm as f32,
            grid_line: if bed.pattern == Some(Pattern::Printed) { WHITE_INK } else { faint_line },
            pattern: bed.pattern,
            name: decal::lettering([68.0, 79.0], 11.0, WHITE_INK),
            old_prints: (0..OLD_PRINTS).map(old_print).collect(),
            grain,
        }
    }

    /// How bright a lamp's highlight is on it.
    pub fn gloss(&self) -> f32 {
        match self.pattern {
            Some(Pattern::Speckle) => 0.15,
            Some(Pattern::Used) => 0.1,
            _ => 0.0,
        }
    }

    /// The colour of a patch `width` wide.
    #[inline(always)]
    pub fn colour(&self, x: f32, y: f32, width: f32) -> Rgb {
        let speckled = scaled(self.colour, 1.0 + self.speckle * self.grain.at(x * 1.7 + y, y * 1.7 - x));
        let ruled = self.ruled(speckled, x, y, width);
        match self.pattern {
            None => ruled,
            Some(Pattern::Speckle) => self.powder(ruled, x, y, width),
            Some(Pattern::Printed) => self.print(ruled, x, y, width),
            Some(Pattern::Tape) => self.tape(ruled, x, y, width),
            Some(Pattern::BakingPaper) => self.baking_paper(ruled, x, y, width),
            Some(Pattern::Used) => self.marks(ruled, x, y, width),
        }
    }

    #[inline(always)]
    fn ruled(&self, under: Rgb, x: f32, y: f32, width: f32) -> Rgb {
        if self.pitch == 0.0 {
            return under;
        }
        let distance = off_line(x, self.pitch).min(off_line(y, self.pitch));
        if distance > GRID_LINE_MM + width {
            return under;
        }
        mix(under, self.grid_line, line(distance, GRID_LINE_MM, width))
    }

    fn powder(&self, under: Rgb, x: f32, y: f32, width: f32) -> Rgb {
        let grains = 0.5 * self.grain.detail(x, y, 0.35, width) + 0.18 * self.grain.detail(y, x, 0.9, width);
        scaled(under, 1.0 + grains)
    }

    fn print(&self, under: Rgb, x: f32, y: f32, width: f32) -> Rgb {
        const FRAME: Frame = Frame { centre: [MIDDLE_MM; 2], half_size: [50.0, 38.0], radius: 4.0 };
        const BADGE: Frame = Frame { centre: [150.0, 130.0], half_size: [15.0, 8.0], radius: 2.0 };
        let ink = line(FRAME.distance(x, y).abs(), 1.0, width).max(coverage(BADGE.distance(x, y), width));
        self.name.over(mix(under, WHITE_INK, ink), x, y, width)
    }

    fn tape(&self, under: Rgb, x: f32, y: f32, width: f32) -> Rgb {
        const GAP: Rgb = [0.3; 3];
        // The strips are not quite square to the bed, and every second seam overlaps.
        let across = y + 0.006 * x + 11.0 + 10.0 * self.grain.node(0, 0);
        let crepe = scaled(under, 1.0 + 0.15 * self.grain.detail(x, y * 0.15, 0.45, width));
        let overlap = line(off_line(across, 2.0 * TAPE_WIDTH_MM), 2.5, width);
        let gap = line(off_line(across + TAPE_WIDTH_MM, 2.0 * TAPE_WIDTH_MM), 0.6, width);
        mix(scaled(crepe, 1.0 - 0.5 * overlap), GAP, gap)
    }

    fn baking_paper(&self, under: Rgb, x: f32, y: f32, width: f32) -> Rgb {
        let cockle = 0.1 * self.grain.detail(x, y, 12.0, width) + 0.06 * self.grain.detail(y, x, 3.0, width);
        let crease = line(off_line(0.8 * x + 0.6 * y + 30.0 * self.grain.node(0, 0), 67.0), 0.5, width + 0.5);
        let grease = eased((3.0 * (self.grain.at(x / 9.0 + 40.0, y / 9.0) - 0.6)).clamp(0.0, 1.0));
        let greasy = [under[0] * 0.66, under[1] * 0.55, under[2] * 0.42];
        scaled(mix(under, greasy, grease), 1.0 + cockle - 0.2 * crease)
    }

    fn marks(&self, under: Rgb, x: f32, y: f32, width: f32) -> Rgb {
        const RESIDUE: Rgb = [0.3, 0.3, 0.26];
        const PURGE: Rgb = [0.75, 0.1, 0.015];
        let mut nearest = f32::MAX;
        for old in &self.old_prints {
            nearest = nearest.min(old.distance(x, y).abs());
        }
        let smear = eased((4.0 * (self.grain.at((x + y) / 70.0 + 9.0, (y - 0.3 * x) / 16.0) - 0.25)).clamp(0.0, 1.0));
        let glue = smear * (0.25 + 0.2 * self.grain.detail(x * 0.08, y, 0.8, width));
        let purge = line(length(((x - 80.0).abs() - 45.0).max(0.0), y - 68.0), 0.9, width);
        mix(mix(under, RESIDUE, glue + 0.4 * line(nearest, 0.9, width)), PURGE, purge)
    }
}
