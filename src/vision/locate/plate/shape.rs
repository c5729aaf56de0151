//! The level frame and the figure that suit a traced outline.

use super::adjust::SIZE;
use super::figure::{Figure, extent, smallest_box};
use super::flaw::Flaw;
use super::matching::{SegmentedView, Thing};
use super::{Shape, Target, belief, examine, rough};
use crate::geometry::{Point2, polygon};
use crate::store::pose::{Outline, Uncertainty};
use crate::vision::locate::placing::{self, Found, TopFace};
use crate::vision::locate::silhouette::{Ring, Silhouette};
use nalgebra::Rotation2;

/// With no shape named, an outline is a figure if most and nearly all of it keep this near, over the root of its area.
const LIKE_FIGURE: [f64; 2] = [0.015, 0.04];
const MOST_CORNERS: usize = 180;
/// A free outline has sides to square up with if its smallest box is this much smaller than one turned half-way.
const SQUARE_SHARE: f64 = 0.9;
/// One standard deviation of a clear outline's centre, and what is added if none of it is clear.
const CENTRE_ERROR_MM: [f64; 2] = [0.17, 0.2];
const YAW_ERROR_DEG: f64 = 0.1;

/// The reference whose top is the level plane through the outline.
pub fn fit(looks: &[SegmentedView], silhouette: &Silhouette, shape: &Shape, targets: &[Target]) -> Result<Found, Flaw> {
    let (outline, z) = (silhouette.ring.outline(), silhouette.ring.height());
    let xy_mm = CENTRE_ERROR_MM[0] + CENTRE_ERROR_MM[1] * (1.0 - silhouette.clear_share);
    let uncertainty = Uncertainty { xy_mm, z_mm: 0.0, yaw_deg: 0.0, tilt_deg: 0.0 };
    if *shape == Shape::Any {
        return Ok(free(&outline, z, uncertainty));
    }
    let thing = Ring::level(&outline, z).and_then(|ring| Thing::of_ring(looks, &ring)).ok_or(Flaw::Cut)?;
    let as_figure = |target: &Target| {
        let target = Target { level: true, ..target.clone() };
        let fits = rough::fit(looks, &thing, &target);
        examine::screen(&target, &fits)?;
        let best = &fits[0];
        belief::check_size(&target, &best.numbers[SIZE], 0.05)?;
        if *shape == Shape::Auto && (best.misfit > LIKE_FIGURE[0] || best.worst_misfit > LIKE_FIGURE[1]) {
            return Err(Flaw::OtherShape);
        }
        if fits.get(1).is_some_and(|other| other.misfit < 1.25 * best.misfit) {
            return Err(examine::turned_either_way());
        }
        let mut numbers = best.numbers;
        numbers[3..5].fill(0.0);
        let yaw_deg =
            if let Figure::Disc = target.figure { 0.0 } else { YAW_ERROR_DEG + best.misfit.to_degrees() / 2.0 };
        let mut found = examine::squared_up(&target, &numbers, Uncertainty { yaw_deg, ..uncertainty });
        found.rms_px = best.misfit * thing.blobs[0].1.area.sqrt();
        Ok(found)
    };
    let mut results = targets.iter().map(as_figure);
    let first = results.next().unwrap_or(Err(Flaw::OtherShape));
    match first.or_else(|flaw| results.find(Result::is_ok).unwrap_or(Err(flaw))) {
        Err(_) if *shape == Shape::Auto => Ok(free(&outline, z, uncertainty)),
        result => result,
    }
}

/// An outline as it is, about the centre of its area. X is along its smallest box, or else the printer's.
pub fn free(outline: &[Point2], z: f64, uncertainty: Uncertainty) -> Found {
    let centre = polygon::centroid(outline);
    let (angle, size) = smallest_box(outline);
    let local = |yaw: f64| -> Vec<Point2> {
        outline.iter().map(|corner| (Rotation2::new(-yaw) * (corner - centre)).into()).collect()
    };
    let has_sides = size.product() < SQUARE_SHARE * extent(&local(angle + std::f64::consts::FRAC_PI_4)).product();
    let yaw = if has_sides { angle } else { 0.0 };
    let corners = polygon::resample(&local(yaw), outline.len().min(MOST_CORNERS));
    let rounded = |corner: &Point2| corner.coords.map(|at| (at * 100.0).round() / 100.0).into();
    Found {
        to_printer: placing::pose(&[centre.x, centre.y, z, 0.0, 0.0, yaw]),
        outline: Some(Outline::Polygon { corners_mm: corners.iter().map(rounded).collect() }),
        size_mm: extent(&corners).into(),
        uncertainty,
        rms_px: 0.0,
        warnings: Vec::new(),
        top: TopFace::Flat,
    }
}
