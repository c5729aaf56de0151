//! A quintic Bezier blend between two legs, measured by the distance along it.

use super::piece::Place;
use super::route::Leg;
use crate::geometry::curve::{CornerBezier, Quintic};
use crate::geometry::{Point, Vector};

/// Beyond 170°, a blend is next to a stop, and all but a cusp.
const SHARPEST_COS: f64 = -0.985;

/// The most that a blend takes of an arc, in radians.
const MOST_SWEEP: f64 = 0.25;

/// Control points at equal distances. They let the curvature build up gently, and they follow an arc closely.
const EVEN: [f64; 3] = [1.0, 0.6, 0.2];

/// The length is tabled at the ends of this many equal ranges of the curve's parameter.
const PANELS: usize = 16;

#[derive(Debug, Clone)]
pub struct Blend {
    corner: Point,
    /// Measured from the corner.
    curve: Quintic,
    lengths: [f64; PANELS + 1],
    /// What it takes of each leg.
    pub trim: f64,
    pub length: f64,
    pub peak_curvature: f64,
}

impl Blend {
    /// The largest blend that stays within the tolerance, and within half of either leg.
    ///
    /// It has the least peak curvature, unless `even` is asked for or a leg bends more than the corner does.
    pub(super) fn between(before: &Leg, after: &Leg, tolerance: f64, even: bool) -> Option<Self> {
        let (out, into) = (before.headings[1], after.headings[0]);
        if out.dot(&into) < SHARPEST_COS {
            return None;
        }
        let room = |leg: &Leg| leg.length * leg.segment.arc.map_or(0.5, |arc| (MOST_SWEEP / arc.sweep.abs()).min(0.5));
        let (room, turn) = (room(before).min(room(after)), 2.0 * (0.5 * (into - out).norm()).asin());
        let bends = |leg: &Leg| leg.segment.arc.is_some_and(|arc| arc.sweep.abs() * room / leg.length > turn);
        let shape = if even || bends(before) || bends(after) {
            CornerBezier::spaced(turn, EVEN)
        } else {
            CornerBezier::new(turn)
        };
        let (mut trim, spacing) = (room.min(tolerance / shape.deviation), [shape.spacing[1], shape.spacing[2]]);
        for _ in 0..12 {
            let curve = fit(before, after, trim, spacing);
            let straight = before.segment.arc.is_none() && after.segment.arc.is_none();
            if straight || strays(&curve, before, after, trim) <= tolerance {
                return Some(Self::measured(after.segment.from, curve, trim));
            }
            trim *= 0.8;
        }
        None
    }

    fn measured(corner: Point, curve: Quintic, trim: f64) -> Self {
        let mut lengths = [0.0; PANELS + 1];
        for panel in 0..PANELS {
            lengths[panel + 1] = lengths[panel] + curve.length(parameter(panel), parameter(panel + 1));
        }
        let peak_curvature = highest(|u| curve.frame(u).1.norm_squared()).sqrt();
        Self { corner, curve, lengths, trim, length: lengths[PANELS], peak_curvature }
    }

    /// The most jerk that a steady 1 mm/s through it causes. That grows with the cube of the speed.
    pub fn peak_jolt(&self) -> f64 {
        highest(|u| self.curve.jolt(u))
    }

    /// The panel that holds this distance, and a first guess at the parameter there.
    #[inline]
    fn locate(&self, distance: f64) -> (usize, f64) {
        let panel = self.lengths[1..PANELS].partition_point(|&length| length < distance);
        let share = (distance - self.lengths[panel]) / (self.lengths[panel + 1] - self.lengths[panel]);
        (panel, parameter(panel) + share.clamp(0.0, 1.0) / PANELS as f64)
    }

    #[inline]
    pub fn heading(&self, distance: f64) -> Vector {
        self.curve.velocity(self.locate(distance).1).normalize()
    }

    pub fn place(&self, distance: f64) -> Place {
        let (panel, mut u) = self.locate(distance);
        for _ in 0..12 {
            let excess = self.lengths[panel] + self.curve.length(parameter(panel), u) - distance;
            u = (u - excess / self.curve.velocity(u).norm()).clamp(parameter(panel), parameter(panel + 1));
            if excess.abs() < 1e-7 * self.length {
                break;
            }
        }
        let (tangent, bend) = self.curve.frame(u);
        Place { point: self.corner + self.curve.at(u).coords, tangent, bend }
    }
}

fn parameter(panel: usize) -> f64 {
    panel as f64 / PANELS as f64
}

/// Three control points on each leg's tangent. On an arc, the third stands off it to match the curvature.
fn fit(before: &Leg, after: &Leg, trim: f64, spacing: [f64; 2]) -> Quintic {
    let [near, far] = spacing.map(|share| trim * (1.0 - share));
    let side = |leg: &Leg, fraction: f64, towards_corner: f64| {
        let Place { point, tangent, bend } = Place::on(&leg.segment, fraction);
        let (end, along) = (point - after.segment.from, tangent * towards_corner);
        [end, end + along * near, end + along * far + bend * (1.25 * near * near)]
    };
    let ([a, b, c], [f, e, d]) =
        (side(before, 1.0 - trim / before.length, 1.0), side(after, trim / after.length, -1.0));
    Quintic::new([a, b, c, d, e, f].map(Point::from))
}

/// No less than the distance between the curve and what it replaces, either way round.
fn strays(curve: &Quintic, before: &Leg, after: &Leg, trim: f64) -> f64 {
    let distance = |u: f64| {
        let point = after.segment.from + curve.at(u).coords;
        let (leg, start) = if u < 0.5 { (before, 1.0 - trim / before.length) } else { (after, 0.0) };
        let nearer =
            |at: f64, _| (at + (point - leg.segment.at(at)).dot(&leg.segment.tangent(at)) / leg.length).clamp(0.0, 1.0);
        (point - leg.segment.at((0..2).fold(start, nearer))).norm()
    };
    let aside = (1..10).map(|tenth| distance(f64::from(tenth) / 10.0)).fold(0.0, f64::max);
    // A little more, for what lies between the samples.
    curve.at(0.5).coords.norm().max(1.1 * aside)
}

/// The greatest value of a smooth function on 0 to 1: each hump among some samples is climbed.
fn highest(value: impl Fn(f64) -> f64) -> f64 {
    const SAMPLES: usize = 24;
    let samples: [f64; SAMPLES + 1] = std::array::from_fn(|index| value(index as f64 / SAMPLES as f64));
    let top = samples.iter().copied().fold(0.0, f64::max);
    let is_hump = |&index: &usize| {
        let neighbours = samples[index.saturating_sub(1)].max(samples[(index + 1).min(SAMPLES)]);
        samples[index] >= neighbours && samples[index] > 0.5 * top
    };
    let climb = |index: usize| {
        let (mut best, mut stride) = ((index as f64 / SAMPLES as f64, samples[index]), 0.5 / SAMPLES as f64);
        for _ in 0..5 {
            let tried = [best.0 - stride, best.0 + stride].map(|u| u.clamp(0.0, 1.0)).map(|u| (u, value(u)));
            best = tried.into_iter().fold(best, |best, tried| if tried.1 > best.1 { tried } else { best });
            stride *= 0.5;
        }
        best.1
    };
    (0..=SAMPLES).filter(is_hump).map(climb).fold(top, f64::max)
}
