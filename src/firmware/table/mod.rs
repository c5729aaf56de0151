//! The firmwares. A fork's row stands after its parent's, and takes from it all that it does not change.

mod marlin;
mod rrf;

use super::*;
use marlin::{MARLIN, MARLIN_1, PRUSA_MK3};
use rrf::RRF;
use serde::{Deserialize, Serialize};

/// The dialect that G-code is read and written in.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Firmware {
    /// Marlin, where `G90` and `G91` also set the mode of E.
    #[default]
    #[serde(alias = "marlin")]
    Marlin,
    /// RepRapFirmware.
    #[serde(alias = "rrf", alias = "RRF")]
    Rrf,
    /// The firmware of the Original Prusa MK3 and MK3S, where `G90` and `G91` leave E alone.
    #[serde(alias = "mk3s")]
    PrusaMk3,
    /// Marlin 1.1, as on a stock Ender-3, where E is relative under `M83` or `G91`.
    #[serde(alias = "marlin1")]
    Marlin1,
}

#[doc(hidden)]
impl Firmware {
    pub const ALL: &[Self] = &[Self::Marlin, Self::Rrf, Self::PrusaMk3, Self::Marlin1];

    #[inline]
    pub const fn row(self) -> &'static Row {
        match self {
            Self::Marlin => &MARLIN,
            Self::Rrf => &RRF,
            Self::PrusaMk3 => &PRUSA_MK3,
            Self::Marlin1 => &MARLIN_1,
        }
    }
}

const AXES: &[u8] = b"XYZE";

const PLAIN: f64 = 1.0;
const PER_MINUTE: f64 = 60.0;
const PERCENT: f64 = 100.0;
const MICROSECONDS: f64 = 1e6;

const fn word(code: u16, letters: &'static [u8], sets: Limit, unit: f64) -> LimitWord {
    LimitWord { code, letters, sets, unit }
}
