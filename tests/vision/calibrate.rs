//! `vision calibrate` and `vision lens`.

use crate::staging::{self, assert_near, matrix};
use crate::support::Bench;
use gplumb::geometry::{Point, Point2};
use gplumb::sim::scene::{Camera, Decal, Scene, Thing};
use gplumb::store::picture;
use gplumb::vision::boards::charuco::Corner;
use gplumb::vision::calibrate::mount::{self, Anchor, Sighting, Solution};
use gplumb::vision::camera::Calibration;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

const ANCHOR: Anchor = Anchor { on_board: Point2::new(0.0, 0.0), printer: Point::new(65.0, 145.0, 0.0) };

/// Head positions that put the board, at 110,110, all over the picture.
fn tour(camera: &Camera) -> Vec<[f64; 3]> {
    let places = [
        [0, 0, 20],
        [-35, 5, 30],
        [35, -5, 25],
        [-50, -20, 55],
        [50, 20, 50],
        [0, 10, 65],
        [70, -30, 85],
        [-70, 30, 80],
        [5, -5, 95],
    ];
    places
        .map(|place| place.map(f64::from))
        .map(|[x, y, z]| staging::head_over(camera, [110.0 + x, 110.0 + y], z))
        .to_vec()
}

/// The corners by the renderer's own projection, with 0.05 px of noise, from a head that errs by up to `slop`.
fn sightings(camera: &Camera, heads: &[[f64; 3]], slop: f64) -> Vec<Sighting> {
    let mut random = ChaCha8Rng::seed_from_u64(1);
    let mut sight = |(index, head): (usize, &[f64; 3])| {
        let stopped = head.map(|value| value + slop * random.random_range(-1.0..1.0));
        let inner = (1..9).flat_map(|x| (1..7).map(move |y| Point2::new(f64::from(x), f64::from(y)) * 10.0));
        let corner = |on_board: Point2| {
            let pixel = camera.project(stopped, Point::new(65.0 + on_board.x, 145.0 - on_board.y, 0.0));
            let is_seen = (0..2).all(|axis| (0.0..f64::from(camera.size_px[axis])).contains(&pixel[axis]));
            is_seen
                .then(|| Corner { on_board, pixel: pixel.map(|value| value + random.random_range(-0.09..0.09)).into() })
        };
        Sighting { name: format!("view-{index}"), head: (*head).into(), corners: inner.filter_map(corner).collect() }
    };
    heads.iter().enumerate().map(&mut sight).collect()
}

fn solve(sightings: &[Sighting]) -> gplumb::Result<Solution> {
    mount::calibrate([1280, 720], sightings, ANCHOR)
}

/// How far from the truth the calibration puts a point that two views see: in XY, and in Z.
fn misplacement(solution: &Solution, truth: &Camera) -> [f64; 2] {
    let (camera, point) = (solution.calibration.camera().unwrap(), Point::new(140.0, 115.0, 5.0));
    let heads = staging::pair_over(truth, [110.0, 110.0], 30.0);
    let (viewpoints, pixels) =
        (heads.map(|head| camera.at(head.into())), heads.map(|head| truth.project(head, point).into()));
    let miss = gplumb::vision::camera::Viewpoint::triangulate(viewpoints.iter().zip(pixels)).unwrap() - point;
    [miss.xy().norm(), miss.z.abs()]
}

#[test]
fn rendered_views_of_a_turned_and_misprinted_board_give_the_camera() {
    let board = Thing { yaw_deg: 160.0, ..Thing::charuco([9, 7], 9.8, 7.35, [110.0, 110.0]) };
    let (touch, scene) = (board.charuco_corner().unwrap(), Scene::of(vec![board]));
    let bench = staging::bench_with(&scene, &tour(&scene.camera));
    let line = format!("vision calibrate --views views.csv --touch {},{},{}", touch.x, touch.y, touch.z);
    let json = bench.sh(&format!("{line} -o camera.ron --json")).ok().json();
    assert_near(&matrix(&json["camera_to_nozzle"]), &scene.camera.to_nozzle(), [0.05, 0.1, 0.02, 0.05]);
    assert!(
        (json["board_scale"][0].as_f64().unwrap() - 0.98).abs() < 2e-4 && json["rms"].as_f64().unwrap() < 0.08,
        "{json}"
    );
    let lens = Calibration::load(&bench.path("camera.ron")).unwrap().lens;
    assert!(
        (lens.fx - 985.0).abs() < 1.0 && (lens.cx - 646.3).abs() < 0.4 && (lens.distortion.k1 + 0.11).abs() < 0.003,
        "{lens:?}"
    );
    bench.sh(&format!("{line} --dictionary 6x6_250")).refused("shows in 0 of 9 views");
}

#[test]
fn wide_and_slanted_cameras_are_solved() {
    let wide = Camera {
        focal_px: [620.0; 2],
        distortion: [-0.3, 0.11, 0.0, 0.0, -0.018],
        offset_mm: [30.0, 0.0, 50.0],
        ..Camera::default()
    };
    for camera in [wide, Camera { turn_deg: [25.0, -10.0, 90.0], ..Camera::default() }] {
        let solution = solve(&sightings(&camera, &tour(&camera), 0.0)).unwrap();
        let [xy, z] = misplacement(&solution, &camera);
        assert!(xy < 0.05 && z < 0.1, "{xy} {z}");
    }
}

#[test]
fn a_sloppy_head_is_measured_and_counted_in_the_uncertainty() {
    let camera = Camera::default();
    let solution = solve(&sightings(&camera, &tour(&camera), 0.05)).unwrap();
    assert!((0.018..0.045).contains(&solution.head_error_mm), "{}", solution.head_error_mm);
    let ([xy, z], stated) = (misplacement(&solution, &camera), solution.calibration.uncertainty.unwrap());
    assert!(xy < 3.0 * stated.xy_mm && z < 3.0 * stated.z_mm && stated.z_mm < 0.2, "{xy} {z} {stated:?}");
}

#[test]
fn poor_and_degenerate_sets_are_refused_with_advice() {
    let camera = Camera::default();
    let refused = |sightings: &[Sighting], words: &str| {
        let message = solve(sightings).unwrap_err().to_string();
        assert!(message.contains(words), "{message}");
    };
    let moved = |change: fn([f64; 3]) -> [f64; 3]| {
        sightings(&camera, &tour(&camera).into_iter().map(change).collect::<Vec<_>>(), 0.0)
    };
    let (good, level) = (moved(|head| head), moved(|[x, y, _]| [x, y, 70.0]));
    refused(&good[..3], "4 is the least");
    refused(&level, "one height");
    refused(&moved(|[x, _, z]| [x, 110.0, z]), "both X and Y");
    refused(&sightings(&camera, &tour(&camera), 1.5), "do not agree with the head positions");

    let mut mistyped = good.clone();
    mistyped[4].head.y += 2.0;
    refused(&mistyped, "view-4: this view does not agree");
    refused(&good.iter().map(|view| Sighting { head: view.head.yxz(), ..view.clone() }).collect::<Vec<_>>(), "mirror");

    let solution = mount::calibrate_with_lens(staging::true_camera(&camera).lens, &level, ANCHOR).unwrap();
    assert!(misplacement(&solution, &camera).iter().all(|miss| *miss < 0.05));
}

#[test]
fn hand_held_pictures_give_the_lens_unless_they_all_face_one_way() {
    let (bench, camera) = (Bench::new(), Camera::default().resized([800, 450]));
    let tilts = [
        [25.0, 0.0],
        [-25.0, 5.0],
        [0.0, 28.0],
        [5.0, -28.0],
        [18.0, 18.0],
        [-18.0, -18.0],
        [0.0; 2],
        [0.0; 2],
        [0.0; 2],
    ];
    for (index, tilt_deg) in tilts.into_iter().enumerate() {
        let decals = vec![Decal::Chessboard { squares: [10, 7], square_mm: 8.0, at_mm: [0.0; 2] }];
        let at_mm = [75.0 + 35.0 * (index % 3) as f64, 110.0, 30.0];
        let board = Thing { at_mm, tilt_deg, ..Thing::sheet([100.0, 76.0], [0.0; 2], decals) };
        let scene = Scene { camera: camera.clone(), ..Scene::of(vec![board]) };
        let views = staging::views(&scene, &[staging::head_over(&camera, [110.0, 110.0], 85.0)]);
        picture::save(&views[0].picture, &bench.path(&format!("{index}.jpg"))).unwrap();
    }
    let json = bench.sh("vision lens --chessboard 9x6 --square 8 *.jpg -o lens.ron --json").ok().json();
    assert!((json["fx"].as_f64().unwrap() / camera.focal_px[0] - 1.0).abs() < 0.003, "{json}");
    assert!((json["cx"].as_f64().unwrap() - camera.centre_px[0]).abs() < 1.5, "{json}");
    let first = picture::load(&bench.path("0.jpg")).unwrap();
    picture::save(&image::imageops::crop_imm(&first, 0, 0, 700, 440).to_image(), &bench.path("cropped.png")).unwrap();
    let mixed = bench.sh("vision lens --chessboard 9x6 --square 8 cropped.png *.jpg --json").ok();
    assert!(mixed.stderr.contains("cropped.png: it is 700x440, and most are 800x450; left out"), "{}", mixed.stderr);
    assert_eq!(mixed.json()["fx"], json["fx"]);
    bench.sh("vision lens cropped.png 0.jpg").refused("take them all at one resolution");
    bench.sh("vision lens 6.jpg 7.jpg 8.jpg").refused("do not settle the lens");
    bench.sh("vision lens --chessboard 10x7 0.jpg").refused("inner corners");
    bench.write("views.csv", "image,x,y,z\n0.jpg,0,0,0\n");
    bench.sh("vision locate --calibration lens.ron --views views.csv").refused("run `vision calibrate`");
}
