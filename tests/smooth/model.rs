//! The motion model against closed forms and against times taken on running Marlin.

use crate::compare::{job, seconds};
use crate::support::shared;
use gplumb::gcode::Firmware;
use gplumb::motion::firmware::{Block, Cornering, Event, Planner, Settings, WaitCause, arc_segments, estimate};
use gplumb::store::profile::motion::{JobLimits, Motion};
use rand::{RngExt, SeedableRng};
use std::f64::consts::{FRAC_1_SQRT_2, FRAC_PI_2, TAU};
use std::fmt::Write;

const RRF: &str = "; gcode_flavor = reprapfirmware\n";

fn events_at_depth(text: &str, depth: usize) -> Vec<Event<u64>> {
    let job = job(text);
    let (mut planner, mut events) =
        (Planner::with_depth(Settings::for_job(&job, &Motion::default()), depth), Vec::new());
    for step in job.steps().map(Result::unwrap) {
        planner.step(&step, step.line.number(), &mut |event| events.push(*event));
    }
    planner.finish(&mut |event| events.push(*event));
    events
}

fn blocks_at_depth(text: &str, depth: usize) -> Vec<Block<u64>> {
    let block = |event| if let Event::Block(block) = event { Some(block) } else { None };
    events_at_depth(text, depth).into_iter().filter_map(block).collect()
}

fn blocks(text: &str) -> Vec<Block<u64>> {
    blocks_at_depth(text, usize::MAX)
}

#[track_caller]
fn assert_near(value: f64, expected: f64, share: f64) {
    assert!((value - expected).abs() <= share * expected.abs(), "{value} is not {expected}");
}

fn straight_run(count: usize, each: f64, feed: f64) -> String {
    (1..=count).map(|index| format!("G1 X{:.3} F{feed}\n", index as f64 * each)).collect()
}

#[test]
fn one_move_is_a_trapezoid_or_a_triangle() {
    assert_near(seconds(&format!("{RRF}G1 X100 F6000\n")), 1.0 + 100.0 / 1000.0, 1e-9);
    assert_near(seconds(&format!("{RRF}G1 X4 F6000\n")), 2.0 * (4.0_f64 / 1000.0).sqrt(), 1e-9);
    assert_near(seconds("G1 X100 F6000\n"), 1.0 + 100.0 / 3000.0, 0.005);
}

#[test]
fn axes_limit_speed_and_acceleration() {
    let lift = blocks("G1 Z10 F6000\n")[0];
    assert_eq!((lift.nominal, lift.acceleration), (5.0, 100.0));
    let slant = blocks("M201 Y400\nM203 X30\nG1 X30 Y40 F6000\n")[0];
    assert_near(slant.nominal, 50.0, 1e-9);
    assert_near(slant.acceleration, 500.0, 1e-9);
    assert_near(blocks(&format!("{RRF}M203 X1800\nG1 X30 F6000\n"))[0].nominal, 30.0, 1e-9);
}

#[test]
fn printing_travel_and_retraction_have_their_own_acceleration() {
    let planned = blocks("M204 P500 S900 R700\nG1 X10 E1 F600\nG1 X20\nG1 E0\n");
    assert_eq!(planned.iter().map(|block| block.acceleration).collect::<Vec<_>>(), [500.0, 900.0, 700.0]);
}

#[test]
fn a_right_angle_is_taken_at_each_firmwares_speed() {
    let corner = |setup: &str| blocks(&format!("{setup}\nG1 X50 F6000\nG1 Y50\n"))[1].entry;
    let deviation = |j: f64| (3000.0 * j * FRAC_1_SQRT_2 / (1.0 - FRAC_1_SQRT_2)).sqrt();
    assert_near(corner(""), deviation(0.013), 1e-9);
    assert_near(corner("M205 J0.1"), deviation(0.1), 1e-9);
    assert_near(corner("M205 J5"), deviation(0.013), 1e-9);
    assert_near(corner("M205 X8 Y8 J0.1"), deviation(0.1), 1e-9);
    assert_near(corner("M205 X8 Y8"), 8.0, 1e-9);
    assert_near(corner(&format!("{RRF}M566 X720 Y720")), 12.0, 1e-9);
}

#[test]
fn a_reversal_is_a_stop_and_a_start_to_classic_jerk_but_one_change_to_rrf() {
    let reversal = |setup: &str| blocks(&format!("{setup}M205 X10\nG1 X50 F6000\nG1 X0\n"))[1].entry;
    assert_near(reversal(""), 10.0, 1e-9);
    assert_near(reversal(RRF), 5.0, 1e-9);
}

#[test]
fn rrf_stops_between_travel_and_printing_unless_told_otherwise() {
    let junction = |policy: u8| blocks(&format!("{RRF}M566 P{policy}\nG1 X50 F3000\nG1 X100 E1\n"))[1].entry;
    assert_eq!((junction(0), junction(1)), (0.0, 50.0));
}

#[test]
fn a_short_block_after_a_gentle_turn_counts_as_part_of_a_circle() {
    let entry = blocks("G1 X50 F9000\nG1 X50.5 Y0.05\nG1 X100.5 Y5.05\n")[1].entry;
    assert_near(entry, (3000.0 * 0.5_f64.hypot(0.05) / 0.1_f64.atan()).sqrt(), 1e-4);
}

#[test]
fn the_look_ahead_must_be_able_to_stop() {
    let top = blocks(&straight_run(200, 0.1, 18000.0))[100].exit;
    assert_near(top, (2.0_f64 * 3000.0 * 13.0 * 0.1).sqrt(), 1e-3);
}

#[test]
fn a_thin_queue_slows_short_blocks_as_it_did_on_running_marlin() {
    let speed =
        |setup: &str, depth| blocks_at_depth(&(setup.to_owned() + &straight_run(100, 0.2, 1200.0)), depth)[50].cruise;
    assert_near(speed("", 4), 10.0, 1e-6);
    assert_near(speed("", 10), 20.0, 1e-6);
    assert_near(speed("M205 B0\n", 3), 20.0, 1e-6);
}

#[test]
fn arcs_are_cut_as_on_running_marlin() {
    let blend = |deviation: f64| arc_segments(Firmware::Marlin, deviation / (2.0_f64.sqrt() - 1.0), FRAC_PI_2, 100.0);
    assert_eq!([0.025, 0.05, 0.1, 0.3].map(blend), [1, 1, 3, 11]);
    assert_eq!([5.0, 50.0].map(|radius| arc_segments(Firmware::Marlin, radius, TAU, 100.0)), [72, 315]);
    let circle = blocks("G1 X0 Y0\nG2 I2 F9000\n");
    assert_eq!((circle.len(), circle[0].span[0], circle[71].span[1]), (72, 0.0, 1.0));
    assert_near(circle[36].entry, (3000.0_f64 * 2.0).sqrt(), 1e-6);
    assert!(circle.iter().all(|block| ((block.to.x - 2.0).hypot(block.to.y) - 2.0).abs() < 0.01));
}

#[test]
fn marlin_merges_a_move_of_under_six_steps() {
    let planned = blocks("G1 X10 F600\nG1 X10.05\nG1 X20\n");
    assert_eq!(planned.iter().map(|block| (block.tag, block.length)).collect::<Vec<_>>(), [(1, 10.0), (3, 10.0)]);
}

#[test]
fn dwells_retractions_and_restarts_take_time() {
    let text = "M207 S2 F1200\nG1 X10\nG10\nG10\nG1 X20\nG4 P500\nG1 X30\nM400\nG1 X40\nG1 X50\nG1 X60\n";
    let wait = |event| {
        if let Event::Wait(wait) = event { Some((wait.tag, wait.cause, (wait.duration * 1e3).round())) } else { None }
    };
    let waits: Vec<_> = events_at_depth(text, usize::MAX).into_iter().filter_map(wait).collect();
    use WaitCause::*;
    assert_eq!(waits, [(3, Retraction, 107.0), (6, Dwell, 500.0), (7, Restart, 100.0), (8, Standstill, 0.0)]);
}

#[test]
fn the_feed_factor_scales_later_moves() {
    let planned = blocks("G1 X50 F3000\nM220 B\nM220 S50\nG1 X100\nM220 R\nG1 X150\n");
    assert_eq!(planned.iter().map(|block| block.nominal).collect::<Vec<_>>(), [50.0, 25.0, 50.0]);
}

#[test]
fn a_job_may_lower_the_profiles_limits_but_not_raise_them() {
    let in_force = |job_limits, stated: u32| {
        let profile = Motion { travel_acceleration: Some(1000.0), job_limits, ..Motion::default() };
        let time = estimate(&job(&format!("{RRF}M201 X9000\nM204 T{stated}\nG1 X100 F6000\n")), &profile).unwrap();
        (100.0 / (time - 1.0)).round()
    };
    let both = |policy| [in_force(policy, 500), in_force(policy, 2000)];
    assert_eq!(both(JobLimits::Lower), [500.0, 1000.0]);
    assert_eq!(both(JobLimits::Obey), [500.0, 2000.0]);
    assert_eq!(both(JobLimits::Ignore), [1000.0, 1000.0]);
}

#[test]
fn a_slicers_statements_count_unless_it_ignores_them_itself() {
    let limits = |header: &str| {
        let text = format!("{header}\n; machine_max_acceleration_x = 700,500\n; machine_max_jerk_x = 7,5\nG1 X1\n");
        let limits = *Settings::for_job(&job(&text), &Motion::default()).limits();
        (limits.max_acceleration[0], limits.cornering)
    };
    assert_eq!(limits("; gcode_flavor = marlin2"), (700.0, Cornering::JunctionDeviation));
    assert_eq!(limits("; gcode_flavor = marlin"), (700.0, Cornering::ClassicJerk));
    assert_eq!(limits("; machine_limits_usage = ignore"), (3000.0, Cornering::JunctionDeviation));
}

#[test]
fn absurd_limits_still_give_a_time() {
    for setup in
        ["M92 X0.000000001 Y999999999", "M201 X0.000000001", "M204 S0", "M205 X0 Y0 Z0 E0", "M220 S0.000000001"]
    {
        for dialect in ["", RRF] {
            let time = seconds(&format!("{dialect}{setup}\nG1 X0 Y0\nG1 X10 Y1 E1\nG1 Y10\nG2 I3\nG10\nG1 X0\n"));
            assert!(time.is_finite() && time > 0.0, "{dialect}{setup}: {time}");
        }
    }
}

#[test]
fn any_plan_is_continuous_and_can_be_driven() {
    for (seed, setup) in ["", "M205 X8 Y8\n", RRF].into_iter().enumerate() {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(seed as u64);
        let (mut text, mut heading) = (format!("{setup}G92 X0 Y0 Z0\nG91\n"), 0.0_f64);
        for _ in 0..2000 {
            let length = 10.0_f64.powf(random.random_range(-1.5..1.0));
            heading += random.random_range(-1.4_f64..1.4).powi(7);
            let feed = if random.random_bool(0.1) { 1200 } else { 9000 };
            writeln!(text, "G1 X{:.3} Y{:.3} F{feed}", length * heading.cos(), length * heading.sin()).unwrap();
        }
        let planned = blocks(&text);
        assert_eq!(planned.last().map(|last| last.start + last.duration), Some(seconds(&text)));
        for (block, next) in planned.iter().zip(&planned[1..]) {
            assert_eq!((block.to, block.start + block.duration), (next.from, next.start));
            assert!((block.exit - next.entry).abs() < 1e-3, "{block:?} {next:?}");
            assert!(block.entry.max(block.exit) <= block.cruise + 1e-3 && block.cruise <= block.nominal);
            assert!((block.entry.powi(2) - block.exit.powi(2)).abs() <= 2.001 * block.acceleration * block.length);
            for share in [0.1, 0.5, 0.9, 1.0] {
                assert_near(block.distance_at(block.time_at(share * block.length)), share * block.length, 1e-6);
            }
        }
    }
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
    let mut text = format!("G4 P1\nG92 X0 Y0\nM204 P{acceleration} T{acceleration}\nG1 F{}\n", speed * 60.0);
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
    // The worst is a blend of 0.3 mm at 500 mm/s², where the stepper brakes late in many short blocks.
    assert!(worst < 0.035, "{worst}");
}
