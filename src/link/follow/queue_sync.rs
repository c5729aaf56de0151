//! Keeps the host's reckoning of the queue in step with the printer, whose clock and planner differ a little.
//!
//! There are three ways to tell how far the printer has got, and the best one that works is used. Marlin answers
//! `G92` with its steppers' counts at that instant, where `M114` has only the planned end. ADVANCED_OK tells the
//! number of blocks. And on any firmware, `M400` returns when the head stops.

use super::backlog::came_too_soon;
use super::queue::Queue;
use crate::geometry::{Point2, Vector2};

/// Seconds between questions for the steppers' counts.
const ASKING_PERIOD: f64 = 0.08;

/// Counts are looked for on the path within this many seconds.
const SEARCH: f64 = 0.25;

/// The range of seconds between stops that set the clock, and the error that their interval is chosen for.
const SHORTEST_STOP_INTERVAL: f64 = 2.0;
const LONGEST_STOP_INTERVAL: f64 = 60.0;
const TOLERATED_DRIFT: f64 = 0.003;

/// An answer that takes this many seconds longer than usual was held up.
const HELD_UP: f64 = 0.03;

/// The answers without live counts that are put up with. One that was held up costs four.
const USELESS_COUNTS: u32 = 12;

/// The shares of a measured error that one reading mends: in the time, and in the rate of the printer's clock.
const COUNTS_GAIN: f64 = 0.7;
const STRETCH_GAIN: f64 = 0.6;

/// Counts lie on a block's path within this many steps.
const ON_PATH_STEPS: f64 = 2.5;

/// A move's line is longer than its `ok`, and takes this share of the round trip, up to these seconds.
const OUTWARD_SHARE: f64 = 0.7;
const LONGEST_TRANSIT: f64 = 0.005;

/// What told the time on the printer.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Clock {
    #[default]
    Host,
    Standstills,
    AdvancedOk,
    StepCounts,
}

#[derive(Debug)]
pub struct QueueSync {
    pub clock: Clock,
    /// The least time that an answer to a move has taken.
    round_trip: f64,
    /// The counts of X and Y with the head at a known place.
    reference: Option<(Vector2, Point2)>,
    /// How many more useless answers to put up with before counts are given up.
    patience: u32,
    last_counts: Option<Vector2>,
    quickest_count: f64,
    asked: f64,
    /// What ADVANCED_OK says of an empty queue.
    free_slots: usize,
    /// When the reckoning was last known to be right.
    checked: f64,
    stop_interval: f64,
}

/// The number after a label such as `X:`.
fn labelled(text: &str, label: &str) -> Option<f64> {
    let value = text.split_once(label)?.1.split_whitespace().next()?;
    value.parse().ok().filter(|value: &f64| value.is_finite())
}

/// The steps along X and Y in a position report. A CoreXY reports its motors, A and B.
fn counts(reply: &str) -> Option<Vector2> {
    let text = reply.rsplit_once("Count")?.1.lines().next()?;
    match (labelled(text, "A:"), labelled(text, "B:")) {
        (Some(a), Some(b)) => Some(Vector2::new(a + b, a - b) / 2.0),
        _ => Some(Vector2::new(labelled(text, "X:")?, labelled(text, "Y:")?)),
    }
}

fn free_slots(reply: &str) -> Option<usize> {
    let ok = reply.lines().rev().find_map(|line| line.strip_prefix("ok"))?;
    ok.split_whitespace().find_map(|word| word.strip_prefix('P')?.parse().ok())
}

impl QueueSync {
    pub fn new() -> Self {
        Self {
            clock: Clock::Host,
            round_trip: f64::INFINITY,
            reference: None,
            patience: USELESS_COUNTS,
            last_counts: None,
            quickest_count: f64::INFINITY,
            asked: f64::NEG_INFINITY,
            free_slots: 0,
            checked: 0.0,
            stop_interval: SHORTEST_STOP_INTERVAL,
        }
    }

    /// About how long a line takes to reach the planner.
    pub fn transit(&self) -> f64 {
        if self.round_trip.is_finite() { (OUTWARD_SHARE * self.round_trip).min(LONGEST_TRANSIT) } else { 0.0 }
    }

    /// The shortest time between moves that the link can keep up.
    pub fn shortest_period(&self) -> f64 {
        if self.round_trip.is_finite() { (2.0 * self.round_trip).min(0.1) } else { 0.0 }
    }

    /// Takes the answer to `G92` with the head at rest.
    pub fn rests(&mut self, now: f64, reply: &str, queue: &Queue) {
        let are_live = queue.limits().firmware.row().reports.step_counts_on_g92;
        self.reference = counts(reply).filter(|_| are_live).map(|counts| (counts, queue.last_target().xy()));
        self.last_counts = counts(reply);
        self.free_slots = self.free_slots.max(free_slots(reply).unwrap_or(0));
        self.checked = now;
    }

    /// Whether to ask for the counts now. The caller must then do so.
    pub fn asks(&mut self, now: f64) -> bool {
        let asks = self.reference.is_some() && self.patience > 0 && now - self.asked >= ASKING_PERIOD;
        if asks {
            self.asked = now;
        }
        asks
    }

    /// Takes the answer to a `G92` that was sent in motion.
    pub fn counted(&mut self, sent: f64, now: f64, reply: &str, queue: &mut Queue) {
        self.quickest_count = self.quickest_count.min(now - sent);
        let steps_per_mm = Vector2::from_column_slice(&queue.limits().steps_per_mm[..2]);
        let step = 1.0 / steps_per_mm.min();
        let counts = counts(reply).filter(|&counts| self.last_counts.replace(counts) != Some(counts));
        let place =
            counts.zip(self.reference).map(|(counts, (zero, at))| at + (counts - zero).component_div(&steps_per_mm));
        // Firmware that waits for standstill, or reports its plan, always names the end.
        let Some(place) = place.filter(|place| (place - queue.last_target().xy()).norm() > 2.0 * step) else {
            let cost = if now - sent > HELD_UP { 4 } else { 1 };
            self.patience = self.patience.saturating_sub(if self.clock < Clock::StepCounts { cost } else { 0 });
            return;
        };
        let read = sent + self.transit();
        let Some(reckoned) = passing_time(queue, now, read, place, step) else { return };
        self.clock = Clock::StepCounts;
        // A slow answer was read at some time that it spans.
        let slack = (now - sent - self.quickest_count).max(0.0);
        let late = read - reckoned;
        queue.shift(COUNTS_GAIN * if late < 0.0 { (late + slack).min(0.0) } else { late });
        self.checked = now;
    }

    /// Takes the answer to a move.
    pub fn moved(&mut self, sent: f64, now: f64, reply: &str, queue: &mut Queue) {
        self.round_trip = self.round_trip.min(now - sent);
        // Nobody knows when a move arrived whose answer was held up, so only a stop can tell how it ran.
        if self.clock == Clock::Standstills && now - sent > self.round_trip + HELD_UP {
            self.checked = f64::NEG_INFINITY;
        }
        let Some(free) = free_slots(reply) else { return };
        self.free_slots = self.free_slots.max(free);
        let depth = self.free_slots - free;
        if depth == 0 || queue.is_filling() || (self.clock == Clock::StepCounts && now - self.checked < 1.0) {
            return;
        }
        let blocks = queue.forecast(now, now - SEARCH, &[], None);
        let Some(running) = blocks.len().checked_sub(depth).map(|index| blocks[index]) else { return };
        // That block had started when the answer came, and had not ended when the move was sent.
        queue.shift((now - running.start).min(0.0) + (sent + self.transit() - running.end).max(0.0));
        self.clock = self.clock.max(Clock::AdvancedOk);
        self.checked = now;
    }

    /// Whether the head should stop for a moment to set the clock. It rather does so between two beads.
    pub fn wants_stop(&self, now: f64, deposits: bool) -> bool {
        now - self.checked > self.stop_interval * if deposits { 2.0 } else { 1.0 }
    }

    /// Takes the answer to such a stop. `expected` is when it should have come.
    pub fn stopped(&mut self, sent: f64, now: f64, expected: f64, queue: &mut Queue) {
        // The queue cannot be that far ahead without having run dry, so this `M400` does not wait.
        if self.clock == Clock::Host && came_too_soon(sent, now, expected) {
            self.stop_interval = f64::INFINITY;
            return;
        }
        let late = now - (self.round_trip.min(0.02) - self.transit()) - expected;
        queue.stretch =
            (queue.stretch + STRETCH_GAIN * (late / (now - self.checked)).clamp(-0.01, 0.01)).clamp(0.95, 1.05);
        let growth = (TOLERATED_DRIFT / late.abs()).clamp(0.5, 2.0);
        self.stop_interval = (self.stop_interval * growth).clamp(SHORTEST_STOP_INTERVAL, LONGEST_STOP_INTERVAL);
        self.clock = self.clock.max(Clock::Standstills);
        self.at_rest(now, queue);
    }

    /// The head is known to stand still, so the reckoning starts afresh.
    pub fn at_rest(&mut self, now: f64, queue: &mut Queue) {
        queue.ran_empty(now);
        self.checked = now;
    }
}

/// When, by the reckoning, the head passes a place. Of several passes, the one nearest to `near` counts.
fn passing_time(queue: &Queue, now: f64, near: f64, place: Point2, step: f64) -> Option<f64> {
    let passes = queue.forecast(now, near - SEARCH, &[], None).into_iter().filter_map(|timed| {
        let from = timed.block.from.xy();
        let along = (timed.block.to - timed.block.from).xy();
        let length = along.norm().max(1e-9);
        let share = ((place - from).dot(&along) / (length * length)).clamp(0.0, 1.0);
        // The counts stay the same for a step's time, which is all of a block that moves only Z or E.
        let [first, last] = [-0.5, 0.5].map(|steps| timed.time_at(share + steps * step / length));
        let off = (from + along * share - place).norm() / step;
        let time = near.min(last).max(first);
        (off < ON_PATH_STEPS).then_some((off + (time - near).abs() / 0.01, time))
    });
    passes.min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, time)| time)
}
