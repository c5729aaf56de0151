//! Where a thing lies in the plane.

use crate::geometry::{Point2, Vector2};
use nalgebra::Rotation2;

/// The target's frame in the printer's.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub struct Pose {
    pub origin: Point2,
    /// Radians anticlockwise.
    pub yaw: f64,
}

impl Pose {
    /// The pose with this yaw that puts the target's point `on_target` at `place`.
    pub fn placing(on_target: Point2, place: Point2, yaw: f64) -> Self {
        Self { origin: place - Rotation2::new(yaw) * on_target.coords, yaw }
    }

    /// The frame that has this one's origin at its point `origin`.
    #[must_use]
    pub fn about(self, origin: Point2) -> Self {
        Self::placing(origin, self.origin, self.yaw)
    }

    pub fn turn(&self, vector: Vector2) -> Vector2 {
        Rotation2::new(self.yaw) * vector
    }

    pub fn to_printer(&self, point: Point2) -> Point2 {
        self.origin + self.turn(point.coords)
    }

    pub fn to_target(&self, point: Point2) -> Point2 {
        (Rotation2::new(-self.yaw) * (point - self.origin)).into()
    }

    /// The same pose with its yaw changed by whole `period`s, to lie nearest to `yaw`.
    #[must_use]
    pub fn turned_near(self, yaw: f64, period: f64) -> Self {
        Self { yaw: self.yaw - ((self.yaw - yaw) / period).round() * period, ..self }
    }
}
