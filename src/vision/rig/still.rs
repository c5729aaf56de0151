//! Waiting for a frame that shows where the head is now, and not where it was.

use crate::store::picture::Picture;
use crate::vision::camera::blocks::Blocks;
use crate::{Error, Result};
use std::time::{Duration, Instant};

/// Drivers keep up to about this many old frames.
const BUFFERED: usize = 4;

/// A steady picture stays the same for this many more frames.
const STEADY_FRAMES: usize = 3;

/// A stream may lag. After this many frames, or this long and a few frames, what it shows is taken as new.
const MOST_FRAMES: usize = 120;
const LONGEST: Duration = Duration::from_secs(4);

/// A block's brightness differs by less than this between frames of one scene, in levels out of 255.
const SAME_LEVEL: f64 = 3.0;

/// A frame, and a summary that noise does not change.
#[derive(Clone)]
pub struct Frame {
    pub picture: Picture,
    blocks: Blocks,
}

impl Frame {
    pub fn new(picture: Picture) -> Self {
        Self { blocks: Blocks::brightness(&picture, 32), picture }
    }

    fn resembles(&self, other: &Frame) -> bool {
        self.blocks.change_from(&other.blocks) < SAME_LEVEL
    }
}

/// Reads frames until they differ from the one taken `before` the head moved, and have stopped changing.
/// Also says whether they did stop.
pub fn wait(mut next: impl FnMut() -> Result<Picture>, before: Option<&Frame>) -> Result<(Frame, bool)> {
    for _ in 0..BUFFERED {
        next()?;
    }
    let started = Instant::now();
    let mut count = 0;
    let mut first_of_run = Frame::new(next()?);
    let mut run = 0;
    loop {
        let frame = Frame::new(next()?);
        count += 1;
        (first_of_run, run) = if frame.resembles(&first_of_run) { (first_of_run, run + 1) } else { (frame.clone(), 0) };
        let steady = run >= STEADY_FRAMES;
        let stale = before.is_some_and(|before| frame.resembles(before));
        if steady && !stale {
            return Ok((frame, true));
        }
        if count >= MOST_FRAMES || (count > 2 * STEADY_FRAMES && started.elapsed() > LONGEST) {
            // Blank paper looks the same from everywhere, but never to the last bit.
            if before.is_some_and(|before| before.picture == frame.picture) {
                return Err(Error::refused(
                    "the camera is frozen: the head moved, and the picture stayed the same to the last pixel; \
                     plug the camera in again, or restart its stream",
                ));
            }
            return Ok((frame, steady));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn grey(level: u8) -> Picture {
        Picture::from_pixel(64, 48, [level; 3].into())
    }

    /// The level of the frame chosen from this sequence, whose last frame repeats, and whether it was steady.
    fn chosen(levels: &[u8]) -> Result<(u8, bool)> {
        let mut frames = levels.iter().chain(std::iter::repeat(&levels[levels.len() - 1]));
        let (frame, steady) = wait(|| Ok(grey(*frames.next().unwrap())), Some(&Frame::new(grey(50))))?;
        Ok((frame.picture[(0, 0)][0], steady))
    }

    #[test]
    fn a_lagging_stream_is_waited_for_through_the_old_view_and_the_move() {
        let levels = [&[50, 51].repeat(3)[..], &[70, 90, 90, 110, 130]].concat();
        assert_eq!(chosen(&levels).unwrap(), (130, true));
    }

    #[test]
    fn blank_paper_passes_and_a_frozen_camera_does_not() {
        assert_eq!(chosen(&[51]).unwrap(), (51, true));
        assert!(chosen(&[50]).unwrap_err().to_string().contains("frozen"));
    }

    #[test]
    fn flicker_ends_the_wait_and_is_told() {
        assert!(!chosen(&[100, 120].repeat(100)).unwrap().1);
    }
}
