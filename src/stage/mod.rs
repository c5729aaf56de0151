//! Transformations of a job.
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

use crate::Result;
use crate::gcode::{Job, Step, Writer};

/// One transformation. It may hold steps back for as long as the job, `'job`, lives.
pub trait Stage<'job> {
    /// Takes the next step, and writes what is ready.
    fn step(&mut self, step: &Step<'job>, out: &mut Writer<'_>) -> Result<()>;

    /// Writes whatever was held back.
    fn finish(&mut self, _out: &mut Writer<'_>) -> Result<()> {
        Ok(())
    }
}

/// Runs a stage over a whole job, and ends the stream.
pub fn run<'job>(job: &'job Job, stage: &mut impl Stage<'job>, out: &mut Writer<'_>) -> Result<()> {
    job.for_each(|step| stage.step(step, out))?;
    stage.finish(out).map_err(|error| job.naming(error))?;
    out.finish()
}
