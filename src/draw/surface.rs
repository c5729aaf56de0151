//! The plane that a drawing or a layer lies in, which `vision-xform` may have tilted.

use crate::geometry::slope::SlopeFit;
use crate::geometry::{Point, Point2, Vector, Vector2};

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
