//! The modal state that decides what a word means.

use crate::geometry::Plane;

const MM_PER_INCH: f64 = 25.4;

/// How words are read.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
#[non_exhaustive]
pub struct Modes {
    /// `G91`
    pub relative: bool,
    /// `M83`, or on Marlin `G91`.
    pub relative_e: bool,
    /// `G20`
    pub inches: bool,
    /// `G17` to `G19`
    pub plane: Plane,
    /// Whether `G92` has shifted X, Y or Z.
    pub(crate) shifted: bool,
}

impl Modes {
    /// Millimetres in one unit of the words.
    #[inline]
    pub(crate) fn unit(&self) -> f64 {
        if self.inches { MM_PER_INCH } else { 1.0 }
    }
}
