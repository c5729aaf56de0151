//! What the virtual printer does as each firmware.
//!
//! This table is written from the firmwares' source and transcripts, and shares nothing with `crate::firmware`.
//! A wrong fact there then shows as a failed test, where one table for both would agree with itself.

use crate::gcode::Firmware;

#[derive(Debug)]
pub struct Behaviour {
    pub(super) intake: Intake,
    pub(super) checks: Checks,
    /// The commands that are held, the running one included.
    pub(super) command_slots: usize,
    pub(super) reading: Reading,
    /// The codes that it has beyond those that every firmware has.
    pub(super) own_g_codes: &'static [u32],
    pub(super) own_m_codes: &'static [u32],
    /// Those of the usual codes that it lacks.
    pub(super) lacks_m_codes: &'static [u32],
    pub(super) meta_commands: &'static [&'static str],
    /// It has what [`Config::extras`](super::Config::extras) adds, however it is built.
    pub(super) has_extras: bool,
    pub(super) e_coupling: ECoupling,
    pub(super) arcs: Arcs,
    pub(super) homing_ends_levelling: bool,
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
    /// It pauses and recovers as `pause` describes.
    pub(super) parks: bool,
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

/// The finer points of [`Intake::Rejecting`].
#[derive(Debug)]
pub(super) struct Checks {
    /// The first `*` starts the checksum, and a line that has one must have a number.
    pub first_star: bool,
    pub drops_high_bytes: bool,
    pub backslash_escapes: bool,
    /// One of the last two numbers is ignored without a word.
    pub ignores_repeats: bool,
}

/// What `G90` and `G91` do to E.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum ECoupling {
    SetItsMode,
    Nothing,
    /// `G91` makes it relative for as long as it lasts.
    RelativeUnderG91,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Arcs {
    /// The chords are short enough to be recorded as the arc itself.
    Fine,
    /// Twenty chords a circle, of 0.5 to 1 mm. `R` is not read.
    Twentieths,
    /// One chord for each whole millimetre.
    WholeMillimetres,
}

/// The answer to a code that it lacks.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Unknown {
    /// As the [`Style`] has it.
    Reported,
    /// `Unknown M code:`
    ReportedByLetter,
    Acknowledged,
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
    /// The lines after it, unless they are Marlin 2's.
    pub capabilities: Option<&'static str>,
    /// The same for `M503`.
    pub settings: Option<&'static str>,
    pub unknown: Unknown,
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
            Firmware::PrusaMk3 => &PRUSA_MK3,
            Firmware::Marlin1 => &ENDER_3,
        }
    }
}

const MARLIN: Behaviour = Behaviour {
    intake: Intake::Rejecting { kept_bytes: 95 },
    checks: Checks { first_star: false, drops_high_bytes: false, backslash_escapes: true, ignores_repeats: true },
    command_slots: 4,
    reading: Reading { any_case: false, skips_quoted_text: false, exponents: false, first_of_repeated_letter: false },
    own_g_codes: &[],
    own_m_codes: &[155, 410],
    lacks_m_codes: &[],
    meta_commands: &[],
    has_extras: false,
    e_coupling: ECoupling::SetItsMode,
    arcs: Arcs::Fine,
    homing_ends_levelling: true,
    counts_relative_e: true,
    first_feed: 1500.0,
    stops_for_spindle: true,
    stops_for_g92: false,
    start_seconds: 0.1,
    busy_seconds: Some(2.0),
    reports_position_after_g28_and_g92: true,
    listens_when_halted: false,
    parks: false,
    wording: Wording {
        style: Style::Echo,
        banner: "start\nPowerUp\nMarlin virtual\necho: Last Updated: 2023-01-07 | Author: (none, default config)\n\
            echo: Compiled: never\necho: Free Memory: 0  PlannerBufferBytes: 1280",
        identity: "FIRMWARE_NAME:Marlin virtual PROTOCOL_VERSION:1.0 MACHINE_TYPE:gplumb EXTRUDER_COUNT:1",
        capabilities: None,
        settings: None,
        unknown: Unknown::Reported,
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
    e_coupling: ECoupling::Nothing,
    homing_ends_levelling: false,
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
        ..MARLIN.wording
    },
    fan_seconds: None,
    servo_seconds: None,
    queues_outputs_of_files: true,
    serves_http: true,
    asks_for_password: true,
    ..MARLIN
};

const PRUSA_MK3: Behaviour = Behaviour {
    checks: Checks { first_star: true, drops_high_bytes: true, backslash_escapes: false, ignores_repeats: false },
    reading: Reading { first_of_repeated_letter: true, ..MARLIN.reading },
    own_g_codes: &[10, 11, 30, 80, 81],
    own_m_codes: &[42, 73, 79, 155, 207, 208, 214, 300, 420, 500, 501, 601, 602, 603, 862, 900, 907],
    parks: true,
    lacks_m_codes: &[108, 111, 211],
    e_coupling: ECoupling::Nothing,
    arcs: Arcs::Twentieths,
    homing_ends_levelling: false,
    stops_for_g92: true,
    start_seconds: 0.001,
    reports_position_after_g28_and_g92: false,
    wording: Wording {
        banner: "start\necho: 3.14.0-virtual",
        identity: "FIRMWARE_NAME:Prusa-Firmware 3.14.0+virtual based on Marlin PROTOCOL_VERSION:1.0 \
            MACHINE_TYPE:Prusa i3 MK3S EXTRUDER_COUNT:1",
        capabilities: Some("Cap:AUTOREPORT_TEMP:1\nCap:AUTOREPORT_FANS:1\nCap:AUTOREPORT_POSITION:1\nCap:PRUSA_MMU2:1"),
        settings: Some(
            "echo:Steps per unit:\necho:  M92 X100.00 Y100.00 Z400.00 E280.00\n\
            echo:Maximum feedrates - normal (mm/s):\necho:  M203 X200.00 Y200.00 Z12.00 E120.00\n\
            echo:Maximum feedrates - stealth (mm/s):\necho:  M203 X100.00 Y100.00 Z12.00 E120.00\n\
            echo:Maximum acceleration - normal (mm/s2):\necho:  M201 X1000 Y1000 Z200 E5000\n\
            echo:Maximum acceleration - stealth (mm/s2):\necho:  M201 X960 Y960 Z200 E5000\n\
            echo:  M204 P1250.00 R1250.00 T1250.00\necho:  M205 S0.00 T0.00 B20000 X10.00 Y10.00 Z0.40 E4.50",
        ),
        unknown: Unknown::ReportedByLetter,
        // It says nothing, and skips the arc.
        arc_without_centre: "",
        ..MARLIN.wording
    },
    ..MARLIN
};

const ENDER_3: Behaviour = Behaviour {
    checks: Checks { first_star: true, ignores_repeats: false, ..MARLIN.checks },
    own_m_codes: &[0, 1, 42, 155, 300, 410, 500, 501, 600, 907],
    e_coupling: ECoupling::RelativeUnderG91,
    arcs: Arcs::WholeMillimetres,
    stops_for_g92: true,
    start_seconds: 0.001,
    wording: Wording {
        banner: "start\necho:Marlin 1.1.6.1",
        identity: "FIRMWARE_NAME:Marlin Creality 3D PROTOCOL_VERSION:1.0 MACHINE_TYPE:Ender-3 EXTRUDER_COUNT:1",
        capabilities: Some(
            "Cap:EEPROM:1\nCap:AUTOREPORT_TEMP:1\nCap:AUTOLEVEL:0\nCap:Z_PROBE:0\nCap:EMERGENCY_PARSER:0",
        ),
        settings: Some(
            "echo:  M92 X80.00 Y80.00 Z400.00 E93.00\necho:  M203 X500.00 Y500.00 Z5.00 E25.00\n\
            echo:  M201 X500 Y500 Z100 E1000\necho:  M204 P500.00 R500.00 T1000.00\n\
            echo:  M205 S0.00 T0.00 B20000 X10.00 Y10.00 Z0.40 E5.00",
        ),
        unknown: Unknown::Acknowledged,
        ..MARLIN.wording
    },
    ..MARLIN
};
