//! `gplumb stats`

pub mod springs;
mod text;

use gplumb::Result;
use gplumb::command::filter::InputArgs;
use gplumb::command::report;
use gplumb::motion::plan::ringing::{self, Prediction};
use gplumb::motion::stats::{self, Stats};
use serde::Serialize;
use springs::SpringArgs;

/// Report a job's time, material, bounds and moves
///
/// Use it to check a job before printing it, or to see what a filter has changed. Times come from a model of the
/// firmware's own planner, under the limits of the profile and the job; heating and homing are left out. It reads the
/// job once, about as fast as `gzip -1`. Predicting the overshoot takes several times as long.
#[derive(clap::Args)]
#[command(allow_negative_numbers = true)]
#[command(after_long_help = "Examples:
  gplumb stats part.gcode
      Time in total and by feature, material, bounds and the load on the serial line.
  smooth part.gcode | gplumb stats --layers --overshoot
      The same after smoothing, with every layer and the predicted ringing.
  gplumb stats --json part.gcode | jq .seconds
      One figure, for a script.")]
pub struct Args {
    #[command(flatten)]
    input: InputArgs,

    /// List every layer; --json always does
    #[arg(long)]
    layers: bool,

    /// The serial line's rate [default: the profile's, or 115200]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    baud: Option<u32>,

    /// Predict the overshoot from ringing; implied where the profile or a flag describes the ringing
    #[arg(long)]
    overshoot: bool,

    #[command(flatten)]
    springs: SpringArgs,

    /// Print the report as JSON
    #[arg(long)]
    json: bool,
}

#[derive(Serialize)]
struct Report {
    #[serde(flatten)]
    stats: Stats,
    predicted_overshoot: Option<Prediction>,
}

pub fn run(args: &Args) -> Result<()> {
    let profile = args.input.profile.load()?;
    let job = args.input.read_amounts(&profile)?;
    let stats = stats::measure(&job, &profile.motion, args.baud.unwrap_or(profile.link.baud))?;
    if let Some(untracked) = stats.untracked_moves.first_line {
        let count = stats.untracked_moves.count;
        report::warn(format_args!(
            "{count} move(s) cannot be followed and are left out, the first at line {untracked}"
        ));
    }
    let predicts = args.overshoot || args.springs.are_stated(&profile);
    let predict = || ringing::of_firmware(&job, &profile.motion, args.springs.resonances(&profile));
    let predicted_overshoot = predicts.then(predict).transpose()?;
    if args.json {
        report::print_json(&Report { stats, predicted_overshoot })
    } else {
        report::print(text::report(&stats, predicted_overshoot.as_ref(), args.layers))
    }
}
