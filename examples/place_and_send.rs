// The main job in one process: `place_and_send PROFILE POSE JOB PORT`.

use gplumb::gcode::{Job, Source};
use gplumb::send::{Options, Printer, Report};
use gplumb::stage::{self, Smooth, Transform};
use gplumb::{Pose, Profile};

pub fn place_and_send(profile: Profile, pose: &Pose, job: Source, port: &str) -> gplumb::Result<Report> {
    let job = Job::new(job, profile.read_options())?;
    let placed = stage::apply(&job, &mut Transform::new(&profile).pose(pose).center())?;
    let smoothed = stage::apply(&placed, &mut Smooth::new(&profile))?;
    smoothed.warnings().iter().for_each(|warning| eprintln!("warning: {warning}"));

    let mut options = Options::default();
    options.profile = profile;
    Printer::open(port, options)?.print(&smoothed)
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let args: Vec<String> = std::env::args().skip(1).collect();
    let [profile, pose, job, port] = &args[..] else { return Err("give PROFILE POSE JOB PORT".into()) };
    let report = place_and_send(Profile::load(profile)?, &Pose::load(pose)?, Source::open(job)?, port)?;
    report.warnings.iter().for_each(|warning| eprintln!("warning: {warning}"));
    println!("{} commands ran in {:.0} s", report.commands, report.seconds);
    Ok(())
}
