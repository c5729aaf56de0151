//! How firmware cuts an arc into straight blocks.

use crate::gcode::Firmware;
use std::f64::consts::TAU;

/// Both firmwares' longest segment, in mm.
const LONGEST: f64 = 1.0;

const MARLIN_SHORTEST: f64 = 0.1;
const MARLIN_PER_CIRCLE: f64 = 72.0;

const RRF_SHORTEST: f64 = 0.02;
const RRF_DEVIATION: f64 = 0.005;
const RRF_SECONDS: f64 = 0.005;

/// The number of chords that an arc is run as. `sweep` is in radians and `speed` in mm/s.
#[inline]
pub fn arc_segments(firmware: Firmware, radius: f64, sweep: f64, speed: f64) -> usize {
    let length = radius * sweep.abs();
    let count = match firmware {
        Firmware::Marlin => {
            let nominal = ((length / LONGEST) as usize).max(round_up(sweep.abs() * (MARLIN_PER_CIRCLE / TAU)));
            if length > LONGEST * nominal as f64 {
                round_up(length / LONGEST)
            } else if length < MARLIN_SHORTEST * nominal as f64 {
                (length * (1.0 / MARLIN_SHORTEST)) as usize
            } else {
                nominal
            }
        }
        Firmware::Rrf => {
            let each = (8.0 * radius * RRF_DEVIATION).sqrt().min(speed * RRF_SECONDS).clamp(RRF_SHORTEST, LONGEST);
            (length / each + 0.8) as usize
        }
    };
    count.max(1)
}

/// `f64::ceil` is a library call on plain x86-64.
#[inline]
fn round_up(value: f64) -> usize {
    let whole = value as usize;
    whole.saturating_add(usize::from((whole as f64) < value))
}
