//! The best arc between two given points of a polyline.
//!
//! For a point `q`, taken from the start of a chord `d`, let `w = q·(q - d)` and `y = d × q`. The arc
//! that leaves the chord at an angle `a` to the left is then `w sin a + y cos a = 0`, and that sum over
//! the chord's length is very nearly a point's distance from it. It is linear in `(sin a, cos a)`, so each
//! point allows one interval of angles, and one pass over the points finds whether any arc serves them all.

use super::fit::{Sag, Stretch};
use crate::geometry::{Arc, Plane, Point, Segment, Vector2};

/// Firmware works in single precision, which serves radii up to here.
const GREATEST_RADIUS: f64 = 1000.0;

const LEAST_RADIUS: f64 = 0.05;

/// With a shorter chord, rounding here or in a later stage could close an arc into a whole circle.
const LEAST_CHORD: f64 = 0.03;

/// The angle at which an arc leaves its chord. Positive bulges to the left, and so turns clockwise.
#[derive(Debug, Clone, Copy)]
pub(super) struct Lean {
    sin: f64,
    cos: f64,
}

impl Lean {
    #[inline]
    fn towards(sin: f64, cos: f64) -> Self {
        let scale = 1.0 / (sin * sin + cos * cos).sqrt();
        Self { sin: sin * scale, cos: cos * scale }
    }

    /// Radians turned, anticlockwise.
    #[inline]
    fn sweep(self) -> f64 {
        -2.0 * self.sin.atan2(self.cos)
    }

    /// How far the arc can move for each millimetre that its centre does, with its start held.
    #[inline]
    fn leverage(self) -> f64 {
        if self.cos > 0.0 { 2.0 * self.sin.abs() } else { 2.0 }
    }
}

/// A point in a chord's terms.
#[derive(Clone, Copy, Default)]
struct Seen {
    q: Vector2,
    w: f64,
    y: f64,
}

pub(super) struct Chord<'a> {
    stretch: Stretch<'a>,
    start: Point,
    d: Vector2,
    length: f64,
}

impl<'a> Chord<'a> {
    #[inline]
    pub fn of(stretch: Stretch<'a>) -> Option<Self> {
        let (start, d) = (stretch.first(), (stretch.last() - stretch.first()).xy());
        let length = (d.x * d.x + d.y * d.y).sqrt();
        (length >= LEAST_CHORD).then_some(Self { stretch, start, d, length })
    }

    #[inline(always)]
    fn see(&self, point: &Point) -> Seen {
        let (x, y) = (point.x - self.start.x, point.y - self.start.y);
        Seen { q: Vector2::new(x, y), w: x * (x - self.d.x) + y * (y - self.d.y), y: self.d.x * y - self.d.y * x }
    }

    /// Whether the step from `a` to `b` goes the way that the arc does.
    #[inline(always)]
    fn advances(&self, lean: Lean, a: &Seen, b: &Seen) -> bool {
        let (step, spoke) = (b.q - a.q, 2.0 * a.q - self.d);
        lean.cos * (step.x * self.d.x + step.y * self.d.y) >= lean.sin * (spoke.x * step.y - spoke.y * step.x)
    }

    /// An arc that passes within `tolerance` of every point and of the middle of every segment.
    ///
    /// This is the quick test for the search; [`Self::measure`] has the last word.
    #[inline]
    pub fn lean(&self, tolerance: f64, centre_rounding: f64, shortening: f64, sag: Option<Sag<'_>>) -> Option<Lean> {
        let middle = self.see(&self.stretch.middle());
        let guess = Lean::towards(middle.y, -middle.w);
        let radius = (0.5 * self.length / guess.sin.abs()).min(GREATEST_RADIUS);
        let sag = sag.map_or(0.0, |sag| sag(radius, self.stretch.length() / radius));
        let tolerance = tolerance - centre_rounding * guess.leverage();
        // A short arc may be too coarse where a longer one is not, so the search must get past it.
        let sag = sag.min(0.75 * tolerance);
        let (low, high) = match self.stretch.flat {
            true => self.allowed::<true>(guess, tolerance, sag)?,
            false => self.allowed::<false>(guess, tolerance, sag)?,
        };
        // A polyline that goes round more than once passes every other test.
        let length = self.stretch.length();
        if self.stretch.flat && length > 2.0 * self.length && length > shortening * self.arc_length(guess) {
            return None;
        }
        // Where there is room, keep to the arc through the points: they lie on the curve that was meant.
        let margin = 0.4 * (high - low);
        let shift = 0.0_f64.max(low + margin).min(high - margin);
        Some(Lean::towards(guess.sin + shift * guess.cos, guess.cos - shift * guess.sin))
    }

    fn arc_length(&self, lean: Lean) -> f64 {
        -0.5 * lean.sweep() * self.length / lean.sin
    }

    /// The tangents of the least and greatest change of angle from `guess` that the points allow.
    ///
    /// A machine's chords lie inside the arc, so a point outside it has less room by their `sag`.
    #[inline(always)]
    fn allowed<const FLAT: bool>(&self, guess: Lean, tolerance: f64, sag: f64) -> Option<(f64, f64)> {
        let (left_sag, right_sag) = if guess.sin > 0.0 { (sag * self.length, 0.0) } else { (0.0, sag * self.length) };
        let (points, along) = (self.stretch.points, self.stretch.along);
        let climb = if FLAT { 0.0 } else { (self.stretch.last().z - self.start.z) / self.stretch.length() };
        let (mut low, mut high, mut before, mut lift_before) = (-1.0, 1.0, Seen::default(), 0.0);
        for (point, distance) in points[1..].iter().zip(&along[1..]) {
            let here = self.see(point);
            let lift = if FLAT { 0.0 } else { point.z - self.start.z - climb * (distance - along[0]) };
            let step = here.q - before.q;
            let halfway = 0.5 * (before.w + here.w) - 0.25 * (step.x * step.x + step.y * step.y);
            for (w, y, lift) in
                [(here.w, here.y, lift), (halfway, 0.5 * (before.y + here.y), 0.5 * (lift_before + lift))]
            {
                let room = self.length * if FLAT { tolerance } else { (tolerance * tolerance - lift * lift).sqrt() };
                let w = w - tolerance * tolerance;
                let (miss, pull) = (guess.sin * w + guess.cos * y, guess.sin * y - guess.cos * w);
                let per_pull = 1.0 / if pull > 1e-12 { pull } else { 1e-12 };
                let (least, most) = ((miss - room + left_sag) * per_pull, (miss + room - right_sag) * per_pull);
                low = if least > low { least } else { low };
                high = if most < high { most } else { high };
            }
            if !(low <= high && lift.abs() <= tolerance && self.advances(guess, &before, &here)) {
                return None;
            }
            before = here;
            lift_before = lift;
        }
        Some((low, high))
    }

    /// The arc, and a bound on how far it and the polyline are from each other once its centre is rounded and it
    /// is cut into chords.
    pub fn measure(&self, lean: Lean, centre_rounding: f64, sag: Option<Sag<'_>>) -> Option<(Segment, f64)> {
        let radius = 0.5 * self.length / lean.sin.abs();
        if !(LEAST_RADIUS..=GREATEST_RADIUS).contains(&radius) {
            return None;
        }
        let reach = 0.5 * lean.cos / lean.sin;
        let offset = 0.5 * self.d + reach * Vector2::new(self.d.y, -self.d.x);
        let arc = Arc { plane: Plane::Xy, offset: offset.into(), sweep: lean.sweep() };
        let sag = sag.map_or(0.0, |sag| sag(radius, arc.sweep));
        let deviation = self.deviation(lean, &arc, radius, sag)? + centre_rounding * lean.leverage();
        Some((Segment { from: self.start, to: self.stretch.last(), arc: Some(arc) }, deviation))
    }

    /// A polyline that only advances meets every spoke of the arc, so one bound holds in both directions.
    fn deviation(&self, lean: Lean, arc: &Arc, radius: f64, sag: f64) -> Option<f64> {
        let (centre, pitch) = (Vector2::from(arc.offset), (self.stretch.last().z - self.start.z) / arc.sweep);
        let ratio = lean.cos / lean.sin;
        // A point's power is its squared distance from the centre, less the radius squared.
        let gap = |power: f64| (power / (radius + (radius * radius + power).max(0.0).sqrt())).abs();
        let (mut inside, mut outside, mut worst_squared) = (0.0_f64, 0.0_f64, 0.0_f64);
        let (mut before, mut power_before, mut turned, mut lift_before) = (Seen::default(), 0.0, 0.0, 0.0_f64);
        for point in &self.stretch.points[1..] {
            let here = self.see(point);
            let (power, squared) = (here.w + ratio * here.y, (here.q - before.q).norm_squared());
            if !self.advances(lean, &before, &here) {
                return None;
            }
            let nearest = (0.5 - 0.5 * (power - power_before) / (squared + 1e-30)).clamp(0.0, 1.0);
            let dip = power_before + nearest * (power - power_before - (1.0 - nearest) * squared);
            if self.stretch.flat {
                inside = if dip < inside { dip } else { inside };
                outside = if power > outside { power } else { outside };
            } else {
                let (from, to) = (before.q - centre, here.q - centre);
                let turn = from.perp(&to).atan2(from.dot(&to));
                turned += turn;
                let lift = (point.z - self.start.z - pitch * turned).abs();
                // A helix climbs evenly by angle and a segment by length; the last term bounds the difference.
                let vertical = lift.max(lift_before) + (pitch * turn.powi(3)).abs() / 16.0;
                let radial = gap(dip).max(gap(power.max(power_before).max(0.0)) + sag);
                worst_squared = worst_squared.max(radial * radial + vertical * vertical);
                lift_before = lift;
            }
            before = here;
            power_before = power;
        }
        match self.stretch.flat {
            true => Some(gap(inside).max(gap(outside) + sag)),
            false => ((turned - arc.sweep).abs() < 1.0).then(|| worst_squared.sqrt()),
        }
    }
}
