//! `vision lens`

use crate::detect::chessboard::{self, LensFit};
use crate::detect::flags;
use clap::ValueHint;
use gplumb::command::{args, report};
use gplumb::geometry::least_squares::median;
use gplumb::store::picture;
use gplumb::vision::boards::charuco::Corner;
use gplumb::vision::calibrate::mount::Residual;
use gplumb::vision::camera::Calibration;
use gplumb::{Error, Result};
use rayon::prelude::*;
use std::collections::BTreeMap;
use std::path::PathBuf;

/// Find the lens alone from hand-held chessboard pictures, or import OpenCV's calibration
///
/// `vision calibrate` finds the lens by itself, so this is for a machine with no Z axis, or a camera that is not on
/// the head yet. Take ten or more pictures with the whole board in view, tilted by 20 to 40 degrees in varied
/// directions, and reaching every corner of the picture. Give the result to `vision calibrate --lens`.
#[derive(clap::Args)]
#[command(after_long_help = "Examples:
  vision lens --chessboard 9x6 --square 25 photos/*.jpg -o lens.ron
      Calibrate from pictures of a board with 9 by 6 inner corners.
  vision lens --import left_intrinsics.yml -o lens.ron
      Convert a calibration that OpenCV or ROS wrote.")]
pub struct Args {
    /// PNG or JPEG pictures of the board, all at one resolution and one focus
    #[arg(value_name = "IMAGE", value_hint = ValueHint::FilePath, required_unless_present = "import")]
    images: Vec<PathBuf>,

    /// The board's inner corners, across and down: one fewer each way than its squares
    #[arg(long, value_name = "NxM", default_value = "9x6", value_parser = flags::chessboard)]
    chessboard: [u32; 2],

    /// A square's side; the lens comes out the same whatever it is
    #[arg(long, value_name = "MM", value_parser = args::positive)]
    square: Option<f64>,

    /// Read this YAML calibration instead of pictures
    #[arg(long, value_name = "FILE.yml", value_hint = ValueHint::FilePath, conflicts_with = "images")]
    import: Option<PathBuf>,

    /// The pictures' size in pixels, for a YAML file that does not state it
    #[arg(long, value_name = "WxH", value_parser = flags::pair, conflicts_with = "images")]
    image_size: Option<[u32; 2]>,

    /// Write the calibration here [default: stdout]
    #[arg(short, long, value_name = "CAL.ron", value_hint = ValueHint::FilePath)]
    output: Option<PathBuf>,

    /// Report on stdout as JSON
    #[arg(long)]
    json: bool,
}

const FEWEST_PICTURES: usize = 3;
/// OpenCV's time grows with the cube of the count, and more than this add nothing.
const MOST_PICTURES: usize = 40;
const LEAST_TILT_DEG: f64 = 10.0;
const MORE_PICTURES: &str = "take ten or more, with the board tilted by 20 to 40 degrees in varied directions";

struct Shot {
    name: String,
    size: [u32; 2],
    corners: Vec<Corner>,
}

pub fn run(args: &Args) -> Result<()> {
    let (calibration, views) = match &args.import {
        Some(path) => (Calibration::import(path, args.image_size)?, Vec::new()),
        None => from_pictures(args)?,
    };
    let lens = calibration.lens;
    let fit = calibration.rms_px.map_or(String::new(), |rms| format!("; {rms:.3} px RMS"));
    let count = if views.is_empty() { String::new() } else { format!(" over {} pictures", views.len()) };
    report::say(format_args!("fx {:.2}, fy {:.2}, cx {:.2}, cy {:.2}{fit}{count}", lens.fx, lens.fy, lens.cx, lens.cy));
    let json = args.json.then(|| {
        let mut json = flags::lens_json(&calibration);
        json["views"] = serde_json::json!(views);
        json
    });
    flags::deliver(&calibration, args.output.as_deref(), json)
}

fn from_pictures(args: &Args) -> Result<(Calibration, Vec<Residual>)> {
    let mut shots = shots_with_board(args)?;
    let fit_to = |shots: &[Shot]| {
        chessboard::fit_lens(shots[0].size, &shots.iter().map(|shot| &shot.corners[..]).collect::<Vec<_>>())
    };
    let mut fit = fit_to(&shots)?;
    let limit = 0.3 + 3.0 * median(fit.pictures.iter().map(|picture| picture.0));
    let mut misses = fit.pictures.iter().map(|picture| picture.0);
    let poor: Vec<Shot> = shots.extract_if(.., |_| misses.next().is_some_and(|miss| miss > limit)).collect();
    for shot in &poor {
        report::warn(format_args!(
            "{}: it fits far worse than the others (a bent or moving board?); left out",
            shot.name
        ));
    }
    if !poor.is_empty() {
        fit = fit_to(&shots)?;
    }
    check(&fit)?;
    let residual = |(shot, picture): (Shot, &(f64, _))| Residual {
        image: shot.name,
        corners: shot.corners.len(),
        rms_px: picture.0,
    };
    let views = shots.into_iter().zip(&fit.pictures).map(residual).collect();
    Ok((Calibration { rms_px: Some(fit.rms_px), ..Calibration::of_lens(fit.lens) }, views))
}

fn shots_with_board(args: &Args) -> Result<Vec<Shot>> {
    let look = |path: &PathBuf| {
        let picture = picture::load_unturned(path)?;
        let corners = chessboard::corners(&picture, args.chessboard)?;
        Ok(Shot { name: path.display().to_string(), size: picture.dimensions().into(), corners })
    };
    let shots: Vec<Result<Shot>> = args.images.par_iter().map(look).collect();
    let mut shots = shots.into_iter().collect::<Result<Vec<_>>>()?;
    keep_commonest_size(&mut shots)?;
    let blank: Vec<Shot> = shots.extract_if(.., |shot| shot.corners.is_empty()).collect();
    if shots.len() < FEWEST_PICTURES {
        let [across, down] = args.chessboard;
        let seen = shots.len();
        let all = shots.len() + blank.len();
        return Err(Error::refused(format!(
            "a whole {across}x{down} chessboard shows in {seen} of {all} pictures; \
             --chessboard counts the inner corners, not the squares; {MORE_PICTURES}"
        )));
    }
    for shot in blank {
        report::warn(format_args!("{}: the whole board does not show clearly; left out", shot.name));
    }
    let every = shots.len().div_ceil(MOST_PICTURES);
    if every > 1 {
        report::say(format_args!("using one picture in {every}; more than {MOST_PICTURES} only add time"));
    }
    Ok(shots.into_iter().step_by(every).collect())
}

/// Leaves out the pictures of any other size. Those that show the board count first.
fn keep_commonest_size(shots: &mut Vec<Shot>) -> Result<()> {
    let mut counts = BTreeMap::<[u32; 2], [usize; 2]>::new();
    for shot in shots.iter() {
        let [with_board, all] = counts.entry(shot.size).or_default();
        *with_board += usize::from(!shot.corners.is_empty());
        *all += 1;
    }
    let most = counts.values().copied().max();
    counts.retain(|_, count| Some(*count) == most);
    // With a tie, nothing says which size the lens is wanted for.
    let commonest = shots.iter().filter(|shot| counts.contains_key(&shot.size));
    let size = flags::common_size(commonest.map(|shot| (shot.size, shot.name.as_str())))?;
    for Shot { name, size: [width, height], .. } in shots.extract_if(.., |shot| shot.size != size) {
        report::warn(format_args!("{name}: it is {width}x{height}, and most are {}x{}; left out", size[0], size[1]));
    }
    Ok(())
}

fn check(fit: &LensFit) -> Result<()> {
    let angles = fit.pictures.iter().flat_map(|a| fit.pictures.iter().map(|b| a.1.dot(&b.1).abs().min(1.0).acos()));
    let doubt = fit.focal_error_px / fit.lens.fx;
    let is_settled =
        angles.fold(0.0, f64::max).to_degrees() > LEAST_TILT_DEG && doubt < 0.02 && fit.lens.validate().is_ok();
    if !is_settled {
        return Err(Error::refused(format!("these pictures do not settle the lens; {MORE_PICTURES}")));
    }
    if fit.rms_px > (f64::from(fit.lens.image_size[0]) / 800.0).max(1.0) {
        return Err(Error::refused(format!(
            "the fit is poor ({:.2} px RMS); glue the board to something flat, fix the focus, and hold still",
            fit.rms_px
        )));
    }
    if doubt > 0.004 || fit.pictures.len() < 6 {
        report::warn(format_args!("the lens is only roughly known from these pictures; {MORE_PICTURES}"));
    }
    Ok(())
}
