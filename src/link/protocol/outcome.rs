//! What becomes of a command, and of a link.

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Verdict {
    Ran,
    /// The command is no longer pending, but it may have been dropped.
    Unsure {
        /// An `ok` came that seems to be its own.
        acknowledged: bool,
    },
}

/// Why a link cannot go on.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Failure {
    NoGreeting {
        noise: bool,
    },
    Occupied,
    NeedsPassword,
    WrongPassword,
    Silent,
    EndlessResend,
    /// The firmware wants a line that is long gone, or was never sent.
    OutOfStep(u64),
    Rebooted,
    Locked,
    Halted(String),
    Disconnected(String),
    /// A stop was asked for, and the command did not end in time.
    Abandoned,
    Emergency,
}

/// What it took to get the lines through.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Recoveries {
    /// Lines that were sent again.
    pub resent: u64,
    /// Lines whose `ok` was lost.
    pub lost_oks: u64,
    /// Lines on RRF that were sent again without proof that they were dropped, because twice does no harm.
    pub restated: u64,
}
