//! How a plane slopes, from directions that lie in it.

use super::{Vector, Vector2};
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

    /// False if the directions are all but parallel.
    pub fn spans_a_plane(&self) -> bool {
        self.across.determinant() > 1e-3 * self.across.trace().powi(2)
    }

    /// The rise for a millimetre of X and of Y. Across a drawing that is all one line, it is level.
    pub fn slope(&self) -> Vector2 {
        let damped = self.across + Matrix2::identity() * (1e-7 * self.across.trace() + 1e-6);
        damped.try_inverse().map_or_else(Vector2::zeros, |inverse| inverse * self.rise)
    }
}
