//! What lies ahead in the job, in the target's frame, and its cutting into short pieces.

use crate::gcode::{Position, Step};
use crate::geometry::{Point, Vector};
use crate::motion::firmware::Trapezoid;
use std::collections::VecDeque;

/// A piece cuts no corner by more than this many millimetres.
const CHORD_TOLERANCE: f64 = 0.015;

/// No piece takes fewer seconds, so that a link at 115200 baud keeps up.
const SHORTEST: f64 = 0.007;

/// A place on the target, and the E that the job has used since the head came to it.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub struct Spot {
    pub at: Point,
    pub e: f64,
}

/// A straight move or a dwell.
#[derive(Debug, Clone, Copy)]
pub struct Leg {
    pub from: Spot,
    pub to: Spot,
    pub speeds: Trapezoid,
    pub deposits: bool,
    /// The job's line; 0 for the way to or from the job.
    pub line: u64,
    /// Seconds of it that are behind.
    pub done: f64,
}

impl Leg {
    /// A leg that is not the job's.
    pub fn between(from: Spot, to: Spot, speed: f64, acceleration: f64) -> Self {
        let length = (to.at - from.at).norm().max((to.e - from.e).abs());
        Self { from, to, speeds: Trapezoid::new(length, 0.0, speed, 0.0, acceleration), ..Self::dwell(from, 0.0) }
    }

    pub fn dwell(at: Spot, seconds: f64) -> Self {
        let speeds = Trapezoid::new(seconds, 1.0, 1.0, 1.0, 1.0);
        Self { from: at, to: at, speeds, deposits: false, line: 0, done: 0.0 }
    }

    fn left(&self) -> f64 {
        self.speeds.duration - self.done
    }

    fn after(&self, seconds: f64) -> Spot {
        if seconds >= self.left() {
            return self.to;
        }
        let share = self.speeds.distance_at(self.done + seconds) / self.speeds.length;
        Spot { at: self.from.at.lerp(&self.to.at, share), e: self.from.e + (self.to.e - self.from.e) * share }
    }

    fn heading(&self) -> Option<Vector> {
        (self.to.at - self.from.at).try_normalize(1e-12)
    }

    /// Legs of different kinds never share a piece.
    fn kind(&self) -> impl PartialEq + use<> {
        (self.deposits, self.to.e.partial_cmp(&self.from.e), self.heading().is_some(), self.line == 0)
    }
}

/// When a command among the moves takes effect.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Timing {
    /// It rides with the moves, or its time does not matter.
    InOrder,
    /// It acts as soon as it is read, so it is sent when the head gets to its place.
    AtItsPlace,
    /// The firmware stops the head for it.
    Standstill,
}

#[derive(Debug, Clone)]
pub struct Command {
    pub text: String,
    pub timing: Timing,
    /// The job's line; 0 for the way to or from the job.
    pub line: u64,
}

/// The start of a stretch that is followed.
#[derive(Debug, Clone, Copy)]
pub struct Entry {
    pub at: Point,
    /// False for a job that has not said where Z is. Z is then left alone.
    pub has_z: bool,
    /// What `G92` has added to Z. The stretch's positions are as the printer is told them.
    pub z_shift: f64,
    /// Where the lines that were passed on have left the head, as far as they say.
    pub head: Position,
}

#[derive(Debug, Clone)]
pub enum Cue<'a> {
    /// A line for the printer's frame.
    Pass(Step<'a>),
    Enter(Entry),
    Leg(Leg),
    Command(Command),
    /// The end of a stretch, with the commands that give the printer the job's modes back.
    Leave(Vec<String>),
}

impl Cue<'_> {
    fn as_leg(&self) -> Option<&Leg> {
        if let Cue::Leg(leg) = self { Some(leg) } else { None }
    }
}

/// What one block is to do.
#[derive(Debug, Clone, Copy)]
pub struct Piece {
    pub to: Spot,
    /// How much of the route's time it covers.
    span: f64,
    pub deposits: bool,
    pub line: u64,
}

impl Piece {
    /// A piece that is not the route's: the head keeps its place on the target.
    pub fn stay(at: Spot, seconds: f64) -> Self {
        Self { to: at, span: seconds, deposits: false, line: 0 }
    }

    pub fn seconds(&self) -> f64 {
        self.span.max(SHORTEST)
    }
}

#[derive(Debug, Default)]
pub struct Route<'a> {
    pub cues: VecDeque<Cue<'a>>,
}

impl Route<'_> {
    /// The legs up to the next command.
    fn legs(&self) -> impl Iterator<Item = &Leg> {
        self.cues.iter().map_while(Cue::as_leg)
    }

    /// The legs up to the next stop, with the commands between them left out.
    fn legs_to_stop(&self) -> impl Iterator<Item = &Leg> {
        let is_passed = |cue: &&Cue<'_>| matches!(cue, Cue::Command(command) if command.timing != Timing::Standstill);
        self.cues.iter().filter(move |cue| !is_passed(cue)).map_while(Cue::as_leg)
    }

    /// Whether the cues reach this many seconds ahead, or to the end of the stretch.
    pub fn reaches(&self, mut seconds: f64) -> bool {
        self.cues.iter().any(|cue| match cue {
            Cue::Leg(leg) => {
                seconds -= leg.left();
                seconds <= 0.0
            }
            Cue::Command(_) => false,
            Cue::Pass(_) | Cue::Enter(_) | Cue::Leave(_) => true,
        })
    }

    /// The next piece, of about this many seconds. It ends at a corner that is near, rather than cut it.
    pub fn piece(&self, seconds: f64) -> Option<Piece> {
        let first = self.legs().next()?;
        let mut room = 0.0;
        let mut bend = 0.0;
        let mut heading = first.heading();
        for leg in self.legs() {
            bend += heading.zip(leg.heading()).map_or(0.0, |(before, after)| (after - before).norm());
            if room >= 2.0 * seconds
                || leg.kind() != first.kind()
                || bend * leg.speeds.cruise * seconds / 4.0 > CHORD_TOLERANCE
            {
                break;
            }
            room += leg.left();
            heading = leg.heading();
        }
        let span = if room >= 2.0 * seconds { seconds } else { room / (room / seconds).round().max(1.0) };
        let (last, to) = walk(self.legs(), span)?;
        Some(Piece { to, span, deposits: first.deposits, line: last.line })
    }

    /// Where the job is some seconds after a piece. `None` if it stops there.
    pub fn beyond(&self, piece: &Piece, seconds: f64) -> Option<Spot> {
        walk(self.legs_to_stop(), piece.span + 1e-6)?;
        let end = || self.legs_to_stop().last().map(|leg| leg.to);
        walk(self.legs_to_stop(), piece.span + seconds).map(|(_, spot)| spot).or_else(end)
    }

    /// Puts a piece behind.
    pub fn pass(&mut self, piece: &Piece) {
        let mut seconds = piece.span;
        while let Some(Cue::Leg(leg)) = self.cues.front_mut() {
            if leg.left() > seconds + SAME_TIME {
                leg.done += seconds;
                return;
            }
            seconds -= leg.left();
            self.cues.pop_front();
            if seconds <= SAME_TIME {
                return;
            }
        }
    }

    /// Drops what is left of a way to or from the job.
    pub fn drop_detour(&mut self) {
        while matches!(self.cues.front(), Some(Cue::Leg(Leg { line: 0, .. }) | Cue::Command(Command { line: 0, .. }))) {
            self.cues.pop_front();
        }
    }
}

const SAME_TIME: f64 = 1e-9;

/// The leg and the spot some seconds along.
fn walk<'l>(legs: impl Iterator<Item = &'l Leg>, mut seconds: f64) -> Option<(&'l Leg, Spot)> {
    for leg in legs {
        if seconds <= leg.left() + SAME_TIME {
            return Some((leg, leg.after(seconds + SAME_TIME)));
        }
        seconds -= leg.left();
    }
    None
}
