//! `vision track`, with markers, videos and the whole loop.

use super::support::Bench;
use super::*;
use gplumb::link::follow::{Errors, feed};
use gplumb::sim::scene::{Renderer, Scene, Thing};
use gplumb::sim::target::{camera_of, usual_scene};
use gplumb::store::picture;
use gplumb::store::ron_file;
use gplumb::vision::camera::Calibration;

fn observations(text: &str) -> Vec<feed::Observation> {
    text.lines().map(|line| feed::parse(line.as_bytes()).unwrap().unwrap()).collect()
}

#[test]
fn markers_are_tracked_and_stamped() {
    let outcome = Bench::new()
        .sh("vision track --camera virtual --seed 3 --fps 10 --start 1000 --duration 3 --origin 10,-5")
        .ok();
    let (seen, mut errors) = (observations(&outcome.stdout), Errors::default());
    assert_eq!(seen.len(), 30);
    for (frame, seen) in seen.iter().enumerate() {
        assert!((seen.time - 1000.0 - frame as f64 / 10.0).abs() < 1e-4 && !seen.from_head);
        let truth = wander(3).pose_at(seen.time - 1000.0);
        errors.add((seen.pose * Point2::new(20.0, 5.0) - truth * Point2::new(10.0, 10.0)).norm());
    }
    println!("markers: {:.3} mm RMS, {:.3} at worst", errors.rms(), errors.worst);
    assert!(errors.worst < 0.1);
}

#[test]
fn a_target_that_leaves_the_view_is_reported_and_not_guessed() {
    let outcome = Bench::new()
        .sh("vision track --camera virtual --path conveyor --speed 40 --fps 2 --start 0 --duration 16")
        .ok();
    let path = Path::new(Motion::Conveyor, 1, Point2::new(110.0, 110.0), 40.0, 0.0);
    let seen = observations(&outcome.stdout);
    assert!((6..16).contains(&seen.len()), "{}", outcome.stdout);
    assert!(
        seen.iter()
            .all(|seen| (seen.pose.translation.vector - path.pose_at(seen.time).translation.vector).norm() < 0.5),
        "{}",
        outcome.stdout
    );
    for words in ["no target at 0.0 s", "found the target", "lost the target"] {
        assert_eq!(outcome.stderr.matches(words).count(), 1, "{}", outcome.stderr);
    }
}

/// A YUV4MPEG video at 25 frames a second, which needs no encoder.
fn video(frames: impl Iterator<Item = picture::Picture>) -> Vec<u8> {
    let mut bytes = b"YUV4MPEG2 W640 H480 F25:1 Ip A1:1 Cmono\n".to_vec();
    frames.for_each(|frame| bytes.extend([b"FRAME\n", &picture::grey(&frame).into_raw()[..]].concat()));
    bytes
}

#[test]
fn a_video_gives_poses_at_its_own_times_from_the_head_or_a_fixed_place() {
    let (bench, camera) = (Bench::new(), usual_scene().camera);
    let plate = Thing { colour: [200; 3], ..Thing::plate([60.0, 40.0], [0.0, 0.0, 3.0]) };
    let mut renderer = Renderer::new(&Scene { camera: camera.clone(), ..Scene::of(vec![plate]) }).unwrap();
    let frame = |index: u32| {
        renderer.place(0, [100.0 + f64::from(index), 105.0, 3.0], 20.0);
        renderer.render([0.0; 3])
    };
    bench.write("clip.y4m", video((0..5).map(frame)));
    ron_file::save(&Calibration::of_camera(&camera_of(&camera)), &bench.path("camera.ron")).unwrap();
    let command = "vision track --camera clip.y4m --calibration camera.ron --start 50";
    for (flags, shift) in [("", 0.0), ("--fixed", 0.0), ("--fixed 7,0,0 --height 3", 7.0)] {
        let seen = observations(&bench.sh(&format!("{command} --size 60,40 {flags}")).ok().stdout);
        assert_eq!(seen.len(), 5);
        for (index, seen) in (0..).map(f64::from).zip(seen) {
            assert!((seen.time - 50.0 - index / 25.0).abs() < 1e-3 && seen.from_head == flags.is_empty(), "{seen}");
            assert!((seen.pose * Point2::origin() - Point2::new(100.0 + index + shift, 105.0)).norm() < 0.1, "{seen}");
            assert!((seen.pose.rotation.angle().to_degrees() - 20.0).abs() < 0.1, "{seen}");
        }
    }
    bench.sh(&format!("{command} --size 30")).refused("none of 5 frames");
    bench.sh(command).failed(2, "say what to follow");
    bench.sh(&format!("{command} --size 30 --camera clip.y4m")).failed(2, "one --calibration for each");
    bench.sh("vision track --camera camera.ron --calibration camera.ron --size 30").refused("not a video");
}

#[test]
fn a_fixed_camera_is_registered_from_markers_at_a_known_place() {
    let (bench, mut scene) = (Bench::new(), usual_scene());
    scene.things[0].yaw_deg = 30.0;
    scene.camera.turn_deg = [8.0, -5.0, 40.0];
    // The first four markers of 4x4_50, row by row from the highest bit.
    let bits = |_: &str, id: u32| {
        Ok((0..16).map(|bit| [0xB532, 0x0F9A, 0x332D, 0x9946][id as usize] >> (15 - bit) & 1 == 1).collect())
    };
    let mut renderer = Renderer::with_markers(&scene, &bits).unwrap();
    bench.write("still.y4m", video((0..3).map(|_| renderer.render([0.0; 3]))));
    renderer.place(0, [140.0, 125.0, 0.0], -100.0);
    bench.write("moved.y4m", video([renderer.render([0.0; 3])].into_iter()));
    ron_file::save(&Calibration::of_lens(camera_of(&scene.camera).lens), &bench.path("lens.ron")).unwrap();
    bench.write("card.csv", "id,x,y,side\n0,-23,23,15\n1,23,23,15\n2,23,-23,15\n3,-23,-23,15\n");
    let track = "vision track --markers card.csv --start 0";
    bench.sh(&format!("{track} --camera still.y4m --calibration lens.ron --register 110,110,0,30 > fixed.ron")).ok();
    let seen =
        observations(&bench.sh(&format!("{track} --camera moved.y4m --calibration fixed.ron --fixed")).ok().stdout)[0];
    assert!(
        (seen.pose * Point2::origin() - Point2::new(140.0, 125.0)).norm() < 0.1
            && (seen.pose.rotation.angle().to_degrees() + 100.0).abs() < 0.1,
        "{seen}"
    );
}

fn rehearse(name: &str, coverage: f64) {
    let bench = Bench::new();
    let json = bench
        .sh(&format!("vision track --rehearse \"$PROJECT/fixtures/follow/{name}.gcode\" --json --picture out.svg"))
        .ok()
        .json();
    println!("{name}: {json}");
    let [rms, worst, covered, camera] =
        ["rms_mm", "worst_mm", "coverage", "camera_worst_mm"].map(|field| json[field].as_f64().unwrap());
    assert!(rms <= 0.25 && worst <= 0.7 && covered >= coverage && camera < 0.1 && json["holds"] == 0, "{json}");
    assert!(bench.read("out.svg").contains("deposited path"));
}

#[test]
#[ignore = "renders 400 frames"]
fn the_square_is_printed_through_the_rendered_camera() {
    rehearse("square", 0.95);
}

#[test]
#[ignore = "renders 500 frames"]
fn the_letter_is_printed_through_the_rendered_camera() {
    rehearse("m", 0.9);
}
