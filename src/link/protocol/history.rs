//! The numbered lines that a firmware may still ask for again.

use std::collections::VecDeque;
use std::ops::Range;

/// After a filament runout an MK3S asks for every line in its planner, which it counts in one byte.
pub const KEPT_LINES: usize = 1024;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Role {
    Command,
    Probe,
}

#[derive(Debug)]
pub(super) struct Line {
    pub wire: Vec<u8>,
    pub role: Role,
}

#[derive(Debug)]
pub(super) struct History {
    /// The last has the number `next - 1`.
    lines: VecDeque<Line>,
    next: u64,
}

impl History {
    pub fn new() -> Self {
        Self { lines: VecDeque::new(), next: 1 }
    }

    /// The number that the next line will get.
    pub fn next(&self) -> u64 {
        self.next
    }

    pub fn push(&mut self, line: Line) {
        self.lines.push_back(line);
        self.next += 1;
    }

    /// Forgets the oldest lines, but none from `wanted` on.
    pub fn trim(&mut self, wanted: u64) {
        let kept = KEPT_LINES.max(self.next.saturating_sub(wanted) as usize);
        self.lines.drain(..self.lines.len().saturating_sub(kept));
    }

    pub fn line(&self, number: u64) -> Option<&Line> {
        self.lines.get(self.lines.len().checked_sub(usize::try_from(self.next.checked_sub(number)?).ok()?)?)
    }

    pub fn count(&self, numbers: Range<u64>, role: Role) -> usize {
        numbers.filter(|&number| self.line(number).is_some_and(|line| line.role == role)).count()
    }
}
