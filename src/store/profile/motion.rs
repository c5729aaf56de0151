//! The profile's `motion` section: the firmware's limits, as `M503` reports them.

use crate::{Error, Result};
use serde::{Deserialize, Serialize};
use std::ops::RangeInclusive;

/// The most planner slots that are modelled.
pub const MOST_SLOTS: usize = 256;

/// Speeds are mm/s and accelerations mm/s², on RRF too. Lists of four are X, Y, Z and E.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Motion {
    /// `M92`
    pub steps_per_mm: Option<[f64; 4]>,
    /// `M203`
    pub max_speed: Option<[f64; 4]>,
    /// `M201`
    pub max_acceleration: Option<[f64; 4]>,
    /// `M204 P`
    pub print_acceleration: Option<f64>,
    /// `M204 T`
    pub travel_acceleration: Option<f64>,
    /// `M204 R`
    pub retract_acceleration: Option<f64>,
    /// `M205 J`, in mm. Giving it says that Marlin was built with junction deviation.
    pub junction_deviation: Option<f64>,
    /// `M205 X Y Z E` or `M566`. Giving it alone says that Marlin was built with classic jerk.
    pub jerk: Option<[f64; 4]>,
    /// `M205 B`, in milliseconds; 0 for a build without `SLOWDOWN`.
    pub min_segment_ms: Option<f64>,
    /// Marlin's `BLOCK_BUFFER_SIZE`, or RRF's `M595 P`.
    pub planner_slots: Option<usize>,
    /// `M207 S`, in mm.
    pub retract_length: Option<f64>,
    /// `M207 F`
    pub retract_speed: Option<f64>,
    /// Marlin's `M208 F`, or RRF's `M207 T`.
    pub recover_speed: Option<f64>,
    pub job_limits: JobLimits,
}

/// What a job's own commands may do to a limit that the profile gives.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum JobLimits {
    /// Lower it, as for a slow first layer, but not raise it.
    #[default]
    Lower,
    /// Replace it, as stock firmware lets them.
    Obey,
    /// Nothing.
    Ignore,
}

impl Motion {
    pub fn validate(&self) -> Result<()> {
        const POSITIVE: RangeInclusive<f64> = 0.001..=1e7;
        check("steps_per_mm", self.steps_per_mm.into_iter().flatten(), POSITIVE)?;
        check("max_speed", self.max_speed.into_iter().flatten(), POSITIVE)?;
        check("max_acceleration", self.max_acceleration.into_iter().flatten(), POSITIVE)?;
        check("print_acceleration", self.print_acceleration, POSITIVE)?;
        check("travel_acceleration", self.travel_acceleration, POSITIVE)?;
        check("retract_acceleration", self.retract_acceleration, POSITIVE)?;
        check("junction_deviation", self.junction_deviation, 0.001..=10.0)?;
        check("jerk", self.jerk.into_iter().flatten(), 0.0..=1e7)?;
        check("min_segment_ms", self.min_segment_ms, 0.0..=1e4)?;
        check("planner_slots", self.planner_slots.map(|slots| slots as f64), 4.0..=MOST_SLOTS as f64)?;
        check("retract_length", self.retract_length, 0.0..=1e3)?;
        check("retract_speed", self.retract_speed, POSITIVE)?;
        check("recover_speed", self.recover_speed, POSITIVE)
    }
}

fn check(field: &str, values: impl IntoIterator<Item = f64>, range: RangeInclusive<f64>) -> Result<()> {
    let Some(value) = values.into_iter().find(|value| !range.contains(value)) else { return Ok(()) };
    Err(Error::refused(format!("`motion.{field}` must be from {} to {}, not {value}", range.start(), range.end())))
}
