//! The things that a line can do.

use super::Move;
use std::fmt;

/// Why a motion command cannot be followed.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Untracked {
    /// A value is an `{expression}`, a placeholder, a list or missing.
    Expression,
    /// It stands inside an RRF `if` or `while`.
    Conditional,
    /// It is in the machine's own terms: `G53`, or a homing or restoring `G1`.
    MachineMove,
    /// More commands follow on the line, and Marlin runs only the first.
    SeveralCommands,
    /// An arc with no centre, an absolute one (`G90.1`), several turns, or a radius and no known start.
    Arc,
    /// A spline, a canned cycle, a rotated or offset workspace, or inverse-time feed.
    Unsupported,
}

impl fmt::Display for Untracked {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Untracked::Expression => {
                "a value in it is an expression, missing, or a list under M82, where a plain number is needed"
            }
            Untracked::Conditional => "it is inside an `if` or `while`, so only the printer knows whether it runs",
            Untracked::MachineMove => "it moves in the machine's own coordinates",
            Untracked::SeveralCommands => {
                "Marlin runs only the first command of a line; give each a line of its own, or choose the firmware rrf"
            }
            Untracked::Arc => {
                "the arc has no usable centre, has an absolute one (G90.1; export it with G91.1), has several turns, or has a \
                 radius but no known start"
            }
            Untracked::Unsupported => {
                "splines, canned cycles, workspace offsets and rotations, and inverse-time feed are not supported"
            }
        })
    }
}

/// What a line does.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub enum Action {
    /// Nothing: a blank line or a comment.
    None,
    /// Moves the head or the extruder.
    Move(Move),
    /// A `G0` or `G1` that only sets the feed, here in mm/min.
    Feed(f64),
    /// Waits for standstill and then this many seconds.
    Dwell(f64),
    /// Firmware retraction.
    Retract,
    /// The end of firmware retraction.
    Recover,
    /// Homes. The homed axes are unknown afterwards.
    Home,
    /// Probes the bed. The position is unknown afterwards.
    Probe,
    /// `G92`: renames the present position.
    SetPosition,
    /// Selects a tool.
    Tool(i32),
    /// Changes the [`Modes`].
    Mode,
    /// Runs something that may move the head. The position is unknown afterwards.
    Macro,
    /// A motion command that cannot be followed. The position is unknown afterwards.
    Untracked(Untracked),
    /// Any other command. It leaves the head where it is.
    Other,
}
