//! What one thing's edge and texture, each held against the other, say of its top.

use super::body::{self, Body};
use super::figure::Figure;
use super::flaw::{Doubt, Flaw};
use super::matching::{SegmentedView, Thing};
use super::{Shape, Target, Wanted, examine, glass, inside, rough, shape, sharpness, surface};
use crate::geometry::least_squares::quantile;
use crate::geometry::order::SortByNumber;
use crate::geometry::{Point, Point2, polygon};
use crate::store::pose::{Outline, Uncertainty};
use crate::vision::locate::placing::{self, Found};
use crate::vision::locate::silhouette::{Guide, Ring, Silhouette};
use crate::vision::stereo::{Stereo, Top};
use rayon::prelude::*;
use std::f64::consts::SQRT_2;

/// Anything lower may be print on the bed.
pub const FLAT_MM: f64 = 0.6;
/// An outline that the sweep puts under this, and that is no higher than the second by its centre, is not fitted.
const PRINT_MM: [f64; 2] = [0.3, 2.0];
/// A smaller patch is only a reference if it is a rectangle or a disc, or has texture.
pub const LEAST_FREE_MM2: f64 = 100.0;
/// The share of a traced outline that must be a clear edge, if no texture speaks for it.
const LEAST_CLEAR: f64 = 0.55;
/// An edge that is less sure than this is a worse witness than texture.
const SURE_EDGE: Uncertainty = Uncertainty { xy_mm: 0.5, z_mm: 0.3, yaw_deg: 0.8, tilt_deg: 0.6 };
/// A face with this share of its silhouette's area is all of the top; the rest is side walls.
const WHOLE_SHARE: f64 = 0.94;
pub struct Judge<'a> {
    pub looks: &'a [SegmentedView<'a>],
    /// None with one view.
    pub stereo: Option<&'a Stereo>,
    pub wanted: &'a Wanted,
    pub targets: &'a [Target],
    pub bodies: Vec<Body>,
    /// The outlines of raised things that two views do not show whole.
    pub cut: Vec<Ring>,
}

/// A thing, and what came of looking at it.
pub struct Tried {
    pub thing: Thing,
    pub outcome: Result<Found, Flaw>,
}

impl<'a> Judge<'a> {
    pub fn new(
        looks: &'a [SegmentedView],
        stereo: Option<&'a Stereo>,
        wanted: &'a Wanted,
        targets: &'a [Target],
    ) -> Self {
        let (bodies, cut) = stereo.map(|stereo| body::find(stereo, looks)).unwrap_or_default();
        Self { looks, stereo, wanted, targets, bodies, cut }
    }

    /// Judges one thing by several outlines of it, the largest first.
    pub fn examine(&self, versions: &[Thing]) -> Tried {
        let is_own = |body: &&Body| versions.iter().any(|version| version.is_version_of(&body.thing));
        let body = self.bodies.iter().filter(is_own).max_by_key(|body| body.top.is_ok());
        if body.is_none() && !self.wanted.sheet && versions.iter().all(|version| self.is_print(version)) {
            return Tried { thing: versions[0].clone(), outcome: Err(Flaw::BedLevel) };
        }
        let measured = body.and_then(|body| Some((body, body.top.as_ref().ok()?)));
        let Tried { thing, outcome: plate } = match measured {
            Some((body, top)) if inside::is_curved(top) => {
                Tried { thing: body.thing.clone(), outcome: Err(Flaw::OtherShape) }
            }
            _ => self.fit_plate(versions, self.targets),
        };
        // The fitted edge says better where the thing is than its patches do.
        let fitted = plate.as_ref().ok().and_then(|plate| Thing::of_ring(self.looks, &Ring::new(plate.corners())?));
        let thing = fitted.unwrap_or(thing);
        let outcome = match (self.wanted.top_mm, measured) {
            (Some(z), _) => self.at_given_height(z, versions, plate, measured),
            (None, Some((body, top))) => self.by_texture(plate.ok(), body, top),
            (None, None) => self.by_edge(&thing, plate, body),
        };
        let thing = measured.map_or(thing, |(body, _)| body.thing.clone());
        Tried { thing, outcome: outcome.and_then(|found| self.finish(found)) }
    }

    /// Whether the views agree at the bed's level along its outline.
    fn is_print(&self, thing: &Thing) -> bool {
        let Some((stereo, ring)) = self.stereo.zip(thing.ring(self.looks)) else { return false };
        let sure = ring.points.iter().filter_map(|point| stereo.relief.at(point.xy())).filter(|found| found.is_sure());
        let heights: Vec<f64> = sure.map(|found| found.z_mm.into()).collect();
        let is_seen = heights.len() * 4 > ring.points.len();
        // Print that runs on into other print is cut differently in each view, which puts its centre at a false height.
        let is_low = || thing.centre.z < PRINT_MM[1] || encloses_bed(stereo, &ring);
        is_seen && quantile(heights, 0.7) < PRINT_MM[0] && is_low()
    }

    /// The first figure whose edge fits, by whichever outline suits it best.
    fn fit_plate(&self, versions: &[Thing], targets: &[Target]) -> Tried {
        let mut failed: Option<Tried> = None;
        for target in targets {
            let tried = self.fit_figure(versions, target);
            match (&tried.outcome, failed.as_ref().map(|failed| &failed.outcome)) {
                (Ok(_), _) => return tried,
                (_, None | Some(Err(Flaw::Disc | Flaw::OtherShape))) => failed = Some(tried),
                _ => {}
            }
        }
        failed.unwrap_or_else(|| Tried { thing: versions[0].clone(), outcome: Err(Flaw::OtherShape) })
    }

    fn fit_figure(&self, versions: &[Thing], target: &Target) -> Tried {
        let mut fitted: Vec<_> =
            versions.par_iter().map(|thing| (rough::fit(self.looks, thing, target), thing)).collect();
        let misfit = |fits: &[rough::Rough]| fits.first().map_or(f64::INFINITY, |fit| fit.misfit);
        fitted.sort_least_first(|fit| misfit(&fit.0));
        let attempt = |(fits, thing): &(Vec<rough::Rough>, &Thing)| {
            let outcome =
                examine::screen(target, fits).and_then(|()| examine::examine(self.looks, thing, target, fits));
            Tried { thing: (*thing).clone(), outcome }
        };
        let first = attempt(&fitted[0]);
        match first.outcome {
            Ok(_) | Err(Flaw::Disc) => first,
            Err(_) => fitted.iter().skip(1).take(2).map(attempt).find(|tried| tried.outcome.is_ok()).unwrap_or(first),
        }
    }

    /// The edge's plane is the better witness where the texture bears it out.
    fn by_texture(&self, plate: Option<Found>, body: &Body, top: &Top) -> Result<Found, Flaw> {
        let traced = shape::fit(self.looks, &body.silhouette, &self.wanted.shape, self.targets);
        let plate = plate.filter(|plate| placing::is_within(plate.uncertainty, SURE_EDGE));
        if let Some(plate) = plate.clone().filter(|plate| inside::agrees(plate, top)) {
            let is_whole = is_all_of(&plate, body);
            // An edge inside the outline is a crust's or a label's, and only counts if it shares the outline's frame.
            match traced.as_ref().ok().filter(|_| !is_whole) {
                None => return Ok(plate),
                Some(traced) if shares_frame(&plate, traced) => {
                    return Ok(Found { outline: traced.outline.clone(), size_mm: traced.size_mm, ..plate });
                }
                Some(_) => {}
            }
        }
        let mut found = match plate.filter(|plate| outreaches(plate, body)) {
            Some(plate) => levelled(plate),
            None => traced?,
        };
        let outline_z = found.origin().z;
        let of_head = |stereo: &Stereo| SQRT_2 * stereo.head_error_mm * stereo.height_per_slip(outline_z);
        found = surface::lay_on(found, top, self.stereo.map_or(0.0, of_head))?;
        /// The outline of a tall, round thing slides over it with the view.
        const SLIDE_PER_MM: f64 = 0.012;
        found.uncertainty.xy_mm = found.uncertainty.xy_mm.hypot(SLIDE_PER_MM * (found.origin().z - outline_z));
        Ok(found)
    }

    /// With no texture to go by, only a sharp edge shows the top.
    fn by_edge(&self, thing: &Thing, plate: Result<Found, Flaw>, body: Option<&Body>) -> Result<Found, Flaw> {
        if let Some(Err(flaw @ Flaw::UnseenTop(Doubt::SeeThrough))) = body.map(|body| &body.top) {
            return Err(flaw.clone());
        }
        let mut plate = plate.or_else(|flaw| self.by_traced_edge(thing, flaw))?;
        if let Some(body) = body.filter(|body| body.is_bounded() && !is_all_of(&plate, body)) {
            // The fit has settled on print inside the edge, unless the rest is its side walls.
            let whole = self.fit_plate(std::slice::from_ref(&body.thing), self.targets).outcome;
            plate = whole.map_err(|_| Flaw::UnseenTop(Doubt::UnclearEdge))?;
        }
        if plate.origin().z >= FLAT_MM {
            self.check_flat(&plate)?;
        }
        Ok(plate)
    }

    /// Refuses a plane that may not be the top.
    pub fn check_flat(&self, plate: &Found) -> Result<(), Flaw> {
        /// Like patches of a repeating print also pair up, this many times their width above the bed.
        const TALLEST: f64 = 2.0;
        let is_described = self.wanted.is_described;
        if plate.origin().z > TALLEST * plate.size_mm[0].min(plate.size_mm[1]) && !is_described {
            return Err(Flaw::BedLevel);
        }
        if self.stereo.is_some_and(|stereo| inside::confirms(stereo, plate)) {
            return Ok(());
        }
        self.stereo.map_or(Ok(()), |stereo| inside::check(stereo, plate))?;
        if !sharpness::is_sharp(self.looks, plate) {
            return Err(Flaw::UnseenTop(Doubt::RoundedEdge));
        }
        // The walls and the shadow of a thicker plate run on too.
        if !is_described && plate.origin().z < glass::THIN_MM && sharpness::sides_run_on(self.looks, plate) {
            return Err(Flaw::UnseenTop(Doubt::PartOfMore));
        }
        Ok(())
    }

    pub fn trace(&self, thing: &Thing, guide: Guide) -> Option<Silhouette> {
        let silhouette = Silhouette::near(self.stereo?, &thing.ring(self.looks)?, guide)?;
        (silhouette.clear_share > LEAST_CLEAR && silhouette.unseen_share == 0.0).then_some(silhouette)
    }

    /// Fits a plate again, from an outline that is rid of shadows and print, and as a free outline if need be.
    fn by_traced_edge(&self, thing: &Thing, flaw: Flaw) -> Result<Found, Flaw> {
        if matches!(flaw, Flaw::OtherSize(_) | Flaw::Disc) || thing.area_mm2 < LEAST_FREE_MM2 {
            return Err(flaw);
        }
        let is_free = matches!(self.wanted.shape, Shape::Auto | Shape::Any);
        let flaw = if is_free && flaw == Flaw::OtherShape { Flaw::UnseenTop(Doubt::UnclearEdge) } else { flaw };
        let silhouette = self.trace(thing, Guide::Colour).ok_or(flaw.clone())?;
        if silhouette.ring.height() < FLAT_MM && !self.wanted.sheet {
            return Err(Flaw::BedLevel);
        }
        let traced = [Thing::of_ring(self.looks, &silhouette.ring).ok_or(flaw.clone())?];
        let as_figure = self.fit_plate(&traced, self.targets).outcome;
        let as_free = || self.fit_free(silhouette, &traced).filter(|_| is_free);
        as_figure.ok().or_else(as_free).ok_or(match flaw {
            Flaw::Unclear(_) => Flaw::UnseenTop(Doubt::UnclearEdge),
            other => other,
        })
    }

    /// The plane of a free outline. The outline is traced again on that plane, which a tilt foreshortens.
    fn fit_free(&self, mut silhouette: Silhouette, traced: &[Thing]) -> Option<Found> {
        let mut plate = shape::fit(self.looks, &silhouette, &Shape::Any, &[]).ok()?;
        if !matches!(
            shape::fit(self.looks, &silhouette, &Shape::Auto, self.targets).ok()?.outline?,
            Outline::Polygon { .. }
        ) {
            return None;
        }
        for _ in 0..2 {
            let figure = Figure::of(plate.outline.as_ref()?).0;
            let target = Target { figure, size: None, symmetry: 1, ..self.targets[0].clone() };
            let [x, y, z, about_x, about_y, yaw] = placing::numbers(&plate.to_printer);
            let start = rough::Rough {
                numbers: [x, y, z, about_x, about_y, yaw, 1.0, 0.0, 0.0],
                misfit: 0.0,
                worst_misfit: 0.0,
            };
            let fitted = examine::examine(self.looks, &traced[0], &target, &[start]).ok()?;
            silhouette = Silhouette::along(self.stereo?, &Ring::new(fitted.corners())?, Guide::Colour)?;
            let on_plane = |point: &Point| (fitted.to_printer.inverse() * point).xy();
            let local: Vec<Point2> = silhouette.ring.points.iter().map(on_plane).collect();
            let free = shape::free(&local, 0.0, fitted.uncertainty);
            let uncertainty = placing::combined(fitted.uncertainty, Uncertainty { z_mm: 0.0, ..plate.uncertainty });
            plate = Found {
                to_printer: fitted.to_printer * free.to_printer,
                uncertainty,
                warnings: fitted.warnings,
                ..free
            };
        }
        Some(plate)
    }

    fn finish(&self, mut found: Found) -> Result<Found, Flaw> {
        if found.origin().z < FLAT_MM && self.wanted.top_mm.is_none() {
            if !self.wanted.sheet {
                return Err(Flaw::BedLevel);
            }
            found
                .warnings
                .push("it lies at the bed's own level; check that it is a sheet and not print on the bed".into());
        }
        if let (Shape::Any, Some(outline)) = (&self.wanted.shape, &mut found.outline) {
            *outline = Outline::Polygon { corners_mm: outline.corners().into_iter().map(Into::into).collect() };
        }
        if let Some(bed_mm) =
            self.stereo.and_then(|stereo| stereo.doubtful_bed_mm).filter(|_| self.wanted.top_mm.is_none())
        {
            found.warnings.push(format!(
                "the bed seems to lie at Z {bed_mm:.1}; that is either a mat or a head that stopped off its place, so the height is less sure"
            ));
        }
        Ok(found)
    }
}

/// Whether the bed's own level shows just inside most of an outline, as it does in a printed frame.
fn encloses_bed(stereo: &Stereo, ring: &Ring) -> bool {
    const DEPTH_MM: f64 = 6.0;
    const LEAST_SHARE: f64 = 0.5;
    let outline = ring.outline();
    let inner = |index: usize| outline[index] - polygon::outward(&outline, index, 2) * DEPTH_MM;
    let bare = (0..outline.len()).filter_map(|index| stereo.relief.at(inner(index))).filter(|found| found.is_bed());
    bare.count() as f64 > LEAST_SHARE * outline.len() as f64
}

fn is_all_of(plate: &Found, body: &Body) -> bool {
    polygon::signed_area(&plate.footprint()) > WHOLE_SHARE * body.thing.area_mm2
}

/// Whether a level edge lies well outside the traced outline, which has then strayed along print on the face.
fn outreaches(plate: &Found, body: &Body) -> bool {
    const LEVEL_DEG: f64 = 2.0;
    let is_same_level = (plate.origin().z - body.silhouette.ring.height()).abs() < FLAT_MM;
    let is_larger = WHOLE_SHARE * polygon::signed_area(&plate.footprint()) > body.thing.area_mm2;
    plate.tilt_deg() < LEVEL_DEG && is_same_level && is_larger
}

/// The frame of an edge whose plane the texture did not bear out.
fn levelled(mut plate: Found) -> Found {
    const DOUBT_MM: f64 = 0.15;
    plate.level_at(plate.origin().z);
    plate.uncertainty.xy_mm = plate.uncertainty.xy_mm.hypot(DOUBT_MM);
    plate
}

fn shares_frame(a: &Found, b: &Found) -> bool {
    const NEAR_MM: f64 = 1.0;
    const NEAR_DEG: f64 = 2.0;
    (a.origin() - b.origin()).xy().norm() < NEAR_MM && (a.yaw_deg() - b.yaw_deg()).abs() < NEAR_DEG
}
