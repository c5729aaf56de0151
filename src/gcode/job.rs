//! A whole input, checked and ready to read.

use super::deposit::Toolhead;
use super::envelope::{Directive, Envelope};
use super::marks::Mark;
use super::scope::{self, Extent, ScopeFinder};
use super::statements::Statements;
use super::{Code, Firmware, Interpreter, Scope, Source, Step, Steps, Writer, parse};
use crate::text::UTF8_MARK;
use crate::{Error, Result, Warning};
use std::io::Write;
use std::ops::Range;

/// Smaller inputs are read faster than a thread starts.
const PARALLEL_BYTES: usize = 256 << 10;

/// No job is placed this often; it bounds the memory.
const MOST_POSES: usize = 100;

/// How to read a job.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct ReadOptions {
    /// The dialect. Without one, the job's own statement decides, and then Marlin.
    pub firmware: Option<Firmware>,
    /// Which lines count as the job.
    pub scope: Scope,
    /// What is known before the comments are read.
    #[doc(hidden)]
    pub statements: Statements,
}

/// An input that is whole: not empty, not aborted and not cut short.
#[derive(Debug)]
pub struct Job {
    source: Source,
    firmware: Firmware,
    extent: Extent,
    toolhead: Option<Toolhead>,
    statements: Statements,
    applied_poses: Vec<String>,
    scope: Scope,
    warnings: Vec<Warning>,
}

impl Job {
    /// Checks the input, and finds its dialect and its start and end code.
    pub fn new(source: Source, options: ReadOptions) -> Result<Self> {
        let (extent, statements) = (Extent::default(), options.statements);
        let mut job = Self {
            source,
            firmware: Firmware::default(),
            extent,
            toolhead: None,
            statements,
            applied_poses: Vec::new(),
            scope: options.scope,
            warnings: Vec::new(),
        };
        match job.survey(options.firmware, options.scope) {
            Ok(()) => Ok(job),
            Err(error) => Err(error.in_file(job.name())),
        }
    }

    fn survey(&mut self, firmware: Option<Firmware>, scope: Scope) -> Result<()> {
        let finder = self.read_comments()?;
        self.firmware = firmware.or(self.statements.firmware()).unwrap_or_default();
        let bytes = self.source.bytes();
        self.extent = finder.finish(bytes, self.firmware)?;
        if scope == Scope::All {
            self.extent.ranges = std::iter::once(0..bytes.len()).collect();
            self.extent.notes.clear();
        }
        self.toolhead = Toolhead::survey(self.steps())?;
        Ok(())
    }

    fn read_comments(&mut self) -> Result<ScopeFinder> {
        let bytes = self.source.bytes();
        let (mut finder, mut envelope, mut pages) = (ScopeFinder::default(), Envelope::default(), self.source.pages());
        let mut offset = 0;
        while let Some((line, alone)) = next_comment(bytes, offset) {
            offset = line.end;
            pages.passed(offset);
            let text = &bytes[line.start + 1..line.end];
            if let Some(directive) = Directive::parse(&bytes[line.clone()]) {
                // A stage that died in mid-line leaves the next one's directive on that line.
                if alone || matches!(directive, Directive::Abort(_) | Directive::Begin) {
                    envelope.see(directive).map_err(|error| match directive {
                        Directive::Abort(_) => error,
                        _ => error.at_line(scope::line_at(bytes, line.start)),
                    })?;
                }
                if let Directive::Pose(fingerprint) = directive
                    && self.applied_poses.len() < MOST_POSES
                {
                    self.applied_poses.push(String::from_utf8_lossy(fingerprint).into());
                }
                finder.directive(directive, line);
            } else if alone {
                self.statements.see(text);
                if let Some(mark) = Mark::parse(text) {
                    finder.mark(mark, line, text);
                }
            }
        }
        let is_command =
            |step: Result<Step<'_>>| step.map_or(true, |step| !matches!(step.line.code, Code::None | Code::Named));
        envelope.finish(Steps::over(bytes, Firmware::default(), 1).any(is_command))?;
        Ok(finder)
    }

    /// The file's name, for messages.
    pub fn name(&self) -> &str {
        self.source.name()
    }

    /// The dialect that it is read in.
    pub fn firmware(&self) -> Firmware {
        self.firmware
    }

    /// What the user should know about how the job was read.
    pub fn notes(&self) -> &[String] {
        &self.extent.notes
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
        let (source, added) = Source::written(self.name(), |sink| write(&mut Writer::for_job(sink, self)))?;
        let options =
            ReadOptions { firmware: Some(self.firmware), scope: self.scope, statements: self.statements.clone() };
        let mut job = Self::new(source, options)?;
        job.warnings = [&self.warnings[..], &added].concat();
        Ok(job)
    }

    /// The steps from the first line on. It can be called again for another pass.
    pub fn steps(&self) -> Steps<'_> {
        Steps::over(self.source.bytes(), self.firmware, 1).within(
            &self.extent.ranges,
            self.interpreter(),
            self.toolhead,
        )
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
        &self.statements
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
        Interpreter::for_flavor(self.firmware, self.statements.get("gcode_flavor"))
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

/// The next comment from `offset` on, from its `;` through its line end, and whether it has the line to itself.
fn next_comment(bytes: &[u8], offset: usize) -> Option<(Range<usize>, bool)> {
    let start = offset + memchr::memchr(b';', &bytes[offset..])?;
    let before = bytes[offset..start].strip_suffix(UTF8_MARK).unwrap_or(&bytes[offset..start]);
    let alone =
        before.iter().rfind(|&&byte| byte != b' ' && byte != b'\t').is_none_or(|&byte| parse::is_line_end(byte));
    Some((start..start + parse::line_length(&bytes[start..]), alone))
}
