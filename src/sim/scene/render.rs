//! Taking pictures of a scene: one ray a pixel, with edges smoothed by their distance from it.

use super::grain::Grain;
use super::lens::{Eye, Ray};
use super::sensor::{self, Sensor};
use super::solid::{Placed, Solid};
use super::{Bead, Rgb, Scene, beads, coverage, dot, floor, mix, nozzle, scaled};
use crate::geometry::Vector;
use crate::store::ron_file::Stored;
use crate::{Error, Result};
use image::RgbImage;

/// Given a dictionary's name and an id, a marker's inner cells row by row; `true` is white.
pub type MarkerBits<'a> = &'a dyn Fn(&str, u32) -> Result<Vec<bool>>;

const GRID_LINE_MM: f32 = 0.4;

/// A scene made ready. Keep it between frames: making it costs about as much as one picture.
pub struct Renderer {
    scene: Scene,
    rays: Vec<Ray>,
    solids: Vec<Solid>,
    grain: Grain,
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
        let solids = (1..).zip(&scene.things).map(|(index, thing)| Solid::new(thing, scene.seed ^ (index << 32), bits));
        Ok(Self {
            scene: scene.clone(),
            solids: solids.collect::<Result<_>>()?,
            grain: Grain::new(scene.seed),
            nozzle: nozzle::overlay(&scene.camera, &rays),
            sensor: Sensor::new(&scene.camera, scene.seed),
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
            (thing.at_mm, thing.yaw_deg) = (at_mm, yaw_deg);
        }
    }

    pub fn deposit(&mut self, beads: impl IntoIterator<Item = Bead>) {
        self.scene.beads.extend(beads);
    }

    /// The picture with the nozzle at `head`. Each has noise of its own.
    pub fn render(&mut self, head: [f64; 3]) -> RgbImage {
        self.render_turned(head, 0.0)
    }

    /// The same for a head that turns about the nozzle, as a SCARA's does.
    pub fn render_turned(&mut self, head: [f64; 3], yaw_deg: f64) -> RgbImage {
        let eye = Eye::new(&self.scene.camera, head, yaw_deg);
        let frame = Frame::new(&self.scene, &self.solids, &self.grain, &eye);
        let beads = beads::mask(&self.scene.beads, &self.scene.camera, &eye);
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
    grain: &'a Grain,
    /// From the lowest to the highest.
    things: Vec<Placed<'a>>,
    lens: [f32; 3],
    /// Rows of the turn from the camera's frame.
    turn: [[f32; 3]; 3],
    /// A pixel's width at a depth of 1.
    spread: f32,
    bed: Rgb,
    grid_line: Rgb,
    bead: Rgb,
}

impl<'a> Frame<'a> {
    fn new(scene: &'a Scene, solids: &'a [Solid], grain: &'a Grain, eye: &Eye) -> Self {
        let light = Vector::from(scene.light.towards).normalize();
        let mut things: Vec<_> =
            solids.iter().zip(&scene.things).map(|(solid, thing)| Placed::new(solid, thing, eye, light)).collect();
        things.sort_by(|a, b| a.height.total_cmp(&b.height));
        let bed = sensor::linear(scene.bed.colour);
        Self {
            scene,
            grain,
            things,
            lens: eye.origin.cast::<f32>().into(),
            turn: eye.turn.transpose().cast::<f32>().into(),
            spread: (1.0 / scene.camera.focal_px[0]) as f32,
            bed,
            grid_line: scaled(bed, if bed[1] < 0.3 { 2.2 } else { 0.6 }),
            bead: sensor::linear(scene.bead_colour),
        }
    }

    #[inline(always)]
    fn trace(&self, ray: &Ray, bead: f32) -> Rgb {
        let seen = [ray.x, ray.y, 1.0];
        let direction = [dot(self.turn[0], seen), dot(self.turn[1], seen), dot(self.turn[2], seen)];
        let depth = self.lens[2] / (-direction[2]).max(1e-3);
        let (x, y) = (self.lens[0] + direction[0] * depth, self.lens[1] + direction[1] * depth);
        let mut shade = 0.0_f32;
        for thing in &self.things {
            shade = shade.max(thing.shade(x, y));
        }
        let mut colour = scaled(self.bed(x, y, self.spread * depth), 1.0 - self.scene.light.shadow as f32 * shade);
        let mut glare = 0.6 * self.glare(direction, [x, y], [0.0, 0.0, 1.0]);
        for thing in &self.things {
            let top = thing.paint(&mut colour, direction, self.spread);
            if top > 0.0 && self.scene.light.glare.is_some() {
                let (normal, gloss) = thing.mirror();
                glare += (gloss * self.glare(direction, [x, y], normal) - glare) * top;
            }
        }
        let brightness = 1.0 + self.scene.light.unevenness as f32 * self.grain.at(x * 0.006 + 7.3, y * 0.006 + 3.6);
        let lit = scaled(mix(colour, self.bead, bead), brightness);
        scaled([lit[0] + glare, lit[1] + glare, lit[2] + glare], ray.gain)
    }

    #[inline(always)]
    fn bed(&self, x: f32, y: f32, width: f32) -> Rgb {
        let speckle = scaled(self.bed, 1.0 + self.scene.bed.grain as f32 * self.grain.at(x * 1.7 + y, y * 1.7 - x));
        let pitch = self.scene.bed.grid_mm as f32;
        if pitch == 0.0 {
            return speckle;
        }
        let off_line = |along: f32| (along - floor(along / pitch + 0.5) as f32 * pitch).abs();
        let distance = off_line(x).min(off_line(y));
        if distance > GRID_LINE_MM + width {
            return speckle;
        }
        let share = coverage(distance - GRID_LINE_MM / 2.0, width) - coverage(distance + GRID_LINE_MM / 2.0, width);
        mix(speckle, self.grid_line, share)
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
