//! What each firmware does, as data.
//!
//! A [`Firmware`] is only a name. Its [`Row`] says how it reads G-code, plans moves, times its outputs and talks
//! to a host. The rest of gplumb asks the row, so a new firmware is a new entry in `table`. A behaviour that
//! no firmware had before is a new variant here, and the compiler then points to the code that must learn it.

mod chords;
mod dialect;
mod outputs;
mod planning;
mod protocol;
mod table;

pub use chords::{ARC_TOLERANCE_MM, ChordRule};
pub use dialect::{Dialect, EMode, FurtherCommands, RepeatedLetter};
pub use outputs::{InlinePower, OutputTiming, Outputs};
pub use planning::{
    AccelerationRule, Cornering, Limit, LimitWord, Planning, Restart, RestartDelay, Standstills, Stepping, StockLimits,
};
pub use protocol::{
    BadLine, ChecksumStar, Codes, LimitsReport, LineLimit, Parking, Probe, Protocol, Reports, SilentMode, TravelReport,
    WebApi,
};
pub use table::Firmware;

/// All that gplumb knows of one firmware.
#[derive(Debug, Clone, Copy)]
pub struct Row {
    pub names: Names,
    pub dialect: Dialect,
    pub planning: Planning,
    pub outputs: Outputs,
    pub protocol: Protocol,
    pub reports: Reports,
}

#[derive(Debug, Clone, Copy)]
pub struct Names {
    /// For `--firmware` and JSON.
    pub key: &'static str,
    /// For messages.
    pub full: &'static str,
    pub short: &'static str,
    /// Any of these in the name that `M115` gives means this firmware.
    pub in_m115: &'static [&'static str],
    /// The slicers' `gcode_flavor`s that mean it. Any that no row has means the default firmware.
    pub slicer_flavors: &'static [&'static str],
    pub fork: Option<Fork>,
}

/// What a fork has to do with its parent.
#[derive(Debug, Clone, Copy)]
pub struct Fork {
    pub parent: Firmware,
    /// Makers rename their builds. So a fork that the user names stands against an answer to `M115` that names only
    /// the parent, unless one of these is in it.
    pub disproved_by: &'static [&'static str],
}

#[doc(hidden)]
impl Firmware {
    /// The first firmware in the table of which something is true.
    pub fn first_where(holds: impl Fn(&Row) -> bool) -> Option<Self> {
        Self::ALL.iter().copied().find(|firmware| holds(firmware.row()))
    }

    /// The firmware that gives `M115` this name. A fork names its parent too, so the later row wins.
    pub fn from_m115_name(name: &str) -> Option<Self> {
        Self::ALL.iter().copied().rfind(|firmware| firmware.row().names.in_m115.iter().any(|part| name.contains(part)))
    }

    /// The firmware that gave this name in this whole answer to `M115`, on a printer that was taken for `self`.
    pub fn corrected_by_m115(self, name: &str, answer: &str) -> Self {
        let Some(found) = Self::from_m115_name(name) else { return self };
        let stands = |fork: Fork| fork.parent == found && !fork.disproved_by.iter().any(|sign| answer.contains(sign));
        if self.row().names.fork.is_some_and(stands) { self } else { found }
    }

    /// A fork's parent, or else the firmware itself. Slicers tell no fork from its parent.
    pub fn family(self) -> Self {
        self.row().names.fork.map_or(self, |fork| fork.parent)
    }

    /// The firmware that a slicer means by a `gcode_flavor`.
    pub fn from_slicer_flavor(flavor: &str) -> Self {
        Self::first_where(|row| row.names.slicer_flavors.contains(&flavor)).unwrap_or_default()
    }
}

/// Every firmware's row, for a question that is asked before the firmware is known.
pub fn rows() -> impl Iterator<Item = &'static Row> {
    Firmware::ALL.iter().map(|firmware| firmware.row())
}
