//! `vision scara`

use crate::capture::live::LiveArgs;
use crate::detect::{self, flags::BoardArgs};
use clap::ValueHint;
use gplumb::command::{args, report};
use gplumb::gcode::Firmware;
use gplumb::geometry::Point2;
use gplumb::sim::scene::Scene;
use gplumb::store::picture::Picture;
use gplumb::store::profile::Profile;
use gplumb::vision::boards::charuco::Corner;
use gplumb::vision::calibrate::survey::Detector;
use gplumb::vision::camera::Calibration;
use gplumb::vision::locate::layout::Layout;
use gplumb::vision::rig::Rig;
use gplumb::vision::scara::Config;
use gplumb::vision::scara::rounds::{self, Nozzle, Round, Task};
use gplumb::vision::scara::targets::Targets;
use gplumb::{Error, Result};
use std::path::PathBuf;

/// Calibrate a SCARA arm with a camera on its distal link, and no jogging
///
/// For RepRapFirmware's M669 K4. Lay five or more ArUco markers, or a ChArUco board, at known places over the bed. The
/// arm looks at them, the six values and the camera's own place are fitted and applied, the arm homes, and this repeats
/// until nothing changes: about three rounds of a minute. Markers cannot show where the nozzle is, so the profile's tool
/// also draws two small crosses on the paper, unless you give --touch. Copy the printed line into config.g.
#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("targets").required(true).args(["markers", "origin"]))]
#[command(after_long_help = "Examples:
  vision scara --markers layout.csv --camera /dev/video0 --port /dev/ttyACM0
      Calibrate by markers whose places on the bed are in layout.csv.
  vision scara --charuco 11x7 --square 35 --origin 40,260
      By a large ChArUco board, with its top left corner at X40 Y260.
  vision scara --markers layout.csv --touch 19.8,15.2,0,0
      Draw nothing: the firmware showed X19.8 Y15.2 with the nozzle on the true origin.")]
pub struct Args {
    /// The markers on the bed, with their top edges facing +Y: id,x,y,side
    #[arg(long, value_name = "LAYOUT.csv", value_hint = ValueHint::FilePath)]
    markers: Option<PathBuf>,

    /// Use a ChArUco board, square to the axes, with its top left outer corner here
    #[arg(long, value_name = "X,Y", allow_hyphen_values = true, value_parser = args::list::<2>)]
    origin: Option<[f64; 2]>,

    #[command(flatten)]
    board: BoardArgs,

    /// The M669 K4 line to start from, or a config.g that holds it [default: ask the firmware]
    #[arg(long, value_name = "LINE")]
    config: Option<String>,

    /// Draw nothing: the position shown while the nozzle was on a known point, and that point
    #[arg(long, value_name = "X,Y,TRUE_X,TRUE_Y", allow_hyphen_values = true, value_parser = args::list::<4>)]
    touch: Option<[f64; 4]>,

    /// Draw the crosses 10 mm to each side of this point [default: on free paper]
    #[arg(long, value_name = "X,Y", conflicts_with = "touch", allow_hyphen_values = true, value_parser = args::list::<2>)]
    cross_at: Option<[f64; 2]>,

    /// The lens, from `vision lens` [default: fit it too]
    #[arg(long, value_name = "FILE", visible_alias = "calibration", value_hint = ValueHint::FilePath)]
    lens: Option<PathBuf>,

    /// Report as JSON
    #[arg(long)]
    json: bool,

    #[command(flatten)]
    live: LiveArgs,

    #[command(flatten)]
    profile: args::ProfileArgs,
}

pub fn run(args: &Args) -> Result<()> {
    let firmware = Firmware::first_where(|row| row.reports.scara_on_m669);
    // The M669 line says where an arm can reach.
    let profile = Profile { bed: None, firmware, ..args.live.apply(args.profile.load()?)? };
    if args.live.no_home {
        return Err(Error::usage("--no-home cannot be used: new homing angles count only after homing"));
    }
    let lens = args.lens.as_deref().map(Calibration::load).transpose()?.map(|calibration| calibration.lens);
    let given = args.config.as_deref().map(Config::from_line_or_file).transpose()?;
    let targets = match &args.markers {
        Some(path) => Targets::Markers(Layout::load(path, args.board.dictionary)?),
        None => Targets::Board { board: args.board.board()?, origin: args.origin.unwrap_or_default().into() },
    };
    let detect: Detector = &|picture| corners(picture, &targets, args);
    let mut rig = args.live.connect(&profile, lens, Scene::default)?;
    let reported = ask_firmware(&mut rig)?;
    let nozzle = match args.touch {
        Some([x, y, true_x, true_y]) => Nozzle::Touch { shown: Point2::new(x, y), actual: Point2::new(true_x, true_y) },
        None => Nozzle::crosses_about(args.cross_at.map_or_else(|| targets.free_spot(), Point2::from)),
    };
    let task = Task { start: given.unwrap_or(reported), places: targets.places(), detect, lens, nozzle };
    let rounds = rounds::calibrate(&mut rig, &task, |round| {
        let Round { views, correction_mm, rms_mm, .. } = round;
        report::say(format_args!(
            "{views} views fit within {rms_mm:.3} mm RMS; the arm was up to {correction_mm:.3} mm wrong"
        ));
    })?;
    publish(&rounds, args)
}

fn ask_firmware(rig: &mut Rig) -> Result<Config> {
    Config::from_report(&rig.command("M669")?).ok_or_else(|| {
        Error::refused(
            "this machine does not answer M669 as a SCARA under RepRapFirmware does; check --port \
             (the virtual one needs a --scene with an `arm`)",
        )
    })
}

/// The targets' corners in a picture, with their places on the bed.
fn corners(picture: &Picture, targets: &Targets, args: &Args) -> Result<Vec<Corner>> {
    Ok(targets.corners(picture, &detect::markers(picture, args.board.dictionary)?))
}

fn publish(rounds: &[Round], args: &Args) -> Result<()> {
    let Some(last) = rounds.last() else { return Ok(()) };
    report::say("this line is in force until the firmware restarts; put its values in config.g");
    if !args.json {
        return report::print(&last.config);
    }
    report::print_json(&serde_json::json!({
        "config": last.config.to_string(),
        "arm": last.config.arm,
        "camera_offset_mm": <[f64; 3]>::from(last.camera_offset),
        "rms_mm": last.rms_mm,
        "corrections_mm": rounds.iter().map(|round| round.correction_mm).collect::<Vec<_>>(),
    }))
}
