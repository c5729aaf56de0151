//! The `;gplumb:begin`, `;gplumb:end` and `;gplumb:abort` comments, by which a whole stream is told
//! from one whose writer died.

use crate::{Error, Result};

pub const BEGIN: &str = ";gplumb:begin";
pub const END: &str = ";gplumb:end";

/// A comment addressed to gplumb.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Directive<'a> {
    Begin,
    End,
    Abort(&'a [u8]),
    On,
    Off,
    /// `vision-xform` has applied the camera pose with this fingerprint.
    Pose(&'a [u8]),
}

impl<'a> Directive<'a> {
    /// Reads a whole line, or a comment from its `;` on.
    pub fn parse(line: &'a [u8]) -> Option<Self> {
        let comment = line.trim_ascii_start().strip_prefix(b";")?.trim_ascii_start();
        let (prefix, text) = comment.split_at_checked(7)?;
        if !prefix.eq_ignore_ascii_case(b"gplumb:") {
            return None;
        }
        let text = text.trim_ascii();
        let (name, rest) =
            text.split_at(text.iter().position(|byte| !byte.is_ascii_alphabetic()).unwrap_or(text.len()));
        let rest = rest.trim_ascii();
        let named = [
            ("begin", Self::Begin),
            ("end", Self::End),
            ("abort", Self::Abort(rest)),
            ("on", Self::On),
            ("off", Self::Off),
            ("pose", Self::Pose(rest)),
        ];
        named.into_iter().find(|(known, _)| name.eq_ignore_ascii_case(known.as_bytes())).map(|(_, directive)| directive)
    }
}

/// The line that a failed stage writes. The reason stays on that one line.
pub fn abort_line(reason: &str) -> String {
    let reason: String = reason.chars().take(500).map(|c| if c.is_control() { ' ' } else { c }).collect();
    format!(";gplumb:abort {reason}\n")
}

/// Checks a stream as its directives go by.
#[derive(Debug, Default)]
pub struct Envelope {
    open: bool,
}

impl Envelope {
    pub fn see(&mut self, directive: Directive<'_>) -> Result<()> {
        match (directive, self.open) {
            (Directive::Abort(reason), _) => {
                return Err(Error::refused(format!("an earlier stage failed: {}", String::from_utf8_lossy(reason))));
            }
            (Directive::Begin, true) => return Err(cut_short()),
            (Directive::End, false) => {
                return Err(Error::refused(format!(
                    "`{END}` has no `{BEGIN}` before it, so the start of the job is missing; make it again"
                )));
            }
            (Directive::Begin | Directive::End, _) => self.open = directive == Directive::Begin,
            _ => {}
        }
        Ok(())
    }

    /// Call at the end of the input, saying whether it held any command.
    pub fn finish(&self, had_commands: bool) -> Result<()> {
        match (self.open, had_commands) {
            (true, _) => Err(cut_short()),
            (false, false) => Err(Error::refused(
                "the input is empty or has no G-code commands; did the command before this one fail?",
            )),
            (false, true) => Ok(()),
        }
    }
}

fn cut_short() -> Error {
    Error::refused(format!("`{BEGIN}` has no `{END}` after it, so the job was cut short; make it again"))
}
