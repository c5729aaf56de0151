//! The material in a picture against the lines that the G-code wanted.

use super::align::{self, Misplacement};
use super::mask::{self, DistanceField, Mask};
use super::material::{self, Surface};
use crate::geometry::raster::{Cell, Connectivity};
use crate::geometry::{Point2, Vector, polygon};
use crate::store::bed_map::BedMap;
use crate::store::picture::Picture;
use crate::vision::scan::stitch::Mosaic;
use crate::{Error, Result};

/// Green, orange and purple, which most colour-blind eyes tell apart too.
const RIGHT: [u8; 3] = [0, 158, 115];
const STRAY: [u8; 3] = [245, 140, 0];
const MISSING: [u8; 3] = [130, 40, 220];

/// A plate's own edge is not looked at, nor what lies this near to it.
const RIM_MM: f64 = 0.8;

/// The print's place is reported only if this share of the material and of the G-code then agree.
const LEAST_MATCH: f64 = 0.4;

/// A colour that matches this well is the material's, and no other is tried.
const SURE_MATCH: f64 = 0.9;

/// A match is judged by this many pixels, each of which agrees if it is this near to the other's.
const MATCH_SAMPLES: usize = 5000;
const MATCH_MM: f64 = 0.2;

/// The pictures must show this share of the job: all but what rounding loses.
const LEAST_SEEN: f64 = 0.999;

pub struct Settings {
    pub width_mm: f64,
    pub tolerance_mm: f64,
    /// How far about the job to look, which is also the largest offset that can be found.
    pub margin_mm: f64,
    pub colour: Option<[u8; 3]>,
}

/// What was wanted, on the picture's level.
pub struct Wanted {
    pub lines: Vec<[Point2; 2]>,
    pub outline: Option<Vec<Point2>>,
}

pub struct Verdict {
    /// The share of the wanted area that has material.
    pub coverage: f64,
    /// The share of the material that is on the wanted area.
    pub on_target: f64,
    pub wanted_mm2: f64,
    pub material_mm2: f64,
    pub misplacement: Option<Misplacement>,
    pub picture: Picture,
}

/// One idea of what the material is.
struct Reading {
    material: Mask,
    to_material: DistanceField,
    misplacement: Option<Misplacement>,
    /// How well it matches the G-code once moved back, from 0 to 1.
    agreement: f64,
}

struct Comparison<'a> {
    settings: &'a Settings,
    target: Mask,
    to_target: DistanceField,
    about: Point2,
    radius: f64,
}

fn share(of: impl Iterator<Item = bool>) -> f64 {
    let (yes, all) = of.fold((0.0, 0.0_f64), |(yes, all), one| (yes + f64::from(one), all + 1.0));
    yes / all.max(1.0)
}

impl Comparison<'_> {
    fn read(&self, material: Mask) -> Reading {
        let to_material = DistanceField::of(&material, self.to_target.map);
        let misplacement = align::find(&material, &self.to_target, self.about, self.radius, self.settings.margin_mm);
        let agreement = misplacement.map_or(0.0, |found| {
            let matched = |mask: &Mask, field: &DistanceField, moved: &dyn Fn(Point2) -> Point2| {
                let some = align::thinned(&mask.set_cells().collect::<Vec<_>>(), MATCH_SAMPLES);
                share(some.into_iter().map(|pixel| field.at(moved(field.map.centre_of(pixel))) < MATCH_MM))
            };
            (matched(&material, &self.to_target, &found.undoing())
                * matched(&self.target, &to_material, &found.doing()))
            .sqrt()
        });
        Reading { material, to_material, misplacement, agreement }
    }

    /// The reading by whichever of these colours best matches the job.
    fn best_reading(&self, surface: &Surface<'_>, colours: &[Vector]) -> Reading {
        let mut best = self.read(self.target.map(|_| false));
        let mut chosen = None;
        for &colour in colours {
            let reading = self.read(surface.material(colour, colours));
            if reading.agreement > best.agreement || chosen.is_none() {
                best = reading;
                chosen = Some(colour);
            }
            if best.agreement > SURE_MATCH {
                break;
            }
        }
        // Another colour may be just this one over a darker patch, so on the wanted lines it takes nothing away.
        if let Some(colour) = chosen.filter(|_| colours.len() > 1) {
            let alone = surface.material(colour, &[]);
            alone.set_cells().filter(|&pixel| self.target[pixel]).for_each(|pixel| best.material[pixel] = true);
            best.to_material = DistanceField::of(&best.material, self.to_target.map);
        }
        best
    }

    fn conclude(&self, reading: &Reading, photo: &Picture) -> Verdict {
        let near = |field: &DistanceField, cell: Cell| f64::from(field.mm[cell]) <= self.settings.tolerance_mm;
        let mut picture = photo.clone();
        for (cell, pixel) in self.target.cells().zip(picture.pixels_mut()) {
            pixel.0 = match (reading.material[cell], self.target[cell]) {
                (true, _) if near(&self.to_target, cell) => RIGHT,
                (true, _) => STRAY,
                (false, true) if near(&reading.to_material, cell) => RIGHT,
                (false, true) => MISSING,
                (false, false) => [170 + pixel.0[1] / 3; 3],
            };
        }
        let area = |mask: &Mask| mask.count() as f64 * self.to_target.map.mm_per_px.powi(2);
        Verdict {
            coverage: share(self.target.set_cells().map(|cell| near(&reading.to_material, cell))),
            on_target: share(reading.material.set_cells().map(|cell| near(&self.to_target, cell))),
            wanted_mm2: area(&self.target),
            material_mm2: area(&reading.material),
            misplacement: reading.misplacement.filter(|_| reading.agreement > LEAST_MATCH),
            picture,
        }
    }
}

/// The pixels inside a plate's outline and clear of its rim.
fn plate(outline: &[Point2], map: BedMap) -> Mask {
    let edges: Vec<[Point2; 2]> = polygon::edges(outline).map(|(a, b)| [a, b]).collect();
    let mut left = mask::of_lines(map, &edges, 2.0 * RIM_MM).inverted();
    let mut plate = map.raster(|_| false);
    for first in left.cells() {
        // Each patch that the rim parts off is all on the plate or all off it.
        let is_inside = left[first] && polygon::contains(outline, map.centre_of(first));
        left.take_patch(first, Connectivity::SidesAndCorners, |pixel| plate[pixel] = is_inside);
    }
    plate
}

/// The pixels that may be judged: seen in both pictures, and on the plate or else on the wanted lines.
fn region(after: &Mosaic, before: Option<&Mosaic>, wanted: &Wanted, to_target: &DistanceField) -> Mask {
    let plate = wanted.outline.as_ref().map(|outline| plate(outline, after.map));
    after.map.raster(|pixel| {
        let on_plate = plate.as_ref().is_none_or(|plate| plate[pixel] || to_target.mm[pixel] < 0.0);
        on_plate && after.seen[pixel] && before.is_none_or(|before| before.seen[pixel])
    })
}

pub fn compare(after: &Mosaic, before: Option<&Mosaic>, wanted: &Wanted, settings: &Settings) -> Result<Verdict> {
    let target = mask::of_lines(after.map, &wanted.lines, settings.width_mm);
    let to_target = DistanceField::of(&target, after.map);
    let region = region(after, before, wanted, &to_target);
    let seen = share(target.set_cells().map(|pixel| region[pixel]));
    if seen < LEAST_SEEN {
        return Err(Error::refused(format!(
            "the pictures show only {:.0}% of the job; give the G-code as it was sent (or --pose), and views that cover it",
            (seen * 100.0).floor()
        )));
    }
    let (min, max) = after.map.extent();
    let about = nalgebra::center(&min, &max);
    let radius = (max - min).add_scalar(-2.0 * settings.margin_mm).norm() / 2.0;
    let comparison = Comparison { settings, target, to_target, about, radius };
    let surface = Surface::new(&after.picture, before.map(|before| &before.picture), &region, &comparison.to_target);
    let colours = match settings.colour {
        Some(colour) => vec![material::linear(colour)],
        None => surface.striking_colours(comparison.target.count()),
    };
    let best = comparison.best_reading(&surface, &colours);
    Ok(comparison.conclude(&best, &after.picture))
}
