//! `gplumb`: one module a subcommand.

#[path = "../common/mod.rs"]
mod common;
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

/// Set up, measure, preview, draw and tune
#[derive(Parser)]
#[command(name = "gplumb", version)]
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
    common::main(&["sort", "fill", "text"], |cli| match cli {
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
