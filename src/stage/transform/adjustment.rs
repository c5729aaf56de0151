//! The transform that flags describe.

use crate::geometry::{Matrix, Vector};

/// Applied in the order of its fields.
#[derive(Debug, Clone, Copy)]
pub struct Adjustment {
    /// The job's point that goes to 0,0.
    pub origin: [f64; 2],
    pub scale: [f64; 3],
    /// The axis whose sign is changed.
    pub mirror: Option<usize>,
    /// Degrees by which Y leans towards X, Z towards X, and Z towards Y.
    pub skew: [f64; 3],
    /// Degrees anticlockwise.
    pub rotate: f64,
    pub translate: [f64; 3],
}

impl Default for Adjustment {
    fn default() -> Self {
        Self { origin: [0.0; 2], scale: [1.0; 3], mirror: None, skew: [0.0; 3], rotate: 0.0, translate: [0.0; 3] }
    }
}

impl Adjustment {
    pub fn matrix(&self) -> Matrix {
        let mut scale = Vector::from(self.scale);
        if let Some(axis) = self.mirror {
            scale[axis] = -scale[axis];
        }
        let mut skew = Matrix::identity();
        [skew[(0, 1)], skew[(0, 2)], skew[(1, 2)]] = self.skew.map(|degrees| degrees.to_radians().tan());
        Matrix::new_translation(&self.translate.into())
            * Matrix::new_rotation(Vector::z() * self.rotate.to_radians())
            * skew
            * Matrix::new_nonuniform_scaling(&scale)
            * Matrix::new_translation(&Vector::new(-self.origin[0], -self.origin[1], 0.0))
    }
}
