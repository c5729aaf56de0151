//! The first strokes of a job, among which a purge is told from the part.

use crate::gcode::marks::Mark;
use crate::gcode::{Action, Code, Move, Step};
use crate::geometry::Bounds;
use std::ops::Range;

/// So much of a job tells where its part starts.
const MOST_STROKES: usize = 500;
const MOST_BEADS: usize = 5000;

/// Less E than this, in mm, is rounding.
const LEAST_PUSH_MM: f64 = 0.01;

/// Features that a slicer lays in the printer's frame, when they come before the first layer.
const MACHINE_FEATURES: [&[u8]; 3] = [b"Custom", b"Wipe tower", b"Prime tower"];

/// What some beads and dots come to.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Laid {
    pub bounds: Bounds,
    pub beads: usize,
    pub e_mm: f64,
    /// Of the beads whose start is known, with their E.
    length_mm: f64,
    measured_e_mm: f64,
}

impl Laid {
    pub fn by(strokes: &[Stroke]) -> Self {
        strokes.iter().fold(Self::default(), |mut sum, Stroke { laid, .. }| {
            sum.bounds.merge(&laid.bounds);
            sum.beads += laid.beads;
            sum.e_mm += laid.e_mm;
            sum.length_mm += laid.length_mm;
            sum.measured_e_mm += laid.measured_e_mm;
            sum
        })
    }

    fn add(&mut self, motion: &Move, e_mm: f64) {
        self.bounds.include(motion.to.point_or(f64::NAN));
        self.e_mm += e_mm;
        if motion.deposits {
            self.bounds.include(motion.from.point_or(f64::NAN));
            self.beads += 1;
            let length_mm = motion.shape().length();
            self.length_mm += length_mm;
            self.measured_e_mm += if length_mm > 0.0 { e_mm } else { 0.0 };
        }
    }

    /// E for each millimetre; NaN if there is no bead.
    pub fn flow(&self) -> f64 {
        self.measured_e_mm / self.length_mm
    }

    /// The widest gap between two boxes along X or Y, which is negative if they overlap. An unknown place is far away.
    pub fn gap_mm(&self, other: &Self) -> f64 {
        let along = |axis| match (self.bounds.range(axis), other.bounds.range(axis)) {
            (Some(own), Some(others)) => (own.0 - others.1).max(others.0 - own.1),
            _ => f64::INFINITY,
        };
        along(0).max(along(1))
    }
}

/// What comes between a stroke and the one before it. Places are offsets of line starts.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Lead {
    /// After the last homing, probing or `G21`.
    pub set_up: Option<usize>,
    pub has_g21: bool,
    /// After the first `G92`.
    pub reset: Option<usize>,
    /// At the last travel in X or Y.
    pub approach: Option<usize>,
}

/// Beads and dots with no travel and no `G92` between them.
#[derive(Debug, Clone, Copy)]
pub(super) struct Stroke {
    pub lead: Lead,
    pub start: usize,
    pub laid: Laid,
    /// The slicer has named it as a feature of the part.
    pub is_feature: bool,
}

/// Tells what leaves the nozzle from what only undoes a retraction.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Nozzle {
    retracted_mm: f64,
}

impl Nozzle {
    /// How much a move pushes out, if it is a bead or a dot.
    pub fn output_mm(&mut self, motion: &Move) -> Option<f64> {
        // The first absolute word of an excerpt has no known amount.
        let e_mm = if motion.e.is_nan() { 0.0 } else { motion.e };
        let surplus_mm = if motion.deposits { e_mm } else { e_mm - self.retracted_mm };
        self.retracted_mm = (-surplus_mm).max(0.0);
        (motion.deposits || surplus_mm > LEAST_PUSH_MM).then_some(surplus_mm)
    }
}

/// The strokes that these steps begin with.
pub(super) fn first<'a>(steps: impl Iterator<Item = (Range<usize>, Step<'a>)>) -> Vec<Stroke> {
    let (mut strokes, mut nozzle) = (Vec::<Stroke>::new(), Nozzle::default());
    let (mut lead, mut is_feature, mut beads) = (Some(Lead::default()), false, 0);
    for (place, step) in steps {
        match &step.action {
            Action::Move(motion) => match nozzle.output_mm(motion) {
                Some(e_mm) => {
                    let stroke = |lead| Stroke { lead, start: place.start, laid: Laid::default(), is_feature };
                    strokes.extend(lead.take().map(stroke));
                    if let Some(stroke) = strokes.last_mut() {
                        stroke.laid.add(motion, e_mm);
                        stroke.is_feature |= is_feature;
                    }
                    beads += 1;
                }
                None if motion.moves_xy() => lead.get_or_insert_default().approach = Some(place.start),
                None => {}
            },
            Action::Home | Action::Probe => lead.get_or_insert_default().set_up = Some(place.end),
            Action::SetPosition => _ = lead.get_or_insert_default().reset.get_or_insert(place.end),
            Action::Mode if step.line.code == Code::G(21) => {
                let lead = lead.get_or_insert_default();
                lead.set_up = Some(place.end);
                lead.has_g21 = true;
            }
            Action::None => {
                if let Some(Mark::Feature(name)) = Mark::of(&step.line) {
                    is_feature = !MACHINE_FEATURES.iter().any(|known| known.eq_ignore_ascii_case(name));
                }
            }
            _ => {}
        }
        if beads >= MOST_BEADS || strokes.len() >= MOST_STROKES {
            break;
        }
    }
    strokes
}
