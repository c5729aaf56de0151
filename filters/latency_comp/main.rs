//! `latency-comp`: act early.

#[path = "../common/mod.rs"]
mod common;

use clap::Parser;
use std::process::ExitCode;

/// Act early
#[derive(Parser)]
#[command(name = "latency-comp", version)]
struct Cli {}

fn main() -> ExitCode {
    common::main(&[""], |Cli {}| Err(gplumb::Error::refused("not built yet")))
}
