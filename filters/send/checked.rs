//! The usual way: check all of the job, and only then open the port.

use crate::Cli;
use crate::display::Display;
use crate::follow::Followed;
use crate::keys::Keys;
use crate::summary::Summary;
use gplumb::command::report;
use gplumb::gcode::{Job, Source};
use gplumb::link::job::{Attendance, Checked, Feeder};
use gplumb::link::{Address, follow};
use gplumb::motion::firmware::Settings;
use gplumb::store::profile::Profile;
use gplumb::{Result, naming};
use std::fs::File;

/// A file is copied, not mapped: a slicer may write it again during a print of many hours.
fn read(cli: &Cli, profile: &Profile) -> Result<Job> {
    let Some(path) = cli.input.path() else { return cli.input.read(profile) };
    let mut file = File::open(path).map_err(naming(path))?;
    cli.input.job(Source::read_plate(path.display().to_string(), &mut file, cli.input.plate)?, profile)
}

/// `--dry-run`
pub fn check(cli: &Cli, profile: &Profile) -> Result<()> {
    let job = read(cli, profile)?;
    let checked = Checked::as_written(&job, profile, cli.job_options())?;
    cli.following.check(&job, profile)?;
    checked.warnings().iter().for_each(report::warn);
    if !cli.json {
        checked.preamble().iter().try_for_each(report::print)?;
    }
    Summary::of_check(&checked).print(cli.json)
}

pub fn send(cli: &Cli, profile: &Profile, address: &Address) -> Result<()> {
    let job = read(cli, profile)?;
    let checked = match address {
        Address::Virtual => Checked::as_written(&job, profile, cli.job_options())?,
        _ => Checked::for_unknown_printer(&job, profile, cli.job_options())?,
    };
    cli.following.check(&job, profile)?;
    let poses = cli.following.open(address, cli.input.path(), cli.log.as_deref())?;

    let mut connection = cli.open(address, profile, job.firmware())?;
    let session = &mut connection.session;
    session.refuse_unless_ready()?;
    let checked = checked.for_printer(session.identity())?;
    if poses.is_none() {
        checked.warnings().iter().for_each(report::warn);
    }
    checked.mismatch_warning(session.firmware()).iter().for_each(report::warn);
    if connection.simulated.is_none() {
        checked.homing_warnings(session)?.iter().for_each(report::warn);
    }

    if session.is_emulated() && !cli.upload {
        report::say(
            "note: behind a single-board computer, lines go a few at a time and may stutter; --upload does not",
        );
    }

    let settings = Settings::new(session.firmware(), &profile.motion, job.statements());
    let mut display = Display::new(session, Some(&checked.survey), settings);
    let keys = Keys::listen(session.controls().clone());
    let mut feeder = Feeder::for_job(session, &checked, &mut display);
    let mut summary = Summary { started_only: cli.no_wait, ..Summary::of_check(&checked) };
    let mut verdict = Ok(());
    if cli.upload {
        let name = cli.input.path().and_then(|path| path.file_name());
        let attendance = if cli.no_wait { Attendance::UntilStarted } else { Attendance::UntilEnded };
        feeder.upload(&checked, &name.map_or("gplumb".into(), |name| name.to_string_lossy()), attendance)?;
    } else if let Some(poses) = &poses {
        let followed = follow::follow(poses, &job, profile, &mut feeder)?;
        summary.commands = followed.commands;
        summary.followed = Some(Followed::new(followed.report));
        verdict = followed.report.within(profile.follow.limit);
    } else {
        feeder.send(&checked)?;
    }
    drop((keys, display));
    summary.sent(&mut connection).print(cli.json)?;
    verdict
}
