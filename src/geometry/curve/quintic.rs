//! A Bezier curve with six control points.

use crate::geometry::{Point, Vector};

/// Gauss-Legendre nodes and weights on 0 to 1.
const QUADRATURE: [(f64, f64); 4] = [
    (0.069_431_844_202_973_71, 0.173_927_422_568_726_93),
    (0.330_009_478_207_571_87, 0.326_072_577_431_273_07),
    (0.669_990_521_792_428_1, 0.326_072_577_431_273_07),
    (0.930_568_155_797_026_3, 0.173_927_422_568_726_93),
];

const BINOMIALS: [f64; 6] = [1.0, 5.0, 10.0, 10.0, 5.0, 1.0];

/// Its parameter runs from 0 to 1.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Quintic {
    /// Of the polynomial in the parameter, lowest power first.
    coefficients: [Vector; 6],
    /// The last control point, which the polynomial gives only to within rounding.
    end: Point,
}

impl Quintic {
    pub fn new(controls: [Point; 6]) -> Self {
        let mut differences = controls.map(|point| point.coords);
        for order in 1..6 {
            for index in (order..6).rev() {
                differences[index] -= differences[index - 1];
            }
        }
        Self { coefficients: std::array::from_fn(|power| differences[power] * BINOMIALS[power]), end: controls[5] }
    }

    pub fn end(&self) -> Point {
        self.end
    }

    #[inline]
    pub fn at(&self, t: f64) -> Point {
        let [a, b, c, d, e, f] = &self.coefficients;
        (a + (b + (c + (d + (e + f * t) * t) * t) * t) * t).into()
    }

    /// The first derivative by the parameter.
    #[inline]
    pub fn velocity(&self, t: f64) -> Vector {
        let [_, b, c, d, e, f] = &self.coefficients;
        b + (c * 2.0 + (d * 3.0 + (e * 4.0 + f * (5.0 * t)) * t) * t) * t
    }

    /// The second derivative by the parameter.
    #[inline]
    fn acceleration(&self, t: f64) -> Vector {
        let [_, _, c, d, e, f] = &self.coefficients;
        c * 2.0 + (d * 6.0 + (e * 12.0 + f * (20.0 * t)) * t) * t
    }

    /// At a cusp it is huge, but finite.
    pub fn curvature(&self, t: f64) -> f64 {
        let velocity = self.velocity(t);
        velocity.cross(&self.acceleration(t)).norm() / velocity.norm().powi(3).max(1e-300)
    }

    /// The unit tangent and the curvature vector.
    #[inline]
    pub fn frame(&self, t: f64) -> (Vector, Vector) {
        let (velocity, acceleration) = (self.velocity(t), self.acceleration(t));
        let per_pace = velocity.norm().recip();
        let tangent = velocity * per_pace;
        (tangent, (acceleration - tangent * tangent.dot(&acceleration)) * (per_pace * per_pace))
    }

    /// The jerk of a point that runs along it at 1 mm/s: the change of the curvature vector.
    pub fn jolt(&self, t: f64) -> f64 {
        const NUDGE: f64 = 1e-5;
        (self.frame(t + NUDGE).1 - self.frame(t - NUDGE).1).norm() / (2.0 * NUDGE * self.velocity(t).norm())
    }

    /// The length between two values of the parameter that are not far apart.
    #[inline]
    pub fn length(&self, from: f64, to: f64) -> f64 {
        let pace = |(node, weight): &(f64, f64)| weight * self.velocity(from + (to - from) * node).norm();
        QUADRATURE.iter().map(pace).sum::<f64>() * (to - from)
    }
}
