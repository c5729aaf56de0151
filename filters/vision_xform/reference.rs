//! Where the pose comes from: a flag, the profile, or a run of `vision locate`.

use crate::cli::Cli;
use crate::locate_flags::{LocateFlags, valued};
use gplumb::command::report;
use gplumb::geometry::Matrix;
use gplumb::stage::transform::Options;
use gplumb::store::pose::{Pose, Reference};
use gplumb::store::{profile::Profile, ron_file};
use gplumb::{Error, Result};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

pub enum Source {
    /// The flags alone place the job.
    NoPose,
    Matrix(Matrix),
    Points(PathBuf),
    PoseFile(PathBuf),
    Views(PathBuf),
    Camera,
}

/// The exit code.
const WRONG_USAGE: i32 = 2;

const NO_POSE: &str = "there is no pose to apply. Make one with `vision locate --calibration CAL.ron --views VIEWS.csv > pose.ron` and pass \
    --pose pose.ron; or pass --views, --points, --matrix, --rotate, --translate or --surface; or set `placement.pose`, `placement.views` or \
    `camera.device` in a profile (`gplumb init` writes one)";

pub fn choose(cli: &Cli, profile: &Profile) -> Result<Source> {
    let asks_vision = !cli.vision.words().is_empty();
    let given = cli
        .matrix
        .map(Source::Matrix)
        .or(cli.points.clone().map(Source::Points))
        .or(cli.pose.clone().map(Source::PoseFile));
    if let Some(source) = given {
        return if asks_vision {
            Err(Error::usage("the flags for `vision locate` cannot be used with --pose, --matrix or --points"))
        } else {
            Ok(source)
        };
    }
    if let Some(views) = &cli.views {
        return Ok(Source::Views(views.clone()));
    }
    if cli.vision.asks_camera() {
        return Ok(Source::Camera);
    }
    let wants_reference = cli.locate || asks_vision;
    let placement = &profile.placement;
    let from_profile =
        (placement.pose.as_ref().filter(|_| !asks_vision).map(|pose| Source::PoseFile(profile.resolve(pose))))
            .or(placement.views.as_ref().map(|views| Source::Views(profile.resolve(views))))
            .or(profile.camera.device.as_ref().map(|_| Source::Camera));
    match from_profile {
        Some(source) if wants_reference || !cli.has_transform() => Ok(source),
        _ if !wants_reference && (cli.has_transform() || cli.center || cli.origin.is_some()) => Ok(Source::NoPose),
        _ => Err(Error::usage(NO_POSE)),
    }
}

impl Source {
    /// Whether it gives a place in the printer's own frame.
    pub fn is_measured(&self) -> bool {
        matches!(self, Source::PoseFile(_) | Source::Views(_) | Source::Camera)
    }

    /// What the user should know if the job is centred on nothing.
    pub fn doubt(&self, cli: &Cli) -> Option<&'static str> {
        let is_nowhere = matches!(self, Source::NoPose) && cli.center && cli.translate.is_none();
        is_nowhere.then_some(
            "no reference was looked for, so --center puts the job's middle at X0 Y0, the home corner of most printers; \
             give --pose, --views or --translate X,Y, or name a camera in the profile (and add --locate to a transform)",
        )
    }

    /// Finds what the job is put on, and adds it to the options.
    pub fn resolve(self, cli: &Cli, profile: &Profile, options: &mut Options) -> Result<()> {
        let plain = |matrix: Matrix| vec![Reference::new(&matrix, None, None)];
        match self {
            Source::NoPose => {}
            Source::Matrix(matrix) => options.references = plain(matrix),
            Source::Points(path) => options.references = plain(crate::points::fit(&path, cli.fit.into(), cli.force)?),
            Source::PoseFile(path) => options.set_pose(&Pose::load(path)?),
            Source::Views(views) => options.set_pose(&locate(Some(&views), &cli.vision, profile)?),
            Source::Camera => options.set_pose(&locate(None, &cli.vision, profile)?),
        }
        Ok(())
    }
}

/// Runs the `vision` beside this program, or else the one on PATH. Only it loads OpenCV.
fn locate(views: Option<&Path>, flags: &LocateFlags, profile: &Profile) -> Result<Pose> {
    let name = format!("vision{}", std::env::consts::EXE_SUFFIX);
    let beside =
        std::env::current_exe().ok().map(|program| program.with_file_name(&name)).filter(|program| program.exists());
    let mut command = Command::new(beside.unwrap_or_else(|| name.into()));
    command.arg("locate").args(flags.words()).args(valued("views", views));
    command.args(valued("profile", profile.file.as_ref())).args(report::is_quiet().then_some("--quiet"));
    let output = command.stdin(Stdio::null()).stderr(Stdio::inherit()).output().map_err(|error| {
        Error::refused(format!(
            "cannot run `vision` ({error}); install gplumb with its default features, or pass --pose"
        ))
    })?;
    if !output.status.success() {
        let cause = "`vision locate` gave no pose, for the reason above";
        return Err(if output.status.code() == Some(WRONG_USAGE) {
            Error::usage(cause)
        } else {
            Error::refused(cause)
        });
    }
    ron_file::parse(&String::from_utf8_lossy(&output.stdout))
        .map_err(|error| error.in_file("the output of `vision locate`"))
}
