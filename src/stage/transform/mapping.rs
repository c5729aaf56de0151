//! What a matrix does to positions and moves.

use super::Placement;
use crate::gcode::{Arc, Move, Position};
use crate::geometry::{Matrix, Point, Segment, Vector};
use crate::{Error, Result};
use nalgebra::Matrix3;

/// Chords stay within 0.005 mm of an arc, of which rounding may take 0.001.
const CHORD_TOLERANCE: f64 = 0.004;

/// An arc stays an arc if the matrix bends it out of true by less than this many millimetres.
const ARC_DISTORTION: f64 = 0.001;

/// A rotation typed to four decimals still counts as keeping lengths.
const RIGID_SLACK: f64 = 2e-4;

#[derive(Debug, Clone)]
pub struct Mapping {
    linear: Matrix3<f64>,
    shift: Vector,
    rigid: bool,
    /// The most that any length grows.
    stretch: f64,
}

impl Mapping {
    pub fn new(placement: &Placement) -> Result<Self> {
        Self::of(placement.pose * placement.adjustment)
    }

    /// Gives X and Y in the printer's frame, and Z as the height straight above the pose's own Z0.
    ///
    /// A surface then takes the place of that plane, so the pose's lift and tilt are not added to it.
    pub fn above_surface(placement: &Placement) -> Result<Self> {
        let pose = &placement.pose;
        let rise = pose.determinant() / (pose[(0, 0)] * pose[(1, 1)] - pose[(0, 1)] * pose[(1, 0)]);
        let mut matrix = pose * placement.adjustment;
        matrix.set_row(2, &(placement.adjustment.row(2) * rise));
        Self::of(matrix)
    }

    fn of(matrix: Matrix) -> Result<Self> {
        // A quarter turn leaves 6e-17 where it means 0, which would tie an axis to an unknown one.
        let matrix = matrix.map(|value| if value.abs() < 1e-12 { 0.0 } else { value });
        let linear: Matrix3<f64> = matrix.fixed_view::<3, 3>(0, 0).into();
        if !matrix.iter().all(|value| value.abs() < 1e9) || linear.determinant().abs() < 1e-9 {
            return Err(Error::refused(
                "the transform flattens the job or is out of range; check the matrix and the scale",
            ));
        }
        if linear[(2, 2)] <= 0.0 {
            return Err(Error::refused(
                "the transform turns the job upside down, which would drive the nozzle into the bed",
            ));
        }
        let stretches = linear.singular_values();
        let rigid = stretches.iter().all(|stretch| (stretch - 1.0).abs() < RIGID_SLACK);
        Ok(Self { linear, shift: matrix.fixed_view::<3, 1>(0, 3).into(), rigid, stretch: stretches.max() })
    }

    pub fn changes_z(&self) -> bool {
        self.linear.row(2) != Vector::z().transpose() || self.shift.z != 0.0
    }

    pub fn changes_x(&self) -> bool {
        self.linear.row(0) != Vector::x().transpose() || self.shift.x != 0.0
    }

    pub fn tilts(&self) -> bool {
        self.linear[(2, 0)] != 0.0 || self.linear[(2, 1)] != 0.0
    }

    pub fn shifts(&self) -> bool {
        self.shift != Vector::zeros()
    }

    #[inline]
    pub fn point(&self, point: Point) -> Point {
        self.linear * point + self.shift
    }

    /// An axis of the result is known if all that it depends on are.
    #[inline]
    fn apply(&self, position: Position, shift: &Vector) -> Position {
        if let Some(point) = position.point() {
            return (self.linear * point + shift).into();
        }
        let row = |row: usize| {
            let term = |axis| {
                if self.linear[(row, axis)] == 0.0 {
                    Some(0.0)
                } else {
                    Some(self.linear[(row, axis)] * position.axis(axis)?)
                }
            };
            Some(term(0)? + term(1)? + term(2)? + shift[row])
        };
        Position::new([0, 1, 2].map(row))
    }

    #[inline]
    pub fn position(&self, position: Position) -> Position {
        self.apply(position, &self.shift)
    }

    /// The move with its ends mapped, and E per millimetre kept. An arc is left to the caller.
    #[inline]
    pub fn ends(&self, motion: &Move) -> Move {
        let delta = self.apply(motion.delta, &Vector::zeros());
        let mut mapped =
            Move { from: self.position(motion.from), to: self.position(motion.to), delta, arc: None, ..*motion };
        if !self.rigid
            && motion.deposits
            && let Some(step) = motion.displacement()
        {
            mapped.e *= self.length_ratio(step);
        }
        mapped
    }

    fn length_ratio(&self, step: Vector) -> f64 {
        if self.rigid || step == Vector::zeros() { 1.0 } else { (self.linear * step).norm() / step.norm() }
    }

    /// The mapped arc, if it is still a circle or helix in its plane.
    pub fn arc(&self, motion: &Move, arc: &Arc) -> Option<Move> {
        let ([u, v, w], m) = (arc.plane.axes(), &self.linear);
        let sense = (m[(u, u)] * m[(v, v)] - m[(u, v)] * m[(v, u)]).signum();
        let out_of_round = (m[(u, u)] - sense * m[(v, v)]).hypot(m[(u, v)] + sense * m[(v, u)]);
        let out_of_plane = m[(w, u)].hypot(m[(w, v)]);
        let lean = m[(u, w)].hypot(m[(v, w)]) * motion.delta.axis(w).unwrap_or(1e9).abs();
        if 2.0 * (out_of_round + out_of_plane) * arc.radius() + lean > ARC_DISTORTION {
            return None;
        }
        let offset = [u, v].map(|row| m[(row, u)] * arc.offset[0] + m[(row, v)] * arc.offset[1]);
        let mut mapped =
            Move { arc: Some(Arc { offset, sweep: arc.sweep * sense, ..*arc }), e: motion.e, ..self.ends(motion) };
        if !self.rigid && motion.deposits {
            mapped.e *= mapped.shape().length() / motion.shape().length();
        }
        Some(mapped)
    }

    /// An arc as chords, still in the job's frame.
    pub fn chords(&self, motion: &Move) -> impl Iterator<Item = Move> + use<> {
        let (motion, shape) = (*motion, motion.shape());
        let count = shape.chord_count(CHORD_TOLERANCE / self.stretch);
        let placed = move |index: usize| {
            let point = shape.at(index as f64 / count as f64);
            (
                point,
                if index == count {
                    motion.to
                } else {
                    Position::new([0, 1, 2].map(|axis| Some(motion.from.axis(axis)? + point[axis])))
                },
            )
        };
        (0..count).map(move |index| {
            let ((start, from), (end, to)) = (placed(index), placed(index + 1));
            Move {
                from,
                to,
                deposits: motion.deposits,
                ..Move::along(&Segment::line(start, end), motion.e / count as f64, motion.feed)
            }
        })
    }
}
