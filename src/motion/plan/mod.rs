//! A jerk-limited trajectory for a job, the ringing that motion causes, and settings that limit it.
//!
//! Four stages stream into each other. A [`Route`] makes steps into [`Leg`]s and stops. A [`Joiner`]
//! finds a blend for each corner. A [`Planner`] chooses between the blend and the sharp corner, and
//! looks ahead for the speeds. It gives [`SCurve`]s over [`Piece`]s to a [`Follower`], which may time
//! them, sample them or shake the head with them.

mod blend;
mod corner;
pub mod kind;
mod lookahead;
mod piece;
mod planner;
pub mod ringing;
mod route;
pub mod sample;
mod scurve;
pub mod steps;
pub mod tune;

pub use corner::{Joiner, Link};
pub use piece::{Piece, Shape};
pub use planner::{CornerCounts, Planner};
pub use route::{Leg, Machine, Route, Skipped, Stride, settings_at_start};
pub use scurve::SCurve;

use crate::Result;
use crate::gcode::Job;
use crate::geometry::Point;
use serde::Serialize;

/// The values that each of the [`Limits`] may have.
pub mod ranges {
    use std::ops::RangeInclusive;

    pub const VELOCITY: RangeInclusive<f64> = 0.001..=1e6;
    pub const ACCEL: RangeInclusive<f64> = 0.001..=1e9;
    pub const JERK: RangeInclusive<f64> = 0.001..=1e14;
    pub const INSTANT_VELOCITY: RangeInclusive<f64> = 0.0..=1e6;
    pub const CORNER_TOLERANCE: RangeInclusive<f64> = 0.0..=100.0;
}

/// Millimetres and seconds throughout.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
pub struct Limits {
    pub velocity: f64,
    /// Along and across the path together.
    pub accel: f64,
    /// Along the path.
    pub jerk: f64,
    /// The largest sudden change of velocity at a sharp corner.
    pub instant_velocity: f64,
    pub corner_tolerance: f64,
    /// The most jerk that a blend's changing curvature may cause.
    pub sideways_jerk: Option<f64>,
    /// Scales `velocity` and the job's feeds alike.
    #[serde(skip)]
    pub speed_share: f64,
}

impl Limits {
    /// The speed and acceleration that the machine prints with, and gentle values for the rest.
    pub fn for_machine(machine: &Machine) -> Self {
        let stock = machine.settings.limits();
        Self {
            velocity: stock.max_speed[0].min(stock.max_speed[1]),
            accel: stock.print_acceleration.min(stock.max_acceleration[0]).min(stock.max_acceleration[1]),
            jerk: 100_000.0,
            instant_velocity: 0.0,
            corner_tolerance: 0.025,
            sideways_jerk: None,
            speed_share: 1.0,
        }
    }
}

/// Takes a trajectory as it is planned.
pub trait Follower {
    /// The curve runs through the pieces, which are never none.
    fn run(&mut self, curve: &SCurve, pieces: &[Piece]) -> Result<()>;

    /// The head stands still.
    fn wait(&mut self, seconds: f64) -> Result<()>;
}

/// Adds up the time.
#[derive(Debug, Clone, Copy, Default)]
pub struct Clock(pub f64);

impl Follower for Clock {
    fn run(&mut self, curve: &SCurve, _: &[Piece]) -> Result<()> {
        self.wait(curve.seconds)
    }

    fn wait(&mut self, seconds: f64) -> Result<()> {
        self.0 += seconds;
        Ok(())
    }
}

/// How a planned job ends.
#[derive(Debug, Clone)]
pub struct Summary {
    pub moves: u64,
    /// Moves that the speed limit of one axis slowed, for X, Y, Z and E.
    pub slowed: [u64; 4],
    pub corners: CornerCounts,
    pub skipped: Option<Skipped>,
    pub end: Point,
    pub e: f64,
}

/// Plans a whole job.
pub fn run(job: &Job, machine: &Machine, limits: &Limits, follower: &mut impl Follower) -> Result<Summary> {
    let (mut route, mut joiner, mut planner) =
        (Route::new(machine, limits.velocity), Joiner::new(limits), Planner::new(*limits));
    let mut take = |stride: Stride| {
        joiner.push(stride.leg()).map_or(Ok(()), |link| planner.push(&link, follower))?;
        follower.wait(stride.wait())
    };
    job.for_each(|step| route.step(step, &mut take))?;
    take(Stride::Stop(0.0))?;
    let Route { moves, slowed, skipped, position, e, .. } = route;
    Ok(Summary { moves, slowed, corners: planner.corners, skipped, end: position, e })
}
