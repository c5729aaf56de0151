//! `vision locate`

pub mod reference;

use crate::capture::live;
use crate::detect::flags;
use crate::scan::search::{self, SearchArgs};
use clap::ValueHint;
use gplumb::command::{args, report};
use gplumb::store::picture;
use gplumb::store::pose::{Outline, Pose, Uncertainty};
use gplumb::store::profile::{Profile, camera, reference::HIGHEST_TOP_MM};
use gplumb::store::surface;
use gplumb::vision::camera::views;
use gplumb::vision::locate::plate::{self, Found, TopFace};
use gplumb::vision::locate::{annotate, placing};
use gplumb::{Error, Result};
use std::path::PathBuf;

/// Find where a thing lies on the bed, and measure its top
///
/// Writes the pose that `vision-xform --pose` reads: the origin on the top at the outline's centre, X along the edge
/// nearest the printer's +X, and for a top that is not flat its surface. It needs a calibration, and two views about
/// 30 mm apart that both show all of the thing, or one of a flat thing whose size is known. The work takes about a
/// second. It refuses a top that neither texture nor a sharp edge shows; give that one's height with --top.
///
/// Without --views it homes the machine and takes its own, in seconds; a search of the whole bed takes about a minute.
#[derive(clap::Args)]
#[command(after_long_help = "Examples:
  vision locate --search -o plate.ron
      Find the plate anywhere on the bed, with the profile's printer and camera.
  vision locate --calibration camera.ron --views shots/views.csv -o plate.ron
      Find the one thing in saved pictures.
  vision locate --views shots/views.csv --empty bare/empty.csv --top 4
      Find a clear plate that is 4 mm thick, by what differs from the bare bed.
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
    description: reference::ReferenceArgs,

    /// Views of the bare bed, from `vision capture --empty` [default: the profile's]
    #[arg(long, value_name = "EMPTY.csv", value_hint = ValueHint::FilePath, conflicts_with = "markers")]
    empty: Option<PathBuf>,

    /// The top's height above the bed; it is then taken as flat and level
    #[arg(long, value_name = "Z", allow_hyphen_values = true, conflicts_with = "markers",
          value_parser = args::within(0.0, HIGHEST_TOP_MM))]
    top: Option<f64>,

    /// Accept a sheet that lies at the bed's own level
    #[arg(long)]
    sheet: bool,

    /// Write a pose for every reference in view
    #[arg(long, conflicts_with = "at")]
    all: bool,

    /// Write the top's measured nodes here: x,y,z in the printer's frame
    #[arg(long, value_name = "OUT.csv", value_hint = ValueHint::FilePath)]
    heights: Option<PathBuf>,

    /// Draw the outline, the axes and the heights on the views, and on a refusal each candidate and why it lost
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

/// A plate's pose gets a warning if it is less sure than this.
const SURE_PLATE: Uncertainty = Uncertainty { xy_mm: 0.2, z_mm: 0.3, yaw_deg: 0.4, tilt_deg: 0.6 };
/// The same for a traced outline, which has no exact centre or yaw.
const SURE_OUTLINE: Uncertainty = Uncertainty { xy_mm: 0.45, z_mm: 0.35, yaw_deg: 0.8, ..SURE_PLATE };

impl Args {
    fn description(&self, profile: &Profile) -> Result<gplumb::vision::search::Description> {
        let mut description = self.description.load(profile)?;
        let wanted = &mut description.wanted;
        wanted.all = self.all;
        wanted.at = wanted.at.filter(|_| !self.all);
        wanted.top_mm = self.top.or(profile.reference.top_mm);
        wanted.sheet |= self.sheet || wanted.top_mm.is_some_and(|top| top < plate::FLAT_MM);
        wanted.empty = match (&self.empty, profile.empty_views().filter(|_| description.layout.is_none())) {
            (Some(named), _) => views::list(&camera::empty_table(named))?,
            (None, Some(table)) if table.exists() => views::list(&table)?,
            (None, Some(table)) => {
                let missing =
                    "the profile's views of the bare bed are missing; clear the bed and run `vision capture --empty`";
                return Err(Error::refused(missing).in_file(table.display()));
            }
            (None, None) => Vec::new(),
        };
        Ok(description)
    }
}

pub fn run(args: &Args) -> Result<()> {
    let profile = args.profile.load()?;
    let description = args.description(&profile)?;
    let camera = live::calibrated(args.calibration.as_deref(), &profile)?;
    let (views, survey) = match &args.views {
        Some(path) => {
            let views = views::load(path)?;
            let survey = description.survey(&camera, &views);
            (views, survey)
        }
        None => search::locate(&args.search, profile, &camera, &description)?,
    };
    let drawn = args.annotate.as_ref().map(|path| picture::save(&annotate::draw(&camera, &views, &survey)?, path));
    let found = match (survey.found, drawn.transpose()) {
        (Err(refusal), Err(unwritten)) => {
            report::warn(unwritten);
            return Err(refusal);
        }
        (found, drawn) => drawn.and(found)?,
    };
    if let Some(path) = &args.heights {
        surface::save(path, found.iter().flat_map(Found::heights))?;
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
    let top = match &found.top {
        TopFace::Flat => format!("tilt {:.2}° (±{:.2})", found.tilt_deg(), spread.tilt_deg),
        TopFace::Given { .. } => "top as given".into(),
        TopFace::Measured { nodes, .. } => {
            let lowest = nodes.iter().map(|node| node.z).fold(origin.z, f64::min);
            let highest = nodes.iter().map(|node| node.z).fold(origin.z, f64::max);
            format!("top measured from Z{lowest:.1} to Z{highest:.1}")
        }
    };
    report::say(format_args!(
        "{what} at X{:.2} Y{:.2} (±{:.2}) Z{:.2} (±{:.2}), yaw {:.2}° (±{:.2}), {top}",
        origin.x,
        origin.y,
        spread.xy_mm,
        origin.z,
        spread.z_mm,
        found.yaw_deg(),
        spread.yaw_deg,
    ));
    found.warnings.iter().for_each(report::warn);
    let is_plate = matches!(found.top, TopFace::Flat) && !matches!(found.outline, Some(Outline::Polygon { .. }));
    if !placing::is_within(spread, if is_plate { SURE_PLATE } else { SURE_OUTLINE }) {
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
        "top": found.top.name(),
        "size_mm": found.size_mm,
        "corner_radius_mm": corner_radius_mm,
        "yaw_deg": found.yaw_deg(),
        "tilt_deg": found.tilt_deg(),
        "uncertainty": found.uncertainty,
        "rms_px": found.rms_px,
        "warnings": found.warnings,
    })
}
