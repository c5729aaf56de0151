//! The bare pipeline, from pictures to the virtual printer, against the scene that the pictures were rendered from.

use crate::part;
use crate::support::{Bench, oracle};

/// Where `fixtures/views/scene.ron` puts the middle of the cracker's top, and how far it is turned and tilted.
const MIDDLE: [f64; 3] = [114.0, 106.0, 6.5];
const YAW: f64 = 17.0;
const TILT: f64 = 3.9;

fn beads(text: &str) -> Vec<oracle::Motion> {
    oracle::run(text).into_iter().filter(oracle::Motion::is_bead).skip(1).collect()
}

#[test]
fn the_part_lands_centred_square_and_on_the_top_face() {
    let bench = Bench::new();
    bench.write("part.gcode", part());
    let line = "export GPLUMB_PROFILE=$PROJECT/calibration/demo.ron; cat part.gcode | vision-xform | tee placed | smooth | send --log log";
    bench.sh(line).ok();
    let (sliced, placed) = (beads(&part()), beads(&bench.read("placed")));
    assert_eq!(sliced.len(), placed.len());
    // Every point keeps its distance from the middle of the part's underside.
    let extreme =
        |axis: usize, pick: fn(f64, f64) -> f64| sliced.iter().map(|bead| bead.to[axis]).reduce(pick).unwrap();
    let [x, y] = [0, 1].map(|axis| (extreme(axis, f64::min) + extreme(axis, f64::max)) / 2.0);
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
    assert!(bench.read("log").contains("M84"));
}
