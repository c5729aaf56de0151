//! The limits that a firmware plans with, and its stock values.

use crate::firmware::{Cornering, Firmware, Planning};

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
    /// The firmware's limits as shipped.
    pub fn stock(firmware: Firmware) -> Self {
        let stock = &firmware.row().planning.stock;
        Self {
            firmware,
            cornering: stock.cornering,
            steps_per_mm: stock.steps_per_mm,
            max_speed: stock.max_speed,
            max_acceleration: stock.max_acceleration,
            print_acceleration: stock.acceleration,
            travel_acceleration: stock.acceleration,
            retract_acceleration: stock.acceleration,
            junction_deviation: stock.junction_deviation,
            jerk: stock.jerk,
            min_print_speed: stock.min_speed,
            min_travel_speed: stock.min_speed,
            min_segment_seconds: stock.min_segment_seconds,
            planner_slots: stock.planner_slots,
            feed_factor: 1.0,
            joins_all_moves: false,
            retract_length: stock.retract_length,
            retract_speed: stock.retract_speed,
            recover_speed: stock.recover_speed,
            retract_lift: 0.0,
        }
    }

    /// What no command changes about the firmware's planner.
    #[inline(always)]
    pub fn planning(&self) -> &'static Planning {
        &self.firmware.row().planning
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
