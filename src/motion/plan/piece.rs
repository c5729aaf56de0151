//! The parts of a planned path, each measured by the distance along it.

use super::blend::Blend;
use crate::geometry::{Point, Segment, Vector};
use std::rc::Rc;

/// A place on a path.
#[derive(Debug, Clone, Copy)]
pub struct Place {
    pub point: Point,
    pub tangent: Vector,
    /// Towards the centre of the bend, and as long as the curvature.
    pub bend: Vector,
}

impl Place {
    pub fn on(segment: &Segment, fraction: f64) -> Self {
        let (point, mut bend) = (segment.at(fraction), Vector::zeros());
        if let Some(arc) = &segment.arc {
            let turning = (arc.sweep / segment.length()).powi(2);
            for (side, axis) in arc.plane.axes().into_iter().take(2).enumerate() {
                bend[axis] = (segment.from[axis] + arc.offset[side] - point[axis]) * turning;
            }
        }
        Self { point, tangent: segment.tangent(fraction), bend }
    }
}

#[derive(Debug, Clone)]
pub enum Shape {
    /// The direction is zero where only E moves.
    Line {
        from: Point,
        direction: Vector,
    },
    Arc(Rc<Segment>),
    Blend(Rc<Blend>),
}

#[derive(Debug, Clone)]
pub struct Piece {
    pub shape: Shape,
    pub length: f64,
    /// E at its start, counted from the start of the job.
    pub e_start: f64,
    pub e_per_mm: f64,
    pub deposits: bool,
    pub in_job: bool,
    /// The line of the job that it comes from.
    pub line: u64,
}

impl Piece {
    #[inline]
    pub fn place(&self, distance: f64) -> Place {
        match &self.shape {
            Shape::Line { from, direction } => {
                Place { point: from + direction * distance, tangent: *direction, bend: Vector::zeros() }
            }
            Shape::Arc(arc) => Place::on(arc, distance / self.length),
            Shape::Blend(blend) => blend.place(distance),
        }
    }

    /// The direction of travel: quickly, and in the middle of a blend only roughly.
    #[inline]
    pub fn heading(&self, distance: f64) -> Vector {
        match &self.shape {
            Shape::Line { direction, .. } => *direction,
            Shape::Arc(arc) => arc.tangent(distance / self.length),
            Shape::Blend(blend) => blend.heading(distance),
        }
    }
}
