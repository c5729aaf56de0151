//! `--command` and `--list-ports`.

use crate::Cli;
use gplumb::command::report;
use gplumb::gcode::{Code, Line, Steps};
use gplumb::link::job::Repertoire;
use gplumb::link::{self, Address, Answer};
use gplumb::send::Connection;
use gplumb::store::profile::Profile;
use gplumb::{Error, Result};

pub fn list_ports(json: bool) -> Result<()> {
    let ports = link::candidates();
    if json {
        return report::print_json(&ports);
    }
    if ports.is_empty() {
        report::say("no serial port was found; is the printer plugged in and on?");
    }
    ports.iter().try_for_each(|port| report::print(format_args!("{}\t{}", port.port, port.description)))
}

pub fn commands(cli: &Cli, profile: &Profile, address: &Address) -> Result<()> {
    let code = |command: &str| Line::new(0, command.as_bytes()).code();
    let is_one_line = |command: &&String| code(command) != Code::None && !command.trim_end().contains(['\n', '\r']);
    if let Some(bad) = cli.command.iter().find(|command| !is_one_line(command)) {
        return Err(Error::usage(format!("{bad:?} is not one line of G-code; give each line its own --command")));
    }
    let firmware = profile.firmware.unwrap_or_default();
    if code(&cli.command[0]) == Code::M(112) {
        // It must not wait for a printer that is too busy to say hello.
        Connection::emergency_stop(address, &cli.options(profile, firmware)?)?;
        report::say("M112 was sent");
        return Ok(());
    }
    let mut session = cli.open(address, profile, firmware)?.session;
    let mut repertoire = Repertoire::new(session.firmware(), &profile.link.extra_commands);
    for step in Steps::over(cli.command.join("\n").as_bytes(), session.firmware(), 1).map_while(Result::ok) {
        repertoire.check(&step)?;
    }
    repertoire.warnings().for_each(report::warn);
    let mut replies = Vec::new();
    let mut outcome = cli.command.iter().try_for_each(|command| {
        let answer = match session.exchange(command) {
            Err(_) if matches!(code(command), Code::M(997 | 999)) && session.lost_to_reset() => Answer::default(),
            answer => answer?,
        };
        if !cli.json {
            answer.lines.iter().try_for_each(report::print)?;
        }
        replies.push(serde_json::json!({ "command": command, "reply": answer.lines }));
        match (answer.errors.first(), answer.unknown.is_empty()) {
            (Some(message), _) => Err(Error::refused(format!("the printer refused `{command}`: {message}"))),
            (None, false) => Err(Error::refused(format!("`{command}` is an unknown command to the firmware"))),
            (None, true) => Ok(()),
        }
    });
    if outcome.is_ok() && session.has_moved() && !session.lost_to_reset() {
        outcome = session.wait_for_motion();
    }
    if let (Err(error), Some(_)) = (&outcome, session.controls().stop_cause()) {
        return Err(Error::refused(format!("{error}; {}", session.safe_stop())));
    }
    if cli.json {
        report::print_json(&replies)?;
    }
    outcome
}
