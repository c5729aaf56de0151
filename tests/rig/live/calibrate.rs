//! `vision calibrate` taking its own views.

use super::{CONDITIONS, lab, small, under};
use crate::support::Bench;
use gplumb::geometry::{Point, Point2};
use gplumb::sim::scene::{self, Scene, Thing};
use gplumb::vision::camera::Camera;

/// The board on a large sheet, a little off the middle of the bed.
pub fn board_scene() -> Scene {
    let mut sheet = Thing::charuco([9, 7], 10.0, 7.5, [116.0, 103.0]);
    sheet.outline = Thing::plate([150.0, 190.0], [0.0; 3]).outline;
    Scene::of(vec![Thing { yaw_deg: -4.0, ..sheet }])
}

/// How far off the new calibration puts points of the bed that it sees from the usual height, at worst.
fn worst_error(bench: &Bench, scene: &Scene) -> f64 {
    let lag = scene.backlash_mm / 2.0;
    let viewpoint = Camera::load(&bench.path("new.ron")).unwrap().at(Point::new(lag, lag, 60.0));
    let under_lens = Point::new(scene.camera.offset_mm[0], scene.camera.offset_mm[1], 0.0);
    let points = [[0.0, 0.0], [-35.0, -35.0], [35.0, -35.0], [35.0, 35.0], [-35.0, 35.0]]
        .map(|[x, y]| under_lens + Point::new(x, y, 0.0).coords);
    let error = |point: Point| {
        (viewpoint.on_level(Point2::from(scene.camera.project([0.0, 0.0, 60.0], point)), 0.0).unwrap() - point).norm()
    };
    points.map(error).into_iter().fold(0.0, f64::max)
}

/// What a user would type to get from the hovering nozzle to the corner, with a slip of the finger first.
fn jogs(scene: &Scene) -> String {
    let sheet = &scene.things[0];
    let (corner, laid_off) = (sheet.charuco_corner().unwrap(), [sheet.at_mm[0] - 110.0, sheet.at_mm[1] - 110.0]);
    assert!(corner.z == 0.0);
    format!("ok\nleft a bit\nz-50\nx{} Y{}\nz-9.5\nz -0.5\nok\n", laid_off[0], laid_off[1])
}

#[test]
fn one_touch_calibrates() {
    let scene = small(board_scene());
    let bench = lab(&scene);
    let told = bench.pipe("vision calibrate -o new.ron --save-views board", jogs(&scene)).ok().stderr;
    assert!(["still at Z10", "Type steps such as", "into the bed"].iter().all(|words| told.contains(words)), "{told}");
    assert!(worst_error(&bench, &scene) < 0.1, "{told}");
    assert!(bench.read("board/views.csv").lines().count() > 12);
}

#[test]
fn crosses_calibrate_a_camera_that_is_turned_and_far_from_the_pen() {
    let camera =
        scene::Camera { offset_mm: [-20.0, 55.0, 85.0], turn_deg: [-6.0, 4.0, 97.0], ..scene::Camera::default() };
    let scene = small(Scene { camera, backlash_mm: 0.1, ..board_scene() });
    let bench = lab(&scene);
    let told = bench.sh("vision calibrate --crosses -o new.ron").ok().stderr;
    assert!(worst_error(&bench, &scene) < 0.1, "{} {told}", worst_error(&bench, &scene));
}

#[test]
fn no_board_no_ink_or_no_answer_gives_no_calibration() {
    let dry = Scene { bead_width_mm: 0.0, ..small(board_scene()) };
    let bench = lab(&dry);
    bench.sh("vision calibrate --crosses -o new.ron").refused("0 of the four crosses");
    bench.sh("vision calibrate -o new.ron").refused("ended before `ok`");
    super::set_scene(&bench, &small(Scene::default()));
    bench.sh("vision calibrate -o new.ron").refused("no 9x7 ChArUco board");
    assert!(!bench.path("new.ron").exists());
}

#[test]
#[ignore = "a long sweep"]
fn measured_calibration() {
    for (seed, condition) in (0..).zip([CONDITIONS[0], CONDITIONS[6]]) {
        let scene = under(condition, Scene { seed, ..board_scene() });
        let bench = lab(&scene);
        let errors = ["", "--crosses"].map(|flag| {
            bench.pipe(&format!("vision calibrate {flag} -o new.ron"), jogs(&scene)).ok();
            worst_error(&bench, &scene)
        });
        eprintln!("| {condition} | {:.3} | {:.3} |", errors[0], errors[1]);
        assert!(errors.iter().all(|error| *error < 0.12));
    }
}
