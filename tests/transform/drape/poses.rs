//! Poses that carry a surface.

use super::{TOLERANCE, assert_follows, bench_with, least_gap, patch};
use crate::support::{Bench, Outcome};
use crate::{beads, pose_text, reference_text, rigid};

/// Lopsided, so that a wrong turn shows. It is in the reference's frame.
fn cookie(u: f64, v: f64) -> Option<f64> {
    (u.hypot(v) <= 17.0).then(|| 0.1 * u - (u * u + 0.5 * v * v) / 120.0)
}

/// Where a cookie lies.
#[derive(Clone, Copy)]
struct Place {
    yaw_deg: f64,
    origin: [f64; 3],
}

const HERE: Place = Place { yaw_deg: 30.0, origin: [60.0, 70.0, 9.0] };
const THERE: Place = Place { yaw_deg: -100.0, origin: [150.0, 70.0, 14.0] };

impl Place {
    fn reference(self, uncertainty_mm: f64) -> String {
        let rows = |value: &dyn Fn(f64) -> f64| {
            let cell = |u: i32, v: i32| cookie(u.into(), v.into()).map_or("_".into(), |z| format!("{:.3}", value(z)));
            let row = |v| format!("\"{}\"", (-20..=20).map(|u| cell(u, v)).collect::<Vec<_>>().join(" "));
            (-20..=20).map(row).collect::<Vec<_>>().join(",\n")
        };
        format!(
            "{}, surface: (origin_mm: (-20, -20), step_mm: (1, 1), z_mm: [{}], uncertainty_mm: [{}])",
            reference_text(&rigid(self.yaw_deg, 0.0, [0.0; 3], self.origin), [40.0, 40.0]),
            rows(&|z| z),
            rows(&|_| uncertainty_mm)
        )
    }

    fn top(self, x: f64, y: f64) -> Option<f64> {
        let ((sin, cos), x, y) = (self.yaw_deg.to_radians().sin_cos(), x - self.origin[0], y - self.origin[1]);
        Some(self.origin[2] + cookie(cos * x + sin * y, cos * y - sin * x)?)
    }
}

fn here(x: f64, y: f64) -> Option<f64> {
    HERE.top(x, y)
}

fn placed(fields: &str, flags: &str, job: &str) -> Outcome {
    let bench = Bench::new();
    bench.write("pose.ron", format!("(version: 2, {fields})"));
    bench.pipe(&format!("vision-xform --pose pose.ron {flags}"), job)
}

#[test]
fn the_surface_turns_and_rises_with_its_pose() {
    let outcome = placed(&HERE.reference(0.1), "--center", &patch(8, 0.5)).ok();
    assert!(!outcome.stderr.contains("warning"), "{}", outcome.stderr);
    assert_follows(&beads(&outcome.stdout), here, 0.5, TOLERANCE);
    let raised = placed(&HERE.reference(0.1), "--center --translate 0,0,1", &patch(8, 0.5)).ok().stdout;
    assert_follows(&beads(&raised), here, 1.5, TOLERANCE);
    placed(&HERE.reference(0.1), "", &patch(8, 0.5)).refused("it fits with --center");
}

#[test]
fn flat_turns_it_off_but_does_not_plough_into_it() {
    let level = placed(&HERE.reference(0.1), "--center --flat", &patch(8, 0.5)).ok().stdout;
    assert_follows(&beads(&level), |_, _| Some(9.0), 0.5, 1e-9);
    assert!(!level.contains(";gplumb:surface"));
    placed(&HERE.reference(0.0), "--center --flat", &patch(8, 0.1)).refused("goes under the surface");
}

#[test]
fn each_copy_has_its_own_top() {
    let plate = reference_text(&rigid(0.0, 0.0, [0.0; 3], [105.0, 70.0, 3.0]), [30.0, 30.0]);
    let fields = format!("{}, others: [({plate}), ({})]", HERE.reference(0.1), THERE.reference(0.1));
    let tops = |x: f64, y: f64| {
        let on_plate = (x - 105.0).abs().max((y - 70.0).abs()) <= 15.0;
        here(x, y).or(THERE.top(x, y)).or(on_plate.then_some(3.0))
    };
    let output = placed(&fields, "--center", &format!("{}G1 X300 Y0\n", patch(8, 0.5))).ok().stdout;
    assert_follows(&beads(&output), tops, 0.5, TOLERANCE);
    assert!([60.0, 105.0, 150.0].iter().all(|x| beads(&output).iter().any(|bead| (bead.to[0] - x).abs() < 9.0)));
    assert!(least_gap(&output, tops) >= 0.5 - TOLERANCE);
}

#[test]
fn a_table_takes_the_place_of_the_poses_surface_and_needs_no_camera() {
    let bench = bench_with(super::dome);
    let on_the_dome = Place { origin: [100.0, 100.0, 11.0], ..HERE };
    bench.write("pose.ron", format!("(version: 2, {})", on_the_dome.reference(0.1)));
    bench.write("gplumb.ron", "(version: 1, placement: (views: \"missing.csv\"))");
    for flags in ["--pose pose.ron --center", ""] {
        let output = bench.pipe(&format!("vision-xform --surface top.csv {flags}"), patch(8, 0.5)).ok().stdout;
        assert_follows(&beads(&output), super::dome, 0.5, TOLERANCE);
    }
}

#[test]
fn a_first_layer_thinner_than_twice_the_uncertainty_gets_a_warning() {
    let warns = |fields: &str, job: &str| placed(fields, "--center", job).ok().stderr.contains("thinner than twice");
    let flat = pose_text(&rigid(0.0, 4.0, [0.0; 3], [50.0, 50.0, 5.0]), [40.0, 40.0]);
    let flat = format!(
        "{}, uncertainty: (xy_mm: 0.05, z_mm: 0.15, yaw_deg: 0.1, tilt_deg: 0.1)",
        &flat["(version: 1, ".len()..flat.len() - 1]
    );
    for fields in [HERE.reference(0.15), flat] {
        assert!(warns(&fields, &patch(8, 0.29)));
        assert!(!warns(&fields, &patch(8, 0.3)));
        assert!(!warns(&fields, "G0 X0 Y0 Z2\nG1 Z0\nG1 X5\n"), "a pen is meant to touch");
    }
}

#[test]
fn the_fingerprint_tells_two_surfaces_apart() {
    let fingerprint = |fields: &str| {
        let output = placed(fields, "--center", &patch(2, 0.5)).ok().stdout;
        output.lines().find(|line| line.starts_with(";gplumb:pose")).unwrap().to_owned()
    };
    assert_ne!(fingerprint(&HERE.reference(0.1)), fingerprint(&HERE.reference(0.1).replacen("0.000", "0.010", 1)));
}

#[test]
fn a_tilted_pose_cannot_carry_a_surface() {
    let tilted = HERE.reference(0.1).replacen("1.0, 9.0", "0.9, 9.0", 1);
    placed(&tilted, "--center", &patch(2, 0.5)).refused("must be level");
}
