//! Whether a fit to the edge can be believed, and how sure it is.

use super::adjust::{self, HEADS, SIZE, THICKNESS};
use super::flaw::Flaw;
use super::polish::{Polished, Polisher};
use super::{HeadError, Target, examine, section};
use crate::geometry::{Point, Vector};
use crate::store::pose::Uncertainty;
use crate::vision::camera::Viewpoint;
use crate::vision::locate::placing::{self, Found};

const FAINT_EDGE: &str = "too little of its edge is clear; light it evenly, on a bed of another colour, with nothing \
    in the way, and check that nothing moved";
const VIEWS_DISAGREE: &str =
    "the views disagree about it; check the head positions and the calibration, and that nothing moved";
const UNSEEN_WALL: &str = "no side wall shows where one should; unless it is a thin sheet, a wall as bright as the top \
    has shifted its centre, so light it from above or look from straight over it";

/// A fit that passed every check.
#[derive(Debug, Clone)]
pub struct Believed {
    pub found: Found,
    /// The mean distance of the edge from the figure.
    pub misfit_mm: f64,
}

/// Refuses a size that differs from the given one by more than this share of it.
pub fn check_size(target: &Target, size: &[f64], tolerance_share: f64) -> Result<(), Flaw> {
    /// What a ruler leaves open.
    const READING_MM: f64 = 0.5;
    let sorted = |[a, b]: [f64; 2]| [a.min(b), a.max(b)];
    let seen = target.figure.extent(size);
    let agrees = |known: [f64; 3]| {
        let mut sides = sorted(seen).into_iter().zip(sorted(target.figure.extent(&known)));
        sides.all(|(seen, known)| (seen - known).abs() < READING_MM + tolerance_share * known)
    };
    if target.size.is_none_or(agrees) { Ok(()) } else { Err(Flaw::OtherSize(seen)) }
}

pub fn judge(polisher: &Polisher, polished: Option<Polished>) -> Result<Believed, Flaw> {
    const SIZE_SHARE: f64 = 0.04;
    /// The median difference between the views' readings of one station, in steps.
    const MOST_DISAGREEMENT: f64 = 0.9;
    /// A head may have stood this far off, or so many of its standard deviations.
    const MOST_HEAD_ERROR_MM: f64 = 0.25;
    const MOST_HEAD_SIGMAS: f64 = 4.0;
    let polished = polished.filter(|polished| is_well_seen(polished, polisher.viewpoints.len()));
    let polished = polished.ok_or_else(|| Flaw::Unclear(FAINT_EDGE.into()))?;
    let target = polisher.target;
    let numbers = &polished.fit.numbers;
    let scatter = &polished.fit.scatter;
    let side_mm = target.figure.area(&numbers[SIZE]).sqrt();
    if !side_mm.is_finite() || is_misshapen(&polished, side_mm) {
        return Err(Flaw::OtherShape);
    }
    check_size(target, &numbers[SIZE], SIZE_SHARE)?;
    let head_error_mm = numbers[HEADS..].iter().fold(0.0, |most, error| error.abs().max(most));
    let most_head_error_mm = MOST_HEAD_ERROR_MM.max(MOST_HEAD_SIGMAS * target.head.usual_mm);
    if scatter.disagreement > MOST_DISAGREEMENT || head_error_mm > most_head_error_mm {
        return Err(Flaw::Unclear(VIEWS_DISAGREE.into()));
    }
    let mut found = examine::squared_up(target, numbers, uncertainty(polisher, &polished, head_error_mm)?);
    if unseen_wall_mm(&polished) > 0.0 {
        found.warnings.push(UNSEEN_WALL.into());
    }
    found.rms_px = scatter.ragged_mm * polished.steps_per_mm * section::step_px(&polisher.viewpoints[0]);
    Ok(Believed { found, misfit_mm: misfit_mm(&polished, side_mm) })
}

/// Whether the edge strays further from the figure than a baked thing's does.
fn is_misshapen(polished: &Polished, side_mm: f64) -> bool {
    /// Each limit is a length and a share of the side: first for all bumps, then for the long ones.
    const RAGGED_MM: f64 = 0.1;
    const RAGGED_SHARE: f64 = 0.012;
    const WARP_MM: f64 = 0.05;
    const WARP_SHARE: f64 = 0.008;
    let scatter = &polished.fit.scatter;
    scatter.ragged_mm > RAGGED_MM + RAGGED_SHARE * side_mm || scatter.warp_mm > WARP_MM + WARP_SHARE * side_mm
}

fn misfit_mm(polished: &Polished, side_mm: f64) -> f64 {
    /// A station that is further off than this share of the side, or unseen, counts as that far off.
    const OUTLIER_SHARE: f64 = 0.02;
    let most_mm = OUTLIER_SHARE * side_mm;
    let bumps = &polished.fit.scatter.bumps;
    bumps.iter().map(|bump| bump.map_or(most_mm, |bump| bump.abs().min(most_mm))).sum::<f64>() / bumps.len() as f64
}

/// The width of a wall that should show and does not. A thin wall that the edge model found is not unseen.
fn unseen_wall_mm(polished: &Polished) -> f64 {
    const FOUND_THICKNESS_MM: f64 = 1.0;
    /// A wider wall would show as a band of its own.
    const THIN_WALL_STEPS: f64 = 4.5;
    let is_missed = polished.fit.numbers[THICKNESS] < FOUND_THICKNESS_MM;
    let is_wide = polished.unseen_wall_mm * polished.steps_per_mm > THIN_WALL_STEPS;
    if is_missed || is_wide { polished.unseen_wall_mm } else { 0.0 }
}

fn uncertainty(polisher: &Polisher, polished: &Polished, head_error_mm: f64) -> Result<Uncertainty, Flaw> {
    /// What the fit's own covariance cannot see: errors that a whole side shares.
    const FLOOR: Uncertainty = Uncertainty { xy_mm: 0.008, z_mm: 0.02, yaw_deg: 0.004, tilt_deg: 0.04 };
    /// Neighbouring sections are not independent, as the covariance takes them to be.
    const INFLATION: f64 = 1.8;
    /// A wall that is taken for the top moves the centre by up to half its width.
    const SHIFT_PER_WALL: f64 = 0.4;
    const MOST_SHIFT_MM: f64 = 0.35;
    /// A webcam's sharpening runs a thin wall into the top, on the one side where it shows.
    const WALL_BLUR_MM: f64 = 0.035;
    let numbers = &polished.fit.numbers;
    let covariance = polished.fit.covariance.as_ref().ok_or_else(|| Flaw::Unclear(FAINT_EDGE.into()))?;
    let mut spread = placing::uncertainty(covariance);
    spread.yaw_deg *= INFLATION;
    spread.tilt_deg *= INFLATION;
    spread.xy_mm = spread.xy_mm.hypot((SHIFT_PER_WALL * unseen_wall_mm(polished)).min(MOST_SHIFT_MM));
    if polisher.viewpoints.len() > 1 {
        spread.z_mm = without_corrected_slip(spread.z_mm, polisher, numbers[2]);
        spread.xy_mm = spread.xy_mm.hypot(WALL_BLUR_MM);
    }
    let of_head = placing::of_head_error(&polisher.viewpoints, numbers, head_error_mm, polisher.target.head.usual_mm);
    Ok(placing::combined(placing::combined(spread, FLOOR), of_head))
}

/// The fit allows for the head's usual error, most of which the bed's texture may have taken out already.
fn without_corrected_slip(error_mm: f64, polisher: &Polisher, z: f64) -> f64 {
    /// A top edge is never told from its wall better than this, nor from a rounding too slight to show.
    const LEAST_MM: f64 = 0.09;
    let HeadError { usual_mm, left_mm } = polisher.target.head;
    let places: Vec<Point> = polisher.viewpoints.iter().map(Viewpoint::position).collect();
    let middle = places.iter().map(|place| place.coords).sum::<Vector>() / places.len() as f64;
    let lever_mm2: f64 = places.iter().map(|place| (place.coords - middle).norm_squared()).sum();
    let corrected = (usual_mm.powi(2) - left_mm.powi(2)) * (middle.z - z).powi(2) / lever_mm2;
    (error_mm.powi(2) - corrected).max(0.0).sqrt().max(LEAST_MM.min(error_mm))
}

/// Whether every view agrees with most of the outline, and with some of it on each side.
fn is_well_seen(polished: &Polished, views: usize) -> bool {
    const LEAST_STATIONS: usize = 16;
    const LEAST_SHARE: f64 = 0.6;
    const LEAST_SHARE_OF_SIDE: f64 = 0.2;
    /// A station is on the edge within so many times the edge's raggedness, plus the length below.
    const ON_EDGE_SIGMAS: f64 = 3.5;
    const ON_EDGE_MM: f64 = 0.15;
    /// Of the weight, from 0 to 1, that the fit gave a reading.
    const LEAST_TRUST: f64 = 0.25;
    let scatter = &polished.fit.scatter;
    let agrees = |station: usize, view: usize| {
        let mut readings = polished.readings[station].iter().zip(&scatter.trust[station].1);
        let is_on_edge =
            scatter.bumps[station].is_some_and(|bump| bump.abs() < ON_EDGE_SIGMAS * scatter.ragged_mm + ON_EDGE_MM);
        is_on_edge && readings.any(|(reading, &trust)| reading.view == view && trust > LEAST_TRUST)
    };
    let side_of = |station: usize| (adjust::facing(polished.stations[station].outward) / 2.0).round() as u8 % 4;
    let share_seen = |view: usize, side: Option<u8>| {
        let is_on_side = |station: &usize| side.is_none_or(|side| side_of(*station) == side);
        let stations = || (0..polished.stations.len()).filter(is_on_side);
        (stations().filter(|&station| agrees(station, view)).count() as f64 + 1.0) / (stations().count() as f64 + 1.0)
    };
    let sees_enough = |view: usize| {
        share_seen(view, None) > LEAST_SHARE && (0..4).all(|side| share_seen(view, Some(side)) > LEAST_SHARE_OF_SIDE)
    };
    polished.stations.len() >= LEAST_STATIONS && (0..views).all(sees_enough)
}
