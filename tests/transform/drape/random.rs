//! Random jobs on random hills with unmeasured patches.

use super::{assert_follows, bench_with, least_gap};
use crate::beads;
use crate::support::oracle;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

/// The cutting's 0.02 mm, and what a 1 mm grid misses of these hills.
const TOLERANCE: f64 = 0.02 + 0.011;

/// Beads within 22 mm of X100 Y100 but not within 8 of X100, with every kind of move between them.
fn random_job(random: &mut ChaCha8Rng, z: f64) -> String {
    let mut job = format!("G28\nG1 X5 Y5 Z0.3 F3000\nG1 X190 Y{}\n;LAYER_CHANGE\nM83\n", random.random_range(100..200));
    for _ in 0..25 {
        let side = if random.random_bool(0.5) { 85.0 } else { 115.0 };
        let mut place =
            |reach: f64| [side + random.random_range(-3.0..3.0), 100.0 + random.random_range(-reach..reach)];
        let ([x, y], [far_x, far_y], [wipe_x, wipe_y]) = (place(15.0), place(15.0), place(40.0));
        job += &match random.random_range(0..4) {
            0 => format!("G1 Z{:.2}\nG0 X{x:.3} Y{y:.3}\nG1 Z{z}\n", z + 0.6),
            1 => format!(
                "G0 X{} Y{}\nG0 X{x:.3} Y{y:.3} Z{z}\n",
                random.random_range(0..200),
                random.random_range(0..200)
            ),
            _ => format!("G1 X{x:.3} Y{y:.3} Z{z}\n"),
        };
        job += &match random.random_range(0..3) {
            0 => "G3 I1.5 J0 E0.4\n".to_owned(),
            1 => format!("G91\nG1 X{:.3} Y{:.3} E0.5\nG90\nM83\n", far_x - x, far_y - y),
            _ => format!("G1 X{far_x:.3} Y{far_y:.3} E0.5\n"),
        };
        job += &match random.random_range(0..4) {
            0 => format!("G1 X{wipe_x:.3} Y{wipe_y:.3} E-0.5\nG1 E0.5\n"),
            1 => "G2 I12 J0\n".to_owned(),
            _ => String::new(),
        };
    }
    job + ";TYPE:Custom\nG91\nG1 Z1\nG1 X-9 Y7\nG90\nG1 X0 Y0 Z2\nM84\n"
}

#[test]
fn the_nozzle_is_never_under_the_surface() {
    for seed in 0..24 {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let [across, along] = [0; 2].map(|_| random.random_range(0.05..0.16));
        let (phase, lean) = (random.random_range(0.0..6.0), random.random_range(-0.15..0.15));
        let thing = move |x: f64, y: f64| {
            let hills = 1.6 * (across * x + phase).sin() * (along * y).cos();
            ((x - 100.0).hypot(y - 100.0) <= 31.0).then_some(9.0 + lean * (x - 100.0) + hills)
        };
        let hole_y = random.random_range(85.0..115.0);
        let is_seen = move |x: f64, y: f64| (x - 100.0).hypot(y - 100.0) <= 28.0 && (x - 100.0).hypot(y - hole_y) > 3.5;
        let z = [0.1, 0.3, 1.0][seed as usize % 3];
        let job = random_job(&mut random, z);
        let turn = format!("--origin 100,100 --rotate {} --translate 100,100", random.random_range(-5.0..5.0));
        let bench = bench_with(move |x, y| thing(x, y).filter(|_| is_seen(x, y)));
        let output = bench.pipe(&format!("vision-xform --surface top.csv {turn}"), &job).ok().stdout;
        assert!(least_gap(&output, thing) >= z - TOLERANCE, "seed {seed}: {}", least_gap(&output, thing));
        assert_follows(&beads(&output), thing, z, TOLERANCE);
        let spare_e = |text: &str| oracle::material(&oracle::run(text)) - oracle::material(&beads(text));
        assert!((spare_e(&output) - spare_e(&job)).abs() < 1e-3, "seed {seed}");
    }
}
