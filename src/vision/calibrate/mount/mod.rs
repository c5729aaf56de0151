//! The lens and the camera's place on the head, from views of a flat board, in one least-squares fit.
//!
//! The head's own moves are the ruler, so the board's rotation and printed scale are free. Moves alone cannot show
//! where the nozzle is; one [`Anchor`] does.

mod fit;
mod spread;
mod start;

use crate::geometry::least_squares::rms;
use crate::geometry::{Point, Point2, Vector};
use crate::store::pose::Uncertainty;
use crate::vision::boards::charuco::Corner;
use crate::vision::camera::{Calibration, Lens};
use crate::vision::locate::placing::{self, Rigid};
use crate::{Error, Result};
use fit::{Problem, Solved};

/// The board's corners in one view.
#[derive(Debug, Clone)]
pub struct Sighting {
    pub name: String,
    pub head: Point,
    pub corners: Vec<Corner>,
}

/// A point of the board whose place in the printer's frame is known.
#[derive(Debug, Clone, Copy)]
pub struct Anchor {
    pub on_board: Point2,
    pub printer: Point,
}

#[derive(Debug, Clone)]
pub struct Solution {
    pub calibration: Calibration,
    /// The board's frame (x right, y down the page, z into it) after [`Solution::board_scale`].
    pub board_to_printer: Rigid,
    /// The printed size over the stated one, across and down.
    pub board_scale: [f64; 2],
    /// One standard deviation of where the head stopped, as far as the views show it.
    pub head_error_mm: f64,
    pub views: Vec<Residual>,
    pub warnings: Vec<String>,
}

/// How well one view fits.
#[derive(Debug, Clone, serde::Serialize)]
pub struct Residual {
    pub image: String,
    pub corners: usize,
    pub rms_px: f64,
}

const FEWEST_VIEWS: usize = 4;
const FEWEST_CORNERS: usize = 8;
const LEAST_SPREAD_MM: f64 = 3.0;
const MOST_HEAD_ERROR_MM: f64 = 0.2;
/// In a picture 1280 pixels wide.
const MOST_CORNER_ERROR_PX: f64 = 0.8;
const GOOD: Uncertainty = Uncertainty { xy_mm: 0.1, z_mm: 0.2, yaw_deg: 0.1, tilt_deg: 0.3 };
const USABLE: Uncertainty = Uncertainty { xy_mm: 0.35, z_mm: 0.7, yaw_deg: 0.5, tilt_deg: 1.0 };

const MORE_VIEWS: &str = "take nine or more views, from heights 40 mm or more apart, \
                          with the board in the middle and in every corner of the picture";

/// Solves for the lens and the mount.
pub fn calibrate(image_size: [u32; 2], sightings: &[Sighting], anchor: Anchor) -> Result<Solution> {
    solve(image_size, None, sightings, anchor)
}

/// Solves for the mount of a known lens. The views may all be from one height.
pub fn calibrate_with_lens(lens: Lens, sightings: &[Sighting], anchor: Anchor) -> Result<Solution> {
    solve(lens.image_size, Some(lens), sightings, anchor)
}

fn solve(image_size: [u32; 2], lens: Option<Lens>, sightings: &[Sighting], anchor: Anchor) -> Result<Solution> {
    let (usable, skipped): (Vec<_>, Vec<_>) = sightings.iter().cloned().partition(shows_enough);
    if usable.len() < FEWEST_VIEWS {
        let advice = match usable.len() {
            0 => "check --charuco (squares across, then down), --dictionary, the focus and the light",
            _ => MORE_VIEWS,
        };
        let seen = usable.len();
        let all = sightings.len();
        return Err(Error::refused(format!(
            "the board shows in {seen} of {all} views, and {FEWEST_VIEWS} is the least; {advice}"
        )));
    }
    check_spread(&usable, lens.as_ref())?;
    let problem = Problem { image_size, lens, sightings: usable, anchor };
    let solved = problem.clone().solve().and_then(check_fit).map_err(|error| blame(&problem).unwrap_or(error))?;
    let mut solution = conclude(&solved)?;
    let left_out = skipped.iter().map(|view| format!("{}: too little of the board shows; left out", view.name));
    solution.warnings.splice(0..0, left_out);
    Ok(solution)
}

/// Whether the corners are enough, and not all in a line.
fn shows_enough(sighting: &Sighting) -> bool {
    let varies =
        |axis: usize| sighting.corners.iter().any(|corner| corner.on_board[axis] != sighting.corners[0].on_board[axis]);
    sighting.corners.len() >= FEWEST_CORNERS && varies(0) && varies(1)
}

/// Refuses head positions that leave a direction untried.
fn check_spread(sightings: &[Sighting], known_lens: Option<&Lens>) -> Result<()> {
    let count = sightings.len() as f64;
    let centre = sightings.iter().map(|view| view.head.coords).sum::<Vector>() / count;
    let offsets = sightings.iter().map(|view| view.head.coords - centre);
    let scatter = offsets.map(|offset| offset * offset.transpose()).sum::<nalgebra::Matrix3<f64>>() / count;
    let least = LEAST_SPREAD_MM.powi(2);
    let cause = if scatter.fixed_view::<2, 2>(0, 0).symmetric_eigenvalues().min() < least {
        "the head positions do not spread over both X and Y"
    } else if known_lens.is_some() {
        return Ok(());
    } else if scatter[(2, 2)] < least {
        "the views are all from one height, which cannot tell the focal length from the distance \
         (with no Z axis, give --lens from `vision lens`)"
    } else if scatter.symmetric_eigenvalues().min() < least / 4.0 {
        "the head positions all lie in one plane"
    } else {
        return Ok(());
    };
    Err(Error::refused(format!("{cause}; {MORE_VIEWS}")))
}

fn check_fit(solved: Solved) -> Result<Solved> {
    let most_px = MOST_CORNER_ERROR_PX * (f64::from(solved.problem.image_size[0]) / 1280.0).max(1.0);
    let [across, down] = solved.model().board_scale;
    let cause = if solved.head_error_mm > MOST_HEAD_ERROR_MM || (across / down - 1.0).abs() > 0.04 {
        "the pictures do not agree with the head positions; check each row, that the board did not slip, \
         that the camera is fixed firmly, and the axes' steps per millimetre"
    } else if solved.corner_error_px > most_px {
        "the corners do not fit a flat board; tape it flat, fix the focus, and let the head settle before each picture"
    } else {
        return Ok(solved);
    };
    Err(Error::refused(format!("the fit is poor ({:.2} px RMS): {cause}", solved.rms_px())))
}

/// Names the view that spoils a fit, if leaving out one mends it.
fn blame(problem: &Problem) -> Option<Error> {
    let count = problem.sightings.len();
    let suspects = (0..count).filter(|_| (FEWEST_VIEWS + 2..=30).contains(&count));
    let without = |index: usize| {
        let mut rest = problem.clone();
        rest.sightings.remove(index);
        Some((index, rest.solve().and_then(check_fit).ok()?.rms_px()))
    };
    let (index, rms_px) = suspects.filter_map(without).min_by(|a, b| a.1.total_cmp(&b.1))?;
    let message = format!(
        "this view does not agree with the others, which fit to {rms_px:.2} px; correct its head position or remove its row"
    );
    Some(Error::refused(message).in_file(&problem.sightings[index].name))
}

fn conclude(solved: &Solved) -> Result<Solution> {
    let mut model = solved.model();
    let uncertainty = spread::of_a_pose(solved).filter(|&spread| placing::is_within(spread, USABLE));
    let Some(uncertainty) = uncertainty.filter(|_| model.camera.lens.validate().is_ok()) else {
        return Err(Error::refused(format!("these views do not settle the calibration; {MORE_VIEWS}")));
    };
    model.camera.uncertainty = Some(uncertainty);
    let mut warnings = Vec::new();
    if !placing::is_within(uncertainty, GOOD) {
        warnings.push(format!("the calibration is rough; for a better one, {MORE_VIEWS}"));
    }
    if model.board_scale.iter().any(|scale| (scale - 1.0).abs() > 0.03) {
        let percent = model.board_scale[0] * 100.0;
        warnings.push(format!(
            "the board measures {percent:.0}% of its stated size; if it is not, check the head positions"
        ));
    }
    let slope = 180.0 - placing::tilt(&model.board_to_printer).to_degrees();
    if slope > 1.5 {
        warnings.push(format!(
            "the board slopes by {slope:.1} degrees; if it lies flat, check that Z is square to the bed"
        ));
    }
    let views = solved.problem.sightings.iter().map(|view| Residual {
        image: view.name.clone(),
        corners: view.corners.len(),
        rms_px: rms(model.misses(view).map(|miss| miss.norm())),
    });
    Ok(Solution {
        calibration: Calibration { rms_px: Some(solved.rms_px()), ..Calibration::of_camera(&model.camera) },
        board_to_printer: model.board_to_printer,
        board_scale: model.board_scale,
        head_error_mm: solved.head_error_mm,
        views: views.collect(),
        warnings,
    })
}
