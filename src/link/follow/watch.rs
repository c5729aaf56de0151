//! Judges the feed: which poses to believe, and whether the target can be followed now.

use super::Predictor;
use crate::geometry::{Isometry2, Point2};
use crate::store::profile::follow::Follow;

/// The feed must be steady for this many seconds and poses before the head goes by it.
const SETTLING_SECONDS: f64 = 0.4;
const SETTLING_POSES: u32 = 4;

/// A slow feed may be silent for three of its periods, but never for more seconds than this or `stale_ms`.
const LONGEST_SILENCE: f64 = 0.7;

/// A pose that misses its prediction by less than this many millimetres is always believed.
const LEAST_DOUBT: f64 = 0.25;

/// Nor is one doubted that misses by less than this many times the usual.
const USUAL_MISSES: f64 = 5.0;

/// The usual miss is the mean over about this many poses.
const MISS_MEMORY: f64 = 20.0;

/// Closer poses are one, and would only wear the filters' arithmetic.
const SAME_TIME: f64 = 5e-4;

#[derive(Debug)]
struct Track {
    predictor: Predictor,
    poses: u32,
    /// When its first and its last believed pose arrived.
    arrivals: (f64, f64),
    /// The mean squared miss of a pose's prediction.
    usual_miss: f64,
    /// A surprising pose, kept until the next one tells whether it was true.
    doubted: Option<(f64, Isometry2)>,
}

#[derive(Debug)]
pub struct Watch {
    /// The job's middle and its distance from there to its edge.
    pub extent: (Point2, f64),
    stale: f64,
    jump: f64,
    max_speed: f64,
    /// The usual time between poses.
    period: f64,
    last_time: f64,
    track: Option<Track>,
    /// How far it was off, if the track was begun by a jump.
    jumped: Option<f64>,
    /// Poses that the next one contradicted.
    pub strays: u64,
}

impl Watch {
    pub fn new(extent: (Point2, f64), settings: &Follow) -> Self {
        Self {
            extent,
            stale: settings.stale_ms / 1000.0,
            jump: settings.jump,
            max_speed: settings.max_speed,
            period: 0.0,
            last_time: f64::NEG_INFINITY,
            track: None,
            jumped: None,
            strays: 0,
        }
    }

    fn longest_silence(&self) -> f64 {
        (3.0 * self.period).min(LONGEST_SILENCE).max(self.stale)
    }

    /// Takes the pose of `time`, which arrived `now`, and says whether it is believed.
    pub fn see(&mut self, now: f64, time: f64, pose: Isometry2) -> bool {
        let gap = time - self.track.as_ref().map_or(self.last_time, |track| track.predictor.span().1);
        if gap < SAME_TIME {
            return false;
        }
        let interval = time - std::mem::replace(&mut self.last_time, time);
        if (SAME_TIME..LONGEST_SILENCE).contains(&interval) {
            self.period += (interval - self.period) * if self.period == 0.0 { 1.0 } else { 0.1 };
        }
        let continues = gap <= self.longest_silence();
        let Some(track) = self.track.as_mut().filter(|_| continues) else { return self.begin(now, time, pose, None) };
        let miss = distance(self.extent, track.predictor.pose_at(time), pose);
        // One pose tells nothing of the speed.
        let jump = self.jump + if track.poses < 2 { self.max_speed * gap } else { 0.0 };
        let doubt =
            if track.poses < SETTLING_POSES { jump } else { (USUAL_MISSES * track.usual_miss.sqrt()).max(LEAST_DOUBT) };
        match (miss > doubt.min(jump), track.doubted.take()) {
            (false, doubted) => self.strays += u64::from(doubted.is_some()),
            (true, None) => {
                track.doubted = Some((time, pose));
                return false;
            }
            (true, Some(_)) if miss > jump => return self.begin(now, time, pose, Some(miss)),
            (true, Some((then, earlier))) => {
                let near = distance(self.extent, track.predictor.pose_at(then), earlier) <= jump;
                if near && time - then >= SAME_TIME {
                    track.predictor.see(then, earlier);
                }
            }
        }
        if track.poses >= 2 {
            track.usual_miss += (miss * miss - track.usual_miss) / f64::from(track.poses - 1).min(MISS_MEMORY);
        }
        track.predictor.see(time, pose);
        track.poses = track.poses.saturating_add(1);
        track.arrivals.1 = now;
        true
    }

    fn begin(&mut self, now: f64, time: f64, pose: Isometry2, jumped: Option<f64>) -> bool {
        let predictor = Predictor::new(self.extent.0, time, pose);
        self.track = Some(Track { predictor, poses: 1, arrivals: (now, now), usual_miss: 0.0, doubted: None });
        self.jumped = jumped;
        false
    }

    /// The predictor, or why it cannot be trusted now.
    pub fn predictor(&self, now: f64) -> Result<&Predictor, String> {
        let Some(track) = &self.track else { return Err("the feed has given no pose".into()) };
        let (first, last) = track.predictor.span();
        let steady_for = (last - first).min(track.arrivals.1 - track.arrivals.0);
        if now - track.arrivals.1 > self.longest_silence() {
            return Err("the feed is stale".into());
        }
        match self.jumped {
            _ if steady_for >= SETTLING_SECONDS && track.poses >= SETTLING_POSES => Ok(&track.predictor),
            Some(miss) => Err(format!("the target jumped by {miss:.1} mm")),
            None => Err("the feed has gaps".into()),
        }
    }
}

/// The most that a point of the job differs between two poses.
fn distance((middle, reach): (Point2, f64), a: Isometry2, b: Isometry2) -> f64 {
    (a * middle - b * middle).norm() + reach * a.rotation.angle_to(&b.rotation).abs()
}
