//! The pose of a thing whose height the user gives. Only its outline is needed.

use super::body::Body;
use super::flaw::{Doubt, Flaw};
use super::matching::Thing;
use super::verdict::{FLAT_MM, Judge, LEAST_FREE_MM2};
use super::{Shape, Target, examine, glass, rough, shape, surface};
use crate::geometry::least_squares::quantile;
use crate::geometry::order::SortByNumber;
use crate::store::pose::{Outline, Uncertainty};
use crate::vision::locate::placing::{Found, TopFace};
use crate::vision::locate::silhouette::{Guide, Ring, Silhouette};
use crate::vision::stereo::{Stereo, Top};
use rayon::prelude::*;

/// A top seen this far from the one given gets a warning, and this far above it a refusal.
const CONTRADICTION_MM: [f64; 2] = [0.5, 1.0];
/// An outline that lies this far above the top given is a rim, and further still is no part of the thing.
const RIM_MM: [f64; 2] = [2.0, 30.0];
/// A figure that is traced again may lose this share of its clear edge.
const CLEAR_SLACK: f64 = 0.15;
/// The share that must be clear of a figure which the change from the bare bed shows too.
const LEAST_CLEAR_CHANGE: f64 = 0.35;
/// The height of a faint outline may be this far out.
const OUTLINE_SLACK_MM: f64 = 0.8;
/// A pixel of misfit between a figure and its trace is as bad as this share of unclear edge.
const MISFIT_PER_PX: f64 = 0.15;
/// How many of a thing's patches are traced from.
const MOST_STARTS: usize = 3;

fn faint() -> Flaw {
    const WHY: &str = "too little of its edge is clear; it needs a bed of another colour, or views of the bare bed \
        (`vision capture --empty`) in the same light";
    Flaw::Unclear(WHY.into())
}

fn is_figure(found: &Found) -> bool {
    !matches!(found.outline, Some(Outline::Polygon { .. }))
}

impl Judge<'_> {
    /// What does show of the top must not contradict the user.
    pub fn at_given_height(
        &self,
        z: f64,
        versions: &[Thing],
        plate: Result<Found, Flaw>,
        measured: Option<(&Body, &Top)>,
    ) -> Result<Found, Flaw> {
        let edge = plate.as_ref().ok().cloned();
        let plate = plate.and_then(|plate| self.stereo.map_or(Ok(()), |_| self.check_flat(&plate)).map(|()| plate));
        let (mut found, seen_z) = match (measured, plate, self.stereo) {
            (Some((body, top)), ..) => {
                let found = shape::fit(self.looks, &body.silhouette, &self.wanted.shape, self.targets)?;
                (found, Some(quantile(top.measured().map(|(_, node)| node.z_mm.into()), 0.9)))
            }
            (None, plate, None) => (plate?, None),
            (None, Ok(plate), _) => {
                let highest = plate.corners().iter().map(|corner| corner.z).fold(f64::MIN, f64::max);
                (plate, Some(highest))
            }
            (None, Err(flaw @ (Flaw::BedLevel | Flaw::UnseenTop(Doubt::PartOfMore))), _) => return Err(flaw),
            (None, Err(flaw), _) if versions[0].area_mm2 < LEAST_FREE_MM2 => return Err(flaw),
            (None, Err(_), Some(stereo)) => (self.outline_alone(stereo, versions, edge)?, None),
        };
        let outline_z = found.origin().z;
        match seen_z {
            _ if outline_z < (z - OUTLINE_SLACK_MM).clamp(0.2, FLAT_MM) && !self.wanted.sheet => {
                return Err(Flaw::BedLevel);
            }
            Some(seen) if seen > z + CONTRADICTION_MM[1] => return Err(Flaw::HigherThanGiven(seen)),
            Some(seen) if (seen - z).abs() > CONTRADICTION_MM[0] => {
                found.warnings.push(format!("the views put its top at Z {seen:.1}, not at the --top given"));
            }
            None if outline_z > z + RIM_MM[1] => return Err(Flaw::BedLevel),
            _ => {}
        }
        found.level_at(z);
        found.uncertainty.z_mm = 0.0;
        let with_rim = (outline_z > z + RIM_MM[0]).then(|| surface::with_rim(&found, outline_z - z));
        if with_rim.is_some() {
            found.warnings.push(format!(
                "its outline lies at Z {outline_z:.1}, above the --top given; that is taken for a dish's rim, and only \
                 the nozzle's tip is kept clear of it"
            ));
        }
        found.top = TopFace::Given { with_rim };
        Ok(found)
    }

    /// A traced outline's frame. Each figure that it may be is traced again, which mends faint stretches.
    fn outline_alone(&self, stereo: &Stereo, versions: &[Thing], edge: Option<Found>) -> Result<Found, Flaw> {
        let ring = versions[0].ring(self.looks).ok_or_else(faint)?;
        let is_glass = glass::shows_bare_bed(stereo, &ring) || glass::veil(stereo, &ring).is_some();
        let guides: &[Guide] = match is_glass && !stereo.changes.is_empty() {
            true => &[Guide::Change, Guide::Colour],
            false => &[Guide::Colour],
        };
        let silhouette = self.trace(&versions[0], guides[0]);
        let least_clear = match &silhouette {
            Some(silhouette) => silhouette.clear_share - CLEAR_SLACK,
            None if stereo.changes.is_empty() => return Err(faint()),
            None => LEAST_CLEAR_CHANGE,
        };
        let frame = |silhouette: &Silhouette| shape::fit(self.looks, silhouette, &self.wanted.shape, self.targets);
        let mend = |(figure, guide): (&Found, Guide)| {
            let mended = Silhouette::along(stereo, &Ring::new(figure.corners())?, guide)?;
            let found = frame(&mended).ok().filter(is_figure)?;
            let is_as_clear = mended.clear_share > least_clear;
            is_as_clear.then_some((mended.clear_share - MISFIT_PER_PX * found.rms_px, found))
        };
        let traced = silhouette.as_ref().and_then(|silhouette| Thing::of_ring(self.looks, &silhouette.ring));
        let mut figures: Vec<Found> = edge.into_iter().collect();
        figures.extend(self.figures(traced.as_slice()));
        figures.extend(self.figures(versions));
        let starts: Vec<_> =
            figures.iter().flat_map(|figure| guides.iter().map(move |&guide| (figure, guide))).collect();
        let mended: Vec<(f64, Found)> = starts.into_par_iter().filter_map(mend).collect();
        if let Some((_, best)) = mended.into_iter().max_by(|a, b| a.0.total_cmp(&b.0)) {
            return Ok(best);
        }
        let mut found = frame(&silhouette.ok_or_else(faint)?)?;
        if is_figure(&found) {
            return Ok(found);
        }
        if is_glass {
            if stereo.changes.is_empty() {
                return Err(faint());
            }
            found.warnings.push("it may be clear, and its outline is hard to see; check it with --annotate".into());
        } else if self.wanted.shape != Shape::Any {
            found
                .warnings
                .push("its outline fits no figure, and may have followed glare; check it with --annotate".into());
        }
        Ok(found)
    }

    /// The level figures that these outlines fit best.
    fn figures(&self, things: &[Thing]) -> Vec<Found> {
        let fit = |thing: &Thing, target: &Target| {
            let target = Target { level: true, ..target.clone() };
            let fits = rough::fit(self.looks, thing, &target);
            examine::screen(&target, &fits).ok()?;
            Some((fits[0].misfit, examine::squared_up(&target, &fits[0].numbers, Uncertainty::default())))
        };
        let mut fits: Vec<_> =
            things.iter().flat_map(|thing| self.targets.iter().filter_map(|target| fit(thing, target))).collect();
        fits.sort_least_first(|fit| fit.0);
        fits.into_iter().take(MOST_STARTS).map(|(_, figure)| figure).collect()
    }
}
