//! `smooth`: fit arcs and blend corners.

#[path = "../common/mod.rs"]
mod common;

use clap::{Parser, ValueEnum};
use common::{args::within, filter::FilterArgs, report};
use gplumb::Result;
use gplumb::stage::smooth::{self, Corners, LEAST_TOLERANCE, Options, Summary};
use std::process::ExitCode;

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
      Only turn G2 and G3 into lines, for firmware that has no arcs."
)]
struct Cli {
    #[command(flatten)]
    filter: FilterArgs,

    /// How far the path may move, away from blended corners
    #[arg(long, value_name = "MM", default_value_t = Options::default().tolerance, allow_negative_numbers = true,
          value_parser = within(LEAST_TOLERANCE, 10.0))]
    tolerance: f64,

    /// How far the path may move at a blended corner, fitting included
    #[arg(long, value_name = "MM", default_value_t = Options::default().corner_tolerance,
          allow_negative_numbers = true, value_parser = within(0.0, 10.0))]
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
    fn options(&self) -> Options {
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
            timed: !report::is_quiet(),
        }
    }
}

fn main() -> ExitCode {
    common::main(&[""], run)
}

fn run(cli: Cli) -> Result<()> {
    let profile = cli.filter.profile()?;
    let job = cli.filter.read(&profile)?;
    let summary = cli.filter.write(&job, |out| smooth::smooth(&job, cli.options(), &profile.motion, out))?;
    if summary.arcs_left > 0 {
        let count = summary.arcs_left;
        report::warn(format_args!(
            "arcs outside the job were left as they are ({count}); --scope all expands them too"
        ));
    }
    report::say(describe(&summary));
    Ok(())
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
