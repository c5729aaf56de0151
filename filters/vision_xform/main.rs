//! `vision-xform`: move a job onto its reference.

mod cli;
mod locate_flags;
mod points;
mod reference;

use cli::Cli;
use gplumb::command::report;
use gplumb::gcode::{Job, Writer};
use gplumb::geometry::{Point2, surface::Surface};
use gplumb::stage::transform::{self, Draping, Overhang, Placement, Report, Settings};
use gplumb::store::profile::{Profile, machine::Bed, machine::Travel};
use gplumb::store::{pose::Reference, surface};
use gplumb::{Error, Result};
use reference::{Source, Target};
use std::process::ExitCode;

const CLEARANCE_MM: f64 = 2.0;
const MAX_SLOPE_DEG: f64 = 40.0;

fn main() -> ExitCode {
    gplumb::command::main(&[""], |cli: Cli| run(&cli))
}

fn run(cli: &Cli) -> Result<()> {
    let profile = cli.filter.profile()?;
    let source = reference::choose(cli, &profile)?;
    // The job and the table are checked before a camera moves.
    let job = cli.filter.read(&profile)?;
    let table = cli.surface.as_deref().map(surface::load).transpose()?;
    let surface_lifts = table.is_some() && matches!(source, Source::NoPose);
    if surface_lifts && cli.translate.is_some_and(|[.., z]| z != 0.0) {
        report::warn(
            "the Z of --translate has no effect, since the job's Z0 is laid on the surface; for a gap above it, raise \
             the job with a vision-xform of its own first",
        );
    }
    let target = source.resolve(cli, &profile)?;
    warn_if_placed_before(&job, &target);
    let centred = cli.center || (profile.placement.center && cli.origin.is_none() && target.fingerprint.is_some());
    let plan = Plan { cli, profile: &profile, job: &job, target: &target, table, surface_lifts };
    let settings = plan.settings(if centred { middle(&job)? } else { cli.origin.unwrap_or_default() })?;
    let centring_helps = || !centred && plan.fits_centred();
    let report = cli.filter.write_whole(&job, |out| {
        let report = transform::run(&job, &settings, out).map_err(|error| match error.line() {
            Some(line) if settings.drapes() && centring_helps() => {
                Error::refused(format!("{}; it fits with --center", error.message())).at_line(line).in_file(job.name())
            }
            _ => error,
        })?;
        match report.overhang {
            Some(overhang) if !cli.force => Err(refusal(overhang, &job, centring_helps())),
            _ => Ok(report),
        }
    })?;
    tell(&report, &settings, &profile);
    Ok(())
}

/// All that decides where the job goes, but for its origin.
struct Plan<'a> {
    cli: &'a Cli,
    profile: &'a Profile,
    job: &'a Job,
    target: &'a Target,
    /// From `--surface`. It takes the place of a pose's own.
    table: Option<Surface>,
    /// With no pose, the Z of `--translate` would lift the job to the top, which the surface does instead.
    surface_lifts: bool,
}

impl Plan<'_> {
    fn settings(&self, origin: [f64; 2]) -> Result<Settings> {
        let Self { cli, profile, job, target, .. } = *self;
        let placements = target.references.iter().map(|reference| self.placement(reference, origin));
        let max_slope_deg = cli.max_slope.or(profile.placement.max_slope).unwrap_or(MAX_SLOPE_DEG);
        Ok(Settings {
            placements: placements.collect::<Result<_>>()?,
            pose_fingerprint: target.fingerprint.clone(),
            clearance: cli.clearance.or(profile.placement.clearance).unwrap_or(CLEARANCE_MM),
            bed: bed(profile, job),
            travel: profile.travel.or_else(|| hook_ceiling(job)),
            draping: if cli.flat { Draping::Flat } else { Draping::Follow { fade_mm: cli.fade, max_slope_deg } },
            force: cli.force,
        })
    }

    fn placement(&self, reference: &Reference, origin: [f64; 2]) -> Result<Placement> {
        let mut adjustment = self.cli.adjustment(origin);
        if self.surface_lifts {
            adjustment.translate[2] = 0.0;
        }
        let (surface, uncertainty) = match &self.table {
            Some(table) => (Some(table.clone()), None),
            None => (reference.placed_surface()?, reference.uncertainty),
        };
        Ok(Placement {
            adjustment: adjustment.matrix(),
            pose: reference.to_printer(),
            outline: reference.outline.as_ref().map(|outline| outline.corners()),
            surface,
            uncertainty_mm: uncertainty.map_or(0.0, |uncertainty| uncertainty.z_mm),
        })
    }

    fn fits_centred(&self) -> bool {
        let trial =
            |settings| transform::run(self.job, &settings, &mut Writer::for_job(&mut std::io::sink(), self.job));
        let report = middle(self.job).and_then(|origin| self.settings(origin)).and_then(trial);
        report.is_ok_and(|report| report.overhang.is_none())
    }
}

fn middle(job: &Job) -> Result<[f64; 2]> {
    let bounds = transform::deposit_bounds(job)?;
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

fn tell(report: &Report, settings: &Settings, profile: &Profile) {
    report.warnings.iter().for_each(report::warn);
    if let Some(overhang) = report.overhang {
        report::warn(format_args!("line {}: {overhang}", overhang.line));
    }
    // A measured bed may well sag below zero.
    if profile.travel.is_none() && !settings.drapes() && report.deposits.min.z < -0.05 {
        report::warn(format_args!("the job goes down to Z{:.2}, which is below the bed", report.deposits.min.z));
    }
    let mut summary = format!("{} moves placed", report.moves);
    if settings.placements.len() > 1 {
        summary += &format!(" on {} references", settings.placements.len());
    }
    if settings.drapes() {
        summary += ", following the surface";
    }
    for (axis, letter) in ["X", "Y", "Z"].into_iter().enumerate() {
        if let Some((low, high)) = report.deposits.range(axis) {
            summary += &format!(", {letter} {low:.2} to {high:.2}");
        }
    }
    let counts = [
        (report.arcs_cut, "arcs cut into chords"),
        (report.moves_cut, "moves cut into pieces"),
        (report.raised, "start or end moves raised"),
    ];
    for (count, what) in counts {
        if count > 0 {
            summary += &format!("; {what}: {count}");
        }
    }
    report::say(summary);
}
