//! `smooth`: fit arcs and blend corners.

use clap::{Parser, ValueEnum, ValueHint};
use gplumb::Result;
use gplumb::command::{args::within, filter::FilterArgs, report};
use gplumb::gcode::Job;
use gplumb::motion::{firmware, plan::ringing};
use gplumb::stage::smooth::{self, Corners, LEAST_TOLERANCE, MOST_TOLERANCE, Options, Summary};
use gplumb::stage::tuned;
use gplumb::store::profile::Profile;
use std::path::PathBuf;
use std::process::ExitCode;

/// A job is said to have become slower if it takes this many times as long, and this many seconds more.
const NOTABLY_SLOWER: f64 = 1.01;
const NOTABLE_SECONDS: f64 = 1.0;

/// Fit arcs to curves and blend corners, for fewer and smoother moves
///
/// Use it last before `send`, or as a slicer's hook with -i. Runs of short moves become G2 and G3, straight
/// runs become one line, and a corner is rounded where a model of the firmware says that this is both quicker
/// and gentler. Nothing is merged across a change of feed or flow, a retraction or another command.
///
/// The cost is accuracy: the path moves by up to --tolerance, and by up to --corner-tolerance at a blended
/// corner. The firmware must know G2 and G3 (Marlin's ARC_SUPPORT), unless you give --no-arcs.
#[derive(Parser)]
#[command(
    name = "smooth",
    version,
    after_long_help = "Examples:
  smooth part.gcode -o smooth.gcode
      Fit arcs within 0.025 mm, and blend corners within 0.1 mm.
  vision-xform part.gcode | smooth | send
      Place the job, smooth it and print it.
  smooth --corners off --tolerance 0.01 -i part.gcode
      Keep every corner sharp, and replace the file. Without the file's name, this is a slicer's hook line.
  smooth --no-arcs --no-fit --corners off arcs.gcode -o lines.gcode
      Only turn G2 and G3 into lines, for firmware that has no arcs.
  smooth --tuned tuned.ron part.gcode -o tuned.gcode
      Also set the acceleration and cornering that `gplumb tune -o tuned.ron` found."
)]
struct Cli {
    #[command(flatten)]
    filter: FilterArgs,

    /// How far the path may move, away from blended corners
    #[arg(long, value_name = "MM", default_value_t = Options::default().tolerance, allow_negative_numbers = true,
          value_parser = within(LEAST_TOLERANCE, MOST_TOLERANCE))]
    tolerance: f64,

    /// How far the path may move at a blended corner, fitting included
    #[arg(long, value_name = "MM", default_value_t = Options::default().corner_tolerance,
          allow_negative_numbers = true, value_parser = within(0.0, MOST_TOLERANCE))]
    corner_tolerance: f64,

    /// What replaces a sharp corner
    #[arg(long, value_name = "SHAPE", default_value = "arc")]
    corners: CornerName,

    /// Merge no moves; only blend corners
    #[arg(long)]
    no_fit: bool,

    /// Write no G2 or G3: use chords, and expand the input's arcs too
    #[arg(long)]
    no_arcs: bool,

    /// Give corners, curves and raster the acceleration and cornering in this file from `gplumb tune`
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    tuned: Option<PathBuf>,

    /// Predict the overshoot from ringing before and after, which takes several times as long [default: if the
    /// profile has `ringing`]
    #[arg(long)]
    overshoot: bool,
}

#[derive(Debug, Clone, Copy, ValueEnum)]
enum CornerName {
    /// One tangent arc
    Arc,
    /// A curve with no jump in curvature, written as a few short arcs or chords
    Bezier,
    /// Nothing: corners stay sharp
    Off,
}

impl Cli {
    fn options(&self, profile: &Profile) -> Options {
        let corners = match self.corners {
            CornerName::Arc => Corners::Arc,
            CornerName::Bezier => Corners::Bezier,
            CornerName::Off => Corners::Off,
        };
        let (tolerance, corner_tolerance) = (self.tolerance, self.corner_tolerance);
        Options {
            tolerance,
            corner_tolerance,
            corners,
            fit: !self.no_fit,
            arcs: !self.no_arcs,
            travel: profile.travel,
            timed: !report::is_quiet(),
        }
    }
}

fn main() -> ExitCode {
    gplumb::command::main(&[""], run)
}

fn run(cli: Cli) -> Result<()> {
    let profile = cli.filter.profile()?;
    let job = cli.filter.read(&profile)?;
    let tune = |file: &PathBuf| tuned::apply(&job, file, &profile.motion);
    let tuned = cli.tuned.as_ref().map(tune).transpose()?;
    let input = tuned.as_ref().map_or(&job, |(tuned, _)| tuned);
    let predicts = (cli.overshoot || profile.ringing.is_stated()) && !report::is_quiet();
    // All that can fail comes before the output is replaced.
    let overshoot = if predicts { describe_overshoot(&cli, &profile, &job, input)? } else { String::new() };
    let untuned_seconds = tuned.as_ref().map(|_| firmware::estimate(&job, &profile.motion)).transpose()?;
    let mut summary =
        cli.filter.write(&job, |out| smooth::smooth(input, cli.options(&profile), &profile.motion, out))?;
    summary.before.seconds = untuned_seconds.unwrap_or(summary.before.seconds);
    summary.before.bytes = job.source().bytes().len() as u64;
    if let Some((_, outcome)) = &tuned {
        outcome.warnings.iter().for_each(report::warn);
        report::say(outcome);
    }
    summary.warnings().iter().for_each(report::warn);
    if tuned.is_none() && summary.after.seconds > NOTABLY_SLOWER * summary.before.seconds + NOTABLE_SECONDS {
        report::warn("with this firmware's limits the job is estimated to take longer; --no-fit only blends corners");
    }
    report::say(describe(&summary) + &overshoot);
    Ok(())
}

/// Smooths `input` into a temporary file, to compare its ringing with the original job's.
fn describe_overshoot(cli: &Cli, profile: &Profile, job: &Job, input: &Job) -> Result<String> {
    let untimed = Options { timed: false, ..cli.options(profile) };
    let smoothed = input.derive(|out| Ok(smooth::smooth(input, untimed, &profile.motion, out)?.warnings()))?;
    let overshoot = |job: &Job| ringing::of_firmware(job, &profile.motion, profile.ringing.resonances());
    Ok(format!(", predicted overshoot {:.3} -> {:.3} mm", overshoot(job)?.mm, overshoot(&smoothed)?.mm))
}

fn describe(Summary { before, after, deviation_mm, corners_blended, .. }: &Summary) -> String {
    let change = if before.seconds > 0.0 { 100.0 * (after.seconds / before.seconds - 1.0) } else { 0.0 };
    let [time_before, time_after] = [before.seconds, after.seconds].map(report::duration);
    format!(
        "{} -> {} moves, {} -> {} bytes, estimated time {time_before} -> {time_after} ({change:+.2}%), \
         {corners_blended} corners blended, largest deviation {deviation_mm:.4} mm",
        before.moves, after.moves, before.bytes, after.bytes
    )
}
