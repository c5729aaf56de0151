//! The look-ahead: a block's speeds are fixed when it starts, so that the queue behind it can still stop.
//!
//! Braking over a block takes 2 * acceleration * length off the squared speed. With those amounts summed
//! along the path, each junction's limit is one number, and the firmware's backward pass is the least of
//! them in a sliding window. That takes constant time for each block, however many slots there are.

use super::block::{Block, Event, Trapezoid, Xyze, greatest, least};
use super::request::Request;
use crate::geometry::Point;

/// Past this the sums are started afresh, to keep their precision.
const LARGEST_SUM: f64 = 1e12;

/// What is carried through the queue for the caller.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Label<T> {
    pub tag: T,
    pub start: Xyze,
    pub end: Xyze,
    pub span: [f64; 2],
}

#[derive(Debug, Clone, Copy)]
struct Slot<T> {
    label: Label<T>,
    request: Request,
    /// The sum at its end.
    sum: f64,
    /// The limit at its start plus the sum there. Among the older slots: the least from this one on.
    limit: f64,
}

#[derive(Debug, Clone)]
pub(super) struct Queue<T> {
    /// A ring whose size is a power of two, filled when the first block comes.
    slots: Vec<Slot<T>>,
    /// The blocks that are in sight when one starts, itself included.
    window: usize,
    oldest: usize,
    /// Where the older slots end.
    divide: usize,
    next: usize,
    /// The least limit among the newer slots.
    newer_limit: f64,
    sum: f64,
    /// The squared speed that the newest block may end at.
    exit_squared: f64,
    /// The squared speed that the last block ended at.
    speed_squared: f64,
    pub clock: f64,
}

impl<T: Copy> Queue<T> {
    pub fn new(window: usize) -> Self {
        Self {
            slots: Vec::new(),
            window,
            oldest: 0,
            divide: 0,
            next: 0,
            newer_limit: f64::INFINITY,
            sum: 0.0,
            exit_squared: 0.0,
            speed_squared: 0.0,
            clock: 0.0,
        }
    }

    pub fn len(&self) -> usize {
        self.next - self.oldest
    }

    pub fn oldest_tag(&self) -> Option<T> {
        (self.len() > 0).then(|| self.slots[self.oldest & (self.slots.len() - 1)].label.tag)
    }

    /// Queues a block, and says whether the oldest must now start.
    #[inline(always)]
    pub fn push(&mut self, label: Label<T>, request: &Request) -> bool {
        let limit = request.entry_squared + self.sum;
        self.sum += 2.0 * request.acceleration * request.length;
        let slot = Slot { label, request: *request, sum: self.sum, limit };
        if self.slots.is_empty() {
            self.slots = vec![slot; self.window.next_power_of_two()];
        }
        let mask = self.slots.len() - 1;
        self.slots[self.next & mask] = slot;
        self.next += 1;
        self.newer_limit = least(self.newer_limit, limit);
        self.exit_squared = request.exit_squared;
        self.len() >= self.window
    }

    /// Runs all that is queued, to a stop.
    pub fn drain(&mut self, visit: &mut impl FnMut(&Event<T>)) {
        while self.len() > 0 {
            self.start_oldest(visit);
        }
        (self.speed_squared, self.sum, self.newer_limit, self.divide) = (0.0, 0.0, f64::INFINITY, self.next);
    }

    #[inline(always)]
    pub fn start_oldest(&mut self, visit: &mut impl FnMut(&Event<T>)) {
        let pace = self.settle_oldest();
        let Label { tag, start, end, span } = self.slots[(self.oldest - 1) & (self.slots.len() - 1)].label;
        let (from, to) = (Point::new(start[0], start[1], start[2]), Point::new(end[0], end[1], end[2]));
        let (e, nominal, speeds) = (end[3] - start[3], pace.request.nominal, pace.speeds());
        visit(&Event::Block(Block { tag, start: self.clock, from, to, e, span, nominal, speeds }));
        self.clock += speeds.duration;
    }

    /// Takes out the oldest block, with its speeds fixed. The clock is left to the caller.
    #[inline(always)]
    pub fn settle_oldest(&mut self) -> Pace {
        let mask = self.slots.len() - 1;
        if self.oldest + 1 >= self.divide {
            self.age();
        }
        let slot = &self.slots[self.oldest & mask];
        self.oldest += 1;
        let older_limit = if self.oldest < self.next { self.slots[self.oldest & mask].limit } else { f64::INFINITY };
        let stoppable = least(least(older_limit, self.newer_limit), self.sum + self.exit_squared) - slot.sum;
        let pace = Pace::new(&slot.request, self.speed_squared, greatest(stoppable, 0.0));
        self.speed_squared = pace.exit_squared;
        pace
    }

    /// Makes every slot an older one.
    fn age(&mut self) {
        let mask = self.slots.len() - 1;
        let base = if self.sum > LARGEST_SUM { self.slots[self.oldest & mask].sum } else { 0.0 };
        let mut limit = f64::INFINITY;
        for index in (self.oldest..self.next).rev() {
            let slot = &mut self.slots[index & mask];
            limit = least(limit, slot.limit - base);
            (slot.limit, slot.sum) = (limit, slot.sum - base);
        }
        (self.sum, self.newer_limit, self.divide) = (self.sum - base, f64::INFINITY, self.next);
    }
}

/// A block whose speeds at both ends are fixed.
#[derive(Debug, Clone, Copy)]
pub(super) struct Pace {
    request: Request,
    entry_squared: f64,
    /// The most that it could end at.
    top_squared: f64,
    pub exit_squared: f64,
}

impl Pace {
    /// The block ends as near to `allowed_squared` as it can get.
    #[inline(always)]
    pub fn new(request: &Request, entry_squared: f64, allowed_squared: f64) -> Self {
        let nominal_squared = request.nominal * request.nominal;
        let top_squared = least(entry_squared + 2.0 * request.acceleration * request.length, nominal_squared);
        let (entry_squared, exit_squared) =
            (least(entry_squared, nominal_squared), least(top_squared, allowed_squared));
        Self { request: *request, entry_squared, top_squared, exit_squared }
    }

    #[inline(always)]
    pub fn speeds(&self) -> Trapezoid {
        let Request { length, nominal, acceleration, .. } = self.request;
        let ends = [self.entry_squared, self.last_step_squared()];
        Trapezoid { exit: self.exit_squared.sqrt(), ..Trapezoid::between(length, ends, nominal, acceleration) }
    }

    /// The squared speed at which Marlin's stepper really ends the block.
    ///
    /// It starts to brake a step and a half late, and times each step by the speed at that step's start, which
    /// gains half a step each time the speed falls by a factor of e. So it skips the slowest steps of the ramp.
    #[inline(always)]
    fn last_step_squared(&self) -> f64 {
        // A float's bits are close enough to its logarithm.
        const LOG_PER_BIT: f64 = std::f64::consts::LN_2 / (1_u64 << 52) as f64;
        let per_step = 2.0 * self.request.acceleration * self.request.step;
        let fall = self.top_squared.to_bits() as i64 - (self.exit_squared + 2.0 * per_step).to_bits() as i64;
        least(self.exit_squared + per_step * (1.5 + 0.25 * LOG_PER_BIT * fall.max(0) as f64), self.top_squared)
    }
}
