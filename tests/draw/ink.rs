//! What a job leaves on the paper.

use crate::support::oracle::{self, Motion, Xyz, distance, distance_to_line};

pub type Xy = [f64; 2];

/// A move that draws, or for a dot one that goes nowhere.
#[derive(Debug, Clone)]
pub struct Ink {
    pub path: Motion,
    /// The pen changes before it, and the level of the switch.
    pub pen: (usize, i64),
}

/// How a job's tool is known to be drawing.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Sign {
    /// It is on the plane Z = a X + b Y + c.
    Height([f64; 3]),
    /// `M3`, or an `M280` or `M300` below 40, or `M106`.
    Switch,
    Extrusion,
}

pub const ON_PAPER: Sign = Sign::Height([0.0; 3]);

/// The pen and the switch's level once each line has run.
fn states(job: &str) -> Vec<(usize, i64)> {
    let mut state = (0, 0);
    let after = |line: &str| {
        let words = oracle::words(line);
        let level = words.iter().find(|word| word.0 == 'S').map_or(0, |word| word.1 as i64);
        match words.first().map(|&(letter, number)| (letter, number as i64)) {
            Some(('M', 3 | 106)) => state.1 = level,
            Some(('M', 5 | 107)) => state.1 = 0,
            Some(('M', 280 | 300)) => state.1 = if level < 40 { level } else { 0 },
            Some(('M', 0) | ('T', _)) => state.0 += 1,
            _ => state.0 += usize::from(line.starts_with("; layer") || line.starts_with("(layer")),
        }
        state
    };
    job.lines().map(after).collect()
}

/// The ink, and the millimetres of travel from the origin on.
pub fn read(job: &str, sign: Sign) -> (Vec<Ink>, f64) {
    let (states, motions) = (states(job), oracle::run(job));
    let (mut ink, mut travel) = (Vec::new(), 0.0);
    for (index, path) in motions.iter().enumerate() {
        let (pen, next) = (states[path.line - 1], motions.get(index + 1));
        let is_down = |at: Xyz| matches!(sign, Sign::Height([a, b, c]) if at[2] < a * at[0] + b * at[1] + c + 0.01);
        let draws = match sign {
            Sign::Height(_) => is_down(path.from) && is_down(path.to),
            Sign::Switch => pen.1 > 0,
            Sign::Extrusion => path.e > 0.0,
        };
        if path.moves_xy() && draws {
            ink.push(Ink { path: path.clone(), pen });
            continue;
        }
        travel += (path.to[0] - path.from[0]).hypot(path.to[1] - path.from[1]);
        let until = next.map_or(states.len(), |next| next.line);
        let dabbed = states[path.line..until].iter().find(|state| state.1 > 0).filter(|_| states[until - 1].1 == 0);
        let touched = is_down(path.to) && !is_down(path.from) && next.is_some_and(|next| !is_down(next.to));
        if let Some(&pen) = dabbed.or(touched.then_some(&pen)) {
            ink.push(Ink { path: Motion { from: path.to, arc: None, feed: 0.0, ..path.clone() }, pen });
        }
    }
    (ink, travel)
}

pub fn paths(job: &str, sign: Sign) -> Vec<Motion> {
    read(job, sign).0.into_iter().map(|ink| ink.path).collect()
}

pub fn length(paths: &[Motion]) -> f64 {
    paths.iter().map(Motion::length).sum()
}

/// The runs of moves that follow each other without a break.
pub fn strokes(paths: &[Motion]) -> Vec<&[Motion]> {
    paths.chunk_by(|a, b| a.to == b.from && b.line - a.line < 3).collect()
}

/// The least and greatest X and Y.
pub fn extent(paths: &[Motion]) -> [Xy; 2] {
    let points: Vec<Xyz> = paths.iter().flat_map(|path| path.samples(0.05)).collect();
    [f64::min, f64::max].map(|pick| [0, 1].map(|axis| points.iter().map(|point| point[axis]).reduce(pick).unwrap()))
}

/// From a point to a line or an arc, in X and Y.
pub fn distance_to(path: &Motion, point: Xyz) -> f64 {
    let flat = |at: Xyz| [at[0], at[1], 0.0];
    let Some((centre, sweep, _)) = path.arc else {
        return distance_to_line(flat(point), flat(path.from), flat(path.to));
    };
    let polar = |at: Xyz| ((at[0] - centre[0]).hypot(at[1] - centre[1]), (at[1] - centre[1]).atan2(at[0] - centre[0]));
    let ((radius, start), (reach, bearing)) = (polar(path.from), polar(point));
    let within = ((bearing - start) * sweep.signum()).rem_euclid(std::f64::consts::TAU) <= sweep.abs();
    let to_ends = distance(flat(point), flat(path.from)).min(distance(flat(point), flat(path.to)));
    if within { (reach - radius).abs() } else { to_ends }
}

pub fn nearest(paths: &[Motion], point: Xyz) -> f64 {
    paths.iter().map(|path| distance_to(path, point)).fold(f64::INFINITY, f64::min)
}

/// How far any point of `paths` is from `others`.
pub fn furthest(paths: &[Motion], others: &[Motion], spacing: f64) -> f64 {
    paths.iter().flat_map(|path| path.samples(spacing)).map(|point| nearest(others, point)).fold(0.0, f64::max)
}

/// How many times closed polygons wind round a point.
pub fn winding(outlines: &[Vec<Xy>], [x, y]: Xy) -> i32 {
    let crossing = |edge: &[Xy]| {
        let side = (edge[1][0] - edge[0][0]) * (y - edge[0][1]) - (edge[1][1] - edge[0][1]) * (x - edge[0][0]);
        i32::from(edge[0][1] <= y && y < edge[1][1] && side > 0.0)
            - i32::from(edge[1][1] <= y && y < edge[0][1] && side < 0.0)
    };
    outlines.iter().flat_map(|outline| outline.windows(2)).map(crossing).sum()
}

/// Polylines as moves, to measure against.
pub fn as_paths(outlines: &[Vec<Xy>]) -> Vec<Motion> {
    let path = |edge: &[Xy]| {
        let [from, to] = [edge[0], edge[1]].map(|[x, y]| [x, y, 0.0]);
        Motion { line: 0, code: 1, from, to, e: 0.0, feed: 0.0, arc: None, spindle: false }
    };
    outlines.iter().flat_map(|outline| outline.windows(2)).map(path).collect()
}

/// Asserts that each job's ink lies on the other's, with the same pen, feed and bead, and that there is as much.
#[track_caller]
pub fn assert_same(before: &[Ink], after: &[Ink], context: &str) {
    let bead = |ink: &Ink| ink.path.e / ink.path.length().max(1e-9);
    for (these, those) in [(before, after), (after, before)] {
        for ink in these {
            let is_alike = |other: &&Ink| {
                other.pen == ink.pen
                    && (other.path.feed - ink.path.feed).abs() < 0.1
                    && (bead(other) - bead(ink)).abs() < 1e-3
            };
            let alike: Vec<Motion> = those.iter().filter(is_alike).map(|other| other.path.clone()).collect();
            let off = furthest(std::slice::from_ref(&ink.path), &alike, 0.7);
            assert!(off < 0.004, "{context}: {ink:?} is {off} mm from its like");
        }
    }
    let [before, after] = [before, after].map(|inks| inks.iter().map(|ink| ink.path.length()).sum::<f64>());
    assert!((before - after).abs() < 0.01 + 1e-4 * before, "{context}: {before} mm became {after} mm");
}
