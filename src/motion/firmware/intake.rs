//! From a move to the blocks that enter the queue: their lengths, top speeds and junction limits.

use super::block::{greatest, least};
use super::limits::{Cornering, Prepared};
use super::{Settings, arc_segments};
use crate::gcode::{Arc, Firmware};
use crate::geometry::Point;
use std::array::from_fn;

/// Marlin keeps a move for the next one unless some axis makes this many steps.
const LEAST_STEPS: f64 = 6.0;

/// Marlin's `MINIMUM_PLANNER_SPEED`, squared.
const CRAWL_SQUARED: f64 = 0.05 * 0.05;

type Xyze = [f64; 4];

/// A block as it enters the queue, before the look-ahead has set its speeds.
#[derive(Debug, Clone, Copy, Default)]
pub struct Request {
    pub from: Point,
    pub to: Point,
    pub e: f64,
    pub span: [f64; 2],
    pub length: f64,
    /// Millimetres for each step of the busiest axis; zero where steps are timed exactly.
    pub step: f64,
    pub acceleration: f64,
    /// The top speed.
    pub nominal: f64,
    /// The square of the greatest speed through the junction at its start.
    pub entry_squared: f64,
    /// The square of the speed that it may end at while it is the last in the queue.
    pub exit_squared: f64,
}

/// What Marlin's arc code tells its planner.
#[derive(Debug, Clone, Copy)]
struct Hints {
    span: [f64; 2],
    /// Zero at a true corner.
    radius: f64,
    exit_squared: f64,
}

const STRAIGHT: Hints = Hints { span: [0.0, 1.0], radius: 0.0, exit_squared: 0.0 };

/// What the next junction depends on.
#[derive(Debug, Clone, Copy, Default)]
struct Heading {
    /// Each axis's travel for a millimetre of the block; of unit length under junction deviation.
    unit: Xyze,
    /// Zero at rest.
    nominal: f64,
    /// Classic jerk: the speed that it could start or stop at.
    safe: f64,
    /// RRF: whether it moves in XY, and whether it prints.
    kind: (bool, bool),
}

/// The planner's input side. It is small, so a copy can try what a move would cost.
#[derive(Debug, Clone, Copy, Default)]
pub struct Intake {
    /// Where the moves have asked to be.
    asked: Xyze,
    /// Where the last block ended.
    reached: Xyze,
    previous: Heading,
    /// Blocks that wait behind the running one.
    pub(super) waiting: usize,
    /// The most that will ever wait.
    pub(super) most_waiting: usize,
}

impl Intake {
    /// At rest at `position`, with a queue too full for Marlin's slowdown.
    pub fn at(position: Point, settings: &Settings) -> Self {
        let mut intake = Self { waiting: usize::MAX / 2, most_waiting: usize::MAX / 2, ..Self::default() };
        intake.place(position, settings);
        intake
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

    /// The next block starts from rest.
    pub(super) fn stop(&mut self) {
        self.previous = Heading::default();
    }

    /// Takes a move from the present position. `feed` is in mm/min.
    #[inline]
    pub fn take(
        &mut self,
        settings: &Settings,
        (to, arc): (Point, Option<&Arc>),
        e: f64,
        feed: f64,
        queue: &mut impl FnMut(&Request),
    ) {
        let machine = settings.prepared();
        let speed = greatest(feed * (1.0 / 60.0) * machine.limits.feed_factor, 1e-6);
        let target = [to.x, to.y, to.z, self.asked[3] + e];
        match arc {
            None => self.line(machine, target, speed, STRAIGHT, queue),
            Some(arc) => self.arc(machine, target, arc, speed, queue),
        }
        self.asked = target;
    }

    fn arc(&mut self, machine: &Prepared, target: Xyze, arc: &Arc, speed: f64, queue: &mut impl FnMut(&Request)) {
        let (limits, start, radius, [u, v, _]) = (&machine.limits, self.asked, arc.radius(), arc.plane.axes());
        let count = arc_segments(limits.firmware, radius, arc.sweep, speed);
        let share = 1.0 / count as f64;
        let (sin, cos) = if count > 1 { (arc.sweep * share).sin_cos() } else { (0.0, 1.0) };
        let braking = match limits.firmware {
            Firmware::Marlin => least(limits.max_acceleration[u], limits.max_acceleration[v]),
            Firmware::Rrf => 0.0,
        };
        let top_squared = least(least(limits.max_speed[u], speed).powi(2), braking * radius);
        let stopping = 2.0 * braking * radius * arc.sweep.abs();
        let (mut spoke, mut hints) = ([-arc.offset[0], -arc.offset[1]], Hints { span: [0.0; 2], ..STRAIGHT });
        for index in 1..=count {
            let (mut point, mut done) = (target, 1.0);
            if index < count {
                done = index as f64 * share;
                spoke = [spoke[0] * cos - spoke[1] * sin, spoke[0] * sin + spoke[1] * cos];
                let [across, along] = [0, 1].map(|side| arc.offset[side] + spoke[side]);
                let travel = |axis| match axis {
                    _ if axis == u => across,
                    _ if axis == v => along,
                    _ => (target[axis] - start[axis]) * done,
                };
                point = from_fn(|axis| start[axis] + travel(axis));
            }
            hints.span = [hints.span[1], done];
            hints.exit_squared = least(top_squared, stopping * (1.0 - done));
            self.line(machine, point, speed, hints, queue);
            hints.radius = radius;
        }
    }

    #[inline(always)]
    fn line(&mut self, machine: &Prepared, target: Xyze, speed: f64, hints: Hints, queue: &mut impl FnMut(&Request)) {
        let (limits, start, end) = (&machine.limits, self.reached, on_steps(target, machine));
        let delta: Xyze = from_fn(|axis| end[axis] - start[axis]);
        let marlin = limits.firmware == Firmware::Marlin;
        let steps: Xyze = from_fn(|axis| delta[axis].abs() * limits.steps_per_mm[axis]);
        let enough = if marlin { LEAST_STEPS - 0.5 } else { 1e-4 };
        let head_steps = greatest(greatest(steps[0], steps[1]), steps[2]);
        let head_squared = delta[0] * delta[0] + delta[1] * delta[1] + delta[2] * delta[2];
        let length = if head_steps >= enough {
            head_squared.sqrt()
        } else if steps[3] >= enough {
            greatest(delta[3].abs(), head_squared.sqrt())
        } else {
            return;
        };
        let per_length = 1.0 / length;
        let unit = delta.map(|travel| travel * per_length);
        let extrudes = delta[3] != 0.0;
        let speed = greatest(speed, if extrudes { limits.min_print_speed } else { limits.min_travel_speed });
        let (speed, pace) = (self.slowed(machine, speed, length), largest_share(unit, machine.per_max_speed));
        let nominal = if speed * pace > 1.0 { 1.0 / pace } else { speed };
        let moves_xy = delta[0] != 0.0 || delta[1] != 0.0;
        let by_axes = largest_share(unit, machine.per_max_acceleration);
        let per_acceleration = match limits.firmware {
            Firmware::Marlin if head_squared == 0.0 => machine.per_acceleration[2],
            Firmware::Marlin => greatest(by_axes, machine.per_acceleration[usize::from(!extrudes)]),
            Firmware::Rrf if moves_xy => greatest(by_axes, machine.per_acceleration[usize::from(delta[3] <= 0.0)]),
            Firmware::Rrf => by_axes,
        };
        let acceleration = 1.0 / per_acceleration;
        let mut heading = Heading { unit, nominal, safe: 0.0, kind: (moves_xy, moves_xy && delta[3] > 0.0) };
        let (entry_squared, rest_squared) = match limits.cornering {
            Cornering::JunctionDeviation => {
                if extrudes {
                    let scale = 1.0 / (head_squared + delta[3] * delta[3]).sqrt();
                    heading.unit = delta.map(|travel| travel * scale);
                }
                let reach = deviation_reach(machine, &self.previous, &heading, length, hints.radius);
                (reach * junction_acceleration(machine, &self.previous, &heading, acceleration), CRAWL_SQUARED)
            }
            Cornering::ClassicJerk => (classic_jerk(machine, &self.previous, &mut heading).powi(2), CRAWL_SQUARED),
            Cornering::InstantChange => (instant_change(machine, &self.previous, &heading).powi(2), 0.0),
        };
        let ceiling = least(nominal, self.previous.nominal);
        queue(&Request {
            from: Point::new(start[0], start[1], start[2]),
            to: Point::new(end[0], end[1], end[2]),
            e: delta[3],
            span: hints.span,
            length,
            step: if marlin { length / greatest(head_steps, steps[3]) } else { 0.0 },
            acceleration,
            nominal,
            entry_squared: least(entry_squared, ceiling * ceiling),
            exit_squared: greatest(hints.exit_squared, rest_squared),
        });
        (self.reached, self.previous) = (end, heading);
        self.waiting = (self.waiting + 1).min(self.most_waiting);
    }

    /// Marlin's `SLOWDOWN`, which stretches short blocks to let a thin queue fill.
    #[inline(always)]
    fn slowed(&self, machine: &Prepared, speed: f64, length: f64) -> f64 {
        let limits = &machine.limits;
        if self.waiting >= limits.planner_slots / 2 || self.waiting < 2 {
            return speed;
        }
        let seconds = length / speed;
        length / (seconds + 2.0 * greatest(limits.min_segment_seconds - seconds, 0.0) / self.waiting as f64)
    }
}

/// Marlin plans on whole steps, which bends short moves. RRF plans on the coordinates as given.
#[inline(always)]
fn on_steps(position: Xyze, machine: &Prepared) -> Xyze {
    // Adding and taking away 1.5 * 2^52 rounds to a whole number without a library call.
    const ROUNDER: f64 = 6_755_399_441_055_744.0;
    let steps = |axis: usize| position[axis] * machine.limits.steps_per_mm[axis] + ROUNDER - ROUNDER;
    match machine.limits.firmware {
        Firmware::Marlin => from_fn(|axis| steps(axis) * machine.mm_per_step[axis]),
        Firmware::Rrf => position,
    }
}

/// The greatest share of its limit that any axis takes, given the limits' reciprocals.
#[inline(always)]
fn largest_share(vector: Xyze, per_limit: Xyze) -> f64 {
    let shares: Xyze = from_fn(|axis| vector[axis].abs() * per_limit[axis]);
    greatest(greatest(shares[0], shares[2]), greatest(shares[1], shares[3]))
}

#[inline(always)]
fn dot(a: Xyze, b: Xyze) -> f64 {
    (a[0] * b[0] + a[2] * b[2]) + (a[1] * b[1] + a[3] * b[3])
}

/// The block's acceleration, held to the axes' limits in the direction that the velocity changes in.
#[inline(always)]
fn junction_acceleration(machine: &Prepared, before: &Heading, after: &Heading, acceleration: f64) -> f64 {
    let change: Xyze = from_fn(|axis| after.unit[axis] - before.unit[axis]);
    let (share, size_squared) = (largest_share(change, machine.per_max_acceleration), dot(change, change));
    if (share * acceleration).powi(2) > size_squared * 1.000_001 { size_squared.sqrt() / share } else { acceleration }
}

/// The radius of the circle that Marlin imagines the head to take through the junction.
#[inline(always)]
fn deviation_reach(machine: &Prepared, before: &Heading, after: &Heading, length: f64, arc_radius: f64) -> f64 {
    if arc_radius > 0.0 {
        return arc_radius;
    }
    let cos_turn = least(dot(before.unit, after.unit), 0.999_999);
    let cos_half = greatest(0.5 + 0.5 * cos_turn, 0.0).sqrt();
    let radius = machine.limits.junction_deviation * cos_half / (1.0 - cos_half);
    // A short block after a turn of under 45° is taken for one side of a polygon.
    let slack = 1.0 - cos_turn;
    let turn = (2.0 * slack).sqrt() * (1.0 + slack * (1.0 / 12.0 + slack * (3.0 / 160.0)));
    let small = length < 1.0 && cos_turn > std::f64::consts::FRAC_1_SQRT_2;
    least(radius, if small { length / turn } else { f64::INFINITY })
}

/// The junction speed under classic jerk, where a reversal counts as a stop and a start.
#[inline(always)]
fn classic_jerk(machine: &Prepared, before: &Heading, after: &mut Heading) -> f64 {
    after.safe = least(after.nominal, 1.0 / largest_share(after.unit, machine.per_jerk));
    let change = from_fn(|axis| {
        let (out, into) = (before.unit[axis], after.unit[axis]);
        if out * into < 0.0 { greatest(out.abs(), into.abs()) } else { out - into }
    });
    let speed = least(least(before.nominal, after.nominal), 1.0 / largest_share(change, machine.per_jerk));
    if least(before.safe, after.safe) > 0.99 * speed { after.safe } else { speed }
}

/// RRF's junction speed. By default it stops between printing, travel and moves without XY.
#[inline(always)]
fn instant_change(machine: &Prepared, before: &Heading, after: &Heading) -> f64 {
    if before.kind != after.kind && !machine.limits.joins_all_moves {
        return 0.0;
    }
    least(after.nominal, 1.0 / largest_share(from_fn(|axis| after.unit[axis] - before.unit[axis]), machine.per_jerk))
}
