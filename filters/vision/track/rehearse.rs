//! `vision track --rehearse`: camera, tracker, follower and printer together, in simulated time.

use super::simulated;
use clap::ValueHint;
use gplumb::Result;
use gplumb::command::{args, report};
use gplumb::draw::canvas::Format;
use gplumb::gcode::{Job, ReadOptions, Source, number};
use gplumb::geometry::isometry;
use gplumb::link::follow::feed::Observation;
use gplumb::link::follow::{Errors, Follower};
use gplumb::sim::target::{FrameTruth, Rehearsal, plot, synthetic_feed};
use gplumb::store::profile::Profile;
use gplumb::vision::track::Frame;
use std::path::PathBuf;

#[derive(clap::Args)]
#[group(id = "rehearsing")]
pub struct Args {
    /// Print this job on the virtual target with the virtual printer, and report the true error
    #[arg(long, value_name = "JOB", value_hint = ValueHint::FilePath, conflicts_with_all = ["camera", "calibration", "fixed", "start", "duration"])]
    pub rehearse: Option<PathBuf>,

    /// From a frame's capture to its pose's arrival
    #[arg(long, value_name = "MS", default_value = "40", requires = "rehearse", value_parser = args::within(0.0, 500.0))]
    lag: f64,

    /// Render nothing, and feed true poses with this much noise; it is far faster
    #[arg(long, value_name = "MM", requires = "rehearse", value_parser = args::within(0.0, 10.0))]
    noise: Option<f64>,

    /// The bead's width, for the share of the wanted area that is covered
    #[arg(long, value_name = "MM", default_value = "1", requires = "rehearse", value_parser = args::within(0.05, 20.0))]
    bead: f64,

    /// Draw the wanted and the deposited path, as PNG or SVG
    #[arg(long, value_name = "OUT", value_hint = ValueHint::FilePath, requires = "rehearse")]
    picture: Option<PathBuf>,

    /// Report as JSON
    #[arg(long, requires = "rehearse")]
    json: bool,
}

pub fn run(all: &super::Args, profile: &Profile) -> Result<()> {
    let args = &all.rehearsal;
    args.picture.as_deref().map(Format::of).transpose()?;
    let mut options = ReadOptions::default();
    options.firmware = profile.firmware;
    let source = match args.rehearse.as_deref().filter(|path| path.as_os_str() != "-") {
        Some(path) => Source::open(path)?,
        None => Source::read("stdin", std::io::stdin().lock())?,
    };
    let job = Job::new(source, options)?;
    let origin = all.origin.map_or(Follower::new(&job, profile, job.firmware())?.middle(), Into::into);
    let (mut camera, mut tracker) = simulated::open(all)?;
    let setup = Rehearsal {
        lag: args.lag / 1000.0,
        frames_per_second: camera.frames_per_second,
        ..Rehearsal::new(&job, profile)
    };
    let (path, mut seen) = (camera.path.clone(), Errors::default());
    let mut through_the_camera = |frame: &FrameTruth| {
        let truth = camera.path.pose_at(frame.time);
        let picture = camera.picture(truth);
        let fix = tracker
            .track(
                &[Frame { viewpoint: &camera.viewpoint, picture: &picture, time: frame.unix }],
                &super::find_markers,
            )?
            .ok();
        fix.inspect(|fix| seen.add((fix.pose.translation.vector - truth.translation.vector).norm()));
        Ok(fix.map(|fix| {
            Observation { time: fix.time, pose: isometry::about(fix.pose, origin), from_head: false }.to_string()
        }))
    };
    let target = |time| isometry::about(path.pose_at(time), origin);
    let outcome = match args.noise {
        Some(noise) => setup.run(&job, profile, &target, &mut synthetic_feed(all.simulated.seed, noise, origin))?,
        None => setup.run(&job, profile, &target, &mut through_the_camera)?,
    };
    outcome.messages.iter().for_each(report::say);
    if let Some(file) = &args.picture {
        let (speed, spin) = (all.simulated.speed, all.simulated.spin.abs());
        let title =
            format!("Printing on a target that moves at up to {speed} mm/s and turns at up to {spin}° a second");
        plot(&outcome, &title, args.bead).save(file)?;
    }
    if let Some(error) = outcome.failure {
        return Err(error);
    }
    let (errors, coverage) = (outcome.score.errors, outcome.score.coverage(args.bead));
    if args.json {
        let round = |value: f64| number::round(value, 4);
        return report::print_json(&serde_json::json!({
            "rms_mm": round(errors.rms()),
            "worst_mm": round(errors.worst),
            "coverage": round(coverage),
            "holds": outcome.report.holds,
            "camera_worst_mm": (seen.count > 0).then(|| round(seen.worst)),
        }));
    }
    report::print(format_args!(
        "simulated: {:.3} mm RMS and {:.3} mm at worst on the target; a {} mm bead covers {:.1}% of the wanted area",
        errors.rms(),
        errors.worst,
        args.bead,
        100.0 * coverage
    ))
}
