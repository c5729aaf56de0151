//! `vision track`

mod cameras;
mod register;
mod rehearse;
mod simulated;

use crate::detect::{self, aruco};
use crate::locate::reference::ReferenceArgs;
use cameras::Cameras;
use clap::ValueHint;
use gplumb::command::args::{self, ProfileArgs};
use gplumb::command::report;
use gplumb::geometry::Point2;
use gplumb::geometry::isometry;
use gplumb::link::follow::feed::Observation;
use gplumb::store::picture::Picture;
use gplumb::store::{atomic, profile::Profile};
use gplumb::vision::boards::marker::{Dictionary, Marker};
use gplumb::vision::locate::layout::Layout;
use gplumb::vision::locate::plate::Shape;
use gplumb::vision::track::{Fix, Frame, Hints, Lost, RimPairs, Target, Tracker};
use gplumb::{Error, Result};
use std::path::PathBuf;
use std::time::{Duration, Instant};

/// Where a target's top face can be: above the bed, and below the nozzle.
const ON_THE_BED: std::ops::RangeInclusive<f64> = -10.0..=80.0;
const BELOW_THE_NOZZLE: std::ops::RangeInclusive<f64> = -300.0..=10.0;

/// Write where a moving target is, frame by frame, for `send --follow`
///
/// Each line is t,x,y,yaw: the Unix time of the frame, and the pose in millimetres and degrees. From a camera on the
/// head it is measured from the nozzle, and ends in ",head". While the target is lost no line is written, and stderr
/// says so.
///
/// The target lies level, and is described as for `vision locate`: markers, or a plate or disc of known size. A disc
/// shows no turn, and a plate or pairs must start within a quarter turn of the job's own direction. A frame takes about
/// a millisecond, or some tens while the target is lost.
#[derive(clap::Args)]
#[command(after_long_help = "Examples:
  vision track --markers card.csv > poses & send --follow poses part.gcode
      Print on a card with markers, seen by the profile's camera on the head.
  vision track --camera 0 --camera 2 --calibration left.ron --calibration right.ron --size 50
      Follow a disc of 50 mm with a camera on each side of the nozzle.
  vision track --camera virtual > poses & send --port virtual --follow poses square.gcode
      Try it with no hardware.
  vision track --rehearse square.gcode --speed 40 --lag 80 --picture result.png
      See how well a job would follow, in simulated time.")]
pub struct Args {
    /// A device, a stream's URL, a video file or `virtual`; twice for two cameras [default: the profile's]
    #[arg(long, value_name = "CAMERA", value_hint = ValueHint::AnyPath)]
    camera: Vec<String>,

    /// Each camera's calibration, in the same order [default: the profile's]
    #[arg(long, value_name = "CAL.ron", value_hint = ValueHint::FilePath)]
    calibration: Vec<PathBuf>,

    /// The cameras stand still, where their calibrations put them for a head at X,Y,Z [default: 0,0,0]
    #[arg(long, value_name = "X,Y,Z", num_args = 0..=1, default_missing_value = "0,0,0", value_parser = args::list::<3>)]
    fixed: Option<[f64; 3]>,

    /// The Z of the target's top face, for fixed cameras [default: found from its size]
    #[arg(long, value_name = "Z", allow_hyphen_values = true, value_parser = args::within(-1e4, 1e4))]
    height: Option<f64>,

    /// The job's point that lies on the target's origin [default: 0,0; when rehearsing, the job's middle]
    #[arg(long, value_name = "X,Y", allow_hyphen_values = true, value_parser = args::list::<2>)]
    origin: Option<[f64; 2]>,

    /// The Unix time of a video's or the virtual camera's first frame; frames then come as fast as they can
    #[arg(long, value_name = "T", value_parser = args::within(0.0, 1e11))]
    start: Option<f64>,

    /// Stop after this many seconds of frames
    #[arg(long, value_name = "S", value_parser = args::positive)]
    duration: Option<f64>,

    /// Write a calibration for --fixed instead, from markers that lie still at this pose
    #[arg(long, value_name = "X,Y,Z,YAW", allow_hyphen_values = true, value_parser = args::list::<4>, conflicts_with_all = ["fixed", "rehearse"])]
    register: Option<[f64; 4]>,

    #[command(flatten)]
    profile: ProfileArgs,

    #[command(flatten, next_help_heading = "The target")]
    description: ReferenceArgs,

    /// A plate's or disc's thickness; edges whose side shows are trusted less
    #[arg(long, value_name = "MM", default_value = "3", value_parser = args::within(0.0, 200.0))]
    thickness: f64,

    /// Pairs of dark circles, squares and triangles round a rim: its diameter, and their size
    #[arg(long, value_name = "RIM,SIZE", value_parser = args::list::<2>, conflicts_with_all = ["shape", "size", "outline", "markers"])]
    pairs: Option<[f64; 2]>,

    /// Only write those shapes as a sheet to print
    #[arg(long, value_name = "OUT.svg", value_hint = ValueHint::FilePath, requires = "pairs")]
    sheet: Option<PathBuf>,

    #[command(flatten, next_help_heading = "The virtual target")]
    simulated: simulated::Args,

    #[command(flatten, next_help_heading = "Rehearsing")]
    rehearsal: rehearse::Args,
}

impl Args {
    fn rim_pairs(&self) -> Result<Option<RimPairs>> {
        self.pairs.map(|[diameter, size]| RimPairs::new(diameter, size)).transpose()
    }

    fn origin(&self, profile: &Profile) -> Option<Point2> {
        self.origin.or(profile.follow.origin).map(Point2::from)
    }

    fn hints(&self, mount: Mount) -> Result<Hints> {
        let heights = match (self.height, mount) {
            (Some(_), Mount::OnHead) => {
                return Err(Error::usage("--height needs --fixed, as the head's own height is not known"));
            }
            (Some(height), Mount::Fixed) => height..=height,
            (None, Mount::OnHead) => BELOW_THE_NOZZLE,
            (None, Mount::Fixed) => ON_THE_BED,
        };
        Ok(Hints { heights, thickness: self.thickness, at: None, colour: None })
    }

    /// A tracker for what the flags or the profile describe.
    fn tracker(&self, profile: &Profile, mount: Mount) -> Result<Tracker> {
        let hints = self.hints(mount)?;
        if let Some(pairs) = self.rim_pairs()? {
            return Ok(Tracker::new(Target::pairs(pairs), hints));
        }
        let description = self.description.load(profile)?;
        let target = match (description.layout, &description.wanted.shape) {
            (Some(layout), _) => marker_target(layout)?,
            (None, Shape::Known(outline)) => Target::outline(outline),
            _ => {
                return Err(Error::usage("say what to follow, with its size: --markers, --size, --outline or --pairs"));
            }
        };
        if !target.shows_yaw() {
            report::say("note: a disc shows no turn, so its yaw is given as 0");
        }
        Ok(Tracker::new(target, Hints { at: description.wanted.at, colour: description.wanted.colour, ..hints }))
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Mount {
    OnHead,
    Fixed,
}

fn marker_target(layout: Layout) -> Result<Target> {
    let dictionary = layout.dictionary;
    Target::markers(layout, |id| aruco::cells(dictionary, id))
}

fn find_markers(picture: &Picture, dictionary: Dictionary) -> Result<Vec<Marker>> {
    aruco::detect(&detect::grey_mat(picture)?, dictionary)
}

/// Counts frames, and tells when the target comes and goes.
#[derive(Default)]
struct Tally {
    frames: u64,
    poses: u64,
    work: Duration,
    last: Option<Result<(), Lost>>,
}

impl Tally {
    fn add(&mut self, seen: &Result<Fix, Lost>, seconds: f64, work: Duration) {
        (self.frames, self.poses, self.work) =
            (self.frames + 1, self.poses + u64::from(seen.is_ok()), self.work + work);
        match (self.last.replace(seen.map(drop)), seen) {
            (Some(Ok(())), Ok(_)) => {}
            (_, Ok(fix)) => report::say(format_args!(
                "found the target at {seconds:.1} s, with {:.0}% of its edges in sight",
                100.0 * fix.seen
            )),
            (Some(Err(before)), Err(why)) if std::mem::discriminant(&before) == std::mem::discriminant(why) => {}
            (Some(Ok(())), Err(why)) => report::warn(format_args!("lost the target at {seconds:.1} s: {why}")),
            (_, Err(why)) => report::warn(format_args!("no target at {seconds:.1} s: {why}")),
        }
    }
}

pub fn run(args: &Args) -> Result<()> {
    if let (Some(path), Some(pairs)) = (&args.sheet, args.rim_pairs()?) {
        return atomic::write(path, pairs.to_svg().as_bytes());
    }
    let profile = args.profile.load()?;
    if args.rehearsal.rehearse.is_some() {
        return rehearse::run(args, &profile);
    }
    if let Some(pose) = args.register {
        return register::run(args, &profile, pose);
    }
    let (mut cameras, mut tracker) = Cameras::open(args, &profile)?;
    let (origin, mut tally, mut first) = (args.origin(&profile).unwrap_or_default(), Tally::default(), None);
    while let Some(shots) = cameras.next()? {
        let seconds = shots[0].1 - *first.get_or_insert(shots[0].1);
        if args.duration.is_some_and(|duration| seconds > duration - 1e-4) {
            break;
        }
        let frames: Vec<Frame<'_>> = cameras
            .viewpoints
            .iter()
            .zip(&shots)
            .map(|(viewpoint, (picture, time))| Frame { viewpoint, picture, time: *time })
            .collect();
        let began = Instant::now();
        let seen = tracker.track(&frames, &find_markers)?;
        tally.add(&seen, seconds, began.elapsed());
        if let Ok(fix) = seen {
            report::print(Observation {
                time: fix.time,
                pose: isometry::about(fix.pose, origin),
                from_head: cameras.mount == Mount::OnHead,
            })?;
        }
    }
    let Tally { frames, poses, work, .. } = tally;
    if poses == 0 {
        return Err(Error::refused(format!(
            "the target was seen in none of {frames} frames; check its description and the calibration"
        )));
    }
    report::say(format_args!(
        "{poses} poses from {frames} frames, processed at {:.0} a second",
        frames as f64 / work.as_secs_f64()
    ));
    Ok(())
}
