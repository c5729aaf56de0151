//! How a firmware takes lines from a host, and what it tells of itself.

use super::Firmware;

#[derive(Debug, Clone, Copy)]
pub struct Protocol {
    pub line_limit: LineLimit,
    pub checksum_star: ChecksumStar,
    pub bad_line: BadLine,
    /// Text in an answer to `M115` that vouches for the check of line numbers. Without it, that is tried out.
    pub sign_of_number_check: Option<&'static str>,
    /// A backslash is taken out before the checksum is tested.
    pub drops_backslashes: bool,
    /// `M110` anywhere on a line is an order to renumber.
    pub finds_m110_in_text: bool,
    /// An error starts with the code at fault, and may be about an earlier line.
    pub errors_name_their_command: bool,
    /// The command that ends a wait for a heater or for the user, when it is sent past the queue.
    pub ends_a_wait: Option<&'static str>,
    pub silent_mode: Option<SilentMode>,
    pub web: Option<WebApi>,
}

/// The most characters on a line.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum LineLimit {
    /// Its number and checksum included.
    Framed(usize),
    CommandAlone(usize),
}

/// Which `*` starts the checksum.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ChecksumStar {
    Last,
    /// The first outside quotes and braces.
    FirstUnquoted,
}

/// What becomes of a line that was damaged or lost.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum BadLine {
    /// It is asked for again, and each number is taken once. So sending it again is always safe.
    AskedFor,
    /// Nothing is said, and numbers are not checked. So the host must find out whether it ran.
    Dropped,
}

/// A mode in which no `ok` is sent.
#[derive(Debug, Clone, Copy)]
pub struct SilentMode {
    /// What is heard of the firmware all the same.
    pub sign: &'static str,
    /// The command that makes it acknowledge.
    pub cure: &'static str,
}

/// An HTTP interface of the firmware's own.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum WebApi {
    /// `rr_connect`, `rr_gcode` and the like.
    Duet,
}

impl WebApi {
    /// The firmware to assume behind it.
    pub fn firmware(self) -> Firmware {
        Firmware::first_where(|row| row.protocol.web == Some(self)).unwrap_or_default()
    }
}

#[derive(Debug, Clone, Copy)]
pub struct Reports {
    pub limits: LimitsReport,
    pub travel: TravelReport,
    /// `G92` is answered with the steppers' counts at that instant.
    pub step_counts_on_g92: bool,
    /// `M669` tells and sets the geometry of a SCARA arm.
    pub scara_on_m669: bool,
}

/// What `M503` prints.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum LimitsReport {
    InForce,
    /// The configuration file, whatever has been set since.
    AtStartUp,
}

/// Where the ends of the axes are told.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum TravelReport {
    /// In the answer to this command.
    Query(&'static str),
    /// By `M208`, among the limits.
    M208,
}
