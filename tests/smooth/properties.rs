//! Seeded random jobs in every mode, smoothed with every option.

use crate::compare::{CHECK_ERROR, deviation, smoothed};
use crate::support::oracle;
use gplumb::stage::smooth::{Corners, Options};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use std::fmt::Write;

/// Writes a wandering path in one combination of modes.
struct Thumbnail {
    text: String,
    relative: bool,
    relative_e: bool,
    /// Millimetres in a unit, and the decimals written.
    unit: f64,
    decimals: usize,
    /// Z for each millimetre of X, of Y, and along the path.
    slopes: [f64; 3],
    flow: f64,
    here: [f64; 3],
    written: [f64; 3],
    e: f64,
    heading: f64,
}

impl Thumbnail {
    fn new(random: &mut ChaCha8Rng) -> Self {
        let [relative, relative_e, inches, pen, tilted, spiral, fine] =
            [0.3, 0.5, 0.15, 0.2, 0.3, 0.2, 0.2].map(|chance| random.random_bool(chance));
        let mut text =
            ["", "M205 X8 Y8 Z5\n", "; gcode_flavor = reprapfirmware\n"][random.random_range(0..3)].to_owned();
        text += "M201 Z3000\nM203 Z6000\nG28\n";
        // A relative job need never say where it is.
        text += if relative && random.random_bool(0.5) { "" } else { "G1 X0 Y0 Z0\n" };
        text += if inches { "G20\n" } else { "" };
        text += if relative { "G91\n" } else { "G90\n" };
        text += if relative_e { "M83\n" } else { "M82\n" };
        let tilt = |random: &mut ChaCha8Rng| if tilted { random.random_range(-0.3..0.3) } else { 0.0 };
        Self {
            text,
            relative,
            relative_e,
            unit: if inches { 25.4 } else { 1.0 },
            decimals: if inches || fine { 5 } else { 3 },
            slopes: [tilt(random), tilt(random), if spiral { 0.01 } else { 0.0 }],
            flow: if pen { 0.0 } else { 0.05 },
            here: [0.0; 3],
            written: [0.0; 3],
            e: 0.0,
            heading: 0.0,
        }
    }

    /// Goes `length` on while turning by `turn`: as a chord, or as a true arc.
    fn go(&mut self, length: f64, turn: f64, arc: bool) {
        let chord = if arc { 2.0 * length / turn * (turn / 2.0).sin() } else { length };
        let (sin, cos) = (self.heading + turn / 2.0).sin_cos();
        let rise = chord * (self.slopes[0] * cos + self.slopes[1] * sin) + length * self.slopes[2];
        self.text += if !arc {
            "G1"
        } else if turn > 0.0 {
            "G3"
        } else {
            "G2"
        };
        let (scale, decimals) = (10.0_f64.powi(self.decimals as i32), self.decimals);
        for (axis, step) in [chord * cos, chord * sin, rise].into_iter().enumerate() {
            self.here[axis] += step;
            let value = (self.here[axis] / self.unit * scale).round() / scale;
            let word = if self.relative { value - self.written[axis] } else { value };
            write!(self.text, " {}{word:.decimals$}", ['X', 'Y', 'Z'][axis]).unwrap();
            self.written[axis] = value;
        }
        if arc {
            let radius = length / turn / self.unit;
            write!(
                self.text,
                " I{:.decimals$} J{:.decimals$}",
                -radius * self.heading.sin(),
                radius * self.heading.cos()
            )
            .unwrap();
        }
        self.heading += turn;
        self.extrude(self.flow * length.hypot(rise));
    }

    fn extrude(&mut self, e: f64) {
        self.e += e;
        if e != 0.0 {
            let decimals = if self.unit > 1.0 { 7 } else { 5 };
            write!(self.text, " E{:.decimals$}", if self.relative_e { e } else { self.e } / self.unit).unwrap();
        }
        self.text.push('\n');
    }

    fn add_feature(&mut self, random: &mut ChaCha8Rng, with_arcs: bool) {
        let (step, count) = (10.0_f64.powf(random.random_range(-1.4..0.3)), random.random_range(2..40));
        let (bend, noise) = (random.random_range(-0.8_f64..0.8).powi(3), random.random_range(0.0_f64..0.6).powi(4));
        match random.random_range(0..10) {
            0..=3 => (0..count).for_each(|_| self.go(step, bend + noise * random.random_range(-1.0..1.0), false)),
            4 => (0..count).for_each(|index| self.go(step, bend * (f64::from(index) / 5.0).sin(), false)),
            5 | 6 if with_arcs => self.go(10.0 * step, bend.signum() * random.random_range(0.1..4.0), true),
            5..=7 => self.go(10.0 * step, 0.0, false),
            8 => writeln!(self.text, "G1 F{:.1}", random.random_range(600.0..9000.0) / self.unit).unwrap(),
            _ if self.flow > 0.0 => {
                for e in [-0.8, 0.8] {
                    self.text += "G1";
                    self.extrude(e);
                }
            }
            _ => self.text += "G4 P10\n",
        }
        self.heading += random.random_range(-1.46_f64..1.46).powi(3);
    }
}

/// Checks `count` jobs, and gives the share of moves left and the number of corners blended.
fn check(corners: Corners, count: u64) -> (f64, u64) {
    let (mut before, mut after, mut blended) = (0, 0, 0);
    for seed in 0..count {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let (mut thumbnail, with_arcs) = (Thumbnail::new(&mut random), random.random_bool(0.4));
        (0..20).for_each(|_| thumbnail.add_feature(&mut random, with_arcs));
        let options = Options {
            travel: None,
            tolerance: [0.003, 0.025, 0.025, 0.1][random.random_range(0..4)],
            corner_tolerance: [0.1, 0.1, 0.5][random.random_range(0..3)],
            corners,
            fit: random.random_bool(0.9),
            arcs: random.random_bool(0.8),
            timed: false,
        };
        println!("seed {seed}: {options:?}");
        let (output, summary) = smoothed(&thumbnail.text, options);
        let found = deviation(&thumbnail.text, &output, 0.05, corners != Corners::Off);
        let allowed = if corners == Corners::Off { options.tolerance } else { options.corner_tolerance };
        assert!(found <= summary.deviation_mm + 2.0 * CHECK_ERROR, "{found} is beyond {summary:?}");
        assert!(summary.deviation_mm <= allowed + 1e-12, "{summary:?}");
        assert!(options.arcs || oracle::run(&output).iter().all(|motion| motion.arc.is_none()));
        (before, after) = (before + summary.before.moves, after + summary.after.moves);
        blended += summary.corners_blended;
    }
    (after as f64 / before as f64, blended)
}

#[test]
fn fits_keep_the_tolerance_and_the_material() {
    assert!(check(Corners::Off, 300).0 < 0.8);
}

#[test]
fn arc_blends_keep_the_tolerance_and_the_flow() {
    assert!(check(Corners::Arc, 300).1 > 1000);
}

#[test]
fn bezier_blends_keep_the_tolerance_and_the_flow() {
    assert!(check(Corners::Bezier, 300).1 > 500);
}
