//! What a line does, in millimetres, whatever modes it was written in.

use super::{Arc, Line, Plane};
use crate::geometry::{Point, Segment, Vector};
use std::fmt;

/// X, Y and Z in millimetres, each of which may be unknown.
#[derive(Clone, Copy)]
pub struct Position(pub(crate) [f64; 3]);

impl Position {
    /// Nothing known, as after homing.
    pub const UNKNOWN: Self = Self([f64::NAN; 3]);

    /// A position from what is known of X, Y and Z.
    pub fn new(axes: [Option<f64>; 3]) -> Self {
        Self(axes.map(|value| value.unwrap_or(f64::NAN)))
    }

    /// X, Y and Z, where known.
    #[inline]
    pub fn axes(&self) -> [Option<f64>; 3] {
        [self.axis(0), self.axis(1), self.axis(2)]
    }

    /// X, Y and Z, if all are known.
    #[inline]
    pub fn known(&self) -> Option<[f64; 3]> {
        (!(self.0[0] + self.0[1] + self.0[2]).is_nan()).then_some(self.0)
    }

    #[doc(hidden)]
    #[inline]
    pub fn axis(&self, axis: usize) -> Option<f64> {
        Some(self.0[axis]).filter(|value| !value.is_nan())
    }

    #[doc(hidden)]
    #[inline]
    pub fn point(&self) -> Option<Point> {
        self.known().map(Point::from)
    }

    /// As a point, with `fallback` on the unknown axes.
    #[doc(hidden)]
    #[inline]
    pub fn point_or(&self, fallback: f64) -> Point {
        let known = |axis| self.axis(axis).unwrap_or(fallback);
        Point::new(known(0), known(1), known(2))
    }

    #[doc(hidden)]
    #[must_use]
    pub fn with(mut self, axis: usize, value: Option<f64>) -> Self {
        self.0[axis] = value.unwrap_or(f64::NAN);
        self
    }
}

impl From<[f64; 3]> for Position {
    fn from(axes: [f64; 3]) -> Self {
        Self(axes)
    }
}

#[doc(hidden)]
impl From<Point> for Position {
    fn from(point: Point) -> Self {
        Self(point.into())
    }
}

impl PartialEq for Position {
    fn eq(&self, other: &Self) -> bool {
        self.axes() == other.axes()
    }
}

impl fmt::Debug for Position {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.axes().fmt(f)
    }
}

/// A `G0` to `G3` that moves an axis or the extruder.
///
/// Positions leave out any `G92` shift, so a path is continuous across one.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Move {
    /// Where it starts.
    pub from: Position,
    /// Where it ends. The writer sends each known axis there.
    pub to: Position,
    /// How far each axis goes, which under `G91` is known even where the ends are not. The writer
    /// uses it for the axes that `to` leaves unknown.
    pub delta: Position,
    /// Millimetres of E: negative retracts.
    pub e: f64,
    /// The feed in mm/min.
    pub feed: f64,
    /// How it bends, for `G2` and `G3`.
    pub arc: Option<Arc>,
    /// Whether it is a `G0`.
    pub rapid: bool,
    /// Whether it lays material or ink: it extrudes, or the job has no E and its tool is on or down.
    pub deposits: bool,
    /// The letters on the line, a bit each from A.
    pub(crate) letters: u32,
    /// The input's E register afterwards.
    pub(crate) e_register: f64,
}

/// The bits of these upper-case letters.
pub(crate) const fn letter_bits(letters: &[u8]) -> u32 {
    match letters {
        [] => 0,
        [letter, rest @ ..] => 1 << (*letter - b'A') | letter_bits(rest),
    }
}

/// The words that a [`Move`] describes in full. P counts an arc's turns, and only 1 is taken.
pub(crate) const PLAIN_LETTERS: u32 = letter_bits(b"XYZEFIJKRP");

impl Move {
    /// A straight `G1` to the known axes of `to`, with no extrusion.
    pub fn to(to: Position, feed: f64) -> Self {
        let unknown = Position::UNKNOWN;
        Self {
            from: unknown,
            to,
            delta: unknown,
            e: 0.0,
            feed,
            arc: None,
            rapid: false,
            deposits: false,
            letters: 0,
            e_register: f64::NAN,
        }
    }

    /// A move along a segment.
    #[doc(hidden)]
    #[inline]
    pub fn along(path: &Segment, e: f64, feed: f64) -> Self {
        let delta = Position((path.to - path.from).into());
        Self { from: path.from.into(), delta, e, arc: path.arc, deposits: e > 0.0, ..Self::to(path.to.into(), feed) }
    }

    /// Whether the line had a word with this upper-case letter.
    #[doc(hidden)]
    #[inline]
    pub fn has(&self, letter: u8) -> bool {
        self.letters & 1 << (letter - b'A') != 0
    }

    /// Whether the line says anything about where the head goes, even if that is where it is.
    #[doc(hidden)]
    #[inline]
    pub fn names_an_axis(&self) -> bool {
        self.letters & letter_bits(b"XYZ") != 0 || self.arc.is_some()
    }

    /// False if the line has other words, such as laser power or another axis.
    #[doc(hidden)]
    #[inline]
    pub fn is_plain(&self) -> bool {
        self.letters & !PLAIN_LETTERS == 0
    }

    /// Whether it drives an axis besides X, Y, Z and E, and so cannot be cut into pieces.
    #[doc(hidden)]
    pub fn has_other_axes(&self) -> bool {
        self.letters & letter_bits(b"ABCDUVW") != 0
    }

    /// Whether the head moves in X or Y, or may do.
    #[doc(hidden)]
    #[inline]
    pub fn moves_xy(&self) -> bool {
        self.delta.0[0] != 0.0 || self.delta.0[1] != 0.0 || self.arc.is_some()
    }

    /// Whether the head moves, or may do.
    #[doc(hidden)]
    #[inline]
    pub fn moves_head(&self) -> bool {
        self.moves_xy() || self.delta.0[2] != 0.0
    }

    /// Up (true) or down, if the move is mostly vertical, as a pen's is even on a tilted plate.
    #[doc(hidden)]
    pub fn lift_direction(&self) -> Option<bool> {
        let step = self.delta.point_or(0.0);
        (step.z.abs() > step.xy().coords.norm() && self.arc.is_none()).then_some(step.z > 0.0)
    }

    /// The path, if both ends are known.
    #[doc(hidden)]
    #[inline]
    pub fn segment(&self) -> Option<Segment> {
        Some(Segment { from: self.from.point()?, to: self.to.point()?, arc: self.arc })
    }

    /// The path, if X and Y are known. A Z that is unknown and at rest, as on a servo plotter, is 0.
    #[doc(hidden)]
    #[inline]
    pub fn segment_on_plane(&self) -> Option<Segment> {
        let known = !(self.from.0[0] + self.from.0[1] + self.to.0[0] + self.to.0[1]).is_nan();
        let level = self.from.axis(2).is_some() || self.delta.0[2] == 0.0;
        (known && level).then(|| Segment { from: self.from.point_or(0.0), to: self.to.point_or(0.0), arc: self.arc })
    }

    /// The path's shape, started at the origin. An axis whose travel is unknown stays still.
    #[doc(hidden)]
    #[inline]
    pub fn shape(&self) -> Segment {
        Segment { from: Point::origin(), to: self.delta.point_or(0.0), arc: self.arc }
    }

    /// How far each axis goes, if that is known for all three.
    #[doc(hidden)]
    #[inline]
    pub fn displacement(&self) -> Option<Vector> {
        self.delta.known().map(Vector::from)
    }
}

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
    /// An arc with no centre, several turns, or a radius and no known start.
    Arc,
    /// A spline, a canned cycle, a rotated or offset workspace, or inverse-time feed.
    Unsupported,
}

impl fmt::Display for Untracked {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Untracked::Expression => {
                "a value in it is an expression, a list or missing, where a plain number is needed"
            }
            Untracked::Conditional => "it is inside an `if` or `while`, so only the printer knows whether it runs",
            Untracked::MachineMove => "it moves in the machine's own coordinates",
            Untracked::SeveralCommands => {
                "Marlin runs only the first command of a line; give each a line of its own, or choose the firmware rrf"
            }
            Untracked::Arc => "the arc has no usable centre, has several turns, or has a radius but no known start",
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

/// How words are read.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
#[non_exhaustive]
pub struct Modes {
    /// `G91`
    pub relative: bool,
    /// `M83`, or on Marlin `G91`.
    pub relative_e: bool,
    /// `G20`
    pub inches: bool,
    /// `G17` to `G19`
    pub plane: Plane,
    /// Whether `G92` has shifted X, Y or Z.
    pub(crate) shifted: bool,
}

impl Modes {
    /// Millimetres in one unit of the words.
    #[inline]
    pub(crate) fn unit(&self) -> f64 {
        if self.inches { 25.4 } else { 1.0 }
    }
}

/// A line, and what it does.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Step<'a> {
    /// The line as it was written.
    pub line: Line<'a>,
    /// What it does.
    pub action: Action,
    /// The modes once it has run.
    pub modes: Modes,
    /// False in start and end code, which a stage copies unchanged.
    pub in_job: bool,
}

impl Step<'_> {
    /// A step for the interpreter to fill in.
    pub(super) fn blank() -> Self {
        Self {
            line: Line { number: 0, raw: &[], code: super::Code::None },
            action: Action::None,
            modes: Modes::default(),
            in_job: true,
        }
    }

    /// The move, if the line is one.
    #[inline]
    pub fn as_move(&self) -> Option<&Move> {
        match &self.action {
            Action::Move(motion) => Some(motion),
            _ => None,
        }
    }

    /// A refusal that quotes this line and gives its number.
    pub fn refusal(&self, cause: impl fmt::Display) -> crate::Error {
        crate::Error::refused(format!("`{}`: {cause}", self.line.excerpt())).at_line(self.line.number)
    }
}
