//! The bare pipeline, from pictures to the virtual printer, against the scene that the pictures were rendered from.

use crate::part;
use crate::support::{Bench, oracle, project};
use gplumb::sim::scene::{Scene, Truth};

/// Where `fixtures/cracker/scene.ron` puts the middle of the cracker's top, and how far it is turned and tilted.
const MIDDLE: [f64; 3] = [114.0, 106.0, 6.5];
const YAW: f64 = 17.0;
const TILT: f64 = 3.9;

fn beads(text: &str) -> Vec<oracle::Motion> {
    oracle::run(text).into_iter().filter(oracle::Motion::is_bead).skip(1).collect()
}

fn middle(beads: &[oracle::Motion]) -> [f64; 2] {
    let extreme = |axis: usize, pick: fn(f64, f64) -> f64| beads.iter().map(|bead| bead.to[axis]).reduce(pick).unwrap();
    [0, 1].map(|axis| (extreme(axis, f64::min) + extreme(axis, f64::max)) / 2.0)
}

/// Runs the pipeline with the demo's profile, and keeps the G-code of its first stage as `placed`.
fn printed(flags: &str) -> Bench {
    let bench = Bench::new();
    bench.write("part.gcode", part());
    let pipeline = format!("cat part.gcode | vision-xform {flags} | tee placed | smooth | send --log log");
    bench.sh(&format!("export GPLUMB_PROFILE=$PROJECT/calibration/demo.ron; {pipeline}")).ok();
    assert!(bench.read("log").contains("M84"));
    bench
}

#[test]
fn the_demo_lays_each_layer_along_the_cookie_s_dome() {
    const LAYER_MM: f64 = 0.6;
    let scene = Scene::load(&project("fixtures/views/scene.ron")).unwrap();
    let (truth, placed) = (Truth::of(&scene), beads(&printed("").read("placed")));
    let mut layer = 1.0;
    for [x, y, z] in placed.iter().flat_map(|bead| bead.samples(1.0)) {
        let gap = z - truth.top_z([x, y].into()).expect("a bead is beside the cookie");
        if gap > (layer + 0.5) * LAYER_MM {
            layer += 1.0;
        }
        assert!((gap - layer * LAYER_MM).abs() < 0.25, "layer {layer} is {gap:.2} mm over the top at X{x} Y{y}");
    }
    assert_eq!(layer, 4.0);
    let [x, y] = middle(&placed);
    assert!(oracle::distance([x, y, scene.things[0].at_mm[2]], scene.things[0].at_mm) < 0.5, "X{x} Y{y}");
}

#[test]
fn the_part_lands_centred_square_and_on_a_cracker_s_top_face() {
    let bench = printed("--views $PROJECT/fixtures/cracker/views.csv");
    let (sliced, placed) = (beads(&part()), beads(&bench.read("placed")));
    assert_eq!(sliced.len(), placed.len());
    // Every point keeps its distance from the middle of the part's underside.
    let [x, y] = middle(&sliced);
    for (was, is) in sliced.iter().zip(&placed) {
        assert!((oracle::distance(was.to, [x, y, 0.0]) - oracle::distance(is.to, MIDDLE)).abs() < 0.05);
    }
    let first_layer =
        |beads: &[oracle::Motion]| beads[..sliced.iter().take_while(|bead| bead.to[2] < 1.0).count()].to_vec();
    let (leftmost, rightmost) = [-1.0, 1.0]
        .map(|sign| {
            (0..first_layer(&sliced).len())
                .max_by(|&a, &b| (sign * sliced[a].to[0]).total_cmp(&(sign * sliced[b].to[0])))
                .unwrap()
        })
        .into();
    let bearing = |beads: &[oracle::Motion]| {
        (beads[rightmost].to[1] - beads[leftmost].to[1])
            .atan2(beads[rightmost].to[0] - beads[leftmost].to[0])
            .to_degrees()
    };
    assert!((bearing(&placed) - bearing(&sliced) - YAW).abs() < 0.2);
    let slope = |bead: &oracle::Motion| ((bead.to[2] - bead.from[2]) / bead.length()).asin().to_degrees().abs();
    let steepest = first_layer(&placed).iter().filter(|bead| bead.length() > 1.0).map(slope).fold(0.0, f64::max);
    assert!((steepest - TILT).abs() < 0.4, "{steepest}");
}
