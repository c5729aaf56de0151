//! The pose of a thing whose height the user gives. Only its outline is needed.

use super::body::Body;
use super::flaw::{Doubt, Flaw};
use super::matching::Thing;
use super::verdict::{FLAT_MM, Judge, LEAST_FREE_MM2};
use super::{Shape, Target, examine, glass, rough, shape, surface};
use crate::camera::model::least_squares::quantile;
use crate::camera::model::placing::{self, Found, TopFace};
use crate::camera::model::silhouette::{Guide, Ring, Silhouette};
use crate::camera::model::stereo::{Stereo, Top};
use crate::store::pose::Outline;

/// A top seen this far from the one given gets a warning, and this far above it a refusal.
const CONTRADICTION_MM: [f64; 2] = [0.5, 1.0];
/// An outline that lies this far above the top given is a rim, and further still is no part of the thing.
const RIM_MM: [f64; 2] = [2.0, 30.0];
/// A figure that is traced again may lose this share of its clear edge.
const CLEAR_SLACK: f64 = 0.15;

fn faint() -> Flaw {
    Flaw::Unclear("too little of its edge is clear; take views of the bare bed (`vision capture --empty`)".into())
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
            (None, Err(_), Some(stereo)) => (self.outline_alone(stereo, versions)?, None),
        };
        let outline_z = found.origin().z;
        match seen_z {
            _ if outline_z < (z / 2.0).min(FLAT_MM) && !self.wanted.sheet => return Err(Flaw::BedLevel),
            Some(seen) if seen > z + CONTRADICTION_MM[1] => return Err(Flaw::HigherThanGiven(seen)),
            Some(seen) if (seen - z).abs() > CONTRADICTION_MM[0] => {
                found.warnings.push(format!("the views put its top at Z {seen:.1}, not at the --top given"));
            }
            None if outline_z > z + RIM_MM[1] => return Err(Flaw::BedLevel),
            _ => {}
        }
        let [x, y, _, _, _, yaw] = placing::numbers(&found.to_printer);
        found.to_printer = placing::pose(&[x, y, z, 0.0, 0.0, yaw]);
        found.uncertainty.z_mm = 0.0;
        found.uncertainty.tilt_deg = 0.0;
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

    /// A traced outline's frame. Where it is a figure it is traced again along that, which mends faint stretches.
    fn outline_alone(&self, stereo: &Stereo, versions: &[Thing]) -> Result<Found, Flaw> {
        let ring = versions[0].ring(self.looks).ok_or_else(faint)?;
        let is_glass = glass::shows_bare_bed(stereo, &ring) || glass::veil(stereo, &ring).is_some();
        let guide = if is_glass && !stereo.changes.is_empty() { Guide::Change } else { Guide::Colour };
        let silhouette = self.trace(&versions[0], guide).ok_or_else(faint)?;
        let frame = |silhouette: &Silhouette| shape::fit(self.looks, silhouette, &self.wanted.shape, self.targets);
        let mend = |figure: Found| {
            let mended = Silhouette::along(stereo, &Ring::new(figure.corners())?, guide)?;
            frame(&mended)
                .ok()
                .filter(|found| is_figure(found) && mended.clear_share > silhouette.clear_share - CLEAR_SLACK)
        };
        let of_trace = self.targets.iter().filter_map(|target| {
            shape::fit(self.looks, &silhouette, &Shape::Rectangle, std::slice::from_ref(target)).ok()
        });
        let of_patches =
            versions.iter().flat_map(|version| self.targets.iter().filter_map(|target| self.roughly(version, target)));
        if let Some(figure) = of_trace.chain(of_patches.take(4)).find_map(mend) {
            return Ok(figure);
        }
        let mut found = frame(&silhouette)?;
        if is_glass && !is_figure(&found) {
            if stereo.changes.is_empty() {
                return Err(faint());
            }
            found.warnings.push("it may be clear, and its outline is hard to see; check it with --annotate".into());
        }
        Ok(found)
    }

    /// The level figure that a thing's patches fit.
    fn roughly(&self, thing: &Thing, target: &Target) -> Option<Found> {
        let target = Target { level: true, ..target.clone() };
        let fits = rough::fit(self.looks, thing, &target);
        examine::screen(&target, &fits).ok()?;
        Some(examine::squared_up(&target, &fits[0].numbers, Default::default()))
    }
}
