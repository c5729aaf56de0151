//! The fit to what a camera on the distal link sees.
//!
//! Markers alone settle the proximal link, the origin and the camera's place on the distal link. They cannot tell
//! where on that link the nozzle is, so the distal length and homing angle need a [`Tie`].

use super::{Arm, Joints};
use crate::geometry::homography::Homography;
use crate::geometry::least_squares::{minimise, rms};
use crate::geometry::{Point, Point2, Vector, Vector2};
use crate::vision::boards::charuco::Corner;
use crate::vision::camera::{Distortion, Lens, Viewpoint};
use crate::{Error, Result};
use nalgebra::{IsometryMatrix3, Rotation3};
use std::f64::consts::PI;

/// Where the arm was for a picture.
#[derive(Debug, Clone, Copy)]
pub struct Stance {
    pub joints: Joints,
    pub z: f64,
}

/// A picture's corners, with their places on the bed.
pub struct CornerView {
    pub stance: Stance,
    pub corners: Vec<Corner>,
}

/// Something that shows where the nozzle truly was.
#[derive(Debug, Clone, Copy)]
pub enum Tie {
    Touch { joints: Joints, actual: Point2 },
    Cross { drawn: Joints, seen_from: Stance, pixel: Point2 },
}

#[derive(Debug, Clone, Copy)]
pub struct Model {
    pub arm: Arm,
    /// The lens's place from the nozzle: along the distal link, to its left, and up.
    pub offset: Vector,
    /// Roll, pitch and yaw on the link, in radians.
    turn: Vector,
    lens: Lens,
    /// Whether the lens was calibrated beforehand.
    lens_known: bool,
}

/// Counts a millimetre of a tie like so many pixels.
const PX_PER_MM: f64 = 10.0;

/// Holds a value where it is.
const FIXED: f64 = 1e4;

/// The most that an error of a pixel may move a length or the origin, in millimetres.
const WORST_GAIN: f64 = 1.0;

/// Corners that miss by more than this (RMS) mean that the model is wrong.
const WORST_MISS_MM: f64 = 0.6;

impl Model {
    /// A camera that looks straight down at the nozzle, turned and raised as one picture suggests.
    pub fn guess(arm: Arm, look: &CornerView, lens: Option<Lens>, image_size: [u32; 2]) -> Option<Self> {
        let [cx, cy] = image_size.map(|side| (f64::from(side) - 1.0) / 2.0);
        let focal = 1.6 * cx.max(cy);
        let usual = Lens { image_size, fx: focal, fy: focal, cx, cy, distortion: Distortion::default() };
        let pairs: Vec<_> = look.corners.iter().map(|corner| (corner.on_board, corner.pixel)).collect();
        let map = Homography::fit(&pairs)?;
        let place = pairs[0].0;
        let x_axis = map.map(place + Vector2::x()) - map.map(place);
        let yaw = x_axis.y.atan2(x_axis.x) - arm.heading(look.stance.joints).to_radians();
        let lens_known = lens.is_some();
        let lens = lens.unwrap_or(usual);
        let offset = Vector::z() * (lens.fx / x_axis.norm() - look.stance.z);
        Some(Self { arm, offset, turn: Vector::new(PI, 0.0, yaw), lens, lens_known })
    }

    pub fn viewpoint(&self, stance: Stance) -> Viewpoint {
        let link = Rotation3::new(Vector::z() * self.arm.heading(stance.joints).to_radians());
        let place = self.arm.nozzle(stance.joints).coords.push(stance.z) + link * self.offset;
        let turn = link * Rotation3::from_euler_angles(self.turn.x, self.turn.y, self.turn.z);
        Viewpoint { lens: self.lens, to_printer: IsometryMatrix3::from_parts(place.into(), turn) }
    }

    /// The point of the bed in the middle of the picture.
    pub fn gaze(&self, stance: Stance) -> Option<Point2> {
        Some(self.viewpoint(stance).on_level(Point2::new(self.lens.cx, self.lens.cy), 0.0)?.xy())
    }

    fn values(&self) -> Vec<f64> {
        let Lens { fx, distortion: Distortion { k1, k2, .. }, .. } = self.lens;
        [&self.arm.values()[..], self.offset.as_slice(), self.turn.as_slice(), &[fx, k1, k2]].concat()
    }

    fn with(&self, values: &[f64]) -> Self {
        let distortion = Distortion { k1: values[13], k2: values[14], ..self.lens.distortion };
        let lens = Lens { fx: values[12], fy: values[12] * self.lens.fy / self.lens.fx, distortion, ..self.lens };
        let [offset, turn] = [6, 9].map(|at| Vector::from_column_slice(&values[at..at + 3]));
        Self { arm: Arm::from_values(values), offset, turn, lens, ..*self }
    }

    fn corner_misses<'a>(&'a self, looks: &'a [CornerView]) -> impl Iterator<Item = Vector2> + 'a {
        looks.iter().flat_map(|look| {
            let viewpoint = self.viewpoint(look.stance);
            look.corners.iter().map(move |corner| {
                let seen = viewpoint.project(Point::new(corner.on_board.x, corner.on_board.y, 0.0));
                seen.map_or(Vector2::repeat(1e4), |pixel| pixel - corner.pixel)
            })
        })
    }

    /// Where this model puts the nozzle, less where the tie shows it, in millimetres.
    pub fn tie_miss(&self, tie: &Tie) -> Vector2 {
        match *tie {
            Tie::Touch { joints, actual } => self.arm.nozzle(joints) - actual,
            Tie::Cross { drawn, seen_from, pixel } => {
                let seen = self.viewpoint(seen_from).on_level(pixel, 0.0);
                seen.map_or(Vector2::repeat(1e3), |point| self.arm.nozzle(drawn) - point.xy())
            }
        }
    }

    /// The best model near this one, and its corners' RMS miss in millimetres on the bed.
    pub fn fit(&self, looks: &[CornerView], ties: &[Tie]) -> Result<(Self, f64)> {
        let start = self.values();
        let distal = if ties.is_empty() { FIXED } else { 0.0 };
        let [focal, bend] = if self.lens_known { [FIXED; 2] } else { [0.01, 2.0] };
        let holds = [(1, distal), (3, distal), (12, focal), (13, bend), (14, bend)];
        let fit = minimise(&start, |values, out| {
            let model = self.with(values);
            let tie_misses = ties.iter().map(|tie| model.tie_miss(tie) * PX_PER_MM);
            out.extend(model.corner_misses(looks).chain(tie_misses).flat_map(|miss| [miss.x, miss.y]));
            out.extend(holds.map(|(at, weight)| (values[at] - start[at]) * weight));
        })?;
        let model = self.with(&fit.parameters);
        let distance = looks.first().map_or(0.0, |look| look.stance.z) + model.offset.z;
        let miss = rms(model.corner_misses(looks).map(|miss| miss.norm())) * (distance / model.lens.fx).abs();
        if miss > WORST_MISS_MM {
            return Err(Error::refused(format!(
                "no arm fits the views: the best misses the markers by {miss:.2} mm RMS; check their places, their \
                 size and that their top edges face +Y, and the steps per degree in M92"
            )));
        }
        if !fit.unit_covariance().is_some_and(|unit| [0, 4, 5].iter().all(|&at| unit[(at, at)].sqrt() < WORST_GAIN)) {
            return Err(Error::refused(
                "the markers are too close together to settle the arm; spread them over the whole bed",
            ));
        }
        Ok((model, miss))
    }
}
