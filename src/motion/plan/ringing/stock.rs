//! The springs under the stock firmware's trapezoids and sudden turns.

use super::spring::Head;
use super::{Peaks, Prediction, Resonances, SPEED_SHARES};
use crate::Result;
use crate::gcode::{Action, Job, Step};
use crate::motion::firmware::{Block, Event, Planner, Settings, Trapezoid, WaitCause};
use crate::motion::plan::kind::{ByKind, MotionKind};
use crate::store::profile::motion::Motion;

/// A wait of unknown length, such as homing, is long enough for any swing to die away.
const UNTIMED_SECONDS: f64 = 10.0;

#[derive(Debug, Clone, Copy)]
struct Tag {
    line: u64,
    kind: MotionKind,
    in_job: bool,
    watched: bool,
}

#[derive(Debug, Clone)]
struct Outcome {
    head: Head,
    peaks: ByKind<Peaks>,
    seconds: ByKind<f64>,
}

impl Outcome {
    #[inline]
    fn see(&mut self, event: &Event<Tag>) {
        let tag = event.tag();
        if tag.in_job {
            self.seconds[tag.kind] += event.duration();
        }
        match event {
            Event::Block(block) => self.shake(block),
            Event::Wait(wait) if wait.cause == WaitCause::Untimed => self.head.stand(UNTIMED_SECONDS),
            Event::Wait(wait) => self.head.stand(wait.duration),
        }
    }

    fn shake(&mut self, block: &Block<Tag>) {
        let (direction, Tag { line, kind, watched, .. }) = (block.direction().xy(), block.tag);
        // As planned: what the stepper adds to that lies within two steps.
        let speeds = Trapezoid::new(block.length, block.entry, block.nominal, block.exit, block.acceleration);
        let [up, down] = speeds.ramp_seconds();
        self.head.set_peaks(self.peaks[kind].axes);
        self.head.jump_to(direction * speeds.entry);
        for (speed, seconds) in [(speeds.cruise, up), (speeds.cruise, speeds.duration - up - down), (speeds.exit, down)]
        {
            self.head.ramp_to(direction * speed, seconds, watched);
        }
        self.peaks[kind].include(Peaks { axes: self.head.peaks(), line: Some(line) });
    }
}

/// One run of a job through the firmware's planner and the springs, at a share of its speeds.
#[derive(Debug, Clone)]
pub struct StockRun {
    planner: Planner<Tag>,
    speed_share: f64,
    watches_travel: bool,
    outcome: Outcome,
}

impl StockRun {
    pub fn new(settings: Settings, resonances: Resonances, speed_share: f64) -> Self {
        let outcome = Outcome { head: Head::at_rest(resonances), peaks: ByKind::default(), seconds: ByKind::default() };
        Self { planner: Planner::new(settings), speed_share, watches_travel: false, outcome }
    }

    pub fn settings_mut(&mut self) -> &mut Settings {
        self.planner.settings_mut()
    }

    /// Takes a step, and counts its time and its peaks for this kind of motion.
    #[inline]
    pub fn step(&mut self, step: &Step<'_>, kind: MotionKind) {
        let mut tag = Tag { line: step.line.number(), kind, in_job: step.in_job, watched: false };
        let visit = &mut |event: &Event<Tag>| self.outcome.see(event);
        if let Action::Move(mut motion) = step.action {
            tag.watched = step.in_job && (motion.deposits || self.watches_travel);
            motion.feed *= self.speed_share;
            self.planner.push(&motion, tag, visit);
        } else {
            self.planner.step(step, tag, visit);
        }
    }

    /// Of the blocks that have run so far.
    pub fn peaks(&self) -> &ByKind<Peaks> {
        &self.outcome.peaks
    }

    /// The seconds and the peaks of each kind of motion.
    pub fn finish(mut self) -> (ByKind<f64>, ByKind<Peaks>) {
        self.planner.finish(&mut |event| self.outcome.see(event));
        (self.outcome.seconds, self.outcome.peaks)
    }
}

/// The overshoot of a job as the stock firmware runs it.
pub fn of_firmware(job: &Job, motion: &Motion, resonances: Resonances) -> Result<Prediction> {
    let watches_travel = !super::deposits(job);
    let mut runs = SPEED_SHARES
        .map(|share| StockRun { watches_travel, ..StockRun::new(Settings::for_job(job, motion), resonances, share) });
    job.for_each(|step| {
        runs.iter_mut().for_each(|run| run.step(step, MotionKind::Corners));
        Ok(())
    })?;
    Ok(Prediction::worst(runs.map(|run| run.finish().1[MotionKind::Corners]), resonances))
}
