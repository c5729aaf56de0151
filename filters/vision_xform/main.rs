//! `vision-xform`: move a job onto its reference.

mod cli;
#[path = "../common/mod.rs"]
mod common;
mod points;
mod reference;

use cli::Cli;
use common::report;
use gplumb::gcode::{Job, Writer};
use gplumb::geometry::Point2;
use gplumb::stage::xform::{self, Overhang, Placement, Report, Settings};
use gplumb::store::profile::{Profile, machine::Bed, machine::Travel};
use gplumb::{Error, Result};
use reference::Target;
use std::process::ExitCode;

const CLEARANCE_MM: f64 = 2.0;

fn main() -> ExitCode {
    common::main(&[""], |cli: Cli| run(&cli))
}

fn run(cli: &Cli) -> Result<()> {
    let profile = cli.filter.profile()?;
    let source = reference::choose(cli, &profile)?;
    // The job is checked before a camera moves.
    let job = cli.filter.read(&profile)?;
    let target = source.resolve(cli, &profile)?;
    warn_if_placed_before(&job, &target);
    let centred = cli.center || (profile.placement.center && cli.origin.is_none() && target.fingerprint.is_some());
    let report = cli.filter.write_whole(&job, |out| {
        let report = xform::run(&job, &settings(cli, &profile, &job, &target, centred)?, out)?;
        match report.overhang {
            Some(overhang) if !cli.force => {
                Err(refusal(overhang, &job, !centred && fits_centred(cli, &profile, &job, &target)))
            }
            _ => Ok(report),
        }
    })?;
    tell(&report, &target, &profile);
    Ok(())
}

fn settings(cli: &Cli, profile: &Profile, job: &Job, target: &Target, centred: bool) -> Result<Settings> {
    let origin = if centred { middle(job)? } else { cli.origin.unwrap_or_default() };
    let adjustment = cli.adjustment(origin).matrix();
    let placement = |reference: &gplumb::store::pose::Reference| Placement {
        adjustment,
        pose: reference.to_printer(),
        outline: reference.outline.as_ref().map(|outline| outline.corners()),
    };
    Ok(Settings {
        placements: target.references.iter().map(placement).collect(),
        pose_fingerprint: target.fingerprint.clone(),
        clearance: cli.clearance.or(profile.placement.clearance).unwrap_or(CLEARANCE_MM),
        bed: bed(profile, job),
        travel: profile.travel.or_else(|| hook_ceiling(job)),
        force: cli.force,
    })
}

fn middle(job: &Job) -> Result<[f64; 2]> {
    let bounds = xform::deposit_bounds(job)?;
    if bounds.is_empty() {
        return Err(
            Error::refused("--center needs a job with absolute X and Y moves, and this has none").in_file(job.name())
        );
    }
    Ok(bounds.centre().xy().into())
}

/// A job's own comments are not trusted with this: it may be on its way to another machine.
fn bed(profile: &Profile, job: &Job) -> Option<Vec<Point2>> {
    let from_hook = || {
        ["bed_shape", "printable_area"].iter().find_map(|key| Bed::from_slicer(job.statements().get_from_hook(key)?))
    };
    profile.bed.clone().or_else(from_hook).map(|bed| bed.corners())
}

fn hook_ceiling(job: &Job) -> Option<Travel> {
    let height = ["max_print_height", "printable_height"]
        .iter()
        .find_map(|key| job.statements().get_from_hook(key)?.parse::<f64>().ok());
    height
        .filter(|&height| height > 0.0)
        .map(|height| Travel { min: [f64::NEG_INFINITY; 3], max: [f64::INFINITY, f64::INFINITY, height] })
}

fn fits_centred(cli: &Cli, profile: &Profile, job: &Job, target: &Target) -> bool {
    let trial = |settings| xform::run(job, &settings, &mut Writer::for_job(&mut std::io::sink(), job));
    settings(cli, profile, job, target, true).and_then(trial).is_ok_and(|report| report.overhang.is_none())
}

fn refusal(overhang: Overhang, job: &Job, centring_helps: bool) -> Error {
    let advice = if centring_helps {
        "it fits with --center"
    } else {
        "move or shrink it (a skirt or brim counts), or pass --force"
    };
    Error::refused(format!("{overhang}; {advice}")).at_line(overhang.line).in_file(job.name())
}

fn warn_if_placed_before(job: &Job, target: &Target) {
    match &target.fingerprint {
        Some(pose) if job.applied_poses().contains(pose) => {
            report::warn("this pose was already applied to this job, and applying it twice misplaces it")
        }
        Some(_) if !job.applied_poses().is_empty() => {
            report::warn("a pose was already applied to this job; start again from the slicer's own file")
        }
        _ => {}
    }
}

fn tell(report: &Report, target: &Target, profile: &Profile) {
    report.warnings.iter().for_each(report::warn);
    if let Some(overhang) = report.overhang {
        report::warn(format_args!("line {}: {overhang}", overhang.line));
    }
    if profile.travel.is_none() && report.deposits.min.z < -0.05 {
        report::warn(format_args!("the job goes down to Z{:.2}, which is below the bed", report.deposits.min.z));
    }
    let mut summary = format!("{} moves placed", report.moves);
    if target.references.len() > 1 {
        summary += &format!(" on {} references", target.references.len());
    }
    for (axis, letter) in ["X", "Y", "Z"].into_iter().enumerate() {
        if let Some((low, high)) = report.deposits.range(axis) {
            summary += &format!(", {letter} {low:.2} to {high:.2}");
        }
    }
    for (count, what) in [(report.arcs_cut, "arcs cut into chords"), (report.raised, "start or end moves raised")] {
        if count > 0 {
            summary += &format!("; {what}: {count}");
        }
    }
    report::say(summary);
}
