//! Latency compensation as a [`Stage`].

use super::advance::Advancer;
use super::pen::Pen;
use super::request::Request;
use super::{Options, Report, Settings};
use crate::gcode::{Job, Step, Writer};
use crate::stage::{Stage, not_started};
use crate::store::profile::latency::Device;
use crate::{Error, Profile, Result, Warning};

/// Acts early, so that a slow extruder, valve or pen acts where the job says, as `latency-comp` does.
///
/// Put it last: a later change of speed or shape spoils the timing.
#[must_use]
pub struct Latency<'job> {
    options: Options,
    profile: Profile,
    /// `None` if nothing at all is asked for.
    settings: Option<Settings>,
    worker: Option<Worker<'job>>,
    report: Report,
    warnings: Vec<Warning>,
}

enum Worker<'job> {
    Copier,
    Pen(Box<Pen<'job>>),
    Advancer(Box<Advancer<'job>>),
}

impl Latency<'_> {
    /// With the profile's `latency` and `tool`. Where they and the methods give no latency, the job is copied.
    pub fn new(profile: &Profile) -> Self {
        Self::with_options(profile, Options::default())
    }

    #[doc(hidden)]
    pub fn with_options(profile: &Profile, options: Options) -> Self {
        let profile = profile.clone();
        Self { options, profile, settings: None, worker: None, report: Report::default(), warnings: Vec::new() }
    }

    /// What is late. The default is the profile's, or what the job uses.
    pub fn device(mut self, device: Device) -> Self {
        self.options.device = Some(device);
        self
    }

    /// How long after its command the flow starts or the pen lands.
    pub fn on_ms(mut self, ms: f64) -> Self {
        self.options.tool_mut(None).on = Some(ms);
        self
    }

    /// How long after its command the flow stops or the pen is clear.
    pub fn off_ms(mut self, ms: f64) -> Self {
        self.options.tool_mut(None).off = Some(ms);
        self
    }

    /// Takes the latencies from the profile's table at this pressure.
    pub fn pressure_psi(mut self, psi: f64) -> Self {
        self.options.tool_mut(None).pressure = Some(psi);
        self
    }

    /// The commands that open and close the valve, or lower and lift the pen.
    pub fn codes(mut self, on: &str, off: &str) -> Self {
        let tool = self.options.tool_mut(None);
        tool.on_code = Some(on.to_owned());
        tool.off_code = Some(off.to_owned());
        self
    }

    /// Opens a valve wherever the job extrudes, and drops E.
    pub fn valve_for_extrusion(mut self) -> Self {
        self.options.from_extrusion = true;
        self
    }

    /// Refuses what is wrong whatever the job.
    #[doc(hidden)]
    pub fn check(&self) -> Result<()> {
        for tool in self.options.tools.values() {
            tool.validate("latency").map_err(|error| Error::usage(error.message()))?;
        }
        Request::gather(&self.options, &self.profile).map(drop)
    }

    /// What the last run was set to do, and did; `None` if nothing was asked for.
    #[doc(hidden)]
    pub fn outcome(&self) -> Option<(&Settings, &Report)> {
        Some((self.settings.as_ref()?, &self.report))
    }
}

impl<'job> Stage<'job> for Latency<'job> {
    fn start(&mut self, job: &'job Job) -> Result<()> {
        self.check()?;
        let request = Request::gather(&self.options, &self.profile)?;
        self.settings = request.settings(job)?;
        self.warnings = request.unused_table(self.settings.as_ref()).into_iter().collect();
        self.worker = Some(match &self.settings {
            Some(settings) if settings.device == Device::Pen => Worker::Pen(Box::new(Pen::new(job, settings))),
            Some(settings) if settings.acts() => Worker::Advancer(Box::new(Advancer::new(job, settings))),
            _ => Worker::Copier,
        });
        Ok(())
    }

    #[inline]
    fn step(&mut self, step: &Step<'job>, out: &mut Writer<'_>) -> Result<()> {
        match self.worker.as_mut().ok_or_else(not_started)? {
            Worker::Copier => out.copy(step),
            Worker::Pen(pen) => pen.step(step, out),
            Worker::Advancer(advancer) => advancer.step(step, out),
        }
    }

    fn finish(&mut self, out: &mut Writer<'_>) -> Result<()> {
        self.report = match self.worker.take().ok_or_else(not_started)? {
            Worker::Copier => Report::default(),
            Worker::Pen(pen) => pen.finish(out)?,
            Worker::Advancer(advancer) => advancer.finish(out)?,
        };
        self.warnings.extend(self.settings.iter().flat_map(|settings| self.report.warnings(settings)));
        Ok(())
    }

    fn warnings(&self) -> Vec<Warning> {
        self.warnings.clone()
    }
}
