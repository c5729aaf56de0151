//! The steps of an input, in order.

use super::deposit::Toolhead;
use super::{Firmware, Interpreter, Step, parse};
use crate::Result;
use std::ops::Range;
use std::sync::mpsc;

/// Steps in a batch between the threads: few enough to stay in the cache.
const BATCH_STEPS: usize = 512;

/// Batches on their way at once.
const BATCHES: usize = 16;

/// An iterator over a job's steps. It ends after its first error.
#[derive(Debug, Clone)]
pub struct Steps<'a> {
    bytes: &'a [u8],
    offset: usize,
    line_number: u64,
    interpreter: Interpreter,
    /// The job's bytes that are not yet passed; `None` when everything is the job.
    job: Option<&'a [Range<usize>]>,
    toolhead: Option<Toolhead>,
}

impl<'a> Steps<'a> {
    /// Reads bytes that are all job.
    #[doc(hidden)]
    pub fn over(bytes: &'a [u8], firmware: Firmware, first_line: u64) -> Self {
        Self { line_number: first_line, ..Self::read_by(bytes, Interpreter::new(firmware)) }
    }

    pub(super) fn read_by(bytes: &'a [u8], interpreter: Interpreter) -> Self {
        Self { bytes, offset: 0, line_number: 1, interpreter, job: None, toolhead: None }
    }

    pub(super) fn within(self, job: &'a [Range<usize>], toolhead: Option<Toolhead>) -> Self {
        Self { job: Some(job), toolhead, ..self }
    }

    /// The modal state after the last step given.
    #[doc(hidden)]
    pub fn state(&self) -> &Interpreter {
        &self.interpreter
    }

    /// How many bytes have been read.
    #[doc(hidden)]
    pub fn offset(&self) -> usize {
        self.offset
    }

    #[inline]
    fn read(&mut self, step: &mut Step<'a>) -> Result<()> {
        let rest = &self.bytes[self.offset..];
        let raw = &rest[..parse::line_length(rest)];
        self.interpreter.step(self.line_number, raw, step).inspect_err(|_| self.offset = self.bytes.len())?;
        if let Some(job) = &mut self.job {
            while job.first().is_some_and(|range| range.end <= self.offset) {
                *job = &job[1..];
            }
            step.in_job = job.first().is_some_and(|range| range.start <= self.offset);
        }
        if let Some(toolhead) = &mut self.toolhead {
            toolhead.judge(step);
        }
        self.offset += step.line.raw.len();
        self.line_number += u64::from(step.line.raw.len() == raw.len());
        Ok(())
    }

    /// Reads on a second thread while `visit` runs on this one. `passed` is told how far that has got.
    pub(super) fn visit_in_parallel(
        mut self,
        mut visit: impl FnMut(&Step<'a>) -> Result<()>,
        mut passed: impl FnMut(usize),
    ) -> Result<()> {
        std::thread::scope(|threads| {
            let (send_full, full) = mpsc::sync_channel(BATCHES);
            let (send_empty, empty) = mpsc::sync_channel::<Vec<Step<'a>>>(BATCHES + 2);
            threads.spawn(move || {
                while self.offset < self.bytes.len() {
                    let mut batch = empty.try_recv().unwrap_or_default();
                    let outcome = self.fill(&mut batch);
                    if send_full.send((batch, outcome, self.offset)).is_err() {
                        break;
                    }
                }
            });
            for (batch, outcome, offset) in full {
                batch.iter().try_for_each(&mut visit)?;
                outcome?;
                passed(offset);
                // The reader has gone once the input is used up.
                let _ = send_empty.try_send(batch);
            }
            Ok(())
        })
    }

    fn fill(&mut self, batch: &mut Vec<Step<'a>>) -> Result<()> {
        batch.resize(BATCH_STEPS, Step::blank());
        let (mut count, mut outcome) = (0, Ok(()));
        while count < BATCH_STEPS && self.offset < self.bytes.len() {
            outcome = self.read(&mut batch[count]);
            count += usize::from(outcome.is_ok());
        }
        batch.truncate(count);
        outcome
    }
}

impl<'a> Iterator for Steps<'a> {
    type Item = Result<Step<'a>>;

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        let mut step = Step::blank();
        (self.offset < self.bytes.len()).then(|| self.read(&mut step).map(|()| step))
    }
}
