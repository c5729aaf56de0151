//! Judging an output against its input, with the interpreter that shares no code with the product.

use crate::support::oracle::{self, Motion, Xyz, distance, distance_to_line};
use gplumb::gcode::{Job, ReadOptions, Source, Writer};
use gplumb::motion::firmware::estimate;
use gplumb::stage::smooth::{self, Corners, Options, Summary};
use std::fmt::Write;

/// How far the chords that stand for an arc here may be from it.
pub const CHECK_ERROR: f64 = 0.000_05;

pub fn job(text: &str) -> Job {
    Job::new(Source::read("test", text.as_bytes()).unwrap(), ReadOptions::default()).unwrap()
}

pub fn seconds(text: &str) -> f64 {
    estimate(&job(text), &Default::default()).unwrap()
}

pub fn with_corners(corners: Corners) -> Options {
    Options { corners, ..Options::default() }
}

pub fn smoothed(text: &str, options: Options) -> (String, Summary) {
    let (job, mut bytes) = (job(text), Vec::new());
    let summary = smooth::smooth(&job, options, &Default::default(), &mut Writer::for_job(&mut bytes, &job)).unwrap();
    (String::from_utf8_lossy(&bytes).into(), summary)
}

/// A job that travels to the first point and lays one bead through the rest, with 0.05 of E a millimetre.
pub fn bead(points: &[Xyz]) -> String {
    let [x, y, z] = points[0];
    let mut text = format!("G90\nM83\nG1 X{x:.3} Y{y:.3} Z{z:.3} F3600\n");
    for ends in points.windows(2) {
        let [x, y, z] = ends[1];
        writeln!(text, "G1 X{x:.3} Y{y:.3} Z{z:.3} E{:.5}", 0.05 * distance(ends[0], ends[1])).unwrap();
    }
    text
}

/// The ends of `count` chords over `turns` turns about (50, 50), which climb by `rise` in all.
pub fn coil(radius: f64, turns: f64, count: usize, rise: f64) -> Vec<Xyz> {
    let point = |share: f64| {
        let (sin, cos) = (std::f64::consts::TAU * turns * share).sin_cos();
        [50.0 + radius * cos, 50.0 + radius * sin, 1.0 + rise * share]
    };
    (0..=count).map(|index| point(index as f64 / count as f64)).collect()
}

pub fn beads(text: &str) -> Vec<Motion> {
    oracle::run(text).into_iter().filter(Motion::is_bead).collect()
}

pub fn length(motions: &[Motion]) -> f64 {
    motions.iter().map(Motion::length).sum()
}

/// Successive moves of one sort. Smoothing must keep each stroke, and its two ends.
pub fn strokes(motions: &[Motion]) -> Vec<&[Motion]> {
    let sort = |motion: &Motion| {
        let sign = (motion.e > 1e-7, motion.e < -1e-7);
        (sign, (motion.feed * 10.0).round(), motion.code == 0, motion.spindle, motion.moves_xy())
    };
    motions.chunk_by(|a, b| sort(a) == sort(b) && a.to == b.from).collect()
}

fn flatten(stroke: &[Motion]) -> Vec<Xyz> {
    let mut points = vec![stroke[0].from];
    for motion in stroke {
        let count =
            motion.arc.map_or(1.0, |(_, sweep, _)| (motion.length() * sweep.abs() / (8.0 * CHECK_ERROR)).sqrt().ceil());
        // Firmware keeps the start's radius, and jumps to the end from there.
        points.extend((1..=count as usize).map(|index| motion.at((index as f64 / count).min(1.0 - 1e-12))));
        points.extend(motion.arc.map(|_| motion.to));
    }
    points
}

/// The furthest that a point of `from` is from the path `to`, if that is more than `worst`.
fn furthest(from: &[Xyz], to: &[Xyz], spacing: f64, mut worst: f64) -> f64 {
    let (mut cursor, segments) = (0_usize, to.len() - 1);
    for ends in from.windows(2) {
        let count = (distance(ends[0], ends[1]) / spacing).ceil().max(1.0) * 2.0;
        for index in 0..=count as usize {
            let point = [0, 1, 2].map(|axis| ends[0][axis] + (ends[1][axis] - ends[0][axis]) * index as f64 / count);
            // Look outwards from the last match, and stop once this point cannot be the worst.
            let mut nearest = (f64::INFINITY, cursor);
            for candidate in (0..segments).flat_map(|step| [cursor + step, cursor.wrapping_sub(step + 1)]) {
                if candidate < segments {
                    let gap = distance_to_line(point, to[candidate], to[candidate + 1]);
                    nearest = if gap < nearest.0 { (gap, candidate) } else { nearest };
                }
                if nearest.0 <= worst {
                    break;
                }
            }
            (worst, cursor) = (worst.max(nearest.0), nearest.1);
        }
    }
    worst
}

/// Checks that every stroke keeps its ends and its material, and that every arc is sound.
///
/// Gives the largest distance between a stroke and its new form, in both directions, probed at least every
/// half `spacing`. `blended` says that E a millimetre is what must stay, and not the total.
#[track_caller]
pub fn deviation(input: &str, output: &str, spacing: f64, blended: bool) -> f64 {
    let rrf = input.contains("gcode_flavor = reprapfirmware");
    let (before, after) = (oracle::run_as(input, rrf), oracle::run_as(output, rrf));
    let (mut worst, mut owed, old_strokes, new_strokes) = (CHECK_ERROR, 0.0, strokes(&before), strokes(&after));
    for (old, new) in old_strokes.iter().zip(&new_strokes) {
        let place = format!("input line {}, output line {}", old[0].line, new[0].line);
        let ends = distance(old[0].from, new[0].from).max(distance(old[old.len() - 1].to, new[new.len() - 1].to));
        assert!(ends < 0.0009, "an end moved by {ends} at {place}");
        let (e_old, e_new) = (oracle::material(old), oracle::material(new));
        if blended && old[0].is_bead() {
            let ratio = (e_new / length(new)) / (e_old / length(old));
            assert!((ratio - 1.0).abs() < 0.03 + 2e-5 / e_old, "the flow changed by {ratio} at {place}");
        } else {
            owed += e_old - e_new;
            assert!(blended || owed.abs() < 2e-5, "{owed} of E is owed at {place}");
            assert!((e_old - e_new).abs() < 2e-5, "E changed from {e_old} to {e_new} at {place}");
        }
        if old.len() != new.len() || old.iter().zip(*new).any(|(a, b)| (a.from, a.to, a.arc) != (b.from, b.to, b.arc)) {
            let (old, new) = (flatten(old), flatten(new));
            worst = furthest(&new, &old, spacing, furthest(&old, &new, spacing, worst));
        }
    }
    assert_eq!(old_strokes.len(), new_strokes.len());
    if before.iter().all(|motion| motion.arc.is_none()) {
        after.iter().for_each(assert_sound);
    }
    worst
}

fn assert_sound(motion: &Motion) {
    let Some((centre, sweep, _)) = motion.arc else { return };
    let [start, end] = [motion.from, motion.to].map(|point| (point[0] - centre[0]).hypot(point[1] - centre[1]));
    assert!((0.015..1001.0).contains(&start) && (start - end).abs() < 0.003, "{motion:?}");
    assert!(sweep.abs() < std::f64::consts::TAU - 1e-6, "{motion:?}");
}

/// The largest distance between the input's strokes and the chords that a firmware makes of the output's.
pub fn deviation_as_run(input: &str, output: &str, firmware: &str) -> f64 {
    let (before, after) = (oracle::run_on(input, firmware), oracle::run_on(output, firmware));
    let (old_strokes, new_strokes, mut worst) = (strokes(&before), strokes(&after), CHECK_ERROR);
    assert_eq!(old_strokes.len(), new_strokes.len());
    for (old, new) in old_strokes.iter().zip(new_strokes).filter(|(old, _)| old[0].moves_xy()) {
        let chords: Vec<Motion> = new.iter().flat_map(|motion| motion.as_run(firmware)).collect();
        let (old, new) = (flatten(old), flatten(&chords));
        worst = furthest(&new, &old, 0.5, furthest(&old, &new, 0.5, worst));
    }
    worst
}
