//! The quintic Bezier that rounds a corner with no jump in curvature.
//!
//! Three control points lie on each leg, so the curve leaves and joins the legs with zero curvature.
//! The outer ones are its ends. The other two on each leg are placed for the least peak curvature.

use super::Quintic;
use crate::geometry::{Point, Vector};
use std::f64::consts::PI;
use std::sync::OnceLock;

/// The spacing is found for each whole degree up to this turn, when first needed.
const SHARPEST_DEGREES: usize = 178;

/// Nearer to a reversal, the curvature grows too fast to interpolate.
const LAST_INTERPOLATED_DEGREES: usize = 160;

/// Intervals on half of the curve, for its peak curvature and its length.
const SAMPLES: usize = 32;

/// The blend of a corner between straight legs, for a reach of 1 along each leg.
///
/// Lengths scale with the reach, and curvature with its reciprocal.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct CornerBezier {
    /// The change of direction, in radians.
    pub turn: f64,
    /// How far the control points on each leg are from the corner, outermost (1) first.
    pub spacing: [f64; 3],
    /// The distance from the corner to the curve, which is the furthest that the two paths part.
    pub deviation: f64,
    pub peak_curvature: f64,
    pub length: f64,
}

impl CornerBezier {
    /// The blend with the least peak curvature for a turn of 0 to π. It is read from a table.
    pub fn new(turn: f64) -> Self {
        static TABLE: [OnceLock<CornerBezier>; SHARPEST_DEGREES] = [const { OnceLock::new() }; SHARPEST_DEGREES];
        let row = |degrees: usize| TABLE[degrees - 1].get_or_init(|| Self::search((degrees as f64).to_radians()));
        let turn = if turn.is_nan() { 0.0 } else { turn.abs().min(PI) };
        let below = (turn.to_degrees() as usize).clamp(1, SHARPEST_DEGREES - 1);
        let (low, high, share) = (row(below), row(below + 1), (turn.to_degrees() - below as f64).clamp(0.0, 1.0));
        let mix = |value: fn(&Self) -> f64| value(low) + (value(high) - value(low)) * share;
        let spacing = [1.0, mix(|row| row.spacing[1]), mix(|row| row.spacing[2])];
        if below > LAST_INTERPOLATED_DEGREES {
            return Self::spaced(turn, spacing);
        }
        let peak_curvature = mix(|row| row.peak_curvature / (row.turn / 2.0).tan()) * (turn / 2.0).tan();
        Self { turn, spacing, deviation: deviation(turn, spacing), peak_curvature, length: mix(|row| row.length) }
    }

    /// The blend with any spacing.
    pub fn spaced(turn: f64, spacing: [f64; 3]) -> Self {
        let curve = unit_curve(turn, spacing);
        let weight = |index: usize| if index.is_multiple_of(SAMPLES) { 1.0 } else { [2.0, 4.0][index % 2] };
        let simpson: f64 = (0..=SAMPLES).map(|index| weight(index) * curve.velocity(sample(index)).norm()).sum();
        let length = simpson / (3 * SAMPLES) as f64;
        Self { turn, spacing, deviation: deviation(turn, spacing), peak_curvature: peak_curvature(&curve), length }
    }

    fn search(turn: f64) -> Self {
        let peak = |middle: f64, inner: f64| peak_curvature(&unit_curve(turn, [1.0, middle, inner]));
        let best_inner = |middle: f64| lowest(0.0, middle, |inner| peak(middle, inner));
        let (middle, _) = lowest(0.6, 0.99, |middle| best_inner(middle).1);
        Self::spaced(turn, [1.0, middle, best_inner(middle).0])
    }

    /// The curve at a corner, given the unit directions of travel into it and out of it.
    pub fn curve(&self, corner: Point, incoming: Vector, outgoing: Vector, reach: f64) -> Quintic {
        place(self.spacing, corner, incoming * reach, outgoing * reach)
    }
}

fn place([outer, middle, inner]: [f64; 3], corner: Point, incoming: Vector, outgoing: Vector) -> Quintic {
    let [a, b, c] = [outer, middle, inner].map(|distance| corner - incoming * distance);
    let [d, e, f] = [inner, middle, outer].map(|distance| corner + outgoing * distance);
    Quintic::new([a, b, c, d, e, f])
}

fn unit_curve(turn: f64, spacing: [f64; 3]) -> Quintic {
    place(spacing, Point::origin(), Vector::x(), Vector::new(turn.cos(), turn.sin(), 0.0))
}

fn deviation(turn: f64, [outer, middle, inner]: [f64; 3]) -> f64 {
    (turn / 2.0).sin() * (outer + 5.0 * middle + 10.0 * inner) / 16.0
}

fn sample(index: usize) -> f64 {
    0.5 * index as f64 / SAMPLES as f64
}

/// The curve is symmetric, so half of it is enough.
fn peak_curvature(curve: &Quintic) -> f64 {
    (1..=SAMPLES).map(|index| curve.curvature(sample(index))).fold(0.0, f64::max)
}

/// Where a function with one dip is lowest, and its value there, by golden section.
fn lowest(mut low: f64, mut high: f64, cost: impl Fn(f64) -> f64) -> (f64, f64) {
    const GOLDEN: f64 = 0.381_966_011_250_105;
    let probe = |at: f64| (at, cost(at));
    let mut best = probe(low + GOLDEN * (high - low));
    for _ in 0..13 {
        let other = probe(low + high - best.0);
        let (kept, dropped) = if other.1 < best.1 { (other, best) } else { (best, other) };
        *(if dropped.0 < kept.0 { &mut low } else { &mut high }) = dropped.0;
        best = kept;
    }
    best
}
