//! One move of the head or the extruder.

use super::Position;
use crate::firmware::Firmware;
use crate::geometry::{Arc, Point, Segment, Vector};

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
    /// Millimetres of E: negative retracts. It includes every number of a list, and the travel of any syringe.
    pub e: f64,
    /// The feed in mm/min.
    pub feed: f64,
    /// How it bends, for `G2` and `G3`.
    pub arc: Option<Arc>,
    /// Whether it is a `G0`.
    pub rapid: bool,
    /// Whether it lays material or ink: it extrudes, or the job has no E and its tool is on or down.
    pub deposits: bool,
    /// The letters on the line, a bit each from A, and above those its [`LineKind`]s.
    pub(crate) letters: u32,
    /// The input's E register afterwards.
    pub(crate) e_register: f64,
    /// How much of `e` the line gives to a syringe on each of A, B, C and U.
    pub(crate) syringes_mm: [f32; 4],
}

/// What a move's line has that its letters do not tell.
#[derive(Debug, Clone, Copy)]
pub(crate) enum LineKind {
    /// `E0.6:0.4`
    EList = 26,
    Syringe,
    /// Nothing but the syringe that lays all of the job's material.
    OnlySyringe,
    /// A further axis that is no syringe.
    ForeignAxis,
    /// A letter without a number, or an arc's letter on a straight move.
    StrayWord,
}

impl LineKind {
    pub const fn bit(self) -> u32 {
        1 << self as u32
    }
}

pub(crate) const FURTHER_AXES: u32 = letter_bits(b"ABCDUVW");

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
            syringes_mm: [0.0; 4],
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

    pub(crate) fn is_plain_but_for(&self, letters: u32) -> bool {
        self.letters & !(PLAIN_LETTERS | letters) == 0
    }

    #[inline]
    pub(crate) fn is(&self, kind: LineKind) -> bool {
        self.letters & kind.bit() != 0
    }

    pub(crate) fn has_e_list(&self) -> bool {
        self.is(LineKind::EList)
    }

    /// Whether it drives anything besides X, Y, Z and one E.
    #[doc(hidden)]
    pub fn has_other_axes(&self) -> bool {
        self.letters & FURTHER_AXES != 0 || self.has_e_list()
    }

    /// Whether a [`Writer`](crate::gcode::Writer) can write it in pieces: the first with `replace`, and the rest
    /// straight after. Their E is then shared out as the line's was.
    #[doc(hidden)]
    pub fn can_be_cut(&self) -> bool {
        !self.is(LineKind::ForeignAxis)
    }

    /// Whether the job's one extruder or syringe is all that it drives besides X, Y and Z, so that its material can go
    /// to another move.
    #[doc(hidden)]
    #[inline]
    pub fn has_one_drive(&self) -> bool {
        !self.has_other_axes() || self.is(LineKind::OnlySyringe)
    }

    /// Whether the `Move` tells all that the line does.
    #[doc(hidden)]
    #[inline]
    pub fn can_be_merged(&self) -> bool {
        self.is_plain() || self.is(LineKind::OnlySyringe)
    }

    /// How far the chords that a firmware makes of it lie from its arc, in millimetres.
    #[doc(hidden)]
    #[inline]
    pub fn sag_as_run(&self, firmware: Firmware) -> f64 {
        self.arc.map_or(0.0, |arc| firmware.row().planning.chords.sag(arc.radius(), arc.sweep, self.feed / 60.0))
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
