//! The look-ahead: a block's speeds are fixed when it starts, so that the queue behind it can still stop.
//!
//! Braking over a block takes 2 * acceleration * length off the squared speed. With those amounts summed
//! along the path, each junction's limit is one number, and the firmware's backward pass is the least of
//! them in a sliding window. That takes constant time for each block, however many slots there are.

use super::Request;
use super::block::{Block, Event, Trapezoid, greatest, least};

/// Past this the sums are started afresh, to keep their precision.
const LARGEST_SUM: f64 = 1e12;

#[derive(Debug, Clone, Copy)]
struct Slot<T> {
    tag: T,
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
    /// The speed that the last block ended at, and its square.
    speed: (f64, f64),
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
            speed: (0.0, 0.0),
            clock: 0.0,
        }
    }

    pub fn len(&self) -> usize {
        self.next - self.oldest
    }

    pub fn oldest_tag(&self) -> Option<T> {
        (self.len() > 0).then(|| self.slots[self.oldest & (self.slots.len() - 1)].tag)
    }

    #[inline(always)]
    pub fn push(&mut self, tag: T, request: &Request, visit: &mut impl FnMut(&Event<T>)) {
        let limit = request.entry_squared + self.sum;
        self.sum += 2.0 * request.acceleration * request.length;
        let slot = Slot { tag, request: *request, sum: self.sum, limit };
        if self.slots.is_empty() {
            self.slots = vec![slot; self.window.next_power_of_two()];
        }
        let mask = self.slots.len() - 1;
        self.slots[self.next & mask] = slot;
        self.next += 1;
        self.newer_limit = least(self.newer_limit, limit);
        self.exit_squared = request.exit_squared;
        if self.len() >= self.window {
            self.start_oldest(visit);
        }
    }

    /// Runs all that is queued, to a stop.
    pub fn drain(&mut self, visit: &mut impl FnMut(&Event<T>)) {
        while self.len() > 0 {
            self.start_oldest(visit);
        }
        (self.speed, self.sum, self.newer_limit, self.divide) = ((0.0, 0.0), 0.0, f64::INFINITY, self.next);
    }

    #[inline(always)]
    pub fn start_oldest(&mut self, visit: &mut impl FnMut(&Event<T>)) {
        let mask = self.slots.len() - 1;
        if self.oldest + 1 >= self.divide {
            self.age();
        }
        let slot = &self.slots[self.oldest & mask];
        self.oldest += 1;
        let older_limit = if self.oldest < self.next { self.slots[self.oldest & mask].limit } else { f64::INFINITY };
        let stoppable = least(least(older_limit, self.newer_limit), self.sum + self.exit_squared) - slot.sum;
        let (request, (entry, entry_squared)) = (&slot.request, self.speed);
        let reachable = entry_squared + 2.0 * request.acceleration * request.length;
        let top_squared = least(request.nominal * request.nominal, reachable);
        let exit_squared = greatest(least(stoppable, top_squared), 0.0);
        let exit = exit_squared.sqrt();
        let entry = least(entry, request.nominal);
        let last = last_step_squared(request, top_squared, exit_squared).sqrt();
        let speeds =
            Trapezoid { exit, ..Trapezoid::new(request.length, entry, request.nominal, last, request.acceleration) };
        let Request { from, to, e, span, nominal, .. } = *request;
        visit(&Event::Block(Block { tag: slot.tag, start: self.clock, from, to, e, span, nominal, speeds }));
        self.clock += speeds.duration;
        self.speed = (exit, exit_squared);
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

/// The squared speed at which Marlin's stepper really ends a block.
///
/// It starts to brake a step and a half late, and times each step by the speed at that step's start, which
/// gains half a step each time the speed falls by a factor of e. So it skips the slowest steps of the ramp.
#[inline(always)]
pub(super) fn last_step_squared(request: &Request, top_squared: f64, exit_squared: f64) -> f64 {
    // A float's bits are close enough to its logarithm.
    const LOG_PER_BIT: f64 = std::f64::consts::LN_2 / (1_u64 << 52) as f64;
    let per_step = 2.0 * request.acceleration * request.step;
    let fall = top_squared.to_bits() as i64 - (exit_squared + 2.0 * per_step).to_bits() as i64;
    least(exit_squared + per_step * (1.5 + 0.25 * LOG_PER_BIT * fall.max(0) as f64), top_squared)
}
