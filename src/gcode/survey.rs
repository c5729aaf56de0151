//! One quick look at a whole input: its comments, and the commands that bear on how the rest is read.

use super::envelope::{Directive, Envelope};
use super::excerpt::LineCounter;
use super::marks::Mark;
use super::material::{ModeLog, SYRINGE_LETTERS};
use super::scope::ScopeFinder;
use super::statements::Statements;
use super::{Code, Firmware, Line, Source, Step, Steps, interpreter, landmarks};
use crate::Result;
use crate::text::UTF8_MARK;
use std::ops::Range;

/// No job is placed this often; it bounds the memory.
const MOST_POSES: usize = 100;

#[derive(Debug, Default)]
pub(super) struct Survey {
    pub statements: Statements,
    pub applied_poses: Vec<String>,
    pub scope: ScopeFinder,
    pub modes: ModeLog,
    /// A move has a word for A, B, C or U.
    pub has_further_axes: bool,
    envelope: Envelope,
}

impl Survey {
    /// Refuses an input that is empty, aborted or cut short.
    pub fn of(source: &Source, statements: Statements) -> Result<Self> {
        let bytes = source.bytes();
        let (mut survey, mut pages) = (Self { statements, ..Self::default() }, source.pages());
        for place in landmarks::lines(bytes) {
            pages.passed(place.start);
            let line = &bytes[place.clone()];
            let semicolon = if line[0] == b';' { Some(0) } else { memchr::memchr(b';', line) };
            let command = &line[..semicolon.unwrap_or(line.len())];
            let command = command.strip_prefix(UTF8_MARK).unwrap_or(command).trim_ascii();
            if !command.is_empty() {
                survey.command(&Line::new(0, command), place.clone());
            }
            if let Some(start) = semicolon {
                survey.comment(bytes, place.start + start..place.end, command.is_empty())?;
            }
        }
        let is_command =
            |step: Result<Step<'_>>| step.map_or(true, |step| !matches!(step.line.code, Code::None | Code::Named));
        survey.envelope.finish(Steps::over(bytes, Firmware::default(), 1).any(is_command))?;
        Ok(survey)
    }

    #[inline]
    fn command(&mut self, line: &Line<'_>, place: Range<usize>) {
        match line.code {
            Code::G(0..=3) | Code::Words => {
                let is_further = |letter: &u8| SYRINGE_LETTERS.contains(&letter.to_ascii_uppercase());
                self.has_further_axes = self.has_further_axes
                    || (line.raw.iter().any(is_further) && line.words().any(|(letter, _)| is_further(&letter)));
                return;
            }
            Code::G(17..=21 | 90 | 91) | Code::M(82 | 83) => self.modes.change(place.end, |words| {
                words.see(line.code);
                line.further_codes().for_each(|code| words.see(code));
            }),
            _ if interpreter::calls_macro(line) => self.modes.change(place.end, |words| words.see_macro()),
            _ => {}
        }
        self.scope.command(line, place.start);
    }

    /// `place` runs from the `;` through the line end.
    fn comment(&mut self, bytes: &[u8], place: Range<usize>, alone: bool) -> Result<()> {
        if let Some(directive) = Directive::parse(&bytes[place.clone()]) {
            // A stage that died in mid-line leaves the next one's directive on that line.
            if alone || matches!(directive, Directive::Abort(_) | Directive::Begin) {
                self.envelope.see(directive).map_err(|error| match directive {
                    Directive::Abort(_) => error,
                    _ => error.at_line(LineCounter::new(bytes).at(place.start)),
                })?;
            }
            if let Directive::Pose(fingerprint) = directive
                && self.applied_poses.len() < MOST_POSES
            {
                self.applied_poses.push(String::from_utf8_lossy(fingerprint).into());
            }
            self.scope.directive(directive, place);
        } else if alone {
            let text = &bytes[place.start + 1..place.end];
            self.statements.see(text);
            if let Some(mark) = Mark::parse(text) {
                self.scope.mark(mark, place, text);
            }
        }
        Ok(())
    }
}
