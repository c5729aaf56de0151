//! Rounding the corner between two lines or arcs, which may climb.

use super::{CornerBezier, Quintic};
use crate::geometry::{Arc, Plane, Point, Segment, Vector, Vector2};

/// Steeper legs are left alone: an arc in XY cannot follow them.
const STEEPEST: f64 = 1.0;

/// A blend takes at most this many radians of an arc.
const WIDEST_TRIM: f64 = 0.5;

/// Marlin's own shortest chord. At 80 steps/mm it would merge a much shorter one into the next.
const SHORTEST_CHORD: f64 = 0.1;

/// The turn that each chord aims at, in radians. A Bezier needs more of them to show its shape.
const FILLET_CHORD_TURN: f64 = 0.2;
const BEZIER_CHORD_TURN: f64 = 0.12;

const MOST_CHORDS: usize = 24;

/// One side of a corner, seen from above. Distances along it are from the corner, and negative before it.
#[derive(Debug, Clone, Copy)]
pub struct Leg {
    /// The unit direction of travel at the corner.
    pub direction: Vector2,
    /// Positive turns left.
    pub curvature: f64,
    /// Z for each millimetre.
    pub slope: f64,
    pub length: f64,
}

impl Leg {
    /// A path at its start and at its end. `None` if it is steep, in another plane, or a faulty arc.
    #[inline]
    pub fn ends(path: &Segment) -> Option<[Self; 2]> {
        let (chord, rise) = ((path.to - path.from).xy(), path.to.z - path.from.z);
        let (directions, curvature, length) = match &path.arc {
            None => {
                let length = chord.norm();
                ([chord * (1.0 / length); 2], 0.0, length)
            }
            Some(arc) => {
                let (first, radius) = (-Vector2::from(arc.offset), arc.radius());
                let (last, curvature) = (first + chord, arc.sweep.signum() / radius);
                if arc.plane != Plane::Xy || (last.norm_squared() - radius * radius).abs() > 0.005 * radius {
                    return None;
                }
                (
                    [left(first) * curvature, left(last).normalize() * arc.sweep.signum()],
                    curvature,
                    radius * arc.sweep.abs(),
                )
            }
        };
        let slope = rise / length;
        let leg = |direction: Vector2| Self { direction, curvature, slope, length };
        (slope.abs() <= STEEPEST).then(|| [leg(directions[0]), leg(directions[1])])
    }

    /// The offset from the corner at a distance along the leg, and the direction there.
    #[inline]
    pub fn at(&self, distance: f64) -> (Vector, Vector2) {
        // The series are good to 1e-8 over the angles that a blend takes.
        let (angle, normal) = (self.curvature * distance, left(self.direction));
        let square = angle * angle;
        let ahead = 1.0 - square * (1.0 / 6.0 - square * (1.0 / 120.0 - square * (1.0 / 5040.0)));
        let aside = angle * (0.5 - square * (1.0 / 24.0 - square * (1.0 / 720.0 - square * (1.0 / 40320.0))));
        let offset = (self.direction * ahead + normal * aside) * distance;
        (offset.push(self.slope * distance), self.direction * (1.0 - aside * angle) + normal * (ahead * angle))
    }

    /// Zero on the leg's circle, and close to the distance to the right of it nearby.
    #[inline]
    fn level(&self, offset: Vector2) -> f64 {
        0.5 * self.curvature * offset.norm_squared() - self.direction.perp(&offset)
    }

    #[inline]
    fn gradient(&self, offset: Vector2) -> Vector2 {
        self.curvature * offset - left(self.direction)
    }

    /// A bound on the distance from a nearby offset to the leg, which lies on the `side` (±1) of the corner.
    fn distance(&self, offset: Vector, side: f64) -> f64 {
        let mut along = self.direction.dot(&offset.xy());
        let (nearest, direction) = self.at(along);
        along += direction.dot(&(offset - nearest).xy());
        (offset - self.at((along * side).max(0.0) * side).0).norm()
    }

    fn most_trim(&self) -> f64 {
        (self.length / 3.0).min(WIDEST_TRIM / self.curvature.abs())
    }
}

#[inline]
fn left(vector: Vector2) -> Vector2 {
    Vector2::new(-vector.y, vector.x)
}

/// What replaces a corner.
#[derive(Debug, Clone, Default)]
pub struct Blend {
    /// How much it takes of the leg before and of the leg after, seen from above.
    pub trims: [f64; 2],
    pub pieces: Vec<Segment>,
    /// A bound on the distance between it and what it replaces, in both directions.
    pub deviation: f64,
    /// How much of that is height, which the legs' plane does not explain.
    pub lift: f64,
}

#[derive(Debug, Clone, Copy)]
pub struct Corner {
    pub point: Point,
    pub before: Leg,
    pub after: Leg,
    /// The change of direction in radians; positive turns left.
    pub turn: f64,
}

impl Corner {
    #[inline]
    pub fn new(point: Point, before: Leg, after: Leg) -> Self {
        let turn = before.direction.perp(&after.direction).atan2(before.direction.dot(&after.direction));
        Self { point, before, after, turn }
    }

    /// The most that a blend may take of either leg: a third of the shorter, so that neighbours never meet.
    #[inline]
    pub fn most_trim(before: &Leg, after: &Leg) -> f64 {
        before.most_trim().min(after.most_trim())
    }

    /// Makes `blend` the arc that touches the first leg `trim` before the corner, and touches the second too.
    pub fn fillet(&self, trim: f64, blend: &mut Blend) -> Option<()> {
        let (start, direction) = self.before.at(-trim);
        let normal = left(direction);
        // The signed radius at which the centre is as far from the second leg as from the first.
        let radius = -self.after.level(start.xy()) / (1.0 + normal.dot(&self.after.gradient(start.xy())));
        let centre = start.xy() + normal * radius;
        let end = centre + self.after.gradient(centre).normalize() * radius;
        let bend = (self.after.curvature * end.norm()).powi(2);
        let reach = end.norm() * (1.0 + bend * (1.0 / 24.0 + bend * (3.0 / 640.0)));
        let sweep = self.turn + self.before.curvature * trim + self.after.curvature * reach;
        let sound = radius * self.turn > 0.0 && sweep * self.turn > 0.0 && end.dot(&self.after.direction) > 0.0;
        if !(sound && bend < 1.0 && (0.02..1000.0).contains(&radius.abs())) {
            return None;
        }
        let end = end.push(self.after.slope * reach);
        // A helix climbs evenly by angle, and the legs by length.
        let uneven = 0.04 * sweep * sweep * start.z.abs().max(end.z.abs());
        blend.lift = ((start.z * reach + end.z * trim) / (trim + reach)).abs() + uneven;
        blend.deviation = ((centre.norm() - radius.abs()).powi(2) + blend.lift * blend.lift).sqrt();
        blend.trims = [trim, reach];
        let arc = Arc { plane: Plane::Xy, offset: (normal * radius).into(), sweep };
        blend.pieces.clear();
        blend.pieces.push(Segment { from: self.point + start, to: self.point + end, arc: Some(arc) });
        Some(())
    }

    /// The same, as chords.
    pub fn fillet_in_chords(&self, trim: f64, blend: &mut Blend) -> Option<()> {
        self.fillet(trim, blend)?;
        let path = blend.pieces.pop()?;
        let arc = path.arc?;
        let count = chord_count(path.length(), arc.sweep.abs() / FILLET_CHORD_TURN).max(1);
        let at = |index: usize| path.at(index as f64 / count as f64);
        blend.pieces.extend((0..count).map(|index| Segment::line(at(index), at(index + 1))));
        blend.deviation += arc.radius() * (1.0 - (0.5 * arc.sweep / count as f64).cos());
        Some(())
    }

    /// The quintic that takes `trim` of each leg, and has each leg's own direction and curvature where it meets it.
    pub fn quintic(&self, trim: f64) -> Quintic {
        let [_, middle, inner] = CornerBezier::new(self.turn).spacing;
        let controls = |leg: &Leg, side: f64| {
            let (end, direction) = leg.at(side * trim);
            let (end, inwards) = (self.point + end, direction.push(leg.slope) * (-side * trim));
            let bend = left(direction).push(0.0) * (1.25 * leg.curvature * ((1.0 - middle) * trim).powi(2));
            [end, end + inwards * (1.0 - middle), end + inwards * (1.0 - inner) + bend]
        };
        let ([a, b, c], [f, e, d]) = (controls(&self.before, -1.0), controls(&self.after, 1.0));
        Quintic::new([a, b, c, d, e, f])
    }

    /// Makes `blend` that quintic, as chords, or as arcs if they are wanted and it needs many chords.
    pub fn bezier(&self, trim: f64, arcs: bool, blend: &mut Blend) -> Option<()> {
        let curve = self.quintic(trim);
        let length = 2.0 * (curve.at(0.5) - curve.at(0.0)).norm();
        let count = chord_count(length, (self.turn.abs() / BEZIER_CHORD_TURN).max(3.0));
        let paired = arcs && count > 5;
        let count = if paired { count / 2 * 2 } else { count };
        let nodes = even_points(&curve, count)?;
        let nodes = &nodes[..=count];
        blend.pieces.clear();
        for group in nodes.windows(if paired { 3 } else { 2 }).step_by(if paired { 2 } else { 1 }) {
            match paired.then(|| arc_through(group)).flatten() {
                Some(arc) => blend.pieces.push(arc),
                None => blend.pieces.extend(group.windows(2).map(|ends| Segment::line(ends[0], ends[1]))),
            }
        }
        let to_legs = |point: Point| {
            let offset = point - self.point;
            self.before.distance(offset, -1.0).min(self.after.distance(offset, 1.0))
        };
        let probes = blend.pieces.iter().flat_map(|piece| [0.25, 0.5, 0.75, 1.0].map(|fraction| piece.at(fraction)));
        let middle = nalgebra::center(&nodes[count / 2], &nodes[count.div_ceil(2)]);
        let to_corner = (middle - self.point).norm();
        let lifts = blend.pieces.iter().filter(|piece| piece.arc.is_some()).map(|piece| {
            let middle = piece.at(0.5);
            let nearest = nodes.iter().min_by(|a, b| (*a - middle).norm().total_cmp(&(*b - middle).norm()));
            nearest.map_or(0.0, |node| (node.z - middle.z).abs())
        });
        blend.lift = lifts.fold(0.0, f64::max);
        // The probes may just miss the furthest point.
        blend.deviation = (1.05 * probes.map(to_legs).fold(0.0, f64::max)).max(to_corner + blend.lift);
        blend.trims = [trim; 2];
        Some(())
    }
}

/// More chords than `wanted`, as far as the length allows.
fn chord_count(length: f64, wanted: f64) -> usize {
    (length / SHORTEST_CHORD).min(wanted + 1.0).min(MOST_CHORDS as f64) as usize
}

/// The ends of `count` parts of the curve that are about equally long. `None` for no parts.
fn even_points(curve: &Quintic, count: usize) -> Option<[Point; MOST_CHORDS + 1]> {
    const STEPS: usize = 16;
    let mut along = [0.0; STEPS + 1];
    for step in 0..STEPS {
        along[step + 1] = along[step] + curve.velocity((step as f64 + 0.5) / STEPS as f64).norm();
    }
    let mut points = [curve.end(); MOST_CHORDS + 1];
    for (index, point) in points.iter_mut().enumerate().take(count) {
        let wanted = along[STEPS] * index as f64 / count as f64;
        let step = along.partition_point(|&distance| distance <= wanted).clamp(1, STEPS) - 1;
        *point = curve.at((step as f64 + (wanted - along[step]) / (along[step + 1] - along[step])) / STEPS as f64);
    }
    (count > 0).then_some(points)
}

/// The arc through three points, unless they are nearly in line.
fn arc_through(points: &[Point]) -> Option<Segment> {
    let (middle, end) = ((points[1] - points[0]).xy(), (points[2] - points[0]).xy());
    let area = middle.perp(&end);
    let offset = left(middle * end.norm_squared() - end * middle.norm_squared()) / (2.0 * area);
    (0.02..1000.0).contains(&offset.norm()).then(|| {
        let arc = Arc::about(Plane::Xy, offset.into(), end.into(), area < 0.0);
        Segment { from: points[0], to: points[2], arc: Some(arc) }
    })
}
