//! How a job's words turn into material: whether E is absolute or relative, and which further axes drive syringes.

mod e_mode;
mod numbers;
mod syringes;

pub use e_mode::Extrusion;
pub(super) use e_mode::{Assumed, ModeLog, ModeWords};
pub(super) use numbers::{Given, settle};
pub(super) use syringes::{SYRINGE_LETTERS, Syringes};

/// What the user should know about a choice that the job left open.
#[derive(Debug, Clone)]
pub enum Remark {
    /// The choice is safe.
    Note(String),
    /// It may be wrong.
    Warning(crate::Warning),
}

impl Remark {
    pub fn warning(&self) -> Option<&crate::Warning> {
        match self {
            Self::Note(_) => None,
            Self::Warning(warning) => Some(warning),
        }
    }
}
