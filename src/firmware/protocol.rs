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
    /// So is a byte of 0x80 or over.
    pub drops_high_bytes: bool,
    /// `M110` anywhere on a line is an order to renumber.
    pub finds_m110_in_text: bool,
    /// An error starts with the code at fault, and may be about an earlier line.
    pub errors_name_their_command: bool,
    /// The command that ends a wait for a heater or for the user, when it is sent past the queue.
    pub ends_a_wait: Option<&'static str>,
    pub probe: Probe,
    /// The M codes that should wait for the user, and do not when they come from a host.
    pub pauses_left_to_host: &'static [u16],
    pub parking: Option<Parking>,
    /// The stock build's commands, if it acknowledges any other without a word.
    pub runs_only: Option<Codes>,
    /// The command that turns bed levelling on again, if homing or a restart turns it off.
    pub restores_levelling: Option<&'static str>,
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
    First,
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

/// The query that is sent to learn what became of a line.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Probe {
    /// `M105`
    Temperatures,
    /// `M114`, for a firmware that leaves `M105` out when it counts the lines to ask for again after a runout. Each
    /// `M105` among them would cost a line of the job.
    Position,
}

impl Probe {
    pub fn command(self) -> &'static str {
        match self {
            Self::Temperatures => "M105",
            Self::Position => "M114",
        }
    }
}

/// A pause of the firmware's own, with the head parked and the hot end off. Lines that come meanwhile are run there.
#[derive(Debug, Clone, Copy)]
pub struct Parking {
    /// The M codes that start it, unless they have an S.
    pub codes: &'static [u16],
    pub pause: &'static str,
    pub resume: &'static str,
    pub cancel: &'static str,
    /// The panel offers to resume only while a host keeps sending this.
    pub presence: &'static str,
}

#[derive(Debug, Clone, Copy)]
pub struct Codes {
    pub g: &'static [u16],
    pub m: &'static [u16],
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
