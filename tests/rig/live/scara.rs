//! `vision scara`

use super::{CONDITIONS, set_scene, small, under};
use crate::scara_points::{nozzle, values};
use crate::support::{Bench, Outcome, project};
use gplumb::sim::scene::{Scene, Thing};

/// Every length starts 15 mm wrong, and both homing angles 5 degrees.
fn arm_scene() -> Scene {
    Scene::load(&project("fixtures/scara/scene.ron")).unwrap()
}

fn run(scene: &Scene, flags: &str) -> Outcome {
    let bench = Bench::new();
    set_scene(&bench, scene);
    let layout = std::fs::read_to_string(project("fixtures/scara/markers.csv")).unwrap();
    bench.write("markers.csv", &layout);
    bench.write("four.csv", layout.lines().take(5).collect::<Vec<_>>().join("\n"));
    bench.write("wrong.csv", layout.replace("\n2,", "\nX,").replace("\n3,", "\n2,").replace("\nX,", "\n3,"));
    bench.sh(&format!("vision scara --camera virtual --scene scene.ron {flags}"))
}

/// The farthest that the nozzle is from where this line says, over a bed of 550 x 250 mm.
fn worst_error(line: &str, scene: &Scene) -> f64 {
    let actual = values(&scene.arm.as_ref().unwrap().actual);
    let joints =
        (0..36).flat_map(|proximal| (0..30).map(move |distal| [5.0 * f64::from(proximal), -5.0 * f64::from(distal)]));
    let places = joints.map(|joints| (nozzle(actual, joints), nozzle(values(line), joints)));
    let on_bed = places.filter(|([x, y], _)| (0.0..550.0).contains(x) && (0.0..250.0).contains(y));
    on_bed.map(|(a, b)| (a[0] - b[0]).hypot(a[1] - b[1])).fold(0.0, f64::max)
}

#[test]
fn markers_and_two_crosses_calibrate_the_arm() {
    let scene = small(arm_scene());
    assert!(worst_error(&scene.arm.as_ref().unwrap().configured, &scene) > 30.0);
    let outcome = run(&scene, "--markers markers.csv --json").ok();
    let report = outcome.json();
    assert!(worst_error(report["config"].as_str().unwrap(), &scene) < 0.2, "{report} {}", outcome.stderr);
}

#[test]
fn a_board_and_one_touch_do_too() {
    let scene = small(Scene { things: vec![Thing::charuco([13, 7], 32.0, 24.0, [275.0, 135.0])], ..arm_scene() });
    let arm = scene.arm.as_ref().unwrap();
    let [[x, y], [true_x, true_y]] = [&arm.configured, &arm.actual].map(|line| nozzle(values(line), [80.0, -50.0]));
    let line = run(&scene, &format!("--charuco 13x7 --square 32 --origin 67,247 --touch {x},{y},{true_x},{true_y}"))
        .ok()
        .stdout;
    assert!(worst_error(&line, &scene) < 0.2, "{line}");
}

#[test]
fn wrong_markers_a_dry_pen_and_other_machines_give_no_line() {
    let scene = small(arm_scene());
    assert_eq!(run(&scene, "--markers four.csv").refused("5 or more markers").stdout, "");
    assert_eq!(run(&scene, "--markers wrong.csv").refused("no arm fits").stdout, "");
    run(&Scene { bead_width_mm: 0.0, ..scene.clone() }, "--markers markers.csv").refused("no cross shows");
    run(&Scene { arm: None, ..scene.clone() }, "--markers markers.csv").refused("as a SCARA");
    super::lab(&scene).sh("vision capture --firmware rrf").refused("SCARA");
}

#[test]
#[ignore = "a long sweep"]
fn measured_scara() {
    for (seed, condition) in (0..).zip([CONDITIONS[0], CONDITIONS[6]]) {
        let scene = under(condition, Scene { seed, ..arm_scene() });
        let report = run(&scene, "--markers markers.csv --json").ok().json();
        let [before, after] = [&scene.arm.as_ref().unwrap().configured, report["config"].as_str().unwrap()]
            .map(|line| worst_error(line, &scene));
        eprintln!(
            "| {condition} | {before:.1} | {after:.3} | {} |",
            report["corrections_mm"].as_array().unwrap().len()
        );
        assert!(after < 0.2);
    }
}
