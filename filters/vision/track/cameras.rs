//! Frames with their times, from cameras, videos or the renderer.

use super::simulated;
use super::{Args, Mount};
use crate::capture::source::Source;
use crate::detect;
use gplumb::sim::target::TargetCamera;
use gplumb::store::picture::Picture;
use gplumb::store::profile::Profile;
use gplumb::vision::camera::{Camera, Lens, Viewpoint};
use gplumb::vision::track::Tracker;
use gplumb::{Error, Result};
use opencv::core::Mat;
use opencv::prelude::*;
use opencv::videoio::{self, VideoCapture};
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

/// A picture and its Unix time.
pub type Shot = (Picture, f64);

fn unix(time: SystemTime) -> f64 {
    time.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default().as_secs_f64()
}

/// The time of frames that are not taken live.
#[derive(Clone, Copy)]
struct Playback {
    start: f64,
    in_real_time: bool,
}

impl Playback {
    fn new(start: Option<f64>) -> Self {
        Self { start: start.unwrap_or_else(|| unix(SystemTime::now())), in_real_time: start.is_none() }
    }

    /// How far it is by the clock; it never is while frames come as fast as they can.
    fn elapsed(&self) -> f64 {
        if self.in_real_time { unix(SystemTime::now()) - self.start } else { f64::NEG_INFINITY }
    }

    /// Waits for a frame's turn, and gives its Unix time.
    fn reach(&self, seconds: f64) -> f64 {
        if self.in_real_time {
            std::thread::sleep(Duration::from_secs_f64((seconds - self.elapsed()).clamp(0.0, 60.0)));
        }
        self.start + seconds
    }
}

enum Feed {
    Live(Source),
    Video { video: VideoCapture, playback: Playback, last: Option<f64> },
    Virtual { camera: Box<TargetCamera>, playback: Playback, frame: f64 },
}

pub struct Input {
    name: String,
    feed: Feed,
    size: [u32; 2],
}

impl Input {
    pub fn open(name: &str, lens: &Lens, start: Option<f64>) -> Result<Self> {
        let feed = if Path::new(name).is_file() {
            opencv::core::set_log_level(opencv::core::LogLevel::LOG_LEVEL_SILENT).map_err(detect::failed)?;
            // With a folder before it, no name is taken for one of FFmpeg's protocols.
            let path = Path::new(".").join(name);
            let video = VideoCapture::from_file(path, videoio::CAP_FFMPEG).map_err(detect::failed)?;
            Feed::Video { video, playback: Playback::new(start), last: None }
        } else if start.is_some() {
            return Err(Error::usage("--start is for a video file or the virtual camera"));
        } else {
            let mut source = Source::open(name, Some(lens.image_size))?;
            source.ask_ahead();
            Feed::Live(source)
        };
        let name = if matches!(feed, Feed::Live(_)) { "the camera" } else { name };
        Ok(Self { name: name.into(), feed, size: lens.image_size })
    }

    /// The next frame, unless a video has ended.
    pub fn next(&mut self) -> Result<Option<Shot>> {
        let shot = match &mut self.feed {
            Feed::Live(source) => source.stamped().map(|(picture, time)| Some((picture, unix(time))))?,
            Feed::Video { video, playback, last } => {
                read_video(video, playback, last).map_err(|error| error.in_file(&self.name))?
            }
            Feed::Virtual { camera, playback, frame } => {
                // Like a camera, it drops the frames that nobody was there to take.
                let seconds = frame.max((playback.elapsed() * camera.frames_per_second).floor());
                *frame = seconds + 1.0;
                let seconds = seconds / camera.frames_per_second;
                let time = playback.reach(seconds);
                Some((camera.picture(camera.path.pose_at(seconds)), time))
            }
        };
        match shot.as_ref().map(|(picture, _)| picture.dimensions()) {
            Some((width, height)) if [width, height] != self.size => Err(Error::refused(format!(
                "its frames are {width}x{height}, but the calibration is for {}x{}; calibrate at the size that is used",
                self.size[0], self.size[1]
            ))
            .in_file(&self.name)),
            _ => Ok(shot),
        }
    }
}

fn read_video(video: &mut VideoCapture, playback: &mut Playback, last: &mut Option<f64>) -> Result<Option<Shot>> {
    let mut frame = Mat::default();
    loop {
        if !video.read(&mut frame).map_err(detect::failed)? {
            return last.map(|_| None).ok_or_else(|| Error::refused("this is not a video that OpenCV can read"));
        }
        let [stated, rate] =
            [videoio::CAP_PROP_POS_MSEC, videoio::CAP_PROP_FPS].map(|name| video.get(name).unwrap_or(0.0));
        // Some formats have no times, and others lose those of their last frames.
        let seconds = match *last {
            Some(last) if stated / 1000.0 > last => stated / 1000.0,
            Some(last) => last + 1.0 / if rate > 0.0 { rate } else { 30.0 },
            None => 0.0,
        };
        if last.replace(seconds).is_none() && playback.in_real_time {
            *playback = Playback::new(None);
        }
        if playback.elapsed() - seconds < 0.1 {
            return Ok(Some((detect::from_bgr(&frame)?, playback.reach(seconds))));
        }
    }
}

pub struct Cameras {
    inputs: Vec<Input>,
    pub viewpoints: Vec<Viewpoint>,
    pub mount: Mount,
}

/// Each camera's name, with its calibration file unless it is the virtual one.
pub fn named(args: &Args, profile: &Profile) -> Result<Vec<(String, Option<PathBuf>)>> {
    let names =
        if args.camera.is_empty() { profile.camera.device.iter().cloned().collect() } else { args.camera.clone() };
    let stored = profile.camera.calibration.as_deref().map(|path| profile.resolve(path));
    let files = if args.calibration.is_empty() { stored.into_iter().collect() } else { args.calibration.clone() };
    match &names[..] {
        [] => Err(Error::usage(
            "no camera: give --camera, or `camera.device` in the profile; `virtual` needs no hardware",
        )),
        [only] if only == "virtual" => Ok(vec![(only.clone(), None)]),
        _ if names.iter().any(|name| name == "virtual") => Err(Error::usage("the virtual camera works alone")),
        _ if names.len() != files.len() => {
            Err(Error::usage("give one --calibration for each --camera, in the same order"))
        }
        _ => Ok(names.into_iter().zip(files.into_iter().map(Some)).collect()),
    }
}

impl Cameras {
    /// Opens the cameras, once it is clear what they are to follow.
    pub fn open(args: &Args, profile: &Profile) -> Result<(Self, Tracker)> {
        let named = named(args, profile)?;
        if named[0].1.is_none() {
            let (camera, tracker) = simulated::open(args)?;
            let (viewpoint, playback) = (camera.viewpoint, Playback::new(args.start));
            let feed = Feed::Virtual { camera: Box::new(camera), playback, frame: 0.0 };
            let input = Input { name: "virtual".into(), feed, size: viewpoint.lens.image_size };
            return Ok((Self { inputs: vec![input], viewpoints: vec![viewpoint], mount: Mount::Fixed }, tracker));
        }
        let mount = if args.fixed.is_some() { Mount::Fixed } else { Mount::OnHead };
        let mut cameras = Self { inputs: Vec::new(), viewpoints: Vec::new(), mount };
        let tracker = args.tracker(profile, mount)?;
        for (name, file) in named.iter().filter_map(|(name, file)| Some((name, file.as_deref()?))) {
            let viewpoint = Camera::load(file)?.at(args.fixed.unwrap_or_default().into());
            cameras.inputs.push(Input::open(name, &viewpoint.lens, args.start)?);
            cameras.viewpoints.push(viewpoint);
        }
        Ok((cameras, tracker))
    }

    /// A frame of each camera, until a video ends.
    pub fn next(&mut self) -> Result<Option<Vec<Shot>>> {
        self.inputs.iter_mut().map(Input::next).collect()
    }
}
