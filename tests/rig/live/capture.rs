//! `vision capture`

use super::{lab, small};
use crate::support::{Bench, project};
use gplumb::geometry::Point;
use gplumb::sim::scene::{Bead, Bed, Camera, Pattern, Renderer, Scene};
use gplumb::store::picture;
use gplumb::store::profile::Profile;
use gplumb::vision::camera::views;
use std::io::{Cursor, Read, Write};
use std::net::TcpListener;

/// The mean difference between two pictures, in levels.
fn difference(a: &image::RgbImage, b: &image::RgbImage) -> f64 {
    a.iter().zip(b.iter()).map(|(a, b)| f64::from(a.abs_diff(*b))).sum::<f64>() / a.len() as f64
}

#[test]
fn each_picture_is_from_its_position_with_the_same_play_taken_up() {
    let mut scene = Scene { backlash_mm: 1.0, ..small(Scene::default()) };
    (scene.camera.noise, scene.camera.buffered_frames) = (0.0, 12);
    let bench = lab(&scene);
    bench.sh("vision capture --position 100,120,40 --position 60,90,40 --position 90,70,70 --position 70,110,30").ok();
    let (taken, mut renderer) = (views::load(&bench.path("views")).unwrap(), Renderer::new(&scene).unwrap());
    assert_eq!(taken.len(), 4);
    for view in taken {
        let lagging = [view.head.x - 0.5, view.head.y - 0.5, view.head.z];
        assert!(difference(&view.picture, &renderer.render(lagging)) < 0.01, "{}", view.name);
    }
}

#[test]
fn the_default_is_two_views_30_mm_apart_even_at_the_edge_of_the_travel() {
    let bench = lab(&small(Scene::default()));
    for flags in ["", "--look-at 0,0", "--look-at 290,219"] {
        bench.sh(&format!("vision capture {flags}")).ok();
        let taken = views::list(&bench.path("views")).unwrap();
        assert_eq!(taken.len(), 2);
        assert!(((taken[0].head - taken[1].head).norm() - 30.0).abs() < 1e-6);
        assert!(taken.iter().all(|view| view.head.z == 60.0 && view.head.x >= 2.0 && view.head.x <= 220.0));
    }
}

#[test]
fn the_head_homes_rises_before_it_travels_and_stops_before_each_picture() {
    let bench = lab(&small(Scene::default()));
    bench.sh("vision capture --position 100,120,20 --position 60,90,80 --log link.log").ok();
    let log = bench.read("link.log");
    let wanted =
        "G28,G1 Z60,G1 X98 Y118,G1 X100 Y120,G1 Z20,M400,G4 P400,G1 Z82,G1 X58 Y88,G1 X60 Y90,G1 Z80,M400,G4 P400";
    let rest = wanted.split(',').try_fold(log.as_str(), |rest, command| Some(rest.split_once(command)?.1));
    assert!(rest.is_some(), "{log}");
    bench.sh("vision capture --no-home --log link.log").ok();
    assert!(!bench.read("link.log").contains("G28"));
}

#[test]
fn a_bad_camera_or_view_is_refused_and_old_views_stay() {
    let mut scene = small(Scene::default());
    let bench = lab(&scene);
    bench.sh("vision capture").ok();
    let table = bench.read("views/views.csv");
    bench.sh("vision capture --camera ./video9").refused("./video9: there is no such camera");
    bench.sh("vision capture --camera /dev/null").refused("the camera is busy");
    bench.sh("vision capture --camera camera.ron").refused("not a camera device");
    bench.sh("vision capture --position 100,100,40 --position 100,300,40").refused("outside the machine's travel");
    bench.sh("vision capture --height 400").refused("outside the machine's travel");
    scene.camera.frozen = true;
    super::set_scene(&bench, &scene);
    bench.sh("vision capture --height 50").refused("frozen");
    scene.camera = scene.camera.resized([320, 180]);
    super::set_scene(&bench, &scene);
    bench.sh("vision capture").refused("320x180, but the calibration is for 640x360");
    assert_eq!(bench.read("views/views.csv"), table);
    Bench::new().sh("vision capture").failed(2, "--camera");
}

#[test]
fn empty_views_show_all_of_the_bare_bed_and_stay_with_the_profile() {
    let mut scene = Scene { bed: Bed::with(Pattern::Printed), ..Scene::default() };
    scene.camera = Camera { noise: 0.0, ..scene.camera.resized([320, 180]) };
    scene.beads = vec![Bead { from: [60.0, 110.0, 0.0], to: [160.0, 110.0, 0.0], width_mm: 2.0 }];
    let bench = lab(&scene);
    let profile = Profile::load(bench.path("gplumb.ron")).unwrap();
    assert_eq!(profile.empty_views(), None);
    bench.sh("vision capture && vision capture --empty").ok();
    assert_eq!(profile.empty_views(), Some(bench.path("gplumb-empty/empty.csv")));
    let empty = views::load(&profile.empty_views().unwrap()).unwrap();
    for usual in views::list(&bench.path("views")).unwrap() {
        assert!(empty.iter().any(|view| view.head == usual.head));
    }
    let mut bare = Renderer::new(&Scene { things: Vec::new(), beads: Vec::new(), ..scene.clone() }).unwrap();
    assert!(empty.iter().all(|view| view.picture == bare.render(view.head.into())));
    for index in 0..12 * 12 {
        let place = Point::new(20.0 * f64::from(index % 12), 20.0 * f64::from(index / 12), 0.0);
        let is_in_picture = |[x, y]: [f64; 2]| (0.0..320.0).contains(&x) && (0.0..180.0).contains(&y);
        assert!(empty.iter().any(|view| is_in_picture(scene.camera.project(view.head.into(), place))), "{place}");
    }
}

#[test]
fn empty_views_go_where_they_are_told_and_replace_no_others() {
    let bench = lab(&Scene { camera: Camera::default().resized([160, 90]), ..Scene::default() });
    let others = "cat views/views.csv views/view-* | cksum";
    let before = bench.sh(&format!("vision capture && {others}")).ok().stdout;
    let count = |table: &str| views::list(&bench.path(table)).unwrap().len();
    let told = bench.sh("vision capture --empty --look-at 80,80 -o views").ok().stderr;
    assert!(told.contains("--empty views/empty.csv") && count("views/empty.csv") == 2, "{told}");
    let naming = |camera: &str| bench.write("other.ron", format!("(version: 1, camera: ({camera}))"));
    let capture = || bench.sh("vision capture --empty --profile other.ron --camera virtual --position 80,100,40");
    for (named, table) in [("bare", "bare/empty.csv"), ("views/view.csv", "views/view.csv"), ("a, b.csv", "a, b.csv")] {
        let profile = Profile::load(naming(&format!("empty: {named:?}"))).unwrap();
        assert_eq!(profile.empty_views(), Some(bench.path(table)));
        capture().ok();
        assert_eq!(count(table), 1);
    }
    naming(r#"empty: "views/views.csv""#);
    capture().refused("never replaces");
    naming(r#"device: "./video9", empty: "real""#);
    capture().ok();
    assert!(count("empty/empty.csv") == 1 && !bench.path("real").exists());
    assert_eq!(bench.sh(others).ok().stdout, before);
    let told = Bench::new().sh("vision capture --empty --camera virtual").ok().stderr;
    assert!(told.contains("--empty empty/empty.csv") && told.contains("not the whole bed"), "{told}");
}

/// Serves an MJPEG stream on this machine to one client, and gives its URL. A frozen one repeats its first frame.
fn stream(frozen: bool) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}/stream", listener.local_addr().unwrap());
    // The picture steps every 40 frames, as if the head had moved, and a speck stands for noise.
    let jpeg = |count: u32| {
        let mut frame = image::RgbImage::from_pixel(160, 120, [200, (count / 40 % 20 * 10) as u8, 20].into());
        frame.get_pixel_mut(count % 157, count % 13).0[2] = 70;
        let mut bytes = Cursor::new(Vec::new());
        frame.write_to(&mut bytes, image::ImageFormat::Jpeg).unwrap();
        bytes.into_inner()
    };
    std::thread::spawn(move || -> std::io::Result<()> {
        let mut client = listener.accept()?.0;
        assert!(client.read(&mut [0; 4096])? > 0);
        client.write_all(b"HTTP/1.0 200 OK\r\nContent-Type: multipart/x-mixed-replace;boundary=frame\r\n\r\n")?;
        for count in 0_u32.. {
            let frame = jpeg(if frozen { 0 } else { count });
            write!(client, "--frame\r\nContent-Type: image/jpeg\r\nContent-Length: {}\r\n\r\n", frame.len())?;
            client.write_all(&[&frame[..], b"\r\n"].concat())?;
            std::thread::sleep(std::time::Duration::from_millis(4));
        }
        Ok(())
    });
    url
}

#[test]
fn a_stream_gives_pictures_and_a_frozen_one_is_refused() {
    let bench = Bench::new();
    let capture =
        |url: String| bench.sh(&format!("no_proxy='*' vision capture --port virtual --look-at 50,50 --camera {url}"));
    capture(stream(false)).ok();
    let [red, _, blue] = picture::load(&bench.path("views/view-02.png")).unwrap()[(80, 60)].0;
    assert!(red.abs_diff(200) < 8 && blue.abs_diff(20) < 8, "{red} {blue}");
    capture(stream(true)).refused("frozen");
}

#[test]
fn the_bundled_views_are_those_of_their_scene() {
    for folder in ["fixtures/views", "fixtures/cracker"].map(project) {
        let mut renderer = Renderer::new(&Scene::load(&folder.join("scene.ron")).unwrap()).unwrap();
        // The first frame, by which a camera is tried, is taken before the machine is homed.
        renderer.render([0.0; 3]);
        for view in views::load(&folder).unwrap() {
            assert!(difference(&view.picture, &renderer.render(view.head.into())) < 2.5, "{}", view.name);
        }
    }
}
