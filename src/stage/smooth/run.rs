//! A run: successive moves that differ in nothing but where they go.

use crate::gcode::marks::Mark;
use crate::gcode::{Line, Move, Plane, Step, number};
use crate::geometry::curve::Polyline;
use crate::geometry::{Point, Segment};

/// The most moves that wait to be fitted.
const MOST_GATHERED: usize = 4096;

/// Flows within this share of each other are one flow.
const SAME_FLOW: f64 = 0.02;

/// How far rounding its two ends can change a move's length.
const LENGTH_NOISE: f64 = 0.0015;

/// Adding up relative moves leaves no more than this of a coordinate that has no further decimals.
const FLOAT_NOISE_MM: f64 = 1e-7;

/// What the moves of a run have in common.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub(super) struct RunKey {
    pub feed: f64,
    pub rapid: bool,
    pub deposits: bool,
    pub extrudes: bool,
    /// A wipe.
    pub retracts: bool,
    pub plane: Plane,
    /// The axes whose positions are known. On the others the run counts from where it starts.
    pub placed: [bool; 3],
}

impl RunKey {
    /// A move's kind and length, unless it must stay as it is: a plain retraction, a lift, or one with other words.
    #[inline]
    pub fn of(step: &Step<'_>, motion: &Move) -> Option<(Self, f64)> {
        let travel = motion.displacement()?;
        let (across, rise) = (travel.x * travel.x + travel.y * travel.y, travel.z * travel.z);
        let level = motion.arc.map_or(across > rise, |arc| arc.plane == Plane::Xy);
        (step.in_job && level && motion.can_be_merged() && !has_mark(&step.line)).then(|| {
            let length = if motion.arc.is_some() { motion.shape().length() } else { (across + rise).sqrt() };
            (Self::any(step, motion), length)
        })
    }

    /// An arc is never a `G0`, and turns in the selected plane.
    pub fn may_curve(&self) -> bool {
        !self.rapid && self.plane == Plane::Xy
    }

    /// For a move that is neither merged nor blended.
    pub fn lone(step: &Step<'_>, motion: &Move) -> Self {
        Self { deposits: false, ..Self::any(step, motion) }
    }

    #[inline]
    fn any(step: &Step<'_>, motion: &Move) -> Self {
        Self {
            feed: motion.feed,
            rapid: motion.rapid,
            deposits: motion.deposits,
            extrudes: motion.e > 0.0,
            retracts: motion.e < 0.0,
            plane: step.modes.plane,
            placed: [motion.to.axis(0).is_some(), motion.to.axis(1).is_some(), motion.to.axis(2).is_some()],
        }
    }
}

/// Whether a move's comment would mean something on a line of its own, where merging would put it.
#[inline]
fn has_mark(line: &Line<'_>) -> bool {
    line.comment().is_some_and(|text| {
        text.trim_ascii_start().starts_with(b"gplumb:") || Mark::of(&Line::new(0, &[b";", text].concat())).is_some()
    })
}

/// Whether a point has more decimals than are written.
#[inline]
fn is_fine(point: Point) -> bool {
    point.iter().any(|&value| (number::round(value, number::MM_DECIMALS) - value).abs() > FLOAT_NOISE_MM)
}

#[derive(Debug, Default)]
pub(super) struct Run<'job> {
    kind: RunKey,
    open: bool,
    /// The straight moves that are not yet fitted, and their path.
    steps: Vec<Step<'job>>,
    polyline: Polyline,
    here: Point,
    /// The totals so far.
    e: f64,
    length: f64,
    /// Some E in the job has had a fifth decimal.
    fine_e: bool,
    /// Some point of the run will not be written exactly as it is.
    has_fine_points: bool,
}

impl<'job> Run<'job> {
    pub fn kind(&self) -> RunKey {
        self.kind
    }

    pub fn is_open(&self) -> bool {
        self.open
    }

    pub fn is_full(&self) -> bool {
        self.steps.len() >= MOST_GATHERED
    }

    pub fn steps(&self) -> &[Step<'job>] {
        &self.steps
    }

    pub fn polyline(&self) -> &Polyline {
        &self.polyline
    }

    pub fn has_fine_points(&self) -> bool {
        self.has_fine_points
    }

    /// Whether a move is of the run's kind, and has its flow as far as the file's decimals can tell.
    #[inline]
    pub fn accepts(&self, kind: RunKey, e: f64, length: f64) -> bool {
        // Both sides are multiplied by the run's length.
        let noise = self.length * if self.fine_e { 1e-5 } else { 1e-4 } + LENGTH_NOISE * self.e;
        let allowed =
            SAME_FLOW * self.e * length + if length > self.length { noise * length / self.length } else { noise };
        self.open && kind == self.kind && (e.abs() * self.length - self.e * length).abs() <= allowed
    }

    pub fn start(&mut self, kind: RunKey, motion: &Move) {
        self.kind = kind;
        self.open = true;
        self.here = motion.from.point_or(0.0);
        self.has_fine_points = is_fine(self.here);
        self.e = 0.0;
        self.length = 0.0;
        self.restart_polyline();
    }

    pub fn close(&mut self) {
        self.open = false;
    }

    #[inline]
    pub fn count(&mut self, e: f64, length: f64) {
        self.e += e.abs();
        self.length += length;
        self.fine_e = self.fine_e || ((e * 1e4).round() - e * 1e4).abs() > 0.01;
    }

    #[inline]
    pub fn gather(&mut self, step: &Step<'job>, motion: &Move) {
        self.advance(motion);
        self.has_fine_points |= step.modes.unit() != 1.0;
        self.polyline.push(self.here);
        self.steps.push(*step);
    }

    /// Goes past an arc, when nothing is gathered, and gives its path.
    pub fn skip(&mut self, motion: &Move) -> Segment {
        let from = self.here;
        self.advance(motion);
        self.restart_polyline();
        Segment { from, to: self.here, arc: motion.arc }
    }

    /// Drops the gathered moves, which have been fitted.
    #[inline]
    pub fn forget(&mut self) {
        self.steps.clear();
        self.restart_polyline();
    }

    #[inline]
    fn restart_polyline(&mut self) {
        self.polyline.clear();
        self.polyline.push(self.here);
    }

    #[inline]
    fn advance(&mut self, motion: &Move) {
        self.here = motion.to.point().unwrap_or_else(|| {
            let counted = self.here + motion.delta.point_or(0.0).coords;
            [0, 1, 2].map(|axis| motion.to.axis(axis).unwrap_or(counted[axis])).into()
        });
        self.has_fine_points |= is_fine(self.here);
    }
}
