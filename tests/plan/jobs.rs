//! Jobs made for the tests. They start at the origin, in relative E.

use gplumb::gcode::{Job, ReadOptions, Source};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use std::f64::consts::TAU;

pub const START: &str = "G92 X0 Y0 Z0\nM83\nG1 F6000\n";

pub fn read(text: &str) -> Job {
    Job::new(Source::read("test", text.as_bytes()).unwrap(), ReadOptions::default()).unwrap()
}

/// A travel to the first point, and one bead through the rest.
pub fn bead(points: impl IntoIterator<Item = [f64; 2]>) -> String {
    let points: Vec<_> = points.into_iter().collect();
    let line = |ends: &[[f64; 2]]| {
        let [x, y] = ends[1];
        format!("G1 X{x:.4} Y{y:.4} E{:.6}\n", 0.03 * (x - ends[0][0]).hypot(y - ends[0][1]))
    };
    format!("G0 X{:.4} Y{:.4}\n", points[0][0], points[0][1]) + &points.windows(2).map(line).collect::<String>()
}

fn polar(turns: f64, radius: f64) -> [f64; 2] {
    [radius * (TAU * turns).cos(), radius * (TAU * turns).sin()]
}

pub fn star() -> String {
    bead((0..=10).map(|index| polar(f64::from(index) / 10.0, [30.0, 14.0][index as usize % 2])))
}

pub fn flower(moves: u32) -> String {
    bead(
        (0..=moves)
            .map(|index| f64::from(index) / f64::from(moves))
            .map(|turns| polar(turns, 15.0 + 3.0 * (5.0 * TAU * turns).sin())),
    )
}

pub fn hatch() -> String {
    bead((0..24).map(|index| [[0.0, 20.0, 20.0, 0.0][index as usize % 4], 0.45 * f64::from(index / 2)]))
}

pub fn all_kinds() -> String {
    [START, &star(), &flower(200), &hatch()].concat()
}

/// Lines and arcs of all sizes and turns, with lifts, retractions and changes of feed.
pub fn random(seed: u64, moves: usize) -> String {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let (mut text, [mut x, mut y, mut z, mut heading]) = (START.to_owned(), [0.0_f64; 4]);
    let wildness = [0.02, 0.3, 3.2][seed as usize % 3];
    for _ in 0..moves {
        let length = 10_f64.powf(random.random_range(-1.5..1.0));
        heading += if random.random_bool(0.1) { 0.0 } else { random.random_range(-wildness..wildness) };
        z += if random.random_bool(0.1) { 0.1 * length } else { 0.0 };
        let feed =
            if random.random_bool(0.1) { format!(" F{}", random.random_range(600..12000)) } else { String::new() };
        let e = if random.random_bool(0.95) { 0.03 * length } else { 0.0 };
        let command = match random.random_range(0..20) {
            0 => "G1 E-0.5\nG1 E0.5\nG1".to_owned(),
            1..5 => {
                let sweep = random.random_range(0.3..4.0) * if random.random_bool(0.5) { 1.0 } else { -1.0 };
                let (radius, code) = ((length + 0.2) / sweep, if sweep > 0.0 { 3 } else { 2 });
                let [i, j] = [-radius * heading.sin(), radius * heading.cos()];
                heading += sweep;
                [x, y] = [x + i + radius * heading.sin(), y + j - radius * heading.cos()];
                text += &format!("G{code} X{x:.3} Y{y:.3} Z{z:.3} I{i:.3} J{j:.3} E{e:.5}{feed}\n");
                continue;
            }
            _ => "G1".to_owned(),
        };
        [x, y] = [x + length * heading.cos(), y + length * heading.sin()];
        text += &format!("{command} X{x:.3} Y{y:.3} Z{z:.3} E{e:.5}{feed}\n");
    }
    text
}
