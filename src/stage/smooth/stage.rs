//! Smoothing as a [`Stage`].

use super::chain::Chain;
use super::clock::Clock;
use super::fitting::Fitting;
use super::machine::Machine;
use super::output::Output;
use super::relay::Relay;
use super::{Corners, LEAST_TOLERANCE, MOST_TOLERANCE, Options, Summary};
use crate::gcode::{Job, Step, Writer};
use crate::motion::firmware::Settings;
use crate::stage::{Stage, check_range, not_started};
use crate::store::profile::motion::Motion;
use crate::{Profile, Result, Warning};

/// Fits arcs to curves and blends corners, as `smooth` does.
#[must_use]
pub struct Smooth<'job> {
    options: Options,
    motion: Motion,
    /// Both halves of the work, when steps come one by one.
    halves: Option<(Fitting<'job>, Chain<'job>)>,
    summary: Summary,
}

impl Smooth<'_> {
    /// With the defaults of `smooth`, for the limits of this machine.
    pub fn new(profile: &Profile) -> Self {
        let options = Options { timed: false, travel: profile.travel, ..Options::default() };
        Self { options, motion: profile.motion.clone(), halves: None, summary: Summary::default() }
    }

    /// How far the path may move, away from blended corners. The default is 0.025.
    pub fn tolerance_mm(mut self, mm: f64) -> Self {
        self.options.tolerance = mm;
        self
    }

    /// How far the path may move at a blended corner, fitting included. The default is 0.1.
    pub fn corner_tolerance_mm(mut self, mm: f64) -> Self {
        self.options.corner_tolerance = mm;
        self
    }

    /// What replaces a sharp corner.
    pub fn corners(mut self, corners: Corners) -> Self {
        self.options.corners = corners;
        self
    }

    /// Writes no `G2` or `G3`, and turns those of the input into chords.
    pub fn without_arcs(mut self) -> Self {
        self.options.arcs = false;
        self
    }

    fn check(&self) -> Result<()> {
        check_range("the tolerance", self.options.tolerance, LEAST_TOLERANCE..=MOST_TOLERANCE)?;
        check_range("the corner tolerance", self.options.corner_tolerance, 0.0..=MOST_TOLERANCE)
    }
}

impl<'job> Stage<'job> for Smooth<'job> {
    fn start(&mut self, job: &'job Job) -> Result<()> {
        self.check()?;
        let machine = Machine::new(Settings::for_job(job, &self.motion));
        let fitting = Fitting::new(self.options, machine.clone(), Clock::default(), Relay::local());
        self.halves = Some((fitting, Chain::new(self.options, Output::new(machine, Clock::default()))));
        Ok(())
    }

    fn step(&mut self, step: &Step<'job>, out: &mut Writer<'_>) -> Result<()> {
        let (fitting, chain) = self.halves.as_mut().ok_or_else(not_started)?;
        fitting.step(step)?;
        fitting.items.drain().try_for_each(|item| chain.take(&item, out))
    }

    fn finish(&mut self, out: &mut Writer<'_>) -> Result<()> {
        let (mut fitting, mut chain) = self.halves.take().ok_or_else(not_started)?;
        self.summary = fitting.finish()?;
        fitting.items.drain().try_for_each(|item| chain.take(&item, out))?;
        chain.finish(&mut self.summary, out)
    }

    fn warnings(&self) -> Vec<Warning> {
        self.summary.warnings()
    }

    fn take_job(&mut self, job: &'job Job, out: &mut Writer<'_>) -> Result<()> {
        self.check()?;
        self.summary = super::on_threads(job, self.options, &self.motion, out)?;
        Ok(())
    }
}
