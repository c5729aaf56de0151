//! Writing the result, with the firmware's state and the time following it.

use super::clock::Clock;
use super::machine::Machine;
use super::run::RunKey;
use crate::Result;
use crate::gcode::{Move, Position, Step, Writer};
use crate::geometry::{Point, Segment};

pub(super) struct Output<'job> {
    /// Its state where the next line will go.
    pub machine: Machine,
    clock: Clock<'job>,
}

impl<'job> Output<'job> {
    pub fn new(machine: Machine, clock: Clock<'job>) -> Self {
        Self { machine, clock }
    }

    #[inline]
    pub fn copy(&mut self, step: &Step<'job>, out: &mut Writer<'_>) -> Result<()> {
        self.machine.step(step);
        self.clock.step(step)?;
        out.copy(step)
    }

    /// Writes a new move, with the comment of the line that it stands for, if any.
    pub fn write(
        &mut self,
        kind: &RunKey,
        path: &Segment,
        e: f64,
        like: Option<&Step<'_>>,
        out: &mut Writer<'_>,
    ) -> Result<()> {
        let mut motion = Move::along(path, e, kind.feed);
        motion.rapid = kind.rapid;
        if kind.placed != [true; 3] {
            let placed = |point: Point| Position::new([0, 1, 2].map(|axis| kind.placed[axis].then_some(point[axis])));
            motion.from = placed(path.from);
            motion.to = placed(path.to);
        }
        match like {
            Some(step) => out.replace(step, &motion)?,
            None => out.write_move(&motion)?,
        }
        if kind.placed[0] && kind.placed[1] {
            // Which step a move ends on can turn on its rounding.
            motion.to = out.position();
        }
        self.machine.push(&motion);
        self.clock.push(&motion)
    }
}
