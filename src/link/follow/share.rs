//! How the machine's speed and acceleration are shared between the job and the target.

use crate::firmware::Stepping;
use crate::gcode::{Firmware, Move};
use crate::motion::firmware::{Cornering, Limits};

/// The job gets these shares of the machine's acceleration and of its speed in X and Y; the rest is the target's.
const ACCELERATION_SHARE: f64 = 0.5;
const SPEED_SHARE: f64 = 0.7;

/// The head must be able to stop within what is queued. Depositing and travel may need this many seconds of it.
const DEPOSITING_QUEUE_SECONDS: f64 = 0.15;
const TRAVEL_QUEUE_SECONDS: f64 = 0.06;

/// What the head can do in any direction of the plane, depositing or not.
pub fn planar_acceleration(limits: &Limits) -> f64 {
    let [x, y, ..] = limits.max_acceleration;
    x.min(y).min(limits.print_acceleration).min(limits.travel_acceleration)
}

/// The limits that the job is timed with. They are those of a firmware that rounds nothing to steps.
pub fn job_limits(machine: &Limits) -> Limits {
    let [x, y, z, e] = machine.max_speed;
    let acceleration = planar_acceleration(machine) * ACCELERATION_SHARE;
    let planar = x.min(y) * SPEED_SHARE;
    let unrounded = Firmware::first_where(|row| row.planning.stepping == Stepping::Exact);
    Limits {
        cornering: Cornering::JunctionDeviation,
        junction_deviation: machine.junction_deviation,
        max_speed: [planar, planar, z, e],
        max_acceleration: machine.max_acceleration.map(|limit| limit * ACCELERATION_SHARE),
        print_acceleration: acceleration,
        travel_acceleration: acceleration,
        min_print_speed: 0.0,
        min_travel_speed: 0.0,
        planner_slots: 128,
        ..Limits::stock(unrounded.unwrap_or(machine.firmware))
    }
}

/// The feed that a move gets, in mm/min.
pub fn job_feed(machine: &Limits, motion: &Move) -> f64 {
    let queued = if motion.deposits { DEPOSITING_QUEUE_SECONDS } else { TRAVEL_QUEUE_SECONDS };
    (motion.feed * machine.feed_factor).min(2.0 * planar_acceleration(machine) * queued * 60.0)
}
