//! The jobs that are tuned for, and a sample of each kind of motion in them.

use super::Ceiling;
use crate::gcode::{Action, Job, Step};
use crate::motion::plan::kind::{self, ByKind, MotionKind};
use crate::motion::plan::ringing::Resonances;
use crate::motion::plan::{Machine, Route, Stride};
use crate::store::profile::motion::Motion;
use crate::{Error, Result};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use std::collections::BTreeMap;
use std::mem::replace;

/// Each kind's sample holds about this many commands, which bounds the time of a sweep.
const SAMPLE_STEPS: usize = 1500;

/// An excerpt ends with a bead once it has the first number of commands, and at the second in any case.
const EXCERPT_STEPS: [usize; 2] = [50, 600];

pub(super) struct Subject<'job> {
    pub job: &'job Job,
    pub machine: Machine,
    pub ceiling: Ceiling,
}

impl<'job> Subject<'job> {
    /// Visits the job's steps with their kinds for as long as `visit` says true.
    pub fn read_while(&self, mut visit: impl FnMut(&Step<'job>, MotionKind) -> Result<bool>) -> Result<()> {
        let mut goes_on = true;
        let outcome = kind::for_each(self.job, |step, kind| {
            goes_on = visit(step, kind)?;
            if goes_on { Ok(()) } else { Err(Error::refused("stopped")) }
        });
        if goes_on { outcome } else { Ok(()) }
    }
}

/// Commands of one kind that follow each other in a job.
#[derive(Default)]
pub(super) struct Excerpt<'job> {
    /// Its job's place among the subjects.
    pub subject: usize,
    pub steps: Vec<Step<'job>>,
    pub strides: Vec<Stride>,
    bead_length: f64,
}

#[derive(Default)]
pub(super) struct Sample<'job> {
    /// By a random number. The lowest stay, so that any part of the jobs is as likely to.
    excerpts: BTreeMap<u64, Excerpt<'job>>,
    steps: usize,
    /// Of all the beads of this kind, in the sample or not.
    bead_length: f64,
    top_speed: f64,
}

impl<'job> Sample<'job> {
    fn offer(&mut self, excerpt: Excerpt<'job>, random: &mut ChaCha8Rng) {
        if excerpt.bead_length == 0.0 {
            return;
        }
        self.bead_length += excerpt.bead_length;
        self.steps += excerpt.steps.len();
        self.excerpts.insert(random.next_u64(), excerpt);
        while let Some(last) =
            self.excerpts.last_entry().filter(|last| self.steps - last.get().steps.len() >= SAMPLE_STEPS)
        {
            self.steps -= last.remove().steps.len();
        }
    }

    pub fn excerpts(&self) -> impl Iterator<Item = &Excerpt<'job>> {
        self.excerpts.values()
    }

    /// From the sample's time to that of all motion of its kind.
    pub fn scale(&self) -> f64 {
        self.bead_length / self.excerpts().map(|excerpt| excerpt.bead_length).sum::<f64>()
    }
}

pub struct Study<'job> {
    pub(super) subjects: Vec<Subject<'job>>,
    pub(super) samples: ByKind<Sample<'job>>,
    pub resonances: Resonances,
    pub max_overshoot: f64,
}

impl<'job> Study<'job> {
    /// `obeys_feeds` is for the jerk-limited planner. Firmware always does.
    pub fn new(
        jobs: &'job [Job],
        motion: &Motion,
        resonances: Resonances,
        max_overshoot: f64,
        obeys_feeds: bool,
    ) -> Result<Self> {
        let mut study = Self { subjects: Vec::new(), samples: ByKind::default(), resonances, max_overshoot };
        let mut random = ChaCha8Rng::seed_from_u64(0);
        for job in jobs {
            let machine = Machine { obeys_feeds, ..Machine::for_job(job, motion)? };
            let ceiling = Ceiling::new(machine.settings.limits(), motion);
            study.add(Subject { job, machine, ceiling }, &mut random)?;
        }
        if study.kinds().next().is_none() {
            return Err(Error::refused(
                "no move deposits anything, so there is nothing to tune; give a job that prints or draws",
            ));
        }
        Ok(study)
    }

    fn add(&mut self, subject: Subject<'job>, random: &mut ChaCha8Rng) -> Result<()> {
        let place = self.subjects.len();
        let fresh = || Excerpt { subject: place, ..Excerpt::default() };
        let (mut route, mut excerpt) = (Route::new(&subject.machine, 0.0), fresh());
        let (mut its_kind, mut in_bead) = (MotionKind::Corners, false);
        kind::for_each(subject.job, |step, kind| {
            let ends_bead = step.as_move().is_some_and(|motion| replace(&mut in_bead, motion.deposits) && !in_bead);
            if kind != its_kind || !step.in_job || excerpt.steps.len() >= EXCERPT_STEPS[usize::from(!ends_bead)] {
                self.samples[replace(&mut its_kind, kind)].offer(replace(&mut excerpt, fresh()), random);
            }
            if step.in_job && !matches!(step.action, Action::None | Action::Feed(_)) {
                excerpt.steps.push(*step);
            }
            route.step(step, &mut |stride| {
                if let Some(leg) = stride.leg().filter(|leg| leg.deposits && leg.in_job) {
                    excerpt.bead_length += leg.length;
                    self.samples[kind].top_speed = self.samples[kind].top_speed.max(leg.speed);
                }
                excerpt.strides.extend(step.in_job.then_some(stride));
                Ok(())
            })
        })?;
        self.samples[its_kind].offer(excerpt, random);
        self.subjects.push(subject);
        Ok(())
    }

    /// The kinds of motion that the jobs have.
    pub fn kinds(&self) -> impl Iterator<Item = MotionKind> + '_ {
        MotionKind::ALL.into_iter().filter(|&kind| self.samples[kind].bead_length > 0.0)
    }

    /// Millimetres of bead of this kind.
    pub fn bead_length(&self, kind: MotionKind) -> f64 {
        self.samples[kind].bead_length
    }

    /// The highest feed of this kind's beads, in mm/s. It is infinite where none is given.
    pub fn top_speed(&self, kind: MotionKind) -> f64 {
        self.samples[kind].top_speed
    }

    /// The first job's machine, which stands for all of them.
    pub fn machine(&self) -> &Machine {
        &self.subjects[0].machine
    }

    pub fn ceiling(&self) -> &Ceiling {
        &self.subjects[0].ceiling
    }
}
