//! The steps that are held back, the edges among them, and the output that they would make.

use crate::gcode::{Move, Position, Step};
use crate::motion::firmware::Limits;
use crate::stage::latency::Timing;
use std::collections::VecDeque;
use std::ops::{Index, IndexMut, Range};

/// The steps that make sure of a move of its own, on a firmware that merges short ones. One allows for rounding.
pub fn sure_steps(limits: &Limits) -> Option<f64> {
    limits.planning().stepping.least_steps().map(|least| least + 1.0)
}

/// The shortest piece worth writing on any firmware, in millimetres.
const LEAST_PIECE: f64 = 0.01;

/// `G4` counts whole milliseconds. This is one, in seconds.
const LEAST_DWELL_PIECE: f64 = 0.001;

/// Whichever way an arc heads, X or Y goes at least this share of the way: 1/√2, rounded down.
const BUSIEST_AXIS_SHARE: f64 = 0.7;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Role {
    /// Copied as it is.
    Line,
    /// The same, and it stops the head.
    Stop,
    Travel,
    Bead,
    Dwell,
    /// Where the job wants an edge. It lasts as long as the head has to wait there.
    Marker,
    /// Written where its edge fires: a code, or the end of a retraction.
    Carried,
    /// Only its comment stays.
    Dropped,
    /// A code that changes nothing where it stands, but would undo an edge that fires before it.
    Repeat {
        on: bool,
        channel: u8,
    },
}

#[derive(Debug, Clone, Copy)]
pub struct Item<'job> {
    /// `None` for what the stage adds.
    pub step: Option<Step<'job>>,
    pub role: Role,
    /// Its time at full speed, which the real time is never below.
    pub seconds: f64,
    /// The sum of those times before it.
    pub clock: f64,
    pub length: f64,
    /// A bead's inline power.
    pub power: f64,
}

impl Item<'_> {
    #[inline]
    pub fn is_move(&self) -> bool {
        matches!(self.role, Role::Travel | Role::Bead)
    }

    #[inline]
    pub fn motion(&self) -> Option<&Move> {
        self.step.as_ref()?.as_move()
    }

    /// In mm/s; 0 if it is no move.
    pub fn speed(&self) -> f64 {
        if self.is_move() && self.seconds > 0.0 { self.length / self.seconds } else { 0.0 }
    }

    /// The least share of it that the firmware would run as a move or a dwell of its own.
    pub fn least_share(&self, limits: &Limits) -> f64 {
        let Some(motion) = self.motion().filter(|_| self.is_move()) else { return LEAST_DWELL_PIECE / self.seconds };
        let per_mm = limits.steps_per_mm;
        let steps = match motion.arc {
            Some(_) => BUSIEST_AXIS_SHARE * self.length * per_mm[0].min(per_mm[1]),
            None if !motion.moves_head() => self.length * per_mm[3],
            None => (0..3).map(|axis| motion.delta.0[axis].abs() * per_mm[axis]).fold(0.0, f64::max),
        };
        let by_steps = sure_steps(limits).map_or(0.0, |sure| sure / steps);
        by_steps.max(LEAST_PIECE / self.length)
    }
}

/// The piece of a move between two shares of it.
#[inline]
pub fn part(motion: &Move, span: [f64; 2]) -> Move {
    if span == FULL_SPAN {
        return *motion;
    }
    let shape = motion.shape().part(span[0], span[1]);
    let placed = |offset: crate::geometry::Point| Position([0, 1, 2].map(|axis| motion.from.0[axis] + offset[axis]));
    Move {
        from: placed(shape.from),
        to: if span[1] >= 1.0 { motion.to } else { placed(shape.to) },
        delta: Position((shape.to - shape.from).into()),
        e: motion.e * (span[1] - span[0]),
        arc: shape.arc,
        ..*motion
    }
}

pub const FULL_SPAN: [f64; 2] = [0.0, 1.0];

/// A point on the path: an item, and the share of it that has been run.
#[derive(Debug, Clone, Copy, PartialEq, PartialOrd)]
pub struct Place {
    pub item: usize,
    pub share: f64,
}

impl Place {
    pub fn before(item: usize) -> Self {
        Self { item, share: 0.0 }
    }
}

/// A start or a stop of the flow.
#[derive(Debug, Clone)]
pub struct Edge {
    pub on: bool,
    pub channel: u8,
    /// `None` for an extruder.
    pub timing: Option<Timing>,
    pub latency: f64,
    pub line: u64,
    pub marker: usize,
    /// It cannot fire before this item.
    pub floor: usize,
    /// Whether the floor is the end of another bead.
    pub after_bead: bool,
    /// The items among which its carried ones are.
    pub carried: Range<usize>,
    /// Whether those hold its code, and its `M400`.
    pub carries_code: bool,
    pub carries_stop: bool,
    /// What flows once it has fired: mm/s of E, inline power, 1 for a valve, or 0.
    pub flow: f64,
    pub fires: Place,
    /// The factor on the speed from where it fires to its marker.
    pub pace: f64,
}

/// Part of a move or of a wait.
#[derive(Debug, Clone, Copy)]
pub struct Piece {
    pub item: usize,
    pub span: [f64; 2],
    pub pace: f64,
    /// As in [`Edge::flow`].
    pub flow: f64,
}

/// One thing in the output. Numbers are items.
#[derive(Debug, Clone, Copy)]
pub enum Op {
    Line(usize),
    Comment(usize),
    Carried(usize),
    Move(Piece),
    Pause(Piece),
    /// The head stops for a code.
    Sync {
        writes_m400: bool,
    },
    /// An edge, known by its marker, is commanded.
    Fire {
        marker: usize,
        on: bool,
        channel: u8,
        writes_code: bool,
    },
    /// The head is where that edge should take effect.
    Mark {
        marker: usize,
        on: bool,
    },
}

/// How far the output has got.
#[derive(Debug, Clone, Copy, Default)]
pub struct Cursor {
    pub item: usize,
    /// The next edges to fire, and to be reached.
    pub to_fire: usize,
    pub to_mark: usize,
    flow: f64,
    pace: f64,
    /// The marker that the pace lasts until.
    paced_until: usize,
}

/// A queue whose entries keep their numbers as older ones leave.
#[derive(Debug)]
pub struct Numbered<T> {
    entries: VecDeque<T>,
    first: usize,
}

impl<T> Default for Numbered<T> {
    fn default() -> Self {
        Self { entries: VecDeque::new(), first: 0 }
    }
}

impl<T> Numbered<T> {
    pub fn first(&self) -> usize {
        self.first
    }

    /// The number that the next entry gets.
    #[inline]
    pub fn end(&self) -> usize {
        self.first + self.entries.len()
    }

    #[inline]
    pub fn get(&self, number: usize) -> Option<&T> {
        self.entries.get(number.wrapping_sub(self.first))
    }

    #[inline]
    pub fn push(&mut self, entry: T) {
        self.entries.push_back(entry);
    }

    pub fn pop_newest(&mut self) -> Option<T> {
        self.entries.pop_back()
    }

    pub fn forget_before(&mut self, number: usize) {
        let count = number.saturating_sub(self.first).min(self.entries.len());
        self.entries.drain(..count);
        self.first += count;
    }
}

impl<T> Index<usize> for Numbered<T> {
    type Output = T;

    #[inline]
    fn index(&self, number: usize) -> &T {
        &self.entries[number - self.first]
    }
}

impl<T> IndexMut<usize> for Numbered<T> {
    #[inline]
    fn index_mut(&mut self, number: usize) -> &mut T {
        &mut self.entries[number - self.first]
    }
}

#[derive(Debug, Default)]
pub struct Timeline<'job> {
    pub items: Numbered<Item<'job>>,
    pub edges: Numbered<Edge>,
    /// What lies before this is final.
    pub committed: Cursor,
    /// The first edge whose place is still open.
    pub unsolved: usize,
    /// The sum of all items' seconds.
    pub clock: f64,
}

impl<'job> Timeline<'job> {
    #[inline]
    pub fn push(&mut self, step: Option<&Step<'job>>, role: Role, seconds: f64, length: f64) -> usize {
        self.items.push(Item { step: step.copied(), role, seconds, clock: self.clock, length, power: 0.0 });
        self.clock += seconds;
        self.items.end() - 1
    }

    /// Appends the output up to the item `end`, with each edge where it fires now. Edges keep their order.
    pub fn render(&self, cursor: &mut Cursor, end: usize, ops: &mut Vec<Op>) {
        let next_to_fire = |cursor: &Cursor| self.edges.get(cursor.to_fire).map_or(usize::MAX, |edge| edge.fires.item);
        let mut fires_at = next_to_fire(cursor);
        for number in cursor.item..end {
            let mut done = 0.0;
            while fires_at <= number {
                let edge = &self.edges[cursor.to_fire];
                if edge.fires.item == number && edge.fires.share > done {
                    self.render_part(cursor, number, [done, edge.fires.share], ops);
                    done = edge.fires.share;
                }
                self.fire(edge, cursor, ops);
                fires_at = next_to_fire(cursor);
            }
            self.render_part(cursor, number, [done, 1.0], ops);
            if self.items[number].role == Role::Marker {
                ops.push(Op::Mark { marker: number, on: self.edges[cursor.to_mark].on });
                cursor.to_mark += 1;
            }
        }
        cursor.item = cursor.item.max(end);
    }

    #[inline]
    fn render_part(&self, cursor: &Cursor, number: usize, span: [f64; 2], ops: &mut Vec<Op>) {
        let item = &self.items[number];
        let pace = if number < cursor.paced_until { cursor.pace } else { 1.0 };
        let piece = Piece { item: number, span, pace, flow: cursor.flow };
        ops.push(match item.role {
            Role::Travel | Role::Bead => Op::Move(piece),
            Role::Carried => return,
            Role::Marker if item.seconds == 0.0 => return,
            Role::Dwell | Role::Marker => Op::Pause(piece),
            Role::Dropped => Op::Comment(number),
            Role::Repeat { on, channel } if self.would_undo(cursor, on, channel) => Op::Comment(number),
            Role::Line | Role::Stop | Role::Repeat { .. } => Op::Line(number),
        });
    }

    fn would_undo(&self, cursor: &Cursor, on: bool, channel: u8) -> bool {
        let mut under_way = (cursor.to_mark..cursor.to_fire).map(|number| &self.edges[number]);
        under_way.rfind(|edge| edge.channel == channel).is_some_and(|edge| edge.on != on)
    }

    fn fire(&self, edge: &Edge, cursor: &mut Cursor, ops: &mut Vec<Op>) {
        if let Some(timing) = edge.timing.filter(|timing| timing.stops_head()) {
            ops.push(Op::Sync { writes_m400: timing.needs_m400() && !edge.carries_stop });
        }
        ops.extend(edge.carried.clone().filter(|&item| self.items[item].role == Role::Carried).map(Op::Carried));
        let writes_code = !edge.carries_code && edge.timing.is_some_and(|timing| timing != Timing::Inline);
        ops.push(Op::Fire { marker: edge.marker, on: edge.on, channel: edge.channel, writes_code });
        cursor.flow = edge.flow;
        cursor.to_fire += 1;
        if edge.pace != 1.0 {
            cursor.pace = edge.pace;
            cursor.paced_until = edge.marker;
        }
    }
}
