//! Poses in the plane. A pose takes a thing's own points to the printer's.

use super::{Isometry2, Point2};
use nalgebra::{Translation2, UnitComplex};

/// The pose with this yaw that puts the thing's point `own` at `place`.
pub fn placing(own: Point2, place: Point2, yaw: f64) -> Isometry2 {
    let rotation = UnitComplex::new(yaw);
    Isometry2::from_parts((place - rotation * own).into(), rotation)
}

/// The frame that has `pose`'s origin at its point `origin`.
pub fn about(pose: Isometry2, origin: Point2) -> Isometry2 {
    pose * Translation2::from(-origin.coords)
}

/// `angle` changed by whole `period`s, to lie nearest to `near`.
pub fn angle_near(angle: f64, near: f64, period: f64) -> f64 {
    angle - ((angle - near) / period).round() * period
}
