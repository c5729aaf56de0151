//! When moves start and end, by the motion model. Untimed, every move ends at once.

use super::{Behaviour, Config};
use crate::gcode::{Line, Move};
use crate::geometry::Point;
use crate::motion::firmware::{Block, Event, Planner, Settings};
use std::collections::VecDeque;

#[derive(Debug)]
pub(super) struct Pace {
    planner: Option<Planner>,
    /// The blocks that can be queued, the running one included.
    slots: usize,
    /// Blocks whose speeds are fixed. The first is running if `until` is set.
    fixed: VecDeque<Block<()>>,
    until: Option<f64>,
    /// When a head at rest sets off.
    starts_at: Option<f64>,
    start_delay: f64,
    /// The end of the last block that has finished.
    reached: Point,
    started: Option<Vec<Block<()>>>,
}

fn keep(fixed: &mut VecDeque<Block<()>>) -> impl FnMut(&Event<()>) {
    |event| {
        if let Event::Block(block) = event {
            fixed.push_back(*block);
        }
    }
}

impl Pace {
    pub fn new(config: &Config) -> Self {
        let settings = config.timed.clone().unwrap_or_else(|| Settings::stock(config.firmware));
        Self {
            slots: settings.limits().planner_slots.max(3) - 1,
            planner: config.timed.is_some().then(|| Planner::new(settings)),
            fixed: VecDeque::new(),
            until: None,
            starts_at: None,
            start_delay: Behaviour::of(config.firmware).start_seconds,
            reached: Point::origin(),
            started: config.records_motion.then(Vec::new),
        }
    }

    pub fn occupied(&self) -> usize {
        self.fixed.len() + self.planner.as_ref().map_or(0, Planner::queued)
    }

    /// The blocks that have not started.
    pub fn waiting(&self) -> usize {
        self.occupied() - usize::from(self.until.is_some())
    }

    pub fn free(&self) -> usize {
        self.slots.saturating_sub(self.occupied())
    }

    pub fn blocks(&self) -> &[Block<()>] {
        self.started.as_deref().unwrap_or_default()
    }

    /// Where the steppers have got to, if that is short of the planned end.
    pub fn under_way(&self, now: f64) -> Option<Point> {
        match (self.fixed.front(), self.until) {
            (Some(block), Some(until)) => Some(block.position_after(block.duration - (until - now))),
            _ => (self.occupied() > 0).then_some(self.reached),
        }
    }

    /// Lets the model see a command that may change its limits.
    pub fn see(&mut self, command: &str) {
        if let Some(planner) = &mut self.planner {
            planner.settings_mut().see(&Line::new(0, command.as_bytes()));
        }
    }

    pub fn push(&mut self, motion: &Move, now: f64) {
        let at_rest = self.occupied() == 0;
        let Some(planner) = &mut self.planner else { return };
        planner.push(motion, (), &mut keep(&mut self.fixed));
        if at_rest && self.occupied() > 0 {
            self.reached = motion.from.point_or(0.0);
            self.starts_at = Some(now + self.start_delay);
        }
        if self.starts_at.is_some() && self.occupied() >= 3 {
            self.start_next(now);
        }
    }

    pub fn next_event(&self) -> f64 {
        self.until.or(self.starts_at).unwrap_or(f64::INFINITY)
    }

    pub fn advance(&mut self, now: f64) {
        while self.next_event() <= now {
            let time = self.next_event();
            if self.until.take().is_some() {
                self.reached = self.fixed.pop_front().map_or(self.reached, |block| block.to);
            }
            self.start_next(time);
        }
    }

    fn start_next(&mut self, time: f64) {
        self.starts_at = None;
        if let Some(planner) = self.planner.as_mut().filter(|_| self.fixed.is_empty()) {
            planner.start_next(&mut keep(&mut self.fixed));
        }
        let Some(block) = self.fixed.front() else { return };
        self.until = Some(time + block.duration);
        if let Some(started) = &mut self.started {
            started.push(Block { start: time, ..*block });
        }
    }

    pub fn drop_moves(&mut self) {
        if let Some(planner) = &mut self.planner {
            planner.finish(&mut |_| {});
        }
        self.fixed.clear();
        self.until = None;
        self.starts_at = None;
    }
}
