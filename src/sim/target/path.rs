//! Seeded paths.

use crate::geometry::{Isometry2, Point2, Vector2};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use std::f64::consts::TAU;
use std::ops::Range;

/// A wander has one sine from each of these bands of hertz, on each axis and in its yaw.
const BANDS: [(f64, f64); 3] = [(0.05, 0.13), (0.13, 0.22), (0.22, 0.3)];

/// Its sines peak together at a time in this range of seconds, so that even a short job meets the full speed.
const PEAK_SECONDS: Range<f64> = 6.0..10.0;

/// The heading within its quadrant, in radians: so far from both axes that each has to move.
const HEADINGS: Range<f64> = 0.5..1.07;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Motion {
    /// As in a hand.
    Wander,
    /// A straight line at a steady speed.
    Conveyor,
    /// A steady turn, at the radius that gives the speed.
    Turntable,
}

/// A swing that passes through zero at its top `rate` at the time `peak`.
#[derive(Debug, Clone, Copy)]
pub struct Sine {
    pub hertz: f64,
    pub rate: f64,
    pub peak: f64,
}

/// X, Y and yaw, each as a start, a steady rate and swings. Millimetres, radians and seconds.
#[derive(Debug, Clone, Default)]
pub struct Path {
    pub start: [f64; 3],
    pub rate: [f64; 3],
    pub swings: [Vec<Sine>; 3],
}

impl Path {
    /// A path about `centre` at up to `speed` mm/s and `spin` degrees a second.
    pub fn new(motion: Motion, seed: u64, centre: Point2, speed: f64, spin: f64) -> Self {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let peak = random.random_range(PEAK_SECONDS);
        let spin = spin.to_radians();
        let heading = random.random_range(HEADINGS) + f64::from(random.random_range(0..4)) * TAU / 4.0;
        let velocity = Vector2::new(heading.cos(), heading.sin()) * speed;
        let mut path = Self { start: [centre.x, centre.y, 0.0], ..Self::default() };
        match motion {
            Motion::Wander => {
                let mut sine = |rate: f64, (low, high)| Sine { hertz: random.random_range(low..high), rate, peak };
                path.swings =
                    [velocity.x, velocity.y, spin].map(|rate| BANDS.map(|band| sine(rate / 3.0, band)).into());
            }
            Motion::Turntable if spin != 0.0 => {
                let sine = |peak| vec![Sine { hertz: spin / TAU, rate: speed, peak }];
                (path.swings, path.rate[2]) = ([sine(peak), sine(peak + TAU / 4.0 / spin), Vec::new()], spin);
            }
            Motion::Conveyor | Motion::Turntable => {
                let start = centre - velocity * peak;
                path.start = [start.x, start.y, 0.0];
                path.rate = [velocity.x, velocity.y, 0.0];
            }
        }
        path
    }

    pub fn pose_at(&self, time: f64) -> Isometry2 {
        let swing = |sine: &Sine| sine.rate / (TAU * sine.hertz) * (TAU * sine.hertz * (time - sine.peak)).sin();
        let [x, y, yaw] = [0, 1, 2]
            .map(|axis| self.start[axis] + self.rate[axis] * time + self.swings[axis].iter().map(swing).sum::<f64>());
        Isometry2::new(Vector2::new(x, y), yaw)
    }
}
