//! Telling the material from the surface that it lies on, by colour.

use super::mask::{DistanceField, Mask};
use crate::geometry::Vector;
use crate::geometry::least_squares::median;
use crate::geometry::order::SortByNumber;
use crate::geometry::raster::{self, Cell, Connectivity, Raster};
use crate::store::bed_map::BedMap;
use crate::store::picture::{self, Picture};

/// Material differs from the surface by at least this, in levels out of 255.
const LEAST_CONTRAST: f64 = 30.0;

/// Changes of colour within this angle of each other are of one hue.
const SAME_HUE_DEG: f64 = 10.0;

/// The surface's colour is judged in blocks this wide, since light and glare vary over it.
const BLOCK_MM: f64 = 4.0;

/// The surface is sampled this far from where material should be.
const CLEAR_MM: f32 = 0.6;

/// One pixel in this many is sampled: a prime, so as not to fall in with the rows.
const SAMPLE_STRIDE: usize = 23;

/// The most colours that are tried as the material's.
const MOST_COLOURS: usize = 3;

/// A picture, split into the bare surface and what differs from it. Colours are in linear light.
pub struct Surface<'a> {
    region: &'a Mask,
    wanted: &'a DistanceField,
    usual: Vector,
    /// The pixels that differ clearly enough to matter: their place, the bare colour there, and the change.
    changes: Vec<(Cell, Vector, Vector)>,
}

fn lights(picture: &Picture) -> impl Fn(Cell) -> Vector + '_ {
    let table: Vec<f64> = (0..=255).map(|level| picture::to_linear(f64::from(level) / 255.0)).collect();
    move |(x, y)| Vector::from(picture[(x as u32, y as u32)].0.map(|level| table[usize::from(level)]))
}

pub fn linear(colour: [u8; 3]) -> Vector {
    Vector::from(colour.map(|level| picture::to_linear(f64::from(level) / 255.0)))
}

/// About the distance between two colours in levels out of 255, taking the sRGB curve for a square root.
fn contrast(a: Vector, b: Vector) -> f64 {
    let step = |channel: usize| a[channel].max(0.0).sqrt() - b[channel].max(0.0).sqrt();
    255.0 * (step(0).powi(2) + step(1).powi(2) + step(2).powi(2)).sqrt()
}

fn median_of(colours: &[Vector]) -> Vector {
    Vector::from_fn(|channel, _| median(colours.iter().map(|colour| colour[channel])))
}

fn same_hue(a: &Vector, b: &Vector, degrees: f64) -> bool {
    a.dot(b) > degrees.to_radians().cos() * a.norm() * b.norm()
}

/// The surface's colour at each pixel, from the clear pixels of the blocks about it.
fn bare_colours(
    light: &dyn Fn(Cell) -> Vector,
    map: BedMap,
    clear: &[Cell],
    usual: Vector,
) -> impl Fn(Cell) -> Vector + use<> {
    let side = (BLOCK_MM / map.mm_per_px).ceil() as usize;
    let [across, down] = map.size_px.map(|px| px as usize / side + 2);
    let mut samples = Raster::filled(across, down, Vec::new());
    for &(x, y) in clear {
        // Each sample counts for the four nodes about it.
        for (right, below) in [(0, 0), (1, 0), (0, 1), (1, 1)] {
            samples[(x / side + right, y / side + below)].push(light((x, y)));
        }
    }
    let enough = (clear.len() / (across * down)).max(1);
    let nodes = samples.map(|own| if own.len() >= enough { median_of(own) } else { usual });
    let channels = [0, 1, 2].map(|channel| nodes.map(|colour| colour[channel]));
    move |pixel| {
        let place = raster::centre(pixel) / side as f64;
        Vector::from(channels.each_ref().map(|channel| channel.linear_extended(place)))
    }
}

impl<'a> Surface<'a> {
    /// `before` is the same surface with nothing on it, if there is such a picture.
    pub fn new(after: &Picture, before: Option<&Picture>, region: &'a Mask, wanted: &'a DistanceField) -> Self {
        let light = lights(after);
        let earlier = before.map(lights);
        let clear: Vec<Cell> =
            region.set_cells().step_by(SAMPLE_STRIDE).filter(|&pixel| wanted.mm[pixel] > CLEAR_MM).collect();
        let usual = median_of(&clear.iter().map(|&pixel| light(pixel)).collect::<Vec<_>>());
        let gain = earlier
            .as_ref()
            .map_or(1.0, |earlier| median(clear.iter().map(|&at| light(at).sum() / (earlier(at).sum() + 1e-6))));
        let judged = bare_colours(&light, wanted.map, &clear, usual);
        let changes = region.set_cells().filter_map(|pixel| {
            let now = light(pixel);
            let bare = earlier.as_ref().map_or_else(|| judged(pixel), |earlier| earlier(pixel) * gain);
            (contrast(now, bare) > LEAST_CONTRAST / 3.0).then(|| (pixel, bare, now - bare))
        });
        Self { region, wanted, usual, changes: changes.collect() }
    }

    /// Up to three colours that stand out from the surface, such as the material and a cracker's holes.
    pub fn striking_colours(&self, wanted_pixels: usize) -> Vec<Vector> {
        const STRIDE: usize = 5;
        let strong = self
            .changes
            .iter()
            .step_by(STRIDE)
            .filter(|(_, bare, change)| contrast(bare + change, *bare) > LEAST_CONTRAST);
        let mut changes: Vec<Vector> =
            strong.map(|(_, bare, change)| bare + change - self.glare(bare) - self.usual).collect();
        changes.sort_greatest_first(|change| change.norm_squared());
        let fewest = (wanted_pixels / STRIDE / 50).max(5);
        let mut colours = Vec::new();
        while colours.len() < MOST_COLOURS && changes.len() >= fewest {
            let hue = median_of(&changes[..fewest]);
            let alike = |at: usize| at < fewest || same_hue(&changes[at], &hue, SAME_HUE_DEG);
            let [own, rest] = [true, false].map(|side| {
                (0..changes.len()).filter(|&at| alike(at) == side).map(|at| changes[at]).collect::<Vec<_>>()
            });
            // The strongest are the middles of the beads; the others are blurred with the surface.
            colours.push(self.usual + median_of(&own[..own.len().div_ceil(3)]));
            changes = rest;
        }
        colours
    }

    /// The white light that glare adds where the surface has this colour.
    fn glare(&self, bare: &Vector) -> Vector {
        Vector::repeat((bare - self.usual).min().max(0.0))
    }

    /// The pixels that are more than half this colour, and nearer to it in hue than to any of the `others`.
    /// A patch of yet another hue counts only on the wanted lines.
    pub fn material(&self, colour: Vector, others: &[Vector]) -> Mask {
        let is_rival = |other: &&Vector| !same_hue(&(*other - self.usual), &(colour - self.usual), 0.8 * SAME_HUE_DEG);
        let rivals: Vec<&Vector> = others.iter().filter(is_rival).collect();
        let full = |bare: &Vector| colour + self.glare(bare) - bare;
        let is_material = |(_, bare, change): &&(Cell, Vector, Vector)| {
            let full = full(bare);
            let likeness = |to: Vector| change.dot(&to) / to.norm();
            change.dot(&full) > 0.5 * full.norm_squared()
                && same_hue(change, &full, 3.0 * SAME_HUE_DEG)
                && rivals.iter().all(|rival| likeness(full + *rival - colour) < likeness(full))
        };
        let found: Vec<_> = self.changes.iter().filter(is_material).collect();
        let mut mask = self.region.map(|_| false);
        let mut place_in_found = self.region.map(|_| 0_u32);
        for (place, (pixel, ..)) in (0..).zip(&found) {
            mask[*pixel] = true;
            place_in_found[*pixel] = place;
        }
        for patch in mask.patches_by(Connectivity::SidesAndCorners) {
            let changes = || patch.cells.iter().map(|&pixel| found[place_in_found[pixel] as usize]);
            let seen: Vector = changes().map(|(_, _, change)| change).sum();
            let expected: Vector = changes().map(|(_, bare, _)| full(bare)).sum();
            let on_lines = patch.cells.iter().filter(|&&pixel| self.wanted.mm[pixel] < CLEAR_MM / 2.0).count();
            if 2 * on_lines <= patch.cells.len() && !same_hue(&seen, &expected, SAME_HUE_DEG) {
                patch.cells.iter().for_each(|&pixel| mask[pixel] = false);
            }
        }
        mask
    }
}
