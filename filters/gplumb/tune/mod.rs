//! `gplumb tune`

mod findings;
mod plot;
mod values;

use crate::stats::springs::SpringArgs;
use clap::{ValueEnum, ValueHint};
use findings::Findings;
use gplumb::command::args::{self, ProfileArgs, ScopeName};
use gplumb::command::filter::{InputArgs, OutputArgs};
use gplumb::command::report;
use gplumb::draw::canvas::Format;
use gplumb::gcode::Job;
use gplumb::motion::firmware::Cornering;
use gplumb::motion::plan::kind::{ByKind, MotionKind};
use gplumb::motion::plan::ranges;
use gplumb::motion::plan::tune::measured::Trials;
use gplumb::motion::plan::tune::planned::Grid;
use gplumb::motion::plan::tune::{Study, Tuned, firmware, patterns, planned};
use gplumb::store::profile::Profile;
use gplumb::store::ron_file;
use gplumb::{Error, Result};
use std::path::{Path, PathBuf};
use values::{Values, values};

/// For each kind of motion and each planner. It bounds the memory, and the time to some minutes.
const MOST_SETTINGS: f64 = 50_000.0;

/// Find the fastest motion settings that keep ringing under a limit
///
/// Use it instead of printing test pieces by trial and error. It sorts the jobs' moves into corners, curves and raster,
/// and for each kind sweeps the five limits of `gplumb plan`, and the acceleration and cornering of the stock firmware.
/// Overshoots are predictions from a model of each axis as a damped spring, unless --measured gives real ones. The
/// usual sweep of 6,000 settings takes well under a minute on two cores; --only firmware takes a few seconds.
///
/// VALUES are a list such as 500,1000,2000, or FROM:TO:COUNT for evenly spaced ones.
#[derive(clap::Args)]
#[command(allow_negative_numbers = true)]
#[command(after_long_help = "Examples:
  gplumb tune --max-overshoot 0.04 --csv sweep.csv --plot sweep.png part.gcode
      The fastest settings for each kind of motion in this job, and all that were tried.
  gplumb tune --only firmware -o tuned.ron part.gcode && smooth --tuned tuned.ron part.gcode | send
      Print with the settings for stock firmware.
  gplumb tune --patterns --frequency 52,38 --accel 1000:8000:8 --only plan
      Tune a stiffer machine on built-in patterns.")]
pub struct Args {
    /// The jobs to tune for, which should be like those you print [default: stdin]
    #[arg(value_name = "FILE", value_hint = ValueHint::FilePath)]
    files: Vec<PathBuf>,

    /// Tune for a built-in star, flower and raster at 100 mm/s, instead of jobs
    #[arg(long, conflicts_with = "files")]
    patterns: bool,

    /// How far the head may stray from its path while it deposits
    #[arg(long, value_name = "MM", default_value_t = 0.05, value_parser = args::positive)]
    max_overshoot: f64,

    /// Sweep one planner only [default: both]
    #[arg(long, value_name = "PLANNER")]
    only: Option<PlannerName>,

    /// Top speeds for plan, in mm/s [default: 50% to 100% of the jobs' top feed]
    #[arg(long, value_name = "VALUES", value_parser = values(ranges::VELOCITY))]
    velocity: Option<Values>,

    /// Accelerations for both planners, in mm/s² [default: up to the machine's limit]
    #[arg(long, value_name = "VALUES", value_parser = values(ranges::ACCEL))]
    accel: Option<Values>,

    /// Jerks for plan, in mm/s³ [default: 20000,50000,100000,300000,1000000]
    #[arg(long, value_name = "VALUES", value_parser = values(ranges::JERK))]
    jerk: Option<Values>,

    /// Steps in velocity at a corner for plan, in mm/s [default: 0,2,5,10]
    #[arg(long, value_name = "VALUES", value_parser = values(ranges::INSTANT_VELOCITY))]
    instant_velocity: Option<Values>,

    /// Corner tolerances for plan, in mm [default: 0,0.01,0.025,0.05,0.1]
    #[arg(long, value_name = "VALUES", value_parser = values(ranges::CORNER_TOLERANCE))]
    corner_tolerance: Option<Values>,

    /// Let plan run every move at its velocity, whatever its F says
    #[arg(long)]
    ignore_feeds: bool,

    /// Values of Marlin's M205 J, in mm [default: up to the machine's limit]
    #[arg(long, value_name = "VALUES", value_parser = values(0.01..=0.3))]
    junction_deviation: Option<Values>,

    /// Values of M205 X Y or of M566, in mm/s [default: up to the machine's limit]
    #[arg(long, value_name = "VALUES", value_parser = values(0.001..=1e6), conflicts_with = "junction_deviation")]
    firmware_jerk: Option<Values>,

    /// Choose among settings whose overshoot was measured: a CSV with columns as in --csv, at least accel and overshoot
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    measured: Option<PathBuf>,

    /// Write the firmware's settings here, for `smooth --tuned`
    #[arg(short, long, value_name = "OUT", value_hint = ValueHint::FilePath, display_order = 700)]
    output: Option<PathBuf>,

    /// Write every setting with its time and overshoot as CSV; `-` is stdout
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath, display_order = 701)]
    csv: Option<PathBuf>,

    /// Plot time against overshoot, as .svg or .png
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath, display_order = 702)]
    plot: Option<PathBuf>,

    /// Print the report as JSON
    #[arg(long, display_order = 703)]
    json: bool,

    #[command(flatten)]
    springs: SpringArgs,

    /// Which lines are the job
    #[arg(long, value_name = "SCOPE", default_value = "auto", display_order = 802)]
    scope: ScopeName,

    #[command(flatten)]
    profile: ProfileArgs,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum PlannerName {
    /// The jerk-limited planner of `gplumb plan`
    Plan,
    /// The stock firmware's
    Firmware,
}

fn listed(values: &Option<Values>) -> Vec<f64> {
    values.as_ref().map(|values| values.0.clone()).unwrap_or_default()
}

fn check_size(lengths: impl IntoIterator<Item = usize>) -> Result<()> {
    match lengths.into_iter().map(|length| length.max(1) as f64).product::<f64>() {
        count if count > MOST_SETTINGS => Err(Error::usage(format!(
            "that makes {count} settings, and the limit is {MOST_SETTINGS}; give fewer values"
        ))),
        _ => Ok(()),
    }
}

impl Args {
    /// Refuses at once what would fail only after the sweep. Says whether a file takes stdout.
    fn check(&self) -> Result<bool> {
        self.plot.as_deref().map(Format::of).transpose()?;
        if self.output.is_some() && self.only == Some(PlannerName::Plan) {
            return Err(Error::usage("--output holds the firmware's settings, which --only plan leaves out"));
        }
        let folders = [&self.output, &self.csv, &self.plot].into_iter().flatten().filter_map(|path| path.parent());
        if let Some(folder) = folders.into_iter().find(|folder| !folder.as_os_str().is_empty() && !folder.is_dir()) {
            return Err(Error::refused("there is no such folder to write in").in_file(folder.display()));
        }
        let files =
            [&self.output, &self.csv].into_iter().filter(|path| path.as_deref() == Some(Path::new("-"))).count();
        if files + usize::from(self.json) > 1 {
            return Err(Error::usage("only one of --json, --csv - and --output - can have stdout; name a file"));
        }
        Ok(files > 0)
    }

    fn jobs(&self, profile: &Profile) -> Result<Vec<Job>> {
        let read = |file: Option<&PathBuf>| {
            InputArgs {
                extrusion: None,
                plate: None,
                file: file.cloned(),
                scope: self.scope,
                profile: self.profile.clone(),
            }
            .read(profile)
        };
        match &self.files[..] {
            [] if self.patterns => Ok(vec![patterns::job(profile.firmware.unwrap_or_default())?]),
            [] => Ok(vec![read(None).inspect_err(|_| report::say("note: --patterns tunes without a job"))?]),
            files => files.iter().map(Some).map(read).collect(),
        }
    }

    /// The measured trials, and the model's for what they leave open.
    fn trials(&self, study: &Study<'_>) -> Result<Trials> {
        let mut trials =
            self.measured.as_deref().map(|path| Trials::read(path, study)).transpose()?.unwrap_or_default();
        let wanted =
            |planner, measured: bool| self.only.map_or(measured || self.measured.is_none(), |only| only == planner);
        let plans = wanted(PlannerName::Plan, trials.plan.iter().any(|(_, trials)| !trials.is_empty()));
        let stock = wanted(PlannerName::Firmware, trials.firmware.iter().any(|(_, trials)| !trials.is_empty()));
        for kind in study.kinds() {
            if !plans {
                trials.plan[kind].clear();
            } else if trials.plan[kind].is_empty() {
                check_size(self.grid().lists(study, kind).iter().map(Vec::len))?;
                trials.plan[kind] = self.grid().trials(study, kind);
            }
            if !stock && self.output.is_none() {
                trials.firmware[kind].clear();
            } else if trials.firmware[kind].is_empty() {
                let (accels, corners) = (listed(&self.accel), self.corner_limits(study)?);
                check_size([accels.len(), corners.len()])?;
                trials.firmware[kind] = firmware::trials(study, &accels, &corners);
            }
        }
        Ok(trials)
    }

    fn grid(&self) -> Grid {
        Grid {
            velocity: listed(&self.velocity),
            accel: listed(&self.accel),
            jerk: listed(&self.jerk),
            instant_velocity: listed(&self.instant_velocity),
            corner_tolerance: listed(&self.corner_tolerance),
        }
    }

    fn corner_limits(&self, study: &Study<'_>) -> Result<Vec<f64>> {
        let (right, wrong, flag) = match study.machine().settings.limits().cornering {
            Cornering::JunctionDeviation => (&self.junction_deviation, &self.firmware_jerk, "--junction-deviation"),
            _ => (&self.firmware_jerk, &self.junction_deviation, "--firmware-jerk"),
        };
        if wrong.is_some() {
            return Err(Error::usage(format!(
                "this machine's corners are set with {flag}; if not, say so in the profile's `motion`"
            )));
        }
        Ok(listed(right))
    }
}

fn sweep(study: &Study<'_>, trials: &mut Trials) -> Result<Findings> {
    let bar = report::progress(trials.count() as u64);
    let (progress, mut plan) = (|count| bar.inc(count), ByKind::default());
    let mut run = || {
        for kind in study.kinds() {
            bar.set_message(kind.name());
            planned::sweep(study, kind, &mut trials.plan[kind], &progress)?;
            firmware::sweep(study, kind, &mut trials.firmware[kind], &progress);
        }
        bar.set_message("checking the fastest on the whole jobs");
        for kind in MotionKind::ALL {
            plan[kind] = planned::choose(study, kind, &mut trials.plan[kind])?;
        }
        firmware::choose(study, &mut trials.firmware)
    };
    let firmware = run();
    bar.finish_and_clear();
    Ok(Findings::new(study, trials, plan, firmware?))
}

pub fn run(args: &Args) -> Result<()> {
    let takes_stdout = args.check()?;
    let profile = args.profile.load()?;
    let jobs = args.jobs(&profile)?;
    let study =
        Study::new(&jobs, &profile.motion, args.springs.resonances(&profile), args.max_overshoot, !args.ignore_feeds)?;
    let mut trials = args.trials(&study)?;
    let findings = sweep(&study, &mut trials)?;
    let write = |path: &PathBuf, text: &str| {
        OutputArgs { output: Some(path.clone()) }.write(|sink| Ok(sink.write_all(text.as_bytes())?))
    };
    args.csv.iter().try_for_each(|path| write(path, &trials.to_csv()))?;
    args.plot.iter().try_for_each(|path| plot::time_against_overshoot(&trials, &findings).save(path))?;
    findings.check(&trials, args.output.is_some())?;
    if let (Some(path), Some(settings)) =
        (&args.output, findings.firmware.as_ref().and_then(firmware::Choice::settings))
    {
        write(path, &ron_file::to_text(&Tuned::new(&settings, jobs[0].firmware(), args.max_overshoot))?)?;
    }
    if args.json {
        report::print_json(&findings)
    } else if takes_stdout {
        Ok(())
    } else {
        report::print(findings.text(&study))
    }
}
