//! `vision`: one module a subcommand.

mod board;
mod calibrate;
mod capture;
mod detect;
mod halftone;
mod inspect;
mod lens;
mod locate;
mod scan;
mod scara;
mod trace;
mod track;

use clap::Parser;
use std::process::ExitCode;

const EXAMPLES: &str = "Examples:
  vision board -o board.svg
      Make the sheet to print for calibration.
  vision locate --calibration camera.ron --views views.csv > pose.ron
      Find a plate, for `vision-xform --pose pose.ron`.";

/// Everything that needs a camera or a picture
///
/// It is the only gplumb command that loads OpenCV, which takes about a fifth of a second.
#[derive(Parser)]
#[command(name = "vision", version, after_long_help = EXAMPLES)]
enum Cli {
    Calibrate(Box<calibrate::Args>),
    Lens(Box<lens::Args>),
    Board(Box<board::Args>),
    Locate(Box<locate::Args>),
    Capture(Box<capture::Args>),
    Scan(Box<scan::Args>),
    Inspect(Box<inspect::Args>),
    Track(Box<track::Args>),
    Trace(Box<trace::Args>),
    Halftone(Box<halftone::Args>),
    Scara(Box<scara::Args>),
}

fn main() -> ExitCode {
    gplumb::command::main(&["trace", "halftone"], |cli| match cli {
        Cli::Calibrate(args) => calibrate::run(&args),
        Cli::Lens(args) => lens::run(&args),
        Cli::Board(args) => board::run(&args),
        Cli::Locate(args) => locate::run(&args),
        Cli::Capture(args) => capture::run(&args),
        Cli::Scan(args) => scan::run(&args),
        Cli::Inspect(args) => inspect::run(&args),
        Cli::Track(args) => track::run(&args),
        Cli::Trace(args) => trace::run(&args),
        Cli::Halftone(args) => halftone::run(&args),
        Cli::Scara(args) => scara::run(&args),
    })
}
