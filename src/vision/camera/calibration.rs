//! The calibration file, and the camera on the head that it describes.

use super::{Lens, import};
use crate::geometry::{Matrix, Point, Point2, Vector};
use crate::store::pose::Uncertainty;
use crate::store::ron_file::{self, Stored};
use crate::{Error, Result};
use crate::{naming, text};
use nalgebra::{IsometryMatrix3, Matrix3, Rotation3, Translation3};
use serde::{Deserialize, Serialize};
use std::path::Path;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Calibration {
    pub version: u32,
    pub lens: Lens,
    /// Rows of the matrix in `p_printer = camera_to_nozzle * p_camera + head`. `vision lens` leaves it out.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub camera_to_nozzle: Option<[[f64; 4]; 4]>,
    /// The root mean square distance between the corners seen and the corners fitted.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub rms_px: Option<f64>,
    /// What this calibration's own error adds to a pose.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub uncertainty: Option<Uncertainty>,
}

/// A lens fixed to a head that only translates.
#[derive(Debug, Clone, Copy)]
pub struct Camera {
    pub lens: Lens,
    pub to_nozzle: IsometryMatrix3<f64>,
    /// What the calibration's own error adds to a pose.
    pub uncertainty: Option<Uncertainty>,
}

/// A lens at one place in the printer's frame.
#[derive(Debug, Clone, Copy)]
pub struct Viewpoint {
    pub lens: Lens,
    pub to_printer: IsometryMatrix3<f64>,
}

impl Calibration {
    /// A calibration with no mount.
    pub fn of_lens(lens: Lens) -> Self {
        Self { version: Self::VERSION, lens, camera_to_nozzle: None, rms_px: None, uncertainty: None }
    }

    pub fn of_camera(camera: &Camera) -> Self {
        let rows = camera.to_nozzle.to_homogeneous().transpose().into();
        Self { camera_to_nozzle: Some(rows), uncertainty: camera.uncertainty, ..Self::of_lens(camera.lens) }
    }

    /// Loads a calibration file, or a lens from OpenCV's YAML if the name ends in `.yml` or `.yaml`.
    pub fn load(path: &Path) -> Result<Self> {
        let is_yaml =
            path.extension().is_some_and(|end| end.eq_ignore_ascii_case("yml") || end.eq_ignore_ascii_case("yaml"));
        if is_yaml { Self::import(path, None) } else { ron_file::load(path) }
    }

    /// Loads a lens from OpenCV's YAML. `image_size` serves for a file that does not state its own.
    pub fn import(path: &Path, image_size: Option<[u32; 2]>) -> Result<Self> {
        let (lens, rms_px) = import::lens_from_yaml(&text::read(path)?, image_size).map_err(naming(path))?;
        Ok(Self { rms_px, ..Self::of_lens(lens) })
    }

    /// The camera on the head; refused if only the lens was calibrated.
    pub fn camera(&self) -> Result<Camera> {
        let rows = self.camera_to_nozzle.ok_or_else(|| {
            Error::refused("this calibration has a lens but no `camera_to_nozzle`; run `vision calibrate` to find it")
        })?;
        let matrix = Matrix::from(rows).transpose();
        let turn: Matrix3<f64> = matrix.fixed_view::<3, 3>(0, 0).into();
        let rigid = (turn * turn.transpose() - Matrix3::identity()).norm() < 0.01 && turn.determinant() > 0.0;
        if !rigid || rows[3] != [0.0, 0.0, 0.0, 1.0] {
            return Err(Error::refused("`camera_to_nozzle` must be a rotation and a shift, written row by row"));
        }
        let shift = Translation3::new(rows[0][3], rows[1][3], rows[2][3]);
        let to_nozzle = IsometryMatrix3::from_parts(shift, nearest_rotation(&turn));
        Ok(Camera { lens: self.lens, to_nozzle, uncertainty: self.uncertainty })
    }
}

/// The rotation closest to a matrix.
pub fn nearest_rotation(matrix: &Matrix3<f64>) -> Rotation3<f64> {
    let parts = matrix.try_svd(true, true, 1e-14, 200).and_then(|svd| svd.u.zip(svd.v_t));
    let Some((mut u, v_t)) = parts else { return Rotation3::identity() };
    if (u * v_t).determinant() < 0.0 {
        u.column_mut(2).neg_mut();
    }
    Rotation3::from_matrix_unchecked(u * v_t)
}

impl Stored for Calibration {
    const NAME: &'static str = "calibration";
    const VERSION: u32 = 1;

    fn validate(&self) -> Result<()> {
        self.lens.validate()?;
        if let Some(Uncertainty { xy_mm, z_mm, yaw_deg, tilt_deg }) = self.uncertainty {
            ron_file::finite("uncertainty", [xy_mm, z_mm, yaw_deg, tilt_deg])?;
        }
        if let Some(rows) = self.camera_to_nozzle {
            ron_file::finite("camera_to_nozzle", rows.into_iter().flatten())?;
            self.camera()?;
        }
        Ok(())
    }
}

impl Camera {
    pub fn new(lens: Lens, to_nozzle: IsometryMatrix3<f64>) -> Self {
        Self { lens, to_nozzle, uncertainty: None }
    }

    /// Loads a calibration file that has a mount.
    pub fn load(path: &Path) -> Result<Self> {
        Calibration::load(path)?.camera().map_err(naming(path))
    }

    /// Nothing on the bed stands much above the nozzle, which passed over it at `head`.
    pub fn ceiling(&self, head: Point) -> f64 {
        head.z + 0.25 * self.to_nozzle.translation.z.abs()
    }

    /// The camera with the nozzle's tip at `head`.
    pub fn at(&self, head: Point) -> Viewpoint {
        Viewpoint { lens: self.lens, to_printer: Translation3::from(head.coords) * self.to_nozzle }
    }
}

impl Viewpoint {
    pub fn position(&self) -> Point {
        self.to_printer.translation.vector.into()
    }

    /// The same lens, facing the same way, from another place.
    #[must_use]
    pub fn moved(&self, by: Vector) -> Self {
        Self { to_printer: Translation3::from(by) * self.to_printer, ..*self }
    }

    /// A point of the printer's frame in the camera's.
    #[inline]
    pub fn to_camera(&self, point: Point) -> Point {
        self.to_printer.inverse_transform_point(&point)
    }

    /// The pixel of a point, which may lie outside the picture. None behind the camera.
    #[inline]
    pub fn project(&self, point: Point) -> Option<Point2> {
        self.lens.project(self.to_camera(point))
    }

    /// The pixel of a point, if the picture shows it.
    pub fn sees(&self, point: Point) -> Option<Point2> {
        self.lens.sees(self.to_camera(point))
    }

    /// The unit direction in which a pixel looks.
    pub fn ray(&self, pixel: Point2) -> Vector {
        self.to_printer.rotation * self.lens.unproject(pixel).normalize()
    }

    /// Where a pixel's ray meets the level plane at height `z`.
    pub fn on_level(&self, pixel: Point2, z: f64) -> Option<Point> {
        self.on_plane(pixel, Point::new(0.0, 0.0, z), Vector::z())
    }

    /// Where a pixel's ray meets the plane through `origin`.
    pub fn on_plane(&self, pixel: Point2, origin: Point, normal: Vector) -> Option<Point> {
        let ray = self.ray(pixel);
        let distance = (origin - self.position()).dot(&normal) / ray.dot(&normal);
        (distance.is_finite() && distance > 0.0).then(|| self.position() + ray * distance)
    }

    /// The point nearest to the rays of all these pixels. None if the rays are parallel.
    pub fn triangulate<'a>(sightings: impl IntoIterator<Item = (&'a Viewpoint, Point2)>) -> Option<Point> {
        let mut normal = Matrix3::zeros();
        let mut target = Vector::zeros();
        for (viewpoint, pixel) in sightings {
            let ray = viewpoint.ray(pixel);
            let across = Matrix3::identity() - ray * ray.transpose();
            normal += across;
            target += across * viewpoint.position().coords;
        }
        (normal.determinant() > 1e-6).then(|| normal.try_inverse()).flatten().map(|inverse| (inverse * target).into())
    }
}
