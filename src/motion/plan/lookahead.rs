//! Speeds for a stream of pieces.
//!
//! An S-curve must end without acceleration, so one for each short piece would crawl. Pieces whose
//! speed limits are much alike are therefore joined into a span, which one S-curve runs through.

use super::Follower;
use super::piece::Piece;
use super::scurve::{Ramp, SCurve};
use crate::Result;

/// The most pieces held at once. The nearer half is run when that many wait.
const WINDOW: usize = 8192;
const SPAN_PIECES: usize = WINDOW / 4;

/// Joining may cost this share of the time that the acceleration takes to rise.
const JOINING_SLACK: f64 = 0.12;

/// Up to this share of a bend's top speed, the head may speed up with all that the bend leaves over.
const KNEE: f64 = 0.7;

/// What a piece, or a sharp corner of no length, allows.
#[derive(Debug, Clone, Copy)]
pub struct Allowance {
    pub length: f64,
    pub speed: f64,
    /// As much of `speed` as the corners at its ends let it use.
    pub useful_speed: f64,
    /// Along and across the path together.
    pub accel: f64,
    pub curvature: f64,
}

#[derive(Debug, Clone, Copy)]
struct Span {
    pieces: usize,
    length: f64,
    speed: f64,
    accel: f64,
    curvature: f64,
    /// The time if each piece ran at its own useful speed.
    least_seconds: f64,
    /// The highest entry speed from which the head can still stop in time.
    highest_entry: f64,
    /// The exit speed in the last plan made.
    exit: f64,
}

impl Span {
    fn new(allowance: Allowance, pieces: usize) -> Self {
        let Allowance { length, speed, useful_speed, accel, curvature } = allowance;
        let least_seconds = if length > 0.0 { length / useful_speed } else { 0.0 };
        Self { pieces, length, speed, accel, curvature, least_seconds, highest_entry: 0.0, exit: 0.0 }
    }

    /// The two as one, if that loses less time than ending an S-curve between them would.
    fn joined(&self, next: &Self, jerk: f64) -> Option<Self> {
        let both = Self {
            pieces: self.pieces + next.pieces,
            length: self.length + next.length,
            speed: self.speed.min(next.speed),
            accel: self.accel.min(next.accel),
            curvature: self.curvature.max(next.curvature),
            least_seconds: self.least_seconds + next.least_seconds,
            ..*self
        };
        let lost = (both.length / both.speed - both.least_seconds) / JOINING_SLACK;
        let cheap = lost <= 1e-9 || (lost * jerk <= both.accel && lost * lost * jerk <= both.speed);
        (cheap && both.pieces <= SPAN_PIECES && both.accel > 0.8 * self.accel.max(next.accel)).then_some(both)
    }

    /// A ramp that, with the sideways acceleration, stays within the limit at every speed.
    ///
    /// Below the knee the ramp's own limit sees to that. Above it the jerk does: an S-curve has
    /// a² <= 2·jerk·(top speed - v), a line that lies under the concave curve of what the bend leaves.
    fn ramp_to_limit(&self, jerk: f64) -> Ramp {
        let knee = self.speed.min(KNEE * (self.accel / self.curvature).sqrt());
        let accel = self.accel_left(knee);
        Ramp { accel, jerk: jerk.min(accel * accel / (2.0 * (self.speed - knee))) }
    }

    /// A ramp with the full jerk, and the speed up to which it may be used: that which the span leads to from
    /// `slow` with the acceleration that the bend leaves at that speed. It is the better one on a short span.
    fn ramp_below_limit(&self, slow: f64, jerk: f64) -> Option<(Ramp, f64)> {
        let (square, weight) = (slow * slow, 1.0 + (2.0 * self.length * self.curvature).powi(2));
        let spread = (2.0 * self.length * self.accel).powi(2) * weight - square * square * (weight - 1.0);
        let top = ((square + spread.sqrt()) / weight).sqrt().min(self.speed);
        let accel = self.accel_left(top);
        (self.curvature > 0.0 && top > slow && accel > 0.0).then_some((Ramp { accel, jerk }, top))
    }

    fn accel_left(&self, speed: f64) -> f64 {
        (self.accel * self.accel - (self.curvature * speed * speed).powi(2)).max(0.0).sqrt()
    }

    /// The highest speed at one end, up to `cap`, that goes with `slow` at the other.
    fn reach(&self, slow: f64, cap: f64, jerk: f64) -> f64 {
        if slow >= cap {
            return cap;
        }
        let reached = self.ramp_to_limit(jerk).reach(slow, self.length, cap);
        let brisk = self.ramp_below_limit(slow, jerk).filter(|_| reached < cap);
        brisk.map_or(reached, |(ramp, top)| reached.max(ramp.reach(slow, self.length, cap.min(top))))
    }

    /// The quicker of the curves that its two ramps make. At least one of them fits.
    fn curve(&self, entry: f64, jerk: f64) -> SCurve {
        let with = |(ramp, top): (Ramp, f64)| SCurve::new(self.length, entry, self.exit, top, ramp);
        let usual = (self.ramp_to_limit(jerk), self.speed);
        let Some(brisk) = self.ramp_below_limit(entry.min(self.exit), jerk) else { return with(usual) };
        let needed = [usual, brisk].map(|(ramp, _)| ramp.distance(entry, self.exit));
        if entry.max(self.exit) > brisk.1 {
            return with(usual);
        }
        if needed[0].max(needed[1]) > self.length {
            return with(if needed[1] < needed[0] { brisk } else { usual });
        }
        let [usual, brisk] = [usual, brisk].map(with);
        if brisk.seconds < usual.seconds { brisk } else { usual }
    }
}

#[derive(Debug, Default)]
pub struct LookAhead {
    jerk: f64,
    pieces: Vec<Piece>,
    spans: Vec<Span>,
    /// The speed at the start of the first span.
    entry: f64,
    /// The last span may still grow.
    open: bool,
}

impl LookAhead {
    pub fn new(jerk: f64) -> Self {
        Self { jerk, ..Self::default() }
    }

    /// Adds a piece, or with `None` a sharp corner. The allowed speed must be above zero.
    pub fn push(&mut self, piece: Option<Piece>, allowance: Allowance, follower: &mut impl Follower) -> Result<()> {
        let next = Span::new(allowance, usize::from(piece.is_some()));
        self.pieces.extend(piece);
        match self.spans.last_mut().filter(|_| self.open).and_then(|last| Some((last.joined(&next, self.jerk)?, last)))
        {
            Some((both, last)) => *last = both,
            None => self.spans.push(next),
        }
        self.open = true;
        if self.pieces.len() >= WINDOW { self.run(WINDOW / 2, follower) } else { Ok(()) }
    }

    /// Runs all that waits, to a standstill.
    pub fn stop(&mut self, follower: &mut impl Follower) -> Result<()> {
        self.run(usize::MAX, follower)
    }

    /// Plans to stop at the end of what is known, and runs whole spans until `wanted` pieces are done.
    fn run(&mut self, wanted: usize, follower: &mut impl Follower) -> Result<()> {
        self.plan();
        let (mut pieces, mut spans) = (0, 0);
        for span in &self.spans {
            if pieces >= wanted {
                break;
            }
            if span.pieces > 0 {
                follower.run(&span.curve(self.entry, self.jerk), &self.pieces[pieces..][..span.pieces])?;
            }
            (self.entry, pieces, spans) = (span.exit, pieces + span.pieces, spans + 1);
        }
        self.pieces.drain(..pieces);
        self.spans.drain(..spans);
        self.open = false;
        Ok(())
    }

    fn plan(&mut self) {
        let mut exit = 0.0;
        for index in (0..self.spans.len()).rev() {
            let (before, span) = (self.spans[index.saturating_sub(1)].speed, &mut self.spans[index]);
            span.highest_entry = span.reach(exit, span.speed.min(before), self.jerk);
            exit = span.highest_entry;
        }
        let mut entry = self.entry;
        for index in 0..self.spans.len() {
            let highest_exit = self.spans.get(index + 1).map_or(0.0, |next| next.highest_entry);
            let span = &mut self.spans[index];
            // Slowing to a crawl can take more room than stopping. So a longer view can rule out a speed
            // that the head already has, and then the earlier plan stands.
            if entry <= span.highest_entry || span.reach(highest_exit, entry, self.jerk) >= entry {
                span.exit = span.reach(entry, highest_exit, self.jerk);
            }
            entry = span.exit;
        }
    }
}
