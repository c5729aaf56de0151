//! The `vision` commands on the virtual printer and camera, against the scene that was rendered.
//!
//! The ignored tests are the long sweeps; with `--nocapture` they print the tables of the manual.

mod calibrate;
mod capture;
mod inspect;
mod locate;
mod scan;
mod scara;

use crate::support::Bench;
use gplumb::sim::scene::{Bed, Camera, Glare, Scene};
use gplumb::store::ron_file;
use gplumb::vision::camera::{Calibration, Distortion, Lens};

const PROFILE: &str = r#"(
    version: 1,
    bed: Rectangle(min: (0, 0), max: (220, 220)),
    travel: (min: (0, 0, 0), max: (220, 220, 250)),
    camera: (device: "virtual", scene: "scene.ron", calibration: "camera.ron"),
    link: (port: "virtual"),
)"#;

/// The calibration with no error.
fn true_calibration(camera: &Camera) -> Calibration {
    let ([fx, fy], [cx, cy]) = (camera.focal_px, camera.centre_px);
    let lens = Lens { image_size: camera.size_px, fx, fy, cx, cy, distortion: Distortion::new(&camera.distortion) };
    Calibration { camera_to_nozzle: Some(camera.to_nozzle().transpose().into()), ..Calibration::of_lens(lens) }
}

fn set_scene(bench: &Bench, scene: &Scene) {
    ron_file::save(scene, &bench.path("scene.ron")).unwrap();
}

/// A folder with a profile for a virtual machine in this scene, and the true calibration.
fn lab(scene: &Scene) -> Bench {
    let bench = Bench::new();
    bench.write("gplumb.ron", PROFILE);
    set_scene(&bench, scene);
    ron_file::save(&true_calibration(&scene.camera), &bench.path("camera.ron")).unwrap();
    bench
}

/// The same scene at a quarter of the pixels, for tests in which accuracy is not the point.
fn small(scene: Scene) -> Scene {
    Scene { camera: scene.camera.resized([640, 360]), ..scene }
}

const CONDITIONS: [&str; 7] = ["plain", "light bed", "glare", "nozzle in view", "ragged edges", "backlash", "all"];

/// The scene with one of the [`CONDITIONS`], or all. Glare is put where it shows beside the first thing.
fn under(condition: &str, mut scene: Scene) -> Scene {
    let has = |name: &str| condition == name || condition == "all";
    if has("light bed") {
        scene.bed = Bed::light();
    }
    if has("glare") {
        let [x, y, _] = scene.things.first().map_or([110.0; 3], |thing| thing.at_mm);
        scene.light.glare = Some(Glare { lamp_mm: [x + 70.0, y + 30.0, 400.0], ..Glare::default() });
    }
    scene.camera.nozzle_in_view = has("nozzle in view");
    if has("ragged edges") {
        scene.things.iter_mut().for_each(|thing| thing.ragged_mm = 0.3);
    }
    if has("backlash") {
        scene.backlash_mm = 0.1;
    }
    scene
}

fn number(json: &serde_json::Value) -> f64 {
    json.as_f64().unwrap_or_else(|| panic!("{json} is no number"))
}
