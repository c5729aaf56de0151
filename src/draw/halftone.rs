//! Draws a photograph as a wave that is higher and quicker where the picture is darker.

use super::stroke::{Fitting, Stroke};
use super::tones::Tones;
use crate::geometry::{Point2, Vector2};
use crate::{Error, Result};
use std::f64::consts::TAU;

/// The highest wave, as a share of the spacing: neighbours come close and never touch.
const HEIGHT: f64 = 0.47;

/// On white, the wave is this many times as long as on black.
const SLOWEST: f64 = 4.0;

/// The most waves in one picture, if it were all black.
const MOST_WAVES: f64 = 1e6;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Pattern {
    /// Parallel lines at this angle, in radians.
    Lines(f64),
    /// One spiral from the middle out, as large as fits.
    Spiral,
}

#[derive(Debug, Clone, Copy)]
pub struct Halftone {
    /// The picture's width and height in millimetres. Its bottom left corner is the origin.
    pub size: Vector2,
    pub pattern: Pattern,
    /// Between lines, or between the spiral's turns.
    pub spacing: f64,
    /// On black.
    pub wavelength: f64,
    /// Darkness is raised to this power.
    pub gamma: f64,
    /// Nothing is drawn where the darkness is less than this.
    pub blank_below: f64,
    pub fitting: Fitting,
}

/// A place on the line that the wave rides on, and the direction that it swings in.
type Station = (Point2, Vector2);

impl Halftone {
    /// How many pixels on the picture's longer side are of any use.
    pub fn useful_pixels(&self) -> usize {
        (3.0 * self.size.max() / self.spacing).ceil() as usize
    }

    pub fn strokes(&self, tones: &Tones) -> Result<Vec<Stroke>> {
        if self.size.x * self.size.y / (self.spacing * self.wavelength) > MOST_WAVES {
            return Err(Error::refused(format!(
                "that could be more than {MOST_WAVES} waves; raise --spacing or --wavelength"
            )));
        }
        let polylines = match self.pattern {
            Pattern::Lines(angle) => self.lines(tones, angle),
            Pattern::Spiral => self.spiral(tones),
        };
        Ok(polylines.iter().filter_map(|points| Stroke::fitted(points, self.fitting.share(0.75))).collect())
    }

    /// Each line runs back the way that the one before came.
    fn lines(&self, tones: &Tones, angle: f64) -> Vec<Vec<Point2>> {
        let along = Vector2::new(angle.cos(), angle.sin());
        let across = Vector2::new(-angle.sin(), angle.cos());
        // The lines stay far enough inside for their waves to.
        let half = self.size / 2.0 - across.abs() * HEIGHT * self.spacing;
        let count = (2.0 * half.dot(&across.abs()) / self.spacing).floor() + 1.0;
        let mut polylines = Vec::new();
        for line in (0..count as usize).filter(|_| half.min() >= 0.0) {
            let middle = across * ((count - 1.0) / 2.0 - line as f64) * self.spacing;
            let way = if line % 2 == 0 { along } else { -along };
            let limits = (0..2).filter(|&axis| way[axis].abs() > 1e-9).map(|axis| {
                [-1.0, 1.0].map(|side: f64| (side * half[axis] * way[axis].signum() - middle[axis]) / way[axis])
            });
            let (from, to) =
                limits.fold((f64::MIN, f64::MAX), |(from, to), [enters, leaves]| (from.max(enters), to.min(leaves)));
            let station = |gone: f64| (Point2::from(self.size / 2.0 + middle + way * (from + gone)), across);
            self.ride(tones, to - from, station, &mut polylines);
        }
        polylines
    }

    fn spiral(&self, tones: &Tones) -> Vec<Vec<Point2>> {
        let radius = (self.size.min() / 2.0 - HEIGHT * self.spacing).max(0.0);
        let pitch = self.spacing / TAU;
        // Along r = pitch * a, the length is near enough pitch * (a² / 2 + a).
        let station = |gone: f64| {
            let angle = (1.0 + 2.0 * gone / pitch).sqrt() - 1.0;
            let outward = Vector2::new(angle.cos(), angle.sin());
            // The first turn has no room for a whole wave.
            (Point2::from(self.size / 2.0 + outward * pitch * angle), outward * (angle / TAU).min(1.0))
        };
        let mut polylines = Vec::new();
        self.ride(tones, radius * radius / (2.0 * pitch) + radius, station, &mut polylines);
        polylines
    }

    /// Adds the wave along a line of this length, in pieces if parts are left blank.
    fn ride(&self, tones: &Tones, length: f64, station: impl Fn(f64) -> Station, polylines: &mut Vec<Vec<Point2>>) {
        // Chords of this much phase stay within a quarter of the tolerance of the highest wave.
        let turn = (2.0 * self.fitting.tolerance / (HEIGHT * self.spacing)).sqrt().clamp(0.1, 0.6);
        let length = length.max(0.0);
        let mut gone = 0.0_f64;
        let mut phase = 0.0_f64;
        let mut points = Vec::new();
        loop {
            let (place, swing) = station(gone.min(length));
            let pixel = Point2::new(
                place.x / self.size.x * tones.width() as f64,
                (1.0 - place.y / self.size.y) * tones.height() as f64,
            );
            let darkness =
                tones.darkness.linear_extended(pixel - Vector2::repeat(0.5)).clamp(0.0, 1.0).powf(self.gamma);
            if darkness >= self.blank_below {
                points.push(place + swing * (HEIGHT * self.spacing * darkness * phase.sin()));
            }
            if darkness < self.blank_below || gone >= length {
                polylines.extend(Some(std::mem::take(&mut points)).filter(|points| points.len() > 2));
            }
            if gone >= length {
                break;
            }
            let wavelength = self.wavelength * SLOWEST / (1.0 + (SLOWEST - 1.0) * darkness);
            let step = (wavelength * turn / TAU).min(self.spacing / 3.0);
            gone += step;
            phase += TAU * step / wavelength;
        }
    }
}
