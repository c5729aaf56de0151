//! Ordinary things on ordinary beds, judged by where the G-code takes the nozzle.

mod generate;
mod judge;
mod odd_pictures;
mod reach;

use crate::staging::matrix;
use crate::support::{Bench, oracle};
use generate::{BEDS, Kind, LIGHTS, Lit, scene};
use gplumb::sim::scene::{Decal, Pattern, Scene, Thing};
use gplumb::store::picture;
use image::{Rgb, RgbImage};
use judge::{GAP_MM, Specimen, quantile};

const LOCATE: &str = "vision locate --calibration camera.ron --views views.csv";

/// A folder with the scene's `views.csv`.
fn photographed(scene: &Scene) -> Bench {
    let bench = Bench::new();
    generate::photograph(scene, &bench.path(""), "views");
    bench
}

/// The same with its truth. The folder lasts as long as the bench.
fn specimen_of(scene: &Scene) -> (Specimen, Bench) {
    let bench = photographed(scene);
    generate::write_truth(scene, &bench.path(""));
    (Specimen::open(&bench.path("")), bench)
}

/// The bare bed on another day: darker, and with the room's light from elsewhere.
fn on_another_day(scene: &Scene) -> Scene {
    let mut empty = scene.emptied();
    empty.camera.exposure = 0.75;
    empty.light.unevenness += 0.08;
    empty
}

#[test]
fn a_domed_cookie_on_a_printed_bed_needs_no_hint() {
    let (cookie, bench) = specimen_of(&scene(Kind::Cookie, Pattern::Printed, Lit::Room, 1));
    let landing = cookie.assert_right("");
    assert!(landing.least_gap_mm > GAP_MM / 2.0, "{landing:?}");

    let json = cookie.locate("views.csv", "--heights measured.csv").ok().json();
    assert_eq!((json["top"].as_str(), json["shape"].as_str()), (Some("measured"), Some("disc")));
    let measured = judge::points(&bench.read("measured.csv"));
    let errors: Vec<f64> = measured.iter().filter_map(|&[x, y, z]| Some((z - cookie.top_z(x, y)?).abs())).collect();
    assert!(errors.len() > 300 && errors.len() * 100 > measured.len() * 95, "{} of {}", errors.len(), measured.len());
    let [median, most] = [0.5, 0.9].map(|share| quantile(errors.clone(), share));
    assert!(median < 0.15 && most < 0.5, "{median} {most}");
}

#[test]
fn a_cracker_s_holes_are_bridged() {
    let mut scene = scene(Kind::Cracker, Pattern::Tape, Lit::FromHead, 2);
    let bench = photographed(&scene);
    scene.things[0].top.as_mut().unwrap().hole_depth_mm = 0.0;
    generate::write_truth(&scene, &bench.path(""));
    // There is a hole in the middle of the patch.
    let landing = Specimen::open(&bench.path("")).assert_right("");
    assert!(landing.least_gap_mm > GAP_MM / 2.0, "{landing:?}");
}

#[test]
fn a_hard_shadow_is_no_part_of_a_thing_with_a_free_outline() {
    let (toast, _bench) = specimen_of(&scene(Kind::Toast, Pattern::Used, Lit::DeskLamp, 3));
    toast.assert_right("");
}

#[test]
fn a_sharp_edged_plate_stays_a_plane() {
    let (plate, _bench) = specimen_of(&scene(Kind::Plate, Pattern::Speckle, Lit::DeskLamp, 4));
    plate.assert_right("");
    let json = plate.locate("views.csv", "").ok().json();
    assert_eq!((json["top"].as_str(), json["shape"].as_str()), (Some("flat"), Some("rectangle")));
}

#[test]
fn a_featureless_rounded_thing_is_refused_until_its_top_is_given() {
    let (case, _bench) = specimen_of(&scene(Kind::Case, Pattern::Speckle, Lit::FromHead, 5));
    let refusal = case.print("").unwrap_err();
    assert!(refusal.contains("--top"), "{refusal}");
    let top = format!("--top {}", case.origin()[2]);
    case.assert_right(&top);
    assert_eq!(case.locate("views.csv", &top).ok().json()["top"], "given");
}

#[test]
fn a_frame_printed_round_a_thing_is_the_bed() {
    let (case, _bench) = specimen_of(&scene(Kind::Case, Pattern::Printed, Lit::DeskLamp, 16));
    case.assert_right(&format!("--top {}", case.origin()[2]));
}

#[test]
fn a_printed_strip_is_not_a_board_s_edge() {
    const SIZE_MM: [f64; 2] = [70.0, 50.0];
    const GREEN: [u8; 3] = [12, 92, 48];
    let print = Bench::new();
    // Ten pixels to the millimetre: a tinned strip ends 2 mm inside one long side.
    let is_strip = |x: u32, y: u32| (40..660).contains(&x) && (20..45).contains(&y);
    let face = RgbImage::from_fn(700, 500, |x, y| Rgb(if is_strip(x, y) { [205, 195, 165] } else { GREEN }));
    face.save(print.path("face.png")).unwrap();
    let decals = vec![Decal::Picture { file: print.path("face.png"), width_mm: SIZE_MM[0], at_mm: [0.0; 2] }];
    let plate = Thing::plate(SIZE_MM, [108.0, 113.0, 1.6]);
    let things = vec![Thing { thickness_mm: 1.6, yaw_deg: -20.0, colour: GREEN, decals, ..plate }];
    let (board, _bench) = specimen_of(&Scene { things, ..scene(Kind::Plate, Pattern::Speckle, Lit::Room, 11) });
    board.assert_right("");
}

#[test]
fn the_nozzle_keeps_a_margin_above_the_measured_heights() {
    let (_, bench) = specimen_of(&scene(Kind::Cookie, Pattern::Tape, Lit::Room, 12));
    let json = bench.sh(&format!("{LOCATE} --json -o pose.ron")).ok().json();
    let dot = bench.pipe("vision-xform --pose pose.ron", "G21\nG90\nM83\nG1 X0 Y0 Z0.5 F600\nG1 X0.01 E0.01\n").ok();
    let bead = oracle::run(&dot.stdout).into_iter().find(oracle::Motion::is_bead).unwrap();
    let margin_mm = bead.to[2] - GAP_MM - matrix(&json["matrix"])[(2, 3)];
    let stated_mm = json["uncertainty"]["z_mm"].as_f64().unwrap();
    assert!((0.3 * stated_mm..0.6 * stated_mm).contains(&margin_mm), "{margin_mm} of {stated_mm}");
}

#[test]
fn a_bare_patterned_bed_is_refused_and_the_refusal_is_drawn() {
    for (index, bed) in BEDS.into_iter().enumerate() {
        let bench = photographed(&scene(Kind::Cookie, bed, LIGHTS[index % LIGHTS.len()], 6).emptied());
        let outcome = bench.sh(&format!("{LOCATE} --annotate why.png"));
        assert!(outcome.code == 1 && outcome.stdout.is_empty(), "{bed:?}: {}", outcome.stderr);
        assert!(!outcome.stderr.contains("cut by the picture's edge"), "{bed:?}: {}", outcome.stderr);
        assert!(picture::load(&bench.path("why.png")).unwrap().width() >= 960);
    }
}

#[test]
fn empty_views_of_another_day_show_a_cookie_on_paper_of_its_own_colour() {
    let scene = scene(Kind::Cookie, Pattern::BakingPaper, Lit::Room, 7);
    let (cookie, bench) = specimen_of(&scene);
    generate::photograph(&on_another_day(&scene), &bench.path(""), "empty");
    cookie.assert_right("--empty empty.csv");
}

#[test]
fn stale_empty_views_give_no_thing() {
    let with_cookie = scene(Kind::Cookie, Pattern::Used, Lit::Room, 8);
    let label = Thing::sheet([50.0, 40.0], [110.0, 110.0], Vec::new());
    let bench = photographed(&Scene { things: vec![label], ..with_cookie.clone() });
    // Since they were taken, a label was stuck on, and either other marks were left or a cookie was taken off.
    for stale in [Scene { seed: 9, ..with_cookie.emptied() }, Scene { take: 1, ..with_cookie }] {
        generate::photograph(&stale, &bench.path(""), "empty");
        let outcome = bench.sh(&format!("{LOCATE} --empty empty.csv"));
        assert!(outcome.code == 1 && outcome.stdout.is_empty(), "{}", outcome.stderr);
    }
}

#[test]
fn all_gives_a_tray_of_cookies_in_rows_from_the_front_left() {
    // Within a row, Y runs against X.
    let places = [[70.0, 92.0], [110.0, 90.0], [150.0, 88.0], [72.0, 131.0], [111.0, 128.0], [149.0, 130.0]];
    let things = [4, 0, 5, 2, 1, 3].map(|index| Thing::cookie(30.0 + index as f64 % 3.0, places[index])).to_vec();
    let bench = photographed(&Scene { things, ..scene(Kind::Cookie, Pattern::Tape, Lit::Room, 10) });
    let json = bench.sh(&format!("{LOCATE} --all --json")).ok().json();
    let found: Vec<_> = std::iter::once(&json).chain(json["others"].as_array().unwrap()).collect();
    assert_eq!(found.len(), places.len());
    for (found, [x, y]) in found.into_iter().zip(places) {
        let origin = matrix(&found["matrix"]).column(3).xyz();
        assert!((origin.x - x).hypot(origin.y - y) < 0.5 && (origin.z - 8.0).abs() < 0.25, "{origin:?}, not {x},{y}");
    }
}
