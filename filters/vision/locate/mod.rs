//! `vision locate`

pub mod quarry;

use crate::capture::live;
use crate::common::{args, report};
use crate::scan::search::{self, SearchArgs};
use crate::sight::flags;
use clap::ValueHint;
use gplumb::Result;
use gplumb::camera::model::plate::Found;
use gplumb::camera::model::{annotate, picture, placing, views};
use gplumb::store::pose::{Outline, Pose, Uncertainty};
use std::path::PathBuf;

/// Find where a plate, a disc, an outline or a set of markers lies
///
/// Writes the pose that `vision-xform --pose` reads: the origin at the centre of the top face, Z its normal, and X along
/// the edge nearest the printer's +X. It needs a calibration, and two views about 30 mm apart that both show all of the
/// reference, or one if its size is known. The work takes under a second. It refuses when it cannot be sure.
///
/// Without --views it homes the machine and takes its own, in seconds; a search of the whole bed takes about a minute.
#[derive(clap::Args)]
#[command(after_long_help = "Examples:
  vision locate --search -o plate.ron
      Find the plate anywhere on the bed, with the profile's printer and camera.
  vision locate --calibration camera.ron --views shots/views.csv -o plate.ron
      Find the one rectangular plate in saved pictures.
  vision locate --views shots/views.csv --at 640,400 --annotate check.png
      Take the plate at that pixel of the first view, and draw the result on the views.
  vision locate --views shots/views.csv --markers layout.csv --json
      Use ArUco markers, and report as JSON.
  vision locate --views shots/views.csv --size 45 --all
      Find every disc that is 45 mm across.")]
pub struct Args {
    /// The file from `vision calibrate` [default: the profile's]
    #[arg(long, value_name = "CAL.ron", value_hint = ValueHint::FilePath)]
    calibration: Option<PathBuf>,

    /// Saved pictures and their head positions: image,x,y,z
    #[arg(long, value_name = "VIEWS.csv", value_hint = ValueHint::FilePath)]
    views: Option<PathBuf>,

    #[command(flatten)]
    quarry: quarry::QuarryArgs,

    /// Write a pose for every reference in view
    #[arg(long, conflicts_with = "at")]
    all: bool,

    /// Draw the outline and the axes on the views, one above the other
    #[arg(long, value_name = "OUT.png", value_hint = ValueHint::FilePath)]
    annotate: Option<PathBuf>,

    /// Write the pose here [default: stdout]
    #[arg(short, long, value_name = "POSE.ron", value_hint = ValueHint::FilePath)]
    output: Option<PathBuf>,

    /// Report on stdout as JSON
    #[arg(long)]
    json: bool,

    #[command(flatten)]
    search: SearchArgs,

    #[command(flatten)]
    profile: args::ProfileArgs,
}

/// A pose less sure than this gets a warning.
const SURE: Uncertainty = Uncertainty { xy_mm: 0.2, z_mm: 0.3, yaw_deg: 0.4, tilt_deg: 0.6 };

pub fn run(args: &Args) -> Result<()> {
    let profile = args.profile.load()?;
    let mut quarry = args.quarry.load(&profile)?;
    quarry.wanted.all = args.all;
    quarry.wanted.at = quarry.wanted.at.filter(|_| !args.all);
    let camera = live::calibrated(args.calibration.as_deref(), &profile)?;
    let (views, found) = match &args.views {
        Some(path) => {
            let views = views::load(path)?;
            let found = quarry.find(&camera, &views)?;
            (views, found)
        }
        None => search::locate(&args.search, profile, &camera, &quarry)?,
    };
    if let Some(path) = &args.annotate {
        picture::save(&annotate::draw(&camera, &views, &found), path)?;
    }
    found.iter().for_each(describe);
    let pose = Pose::new(found[0].reference(), found[1..].iter().map(Found::reference).collect());
    let json = args.json.then(|| {
        let mut json = to_json(&found[0]);
        json["others"] = found[1..].iter().map(to_json).collect();
        json
    });
    flags::deliver(&pose, args.output.as_deref(), json)
}

fn describe(found: &Found) {
    let ([width, height], origin, spread) = (found.size_mm, found.origin(), found.uncertainty);
    let what = match found.outline {
        Some(Outline::Rectangle { .. }) => format!("{width:.1} x {height:.1} mm plate"),
        Some(Outline::Disc { .. }) => format!("{width:.1} mm disc"),
        Some(Outline::Polygon { .. }) => format!("{width:.1} x {height:.1} mm outline"),
        None => "markers".into(),
    };
    report::say(format_args!(
        "{what} at X{:.2} Y{:.2} (±{:.2}) Z{:.2} (±{:.2}), yaw {:.2}° (±{:.2}), tilt {:.2}° (±{:.2})",
        origin.x,
        origin.y,
        spread.xy_mm,
        origin.z,
        spread.z_mm,
        found.yaw_deg(),
        spread.yaw_deg,
        found.tilt_deg(),
        spread.tilt_deg,
    ));
    found.warnings.iter().for_each(report::warn);
    if !placing::is_within(spread, SURE) {
        report::warn("that is rough for a first layer; take closer views, further apart");
    }
}

fn to_json(found: &Found) -> serde_json::Value {
    let (shape, corner_radius_mm) = match found.outline {
        Some(Outline::Rectangle { corner_radius_mm, .. }) => ("rectangle", Some(corner_radius_mm)),
        Some(Outline::Disc { .. }) => ("disc", None),
        Some(Outline::Polygon { .. }) => ("polygon", None),
        None => ("markers", None),
    };
    serde_json::json!({
        "matrix": found.reference().matrix,
        "shape": shape,
        "size_mm": found.size_mm,
        "corner_radius_mm": corner_radius_mm,
        "yaw_deg": found.yaw_deg(),
        "tilt_deg": found.tilt_deg(),
        "uncertainty": found.uncertainty,
        "rms_px": found.rms_px,
        "warnings": found.warnings,
    })
}
