//! `vision trace` and `vision halftone`

use crate::ink::{self, ON_PAPER};
use crate::support::Bench;
use crate::support::oracle::Motion;
use image::{ImageEncoder, Rgba, RgbaImage};

/// Saves a picture whose darkness at each place, in pixels from the top left corner, is averaged over the pixel.
fn save(bench: &Bench, name: &str, [width, height]: [u32; 2], darkness: impl Fn(f64, f64) -> f64) {
    let picture = RgbaImage::from_fn(width, height, |x, y| {
        let sample = |at: u32| {
            darkness(f64::from(x) + (f64::from(at % 4) + 0.5) / 4.0, f64::from(y) + (f64::from(at / 4) + 0.5) / 4.0)
        };
        // Black throughout, so that only transparency makes the paper.
        Rgba([0, 0, 0, ((0..16).map(sample).sum::<f64>() / 16.0 * 255.0) as u8])
    });
    picture.save(bench.path(name)).unwrap();
}

fn drawn(bench: &Bench, line: &str) -> Vec<Motion> {
    ink::paths(&bench.sh(line).ok().stdout, ON_PAPER)
}

/// The least and greatest distance from a point.
fn radii(stroke: &[Motion], [x, y]: [f64; 2]) -> [f64; 2] {
    let all = || stroke.iter().flat_map(|path| path.samples(0.1)).map(|at| (at[0] - x).hypot(at[1] - y));
    [all().fold(f64::MAX, f64::min), all().fold(0.0, f64::max)]
}

fn ring(x: f64, y: f64) -> f64 {
    f64::from((30.0..50.0).contains(&(x - 80.0).hypot(y - 60.0)))
}

#[test]
fn a_ring_is_traced_as_two_circles_the_right_way_up() {
    let bench = Bench::new();
    save(&bench, "ring.png", [300, 200], |x, y| ring(x, y).max(f64::from((x - 250.0).hypot(y - 20.0) < 1.1)));
    let paths = drawn(&bench, "vision trace ring.png --width 60");
    let mut found: Vec<[f64; 2]> = ink::strokes(&paths).iter().map(|stroke| radii(stroke, [16.0, 28.0])).collect();
    found.sort_by(|a, b| a[0].total_cmp(&b[0]));
    assert!(found.len() == 2 && paths.len() < 12, "{found:?} in {} moves", paths.len());
    assert!(
        found.concat().iter().zip([6.0, 6.0, 10.0, 10.0]).all(|(found, wanted)| (found - wanted).abs() < 0.1),
        "{found:?}"
    );
    let [inner, outer] =
        radii(&drawn(&bench, "vision trace ring.png --crop --height 10 --center | gplumb fill --no-outline"), [0.0; 2]);
    assert!((inner - 3.0).abs() < 0.06 && (outer - 5.0).abs() < 0.06, "{inner} to {outer}");
}

#[test]
fn centre_lines_run_along_the_middle() {
    let bench = Bench::new();
    let cross = |x: f64, y: f64| {
        let [across, up] = [(x - 220.0).abs(), (y - 100.0).abs()];
        across + up < 120.0 && (across - up).abs() < 4.0
    };
    save(&bench, "lines.png", [300, 200], |x, y| ring(x, y).max(cross(x, y).into()));
    let paths = drawn(&bench, "vision trace lines.png --width 300 --centerline");
    let circle = (0..=360)
        .map(|degrees| f64::from(degrees).to_radians())
        .map(|a| [80.0 + 40.0 * a.cos(), 140.0 + 40.0 * a.sin()]);
    let truth =
        ink::as_paths(&[circle.collect(), vec![[160.0, 40.0], [280.0, 160.0]], vec![[160.0, 160.0], [280.0, 40.0]]]);
    assert!(ink::furthest(&paths, &truth, 0.5) < 1.5, "{}", ink::furthest(&paths, &truth, 0.5));
    assert!(ink::furthest(&truth, &paths, 0.5) < 6.0 && ink::length(&paths) < ink::length(&truth) + 5.0);
}

#[test]
fn a_scan_keeps_the_beds_coordinates_and_leaves_the_bed_out() {
    let bench = Bench::new();
    let on_sheet = |x: f64, y: f64| (15.0..200.0).contains(&x) && (3.0..170.0).contains(&y);
    save(
        &bench,
        "bed.png",
        [300, 200],
        |x, y| if on_sheet(x, y) { 0.1 + 0.35 * ring(x - 10.0, y - 20.0) } else { 0.9 },
    );
    bench.write("bed.map.ron", "(version: 1, size_px: (300, 200), top_left_mm: (100, 90), mm_per_px: 0.2, z_mm: 4)");
    let raised = |line: &str| ink::paths(&bench.sh(line).ok().stdout, ink::Sign::Height([0.0, 0.0, 4.0]));
    for flags in ["", "--region 105,60,135,88"] {
        let paths = raised(&format!("vision trace bed.png {flags}"));
        let [inner, outer] = radii(&paths, [118.0, 74.0]);
        assert!((inner - 6.0).abs() < 0.1 && (outer - 10.0).abs() < 0.1, "{flags}: {inner} to {outer}");
        assert!(paths.iter().all(|path| path.to[2] == 4.0));
    }
    assert!(ink::nearest(&raised("vision trace bed.png --keep-surround"), [140.0, 70.0, 0.0]) < 0.1);
    bench.sh("vision trace bed.png --region 0,0,9,9").refused("covers X 100.0 to 160.0");
}

#[test]
fn even_light_finds_a_mark_in_a_shadow() {
    let bench = Bench::new();
    let thin = |x: f64, y: f64| f64::from(((x - 150.0).hypot(y - 150.0) - 100.0).abs() < 2.0);
    save(&bench, "shadow.png", [300, 300], |x, y| 1.0 - (1.0 - x / 500.0) * (1.0 - 0.6 * thin(x, y)));
    let paths = drawn(&bench, "vision trace shadow.png --width 300 --even-light --centerline");
    assert!(radii(&paths, [150.0; 2]).iter().all(|radius| (radius - 100.0).abs() < 1.5) && ink::length(&paths) > 620.0);
}

#[test]
fn darker_means_higher_and_quicker_waves() {
    let bench = Bench::new();
    save(&bench, "steps.png", [90, 30], |x, _| (x / 30.0).floor() / 2.0);
    let paths = drawn(&bench, "vision halftone steps.png --width 90 --spacing 2 --wavelength 1");
    let (lines, extent) = (ink::strokes(&paths), ink::extent(&paths).concat());
    assert!(
        lines.len() == 15 && extent[0] > -0.05 && extent[1] > 0.0 && extent[2] < 90.05 && extent[3] < 30.0,
        "{extent:?}"
    );
    let middle: Vec<_> = lines[7].iter().flat_map(|path| path.samples(0.02)).collect();
    for (left, height, waves) in [(5.0, 0.0, 0), (35.0, 0.47, 12), (65.0, 0.94, 20)] {
        let offsets: Vec<f64> =
            middle.iter().filter(|at| (left..left + 20.0).contains(&at[0])).map(|at| at[1] - 15.0).collect();
        let rises = offsets.windows(2).filter(|pair| pair[0] < 0.2 && pair[1] >= 0.2).count();
        let highest = offsets.iter().copied().fold(0.0, f64::max);
        assert!(
            (highest - height).abs() < 0.05 && rises.abs_diff(waves) <= 1,
            "from {left}: {rises} waves of {highest} mm"
        );
    }
    assert!(ink::extent(&drawn(&bench, "vision halftone steps.png --width 90 --skip-white --angle 30"))[0][0] > 28.0);
}

#[test]
fn a_spiral_is_one_stroke_with_even_turns() {
    let bench = Bench::new();
    save(&bench, "white.png", [60, 40], |_, _| 0.0);
    let paths = drawn(&bench, "vision halftone white.png --pattern spiral --width 40 --spacing 2 --center");
    assert_eq!(ink::strokes(&paths).len(), 1);
    assert!((1..10).all(|turn| ink::nearest(&paths, [2.0 * f64::from(turn), 0.0, 0.0]) < 0.05));
    assert!((19.0..20.0).contains(&radii(&paths, [0.0; 2])[1]));
}

#[test]
fn a_photograph_is_turned_as_its_exif_tag_says() {
    let bench = Bench::new();
    let (picture, mut file) =
        (image::GrayImage::from_fn(80, 40, |x, _| [if x < 20 { 0 } else { 255 }].into()), Vec::new());
    let mut encoder = image::codecs::jpeg::JpegEncoder::new(&mut file);
    // Orientation 6: a quarter turn clockwise, which takes the left side to the top.
    encoder.set_exif_metadata(b"II*\0\x08\0\0\0\x01\0\x12\x01\x03\0\x01\0\0\0\x06\0\0\0\0\0\0\0".to_vec()).unwrap();
    encoder.write_image(&picture, 80, 40, image::ExtendedColorType::L8).unwrap();
    bench.write("photo.jpg", file);
    for command in ["trace", "halftone --skip-white"] {
        let extent = ink::extent(&drawn(&bench, &format!("vision {command} photo.jpg --width 40"))).concat();
        assert!(
            extent.iter().zip([0.0, 60.0, 40.0, 80.0]).all(|(found, wanted)| (found - wanted).abs() < 1.5),
            "{extent:?}"
        );
    }
}

#[test]
fn pictures_with_nothing_to_draw_are_refused() {
    let bench = Bench::new();
    save(&bench, "blank.png", [50, 50], |x, y| 0.03 * (x * y).sin().abs());
    save(&bench, "dot.png", [1, 1], |_, _| 1.0);
    bench.write("words.png", "not a picture");
    assert!(bench.sh("vision trace blank.png").refused("nothing to trace").stdout.starts_with(";gplumb:abort"));
    bench.sh("vision trace dot.png --centerline --even-light").refused("nothing to trace");
    bench.sh("vision halftone blank.png --skip-white").refused("nothing to draw");
    bench.sh("vision halftone dot.png --width 9000 --spacing 0.1").refused("--spacing");
    bench.sh("vision halftone words.png").refused("words.png");
}

#[test]
fn a_light_colour_that_is_left_out_is_named() {
    let bench = Bench::new();
    let picture = |second: [u8; 3]| {
        let colour = |x, y| match (x / 40, y / 40) {
            (1, 1) => [0; 3],
            (3, 1) => second,
            _ => [255; 3],
        };
        image::RgbImage::from_fn(200, 120, |x, y| image::Rgb(colour(x, y))).save(bench.path("logo.png")).unwrap();
        bench.sh("vision trace logo.png").ok().stderr
    };
    assert!(picture([255, 220, 0]).contains("#ffdc00"));
    assert!(!picture([0, 0, 160]).contains("warning"));
}

#[test]
fn a_drawing_at_the_corner_passes_the_travel_limits() {
    let bench = Bench::new();
    save(&bench, "ring.png", [160, 120], ring);
    for drawing in
        ["vision trace ring.png --crop", "gplumb text 'Ocsg' --width 70", "gplumb text 'Ocsg' | gplumb fill | smooth"]
    {
        bench
            .sh(&format!("export GPLUMB_PROFILE=$PROJECT/calibration/pen-plotter.ron; {drawing} | send --dry-run"))
            .ok();
    }
}

#[test]
fn the_centre_lines_of_a_dithered_picture_are_refused() {
    let bench = Bench::new();
    let is_ink = |x: u32, y: u32| x % 8 < 2 || y % 8 < 2;
    image::GrayImage::from_fn(3200, 2400, |x, y| image::Luma([if is_ink(x, y) { 0 } else { 255 }]))
        .save(bench.path("mesh.png"))
        .unwrap();
    bench.sh("vision trace mesh.png --centerline").refused("too much detail");
}
