//! `gplumb scara`

use clap::{ValueEnum, ValueHint};
use gplumb::Result;
use gplumb::command::report;
use gplumb::naming;
use gplumb::vision::scara::{Config, Elbow, points};
use serde_json::json;
use std::path::PathBuf;

/// Fit a SCARA arm's M669 line to points that you jogged the nozzle to
///
/// Use it when a SCARA under RepRapFirmware draws bent lines or wrong sizes. It fits both arm lengths, the proximal
/// minimum and distal maximum homing angles, X and Y. It costs jogging to four or more known points spread over the
/// bed; `vision scara` needs no jogging. Put the new line in config.g, and home again.
#[derive(clap::Args)]
#[command(after_long_help = "Examples:
  gplumb scara --config 'M669 K4 P270 D223 A-49:130 B20:170 X-284 Y52' points.csv
      Print the new line, and each point's residual as a comment.
  gplumb scara --config config.g points.csv --json
      Take the old line from the firmware's file, and report as JSON.")]
pub struct Args {
    /// The M669 K4 line in force while you measured, or a config.g that holds it
    #[arg(long, value_name = "LINE")]
    config: String,

    /// commanded_x,commanded_y,true_x,true_y: the position shown while the nozzle was on each known point
    #[arg(value_name = "POINTS.csv", value_hint = ValueHint::FilePath)]
    points: PathBuf,

    /// The sign of the distal angle, where B allows both [default: the side that homing leaves it on]
    #[arg(long, value_name = "SIGN")]
    elbow: Option<ElbowName>,

    /// Report as JSON
    #[arg(long)]
    json: bool,
}

#[derive(Clone, Copy, ValueEnum)]
enum ElbowName {
    Positive,
    Negative,
}

/// Careful jogging does better than this, in millimetres.
const DOUBTFUL_MISS: f64 = 0.5;

pub fn run(args: &Args) -> Result<()> {
    let mut old = Config::from_line_or_file(&args.config)?;
    old.elbow = args.elbow.map(|name| match name {
        ElbowName::Positive => Elbow::Positive,
        ElbowName::Negative => Elbow::Negative,
    });
    let touches = points::read(&args.points, &old)?;
    let solution = points::fit(&old.arm, &touches).map_err(naming(&args.points))?;
    let new = old.with(solution.arm);
    let norm = solution.residuals.iter().map(|miss| miss.norm_squared()).sum::<f64>().sqrt();
    let worst = solution.residuals.iter().map(|miss| miss.norm()).fold(0.0, f64::max);
    if worst > DOUBTFUL_MISS {
        report::warn(format_args!("a point is missed by {worst:.2} mm; measure it again, and check M92"));
    }
    if args.json {
        let residuals: Vec<[f64; 2]> = solution.residuals.iter().map(|&miss| miss.into()).collect();
        return report::print_json(&json!({
            "config": new.to_string(),
            "arm": solution.arm,
            "uncertainty": solution.uncertainty,
            "residuals_mm": residuals,
            "residual_norm_mm": norm,
        }));
    }
    report::print(&new)?;
    for (touch, miss) in touches.iter().zip(&solution.residuals) {
        report::print(format_args!(
            "; residual at X{} Y{}: {:+.3}, {:+.3} mm",
            touch.actual.x, touch.actual.y, miss.x, miss.y
        ))?;
    }
    report::print(format_args!("; residual norm {norm:.4} mm over {} points", touches.len()))
}
