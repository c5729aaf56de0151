//! When to ask a silent printer what became of a line, and when to give up on it.

/// Marlin says `busy` every two seconds, so a slow command is left alone for longer than that.
const BUSY_GAP: f64 = 2.5;

/// The wait before the first probe. It shrinks on a link that does lose lines.
const SHORTEST_QUIET: f64 = 0.15;
const LONGEST_QUIET: f64 = 1.0;

/// Seconds within which replies that were sent together arrive.
const LONGEST_SETTLE: f64 = 0.3;

/// How much silence a command may cause, beyond the timeout.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Patience {
    /// Seconds for the moves that are queued ahead of it, and for itself.
    pub motion: f64,
    /// Seconds for heating, homing and the like. It is zero for a command that should answer at once.
    pub slow: f64,
}

#[derive(Debug)]
pub(super) struct Timers {
    timeout: f64,
    quiet: f64,
    patience: Patience,
    pub probe_at: f64,
    pub give_up_at: f64,
}

impl Timers {
    pub fn new(timeout: f64) -> Self {
        let quiet = longest_quiet(timeout);
        Self { timeout, quiet, patience: Patience::default(), probe_at: f64::INFINITY, give_up_at: f64::INFINITY }
    }

    pub fn start(&mut self, patience: Patience, now: f64) {
        self.patience = patience;
        self.alive(now);
        self.wrote(0, now);
    }

    /// The printer has answered.
    pub fn alive(&mut self, now: f64) {
        self.give_up_at = now + self.timeout + self.patience.motion + self.patience.slow;
    }

    /// The printer has said that it is still working.
    pub fn busy(&mut self, probes: u32, now: f64) {
        self.alive(now);
        self.give_up_at = self.give_up_at.max(now + 3.0 * BUSY_GAP);
        // A firmware that says so less often must not get a probe in every gap.
        self.probe_at = now + BUSY_GAP * 3_f64.powi(probes.min(20) as i32);
    }

    /// A line went out, and this many probes are now unanswered. Probes grow rarer, so that they do
    /// not fill the firmware's queue behind a long command, but the last timeout always gets a few.
    pub fn wrote(&mut self, probes: u32, now: f64) {
        let first = if self.patience.slow > 0.0 { BUSY_GAP.min(self.timeout) } else { self.quiet };
        let backed_off = now + first * 3_f64.powi(probes.saturating_sub(1).min(20) as i32);
        self.probe_at = backed_off.min((self.give_up_at - 0.75 * self.timeout).max(now + self.timeout / 4.0));
    }

    /// Part of the answer has come, and the rest is due at once.
    pub fn expect_rest(&mut self, now: f64) {
        self.probe_at = self.probe_at.min(now + self.settle());
    }

    /// How long replies that were sent together may take to arrive.
    pub fn settle(&self) -> f64 {
        self.quiet.min(LONGEST_SETTLE)
    }

    /// A probe has shown that something was lost.
    pub fn probe_sooner(&mut self) {
        self.quiet = (self.quiet / 2.0).max(SHORTEST_QUIET).min(longest_quiet(self.timeout));
    }

    /// A probe has shown that the printer was only slow.
    pub fn probe_later(&mut self) {
        self.quiet = (self.quiet * 2.0).min(longest_quiet(self.timeout));
    }
}

fn longest_quiet(timeout: f64) -> f64 {
    LONGEST_QUIET.min(timeout / 4.0)
}
