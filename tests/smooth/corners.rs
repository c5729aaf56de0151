//! Corner blends as they are written.

use crate::compare::{CHECK_ERROR, bead, beads, deviation, length, seconds, smoothed, with_corners};
use crate::support::oracle::{self, Motion, Xyz, distance};
use gplumb::stage::smooth::{Corners, Options};

const SQUARE: [Xyz; 5] =
    [[10.0, 10.0, 1.0], [30.0, 10.0, 1.0], [30.0, 30.0, 1.0], [10.0, 30.0, 1.0], [10.0, 10.0, 1.0]];

/// Two legs that meet at (50, 50) with this turn.
fn elbow(degrees: f64, legs: [f64; 2]) -> [Xyz; 3] {
    let (sin, cos) = degrees.to_radians().sin_cos();
    [[50.0 - legs[0], 50.0, 1.0], [50.0, 50.0, 1.0], [50.0 + legs[1] * cos, 50.0 + legs[1] * sin, 1.0]]
}

/// Blends, and checks the tolerance and the time. Gives the beads and the count of blends.
#[track_caller]
fn blended(input: &str, options: Options) -> (Vec<Motion>, u64) {
    let (output, summary) = smoothed(input, options);
    assert!(deviation(input, &output, 0.01, true) <= options.corner_tolerance + CHECK_ERROR);
    assert!(summary.corners_blended == 0 || seconds(&output) < seconds(input));
    (beads(&output), summary.corners_blended)
}

/// The largest change of direction between two moves, in degrees.
fn sharpest_joint(motions: &[Motion]) -> f64 {
    let heading = |a: Xyz, b: Xyz| (b[1] - a[1]).atan2(b[0] - a[0]).to_degrees();
    let kink =
        |pair: &[Motion]| heading(pair[1].from, pair[1].at(1e-4)) - heading(pair[0].at(0.9998), pair[0].at(0.9999));
    motions.windows(2).map(|pair| ((kink(pair) + 180.0).rem_euclid(360.0) - 180.0).abs()).fold(0.0, f64::max)
}

#[test]
fn a_squares_corners_become_tangent_arcs_with_the_same_flow() {
    let (moves, _) = blended(&bead(&SQUARE), Options::default());
    assert_eq!(moves.iter().map(|motion| motion.code).collect::<Vec<_>>(), [1, 3, 1, 3, 1, 3, 1]);
    assert!(sharpest_joint(&moves) < 0.5);
    assert!(moves.iter().all(|motion| (motion.e / motion.length() - 0.05).abs() < 0.0003));
    assert_eq!((moves[0].from, moves[6].to), (SQUARE[0], SQUARE[4]));
    assert!(length(&moves) < 79.8);
}

#[test]
fn every_shape_blends_ordinary_corners_at_any_heading() {
    for (corners, arcs) in
        [(Corners::Arc, true), (Corners::Arc, false), (Corners::Bezier, true), (Corners::Bezier, false)]
    {
        for degrees in [20.0, -30.0, 45.0, -60.0, 75.0, 90.0] {
            let mut count = 0;
            for (sin, cos) in (0..20).map(|step| (0.37 * f64::from(step)).sin_cos()) {
                let turned = elbow(degrees, [10.0; 2]).map(|[x, y, z]| [x * cos - y * sin, x * sin + y * cos, z]);
                let input = bead(&turned).replace("F3600", "F6000");
                let (moves, blends) = blended(&input, Options { arcs, ..with_corners(corners) });
                assert!(arcs || moves.iter().all(|motion| motion.arc.is_none()));
                count += blends;
            }
            println!("{corners:?} {arcs} {degrees}: {count}");
            assert!(count >= if degrees < 90.0 { 20 } else { 10 });
        }
    }
}

#[test]
fn a_bezier_blend_bends_gradually() {
    let options = Options { corner_tolerance: 1.0, ..with_corners(Corners::Bezier) };
    let (moves, _) = blended(&bead(&elbow(90.0, [20.0; 2])), options);
    let curvatures: Vec<f64> =
        moves.iter().map(|motion| motion.arc.map_or(0.0, |arc| arc.1 / motion.length())).collect();
    assert!(moves.len() >= 7 && sharpest_joint(&moves) < 4.0, "{moves:?}");
    assert!(curvatures[1] < 0.98 * curvatures[moves.len() / 2], "{curvatures:?}");
}

#[test]
fn a_blend_takes_at_most_a_third_of_its_shorter_leg() {
    for corners in [Corners::Arc, Corners::Bezier] {
        let options = Options { corner_tolerance: 2.0, fit: false, ..with_corners(corners) };
        let (moves, _) = blended(&bead(&elbow(60.0, [20.0, 3.0])), options);
        for end in [moves[0].to, moves[moves.len() - 1].from] {
            assert!((0.9..=1.001).contains(&distance(end, [50.0, 50.0, 1.0])), "{moves:?}");
        }
    }
}

#[test]
fn corners_between_lines_and_arcs_are_blended() {
    let input = "M83\nG1 X0 Y0 Z1 F3600\nG1 X20 E1\nG2 X30 I5 J-3 E0.6008\nG2 X40 I5 J-8 E0.527\nG1 X50 Y2 E0.5099\n";
    let (moves, count) = blended(input, Options { corner_tolerance: 0.2, ..Options::default() });
    assert!(count == 3 && sharpest_joint(&moves) < 0.5, "{moves:?}");
    assert_eq!(blended(input, Options { corner_tolerance: 0.2, ..with_corners(Corners::Bezier) }).1, 3);
}

#[test]
fn blends_stay_on_a_tilted_plane() {
    let plane = |x: f64, y: f64| 1.0 + 0.05 * x + 0.03 * y;
    let input =
        "M201 Z3000\nM203 Z50\n".to_owned() + &bead(&elbow(60.0, [20.0; 2]).map(|[x, y, _]| [x, y, plane(x, y)]));
    for corners in [Corners::Arc, Corners::Bezier] {
        let (moves, count) = blended(&input, with_corners(corners));
        assert_eq!(count, 1);
        assert!(moves.iter().flat_map(|motion| motion.samples(0.05)).all(|[x, y, z]| (z - plane(x, y)).abs() < 0.007));
    }
}

#[test]
fn a_corner_stays_where_a_blend_would_not_help() {
    let count = |input: &str, corner_tolerance| blended(input, Options { corner_tolerance, ..Options::default() }).1;
    assert_eq!(count(&bead(&SQUARE), 0.02), 0, "too small for Marlin to run as a curve");
    assert_eq!(count(&bead(&elbow(170.0, [20.0; 2])), 0.1), 0, "no gentler");
    let loose = "M205 J0.3\n".to_owned() + &bead(&SQUARE);
    assert_eq!(count(&loose, 0.1), 0, "slower than a corner that the firmware takes fast");
    assert_eq!(count(&bead(&elbow(12.0, [20.0; 2])), 0.1), 0, "taken at full speed anyway");
}

#[test]
fn travel_retractions_and_wipes_keep_their_corners() {
    let input =
        "M83\nG1 X0 Y0 Z1 F3600\nG1 X20 E1\nG1 E-1\nG1 E1\nG1 Y20 E1\nG1 X15 E-0.5\nG1 Y15 E-0.5\nG1 X0\nG1 Y0\n";
    assert!(smoothed(input, Options::default()).0.contains(input));
}

#[test]
fn a_retraction_keeps_its_length_in_absolute_e() {
    let input = "G1 X0 Y0 Z1 F3600\nG1 X20 E1\nG1 X30 Y17.321 E2\nG1 E1.2\nG1 X0\nG1 E2\n";
    let (output, summary) = smoothed(input, Options::default());
    let amounts: Vec<f64> =
        oracle::run(&output).iter().rev().take(3).map(|motion| (motion.e * 1e5).round() / 1e5).collect();
    assert_eq!((summary.corners_blended, amounts), (1, vec![0.8, 0.0, -0.8]));
}
