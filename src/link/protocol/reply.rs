//! What a printer's lines mean.

use super::Temperatures;
use std::borrow::Cow;

/// RRF's longest reports are some kilobytes. The rest of a longer line is dropped.
const LONGEST_LINE: usize = 64 << 10;

/// Words by which an error is known to be about the line's transmission, not about its command.
const REJECTIONS: [&str; 5] = ["checksum", "last line", "line number", "expected line", "format error"];

/// Words by which an error is known to have stopped the machine.
const FATAL: [&str; 10] = [
    "halted",
    "kill()",
    "printer stopped",
    "system stopped",
    "thermal runaway",
    "mintemp",
    "maxtemp",
    "heating failed",
    "homing failed",
    "emergency stop",
];

/// How Marlin and RRF say that the hot end was too cold for a move's E.
const COLD_EXTRUSION: [&str; 2] = ["cold extrusion prevented", "was not driven because its heater"];

/// Cuts a byte stream into lines.
#[derive(Debug, Default)]
pub struct Splitter {
    partial: Vec<u8>,
}

impl Splitter {
    /// Visits each line that these bytes complete. Empty lines are skipped.
    pub fn push(&mut self, bytes: &[u8], mut visit: impl FnMut(&[u8])) {
        for piece in bytes.split_inclusive(|&byte| byte == b'\n' || byte == b'\r') {
            let (text, ended) = match piece {
                [text @ .., b'\n' | b'\r'] => (text, true),
                _ => (piece, false),
            };
            self.partial.extend_from_slice(&text[..text.len().min(LONGEST_LINE - self.partial.len())]);
            if ended && !self.partial.is_empty() {
                visit(&self.partial);
                self.partial.clear();
            }
        }
    }
}

/// A line as text that is safe to print: every control byte and bad byte is U+FFFD.
pub fn text_of(line: &[u8]) -> Cow<'_, str> {
    let text = String::from_utf8_lossy(line);
    let is_noise = |c: char| c.is_control() && c != '\t';
    if text.contains(is_noise) { text.replace(is_noise, "\u{FFFD}").into() } else { text }
}

/// An `ok`, with the fields of Marlin's `ADVANCED_OK` if it has them.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Ack {
    /// `N`
    pub line: Option<u64>,
    /// `P`: 15 when idle, on stock Marlin.
    pub free_planner_slots: Option<u32>,
    /// `B`
    pub free_command_slots: Option<u32>,
    /// As in the answer to `M105`.
    pub temperatures: Option<Temperatures>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum HostAction {
    Pause,
    /// The firmware has paused by itself.
    Paused,
    Resume,
    /// The firmware has ended its own pause.
    Resumed,
    Cancel,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Reply<'a> {
    Ok(Ack),
    /// A line arrived damaged or out of turn. The number is that of the last good one.
    Rejected(Option<u64>),
    Resend(u64),
    /// A command failed.
    Error(&'a str),
    /// The machine has stopped, and needs a reset.
    Halted(&'a str),
    /// The firmware lacks this command. Empty if it did not say which.
    Unknown(&'a str),
    Warning(&'a str),
    /// A move was made without its E.
    ColdExtrusion(&'a str),
    /// The firmware runs nothing until it is given its password.
    Locked,
    /// A command is still running.
    Busy,
    /// The firmware has nothing to do.
    Wait,
    /// The firmware has just started.
    Boot,
    Action(HostAction),
    Temperatures {
        now: Temperatures,
        /// The report comes from a command that waits for a heater.
        waiting: bool,
    },
    Other,
}

impl<'a> Reply<'a> {
    /// Reads a line from [`text_of`]. Noise may come before a reply on the same line.
    pub fn parse(text: &'a str) -> Self {
        let is_noise = |c: char| c == char::REPLACEMENT_CHARACTER;
        let text = text.trim_matches(|c: char| is_noise(c) || c.is_whitespace());
        match (Self::parse_clean(text), text.rsplit_once(is_noise)) {
            (Reply::Other, Some((_, after))) => Self::parse_clean(after.trim_start()),
            (reply, _) => reply,
        }
    }

    fn parse_clean(text: &'a str) -> Self {
        if let Some(rest) = text.strip_prefix("ok").filter(|rest| rest.is_empty() || rest.starts_with([' ', '\t', 'T']))
        {
            return Reply::Ok(ack(rest));
        }
        if let Some(rest) = after(text, "resend").or_else(|| after(text, "rs ")) {
            return integer(rest.trim_start_matches([':', ' ', 'N'])).map_or(Reply::Other, Reply::Resend);
        }
        if let Some(message) = after(text, "error:") {
            return error(message.trim());
        }
        if let Some(action) = text.strip_prefix("//").and_then(|rest| after(rest.trim_start(), "action:")) {
            return host_action(first_word(action)).map_or(Reply::Other, Reply::Action);
        }
        let body = after(text, "echo:").unwrap_or(text).trim_start();
        if let Some(command) = unknown_command(body) {
            return Reply::Unknown(command);
        }
        match text {
            "wait" => Reply::Wait,
            "start" | "PowerUp" => Reply::Boot,
            _ if ["External Reset", "Watchdog Reset", "Brown out Reset", "Software Reset"].contains(&body) => {
                Reply::Boot
            }
            _ if text.starts_with("RepRapFirmware ") && text.contains("ersion ") => Reply::Boot,
            _ if text.starts_with("!!") || text.starts_with("Emergency Stop!") => Reply::Halted(text),
            _ if text.starts_with("Printer stopped due to errors") => Reply::Halted(text),
            _ if body.starts_with("busy:") => Reply::Busy,
            _ if body.starts_with("Printer locked") => Reply::Locked,
            _ if COLD_EXTRUSION.iter().any(|words| body.contains(words)) => Reply::ColdExtrusion(body),
            _ if body.ends_with("extrusion prevented") => Reply::Warning(body),
            _ => match (after(text, "warning:"), Temperatures::parse(text)) {
                (Some(message), _) => Reply::Warning(message.trim()),
                (None, Some(now)) => Reply::Temperatures { now, waiting: text.contains(" W:") },
                (None, None) => Reply::Other,
            },
        }
    }
}

/// A command's code or name, after any line number.
pub fn first_word(command: &str) -> &str {
    let is_line_number = |word: &&str| word.strip_prefix('N').is_some_and(|digits| digits.parse::<u64>().is_ok());
    command.split([' ', '*']).find(|word| !word.is_empty() && !is_line_number(word)).unwrap_or_default()
}

/// What follows a prefix in either case.
fn after<'a>(text: &'a str, prefix: &str) -> Option<&'a str> {
    text.split_at_checked(prefix.len()).filter(|(start, _)| start.eq_ignore_ascii_case(prefix)).map(|(_, rest)| rest)
}

fn integer<T: std::str::FromStr>(text: &str) -> Option<T> {
    text.split_whitespace().next()?.parse().ok()
}

fn ack(rest: &str) -> Ack {
    let field = |letter: char| rest.split(' ').find_map(|word| word.strip_prefix(letter)?.parse::<u32>().ok());
    if rest.is_empty() {
        return Ack::default();
    }
    Ack {
        line: field('N').map(u64::from),
        free_planner_slots: field('P'),
        free_command_slots: field('B'),
        temperatures: Temperatures::parse(rest),
    }
}

fn error(message: &str) -> Reply<'_> {
    let lower = message.to_ascii_lowercase();
    if let Some(command) = unknown_command(message) {
        Reply::Unknown(command)
    } else if FATAL.iter().any(|words| lower.contains(words)) && !lower.starts_with("g28")
        || (lower.starts_with("heater") && lower.contains(" fault"))
    {
        Reply::Halted(message)
    } else if REJECTIONS.iter().any(|words| lower.contains(words)) {
        Reply::Rejected(lower.split_once("last line:").and_then(|(_, number)| integer(number)))
    } else {
        Reply::Error(message)
    }
}

fn unknown_command(body: &str) -> Option<&str> {
    let named = ["unknown command", "bad command", "unknown m code", "unknown g code"];
    if let Some(rest) = named.into_iter().find_map(|prefix| after(body, prefix)) {
        return Some(rest.trim_matches([':', ' ', '"']));
    }
    let before = body.strip_suffix("Command is not supported")?;
    Some(after(before, "warning:").unwrap_or(before).trim_matches([':', ' ']))
}

fn host_action(name: &str) -> Option<HostAction> {
    match name {
        "pause" => Some(HostAction::Pause),
        "paused" => Some(HostAction::Paused),
        "resume" => Some(HostAction::Resume),
        "resumed" => Some(HostAction::Resumed),
        "cancel" | "poweroff" => Some(HostAction::Cancel),
        _ => None,
    }
}
