//! Scenes from another renderer, and real photographs.

use crate::staging::{self, PLATE, matrix};
use crate::support::{Bench, shared};
use serde_json::Value;

fn truth(scene: &str) -> Value {
    serde_json::from_slice(&std::fs::read(shared("scenes").join(scene).join("truth.json")).unwrap()).unwrap()
}

/// Prints the table in docs/locating-accuracy.md.
#[test]
#[ignore = "reads ../shared"]
fn every_scene_is_located_or_refused() {
    let (bench, board) = (Bench::new(), matrix(&truth("mount")["reference_to_printer"]));
    let touch = format!("{},{},0", board[(0, 3)], board[(1, 3)]);
    bench.sh(&format!("vision calibrate --views $SHARED/scenes/mount/views.csv --touch {touch} -o camera.ron")).ok();
    let locate = |scene: &str, flags: &str| {
        bench.sh(&format!(
            "vision locate --calibration camera.ron --views $SHARED/scenes/{scene}/views.csv --json {flags}"
        ))
    };
    let plates = (1..=12).map(|number| format!("plate-{number:02}"));
    for scene in plates.chain((1..=4).map(|number| format!("marker-{number:02}"))) {
        let truth = truth(&scene);
        let click = format!("--at {},{}", truth["inside_pixel"][0], truth["inside_pixel"][1]);
        let mut runs = vec![(String::new(), PLATE), (click, PLATE)];
        if let Some(markers) = truth["markers"].as_array() {
            let row = |marker: &Value| {
                format!(
                    "{},{},{},{}\n",
                    marker["id"], marker["centre_mm"][0], marker["centre_mm"][1], marker["side_mm"]
                )
            };
            bench.write("layout.csv", format!("id,x,y,side\n{}", markers.iter().map(row).collect::<String>()));
            runs.insert(0, ("--markers layout.csv".into(), [0.05; 4]));
        }
        let errors = runs.iter().map(|(flags, limits)| {
            let (found, truth) =
                (matrix(&locate(&scene, flags).ok().json()["matrix"]), matrix(&truth["reference_to_printer"]));
            staging::assert_near(&found, &truth, *limits);
            staging::errors(&found, &truth)
        });
        let [xy, z, yaw, tilt] = errors.collect::<Vec<_>>()[0];
        println!(
            "| {scene} | {} | {xy:.3} | {z:.3} | {yaw:.3} | {tilt:.3} |",
            truth["look"].as_str().unwrap_or("four markers")
        );
    }
    locate("empty", "").refused("no reference found");
    locate("empty", "--at 640,360").refused("bare bed");
    locate("cut", "").refused("cut by the picture's edge");
    locate("cut", "--at 1219,446").refused("cut by the picture's edge");
    bench
        .sh(&format!("vision calibrate --views $SHARED/scenes/board/views.csv --touch {touch}"))
        .refused("0 of 14 views");
}

#[test]
#[ignore = "reads ../shared"]
fn the_photographed_chessboard_gives_its_lens() {
    let bench = Bench::new();
    let json = bench.sh("vision lens --chessboard 9x6 --square 25 $SHARED/photos/chessboard/*.jpg --json").ok().json();
    assert!(
        (json["fx"].as_f64().unwrap() / 532.8 - 1.0).abs() < 0.01 && json["rms"].as_f64().unwrap() <= 0.25,
        "{json}"
    );
    assert_eq!(json["views"].as_array().unwrap().len(), 13);
    let json = bench.sh("vision lens --import $SHARED/photos/chessboard/left_intrinsics.yml --json").ok().json();
    assert!((json["fx"].as_f64().unwrap() - 535.915_734).abs() < 1e-6 && json["image_size"][1] == 480, "{json}");
}

#[test]
#[ignore = "reads ../shared"]
fn the_photographed_markers_are_found() {
    let bench = Bench::new();
    bench.write("layout.csv", "id,x,y,side\n249,0,0,10\n");
    bench.write(
        "camera.ron",
        "(version: 1, lens: (image_size: (640, 480), fx: 600, fy: 600, cx: 320, cy: 240),
          camera_to_nozzle: ((1, 0, 0, 0), (0, -1, 0, 0), (0, 0, -1, 100), (0, 0, 0, 1)))",
    );
    let whole: Vec<u32> = (0..=16).collect();
    for (photo, ids) in [
        ("singlemarkersoriginal", &[23, 40, 62, 98, 124, 203][..]),
        ("choriginal", &whole),
        ("img_00", &whole),
        ("img_03", &whole),
        ("img_02", &whole[1..]),
        ("chocclusion_original", &[0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 12, 15]),
    ] {
        bench.write(
            "views.csv",
            format!("image,x,y,z\n{},0,0,0\n", shared(&format!("photos/aruco/{photo}.jpg")).display()),
        );
        let ids: Vec<String> = ids.iter().map(u32::to_string).collect();
        let line = "vision locate --calibration camera.ron --views views.csv --markers layout.csv --dictionary 6x6_250";
        bench.sh(line).refused(&format!("the views show ids {}\n", ids.join(", ")));
    }
}
