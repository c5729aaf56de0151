//! The motion model against closed forms and against times taken on running Marlin.

use crate::support::shared;
use gplumb::gcode::{Job, ReadOptions, Source};
use gplumb::motion::firmware::estimate;
use std::fmt::Write;

pub fn job(text: &str) -> Job {
    Job::new(Source::read("test", text.as_bytes()).unwrap(), ReadOptions::default()).unwrap()
}

pub fn seconds(text: &str) -> f64 {
    estimate(&job(text), &Default::default()).unwrap()
}

#[test]
#[ignore = "reads ../shared"]
fn times_are_within_two_percent_of_running_marlin() {
    let table = std::fs::read_to_string(shared("timing/times.csv")).unwrap();
    let mut worst: f64 = 0.0;
    for (file, measured) in table.lines().skip(1).filter_map(|row| row.split_once(',')) {
        let measured: f64 = measured.parse().unwrap();
        let estimated = seconds(&std::fs::read_to_string(shared("timing").join(file)).unwrap());
        let error = 100.0 * (estimated / measured - 1.0);
        println!("| `{file}` | {measured:.2} | {estimated:.2} | {error:+.2}% |");
        worst = worst.max(error.abs());
    }
    assert!(worst > 0.0 && worst < 2.0, "{worst}%");
}

/// 21 legs of 10 mm, with each corner cut by a tangent arc that passes `deviation` from it.
fn zig_zag(turn_degrees: f64, speed: f64, acceleration: f64, deviation: f64) -> String {
    let half = turn_degrees.to_radians() / 2.0;
    let radius = deviation * half.cos() / (1.0 - half.cos());
    let cut = radius * half.tan();
    let mut text = format!("G92 X0 Y0\nM204 P{acceleration} T{acceleration}\nG1 F{}\n", speed * 60.0);
    let (mut x, mut y) = (0.0, 0.0);
    for leg in 0..21 {
        let side = if leg % 2 == 0 { 1.0 } else { -1.0 };
        let (dx, dy) = (half.cos(), side * half.sin());
        (x, y) = (x + 10.0 * dx, y + 10.0 * dy);
        let cut = if leg == 20 { 0.0 } else { cut };
        writeln!(text, "G1 X{:.3} Y{:.3}", x - cut * dx, y - cut * dy).unwrap();
        if cut > 0.0 {
            let (code, i, j) = (if side > 0.0 { 2 } else { 3 }, side * radius * dy, -side * radius * dx);
            writeln!(text, "G{code} X{:.3} Y{:.3} I{i:.3} J{j:.3}", x + cut * dx, y - cut * dy).unwrap();
        }
    }
    text
}

#[test]
fn blended_zig_zags_take_what_they_took_on_running_marlin() {
    let mut worst: f64 = 0.0;
    for (turn, acceleration, times) in [
        (90.0, 3000.0, [2.63, 2.59, 2.61, 2.56, 2.50]),
        (90.0, 500.0, [5.42, 5.28, 5.36, 5.21, 5.10]),
        (30.0, 3000.0, [2.42, 2.43, 2.35, 2.24, 2.15]),
    ] {
        for (deviation, measured) in [0.0, 0.025, 0.05, 0.1, 0.3].into_iter().zip(times) {
            let estimated = seconds(&zig_zag(turn, 100.0, acceleration, deviation));
            println!("{turn}° at {acceleration} mm/s², {deviation} mm: {measured} s, estimated {estimated:.2} s");
            worst = worst.max((estimated / measured - 1.0).abs());
        }
    }
    // The measured zig-zags' heading is not recorded, and whole steps make that matter.
    assert!(worst < 0.035, "{worst}");
}
