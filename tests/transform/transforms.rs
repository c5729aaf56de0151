//! The flags, arcs, material and rounding.

use crate::support::{Bench, oracle, pipe};
use crate::{apply, beads, body, matrix_flag, rigid, worst_error};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

fn moved(flags: &str, input: &str) -> String {
    body(&pipe(&format!("vision-xform {flags}"), input).ok().stdout)
}

#[test]
fn an_axis_that_the_line_left_out_is_written() {
    assert_eq!(
        moved("--rotate 90", "G1 X10 Y0 Z1 F600\nG1 X20 E1 ; wall\nG1 Z2\n"),
        "G1 X0 Y10 Z1 F600\nG1 X0 Y20 E1 ; wall\nG1 Z2\n"
    );
}

#[test]
fn a_move_of_no_length_is_moved_too() {
    assert_eq!(moved("--translate 1,1", "G1 X5 Y5\nG1 X5 Y5 E0.1\n"), "G1 X6 Y6\nG1 X6 Y6 E0.1\n");
}

#[test]
fn flags_apply_in_the_documented_order() {
    // (3,2) less (1,1) is (2,1); scaled (4,3); mirrored (-4,3); skewed (-1,3); turned (-3,-1); shifted (7,19).
    let flags = "--translate 10,20 --rotate 90 --skew 45 --mirror x --scale 2,3 --origin 1,1";
    assert_eq!(moved(flags, "G1 X3 Y2\n"), "G1 X7 Y19\n");
    assert_eq!(moved("--translate -5,0,0", "G1 X3 Y2\n"), "G1 X-2 Y2\n");
}

#[test]
fn center_goes_by_what_is_deposited() {
    let output = moved("--center", "G0 X90 Y90\nG0 X10 Y10\nG1 X30 E1\nG1 Y20 E2\nG0 X0 Y0\n");
    assert_eq!(beads(&output)[0].from, [-10.0, -5.0, 0.0]);
}

#[test]
fn scaling_keeps_e_per_millimetre_and_retractions() {
    let output = moved("--scale 2", "G1 X0 Y0 Z1\nG1 X10 E1\nG1 E0.2\nG1 Y5\nG1 E1\nG1 X0 E2\n");
    let amounts: Vec<f64> = oracle::run(&output).iter().map(|motion| (motion.e * 1e5).round() / 1e5).collect();
    assert_eq!(amounts, [0.0, 2.0, -0.8, 0.0, 0.8, 2.0]);
}

#[test]
fn end_code_keeps_its_bytes_after_e_has_changed() {
    let input = "G1 X0 Y0 Z1\nG1 X10 E1\n;gplumb:off\nG1 E-1 F900\n";
    assert!(moved("--scale 2", input).ends_with("G1 X20 E2\nG92 E1\nG1 E-1 F900\n"));
}

#[test]
fn a_mirror_swaps_g2_and_g3() {
    assert_eq!(moved("--mirror y", "G1 X0 Y0\nG2 X10 Y0 I5 J1 E1\n"), "G1 X0 Y0\nG3 X10 Y0 I5 J-1 E1\n");
}

#[test]
fn arcs_of_every_form_follow_a_turn_and_a_tilt() {
    let input = "M83\nG1 X10 Y0 Z1 F900\nG3 X0 Y10 R10 E1\nG2 X-10 Y0 R-10 E2\nG2 I5 E3\nG3 Z3 I2 J2 E1\nG3 X0 I5 E1\n\
                 G18\nG2 X4 I2 E1\nG19\nG3 Y4 J2 E1\nG17\nG91\nM83\nG2 X2 Y2 J2 E1\n";
    for (matrix, arcs) in
        [(rigid(30.0, 0.0, [0.0; 3], [5.0, 6.0, 0.0]), 6), (rigid(30.0, 8.0, [0.0; 3], [5.0, 6.0, 9.0]), 0)]
    {
        let found = beads(&moved(&matrix_flag(&matrix), input));
        assert!(worst_error(&beads(input), &found, &matrix) <= 0.005);
        assert_eq!(found.iter().filter(|bead| bead.arc.is_some()).count(), arcs);
        assert!((oracle::material(&found) - 11.0).abs() < 1e-5 && found.iter().all(|bead| bead.feed == 900.0));
    }
}

#[test]
fn rounding_neither_makes_nor_loses_a_whole_circle() {
    for turn in [1, 17, 45, 133] {
        let lengths = |arc: &str| {
            beads(&moved(&format!("--rotate {turn}"), &format!("G1 X10 Y0\n{arc} E1\n")))
                .iter()
                .map(|bead| bead.length())
                .sum::<f64>()
        };
        assert!(lengths("G3 X10 Y0.0002 I-10 J0") < 0.01);
        assert!((lengths("G2 X10 Y0.0002 I-10 J0") - 62.832).abs() < 0.02);
        assert!(lengths("G2 X10.0004 Y0 I0.0002 J0") < 0.01);
    }
}

#[test]
fn relative_rounding_does_not_accumulate() {
    let steps = "G1 X0.0104 E0.0000137\n".repeat(5000);
    for start in ["G91\n", "G1 X0 Y0 Z0\nG91\n"] {
        let motions = oracle::run(&moved("--rotate 30", &format!("{start}{steps}")));
        assert!(oracle::distance(motions.last().unwrap().to, [52.0 * 0.75_f64.sqrt(), 26.0, 0.0]) < 0.001);
        assert!((oracle::material(&motions) - 0.0685).abs() < 1e-5);
    }
}

#[test]
fn an_unknown_position_is_never_invented() {
    for lost in ["G28", "G29", "PARK_HEAD", "M98 P\"wipe.g\""] {
        pipe("vision-xform --rotate 30", format!("G1 X1 Y1 Z1\n{lost}\nG1 X5 E1\n")).refused("line 3");
    }
    assert_eq!(moved("--translate 5,5", "G28\nG1 X1\nG1 Z2\n"), "G28\nG1 X6\nG1 Z2\n");
    assert_eq!(moved("--rotate 30", "G28\nG1 Z2 F600\nG1 X1\nG1 Y2\n"), "G28\nG1 Z2 F600\nG1 X-0.134 Y2.232\n");
    pipe("vision-xform --firmware rrf --rotate 5", "G1 X0 Y0\nG1 X{global.a} Y1\n").refused("expression");
    pipe("vision-xform --firmware rrf --rotate 5", "G1 X0 Y0\nwhile iterations < 3\n  G1 X1 Y1\n").refused("line 3");
}

#[test]
fn wrong_usage_exits_with_2_and_aborts_the_stream() {
    for flags in [
        "",
        "--matrix 1,2,3",
        "--scale 0",
        "--rotate nan",
        "--translate 1",
        "--pose a --matrix 1,0,0,0,0,1,0,0,0,0,1,0",
        "--nonsense",
    ] {
        let outcome = pipe(&format!("vision-xform {flags}"), "G1 X1 Y1\n").failed(2, "error");
        assert!(outcome.stdout.starts_with(";gplumb:abort"), "{flags}");
    }
    pipe("vision-xform", "G1 X1\n").failed(2, "vision locate");
    pipe("vision-xform --matrix 1,0,0,0,1,0,0,0,0,0,1,0", "G1 X1\n").refused("flattens");
}

#[test]
fn object_outlines_move_with_the_job() {
    let input = "EXCLUDE_OBJECT_DEFINE NAME=a CENTER=1,0 POLYGON=[[0,0],[2,0.5],[2,1]]\nG1 X1 Y0\n";
    assert!(
        moved("--rotate 90 --translate 10,0", input)
            .starts_with("EXCLUDE_OBJECT_DEFINE NAME=a CENTER=10,1 POLYGON=[[10,0],[9.5,2],[9,2]]\n")
    );
}

#[test]
fn the_bed_comes_from_the_profile_or_the_hook() {
    let (bench, input) = (Bench::new(), "G1 X90 Y50 Z1\nG1 X99 E1\n");
    let outcome = bench.pipe("SLIC3R_BED_SHAPE=0x0,100x0,100x100,0x100 vision-xform --translate 4,0", input);
    assert_eq!(
        outcome.refused("line 2: the job leaves the bed by 3.00 mm, at X103.00 Y50.00").stdout.lines().count(),
        1
    );
    bench.write("gplumb.ron", "(version: 1, bed: Disc(diameter: 100), travel: (min: (-60, -60, 0), max: (60, 60, 9)))");
    bench.pipe("vision-xform --rotate 1", input).refused("--center");
    bench.pipe("vision-xform --center --translate 0,0,20", input).refused("travel by 12.00 mm");
    assert!(bench.pipe("vision-xform --rotate 1 --force", input).ok().stderr.contains("warning"));
}

proptest! {
    #![proptest_config(Config { cases: 40, rng_seed: RngSeed::Fixed(2), failure_persistence: None, ..Config::default() })]

    #[test]
    fn any_rigid_pose_keeps_path_and_material(
        turn in -180.0..180.0, tilt in prop_oneof![Just(0.0), -12.0..12.0],
        lines in prop::collection::vec((0..9, -20.0..20.0_f64, -20.0..20.0_f64, 0.01..2.0_f64), 1..40),
    ) {
        let mut input = String::from("G1 X1 Y2 Z0.4 F1200\n");
        for (kind, a, b, e) in lines {
            input += &match kind {
                0 => format!("G90\nM83\nG1 X{a:.3} E{e:.5}\n"),
                1 => format!("G91\nG1 X{a:.3} Y{b:.3} E{e:.5}\n"),
                2 => format!("G90\nG92 E0\nG1 Y{b:.3} E{e:.5}\n"),
                3 => format!("G91\nG2 X{:.3} I{:.3} E{e:.5}\n", 2.0 * (a.round() + 0.5), a.round() + 0.5),
                4 => format!("G91\nG3 I{a:.3} J{:.3} Z0.2 E{e:.5}\n", b.abs() + 1.0),
                5 => format!("G92 X{a:.3} Y{b:.3}\n"),
                6 => format!("G90\nG0 X{a:.3} Y{b:.3}\n"),
                7 => format!("G20\nG91\nG1 X{:.4} E{:.5}\nG21\n", a / 25.0, e / 25.0),
                _ => format!("M83\nG1 E-{e:.5}\n"),
            };
        }
        let matrix = rigid(turn, tilt, [0.0; 3], [7.0, -3.0, if tilt == 0.0 { 0.0 } else { 60.0 }]);
        let output = moved(&matrix_flag(&matrix), &input);
        let (before, after) = (oracle::run(&input), oracle::run(&output));
        prop_assert!(worst_error(&beads(&input), &beads(&output), &matrix) < 0.006);
        prop_assert!((oracle::material(&before) - oracle::material(&after)).abs() < 2e-5);
        prop_assert!(oracle::distance(after.last().unwrap().to, apply(&matrix, before.last().unwrap().to)) < 0.002);
    }
}
