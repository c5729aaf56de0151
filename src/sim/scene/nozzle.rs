//! The hot end, which stays at one place in the picture.

use super::lens::{CameraPose, Ray};
use super::{Camera, Rgb, coverage, length, mix, scaled};
use crate::geometry::Point;

/// From the tip up: the lowest and highest Z, the radius, and the colour.
const PARTS: [(f64, f64, f64, Rgb); 3] =
    [(0.0, 6.0, 3.0, [0.55, 0.36, 0.08]), (12.0, 22.0, 6.0, [0.42, 0.42, 0.44]), (26.0, 55.0, 7.0, [0.12, 0.12, 0.13])];

/// The pixels that it hides: their index, its colour there, and the share hidden.
pub fn overlay(camera: &Camera, rays: &[Ray]) -> Vec<(usize, Rgb, f32)> {
    if !camera.nozzle_in_view {
        return Vec::new();
    }
    let camera_pose = CameraPose::new(camera, [0.0; 3], 0.0);
    // It is near the lens, and so out of focus.
    let softness = 4.0 / camera.focal_px[0] as f32;
    let disc = |z: f64, radius: f64| {
        let seen = camera_pose.see(Point::new(0.0, 0.0, z));
        (seen.z > 10.0).then(|| [seen.x, seen.y, radius].map(|value| (value / seen.z) as f32))
    };
    let parts: Vec<_> = PARTS
        .iter()
        .filter_map(|&(low, high, radius, colour)| Some((disc(low, radius)?, disc(high, radius)?, colour)))
        .collect();
    let hide = |(index, ray): (usize, &Ray)| {
        let mut colour = [0.0; 3];
        let mut hidden = 0.0_f32;
        for &(low, high, metal) in &parts {
            let x = ray.x - low[0];
            let y = ray.y - low[1];
            let along = [high[0] - low[0], high[1] - low[1]];
            let part = ((x * along[0] + y * along[1]) / (length(along[0], along[1]).powi(2) + 1e-12)).clamp(0.0, 1.0);
            let radius = low[2] + (high[2] - low[2]) * part;
            let off_axis = length(x - part * along[0], y - part * along[1]);
            let share = coverage(off_axis - radius, softness);
            if share > 0.0 {
                hidden += (1.0 - hidden) * share;
                colour = mix(colour, scaled(metal, 1.15 - 0.6 * (off_axis / radius).min(1.0).powi(2)), share / hidden);
            }
        }
        (hidden > 0.0).then_some((index, colour, hidden))
    };
    rays.iter().enumerate().filter_map(hide).collect()
}
