//! Writing the result, and timing it as it goes.

use super::run::Kind;
use crate::Result;
use crate::gcode::{Move, Position, Step, Writer};
use crate::geometry::{Point, Segment};
use crate::motion::firmware::{Planner, Settings};

pub(super) struct Output {
    planner: Planner,
}

impl Output {
    pub fn new(settings: Settings) -> Self {
        Self { planner: Planner::new(settings) }
    }

    /// The limits in force where the next line will go.
    pub fn settings(&self) -> &Settings {
        self.planner.settings()
    }

    #[inline]
    pub fn copy(&mut self, step: &Step<'_>, out: &mut Writer<'_>) -> Result<()> {
        self.planner.step(step, (), &mut |_| {});
        out.copy(step)
    }

    /// Writes a new move, with the comment of the line that it stands for, if any.
    pub fn write(
        &mut self,
        kind: &Kind,
        path: &Segment,
        e: f64,
        like: Option<&Step<'_>>,
        out: &mut Writer<'_>,
    ) -> Result<()> {
        let mut motion = Move::along(path, e, kind.feed);
        motion.rapid = kind.rapid;
        if kind.placed != [true; 3] {
            let placed = |point: Point| Position::new([0, 1, 2].map(|axis| kind.placed[axis].then_some(point[axis])));
            (motion.from, motion.to) = (placed(path.from), placed(path.to));
        }
        match like {
            Some(step) => out.replace(step, &motion)?,
            None => out.write_move(&motion)?,
        }
        motion.to = out.position();
        self.planner.push(&motion, (), &mut |_| {});
        Ok(())
    }

    pub fn finish(&mut self) {
        self.planner.finish(&mut |_| {});
    }

    pub fn seconds(&self) -> f64 {
        self.planner.seconds()
    }
}
