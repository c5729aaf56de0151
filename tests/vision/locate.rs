//! `vision locate` as a command.

use crate::staging::{self, PLATE, assert_near, matrix};
use crate::support::Bench;
use gplumb::geometry::Point;
use gplumb::sim::scene::{Decal, Scene, Thing};
use gplumb::store::picture;
use gplumb::store::{pose::Pose, ron_file};

const LOCATE: &str = "vision locate --calibration true.ron";
const LAYOUT: &str = "id,x,y,side\n7,-14,12,14\n8,14,12,14\n9,0,-12,14\n";

/// White plates that carry [`LAYOUT`], and the head position of the first view.
fn marked(places: &[f64]) -> (Scene, Bench, [f64; 3]) {
    let decals = vec![
        Decal::marker(7, [-14.0, 12.0], 14.0),
        Decal::marker(8, [14.0, 12.0], 14.0),
        Decal::marker(9, [0.0, -12.0], 14.0),
    ];
    let plate = |&x: &f64| Thing {
        yaw_deg: -15.0,
        tilt_deg: [4.0, 3.0],
        colour: [230; 3],
        decals: decals.clone(),
        ..Thing::plate([52.0, 48.0], [x, 110.0, 7.0])
    };
    let scene = Scene::of(places.iter().map(plate).collect());
    let heads = staging::pair_over(&scene.camera, [110.0, 110.0], 50.0);
    let bench = staging::bench_with(&scene, &heads);
    bench.write("layout.csv", LAYOUT);
    (scene, bench, heads[0])
}

#[test]
fn the_pose_goes_out_as_a_file_as_json_and_as_a_picture() {
    let (scene, bench, head) = marked(&[120.0]);
    let truth = scene.things[0].to_printer();
    let done = bench.sh(&format!("{LOCATE} --views views.csv --annotate seen.png")).ok();
    assert_near(&ron_file::parse::<Pose>(&done.stdout).unwrap().references()[0].to_printer(), &truth, PLATE);
    assert!(done.stderr.contains("52.0 x 48.0 mm plate"), "{}", done.stderr);

    let drawn = picture::load(&bench.path("seen.png")).unwrap();
    let [x, y] = scene.camera.project(head, truth.transform_point(&Point::new(26.0, 5.0, 0.0)));
    assert_eq!((drawn.dimensions(), drawn[(x.round() as u32, y.round() as u32)].0), ((1280, 1440), [255, 0, 255]));

    bench.write("outline.csv", "x,y\n-26,-24\n-26,24\n26,24\n26,-24\n-26,-24\n");
    for flags in ["--views first.csv --size 52,48", "--views first.csv --outline outline.csv"] {
        let json = bench.sh(&format!("{LOCATE} {flags} --json")).ok().json();
        assert_near(&matrix(&json["matrix"]), &truth, PLATE);
        assert!((json["size_mm"][1].as_f64().unwrap() - 48.0).abs() < 0.1 && json["uncertainty"]["z_mm"].is_f64());
    }
}

#[test]
fn markers_give_the_pose_from_two_views_or_one_and_through_the_profile() {
    let (scene, bench, _) = marked(&[120.0]);
    bench.write("gplumb.ron", r#"(version: 1, camera: (calibration: "true.ron"), reference: (markers: "layout.csv"))"#);
    for (views, limits) in [("views.csv", [0.05; 4]), ("first.csv", [0.05, 0.1, 0.05, 0.15])] {
        let json = bench.sh(&format!("vision locate --views {views} --json")).ok().json();
        assert_eq!(json["shape"], "markers");
        assert_near(&matrix(&json["matrix"]), &scene.things[0].to_printer(), limits);
    }
    for (layout, words) in [
        ("id,x,y,side\n1,0,0,14\n", "the views show ids 7, 8, 9"),
        ("id,x,y,side\n8,-14,12,14\n7,14,12,14\n9,0,-12,14\n", "where the layout puts them"),
        ("id,x,y,side\n7,0,0,14\n7,30,0,14\n", "line 3: id 7 is there twice"),
        ("id,x,y,side\n70,0,0,14\n", "--dictionary"),
    ] {
        bench.write("layout.csv", layout);
        bench.sh("vision locate --views views.csv").refused(words);
    }
}

#[test]
fn all_gives_a_pose_for_each_marked_plate() {
    let (scene, bench, _) = marked(&[75.0, 145.0]);
    bench.sh(&format!("{LOCATE} --views views.csv --markers layout.csv")).refused("--all");
    bench.sh(&format!("{LOCATE} --views views.csv --markers layout.csv --all -o both.ron")).ok();
    let references = ron_file::load::<Pose>(&bench.path("both.ron")).unwrap().references();
    assert_eq!(references.len(), 2);
    for (reference, thing) in references.iter().zip(&scene.things) {
        assert_near(&reference.to_printer(), &thing.to_printer(), [0.05, 0.05, 0.05, 0.1]);
    }
}

#[test]
fn bad_input_is_named_and_leaves_the_old_pose() {
    let scene = staging::small_scene(vec![]);
    let bench = staging::bench_with(&scene, &staging::pair_over(&scene.camera, [110.0, 110.0], 50.0));
    bench.write("pose.ron", "old");
    let run = |flags: &str| bench.sh(&format!("{LOCATE} --views views.csv -o pose.ron {flags}"));
    run("--at 900,10").refused("outside the 800x450 picture");
    run("--shape disc --size 4,5").failed(2, "diameter");
    let whole = std::fs::read(bench.path("view-1.jpg")).unwrap();
    bench.write("view-1.jpg", &whole[..whole.len() / 2]);
    run("").refused("view-1.jpg: the picture's file is cut short");
    bench.write("view-1.jpg", "text");
    run("").refused("not a PNG or JPEG");
    picture::save(&image::RgbImage::new(640, 480), &bench.path("view-1.jpg")).unwrap();
    run("").refused("640x480, but the calibration is for 800x450");
    std::fs::remove_file(bench.path("view-1.jpg")).unwrap();
    run("").refused("views.csv: line 3");
    assert_eq!(bench.read("pose.ron"), "old");
}
