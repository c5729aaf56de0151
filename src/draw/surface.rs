//! The plane that a drawing or a layer lies in, which `vision-xform` may have tilted.

use crate::geometry::{Point, Point2, Vector, Vector2};
use nalgebra::Matrix2;

/// Sums directions that lie in one plane, to find how it slopes.
#[derive(Debug, Clone, Copy, Default)]
pub struct SlopeFit {
    across: Matrix2<f64>,
    rise: Vector2,
}

impl SlopeFit {
    #[inline]
    pub fn add(&mut self, direction: Vector) {
        self.across += direction.xy() * direction.xy().transpose();
        self.rise += direction.xy() * direction.z;
    }

    /// The rise for a millimetre of X and of Y. Across a drawing that is all one line, it is level.
    pub fn slope(&self) -> Vector2 {
        let damped = self.across + Matrix2::identity() * (1e-7 * self.across.trace() + 1e-6);
        damped.try_inverse().map_or_else(Vector2::zeros, |inverse| inverse * self.rise)
    }
}

/// A plane that is not vertical.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Surface {
    anchor: Point,
    slope: Vector2,
}

impl Surface {
    /// The plane that fits the points best, and how far the furthest is above or below it.
    pub fn fit(points: impl Iterator<Item = Point> + Clone) -> (Self, f64) {
        let Some(first) = points.clone().next() else { return (Self::default(), 0.0) };
        // Measured from one of the points, a level drawing comes out exactly level.
        let (sum, count) =
            points.clone().fold((Vector::zeros(), 0.0), |(sum, n), point| (sum + (point - first), n + 1.0));
        let anchor = first + sum / count;
        let mut fit = SlopeFit::default();
        points.clone().for_each(|point| fit.add(point - anchor));
        let surface = Self { anchor, slope: fit.slope() };
        (surface, points.map(|point| surface.height_of(point).abs()).fold(0.0, f64::max))
    }

    pub fn is_level(&self) -> bool {
        self.slope == Vector2::zeros()
    }

    /// The rise for a millimetre in the steepest direction.
    pub fn steepness(&self) -> f64 {
        self.slope.norm()
    }

    /// How far a point is above it, along Z.
    pub fn height_of(&self, point: Point) -> f64 {
        let offset = point - self.anchor;
        offset.z - self.slope.dot(&offset.xy())
    }

    /// A point's place within the plane, at true distances. On a level plane that is its X and Y.
    pub fn flatten(&self, point: Point) -> Point2 {
        let offset = point - self.anchor;
        let [along, across] = self.axes();
        self.anchor.xy() + Vector2::new(offset.dot(&along), offset.dot(&across))
    }

    /// Undoes [`Surface::flatten`].
    pub fn place(&self, point: Point2) -> Point {
        let offset = point - self.anchor.xy();
        let [along, across] = self.axes();
        self.anchor + along * offset.x + across * offset.y
    }

    fn axes(&self) -> [Vector; 2] {
        let along = Vector::new(1.0, 0.0, self.slope.x).normalize();
        [along, Vector::new(-self.slope.x, -self.slope.y, 1.0).normalize().cross(&along)]
    }
}
