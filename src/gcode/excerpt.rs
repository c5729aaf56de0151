//! Reading a job from the middle, so that a question about a few lines does not cost a pass over all of them.

use super::material::ModeLog;
use super::{Interpreter, Step, Steps, parse};
use std::ops::Range;

/// An input, with what it takes to read any part of it.
#[derive(Clone, Copy)]
pub(super) struct Excerpts<'a> {
    pub bytes: &'a [u8],
    /// The state before the first line.
    pub start: &'a Interpreter,
    pub modes: &'a ModeLog,
}

impl<'a> Excerpts<'a> {
    /// The steps from the line that holds `range.start`, each with its place. The position and E start unknown, and
    /// the lines' numbers mean nothing. An error ends them: a full pass will report it.
    pub fn of(&self, range: Range<usize>) -> impl Iterator<Item = (Range<usize>, Step<'a>)> + use<'a> {
        self.read(range, |_| {})
    }

    /// The same, with each E word taken as it stands.
    pub fn with_relative_e(&self, range: Range<usize>) -> impl Iterator<Item = (Range<usize>, Step<'a>)> + use<'a> {
        self.read(range, Interpreter::take_e_as_relative)
    }

    fn read(
        &self,
        range: Range<usize>,
        prepare: fn(&mut Interpreter),
    ) -> impl Iterator<Item = (Range<usize>, Step<'a>)> + use<'a> {
        let (start, words) = self.modes.at(line_around(self.bytes, range.start).start);
        let mut interpreter = self.start.clone();
        if start > 0 {
            interpreter.join_after(words);
        }
        prepare(&mut interpreter);
        placed(Steps::read_by(&self.bytes[start..], interpreter), start)
            .take_while(move |(place, _)| place.start < range.end)
    }
}

/// Steps with their places, if the first is at `offset`.
pub(super) fn placed(steps: Steps<'_>, mut offset: usize) -> impl Iterator<Item = (Range<usize>, Step<'_>)> {
    steps.map_while(Result::ok).map(move |step| {
        let start = offset;
        offset += step.line.raw.len();
        (start..offset, step)
    })
}

/// The line that holds a byte, with its line end.
pub(super) fn line_around(bytes: &[u8], offset: usize) -> Range<usize> {
    let start = memchr::memrchr2(b'\n', b'\r', &bytes[..offset]).map_or(0, |end| end + 1);
    start..offset + parse::line_length(&bytes[offset..])
}

/// Gives the numbers of lines. It counts on from the last answer, so ask in rising order.
pub(super) struct LineCounter<'a> {
    bytes: &'a [u8],
    offset: usize,
    line: u64,
}

impl<'a> LineCounter<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self { bytes, offset: 0, line: 1 }
    }

    /// The number of the line that holds a byte.
    pub fn at(&mut self, offset: usize) -> u64 {
        if offset < self.offset {
            self.line -= self.line_ends(offset..self.offset);
        } else {
            self.line += self.line_ends(self.offset..offset);
        }
        self.offset = offset;
        self.line
    }

    fn line_ends(&self, range: Range<usize>) -> u64 {
        let text = &self.bytes[range.clone()];
        let is_alone = |&at: &usize| self.bytes.get(range.start + at + 1) != Some(&b'\n');
        (memchr::memchr_iter(b'\n', text).count() + memchr::memchr_iter(b'\r', text).filter(is_alone).count()) as u64
    }
}
