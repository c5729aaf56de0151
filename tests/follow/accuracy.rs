//! The true error on the virtual printer, from feeds of true poses with noise.

use super::*;
use gplumb::gcode::Firmware;
use gplumb::link::follow::{Clock, Errors, Predictor, feed};
use gplumb::sim::target::{FrameTruth, Sine};

#[test]
fn the_square_and_the_letter_stay_on_a_wandering_target() {
    for (name, gcode) in [("square", SQUARE), ("letter", LETTER)] {
        for seed in 1..=5 {
            let outcome = Trial::new(gcode).on(&wander(seed), 0.05);
            assert_within(name, &outcome, 0.25, 0.7);
            assert_eq!((outcome.report.holds, outcome.report.clock), (0, Clock::StepCounts));
            let (own, true_rms) = (outcome.report.errors.rms(), outcome.score.errors.rms());
            assert!((own - true_rms.hypot(0.07)).abs() < 0.03, "it reports {own} for {true_rms}");
        }
    }
}

#[test]
fn the_liveliest_wander_is_followed() {
    let sine = |rate, peak| vec![Sine { hertz: 0.3, rate, peak }];
    let swings = [sine(25.0, 0.0), sine(25.0, 0.83), sine(10_f64.to_radians(), 0.4)];
    let outcome = Trial::new(LETTER).on(&Path { start: [110.0, 110.0, 3.1], swings, ..Path::default() }, 0.05);
    assert_within("0.3 Hz", &outcome, 0.25, 0.7);
}

#[test]
fn conveyors_turntables_and_a_target_at_rest_are_followed() {
    for (motion, speed, spin) in [
        (Motion::Conveyor, 25.0, 0.0),
        (Motion::Conveyor, 0.5, 0.0),
        (Motion::Turntable, 20.0, 45.0),
        (Motion::Wander, 0.0, 0.0),
    ] {
        let outcome = Trial::new(SQUARE).on(&Path::new(motion, 3, Point2::new(110.0, 110.0), speed, spin), 0.02);
        assert_within(&format!("{motion:?} at {speed}"), &outcome, 0.07, 0.3);
    }
}

#[test]
fn a_conveyor_that_cancels_the_heads_own_motion_is_followed() {
    let path = Path { start: [150.0, 100.0, 0.0], rate: [-10.0, 0.0, 0.0], ..Path::default() };
    let outcome = Trial::new(SQUARE).on(&path, 0.02);
    assert_within("cancelling", &outcome, 0.07, 0.3);
    let history = &outcome.score.history;
    assert!((history[history.len() - 1][0] - history[0][0] - 8.0).abs() < 0.2);
}

#[test]
fn speed_and_flow_on_the_target_are_the_jobs() {
    let outcome = Trial::new(SQUARE).on(&wander(2), 0.0);
    let laying: Vec<_> = outcome.samples.iter().filter(|sample| sample.e > 0.0 && sample.head.z < 0.501).collect();
    for second in laying.chunk_by(|a, b| a.time.floor() == b.time.floor()).filter(|second| second.len() > 100) {
        let (first, last) = (second[0], second[second.len() - 1]);
        let flow = (last.e - first.e) / (last.time - first.time);
        assert!((flow - 2.0).abs() < 0.08, "{flow} mm of E a second at {}", first.time);
    }
    assert!((outcome.samples.last().unwrap().e - 16.0).abs() < 0.003);
}

/// The most and the mean seconds from sending a depositing move to the head's reaching its end.
fn delays(outcome: &Outcome) -> (f64, f64) {
    let delays = outcome.sent.iter().filter(|(_, line)| line.starts_with("G1 X")).filter_map(|(time, line)| {
        let e: f64 = line.split_once(" E")?.1.split(' ').next()?.parse().ok()?;
        Some(outcome.samples.get(outcome.samples.partition_point(|sample| sample.e < e - 0.0011))?.time - time)
    });
    let delays: Vec<f64> = delays.collect();
    (delays.iter().copied().fold(0.0, f64::max), delays.iter().sum::<f64>() / delays.len() as f64)
}

/// One trial for each way of telling the printer's time.
fn clocks(gcode: &str, drift: f64) -> [(Clock, Trial); 3] {
    [Clock::StepCounts, Clock::AdvancedOk, Clock::Standstills].map(|clock| {
        let mut trial = Trial::new(gcode);
        (trial.setup.drift, trial.setup.printer.advanced_ok) = (drift, clock == Clock::AdvancedOk);
        if clock != Clock::StepCounts {
            trial.setup.garble = without_positions;
        }
        (clock, trial)
    })
}

fn laps(count: usize) -> String {
    let lap = "G1 X10 Y-10 E4\nG1 Y10 E4\nG1 X-10 E4\nG1 Y-10 E4\n";
    format!("M83\nG0 X-10 Y-10 Z0.5\nG1 F600\n{}", lap.repeat(count))
}

fn assert_no_drift(count: usize, drift: f64) {
    for (clock, trial) in clocks(&laps(count), drift) {
        let outcome = trial.on(&wander(4), 0.02);
        assert_within(&format!("{clock:?}, {drift:+}"), &outcome, 0.15, 0.7);
        let (most, mean) = delays(&outcome);
        println!("  delay {:.0} ms, at most {:.0}", 1e3 * mean, 1e3 * most);
        assert!(mean < 0.075 && most < 0.2, "{clock:?}: {mean} {most}");
        assert_eq!((outcome.report.clock, outcome.report.holds), (clock, 0));
    }
}

#[test]
fn the_queue_stays_short_on_a_ceramic_resonator() {
    assert_no_drift(10, 0.004);
    assert_no_drift(10, -0.004);
}

#[test]
#[ignore = "simulates three hours"]
fn drift_does_not_pile_up_over_an_hour() {
    assert_no_drift(450, -0.0005);
}

#[test]
fn reports_that_only_look_like_a_clock_are_not_believed() {
    let mut trial = Trial::new(LETTER);
    trial.setup.garble = |reply| match reply.split_once("Count") {
        Some((position, _)) => format!("{position}Count X:0 Y:0 Z:0\nok P15 B3"),
        None => reply.replace("ok", "ok P15 B3"),
    };
    let outcome = trial.on(&wander(1), 0.02);
    assert_within("false clocks", &outcome, 0.15, 0.7);
    assert_eq!(outcome.report.clock, Clock::Standstills);
}

#[test]
fn a_printer_that_tells_nothing_is_timed_by_the_host() {
    let mut trial = Trial::new(&format!("G1 X60 Y20 F1200\n;gplumb:on\n{LETTER}"));
    (trial.setup.garble, trial.setup.ignored) = (without_positions, Some("M400"));
    let outcome = trial.on(&wander(1), 0.02);
    assert_within("no clock", &outcome, 0.3, 1.0);
    assert_eq!(outcome.report.clock, Clock::Host);
}

#[test]
fn slow_machines_and_reprapfirmware_follow_too() {
    let slow =
        "motion: (max_acceleration: (500, 500, 100, 5000), jerk: (8, 8, 0.4, 5), steps_per_mm: (80, 80, 400, 93))";
    let mut trial = Trial::with_profile(LETTER, slow);
    // The virtual printer's `M503` is the stock one whatever its limits.
    trial.setup.garble = |reply| if reply.contains("M92") { "ok".into() } else { reply };
    assert_within("500 mm/s²", &trial.on(&wander(1), 0.02), 0.25, 0.7);

    let trial = Trial::new(&format!(";FLAVOR:RepRap\n{LETTER}"));
    assert_eq!(trial.job.firmware(), Firmware::Rrf);
    assert_within("RRF", &trial.on(&wander(1), 0.02), 0.3, 1.0);
}

#[test]
fn the_delay_makes_up_for_late_stamps() {
    let path = wander(1);
    let error = |fields| {
        let mut late = |frame: &FrameTruth| {
            Ok(Some(
                feed::Observation { time: frame.unix, pose: path.pose_at(frame.time - 0.06), from_head: false }
                    .to_string(),
            ))
        };
        Trial::with_profile(SQUARE, fields).seen_by(&|time| path.pose_at(time), &mut late).score.errors.rms()
    };
    assert!(error("") > 0.5 && error("follow: (delay_ms: 60)") < 0.1);
}

#[test]
fn poses_from_the_head_get_the_heads_place_added() {
    let path = wander(3);
    for (clock, trial) in clocks(LETTER, 0.001).into_iter().take(2) {
        let mut noisy = synthetic_feed(1, 0.02, Point2::origin());
        let mut from_head = |frame: &FrameTruth| {
            let target = Isometry2::new(-frame.head.coords.xy(), 0.0) * frame.target;
            Ok(noisy(&FrameTruth { target, ..*frame })?.map(|line| line + ",head"))
        };
        let trial = Trial { job: job(&format!("G0 X0 Y0 Z5\n;gplumb:on\n{LETTER}")), ..trial };
        assert_within(
            &format!("from the head, {clock:?}"),
            &trial.seen_by(&|time| path.pose_at(time), &mut from_head),
            0.2,
            0.7,
        );
    }
}

#[test]
fn prediction_beats_the_last_pose_tenfold() {
    let (path, mut feed) = (wander(5), synthetic_feed(2, 0.05, Point2::origin()));
    let (mut predictor, mut errors) = (None::<Predictor>, [Errors::default(); 2]);
    for time in (0..1800).map(|frame| f64::from(frame) / 30.0) {
        let line = feed(&FrameTruth { time, unix: time, target: path.pose_at(time), head: Default::default() })
            .unwrap()
            .unwrap();
        let pose = feed::parse(line.as_bytes()).unwrap().unwrap().pose;
        match &mut predictor {
            Some(predictor) => predictor.see(time, pose),
            None => predictor = Some(Predictor::new(Point2::origin(), time, pose)),
        }
        let guesses = [predictor.as_ref().unwrap().pose_at(time + 0.15), pose];
        for (errors, guess) in errors.iter_mut().zip(guesses).filter(|_| time > 1.0) {
            errors.add((guess.translation.vector - path.pose_at(time + 0.15).translation.vector).norm());
        }
    }
    let [predicted, held] = errors.map(|errors| errors.rms());
    println!("150 ms ahead: {predicted:.3} mm RMS, and {held:.3} without prediction");
    assert!(predicted < 0.2 && held > 8.0 * predicted);
}
