//! What each firmware does, as data.
//!
//! A [`Firmware`] is only a name. Its [`Row`] says how it reads G-code, plans moves, times its outputs and talks
//! to a host. The rest of gplumb asks the row, so a new firmware is a new entry in `table.rs`. A behaviour that
//! no firmware had before is a new variant here, and the compiler then points to the code that must learn it.

mod dialect;
mod outputs;
mod planning;
mod protocol;
mod table;

pub use dialect::{Dialect, EMode, FurtherCommands, RepeatedLetter};
pub use outputs::{InlinePower, OutputTiming, Outputs};
pub use planning::{
    AccelerationRule, ChordRule, Cornering, Limit, LimitWord, Planning, Restart, RestartDelay, Standstills, Stepping,
    StockLimits,
};
pub use protocol::{
    BadLine, ChecksumStar, LimitsReport, LineLimit, Protocol, Reports, SilentMode, TravelReport, WebApi,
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

    /// The firmware that a slicer means by a `gcode_flavor`.
    pub fn from_slicer_flavor(flavor: &str) -> Self {
        Self::first_where(|row| row.names.slicer_flavors.contains(&flavor)).unwrap_or_default()
    }
}

/// Every firmware's row, for a question that is asked before the firmware is known.
pub fn rows() -> impl Iterator<Item = &'static Row> {
    Firmware::ALL.iter().map(|firmware| firmware.row())
}
