//! How a firmware cuts an arc into chords, and how far those lie from it.

use std::f64::consts::TAU;

/// Millimetres that a firmware's chords may lie from an arc where no tolerance is given. A coarser arc goes as lines.
pub const ARC_TOLERANCE_MM: f64 = 0.025;

/// Rounding may shorten an arc by this much, which can cost it a chord.
const LENGTH_ROUNDING_MM: f64 = 0.005;

/// How many chords an arc is run as.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum ChordRule {
    /// So many for each radian, as far as their lengths allow.
    ByAngle { per_radian: f64, shortest_mm: f64, longest_mm: f64 },
    /// Each strays no further and lasts no longer than this, as far as their lengths allow.
    ByDeviation { deviation_mm: f64, seconds: f64, shortest_mm: f64, longest_mm: f64 },
    /// None is longer than a share of the whole circle, which is held within these bounds.
    ByRadius { per_circle: f64, shortest_mm: f64, longest_mm: f64 },
    /// One for each whole length of this size, so a chord may be nearly twice as long.
    ByLength { mm: f64 },
}

impl ChordRule {
    /// The number of chords. `sweep` is in radians and `speed` in mm/s.
    #[inline]
    pub fn count(self, radius: f64, sweep: f64, speed: f64) -> usize {
        let length = radius * sweep.abs();
        let count = match self {
            Self::ByAngle { per_radian, shortest_mm, longest_mm } => {
                let fewest = length / longest_mm;
                let nominal = (fewest as usize).max(round_up(sweep.abs() * per_radian));
                if length > longest_mm * nominal as f64 {
                    round_up(fewest)
                } else if length < shortest_mm * nominal as f64 {
                    (length * (1.0 / shortest_mm)) as usize
                } else {
                    nominal
                }
            }
            Self::ByDeviation { deviation_mm, seconds, shortest_mm, longest_mm } => {
                let each = (8.0 * radius * deviation_mm).sqrt().min(speed * seconds).clamp(shortest_mm, longest_mm);
                (length / each + 0.8) as usize
            }
            Self::ByRadius { per_circle, shortest_mm, longest_mm } => {
                round_up(length / (radius * TAU / per_circle).clamp(shortest_mm, longest_mm))
            }
            Self::ByLength { mm } => (length / mm) as usize,
        };
        count.max(1)
    }

    /// How far the chords lie inside the arc at most, in millimetres.
    #[inline]
    pub fn sag(self, radius: f64, sweep: f64, speed: f64) -> f64 {
        let shortest = (sweep.abs() - LENGTH_ROUNDING_MM / radius).max(0.0);
        let turn = sweep / self.count(radius, shortest, speed) as f64;
        // This is the first term of r(1 - cos(turn / 2)), which is never too small.
        0.125 * radius * turn * turn
    }
}

/// `f64::ceil` is a library call on plain x86-64.
#[inline]
fn round_up(value: f64) -> usize {
    let whole = value as usize;
    whole.saturating_add(usize::from((whole as f64) < value))
}
