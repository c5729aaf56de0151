//! The firmware's queue as the host reckons it: where the head was, and when it will have run what it was sent.

use crate::gcode::{Line, Move};
use crate::geometry::{Point, Point2};
use crate::motion::firmware::{Block, Event, Limits, Planner, Settings};
use std::collections::VecDeque;

/// Seconds for which finished blocks are kept, to look up where a late pose was taken from.
const HISTORY: f64 = 2.5;

/// What a block is to do in the target's frame.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Intent {
    pub from: Point2,
    pub to: Point2,
    pub deposits: bool,
}

/// A block on the host's clock.
#[derive(Debug, Clone, Copy)]
pub struct Timed {
    pub start: f64,
    pub end: f64,
    pub block: Block<Option<Intent>>,
}

impl Timed {
    /// The share of its length that is done at a time.
    pub fn share_at(&self, time: f64) -> f64 {
        let seconds = (time - self.start) / (self.end - self.start) * self.block.duration;
        self.block.distance_at(seconds) / self.block.length
    }

    pub fn time_at(&self, share: f64) -> f64 {
        self.start + self.block.time_at(share * self.block.length) / self.block.duration * (self.end - self.start)
    }
}

#[derive(Debug)]
pub struct Queue {
    planner: Planner<Option<Intent>>,
    /// The blocks that have started.
    started: VecDeque<Timed>,
    /// When a head at rest will set off if no more blocks come.
    sets_off: Option<f64>,
    /// When the head last set off.
    set_off: f64,
    /// Where the head is known to have rested before the oldest block, and from when on.
    rest: Option<(f64, Point)>,
    /// Host seconds for one of the model's.
    pub stretch: f64,
}

/// Appends each block where the one before it ends.
fn chain(mut time: f64, stretch: f64, mut keep: impl FnMut(Timed)) -> impl FnMut(&Event<Option<Intent>>) {
    move |event| {
        if let Event::Block(block) = event {
            let start = time;
            time += block.duration * stretch;
            keep(Timed { start, end: time, block: *block });
        }
    }
}

impl Queue {
    pub fn new(settings: Settings) -> Self {
        let planner = Planner::new(settings);
        Self { planner, started: VecDeque::new(), sets_off: None, set_off: 0.0, rest: None, stretch: 1.0 }
    }

    pub fn limits(&self) -> &Limits {
        self.planner.limits()
    }

    /// Follows a command that may change the limits.
    pub fn see(&mut self, command: &[u8]) {
        self.planner.settings_mut().see(&Line::new(0, command));
    }

    /// Says where the head rests from now on, or that this is not known.
    pub fn place(&mut self, now: f64, head: Option<Point>) {
        self.ran_empty(now);
        self.started.clear();
        self.rest = head.map(|head| (now, head));
        self.planner.set_position(head.unwrap_or_default());
    }

    /// Where the last move ends.
    pub fn last_target(&self) -> Point {
        self.planner.position()
    }

    fn started_end(&self) -> f64 {
        self.started.back().map_or(f64::NEG_INFINITY, |timed| timed.end)
    }

    /// Whether it holds blocks and waits for more before it starts.
    pub fn is_filling(&self) -> bool {
        self.sets_off.is_some()
    }

    pub fn advance(&mut self, now: f64) {
        while self.planner.queued() > 0 {
            let start = self.sets_off.unwrap_or(self.started_end());
            if start > now {
                break;
            }
            self.set_off = self.sets_off.take().unwrap_or(self.set_off);
            self.planner.start_next(&mut chain(start, self.stretch, |timed| self.started.push_back(timed)));
        }
        while let Some(old) = self.started.front().filter(|timed| timed.end < now - HISTORY) {
            self.rest = Some((old.end, old.block.to));
            self.started.pop_front();
        }
    }

    /// Takes a move that reaches the firmware `now`.
    pub fn push(&mut self, now: f64, motion: &Move, intent: Option<Intent>) {
        self.advance(now);
        let at_rest = self.planner.queued() == 0 && self.started_end() <= now;
        let start = self.started_end().max(now);
        self.planner.push(motion, intent, &mut chain(start, self.stretch, |timed| self.started.push_back(timed)));
        let restart = self.limits().planning().restart;
        if at_rest && self.planner.queued() > 0 {
            self.sets_off = Some(now + restart.seconds);
        }
        if self.sets_off.is_some() && self.planner.queued() >= restart.blocks {
            self.sets_off = Some(now);
            self.advance(now);
        }
    }

    /// The blocks that end after `since`, if the moves of `more` are sent in time. `sequel` is taken to follow them.
    pub fn forecast(&self, now: f64, since: f64, more: &[Move], sequel: Option<&Move>) -> Vec<Timed> {
        let first = self.started.partition_point(|timed| timed.end <= since);
        let mut blocks: Vec<Timed> = self.started.range(first..).copied().collect();
        let mut planner = self.planner.clone();
        let mut visit = chain(self.started_end().max(now), self.stretch, |timed| blocks.push(timed));
        more.iter().for_each(|motion| planner.push(motion, None, &mut visit));
        let before = planner.queued();
        sequel.inspect(|motion| planner.push(motion, None, &mut visit));
        let surplus = planner.queued().saturating_sub(before);
        planner.finish(&mut visit);
        drop(visit);
        blocks.truncate(blocks.len() - surplus);
        blocks
    }

    /// Moves all that has run since the head last set off, and so all that is to come, later by some seconds.
    pub fn shift(&mut self, seconds: f64) {
        let first = self.started.partition_point(|timed| timed.start < self.set_off - 1e-9);
        let rested_since = first.checked_sub(1).map_or(f64::NEG_INFINITY, |before| self.started[before].end);
        let seconds = seconds.max(rested_since - self.set_off);
        self.set_off += seconds;
        for timed in self.started.range_mut(first..) {
            timed.start += seconds;
            timed.end += seconds;
        }
    }

    /// The firmware says that the head has stopped.
    pub fn ran_empty(&mut self, now: f64) {
        let start = self.sets_off.take().map_or(self.started_end(), |time| time.min(now));
        self.planner.finish(&mut chain(start, self.stretch, |timed| self.started.push_back(timed)));
        for timed in self.started.iter_mut().rev().take_while(|timed| timed.end > now) {
            timed.start = timed.start.min(now - 1e-6);
            timed.end = now;
        }
    }

    /// Where the head was at a time, with the place that it was meant to have on the target and whether it deposited.
    pub fn head_at(&self, time: f64) -> Option<(Point, Option<(Point2, bool)>)> {
        let (since, rest) = self.rest?;
        let Some(last) = self.started.partition_point(|timed| timed.start <= time).checked_sub(1) else {
            return (time >= since).then_some((rest, None));
        };
        let timed = &self.started[last];
        let block = &self.started[last].block;
        let share = timed.share_at(time);
        let intent = block.tag.filter(|_| time <= timed.end);
        Some((block.from.lerp(&block.to, share), intent.map(|plan| (plan.from.lerp(&plan.to, share), plan.deposits))))
    }
}
