//! Following a moving target: the feed, the follower, the tracker, and the commands that join them.

mod accuracy;
mod commands;
mod feed;
mod holds;
mod jobs;
#[path = "../support/mod.rs"]
mod support;
mod tracker;
#[cfg(feature = "vision")]
mod vision;

use gplumb::gcode::{Job, ReadOptions, Source};
use gplumb::geometry::Isometry2;
use gplumb::geometry::Point2;
use gplumb::sim::target::{Motion, Observer, Outcome, Path, Rehearsal, synthetic_feed};
use gplumb::store::profile::Profile;

const SQUARE: &str = include_str!("../../fixtures/follow/square.gcode");
const LETTER: &str = include_str!("../../fixtures/follow/m.gcode");

fn job(text: &str) -> Job {
    Job::new(Source::read("job", text.as_bytes()).unwrap(), ReadOptions::default()).unwrap()
}

fn wander(seed: u64) -> Path {
    Path::new(Motion::Wander, seed, Point2::new(110.0, 110.0), 25.0, 10.0)
}

/// A job with its machine, to be changed and then run.
struct Trial {
    job: Job,
    profile: Profile,
    setup: Rehearsal,
}

impl Trial {
    fn new(gcode: &str) -> Self {
        Self::with_profile(gcode, "")
    }

    fn with_profile(gcode: &str, fields: &str) -> Self {
        let (job, profile) = (job(gcode), Profile::parse(&format!("(version: 1, {fields})")).unwrap());
        Self { setup: Rehearsal::new(&job, &profile), job, profile }
    }

    fn seen_by(&self, target: &dyn Fn(f64) -> Isometry2, observer: &mut Observer<'_>) -> Outcome {
        self.setup.run(&self.job, &self.profile, target, observer).unwrap()
    }

    /// Runs to the end on a feed with this much noise.
    fn on(&self, path: &Path, noise: f64) -> Outcome {
        let outcome = self.seen_by(&|time| path.pose_at(time), &mut synthetic_feed(7, noise, Point2::origin()));
        assert!(outcome.failure.is_none(), "{:?}", outcome.failure);
        outcome
    }
}

/// Prints the true error, for `--nocapture`, and asserts its bounds.
#[track_caller]
fn assert_within(name: &str, outcome: &Outcome, rms: f64, worst: f64) {
    let errors = outcome.score.errors;
    let summary = format!("{name}: {:.3} mm RMS, {:.3} mm at worst ({})", errors.rms(), errors.worst, outcome.report);
    println!("{summary}");
    assert!(errors.count > 20 && errors.rms() <= rms && errors.worst <= worst, "{summary} {:?}", outcome.messages);
}

/// Stock Marlin without what `G92` and `M114` report, as some printers' imitations are.
fn without_positions(reply: String) -> String {
    reply.lines().filter(|line| !line.contains("Count")).collect::<Vec<_>>().join("\n")
}
