//! `vision locate` taking its own views, and the whole pipeline.

use super::{CONDITIONS, lab, number, small, under};
use crate::support::{Bench, oracle, project};
use gplumb::geometry::{Matrix, Vector};
use gplumb::sim::scene::{Decal, Scene, Thing};
use gplumb::store::pose::Outline;
use rand::{RngExt, SeedableRng};
use serde_json::Value;

/// A lab whose calibration is not the true one, but the bundled one that `vision calibrate --crosses` made.
pub fn calibrated_lab(scene: &Scene) -> Bench {
    let bench = lab(scene);
    std::fs::copy(project("calibration/demo-camera.ron"), bench.path("camera.ron")).unwrap();
    bench
}

/// The errors in XY, Z, yaw and tilt.
fn errors(pose: &Value, thing: &Thing) -> [f64; 4] {
    let (found, truth) = (Matrix::from_fn(|row, column| number(&pose["matrix"][row][column])), thing.to_printer());
    let miss = (found - truth).column(3).xyz();
    let yaw = |matrix: &Matrix| matrix[(1, 0)].atan2(matrix[(0, 0)]).to_degrees();
    let normal = |matrix: &Matrix| matrix.transform_vector(&Vector::z());
    [
        miss.xy().norm(),
        miss.z.abs(),
        (yaw(&found) - yaw(&truth)).abs(),
        normal(&found).angle(&normal(&truth)).to_degrees(),
    ]
}

#[track_caller]
fn assert_found(pose: &Value, thing: &Thing) {
    let errors = errors(pose, thing);
    assert!(errors.iter().zip([0.15, 0.4, 0.3, 0.8]).all(|(error, most)| *error < most), "{errors:?}");
}

#[test]
fn the_bare_pipeline_prints_on_the_cracker() {
    let scene = Scene::default();
    let job = "G28\nG90\nM83\n;gplumb:on\nG1 X-10 Y-10 Z0.2 F3000\nG1 X10 Y-10 E1\nG1 X10 Y10 E1\n;gplumb:off\nM84\n";
    let bench = calibrated_lab(&scene);
    bench.pipe("vision-xform | tee placed.gcode | smooth | send", job).ok();
    let to_cracker = scene.things[0].to_printer().try_inverse().unwrap();
    let ends: Vec<_> =
        oracle::run(&bench.read("placed.gcode")).iter().filter(|motion| motion.is_bead()).map(|bead| bead.to).collect();
    for (end, wanted) in ends.iter().zip([[10.0, -10.0, 0.2], [10.0, 10.0, 0.2]]) {
        assert!((to_cracker.transform_point(&(*end).into()).coords - Vector::from(wanted)).norm() < 0.25, "{end:?}");
    }
    assert_eq!(ends.len(), 2);
}

#[test]
fn a_plate_in_a_corner_is_found_asked_or_not() {
    let plate = Thing { yaw_deg: -25.0, tilt_deg: [2.0, 4.0], ..Thing::plate([50.0, 42.0], [178.0, 36.0, 6.0]) };
    let crumb = Thing::cracker([16.0, 14.0], [50.0, 190.0, 3.0]);
    let bench = lab(&small(Scene::of(vec![plate.clone(), crumb])));
    for flag in ["--search", ""] {
        assert_found(&bench.sh(&format!("vision locate --json {flag}")).ok().json(), &plate);
    }
    bench.sh("vision locate --look-at 100,110").refused("error");
}

#[test]
fn twins_are_refused_unless_all_are_wanted_and_so_is_an_empty_bed() {
    let twins =
        [[55.0, 60.0, 3.0], [160.0, 170.0, 3.0]].map(|at| Thing { yaw_deg: 10.0, ..Thing::cracker([45.0, 40.0], at) });
    let bench = lab(&small(Scene::of(twins.to_vec())));
    bench.sh("vision locate --search").refused("equally likely");
    let poses = bench.sh("vision locate --all --json").ok().json();
    let mut both = [&poses, &poses["others"][0]];
    both.sort_by(|a, b| number(&a["matrix"][0][3]).total_cmp(&number(&b["matrix"][0][3])));
    both.iter().zip(&twins).for_each(|(pose, twin)| assert_found(pose, twin));
    super::set_scene(&bench, &small(under("all", Scene::of(Vec::new()))));
    assert_eq!(bench.sh("vision locate --search").refused("error").stdout, "");
}

#[test]
fn markers_discs_and_a_plate_larger_than_the_view_are_found() {
    let decals = vec![Decal::marker(40, [-14.0, -12.0], 16.0), Decal::marker(41, [14.0, 12.0], 16.0)];
    let marked = Thing { colour: [230; 3], yaw_deg: 130.0, decals, ..Thing::plate([56.0, 52.0], [60.0, 170.0, 3.0]) };
    let disc = Thing { outline: Outline::Disc { diameter_mm: 48.0 }, ..Thing::cracker([1.0; 2], [170.0, 180.0, 3.0]) };
    let large = Thing { yaw_deg: 8.0, ..Thing::plate([125.0, 105.0], [130.0, 70.0, 3.0]) };
    let bench = lab(&Scene::of(vec![marked.clone(), disc.clone(), large.clone()]));
    bench.write("layout.csv", "id,x,y,side\n40,-14,-12,16\n41,14,12,16\n");
    for (flags, thing) in [("--markers layout.csv", marked), ("--size 48", disc), ("", large)] {
        assert_found(&bench.sh(&format!("vision locate --search --json {flags}")).ok().json(), &thing);
    }
}

/// A cracker or a plate of 40 to 70 mm a side, anywhere on the bed, turned and tilted.
fn random_scene(seed: u64) -> Scene {
    let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(seed);
    let mut within = |low: f64, high: f64| random.random_range(low..high);
    let (size, at) =
        ([within(40.0, 70.0), within(40.0, 70.0)], [within(55.0, 175.0), within(50.0, 170.0), within(7.5, 10.0)]);
    let thing = if seed % 3 == 2 { Thing::plate(size, at) } else { Thing::cracker(size, at) };
    let thing = Thing { yaw_deg: within(-40.0, 40.0), tilt_deg: [within(-5.0, 5.0), within(-5.0, 5.0)], ..thing };
    Scene { seed, ..Scene::of(vec![thing]) }
}

#[test]
#[ignore = "a long sweep"]
fn measured_search() {
    const SCENES: u64 = 2;
    for (row, condition) in (0..).zip(CONDITIONS) {
        let (mut worst, mut refused) = ([0.0; 4], 0);
        for seed in row * SCENES..(row + 1) * SCENES {
            let scene = under(condition, random_scene(seed));
            let outcome = calibrated_lab(&scene).sh("vision locate --search --json");
            if outcome.code != 0 {
                eprintln!("seed {seed}: {}", outcome.stderr);
                refused += 1;
                continue;
            }
            let (pose, errors) = (outcome.json(), errors(&outcome.json(), &scene.things[0]));
            for (index, part) in ["xy_mm", "z_mm", "yaw_deg", "tilt_deg"].into_iter().enumerate() {
                let claimed = number(&pose["uncertainty"][part]);
                assert!(
                    errors[index] < 4.0 * claimed + 0.03,
                    "seed {seed}: {part} is off by {}, not {claimed}",
                    errors[index]
                );
                worst[index] = errors[index].max(worst[index]);
            }
        }
        eprintln!("| {condition} | {} | {refused} of {SCENES} |", worst.map(|error| format!("{error:.3}")).join(" | "));
        assert!(refused < SCENES);
    }
}
