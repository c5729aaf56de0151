//! Which of the things in view is the reference, or why none can be named.

use super::blob::Blob;
use super::examine::{self, Flaw};
use super::figure::{Figure, smallest_box};
use super::matching::{self, Look, Thing};
use super::{Target, Wanted, rough};
use crate::camera::model::Camera;
use crate::camera::model::placing::{self, Found};
use crate::geometry::{Point2, polygon};
use crate::{Error, Result};
use rayon::prelude::*;

/// A thing with this share of the largest one's area is as likely to be meant.
const RIVAL_SHARE: f64 = 0.6;
/// Anything lower may be print on the bed.
const FLAT_MM: f64 = 0.6;
const MOST_THINGS: usize = 200;

/// A thing, and what came of fitting it.
struct Tried<'a> {
    thing: Thing<'a>,
    outcome: std::result::Result<Found, Flaw>,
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
        let cut = self.largest_cut(&things);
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
            return Err(self.why_none(&tried, cut));
        };
        if self.wanted.all {
            return self.gather(&tried, best, cut);
        }
        self.check_rivals(&tried, best, cut)?;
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

    /// The largest solid blob that runs off a picture, with its view and its area. The nozzle is not one.
    fn largest_cut(&self, things: &[Thing]) -> Option<(usize, &'a Blob, f64)> {
        let blobs =
            self.looks.iter().enumerate().flat_map(|(view, look)| look.blobs.iter().map(move |blob| (view, blob)));
        let cut = blobs.filter(|&(view, blob)| blob.cut && (view > 0 || self.is_hinted(view, blob))).filter(
            |&(view, blob)| {
                let look = &self.looks[view];
                let rides_along = self
                    .looks
                    .iter()
                    .any(|other| other.is_apart_from(look) && other.sketch.also_shows(blob, &look.sketch));
                let is_known = |thing: &Thing| {
                    look.eye.project(thing.centre).is_some_and(|pixel| blob.contains(pixel))
                        && look.footprint(blob, thing.centre.z).1 < 2.0 * thing.area_mm2
                };
                let (_, sides) = smallest_box(&blob.outline);
                let is_solid = blob.area > 0.45 * sides.product() && blob.roughness < 32.0;
                is_solid && !rides_along && !things.iter().any(is_known)
            },
        );
        let measured = cut.map(|(view, blob)| (view, blob, self.looks[view].footprint(blob, 0.0).1));
        measured.filter(|cut| cut.2.is_finite()).max_by(|a, b| a.2.total_cmp(&b.2))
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

    fn check_rivals(&self, tried: &[Tried], best: &Tried, cut: Option<(usize, &Blob, f64)>) -> Result<()> {
        let least = RIVAL_SHARE * best.thing.area_mm2;
        let is_rival = |other: &&Tried| other.thing.area_mm2 > least && self.is_lookalike(other);
        let rivals: Vec<&Tried> = tried.iter().filter(is_rival).collect();
        let has_print_only = self.wanted.at.is_some() && best.z() > FLAT_MM;
        if rivals.len() > 1 && !has_print_only {
            let hints: Vec<String> = rivals.iter().take(8).map(|rival| format!("--at {}", rival.pixel())).collect();
            let (count, hints) = (rivals.len(), hints.join(" or "));
            return Err(Error::refused(format!(
                "{count} things are equally likely to be the reference; choose one with {hints}, or take --all"
            )));
        }
        let is_rival = |cut: &(usize, &Blob, f64)| match self.wanted.at {
            Some(_) => cut.0 == 0 && best.thing.area_mm2 < 0.5 * cut.2 && cut.1.colour != best.thing.blobs[0].1.colour,
            None => cut.2 > least && self.target.size.is_none(),
        };
        match cut.filter(is_rival) {
            Some(cut) if self.wanted.at.is_none() => {
                Err(self.cut_off(cut, &format!(", or choose the whole one with --at {}", best.pixel())))
            }
            Some(cut) => Err(self.cut_off(cut, "")),
            None => Ok(()),
        }
    }

    /// Every reference, row by row from the front left, with a warning for what was passed over.
    fn gather(&self, tried: &[Tried], best: &Tried, cut: Option<(usize, &Blob, f64)>) -> Result<Vec<Found>> {
        let (mut all, mut warnings) = (Vec::new(), Vec::new());
        for tried in tried.iter().filter(|tried| self.is_lookalike(tried)) {
            match tried.outcome.clone().map_err(|flaw| self.explain(tried, &flaw)).and_then(|found| self.finish(found))
            {
                Ok(found) => all.push(found),
                Err(error) => warnings.push(format!("left out: {error}")),
            }
        }
        warnings.extend(
            cut.filter(|cut| cut.2 > 0.2 * best.thing.area_mm2)
                .map(|cut| format!("left out: {}", self.cut_off(cut, ""))),
        );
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

    fn cut_off(&self, (view, blob, _): (usize, &Blob, f64), more_advice: &str) -> Error {
        let pixel = at(blob.centre);
        Error::refused(format!(
            "the thing at pixel {pixel} is cut by the picture's edge; move it or the views so that two show all of it{more_advice}"
        ))
        .in_file(&self.looks[view].view.name)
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

    fn why_none(&self, tried: &[Tried], cut: Option<(usize, &Blob, f64)>) -> Error {
        let cut =
            cut.filter(|cut| cut.2 > 50.0 && tried.first().is_none_or(|largest| cut.2 > 0.5 * largest.thing.area_mm2));
        if let Some(cut) = cut {
            return self.cut_off(cut, "");
        }
        if let Some((largest, Err(flaw))) = tried.first().map(|largest| (largest, &largest.outcome)) {
            return self.explain(largest, flaw);
        }
        let first = &self.looks[0];
        let lone = first.blobs.iter().find(|blob| {
            !blob.cut && blob.roughness < 24.0 && self.is_hinted(0, blob) && first.footprint(blob, 0.0).1 > 200.0
        });
        Error::refused(match (lone, self.wanted.at) {
            (Some(blob), _) if self.target.size.is_some() && self.looks.len() == 1 => {
                format!("the thing at pixel {} is not of the size given; check --size or --outline", at(blob.centre))
            }
            (Some(blob), _) => format!(
                "the thing at pixel {} of the first view is not where it should be in any other; \
                 check the head positions, and that two views show all of it",
                at(blob.centre)
            ),
            (None, Some(pixel)) => format!("no reference found at pixel {} of the first view; is that bare bed?", at(pixel)),
            (None, None) => "no reference found: the bed looks empty; lay one in view, on a bed of another colour, or point at it with --at".into(),
        })
    }
}
