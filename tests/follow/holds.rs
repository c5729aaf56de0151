//! Stopping, lifting, waiting, going on and giving up.

use super::*;
use gplumb::geometry::Vector2;
use std::ops::Range;

/// Runs with no feed during `gap`.
fn with_gap(trial: &Trial, path: &Path, gap: Range<f64>) -> Outcome {
    let mut feed = synthetic_feed(1, 0.02, Point2::origin());
    trial.seen_by(&|time| path.pose_at(time), &mut |frame| Ok(feed(frame)?.filter(|_| !gap.contains(&frame.time))))
}

/// The head's height and E at a time.
fn state_at(outcome: &Outcome, time: f64) -> (f64, f64) {
    let sample = outcome.samples[outcome.samples.partition_point(|sample| sample.time < time) - 1];
    (sample.head.z, sample.e)
}

#[track_caller]
fn assert_whole(outcome: &Outcome, holds: u64, reason: &str) {
    assert!(outcome.failure.is_none(), "{:?}", outcome.failure);
    assert_eq!(outcome.report.holds, holds, "{:?}", outcome.messages);
    assert!(outcome.messages.iter().any(|message| message.contains(reason)), "{:?}", outcome.messages);
    assert!((outcome.samples.last().unwrap().e - 16.0).abs() < 0.003);
    assert!(outcome.score.coverage(1.0) > 0.9, "{}", outcome.score.coverage(1.0));
}

#[test]
fn a_stale_feed_stops_the_flow_and_the_job_goes_on_from_there() {
    let outcome = with_gap(&Trial::new(SQUARE), &wander(1), 7.0..10.0);
    assert_whole(&outcome, 1, "stale");
    let (laid, (z, e)) = (state_at(&outcome, 7.0).1, state_at(&outcome, 8.2));
    assert!((z - 2.5).abs() < 1e-6 && (laid - 1.0..laid - 0.3).contains(&e), "{z} {e} {laid}");
    assert!(!outcome.sent.iter().any(|(time, _)| (7.4..10.3).contains(time)));
    assert_within("stale", &outcome, 0.15, 1.5);
}

#[test]
fn a_second_loss_on_the_way_down_loses_nothing() {
    for second in [10.9, 11.1, 11.3, 11.5] {
        let (path, mut feed) = (wander(1), synthetic_feed(1, 0.02, Point2::origin()));
        let is_lost = |time: f64| (7.0..10.0).contains(&time) || (second..13.0).contains(&time);
        let mut observer = |frame: &gplumb::sim::target::FrameTruth| Ok(feed(frame)?.filter(|_| !is_lost(frame.time)));
        assert_whole(&Trial::new(SQUARE).seen_by(&|time| path.pose_at(time), &mut observer), 2, "stale");
    }
}

#[test]
fn a_target_that_jumps_is_followed_from_its_new_place() {
    let path = wander(2);
    let target = |time: f64| {
        let pose = path.pose_at(time);
        Isometry2::new(Vector2::new(20.0, 0.0) * f64::from(time > 8.0), 0.0) * pose
    };
    let outcome = Trial::new(SQUARE).seen_by(&target, &mut synthetic_feed(1, 0.02, Point2::origin()));
    assert_whole(&outcome, 1, "jumped by 20");
    let astray: Vec<f64> =
        outcome.score.history.iter().filter(|[_, error]| *error > 0.7).map(|[time, _]| *time).collect();
    assert!(astray.iter().all(|time| (8.0..8.2).contains(time)), "{astray:?}");
}

#[test]
fn the_head_never_leaves_the_bed() {
    let sine = gplumb::sim::target::Sine { hertz: 0.1, rate: 20.0, peak: 5.0 };
    let path = Path { start: [110.0, 110.0, 0.0], swings: [vec![sine], vec![], vec![]], ..Path::default() };
    for (limits, reason) in [
        ("bed: Rectangle(min: (0, 0), max: (140, 200))", "off the bed"),
        ("travel: (min: (0, 0, 0), max: (140, 200, 100))", "travel limits"),
    ] {
        let outcome = Trial::with_profile(SQUARE, limits).on(&path, 0.02);
        assert_whole(&outcome, 1, reason);
        let furthest = outcome.samples.iter().map(|sample| sample.head.x).fold(0.0, f64::max);
        assert!((139.0..140.02).contains(&furthest), "{furthest}");
    }
}

#[test]
fn a_target_that_is_too_fast_is_waited_for() {
    let outcome = Trial::with_profile(SQUARE, "follow: (max_speed: 20)").on(&wander(1), 0.02);
    assert!(outcome.report.holds > 0);
    assert_whole(&outcome, outcome.report.holds, "past the limit of 20");
}

#[test]
fn it_gives_up_lifted_after_the_time_limit() {
    let outcome = with_gap(&Trial::with_profile(SQUARE, "follow: (timeout: 5)"), &wander(1), 7.0..f64::INFINITY);
    assert!(outcome.failure.as_ref().unwrap().message().contains("after 5 s: the feed is stale"));
    assert_eq!(outcome.samples.last().unwrap().head.z, 2.5);

    let outcome = with_gap(&Trial::new(SQUARE), &wander(1), 0.0..f64::INFINITY);
    assert!(outcome.failure.unwrap().message().contains("no pose"));
    assert!(outcome.samples.iter().all(|sample| sample.e == 0.0 && sample.head.xy() == Point2::origin()));
}

#[test]
fn a_hold_closes_the_valve_and_opens_it_again_on_the_way_down() {
    for (on, off, tool) in [
        ("M106 S255", "M107", ""),
        ("M42 P4 S255", "M42 P4 S0", ""),
        ("M117 open", "M117 shut", "tool: (kind: Valve(on: \"M117 open\", off: \"M117 shut\"))"),
    ] {
        let gcode = format!("{off}\nG0 X-20 Y0 Z0.5\n{on}\nG1 X40 F600\n{off}\n");
        let outcome = with_gap(&Trial::with_profile(&gcode, tool), &wander(1), 7.0..9.0);
        let switched: Vec<_> =
            outcome.sent.iter().filter(|(time, line)| *time > 7.0 && (line == on || line == off)).collect();
        let [(closed, _), (opened, again), (_, last)] = switched[..] else { panic!("{switched:?}") };
        assert_eq!((&**again, &**last), (on, off));
        assert!(*closed < 7.4 && state_at(&outcome, *closed).0 == 0.5 && state_at(&outcome, 8.5).0 == 2.5);
        assert!(*opened > 9.4 && state_at(&outcome, *opened).0 < 0.6, "{opened}");
    }
}
