//! What a line does, in millimetres, whatever modes it was written in.

mod action;
mod modes;
mod motion;
mod position;

pub use action::{Action, Untracked};
pub use modes::Modes;
pub use motion::Move;
pub(crate) use motion::{FURTHER_AXES, LineKind, PLAIN_LETTERS, letter_bits};
pub use position::Position;

use super::Line;
use std::fmt;

/// A line, and what it does.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Step<'a> {
    /// The line as it was written.
    pub line: Line<'a>,
    /// What it does.
    pub action: Action,
    /// The modes once it has run.
    pub modes: Modes,
    /// False in start and end code, which a stage copies unchanged.
    pub in_job: bool,
}

impl Step<'_> {
    /// A step for the interpreter to fill in.
    pub(super) fn blank() -> Self {
        Self {
            line: Line { number: 0, raw: &[], code: super::Code::None },
            action: Action::None,
            modes: Modes::default(),
            in_job: true,
        }
    }

    /// The move, if the line is one.
    #[inline]
    pub fn as_move(&self) -> Option<&Move> {
        match &self.action {
            Action::Move(motion) => Some(motion),
            _ => None,
        }
    }

    /// A refusal that quotes this line and gives its number.
    pub fn refusal(&self, cause: impl fmt::Display) -> crate::Error {
        crate::Error::refused(format!("`{}`: {cause}", self.line.excerpt())).at_line(self.line.number)
    }
}
