//! `smooth`: fit arcs and blend corners.

#[path = "../common/mod.rs"]
mod common;

use clap::Parser;
use std::process::ExitCode;

/// Fit arcs
#[derive(Parser)]
#[command(name = "smooth", version)]
struct Cli {}

fn main() -> ExitCode {
    common::main(&[""], |Cli {}| Err(gplumb::Error::refused("not built yet")))
}
