//! What the virtual printer does as each firmware.
//!
//! This table is written from the firmwares' source and transcripts, and shares nothing with `crate::firmware`.
//! A wrong fact there then shows as a failed test, where one table for both would agree with itself.

use crate::gcode::Firmware;

#[derive(Debug)]
pub struct Behaviour {
    pub(super) intake: Intake,
    /// The commands that are held, the running one included.
    pub(super) command_slots: usize,
    pub(super) reading: Reading,
    /// The codes that it has beyond those that every firmware has.
    pub(super) own_g_codes: &'static [u32],
    pub(super) own_m_codes: &'static [u32],
    pub(super) meta_commands: &'static [&'static str],
    /// It has what [`Config::extras`](super::Config::extras) adds, however it is built.
    pub(super) has_extras: bool,
    pub(super) g90_sets_e_mode: bool,
    /// The E that `M114` reports moves with relative words too.
    pub(super) counts_relative_e: bool,
    pub(super) first_feed: f64,
    pub(super) stops_for_spindle: bool,
    pub(super) stops_for_g92: bool,
    /// From a lone block's arrival to its start.
    pub(super) start_seconds: f64,
    /// It says this often that a command is still running, and reports temperatures while it heats.
    pub(super) busy_seconds: Option<f64>,
    pub(super) reports_position_after_g28_and_g92: bool,
    pub(super) listens_when_halted: bool,
    pub(super) wording: Wording,
    /// The fan is set with the next move, on a timer of this period.
    pub fan_seconds: Option<f64>,
    /// No command runs for this long after a servo's.
    pub servo_seconds: Option<f64>,
    /// Outputs wait for the moves before them if the job runs as a file.
    pub queues_outputs_of_files: bool,
    pub serves_http: bool,
    pub asks_for_password: bool,
}

/// How a received line is checked.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Intake {
    /// So much of a line is kept. A wrong number or checksum gets a request to send it again.
    Rejecting { kept_bytes: usize },
    /// A line with a wrong checksum vanishes, and numbers mean nothing. A longer command is an error.
    Dropping { longest_command: usize },
}

#[derive(Debug)]
pub(super) struct Reading {
    pub any_case: bool,
    pub skips_quoted_text: bool,
    pub exponents: bool,
    pub first_of_repeated_letter: bool,
}

#[derive(Debug)]
pub(super) struct Wording {
    pub style: Style,
    pub banner: &'static str,
    /// The first line of the answer to `M115`.
    pub identity: &'static str,
    pub arc_without_centre: &'static str,
    pub halted: &'static str,
}

/// The form of reports and complaints.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Style {
    /// `echo:` lines, capabilities, settings at start-up, the cause of a halt, and perhaps `ADVANCED_OK`.
    Echo,
    /// `Error:` and `Warning:` lines that name the command, and quoted strings.
    Duet,
}

impl Behaviour {
    pub fn of(firmware: Firmware) -> &'static Self {
        match firmware {
            Firmware::Marlin => &MARLIN,
            Firmware::Rrf => &RRF,
        }
    }
}

const MARLIN: Behaviour = Behaviour {
    intake: Intake::Rejecting { kept_bytes: 95 },
    command_slots: 4,
    reading: Reading { any_case: false, skips_quoted_text: false, exponents: false, first_of_repeated_letter: false },
    own_g_codes: &[],
    own_m_codes: &[155, 410],
    meta_commands: &[],
    has_extras: false,
    g90_sets_e_mode: true,
    counts_relative_e: true,
    first_feed: 1500.0,
    stops_for_spindle: true,
    stops_for_g92: false,
    start_seconds: 0.1,
    busy_seconds: Some(2.0),
    reports_position_after_g28_and_g92: true,
    listens_when_halted: false,
    wording: Wording {
        style: Style::Echo,
        banner: "start\nPowerUp\nMarlin virtual\necho: Last Updated: 2023-01-07 | Author: (none, default config)\n\
            echo: Compiled: never\necho: Free Memory: 0  PlannerBufferBytes: 1280",
        identity: "FIRMWARE_NAME:Marlin virtual PROTOCOL_VERSION:1.0 MACHINE_TYPE:gplumb EXTRUDER_COUNT:1",
        arc_without_centre: "Error:G2/G3 bad parameters",
        halted: "Error:Printer halted. kill() called!",
    },
    fan_seconds: Some(0.1),
    servo_seconds: Some(0.3),
    queues_outputs_of_files: false,
    serves_http: false,
    asks_for_password: false,
};

const RRF: Behaviour = Behaviour {
    intake: Intake::Dropping { longest_command: 255 },
    command_slots: 1,
    reading: Reading { any_case: true, skips_quoted_text: true, exponents: true, first_of_repeated_letter: true },
    own_g_codes: &[10, 11, 17, 18, 19, 20, 53, 54, 69, 94],
    own_m_codes: &[0, 24, 25, 32, 98, 116, 120, 121, 207, 208, 290, 291, 409, 555, 566, 568, 572, 669, 999],
    meta_commands: &["echo", "set", "var", "global"],
    has_extras: true,
    g90_sets_e_mode: false,
    counts_relative_e: false,
    first_feed: 3000.0,
    stops_for_spindle: false,
    stops_for_g92: true,
    start_seconds: 0.01,
    busy_seconds: None,
    reports_position_after_g28_and_g92: false,
    listens_when_halted: true,
    wording: Wording {
        style: Style::Duet,
        banner: "RepRapFirmware for gplumb's virtual printer version 3.5.3",
        identity: "FIRMWARE_NAME: RepRapFirmware for gplumb's virtual printer FIRMWARE_VERSION: 3.5.3",
        arc_without_centre: "Error: G2/G3: no I J K or R parameter",
        halted: "Emergency Stop! Reset the controller to continue.",
    },
    fan_seconds: None,
    servo_seconds: None,
    queues_outputs_of_files: true,
    serves_http: true,
    asks_for_password: true,
};
