//! Which corners to blend, and by how much. The motion model tries each both ways.

use super::{Corners, Options, ROUNDING};
use crate::firmware::ChordRule;
use crate::geometry::Point;
use crate::geometry::curve::{Blend, Corner, CornerBezier, Leg};
use crate::motion::firmware::{Approach, Conditions, Cornering, Passage, Trial, arc_segments};

/// The cosine of 8°. A gentler turn is no corner: Marlin's own arcs turn by 5° at a time.
const LEAST_TURN_COS: f64 = 0.990_27;

/// A blend that takes less of each leg is too short for firmware to run as one.
const LEAST_TRIM: f64 = 0.05;

/// How far rounding can move a short arc: its start, and its centre on a half circle.
const ARC_ROUNDING: f64 = ROUNDING + 0.001_42;

/// A blend is one more command at least. To be worth that it must save this many seconds...
const WORTHWHILE_SECONDS: f64 = 0.001;

/// ...or round a turn of this many radians.
const WORTHWHILE_TURN: f64 = 0.5;

/// Whole steps bend a blend's short blocks, so a size that just fails may have a neighbour that passes.
const SIZES: [f64; 9] = [1.0, 0.975, 0.95, 0.925, 0.9, 0.875, 0.85, 0.825, 0.8];

/// A blend whose velocity jump is over this many times the sharp corner's has not just failed.
const NEAR_MISS: f64 = 1.4;

/// One side of a corner.
pub(super) struct Side {
    pub leg: Leg,
    /// Its other end, and its length from there.
    pub far: Point,
    pub left: f64,
}

pub(super) struct Blender {
    options: Options,
    blend: Blend,
    trial: Trial,
    /// How the firmware cuts the arcs of the corner at hand, and at what speed in mm/s.
    chords: Option<(ChordRule, f64)>,
}

impl Blender {
    pub fn new(options: Options) -> Self {
        Self { options, blend: Blend::default(), trial: Trial::default(), chords: None }
    }

    /// The blend for the corner at `point`, if one is both quicker and gentler than the sharp corner.
    ///
    /// `spent` is the part of the tolerance that fitting has used.
    #[inline]
    pub fn choose(
        &mut self,
        conditions: &Conditions<'_>,
        may_curve: bool,
        point: Point,
        sides: &[Side; 2],
        spent: f64,
    ) -> Option<&Blend> {
        let (before, after) = (sides[0].leg, sides[1].leg);
        let room = self.options.corner_tolerance - spent - ARC_ROUNDING;
        if before.direction.dot(&after.direction) > LEAST_TURN_COS || room <= 0.0 {
            return None;
        }
        let most = Some(Corner::most_trim(&before, &after)).filter(|&most| most >= LEAST_TRIM)?;
        let (corner, arcs) = (Corner::new(point, before, after), self.options.arcs && may_curve);
        let way = |side: usize, trim: f64| approach(conditions, point, &sides[side], side, trim);
        let sharp = self.trial.run(conditions, [&way(0, 0.0), &way(1, 0.0)], &[])?;
        let least_gain = if corner.turn.abs() < WORTHWHILE_TURN { WORTHWHILE_SECONDS } else { 0.0 };
        if least_gain > 0.0 && sharp.seconds - sharp.unbraked_seconds < least_gain {
            return None;
        }
        self.chords = Some((conditions.settings.limits().planning().chords, conditions.feed / 60.0));
        let trim = self.largest(&corner, arcs, most, room)?;
        // Under the other rules every junction makes about the jump that is allowed, whatever the blend's size.
        let size_matters = conditions.settings.limits().cornering == Cornering::JunctionDeviation;
        for &size in if size_matters { &SIZES[..] } else { &SIZES[..1] } {
            if size < 1.0 && !(self.shape(&corner, arcs, size * trim).is_some() && self.excess(most, room) <= 1.0) {
                return None;
            }
            let (way_in, way_out) = (way(0, self.blend.trims[0]), way(1, self.blend.trims[1]));
            let Passage { seconds, jump, .. } = self.trial.run(conditions, [&way_in, &way_out], &self.blend.pieces)?;
            let quicker = sharp.seconds - seconds > least_gain;
            if size == 1.0 && !(quicker && jump <= NEAR_MISS * sharp.jump) {
                return None;
            }
            if quicker && jump < sharp.jump {
                self.blend.deviation += ARC_ROUNDING;
                return Some(&self.blend);
            }
        }
        None
    }

    /// Shapes the largest blend that is allowed, and gives its trim.
    fn largest(&mut self, corner: &Corner, arcs: bool, most: f64, room: f64) -> Option<f64> {
        // The deviation for each millimetre of trim, were the legs straight and level.
        let depth = match self.options.corners {
            Corners::Bezier => CornerBezier::new(corner.turn).deviation,
            _ => {
                let cos_half = (0.5 + 0.5 * corner.before.direction.dot(&corner.after.direction)).max(0.0).sqrt();
                ((1.0 - cos_half) / (1.0 + cos_half)).sqrt()
            }
        };
        let mut trim = 0.999 * most.min(room / depth);
        for _ in 0..4 {
            self.shape(corner, arcs, trim)?;
            match self.excess(most, room) {
                ..=1.0 => return Some(trim),
                excess => trim *= 0.98 / excess,
            }
        }
        None
    }

    /// With lines, if the firmware would cut its arcs too coarsely.
    fn shape(&mut self, corner: &Corner, arcs: bool, trim: f64) -> Option<()> {
        self.outline(corner, arcs, trim)?;
        let (rule, speed) = self.chords?;
        let sags =
            self.blend.pieces.iter().filter_map(|piece| Some(rule.sag(piece.arc?.radius(), piece.arc?.sweep, speed)));
        let sag = sags.fold(0.0, f64::max);
        self.blend.deviation += sag;
        if sag > self.options.tolerance { self.outline(corner, false, trim) } else { Some(()) }
    }

    fn outline(&mut self, corner: &Corner, arcs: bool, trim: f64) -> Option<()> {
        match self.options.corners {
            _ if trim.is_nan() || trim < LEAST_TRIM => None,
            Corners::Bezier => corner.bezier(trim, arcs, &mut self.blend),
            _ if arcs => corner.fillet(trim, &mut self.blend),
            _ => corner.fillet_in_chords(trim, &mut self.blend),
        }
    }

    /// How many times too large the blend is. Height is held to the finer tolerance, as it sets a bead's thickness.
    fn excess(&self, most: f64, room: f64) -> f64 {
        (self.blend.deviation / room).max(self.blend.trims[1] / most).max(self.blend.lift / self.options.tolerance)
    }
}

/// The block that leads into the corner (`side` 0) or out of it (1), when `trim` is cut from that side.
fn approach(conditions: &Conditions<'_>, corner: Point, of: &Side, side: usize, trim: f64) -> Approach {
    let (leg, limits, sign) = (&of.leg, conditions.settings.limits(), [-1.0, 1.0][side]);
    let near = if trim > 0.0 { corner + leg.at(sign * trim).0 } else { corner };
    let (mut far, mut radius) = (of.far, f64::INFINITY);
    if leg.curvature != 0.0 {
        let (left, bend) = (of.left - trim, 1.0 / leg.curvature.abs());
        let blocks = arc_segments(limits.firmware, bend, left / bend, conditions.feed / 60.0 * limits.feed_factor);
        far = corner + leg.at(sign * (trim + left / blocks as f64)).0;
        if limits.cornering == Cornering::JunctionDeviation {
            radius = bend;
        }
    }
    let (from, to) = if side == 0 { (far, near) } else { (near, far) };
    // The other half of each leg belongs to the corner at its other end.
    Approach { from, to, length: 0.5 * leg.length - trim, radius }
}
