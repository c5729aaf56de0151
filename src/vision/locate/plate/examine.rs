//! Fits a plate to one thing's edge from each likely start, and picks among the fits.

use super::adjust::SIZE;
use super::belief::{self, Believed, check_size};
use super::figure::Figure;
use super::flaw::Flaw;
use super::matching::{SegmentedView, Thing};
use super::polish::{Polished, Polisher, Start};
use super::rough::{self, Rough};
use super::{Target, face, section};
use crate::geometry::order::SortByNumber;
use crate::geometry::{Point, Vector};
use crate::store::pose::Uncertainty;
use crate::vision::locate::placing::{self, Found, TopFace};
use nalgebra::Rotation3;
use std::f64::consts::{FRAC_PI_2, TAU};

/// A fit that keeps less of its rough outline than this may have settled on print inside the edge.
const SHRUNK_SHARE: f64 = 0.97;
const LEAST_SIDE_MM: f64 = 1.0;
/// In one view, a disc this near to level is taken as level.
const NEARLY_LEVEL_DEG: f64 = 2.0;
/// Of two tilts that one view cannot tell apart, one steeper than this is not believed.
const LIKELY_TILT_DEG: f64 = 15.0;

pub fn turned_either_way() -> Flaw {
    Flaw::Unclear("its outline fits equally well turned another way; give an outline with a clearer feature".into())
}

/// Refuses a rough fit of the wrong shape or size.
pub fn screen(target: &Target, fits: &[Rough]) -> Result<(), Flaw> {
    /// A rectangle whose corners' radius is this share of half its longer side is round.
    const DISC_ROUNDNESS: f64 = 0.8;
    /// Side walls are still part of a rough outline.
    const ROUGH_SIZE_SHARE: f64 = 0.12;
    let best = fits.first().filter(|best| best.misfit < rough::MOST_MISFIT).ok_or(Flaw::OtherShape)?;
    let size = &best.numbers[SIZE];
    if target.figure.extent(size).iter().any(|side| !(LEAST_SIDE_MM..).contains(side)) {
        return Err(Flaw::OtherShape);
    }
    if matches!(target.figure, Figure::Rectangle) && size[2] > DISC_ROUNDNESS * size[0].max(size[1]) {
        return Err(Flaw::Disc);
    }
    check_size(target, size, ROUGH_SIZE_SHARE)
}

pub fn examine(looks: &[SegmentedView], thing: &Thing, target: &Target, fits: &[Rough]) -> Result<Found, Flaw> {
    /// A fit is as good as the best if its misfit is within this factor of that one's, plus the length below.
    const RIVAL_FACTOR: f64 = 1.25;
    const RIVAL_SLACK_MM: f64 = 0.004;
    let polisher = polisher(looks, thing, target, &fits[0]);
    let mut starts: Vec<rough::Numbers> = fits.iter().map(|fit| fit.numbers).collect();
    if let [viewpoint] = &polisher.viewpoints[..]
        && !target.level
    {
        let mut twin = starts[0];
        twin[..5].copy_from_slice(&placing::numbers(&placing::twin(&placing::pose(&starts[0]), viewpoint))[..5]);
        starts.push(twin);
    }
    let tried: Vec<_> =
        starts.iter().map(|start| fit_from(&polisher, start).map(|fit| whole_face(&polisher, fit))).collect();
    let mut good: Vec<Believed> = tried.iter().flatten().cloned().collect();
    good.sort_least_first(|fit| fit.misfit_mm);
    let Some(best) = good.first().cloned() else { return tried[0].clone().map(|fit| fit.found) };
    good.retain(|fit| fit.misfit_mm < RIVAL_FACTOR * best.misfit_mm + RIVAL_SLACK_MM);
    let rivals: Vec<Found> = good.into_iter().map(|fit| fit.found).collect();
    let is_lone_disc = polisher.viewpoints.len() == 1 && matches!(target.figure, Figure::Disc) && !target.level;
    let may_be_level =
        |found: &Found| found.tilt_deg() - found.uncertainty.tilt_deg.min(NEARLY_LEVEL_DEG) < NEARLY_LEVEL_DEG;
    if is_lone_disc && rivals.iter().any(may_be_level) {
        return as_level_disc(looks, thing, target, fits);
    }
    decide(best.found, rivals)
}

/// Lets the edge move far, and if that shrinks the outline, also holds it near the start.
fn fit_from(polisher: &Polisher, rough: &rough::Numbers) -> Result<Believed, Flaw> {
    let target = polisher.target;
    let attempt = |start: Start| {
        let polished = polisher.run(rough, start).filter(|polished| keeps_inside(target, polished, rough));
        belief::judge(polisher, polished)
    };
    let loose = attempt(Start::Loose);
    let rough_mm2: f64 = target.figure.extent(&rough[SIZE]).iter().product();
    if loose.as_ref().is_ok_and(|fit| fit.found.size_mm[0] * fit.found.size_mm[1] > SHRUNK_SHARE * rough_mm2) {
        return loose;
    }
    let is_better = |close: &Believed| match &loose {
        Ok(loose) => close.misfit_mm < loose.misfit_mm || face::reaches(polisher, &loose.found, &close.found),
        Err(_) => true,
    };
    attempt(Start::Close).ok().filter(is_better).map_or(loose, Ok)
}

/// Fits again where the face goes on past one side. Wide print near an edge can cut even the rough outline short.
fn whole_face(polisher: &Polisher, fit: Believed) -> Believed {
    const SAME_LEVEL_MM: f64 = 0.5;
    let Some(rough) = face::extended(polisher, &fit.found) else { return fit };
    let whole = belief::judge(polisher, polisher.run(&rough, Start::Close)).ok();
    whole.filter(|whole| (whole.found.origin().z - fit.found.origin().z).abs() < SAME_LEVEL_MM).unwrap_or(fit)
}

fn as_level_disc(looks: &[SegmentedView], thing: &Thing, target: &Target, fits: &[Rough]) -> Result<Found, Flaw> {
    const TILT_ERROR_DEG: f64 = 0.75 * NEARLY_LEVEL_DEG;
    let mut found = examine(looks, thing, &Target { level: true, ..target.clone() }, fits)?;
    found.uncertainty.tilt_deg = TILT_ERROR_DEG;
    found.warnings.push("one view says little about a disc's tilt; it looks level, and is taken as level".into());
    Ok(found)
}

/// Whether a fit has kept within the outline that it began from. One that left it has followed print on the bed.
fn keeps_inside(target: &Target, polished: &Polished, rough: &rough::Numbers) -> bool {
    /// A side may grow by this length and this share of itself.
    const GROWTH_MM: f64 = 3.0;
    const GROWTH_SHARE: f64 = 0.04;
    let before = target.figure.extent(&rough[SIZE]);
    let after = target.figure.extent(&polished.fit.numbers[SIZE]);
    (0..2).all(|side| after[side] < before[side] * (1.0 + GROWTH_SHARE) + GROWTH_MM)
}

/// Picks among fits that are about as good as the best.
fn decide(best: Found, mut rivals: Vec<Found>) -> Result<Found, Flaw> {
    /// Tilts are the same within this angle and so many standard deviations.
    const SAME_TILT_DEG: f64 = 0.5;
    const SAME_TILT_SIGMAS: f64 = 3.0;
    /// Of 2.6 degrees.
    const SAME_YAW_COSINE: f64 = 0.999;
    if rivals.iter().any(|rival| rival.tilt_deg() < LIKELY_TILT_DEG) {
        rivals.retain(|rival| rival.tilt_deg() < LIKELY_TILT_DEG);
    }
    let first = rivals.first().unwrap_or(&best);
    let apart_deg = |rival: &Found| placing::tilt_between(&rival.to_printer, &first.to_printer).to_degrees();
    if rivals.iter().any(|rival| apart_deg(rival) > SAME_TILT_DEG + SAME_TILT_SIGMAS * first.uncertainty.tilt_deg) {
        let why = "one view fits two tilts equally well; take a second view, or give --level if it lies level";
        return Err(Flaw::Unclear(why.into()));
    }
    if rivals.iter().any(|rival| (rival.yaw_deg() - first.yaw_deg()).to_radians().cos() < SAME_YAW_COSINE) {
        return Err(turned_either_way());
    }
    Ok(first.clone())
}

/// Uses the views that gave the thing, and any other that should show all of it.
fn polisher<'a>(looks: &'a [SegmentedView], thing: &Thing, target: &'a Target, rough: &Rough) -> Polisher<'a> {
    /// A section reaches this far beyond the edge.
    const MARGIN_STEPS: f64 = 15.0;
    let pose = placing::pose(&rough.numbers);
    let first = &looks[thing.blobs[0].0];
    let corners = target.figure.simplified().outline(&rough.numbers[SIZE]).corners();
    let shows_all = |look: &SegmentedView| {
        let is_inside = |pixel| look.viewpoint.lens.contains(pixel, MARGIN_STEPS * section::step_px(&look.viewpoint));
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

/// Of the turns that leave the figure the same, takes the one whose X is nearest to the printer's.
pub fn squared_up(target: &Target, numbers: &[f64], uncertainty: Uncertainty) -> Found {
    /// Blur rounds a sharp corner by up to this radius.
    const BLURRED_CORNER_MM: f64 = 0.8;
    const NEARLY_DIAGONAL_DEG: f64 = 44.0;
    let pose = placing::pose(numbers);
    let mut size = numbers[SIZE].to_vec();
    let printer_x = pose.rotation.inverse() * Vector::x();
    let wanted = printer_x.y.atan2(printer_x.x);
    let period = TAU / f64::from(target.symmetry);
    let turn = if let Figure::Disc = target.figure { wanted } else { (wanted / period).round() * period };
    let centre = target.figure.centre(&size).coords.push(0.0);
    let to_printer = pose * placing::Rigid::rotation_wrt_point(Rotation3::new(Vector::z() * turn), centre.into());
    let mut warnings = Vec::new();
    if let Figure::Rectangle = target.figure {
        if (turn / FRAC_PI_2).round() % 2.0 != 0.0 {
            size.swap(0, 1);
        }
        size[2] = if size[2] < BLURRED_CORNER_MM { 0.0 } else { size[2].min(size[0]).min(size[1]) };
        if (wanted - turn).abs().to_degrees() > NEARLY_DIAGONAL_DEG {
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
