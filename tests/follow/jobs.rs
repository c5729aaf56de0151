//! All that a job can hold: start and end code, modes, arcs, dwells, retractions and switches.

use super::*;
use gplumb::link::follow::Follower;

fn commands(outcome: &Outcome) -> Vec<&str> {
    outcome.sent.iter().map(|(_, line)| &**line).collect()
}

/// The head's furthest distance from a point of the target, over some seconds.
fn strays_from(outcome: &Outcome, path: &Path, point: [f64; 2], period: std::ops::Range<f64>) -> f64 {
    let during = outcome.samples.iter().filter(|sample| period.contains(&sample.time));
    let misses = during.map(|sample| {
        (path.pose_at(sample.time).inverse_transform_point(&sample.head.xy()) - Point2::from(point)).norm()
    });
    misses.reduce(f64::max).unwrap()
}

fn time_of(outcome: &Outcome, command: &str) -> f64 {
    outcome.sent.iter().rfind(|(_, line)| line == command).unwrap().0
}

#[test]
fn start_and_end_code_stay_in_the_printers_frame_with_their_modes() {
    let gcode = "G28\nG1 X5 Y5 Z0.3 F3000\nG1 X45 E4\n;gplumb:on\nG1 X0 Y0\nG1 X10 E6 F600\nG91\nG1 Y10 E2\nG90\n\
                 ;gplumb:off\nG1 E7\nG1 X0 Y200\n";
    let outcome = Trial::new(gcode).on(&wander(1), 0.02);
    let sent = commands(&outcome);
    assert_eq!(sent[1..4], ["G28", "G1 X5 Y5 Z0.3 F3000", "G1 X45 E4"]);
    assert_eq!(sent[sent.len() - 5..], ["M205 B20000", "G92 E8", "G1 F600", "G1 E7", "G1 X0 Y200"]);
    let end = outcome.samples.last().unwrap();
    assert!(
        (end.head - gplumb::geometry::Point::new(0.0, 200.0, 2.3)).norm() < 1e-6 && (end.e - 7.0).abs() < 0.003,
        "{end:?}"
    );
    assert_within("modes", &outcome, 0.1, 0.3);
}

#[test]
fn dwells_and_retractions_keep_following() {
    for (retract, recover) in [("G1 E-3 F300", "G1 E3"), ("G10", "G11")] {
        let gcode = format!(
            "M207 S3 F300\nM83\nG0 X0 Y0 Z0.5\nG1 X10 E2 F600\nM117 a\n{retract}\nG4 S2\n{recover}\nM117 b\nG1 Y10 E2 F600\n"
        );
        let (path, outcome) = (wander(1), Trial::new(&gcode).on(&wander(1), 0.02));
        let (from, to) = (time_of(&outcome, "M117 a") + 0.07, time_of(&outcome, "M117 b"));
        assert!((2.8..3.3).contains(&(to - from)), "{}", to - from);
        assert!(strays_from(&outcome, &path, [10.0, 0.0], from..to) < 0.3);
        assert!(outcome.samples.iter().any(|sample| (sample.e + 1.0).abs() < 0.01));
        assert!(!commands(&outcome).iter().any(|line| line.starts_with("G4") || *line == "G10"));
        assert_within(retract, &outcome, 0.1, 0.3);
    }
}

#[test]
fn a_dot_gets_its_time_whether_the_target_moves_or_not() {
    for speed in [0.0, 2.0, 25.0] {
        let path = Path::new(Motion::Wander, 1, Point2::new(110.0, 110.0), speed, 0.0);
        let gcode = "G0 X0 Y0 Z0.5\nG1 X5 F600\nM400\nM42 P4 S255\nG4 P500\nM42 P4 S0\nG1 X10\n";
        let outcome = Trial::new(gcode).on(&path, 0.0);
        let (opened, closed) = (time_of(&outcome, "M42 P4 S255"), time_of(&outcome, "M42 P4 S0"));
        assert!((closed - opened - 0.5).abs() < 0.03, "{speed}: {}", closed - opened);
        assert!(strays_from(&outcome, &path, [5.0, 0.0], opened - 0.005..closed) < 0.2);
    }
}

#[test]
fn arcs_fine_chords_slow_feeds_and_inches_keep_their_shape_and_time() {
    let chord = |step: u32| {
        let (sin, cos) = (f64::from(step) * std::f64::consts::TAU / 1000.0).sin_cos();
        format!("G1 X{:.3} Y{:.3} E0.006283\n", 5.0 * cos, 5.0 * sin)
    };
    for (name, moves, seconds) in [
        ("arc", "G3 X5 Y0 I-5 E6.283 F600\n".to_owned(), std::f64::consts::PI),
        ("chords", format!("G1 F600\n{}", (1..=1000).map(chord).collect::<String>()), std::f64::consts::PI),
        ("slow", "G1 X8 E0.6 F60\n".into(), 3.0),
        ("inches", "G20\nG1 X1.378 E0.236 F23.62\n".into(), 3.0),
        ("half speed", "M220 S50\nG1 X20 E3 F600\n".into(), 3.0),
    ] {
        for speed in [0.0, 25.0] {
            let path = Path::new(Motion::Wander, 2, Point2::new(110.0, 110.0), speed, speed * 0.4);
            let outcome = Trial::new(&format!("M83\nG0 X5 Y0 Z0.5\n{moves}")).on(&path, 0.01);
            assert_within(name, &outcome, 0.1, 0.3);
            let took = outcome.score.history.last().unwrap()[0] - outcome.score.history[0][0];
            assert!((took / seconds - 1.0).abs() < 0.04, "{name} at {speed} took {took}");
        }
    }
}

#[test]
fn a_slicers_job_is_followed_through_its_layers() {
    let trial = Trial::new(include_str!("../../fixtures/part.gcode"));
    let (path, middle) = (wander(1), Point2::new(110.0, 110.0));
    let outcome = trial.seen_by(
        &|time| gplumb::geometry::isometry::about(path.pose_at(time), middle),
        &mut synthetic_feed(1, 0.02, middle),
    );
    assert!(outcome.failure.is_none() && outcome.report.holds == 0, "{:?}", outcome.messages);
    // Its E is so small that a step of it spans a third of a millimetre, so the path is judged by its cover.
    assert!(outcome.score.coverage(1.0) > 0.97 && outcome.report.errors.rms() < 0.15, "{}", outcome.report);
}

#[test]
fn heating_in_the_job_lifts_the_head_and_brings_it_back() {
    let gcode = "M83\nG0 X0 Y0 Z0.5\nG1 X10 E2 F600\nM109 S60\nG1 Y10 E2\n";
    let outcome = Trial::new(gcode).on(&wander(1), 0.02);
    let heated = time_of(&outcome, "M109 S60");
    assert_eq!(outcome.samples.iter().rfind(|sample| sample.time < heated).unwrap().head.z, 2.5);
    assert!((outcome.samples.last().unwrap().e - 4.0).abs() < 0.003);
    assert_within("heating", &outcome, 0.1, 0.3);
}

#[test]
fn a_servo_plotter_gets_no_z_and_its_pen_moves_in_the_right_place() {
    let gcode =
        "M280 P0 S90\nG0 X0 Y0\nM400\nM280 P0 S30\nG4 P200\nG1 X20 F1200\nM400\nM280 P0 S90\nG4 P200\nG0 X0 Y20\n";
    let (path, outcome) = (wander(1), Trial::new(gcode).on(&wander(1), 0.02));
    assert!(!commands(&outcome).iter().any(|line| line.contains('Z')));
    for (command, place) in [("M280 P0 S30", [0.0, 0.0]), ("M280 P0 S90", [20.0, 0.0])] {
        let time = time_of(&outcome, command);
        assert!(strays_from(&outcome, &path, place, time..time + 0.15) < 1.0, "{command}");
    }
}

#[test]
fn what_cannot_be_followed_is_refused_beforehand() {
    let profile = Trial::with_profile(SQUARE, "travel: (min: (0, 0, 0), max: (200, 200, 50))").profile;
    for (gcode, words) in [
        ("G0 X0 Y0 Z1\nG92 X5\nG1 X9 E1\n", "line 2: `G92 X5`: it renames X or Y"),
        ("G0 X0 Y0 Z1\nG1 X9 S200\n", "cannot be cut up"),
        ("G0 X0 Y0 Z1\nG1 X{a} E1\n", "expression"),
        ("G91\nG1 X5 E1\n", "not known"),
        ("G0 X0 Y0\nG91\nG1 Z1\n", "absolute Z"),
        ("M104 S0\n", "nothing to place"),
        ("G0 X-5 Y0 Z60\n", "Z reaches 60"),
        ("G0 X-5 Y0\n;gplumb:on\nG0 X0 Y0\n", "X reaches -5"),
        ("G0 X0 Y0 Z1\nG1 X5 E1\n;gplumb:off\nG2 X9 I2\n", "wherever the target took it"),
    ] {
        let job = job(gcode);
        let error = Follower::new(&job, &profile, job.firmware()).unwrap_err().to_string();
        assert!(error.contains(words), "{gcode}: {error}");
    }
}
