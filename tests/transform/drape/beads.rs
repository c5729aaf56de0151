//! Where beads go and what they take, in each way of writing them.

use super::{TOLERANCE, assert_follows, bench_with, dome, draped, patch};
use crate::support::oracle::{self, Motion};
use crate::{beads, matrix_flag, rigid};

#[track_caller]
fn assert_flow(beads: &[Motion], flow: f64) {
    for bead in beads {
        assert!((bead.e - flow * bead.length()).abs() < 0.001 * bead.e + 1e-4, "{bead:?}");
    }
}

#[test]
fn a_patch_follows_a_dome_with_its_flow() {
    let outcome = draped(dome, "", &patch(12, 0.5)).ok();
    assert!(!outcome.stderr.contains("warning"), "{}", outcome.stderr);
    assert_follows(&beads(&outcome.stdout), dome, 0.5, TOLERANCE);
    assert_flow(&beads(&outcome.stdout), 0.05);
}

#[test]
fn moves_are_cut_no_finer_than_they_need() {
    let line = "G1 X82 Y100.3 Z0.3\nG1 X118 E1\n";
    // A chord of 2.83 mm sags by 0.02 mm on this sphere, so 13 pieces are the fewest.
    assert!((13..=19).contains(&beads(&draped(dome, "", line).ok().stdout).len()));
    let ramp = |x: f64, y: f64| Some(0.3 * x - 0.2 * y);
    assert_eq!(beads(&draped(ramp, "", line).ok().stdout).len(), 1);
}

#[test]
fn every_mode_gives_the_same_beads() {
    let jobs = [
        "M82\nG1 X90 Y95 Z0.4\nG1 X110 E1\nG92 E0\nG1 Y105 E0.5\n",
        "M83\nG1 X90 Y95 Z0.4\nG1 X110 E1\nG1 Y105 E0.5\n",
        "G1 X90 Y95 Z0.4\nG91\nG1 X20 E1\nG1 Y10 E0.5\n",
        "G1 X90 Y95 Z0.4\nG20\nM83\nG1 X4.3307087 E0.0393701\nG1 Y4.1338583 E0.019685\n",
    ];
    for job in jobs {
        let found = beads(&draped(dome, "", job).ok().stdout);
        assert_follows(&found, dome, 0.4, TOLERANCE);
        assert_flow(&found, 0.05);
        let end = found.last().unwrap().to;
        assert!(oracle::distance(end, [110.0, 105.0, dome(110.0, 105.0).unwrap() + 0.4]) < 0.001, "{job}");
    }
}

#[test]
fn an_arc_becomes_helices_on_its_own_circle() {
    let job = format!("G1 X95 Y103 Z0.3\nG2 I9 J0 E{:.5}\n", 0.05 * std::f64::consts::TAU * 9.0);
    let found = beads(&draped(dome, "", &job).ok().stdout);
    assert_follows(&found, dome, 0.3, TOLERANCE);
    assert_flow(&found, 0.05);
    let sweep: f64 = found.iter().map(|piece| piece.arc.unwrap().1).sum();
    assert!((sweep + std::f64::consts::TAU).abs() < 0.001 && found.len() < 30, "{sweep} in {}", found.len());
    let mut points = found.iter().flat_map(|piece| piece.samples(0.1));
    assert!(points.all(|[x, y, _]| ((x - 104.0).hypot(y - 103.0) - 9.0).abs() < 0.003));
    let oval = draped(dome, "--origin 100,100 --scale 1,0.5 --translate 100,100", &job).ok().stdout;
    assert_follows(&beads(&oval), dome, 0.3, TOLERANCE);
    assert_flow(&beads(&oval), 0.05);
}

#[test]
fn a_lift_or_a_tilt_is_not_added_to_the_surface() {
    let tilted = matrix_flag(&rigid(25.0, 6.0, [100.0, 100.0, 0.0], [101.0, 99.0, 11.0]));
    let output = draped(dome, &tilted, &patch(8, 0.5)).ok().stdout;
    assert_follows(&beads(&output), dome, 0.5 / 6_f64.to_radians().cos(), TOLERANCE);
    assert_flow(&beads(&output), 0.05);
    let lifted = draped(dome, "--translate 2,1,12", &patch(8, 0.5)).ok();
    assert_follows(&beads(&lifted.stdout), dome, 0.5, TOLERANCE);
    assert!(lifted.stderr.contains("the Z of --translate has no effect"));
}

#[test]
fn a_bead_over_a_gap_is_refused_with_its_place() {
    let holed = |x: f64, y: f64| dome(x, y).filter(|_| (x, y) != (104.0, 100.0));
    let outcome = draped(holed, "--force", "G1 X95 Y100.5 Z0.3\nG1 X110 E1\n").refused("gap in the surface");
    assert!(outcome.stderr.contains("line 2") && outcome.stderr.contains("X103.00 Y100.50"), "{}", outcome.stderr);
    assert!(!outcome.stdout.contains("\nG1"));
    draped(dome, "", "G1 X0 Y0 Z0.3\nG1 X100 Y100 E1\n").refused("X0.00 Y0.00");
    draped(dome, "", "M83\nG1 X60 Y60 Z0.3\nG1 E1\n").refused("this dot");
    draped(dome, "", "G0 X60 Y60 Z2\nG1 Z0\nG0 Z2\n").refused("this dot");
    draped(dome, "", "G28\nG1 X100 Y100\nG1 X105 E1\n").refused("needs to know");
}

#[test]
fn a_steep_slope_is_refused_whichever_way_the_bead_runs() {
    let steep = |x: f64, _: f64| Some(x - 70.0);
    let level_bead = "G1 X100.5 Y90 Z0.3\nG1 Y110 E1\n";
    draped(steep, "", level_bead).refused("45.0 degrees at X100.50");
    assert_follows(&beads(&draped(steep, "--max-slope 45", level_bead).ok().stdout), steep, 0.3, 0.001);
    let bench = bench_with(dome);
    bench.write("gplumb.ron", "(version: 1, placement: (max_slope: 10))");
    bench.pipe("vision-xform --surface top.csv", patch(12, 0.5)).refused("the limit is 10");
}

#[test]
fn pens_and_lasers_follow_too() {
    let strokes = |job: &str| {
        let motions = oracle::run(&draped(dome, "", job).ok().stdout);
        motions.into_iter().filter(|motion| motion.code == 1 && motion.moves_xy()).collect::<Vec<_>>()
    };
    assert_follows(&strokes("G0 Z2\nG0 X90 Y95\nG1 Z0\nG1 X110\nG0 Z2\nG0 X0 Y0\n"), dome, 0.0, TOLERANCE);
    assert_follows(&strokes("G0 X90 Y95\nM3 S200\nG1 X110\nY105\nM5\nG0 X0 Y0\n"), dome, 0.0, TOLERANCE);
}

#[test]
fn a_job_is_not_draped_twice_in_silence() {
    let twice = "vision-xform --surface top.csv | vision-xform --surface top.csv";
    assert!(bench_with(dome).pipe(twice, patch(4, 0.5)).ok().stderr.contains("on a surface already"));
}
