//! A trajectory read at a fixed rate.

use super::Follower;
use super::piece::Piece;
use super::scurve::{Progress, SCurve};
use crate::Result;
use crate::geometry::{Point, Vector};
use std::ops::RangeInclusive;

/// The state of the machine at one time.
#[derive(Debug, Clone, Copy, Default)]
pub struct Sample {
    pub time: f64,
    pub position: Point,
    pub velocity: Vector,
    pub acceleration: Vector,
    pub e: f64,
}

/// Calls `take` at every multiple of the period within a window of time.
pub struct Sampler<F> {
    rate: f64,
    /// The number of the next sample, and of the last one wanted.
    next: u64,
    last: u64,
    /// Where and when the motion so far ends.
    rest: Sample,
    take: F,
}

impl<F: FnMut(&Sample) -> Result<()>> Sampler<F> {
    pub fn new(start: Point, rate: f64, window: RangeInclusive<f64>, take: F) -> Self {
        let (next, last) = ((window.start() * rate).ceil() as u64, (window.end() * rate) as u64);
        Self { rate, next, last, rest: Sample { position: start, ..Sample::default() }, take }
    }

    /// The time of the next sample, which counts as taken, if that comes before `end`.
    #[inline]
    fn due(&mut self, end: f64) -> Option<f64> {
        let time = self.next as f64 / self.rate;
        (time < end && self.next <= self.last).then(|| {
            self.next += 1;
            time
        })
    }

    /// Takes the first sample after the motion has ended, at the job's exact end.
    pub fn finish(mut self, position: Point, e: f64) -> Result<()> {
        match self.due(f64::INFINITY) {
            Some(time) => (self.take)(&Sample { time, position, e, ..Sample::default() }),
            None => Ok(()),
        }
    }
}

#[inline]
fn sample(time: f64, piece: &Piece, distance: f64, progress: &Progress) -> Sample {
    let place = piece.place(distance);
    Sample {
        time,
        position: place.point,
        velocity: place.tangent * progress.speed,
        acceleration: place.tangent * progress.accel + place.bend * progress.speed.powi(2),
        e: piece.e_start + piece.e_per_mm * distance,
    }
}

impl<F: FnMut(&Sample) -> Result<()>> Follower for Sampler<F> {
    fn run(&mut self, curve: &SCurve, pieces: &[Piece]) -> Result<()> {
        let (begins, ends) = (self.rest.time, self.rest.time + curve.seconds);
        let (mut index, mut passed) = (0, 0.0);
        while let Some(time) = self.due(ends) {
            let progress = curve.at(time - begins);
            while index + 1 < pieces.len() && progress.distance > passed + pieces[index].length {
                passed += pieces[index].length;
                index += 1;
            }
            let piece = &pieces[index];
            (self.take)(&sample(time, piece, (progress.distance - passed).min(piece.length), &progress))?;
        }
        if let Some(last) = pieces.last() {
            self.rest = sample(ends, last, last.length, &Progress::default());
        }
        Ok(())
    }

    fn wait(&mut self, seconds: f64) -> Result<()> {
        self.rest.time += seconds;
        while let Some(time) = self.due(self.rest.time) {
            (self.take)(&Sample { time, ..self.rest })?;
        }
        Ok(())
    }
}
