//! The usual way: check all of the job, and only then open the port.

use crate::display::Display;
use crate::feed::{self, Feeder};
use crate::keys::Keys;
use crate::summary::Summary;
use crate::{Cli, follow, upload};
use gplumb::command::report;
use gplumb::gcode::statements::Statements;
use gplumb::gcode::{Firmware, Job, ReadOptions, Source, Steps};
use gplumb::link::job::{Resumption, Rules, Survey, Translator, survey};
use gplumb::link::{Address, Session};
use gplumb::motion::firmware::Settings;
use gplumb::naming;
use gplumb::store::profile::Profile;
use gplumb::{Error, Result};
use std::fs::File;

/// A job that has passed every check.
pub struct Checked {
    pub rules: Rules,
    pub survey: Survey,
    pub resumption: Option<Resumption>,
}

impl Checked {
    fn new(cli: &Cli, profile: &Profile, job: &Job, rules: Rules) -> Result<Self> {
        let first_line = cli.from_line.unwrap_or(1);
        let survey = survey(job, rules, &profile.motion, first_line)?;
        if survey.commands == 0 {
            let cause =
                format!("there is nothing to send from line {first_line} on; the job has {} lines", survey.lines);
            return Err(Error::refused(cause).in_file(job.name()));
        }
        let resumption = (first_line > 1).then(|| Resumption::new(job, rules, first_line)).transpose()?;
        Ok(Self { rules, survey, resumption })
    }

    /// The commands that come before the first line.
    pub fn preamble(&self, cli: &Cli, profile: &Profile) -> Vec<String> {
        self.resumption.iter().flat_map(|resumption| resumption.commands(profile.link.lift, cli.head_z)).collect()
    }

    fn warn(&self) {
        if let Some((line, why)) = self.survey.untracked.filter(|_| self.rules.travel.is_some()) {
            report::warn(format_args!("line {line} is not checked against the travel limits: {why}"));
        }
        let fires_early = self.rules.firmware.row().outputs.need_a_file() && !self.rules.as_file;
        if let Some(line) = self.survey.first_switch.filter(|_| fires_early) {
            warn_of_early_switch(line, self.rules.firmware);
        }
    }
}

pub fn warn_of_early_switch(line: u64, firmware: Firmware) {
    let firmware = firmware.row().names.short;
    report::warn(format_args!(
        "line {line}: {firmware} runs a streamed fan or valve command at once, ahead of the queued moves; \
         only --upload keeps them in step with motion"
    ));
}

/// A file is copied, not mapped: a slicer may write it again during a print of many hours.
fn read(cli: &Cli, profile: &Profile) -> Result<Job> {
    let Some(path) = cli.input.path() else { return cli.input.read(profile) };
    let source = Source::read(path.display().to_string(), File::open(path).map_err(naming(path))?)?;
    let mut options = ReadOptions::default();
    (options.firmware, options.scope) = (profile.firmware, cli.input.scope.into());
    options.statements = Statements::from_environment();
    Job::new(source, options)
}

/// `--dry-run`
pub fn check(cli: &Cli, profile: &Profile) -> Result<()> {
    let job = read(cli, profile)?;
    let checked = Checked::new(cli, profile, &job, cli.rules(profile, job.firmware(), None))?;
    cli.following.check(&job, profile)?;
    checked.warn();
    if !cli.json {
        checked.preamble(cli, profile).iter().try_for_each(report::print)?;
    }
    Summary::of_check(&checked).print(cli.json)
}

pub fn send(cli: &Cli, profile: &Profile, address: &Address) -> Result<()> {
    let job = read(cli, profile)?;
    let check_as = |firmware| Checked::new(cli, profile, &job, cli.rules(profile, firmware, None));
    // Unless the user has named the firmware, a job that only another one takes waits for `M115`.
    let may_differ = profile.firmware.is_none() && *address != Address::Virtual;
    let mut others = Firmware::ALL.iter().filter(|&&other| may_differ && other != job.firmware());
    let mut checked =
        check_as(job.firmware()).or_else(|error| others.find_map(|&other| check_as(other).ok()).ok_or(error))?;
    cli.following.check(&job, profile)?;
    let poses = cli.following.open(address, cli.input.path(), cli.log.as_deref())?;

    let mut session = cli.open(address, cli.options(profile, job.firmware())?)?;
    session.refuse_if_printing()?;
    let rules = cli.rules(profile, session.firmware(), Some(session.identity()));
    if (rules.firmware, rules.arcs) != (checked.rules.firmware, checked.rules.arcs) {
        checked = Checked::new(cli, profile, &job, rules)?;
    }
    if poses.is_none() {
        checked.warn();
    }
    warn_of_printer(cli, profile, &job, &checked, &mut session)?;

    let settings = Settings::new(rules.firmware, &profile.motion, job.statements());
    let display = Display::new(&mut session, Some(&checked.survey), settings);
    let mut feeder = Feeder { session, translator: Translator::new(rules), display };
    let keys = Keys::listen(feeder.session.controls().clone());
    let preamble = checked.preamble(cli, profile);
    let mut followed = None;
    if cli.upload {
        upload::run(cli, &job, &checked, &preamble, &mut feeder)?;
    } else if let Some(poses) = &poses {
        let outcome = follow::run(poses, &job, profile, &mut feeder);
        followed = Some(outcome.map_err(|error| feed::stop(&mut feeder.session, &error, job.name(), false))?);
    } else if let Err(error) = feed_all(cli, &job, &preamble, &mut feeder) {
        return Err(feed::stop(&mut feeder.session, &error, job.name(), true));
    }
    let Feeder { mut session, display, .. } = feeder;
    drop((keys, display));
    checked.survey.commands = followed.as_ref().map_or(checked.survey.commands, |followed| followed.commands);
    Summary { started_only: cli.no_wait, followed, ..Summary::of_check(&checked) }.sent(&mut session).print(cli.json)
}

fn warn_of_printer(cli: &Cli, profile: &Profile, job: &Job, checked: &Checked, session: &mut Session) -> Result<()> {
    if let Some(stated) =
        profile.firmware.or(job.statements().firmware()).filter(|&stated| stated != session.firmware())
    {
        let [stated, found] = [stated, session.firmware()].map(|firmware| firmware.row().names.full);
        report::warn(format_args!(
            "the job is for {stated}, but the printer is {found}, which will read it its own way"
        ));
    }
    if session.printer().is_some() {
        return Ok(());
    }
    if let Some(line) = checked.survey.first_unhomed_move.filter(|_| session.identity().just_booted) {
        report::warn(format_args!(
            "line {line} moves before any G28, and the printer has just started, so it is not homed"
        ));
    }
    let needs_z = cli.head_z.is_none() && checked.resumption.as_ref().is_some_and(Resumption::depends_on_z);
    if needs_z && session.position()?.is_some_and(|head| head.z == 0.0) {
        report::warn(
            "the printer takes its nozzle to be at Z 0, as after a reset; if that is wrong, stop and give --head-z",
        );
    }
    Ok(())
}

fn feed_all(cli: &Cli, job: &Job, preamble: &[String], feeder: &mut Feeder) -> Result<()> {
    feeder.session.run_all(preamble)?;
    feeder.session.start_at_line(cli.from_line.unwrap_or(1));
    let bytes = job.source().bytes();
    let mut steps = Steps::over(bytes, feeder.session.firmware(), 1);
    while let Some(step) = steps.next().transpose()? {
        if step.line.number() < cli.from_line.unwrap_or(1) {
            feeder.translator.skip(&step);
            feeder.display.see(&step);
        } else {
            let ends_line = matches!(step.line.raw(), [.., b'\n' | b'\r']) || steps.offset() == bytes.len();
            feeder.step(&step, steps.state(), ends_line)?;
        }
    }
    feeder.finish()
}
