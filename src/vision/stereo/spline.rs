//! A thin plate bent through uncertain heights.

use crate::geometry::raster::Raster;

/// What is believed of each node: `weights * (z - heights)²` is what leaving it costs.
pub struct Readings {
    pub heights: Raster<f32>,
    pub weights: Raster<f32>,
}

const MOST_STEPS: usize = 250;
/// The solver stops when what is left is this share of what it started with.
const TOLERANCE: f32 = 0.01;

/// The bending energy's slope at each node. Only the nodes inside the plate are joined.
struct Plate {
    width: usize,
    /// One for each bend that lies inside: along X, along Y, and the twist of a square.
    bends: [Vec<f32>; 3],
}

impl Plate {
    fn new(inside: &Raster<bool>, stiffness: f32) -> Self {
        let holds = |x: usize, y: usize| x < inside.width() && y < inside.height() && inside[(x, y)];
        let bend = |offsets: &[(usize, usize)], weight: f32| {
            let is_whole = |(x, y): (usize, usize)| offsets.iter().all(|(right, down)| holds(x + right, y + down));
            inside.cells().map(|cell| if is_whole(cell) { weight } else { 0.0 }).collect()
        };
        let bends = [
            bend(&[(0, 0), (1, 0), (2, 0)], stiffness),
            bend(&[(0, 0), (0, 1), (0, 2)], stiffness),
            bend(&[(0, 0), (1, 0), (0, 1), (1, 1)], 2.0 * stiffness),
        ];
        Self { width: inside.width(), bends }
    }

    /// Each kind of bend as the offsets of its nodes, with their factors.
    fn stencils(&self) -> [Vec<(usize, f32)>; 3] {
        let width = self.width;
        [
            vec![(0, 1.0), (1, -2.0), (2, 1.0)],
            vec![(0, 1.0), (width, -2.0), (2 * width, 1.0)],
            vec![(0, 1.0), (1, -1.0), (width, -1.0), (width + 1, 1.0)],
        ]
    }

    fn add_forces(&self, heights: &[f32], forces: &mut [f32]) {
        let mut moments = vec![0.0; heights.len()];
        for (stencil, weights) in self.stencils().iter().zip(&self.bends) {
            moments.fill(0.0);
            for &(offset, factor) in stencil {
                let shifted = heights.get(offset..).unwrap_or_default();
                moments.iter_mut().zip(shifted).for_each(|(moment, height)| *moment += factor * height);
            }
            moments.iter_mut().zip(weights).for_each(|(moment, weight)| *moment *= weight);
            for &(offset, factor) in stencil {
                let shifted = forces.get_mut(offset..).unwrap_or_default();
                shifted.iter_mut().zip(&moments).for_each(|(force, moment)| *force += factor * moment);
            }
        }
    }
}

fn dot(a: &[f32], b: &[f32]) -> f32 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// The heights that best trade the readings against bending, by conjugate gradients from `start`.
pub fn fit(start: &Raster<f32>, inside: &Raster<bool>, readings: &Readings, stiffness: f32) -> Raster<f32> {
    let plate = Plate::new(inside, stiffness);
    let weights = readings.weights.values();
    let mut heights = start.clone();
    let misses = heights.zip(&readings.heights, |height, reading| height - reading);
    let mut residual: Vec<f32> = misses.values().iter().zip(weights).map(|(miss, weight)| miss * weight).collect();
    plate.add_forces(heights.values(), &mut residual);
    let mut direction = residual.clone();
    let mut left = dot(&residual, &residual);
    let enough = left * TOLERANCE * TOLERANCE;
    for _ in 0..MOST_STEPS {
        let mut response: Vec<f32> = direction.iter().zip(weights).map(|(step, weight)| step * weight).collect();
        plate.add_forces(&direction, &mut response);
        let length = left / dot(&direction, &response);
        if left <= enough || !length.is_finite() {
            break;
        }
        heights.values_mut().iter_mut().zip(&direction).for_each(|(height, step)| *height -= length * step);
        residual.iter_mut().zip(&response).for_each(|(force, change)| *force -= length * change);
        let before = std::mem::replace(&mut left, dot(&residual, &residual));
        direction.iter_mut().zip(&residual).for_each(|(step, force)| *step = force + left / before * *step);
    }
    heights
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_hole_in_a_slope_is_bridged_by_the_slope() {
        let truth = Raster::from_fn(20, 20, |(x, y)| 0.3 * x as f32 - 0.1 * y as f32);
        let weights = Raster::from_fn(20, 20, |(x, y)| f32::from(x.abs_diff(10).max(y.abs_diff(10)) > 2));
        let start = truth.zip(&weights, |height, weight| height - 1.0 + weight);
        let fitted = fit(&start, &truth.map(|_| true), &Readings { heights: start.clone(), weights }, 1.0);
        assert!(fitted.cells().all(|cell| (fitted[cell] - truth[cell]).abs() < 0.05));
    }
}
