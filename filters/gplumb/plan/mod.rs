//! `gplumb plan`

mod files;
pub mod limits;

use crate::stats::springs::{self, SpringArgs};
use clap::ValueHint;
use files::Trajectory;
use gplumb::command::filter::InputArgs;
use gplumb::command::{args, report};
use gplumb::draw::canvas::Format;
use gplumb::motion::plan::ringing::{self, Prediction};
use gplumb::motion::plan::{self, Clock, CornerCounts, Limits, Machine, Summary, steps};
use gplumb::{Error, Result};
use limits::LimitArgs;
use serde::Serialize;
use std::path::{Path, PathBuf};

/// Plan a jerk-limited trajectory, and time, sample, plot or step it
///
/// Use it to see what a controller with S-curves and blended corners would make of a job, or to drive one that replays
/// a step stream. For the time on stock firmware, use `gplumb stats`. Each bead starts and ends at rest, and no move
/// runs faster than its F. Memory does not grow with the job; a step stream takes one byte a tick, 360 MB an hour at
/// the default rate.
#[derive(clap::Args)]
#[command(allow_negative_numbers = true)]
#[command(after_long_help = "Examples:
  gplumb plan --velocity 150 --accel 5000 --jerk 200000 part.gcode
      The time under these limits.
  gplumb plan --plot start.png --csv start.csv --window 0,5 part.gcode
      Position, velocity and acceleration over the first five seconds.
  gplumb plan --steps part.steps --steps-per-mm 80,80,400,93 part.gcode
      A step and direction stream, which starts with the head at 0,0,0.")]
pub struct Args {
    #[command(flatten)]
    input: InputArgs,

    #[command(flatten)]
    limits: LimitArgs,

    /// Where the head is before the first move
    #[arg(long, value_name = "X,Y,Z", default_value = "0,0,0", allow_hyphen_values = true, value_parser = place)]
    start: [f64; 3],

    /// Write samples of position, velocity and acceleration as CSV; `-` is stdout
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    csv: Option<PathBuf>,

    /// Samples a second in the CSV
    #[arg(long, value_name = "HZ", default_value_t = 1000.0, value_parser = args::within(0.001, 1e7))]
    sample_rate: f64,

    /// Plot position, speed and acceleration, as .svg or .png
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    plot: Option<PathBuf>,

    /// The seconds that the CSV and the plot cover [default: all]
    #[arg(long, value_name = "FROM,TO", value_parser = window)]
    window: Option<[f64; 2]>,

    /// Write a step and direction stream; `-` is stdout
    ///
    /// Each byte is one tick. Bits 0 to 3 are the step pins of X, Y, Z and E. Bits 4 to 7 are their directions, with 1
    /// for forwards. A step pin is low for at least one tick between pulses. There is no header.
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    steps: Option<PathBuf>,

    /// Ticks a second in the step stream; an axis makes at most half as many steps
    #[arg(long, value_name = "HZ", default_value_t = 100_000.0, value_parser = args::within(1.0, 1e8))]
    tick_rate: f64,

    /// The axes' steps for a millimetre [default: the profile's, the job's M92, or 80,80,400,500]
    #[arg(long, value_name = "X,Y,Z,E", value_parser = steps_per_mm)]
    steps_per_mm: Option<[f64; 4]>,

    /// Predict the overshoot from ringing; implied where the profile or a flag describes the ringing
    #[arg(long)]
    overshoot: bool,

    #[command(flatten)]
    springs: SpringArgs,

    /// Print the report as JSON
    #[arg(long)]
    json: bool,
}

fn all_within<const N: usize>(text: &str, least: f64, most: f64) -> Result<[f64; N], String> {
    text.split(',').try_for_each(|value| args::within(least, most)(value).map(drop))?;
    args::list(text)
}

fn place(text: &str) -> Result<[f64; 3], String> {
    all_within(text, -1e6, 1e6)
}

fn steps_per_mm(text: &str) -> Result<[f64; 4], String> {
    all_within(text, 0.001, 1e7)
}

fn window(text: &str) -> Result<[f64; 2], String> {
    let [from, to] = all_within(text, 0.0, 1e9)?;
    if from < to { Ok([from, to]) } else { Err("TO must come after FROM".into()) }
}

#[derive(Serialize)]
struct Report {
    seconds: f64,
    moves: u64,
    corners: CornerCounts,
    limits: Limits,
    /// X, Y, Z and E.
    end: [f64; 4],
    steps: Option<StepReport>,
    predicted_overshoot: Option<Prediction>,
}

#[derive(Serialize)]
struct StepReport {
    ticks: u64,
    tick_rate: f64,
    steps_per_mm: [f64; 4],
    net: [i64; 4],
}

impl Args {
    /// Whether a file takes stdout, which leaves stderr for the report.
    fn takes_stdout(&self) -> Result<bool> {
        let files = [&self.csv, &self.steps].into_iter().filter(|path| path.as_deref() == Some(Path::new("-"))).count();
        if files + usize::from(self.json) > 1 {
            return Err(Error::usage("only one of --json, --csv - and --steps - can have stdout; name a file"));
        }
        Ok(files > 0)
    }
}

pub fn run(args: &Args) -> Result<()> {
    let takes_stdout = args.takes_stdout()?;
    args.plot.as_deref().map(Format::of).transpose()?;
    let profile = args.input.profile.load()?;
    let job = args.input.read_amounts(&profile)?;
    let mut machine = Machine::for_job(&job, &profile.motion)?;
    machine.start = args.start.into();
    machine.obeys_feeds = !args.limits.ignore_feeds;
    let limits = args.limits.over(Limits::for_machine(&machine));
    let steps_per_mm = args.steps_per_mm.unwrap_or(machine.settings.limits().steps_per_mm);
    let tick_bound = args.steps.as_ref().map_or([false; 4], |_| machine.keep_to_ticks(args.tick_rate, steps_per_mm));
    let mut clock = Clock::default();
    let summary = plan::run(&job, &machine, &limits, &mut clock)?;
    let trajectory = Trajectory { job: &job, machine: &machine, limits: &limits, seconds: clock.0 };
    let window = trajectory.within(args.window)?;
    let mut steps = None;
    if let Some(path) = &args.steps {
        let count = trajectory.write_steps(path, args.tick_rate, steps_per_mm)?;
        warn_of_stream(&summary, tick_bound, steps_per_mm.map(|steps| steps::top_speed(args.tick_rate, steps)));
        steps = Some(StepReport { ticks: count.ticks, tick_rate: args.tick_rate, steps_per_mm, net: count.steps });
    }
    args.csv.iter().try_for_each(|path| trajectory.write_csv(path, args.sample_rate, window))?;
    args.plot.iter().try_for_each(|path| trajectory.plot(window)?.save(path))?;
    let predict = || ringing::of_plan(&job, &machine, &limits, args.springs.resonances(&profile));
    let predicted_overshoot = (args.overshoot || args.springs.are_stated(&profile)).then(predict).transpose()?;
    let Summary { moves, corners, end, e, .. } = summary;
    let found =
        Report { seconds: clock.0, moves, corners, limits, end: [end.x, end.y, end.z, e], steps, predicted_overshoot };
    if takes_stdout {
        report::say(format_args!("{:.3} s for {moves} moves", found.seconds));
        return Ok(());
    }
    if args.json { report::print_json(&found) } else { report::print(text(&found)) }
}

fn warn_of_stream(summary: &Summary, tick_bound: [bool; 4], top_speeds: [f64; 4]) {
    for (axis, name) in "XYZE".chars().enumerate().filter(|&(axis, _)| tick_bound[axis] && summary.slowed[axis] > 0) {
        let (count, speed) = (summary.slowed[axis], top_speeds[axis]);
        report::warn(format_args!(
            "{count} move(s) were slowed, since {name} can step at no more than {speed:.1} mm/s; raise --tick-rate"
        ));
    }
    if let Some(skipped) = &summary.skipped {
        report::warn(format_args!(
            "a step stream cannot home, probe, change tools or run macros: {} such command(s) after the first move are \
             left out, the first `{}` at line {}",
            skipped.count, skipped.first, skipped.first_line
        ));
    }
}

fn text(found: &Report) -> String {
    let CornerCounts { blended, sharp } = found.corners;
    let mut lines = vec![
        format!("Time       {} ({:.3} s)", report::duration(found.seconds), found.seconds),
        format!("Moves      {}, with {blended} corners blended and {sharp} sharp", found.moves),
        format!("Limits     {}", limits::flags(&found.limits)),
    ];
    lines.extend(found.steps.as_ref().map(|StepReport { ticks, tick_rate, net: [x, y, z, e], steps_per_mm }| {
        format!("Steps      X {x}, Y {y}, Z {z}, E {e} at {steps_per_mm:?} a mm, in {ticks} ticks at {tick_rate} Hz")
    }));
    lines.extend(found.predicted_overshoot.as_ref().map(|found| format!("Overshoot  {}", springs::describe(found))));
    lines.join("\n")
}
