//! `send`: stream a job.

#[path = "../common/mod.rs"]
mod common;

use clap::Parser;
use std::process::ExitCode;

/// Stream a job
#[derive(Parser)]
#[command(name = "send", version)]
struct Cli {}

fn main() -> ExitCode {
    common::main(&[], |Cli {}| Err(gplumb::Error::refused("not built yet")))
}
