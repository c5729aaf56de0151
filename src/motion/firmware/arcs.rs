//! How firmware cuts an arc into straight blocks.

use super::Limits;
use super::block::{Xyze, each_axis, least};
use crate::gcode::{Arc, Firmware};

/// The number of chords that an arc is run as. `sweep` is in radians and `speed` in mm/s.
#[inline]
pub fn arc_segments(firmware: Firmware, radius: f64, sweep: f64, speed: f64) -> usize {
    firmware.row().planning.chords.count(radius, sweep, speed)
}

/// What Marlin's arc code tells its planner about a block.
#[derive(Debug, Clone, Copy)]
pub(super) struct Hints {
    pub span: [f64; 2],
    /// Zero if the block starts at a true corner.
    pub radius: f64,
    /// The square of a speed from which the rest of the arc can stop.
    pub exit_squared: f64,
}

impl Hints {
    pub const STRAIGHT: Self = Self { span: [0.0, 1.0], radius: 0.0, exit_squared: 0.0 };
}

/// An arc's chords, one after another.
pub(super) struct Chords {
    target: Xyze,
    /// The centre, which moves along the axes outside the plane, and how far it moves for each chord.
    hub: Xyze,
    drift: Xyze,
    /// From the centre to the last chord's end, and the same a quarter turn on.
    spokes: [Xyze; 2],
    /// The sine and cosine of each chord's turn.
    turn: (f64, f64),
    left: usize,
    share: f64,
    done: f64,
    radius: f64,
    top_squared: f64,
    /// The squared speed that braking over the whole arc takes off.
    stopping: f64,
}

impl Chords {
    #[inline]
    pub fn new(limits: &Limits, start: Xyze, target: Xyze, arc: &Arc, speed: f64) -> Self {
        let (radius, [u, v, _], [i, j]) = (arc.radius(), arc.plane.axes(), arc.offset);
        let count = arc_segments(limits.firmware, radius, arc.sweep, speed);
        let share = 1.0 / count as f64;
        let placed = |axis: usize, across: f64, along: f64, other: f64| match axis {
            _ if axis == u => across,
            _ if axis == v => along,
            _ => other,
        };
        let in_plane = least(limits.max_acceleration[u], limits.max_acceleration[v]);
        let braking = if limits.planning().plans_arcs_as_curves { in_plane } else { 0.0 };
        Self {
            target,
            hub: each_axis(|axis| start[axis] + placed(axis, i, j, 0.0)),
            drift: each_axis(|axis| placed(axis, 0.0, 0.0, (target[axis] - start[axis]) * share)),
            spokes: [each_axis(|axis| placed(axis, -i, -j, 0.0)), each_axis(|axis| placed(axis, j, -i, 0.0))],
            turn: if count > 1 { (arc.sweep * share).sin_cos() } else { (0.0, 1.0) },
            left: count,
            share,
            done: 0.0,
            radius,
            top_squared: least(least(limits.max_speed[u], speed).powi(2), braking * radius),
            stopping: 2.0 * braking * radius * arc.sweep.abs(),
        }
    }

    /// The next chord's end. The last one's span ends at exactly 1.
    #[inline(always)]
    pub fn advance(&mut self) -> (Xyze, Hints) {
        let (before, (sin, cos), [spoke, ahead]) = (self.done, self.turn, self.spokes);
        self.left -= 1;
        self.done = 1.0 - self.left as f64 * self.share;
        self.hub = each_axis(|axis| self.hub[axis] + self.drift[axis]);
        self.spokes = [
            each_axis(|axis| spoke[axis] * cos + ahead[axis] * sin),
            each_axis(|axis| ahead[axis] * cos - spoke[axis] * sin),
        ];
        let hints = Hints {
            span: [before, self.done],
            radius: if before > 0.0 { self.radius } else { 0.0 },
            exit_squared: least(self.top_squared, self.stopping * (1.0 - self.done)),
        };
        (if self.left == 0 { self.target } else { each_axis(|axis| self.hub[axis] + self.spokes[0][axis]) }, hints)
    }
}
