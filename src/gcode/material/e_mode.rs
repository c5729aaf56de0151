//! What the commands so far say about the mode of E, and where they leave it open.

use crate::firmware::EMode;
use crate::gcode::Code;
use serde::{Deserialize, Serialize};
use std::ops::Range;

/// Later changes are not kept; it bounds the memory.
const MOST_CHANGES: usize = 200_000;

/// What an E word means.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Extrusion {
    /// Where the extruder is to be, as after `M82`.
    #[serde(alias = "absolute")]
    Absolute,
    /// How far it is to go, as after `M83`.
    #[serde(alias = "relative")]
    Relative,
}

impl Extrusion {
    pub(in crate::gcode) fn relative_if(relative: bool) -> Self {
        if relative { Self::Relative } else { Self::Absolute }
    }

    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Absolute => "absolute",
            Self::Relative => "relative",
        }
    }
}

/// Why the commands alone do not fix the mode of E.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(in crate::gcode) enum Open {
    /// Neither `M82` nor `M83` has come. One may stand in a macro or in the firmware's configuration.
    Unstated,
    /// `G90` has followed `M83`, which only some firmwares cancel.
    AfterG90,
    /// `G91` is in force without `M83`, and only some firmwares apply it to E.
    UnderG91,
    /// A macro has followed `M82`, and may have undone it.
    MacroAfterM82,
    MacroAfterM83,
}

impl Open {
    pub const ALL: [Self; 5] =
        [Self::Unstated, Self::AfterG90, Self::UnderG91, Self::MacroAfterM82, Self::MacroAfterM83];
}

/// The mode that takes the place of the firmware's in each open case.
#[derive(Debug, Clone, Copy, Default)]
pub(in crate::gcode) struct Assumed([Option<Extrusion>; Open::ALL.len()]);

impl Assumed {
    pub fn set(&mut self, open: Open, mode: Extrusion) {
        self.0[open as usize] = Some(mode);
    }

    /// Only what holds on any firmware.
    pub fn if_unstated(self) -> Self {
        Self(Open::ALL.map(|open| self.0[open as usize].filter(|_| open == Open::Unstated)))
    }

    /// The mode after these commands, on a firmware that follows `rule`.
    pub fn mode(&self, words: ModeWords, rule: EMode) -> Extrusion {
        words.open(rule).and_then(|open| self.0[open as usize]).unwrap_or(words.mode(rule))
    }
}

/// The commands that decide how a move's numbers are read.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(in crate::gcode) struct ModeWords {
    /// The last of `M82` and `M83`.
    own: Option<Extrusion>,
    /// `G91`
    pub relative: bool,
    /// `G20`
    pub inches: bool,
    /// `G90` or `G91` has come since `own`.
    axes_last: bool,
    macro_last: bool,
}

impl ModeWords {
    pub fn see(&mut self, code: Code) {
        match code {
            Code::G(20 | 21) => self.inches = code == Code::G(20),
            Code::G(90 | 91) => {
                self.relative = code == Code::G(91);
                self.axes_last = true;
            }
            Code::M(82 | 83) => {
                self.own = Some(Extrusion::relative_if(code == Code::M(83)));
                self.axes_last = false;
                self.macro_last = false;
            }
            _ => {}
        }
    }

    pub fn see_macro(&mut self) {
        self.macro_last = true;
    }

    /// The mode as a firmware has it, if no macro has meddled.
    pub fn mode(self, rule: EMode) -> Extrusion {
        let m83 = self.own == Some(Extrusion::Relative);
        Extrusion::relative_if(match rule {
            EMode::LastCommand if self.axes_last => self.relative,
            EMode::LastCommand | EMode::OwnCommands => m83,
            EMode::EitherRelative => m83 || self.relative,
        })
    }

    pub fn open(self, rule: EMode) -> Option<Open> {
        let differs = |other| self.mode(other) != self.mode(EMode::OwnCommands);
        let disputed = differs(EMode::LastCommand) || differs(EMode::EitherRelative);
        match self.own {
            None if self.mode(rule) == Extrusion::Absolute => Some(Open::Unstated),
            _ if disputed => Some(if self.relative { Open::UnderG91 } else { Open::AfterG90 }),
            Some(Extrusion::Absolute) if self.macro_last => Some(Open::MacroAfterM82),
            Some(Extrusion::Relative) if self.macro_last => Some(Open::MacroAfterM83),
            _ => None,
        }
    }
}

/// Where in the input the [`ModeWords`] change, so that it can be read from the middle.
#[derive(Debug)]
pub(in crate::gcode) struct ModeLog {
    /// Each state, with the offset from which it holds.
    changes: Vec<(usize, ModeWords)>,
    /// The offset of the first change that was not kept.
    end: usize,
}

impl Default for ModeLog {
    fn default() -> Self {
        Self { changes: vec![(0, ModeWords::default())], end: usize::MAX }
    }
}

impl ModeLog {
    pub fn change(&mut self, offset: usize, apply: impl FnOnce(&mut ModeWords)) {
        let before = self.changes[self.changes.len() - 1].1;
        let mut words = before;
        apply(&mut words);
        if self.changes.len() == MOST_CHANGES {
            self.end = self.end.min(offset);
        } else if words != before {
            self.changes.push((offset, words));
        }
    }

    /// The last offset up to `offset` whose state is known, and that state.
    pub fn at(&self, offset: usize) -> (usize, ModeWords) {
        let (start, words) = self.changes[self.changes.partition_point(|&(start, _)| start <= offset) - 1];
        (if offset < self.end { offset } else { start }, words)
    }

    /// The stretches in which the state stays the same, in an input of this length.
    pub fn stretches(&self, length: usize) -> impl Iterator<Item = (Range<usize>, ModeWords)> {
        let ends = self.changes.iter().skip(1).map(|&(start, _)| start).chain([self.end.min(length)]);
        self.changes.iter().zip(ends).map(|(&(start, words), end)| (start..end, words))
    }
}
