//! A thing as rays meet it: its top face, its side walls and its shadow.

use super::decal::{self, Cells};
use super::grain::{Grain, eased};
use super::lens::Eye;
use super::{Look, MarkerBits, Rgb, Thing, coverage, dot, floor, length, mix, scaled, sensor};
use crate::Result;
use crate::geometry::{Point, Point2, Vector, polygon};
use crate::store::pose::Outline;

/// The pitch of a cracker's holes.
const HOLE_PITCH_MM: f32 = 11.0;

/// What does not change when a thing or the camera moves.
pub struct Solid {
    edge: Edge,
    /// The corners of a box about the outline.
    low: [f32; 2],
    high: [f32; 2],
    thickness: f32,
    ragged: f32,
    colour: Rgb,
    look: Look,
    grain: Grain,
    decals: Vec<Cells>,
}

enum Edge {
    /// Half the size less the radius, and the radius. A disc is all corner.
    Rounded([f32; 2], f32),
    Polygon(Vec<Point2>),
}

impl Solid {
    pub fn new(thing: &Thing, seed: u64, bits: MarkerBits<'_>) -> Result<Self> {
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
        let decals = thing.decals.iter().map(|decal| decal::cells(decal, bits)).collect::<Result<Vec<_>>>()?;
        Ok(Self {
            edge,
            low: [0, 1].map(|axis| along(axis).fold(f32::MAX, f32::min) - 2.0 * ragged),
            high: [0, 1].map(|axis| along(axis).fold(f32::MIN, f32::max) + 2.0 * ragged),
            thickness: thing.thickness_mm as f32,
            ragged,
            colour: sensor::linear(thing.colour),
            look: thing.look,
            grain: Grain::new(seed),
            decals: decals.into_iter().flatten().collect(),
        })
    }

    #[inline(always)]
    fn is_near(&self, x: f32, y: f32, margin: f32) -> bool {
        x > self.low[0] - margin && x < self.high[0] + margin && y > self.low[1] - margin && y < self.high[1] + margin
    }

    /// The distance to the edge: negative inside.
    #[inline(always)]
    fn distance(&self, x: f32, y: f32) -> f32 {
        let smooth = match &self.edge {
            Edge::Rounded(half, radius) => {
                let (past_x, past_y) = (x.abs() - half[0], y.abs() - half[1]);
                length(past_x.max(0.0), past_y.max(0.0)) + past_x.max(past_y).min(0.0) - radius
            }
            Edge::Polygon(corners) => polygon::signed_distance(corners, Point2::new(x.into(), y.into())) as f32,
        };
        if self.ragged == 0.0 {
            return smooth;
        }
        smooth
            + self.ragged * (1.2 * self.grain.at(x * 0.3 + 0.4, y * 0.3 + 0.7) + 0.6 * self.grain.at(x * 1.1, y * 1.1))
    }

    #[inline(always)]
    fn face(&self, x: f32, y: f32, inset: f32, width: f32) -> Rgb {
        let mut colour = if self.look == Look::Cracker { self.baked(x, y, inset, width) } else { self.colour };
        for decal in &self.decals {
            colour = decal.over(colour, x, y, width);
        }
        colour
    }

    fn baked(&self, x: f32, y: f32, inset: f32, width: f32) -> Rgb {
        let browning = 0.5 + 0.3 * self.grain.at(x * 0.13, y * 0.13) + 0.2 * self.grain.at(x * 0.45, y * 0.45);
        let brown = [self.colour[0] * 0.75, self.colour[1] * 0.56, self.colour[2] * 0.4];
        let dough = scaled(mix(self.colour, brown, browning), 1.0 + 0.1 * self.grain.at(x * 2.2, y * 2.2));
        let (column, row) = (floor(x / HOLE_PITCH_MM + 0.5), floor(y / HOLE_PITCH_MM + 0.5));
        let right = x - column as f32 * HOLE_PITCH_MM - 0.6 * self.grain.node(column, row);
        let up = y - row as f32 * HOLE_PITCH_MM - 0.6 * self.grain.node(row, column.wrapping_add(99));
        let hole = if inset > 1.5 { coverage(length(right, up) - 0.7, width + 0.25) } else { 0.0 };
        scaled(dough, 1.0 - 0.85 * hole)
    }
}

/// A solid in one frame, with the camera and the light in its own coordinates.
pub struct Placed<'a> {
    solid: &'a Solid,
    /// Rows of the turn from the printer's frame.
    turn: [[f32; 3]; 3],
    /// The printer's origin, the lens and the way to the light.
    origin: [f32; 3],
    lens: [f32; 3],
    light: [f32; 3],
    /// How wide its shadow's edge is.
    penumbra: f32,
    pub height: f64,
}

impl<'a> Placed<'a> {
    pub fn new(solid: &'a Solid, thing: &Thing, eye: &Eye, light: Vector) -> Self {
        let turn = thing.to_printer().fixed_view::<3, 3>(0, 0).transpose();
        let local = |point: Point| (turn * (point - Point::from(thing.at_mm))).cast::<f32>().into();
        Self {
            solid,
            turn: turn.transpose().cast::<f32>().into(),
            origin: local(Point::origin()),
            lens: local(eye.origin),
            light: (turn * light).cast::<f32>().into(),
            penumbra: 0.3 + 0.35 * thing.at_mm[2].abs() as f32,
            height: thing.at_mm[2],
        }
    }

    /// The top face's normal in the printer's frame, and how well it mirrors.
    pub fn mirror(&self) -> ([f32; 3], f32) {
        (self.turn[2], if self.solid.look == Look::Plain { 1.0 } else { 0.25 })
    }

    #[inline(always)]
    fn turned(&self, vector: [f32; 3]) -> [f32; 3] {
        [dot(self.turn[0], vector), dot(self.turn[1], vector), dot(self.turn[2], vector)]
    }

    /// How deep a point of the bed lies in its shadow, from 0 to 1.
    #[inline(always)]
    pub fn shade(&self, x: f32, y: f32) -> f32 {
        let point = self.turned([x, y, 0.0]);
        let below = -(point[2] + self.origin[2]);
        if below < 0.05 {
            return 0.0;
        }
        let along = (below - self.solid.thickness / 2.0).max(0.0) / self.light[2];
        let x = point[0] + self.origin[0] + self.light[0] * along;
        let y = point[1] + self.origin[1] + self.light[1] * along;
        if !self.solid.is_near(x, y, self.penumbra) {
            return 0.0;
        }
        eased(coverage(self.solid.distance(x, y), 2.0 * self.penumbra))
    }

    /// Draws it over `colour`, for a pixel whose ray is `direction` and `spread` wide at a depth of 1.
    /// Gives the share of the pixel that its top face takes.
    #[inline(always)]
    pub fn paint(&self, colour: &mut Rgb, direction: [f32; 3], spread: f32) -> f32 {
        let (ray, solid) = (self.turned(direction), self.solid);
        if ray[2] > -1e-3 || self.lens[2] <= 0.0 {
            return 0.0;
        }
        let depth = -self.lens[2] / ray[2];
        let (x, y, width) = (self.lens[0] + ray[0] * depth, self.lens[1] + ray[1] * depth, spread * depth);
        let through = [ray[0] * solid.thickness / -ray[2], ray[1] * solid.thickness / -ray[2]];
        let reach = through[0].abs() + through[1].abs() + width;
        if !solid.is_near(x, y, reach) {
            return 0.0;
        }
        let distance = solid.distance(x, y);
        let top = coverage(distance, width);
        let mut body = top;
        if top < 1.0 && solid.thickness > 0.0 && distance < reach + 4.0 * solid.ragged {
            let (wall, share) = self.wall(x, y, through, width);
            body = share.max(top);
            if body > top {
                *colour = mix(*colour, wall, (body - top) / (1.0 - top));
            }
        }
        if body > 0.0 {
            *colour = mix(*colour, solid.face(x, y, -distance, width), top);
        }
        top
    }

    /// The wall's colour, and the share of the pixel that the body takes below its top face.
    fn wall(&self, x: f32, y: f32, through: [f32; 2], width: f32) -> (Rgb, f32) {
        const SLICES: u8 = 8;
        let solid = self.solid;
        let depths = (1..=SLICES).map(|slice| f32::from(slice) / f32::from(SLICES));
        let nearest =
            depths.map(|part| solid.distance(x + through[0] * part, y + through[1] * part)).fold(f32::MAX, f32::min);
        let slope = |dx: f32, dy: f32| solid.distance(x + dx, y + dy) - solid.distance(x - dx, y - dy);
        let outward = [slope(0.2, 0.0), slope(0.0, 0.2)];
        let lit = (outward[0] * self.light[0] + outward[1] * self.light[1]) / length(outward[0], outward[1]).max(1e-6);
        (scaled(solid.colour, 0.3 + 0.7 * lit.max(0.0)), coverage(nearest, width))
    }
}
