//! A whole input, checked and ready to read.

use super::deposit::Toolhead;
use super::excerpt::{Excerpts, LineCounter};
use super::material::{self, Extrusion, Given, Remark, Syringes};
use super::scope::Extent;
use super::statements::Statements;
use super::survey::Survey;
use super::{Firmware, Interpreter, Scope, Source, Step, Steps, Writer, parse};
use crate::{Error, Result, Warning};
use std::io::Write;

/// Smaller inputs are read faster than a thread starts.
const PARALLEL_BYTES: usize = 256 << 10;

/// How to read a job.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct ReadOptions {
    /// The dialect. Without one, the job's own statement decides, and then Marlin.
    pub firmware: Option<Firmware>,
    /// Which lines count as the job.
    pub scope: Scope,
    /// What E words mean where the job leaves that open. Without it, their numbers decide.
    pub extrusion: Option<Extrusion>,
    /// What is known before the comments are read.
    #[doc(hidden)]
    pub statements: Statements,
}

/// An input that is whole: not empty, not aborted and not cut short.
#[derive(Debug)]
pub struct Job {
    source: Source,
    /// As they were given, with the job's own statements added.
    options: ReadOptions,
    /// The state before the first line.
    start: Interpreter,
    extent: Extent,
    toolhead: Option<Toolhead>,
    applied_poses: Vec<String>,
    e_mode_remarks: Vec<Remark>,
    warnings: Vec<Warning>,
}

impl Job {
    /// Checks the input, and finds its dialect and its start and end code.
    pub fn new(source: Source, options: ReadOptions) -> Result<Self> {
        let name = source.name().to_owned();
        Self::survey(source, options).map_err(|error| error.in_file(name))
    }

    fn survey(source: Source, options: ReadOptions) -> Result<Self> {
        let Survey { statements, applied_poses, scope, modes, has_further_axes, .. } =
            Survey::of(&source, options.statements)?;
        let bytes = source.bytes();
        let firmware = options.firmware.or(statements.firmware()).unwrap_or_default();
        let mut start = Interpreter::for_flavor(firmware, statements.get("gcode_flavor"));
        // Slicers call every fork of the default firmware by its name.
        let is_default = start.e_mode_rule() == Interpreter::new(Firmware::default()).e_mode_rule();
        let given = Given { extrusion: options.extrusion, knows_firmware: options.firmware.is_some() || !is_default };
        let settled = material::settle(&Excerpts { bytes, start: &start, modes: &modes }, given);
        start.assume(settled.assumed);
        if has_further_axes {
            start.syringes = Syringes::survey(Steps::read_by(bytes, start.clone()));
        }

        let excerpts = Excerpts { bytes, start: &start, modes: &modes };
        let mut extent = scope.finish(&excerpts);
        if options.scope == Scope::All {
            extent.take_all(bytes.len());
        }
        let steps = |toolhead| Steps::read_by(bytes, start.clone()).within(&extent.ranges, toolhead);
        let toolhead = Toolhead::survey(steps(None))?;
        let trips = extent.find_trips(&excerpts, steps(toolhead), toolhead.is_none());
        extent.leave_out(trips, bytes);
        extent.notes.extend(start.syringes.note());

        let e_mode_remarks = settled.remarks(&extent.ranges, bytes);
        let options = ReadOptions { statements, ..options };
        Ok(Self { source, options, start, extent, toolhead, applied_poses, e_mode_remarks, warnings: Vec::new() })
    }

    /// The file's name, for messages.
    pub fn name(&self) -> &str {
        self.source.name()
    }

    /// The dialect that it is read in.
    pub fn firmware(&self) -> Firmware {
        self.start.firmware()
    }

    /// What the user should know about how the job was read.
    pub fn notes(&self) -> &[String] {
        &self.extent.notes
    }

    /// How E was read where the job leaves that open. It matters only to what changes or adds up amounts.
    #[doc(hidden)]
    pub fn e_mode_remarks(&self) -> &[Remark] {
        &self.e_mode_remarks
    }

    /// Moves that may be the job's or the machine's. It matters only to what moves the job.
    #[doc(hidden)]
    pub fn scope_doubts(&self) -> &[Warning] {
        &self.extent.doubts
    }

    /// The text before the job.
    #[doc(hidden)]
    pub fn start_code(&self) -> &[u8] {
        &self.source.bytes()[..self.extent.ranges.first().map_or(0, |range| range.start)]
    }

    /// The last line of the job, if code in the printer's frame interrupts the job before it.
    #[doc(hidden)]
    pub fn last_line_if_interrupted(&self) -> Option<u64> {
        let [_, .., last] = &self.extent.ranges[..] else { return None };
        Some(LineCounter::new(self.source.bytes()).at(last.end - 1))
    }

    /// The doubts of the stages that made it in this process.
    pub fn warnings(&self) -> &[Warning] {
        &self.warnings
    }

    /// Writes its text as it is.
    pub fn write_to(&self, sink: &mut dyn Write) -> Result<()> {
        Ok(sink.write_all(self.source.bytes())?)
    }

    /// The job that `write` makes of this one, read as this one was. `write` ends the stream, and gives its warnings.
    #[doc(hidden)]
    pub fn derive(&self, write: impl FnOnce(&mut Writer<'_>) -> Result<Vec<Warning>>) -> Result<Self> {
        let (source, added) = Source::written(self.name(), |sink| {
            let mut out = Writer::for_job(sink, self);
            let mut warnings = write(&mut out)?;
            warnings.extend(out.e_mode_remarks().iter().filter_map(Remark::warning).cloned());
            Ok(warnings)
        })?;
        let mut job = Self::new(source, self.options.clone())?;
        job.warnings = [&self.warnings[..], &added].concat();
        Ok(job)
    }

    /// The steps from the first line on. It can be called again for another pass.
    pub fn steps(&self) -> Steps<'_> {
        Steps::read_by(self.source.bytes(), self.start.clone()).within(&self.extent.ranges, self.toolhead)
    }

    /// The steps as a firmware runs them, which need not be the one that the job was read for. All count as the job.
    #[doc(hidden)]
    pub fn steps_as(&self, firmware: Firmware) -> Steps<'_> {
        Steps::read_by(self.source.bytes(), self.interpreter_as(firmware))
    }

    /// That firmware before the first line, with the job's syringes and what its macros are taken to do to E.
    #[doc(hidden)]
    pub fn interpreter_as(&self, firmware: Firmware) -> Interpreter {
        let mut interpreter = Interpreter::new(firmware);
        interpreter.assume(self.start.assumed.if_unstated());
        interpreter.syringes = self.start.syringes;
        interpreter
    }

    /// Visits every step, reading a large job on a second core. Errors get the file's name.
    pub fn for_each<'a>(&'a self, mut visit: impl FnMut(&Step<'a>) -> Result<()>) -> Result<()> {
        let outcome = if self.source.bytes().len() < PARALLEL_BYTES {
            self.steps().try_for_each(|step| visit(&step?))
        } else {
            let mut pages = self.source.pages();
            self.steps().visit_in_parallel(visit, |offset| pages.passed(offset))
        };
        outcome.map_err(|error| self.naming(error))
    }

    /// Puts the file's name on an error about one of its lines.
    #[doc(hidden)]
    pub fn naming(&self, error: Error) -> Error {
        if error.line().is_some() { error.in_file(self.name()) } else { error }
    }

    #[doc(hidden)]
    pub fn source(&self) -> &Source {
        &self.source
    }

    #[doc(hidden)]
    pub fn statements(&self) -> &Statements {
        &self.options.statements
    }

    /// Whether a slicer made it.
    #[doc(hidden)]
    pub fn is_sliced(&self) -> bool {
        self.extent.sliced
    }

    /// Whether it deposits with E, rather than with a pen or a valve.
    #[doc(hidden)]
    pub fn extrudes(&self) -> bool {
        self.toolhead.is_none()
    }

    /// The fingerprints of the camera poses that were applied to it.
    #[doc(hidden)]
    pub fn applied_poses(&self) -> &[String] {
        &self.applied_poses
    }

    /// The state before the first line.
    pub(super) fn interpreter(&self) -> Interpreter {
        self.start.clone()
    }

    /// The line end that the input uses.
    pub(super) fn line_end(&self) -> &'static [u8] {
        let bytes = self.source.bytes();
        match &bytes[..parse::line_length(bytes)] {
            [.., b'\r', b'\n'] => b"\r\n",
            [.., b'\r'] => b"\r",
            _ => b"\n",
        }
    }
}
