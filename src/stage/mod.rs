//! Transformations of a job.
//!
//! [`Transform`], [`Smooth`] and [`Latency`] do what `vision-xform`, `smooth` and `latency-comp` do. [`apply`] gives a
//! stage's result as a new job, so stages chain; [`run`] writes it out.
//!
//! ```
//! use gplumb::Profile;
//! use gplumb::gcode::{Job, Source};
//! use gplumb::stage::{self, Smooth, Transform};
//!
//! let profile = Profile::default();
//! let text = "M83\nG1 X0 Y0 Z0.2 F600\nG1 X5 E0.2\nG1 X10 E0.2\n";
//! let job = Job::new(Source::read("example", text.as_bytes())?, profile.read_options())?;
//! let placed = stage::apply(&job, &mut Transform::new(&profile).translate([100.0, 50.0, 0.0]))?;
//! let smoothed = stage::apply(&placed, &mut Smooth::new(&profile))?;
//! let mut output = Vec::new();
//! smoothed.write_to(&mut output)?;
//! assert!(output.ends_with(b"G1 X110 E0.4\n;gplumb:end\n") && smoothed.warnings().is_empty());
//! # Ok::<(), gplumb::Error>(())
//! ```
//!
//! A stage of your own needs one method:
//!
//! ```
//! use gplumb::gcode::{Job, ReadOptions, Source, Step, Writer};
//! use gplumb::stage::{self, Stage};
//!
//! /// Lays every bead at half speed.
//! struct Slow;
//!
//! impl Stage<'_> for Slow {
//!     fn step(&mut self, step: &Step<'_>, out: &mut Writer<'_>) -> gplumb::Result<()> {
//!         match step.as_move() {
//!             Some(bead) if step.in_job && bead.deposits => {
//!                 let mut slow = *bead;
//!                 slow.feed /= 2.0;
//!                 out.replace(step, &slow)
//!             }
//!             _ => out.copy(step),
//!         }
//!     }
//! }
//!
//! let text = "G1 X0 Y0 F600\nG1 X9 E1\nG1 Y5\n";
//! let job = Job::new(Source::read("example", text.as_bytes())?, ReadOptions::default())?;
//! let mut output = Vec::new();
//! stage::run(&job, &mut Slow, &mut Writer::for_job(&mut output, &job))?;
//! assert_eq!(output, b";gplumb:begin\nG1 X0 Y0 F600\nG1 X9 E1 F300\nG1 F600\nG1 Y5\n;gplumb:end\n");
//! # Ok::<(), gplumb::Error>(())
//! ```

#[doc(hidden)]
pub mod latency;
#[doc(hidden)]
pub mod smooth;
#[doc(hidden)]
pub mod transform;
#[doc(hidden)]
pub mod tuned;

pub use crate::store::profile::latency::Device;
pub use latency::Latency;
pub use smooth::{Corners, Smooth};
pub use transform::Transform;

use crate::gcode::{Job, Step, Writer};
use crate::{Error, Result, Warning};

/// One transformation. It may hold steps back for as long as the job, `'job`, lives.
pub trait Stage<'job> {
    /// Looks at the whole job, before its first step.
    fn start(&mut self, _job: &'job Job) -> Result<()> {
        Ok(())
    }

    /// Takes the next step, and writes what is ready.
    fn step(&mut self, step: &Step<'job>, out: &mut Writer<'_>) -> Result<()>;

    /// Writes whatever was held back.
    fn finish(&mut self, _out: &mut Writer<'_>) -> Result<()> {
        Ok(())
    }

    /// What the user should know about the result, once the stage has finished.
    fn warnings(&self) -> Vec<Warning> {
        Vec::new()
    }

    /// Takes a whole job. A stage that reads it several times, or on threads, has its own way.
    #[doc(hidden)]
    fn take_job(&mut self, job: &'job Job, out: &mut Writer<'_>) -> Result<()> {
        self.start(job)?;
        job.for_each(|step| self.step(step, out))?;
        self.finish(out)
    }
}

/// Runs a stage over a whole job, and ends the stream.
///
/// After an error the stream has no end, so later stages and `send` refuse whatever was written of it.
pub fn run<'job>(job: &'job Job, stage: &mut impl Stage<'job>, out: &mut Writer<'_>) -> Result<()> {
    stage.take_job(job, out).map_err(|error| job.naming(error))?;
    out.finish()
}

/// The job that a stage makes of another. It has the warnings of both, and a large one lies in a temporary file.
pub fn apply<'job>(job: &'job Job, stage: &mut impl Stage<'job>) -> Result<Job> {
    job.derive(|out| run(job, stage, out).map(|()| stage.warnings()))
}

/// What a stage that needs [`Stage::start`] says when it was not called.
fn not_started() -> Error {
    Error::usage("the stage was given a step before `Stage::start` was called")
}

/// Checks one of a builder's numbers.
fn check_range(name: &str, value: f64, range: std::ops::RangeInclusive<f64>) -> Result<()> {
    if range.contains(&value) {
        return Ok(());
    }
    Err(Error::usage(format!("{name} must be from {} to {}, not {value}", range.start(), range.end())))
}
