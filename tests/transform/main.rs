//! `vision-xform`, run as users run it and judged by the separate interpreter.

mod cases;
mod corpus;
mod dialects;
mod drape;
mod frames;
mod locate_flags;
mod material;
mod plate;
mod points;
mod repeat;
mod slips;
#[path = "../support/mod.rs"]
mod support;
mod transforms;

use support::oracle::{self, Motion, Xyz};

type Rows = [[f64; 4]; 3];

fn apply(matrix: &Rows, point: Xyz) -> Xyz {
    matrix.map(|row| row[0] * point[0] + row[1] * point[1] + row[2] * point[2] + row[3])
}

/// A tilt about X, then a turn about Z, both through `pivot`, which then goes to `to`.
fn rigid(turn: f64, tilt: f64, pivot: Xyz, to: Xyz) -> Rows {
    let ((sin, cos), (lean, upright)) = (turn.to_radians().sin_cos(), tilt.to_radians().sin_cos());
    let mut rows =
        [[cos, -sin * upright, sin * lean, 0.0], [sin, cos * upright, -cos * lean, 0.0], [0.0, lean, upright, 0.0]];
    let moved = apply(&rows, pivot);
    (0..3).for_each(|axis| rows[axis][3] = to[axis] - moved[axis]);
    rows
}

fn matrix_flag(matrix: &Rows) -> String {
    format!("--matrix {}", matrix.as_flattened().iter().map(f64::to_string).collect::<Vec<_>>().join(","))
}

/// A pose file's text, for a rectangular plate.
fn pose_text(matrix: &Rows, size: [f64; 2]) -> String {
    format!("(version: 1, {})", reference_text(matrix, size))
}

fn reference_text(matrix: &Rows, [width, depth]: [f64; 2]) -> String {
    let rows = matrix.map(|[a, b, c, d]| format!("({a:?}, {b:?}, {c:?}, {d:?})")).join(", ");
    format!("matrix: ({rows}, (0, 0, 0, 1)), outline: Rectangle(size_mm: ({width}, {depth}))")
}

/// The worst distance between where the matrix puts the `wanted` beads and the `found` ones.
///
/// They are walked side by side, since an arc may have become many chords.
fn worst_error(wanted: &[Motion], found: &[Motion], matrix: &Rows) -> f64 {
    let (mut found, mut worst) = (found.iter(), 0.0_f64);
    for bead in wanted {
        let path: Vec<Xyz> = bead
            .samples(if bead.arc.is_some() { 0.02 } else { 1e9 })
            .into_iter()
            .map(|point| apply(matrix, point))
            .collect();
        let (end, length) =
            (path[path.len() - 1], path.windows(2).map(|pair| oracle::distance(pair[0], pair[1])).sum::<f64>());
        let mut covered = 0.0;
        loop {
            let piece = found.next().unwrap_or_else(|| panic!("the bead of line {} is missing", bead.line));
            if covered == 0.0 {
                worst = worst.max(oracle::distance(piece.from, path[0]));
            }
            for point in [0.25, 0.5, 1.0].map(|fraction| piece.at(fraction)) {
                worst = worst.max(
                    path.windows(2)
                        .map(|pair| oracle::distance_to_line(point, pair[0], pair[1]))
                        .fold(f64::INFINITY, f64::min),
                );
            }
            covered += piece.length();
            assert!(covered < length * 1.01 + 0.05, "line {} became {covered} mm, not {length}", bead.line);
            if oracle::distance(piece.to, end) < 0.002 && covered > length / 2.0 - 0.002 {
                break;
            }
        }
    }
    assert!(found.next().is_none(), "there are beads that the input does not have");
    worst
}

fn beads(text: &str) -> Vec<Motion> {
    oracle::run(text).into_iter().filter(Motion::is_bead).collect()
}

/// The output without gplumb's own comments.
fn body(output: &str) -> String {
    output.split_inclusive('\n').filter(|line| !line.starts_with(";gplumb:")).collect()
}
