//! Frames from a camera device or a stream.
//!
//! A thread reads all the time and keeps nothing, so no backlog builds up while the head moves, and a camera that
//! hangs cannot hang the command.

use crate::detect;
use gplumb::link::Session;
use gplumb::store::picture::Picture;
use gplumb::vision::rig::HeadCamera;
use gplumb::{Error, Result};
use opencv::core::Mat;
use opencv::prelude::*;
use opencv::videoio::{self, VideoCapture, VideoWriter};
use std::io::ErrorKind;
use std::sync::mpsc::{self, Receiver, Sender, TryRecvError};
use std::time::{Duration, SystemTime};

/// The longest wait for a frame.
const PATIENCE: Duration = Duration::from_secs(10);

/// What to ask a device for when nothing says.
const USUAL_SIZE: [u32; 2] = [1280, 720];

/// A frame, and when it arrived.
pub type Stamped = (Picture, SystemTime);

pub struct Source {
    name: String,
    /// Dropping it stops the thread.
    requests: Option<Sender<()>>,
    frames: Receiver<Result<Stamped>>,
}

#[derive(Clone)]
enum SourceKind {
    Index(i32),
    Device(String),
    Stream(String),
}

/// A URL without its password and its query, either of which may be secret.
fn public_name(camera: &str) -> String {
    let Some((scheme, rest)) = camera.split_once("://") else { return camera.to_owned() };
    let rest = rest.rsplit_once('@').map_or(rest, |(_, after)| after);
    format!("{scheme}://{}", rest.split('?').next().unwrap_or(rest))
}

impl SourceKind {
    fn of(camera: &str) -> Result<Self> {
        if camera.contains("://") {
            return Ok(SourceKind::Stream(camera.to_owned()));
        }
        let path = match camera.parse::<u16>() {
            Ok(index) if cfg!(target_os = "linux") => format!("/dev/video{index}"),
            Ok(index) => return Ok(SourceKind::Index(index.into())),
            Err(_) => camera.to_owned(),
        };
        let cause = match std::fs::metadata(&path) {
            Err(_) => {
                "there is no such camera; plug it in and see `ls /dev/v4l/by-id`, or give a stream's URL or `virtual`"
            }
            Ok(found) if !is_device(&found) => "this is not a camera device; give stored pictures with --views",
            Ok(_) if std::fs::File::open(&path).is_err_and(|error| error.kind() == ErrorKind::PermissionDenied) => {
                "you may not use this camera; join the `video` group and log in again"
            }
            Ok(_) => return Ok(SourceKind::Device(path)),
        };
        Err(Error::refused(cause))
    }

    fn open(&self, size: [u32; 2]) -> opencv::Result<VideoCapture> {
        let mut capture = match self {
            SourceKind::Stream(url) => return VideoCapture::from_file(url, videoio::CAP_FFMPEG),
            SourceKind::Device(path) => VideoCapture::from_file(path, videoio::CAP_V4L2)?,
            SourceKind::Index(index) => VideoCapture::new(*index, videoio::CAP_ANY)?,
        };
        // A camera may lack any of these. Most give their full rate only as MJPEG, and focusing changes the lens.
        capture.set(videoio::CAP_PROP_FOURCC, VideoWriter::fourcc('M', 'J', 'P', 'G')?.into())?;
        capture.set(videoio::CAP_PROP_FRAME_WIDTH, size[0].into())?;
        capture.set(videoio::CAP_PROP_FRAME_HEIGHT, size[1].into())?;
        capture.set(videoio::CAP_PROP_AUTOFOCUS, 0.0)?;
        Ok(capture)
    }

    fn silence(&self, frames_so_far: u64) -> Error {
        Error::refused(match self {
            SourceKind::Stream(_) if frames_so_far > 0 => "the stream has ended; start it again",
            SourceKind::Stream(_) => "no video comes from this address; check it in a browser",
            _ if frames_so_far > 0 => "the camera stopped giving pictures; check its cable",
            _ => {
                "the camera is busy, or this device gives no pictures; close the program that uses it (`fuser` names \
                 it), or give that program's stream URL"
            }
        })
    }
}

#[cfg(unix)]
fn is_device(file: &std::fs::Metadata) -> bool {
    std::os::unix::fs::FileTypeExt::is_char_device(&file.file_type())
}

#[cfg(not(unix))]
fn is_device(_: &std::fs::Metadata) -> bool {
    false
}

/// Answers each request with a frame that was read after it, until the requests end.
fn serve(kind: &SourceKind, size: [u32; 2], requests: &Receiver<()>, frames: &Sender<Result<Stamped>>) -> Result<()> {
    let mut count = 0;
    let mut frame = Mat::default();
    let mut wanted = false;
    loop {
        let mut capture = kind.open(size).map_err(detect::failed)?;
        let count_before = count;
        while capture.grab().map_err(detect::failed)? {
            let arrived = SystemTime::now();
            count += 1;
            if wanted && capture.retrieve(&mut frame, 0).map_err(detect::failed)? {
                wanted = frames.send(detect::from_bgr(&frame).map(|picture| (picture, arrived))).is_err();
            }
            match requests.try_recv() {
                Err(TryRecvError::Disconnected) => return Ok(()),
                request => wanted |= request.is_ok(),
            }
        }
        if count == count_before || !matches!(kind, SourceKind::Stream(_)) {
            return Err(kind.silence(count));
        }
        // A snapshot URL ends after each picture. It is asked again only when another is wanted.
        drop(capture);
        wanted = wanted || requests.recv().is_ok();
        if !wanted {
            return Ok(());
        }
    }
}

impl Source {
    /// Opens a device, by its path or number, or a stream. A device is asked for pictures of `size`.
    pub fn open(camera: &str, size: Option<[u32; 2]>) -> Result<Self> {
        let name = public_name(camera);
        let kind = SourceKind::of(camera).map_err(|error| error.in_file(&name))?;
        opencv::core::set_log_level(opencv::core::LogLevel::LOG_LEVEL_SILENT).map_err(detect::failed)?;
        let (requests, inbox) = mpsc::channel();
        let (outbox, frames) = mpsc::channel();
        std::thread::Builder::new().spawn(move || {
            if let Err(error) = serve(&kind, size.unwrap_or(USUAL_SIZE), &inbox, &outbox) {
                // Nobody may be listening any more.
                let _ = outbox.send(Err(error));
            }
        })?;
        Ok(Self { name, requests: Some(requests), frames })
    }

    /// Asks for a frame without waiting for it. A tracker keeps one request ahead, so that no frame is skipped.
    pub fn ask_ahead(&mut self) {
        // If the thread has ended, its reason waits in `frames`.
        let _ = self.requests.as_ref().map(|requests| requests.send(()));
    }

    /// The next frame that arrives.
    pub fn stamped(&mut self) -> Result<Stamped> {
        self.ask_ahead();
        let frame = self.frames.recv_timeout(PATIENCE).unwrap_or_else(|_| {
            let seconds = PATIENCE.as_secs();
            Err(Error::refused(format!(
                "the camera is frozen: no picture for {seconds} s; plug it in again, or restart its stream"
            )))
        });
        frame.map_err(|error| error.in_file(&self.name))
    }
}

impl HeadCamera for Source {
    fn frame(&mut self, _: &mut Session) -> Result<Picture> {
        self.stamped().map(|(picture, _)| picture)
    }
}

impl Drop for Source {
    /// Waits a little for the thread to let go of the camera.
    fn drop(&mut self) {
        self.requests = None;
        while self.frames.recv_timeout(Duration::from_secs(1)).is_ok() {}
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn messages_hold_no_password() {
        assert_eq!(super::public_name("rtsp://me:p@ss@cam.local/live?key=1"), "rtsp://cam.local/live");
    }
}
