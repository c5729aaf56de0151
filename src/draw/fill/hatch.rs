//! Parallel lines across the area that some loops enclose, linked into zig-zags.
//!
//! A link follows the area's own edge from one line to the next, so it cannot leave the area.

use super::crossings;
use crate::geometry::{Point2, polygon};
use crate::{Error, Result};
use i_overlay::core::fill_rule::FillRule;
use i_overlay::float::simplify::SimplifyShape;
use i_overlay::mesh::float::outline::offset::OutlineOffset;
use i_overlay::mesh::float::style::{LineJoin, OutlineStyle};
use nalgebra::Rotation2;

/// The most hatch lines for one pen.
const MOST_LINES: f64 = 2e6;

/// The radians that each chord of an inset's rounded corner turns by. Round a slight inset, few are enough.
const FINE_JOIN: f64 = 0.2;
const COARSE_JOIN: f64 = 0.7;
const SLIGHT_INSET_MM: f64 = 0.02;

/// A shorter move could be lost in rounding.
const SAME_POINT_MM: f64 = 0.002;

/// Which places are inside, where loops nest or cross.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Rule {
    /// Those within an odd number of loops.
    EvenOdd,
    /// Those that the loops wind round, so that a hole runs the other way, as in fonts.
    NonZero,
}

#[derive(Debug, Clone)]
pub struct Pattern {
    pub spacing: f64,
    /// One set of lines for each, in radians.
    pub angles: Vec<f64>,
    /// How far inside the edge the lines stay.
    pub inset: f64,
    pub rule: Rule,
    pub link: bool,
}

/// The polylines that fill the loops.
pub fn hatch(loops: &[Vec<Point2>], pattern: &Pattern) -> Result<Vec<Vec<Point2>>> {
    let perimeter: f64 = loops.iter().flat_map(|outline| polygon::edges(outline)).map(|(a, b)| (b - a).norm()).sum();
    if perimeter / pattern.spacing / 2.0 * pattern.angles.len() as f64 > MOST_LINES {
        return Err(Error::refused(format!(
            "the fill could take more than {MOST_LINES} lines; give a larger --spacing"
        )));
    }
    if crossings::are_too_many(loops) {
        return Err(Error::refused(format!(
            "the loops of one pen cross each other, or lie on each other, more than the limit of {} times; unite the shapes in the drawing first",
            crossings::MOST
        )));
    }
    let loops: Vec<Vec<[f64; 2]>> =
        loops.iter().map(|outline| outline.iter().map(|&corner| corner.into()).collect()).collect();
    let rule = if pattern.rule == Rule::EvenOdd { FillRule::EvenOdd } else { FillRule::NonZero };
    let style = OutlineStyle::new(-pattern.inset).line_join(LineJoin::Round(if pattern.inset > SLIGHT_INSET_MM {
        FINE_JOIN
    } else {
        COARSE_JOIN
    }));
    let mut polylines = Vec::new();
    for shape in loops.simplify_shape(rule).iter().flat_map(|shape| shape.outline(&style)) {
        for &angle in &pattern.angles {
            let turn = Rotation2::new(angle);
            let level =
                |outline: &Vec<[f64; 2]>| outline.iter().map(|&corner| turn.inverse() * Point2::from(corner)).collect();
            let found = Lines::across(shape.iter().map(level).collect(), pattern.spacing).zig_zags(pattern);
            polylines.extend(found.into_iter().map(|points| points.into_iter().map(|point| turn * point).collect()));
        }
    }
    Ok(polylines)
}

/// Where an outline crosses a line.
#[derive(Debug, Clone, Copy)]
struct Crossing {
    line: i64,
    at: Point2,
    outline: usize,
    edge: usize,
    /// The crossings before and after it on the same outline.
    beside: [usize; 2],
    /// The crossing at the other end of its span.
    partner: usize,
}

/// Level lines across one shape and its holes.
struct Lines {
    outlines: Vec<Vec<Point2>>,
    crossings: Vec<Crossing>,
    /// The crossings from the lowest line up and from left to right, so in pairs.
    sorted: Vec<usize>,
}

impl Lines {
    fn across(outlines: Vec<Vec<Point2>>, spacing: f64) -> Self {
        let (low, high) =
            outlines.iter().flatten().fold((f64::MAX, f64::MIN), |(low, high), at| (low.min(at.y), high.max(at.y)));
        // Centred, so that the first and last lines are within half a spacing of the shape's ends.
        let first = (low + high - (((high - low) / spacing).ceil() - 1.0) * spacing) / 2.0;
        let next_line = |point: Point2| ((point.y - first) / spacing).ceil() as i64;
        let mut crossings = Vec::new();
        for (outline, corners) in outlines.iter().enumerate() {
            let start = crossings.len();
            for (edge, (a, b)) in polygon::edges(corners).enumerate() {
                let from = next_line(a);
                let to = next_line(b);
                for line in (from..to).chain((to..from).rev()) {
                    let at = a + (b - a) * ((first + line as f64 * spacing - a.y) / (b.y - a.y)).clamp(0.0, 1.0);
                    let index = crossings.len();
                    crossings.push(Crossing {
                        line,
                        at,
                        outline,
                        edge,
                        beside: [index.wrapping_sub(1), index + 1],
                        partner: 0,
                    });
                }
            }
            if let Some(last) = crossings.len().checked_sub(1).filter(|&last| last >= start) {
                crossings[start].beside[0] = last;
                crossings[last].beside[1] = start;
            }
        }
        let mut sorted: Vec<usize> = (0..crossings.len()).collect();
        sorted.sort_by(|&a, &b| {
            crossings[a].line.cmp(&crossings[b].line).then(crossings[a].at.x.total_cmp(&crossings[b].at.x))
        });
        for &[left, right] in sorted.as_chunks().0 {
            crossings[left].partner = right;
            crossings[right].partner = left;
        }
        Self { outlines, crossings, sorted }
    }

    fn zig_zags(&self, pattern: &Pattern) -> Vec<Vec<Point2>> {
        let mut drawn = vec![false; self.crossings.len()];
        let mut polylines = Vec::new();
        for &[left, right] in self.sorted.as_chunks().0 {
            if drawn[left] {
                continue;
            }
            let mut entry = if self.onward(right, &drawn).is_some() { left } else { right };
            let mut points = Vec::new();
            loop {
                let exit = self.crossings[entry].partner;
                drawn[entry] = true;
                drawn[exit] = true;
                points.extend([self.crossings[entry].at, self.crossings[exit].at]);
                let Some(side) = self.onward(exit, &drawn).filter(|_| pattern.link) else { break };
                entry = self.crossings[exit].beside[side];
                points.extend(self.corners_between(exit, side));
            }
            points.dedup_by(|a, b| (*a - *b).norm() < SAME_POINT_MM);
            polylines.extend((points.len() > 1).then_some(points));
        }
        polylines
    }

    /// Which way round the outline (0 is back, 1 is on) leads from a crossing to a line above that is yet to be drawn.
    fn onward(&self, from: usize, drawn: &[bool]) -> Option<usize> {
        let Crossing { line, beside, .. } = self.crossings[from];
        beside.iter().position(|&next| self.crossings[next].line == line + 1 && !drawn[next])
    }

    fn corners_between(&self, from: usize, side: usize) -> impl Iterator<Item = Point2> + '_ {
        let start = self.crossings[from];
        let end = self.crossings[self.crossings[from].beside[side]];
        let corners = &self.outlines[start.outline];
        let count = corners.len();
        let steps = if side == 1 { end.edge + count - start.edge } else { start.edge + count - end.edge } % count;
        (0..steps)
            .map(move |step| corners[if side == 1 { start.edge + 1 + step } else { start.edge + count - step } % count])
    }
}
