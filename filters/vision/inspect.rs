//! `vision inspect`

use crate::capture::live::{self, LiveArgs};
use clap::ValueHint;
use gplumb::command::{args, filter::InputArgs, report};
use gplumb::gcode::Job;
use gplumb::geometry::{Matrix, Vector};
use gplumb::sim::scene::Scene;
use gplumb::store::bed_map::BedMap;
use gplumb::store::picture;
use gplumb::store::{pose::Pose, profile::Profile, ron_file};
use gplumb::vision::camera::views;
use gplumb::vision::inspect::{self, Deposits, Pictures, Settings, Verdict};
use gplumb::vision::scan::stitch::Mosaic;
use gplumb::{Error, Result};
use std::path::{Path, PathBuf};

/// Compare a picture of a print with its G-code
///
/// It reports the share of the wanted area that is covered, the share of the material that is on target, and the
/// print's offset and rotation. Give the G-code as it was sent. The material must differ in colour from what it lies
/// on. Without --views or --scan it homes the machine and takes its own picture. Comparing takes seconds.
#[derive(clap::Args)]
#[command(after_long_help = "Examples:
  vision inspect placed.gcode --no-home -o check.png
      Photograph the print, and paint it green (right), orange (stray) and purple (missing).
  vision inspect placed.gcode --views after --before before --min-coverage 95
      Judge by stored views, and fail if less than 95% is covered.
  vision inspect part.gcode --pose plate.ron --center --scan bed.png --json
      Place the slicer's own file as vision-xform did, and give the offset along the plate's edges.")]
pub struct Args {
    #[command(flatten)]
    input: InputArgs,

    /// Pictures of the print and their head positions: image,x,y,z
    #[arg(long, value_name = "VIEWS.csv", value_hint = ValueHint::FilePath, conflicts_with_all = ["scan", "camera"])]
    views: Option<PathBuf>,

    /// A picture from `vision scan`, taken with --surface at the print's height
    #[arg(long, value_name = "BED.png", value_hint = ValueHint::FilePath, conflicts_with = "camera")]
    scan: Option<PathBuf>,

    /// Views or a scan of the same surface before printing, so that its own marks are not taken for material
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    before: Option<PathBuf>,

    /// The reference. Only its top face is looked at, and a job that vision-xform has not placed is laid on it
    #[arg(long, value_name = "POSE.ron", value_hint = ValueHint::FilePath)]
    pose: Option<PathBuf>,

    /// The point of the job that is at the reference's origin [default: 0,0]
    #[arg(long, value_name = "X,Y", requires = "pose", allow_hyphen_values = true, value_parser = args::list::<2>)]
    origin: Option<[f64; 2]>,

    /// The middle of the job is at the reference's origin
    #[arg(long, alias = "centre", requires = "pose", conflicts_with = "origin")]
    center: bool,

    /// A bead's width [default: the job's or the profile's]
    #[arg(long, value_name = "MM", value_parser = args::within(0.02, 50.0))]
    line_width: Option<f64>,

    /// Material this near to its place counts as right
    #[arg(long, value_name = "MM", default_value_t = 0.15, value_parser = args::within(0.0, 50.0))]
    tolerance: f64,

    /// How far about the job to look, which is also the largest offset that can be found
    #[arg(long, value_name = "MM", default_value_t = 4.0, value_parser = args::within(1.0, 50.0))]
    margin: f64,

    /// The material's colour in the picture, each part from 0 to 255 [default: what best matches the job]
    #[arg(long = "color", value_name = "R,G,B", alias = "colour", value_parser = colour)]
    colour: Option<[u8; 3]>,

    /// Exit with 1 if less is covered: a share such as 0.95, or a percentage such as 95
    #[arg(long, value_name = "SHARE", value_parser = share)]
    min_coverage: Option<f64>,

    /// Write a picture in three colours: green is right, orange stray and purple missing
    #[arg(short, long, visible_alias = "annotate", value_name = "OUT.png", value_hint = ValueHint::FilePath)]
    output: Option<PathBuf>,

    /// From `vision calibrate` [default: the profile's]
    #[arg(long, value_name = "CAL.ron", value_hint = ValueHint::FilePath)]
    calibration: Option<PathBuf>,

    /// Report as JSON
    #[arg(long)]
    json: bool,

    #[command(flatten)]
    live: LiveArgs,
}

fn colour(text: &str) -> Result<[u8; 3], String> {
    let parts = args::list::<3>(text)?;
    let fits = parts.iter().all(|part| (0.0..=255.0).contains(part));
    fits.then(|| parts.map(|part| part as u8)).ok_or_else(|| "each part must be from 0 to 255".into())
}

fn share(text: &str) -> Result<f64, String> {
    let value = args::within(0.0, 100.0)(text.trim_end_matches('%'))?;
    Ok(if value > 1.0 || text.ends_with('%') { value / 100.0 } else { value })
}

/// The nozzle stays this far above the print.
const CLEARANCE_MM: f64 = 15.0;

/// Homing Z beside a print higher than this may lower the gantry onto it.
const SAFE_TO_HOME_MM: f64 = 15.0;

/// A scan shows a print that is further from its level visibly too large or too small.
const LEVEL_SLACK_MM: f64 = 1.0;

pub fn run(args: &Args) -> Result<()> {
    let profile = args.live.apply(args.input.profile.load()?)?;
    let job = args.input.read_amounts(&profile)?;
    let (deposits, frame) = place(&job, args)?;
    let before = args
        .before
        .as_deref()
        .map(|path| if is_picture(path) { stored_scan(path) } else { stored_views(path, args, &profile) });
    let before = before.transpose()?;
    let after = match (&args.views, &args.scan) {
        (Some(path), _) => stored_views(path, args, &profile)?,
        (None, Some(path)) => stored_scan(path)?,
        (None, None) => photograph(&deposits, args, profile.clone())?,
    };
    if let Pictures::Scan(scan) = &after
        && [deposits.bounds.min.z, deposits.bounds.max.z].iter().any(|z| (z - scan.map.z_mm).abs() > LEVEL_SLACK_MM)
    {
        report::warn(format_args!(
            "the scan is true at Z{}, and the print is not all there; views are more exact",
            scan.map.z_mm
        ));
    }
    let settings = Settings {
        width_mm: args.line_width.unwrap_or_else(|| gplumb::draw::line_width(&profile, &job)),
        tolerance_mm: args.tolerance,
        margin_mm: args.margin,
        colour: args.colour,
    };
    let verdict = inspect::inspect(&deposits, &after, before.as_ref(), &settings)?;
    publish(&verdict, &frame, args)
}

/// The job in the printer's frame, and the frame that its offset is given in.
fn place(job: &Job, args: &Args) -> Result<(Deposits, Matrix)> {
    let Some(path) = &args.pose else { return Ok((Deposits::of(job, &Matrix::identity())?, Matrix::identity())) };
    let reference = ron_file::load::<Pose>(path)?.references().swap_remove(0);
    let origin = match args.origin {
        _ if args.center => gplumb::stage::transform::deposit_bounds(job)?.centre().xy(),
        origin => origin.unwrap_or_default().into(),
    };
    Ok((Deposits::on_reference(job, &reference, origin)?, reference.to_printer()))
}

fn is_picture(path: &Path) -> bool {
    image::ImageFormat::from_path(path).is_ok()
}

fn stored_views(path: &Path, args: &Args, profile: &Profile) -> Result<Pictures> {
    Pictures::of_views(live::calibrated(args.calibration.as_deref(), profile)?, views::load(path)?, profile)
}

fn stored_scan(path: &Path) -> Result<Pictures> {
    let picture = picture::load(path)?;
    Ok(Pictures::Scan(Mosaic::of_scan(BedMap::of_scan(path, picture.dimensions().into())?, picture)))
}

fn photograph(deposits: &Deposits, args: &Args, mut profile: Profile) -> Result<Pictures> {
    let camera = live::calibrated(args.calibration.as_deref(), &profile)?;
    let bounds = deposits.bounds;
    if bounds.max.z > SAFE_TO_HOME_MM && !args.live.no_home {
        return Err(Error::refused(format!(
            "the print is {:.0} mm high, and homing might hit it; pass --no-home if the machine is still homed",
            bounds.max.z
        )));
    }
    profile.camera.height = profile.camera.height.max(bounds.max.z + CLEARANCE_MM);
    let heads = inspect::heads_for(&camera, &profile, deposits, args.margin)?;
    let mut rig = args.live.open(&profile, Some(camera.lens), Scene::default)?;
    Pictures::of_views(camera, rig.views(&heads)?, &profile)
}

fn publish(verdict: &Verdict, frame: &Matrix, args: &Args) -> Result<()> {
    if let Some(path) = &args.output {
        picture::save(&verdict.picture, path)?;
    }
    let along_axes = |shift: Vector| [0, 1].map(|axis| frame.column(axis).xyz().normalize().dot(&shift));
    let found = verdict.misplacement.map(|found| (along_axes(found.shift.push(0.0)), found.turn.to_degrees()));
    if verdict.material_mm2 == 0.0 {
        report::warn(
            "no material shows; if there is some, it is too like the surface: light it better, or give --before",
        );
    }
    if args.json {
        report::print_json(&serde_json::json!({
            "coverage": verdict.coverage,
            "on_target": verdict.on_target,
            "offset_mm": found.map(|found| found.0),
            "rotation_deg": found.map(|found| found.1),
            "wanted_mm2": verdict.wanted_mm2,
            "material_mm2": verdict.material_mm2,
        }))?;
    } else {
        report::print(format_args!(
            "covered    {:.1}% of {:.0} mm² wanted",
            verdict.coverage * 100.0,
            verdict.wanted_mm2
        ))?;
        report::print(format_args!(
            "on target  {:.1}% of {:.0} mm² found",
            verdict.on_target * 100.0,
            verdict.material_mm2
        ))?;
        report::print(match found {
            Some(([x, y], turn)) => format!("offset     {x:+.2}, {y:+.2} mm\nrotation   {turn:+.2} degrees"),
            None => "offset     unknown: what shows does not resemble the job".into(),
        })?;
    }
    match args.min_coverage {
        Some(least) if verdict.coverage < least => Err(Error::refused(format!(
            "only {:.1}% is covered, and --min-coverage asks for {:.1}%",
            verdict.coverage * 100.0,
            least * 100.0
        ))),
        _ => Ok(()),
    }
}
