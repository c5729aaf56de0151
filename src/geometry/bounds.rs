//! Axis-aligned boxes.

use super::Point;

/// The smallest box round what was included. Each axis grows alone, so one can stay empty.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Bounds {
    pub min: Point,
    pub max: Point,
}

impl Default for Bounds {
    fn default() -> Self {
        Self { min: [f64::INFINITY; 3].into(), max: [f64::NEG_INFINITY; 3].into() }
    }
}

impl FromIterator<Point> for Bounds {
    fn from_iter<I: IntoIterator<Item = Point>>(points: I) -> Self {
        let mut bounds = Self::default();
        points.into_iter().for_each(|point| bounds.include(point));
        bounds
    }
}

impl Bounds {
    /// Grows to hold the point. A NaN coordinate is skipped.
    #[inline]
    pub fn include(&mut self, point: Point) {
        for axis in 0..3 {
            if point[axis] < self.min[axis] {
                self.min[axis] = point[axis];
            }
            if point[axis] > self.max[axis] {
                self.max[axis] = point[axis];
            }
        }
    }

    pub fn merge(&mut self, other: &Bounds) {
        self.min = self.min.inf(&other.min);
        self.max = self.max.sup(&other.max);
    }

    /// The lowest and highest value on an axis, if it has any.
    pub fn range(&self, axis: usize) -> Option<(f64, f64)> {
        (self.min[axis] <= self.max[axis]).then(|| (self.min[axis], self.max[axis]))
    }

    /// Whether nothing with an X and a Y was included.
    pub fn is_empty(&self) -> bool {
        self.range(0).is_none() || self.range(1).is_none()
    }

    pub fn centre(&self) -> Point {
        nalgebra::center(&self.min, &self.max)
    }
}
