//! The material in a picture against the lines that the G-code wanted.

use super::align::{self, Misplacement};
use super::mask::{Field, Mask};
use super::material::{self, Surface};
use gplumb::geometry::{Point2, Vector, polygon};
use gplumb::store::picture::Picture;
use gplumb::vision::scan::stitch::Mosaic;
use gplumb::{Error, Result};

/// Green, orange and purple, which most colour-blind camera tell apart too.
const RIGHT: [u8; 3] = [0, 158, 115];
const STRAY: [u8; 3] = [245, 140, 0];
const MISSING: [u8; 3] = [130, 40, 220];

/// A plate's own edge is not looked at, nor what lies this near to it.
const RIM_MM: f64 = 0.8;

/// The print's place is reported only if this share of the material and of the G-code then agree.
const LEAST_MATCH: f64 = 0.4;

/// A colour that matches this well is the material's, and no other is tried.
const SURE_MATCH: f64 = 0.9;

pub struct Settings {
    pub width_mm: f64,
    pub tolerance_mm: f64,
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
    to_material: Field,
    misplacement: Option<Misplacement>,
    /// How well it matches the G-code once moved back, from 0 to 1.
    agreement: f64,
}

struct Comparison<'a> {
    settings: &'a Settings,
    target: Mask,
    to_target: Field,
    about: Point2,
    radius: f64,
}

fn share(of: impl Iterator<Item = bool>) -> f64 {
    let (yes, all) = of.fold((0.0, 0.0_f64), |(yes, all), one| (yes + f64::from(one), all + 1.0));
    yes / all.max(1.0)
}

impl Comparison<'_> {
    fn read(&self, material: Mask) -> Result<Reading> {
        let to_material = Field::of(&material)?;
        let misplacement = align::find(&material, &self.to_target, self.about, self.radius, self.settings.margin_mm);
        let agreement = misplacement.map_or(0.0, |found| {
            let matched = |mask: &Mask, field: &Field, moved: &dyn Fn(Point2) -> Point2| {
                let some = align::thinned(&mask.indices().collect::<Vec<_>>(), 5000);
                share(some.into_iter().map(|index| field.at(moved(mask.map.place_of(index))) < 0.2))
            };
            (matched(&material, &self.to_target, &found.undoing())
                * matched(&self.target, &to_material, &found.doing()))
            .sqrt()
        });
        Ok(Reading { material, to_material, misplacement, agreement })
    }

    /// The reading by whichever of these colours best matches the job.
    fn best_reading(&self, surface: &Surface<'_>, colours: &[Vector]) -> Result<Reading> {
        let (mut best, mut chosen) = (self.read(Mask::from_fn(self.target.map, |_| false))?, None);
        for &colour in colours {
            let reading = self.read(surface.material(colour, colours)?)?;
            if reading.agreement > best.agreement || chosen.is_none() {
                (best, chosen) = (reading, Some(colour));
            }
            if best.agreement > SURE_MATCH {
                break;
            }
        }
        // Another colour may be just this one over a darker patch, so on the wanted lines it takes nothing away.
        if let Some(colour) = chosen.filter(|_| colours.len() > 1) {
            let alone = surface.material(colour, &[])?;
            alone
                .indices()
                .filter(|&index| self.target.cells[index])
                .for_each(|index| best.material.cells[index] = true);
            best.to_material = Field::of(&best.material)?;
        }
        Ok(best)
    }

    fn conclude(&self, reading: &Reading, photo: &Picture) -> Verdict {
        let near = |field: &Field, index: usize| f64::from(field.values[index]) <= self.settings.tolerance_mm;
        let mut picture = photo.clone();
        for (index, pixel) in picture.pixels_mut().enumerate() {
            pixel.0 = match (reading.material.cells[index], self.target.cells[index]) {
                (true, _) if near(&self.to_target, index) => RIGHT,
                (true, _) => STRAY,
                (false, true) if near(&reading.to_material, index) => RIGHT,
                (false, true) => MISSING,
                (false, false) => [170 + pixel.0[1] / 3; 3],
            };
        }
        let area = |mask: &Mask| mask.count() as f64 * mask.map.mm_per_px.powi(2);
        Verdict {
            coverage: share(self.target.indices().map(|index| near(&reading.to_material, index))),
            on_target: share(reading.material.indices().map(|index| near(&self.to_target, index))),
            wanted_mm2: area(&self.target),
            material_mm2: area(&reading.material),
            misplacement: reading.misplacement.filter(|_| reading.agreement > LEAST_MATCH),
            picture,
        }
    }
}

/// The pixels that may be judged: seen in both pictures, and on the plate or else on the wanted lines.
fn region(after: &Mosaic, before: Option<&Mosaic>, wanted: &Wanted, to_target: &Field) -> Result<Mask> {
    let map = after.map;
    let off_plate = wanted.outline.as_ref().map(|outline| -> Result<Mask> {
        let rim = Mask::of_lines(map, &polygon::edges(outline).map(|(a, b)| [a, b]).collect::<Vec<_>>(), 2.0 * RIM_MM);
        // Each patch that the rim parts off is all on the plate or all off it.
        let (patch_of, count) = Mask::from_fn(map, |index| !rim.cells[index]).patches()?;
        let mut inside = vec![None; count];
        patch_of.iter().enumerate().for_each(|(index, &patch)| {
            inside[patch as usize].get_or_insert_with(|| patch != 0 && polygon::contains(outline, map.place_of(index)));
        });
        Ok(Mask::from_fn(map, |index| inside[patch_of[index] as usize] != Some(true)))
    });
    let off_plate = off_plate.transpose()?;
    Ok(Mask::from_fn(map, |index| {
        let on_plate = off_plate.as_ref().is_none_or(|off| !off.cells[index] || to_target.values[index] < 0.0);
        on_plate && after.seen[index] && before.is_none_or(|before| before.seen[index])
    }))
}

pub fn compare(after: &Mosaic, before: Option<&Mosaic>, wanted: &Wanted, settings: &Settings) -> Result<Verdict> {
    let target = Mask::of_lines(after.map, &wanted.lines, settings.width_mm);
    let to_target = Field::of(&target)?;
    let region = region(after, before, wanted, &to_target)?;
    let seen = share(target.indices().map(|index| region.cells[index]));
    if seen < 0.999 {
        return Err(Error::refused(format!(
            "the pictures show only {:.0}% of the job; give the G-code as it was sent (or --pose), and views that cover it",
            (seen * 100.0).floor()
        )));
    }
    let (min, max) = after.map.extent();
    let (about, radius) =
        (nalgebra::center(&min, &max), (max - min).add_scalar(-2.0 * settings.margin_mm).norm() / 2.0);
    let comparison = Comparison { settings, target, to_target, about, radius };
    let surface = Surface::new(&after.picture, before.map(|before| &before.picture), &region, &comparison.to_target);
    let colours = match settings.colour {
        Some(colour) => vec![material::linear(colour)],
        None => surface.striking_colours(comparison.target.count()),
    };
    let best = comparison.best_reading(&surface, &colours)?;
    Ok(comparison.conclude(&best, &after.picture))
}
