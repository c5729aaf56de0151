//! OpenCV's camera model. The camera's frame has x right, y down and z forward.

use crate::geometry::{Point, Point2, Vector, Vector2};
use crate::store::ron_file;
use crate::{Error, Result};
use nalgebra::Matrix2;
use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Lens {
    /// Width and height in pixels.
    pub image_size: [u32; 2],
    pub fx: f64,
    pub fy: f64,
    pub cx: f64,
    pub cy: f64,
    #[serde(default)]
    pub distortion: Distortion,
}

/// Radial (`k`) and tangential (`p`) distortion; `k4` to `k6` divide, as in OpenCV's rational model.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Distortion {
    pub k1: f64,
    pub k2: f64,
    pub p1: f64,
    pub p2: f64,
    pub k3: f64,
    #[serde(skip_serializing_if = "is_zero")]
    pub k4: f64,
    #[serde(skip_serializing_if = "is_zero")]
    pub k5: f64,
    #[serde(skip_serializing_if = "is_zero")]
    pub k6: f64,
}

fn is_zero(value: &f64) -> bool {
    *value == 0.0
}

impl Distortion {
    /// From coefficients in OpenCV's order (k1, k2, p1, p2, k3, k4, k5, k6); missing ones are zero.
    pub fn new(coefficients: &[f64]) -> Self {
        let [k1, k2, p1, p2, k3, k4, k5, k6] = std::array::from_fn(|at| coefficients.get(at).copied().unwrap_or(0.0));
        Self { k1, k2, p1, p2, k3, k4, k5, k6 }
    }

    pub fn coefficients(&self) -> [f64; 8] {
        [self.k1, self.k2, self.p1, self.p2, self.k3, self.k4, self.k5, self.k6]
    }

    #[inline]
    fn apply(&self, ideal: Vector2) -> Vector2 {
        let x = ideal.x;
        let y = ideal.y;
        let r2 = ideal.x * ideal.x + ideal.y * ideal.y;
        let radial = (1.0 + r2 * (self.k1 + r2 * (self.k2 + r2 * self.k3)))
            / (1.0 + r2 * (self.k4 + r2 * (self.k5 + r2 * self.k6)));
        Vector2::new(
            x * radial + 2.0 * self.p1 * x * y + self.p2 * (r2 + 2.0 * x * x),
            y * radial + self.p1 * (r2 + 2.0 * y * y) + 2.0 * self.p2 * x * y,
        )
    }

    /// Newton's method, which also converges for wide lenses.
    fn undo(&self, seen: Vector2) -> Vector2 {
        const STEP: f64 = 1e-7;
        let mut ideal = seen;
        for _ in 0..20 {
            let here = self.apply(ideal);
            if (here - seen).norm_squared() < 1e-22 {
                break;
            }
            let slope = [Vector2::x(), Vector2::y()].map(|axis| (self.apply(ideal + axis * STEP) - here) / STEP);
            let Some(inverse) = Matrix2::from_columns(&slope).try_inverse() else { break };
            ideal += (inverse * (seen - here)).cap_magnitude(0.3);
        }
        ideal
    }
}

impl Lens {
    /// The pixel of a point in the camera's frame, which may lie outside the picture. None behind the camera.
    #[inline]
    pub fn project(&self, point: Point) -> Option<Point2> {
        (point.z > 1e-6).then(|| {
            let seen = self.distortion.apply(Vector2::new(point.x / point.z, point.y / point.z));
            Point2::new(self.fx * seen.x + self.cx, self.fy * seen.y + self.cy)
        })
    }

    /// The ray through a pixel, scaled so that its z is 1.
    pub fn unproject(&self, pixel: Point2) -> Vector {
        self.distortion.undo(Vector2::new((pixel.x - self.cx) / self.fx, (pixel.y - self.cy) / self.fy)).push(1.0)
    }

    /// Whether the pixel lies at least `margin` inside the picture's outermost pixel centres.
    #[inline]
    pub fn contains(&self, pixel: Point2, margin: f64) -> bool {
        (0..2).all(|axis| pixel[axis] >= margin && pixel[axis] <= f64::from(self.image_size[axis]) - 1.0 - margin)
    }

    /// The pixel of a point, if the picture shows it. Far outside the picture the distortion's polynomial folds
    /// back into it, which [`Lens::project`] alone does not notice.
    pub fn sees(&self, point: Point) -> Option<Point2> {
        let pixel = self.project(point).filter(|&pixel| self.contains(pixel, 0.0))?;
        ((self.unproject(pixel) - point.coords / point.z).norm() < 1e-4).then_some(pixel)
    }

    /// The lens of a picture in which each pixel is the mean of `factor` by `factor` of these.
    #[must_use]
    pub fn shrunk(&self, factor: u32) -> Self {
        let scale = 1.0 / f64::from(factor);
        let [cx, cy] = [self.cx, self.cy].map(|centre| (centre + 0.5) * scale - 0.5);
        let image_size = self.image_size.map(|side| side / factor);
        Self { image_size, fx: self.fx * scale, fy: self.fy * scale, cx, cy, ..*self }
    }

    pub fn validate(&self) -> Result<()> {
        if self.image_size.iter().any(|side| !(16..=65_535).contains(side)) {
            return Err(Error::refused("`image_size` must be the picture's width and height in pixels"));
        }
        ron_file::positive("fx", self.fx)?;
        ron_file::positive("fy", self.fy)?;
        ron_file::finite("distortion", self.distortion.coefficients())?;
        if !self.contains(Point2::new(self.cx, self.cy), 0.0) {
            return Err(Error::refused("`cx` and `cy` must lie inside the picture; check `image_size`"));
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn wide() -> Lens {
        let distortion = Distortion::new(&[-0.3, 0.1, 0.002, -0.001, -0.01]);
        Lens { image_size: [640, 480], fx: 500.0, fy: 510.0, cx: 320.0, cy: 240.0, distortion }
    }

    #[test]
    fn projection_matches_the_formula_worked_out() {
        // r² = 0.25, so the radial factor is 0.93109375.
        let pixel = wide().project(Point::new(30.0, 40.0, 100.0)).unwrap();
        assert!((pixel - Point2::new(459.6890625, 430.402125)).norm() < 1e-9, "{pixel}");
        assert_eq!(wide().project(Point::new(0.0, 0.0, -1.0)), None);
    }

    #[test]
    fn unprojecting_undoes_it_into_the_corners() {
        for pixel in [[0.0, 0.0], [639.0, 479.0], [320.0, 240.0], [10.0, 400.0]].map(Point2::from) {
            let back = wide().project((wide().unproject(pixel) * 7.0).into()).unwrap();
            assert!((back - pixel).norm() < 1e-6, "{back}");
        }
    }

    #[test]
    fn a_point_folded_into_the_picture_is_not_seen() {
        let far_out = Point::new(2.7, 0.0, 1.0);
        assert!(wide().project(Point::new(2.8, 0.0, 1.0)).is_some_and(|pixel| wide().contains(pixel, 0.0)));
        assert_eq!(wide().sees(Point::new(2.8, 0.0, 1.0)), None);
        assert_eq!(wide().sees(far_out), None);
    }
}
