//! The step stream, replayed as a stepper driver would.

use crate::jobs::{self, START};
use crate::support::{self, oracle};
use crate::{assert_near, number};

/// The steps made on X, Y, Z and E after each tick. It asserts the pulse timing that drivers need.
fn replay(stream: &[u8]) -> impl Iterator<Item = [i64; 4]> + '_ {
    assert_eq!(stream.last().unwrap() & 0x0f, 0, "a step pin is left high");
    stream.iter().scan((0_u8, [0; 4]), |(before, steps), &pins| {
        for axis in (0..4).filter(|axis| pins >> axis & 1 == 1) {
            assert_eq!(*before >> axis & 1, 0, "a step pin stays high");
            assert_eq!((*before ^ pins) >> (axis + 4) & 1, 0, "the direction changes with a pulse");
            steps[axis] += if pins >> (axis + 4) & 1 == 1 { 1 } else { -1 };
        }
        *before = pins;
        Some(*steps)
    })
}

fn end_of(flags: &str, job: &str) -> [i64; 4] {
    replay(&support::pipe(&format!("gplumb plan --steps - {flags}"), job).ok().bytes).last().unwrap()
}

#[test]
fn the_steps_add_up_to_the_end_position() {
    let scales = [80.0, 100.0, 400.0, 93.7];
    for seed in 0..6 {
        let text = jobs::random(seed, 60);
        let motions = oracle::run(&text);
        let ([x, y, z], e) = (motions.last().unwrap().to, motions.iter().map(|motion| motion.e).sum());
        let steps = end_of("--steps-per-mm 80,100,400,93.7 --instant-velocity 5", &text);
        for (axis, end) in [x, y, z, e].into_iter().enumerate() {
            assert_near(steps[axis] as f64, end * scales[axis], 0.500_001);
        }
    }
}

#[test]
fn the_steps_follow_the_trajectory() {
    let bench = support::Bench::new();
    let command = "gplumb plan --json --steps s.bin --tick-rate 40000 --csv t.csv";
    let report = bench.pipe(command, START.to_owned() + &jobs::star()).ok().json();
    let stream = std::fs::read(bench.path("s.bin")).unwrap();
    assert_eq!(stream.len() as f64, number(&report["steps"]["ticks"]));
    assert_near(stream.len() as f64, 40_000.0 * number(&report["seconds"]), 4.0);
    for (steps, row) in replay(&stream).step_by(40).zip(bench.read("t.csv").lines().skip(1)) {
        for ((steps, cell), scale) in steps.into_iter().zip(row.split(',').skip(1)).zip([80.0, 80.0, 400.0, 500.0]) {
            assert_near(steps as f64, scale * cell.parse::<f64>().unwrap(), 1.0);
        }
    }
}

#[test]
fn a_move_too_fast_for_the_tick_rate_is_slowed_and_loses_no_step() {
    let outcome = support::pipe("gplumb plan --steps - --tick-rate 1000", format!("{START}G1 X50\nG1 X-10\n")).ok();
    assert!(outcome.stderr.contains("X can step at no more than 6.2 mm/s"), "{}", outcome.stderr);
    let track: Vec<i64> = replay(&outcome.bytes).map(|steps| steps[0]).collect();
    assert_eq!((track.iter().max(), track.last()), (Some(&4000), Some(&-800)));
}

#[test]
fn the_stream_starts_where_the_head_is() {
    assert_eq!(end_of("", "G28\nG1 X10 Y5 Z1 F3000\n"), [800, 400, 400, 0]);
    assert_eq!(end_of("--start 20,-5,3", "G28\nG1 X10 Y5 F3000\n"), [-800, 800, 0, 0]);
    assert_eq!(end_of("", "G92 X50\nG1 X60 F3000\nG92 X0\nG1 X1\nG91\nG1 Y-2\n"), [880, -160, 0, 0]);
    assert_eq!(end_of("", "G92 Z0\nM207 S2 Z1\nG10\nG1 X1 Z2 F3000\nG11\nG10\n"), [80, 0, 1200, -1000]);
}

#[test]
fn homing_in_mid_job_moves_nothing_and_is_reported() {
    let outcome = support::pipe("gplumb plan --steps -", "G1 X10 Z5 F3000\nG28\n").ok();
    assert!(outcome.stderr.contains("`G28` at line 2"), "{}", outcome.stderr);
    assert_eq!(replay(&outcome.bytes).last(), Some([800, 0, 2000, 0]));
}
