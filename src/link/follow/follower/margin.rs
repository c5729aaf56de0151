//! How long before it is needed a block is sent.

/// On a host that wakes late, the margin grows by up to this many seconds.
const MOST_LATENESS: f64 = 0.06;

/// The share of the remembered lateness that is kept at each waking.
const LATENESS_KEPT: f64 = 0.998;

/// Seconds that the margin exceeds the lateness by.
const SPARE: f64 = 0.006;

/// The margin wanders over this many seconds, of which this share is below its nominal value.
const DITHER: f64 = 0.008;
const DITHER_BELOW: f64 = 0.4;

/// The golden ratio's multiples spread most evenly.
const GOLDEN: f64 = 0.618_034;

#[derive(Debug, Default)]
pub(super) struct Margin {
    /// The time that the last wait was to end.
    alarm: Option<f64>,
    /// How many seconds late the host has lately woken.
    lateness: f64,
}

impl Margin {
    pub fn sleep_until(&mut self, time: f64) {
        self.alarm = Some(time);
    }

    pub fn wake(&mut self, now: f64) {
        if let Some(alarm) = self.alarm.take_if(|alarm| now >= *alarm) {
            self.lateness = (self.lateness * LATENESS_KEPT).max(now - alarm).min(MOST_LATENESS);
        }
    }

    /// The seconds for the block with this number, given those that the user asks for.
    pub fn seconds(&self, asked: f64, block: u64) -> f64 {
        // ADVANCED_OK only tells the time by answers that fall on either side of a block's end.
        let dither = ((block as f64 * GOLDEN).fract() - DITHER_BELOW) * DITHER;
        asked.max(self.lateness + SPARE) + dither
    }
}
