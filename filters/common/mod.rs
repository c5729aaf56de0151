//! What every command shares: exit codes, messages, the profile, and a filter's input and output.

pub mod args;
pub mod drawing;
pub mod filter;
mod generate;
mod man;
pub mod port;
pub mod report;
pub mod signals;

use crate::gcode::envelope;
use crate::{ErrorKind, Result};
use clap::{ArgMatches, Parser};
use std::io::{self, IsTerminal, Write};
use std::process::ExitCode;

/// Parses the command line, runs the command, and turns its result into an exit code.
///
/// `gcode_commands` names those that write G-code: subcommands, or `""` for the program itself. When
/// one of them fails, it says so down the pipe.
pub fn main<Cli: Parser>(gcode_commands: &[&str], run: impl FnOnce(Cli) -> Result<()>) -> ExitCode {
    let command = Cli::command().arg(report::quiet_flag()).arg(generate::completions_flag());
    let name = command.get_name().to_owned();
    if let Some(done) = generate::if_asked(&command) {
        return conclude(&name, done, false);
    }
    let parsed = command.clone().try_get_matches().and_then(|matches| Ok((Cli::from_arg_matches(&matches)?, matches)));
    match parsed {
        Ok((cli, matches)) => {
            let name = matches.subcommand_name().map_or(name.clone(), |sub| format!("{name} {sub}"));
            report::start(&name, matches.get_flag("quiet"));
            signals::tidy_up_on_exit();
            conclude(&name, run(cli), pipes_gcode(&matches, gcode_commands))
        }
        Err(error) => {
            // A closed stdout or stderr leaves nobody to tell.
            let _ = error.print();
            if error.use_stderr()
                && command
                    .ignore_errors(true)
                    .try_get_matches()
                    .is_ok_and(|matches| pipes_gcode(&matches, gcode_commands))
            {
                abort(&format!("{name}: wrong usage"));
            }
            ExitCode::from(if error.use_stderr() { 2 } else { 0 })
        }
    }
}

fn pipes_gcode(matches: &ArgMatches, gcode_commands: &[&str]) -> bool {
    let (name, flags) = matches.subcommand().unwrap_or(("", matches));
    let given = |id| {
        flags.try_contains_id(id).is_ok() && flags.value_source(id) == Some(clap::parser::ValueSource::CommandLine)
    };
    let to_file = given("output") && flags.get_raw("output").is_some_and(|mut values| values.any(|value| value != "-"));
    gcode_commands.contains(&name) && !to_file && !given("in_place") && !given("json")
}

fn abort(reason: &str) {
    if !io::stdout().is_terminal() {
        // If the pipe has closed, the next stage has gone anyway.
        let _ = io::stdout().write_all(envelope::abort_line(reason).as_bytes());
    }
}

fn conclude(name: &str, outcome: Result<()>, pipes_gcode: bool) -> ExitCode {
    let Err(error) = outcome else { return ExitCode::SUCCESS };
    if error.kind() == ErrorKind::Io(io::ErrorKind::BrokenPipe) {
        return ExitCode::SUCCESS;
    }
    report::line(format_args!("{name}: error: {error}"));
    if pipes_gcode {
        abort(&format!("{name}: {error}"));
    }
    ExitCode::from(if error.kind() == ErrorKind::Usage { 2 } else { 1 })
}
