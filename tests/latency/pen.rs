//! `--device pen`.

use crate::clock::Clock;
use crate::support::{Bench, oracle, pipe};
use crate::{assert_same_path, commands, comp};

const Z_JOB: &str = "G0 Z3 F1200\nG0 X0 Y0 F6000\nG1 Z0 F1200\nG1 X9 F2400\nG0 Z3 F1200\nG0 X50 F6000\nG1 Z0 F1200\nG0 Z3\nG0 X0 F6000\n";
const GRBL_JOB: &str = "M5\nG4 P0.2\nG0 X0 Y0 F2400\nM3 S90\nG4 P0.15\nG1 X9\nM5\nG4 P0.15\nG0 X50\nM3 S90\nG4 P0.15\nG1 Y9\nM5\nG4 P0.15\n";
const SERVO: &str = "--on-code 'M280 P0 S30' --off-code 'M280 P0 S90'";

fn joined(output: &str) -> String {
    commands(output).join(",")
}

#[test]
fn a_z_pen_waits_to_land_and_its_lift_counts_towards_clearing() {
    // The lift takes at least 150 ms, and the second stroke is a dot.
    let expected = "G0 Z3 F1200,G4 P200,G0 X0 Y0 F6000,G1 Z0 F1200,G4 P80,G1 X9 F2400,G0 Z3 F1200,G4 P50,\
                    G0 X50 F6000,G1 Z0 F1200,G4 P80,G0 Z3,G4 P50,G0 X0 F6000";
    let output = comp("--on 80 --off 200", Z_JOB).stdout;
    assert_eq!(joined(&output), expected);
    assert_eq!(comp("--on 80 --off 200", &output).stdout, output);
    assert_eq!(joined(&comp("--on 90 --off 100", &output).stdout), expected.replace("P80", "P90"));
}

#[test]
fn grbl_waits_become_milliseconds_and_are_reused() {
    let outcome = comp("--device pen --on 100 --off 180", GRBL_JOB);
    let expected = GRBL_JOB.replace("M5\nG4 P0.15", "M5\nG4 P180").replace("P0.15", "P150").replace("P0.2", "P200");
    assert_eq!(commands(&outcome.stdout), commands(&expected));
    assert!(outcome.stderr.contains("waits reused: 5") && !outcome.stderr.contains("added"), "{}", outcome.stderr);
    assert_eq!(commands(&comp("--device pen --dwell-unit ms", GRBL_JOB).stdout), commands(GRBL_JOB));
    let whole_seconds = comp("--device pen", &GRBL_JOB.replace("P0.15", "P1").replace("P0.2", "P2")).stdout;
    assert!(whole_seconds.contains("G4 P2000\n") && whole_seconds.contains("G4 P1000\n"));
}

#[test]
fn the_landing_overlaps_the_travel_but_never_marks_the_paper() {
    let job: String = GRBL_JOB.lines().filter(|line| !line.starts_with("G4")).map(|line| format!("{line}\n")).collect();
    let output = comp("--on 300 --off 100", &job[3..]).stdout;
    assert_same_path(&job, &output);
    let clock = Clock::of(&output);
    let lowered = clock.code_edges(["M3 S90", "M5"])[2];
    let (arrives, draws) =
        (clock.moves[clock.moves.len() - 2].end - lowered, clock.moves[clock.moves.len() - 1].start - lowered);
    assert!((0.08..=0.15).contains(&arrives) && (0.3..0.33).contains(&draws), "{arrives} {draws}\n{output}");
}

#[test]
fn a_z_job_converts_to_a_servo() {
    let (down, up) = ("M400,M280 P0 S30,G4 P80", "M400,M280 P0 S90,G4 P60");
    let expected = format!(
        "M280 P0 S90,G4 P60,G0 X0 Y0 F6000,{down},G1 X9 F2400,{up},G0 X50 F6000,{down},M280 P0 S90,G4 P60,G0 X0 F6000"
    );
    assert_eq!(joined(&comp(&format!("--on 80 --off 60 {SERVO}"), Z_JOB).stdout), expected);
    pipe("latency-comp --pen servo", Z_JOB).failed(2, "--on-code");
}

#[test]
fn a_servo_job_converts_to_z_or_to_other_codes() {
    let output = comp("--pen z --heights -1,2", GRBL_JOB).stdout;
    let path: Vec<_> = oracle::run(&output).iter().map(|motion| (motion.to, motion.feed)).collect();
    let lift = |x: f64, y: f64, z: f64| ([x, y, z], 600.0);
    let expected = [
        lift(0.0, 0.0, 2.0),
        lift(0.0, 0.0, -1.0),
        ([9.0, 0.0, -1.0], 2400.0),
        lift(9.0, 0.0, 2.0),
        ([50.0, 0.0, 2.0], 2400.0),
        lift(50.0, 0.0, -1.0),
        ([50.0, 9.0, -1.0], 2400.0),
        lift(50.0, 9.0, 2.0),
    ];
    assert_eq!(path, expected);
    assert!(!output.contains('M') && !output.contains("G4"), "{output}");
    let other = comp(&format!("--device pen {SERVO}"), GRBL_JOB).stdout;
    assert!(other.contains("G0 X50\nM400\nM280 P0 S30\nG4 P150\nG1 Y9\nM400\nM280 P0 S90\n"), "{other}");
}

#[test]
fn a_pen_on_a_tilted_plate_takes_its_waits_from_the_profile() {
    let bench = Bench::new();
    bench.write("gplumb.ron", "(version: 1, latency: (on: 70))");
    let tilt = "vision-xform --matrix 0.98481,0,-0.17365,50,0,1,0,50,0.17365,0,0.98481,10";
    let input = bench.pipe(tilt, Z_JOB).ok().stdout;
    let output = bench.pipe("latency-comp", &input).ok().stdout;
    assert_eq!(output.matches("G4 P70\n").count(), 2);
    assert_eq!(output.replace("G4 P70\n", ""), input);
    let descents =
        oracle::run(&output).into_iter().filter(|motion| motion.from[2] - motion.to[2] > 2.9 && motion.length() < 3.1);
    assert!(descents.map(|descent| output.lines().nth(descent.line)).eq([Some("G4 P70"); 2]), "{output}");
    bench
        .pipe(&format!("latency-comp {SERVO}"), Z_JOB.replace("G1 X9", "G1 X5\nG1 X9 Z0.5"))
        .refused("cannot be converted");
}

#[test]
fn a_servo_whose_up_is_no_zero_is_read_the_right_way_round() {
    let job = "M3 S30\nG4 P200\nG0 X0 Y0 F2400\nM3 S90\nG1 X9\nM3 S30\nG0 X9.2\n";
    assert!(comp("--on 30 --off 70", job).stdout.contains("M3 S90\nG4 P30\nG1 X9\nM3 S30\nG4 P70\n"));
}
