//! `vision scan`

pub mod search;

use crate::capture::live::{self, LiveArgs};
use clap::ValueHint;
use gplumb::command::{args, report};
use gplumb::geometry::Point2;
use gplumb::sim::scene::Scene;
use gplumb::store::bed_map::BedMap;
use gplumb::store::picture;
use gplumb::store::{profile::Profile, ron_file};
use gplumb::vision::camera::{Camera, View, views};
use gplumb::vision::rig::aim;
use gplumb::vision::scan::stitch;
use gplumb::{Error, Result};
use std::path::PathBuf;

/// Photograph the whole bed as one picture, with a map from its pixels to millimetres
///
/// Use it as the background of `gplumb preview`, or to trace or inspect what lies on the bed. It homes the machine and
/// takes about 16 views of a 220 mm bed. The map is exact at one height, --surface: higher things are drawn too large.
#[derive(clap::Args)]
#[command(after_long_help = "Examples:
  vision scan -o bed.png
      Scan the profile's bed. This writes bed.png and bed.map.ron.
  vision scan --area 60,60,160,140 --surface 3 --pixel 0.1 -o plate.png
      Scan part of it finely, true to size on a plate 3 mm thick.
  vision scan --views views/views.csv --calibration camera.ron -o bed.png
      Stitch pictures that were taken before.")]
pub struct Args {
    /// The picture to write, PNG or JPEG. Its map goes beside it
    #[arg(short, long, value_name = "OUT.png", default_value = "bed.png", value_hint = ValueHint::FilePath)]
    output: PathBuf,

    /// Two opposite corners of what to scan [default: the profile's bed, or all that --views show]
    #[arg(long, value_name = "X,Y,X,Y", allow_hyphen_values = true, value_parser = area)]
    area: Option<(Point2, Point2)>,

    /// A pixel's side
    #[arg(long, value_name = "MM", default_value_t = 0.2, value_parser = args::within(0.01, 10.0))]
    pixel: f64,

    /// The height of the surface that is to come out true
    #[arg(long, value_name = "Z", default_value_t = 0.0, allow_hyphen_values = true, value_parser = args::within(-1000.0, 1000.0))]
    surface: f64,

    /// Stitch these pictures, and move nothing: image,x,y,z
    #[arg(long, value_name = "VIEWS.csv", value_hint = ValueHint::FilePath, conflicts_with = "camera")]
    views: Option<PathBuf>,

    /// From `vision calibrate` [default: the profile's]
    #[arg(long, value_name = "CAL.ron", value_hint = ValueHint::FilePath)]
    calibration: Option<PathBuf>,

    /// Report on stdout as JSON
    #[arg(long)]
    json: bool,

    #[command(flatten)]
    live: LiveArgs,

    #[command(flatten)]
    profile: args::ProfileArgs,
}

fn area(text: &str) -> Result<(Point2, Point2), String> {
    let [a, b, c, d] = args::list::<4>(text)?;
    if a == c || b == d {
        return Err("the two corners must differ in X and in Y".into());
    }
    Ok((Point2::new(a.min(c), b.min(d)), Point2::new(a.max(c), b.max(d))))
}

pub fn run(args: &Args) -> Result<()> {
    let profile = args.live.apply(args.profile.load()?)?;
    let camera = live::calibrated(args.calibration.as_deref(), &profile)?;
    check_output(args)?;
    let area = args.area.or_else(|| aim::bed_area(&profile));
    let (views, map) = match &args.views {
        Some(path) => {
            let views = views::load(path)?;
            let area = area.or_else(|| stitch::covered(&camera, &views, args.surface)).ok_or_else(nothing_seen)?;
            (views, map_of(args, area)?)
        }
        None => photograph(args, &profile, &camera, area)?,
    };
    let mosaic = stitch::stitch(&camera, &views, map, profile.camera.hot_end_radius)?;
    let seen = mosaic.share_seen();
    if seen == 0.0 {
        return Err(nothing_seen());
    }
    let map_path = BedMap::path_beside(&args.output);
    picture::save(&mosaic.picture, &args.output)?;
    ron_file::save(&map, &map_path)?;
    if seen < 0.995 {
        report::warn(format_args!("the camera saw only {:.0}% of the area; the rest is grey", (seen * 100.0).floor()));
    }
    let [width, height] = map.size_px;
    let picture = args.output.display();
    let beside = map_path.display();
    report::say(format_args!(
        "{} views make {picture}, {width}x{height} at {} mm a pixel; its map is {beside}",
        views.len(),
        args.pixel
    ));
    if !args.json {
        return Ok(());
    }
    report::print_json(&serde_json::json!({
        "size_px": map.size_px,
        "top_left_mm": map.top_left_mm,
        "mm_per_px": map.mm_per_px,
        "z_mm": map.z_mm,
        "views": views.len(),
        "seen": seen,
    }))
}

fn nothing_seen() -> Error {
    Error::refused("no view shows any of the area; check --area, --surface and the calibration")
}

/// Before the machine spends a minute on it.
fn check_output(args: &Args) -> Result<()> {
    if !image::ImageFormat::from_path(&args.output).is_ok_and(|format| format.writing_enabled()) {
        return Err(Error::usage("the name after -o must end in .png or .jpg"));
    }
    gplumb::store::atomic::AtomicFile::create(&args.output).map(drop)
}

fn map_of(args: &Args, (min, max): (Point2, Point2)) -> Result<BedMap> {
    let map = BedMap::covering(min, max, args.pixel, args.surface);
    stitch::check_size(&map).map(|()| map)
}

fn photograph(
    args: &Args,
    profile: &Profile,
    camera: &Camera,
    area: Option<(Point2, Point2)>,
) -> Result<(Vec<View>, BedMap)> {
    let area = area.ok_or_else(|| {
        Error::usage("what should be scanned? Give --area, or a profile with a `bed` (`gplumb init`)")
    })?;
    if args.surface > profile.camera.height - 2.0 {
        return Err(Error::usage("the nozzle would hit what lies at --surface; raise --height"));
    }
    let map = map_of(args, area)?;
    let heads = aim::grid(camera, profile, area, args.surface)?;
    let mut rig = args.live.open(profile, Some(camera.lens), Scene::default)?;
    Ok((rig.views(&heads)?, map))
}
