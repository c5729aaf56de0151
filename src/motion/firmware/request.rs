//! The limits on one block: its top speed, its acceleration, and the speed through the junction at its start.

use super::block::{Xyze, each_axis, greatest, least};
use super::intake::Draft;
use super::limits::{Limits, Prepared};
use crate::firmware::{AccelerationRule, Cornering, Stepping};

/// A block as it enters the queue, before the look-ahead has set its speeds.
#[derive(Debug, Clone, Copy)]
pub(super) struct Request {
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

/// What a junction depends on. The default is a head at rest.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Heading {
    /// Each axis's travel for a millimetre of the block; of unit length under junction deviation.
    unit: Xyze,
    nominal: f64,
    /// Classic jerk: the speed that it could start or stop at.
    safe: f64,
    /// RRF: whether it moves in XY, and whether it prints.
    kind: (bool, bool),
}

impl Request {
    /// The block by itself. [`Self::join`] must follow.
    #[inline(always)]
    pub fn new(machine: &Prepared, draft: &Draft) -> (Self, Heading) {
        let (limits, delta) = (&machine.limits, each_axis(|axis| draft.end[axis] - draft.start[axis]));
        let planning = limits.planning();
        let extrudes = delta[3] != 0.0;
        let head_squared = delta[0] * delta[0] + delta[1] * delta[1] + delta[2] * delta[2];
        let squared = if draft.travels { head_squared } else { greatest(head_squared, delta[3] * delta[3]) };
        let (length, per_squared) = (squared.sqrt(), 1.0 / squared);
        let unit = each_axis(|axis| delta[axis] * per_squared * length);
        let speed = greatest(draft.speed, if extrudes { limits.min_print_speed } else { limits.min_travel_speed });
        let (speed, pace) = (slowed(limits, draft.waiting, speed, length), largest_share(unit, machine.per_max_speed));
        let nominal = if speed * pace > 1.000_001 { 1.0 / pace } else { speed };
        let moves_xy = delta[0].abs() + delta[1].abs() > 0.0;
        let by_axes = largest_share(unit, machine.per_max_acceleration);
        let asked = match planning.acceleration {
            AccelerationRule::ByExtruder if head_squared == 0.0 => limits.retract_acceleration,
            AccelerationRule::ByExtruder if extrudes => limits.print_acceleration,
            AccelerationRule::ByPlanarMotion if !moves_xy => 1.0 / by_axes,
            AccelerationRule::ByPlanarMotion if delta[3] > 0.0 => limits.print_acceleration,
            _ => limits.travel_acceleration,
        };
        // Marlin holds a plain retraction to no axis's limit.
        let acceleration = if asked * by_axes > 1.000_001 && head_squared > 0.0 { 1.0 / by_axes } else { asked };
        let mut heading = Heading { unit, nominal, safe: 0.0, kind: (moves_xy, moves_xy && delta[3] > 0.0) };
        match limits.cornering {
            Cornering::JunctionDeviation if extrudes => {
                let scale = 1.0 / (head_squared + delta[3] * delta[3]).sqrt();
                heading.unit = each_axis(|axis| delta[axis] * scale);
            }
            Cornering::ClassicJerk => {
                heading.safe = least(nominal, length * (1.0 / largest_share(delta, machine.per_jerk)))
            }
            _ => {}
        }
        let step = match planning.stepping {
            Stepping::Whole { .. } => length * (1.0 / draft.steps),
            Stepping::Exact => 0.0,
        };
        let exit_squared = greatest(draft.hints.exit_squared, planning.rest_speed * planning.rest_speed);
        (Self { length, step, acceleration, nominal, entry_squared: 0.0, exit_squared }, heading)
    }

    /// Sets the limit on its junction. `arc_radius` is zero at a true corner.
    #[inline(always)]
    pub fn join(&mut self, machine: &Prepared, before: &Heading, after: &Heading, arc_radius: f64) {
        let squared = match machine.limits.cornering {
            Cornering::JunctionDeviation => {
                deviation_reach(machine, before, after, self.length, arc_radius)
                    * junction_acceleration(machine, before, after, self.acceleration)
            }
            Cornering::ClassicJerk => classic_jerk(machine, before, after).powi(2),
            Cornering::InstantChange => instant_change(machine, before, after).powi(2),
        };
        self.entry_squared = least(squared, least(before.nominal, after.nominal).powi(2));
    }
}

/// Many blocks, taken through one stage at a time. The processor then overlaps their roots and divisions.
#[derive(Debug, Clone, Default)]
pub(super) struct Batch {
    pub drafts: Vec<Draft>,
    pub requests: Vec<(Request, Heading)>,
}

impl Batch {
    /// Makes the drafts' requests. `previous` is the heading before them, and then the last one's.
    #[inline]
    pub fn prepare(&mut self, machine: &Prepared, previous: &mut Heading) {
        self.requests.clear();
        self.requests.extend(self.drafts.iter().map(
            #[inline(always)]
            |draft| Request::new(machine, draft),
        ));
        let mut before = &*previous;
        for ((request, heading), draft) in self.requests.iter_mut().zip(&self.drafts) {
            request.join(machine, before, heading, draft.hints.radius);
            before = heading;
        }
        *previous = *before;
    }
}

/// Marlin's `SLOWDOWN`, which stretches short blocks to let a thin queue fill.
#[inline(always)]
fn slowed(limits: &Limits, waiting: usize, speed: f64, length: f64) -> f64 {
    if waiting >= limits.planner_slots / 2 || waiting < 2 {
        return speed;
    }
    let seconds = length / speed;
    length / (seconds + 2.0 * greatest(limits.min_segment_seconds - seconds, 0.0) / waiting as f64)
}

/// The greatest share of its limit that any axis takes, given the limits' reciprocals.
#[inline(always)]
fn largest_share(vector: Xyze, per_limit: Xyze) -> f64 {
    let shares: Xyze = each_axis(|axis| vector[axis].abs() * per_limit[axis]);
    greatest(greatest(shares[0], shares[2]), greatest(shares[1], shares[3]))
}

#[inline(always)]
fn dot(a: Xyze, b: Xyze) -> f64 {
    (a[0] * b[0] + a[2] * b[2]) + (a[1] * b[1] + a[3] * b[3])
}

/// The block's acceleration, held to the axes' limits in the direction that the velocity changes in.
#[inline(always)]
fn junction_acceleration(machine: &Prepared, before: &Heading, after: &Heading, acceleration: f64) -> f64 {
    let change: Xyze = each_axis(|axis| after.unit[axis] - before.unit[axis]);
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
fn classic_jerk(machine: &Prepared, before: &Heading, after: &Heading) -> f64 {
    let change = each_axis(|axis| {
        let (out, into) = (before.unit[axis], after.unit[axis]);
        least((out - into).abs(), greatest(out.abs(), into.abs()))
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
    least(after.nominal, 1.0 / largest_share(each_axis(|axis| after.unit[axis] - before.unit[axis]), machine.per_jerk))
}
