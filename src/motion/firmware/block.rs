//! What the planner gives back.

use crate::geometry::{Point, Vector};

/// Speed along one block: it rises from `entry` to `cruise`, holds, and falls to `exit`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Trapezoid {
    /// Millimetres that the head goes, or that E goes if the head stays.
    pub length: f64,
    /// mm/s
    pub entry: f64,
    /// The top speed that is reached.
    pub cruise: f64,
    /// The planned speed at the end, which is the next block's `entry`.
    pub exit: f64,
    /// The speed at the last step, which the times go by. Marlin's stepper brakes a little late.
    pub last: f64,
    /// mm/s²
    pub acceleration: f64,
    /// Seconds.
    pub duration: f64,
}

impl Trapezoid {
    /// The quickest way over `length` between two speeds, neither of them above `top`.
    #[inline]
    pub fn new(length: f64, entry: f64, top: f64, exit: f64, acceleration: f64) -> Self {
        Self::between(length, [entry * entry, exit * exit], top, acceleration)
    }

    /// The same, from the squares of the two speeds.
    #[inline(always)]
    pub(super) fn between(length: f64, squares: [f64; 2], top: f64, acceleration: f64) -> Self {
        let (entry, exit) = (squares[0].sqrt(), squares[1].sqrt());
        let cruise = least((acceleration * length + 0.5 * (squares[0] + squares[1])).sqrt(), top);
        // The time at the cruising speed, and what the two ramps lose against it.
        let lost = 0.5 * ((cruise - entry) * (cruise - entry) + (cruise - exit) * (cruise - exit));
        let duration = (length * acceleration + lost) / greatest(cruise * acceleration, 1e-30);
        Self { length, entry, cruise, exit, last: exit, acceleration, duration }
    }

    /// The seconds spent speeding up, and slowing down.
    pub fn ramp_seconds(&self) -> [f64; 2] {
        [self.entry, self.last].map(|end| (self.cruise - end).max(0.0) / self.acceleration)
    }

    /// The speed at a distance from the start.
    pub fn speed_at(&self, distance: f64) -> f64 {
        let distance = distance.clamp(0.0, self.length);
        let reach = |speed: f64, room: f64| (speed * speed + 2.0 * self.acceleration * room).sqrt();
        self.cruise.min(reach(self.entry, distance)).min(reach(self.last, self.length - distance))
    }

    /// The speed at a time from the start.
    pub fn speed_after(&self, seconds: f64) -> f64 {
        let seconds = seconds.clamp(0.0, self.duration);
        let rising = self.entry + self.acceleration * seconds;
        self.cruise.min(rising).min(self.last + self.acceleration * (self.duration - seconds))
    }

    /// The seconds from the start to a distance from it.
    pub fn time_at(&self, distance: f64) -> f64 {
        let distance = distance.clamp(0.0, self.length);
        let [up, down] = self.ramp_seconds();
        let cruising = distance - 0.5 * (self.entry + self.cruise) * up;
        if cruising <= 0.0 {
            (self.speed_at(distance) - self.entry).max(0.0) / self.acceleration
        } else if self.length - distance <= 0.5 * (self.last + self.cruise) * down {
            self.duration - (self.speed_at(distance) - self.last).max(0.0) / self.acceleration
        } else {
            up + cruising / self.cruise
        }
    }

    /// The distance from the start at a time from it.
    pub fn distance_at(&self, seconds: f64) -> f64 {
        let seconds = seconds.clamp(0.0, self.duration);
        let ([up, down], left) = (self.ramp_seconds(), self.duration - seconds);
        if seconds <= up {
            (self.entry + 0.5 * self.acceleration * seconds) * seconds
        } else if left <= down {
            self.length - (self.last + 0.5 * self.acceleration * left) * left
        } else {
            0.5 * (self.entry + self.cruise) * up + self.cruise * (seconds - up)
        }
    }
}

/// One straight piece of planned motion. Its [`Trapezoid`]'s fields and methods are its own too.
///
/// An arc makes many blocks with one tag. Marlin merges a move of under six steps into the next, so
/// some tags get no block.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Block<T> {
    pub tag: T,
    /// Seconds from the start of the job.
    pub start: f64,
    /// Where it starts and ends: on Marlin, at whole steps. An axis that the job has not placed is at 0.
    pub from: Point,
    pub to: Point,
    /// Millimetres of E.
    pub e: f64,
    /// The part of its move that it covers, as fractions: `[0, 1]` unless the move is an arc.
    pub span: [f64; 2],
    /// The speed asked for, after `M220` and the axes' limits.
    pub nominal: f64,
    pub speeds: Trapezoid,
}

impl<T> Block<T> {
    /// The head's unit direction; zero if only E moves.
    #[inline]
    pub fn direction(&self) -> Vector {
        (self.to - self.from) * (1.0 / self.length)
    }

    /// Where the head is at a time from the block's start.
    pub fn position_after(&self, seconds: f64) -> Point {
        self.from + self.direction() * self.distance_at(seconds)
    }
}

impl<T> std::ops::Deref for Block<T> {
    type Target = Trapezoid;

    #[inline]
    fn deref(&self) -> &Trapezoid {
        &self.speeds
    }
}

/// Why the head stands still.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum WaitCause {
    /// `G4`
    Dwell,
    /// `G10` or `G11`
    Retraction,
    /// A command that only waits for the queue to empty, such as `M400`. It takes no time itself.
    Standstill,
    /// Heating, homing, probing, a tool change, a macro or the user. The time is unknown and given as 0.
    Untimed,
    /// After a standstill, Marlin waits for a third move before it starts on the first.
    Restart,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Wait<T> {
    pub tag: T,
    /// Seconds from the start of the job.
    pub start: f64,
    pub duration: f64,
    pub cause: WaitCause,
}

/// Events come in the order of their tags, and each starts when the one before ends.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Event<T> {
    Block(Block<T>),
    Wait(Wait<T>),
}

impl<T: Copy> Event<T> {
    #[inline]
    pub fn tag(&self) -> T {
        match self {
            Event::Block(block) => block.tag,
            Event::Wait(wait) => wait.tag,
        }
    }

    #[inline]
    pub fn start(&self) -> f64 {
        match self {
            Event::Block(block) => block.start,
            Event::Wait(wait) => wait.start,
        }
    }

    #[inline]
    pub fn duration(&self) -> f64 {
        match self {
            Event::Block(block) => block.duration,
            Event::Wait(wait) => wait.duration,
        }
    }
}

/// `f64::min` without its care for NaN: one instruction instead of four.
#[inline(always)]
pub(super) fn least(a: f64, b: f64) -> f64 {
    if a < b { a } else { b }
}

#[inline(always)]
pub(super) fn greatest(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}

/// A value for each of X, Y, Z and E.
pub(super) type Xyze = [f64; 4];

/// `array::from_fn`, but certain to be inlined.
#[inline(always)]
pub(super) fn each_axis(value: impl Fn(usize) -> f64) -> Xyze {
    [value(0), value(1), value(2), value(3)]
}
