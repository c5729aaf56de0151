//! Deposited material, drawn into a mask of 16 samples a pixel so that touching beads leave no seam.

use super::lens::CameraPose;
use super::{Bead, Camera};
use crate::geometry::Point;

/// A bead is cut into pieces this long, each of which the lens bends by far less than a pixel.
const PIECE_MM: f64 = 1.0;

/// One bit a covered sample, for each pixel. Empty when there are no beads.
pub fn mask(beads: &[Bead], camera: &Camera, camera_pose: &CameraPose) -> Vec<u16> {
    if beads.is_empty() {
        return Vec::new();
    }
    let [width, height] = camera.size_px.map(|side| side as usize);
    let mut mask = vec![0; width * height];
    // Far outside the view, the distortion polynomial folds back into it.
    let widest = 0.8 * (width as f64 / camera.focal_px[0]).hypot(height as f64 / camera.focal_px[1]);
    for bead in beads {
        let to = camera_pose.see(Point::from(bead.to));
        let from = camera_pose.see(Point::from(bead.from));
        let pieces = ((to - from).norm() / PIECE_MM).ceil().clamp(1.0, 5000.0);
        for piece in 0..pieces as u32 {
            let ends = [piece, piece + 1].map(|end| from.lerp(&to, f64::from(end) / pieces));
            if ends.iter().all(|end| end.z > 5.0 && end.xy().norm() < widest * end.z) {
                let radius = bead.width_mm / 2.0 * camera.focal_px[0] / ends[0].z;
                stamp(&mut mask, [width, height], ends.map(|end| camera.pixel_of(end)), radius);
            }
        }
    }
    mask
}

fn stamp(mask: &mut [u16], size: [usize; 2], [from, to]: [[f64; 2]; 2], radius: f64) {
    let span = |axis: usize| {
        let low = from[axis].min(to[axis]) - radius;
        let high = from[axis].max(to[axis]) + radius;
        low as usize..((high + 2.0) as usize).min(size[axis])
    };
    let along = [to[0] - from[0], to[1] - from[1]];
    let square = (along[0] * along[0] + along[1] * along[1]).max(1e-12);
    let outside = |x: f64, y: f64| {
        let x = x - from[0];
        let y = y - from[1];
        let part = ((x * along[0] + y * along[1]) / square).clamp(0.0, 1.0);
        ((x - part * along[0]).powi(2) + (y - part * along[1]).powi(2)).sqrt() - radius
    };
    for row in span(1) {
        for column in span(0) {
            let cell = &mut mask[row * size[0] + column];
            let x = column as f64;
            let y = row as f64;
            match outside(x, y) {
                ..-0.71 => *cell = u16::MAX,
                ..0.71 if *cell != u16::MAX => {
                    // No two samples share a row or a column, so upright edges get 16 levels too.
                    for sample in 0..16_u8 {
                        let [right, down] = [sample, sample * 7 % 16].map(|step| (f64::from(step) - 7.5) / 16.0);
                        *cell |= u16::from(outside(x + right, y + down) < 0.0) << sample;
                    }
                }
                _ => {}
            }
        }
    }
}
