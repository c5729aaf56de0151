//! The planner for callers that want only the total time, which it finds faster.

use super::queue::{Label, Pace, Queue};
use super::request::{Batch, Heading};
use super::{Planner, Settings};
use crate::Result;
use crate::gcode::{Action, Job, Move, Step};
use crate::store::profile::motion::Motion;

/// Few enough to stay in the first cache.
const BATCH_BLOCKS: usize = 64;

/// Gives the same total as a [`Planner`] with the same steps.
#[derive(Debug, Clone)]
pub struct Stopwatch {
    planner: Planner,
    batch: Batch,
    paces: Vec<Pace>,
}

impl Stopwatch {
    pub fn new(settings: Settings) -> Self {
        Self { planner: Planner::new(settings), batch: Batch::default(), paces: Vec::new() }
    }

    #[inline]
    pub fn step(&mut self, step: &Step<'_>) {
        match &step.action {
            Action::Move(motion) => self.push(motion),
            Action::None | Action::Feed(_) => {}
            _ => {
                self.catch_up();
                self.planner.step(step, (), &mut |_| {});
            }
        }
    }

    pub fn push(&mut self, motion: &Move) {
        let Self { planner: Planner { settings, intake, previous, queue, .. }, batch, paces } = self;
        intake.take_move(
            settings,
            motion,
            #[inline(always)]
            |draft| {
                batch.drafts.push(draft);
                if batch.drafts.len() >= BATCH_BLOCKS {
                    run(batch, paces, settings, previous, queue);
                }
            },
        );
    }

    /// Runs the last moves to a stop, and gives the seconds.
    pub fn finish(mut self) -> f64 {
        self.catch_up();
        self.planner.finish(&mut |_| {});
        self.planner.seconds()
    }

    fn catch_up(&mut self) {
        let Planner { settings, previous, queue, .. } = &mut self.planner;
        run(&mut self.batch, &mut self.paces, settings, previous, queue);
    }
}

#[inline(never)]
fn run(batch: &mut Batch, paces: &mut Vec<Pace>, settings: &Settings, previous: &mut Heading, queue: &mut Queue<()>) {
    batch.prepare(settings.prepared(), previous);
    batch.drafts.clear();
    paces.clear();
    for (request, _) in &batch.requests {
        if queue.push(Label::default(), request) {
            paces.push(queue.settle_oldest());
        }
    }
    queue.clock = paces.iter().fold(queue.clock, |clock, pace| clock + pace.speeds().duration);
}

/// The seconds that a whole job takes, heating and homing aside.
pub fn estimate(job: &Job, profile: &Motion) -> Result<f64> {
    let mut stopwatch = Stopwatch::new(Settings::for_job(job, profile));
    job.for_each(|step| {
        stopwatch.step(step);
        Ok(())
    })?;
    Ok(stopwatch.finish())
}
