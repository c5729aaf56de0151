//! The scene camera's projection, both ways.

use super::Camera;
use crate::geometry::{Matrix, Point, Vector};
use nalgebra::Matrix3;

/// What a pixel sees, in the camera's frame at a depth of 1.
#[derive(Clone, Copy)]
pub struct Ray {
    pub x: f32,
    pub y: f32,
    /// The light that vignetting leaves.
    pub gain: f32,
}

/// Where the camera is, and which way it looks, in the printer's frame.
pub struct CameraPose {
    pub origin: Point,
    pub turn: Matrix3<f64>,
    /// From the head's frame, whose origin is the nozzle.
    head: Matrix,
}

impl CameraPose {
    /// The camera of a head that is turned by `yaw_deg` about the nozzle.
    pub fn new(camera: &Camera, head: [f64; 3], yaw_deg: f64) -> Self {
        let yaw = Matrix::new_rotation(Vector::z() * yaw_deg.to_radians());
        let to_printer = yaw * camera.to_nozzle();
        let origin = to_printer.transform_point(&Point::origin()) + Vector::from(head);
        Self { origin, turn: to_printer.fixed_view::<3, 3>(0, 0).into(), head: yaw.append_translation(&head.into()) }
    }

    /// Where a point that the head carries, this far from the nozzle, is.
    pub fn carried(&self, offset_mm: [f64; 3]) -> Point {
        self.head.transform_point(&offset_mm.into())
    }

    /// A point of the printer's frame in the camera's.
    pub fn see(&self, point: Point) -> Vector {
        self.turn.tr_mul(&(point - self.origin))
    }
}

impl Camera {
    #[inline(always)]
    fn distort(&self, x: f64, y: f64) -> [f64; 2] {
        let [k1, k2, p1, p2, k3] = self.distortion;
        let square = x * x + y * y;
        let radial = 1.0 + square * (k1 + square * (k2 + square * k3));
        [
            x * radial + 2.0 * p1 * x * y + p2 * (square + 2.0 * x * x),
            y * radial + p1 * (square + 2.0 * y * y) + 2.0 * p2 * x * y,
        ]
    }

    /// The pixel of a point in the camera's frame.
    pub(super) fn pixel_of(&self, seen: Vector) -> [f64; 2] {
        let bent = self.distort(seen.x / seen.z, seen.y / seen.z);
        [0, 1].map(|axis| self.centre_px[axis] + self.focal_px[axis] * bent[axis])
    }

    /// Where a point of the printer's frame shows when the head is at `head`.
    pub fn project(&self, head: [f64; 3], point: Point) -> [f64; 2] {
        self.pixel_of(CameraPose::new(self, head, 0.0).see(point))
    }

    /// Every pixel's ray, row by row.
    pub(super) fn rays(&self) -> Vec<Ray> {
        let [width, height] = self.size_px;
        let corner = (f64::from(width) / self.focal_px[0]).hypot(f64::from(height) / self.focal_px[1]) / 2.0;
        let mut rays = Vec::with_capacity((width * height) as usize);
        for row in 0..height {
            let bent_y = (f64::from(row) - self.centre_px[1]) / self.focal_px[1];
            // The last pixel's correction is nearly this one's, so one or two steps do.
            let mut shift = [0.0; 2];
            for column in 0..width {
                let bent_x = (f64::from(column) - self.centre_px[0]) / self.focal_px[0];
                for _ in 0..50 {
                    let got = self.distort(bent_x + shift[0], bent_y + shift[1]);
                    let miss = [bent_x - got[0], bent_y - got[1]];
                    shift = [shift[0] + miss[0], shift[1] + miss[1]];
                    if miss[0].abs() + miss[1].abs() < 1e-5 {
                        break;
                    }
                }
                let gain = 1.0 - self.vignetting * (bent_x * bent_x + bent_y * bent_y) / (corner * corner);
                rays.push(Ray { x: (bent_x + shift[0]) as f32, y: (bent_y + shift[1]) as f32, gain: gain as f32 });
            }
        }
        rays
    }
}
