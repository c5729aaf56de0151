//! `gplumb`: one module a subcommand.

mod fill;
mod init;
mod plan;
mod preview;
mod printer;
mod scara;
mod sort;
mod stats;
mod text;
mod tune;

use clap::Parser;
use std::process::ExitCode;

const EXAMPLES: &str = "Examples:
  gplumb init --port /dev/ttyUSB0
      Write a profile from the printer's own settings.
  vision-xform part.gcode | smooth | gplumb preview -o part.png
      See what would be printed, and where.
  gplumb text 'Happy birthday' --width 45 | gplumb fill | gplumb sort | vision-xform --center | send
      Write on the thing under the camera.";

/// Set up, measure, preview, draw and tune
///
/// These are the tools round the pipeline `cat part.gcode | vision-xform | smooth | send`, which `man 7 gplumb` describes.
#[derive(Parser)]
#[command(name = "gplumb", version, after_long_help = EXAMPLES)]
enum Cli {
    Init(Box<init::Args>),
    Stats(Box<stats::Args>),
    Preview(Box<preview::Args>),
    Sort(Box<sort::Args>),
    Fill(Box<fill::Args>),
    Text(Box<text::Args>),
    Plan(Box<plan::Args>),
    Tune(Box<tune::Args>),
    Scara(Box<scara::Args>),
    Printer(Box<printer::Args>),
}

fn main() -> ExitCode {
    gplumb::command::main(&["sort", "fill", "text"], |cli| match cli {
        Cli::Init(args) => init::run(&args),
        Cli::Stats(args) => stats::run(&args),
        Cli::Preview(args) => preview::run(&args),
        Cli::Sort(args) => sort::run(&args),
        Cli::Fill(args) => fill::run(&args),
        Cli::Text(args) => text::run(&args),
        Cli::Plan(args) => plan::run(&args),
        Cli::Tune(args) => tune::run(&args),
        Cli::Scara(args) => scara::run(&args),
        Cli::Printer(args) => printer::run(&args),
    })
}
