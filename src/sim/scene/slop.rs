//! A head that stops a little off its place.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

pub struct Slop {
    deviation_mm: f64,
    random: ChaCha8Rng,
    /// Where the head was last sent, and where it stopped.
    last: Option<([f64; 3], [f64; 3])>,
}

impl Slop {
    pub fn new(deviation_mm: f64, seed: u64) -> Self {
        Self { deviation_mm, random: ChaCha8Rng::seed_from_u64(seed), last: None }
    }

    /// Where a head that is sent here is. It stays put until it is sent elsewhere.
    pub fn stop(&mut self, sent: [f64; 3]) -> [f64; 3] {
        let stayed = self.last.filter(|(before, _)| *before == sent).map(|(_, stopped)| stopped);
        let mut miss = || self.deviation_mm * self.random.sample::<f64, _>(StandardNormal);
        let stopped = stayed.unwrap_or_else(|| sent.map(|along| along + miss()));
        self.last = Some((sent, stopped));
        stopped
    }
}
