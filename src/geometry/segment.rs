//! The path of one move: a line, an arc or a helix.

use super::{Bounds, Point, Vector};
use std::f64::consts::{FRAC_PI_2, TAU};

/// The plane that arcs turn in.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub enum Plane {
    /// `G17`
    #[default]
    Xy,
    /// `G18`
    Zx,
    /// `G19`
    Yz,
}

impl Plane {
    /// The plane's two axes, then its normal, in right-handed order. X is 0, Y is 1 and Z is 2.
    #[inline]
    pub fn axes(self) -> [usize; 3] {
        match self {
            Plane::Xy => [0, 1, 2],
            Plane::Zx => [2, 0, 1],
            Plane::Yz => [1, 2, 0],
        }
    }
}

/// How a move bends. Travel along the plane's normal makes it a helix.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Arc {
    /// The plane it turns in.
    pub plane: Plane,
    /// From the move's start to the centre, along the plane's two axes, in millimetres.
    pub offset: [f64; 2],
    /// Radians turned: positive is anticlockwise (`G3`), and a whole circle is 2π.
    pub sweep: f64,
}

impl Arc {
    /// The arc about `offset` that ends `chord` from its start. No chord makes a whole circle.
    #[doc(hidden)]
    pub fn about(plane: Plane, offset: [f64; 2], chord: [f64; 2], clockwise: bool) -> Self {
        let (start, end) = ([-offset[0], -offset[1]], [chord[0] - offset[0], chord[1] - offset[1]]);
        let angle = (start[0] * end[1] - start[1] * end[0]).atan2(start[0] * end[0] + start[1] * end[1]);
        let closed = chord[0].abs() < 1e-9 && chord[1].abs() < 1e-9;
        let sweep = match (closed, clockwise) {
            (true, true) => -TAU,
            (true, false) => TAU,
            (false, true) if angle > 0.0 => angle - TAU,
            (false, false) if angle < 0.0 => angle + TAU,
            (false, _) => angle,
        };
        Self { plane, offset, sweep }
    }

    /// The radius in millimetres.
    #[inline]
    pub fn radius(&self) -> f64 {
        (self.offset[0] * self.offset[0] + self.offset[1] * self.offset[1]).sqrt()
    }

    /// The vector from the centre to the point `fraction` of the way along.
    fn spoke(&self, fraction: f64) -> [f64; 2] {
        let (sin, cos) = (self.sweep * fraction).sin_cos();
        let [u, v] = [-self.offset[0], -self.offset[1]];
        [u * cos - v * sin, u * sin + v * cos]
    }
}

/// A path between two known points. As in firmware, an arc keeps its start radius.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Segment {
    pub from: Point,
    pub to: Point,
    pub arc: Option<Arc>,
}

impl Segment {
    #[inline]
    pub fn line(from: Point, to: Point) -> Self {
        Self { from, to, arc: None }
    }

    #[inline]
    pub fn length(&self) -> f64 {
        match &self.arc {
            None => (self.to - self.from).norm(),
            Some(arc) => {
                let normal = arc.plane.axes()[2];
                (arc.radius() * arc.sweep).hypot(self.to[normal] - self.from[normal])
            }
        }
    }

    /// The point `fraction` (0 to 1) of the way along. At 1 it is exactly `to`.
    #[inline]
    pub fn at(&self, fraction: f64) -> Point {
        if fraction >= 1.0 {
            return self.to;
        }
        let mut point = self.from + (self.to - self.from) * fraction;
        if let Some(arc) = &self.arc {
            let spoke = arc.spoke(fraction);
            for (side, axis) in arc.plane.axes().into_iter().take(2).enumerate() {
                point[axis] = self.from[axis] + arc.offset[side] + spoke[side];
            }
        }
        point
    }

    /// The unit direction of travel at `fraction`; zero for a segment of no length.
    pub fn tangent(&self, fraction: f64) -> Vector {
        let mut direction = self.to - self.from;
        if let Some(arc) = &self.arc {
            let ([u, v, _], spoke) = (arc.plane.axes(), arc.spoke(fraction));
            direction[u] = -spoke[1] * arc.sweep;
            direction[v] = spoke[0] * arc.sweep;
        }
        direction.try_normalize(1e-12).unwrap_or_default()
    }

    /// The piece between two fractions.
    pub fn part(&self, start: f64, end: f64) -> Self {
        let arc = self.arc.map(|arc| {
            let spoke = arc.spoke(start);
            Arc { offset: [-spoke[0], -spoke[1]], sweep: arc.sweep * (end - start), ..arc }
        });
        Self { from: self.at(start), to: self.at(end), arc }
    }

    /// The same path, run backwards.
    pub fn reversed(&self) -> Self {
        let arc = self.arc.map(|arc| {
            let [u, v, _] = arc.plane.axes();
            let offset = [self.from[u] + arc.offset[0] - self.to[u], self.from[v] + arc.offset[1] - self.to[v]];
            Arc { offset, sweep: -arc.sweep, ..arc }
        });
        Self { from: self.to, to: self.from, arc }
    }

    /// How many equal chords stay within `tolerance` of the path.
    pub fn chord_count(&self, tolerance: f64) -> usize {
        let Some(arc) = &self.arc else { return 1 };
        let widest = 2.0 * (1.0 - (tolerance / arc.radius()).min(0.5)).acos();
        (arc.sweep.abs() / widest.max(1e-6)).ceil().max(1.0) as usize
    }

    /// The ends of equal chords within `tolerance` of the path: `from` left out, `to` last.
    pub fn chord_ends(&self, tolerance: f64) -> impl ExactSizeIterator<Item = Point> + use<> {
        let (segment, count) = (*self, self.chord_count(tolerance));
        (1..count + 1).map(move |index| segment.at(index as f64 / count as f64))
    }

    /// The box round the whole path, bulges included.
    pub fn bounds(&self) -> Bounds {
        let mut bounds = Bounds::default();
        bounds.include(self.from);
        bounds.include(self.to);
        if let Some(arc) = &self.arc {
            let start = (-arc.offset[1]).atan2(-arc.offset[0]);
            for quarter in 0..4 {
                let turn = ((f64::from(quarter) * FRAC_PI_2 - start) * arc.sweep.signum()).rem_euclid(TAU);
                if turn < arc.sweep.abs() {
                    bounds.include(self.at(turn / arc.sweep.abs()));
                }
            }
        }
        bounds
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::f64::consts::PI;

    fn upper_half() -> Segment {
        let arc = Arc::about(Plane::Xy, [5.0, 0.0], [10.0, 0.0], true);
        Segment { from: Point::origin(), to: Point::new(10.0, 0.0, 0.0), arc: Some(arc) }
    }

    #[test]
    fn a_clockwise_half_circle_bulges_up() {
        let half = upper_half();
        assert!((half.length() - 5.0 * PI).abs() < 1e-12);
        assert!((half.at(0.5) - Point::new(5.0, 5.0, 0.0)).norm() < 1e-12);
        assert!((half.tangent(0.0) - Vector::y()).norm() < 1e-12);
        assert!((half.bounds().max.y - 5.0).abs() < 1e-12);
        assert!(half.bounds().min.y.abs() < 1e-12);
    }

    #[test]
    fn parts_and_reversals_stay_on_the_path() {
        let half = upper_half();
        assert!((half.part(0.25, 0.75).at(0.5) - half.at(0.5)).norm() < 1e-12);
        assert!((half.reversed().at(0.25) - half.at(0.75)).norm() < 1e-12);
    }

    #[test]
    fn chords_keep_the_tolerance() {
        let ends: Vec<Point> = upper_half().chord_ends(0.005).collect();
        let sag = 5.0 - (nalgebra::center(&ends[0], &ends[1]) - Point::new(5.0, 0.0, 0.0)).norm();
        assert!(sag > 0.004 && sag <= 0.005, "{sag}");
    }
}
