//! The point where four squares of a chessboard meet, to a small part of a pixel.
//!
//! The pattern looks the same after half a turn about that point, whatever the blur, the gamma or the ink's spread,
//! so the search for the best symmetry has no bias.

use crate::geometry::homography::Homography;
use crate::geometry::{Point2, Vector2};
use crate::store::picture::{self, Picture};
use nalgebra::{Matrix4, Vector4};

/// The part of the board round a corner that is symmetric: a cross along the two edges, in the board's units.
#[derive(Debug, Clone, Copy)]
pub struct Window {
    pub arm_length: f64,
    pub arm_half_width: f64,
}

/// The share of the window's contrast that may break the symmetry before the corner counts as hidden or smudged.
const MOST_ASYMMETRY: f64 = 0.25;

/// Finds the pixel of the board's `corner`, given a map to the picture that is right to a few pixels.
pub fn refine(picture: &Picture, to_picture: &Homography, corner: Point2, window: Window) -> Option<Point2> {
    let start = to_picture.map(corner);
    let arm_pixels = (to_picture.map(corner + Vector2::x() * window.arm_length) - start).norm();
    let steps = arm_pixels.clamp(3.0, 20.0) as i32;
    let offsets = (-steps..=steps)
        .flat_map(|x| (0..=steps).map(move |y| (x, y)))
        .filter(|&(x, y)| y > 0 || x > 0)
        .map(|(x, y)| Vector2::new(f64::from(x), f64::from(y)) * window.arm_length / f64::from(steps));
    let pairs: Vec<[Point2; 2]> = offsets
        .filter(|offset| offset.amin() <= window.arm_half_width)
        .map(|offset| [to_picture.map(corner + offset), to_picture.map(corner - offset)])
        .collect();
    let mut shift = Vector2::zeros();
    for _ in 0..25 {
        let (step, asymmetry) = improve(picture, &pairs, shift)?;
        shift += step.cap_magnitude(2.0);
        if step.norm() < 2e-3 {
            return (asymmetry < MOST_ASYMMETRY && shift.norm() < arm_pixels * 0.6).then_some(start + shift);
        }
    }
    None
}

/// The brightness at a point, smoothed a little, and its slope.
fn probe(picture: &Picture, at: Point2) -> Option<(f64, Vector2)> {
    let grey = |x: f64, y: f64| picture::stored_at(picture, at + Vector2::new(x, y)).map(picture::luma);
    let a = grey(-0.5, -0.5)?;
    let b = grey(0.5, -0.5)?;
    let c = grey(-0.5, 0.5)?;
    let d = grey(0.5, 0.5)?;
    Some(((a + b + c + d) / 4.0, Vector2::new(b + d - a - c, c + d - a - b) / 2.0))
}

/// One Gauss-Newton step in the shift and in the slope of the lighting, with the asymmetry that is left.
fn improve(picture: &Picture, pairs: &[[Point2; 2]], shift: Vector2) -> Option<(Vector2, f64)> {
    let mut normal = Matrix4::zeros();
    let mut target = Vector4::zeros();
    let mut count = 0.0;
    let mut mismatch = 0.0;
    let mut sum = 0.0;
    let mut squares = 0.0;
    for &[here, there] in pairs {
        let Some(((a, slope_a), (b, slope_b))) = probe(picture, here + shift).zip(probe(picture, there + shift)) else {
            continue;
        };
        let mean = (a + b) / 2.0;
        let slope = slope_a - slope_b;
        let lighting = (here - there) * mean;
        let row = Vector4::new(slope.x, slope.y, lighting.x, lighting.y);
        normal += row * row.transpose();
        target += row * (b - a);
        count += 1.0;
        mismatch += (a - b).powi(2);
        sum += mean;
        squares += mean * mean;
    }
    let contrast = (squares / count - (sum / count).powi(2)).sqrt();
    let step = normal.cholesky()?.solve(&target);
    let left = ((mismatch - step.dot(&target)).max(0.0) / count).sqrt();
    (count > pairs.len() as f64 * 0.6 && contrast > 4.0).then(|| (step.xy(), left / (2.0 * contrast)))
}
