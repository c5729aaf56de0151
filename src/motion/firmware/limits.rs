//! The limits that a firmware plans with, and its stock values.

use crate::gcode::Firmware;

/// How the speed through a junction is limited.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Cornering {
    /// Marlin's default.
    JunctionDeviation,
    /// Marlin's `CLASSIC_JERK`.
    ClassicJerk,
    /// RRF's limit on each axis's instant change of speed.
    InstantChange,
}

/// Speeds are mm/s and accelerations mm/s². Lists of four are X, Y, Z and E.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Limits {
    pub firmware: Firmware,
    pub cornering: Cornering,
    pub steps_per_mm: [f64; 4],
    pub max_speed: [f64; 4],
    pub max_acceleration: [f64; 4],
    pub print_acceleration: f64,
    pub travel_acceleration: f64,
    pub retract_acceleration: f64,
    pub junction_deviation: f64,
    pub jerk: [f64; 4],
    pub min_print_speed: f64,
    pub min_travel_speed: f64,
    /// Marlin stretches shorter blocks while its queue is less than half full.
    pub min_segment_seconds: f64,
    /// The size of the planner's ring. One slot always stays free.
    pub planner_slots: usize,
    /// `M220`, with 1 for 100%.
    pub feed_factor: f64,
    /// RRF's `M566 P1`: printing and travel moves join without a stop.
    pub joins_all_moves: bool,
    pub retract_length: f64,
    pub retract_speed: f64,
    pub recover_speed: f64,
    pub retract_lift: f64,
}

impl Limits {
    /// Marlin 2.1 in its default configuration, or RRF 3.5 before `config.g` has run.
    pub fn stock(firmware: Firmware) -> Self {
        let marlin = Self {
            firmware,
            cornering: Cornering::JunctionDeviation,
            steps_per_mm: [80.0, 80.0, 400.0, 500.0],
            max_speed: [300.0, 300.0, 5.0, 25.0],
            max_acceleration: [3000.0, 3000.0, 100.0, 10000.0],
            print_acceleration: 3000.0,
            travel_acceleration: 3000.0,
            retract_acceleration: 3000.0,
            junction_deviation: 0.013,
            jerk: [10.0, 10.0, 0.3, 5.0],
            min_print_speed: 0.0,
            min_travel_speed: 0.0,
            min_segment_seconds: 0.02,
            planner_slots: 16,
            feed_factor: 1.0,
            joins_all_moves: false,
            retract_length: 3.0,
            retract_speed: 45.0,
            recover_speed: 8.0,
            retract_lift: 0.0,
        };
        match firmware {
            Firmware::Marlin => marlin,
            Firmware::Rrf => Self {
                cornering: Cornering::InstantChange,
                max_speed: [100.0, 100.0, 20.0, 100.0],
                max_acceleration: [1000.0, 1000.0, 200.0, 500.0],
                print_acceleration: 50000.0,
                travel_acceleration: 50000.0,
                retract_acceleration: 50000.0,
                jerk: [15.0, 15.0, 10.0, 5.0],
                min_print_speed: 0.5,
                min_travel_speed: 0.5,
                min_segment_seconds: 0.0,
                planner_slots: 40,
                retract_length: 2.0,
                retract_speed: 1000.0 / 60.0,
                recover_speed: 1000.0 / 60.0,
                ..marlin
            },
        }
    }
}

/// The limits, with the reciprocals that save a division for each axis of each block.
#[derive(Debug, Clone, Copy)]
pub(super) struct Prepared {
    pub limits: Limits,
    pub mm_per_step: [f64; 4],
    pub per_max_speed: [f64; 4],
    pub per_max_acceleration: [f64; 4],
    pub per_jerk: [f64; 4],
}

impl From<Limits> for Prepared {
    fn from(limits: Limits) -> Self {
        let reciprocal = |value: f64| 1.0 / value.max(1e-6);
        Self {
            limits,
            mm_per_step: limits.steps_per_mm.map(reciprocal),
            per_max_speed: limits.max_speed.map(reciprocal),
            per_max_acceleration: limits.max_acceleration.map(reciprocal),
            per_jerk: limits.jerk.map(reciprocal),
        }
    }
}
