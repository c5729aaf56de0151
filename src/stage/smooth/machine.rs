//! Following the firmware's limits, and how full its queue is.

use crate::gcode::{Action, Move, Step};
use crate::motion::firmware::{Cornering, Settings, WaitCause, arc_segments, standstill};

#[derive(Debug, Clone)]
pub(super) struct Machine {
    pub settings: Settings,
    /// The blocks since the last standstill, counted until the queue is full.
    pub queued: usize,
    /// Something has taken time. Until then, as in the planner, the queue counts as full.
    under_way: bool,
}

impl Machine {
    pub fn new(settings: Settings) -> Self {
        Self { queued: settings.limits().planner_slots, settings, under_way: false }
    }

    /// Whether Marlin's queue will be empty when the next line comes.
    pub fn restarts(&self) -> bool {
        self.queued == 0 && self.settings.limits().planning().restart.waits_for_blocks()
    }

    /// How far a piece's slope may be from the input's.
    ///
    /// Helices on a tilted plane meet at a kink in Z. Classic jerk allows so little of that at speed that long
    /// ones cost up to a tenth of the time. Each side of a junction gets a third of the allowance.
    pub fn slope_slack(&self, feed: f64) -> f64 {
        let limits = self.settings.limits();
        match limits.cornering {
            Cornering::ClassicJerk => limits.jerk[2] / (3.0 * feed / 60.0 * limits.feed_factor),
            _ => f64::MAX,
        }
    }

    /// How far the firmware's chords lie inside an arc, at a feed in mm/min.
    #[inline]
    pub fn sag(&self, radius: f64, sweep: f64, feed: f64) -> f64 {
        self.settings.limits().planning().chords.sag(radius, sweep, feed / 60.0)
    }

    /// Whether the queue runs empty at a step.
    pub fn empties(&self, step: &Step<'_>) -> bool {
        standstill(step, self.settings.limits().firmware).is_some_and(|cause| cause != WaitCause::Retraction)
    }

    #[inline]
    pub fn step(&mut self, step: &Step<'_>) {
        match &step.action {
            Action::Move(motion) => self.push(motion),
            Action::None | Action::Feed(_) => {}
            action => {
                self.settings.see(&step.line);
                self.under_way |= matches!(action, Action::Dwell(seconds) if *seconds > 0.0);
                if self.under_way && self.empties(step) {
                    self.queued = 0;
                }
            }
        }
    }

    #[inline]
    pub fn push(&mut self, motion: &Move) {
        let limits = self.settings.limits();
        self.under_way = true;
        if self.queued < limits.planner_slots {
            let speed = motion.feed / 60.0;
            self.queued += motion.arc.map_or(1, |arc| arc_segments(limits.firmware, arc.radius(), arc.sweep, speed));
        }
    }
}
