//! `--fade`

use super::{TOLERANCE, assert_follows, dome, draped, least_gap, patch};
use crate::beads;
use crate::support::oracle::{self, Motion};

/// Ten layers of one line along X, 0.4 mm each.
fn wall() -> String {
    let layer = |layer: u32| format!("G1 X85 Y100 Z{:.1}\nG1 X115 E1.5\n", 0.4 * f64::from(layer));
    (1..=10).map(layer).fold("M83\n".to_owned(), |job, layer| job + &layer)
}

fn layers(output: &str) -> Vec<Vec<Motion>> {
    beads(output).chunk_by(|a, b| a.to == b.from).map(<[Motion]>::to_vec).collect()
}

fn z_at(layer: &[Motion], x: f64) -> f64 {
    let piece = layer.iter().find(|piece| piece.to[0] >= x).unwrap();
    piece.at((x - piece.from[0]) / (piece.to[0] - piece.from[0]))[2]
}

#[test]
fn layers_flatten_and_take_material_for_their_thickness() {
    let ramp = |x: f64, _: f64| Some(0.07 * x);
    // The fade ends in the middle of a layer.
    let layers = layers(&draped(ramp, "--fade 3", &wall()).ok().stdout);
    assert_eq!(layers.len(), 10);
    assert_follows(&layers[0], ramp, 0.4, 0.001);
    assert_follows(&layers[7], |_, _| Some(7.0), 3.2, 0.001);
    assert_follows(&layers[9], |_, _| Some(7.0), 4.0, 0.001);
    for pair in layers.windows(2) {
        for piece in &pair[1] {
            let [x, _, z] = piece.at(0.5);
            let thickening = (z - z_at(&pair[0], x)) / 0.4;
            assert!((piece.e / piece.length() / 0.05 - thickening).abs() < 0.01, "{thickening}: {piece:?}");
            let at_its_end = (piece.to[2] - z_at(&pair[0], piece.to[0])) / 0.4;
            assert!((at_its_end - thickening).abs() < 0.03);
        }
    }
}

#[test]
fn a_fade_too_short_for_the_relief_is_refused_with_one_that_serves() {
    draped(dome, "--fade 1", &wall()).refused("make it 2.0 or more");
    let layers = layers(&draped(dome, "--fade 2", &wall()).ok().stdout);
    assert_follows(&layers[0], dome, 0.4, TOLERANCE);
    for (pair, x) in layers.windows(2).flat_map(|pair| [85.0, 92.0, 100.0, 115.0].map(|x| (pair, x))) {
        let thickness = z_at(&pair[1], x) - z_at(&pair[0], x);
        assert!((0.2 - TOLERANCE..0.8 + TOLERANCE).contains(&thickness), "{thickness} at X{x}");
    }
    assert_eq!(layers[5].len(), 1);
    assert!(draped(dome, "--fade 1 --force", &wall()).ok().stderr.contains("too short"));
}

#[test]
fn level_travel_clears_a_hill_between_two_parts() {
    let layer =
        |layer: u32| format!("G1 Z{:.1}\nG1 X84 Y99\nG1 Y101 E0.1\nG1 X116\nG1 Y99 E0.1\n", 0.2 * f64::from(layer));
    let output = draped(dome, "--fade 0.6", &format!("M83\n{}", (1..=6).map(layer).collect::<String>())).ok().stdout;
    assert!(least_gap(&output, dome) >= 0.2 - TOLERANCE);
}

#[test]
fn a_single_layer_has_nothing_to_fade() {
    let [plain, faded] = ["", "--fade 0.1"].map(|flags| draped(dome, flags, &patch(8, 0.5)).ok().stdout);
    assert!(plain == faded && oracle::run(&plain).len() > 40);
}
