//! What a command tells its user. Messages go to stderr; only results go to stdout.

use crate::gcode::Remark;
use crate::{Error, Result, Warning};
use indicatif::{ProgressBar, ProgressStyle};
use std::fmt::Display;
use std::io::{self, IsTerminal, Write};
use std::sync::OnceLock;

/// The command's name, and whether `-q` was given.
static VOICE: OnceLock<(String, bool)> = OnceLock::new();

pub(super) fn quiet_flag() -> clap::Arg {
    clap::Arg::new("quiet")
        .short('q')
        .long("quiet")
        .global(true)
        .action(clap::ArgAction::SetTrue)
        .display_order(900)
        .help("Print nothing on stderr but errors")
}

pub(super) fn start(name: &str, quiet: bool) {
    VOICE.get_or_init(|| (name.to_owned(), quiet));
}

pub fn is_quiet() -> bool {
    VOICE.get().is_some_and(|(_, quiet)| *quiet)
}

/// One line on stderr, whatever `-q` says. It goes out in one write, so a pipeline's lines never mix.
pub fn line(text: impl Display) {
    // A closed stderr must not stop the job.
    let _ = io::stderr().write_all(format!("{text}\n").as_bytes());
}

/// A summary or a note.
pub fn say(text: impl Display) {
    if let Some((name, false)) = VOICE.get() {
        line(format_args!("{name}: {text}"));
    }
}

pub fn warn(warning: impl Into<Warning>) {
    say(format_args!("warning: {}", warning.into()));
}

pub fn remark(remark: &Remark) {
    match remark {
        Remark::Note(note) => say(format_args!("note: {note}")),
        Remark::Warning(warning) => warn(warning),
    }
}

/// A result on stdout. Unlike `println!`, it does not panic on a closed pipe.
pub fn print(text: impl Display) -> Result<()> {
    Ok(writeln!(io::stdout(), "{text}")?)
}

pub fn print_json(value: &impl serde::Serialize) -> Result<()> {
    print(serde_json::to_string_pretty(value).map_err(Error::refused)?)
}

/// A progress bar that shows only on a terminal, and not under `-q`.
pub fn progress(length: u64) -> ProgressBar {
    if is_quiet() || !io::stderr().is_terminal() {
        return ProgressBar::hidden();
    }
    let style = ProgressStyle::with_template("{bar:30} {percent:>3}% {wide_msg}")
        .unwrap_or_else(|_| ProgressStyle::default_bar());
    ProgressBar::new(length).with_style(style)
}

/// Such as `1h 02m 03s`, `2m 03s` or `3.2s`.
pub fn duration(seconds: f64) -> String {
    match seconds.round() as u64 {
        ..60 => format!("{seconds:.1}s"),
        total @ ..3600 => format!("{}m {:02}s", total / 60, total % 60),
        total => format!("{}h {:02}m {:02}s", total / 3600, total / 60 % 60, total % 60),
    }
}
