//! From a move to drafts of blocks: arcs are cut into chords, and Marlin rounds to whole steps.

use super::Settings;
use super::arcs::{Chords, Hints};
use super::block::{Xyze, each_axis, greatest};
use super::limits::Prepared;
use crate::firmware::Stepping;
use crate::gcode::{Arc, Move, Position};
use crate::geometry::Point;

/// A firmware that does not round to steps drops a move of less than this share of one.
const NO_MOVE_STEPS: f64 = 1e-4;

/// A block before any limit is applied.
#[derive(Debug, Clone, Copy)]
pub(super) struct Draft {
    pub start: Xyze,
    pub end: Xyze,
    /// The busiest axis's steps.
    pub steps: f64,
    /// Whether the head goes far enough for its travel, and not E's, to be the block's length.
    pub travels: bool,
    pub speed: f64,
    pub hints: Hints,
    /// Blocks that wait behind the running one.
    pub waiting: usize,
}

/// The planner's input side.
#[derive(Debug, Clone, Copy)]
pub(super) struct Intake {
    /// Where the moves have asked to be.
    asked: Xyze,
    /// Where the last block ended.
    reached: Xyze,
    /// Blocks that wait behind the running one.
    pub waiting: usize,
    /// The most that will ever wait.
    pub most_waiting: usize,
}

impl Intake {
    pub fn new(waiting: usize, most_waiting: usize) -> Self {
        Self { asked: [0.0; 4], reached: [0.0; 4], waiting, most_waiting }
    }

    #[inline]
    pub fn position(&self) -> Point {
        Point::new(self.asked[0], self.asked[1], self.asked[2])
    }

    /// Says where the head is, without moving it.
    #[inline]
    pub fn place(&mut self, position: Point, settings: &Settings) {
        self.asked = [position.x, position.y, position.z, self.asked[3]];
        self.reached = on_steps(self.asked, settings.prepared());
    }

    /// Takes a move. If its start is known and is not where the last one ended, the head is put there.
    #[inline(always)]
    pub fn take_move(&mut self, settings: &Settings, motion: &Move, emit: impl FnMut(Draft)) {
        let here = self.position();
        let from = or(&motion.from, here);
        if (from - here).norm_squared() > 1e-4 {
            self.place(from, settings);
        }
        let to = motion.to.point().unwrap_or_else(|| or(&motion.to, from + motion.delta.point_or(0.0).coords));
        self.take(settings, (to, motion.arc.as_ref()), motion.e, motion.feed, emit);
    }

    /// Takes a path from the present position. `feed` is in mm/min.
    #[inline(always)]
    pub fn take(
        &mut self,
        settings: &Settings,
        (to, arc): (Point, Option<&Arc>),
        e: f64,
        feed: f64,
        mut emit: impl FnMut(Draft),
    ) {
        let machine = settings.prepared();
        let limits = &machine.limits;
        let speed = greatest(feed * (1.0 / 60.0) * limits.feed_factor, 1e-6);
        let target = [to.x, to.y, to.z, self.asked[3] + e];
        let enough = limits.planning().stepping.least_steps().map_or(NO_MOVE_STEPS, |steps| steps - 0.5);
        let mut chords = arc.map(|arc| Chords::new(limits, self.asked, target, arc, speed));
        // One call of `emit` for lines and arcs alike lets the compiler keep a block in registers.
        loop {
            let (point, hints) = match &mut chords {
                None => (target, Hints::STRAIGHT),
                Some(chords) => chords.advance(),
            };
            let (start, end) = (self.reached, on_steps(point, machine));
            let each = each_axis(|axis| (end[axis] - start[axis]).abs() * limits.steps_per_mm[axis]);
            let head = greatest(greatest(each[0], each[1]), each[2]);
            let steps = greatest(head, each[3]);
            if steps >= enough {
                emit(Draft { start, end, steps, travels: head >= enough, speed, hints, waiting: self.waiting });
                (self.reached, self.waiting) = (end, (self.waiting + 1).min(self.most_waiting));
            }
            if hints.span[1] == 1.0 {
                break;
            }
        }
        self.asked = target;
    }
}

/// A position, with `fallback` on its unknown axes.
#[inline(always)]
fn or(position: &Position, fallback: Point) -> Point {
    let known = |axis: usize| position.axis(axis).unwrap_or(fallback[axis]);
    Point::new(known(0), known(1), known(2))
}

/// The place that the firmware plans for. Whole steps bend short moves.
#[inline(always)]
fn on_steps(position: Xyze, machine: &Prepared) -> Xyze {
    // Adding and taking away 1.5 * 2^52 rounds to a whole number without a library call.
    const ROUNDER: f64 = 6_755_399_441_055_744.0;
    let steps = |axis: usize| position[axis] * machine.limits.steps_per_mm[axis] + ROUNDER - ROUNDER;
    match machine.limits.planning().stepping {
        Stepping::Whole { .. } => each_axis(|axis| steps(axis) * machine.mm_per_step[axis]),
        Stepping::Exact => position,
    }
}
