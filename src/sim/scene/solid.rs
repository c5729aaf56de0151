//! A thing as rays meet it: its top, its side walls and its shadows.

use super::decal::{self, Cells};
use super::form::Form;
use super::grain::eased;
use super::lens::CameraPose;
use super::light::Patch;
use super::relief::{Beam, Relief};
use super::{Light, Look, MarkerBits, Rgb, Thing, coverage, dot, length, mix, scaled, sensor, sum};
use crate::Result;
use crate::geometry::{Point, Vector};

/// What does not change when a thing or the camera moves.
pub struct Solid {
    pub form: Form,
    /// For a shaped top, and for hard shadows.
    relief: Option<Relief>,
    colour: Rgb,
    look: Look,
    decals: Vec<Cells>,
}

impl Solid {
    pub fn new(thing: &Thing, form: Form, light: &Light, bits: MarkerBits<'_>) -> Result<Self> {
        let decals = thing.decals.iter().map(|decal| decal::cells(decal, bits)).collect::<Result<Vec<_>>>()?;
        let casts_hard_shadows = thing.thickness_mm > 0.0 && (light.lamp.is_some() || light.head_lamp.is_some());
        Ok(Self {
            relief: (thing.top.is_some() || casts_hard_shadows).then(|| Relief::new(&form)),
            form,
            colour: sensor::linear(thing.colour),
            look: thing.look,
            decals: decals.into_iter().flatten().collect(),
        })
    }

    /// The colour of a patch `width` wide, and `inset` from the edge.
    #[inline(always)]
    fn face(&self, [x, y, z]: [f32; 3], inset: f32, width: f32) -> Rgb {
        let mut colour = match self.look {
            Look::Plain | Look::Paper => self.colour,
            Look::Cracker => scaled(self.dough(x, y), 1.0 - 0.85 * self.form.hole(x, y, inset, width + 0.25)),
            // With the height in it, the texture is not drawn out into streaks down a wall.
            Look::Baked => self.crust(x + 0.5 * z, y + 0.5 * z, inset, width),
        };
        for decal in &self.decals {
            colour = decal.over(colour, x, y, width);
        }
        colour
    }

    fn browned(&self, share: f32) -> Rgb {
        mix(self.colour, [self.colour[0] * 0.75, self.colour[1] * 0.56, self.colour[2] * 0.4], share)
    }

    fn dough(&self, x: f32, y: f32) -> Rgb {
        let grain = &self.form.grain;
        let browning = 0.5 + 0.3 * grain.at(x * 0.13, y * 0.13) + 0.2 * grain.at(x * 0.45, y * 0.45);
        scaled(self.browned(browning), 1.0 + 0.1 * grain.at(x * 2.2, y * 2.2))
    }

    fn crust(&self, x: f32, y: f32, inset: f32, width: f32) -> Rgb {
        let grain = &self.form.grain;
        let rim = (1.0 - inset / 6.0).clamp(0.0, 1.0);
        let browning = 0.25 + 0.3 * grain.detail(x, y, 4.0, width) + 0.6 * rim * rim;
        let crumb = 0.28 * grain.detail(x, y, 0.35, width) + 0.2 * grain.detail(y, x, 1.2, width);
        // Cracks follow the zeros of one coarse noise, where another lets them.
        let off_crack = 7.0 * grain.detail(x + 90.0, y, 7.0, width).abs();
        let crack =
            coverage(off_crack - 0.12, width + 0.25) * (4.0 * grain.detail(x, y + 90.0, 9.0, width)).clamp(0.0, 1.0);
        scaled(self.browned(browning), (1.0 + crumb) * (1.0 - 0.45 * crack))
    }

    /// How bright a lamp's highlight is on it.
    fn gloss(&self) -> f32 {
        if self.look == Look::Plain { 0.8 } else { 0.0 }
    }
}

/// One pixel's ray, in the printer's frame.
pub struct ViewRay {
    pub lens: [f32; 3],
    /// It reaches a depth of 1.
    pub direction: [f32; 3],
    /// Its width at that depth.
    pub spread: f32,
}

impl ViewRay {
    #[inline(always)]
    fn at(&self, depth: f32) -> [f32; 3] {
        sum(self.lens, scaled(self.direction, depth))
    }
}

/// What a top mirrors into a pixel.
pub struct Mirror {
    /// The share of the pixel that the top takes.
    pub share: f32,
    pub normal: [f32; 3],
    pub gloss: f32,
}

/// A solid in one frame, with the camera and the light in its own coordinates.
pub struct Placed<'a> {
    solid: &'a Solid,
    /// The solid's relief, if its top is not flat.
    shaped: Option<&'a Relief>,
    /// Rows of the turn from the printer's frame.
    turn: [[f32; 3]; 3],
    /// The printer's origin, the lens and the way to the room's light.
    origin: [f32; 3],
    lens: [f32; 3],
    light: [f32; 3],
    /// The share of the room's light that comes from there.
    directed: f32,
    /// How wide its soft shadow's edge is.
    penumbra: f32,
    pub height: f64,
}

impl<'a> Placed<'a> {
    pub fn new(solid: &'a Solid, thing: &Thing, camera_pose: &CameraPose, light: &Light) -> Self {
        let turn = thing.to_printer().fixed_view::<3, 3>(0, 0).transpose();
        let local = |point: Point| (turn * (point - Point::from(thing.at_mm))).cast::<f32>().into();
        Self {
            solid,
            shaped: thing.top.and(solid.relief.as_ref()),
            turn: turn.transpose().cast::<f32>().into(),
            origin: local(Point::origin()),
            lens: local(camera_pose.origin),
            light: (turn * Vector::from(light.towards).normalize()).cast::<f32>().into(),
            directed: light.shadow as f32,
            penumbra: 0.3 + 0.35 * thing.at_mm[2].abs() as f32,
            height: thing.at_mm[2],
        }
    }

    #[inline(always)]
    fn turned(&self, vector: [f32; 3]) -> [f32; 3] {
        [dot(self.turn[0], vector), dot(self.turn[1], vector), dot(self.turn[2], vector)]
    }

    #[inline(always)]
    fn turned_back(&self, [x, y, z]: [f32; 3]) -> [f32; 3] {
        sum(sum(scaled(self.turn[0], x), scaled(self.turn[1], y)), scaled(self.turn[2], z))
    }

    /// How deep a point of the bed lies in its soft shadow, from 0 to 1.
    #[inline(always)]
    pub fn shade(&self, x: f32, y: f32) -> f32 {
        let point = self.turned([x, y, 0.0]);
        let form = &self.solid.form;
        let below = -(point[2] + self.origin[2]);
        if below < 0.05 {
            return 0.0;
        }
        let along = (below - form.thickness / 2.0).max(0.0) / self.light[2];
        let x = point[0] + self.origin[0] + self.light[0] * along;
        let y = point[1] + self.origin[1] + self.light[1] * along;
        if !form.is_near(x, y, self.penumbra) {
            return 0.0;
        }
        eased(coverage(form.distance(x, y), 2.0 * self.penumbra))
    }

    /// The share of a lamp, `reach` along `way` from a point of the printer's frame, that it hides.
    #[inline(always)]
    pub fn hides(&self, from: [f32; 3], way: [f32; 3], reach: f32) -> f32 {
        let Some(relief) = &self.solid.relief else { return 0.0 };
        let beam = Beam { from: sum(self.turned(from), self.origin), way: self.turned(way) };
        relief.hides(&self.solid.form, &beam, reach)
    }

    /// Draws it over `colour`. `shine` gives the light that a patch of it sends to the lens.
    #[inline(always)]
    pub fn paint(&self, colour: &mut Rgb, view_ray: &ViewRay, shine: impl Fn(&Patch) -> Rgb) -> Option<Mirror> {
        let (share, normal) = match self.shaped {
            Some(relief) => self.paint_shaped(relief, colour, view_ray, shine)?,
            None => (self.paint_flat(colour, view_ray, shine)?, self.turn[2]),
        };
        Some(Mirror { share, normal, gloss: if self.solid.look == Look::Plain { 1.0 } else { 0.25 } })
    }

    /// Gives the share of the pixel that it takes, and its normal there.
    #[inline(always)]
    fn paint_shaped(
        &self,
        relief: &Relief,
        colour: &mut Rgb,
        view_ray: &ViewRay,
        shine: impl Fn(&Patch) -> Rgb,
    ) -> Option<(f32, [f32; 3])> {
        let solid = self.solid;
        let depth_per_mm = 1.0 / dot(view_ray.direction, view_ray.direction).sqrt();
        let ray = Beam { from: self.lens, way: scaled(self.turned(view_ray.direction), depth_per_mm) };
        let meeting = relief.meet(&solid.form, &ray, view_ray.spread * depth_per_mm)?;
        let own = ray.at(meeting.along);
        let depth = meeting.along * depth_per_mm;
        let own_normal = relief.normal(&solid.form, own);
        let normal = self.turned_back(own_normal);
        let from_sky = (1.0 - self.directed) * (0.5 + 0.5 * normal[2]);
        let from_light = self.directed * dot(own_normal, self.light).max(0.0) / self.light[2].max(0.3);
        let face = solid.face(own, -relief.at(own[0], own[1])[0], view_ray.spread * depth);
        let patch = Patch {
            colour: face,
            point: view_ray.at(depth),
            normal,
            openness: from_sky + from_light,
            gloss: solid.gloss(),
        };
        *colour = mix(*colour, shine(&patch), meeting.share);
        Some((meeting.share, normal))
    }

    /// Gives the share of the pixel that its top face takes.
    #[inline(always)]
    fn paint_flat(&self, colour: &mut Rgb, view_ray: &ViewRay, shine: impl Fn(&Patch) -> Rgb) -> Option<f32> {
        let ray = self.turned(view_ray.direction);
        let solid = self.solid;
        let form = &self.solid.form;
        if ray[2] > -1e-3 || self.lens[2] <= 0.0 {
            return None;
        }
        let depth = -self.lens[2] / ray[2];
        let x = self.lens[0] + ray[0] * depth;
        let y = self.lens[1] + ray[1] * depth;
        let width = view_ray.spread * depth;
        let through = [ray[0] * form.thickness / -ray[2], ray[1] * form.thickness / -ray[2]];
        let reach = through[0].abs() + through[1].abs() + width;
        if !form.is_near(x, y, reach) {
            return None;
        }
        let lit = |colour, gloss| {
            shine(&Patch { colour, point: view_ray.at(depth), normal: self.turn[2], openness: 1.0, gloss })
        };
        let distance = form.distance(x, y);
        let top = coverage(distance, width);
        let mut body = top;
        if top < 1.0 && form.thickness > 0.0 && distance < reach + 4.0 * form.ragged {
            let (wall, share) = self.wall(x, y, through, width);
            body = share.max(top);
            if body > top {
                *colour = mix(*colour, lit(wall, 0.0), (body - top) / (1.0 - top));
            }
        }
        if body > 0.0 {
            *colour = mix(*colour, lit(solid.face([x, y, 0.0], -distance, width), solid.gloss()), top);
        }
        (top > 0.0).then_some(top)
    }

    /// The wall's colour, and the share of the pixel that the body takes below its top face.
    fn wall(&self, x: f32, y: f32, through: [f32; 2], width: f32) -> (Rgb, f32) {
        const SLICES: u8 = 8;
        let form = &self.solid.form;
        let depths = (1..=SLICES).map(|slice| f32::from(slice) / f32::from(SLICES));
        let nearest =
            depths.map(|part| form.distance(x + through[0] * part, y + through[1] * part)).fold(f32::MAX, f32::min);
        let slope = |dx: f32, dy: f32| form.distance(x + dx, y + dy) - form.distance(x - dx, y - dy);
        let outward = [slope(0.2, 0.0), slope(0.0, 0.2)];
        let lit = (outward[0] * self.light[0] + outward[1] * self.light[1]) / length(outward[0], outward[1]).max(1e-6);
        (scaled(self.solid.colour, 0.3 + 0.7 * lit.max(0.0)), coverage(nearest, width))
    }
}
