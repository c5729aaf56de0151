//! `vision calibrate`

use crate::capture::guided::{self, GuidedArgs};
use crate::detect::{self, flags};
use clap::ValueHint;
use gplumb::Result;
use gplumb::command::{args, report};
use gplumb::geometry::Point2;
use gplumb::vision::boards::charuco::Board;
use gplumb::vision::calibrate::mount::{self, Anchor, Sighting, Solution};
use gplumb::vision::camera::{Calibration, Lens, View, views};
use rayon::prelude::*;
use std::path::{Path, PathBuf};

/// Find the lens and the camera's place on the head
///
/// Do this once, and again whenever the camera, its focus or the nozzle moves. Tape a sheet from `vision board` flat on
/// the bed. It takes nine or more views from varied X, Y and Z, and one touch of the nozzle on the pattern's corner.
/// The sheet may lie at any angle and be printed at any scale.
///
/// Without --views it homes the machine, takes its own views of a sheet in the middle of the bed, and asks for the
/// touch, in about three minutes. With --crosses a pen or a dispenser needs no touch.
#[derive(clap::Args)]
#[command(after_long_help = "Examples:
  vision calibrate -o camera.ron
      Take the views with the profile's printer and camera, and ask for the touch.
  vision calibrate --views board/views.csv --touch 65.7,150.9,0.1 -o camera.ron
      Calibrate from pictures of the 9x7 board that `vision board` prints.
  vision calibrate --views board/views.csv --lens lens.ron --touch 65.7,150.9,0 -o camera.ron
      Keep a known lens and find only the mount; the views may all be from one height.")]
pub struct Args {
    /// Pictures of the board and their head positions: image,x,y,z
    #[arg(long, value_name = "VIEWS.csv", value_hint = ValueHint::FilePath, requires = "touch")]
    views: Option<PathBuf>,

    #[command(flatten)]
    board: flags::BoardArgs,

    /// The head position with the nozzle on the pattern's top left outer corner
    #[arg(long, value_name = "X,Y,Z", allow_hyphen_values = true, value_parser = args::list::<3>)]
    touch: Option<[f64; 3]>,

    /// Keep this lens, from `vision lens` or in OpenCV's YAML, and find only the mount
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    lens: Option<PathBuf>,

    /// Write the calibration here [default: stdout]
    #[arg(short, long, value_name = "CAL.ron", value_hint = ValueHint::FilePath)]
    output: Option<PathBuf>,

    /// Report on stdout as JSON
    #[arg(long)]
    json: bool,

    #[command(flatten)]
    guided: GuidedArgs,

    #[command(flatten)]
    profile: args::ProfileArgs,
}

pub fn run(args: &Args) -> Result<()> {
    let board = args.board.board()?;
    let lens = args.lens.as_deref().map(Calibration::load).transpose()?.map(|calibration| calibration.lens);
    let (Some(path), Some(touch)) = (&args.views, args.touch) else {
        let solution = guided::calibrate(&args.guided, args.profile.load()?, &board, lens, args.touch.map(Into::into))?;
        return publish(&solution, args);
    };
    let (image_size, sightings) = sightings_in(path, &board, lens.as_ref())?;
    let anchor = Anchor { on_board: Point2::origin(), printer: touch.into() };
    let solution = match lens {
        Some(lens) => mount::calibrate_with_lens(lens, &sightings, anchor),
        None => mount::calibrate(image_size, &sightings, anchor),
    };
    publish(&solution.map_err(gplumb::naming(path))?, args)
}

pub fn sighting(view: &View, board: &Board) -> Result<Sighting> {
    Ok(Sighting { name: view.name.clone(), head: view.head, corners: detect::charuco_corners(&view.picture, board)? })
}

/// The pictures' size and the corners in each. Only a few pictures are in memory at a time.
fn sightings_in(path: &Path, board: &Board, lens: Option<&Lens>) -> Result<([u32; 2], Vec<Sighting>)> {
    let look = |entry: &views::Entry| {
        let view = entry.load()?;
        lens.map_or(Ok(()), |lens| view.check_size(lens))?;
        Ok((<[u32; 2]>::from(view.picture.dimensions()), sighting(&view, board)?))
    };
    let seen: Vec<Result<_>> = views::list(path)?.par_iter().map(look).collect();
    let seen = seen.into_iter().collect::<Result<Vec<_>>>()?;
    let size = flags::common_size(seen.iter().map(|(size, view)| (*size, view.name.as_str())))?;
    Ok((size, seen.into_iter().map(|(_, view)| view).collect()))
}

fn publish(solution: &Solution, args: &Args) -> Result<()> {
    let calibration = &solution.calibration;
    let camera = calibration.camera()?;
    for view in &solution.views {
        report::say(format_args!("{}: {} corners, {:.3} px", view.image, view.corners, view.rms_px));
    }
    solution.warnings.iter().for_each(report::warn);
    let offset = camera.to_nozzle.translation;
    let [across, down] = solution.board_scale.map(|scale| scale * 100.0);
    report::say(format_args!(
        "{:.3} px RMS over {} views; focal length {:.1} px; camera at {:.2},{:.2},{:.2} from the nozzle; \
         board printed at {across:.2}% by {down:.2}%",
        calibration.rms_px.unwrap_or_default(),
        solution.views.len(),
        camera.lens.fx,
        offset.x,
        offset.y,
        offset.z,
    ));
    let json = args.json.then(|| {
        let mut json = flags::lens_json(calibration);
        json["camera_to_nozzle"] = serde_json::json!(calibration.camera_to_nozzle);
        json["uncertainty"] = serde_json::json!(calibration.uncertainty);
        json["board_scale"] = serde_json::json!(solution.board_scale);
        json["head_error_mm"] = serde_json::json!(solution.head_error_mm);
        json["views"] = serde_json::json!(solution.views);
        json
    });
    flags::deliver(calibration, args.output.as_deref(), json)
}
