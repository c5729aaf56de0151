//! Man pages and shell completions, made from the flag definitions.

use clap::{Arg, Command};
use gplumb::Result;

pub fn with_flag(command: Command) -> Command {
    command.arg(Arg::new("generate").long("generate").hide(true))
}

pub fn if_asked(_command: &Command) -> Option<Result<()>> {
    None
}
