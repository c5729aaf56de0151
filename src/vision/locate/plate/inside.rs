//! Whether the texture inside a fitted edge bears its plane out.

use super::flaw::{Doubt, Flaw};
use super::glass;
use super::verdict::FLAT_MM;
use crate::geometry::least_squares::{median, quantile};
use crate::geometry::{Point2, polygon, raster};
use crate::vision::locate::placing::Found;
use crate::vision::stereo::{Match, Stereo, Top};

/// Whether a measured top lies in an edge's plane, as near as it can tell.
pub fn agrees(plate: &Found, top: &Top) -> bool {
    /// How near its median must lie, and nearly all of it.
    const AGREEMENT_MM: [f64; 2] = [0.13, 0.25];
    let footprint = plate.footprint();
    let inner = top.measured().filter(|(place, _)| polygon::contains(&footprint, *place));
    let gap = |place, z_mm: f32| f64::from(z_mm) - plate.plane_at(place);
    let (gaps, errors): (Vec<f64>, Vec<f64>) =
        inner.map(|(place, node)| (gap(place, node.z_mm), f64::from(node.error_mm))).unzip();
    let spread = quantile(gaps.iter().map(|gap| gap.abs()), 0.9);
    !gaps.is_empty() && median(gaps).abs() < AGREEMENT_MM[0] && spread < AGREEMENT_MM[1].max(2.0 * median(errors))
}

/// Whether a top is so far from any plane that no edge need be fitted.
pub fn is_curved(top: &Top) -> bool {
    /// The usual height of a chord's middle over its ends, across half of the top.
    const SAG_MM: f64 = 0.3;
    let reach = top.nodes.width().min(top.nodes.height()) / 4;
    let z = |x, y| top.nodes.nearest(raster::centre((x, y))).filter(|node| node.is_measured).map(|node| node.z_mm);
    let sag = |(x, y): (usize, usize), (right, up): (usize, usize)| {
        let ends = z(x.checked_sub(right)?, y.checked_sub(up)?)? + z(x + right, y + up)?;
        Some(f64::from(z(x, y)? - ends / 2.0).abs())
    };
    [(reach, 0), (0, reach)]
        .into_iter()
        .any(|step| median(top.nodes.cells().filter_map(|cell| sag(cell, step))) > SAG_MM)
}

/// The share of some cells that pass a test of their match and the plane's height there.
fn share(cells: &[(Point2, Match)], plate: &Found, test: impl Fn(&Match, f64) -> bool) -> f64 {
    cells.iter().filter(|(place, found)| test(found, plate.plane_at(*place))).count() as f64 / cells.len().max(1) as f64
}

/// Whether print all over a face, such as a circuit board's, matches in its plane.
pub fn confirms(stereo: &Stereo, plate: &Found) -> bool {
    /// This near the edge, the edge itself matches.
    const MARGIN_MM: f64 = 3.5;
    const NEAR_MM: f64 = 0.45;
    /// The share of each quarter of the face that must match.
    const LEAST_SHARE: f64 = 0.06;
    const MOST_BIAS_MM: f64 = 0.25;
    let cells = stereo.relief.inside(&plate.footprint(), MARGIN_MM);
    if bias(&cells, plate).abs() > MOST_BIAS_MM {
        return false;
    }
    let confirmed = |quarter: [bool; 2]| {
        let is_in_quarter = |place: Point2| {
            let local = plate.to_printer.inverse_transform_point(&place.coords.push(plate.origin().z).into());
            [local.x > 0.0, local.y > 0.0] == quarter
        };
        let own: Vec<_> = cells.iter().copied().filter(|(place, _)| is_in_quarter(*place)).collect();
        share(&own, plate, |found, z| found.is_raised() && (f64::from(found.z_mm) - z).abs() < NEAR_MM) > LEAST_SHARE
    };
    [[false, false], [false, true], [true, false], [true, true]].into_iter().all(confirmed)
        && !is_covered(&cells, plate)
}

/// How far above the plane the matches near it usually lie.
fn bias(cells: &[(Point2, Match)], plate: &Found) -> f64 {
    const NEAR_MM: f64 = 1.5;
    let raised = cells.iter().filter(|(_, found)| found.is_raised());
    let gaps = raised.map(|(place, found)| f64::from(found.z_mm) - plate.plane_at(*place));
    median(gaps.filter(|gap| gap.abs() < NEAR_MM))
}

fn is_covered(cells: &[(Point2, Match)], plate: &Found) -> bool {
    const HIGHER_MM: f64 = 1.5;
    const LEAST_SHARE: f64 = 0.15;
    share(cells, plate, |found, z| found.is_raised() && f64::from(found.z_mm) > z + HIGHER_MM) > LEAST_SHARE
}

/// Refuses a plane that something stands on, or that the bed shows through.
pub fn check(stereo: &Stereo, plate: &Found) -> Result<(), Flaw> {
    /// This near the edge, and nearer by this share of the height, what is beside the thing matches too.
    const MARGIN: (f64, f64) = (4.0, 0.2);
    /// The share of the inside in which the bed must show, under a thin plate and under a thick one.
    const SEE_THROUGH: [f64; 2] = [0.3, 0.08];
    /// If this share of the inside matches, and usually this far above the plane, the edge is a shoulder.
    const DOMED: (f64, f64) = (0.4, 0.35);
    let height_mm = plate.origin().z;
    let is_thick = height_mm > glass::THIN_MM;
    let cells = stereo.relief.inside(&plate.footprint(), MARGIN.0 + MARGIN.1 * height_mm);
    if is_covered(&cells, plate) {
        return Err(Flaw::Covered);
    }
    if share(&cells, plate, |found, _| found.is_raised()) > DOMED.0 && bias(&cells, plate) > DOMED.1 {
        return Err(Flaw::UnseenTop(Doubt::RoundedEdge));
    }
    let is_far_below = |found: &Match, z: f64| (-FLAT_MM..FLAT_MM.max(z / 2.0)).contains(&found.z_mm.into());
    let below = share(&cells, plate, |found, z| found.is_sure() && is_far_below(found, z));
    if below > SEE_THROUGH[usize::from(is_thick)] || glass::may_be_pane(stereo, plate) {
        return Err(Flaw::UnseenTop(Doubt::SeeThrough));
    }
    Ok(())
}
