//! A place of which some axes may be unknown.

use crate::geometry::Point;
use std::fmt;

/// X, Y and Z in millimetres, each of which may be unknown.
#[derive(Clone, Copy)]
pub struct Position(pub(crate) [f64; 3]);

impl Position {
    /// Nothing known, as after homing.
    pub const UNKNOWN: Self = Self([f64::NAN; 3]);

    /// A position from what is known of X, Y and Z.
    pub fn new(axes: [Option<f64>; 3]) -> Self {
        Self(axes.map(|value| value.unwrap_or(f64::NAN)))
    }

    /// X, Y and Z, where known.
    #[inline]
    pub fn axes(&self) -> [Option<f64>; 3] {
        [self.axis(0), self.axis(1), self.axis(2)]
    }

    /// X, Y and Z, if all are known.
    #[inline]
    pub fn known(&self) -> Option<[f64; 3]> {
        (!(self.0[0] + self.0[1] + self.0[2]).is_nan()).then_some(self.0)
    }

    #[doc(hidden)]
    #[inline]
    pub fn axis(&self, axis: usize) -> Option<f64> {
        Some(self.0[axis]).filter(|value| !value.is_nan())
    }

    #[doc(hidden)]
    #[inline]
    pub fn point(&self) -> Option<Point> {
        self.known().map(Point::from)
    }

    /// As a point, with `fallback` on the unknown axes.
    #[doc(hidden)]
    #[inline]
    pub fn point_or(&self, fallback: f64) -> Point {
        let known = |axis| self.axis(axis).unwrap_or(fallback);
        Point::new(known(0), known(1), known(2))
    }

    #[doc(hidden)]
    #[must_use]
    pub fn with(mut self, axis: usize, value: Option<f64>) -> Self {
        self.0[axis] = value.unwrap_or(f64::NAN);
        self
    }
}

impl From<[f64; 3]> for Position {
    fn from(axes: [f64; 3]) -> Self {
        Self(axes)
    }
}

#[doc(hidden)]
impl From<Point> for Position {
    fn from(point: Point) -> Self {
        Self(point.into())
    }
}

impl PartialEq for Position {
    fn eq(&self, other: &Self) -> bool {
        self.axes() == other.axes()
    }
}

impl fmt::Debug for Position {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.axes().fmt(f)
    }
}
