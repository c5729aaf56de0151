//! The profile's `follow` section: when to trust the feed, and what to do while it cannot be trusted.

use crate::store::ron_file;
use crate::{Error, Result};
use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Follow {
    /// The job's point that `vision track` puts on the target's origin.
    pub origin: Option<[f64; 2]>,
    /// How much later than the truth the feed's stamps are.
    pub delay_ms: f64,
    /// The feed is stale after this long without a pose.
    pub stale_ms: f64,
    /// A pose this many millimetres from its prediction is a jump.
    pub jump: f64,
    /// The fastest that the target may move under the nozzle, in mm/s.
    pub max_speed: f64,
    /// The job is held when the head is this many millimetres from its place.
    pub max_error: f64,
    /// The run fails if anything was deposited this many millimetres from its place.
    pub limit: f64,
    /// How far above the work the nozzle waits.
    pub lift: f64,
    /// Millimetres of E pulled back while it waits.
    pub retract: f64,
    /// Seconds of waiting after which the job is given up.
    pub timeout: f64,
    /// How late the host may be with a move before the head has to brake.
    pub margin_ms: f64,
}

impl Default for Follow {
    fn default() -> Self {
        Self {
            origin: None,
            delay_ms: 0.0,
            stale_ms: 200.0,
            jump: 3.0,
            max_speed: 150.0,
            max_error: 2.0,
            limit: 1.5,
            lift: 2.0,
            retract: 1.0,
            timeout: 30.0,
            margin_ms: 20.0,
        }
    }
}

impl Follow {
    pub fn validate(&self) -> Result<()> {
        ron_file::finite("follow.origin", self.origin.into_iter().flatten())?;
        for (field, value, least, most) in [
            ("delay_ms", self.delay_ms, -1000.0, 1000.0),
            ("stale_ms", self.stale_ms, 20.0, 2000.0),
            ("jump", self.jump, 0.1, 1000.0),
            ("max_speed", self.max_speed, 0.1, 2000.0),
            ("max_error", self.max_error, 0.5, 1000.0),
            ("limit", self.limit, 0.001, 1000.0),
            ("lift", self.lift, 0.0, 200.0),
            ("retract", self.retract, 0.0, 50.0),
            ("timeout", self.timeout, 0.1, 1e6),
            ("margin_ms", self.margin_ms, 5.0, 200.0),
        ] {
            if !(least..=most).contains(&value) {
                return Err(Error::refused(format!("`follow.{field}` must be from {least} to {most}, not {value}")));
            }
        }
        Ok(())
    }
}
