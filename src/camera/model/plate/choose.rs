//! Which of the things in view is the reference, or why none can be named.

use super::blob::Blob;
use super::examine::{self, Flaw};
use super::figure::{Figure, extent, smallest_box};
use super::matching::{self, Look, Thing};
use super::{Target, Wanted, rough};
use crate::camera::model::Camera;
use crate::camera::model::placing::{self, Found};
use crate::geometry::{Point2, polygon};
use crate::{Error, Result};
use rayon::prelude::*;

/// A thing with this share of the largest one's area is as likely to be meant.
pub const RIVAL_SHARE: f64 = 2.0 / 3.0;
/// Anything lower may be print on the bed.
pub const FLAT_MM: f64 = 0.6;
const MOST_THINGS: usize = 200;
const LEAST_STRAY_MM2: f64 = 50.0;
/// A smaller thing on a larger one is likelier a label on a plate than a plate on a mat.
const LARGEST_LABEL_MM2: f64 = 600.0;

/// A thing, and what came of fitting it.
struct Tried<'a> {
    thing: Thing<'a>,
    outcome: std::result::Result<Found, Flaw>,
}

/// A blob that has no partner in another view.
#[derive(Clone, Copy)]
struct Stray<'a> {
    look: &'a Look<'a>,
    blob: &'a Blob,
    area_mm2: f64,
}

impl Stray<'_> {
    /// Whether it is a mat under the reference, or a strip across the picture, as what lies beyond the bed is.
    fn is_ground_of(&self, best: &Tried) -> bool {
        let (size, eye) = (extent(&self.blob.outline), &self.look.eye);
        let is_under = eye.project(best.thing.centre).is_some_and(|pixel| self.blob.contains(pixel));
        let spans = (0..2).any(|axis| size[axis] > 0.95 * f64::from(eye.lens.image_size[axis]));
        if is_under { best.thing.area_mm2 > LARGEST_LABEL_MM2 } else { spans }
    }

    fn error(&self, more_advice: &str) -> Error {
        let trouble = match self.blob.cut {
            true => "is cut by the picture's edge; move it or the views so that two show all of it",
            false => {
                "is not where it should be in any other view; check the head positions, and that two views show all of it"
            }
        };
        Error::refused(format!("the thing at pixel {} {trouble}{more_advice}", at(self.blob.centre)))
            .in_file(&self.look.view.name)
    }
}

pub struct Chooser<'a> {
    pub camera: &'a Camera,
    pub looks: &'a [Look<'a>],
    pub wanted: &'a Wanted,
    pub target: &'a Target,
}

fn at(pixel: Point2) -> String {
    format!("{:.0},{:.0}", pixel.x, pixel.y)
}

impl Tried<'_> {
    fn z(&self) -> f64 {
        self.outcome.as_ref().map_or(self.thing.centre.z, |found| found.origin().z)
    }

    fn pixel(&self) -> String {
        at(self.thing.blobs[0].1.centre)
    }

    /// Whether the other is a label, a marker or a hole on this thing's top face.
    fn bears(&self, other: &Thing) -> bool {
        let Thing { centre, area_mm2, .. } = self.thing;
        let on_face = match &self.outcome {
            Ok(found) => (found.to_printer.inverse() * other.centre).z < 1.2,
            Err(_) => centre.z > 1.5 && other.centre.z - centre.z < 1.2 + 0.15 * (other.centre - centre).xy().norm(),
        };
        on_face && other.area_mm2 < area_mm2 && self.thing.covers(other)
    }
}

impl<'a> Chooser<'a> {
    pub fn choose(&self) -> Result<Vec<Found>> {
        let mut things = matching::things(self.looks);
        if let Some(size) = self.target.size {
            things.extend(matching::lone_things(self.looks, &things, self.target.figure.area(&size)));
        }
        let stray = self.largest_stray(&things);
        things.retain(|thing| thing.blobs.iter().any(|&(view, blob)| self.is_hinted(view, blob)));
        let mut tried = self.try_all(things);
        if tried.iter().any(|tried| tried.outcome.is_ok() && tried.z() > FLAT_MM) {
            tried.retain(|tried| tried.z() > FLAT_MM);
        }
        if self.wanted.at.is_some() {
            // Of things that lie on each other, the one pointed at is the top one.
            let top = tried.iter().filter(|tried| tried.outcome.is_ok()).map(Tried::z).fold(f64::MIN, f64::max);
            tried.retain(|tried| tried.outcome.is_err() || tried.z() >= top);
        }
        let Some(best) = tried.iter().find(|tried| tried.outcome.is_ok()) else {
            return Err(self.why_none(&tried, stray));
        };
        if self.wanted.all {
            return self.gather(&tried, best, stray);
        }
        if self.wanted.at.is_none() {
            self.check_rivals(&tried, best, stray)?;
        }
        best.outcome.iter().map(|found| self.finish(found.clone())).collect()
    }

    fn is_hinted(&self, view: usize, blob: &Blob) -> bool {
        self.wanted.at.is_none_or(|pixel| view == 0 && blob.contains(pixel))
    }

    /// Fits each thing once, largest first, by whichever of its blobs suits the figure best.
    fn try_all(&self, mut things: Vec<Thing<'a>>) -> Vec<Tried<'a>> {
        things.sort_by(|a, b| b.area_mm2.total_cmp(&a.area_mm2));
        things.truncate(MOST_THINGS);
        let mut tried: Vec<Tried> = Vec::new();
        while let Some(first) = things.first().cloned() {
            let is_version = |thing: &Thing| {
                first.covers(thing) && thing.covers(&first) && thing.blobs[0].1.area > 0.7 * first.blobs[0].1.area
            };
            let mut versions = vec![things.remove(0)];
            versions.extend(things.extract_if(.., |thing| is_version(thing)));
            let result = self.try_versions(versions);
            things.retain(|thing| {
                !result.bears(thing) || result.outcome.is_err() && thing.area_mm2 > 0.5 * result.thing.area_mm2
            });
            let is_known = |found: &Found| {
                tried
                    .iter()
                    .flat_map(|tried| &tried.outcome)
                    .any(|known| (known.origin() - found.origin()).norm() < 2.0)
            };
            if !result.outcome.as_ref().is_ok_and(is_known) {
                tried.push(result);
            }
        }
        // A patch that took in a shadow or a neighbour is no thing of its own.
        let good: Vec<Thing> =
            tried.iter().filter(|tried| tried.outcome.is_ok()).map(|tried| tried.thing.clone()).collect();
        tried.retain(|tried| {
            tried.outcome.is_ok()
                || !good.iter().any(|good| tried.thing.covers(good) && good.area_mm2 > 0.5 * tried.thing.area_mm2)
        });
        tried
    }

    fn try_versions(&self, versions: Vec<Thing<'a>>) -> Tried<'a> {
        let mut fitted: Vec<_> =
            versions.into_par_iter().map(|thing| (rough::fit(self.looks, &thing, self.target), thing)).collect();
        let misfit = |fits: &[rough::Rough]| fits.first().map_or(f64::INFINITY, |fit| fit.misfit);
        fitted.sort_by(|a, b| misfit(&a.0).total_cmp(&misfit(&b.0)));
        let attempt = |(fits, thing): &(Vec<rough::Rough>, Thing<'a>)| {
            let outcome = examine::screen(self.target, fits)
                .and_then(|()| examine::examine(self.looks, thing, self.target, fits));
            Tried { thing: thing.clone(), outcome }
        };
        let first = attempt(&fitted[0]);
        match first.outcome {
            Ok(_) | Err(Flaw::Disc) => first,
            Err(_) => fitted.iter().skip(1).take(2).map(attempt).find(|tried| tried.outcome.is_ok()).unwrap_or(first),
        }
    }

    /// The largest blob that may be a reference but is not whole in two views. The nozzle is not one.
    fn largest_stray(&self, things: &[Thing]) -> Option<Stray<'a>> {
        let blobs = self.looks.iter().flat_map(|look| look.blobs.iter().map(move |blob| (look, blob)));
        let strays = blobs.filter(|&(look, blob)| {
            let is_elsewhere = std::ptr::eq(look, &self.looks[0]) && !self.is_hinted(0, blob);
            let filled = blob.area / smallest_box(&blob.outline).1.product();
            let is_solid = blob.roughness < 32.0 && filled > if blob.cut { 0.45 } else { 0.85 };
            let rides_along = |other: &Look| other.is_apart_from(look) && other.sketch.also_shows(blob, &look.sketch);
            let shows = |thing: &Thing| {
                let is_inside = look.eye.project(thing.centre).is_some_and(|pixel| blob.contains(pixel));
                is_inside && look.footprint(blob, thing.centre.z).1 < 2.0 * thing.area_mm2
            };
            is_solid && !is_elsewhere && !self.looks.iter().any(rides_along) && !things.iter().any(shows)
        });
        let measured = strays.map(|(look, blob)| Stray { look, blob, area_mm2: look.footprint(blob, 0.0).1 });
        let (cut, whole): (Vec<_>, Vec<_>) =
            measured.filter(|stray| stray.area_mm2 > LEAST_STRAY_MM2).partition(|stray| stray.blob.cut);
        let [cut, whole] =
            [cut, whole].map(|strays| strays.into_iter().max_by(|a, b| a.area_mm2.total_cmp(&b.area_mm2)));
        // What is whole in one view and cut in the other is told as cut.
        cut.filter(|cut| whole.is_none_or(|whole| cut.area_mm2 > 0.4 * whole.area_mm2))
            .map(|cut| Stray { area_mm2: cut.area_mm2.max(whole.map_or(0.0, |whole| whole.area_mm2)), ..cut })
            .or(whole)
    }

    /// Whether a thing that failed might still be the reference.
    fn is_lookalike(&self, tried: &Tried) -> bool {
        let blob = tried.thing.blobs[0].1;
        match tried.outcome {
            Ok(_) | Err(Flaw::Unclear(_)) => true,
            Err(Flaw::OtherShape) if self.target.size.is_none() && matches!(self.target.figure, Figure::Rectangle) => {
                polygon::signed_area(&blob.outline) > 0.8 * smallest_box(&blob.outline).1.product()
            }
            Err(_) => false,
        }
    }

    fn check_rivals(&self, tried: &[Tried], best: &Tried, stray: Option<Stray>) -> Result<()> {
        let least = RIVAL_SHARE * best.thing.area_mm2;
        let rivals: Vec<&Tried> =
            tried.iter().filter(|other| other.thing.area_mm2 > least && self.is_lookalike(other)).collect();
        if rivals.len() > 1 {
            let hints: Vec<String> = rivals.iter().take(8).map(|rival| format!("--at {}", rival.pixel())).collect();
            let (count, hints) = (rivals.len(), hints.join(" or "));
            return Err(Error::refused(format!(
                "{count} things are equally likely to be the reference; choose one with {hints}, or take --all"
            )));
        }
        match stray.filter(|stray| self.target.size.is_none() && stray.area_mm2 > least && !stray.is_ground_of(best)) {
            Some(stray) => Err(stray.error(&format!(", or choose the whole one with --at {}", best.pixel()))),
            None => Ok(()),
        }
    }

    /// Every reference, row by row from the front left, with a warning for what was passed over.
    fn gather(&self, tried: &[Tried], best: &Tried, stray: Option<Stray>) -> Result<Vec<Found>> {
        let (mut all, mut warnings) = (Vec::new(), Vec::new());
        for tried in tried.iter().filter(|tried| self.is_lookalike(tried)) {
            match tried.outcome.clone().map_err(|flaw| self.explain(tried, &flaw)).and_then(|found| self.finish(found))
            {
                Ok(found) => all.push(found),
                Err(error) => warnings.push(format!("left out: {error}")),
            }
        }
        let stray = stray.filter(|stray| stray.area_mm2 > 0.2 * best.thing.area_mm2 && !stray.is_ground_of(best));
        warnings.extend(stray.map(|stray| format!("left out: {}", stray.error(""))));
        placing::sort_in_rows(&mut all);
        match all.first_mut() {
            Some(first) => first.warnings.extend(warnings),
            None => return Err(Error::refused(format!("no reference could be measured; {}", warnings.join("; ")))),
        }
        Ok(all)
    }

    fn finish(&self, mut found: Found) -> Result<Found> {
        if found.origin().z < FLAT_MM {
            found
                .warnings
                .push("it lies at the bed's own level; check that it is a sheet and not print on the bed".into());
        }
        found.vetted(self.camera)
    }

    fn explain(&self, tried: &Tried, flaw: &Flaw) -> Error {
        let what = match flaw {
            Flaw::Disc => "is a disc, not a rectangle; give --shape disc to use it".into(),
            Flaw::OtherShape => format!(
                "is not {}; check --shape, --size and --outline, and that nothing hides or touches it",
                self.target.name()
            ),
            Flaw::OtherSize([width, height]) => {
                format!("measures {width:.1} by {height:.1} mm, which is not the size given")
            }
            Flaw::Unclear(why) => format!("cannot be measured: {why}"),
        };
        Error::refused(format!("the thing at pixel {} {what}", tried.pixel()))
            .in_file(&self.looks[tried.thing.blobs[0].0].view.name)
    }

    fn why_none(&self, tried: &[Tried], stray: Option<Stray>) -> Error {
        let least = tried.first().map_or(0.0, |largest| 0.5 * largest.thing.area_mm2);
        let stray = stray.filter(|stray| stray.area_mm2 > least);
        if let Some(stray) = stray.filter(|stray| stray.blob.cut || self.looks.len() > 1) {
            return stray.error("");
        }
        if let Some((largest, Err(flaw))) = tried.first().map(|largest| (largest, &largest.outcome)) {
            return self.explain(largest, flaw);
        }
        Error::refused(match self.wanted.at {
            _ if self.target.size.is_some() => "no reference of that size found; check --size or --outline, and that all of it is in view".into(),
            Some(pixel) => format!("no reference found at pixel {} of the first view; is that bare bed?", at(pixel)),
            None if self.wanted.colour.is_some() => "no reference of that colour found; widen --hsv, or point at it with --at".into(),
            None => "no reference found: the bed looks empty; lay one in view, on a bed of another colour, or point at it with --at".into(),
        })
    }
}
