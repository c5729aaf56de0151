//! Writing the result, and following the firmware's state as it goes.

use super::clock::Clock;
use super::run::Kind;
use crate::Result;
use crate::gcode::{Action, Firmware, Move, Position, Step, Writer};
use crate::geometry::{Point, Segment};
use crate::motion::firmware::{Settings, WaitCause, arc_segments, standstill};

pub(super) struct Output<'job> {
    settings: Settings,
    clock: Clock<'job>,
    /// The blocks since the last standstill, counted until the firmware's queue is full.
    queued: usize,
}

impl<'job> Output<'job> {
    pub fn new(settings: Settings, clock: Clock<'job>) -> Self {
        Self { settings, clock, queued: 0 }
    }

    /// The limits in force where the next line will go.
    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    pub fn queued(&self) -> usize {
        self.queued
    }

    /// Whether Marlin's queue will be empty when the next line comes.
    pub fn restarts(&self) -> bool {
        self.queued == 0 && self.settings.limits().firmware == Firmware::Marlin
    }

    #[inline]
    pub fn copy(&mut self, step: &Step<'job>, out: &mut Writer<'_>) -> Result<()> {
        self.clock.step(step);
        match &step.action {
            Action::Move(motion) => self.count(motion),
            Action::None | Action::Feed(_) => {}
            _ => {
                self.settings.see(&step.line);
                if standstill(step, self.settings.limits().firmware).is_some_and(|cause| cause != WaitCause::Retraction)
                {
                    self.queued = 0;
                }
            }
        }
        out.copy(step)
    }

    #[inline]
    fn count(&mut self, motion: &Move) {
        let limits = self.settings.limits();
        if self.queued < limits.planner_slots {
            self.queued +=
                motion.arc.map_or(1, |arc| arc_segments(limits.firmware, arc.radius(), arc.sweep, motion.feed / 60.0));
        }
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
        if kind.placed[0] && kind.placed[1] {
            // Which step a move ends on can turn on its rounding.
            motion.to = out.position();
        }
        self.clock.push(&motion);
        self.count(&motion);
        Ok(())
    }
}
