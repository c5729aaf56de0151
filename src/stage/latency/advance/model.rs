//! The firmware's timing of the output, which is not that of the input.
//!
//! A split move, E in a travel and a stop for a code all change the speeds. So the model is run on
//! what will be written, and each edge is tried on a copy of it.

use super::timeline::{Item, Op, Piece, Role, Timeline, part};
use crate::gcode::{Move, Position};
use crate::motion::firmware::{Event, Limits, Planner, WaitCause};

/// What becomes of E.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Material {
    /// It is the flow that is moved.
    Shifted,
    Kept,
    Dropped,
}

impl Material {
    /// A piece's move. Shifted E is a first estimate, good enough for the timing.
    #[inline]
    pub fn motion(self, item: &Item<'_>, uncut: &Move, piece: &Piece) -> Move {
        let mut motion = part(uncut, piece.span);
        if piece.pace != 1.0 {
            motion.feed = motion.feed.min(60.0 * item.speed()) * piece.pace;
        }
        match (self, item.role) {
            (Material::Kept, _) => {}
            (Material::Shifted, Role::Bead) if piece.flow != 0.0 => {}
            (Material::Shifted, _) => {
                motion.e = piece.flow * item.seconds * (piece.span[1] - piece.span[0]) / piece.pace
            }
            (Material::Dropped, _) => motion.e = 0.0,
        }
        motion
    }
}

/// A move of E alone, wherever the head is.
pub fn e_only(e: f64, feed: f64) -> Move {
    Move { e, ..Move::to(Position::UNKNOWN, feed) }
}

/// Events are tagged with the numbers of their ops.
#[derive(Debug, Clone)]
pub struct Model {
    planner: Planner<usize>,
    pub material: Material,
    /// The number of the next op.
    pub serial: usize,
    /// Moves since a stop for a code, while they are too few.
    since_stop: Option<usize>,
    /// The head has stopped for a code, and not set off again.
    resting: bool,
}

impl Model {
    pub fn new(planner: Planner<usize>, material: Material) -> Self {
        Self { planner, material, serial: 0, since_stop: None, resting: false }
    }

    pub fn limits(&self) -> &Limits {
        self.planner.limits()
    }

    /// The moves that must follow a stop at once, or the firmware may keep the head standing.
    pub fn prompt_moves(&self) -> usize {
        self.limits().planning().restart.blocks
    }

    pub fn run(&mut self, timeline: &Timeline<'_>, ops: &[Op], visit: &mut impl FnMut(&Event<usize>)) {
        for (tag, op) in (self.serial..).zip(ops) {
            match op {
                Op::Move(piece) => {
                    // Marlin sets off before it has read on, which shows in the short lead after a stop.
                    if self.resting && self.planner.queued() >= self.prompt_moves() {
                        self.resting = false;
                        self.planner.start_next(visit);
                    }
                    let item = &timeline.items[piece.item];
                    if let Some(uncut) = item.motion() {
                        self.planner.push(&self.material.motion(item, uncut, piece), tag, visit);
                    }
                }
                _ => self.run_other(timeline, op, tag, visit),
            }
        }
        self.serial += ops.len();
    }

    fn run_other(&mut self, timeline: &Timeline<'_>, op: &Op, tag: usize, visit: &mut impl FnMut(&Event<usize>)) {
        match *op {
            Op::Line(item) | Op::Carried(item) => match (&timeline.items[item].step, timeline.items[item].motion()) {
                (_, Some(motion)) if matches!(op, Op::Carried(_)) => {
                    self.planner.push(&e_only(motion.e, motion.feed), tag, visit)
                }
                (Some(step), _) => self.planner.step(step, tag, visit),
                _ => {}
            },
            Op::Pause(piece) => {
                let seconds = timeline.items[piece.item].seconds * (piece.span[1] - piece.span[0]);
                if self.material == Material::Shifted && piece.flow != 0.0 {
                    self.planner.push(&e_only(piece.flow * seconds, piece.flow * 60.0), tag, visit);
                } else {
                    self.planner.wait(WaitCause::Dwell, seconds, tag, visit);
                }
            }
            Op::Sync { .. } => {
                self.planner.wait(WaitCause::Standstill, 0.0, tag, visit);
                self.resting = self.limits().planning().restart.waits_for_blocks();
            }
            Op::Move(_) | Op::Comment(_) | Op::Fire { .. } | Op::Mark { .. } => {}
        }
    }

    /// Runs what is queued, and gives the time at its end.
    pub fn finish(&mut self, visit: &mut impl FnMut(&Event<usize>)) -> f64 {
        self.planner.finish(visit);
        self.planner.seconds()
    }

    /// Cuts a move into pieces wherever the firmware would otherwise wait for more after a valve's code.
    /// The ops reach up to the item `end`.
    pub fn hurry(&mut self, timeline: &Timeline<'_>, end: usize, ops: &mut Vec<Op>) {
        if self.material == Material::Shifted || !self.limits().planning().restart.waits_for_blocks() {
            return;
        }
        let prompt_moves = self.prompt_moves();
        let (mut index, mut run_start) = (0, 0);
        while let Some(&op) = ops.get(index) {
            match (op, self.since_stop) {
                (Op::Move(piece), Some(count)) => {
                    let blocks = self.room(timeline, &piece).min(match timeline.items[piece.item].motion() {
                        Some(Move { arc: Some(_), .. }) => prompt_moves,
                        _ => 1,
                    });
                    self.since_stop = Some(count + blocks).filter(|&count| count < prompt_moves);
                }
                (Op::Line(item), count) if timeline.items[item].role != Role::Stop => {
                    let moves = usize::from(timeline.items[item].motion().is_some_and(Move::moves_head));
                    self.since_stop = count.map(|count| count + moves).filter(|&count| count < prompt_moves);
                }
                (Op::Sync { .. } | Op::Pause(_) | Op::Line(_), count) => {
                    if let Some(count) = count {
                        index += self.cut_last_move(timeline, ops, run_start..index, prompt_moves - count);
                    }
                    let ours = |piece: Piece| piece.flow != 0.0 || timeline.items[piece.item].role == Role::Marker;
                    let after_code = matches!(op, Op::Sync { .. }) || matches!(op, Op::Pause(piece) if ours(piece));
                    self.since_stop = (after_code || count == Some(0)).then_some(0);
                    run_start = index;
                }
                _ => {}
            }
            index += 1;
        }
        if let Some(count) = self.since_stop.filter(|_| end == timeline.items.end()) {
            self.cut_last_move(timeline, ops, run_start..index, prompt_moves - count);
        }
    }

    /// How many moves the firmware could make of a piece.
    fn room(&self, timeline: &Timeline<'_>, piece: &Piece) -> usize {
        let item = &timeline.items[piece.item];
        let known = item.motion().is_some_and(|motion| motion.delta.known().is_some() && motion.has_one_drive());
        if known { ((piece.span[1] - piece.span[0]) / item.least_share(self.limits()) + 1e-6) as usize } else { 1 }
    }

    /// Adds `more` pieces to the last move of the run that has room for them, and says how many it added.
    fn cut_last_move(
        &self,
        timeline: &Timeline<'_>,
        ops: &mut Vec<Op>,
        run: std::ops::Range<usize>,
        more: usize,
    ) -> usize {
        let roomy = |index: usize| match ops[index] {
            Op::Move(piece) if self.room(timeline, &piece) > more => Some((index, piece)),
            _ => None,
        };
        let Some((index, piece)) = run.rev().find_map(roomy) else { return 0 };
        let [from, to] = piece.span;
        let at = |cut: usize| if cut > more { to } else { from + (to - from) * cut as f64 / (more + 1) as f64 };
        ops.splice(index..=index, (0..=more).map(|cut| Op::Move(Piece { span: [at(cut), at(cut + 1)], ..piece })));
        more
    }
}
