//! `vision-xform`: move a job.

#[path = "../common/mod.rs"]
mod common;

use clap::Parser;
use std::process::ExitCode;

/// Move a job
#[derive(Parser)]
#[command(name = "vision-xform", version)]
struct Cli {}

fn main() -> ExitCode {
    common::main(&[""], |Cli {}| Err(gplumb::Error::refused("not built yet")))
}
