//! Taking pictures of a scene: one ray a pixel, with edges smoothed by their distance from it.

use super::bed::Floor;
use super::form::Form;
use super::lens::{CameraPose, Ray};
use super::light::{Lighting, Patch};
use super::sensor::{self, Sensor};
use super::slop::Slop;
use super::solid::{Placed, Solid, ViewRay};
use super::{Bead, Rgb, Scene, beads, dot, mix, nozzle, scaled, truth};
use crate::geometry::Point2;
use crate::geometry::order::SortByNumber;
use crate::store::ron_file::Stored;
use crate::{Error, Result};
use image::RgbImage;

/// Given a dictionary's name and an id, a marker's inner cells row by row; `true` is white.
pub type MarkerBits<'a> = &'a dyn Fn(&str, u32) -> Result<Vec<bool>>;

const UP: [f32; 3] = [0.0, 0.0, 1.0];

/// A scene made ready. Keep it between frames: making it costs about as much as one picture.
pub struct Renderer {
    scene: Scene,
    rays: Vec<Ray>,
    solids: Vec<Solid>,
    floor: Floor,
    slop: Slop,
    nozzle: Vec<(usize, Rgb, f32)>,
    sensor: Sensor,
    light: Vec<Rgb>,
}

impl Renderer {
    /// For a scene without ArUco markers.
    pub fn new(scene: &Scene) -> Result<Self> {
        Self::with_markers(scene, &|_, _| Err(Error::refused("a scene with markers needs their dictionary")))
    }

    pub fn with_markers(scene: &Scene, bits: MarkerBits<'_>) -> Result<Self> {
        scene.validate()?;
        let rays = scene.camera.rays();
        let solid = |(index, thing)| Solid::new(thing, Form::new(thing, index, scene.seed), &scene.light, bits);
        let seed_of_take = scene.seed ^ u64::from(scene.take).rotate_right(16);
        Ok(Self {
            scene: scene.clone(),
            solids: scene.things.iter().enumerate().map(solid).collect::<Result<_>>()?,
            floor: Floor::new(&scene.bed, scene.seed),
            slop: Slop::new(scene.slop_mm, !seed_of_take),
            nozzle: nozzle::overlay(&scene.camera, &rays),
            sensor: Sensor::new(&scene.camera, seed_of_take),
            light: vec![[0.0; 3]; rays.len()],
            rays,
        })
    }

    pub fn scene(&self) -> &Scene {
        &self.scene
    }

    /// Moves the scene's thing of this index.
    pub fn place(&mut self, index: usize, at_mm: [f64; 3], yaw_deg: f64) {
        if let Some(thing) = self.scene.things.get_mut(index) {
            thing.at_mm = at_mm;
            thing.yaw_deg = yaw_deg;
        }
    }

    pub fn deposit(&mut self, beads: impl IntoIterator<Item = Bead>) {
        self.scene.beads.extend(beads);
    }

    /// Lays a bead through these places, on whatever lies there. They should be a millimetre or so apart.
    pub fn lay(&mut self, path: &[Point2]) {
        let on_top = |&place: &Point2| {
            let things = self.solids.iter().zip(&self.scene.things);
            let tops = things.filter_map(|(solid, thing)| truth::top_z(&solid.form, thing, place));
            [place.x, place.y, tops.fold(0.0, f64::max)]
        };
        let (points, width_mm): (Vec<_>, _) = (path.iter().map(on_top).collect(), self.scene.bead_width_mm);
        self.deposit(points.windows(2).map(|ends| Bead { from: ends[0], to: ends[1], width_mm }));
    }

    /// The picture with the nozzle sent to `head`. Each has noise of its own.
    pub fn render(&mut self, head: [f64; 3]) -> RgbImage {
        self.render_turned(head, 0.0)
    }

    /// The same for a head that turns about the nozzle, as a SCARA's does.
    pub fn render_turned(&mut self, head: [f64; 3], yaw_deg: f64) -> RgbImage {
        let camera_pose = CameraPose::new(&self.scene.camera, self.slop.stop(head), yaw_deg);
        let frame = Frame::new(&self.scene, &self.solids, &self.floor, &camera_pose);
        let beads = beads::mask(&self.scene.beads, &self.scene.camera, &camera_pose);
        for (index, (light, ray)) in self.light.iter_mut().zip(&self.rays).enumerate() {
            *light = frame.trace(ray, beads.get(index).map_or(0.0, |bits| bits.count_ones() as f32 / 16.0));
        }
        for &(index, colour, share) in &self.nozzle {
            self.light[index] = mix(self.light[index], colour, share);
        }
        self.sensor.expose(&self.light)
    }
}

/// What every ray of one picture needs.
struct Frame<'a> {
    scene: &'a Scene,
    floor: &'a Floor,
    lighting: Lighting,
    /// From the lowest to the highest.
    things: Vec<Placed<'a>>,
    lens: [f32; 3],
    /// Rows of the turn from the camera's frame.
    turn: [[f32; 3]; 3],
    /// A pixel's width at a depth of 1.
    spread: f32,
    bead: Rgb,
}

impl<'a> Frame<'a> {
    fn new(scene: &'a Scene, solids: &'a [Solid], floor: &'a Floor, camera_pose: &CameraPose) -> Self {
        let mut things: Vec<_> = solids
            .iter()
            .zip(&scene.things)
            .map(|(solid, thing)| Placed::new(solid, thing, camera_pose, &scene.light))
            .collect();
        things.sort_least_first(|thing| thing.height);
        Self {
            scene,
            floor,
            lighting: Lighting::new(&scene.light, camera_pose),
            things,
            lens: camera_pose.origin.cast::<f32>().into(),
            turn: camera_pose.turn.transpose().cast::<f32>().into(),
            spread: (1.0 / scene.camera.focal_px[0]) as f32,
            bead: sensor::linear(scene.bead_colour),
        }
    }

    #[inline(always)]
    fn trace(&self, ray: &Ray, bead: f32) -> Rgb {
        let seen = [ray.x, ray.y, 1.0];
        let direction = [dot(self.turn[0], seen), dot(self.turn[1], seen), dot(self.turn[2], seen)];
        let depth = self.lens[2] / (-direction[2]).max(1e-3);
        let x = self.lens[0] + direction[0] * depth;
        let y = self.lens[1] + direction[1] * depth;
        let mut shade = 0.0_f32;
        for thing in &self.things {
            shade = shade.max(thing.shade(x, y));
        }
        let bed = Patch {
            colour: self.floor.colour(x, y, self.spread * depth),
            point: [x, y, 0.0],
            normal: UP,
            openness: 1.0 - self.scene.light.shadow as f32 * shade,
            gloss: self.floor.gloss(),
        };
        let mut colour = self.lighting.shine(&bed, &self.things);
        let mut glare = 0.6 * self.glare(direction, [x, y], UP);
        let view_ray = ViewRay { lens: self.lens, direction, spread: self.spread };
        for thing in &self.things {
            let mirror = thing.paint(&mut colour, &view_ray, |patch| self.lighting.shine(patch, &self.things));
            if let Some(mirror) = mirror {
                glare += (mirror.gloss * self.glare(direction, [x, y], mirror.normal) - glare) * mirror.share;
            }
        }
        if bead > 0.0 {
            let material = Patch { colour: self.bead, openness: 1.0, gloss: 0.0, ..bed };
            colour = mix(colour, self.lighting.shine(&material, &[]), bead);
        }
        let pool = self.floor.grain.at(x * 0.006 + 7.3, y * 0.006 + 3.6);
        let lit = scaled(colour, 1.0 + self.scene.light.unevenness as f32 * pool);
        scaled([lit[0] + glare, lit[1] + glare, lit[2] + glare], ray.gain)
    }

    /// The lamp's light that a surface with this normal mirrors into the ray.
    #[inline(always)]
    fn glare(&self, direction: [f32; 3], [x, y]: [f32; 2], normal: [f32; 3]) -> f32 {
        let Some(glare) = &self.scene.light.glare else { return 0.0 };
        let to_lamp = [glare.lamp_mm[0] as f32 - x, glare.lamp_mm[1] as f32 - y, glare.lamp_mm[2] as f32];
        let mirrored = dot(direction, to_lamp) - 2.0 * dot(direction, normal) * dot(normal, to_lamp);
        let cosine = mirrored / (dot(direction, direction) * dot(to_lamp, to_lamp)).sqrt();
        let size = (glare.size_deg as f32).to_radians();
        let nearness = (1.0 - 2.0 * (1.0 - cosine) / (size * size)).max(0.0);
        glare.strength as f32 * nearness * nearness
    }
}
