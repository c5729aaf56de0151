//! `vision scan`

use super::{CONDITIONS, lab, number, small, under};
use crate::support::Bench;
use gplumb::sim::scene::{Bead, Bed, Scene};
use gplumb::store::picture;

/// Red dots 3 mm across, all over the bed.
fn dotted(scene: Scene) -> Scene {
    let dot = |index: u8| {
        let at = [14.3 + 38.1 * f64::from(index % 6), 9.7 + 40.2 * f64::from(index / 6), 0.0];
        Bead { from: at, to: at, width_mm: 3.0 }
    };
    Scene { beads: (0..36).map(dot).collect(), bead_colour: [200, 20, 20], ..scene }
}

/// Scans, and gives the greatest distance between a dot's true place and its place by the map.
fn worst_error(bench: &Bench, scene: &Scene, flags: &str) -> f64 {
    let map = bench.sh(&format!("vision scan --json {flags}")).ok().json();
    let (scan, pixel) = (picture::load(&bench.path("bed.png")).unwrap(), number(&map["mm_per_px"]));
    let [left, top] = [0, 1].map(|axis| number(&map["top_left_mm"][axis]));
    let error = |dot: &Bead| {
        let (mut sum, mut total) = ([0.0; 2], 0.0);
        let [column, row] = [dot.from[0] - left, top - dot.from[1]].map(|mm| (mm / pixel) as u32);
        let reach = (3.0 / pixel) as u32;
        for (x, y) in (column - reach..=column + reach).flat_map(|x| (row - reach..=row + reach).map(move |y| (x, y))) {
            let redness = (f64::from(scan[(x, y)][0]) - f64::from(scan[(x, y)][1]) - 15.0).max(0.0);
            sum = [
                sum[0] + redness * (left + (f64::from(x) + 0.5) * pixel),
                sum[1] + redness * (top - (f64::from(y) + 0.5) * pixel),
            ];
            total += redness;
        }
        assert!(total > 0.0, "no dot at {:?}", dot.from);
        (sum[0] / total - dot.from[0]).hypot(sum[1] / total - dot.from[1])
    };
    scene.beads.iter().map(error).fold(0.0, f64::max)
}

#[test]
fn the_map_is_true_with_everything_against_it() {
    let scene = small(under("all", dotted(Scene::of(Vec::new()))));
    let error = worst_error(&lab(&scene), &scene, "--pixel 0.4");
    assert!(error < 0.15, "{error}");
}

#[test]
fn blank_paper_comes_out_even_without_the_hot_end() {
    let mut scene = Scene { bed: Bed { colour: [200; 3], ..Bed::paper() }, ..small(Scene::of(Vec::new())) };
    (scene.camera.vignetting, scene.camera.flicker, scene.camera.nozzle_in_view) = (0.5, 0.15, true);
    let bench = lab(&scene);
    bench.sh("vision scan --area 10,0,220,220 --pixel 1").ok();
    let scan = picture::load(&bench.path("bed.png")).unwrap();
    let greens = || scan.pixels().map(|pixel| pixel[1]);
    assert!(greens().max().unwrap() - greens().min().unwrap() < 20, "{:?} to {:?}", greens().min(), greens().max());
}

#[test]
fn stored_views_are_stitched_and_bad_requests_are_refused() {
    let bench = lab(&small(Scene::default()));
    bench.sh("vision capture").ok();
    assert!(bench.sh("vision scan --views views --pixel 1").ok().stderr.contains("the camera saw only"));
    assert!(bench.read("bed.map.ron").contains("mm_per_px: 1.0"));
    bench.sh("vision scan --views views --area 900,900,950,950").refused("no view shows");
    bench.sh("vision scan --pixel 0.01").refused("megapixels");
    bench.sh("vision scan --area 0,0,9000,9000 --pixel 5").refused("the limit is 400");
    bench.sh("vision scan -o bed.tiff").failed(2, ".png");
    bench.sh("vision scan --surface 70").failed(2, "would hit");
}

#[test]
#[ignore = "a long sweep"]
fn measured_scan() {
    for (seed, condition) in (0..).zip([CONDITIONS[0], CONDITIONS[6]]) {
        let scene = under(condition, dotted(Scene { seed, ..Scene::of(Vec::new()) }));
        let error = worst_error(&super::locate::calibrated_lab(&scene), &scene, "");
        eprintln!("| {condition} | {error:.3} |");
        assert!(error < 0.2);
    }
}
