//! `vision-xform`: move a job onto its reference.

mod cli;
mod locate_flags;
mod points;
mod reference;

use cli::Cli;
use gplumb::command::report;
use gplumb::stage::transform::{self, Options, Report, Settings};
use gplumb::stage::{self, Stage, Transform};
use gplumb::store::surface;
use gplumb::{Error, Result};
use std::process::ExitCode;

fn main() -> ExitCode {
    gplumb::command::main(&[""], |cli: Cli| run(&cli))
}

fn run(cli: &Cli) -> Result<()> {
    let profile = cli.filter.profile()?;
    let source = reference::choose(cli, &profile)?;
    // The job and the table are checked before a camera moves.
    let job = cli.filter.read(&profile)?;
    let mut options = Options { surface: cli.surface.as_deref().map(surface::load).transpose()?, ..cli.options() };
    if let Some(objection) = transform::second_pose(&job).filter(|_| source.is_measured() && !cli.force) {
        return Err(objection);
    }
    let no_reference = source.doubt(cli);
    source.resolve(cli, &profile, &mut options)?;
    let mut transform = Transform::with_options(&profile, options);
    let outcome = cli.filter.write_or_nothing(&job, |out| stage::run(&job, &mut transform, out));
    let is_out_of_bounds = transform.outcome().is_some_and(|(report, _)| report.overhang.is_some());
    match (outcome, no_reference) {
        (Err(_), Some(cause)) if is_out_of_bounds && !cli.force => {
            return Err(Error::refused(format!("the job leaves the bed: {cause}")));
        }
        (outcome, doubt) => outcome.map(|()| doubt.into_iter().for_each(report::warn))?,
    }
    transform.warnings().iter().for_each(report::warn);
    transform.outcome().into_iter().for_each(|(report, settings)| summarise(report, settings));
    Ok(())
}

fn summarise(report: &Report, settings: &Settings) {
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
