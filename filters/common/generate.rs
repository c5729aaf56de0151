//! Shell completions and man pages, made from the flag definitions.

use super::man;
use crate::{Error, Result};
use clap::{Arg, Command, ValueEnum};
use clap_complete::Shell;
use std::io::Write;
use std::path::Path;

pub fn completions_flag() -> Arg {
    Arg::new("completions")
        .long("completions")
        .value_name("SHELL")
        .exclusive(true)
        .value_parser(["bash", "zsh", "fish"])
        .display_order(901)
        .help("Print a completion script for this shell, and exit")
}

/// Serves `--completions SHELL`, and `--write-man FOLDER` for `make man`. Both stand alone, so they are
/// taken before clap asks for a subcommand.
pub fn if_asked(command: &Command) -> Option<Result<()>> {
    let words: Vec<String> = std::env::args_os().skip(1).take(3).map(|word| word.to_string_lossy().into()).collect();
    let (flag, value) = match &words[..] {
        [both] => both.split_once('=')?,
        [flag, value] => (flag.as_str(), value.as_str()),
        _ => return None,
    };
    match flag {
        "--completions" => Some(completions(command.clone(), Shell::from_str(value, false).ok()?)),
        "--write-man" => Some(man::write_pages(command.clone(), Path::new(value))),
        _ => None,
    }
}

fn completions(mut command: Command, shell: Shell) -> Result<()> {
    let (mut script, name) = (Vec::new(), command.get_name().to_owned());
    clap_complete::generate(shell, &mut command, name, &mut script);
    std::io::stdout().write_all(&script).map_err(Error::from)
}
