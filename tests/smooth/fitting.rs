//! What is merged, and what is not.

use crate::compare::{bead, beads, coil, deviation, seconds, smoothed, with_corners};
use crate::support::oracle;
use gplumb::stage::smooth::{Corners, Options};

/// Fits with the corners off, and checks the tolerance.
#[track_caller]
fn fitted(input: &str) -> String {
    let (output, _) = smoothed(input, with_corners(Corners::Off));
    assert!(deviation(input, &output, 0.02, false) <= 0.025);
    output
}

/// Twenty steps of 1 mm along X, with `between` after the tenth and `words` on the rest.
fn split_line(between: &str, words: &str) -> String {
    let half = |range: std::ops::RangeInclusive<u32>, words: &str| {
        range.map(|x| format!("G1 X{x} {words}\n")).collect::<String>()
    };
    format!("M83\nG1 X0 Y0 Z1 F1200\n{}{between}{}", half(1..=10, "E0.05"), half(11..=20, words))
}

#[test]
fn a_half_circle_becomes_one_arc_about_its_centre() {
    for (turns, code) in [(0.5, 3), (-0.5, 2)] {
        let arcs = beads(&fitted(&bead(&coil(10.0, turns, 60, 0.0))));
        let (centre, _, _) = arcs[0].arc.unwrap();
        assert_eq!((arcs.len(), arcs[0].code), (1, code));
        assert!((centre[0] - 50.0).hypot(centre[1] - 50.0) < 0.01, "{centre:?}");
    }
}

#[test]
fn circles_are_never_closed_or_wound_twice() {
    for (turns, pieces) in [(0.998, 1), (1.0, 2), (2.5, 3)] {
        assert_eq!(beads(&fitted(&bead(&coil(10.0, turns, 360, 0.0)))).len(), pieces, "{turns} turns");
    }
}

#[test]
fn a_vase_becomes_helices() {
    let pieces = beads(&fitted(&bead(&coil(15.0, 5.0, 900, 1.0))));
    assert!(pieces.len() <= 6 && pieces[0].arc.is_some() && pieces[0].to[2] > pieces[0].from[2], "{pieces:?}");
}

#[test]
fn a_tilted_circle_becomes_a_few_helices() {
    let (sin, cos) = 4.0_f64.to_radians().sin_cos();
    let tilted: Vec<_> =
        coil(15.0, 1.0, 240, 0.0).iter().map(|&[x, y, z]| [x * cos - z * sin, y, x * sin + z * cos]).collect();
    assert!(beads(&fitted(&bead(&tilted))).len() <= 14);
}

#[test]
fn helices_on_a_tilted_plane_are_shorter_where_z_has_little_jerk() {
    let tilted: Vec<_> = coil(15.0, 2.0, 500, 0.0).iter().map(|&[x, y, z]| [x, y, z + 0.07 * x]).collect();
    let [loose, tight] = ["M205 X8 Y8 Z10\n", "M205 X8 Y8 Z0.4\n"];
    let [long, short] = [loose, tight].map(|jerk| fitted(&format!("M204 S500\n{jerk}{}", bead(&tilted))));
    assert!(beads(&short).len() < 100 && seconds(&short) < 0.95 * seconds(&long.replace(loose, tight)));
}

#[test]
fn the_middles_of_segments_count_as_much_as_their_ends() {
    // The corners of this polygon lie on a circle, but its sides are 0.086 mm inside.
    let polygon = bead(&coil(10.0, 1.0, 24, 0.0));
    assert_eq!(fitted(&polygon), format!(";gplumb:begin\n{polygon};gplumb:end\n"));
}

#[test]
fn a_straight_run_becomes_one_line_but_a_reversal_does_not() {
    assert!(fitted(&split_line("", "E0.05")).ends_with("F1200\nG1 X20 E1\n;gplumb:end\n"));
    assert_eq!(beads(&fitted(&bead(&[0.0, 5.0, 10.0, 7.0, 12.0].map(|x| [x, 0.0, 1.0])))).len(), 3);
}

#[test]
fn a_nearly_straight_run_makes_no_huge_arc() {
    let pieces = beads(&fitted(&bead(&coil(5000.0, 0.003, 200, 0.0))));
    assert!(pieces.len() <= 4 && pieces.iter().all(|piece| piece.arc.is_none()), "{pieces:?}");
}

#[test]
fn nothing_is_merged_across_a_change() {
    for (between, words) in [
        ("", "E0.05 F1500"),
        ("", "E0.052"),
        ("", ""),
        ("G1 E-1\nG1 E1\n", "E0.05"),
        ("G10\nG11\n", "E0.05"),
        ("M106 S128\n", "E0.05"),
        (";TYPE:Skirt\n", "E0.05"),
    ] {
        let output = fitted(&split_line(between, words));
        assert!(output.contains(&format!("\nG1 X10 E0.5\n{between}G1 X20")), "{output}");
    }
}

#[test]
fn moves_with_other_words_stay_as_they_are() {
    assert_eq!(fitted(&split_line("", "E0.05 S200")).matches("S200").count(), 10);
}

#[test]
fn the_comments_of_merged_moves_survive_in_order() {
    let plain = bead(&coil(10.0, 0.5, 60, 0.0));
    let input: String = plain.lines().enumerate().map(|(index, line)| format!("{line} ; note {index}\n")).collect();
    let comments =
        |text: &str| text.lines().filter_map(|line| line.split_once("; note ")?.1.parse().ok()).collect::<Vec<u32>>();
    let output = fitted(&input);
    assert_eq!((beads(&output).len(), comments(&output)), (1, comments(&input)));
}

#[test]
fn a_moves_comment_never_becomes_a_mark_or_a_directive() {
    for comment in ["gplumb:off", "gplumb:end", "LAYER_CHANGE"] {
        let output = fitted(&split_line("", &format!("E0.05 ;{comment}")));
        assert_eq!(output.matches(&format!("E0.05 ;{comment}")).count(), 10, "{output}");
    }
}

#[test]
fn start_code_and_switched_off_parts_are_copied() {
    let curve = bead(&coil(10.0, 0.5, 60, 0.0));
    let output = fitted(&format!(";gplumb:off\n{curve};gplumb:on\n{curve}"));
    assert!(output.contains(&curve));
    assert_eq!(beads(&output).len(), 61);
}

fn pen_stroke(points: &[oracle::Xyz], down: &str, up: &str) -> String {
    let moves: String = points[1..].iter().map(|[x, y, _]| format!("G1 X{x:.3} Y{y:.3} F1500\n")).collect();
    format!("G0 X{:.3} Y{:.3}\n{down}\n{moves}{up}\n", points[0][0], points[0][1])
}

#[test]
fn pen_strokes_are_fitted_without_z_or_e() {
    let output = fitted(&pen_stroke(&coil(20.0, 0.5, 90, 0.0), "M3 S90", "M5"));
    assert_eq!(oracle::run(&output).iter().map(|motion| motion.code).collect::<Vec<_>>(), [0, 3]);
    assert!(!output.contains(['Z', 'E']), "{output}");
}

#[test]
fn a_pen_that_dwells_is_not_slowed_by_fewer_or_shorter_blocks() {
    let line: Vec<_> = (0..=10).map(|x| [f64::from(x), 0.0, 0.0]).collect();
    for points in [line, coil(1.0, 0.75, 16, 0.0)] {
        let input = pen_stroke(&points, "M3 S90\nG4 P100", "M5\nG4 P100");
        let output = fitted(&input);
        assert!(oracle::run(&output).len() < oracle::run(&input).len());
        assert!(seconds(&output) < seconds(&input) + 0.005, "{output}");
    }
}

#[test]
fn rapid_moves_never_become_arcs() {
    let output = fitted(&bead(&coil(10.0, 0.5, 180, 0.0)).replace("G1", "G0"));
    assert!(oracle::run(&output).iter().all(|motion| motion.code == 0));
}

#[test]
fn a_run_longer_than_the_buffer_is_fitted_too() {
    assert!(beads(&fitted(&bead(&coil(30.0, 10.0, 10_000, 2.0)))).len() <= 14);
}

#[test]
fn a_fine_zig_zag_is_not_straightened_into_a_wider_bead() {
    let points: Vec<_> = (0..4000).map(|index| [0.04 * f64::from(index), 0.02 * f64::from(index % 2), 1.0]).collect();
    assert!(beads(&fitted(&bead(&points))).iter().all(|piece| piece.e / piece.length() < 0.05 * 1.031));
}

#[test]
fn no_fit_merges_nothing() {
    let input = bead(&coil(10.0, 0.5, 60, 0.0));
    assert!(smoothed(&input, Options { fit: false, ..Options::default() }).0.contains(&input));
}

#[test]
fn no_arcs_expands_every_kind_of_arc() {
    let input = "M83\nG1 X0 Y0 Z1 F1200\nG2 X10 I5 E1 ; half\nG3 X20 R8 E1\nG2 I3 E1\nG3 Z2 J2\nG2 X24 I2 E-1\n\
                 G2 X30 I3 S255\nG18\nG2 X40 I5\nG17\nG91\nG3 X10 I5 E1\n";
    let (output, _) = smoothed(input, Options { arcs: false, ..with_corners(Corners::Off) });
    assert!(oracle::run(&output).iter().all(|motion| motion.arc.is_none()));
    assert!((0.01..=0.025).contains(&deviation(input, &output, 0.02, false)));
    assert!(output.contains("; half") && output.contains("S255"));
}
