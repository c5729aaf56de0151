//! The flags of `vision-xform`.

use crate::locate_flags::LocateFlags;
use clap::{ArgGroup, Parser, ValueEnum, ValueHint};
use gplumb::command::{args, filter::FilterArgs};
use gplumb::geometry::{Matrix, point_fit::Model};
use gplumb::stage::transform::{Adjustment, Options, Settings};
use std::path::PathBuf;

const EXAMPLES: &str = "Examples:
  cat part.gcode | vision-xform | smooth | send
      Print on the reference that the profile names, or that its camera finds.
  vision-xform --pose plate.ron --center part.gcode -o placed.gcode
      Centre the part on a plate that `vision locate` found.
  vision-xform --center --rotate 30 --translate 110,110 part.gcode
      Turn the part about its middle, and put that at X110 Y110.
  vision-xform --points pairs.csv part.gcode
      Fit the job to points that you jogged the nozzle to.
  vision-xform --surface heights.csv --fade 3 part.gcode
      Lay the job on a measured surface, with level layers from 3 mm up.";

/// Move a job onto the thing that it is printed on
///
/// Every move of the job goes through one 4x4 matrix. Start and end code stay in the printer's frame, and are lifted
/// only where they would meet the plate or the part. Nothing is written if the job leaves the bed or the plate.
///
/// The job's origin goes to 0,0; then come scale, mirror, skew, rotate and translate; then the pose; then the job's Z0
/// is laid on the surface, if there is one. With no pose, transform or surface, the reference comes from the profile. On a
/// tilted plate arcs become chords, which `smooth` fits again.
#[derive(Debug, Parser)]
#[command(name = "vision-xform", version, after_long_help = EXAMPLES)]
#[command(group(ArgGroup::new("source").args(["pose", "matrix", "views", "points", "locate"])))]
pub struct Cli {
    #[command(flatten)]
    pub filter: FilterArgs,

    /// How far above the plate and the part the head travels in and out [default: the profile's, or 2]
    #[arg(long, value_name = "MM", value_parser = args::within(0.0, Settings::MOST_CLEARANCE_MM))]
    pub clearance: Option<f64>,

    /// Go on although the job leaves the bed or the plate or has had a pose already, the points fit badly, or --fade or --flat does not suit the surface
    #[arg(long)]
    pub force: bool,

    /// A pose file from `vision locate`; the job is repeated on each reference in it
    #[arg(long, value_name = "POSE.ron", value_hint = ValueHint::FilePath, help_heading = "Pose")]
    pub pose: Option<PathBuf>,

    /// 12 or 16 numbers, row by row: p_printer = M * p_job
    #[arg(long, value_name = "M", value_parser = matrix, allow_hyphen_values = true, help_heading = "Pose")]
    pub matrix: Option<Matrix>,

    /// Have `vision locate` find the reference in these pictures (image,x,y,z)
    #[arg(long, value_name = "VIEWS.csv", value_hint = ValueHint::FilePath, help_heading = "Pose")]
    pub views: Option<PathBuf>,

    /// Fit the pose to where job points really are (job_x,job_y,x,y and optionally job_z,z)
    #[arg(long, value_name = "PAIRS.csv", value_hint = ValueHint::FilePath, help_heading = "Pose")]
    pub points: Option<PathBuf>,

    /// What --points may change
    #[arg(long, value_name = "MODEL", default_value = "rigid", requires = "points", help_heading = "Pose")]
    pub fit: FitModel,

    /// Take the reference from the profile, although a transform or a surface is given too
    #[arg(long, help_heading = "Pose")]
    pub locate: bool,

    #[command(flatten)]
    pub vision: LocateFlags,

    /// The point of the job that goes to 0,0 [default: 0,0]
    #[arg(long, value_name = "X,Y", value_parser = args::list::<2>, allow_hyphen_values = true, help_heading = "Transform")]
    pub origin: Option<[f64; 2]>,

    /// Take the middle of what the job deposits as its origin
    #[arg(long, alias = "centre", conflicts_with = "origin", help_heading = "Transform")]
    pub center: bool,

    /// Scale X and Y by S; Z is scaled only by SZ. E per millimetre stays
    #[arg(long, value_name = "S[,SY[,SZ]]", value_parser = scale, allow_hyphen_values = true, help_heading = "Transform")]
    scale: Option<[f64; 3]>,

    /// Change the sign of this axis
    #[arg(long, value_name = "AXIS", ignore_case = true, help_heading = "Transform")]
    mirror: Option<Axis>,

    /// Lean Y towards X, Z towards X, and Z towards Y, by these degrees
    #[arg(long, value_name = "XY[,XZ,YZ]", value_parser = skew, allow_hyphen_values = true, help_heading = "Transform")]
    skew: Option<[f64; 3]>,

    /// Turn anticlockwise about the origin
    #[arg(long, value_name = "DEG", value_parser = args::number, allow_hyphen_values = true, help_heading = "Transform")]
    rotate: Option<f64>,

    /// Shift by these millimetres
    #[arg(long, value_name = "X,Y[,Z]", value_parser = translation, allow_hyphen_values = true, help_heading = "Transform")]
    pub translate: Option<[f64; 3]>,

    /// Lay the job's Z0 on this surface: x,y,z in the printer's frame, as a grid with gaps or scattered points
    #[arg(long, value_name = "FILE.csv", value_hint = ValueHint::FilePath, help_heading = "Surface")]
    pub surface: Option<PathBuf>,

    /// Keep the job flat, although the pose carries a surface
    #[arg(long, conflicts_with_all = ["surface", "fade"], help_heading = "Surface")]
    pub flat: bool,

    /// Flatten the layers gradually, so that they are level from this height of the job up
    #[arg(long, value_name = "MM", value_parser = args::positive, help_heading = "Surface")]
    pub fade: Option<f64>,

    /// Refuse a bead on a steeper surface [default: the profile's, or 40]
    #[arg(long, value_name = "DEG", value_parser = args::within(0.0, 90.0), help_heading = "Surface")]
    pub max_slope: Option<f64>,
}

#[derive(Debug, Clone, Copy, ValueEnum)]
enum Axis {
    X,
    Y,
}

#[derive(Debug, Clone, Copy, ValueEnum)]
pub enum FitModel {
    /// Turn and shift
    Rigid,
    /// Also scale X and Y alike
    Similarity,
    /// Also stretch and skew
    Affine,
}

impl From<FitModel> for Model {
    fn from(model: FitModel) -> Self {
        match model {
            FitModel::Rigid => Model::Rigid,
            FitModel::Similarity => Model::Similarity,
            FitModel::Affine => Model::Affine,
        }
    }
}

impl Cli {
    /// Whether the flags say what to do even with no pose.
    pub fn has_transform(&self) -> bool {
        let moves = self.scale.or(self.skew).or(self.translate).is_some();
        moves || self.mirror.is_some() || self.rotate.is_some() || self.surface.is_some()
    }

    /// All but the pose and the surface, which are read from elsewhere.
    pub fn options(&self) -> Options {
        Options {
            adjustment: self.adjustment(),
            origin: self.origin,
            center: self.center,
            flat: self.flat,
            fade_mm: self.fade,
            max_slope_deg: self.max_slope,
            clearance_mm: self.clearance,
            force: self.force,
            ..Options::default()
        }
    }

    fn adjustment(&self) -> Adjustment {
        Adjustment {
            origin: [0.0; 2],
            scale: self.scale.unwrap_or([1.0; 3]),
            mirror: self.mirror.map(|axis| axis as usize),
            skew: self.skew.unwrap_or_default(),
            rotate: self.rotate.unwrap_or_default(),
            translate: self.translate.unwrap_or_default(),
        }
    }
}

fn matrix(text: &str) -> Result<Matrix, String> {
    let cells = text.split(|c: char| c.is_whitespace() || ",[]".contains(c)).filter(|cell| !cell.is_empty());
    let mut numbers = cells.map(args::number).collect::<Result<Vec<f64>, String>>()?;
    match numbers.len() {
        12 => numbers.extend([0.0, 0.0, 0.0, 1.0]),
        16 if numbers[12..] == [0.0, 0.0, 0.0, 1.0] => {}
        16 => {
            return Err("the last row must be 0,0,0,1; write the matrix row by row, with the shift last in each".into());
        }
        count => return Err(format!("it takes 12 or 16 comma-separated numbers, not {count}")),
    }
    Ok(Matrix::from_row_slice(&numbers))
}

fn scale(text: &str) -> Result<[f64; 3], String> {
    let scale = match args::numbers(text)?[..] {
        [both] => [both, both, 1.0],
        [x, y] => [x, y, 1.0],
        [x, y, z] => [x, y, z],
        _ => return Err("it takes one to three comma-separated numbers".into()),
    };
    if scale.iter().all(|&factor| factor > 0.0) {
        Ok(scale)
    } else {
        Err("a scale must be above zero; to flip the job, use --mirror".into())
    }
}

fn skew(text: &str) -> Result<[f64; 3], String> {
    let skew = match args::numbers(text)?[..] {
        [xy] => [xy, 0.0, 0.0],
        [xy, xz, yz] => [xy, xz, yz],
        _ => return Err("it takes one or three comma-separated numbers".into()),
    };
    if skew.iter().all(|degrees| degrees.abs() <= 80.0) {
        Ok(skew)
    } else {
        Err("a skew must be from -80 to 80 degrees".into())
    }
}

fn translation(text: &str) -> Result<[f64; 3], String> {
    match args::numbers(text)?[..] {
        [x, y] => Ok([x, y, 0.0]),
        [x, y, z] => Ok([x, y, z]),
        _ => Err("it takes two or three comma-separated numbers".into()),
    }
}
