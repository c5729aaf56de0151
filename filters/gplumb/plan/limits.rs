//! The flags for the planner's limits.

use gplumb::command::args;
use gplumb::gcode::number;
use gplumb::motion::plan::{Limits, ranges};
use std::ops::RangeInclusive;

#[derive(clap::Args)]
pub struct LimitArgs {
    /// The top speed along the path [default: the machine's, or 300]
    #[arg(long, value_name = "MM/S", value_parser = in_range(ranges::VELOCITY))]
    velocity: Option<f64>,

    /// The most acceleration, along and across the path together [default: the machine's, or 3000]
    #[arg(long, value_name = "MM/S2", value_parser = in_range(ranges::ACCEL))]
    accel: Option<f64>,

    /// How fast the acceleration along the path may change [default: 100000]
    #[arg(long, value_name = "MM/S3", value_parser = in_range(ranges::JERK))]
    jerk: Option<f64>,

    /// The step in velocity allowed at a sharp corner [default: 0]
    #[arg(long, value_name = "MM/S", value_parser = in_range(ranges::INSTANT_VELOCITY))]
    instant_velocity: Option<f64>,

    /// How far a blend may pass from its corner; 0 keeps every corner sharp [default: 0.025]
    #[arg(long, value_name = "MM", value_parser = in_range(ranges::CORNER_TOLERANCE))]
    corner_tolerance: Option<f64>,

    /// Also slow bends until the jerk that their curvature causes is under this [default: no limit]
    #[arg(long, value_name = "MM/S3", value_parser = in_range(ranges::JERK))]
    sideways_jerk: Option<f64>,

    /// Run every move at --velocity, whatever its F says
    #[arg(long)]
    pub ignore_feeds: bool,
}

pub fn in_range(range: RangeInclusive<f64>) -> impl Fn(&str) -> Result<f64, String> + Clone {
    args::within(*range.start(), *range.end())
}

impl LimitArgs {
    pub fn over(&self, defaults: Limits) -> Limits {
        Limits {
            velocity: self.velocity.unwrap_or(defaults.velocity),
            accel: self.accel.unwrap_or(defaults.accel),
            jerk: self.jerk.unwrap_or(defaults.jerk),
            instant_velocity: self.instant_velocity.unwrap_or(defaults.instant_velocity),
            corner_tolerance: self.corner_tolerance.unwrap_or(defaults.corner_tolerance),
            sideways_jerk: self.sideways_jerk,
            ..defaults
        }
    }
}

/// The flags of `gplumb plan` that give these limits.
pub fn flags(limits: &Limits) -> String {
    let named = [
        ("velocity", Some(limits.velocity)),
        ("accel", Some(limits.accel)),
        ("jerk", Some(limits.jerk)),
        ("instant-velocity", Some(limits.instant_velocity)),
        ("corner-tolerance", Some(limits.corner_tolerance)),
        ("sideways-jerk", limits.sideways_jerk),
    ];
    let flag = |(name, value): (&str, Option<f64>)| Some(format!("--{name} {}", number::text(value?, 4)));
    named.into_iter().filter_map(flag).collect::<Vec<_>>().join(" ")
}
