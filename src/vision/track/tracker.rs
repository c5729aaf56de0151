//! From frame to frame: keeping hold of the target, finding it again, and saying when it is lost.

use super::fit::{Fitter, Fix, Frame, State, pose_of};
use super::search;
use super::target::{Target, TargetKind};
use crate::Result;
use crate::geometry::{Isometry2, Point2, Vector2, isometry, polygon};
use crate::store::picture::Picture;
use crate::store::picture::{Light, to_linear};
use crate::store::profile::reference::HsvRange;
use crate::vision::boards::marker::{Dictionary, Marker};
use crate::vision::edge;
use crate::vision::locate::plate::{self, Blob};
use std::f64::consts::PI;
use std::fmt;
use std::ops::{Range, RangeInclusive};

/// Seconds for which the last pose and its rate still say where to look.
const FRESH: f64 = 0.35;

/// Blobs that are tried in one search, largest first.
const MOST_BLOBS: usize = 12;

/// Two fits further apart than this many millimetres are of different things.
const SAME_PLACE: f64 = 3.0;

/// How much larger or smaller than it should a thing may look, and still be the target.
const SCALES: Range<f64> = 0.96..1.04;

/// Finds the markers of a dictionary in a picture.
pub type MarkerFinder<'m> = &'m dyn Fn(&Picture, Dictionary) -> Result<Vec<Marker>>;

/// What is known of the target besides its shape.
#[derive(Debug, Clone)]
pub struct Hints {
    /// Where its top face can be. A single height is not fitted.
    pub heights: RangeInclusive<f64>,
    /// A plate's, in millimetres.
    pub thickness: f64,
    /// A pixel of the first camera that lies on it when it is first seen.
    pub at: Option<Point2>,
    pub colour: Option<HsvRange>,
}

/// Why there is no pose.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Lost {
    NotSeen,
    Several,
    /// Something of its shape would have to be at this height.
    WrongSize(f64),
    /// It looks the same after a turn, and has turned too far unseen to tell which way it faces.
    Turned,
}

impl fmt::Display for Lost {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Lost::NotSeen => f.write_str("too little of it shows"),
            Lost::Several => f.write_str("several things look like it; single it out with --at or --hsv"),
            Lost::WrongSize(z) => write!(f, "what looks like it would be at Z {z:.0}; check its size and --height"),
            Lost::Turned => f.write_str("it turned while hidden, and looks alike from several sides; turn it back"),
        }
    }
}

#[derive(Debug)]
pub struct Tracker {
    target: Target,
    hints: Hints,
    last: Option<Fix>,
    rate: State,
    /// A plate's colour, once it has been seen.
    colour: Option<Light>,
}

impl Tracker {
    pub fn new(target: Target, hints: Hints) -> Self {
        Self { target, hints, last: None, rate: State::zeros(), colour: None }
    }

    /// The pose from one frame of each camera, at the mean of their times.
    pub fn track(&mut self, frames: &[Frame<'_>], find_markers: MarkerFinder<'_>) -> Result<Result<Fix, Lost>> {
        let Some(first) = frames.first() else { return Ok(Err(Lost::NotSeen)) };
        let time = first.time + frames.iter().map(|frame| frame.time - first.time).sum::<f64>() / frames.len() as f64;
        let recent = self.last.filter(|last| (0.0..FRESH).contains(&(time - last.time)));
        let rate = recent.map_or(State::zeros(), |_| self.rate);
        let fits_height = self.hints.heights.start() < self.hints.heights.end();
        let fitter = Fitter {
            target: &self.target,
            frames,
            time,
            rate,
            fits_height,
            thickness: self.hints.thickness,
            colour: self.colour,
        };
        let kept = recent.and_then(|last| fitter.fit(last.state() + rate * (time - last.time)));
        let (fix, colour) = match kept.filter(|fix| self.hints.heights.contains(&fix.height)) {
            Some(fix) => (fix, self.colour),
            None => match self.search(fitter, find_markers)? {
                Ok(found) => found,
                Err(lost) => return Ok(Err(lost)),
            },
        };
        let Some(fix) = self.facing_as_before(fix, rate) else { return Ok(Err(Lost::Turned)) };
        self.rate = recent.map_or(State::zeros(), |last| (fix.state() - last.state()) / (time - last.time).max(1e-3));
        self.rate.w = 0.0;
        self.last = Some(fix);
        self.colour = colour;
        Ok(Ok(fix))
    }

    /// Of the poses that look alike, the one that goes on from the last; at first, the one nearest to no turn.
    fn facing_as_before(&self, fix: Fix, rate: State) -> Option<Fix> {
        let period = self.target.period;
        if period == 0.0 {
            return Some(fix);
        }
        let before = self.last.map_or(0.0, |last| last.yaw + rate.z * (fix.time - last.time));
        let yaw = isometry::angle_near(fix.yaw, before, period);
        let is_clear = self.last.is_none() || period > PI || (yaw - before).abs() < period / 4.0;
        let middle = if let TargetKind::Plate(corners) = &self.target.kind {
            polygon::centroid(corners)
        } else {
            Point2::origin()
        };
        is_clear.then(|| Fix { pose: isometry::placing(middle, fix.pose * middle, yaw), yaw, ..fix })
    }

    fn search(&self, fitter: Fitter<'_>, find_markers: MarkerFinder<'_>) -> Result<Result<(Fix, Option<Light>), Lost>> {
        let points = &self.target.points;
        let middle = Point2::from(points.iter().map(|point| point.at.coords).sum::<Vector2>() / points.len() as f64);
        let mut lost = Lost::NotSeen;
        for (index, frame) in fitter.frames.iter().enumerate() {
            let mut found: Vec<(Fix, Option<Light>)> = Vec::new();
            for (state, colour) in self.guesses(frame, index == 0, find_markers)? {
                let is_known = |pose: Isometry2| {
                    found.iter().any(|(fix, _)| (fix.pose * middle - pose * middle).norm() < SAME_PLACE)
                };
                if is_known(pose_of(&state)) {
                    continue;
                }
                match self.try_guess(Fitter { colour, ..fitter }, frame, state) {
                    Ok(fix) if !is_known(fix.pose) => found.push((fix, colour)),
                    Err(why @ Lost::WrongSize(_)) => lost = why,
                    _ => {}
                }
            }
            match found[..] {
                [] => {}
                [only] => return Ok(Ok(only)),
                _ => return Ok(Err(Lost::Several)),
            }
        }
        Ok(Err(lost))
    }

    fn try_guess(&self, fitter: Fitter<'_>, frame: &Frame<'_>, guess: State) -> Result<Fix, Lost> {
        // A height from one camera's rough outline can be too far off for the other camera's edges to be found.
        let alone = Fitter { frames: std::slice::from_ref(frame), fits_height: true, ..fitter }.fit(guess);
        let state = alone.map_or(guess, |fix| fix.state());
        let lens = frame.viewpoint.position();
        let heights = &self.hints.heights;
        let height = state.w.clamp(*heights.start(), *heights.end());
        let scale = (lens.z - height) / (lens.z - state.w);
        if !SCALES.contains(&scale) {
            return Err(alone.map_or(Lost::NotSeen, |fix| Lost::WrongSize(fix.height)));
        }
        let place = lens.xy() + (state.xy() - lens.coords.xy()) * scale;
        let fix = fitter.fit(State::new(place.x, place.y, state.z, height)).ok_or(Lost::NotSeen)?;
        if heights.contains(&fix.height) { Ok(fix) } else { Err(Lost::WrongSize(fix.height)) }
    }

    fn guesses(
        &self,
        frame: &Frame<'_>,
        is_first: bool,
        find_markers: MarkerFinder<'_>,
    ) -> Result<Vec<(State, Option<Light>)>> {
        let printed = |states: Vec<State>| states.into_iter().map(|state| (state, None)).collect();
        let plates = |guess: &dyn Fn(&Blob) -> Option<State>| {
            let colour = |blob: &Blob| Light::from(blob.colour.map(|level| to_linear(f64::from(level) / 255.0)));
            let is_wanted = |blob: &&Blob| match (self.colour, self.hints.at) {
                (Some(known), _) => edge::is_like(colour(blob), known),
                (None, Some(pixel)) => is_first && blob.contains(pixel),
                (None, None) => true,
            };
            let blobs = plate::blobs(frame.picture, self.hints.colour.as_ref());
            blobs
                .iter()
                .filter(is_wanted)
                .take(MOST_BLOBS)
                .filter_map(|blob| Some((guess(blob)?, Some(colour(blob)))))
                .collect()
        };
        Ok(match &self.target.kind {
            TargetKind::Markers(layout) => {
                printed(search::by_markers(frame, layout, &find_markers(frame.picture, layout.dictionary)?))
            }
            TargetKind::Pairs(pairs) => {
                printed(search::by_pairs(frame.viewpoint, pairs, &plate::blobs(frame.picture, None)))
            }
            TargetKind::Disc(diameter) => plates(&|blob| search::by_circle(frame.viewpoint, *diameter, blob)),
            TargetKind::Plate(corners) => {
                plates(&|blob| search::by_outline(frame.viewpoint, corners, self.target.period, blob))
            }
        })
    }
}
