//! The perspective map from one plane to another.

use crate::geometry::{Point2, Vector2};
use nalgebra::{Matrix3, SMatrix, SVector};

#[derive(Debug, Clone, Copy)]
pub struct Homography(pub Matrix3<f64>);

/// Moves points to the origin and scales them to about 1, which keeps the equations well conditioned.
fn normalising(points: impl ExactSizeIterator<Item = Point2> + Clone) -> Homography {
    let count = points.len() as f64;
    let centre = points.clone().map(|point| point.coords).sum::<Vector2>() / count;
    let scale = count / points.map(|point| (point.coords - centre).norm()).sum::<f64>();
    Homography(Matrix3::new_scaling(scale).prepend_translation(&-centre))
}

impl Homography {
    /// The best map from each pair's first point to its second. It takes four pairs, no three in a line.
    pub fn fit(pairs: &[(Point2, Point2)]) -> Option<Self> {
        let from = normalising(pairs.iter().map(|pair| pair.0));
        let to = normalising(pairs.iter().map(|pair| pair.1));
        let (mut normal, mut target) = (SMatrix::<f64, 8, 8>::zeros(), SVector::<f64, 8>::zeros());
        for &(a, b) in pairs {
            let (a, b) = (from.map(a), to.map(b));
            let across = [a.x, a.y, 1.0, 0.0, 0.0, 0.0, -b.x * a.x, -b.x * a.y];
            let down = [0.0, 0.0, 0.0, a.x, a.y, 1.0, -b.y * a.x, -b.y * a.y];
            for (row, value) in [(SVector::from(across), b.x), (SVector::from(down), b.y)] {
                normal += row * row.transpose();
                target += row * value;
            }
        }
        let factors = normal.cholesky().filter(|factors| factors.l_dirty().diagonal().min() > 1e-5)?;
        let h = factors.solve(&target);
        let matrix = to.0.try_inverse()? * Matrix3::new(h[0], h[1], h[2], h[3], h[4], h[5], h[6], h[7], 1.0) * from.0;
        matrix.iter().all(|value| value.is_finite()).then_some(Self(matrix))
    }

    #[inline]
    pub fn map(&self, point: Point2) -> Point2 {
        let mapped = self.0 * point.to_homogeneous();
        Point2::new(mapped.x / mapped.z, mapped.y / mapped.z)
    }
}
