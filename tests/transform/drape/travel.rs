//! All that is not a bead stays clear.

use super::{TOLERANCE, assert_follows, dome, draped, gaps, least_gap, patch};
use crate::beads;
use crate::support::oracle::{self, Motion};

const START: &str = "G28\nG1 X10 Y10 Z0.3 F3000\nM83\nG1 X60 E5\nG1 X190 Y190\n;LAYER_CHANGE\n";
const END: &str = ";TYPE:Custom\nG1 Z3\nG1 X10 Y10\nG28 X\nM84\n";

#[test]
fn start_and_end_code_clear_the_highest_point() {
    let on_the_flank = "G1 X112 Y112 Z0.3\nG1 X113 E0.1\n";
    let output = draped(dome, "", &format!("{START}{on_the_flank}{END}")).ok().stdout;
    assert!(output.contains("G1 X60 E5\n"));
    let travel: Vec<Motion> = oracle::run(&output).into_iter().filter(|m| m.moves_xy() && !m.is_bead()).collect();
    let mut over_the_dome = travel.iter().flat_map(|motion| motion.samples(0.1)).filter(|p| dome(p[0], p[1]).is_some());
    assert!(over_the_dome.clone().count() > 400 && over_the_dome.all(|[.., z]| z >= 14.0), "{output}");
}

#[test]
fn a_purge_may_lie_on_a_warped_bed_but_not_cross_a_thing() {
    let job = format!("G28\nG1 X72 Y100 Z0.3\nG1 X128 E5\n;LAYER_CHANGE\n{}{END}", patch(4, 0.3));
    draped(dome, "", &job).refused("purge line crosses");
    let warped = |x: f64, y: f64| Some(0.002 * (x - 100.0) - 0.003 * (y - 90.0));
    let outcome = draped(warped, "", &job).ok();
    assert!(!outcome.stderr.contains("warning"), "{}", outcome.stderr);
    assert_eq!(beads(&outcome.stdout)[0].to, [128.0, 100.0, 0.3]);
    assert_follows(&beads(&outcome.stdout)[1..], warped, 0.3, 0.001);
}

#[test]
fn wipes_and_hops_follow_and_keep_their_e() {
    let job = "M83\nG1 X88 Y100 Z0.3\nG1 X96 E0.4\nG1 X90 E-0.6\nG1 E-0.2\nG1 Z0.9\nG1 X112\nG1 Z0.3\nG1 E0.8\nG1 Y104 E0.2\n";
    let motions = oracle::run(&draped(dome, "", job).ok().stdout);
    let chosen = |wanted: fn(&Motion) -> bool| motions[3..].iter().filter(|m| wanted(m)).cloned().collect::<Vec<_>>();
    let wipe = chosen(|motion| motion.e < 0.0 && motion.moves_xy());
    assert_follows(&wipe, dome, 0.3, TOLERANCE);
    assert!((oracle::material(&wipe) + 0.6).abs() < 2e-5);
    assert!(oracle::material(&chosen(|motion| !motion.is_bead())).abs() < 2e-5);
    assert_follows(&chosen(|motion| motion.e == 0.0 && motion.moves_xy()), dome, 0.9, TOLERANCE);
}

#[test]
fn travel_goes_over_what_was_not_measured_or_is_steep() {
    let job =
        "M83\nG1 X84 Y100 Z0.2\nG1 X86 E0.1\nG1 X114 E-1\nG1 E1\nG1 X116 E0.1\nG1 X200 Y0\nG1 X84 Y101\nG1 X86 E0.1\n";
    let unseen_top = |x: f64, y: f64| dome(x, y).filter(|_| (x - 100.0).abs() > 9.0);
    let post = |x: f64, y: f64| Some(dome(x, y)? + if (x - 100.0).abs() < 2.5 { 6.0 } else { 0.0 });
    let over_the_gap = draped(unseen_top, "--clearance 0.2", job).ok().stdout;
    assert!(least_gap(&over_the_gap, dome) >= 0.2 - TOLERANCE);
    assert_follows(&beads(&over_the_gap), dome, 0.2, TOLERANCE);
    assert!((oracle::material(&oracle::run(&over_the_gap)) - 0.3).abs() < 0.02);
    assert!(least_gap(&draped(post, "", job).ok().stdout, post) >= 0.2 - TOLERANCE);
}

#[test]
fn a_rim_that_may_still_rise_is_cleared() {
    let bowl = |x: f64, y: f64| Some((x - 100.0).hypot(y - 100.0)).filter(|&r| r <= 24.0).map(|r| 3.0 + r * r / 50.0);
    let measured = |x: f64, y: f64| bowl(x, y).filter(|_| (x - 100.0).hypot(y - 100.0) <= 20.0);
    assert!(least_gap(&draped(measured, "", &format!("{START}{}{END}", patch(4, 0.3))).ok().stdout, bowl) > 0.27);
}

#[test]
fn the_head_comes_from_above_after_a_macro() {
    let job = "M83\nG1 X86 Y100 Z0.2\nG1 X88 E0.1\nTAKE_PICTURE\nG1 X112 Y100 Z0.2\nG1 X114 E0.1\n";
    assert!(least_gap(&draped(dome, "", job).ok().stdout, dome) >= 0.2 - TOLERANCE);
}

#[test]
fn a_laser_that_is_left_on_is_lifted_dark() {
    let halves = |x: f64, y: f64| dome(x, y).filter(|_| x != 100.0);
    let job = "G0 X90 Y100\nM4 S300\nG1 X95 F600\nG0 X105\nG1 X110\n";
    let lit: Vec<Motion> = oracle::run(&draped(halves, "", job).ok().stdout)
        .into_iter()
        .filter(|motion| motion.spindle && motion.code == 1)
        .collect();
    assert!(gaps(&lit, dome)[1] < TOLERANCE && lit.iter().all(Motion::moves_xy));
}

#[test]
fn a_bead_starts_on_the_surface_after_a_spiral_lift_that_left_it() {
    let output = draped(dome, "", "M83\nG1 X110 Y100 Z0.3\nG1 X114 E0.2\nG3 I5 J0\nG1 Y104 E0.2\n").ok().stdout;
    assert_follows(&beads(&output), dome, 0.3, TOLERANCE);
}
