//! What a job takes and uses, found in one pass under the firmware's own planner.

mod amounts;
mod sections;
mod traffic;

pub use amounts::{Distances, Extent, Material, MoveCounts, Untracked};
pub use sections::{Feature, Layer};
pub use traffic::Traffic;

use super::firmware::{Event, Planner, Settings, WaitCause};
use crate::Result;
use crate::gcode::layers::LayerCounter;
use crate::gcode::{Action, Job, Step};
use crate::geometry::Vector;
use crate::store::profile::motion::Motion;
use amounts::Amounts;
use sections::{Section, Sections};
use serde::Serialize;
use traffic::{Meter, Sent};

/// `docs/stats.md` says what each field means.
#[derive(Debug, Clone, Serialize)]
pub struct Stats {
    pub seconds: f64,
    pub moves: u64,
    pub extruded_mm: f64,
    pub bounds: Extent,
    pub travel_bounds: Extent,
    pub start_and_end_seconds: f64,
    pub untimed_commands: u64,
    pub untracked_moves: Untracked,
    pub move_counts: MoveCounts,
    pub distance: Distances,
    pub material: Material,
    pub largest_jump: Option<Jump>,
    pub traffic: Traffic,
    pub features: Vec<Feature>,
    pub layers: Vec<Layer>,
}

/// A sudden change of the head's velocity.
#[derive(Debug, Clone, Copy, Serialize)]
pub struct Jump {
    pub mm_per_second: f64,
    /// The move that follows the junction.
    pub line: u64,
}

#[derive(Debug, Clone, Copy)]
struct Tag {
    line: u64,
    section: Section,
    sent: Sent,
}

/// What is learnt from the planner's events.
struct Timing {
    sections: Sections,
    meter: Meter,
    untimed: u64,
    velocity: Vector,
    /// The square of the largest jump, and its line.
    jump: (f64, u64),
}

impl Timing {
    #[inline]
    fn see(&mut self, event: &Event<Tag>) {
        let tag = event.tag();
        self.sections.add_time(tag.section, event.duration());
        self.meter.see(event.start(), tag.sent, tag.line);
        match event {
            Event::Block(block) => {
                let direction = block.direction();
                let jump = (direction * block.entry - self.velocity).norm_squared();
                if jump > self.jump.0 {
                    self.jump = (jump, tag.line);
                }
                self.velocity = direction * block.exit;
            }
            Event::Wait(wait) => {
                self.velocity = Vector::zeros();
                self.untimed += u64::from(wait.cause == WaitCause::Untimed);
            }
        }
    }
}

struct Collector {
    planner: Planner<Tag>,
    timing: Timing,
    amounts: Amounts,
    sent: Sent,
}

impl Collector {
    #[inline]
    fn step(&mut self, step: &Step<'_>) {
        self.timing.sections.follow_layers(step);
        let section = match &step.action {
            Action::None => return self.timing.sections.comment(&step.line),
            Action::Move(motion) => {
                let length = self.amounts.add_move(motion, step.in_job);
                self.timing.sections.add_move(motion, length, step.in_job)
            }
            _ => {
                self.amounts.add_command(step);
                self.timing.sections.of_command(step)
            }
        };
        if step.in_job {
            self.sent.add(&step.line);
        }
        let tag = Tag { line: step.line.number(), section, sent: self.sent };
        self.planner.step(step, tag, &mut |event| self.timing.see(event));
    }
}

/// Measures a job. `baud` is the rate of the serial line that is to carry it.
pub fn measure(job: &Job, motion: &Motion, baud: u32) -> Result<Stats> {
    let planner = Planner::new(Settings::for_job(job, motion));
    let sections = Sections::new(LayerCounter::for_job(job)?);
    let timing = Timing { sections, meter: Meter::default(), untimed: 0, velocity: Vector::zeros(), jump: (0.0, 0) };
    let mut collector = Collector { planner, timing, amounts: Amounts::default(), sent: Sent::default() };
    job.for_each(|step| {
        collector.step(step);
        Ok(())
    })?;
    let Collector { mut planner, mut timing, amounts, .. } = collector;
    planner.finish(&mut |event| timing.see(event));
    let material = amounts.material(job.statements().number("filament_diameter"));
    let (start_and_end_seconds, features, layers) = timing.sections.finish();
    Ok(Stats {
        seconds: planner.seconds(),
        moves: amounts.counts.total(),
        extruded_mm: material.tools.iter().fold(0.0, |sum, tool| sum + tool.extruded_mm),
        bounds: amounts.bounds(),
        travel_bounds: amounts.travel_bounds(),
        start_and_end_seconds,
        untimed_commands: timing.untimed,
        untracked_moves: amounts.untracked,
        move_counts: amounts.counts,
        distance: amounts.distances,
        material,
        largest_jump: (timing.jump.0 > 1e-12)
            .then(|| Jump { mm_per_second: timing.jump.0.sqrt(), line: timing.jump.1 }),
        traffic: timing.meter.finish(baud),
        features,
        layers,
    })
}
