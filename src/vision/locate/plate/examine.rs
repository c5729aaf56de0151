//! Fits a plate to one thing's edge, and judges whether the fit can be believed.

use super::adjust::{self, HEADS, SIZE, THICKNESS};
use super::figure::Figure;
use super::flaw::Flaw;
use super::matching::{SegmentedView, Thing};
use super::polish::{Polished, Polisher, Start};
use super::rough::{self, Rough};
use super::{HeadError, Target, section};
use crate::geometry::{Point, Vector};
use crate::store::pose::Uncertainty;
use crate::vision::camera::Viewpoint;
use crate::vision::locate::placing::{self, Found, TopFace};
use nalgebra::Rotation3;
use std::f64::consts::{FRAC_PI_2, TAU};

/// What the fit's own covariance cannot see: errors that a whole side shares.
const FLOOR: Uncertainty = Uncertainty { xy_mm: 0.008, z_mm: 0.02, yaw_deg: 0.004, tilt_deg: 0.04 };
/// Neighbouring sections are not independent, as the covariance takes them to be.
const INFLATION: f64 = 1.8;
/// A fit that keeps less of its rough outline than this may have settled on print inside the edge.
const SHRUNK_SHARE: f64 = 0.92;
const LEAST_SIDE_MM: f64 = 1.0;
const MOST_HEAD_ERROR_MM: f64 = 0.25;
/// In one view, a disc this near to level is taken as level.
const NEARLY_LEVEL_DEG: f64 = 2.0;
/// Of two tilts that one view cannot tell apart, one steeper than this is not believed.
const LIKELY_TILT_DEG: f64 = 15.0;

const UNSEEN_WALL: &str = "no side wall shows where one should; unless it is a thin sheet, a wall as bright as the top has shifted its centre, so light it from above or look from straight over it";

fn unclear(why: &str) -> Flaw {
    Flaw::Unclear(why.into())
}

pub fn turned_either_way() -> Flaw {
    unclear("its outline fits equally well turned another way; give an outline with a clearer feature")
}

/// Refuses a rough fit of the wrong shape or size.
pub fn screen(target: &Target, fits: &[Rough]) -> Result<(), Flaw> {
    let best = fits.first().filter(|best| best.misfit < rough::MOST_MISFIT).ok_or(Flaw::OtherShape)?;
    let size = &best.numbers[SIZE];
    if target.figure.extent(size).iter().any(|side| !(LEAST_SIDE_MM..).contains(side)) {
        return Err(Flaw::OtherShape);
    }
    if matches!(target.figure, Figure::Rectangle) && size[2] > 0.8 * size[0].max(size[1]) {
        return Err(Flaw::Disc);
    }
    check_size(target, size, 0.12)
}

pub fn check_size(target: &Target, size: &[f64], tolerance: f64) -> Result<(), Flaw> {
    let sorted = |[a, b]: [f64; 2]| [a.min(b), a.max(b)];
    let seen = target.figure.extent(size);
    let agrees = |known: [f64; 3]| {
        sorted(seen)
            .iter()
            .zip(sorted(target.figure.extent(&known)))
            .all(|(seen, known)| (seen - known).abs() < 0.5 + tolerance * known)
    };
    if target.size.is_none_or(agrees) { Ok(()) } else { Err(Flaw::OtherSize(seen)) }
}

pub fn examine(looks: &[SegmentedView], thing: &Thing, target: &Target, fits: &[Rough]) -> Result<Found, Flaw> {
    let polisher = polisher(looks, thing, target, &fits[0]);
    let mut starts: Vec<rough::Numbers> = fits.iter().map(|fit| fit.numbers).collect();
    if let ([viewpoint], false) = (&polisher.viewpoints[..], target.level) {
        let mut twin = starts[0];
        twin[..5].copy_from_slice(&placing::numbers(&placing::twin(&placing::pose(&starts[0]), viewpoint))[..5]);
        starts.push(twin);
    }
    let attempt = |numbers: &rough::Numbers, start: Start| {
        judge(&polisher, polisher.run(numbers, start).filter(|polished| keeps_inside(target, polished, numbers)))
    };
    let twice = |numbers: &rough::Numbers| {
        let loose = attempt(numbers, Start::Loose);
        let area_mm2 = |found: &Found| found.size_mm[0] * found.size_mm[1];
        let rough_mm2: f64 = target.figure.extent(&numbers[SIZE]).iter().product();
        if loose.as_ref().is_ok_and(|(_, found)| area_mm2(found) > SHRUNK_SHARE * rough_mm2) {
            return loose;
        }
        let is_better = |(misfit, _): &(f64, Found)| loose.as_ref().map_or(true, |(other, _)| misfit < other);
        attempt(numbers, Start::Close).ok().filter(is_better).map_or(loose, Ok)
    };
    let tried: Vec<_> = starts.iter().map(twice).collect();
    let mut good: Vec<(f64, Found)> = tried.iter().flatten().cloned().collect();
    good.sort_by(|a, b| a.0.total_cmp(&b.0));
    let Some((least, best)) = good.first().cloned() else { return tried[0].clone().map(|(_, found)| found) };
    good.retain(|(misfit, _)| *misfit < 1.25 * least + 0.004);
    if polisher.viewpoints.len() == 1 && matches!(target.figure, Figure::Disc) && !target.level {
        let tilts = good.iter().map(|(_, found)| found.tilt_deg() - found.uncertainty.tilt_deg.min(2.0));
        if tilts.fold(f64::INFINITY, f64::min) < NEARLY_LEVEL_DEG {
            let mut found = examine(looks, thing, &Target { level: true, ..target.clone() }, fits)?;
            found.uncertainty.tilt_deg = NEARLY_LEVEL_DEG * 0.75;
            found
                .warnings
                .push("one view says little about a disc's tilt; it looks level, and is taken as level".into());
            return Ok(found);
        }
    }
    decide(best, good.into_iter().map(|(_, found)| found).collect())
}

/// Whether a fit has kept within the outline that it began from. One that left it has followed print on the bed.
fn keeps_inside(target: &Target, polished: &Polished, rough: &rough::Numbers) -> bool {
    /// The most that a side may grow: millimetres, and a share of its length.
    const GROWTH: (f64, f64) = (3.0, 0.04);
    let [before, after] = [&rough[SIZE], &polished.fit.numbers[SIZE]].map(|size| target.figure.extent(size));
    (0..2).all(|side| after[side] < before[side] * (1.0 + GROWTH.1) + GROWTH.0)
}

/// Picks among fits that are about as good as the best.
fn decide(best: Found, mut rivals: Vec<Found>) -> Result<Found, Flaw> {
    if rivals.iter().any(|rival| rival.tilt_deg() < LIKELY_TILT_DEG) {
        rivals.retain(|rival| rival.tilt_deg() < LIKELY_TILT_DEG);
    }
    let first = rivals.first().unwrap_or(&best);
    let apart = |rival: &Found| placing::tilt_between(&rival.to_printer, &first.to_printer).to_degrees();
    if rivals.iter().any(|rival| apart(rival) > 0.5 + 3.0 * first.uncertainty.tilt_deg) {
        return Err(unclear(
            "one view fits two tilts equally well; take a second view, or give --level if it lies level",
        ));
    }
    if rivals.iter().any(|rival| (rival.yaw_deg() - first.yaw_deg()).to_radians().cos() < 0.999) {
        return Err(turned_either_way());
    }
    Ok(first.clone())
}

/// Uses the views that gave the thing, and any other that should show all of it.
fn polisher<'a>(looks: &'a [SegmentedView], thing: &Thing, target: &'a Target, rough: &Rough) -> Polisher<'a> {
    let (pose, first) = (placing::pose(&rough.numbers), &looks[thing.blobs[0].0]);
    let corners = target.figure.simplified().outline(&rough.numbers[SIZE]).corners();
    let shows_all = |look: &SegmentedView| {
        let is_inside = |pixel| look.viewpoint.lens.contains(pixel, 15.0 * section::step_px(&look.viewpoint));
        corners
            .iter()
            .all(|corner| look.viewpoint.sees(pose * Point::from(corner.coords.push(0.0))).is_some_and(is_inside))
    };
    let mut used: Vec<usize> = thing.blobs.iter().map(|(view, _)| *view).collect();
    if used.len() == 1 {
        used.extend((0..looks.len()).filter(|&view| looks[view].is_apart_from(first) && shows_all(&looks[view])));
    }
    let used = placing::spread_out(used, |view| looks[view].view.head);
    Polisher {
        target,
        pictures: used.iter().map(|&view| &looks[view].view.picture).collect(),
        viewpoints: used.iter().map(|&view| looks[view].viewpoint).collect(),
        head_error_mm: target.head.usual_mm,
    }
}

/// The pose with its misfit in millimetres, if it passes every check.
fn judge(polisher: &Polisher, polished: Option<Polished>) -> Result<(f64, Found), Flaw> {
    let faint = || {
        unclear(
            "too little of its edge is clear; light it evenly, on a bed of another colour, with nothing in the way, and check that nothing moved",
        )
    };
    let polished = polished.filter(|polished| is_well_seen(polished, polisher.viewpoints.len())).ok_or_else(faint)?;
    let (target, numbers, scatter) = (polisher.target, &polished.fit.numbers, &polished.fit.scatter);
    let scale = target.figure.area(&numbers[SIZE]).sqrt();
    if !scale.is_finite() || scatter.ragged_mm > 0.1 + 0.012 * scale || scatter.warp_mm > 0.05 + 0.008 * scale {
        return Err(Flaw::OtherShape);
    }
    check_size(target, &numbers[SIZE], 0.04)?;
    let head_error = numbers[HEADS..].iter().fold(0.0, |most, error| error.abs().max(most));
    if scatter.disagreement > 0.9 || head_error > MOST_HEAD_ERROR_MM.max(4.0 * target.head.usual_mm) {
        return Err(unclear(
            "the views disagree about it; check the head positions and the calibration, and that nothing moved",
        ));
    }
    let mut spread = placing::uncertainty(polished.fit.covariance.as_ref().ok_or_else(faint)?);
    (spread.yaw_deg, spread.tilt_deg) = (spread.yaw_deg * INFLATION, spread.tilt_deg * INFLATION);
    // A thin wall that the edge model found is not unseen.
    let unseen_wall_mm = if numbers[THICKNESS] < 1.0 || polished.unseen_wall_mm * polished.steps_per_mm > 4.5 {
        polished.unseen_wall_mm
    } else {
        0.0
    };
    spread.xy_mm = spread.xy_mm.hypot((0.4 * unseen_wall_mm).min(0.35));
    if polisher.viewpoints.len() > 1 {
        spread.z_mm = without_corrected_slip(spread.z_mm, polisher, numbers[2]);
    }
    let of_head = placing::of_head_error(&polisher.viewpoints, numbers, head_error, target.head.usual_mm);
    let mut found = squared_up(target, numbers, placing::combined(placing::combined(spread, FLOOR), of_head));
    if unseen_wall_mm > 0.0 {
        found.warnings.push(UNSEEN_WALL.into());
    }
    found.rms_px = scatter.ragged_mm * polished.steps_per_mm * section::step_px(&polisher.viewpoints[0]);
    let outliers = scatter.bumps.iter().map(|bump| bump.map_or(0.02 * scale, |bump| bump.abs().min(0.02 * scale)));
    Ok((outliers.sum::<f64>() / scatter.bumps.len() as f64, found))
}

/// The fit allows for the head's usual error, most of which the bed's texture may have taken out already.
fn without_corrected_slip(error_mm: f64, polisher: &Polisher, z: f64) -> f64 {
    /// A top edge and its wall are never told apart better than this.
    const LEAST_MM: f64 = 0.06;
    let HeadError { usual_mm, left_mm } = polisher.target.head;
    let places: Vec<Point> = polisher.viewpoints.iter().map(Viewpoint::position).collect();
    let middle = places.iter().map(|place| place.coords).sum::<Vector>() / places.len() as f64;
    let lever_mm2: f64 = places.iter().map(|place| (place.coords - middle).norm_squared()).sum();
    let corrected = (usual_mm.powi(2) - left_mm.powi(2)) * (middle.z - z).powi(2) / lever_mm2;
    (error_mm.powi(2) - corrected).max(0.0).sqrt().max(LEAST_MM.min(error_mm))
}

/// Whether every view agrees with most of the outline, and with some of it on each side.
fn is_well_seen(polished: &Polished, views: usize) -> bool {
    let scatter = &polished.fit.scatter;
    let agrees = |station: usize, view: usize| {
        let mut readings = polished.readings[station].iter().zip(&scatter.trust[station].1);
        let near = scatter.bumps[station].is_some_and(|bump| bump.abs() < 3.5 * scatter.ragged_mm + 0.15);
        near && readings.any(|(reading, &trust)| reading.view == view && trust > 0.25)
    };
    let share_seen = |view: usize, side: Option<u8>| {
        let is_on_side = |station: &usize| {
            side.is_none_or(|side| {
                (adjust::facing(polished.stations[*station].outward) / 2.0).round() as u8 % 4 == side
            })
        };
        let stations = || (0..polished.stations.len()).filter(is_on_side);
        (stations().filter(|&station| agrees(station, view)).count() as f64 + 1.0) / (stations().count() as f64 + 1.0)
    };
    polished.stations.len() >= 16
        && (0..views).all(|view| share_seen(view, None) > 0.6 && (0..4).all(|side| share_seen(view, Some(side)) > 0.2))
}

/// Of the turns that leave the figure the same, takes the one whose X is nearest to the printer's.
pub fn squared_up(target: &Target, numbers: &[f64], uncertainty: Uncertainty) -> Found {
    let (pose, mut size) = (placing::pose(numbers), numbers[SIZE].to_vec());
    let printer_x = pose.rotation.inverse() * Vector::x();
    let (wanted, period) = (printer_x.y.atan2(printer_x.x), TAU / f64::from(target.symmetry));
    let turn = if let Figure::Disc = target.figure { wanted } else { (wanted / period).round() * period };
    let centre = target.figure.centre(&size).coords.push(0.0);
    let to_printer = pose * placing::Rigid::rotation_wrt_point(Rotation3::new(Vector::z() * turn), centre.into());
    let mut warnings = Vec::new();
    if let Figure::Rectangle = target.figure {
        if (turn / FRAC_PI_2).round() % 2.0 != 0.0 {
            size.swap(0, 1);
        }
        // Blur rounds a sharp corner a little.
        size[2] = if size[2] < 0.8 { 0.0 } else { size[2].min(size[0]).min(size[1]) };
        if (wanted - turn).abs().to_degrees() > 44.0 {
            warnings.push("it lies near 45 degrees, where a nudge turns its X axis by a quarter".into());
        }
    }
    let outline = target.figure.outline(&size);
    Found {
        to_printer,
        size_mm: target.figure.extent(&size),
        outline: Some(outline),
        uncertainty,
        rms_px: 0.0,
        warnings,
        top: TopFace::Flat,
    }
}
