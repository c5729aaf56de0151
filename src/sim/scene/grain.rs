//! Smooth seeded noise for textures, which repeats every 256 units.

use super::floor;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

const SIDE: usize = 256;

pub struct Grain(Vec<f32>);

impl Grain {
    pub fn new(seed: u64) -> Self {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        Self((0..SIDE * SIDE).map(|_| random.random_range(-1.0..1.0)).collect())
    }

    /// The value at a lattice point, from -1 to 1.
    #[inline(always)]
    pub fn node(&self, column: i32, row: i32) -> f32 {
        self.0[(row as usize % SIDE) * SIDE + column as usize % SIDE]
    }

    /// The value between lattice points.
    #[inline(always)]
    pub fn at(&self, x: f32, y: f32) -> f32 {
        let left = floor(x);
        let top = floor(y);
        let right = left.wrapping_add(1);
        let bottom = top.wrapping_add(1);
        let across = eased(x - left as f32);
        let down = eased(y - top as f32);
        let upper = self.node(left, top) * (1.0 - across) + self.node(right, top) * across;
        let lower = self.node(left, bottom) * (1.0 - across) + self.node(right, bottom) * across;
        upper + (lower - upper) * down
    }

    /// A texture with features `size` across, as a pixel `width` wide sees it: what is finer than the pixel fades.
    #[inline(always)]
    pub fn detail(&self, x: f32, y: f32, size: f32, width: f32) -> f32 {
        let fineness = (width / size) * (width / size);
        // Askew, so that the lattice neither shows nor repeats along the way that the head moves.
        self.at((0.83 * x + 0.56 * y) / size, (0.83 * y - 0.56 * x) / size) / (1.0 + fineness * fineness)
    }
}

#[inline(always)]
pub fn eased(fraction: f32) -> f32 {
    fraction * fraction * (3.0 - 2.0 * fraction)
}
