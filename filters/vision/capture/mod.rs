//! `vision capture`, and the live printer and camera that the other commands share.

mod empty;
pub mod guided;
mod hardware;
pub mod live;
pub mod source;

use clap::ValueHint;
use gplumb::command::{args, report};
use gplumb::geometry::Point;
use gplumb::sim::scene::Scene;
use gplumb::vision::camera::Calibration;
use gplumb::vision::camera::views::{self, MAX_VIEWS};
use gplumb::vision::rig::aim;
use gplumb::{Error, Result};
use live::LiveArgs;
use std::path::{Path, PathBuf};

const USUAL_FOLDER: &str = "views";

/// Move the head to each view, and save the pictures with their views.csv
///
/// Use it to check a new camera's focus and light, or to keep views for `vision locate`, `scan` or `inspect`. It homes
/// the machine, and then takes a few seconds a view. Every view is approached from the same side, against backlash.
#[derive(clap::Args)]
#[command(after_long_help = "Examples:
  vision capture --camera /dev/video0 --port /dev/ttyACM0 --look-at 110,110 -o views
      Take two views, 30 mm apart.
  vision capture --position 80,100,40 --position 80,130,70 -o views
      Take views from these head positions, with the profile's camera and printer.
  vision capture --empty
      Photograph the whole bed with nothing on it, once, and keep the views with the profile.
  vision capture --camera virtual -o views
      Try it with no hardware, on a rendered cracker.")]
pub struct Args {
    /// The folder for the pictures and their table [default: views, or with --empty the profile's place for them]
    #[arg(short, long, value_name = "DIR", value_hint = ValueHint::DirPath)]
    output: Option<PathBuf>,

    /// The bed is bare: store its views as empty.csv, by which `vision locate` tells a thing from the bed's own pattern
    ///
    /// It takes the usual views and, unless --look-at or --position is given, about 16 more of the whole bed.
    #[arg(long)]
    empty: bool,

    /// How many views to spread over the baseline
    #[arg(long, value_name = "N", default_value_t = 2, value_parser = clap::value_parser!(u16).range(1..=100))]
    count: u16,

    /// Take a view with the nozzle here; repeat it for more
    #[arg(long, value_name = "X,Y,Z", allow_hyphen_values = true, value_parser = args::list::<3>,
          conflicts_with_all = ["count", "look_at", "baseline"])]
    position: Vec<[f64; 3]>,

    /// The pictures' format
    #[arg(long, value_name = "NAME", default_value = "png", value_parser = ["png", "jpg"])]
    format: String,

    /// Centres the camera, and not the nozzle, on --look-at, and fixes the resolution [default: the profile's, if it exists]
    #[arg(long, value_name = "CAL.ron", value_hint = ValueHint::FilePath)]
    calibration: Option<PathBuf>,

    #[command(flatten)]
    live: LiveArgs,

    #[command(flatten)]
    profile: args::ProfileArgs,
}

pub fn run(args: &Args) -> Result<()> {
    let stored = args.profile.load()?;
    let empty = args.empty.then(|| empty::Table::choose(args.output.as_deref(), &stored, &args.live)).transpose()?;
    let profile = args.live.apply(stored)?;
    args.live.require_camera(&profile)?;
    // A new profile names the calibration that is yet to be made.
    let of_profile = profile.camera.calibration.as_ref().map(|path| profile.resolve(path)).filter(|path| path.exists());
    let calibration = args.calibration.clone().or(of_profile).map(|path| Calibration::load(&path)).transpose()?;
    let camera = calibration.as_ref().and_then(|calibration| calibration.camera().ok());
    let mut heads = match args.position.len() {
        0 => aim::row(camera.as_ref(), &profile, aim::target(&profile)?, args.count.into())?,
        1..=MAX_VIEWS => args.position.iter().map(|&head| Point::from(head)).collect(),
        _ => return Err(Error::usage(format!("more than {MAX_VIEWS} positions"))),
    };
    if args.empty && args.position.is_empty() && !args.live.names_a_target() {
        heads.extend(empty::tiles(camera.as_ref(), &profile)?);
    }
    heads.iter().try_for_each(|&head| gplumb::vision::rig::Reach::for_views(&profile).check(head))?;
    let live = if args.empty { args.live.of_bare_bed() } else { args.live.clone() };
    let mut rig = live.open(&profile, calibration.map(|calibration| calibration.lens), Scene::default)?;
    let views = rig.views(&heads)?;
    let table = match &empty {
        Some(table) => views::save_as(&views, table.path(), &table.prefix(), &args.format)?,
        None => views::save(&views, args.output.as_deref().unwrap_or(Path::new(USUAL_FOLDER)), &args.format)?,
    };
    let [width, height] = rig.picture_size();
    report::say(format_args!("{} views of {width}x{height} in {}", views.len(), table.display()));
    empty.iter().for_each(empty::Table::say_how_to_use);
    Ok(())
}
