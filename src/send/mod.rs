//! Print a job.
//!
//! A [`Printer`] is where a chain of stages ends. It checks a whole [`Job`] before anything moves, has every line
//! run exactly once, and stops the machine safely if it cannot go on.
//!
//! ```
//! use gplumb::gcode::{Job, ReadOptions, Source};
//! use gplumb::send::{Options, Printer};
//!
//! let read = |text: &str| Job::new(Source::read("example", text.as_bytes())?, ReadOptions::default());
//! let mut options = Options::default();
//! options.travel = Some([0.0..=220.0, 0.0..=220.0, 0.0..=250.0]);
//! let mut printer = Printer::open("virtual", options)?;
//!
//! assert!(printer.print(&read("G28\nG1 X300\n")?).is_err());
//! assert_eq!(printer.print(&read("G28\nG1 X30 F600\n")?)?.commands, 2);
//! # Ok::<(), gplumb::Error>(())
//! ```

mod connection;

#[doc(hidden)]
pub use connection::{Connection, Simulation};

use crate::gcode::{Firmware, Job};
use crate::link::job::{self, Checked, Feeder, JobOptions};
use crate::link::{self, Controls, Notice, Session, StopCause};
use crate::store::profile::link::Password;
use crate::store::profile::{Profile, machine::Travel};
use crate::{Error, Result, Warning};
use std::fmt;
use std::ops::RangeInclusive;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::mpsc::{Receiver, channel};

/// How to reach a printer, and what is known of it. A field that is set overrides the profile.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Options {
    /// The machine's profile, with its bed, travel limits, link settings and safe stop.
    pub profile: Profile,
    /// The firmware to assume if the printer does not say, and the one that `virtual` is.
    pub firmware: Option<Firmware>,
    /// Where the head can go in X, Y and Z, in millimetres.
    pub travel: Option<[RangeInclusive<f64>; 3]>,
    /// The serial port's speed. The default is 115200.
    pub baud: Option<u32>,
    /// Where to keep a timed transcript of all that is sent and heard.
    pub log: Option<PathBuf>,
}

impl Options {
    fn merged_profile(&self) -> Result<Profile> {
        let mut profile = self.profile.clone();
        profile.firmware = self.firmware.or(profile.firmware);
        profile.link.baud = self.baud.unwrap_or(profile.link.baud);
        profile.link.password = Password::from_environment().or(profile.link.password);
        profile.link.validate()?;
        if let Some(ranges) = &self.travel {
            if ranges.iter().any(RangeInclusive::is_empty) {
                return Err(Error::usage("each range of `travel` must go from its least value to its greatest"));
            }
            let min = ranges.each_ref().map(|range| *range.start());
            let max = ranges.each_ref().map(|range| *range.end());
            profile.travel = Some(Travel { min, max });
        }
        Ok(profile)
    }
}

/// What a job came to.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Report {
    /// The commands that ran.
    pub commands: u64,
    /// From the first command until the head stopped. On the virtual printer they are simulated.
    pub seconds: f64,
    /// What the user should know, such as a command that the firmware skipped.
    pub warnings: Vec<Warning>,
}

/// Ends a [`Printer`]'s job from another thread or from a signal handler.
#[derive(Debug, Clone)]
pub struct Stopper(Arc<Controls>);

impl Stopper {
    /// Has [`Printer::print`] run the safe stop and fail.
    pub fn stop(&self) {
        self.0.stop(StopCause::Terminate);
    }
}

/// An open connection to a printer. Dropping it releases the port.
pub struct Printer {
    session: Session,
    profile: Profile,
    warnings: Receiver<String>,
    has_stopped: bool,
}

impl Printer {
    /// Connects, and asks the printer what it is. Nothing moves.
    ///
    /// The address is what `send --port` takes: a serial device, `tcp://HOST:PORT`, `http://HOST`, or `virtual` for
    /// a simulated printer. A password comes from `$GPLUMB_PASSWORD` or the profile.
    pub fn open(address: &str, options: Options) -> Result<Self> {
        let profile = options.merged_profile()?;
        let firmware = profile.firmware.unwrap_or_default();
        let link = link::Options { log: options.log, ..link::Options::new(&profile, firmware) };
        let mut session = Connection::open(&address.parse()?, link, Simulation::new(&profile, firmware))?.session;
        let (sender, warnings) = channel();
        session.watch(move |notice| {
            if let Notice::Warning(warning) = notice {
                // The receiver lives as long as the session.
                let _ = sender.send(warning);
            }
        });
        Ok(Self { session, profile, warnings, has_stopped: false })
    }

    /// The firmware that the printer has.
    pub fn firmware(&self) -> Firmware {
        self.session.firmware()
    }

    /// A handle that stops the job.
    pub fn stopper(&self) -> Stopper {
        Stopper(self.session.controls().clone())
    }

    /// Runs a job, and returns when the head has stopped.
    ///
    /// # Errors
    ///
    /// A job that deposits off the bed, passes the travel limits or does not suit the firmware is refused before
    /// anything moves. A later failure runs the safe stop: heaters, fans and valves go off, and the head lifts. The
    /// error then says how far the job got, and the printer must be opened again.
    pub fn print(&mut self, job: &Job) -> Result<Report> {
        if self.has_stopped {
            return Err(Error::refused("an earlier job was stopped; open the printer again"));
        }
        if let Some(bed) = &self.profile.bed {
            job::check_bed(job, bed)?;
        }
        let options = JobOptions::default();
        let rules = options.rules(&self.profile, self.firmware(), Some(self.session.identity()));
        let checked = Checked::new(job, &self.profile, options, rules)?;
        self.session.refuse_unless_ready()?;
        if let Some(line) = checked.survey.first_pause {
            let cause =
                "the firmware would skip this pause, and nothing here could end one; print the parts one by one";
            return Err(Error::refused(cause).at_line(line).in_file(job.name()));
        }
        let mut warnings = checked.warnings();
        warnings.extend(checked.mismatch_warning(self.firmware()));

        let started = self.session.now();
        let outcome = Feeder::for_job(&mut self.session, &checked, &mut ()).send(&checked);
        self.has_stopped = outcome.is_err();
        outcome?;
        warnings.extend(self.warnings.try_iter());
        let warnings = warnings.iter().map(Warning::new).collect();
        Ok(Report { commands: checked.survey.commands, seconds: self.session.now() - started, warnings })
    }
}

impl fmt::Debug for Printer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Printer").field("identity", self.session.identity()).finish_non_exhaustive()
    }
}
