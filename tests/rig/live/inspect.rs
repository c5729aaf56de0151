//! `vision inspect`

use super::{CONDITIONS, lab, number, set_scene, under};
use crate::support::Bench;
use gplumb::geometry::height_map::{Height, HeightMap, Lattice};
use gplumb::geometry::{Point, Point2, Vector2};
use gplumb::sim::scene::{Bead, Bed, Pattern, Scene, Thing, Top, Truth};
use gplumb::store::picture;
use gplumb::store::pose::{Pose, Reference};
use gplumb::store::ron_file;
use serde_json::Value;

/// A frame of 30 x 24 mm with an L inside, 140 mm of line in all. The last line is 12 mm long.
const PATH: [[[f64; 2]; 2]; 6] = [
    [[-15.0, -12.0], [15.0, -12.0]],
    [[15.0, -12.0], [15.0, 12.0]],
    [[15.0, 12.0], [-15.0, 12.0]],
    [[-15.0, 12.0], [-15.0, -12.0]],
    [[-10.0, -6.0], [10.0, -6.0]],
    [[-10.0, -6.0], [-10.0, 6.0]],
];

fn gcode(lines: &[[[f64; 2]; 2]]) -> String {
    let stroke = |[[x0, y0], [x1, y1]]: &[[f64; 2]; 2]| format!("G0 X{x0} Y{y0} Z0.2\nG1 X{x1} Y{y1} E1 F600\n");
    format!("G90\nM83\n{}", lines.iter().map(stroke).collect::<String>())
}

/// The scene with these lines on its first thing, turned and then shifted in that thing's frame.
fn printed(mut scene: Scene, lines: &[[[f64; 2]; 2]], [right, up, degrees]: [f64; 3]) -> Scene {
    let ((sine, cosine), to_printer) = (degrees.to_radians().sin_cos(), scene.things[0].to_printer());
    let place = |[x, y]: [f64; 2]| {
        to_printer.transform_point(&Point::new(x * cosine - y * sine + right, x * sine + y * cosine + up, 0.2)).into()
    };
    scene.beads = lines.iter().map(|&[from, to]| Bead { from: place(from), to: place(to), width_mm: 0.45 }).collect();
    scene
}

fn prepare(bench: Bench, scene: &Scene, wanted: &[[[f64; 2]; 2]]) -> Bench {
    let plate = &scene.things[0];
    let pose = Pose::new(Reference::new(&plate.to_printer(), Some(plate.outline.clone()), None), Vec::new());
    ron_file::save(&pose, &bench.path("pose.ron")).unwrap();
    bench.write("job.gcode", gcode(wanted));
    bench
}

fn inspect(scene: &Scene, wanted: &[[[f64; 2]; 2]], flags: &str) -> Value {
    prepare(lab(scene), scene, wanted)
        .sh(&format!("vision inspect job.gcode --pose pose.ron --json {flags}"))
        .ok()
        .json()
}

/// How far the reported offset and rotation are from these.
fn errors(report: &Value, [right, up, degrees]: [f64; 3]) -> [f64; 2] {
    let [x, y] = [0, 1].map(|axis| number(&report["offset_mm"][axis]));
    [(x - right).hypot(y - up), (number(&report["rotation_deg"]) - degrees).abs()]
}

#[test]
fn a_good_print_passes_whether_or_not_the_job_was_placed() {
    let scene = printed(Scene::default(), &PATH, [0.0; 3]);
    let bench = prepare(lab(&scene), &scene, &PATH);
    bench.sh("vision capture && vision-xform --pose pose.ron job.gcode -o placed.gcode").ok();
    for job in ["job.gcode --pose pose.ron", "placed.gcode", "placed.gcode --pose pose.ron"] {
        let report = bench.sh(&format!("vision inspect {job} --views views --json --min-coverage 99")).ok().json();
        assert!(number(&report["on_target"]) > 0.97, "{report}");
        assert!(errors(&report, [0.0; 3]).iter().all(|error| *error < 0.06), "{report}");
    }
    bench.sh("vision inspect job.gcode --views views").refused("show only 0% of the job");
}

#[test]
fn missing_and_stray_lines_are_measured_and_painted() {
    let laid = [&PATH[..4], &PATH[5..], &[[[0.0, 3.0], [10.0, 3.0]]]].concat();
    let scene = printed(Scene::default(), &laid, [0.0; 3]);
    let bench = prepare(lab(&scene), &scene, &PATH);
    let outcome = bench.sh("vision inspect job.gcode --pose pose.ron --json --min-coverage 0.9 -o check.png");
    let report = outcome.refused("--min-coverage asks for 90.0%").json();
    assert!((number(&report["coverage"]) - 120.0 / 140.0).abs() < 0.015, "{report}");
    assert!((number(&report["on_target"]) - 120.0 / 130.0).abs() < 0.025, "{report}");
    let painted = picture::load(&bench.path("check.png")).unwrap();
    let count = |colour: [u8; 3]| painted.pixels().filter(|pixel| pixel.0 == colour).count() as f64;
    let [right, stray, missing] = [[0, 158, 115], [245, 140, 0], [130, 40, 220]].map(count);
    assert!(
        (missing / right - 20.0 / 120.0).abs() < 0.03 && (stray / right - 10.0 / 120.0).abs() < 0.03,
        "{right} {stray} {missing}"
    );
}

#[test]
fn a_misplaced_print_gives_its_offset_and_rotation() {
    let slip = [1.7, -0.9, 3.0];
    let report = inspect(&printed(Scene::default(), &PATH, slip), &PATH, "");
    assert!(errors(&report, slip).iter().all(|error| *error < 0.08) && number(&report["coverage"]) < 0.35, "{report}");
}

#[test]
fn a_solid_patch_of_light_material_on_a_dark_plate_is_found() {
    let rows: Vec<_> = (0..=40).map(|row| [-10.0, 10.0].map(|x| [x, 0.4 * f64::from(row) - 8.0])).collect();
    let plate = Thing { colour: [40, 40, 45], ..Thing::default() };
    let report = inspect(
        &printed(Scene { bead_colour: [235; 3], ..Scene::of(vec![plate]) }, &rows, [2.0, 0.0, 0.0]),
        &rows,
        "--tolerance 0",
    );
    assert!(
        (number(&report["coverage"]) - 0.9).abs() < 0.015 && errors(&report, [2.0, 0.0, 0.0])[0] < 0.05,
        "{report}"
    );
}

#[test]
fn a_bare_cracker_has_no_coverage_and_no_offset() {
    let report = inspect(&Scene::default(), &PATH, "");
    assert!(number(&report["coverage"]) < 0.06 && report["offset_mm"].is_null(), "{report}");
}

#[test]
fn a_scan_before_sets_aside_marks_of_the_same_colour() {
    let paper = Scene { bed: Bed::paper(), ..Scene::of(vec![Thing::sheet([90.0; 2], [110.0; 2], Vec::new())]) };
    let old_mark = [[[0.0, 3.0], [10.0, 3.0]], [[0.0, 6.0], [10.0, 6.0]]];
    let bench = prepare(lab(&printed(paper.clone(), &old_mark, [0.0; 3])), &paper, &PATH);
    bench.sh("vision scan --area 85,85,135,135 --pixel 0.1 -o before.png").ok();
    set_scene(&bench, &printed(paper, &[&PATH[..], &old_mark].concat(), [0.0; 3]));
    bench.sh("vision scan --area 85,85,135,135 --pixel 0.1 -o after.png").ok();
    let on_target = |flags: &str| {
        number(
            &bench.sh(&format!("vision inspect job.gcode --pose pose.ron --scan after.png --json {flags}")).ok().json()
                ["on_target"],
        )
    };
    assert!((on_target("") - 140.0 / 160.0).abs() < 0.02 && on_target("--before before.png") > 0.99);
}

/// A bun 26 mm high, whose top falls by 7 mm to the corners of [`PATH`], and a pose that carries its surface.
fn bun() -> (Scene, Pose) {
    let top = Some(Top { dome_mm: [17.0; 2], shoulder_mm: 4.0, ..Top::default() });
    let bun = Thing { top, thickness_mm: 26.0, at_mm: [110.0, 110.0, 26.0], ..Thing::cookie(60.0, [0.0; 2]) };
    let scene = Scene { bed: Bed::with(Pattern::Printed), bead_width_mm: 0.45, ..Scene::of(vec![bun.clone()]) };
    let truth = Truth::of(&scene);
    let lattice = Lattice { origin: Point2::new(-30.0, -30.0), step: Vector2::repeat(1.0), columns: 61, rows: 61 };
    let height = |z: f64| Height { z_mm: (z - 26.0) as f32, uncertainty_mm: 0.0 };
    let surface = HeightMap::from_fn(lattice, |node| truth.top_z(node + Vector2::repeat(110.0)).map(height));
    let reference = Reference { surface: Some(surface), ..Reference::new(&bun.to_printer(), Some(bun.outline), None) };
    (scene, Pose::new(reference, Vec::new()))
}

/// The lines 0.2 mm over the bun's true top, in the printer's frame.
fn draped(scene: &Scene, lines: &[[[f64; 2]; 2]]) -> String {
    let (truth, mut text) = (Truth::of(scene), String::from("G90\nM83\n"));
    for &[from, to] in lines {
        for step in 0..=30 {
            let place = Point2::from(from).lerp(&to.into(), f64::from(step) / 30.0) + Vector2::repeat(110.0);
            let (z, material) = (truth.top_z(place).unwrap() + 0.2, if step == 0 { "" } else { " E0.05" });
            text += &format!("G1 X{:.3} Y{:.3} Z{z:.3}{material} F600\n", place.x, place.y);
        }
    }
    text
}

#[test]
fn a_draped_print_is_judged_on_its_dome_from_one_view_or_several() {
    let (mut scene, pose) = bun();
    let bench = lab(&scene);
    ron_file::save(&pose, &bench.path("pose.ron")).unwrap();
    bench.write("flat.gcode", gcode(&PATH));
    bench.write("draped.gcode", draped(&scene, &PATH));
    bench.write("laid.gcode", draped(&scene, &PATH[..5]));
    bench.sh("vision capture --position 105,108,60 -o before").ok();
    scene.printed = Some("laid.gcode".into());
    set_scene(&bench, &scene);
    // The first view is well to one side, and neither of the other two shows all of the job.
    bench.sh("vision capture --position 50,108,60 -o one").ok();
    bench.sh("vision capture --position 75,68,40 --position 75,142,40 -o halves").ok();
    for flags in [
        "draped.gcode --views one",
        "draped.gcode --views one --before before",
        "draped.gcode --views halves",
        "flat.gcode --pose pose.ron --views one",
        "flat.gcode --pose pose.ron --no-home",
    ] {
        let report = bench.sh(&format!("vision inspect {flags} --json")).ok().json();
        assert!((number(&report["coverage"]) - 128.0 / 140.0).abs() < 0.015, "{flags}: {report}");
        assert!(number(&report["on_target"]) > 0.97, "{flags}: {report}");
        assert!(errors(&report, [0.0; 3]).iter().all(|error| *error < 0.08), "{flags}: {report}");
    }
}

#[test]
fn the_machine_is_not_homed_beside_a_tall_print() {
    let bench = lab(&Scene::default());
    bench.pipe("vision inspect", "G90\nM83\nG1 X100 Y100 Z40\nG1 X110 E1\n").refused("homing might hit it");
    bench.pipe("vision inspect", "G28\nM104 S0\n").refused("deposits nothing");
}

#[test]
#[ignore = "a long sweep"]
fn measured_inspection() {
    for (seed, condition) in (0..).zip([CONDITIONS[0], CONDITIONS[6]]) {
        let (scene, slip) = (under(condition, Scene { seed, ..Scene::default() }), [0.8, -1.3, 2.0]);
        let judge = |scene: Scene| {
            let bench = prepare(super::locate::calibrated_lab(&scene), &scene, &PATH);
            bench.sh("vision inspect job.gcode --pose pose.ron --json").ok().json()
        };
        let gappy = judge(printed(scene.clone(), &PATH[..5], [0.0; 3]));
        let [offset, turn] = errors(&judge(printed(scene, &PATH, slip)), slip);
        let [coverage, on_target] = ["coverage", "on_target"].map(|share| 100.0 * number(&gappy[share]));
        eprintln!("| {condition} | {coverage:.1} | {on_target:.1} | {offset:.3} | {turn:.3} |");
        assert!((coverage - 100.0 * 128.0 / 140.0).abs() < 2.0 && on_target > 95.0 && offset < 0.12 && turn < 0.15);
    }
}
