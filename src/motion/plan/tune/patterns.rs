//! A small job with one bead of each kind of motion, to tune with when there is no job at hand.

use crate::Result;
use crate::gcode::{Firmware, Job, Move, Position, ReadOptions, Source, Writer};
use crate::geometry::{Point, Segment};
use crate::motion::plan::kind::MotionKind;
use std::f64::consts::TAU;

/// 100 mm/s, with the E of a bead 0.45 mm wide and 0.2 mm high.
const FEED: f64 = 6000.0;
const E_PER_MM: f64 = 0.034;

fn polar(turns: f64, radius: f64) -> Point {
    Point::new(50.0 + radius * (TAU * turns).cos(), 50.0 + radius * (TAU * turns).sin(), 0.2)
}

/// A star, a flower or a hatched rectangle.
fn bead(kind: MotionKind) -> Vec<Point> {
    let star = |index: u32| polar(f64::from(index) / 18.0, [35.0, 18.0][index as usize % 2]);
    let flower = |turns: f64| polar(turns, 20.0 + 4.0 * (6.0 * TAU * turns).sin());
    let hatch =
        |index: u32| Point::new([35.0, 65.0, 65.0, 35.0][index as usize % 4], 40.0 + 0.45 * f64::from(index / 2), 0.2);
    match kind {
        MotionKind::Corners => (0..=18).map(star).collect(),
        MotionKind::Curves => (0..=400).map(|index| flower(f64::from(index) / 400.0)).collect(),
        MotionKind::Raster => (0..80).map(hatch).collect(),
    }
}

pub fn job(firmware: Firmware) -> Result<Job> {
    let mut text = Vec::new();
    let mut out = Writer::new(&mut text, firmware);
    out.command("M83")?;
    for points in MotionKind::ALL.map(bead) {
        out.write_move(&Move::to(Position::from(points[0]), FEED))?;
        for line in points.windows(2).map(|ends| Segment::line(ends[0], ends[1])) {
            out.write_move(&Move::along(&line, line.length() * E_PER_MM, FEED))?;
        }
    }
    out.finish()?;
    Job::new(Source::read("patterns", &text[..])?, ReadOptions { firmware: Some(firmware), ..ReadOptions::default() })
}
