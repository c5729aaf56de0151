//! What needs no planner: counts, distances, material and bounds.

use crate::gcode::{Action, Move, Step};
use crate::geometry::{Bounds, Point};
use serde::Serialize;
use std::collections::BTreeMap;
use std::f64::consts::FRAC_PI_4;

/// Higher tool numbers are commands of some firmwares, such as `T255` and `T1000`, and select nothing.
const TOOLS: std::ops::Range<i32> = 0..255;

#[derive(Debug, Clone, Copy, Default, Serialize)]
pub struct MoveCounts {
    pub depositing: u64,
    pub travel: u64,
    pub extruder_only: u64,
    /// Among the first two.
    pub arcs: u64,
    /// Runs of negative E, and firmware retractions.
    pub retractions: u64,
    /// A `G0` or `G1` that moves nothing is no move, though some tools count it as one.
    pub feed_only: u64,
}

impl MoveCounts {
    pub fn total(&self) -> u64 {
        self.depositing + self.travel + self.extruder_only
    }
}

/// Motion commands that cannot be followed, such as those with an `{expression}`.
#[derive(Debug, Clone, Copy, Default, Serialize)]
pub struct Untracked {
    pub count: u64,
    pub first_line: Option<u64>,
}

#[derive(Debug, Clone, Copy, Default, Serialize)]
pub struct Distances {
    pub depositing_mm: f64,
    pub travel_mm: f64,
}

#[derive(Debug, Clone, Serialize)]
pub struct Material {
    /// On the job's own depositing moves: no purge line, no priming.
    pub deposited_mm: f64,
    /// All E, with its sign.
    pub net_mm: f64,
    pub volume_mm3: Option<f64>,
    pub tools: Vec<ToolMaterial>,
}

#[derive(Debug, Clone, Copy, Serialize)]
pub struct ToolMaterial {
    pub tool: i32,
    pub extruded_mm: f64,
}

/// The least and greatest X, Y and Z; `None` on an axis whose position is never known.
#[derive(Debug, Clone, Copy, Serialize)]
pub struct Extent {
    pub min: [Option<f64>; 3],
    pub max: [Option<f64>; 3],
}

impl From<&Bounds> for Extent {
    fn from(bounds: &Bounds) -> Self {
        let ranges = [0, 1, 2].map(|axis| bounds.range(axis));
        Self { min: ranges.map(|range| Some(range?.0)), max: ranges.map(|range| Some(range?.1)) }
    }
}

/// How far one tool's filament has been fed.
#[derive(Debug, Clone, Copy, Default)]
struct Filament {
    net: f64,
    /// What has left the nozzle: a retraction and its recovery add nothing to it.
    furthest: f64,
}

#[derive(Debug, Default)]
pub(super) struct Amounts {
    pub counts: MoveCounts,
    pub distances: Distances,
    pub untracked: Untracked,
    deposited: f64,
    tool: i32,
    filament: Filament,
    other_tools: BTreeMap<i32, Filament>,
    retracting: bool,
    /// Round the job's depositing moves, and round all others.
    deposits: Bounds,
    others: Bounds,
}

impl Amounts {
    /// Gives the move's length back.
    #[inline]
    pub fn add_move(&mut self, motion: &Move, in_job: bool) -> f64 {
        let length = motion.shape().length();
        if motion.deposits {
            self.counts.depositing += 1;
            self.distances.depositing_mm += length;
        } else if motion.moves_head() || motion.e == 0.0 {
            self.counts.travel += 1;
            self.distances.travel_mm += length;
        } else {
            self.counts.extruder_only += 1;
        }
        if motion.e != 0.0 {
            self.filament.net += motion.e;
            self.filament.furthest = self.filament.furthest.max(self.filament.net);
            self.counts.retractions += u64::from(motion.e < 0.0 && !self.retracting);
            self.retracting = motion.e < 0.0;
        }
        let bounds = if motion.deposits && in_job {
            self.deposited += motion.e;
            &mut self.deposits
        } else {
            &mut self.others
        };
        let [from, to] = [&motion.from, &motion.to].map(|end| end.point_or(f64::NAN));
        bounds.include(from);
        bounds.include(to);
        if motion.arc.is_some() {
            self.counts.arcs += 1;
            include_bulge(bounds, motion, from);
        }
        length
    }

    pub fn add_command(&mut self, step: &Step<'_>) {
        match step.action {
            Action::Untracked(_) => {
                self.untracked.count += 1;
                self.untracked.first_line.get_or_insert(step.line.number());
            }
            Action::Feed(_) => self.counts.feed_only += 1,
            Action::Retract => self.counts.retractions += 1,
            Action::Tool(tool) if TOOLS.contains(&tool) => {
                self.other_tools.insert(self.tool, self.filament);
                self.tool = tool;
                self.filament = self.other_tools.remove(&tool).unwrap_or_default();
            }
            _ => {}
        }
    }

    pub fn material(&self, diameter: Option<f64>) -> Material {
        let mut filaments = self.other_tools.clone();
        filaments.insert(self.tool, self.filament);
        let used = filaments.iter().filter(|(_, filament)| filament.furthest > 0.0);
        let tools: Vec<_> =
            used.map(|(&tool, filament)| ToolMaterial { tool, extruded_mm: filament.furthest }).collect();
        let length = tools.iter().fold(0.0, |sum, tool| sum + tool.extruded_mm);
        Material {
            deposited_mm: self.deposited,
            net_mm: filaments.values().map(|filament| filament.net).sum(),
            volume_mm3: diameter.map(|diameter| length * FRAC_PI_4 * diameter * diameter),
            tools,
        }
    }

    /// Of what the job deposits, or of its moves if it deposits nothing.
    pub fn bounds(&self) -> Extent {
        if (0..3).all(|axis| self.deposits.range(axis).is_none()) {
            self.travel_bounds()
        } else {
            (&self.deposits).into()
        }
    }

    pub fn travel_bounds(&self) -> Extent {
        let mut bounds = self.deposits;
        bounds.merge(&self.others);
        (&bounds).into()
    }
}

/// An unknown axis of `from` is NaN, which the box skips.
fn include_bulge(bounds: &mut Bounds, motion: &Move, from: Point) {
    let bulge = motion.shape().bounds();
    bounds.include(from + bulge.min.coords);
    bounds.include(from + bulge.max.coords);
}
