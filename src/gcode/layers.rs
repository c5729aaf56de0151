//! Where one layer ends and the next begins.

use super::marks::Mark;
use super::{Job, Move, Step};
use crate::Result;
use crate::geometry::slope::SlopeFit;
use crate::geometry::{Vector, Vector2};

/// Beads nearer than this in height are on one layer.
pub const THINNEST_LAYER_MM: f64 = 0.02;

/// Rounding lets a bead on a tilted plane rise this much from it.
const LEVEL_MM: f64 = 0.003;

/// The slope is taken from this many beads.
const SAMPLED_BEADS: usize = 20_000;

/// Each round of the fit leaves out the beads that stray most, which are ramps and plunges.
const FIT_ROUNDS: usize = 6;

/// The rise of the layers for a millimetre of X and of Y.
fn shared_slope(mut beads: Vec<Vector>) -> Vector2 {
    let mut slope = Vector2::zeros();
    for _ in 0..FIT_ROUNDS {
        let stray_mm = |bead: &Vector, slope: &Vector2| (bead.z - slope.dot(&bead.xy())).abs();
        let (level, others): (Vec<&Vector>, Vec<&Vector>) = beads.iter().partition(|bead| bead.z == 0.0);
        let spread = |beads: &[&Vector]| beads.iter().map(|bead| bead.xy().norm()).sum::<f64>();
        let mut level_fit = SlopeFit::default();
        level.iter().for_each(|&&bead| level_fit.add(bead));
        if level_fit.spans_a_plane() && spread(&level) > spread(&others) {
            return Vector2::zeros();
        }
        let mut fit = SlopeFit::default();
        beads.iter().for_each(|&bead| fit.add(bead));
        slope = fit.slope();
        let worst_mm = beads.iter().map(|bead| stray_mm(bead, &slope)).fold(0.0, f64::max);
        if worst_mm <= LEVEL_MM {
            break;
        }
        beads.retain(|bead| stray_mm(bead, &slope) <= 0.5 * worst_mm);
    }
    slope
}

/// Counts the layers that deposit. They go by the job's marks, or else by height above the slope that its beads share.
#[derive(Debug, Clone, Default)]
pub struct LayerCounter {
    slope: Vector2,
    has_marks: bool,
    /// The layer at hand has a bead.
    is_begun: bool,
    /// The height of its level beads.
    height_mm: Option<f64>,
    finished: u32,
}

impl LayerCounter {
    pub fn for_job(job: &Job) -> Result<Self> {
        let mut beads = Vec::new();
        for step in job.steps() {
            let step = step.map_err(|error| job.naming(error))?;
            if Mark::of(&step.line).is_some_and(Mark::starts_layer) {
                return Ok(Self { has_marks: true, ..Self::default() });
            }
            beads.extend(step.as_move().filter(|bead| bead.deposits && step.in_job).and_then(Move::displacement));
            if beads.len() == SAMPLED_BEADS {
                break;
            }
        }
        Ok(Self { slope: shared_slope(beads), ..Self::default() })
    }

    /// The layer at hand, counted from 1. After a mark it may have no bead yet.
    #[inline]
    pub fn layer(&self) -> u32 {
        self.finished + 1
    }

    /// The layers so far that have a bead.
    pub fn count(&self) -> u32 {
        self.finished + u32::from(self.is_begun)
    }

    #[inline]
    pub fn see(&mut self, step: &Step<'_>) {
        match step.as_move() {
            Some(bead) if bead.deposits && step.in_job => {
                if !self.has_marks && self.is_at_new_height(bead) {
                    self.finish_layer();
                }
                self.is_begun = true;
            }
            None if Mark::of(&step.line).is_some_and(Mark::starts_layer) => {
                self.has_marks = true;
                self.finish_layer();
            }
            _ => {}
        }
    }

    fn finish_layer(&mut self) {
        self.finished += u32::from(std::mem::take(&mut self.is_begun));
    }

    /// Only a level bead has a height, so a ramp starts no layer.
    fn is_at_new_height(&mut self, bead: &Move) -> bool {
        let (end, travel) = (bead.to.point_or(0.0), bead.delta.point_or(0.0));
        let rise_mm = (travel.z - self.slope.dot(&travel.xy().coords)).abs();
        let is_level = if self.slope == Vector2::zeros() { rise_mm == 0.0 } else { rise_mm <= LEVEL_MM };
        let height_mm = end.z - self.slope.dot(&end.xy().coords);
        let is_new = self.height_mm.is_none_or(|known_mm| (height_mm - known_mm).abs() >= THINNEST_LAYER_MM);
        is_level && is_new && self.height_mm.replace(height_mm).is_some()
    }
}
