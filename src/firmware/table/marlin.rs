//! Marlin and its forks.

use super::*;
use std::f64::consts::TAU;

/// Marlin 2.1 in its default configuration.
pub(super) const MARLIN: Row = Row {
    names: Names {
        key: "marlin",
        full: "Marlin",
        short: "Marlin",
        in_m115: &["Marlin", "Prusa"],
        slicer_flavors: &[],
        fork: None,
    },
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
        reads_arc_radius: true,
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
        drops_high_bytes: false,
        finds_m110_in_text: true,
        errors_name_their_command: false,
        ends_a_wait: Some("M108"),
        probe: Probe::Temperatures,
        pauses_left_to_host: &[],
        parking: None,
        runs_only: None,
        restores_levelling: Some("M420 S1"),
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

/// Prusa-Firmware 3.13 and 3.14, as on the MK3S.
pub(super) const PRUSA_MK3: Row = Row {
    names: Names {
        key: "mk3s",
        full: "Prusa's MK3 firmware",
        short: "the MK3",
        // The space leaves out `Prusa-Firmware-Buddy`, which is Marlin 2.
        in_m115: &["Prusa-Firmware "],
        slicer_flavors: &[],
        fork: Some(Fork { parent: Firmware::Marlin, disproved_by: &["FIRMWARE_NAME"] }),
    },
    dialect: Dialect {
        e_mode: EMode::OwnCommands,
        e_mode_by_flavor: &[],
        repeated_letter: RepeatedLetter::First,
        ..MARLIN.dialect
    },
    planning: Planning {
        stock: StockLimits {
            steps_per_mm: [100.0, 100.0, 400.0, 280.0],
            max_speed: [200.0, 200.0, 12.0, 120.0],
            max_acceleration: [1000.0, 1000.0, 200.0, 5000.0],
            acceleration: 1250.0,
            jerk: [10.0, 10.0, 0.4, 4.5],
            ..MARLIN_1.planning.stock
        },
        chords: ChordRule::ByRadius { per_circle: 20.0, shortest_mm: 0.5, longest_mm: 1.0 },
        reads_arc_radius: false,
        ..MARLIN_1.planning
    },
    protocol: Protocol {
        checksum_star: ChecksumStar::First,
        sign_of_number_check: Some("FIRMWARE_NAME:Prusa-Firmware"),
        drops_backslashes: false,
        drops_high_bytes: true,
        finds_m110_in_text: false,
        ends_a_wait: None,
        probe: Probe::Position,
        parking: Some(Parking {
            codes: &[25, 125, 601],
            pause: "M601",
            resume: "M602",
            cancel: "M603",
            presence: "M79",
        }),
        restores_levelling: None,
        ..MARLIN.protocol
    },
    reports: Reports { step_counts_on_g92: false, ..MARLIN.reports },
    ..MARLIN
};

/// Marlin 1.1, as Creality built 1.1.6.1 for the Ender-3.
pub(super) const MARLIN_1: Row = Row {
    names: Names {
        key: "marlin1",
        full: "Marlin 1.1",
        short: "Marlin 1.1",
        in_m115: &["Marlin Creality 3D", "Marlin 1.1.", "Marlin bugfix-1.1"],
        slicer_flavors: &[],
        fork: Some(Fork { parent: Firmware::Marlin, disproved_by: &["Marlin 2.", "bugfix-2.", "Buddy", "Cap:ARCS"] }),
    },
    dialect: Dialect { e_mode: EMode::EitherRelative, e_mode_by_flavor: &[], ..MARLIN.dialect },
    planning: Planning {
        stock: StockLimits {
            cornering: Cornering::ClassicJerk,
            steps_per_mm: [80.0, 80.0, 400.0, 93.0],
            max_speed: [500.0, 500.0, 5.0, 25.0],
            max_acceleration: [500.0, 500.0, 100.0, 1000.0],
            acceleration: 500.0,
            jerk: [10.0, 10.0, 0.4, 5.0],
            ..MARLIN.planning.stock
        },
        cornering_varies: false,
        classic_jerk_flavor: None,
        chords: ChordRule::ByLength { mm: 1.0 },
        plans_arcs_as_curves: false,
        restart: Restart { seconds: 0.001, delay: RestartDelay::Brief, ..MARLIN.planning.restart },
        standstills: Standstills { renaming_an_axis: true, ..MARLIN.planning.standstills },
        ..MARLIN.planning
    },
    protocol: Protocol {
        checksum_star: ChecksumStar::First,
        pauses_left_to_host: &[601],
        runs_only: Some(Codes {
            g: &[0, 1, 2, 3, 4, 28, 90, 91, 92],
            m: &[
                0, 1, 17, 18, 20, 21, 22, 23, 24, 25, 26, 27, 28, 29, 30, 31, 32, 42, 75, 76, 77, 81, 82, 83, 84, 85,
                92, 104, 105, 106, 107, 108, 109, 110, 111, 112, 113, 114, 115, 117, 118, 119, 120, 121, 140, 145, 155,
                190, 200, 201, 203, 204, 205, 206, 211, 220, 221, 226, 300, 301, 302, 303, 355, 400, 410, 428, 500,
                501, 502, 503, 600, 907, 928, 999,
            ],
        }),
        ..MARLIN.protocol
    },
    reports: Reports { step_counts_on_g92: false, ..MARLIN.reports },
    ..MARLIN
};
