//! A thing's exact shape, in its own frame.

use super::grain::{Grain, eased};
use super::{Thing, Top, coverage, floor, length};
use crate::geometry::{Point2, polygon};
use crate::store::pose::Outline;

const HOLE_PITCH_MM: f32 = 11.0;
const HOLE_RADIUS_MM: f32 = 0.7;
/// The width of the slope into a hole.
const HOLE_LIP_MM: f32 = 0.8;
/// No hole is nearer to the edge.
const HOLE_INSET_MM: f32 = 1.5;
/// From one bump to the next dip.
const BUMP_MM: f32 = 5.0;

pub struct Form {
    edge: Edge,
    /// The corners of a box about the outline.
    pub low: [f32; 2],
    pub high: [f32; 2],
    pub thickness: f32,
    pub ragged: f32,
    /// No part of the top is higher.
    pub summit: f32,
    pub shoulder: f32,
    /// The top's fall at 1 mm from the origin, along X and along Y.
    curvature: [f32; 2],
    bumps: f32,
    hole_depth: f32,
    pub grain: Grain,
}

enum Edge {
    /// Half the size less the radius, and the radius. A disc is all corner.
    Rounded([f32; 2], f32),
    Polygon(Vec<Point2>),
}

impl Form {
    /// The form of the scene's thing of this index.
    pub fn new(thing: &Thing, index: usize, scene_seed: u64) -> Self {
        let corners = thing.outline.corners();
        let edge = match thing.outline {
            Outline::Rectangle { size_mm, corner_radius_mm } => {
                let radius = corner_radius_mm.clamp(0.0, size_mm[0].min(size_mm[1]) / 2.0);
                Edge::Rounded(size_mm.map(|side| (side / 2.0 - radius) as f32), radius as f32)
            }
            Outline::Disc { diameter_mm } => Edge::Rounded([0.0; 2], diameter_mm as f32 / 2.0),
            Outline::Polygon { .. } => Edge::Polygon(corners.clone()),
        };
        let along = |axis: usize| corners.iter().map(move |corner| corner[axis] as f32);
        let ragged = thing.ragged_mm as f32;
        let low = [0, 1].map(|axis| along(axis).fold(f32::MAX, f32::min) - 2.0 * ragged);
        let high = [0, 1].map(|axis| along(axis).fold(f32::MIN, f32::max) + 2.0 * ragged);
        let top: Top = thing.top.unwrap_or_default();
        let curvature = top.curvature(&corners).map(|value| value as f32);
        let rise = |axis: usize| (-curvature[axis]).max(0.0) * high[axis].max(-low[axis]).powi(2);
        Self {
            edge,
            low,
            high,
            thickness: thing.thickness_mm as f32,
            ragged,
            summit: rise(0) + rise(1) + top.bumps_mm as f32,
            shoulder: top.shoulder_mm as f32,
            curvature,
            bumps: top.bumps_mm as f32,
            hole_depth: top.hole_depth_mm as f32,
            grain: Grain::new(scene_seed ^ ((index as u64 + 1) << 32)),
        }
    }

    #[inline(always)]
    pub fn is_near(&self, x: f32, y: f32, margin: f32) -> bool {
        x > self.low[0] - margin && x < self.high[0] + margin && y > self.low[1] - margin && y < self.high[1] + margin
    }

    /// The distance to the edge: negative inside.
    #[inline(always)]
    pub fn distance(&self, x: f32, y: f32) -> f32 {
        let smooth = match &self.edge {
            Edge::Rounded(half, radius) => rounded_distance([x.abs() - half[0], y.abs() - half[1]], *radius),
            Edge::Polygon(corners) => polygon::signed_distance(corners, Point2::new(x.into(), y.into())) as f32,
        };
        if self.ragged == 0.0 {
            return smooth;
        }
        smooth
            + self.ragged * (1.2 * self.grain.at(x * 0.3 + 0.4, y * 0.3 + 0.7) + 0.6 * self.grain.at(x * 1.1, y * 1.1))
    }

    /// The share of a patch `width` wide, and `inset` from the edge, that a docking hole takes.
    #[inline(always)]
    pub fn hole(&self, x: f32, y: f32, inset: f32, width: f32) -> f32 {
        let column = floor(x / HOLE_PITCH_MM + 0.5);
        let row = floor(y / HOLE_PITCH_MM + 0.5);
        let right = x - column as f32 * HOLE_PITCH_MM - 0.6 * self.grain.node(column, row);
        let up = y - row as f32 * HOLE_PITCH_MM - 0.6 * self.grain.node(row, column.wrapping_add(99));
        if inset > HOLE_INSET_MM { coverage(length(right, up) - HOLE_RADIUS_MM, width) } else { 0.0 }
    }

    /// The top's Z at a point `inset` from the edge, before the shoulder rounds it off.
    pub fn crown(&self, x: f32, y: f32, inset: f32) -> f32 {
        let dome = -self.curvature[0] * x * x - self.curvature[1] * y * y;
        // The origin stays on the top.
        let calm = eased((length(x, y) / BUMP_MM).min(1.0));
        let bump = self.bumps * calm * self.grain.at(x / BUMP_MM + 31.4, y / BUMP_MM + 17.7);
        dome + bump - self.hole_depth * eased(self.hole(x, y, inset, HOLE_LIP_MM))
    }

    /// About how far a point is outside the body, from its distance to the edge and its height over the crown.
    #[inline(always)]
    pub fn clearance(&self, distance: f32, over_crown: f32) -> f32 {
        rounded_distance([distance + self.shoulder, over_crown + self.shoulder], self.shoulder)
    }
}

/// The distance to a corner rounded to `radius`, from a point this far past the rounding's centre: negative inside.
#[inline(always)]
pub fn rounded_distance([past_x, past_y]: [f32; 2], radius: f32) -> f32 {
    length(past_x.max(0.0), past_y.max(0.0)) + past_x.max(past_y).min(0.0) - radius
}
