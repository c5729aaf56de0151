//! Which of the things in view is the reference, or why none can be named.

use super::blob::Blob;
use super::figure::{Figure, smallest_box};
use super::flaw::{Doubt, Flaw};
use super::matching::{self, Thing};
use super::stray::{Stray, pixel_text};
use super::verdict::{FLAT_MM, Judge, LEAST_FREE_MM2, Tried};
use super::{Candidate, Shape, Survey};
use crate::geometry::order::SortByNumber;
use crate::geometry::{Point, polygon};
use crate::store::pose::Outline;
use crate::vision::camera::Camera;
use crate::vision::locate::placing::{self, Found, TopFace};
use crate::vision::locate::silhouette::Ring;
use crate::{Error, Result};
use std::sync::Arc;

/// A thing with this share of the largest one's area is as likely to be meant.
pub const RIVAL_SHARE: f64 = 2.0 / 3.0;
const MOST_THINGS: usize = 200;
/// Poses nearer than this are one thing's.
const SAME_PLACE_MM: f64 = 2.0;
/// What stands less than this above a face is a label on it.
const LABEL_MM: f64 = 1.2;
/// A patch that is at least this much a reference is that reference with its shadow or a neighbour.
const LEAST_OWN_SHARE: f64 = 0.35;

pub struct Chooser<'a> {
    pub camera: &'a Camera,
    pub judge: &'a Judge<'a>,
}

impl Tried {
    fn z(&self) -> f64 {
        self.outcome.as_ref().map_or(self.thing.centre.z, |found| found.origin().z)
    }

    fn is_raised(&self) -> bool {
        self.z() > FLAT_MM && !matches!(self.outcome, Err(Flaw::BedLevel))
    }

    fn pixel(&self) -> String {
        pixel_text(self.thing.blobs[0].1.centre)
    }

    fn is_rectangle(&self) -> bool {
        match &self.outcome {
            Ok(found) => matches!(found.outline, Some(Outline::Rectangle { .. })),
            Err(_) => {
                let outline = &self.thing.blobs[0].1.outline;
                polygon::signed_area(outline) > 0.8 * smallest_box(outline).1.product()
            }
        }
    }

    /// Whether the other is a label, a marker or a hole on this thing's top face.
    fn bears(&self, other: &Thing) -> bool {
        let Thing { centre, area_mm2, .. } = self.thing;
        let on_face = match &self.outcome {
            Ok(Found { top: TopFace::Measured { .. } | TopFace::Given { .. }, .. }) => true,
            Ok(found) => (found.to_printer.inverse() * other.centre).z < LABEL_MM,
            Err(Flaw::BedLevel | Flaw::Covered | Flaw::Cut) => false,
            Err(_) => {
                centre.z > 1.5 && other.centre.z - centre.z < LABEL_MM + 0.15 * (other.centre - centre).xy().norm()
            }
        };
        on_face && other.area_mm2 < area_mm2 && self.thing.covers(other)
    }
}

impl Chooser<'_> {
    pub fn choose(&self) -> Survey {
        let mut things = self.things();
        let stray = Stray::largest(self.judge, &things);
        things.retain(|thing| self.is_hinted(thing));
        let mut tried = self.try_all(things);
        tried.extend(
            self.judge.cut.iter().filter_map(|ring| self.cut_thing(ring)).filter(|cut| self.is_hinted(&cut.thing)),
        );
        tried.sort_greatest_first(|trial| trial.thing.area_mm2);
        let found = self.pick(&tried, stray);
        let is_taken = |tried: &&Tried| {
            let mut taken = found.iter().flatten();
            tried.outcome.as_ref().is_ok_and(|own| taken.any(|taken| taken.origin() == own.origin()))
        };
        let mut passed_over: Vec<Candidate> =
            tried.iter().filter(|tried| !is_taken(tried)).map(|tried| self.candidate(tried)).collect();
        passed_over.extend(stray.map(|stray| Candidate {
            outline: stray.outline(),
            reason: stray.trouble().into(),
            is_raised: false,
            heights: Vec::new(),
        }));
        Survey { found, passed_over }
    }

    fn things(&self) -> Vec<Thing> {
        let Judge { looks, targets, bodies, wanted, .. } = self.judge;
        let mut things = matching::things(looks);
        if let Some(size) = targets[0].size {
            things.extend(matching::lone_things(looks, &things, targets[0].figure.area(&size)));
        }
        let has_colour = |thing: &Thing| wanted.colour.is_none_or(|range| range.contains(thing.blobs[0].1.colour));
        things.extend(bodies.iter().map(|body| body.thing.clone()).filter(has_colour));
        things
    }

    /// What the first view shows of a raised thing that leaves the pictures.
    fn cut_thing(&self, ring: &Ring) -> Option<Tried> {
        let look = &self.judge.looks[0];
        let mut pixels: Vec<_> = ring.points.iter().filter_map(|&point| look.viewpoint.project(point)).collect();
        pixels.reverse();
        let outline = ring.outline();
        let centre = polygon::centroid(&outline).coords.push(ring.height()).into();
        let colour = look.thumbnail.colour_at(look.viewpoint.project(centre)?)?;
        let blobs = vec![(0, Arc::new(Blob::of_outline(pixels, colour)))];
        let thing = Thing { blobs, centre, area_mm2: polygon::signed_area(&outline) };
        let has_colour = self.judge.wanted.colour.is_none_or(|range| range.contains(colour));
        has_colour.then_some(Tried { thing, outcome: Err(Flaw::Cut) })
    }

    fn is_hinted(&self, thing: &Thing) -> bool {
        self.judge
            .wanted
            .at
            .is_none_or(|pixel| thing.blobs.iter().any(|(view, blob)| *view == 0 && blob.contains(pixel)))
    }

    /// Judges each thing once, largest first, by all the outlines that there are of it.
    fn try_all(&self, mut things: Vec<Thing>) -> Vec<Tried> {
        things.sort_greatest_first(|thing| thing.area_mm2);
        things.truncate(MOST_THINGS);
        let mut tried: Vec<Tried> = Vec::new();
        while !things.is_empty() {
            let first = things.remove(0);
            let mut versions: Vec<Thing> = things.extract_if(.., |thing| thing.is_version_of(&first)).collect();
            versions.insert(0, first);
            let result = self.judge.examine(&versions);
            let may_be_more =
                |thing: &Thing| result.outcome.is_err() && thing.area_mm2 > LEAST_OWN_SHARE * result.thing.area_mm2;
            things.retain(|thing| !result.bears(thing) || may_be_more(thing));
            let mut known = tried.iter().flat_map(|tried| &tried.outcome);
            let is_known = |found: &Found| {
                known.any(|known| {
                    (known.origin() - found.origin()).xy().norm() < SAME_PLACE_MM
                        && (known.origin().z - found.origin().z).abs() < SAME_PLACE_MM
                })
            };
            if !result.outcome.as_ref().is_ok_and(is_known) {
                tried.push(result);
            }
        }
        tried
    }

    /// Those that are neither the bed, nor what lies under a reference, nor a worse outline of one.
    fn contenders<'t>(&self, tried: &'t [Tried]) -> Vec<&'t Tried> {
        let good: Vec<&Tried> = tried.iter().filter(|tried| tried.outcome.is_ok()).collect();
        let is_explained = |failed: &Tried| {
            good.iter().any(|good| {
                let is_mostly = good.thing.area_mm2 > LEAST_OWN_SHARE * failed.thing.area_mm2;
                let is_ground =
                    good.z() > failed.z() + LABEL_MM && matches!(failed.outcome, Err(Flaw::Cut | Flaw::Covered));
                failed.thing.covers(&good.thing) && (is_mostly || is_ground) || good.bears(&failed.thing)
            })
        };
        let mut left: Vec<&Tried> =
            tried.iter().filter(|tried| tried.outcome.is_ok() || !is_explained(tried)).collect();
        let is_speck = |tried: &Tried| tried.outcome.is_err() && tried.thing.area_mm2 < LEAST_FREE_MM2;
        left.retain(|tried| self.judge.wanted.is_described || !is_speck(tried));
        if !self.judge.wanted.sheet || good.iter().any(|good| good.is_raised()) {
            left.retain(|tried| tried.is_raised());
        }
        if self.judge.wanted.at.is_some() {
            // Of things that lie on each other, the one pointed at is the top one.
            let top = good.iter().map(|good| good.z()).fold(f64::MIN, f64::max);
            left.retain(|tried| tried.outcome.is_err() || tried.z() >= top);
        }
        left
    }

    fn pick(&self, tried: &[Tried], stray: Option<Stray>) -> Result<Vec<Found>> {
        let wanted = self.judge.wanted;
        let contenders = self.contenders(tried);
        let good = || contenders.iter().copied().filter(|tried| tried.outcome.is_ok());
        let Some(largest) = good().next() else { return Err(self.why_none(&contenders, tried, stray)) };
        if wanted.all {
            return self.gather(&contenders, largest, stray);
        }
        let rectangle = good().find(|tried| tried.is_rectangle()).filter(|_| wanted.shape == Shape::Auto);
        let best = rectangle.unwrap_or(largest);
        let mut found = best.outcome.clone().map_err(|flaw| self.explain(best, &flaw))?;
        if wanted.at.is_none() {
            let rivals = contenders.iter().copied().filter(|other| self.is_lookalike(other));
            let (alike, unlike): (Vec<_>, Vec<_>) =
                rivals.partition(|other| rectangle.is_none() || other.is_rectangle());
            self.check_rivals(&alike, best, stray)?;
            if let Some(other) = unlike.first().filter(|other| RIVAL_SHARE * other.thing.area_mm2 > best.thing.area_mm2)
            {
                found.warnings.push(format!(
                    "a rectangle comes first; for the larger thing beside it, give --at {}",
                    other.pixel()
                ));
            }
        }
        let stands_on_it = |other: &&Tried| {
            best.thing.covers(&other.thing) && !best.bears(&other.thing) && other.z() > best.z() + LABEL_MM
        };
        if let Some(other) = good().find(stands_on_it) {
            found.warnings.push(format!(
                "something higher lies on it, at pixel {}; the nozzle is not kept clear of that",
                other.pixel()
            ));
        }
        Ok(vec![found.vetted(self.camera)?])
    }

    /// Whether a thing that failed might still be the reference.
    fn is_lookalike(&self, tried: &Tried) -> bool {
        let target = &self.judge.targets[0];
        match tried.outcome {
            Ok(_) | Err(Flaw::Unclear(_) | Flaw::UnseenTop(_) | Flaw::Covered | Flaw::HigherThanGiven(_)) => true,
            Err(Flaw::Cut) => target.size.is_none(),
            Err(Flaw::OtherShape) => {
                target.size.is_none() && matches!(target.figure, Figure::Rectangle) && tried.is_rectangle()
            }
            Err(Flaw::Disc | Flaw::OtherSize(_) | Flaw::BedLevel) => false,
        }
    }

    fn check_rivals(&self, lookalikes: &[&Tried], best: &Tried, stray: Option<Stray>) -> Result<()> {
        let least = RIVAL_SHARE * best.thing.area_mm2;
        let rivals: Vec<&&Tried> = lookalikes.iter().filter(|other| other.thing.area_mm2 > least).collect();
        let way_on = format!(", or choose the whole one with --at {}", best.pixel());
        if let Some(cut) = rivals.iter().find(|rival| rival.outcome.as_ref().err() == Some(&Flaw::Cut)) {
            return Err(self.refusal(cut, &format!("{}{way_on}", Flaw::Cut.explain(&self.judge.targets[0]))));
        }
        if let Some((larger, Err(flaw))) = rivals
            .first()
            .filter(|first| RIVAL_SHARE * first.thing.area_mm2 > best.thing.area_mm2)
            .map(|first| (first, &first.outcome))
        {
            let why = flaw.explain(&self.judge.targets[0]);
            return Err(self.refusal(larger, &format!("{why}. For the smaller thing, give --at {}", best.pixel())));
        }
        if rivals.len() > 1 {
            let hints: Vec<String> = rivals.iter().take(8).map(|rival| format!("--at {}", rival.pixel())).collect();
            let (count, hints) = (rivals.len(), hints.join(" or "));
            return Err(Error::refused(format!(
                "{count} things are equally likely to be the reference; choose one with {hints}, or take --all"
            )));
        }
        let has_size = self.judge.targets[0].size.is_some();
        match stray.filter(|stray| !has_size && stray.area_mm2 > least && !stray.is_ground_of(&best.thing)) {
            Some(stray) => Err(stray.error(&way_on)),
            None => Ok(()),
        }
    }

    /// Every reference, row by row from the front left, with a warning for what was passed over.
    fn gather(&self, contenders: &[&Tried], best: &Tried, stray: Option<Stray>) -> Result<Vec<Found>> {
        /// What failed and is smaller than this share of the best is a crumb.
        const CRUMB_SHARE: f64 = 0.2;
        let least = CRUMB_SHARE * best.thing.area_mm2;
        let (mut all, mut warnings) = (Vec::new(), Vec::new());
        for tried in contenders
            .iter()
            .filter(|tried| self.is_lookalike(tried) && (tried.outcome.is_ok() || tried.thing.area_mm2 > least))
        {
            match tried
                .outcome
                .clone()
                .map_err(|flaw| self.explain(tried, &flaw))
                .and_then(|found| found.vetted(self.camera))
            {
                Ok(found) => all.push(found),
                Err(error) => warnings.push(format!("left out: {error}")),
            }
        }
        let stray = stray.filter(|stray| stray.area_mm2 > least && !stray.is_ground_of(&best.thing));
        warnings.extend(stray.map(|stray| format!("left out: {}", stray.error(""))));
        placing::sort_in_rows(&mut all);
        match all.first_mut() {
            Some(first) => first.warnings.extend(warnings),
            None => return Err(Error::refused(format!("no reference could be measured; {}", warnings.join("; ")))),
        }
        Ok(all)
    }

    fn refusal(&self, tried: &Tried, what: &str) -> Error {
        let view = &self.judge.looks[tried.thing.blobs[0].0].view;
        Error::refused(format!("the thing at pixel {} {what}", tried.pixel())).in_file(&view.name)
    }

    fn explain(&self, tried: &Tried, flaw: &Flaw) -> Error {
        self.refusal(tried, &flaw.explain(&self.judge.targets[0]))
    }

    fn candidate(&self, tried: &Tried) -> Candidate {
        let own = self.judge.bodies.iter().filter(|body| body.thing.is_version_of(&tried.thing));
        let nodes = own.filter_map(|body| body.top.as_ref().ok()).flat_map(|top| top.measured());
        let heights = nodes.map(|(place, node)| Point::new(place.x, place.y, node.z_mm.into())).collect();
        let (outline, reason) = match &tried.outcome {
            Ok(found) => (found.corners(), format!("could be used; give --at {}", tried.pixel())),
            Err(flaw) => {
                let ring = tried.thing.ring(self.judge.looks);
                (ring.map(|ring| ring.points).unwrap_or_default(), flaw.explain(&self.judge.targets[0]))
            }
        };
        Candidate { outline, reason, is_raised: tried.is_raised() && tried.thing.area_mm2 > LEAST_FREE_MM2, heights }
    }

    fn why_none(&self, contenders: &[&Tried], tried: &[Tried], stray: Option<Stray>) -> Error {
        let Judge { wanted, looks, targets, .. } = self.judge;
        let is_surely_a_thing =
            |tried: &Tried| matches!(tried.outcome, Err(Flaw::UnseenTop(doubt)) if doubt != Doubt::UnclearEdge);
        let outweighed = |largest: &&Tried| largest.thing.area_mm2 * if is_surely_a_thing(largest) { 2.0 } else { 0.5 };
        let least = contenders.first().map_or(0.0, outweighed);
        if let Some(stray) = stray.filter(|stray| stray.area_mm2 > least && (stray.is_cut() || looks.len() > 1)) {
            return stray.error("");
        }
        if let Some((largest, Err(flaw))) = contenders.first().map(|largest| (largest, &largest.outcome)) {
            return self.explain(largest, flaw);
        }
        Error::refused(match wanted.at {
            _ if targets[0].size.is_some() => "no reference of that size found; check --size or --outline, and that all of it is in view".into(),
            Some(pixel) => format!("no reference found at pixel {} of the first view; is that bare bed?", pixel_text(pixel)),
            None if wanted.colour.is_some() => "no reference of that colour found; widen --hsv, or point at it with --at".into(),
            None if !tried.is_empty() => "no reference found: all in view lies at the bed's own level; give --sheet for a sheet, or --empty and --top Z for a clear thing".into(),
            None => "no reference found: the bed looks empty; lay one in view, or point at it with --at; a clear thing needs --empty and --top Z".into(),
        })
    }
}
