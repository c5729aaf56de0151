//! The firmwares. A fork's row stands after its parent's, and takes from it all that it does not change.

use super::*;
use serde::{Deserialize, Serialize};
use std::f64::consts::TAU;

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
}

#[doc(hidden)]
impl Firmware {
    pub const ALL: &[Self] = &[Self::Marlin, Self::Rrf];

    #[inline]
    pub const fn row(self) -> &'static Row {
        match self {
            Self::Marlin => &MARLIN,
            Self::Rrf => &RRF,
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

/// Marlin 2.1 in its default configuration.
const MARLIN: Row = Row {
    names: Names { key: "marlin", full: "Marlin", short: "Marlin", in_m115: &["Marlin", "Prusa"], slicer_flavors: &[] },
    dialect: Dialect {
        e_mode: EMode::LastCommand,
        e_mode_by_flavor: &[("klipper", EMode::EitherRelative)],
        first_feed: 1500.0,
        repeated_letter: RepeatedLetter::Last,
        further_commands: FurtherCommands::Ignored,
        reads_exponents: false,
        quotes_protect_text: false,
        g10_sets_temperatures: false,
        runs_owners_macros: false,
    },
    planning: Planning {
        stock: StockLimits {
            cornering: Cornering::JunctionDeviation,
            steps_per_mm: [80.0, 80.0, 400.0, 500.0],
            max_speed: [300.0, 300.0, 5.0, 25.0],
            max_acceleration: [3000.0, 3000.0, 100.0, 10000.0],
            acceleration: 3000.0,
            junction_deviation: 0.013,
            jerk: [10.0, 10.0, 0.3, 5.0],
            min_speed: 0.0,
            min_segment_seconds: 0.02,
            planner_slots: 16,
            retract_length: 3.0,
            retract_speed: 45.0,
            recover_speed: 8.0,
        },
        cornering_varies: true,
        // This is the flavour for Marlin 1. That for Marlin 2 is `marlin2`.
        classic_jerk_flavor: Some("marlin"),
        acceleration: AccelerationRule::ByExtruder,
        stepping: Stepping::Whole { least_steps: 6.0 },
        rest_speed: 0.05,
        chords: ChordRule::ByAngle { per_radian: 72.0 / TAU, shortest_mm: 0.1, longest_mm: 1.0 },
        plans_arcs_as_curves: true,
        restart: Restart { seconds: 0.1, delay: RestartDelay::UntilFilled, blocks: 3 },
        preparation_seconds: 0.0,
        most_moves_queued: 17,
        standstills: Standstills { g_codes: &[], m_codes: &[], renaming_an_axis: false },
        limit_words: &[
            word(92, AXES, Limit::StepsPerMm, PLAIN),
            word(201, AXES, Limit::MaxAcceleration, PLAIN),
            word(203, AXES, Limit::MaxSpeed, PLAIN),
            word(204, b"P", Limit::PrintAcceleration, PLAIN),
            word(204, b"T", Limit::TravelAcceleration, PLAIN),
            word(204, b"R", Limit::RetractAcceleration, PLAIN),
            word(205, AXES, Limit::Jerk, PLAIN),
            word(205, b"B", Limit::MinSegmentTime, MICROSECONDS),
            word(205, b"S", Limit::MinPrintSpeed, PLAIN),
            word(205, b"T", Limit::MinTravelSpeed, PLAIN),
            word(205, b"J", Limit::JunctionDeviation, PLAIN),
            word(207, b"S", Limit::RetractLength, PLAIN),
            word(207, b"Z", Limit::RetractLift, PLAIN),
            word(207, b"F", Limit::RetractSpeed, PER_MINUTE),
            word(208, b"F", Limit::RecoverSpeed, PER_MINUTE),
            word(220, b"S", Limit::FeedFactor, PERCENT),
        ],
        m204_p_cancels_s: false,
    },
    outputs: Outputs {
        spindle: OutputTiming::AtStandstill,
        fan: OutputTiming::WithNextMove { period_seconds: 0.1 },
        pin: OutputTiming::WhenRead,
        servo: OutputTiming::WhenReadThenDeaf { seconds: 0.3 },
        beeper: OutputTiming::WhenRead,
        inline_power: InlinePower::InMode { letter: b'I', start: "M3 I S0", end: "M5 I" },
    },
    protocol: Protocol {
        line_limit: LineLimit::Framed(95),
        checksum_star: ChecksumStar::Last,
        bad_line: BadLine::AskedFor,
        sign_of_number_check: Some("FIRMWARE_NAME:Marlin"),
        drops_backslashes: true,
        finds_m110_in_text: true,
        errors_name_their_command: false,
        ends_a_wait: Some("M108"),
        silent_mode: None,
        web: None,
    },
    reports: Reports {
        limits: LimitsReport::InForce,
        travel: TravelReport::Query("M211"),
        step_counts_on_g92: true,
        scara_on_m669: false,
    },
};

/// RepRapFirmware 3.5, with the limits that it has before `config.g` has run.
const RRF: Row = Row {
    names: Names {
        key: "rrf",
        full: "RepRapFirmware",
        short: "RRF",
        in_m115: &["RepRapFirmware"],
        slicer_flavors: &["reprapfirmware"],
    },
    dialect: Dialect {
        e_mode: EMode::OwnCommands,
        e_mode_by_flavor: &[],
        first_feed: 3000.0,
        repeated_letter: RepeatedLetter::First,
        further_commands: FurtherCommands::Run,
        reads_exponents: true,
        quotes_protect_text: true,
        g10_sets_temperatures: true,
        runs_owners_macros: true,
    },
    planning: Planning {
        stock: StockLimits {
            cornering: Cornering::InstantChange,
            max_speed: [100.0, 100.0, 20.0, 100.0],
            max_acceleration: [1000.0, 1000.0, 200.0, 500.0],
            acceleration: 50000.0,
            jerk: [15.0, 15.0, 10.0, 5.0],
            min_speed: 0.5,
            min_segment_seconds: 0.0,
            planner_slots: 40,
            retract_length: 2.0,
            retract_speed: 1000.0 / PER_MINUTE,
            recover_speed: 1000.0 / PER_MINUTE,
            ..MARLIN.planning.stock
        },
        cornering_varies: false,
        classic_jerk_flavor: None,
        acceleration: AccelerationRule::ByPlanarMotion,
        stepping: Stepping::Exact,
        rest_speed: 0.0,
        chords: ChordRule::ByDeviation { deviation_mm: 0.005, seconds: 0.005, shortest_mm: 0.02, longest_mm: 1.0 },
        plans_arcs_as_curves: false,
        restart: Restart { seconds: 0.01, delay: RestartDelay::Brief, ..MARLIN.planning.restart },
        preparation_seconds: 0.1,
        most_moves_queued: 61,
        standstills: Standstills { g_codes: &[17, 18, 19], m_codes: &[572], renaming_an_axis: true },
        limit_words: &[
            word(92, AXES, Limit::StepsPerMm, PLAIN),
            word(201, AXES, Limit::MaxAcceleration, PLAIN),
            word(203, AXES, Limit::MaxSpeed, PER_MINUTE),
            word(203, b"I", Limit::MinSpeed, PER_MINUTE),
            word(204, b"P", Limit::PrintAcceleration, PLAIN),
            word(204, b"T", Limit::TravelAcceleration, PLAIN),
            word(205, AXES, Limit::Jerk, PLAIN),
            word(207, b"S", Limit::RetractLength, PLAIN),
            word(207, b"Z", Limit::RetractLift, PLAIN),
            word(207, b"F", Limit::RetractSpeed, PER_MINUTE),
            word(207, b"FT", Limit::RecoverSpeed, PER_MINUTE),
            word(220, b"S", Limit::FeedFactor, PERCENT),
            word(566, AXES, Limit::Jerk, PER_MINUTE),
            word(566, b"P", Limit::JoinsAllMoves, PLAIN),
        ],
        m204_p_cancels_s: true,
    },
    outputs: Outputs {
        spindle: OutputTiming::InStepFromFile,
        fan: OutputTiming::InStepFromFile,
        pin: OutputTiming::InStepFromFile,
        servo: OutputTiming::InStepFromFile,
        beeper: OutputTiming::InStepFromFile,
        inline_power: InlinePower::Always,
    },
    protocol: Protocol {
        line_limit: LineLimit::CommandAlone(255),
        checksum_star: ChecksumStar::FirstUnquoted,
        bad_line: BadLine::Dropped,
        sign_of_number_check: None,
        drops_backslashes: false,
        finds_m110_in_text: false,
        errors_name_their_command: true,
        ends_a_wait: None,
        silent_mode: Some(SilentMode { sign: "FIRMWARE_NAME: RepRapFirmware", cure: "M555 P2" }),
        web: Some(WebApi::Duet),
    },
    reports: Reports {
        limits: LimitsReport::AtStartUp,
        travel: TravelReport::M208,
        step_counts_on_g92: false,
        scara_on_m669: true,
    },
};
