//! A nozzle and a bed that heat and cool at steady rates.

use super::Config;

const ROOM: f64 = 25.0;

#[derive(Debug, Clone, Copy)]
pub(super) struct Heater {
    pub target: f64,
    /// Degrees a second; `None` is at once.
    rate: Option<f64>,
    /// The temperature when the target was set, and the time then.
    since: (f64, f64),
}

impl Heater {
    fn goal(&self) -> f64 {
        self.target.max(ROOM)
    }

    pub fn temperature(&self, now: f64) -> f64 {
        let Some(rate) = self.rate else { return self.goal() };
        let start = self.since.0;
        let reach = rate * (now - self.since.1).max(0.0);
        self.goal().clamp(start - reach, start + reach)
    }

    pub fn set(&mut self, target: f64, now: f64) {
        self.since = (self.temperature(now), now);
        self.target = target;
    }

    /// The seconds until it is at least as hot as its target.
    pub fn seconds_left(&self, now: f64) -> f64 {
        self.rate.map_or(0.0, |rate| (self.goal() - self.temperature(now)).max(0.0) / rate)
    }
}

#[derive(Debug)]
pub(super) struct Heaters {
    pub nozzle: Heater,
    pub bed: Heater,
    /// Stock Marlin has no bed, so one is reported only once a job has asked for it.
    pub has_bed: bool,
}

impl Heaters {
    pub fn new(config: &Config) -> Self {
        let timed = config.timed.is_some();
        let heater = |rate| Heater { target: 0.0, rate: timed.then_some(rate), since: (ROOM, 0.0) };
        Self { nozzle: heater(10.0), bed: heater(3.0), has_bed: false }
    }
}
