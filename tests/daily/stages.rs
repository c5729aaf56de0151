//! The offered stages, used as another crate would use them. Releases must keep this file compiling.

#[allow(dead_code, reason = "its `main` is not run")]
#[path = "../../examples/place_and_send.rs"]
mod example;

use crate::support::{Bench, project};
use gplumb::gcode::{Job, Source, Step, Writer};
use gplumb::stage::{self, Corners, Device, Latency, Smooth, Stage, Transform};
use gplumb::{ErrorKind, Pose, Profile, Result};

const PROFILE: &str = "(version: 1, bed: Rectangle(min: (0, 0), max: (200, 200)))";
const POSE: &str = "(version: 1, matrix: ((0, -1, 0, 90), (1, 0, 0, 110), (0, 0, 1, 4), (0, 0, 0, 1)))";

fn machine() -> (Bench, Profile, Pose, Job) {
    let bench = Bench::new();
    let profile = Profile::load(bench.write("gplumb.ron", PROFILE)).unwrap();
    let pose = Pose::load(bench.write("pose.ron", POSE)).unwrap();
    let job = Job::new(Source::open(project("fixtures/part.gcode")).unwrap(), profile.read_options()).unwrap();
    (bench, profile, pose, job)
}

fn text(job: &Job) -> String {
    let mut bytes = Vec::new();
    job.write_to(&mut bytes).unwrap();
    String::from_utf8(bytes).unwrap()
}

/// Hands a stage its steps one by one, as a stage of the user's own that wraps it would.
struct Wrapper<S>(S);

impl<'job, S: Stage<'job>> Stage<'job> for Wrapper<S> {
    fn start(&mut self, job: &'job Job) -> Result<()> {
        self.0.start(job)
    }

    fn step(&mut self, step: &Step<'job>, out: &mut Writer<'_>) -> Result<()> {
        self.0.step(step, out)
    }

    fn finish(&mut self, out: &mut Writer<'_>) -> Result<()> {
        self.0.finish(out)
    }
}

#[test]
fn a_chain_in_one_process_equals_the_shell_pipeline() {
    let (bench, profile, pose, job) = machine();
    let piped = bench.sh("vision-xform --pose pose.ron --center --rotate 10 $PROJECT/fixtures/part.gcode \
         | smooth --tolerance 0.02 --corners bezier | latency-comp --device extruder --on 70 --off 50");
    let piped = piped.ok().stdout;
    let transform = || Transform::new(&profile).pose(&pose).center().rotate_deg(10.0);
    let smooth = || Smooth::new(&profile).tolerance_mm(0.02).corners(Corners::Bezier);
    let latency = || Latency::new(&profile).device(Device::Extruder).on_ms(70.0).off_ms(50.0);

    let placed = stage::apply(&job, &mut transform()).unwrap();
    let smoothed = stage::apply(&placed, &mut smooth()).unwrap();
    assert!(text(&stage::apply(&smoothed, &mut latency()).unwrap()) == piped);
    assert!(text(&smoothed) != text(&placed) && text(&smoothed) != piped);

    assert!(text(&stage::apply(&job, &mut Wrapper(transform())).unwrap()) == text(&placed));
    assert!(text(&stage::apply(&placed, &mut Wrapper(smooth())).unwrap()) == text(&smoothed));
    assert!(text(&stage::apply(&smoothed, &mut Wrapper(latency())).unwrap()) == piped);
}

#[test]
fn a_job_that_leaves_the_bed_is_an_error_and_its_stream_has_no_end() {
    let (_bench, profile, _, job) = machine();
    let off_the_edge = || Transform::new(&profile).center().translate([199.0, 100.0, 0.0]);
    let error = stage::apply(&job, &mut off_the_edge()).unwrap_err();
    assert!(error.message().contains("leaves the bed") && error.line().is_some(), "{error}");

    let mut written = Vec::new();
    assert!(stage::run(&job, &mut Wrapper(off_the_edge()), &mut Writer::for_job(&mut written, &job)).is_err());
    assert!(Job::new(Source::read("written", &written[..]).unwrap(), profile.read_options()).is_err());

    let forced = stage::apply(&job, &mut off_the_edge().force()).unwrap();
    let smoothed = stage::apply(&forced, &mut Smooth::new(&profile)).unwrap();
    assert!(smoothed.warnings().iter().any(|warning| warning.message().contains("leaves the bed")));
}

#[test]
fn numbers_out_of_range_are_wrong_usage() {
    let (_bench, profile, _, job) = machine();
    let outcomes = [
        stage::apply(&job, &mut Smooth::new(&profile).tolerance_mm(f64::NAN)),
        stage::apply(&job, &mut Transform::new(&profile).scale([1.0, -1.0, 1.0])),
        stage::apply(&job, &mut Transform::new(&profile).clearance_mm(-1.0)),
        stage::apply(&job, &mut Latency::new(&profile).on_ms(-5.0)),
    ];
    for outcome in outcomes {
        assert_eq!(outcome.unwrap_err().kind(), ErrorKind::Usage);
    }
}

#[test]
fn the_example_prints_what_the_pipeline_prints() {
    let (bench, profile, pose, _) = machine();
    let piped = bench.sh("vision-xform --pose pose.ron --center $PROJECT/fixtures/part.gcode | smooth \
         | send --port virtual --json");
    let part = Source::open(project("fixtures/part.gcode")).unwrap();
    let report = example::place_and_send(profile, &pose, part, "virtual").unwrap();
    assert_eq!(piped.ok().json()["commands"], report.commands);
}
