//! One job on several references.

use crate::support::{Bench, oracle};
use crate::{Rows, beads, reference_text, rigid, worst_error};

fn poses() -> [Rows; 3] {
    [
        rigid(10.0, 3.0, [0.0; 3], [60.0, 60.0, 4.0]),
        rigid(-30.0, 0.0, [0.0; 3], [120.0, 60.0, 3.0]),
        rigid(0.0, -5.0, [0.0; 3], [90.0, 130.0, 6.0]),
    ]
}

fn repeated(input: &str) -> String {
    let (bench, [first, second, third]) = (Bench::new(), poses().map(|pose| reference_text(&pose, [30.0, 30.0])));
    bench.write("all.ron", format!("(version: 1, {first}, others: [({second}), ({third})])"));
    bench.pipe("vision-xform --pose all.ron", input).ok().stdout
}

#[test]
fn each_copy_starts_primed_and_as_hot_as_the_first() {
    let part = "G1 E-2 F2000\nG1 Z0.2\nG1 X-5 Y-5\nG1 E0\nG1 X5 E1 F900\nM104 S200\nM106 S255\nG1 Z0.4\nG1 Y5 E2\nG1 E0 F2000\n";
    let output = repeated(&format!("M109 S215\nM107\nG28\n;LAYER_CHANGE\n{part};TYPE:Custom\nM104 S0\nM84\n"));
    for (copy, pose) in beads(&output).chunks(2).zip(poses()) {
        assert!(worst_error(&beads(part), copy, &pose) < 0.002);
    }
    let (mut filament, mut at_beads) = (0.0, Vec::new());
    for motion in oracle::run(&output) {
        at_beads.extend(motion.is_bead().then_some((filament * 1e4_f64).round() / 1e4));
        filament += motion.e;
    }
    assert_eq!(at_beads, [0.0, 1.0, 2.0, 3.0, 4.0, 5.0]);
    assert_eq!(
        ["G28", "M84", "M104 S0", "M109 S215", "M107"].map(|line| output.matches(line).count()),
        [1, 1, 1, 3, 3]
    );
}

#[test]
fn a_plot_homes_and_shuts_down_once() {
    let output = repeated("G21\nG28 X Y\nG0 Z3\nG0 X0 Y0\nG1 Z0\nG1 X9\nG0 Z3\nM84\n");
    assert_eq!(["G28", "M84"].map(|line| output.matches(line).count()), [1, 1]);
    let strokes =
        oracle::run(&output).into_iter().filter(|motion| motion.code == 1 && (motion.length() - 9.0).abs() < 0.01);
    assert_eq!(
        strokes.map(|stroke| stroke.from).collect::<Vec<_>>(),
        [[60.0, 60.0, 4.0], [120.0, 60.0, 3.0], [90.0, 130.0, 6.0]]
    );
}

#[test]
fn a_parking_move_clears_the_other_plates() {
    let motions = oracle::run(&repeated("G0 Z1\nG0 X0 Y0\nG1 Z0\nG1 X9\nG0 Z1\nG0 X-30 Y70\n"));
    let long_travel: Vec<_> = motions.iter().filter(|motion| motion.length() > 40.0).collect();
    assert!(long_travel.len() >= 5 && long_travel.iter().all(|motion| motion.from[2].min(motion.to[2]) > 9.0));
}

#[test]
fn the_fan_and_firmware_retraction_do_not_carry_into_the_next_copy() {
    let output = repeated(";LAYER_CHANGE\nG1 X0 Y0 Z1\nG1 X5 E1\nM106\nG10\n;TYPE:Custom\nM84\n");
    assert_eq!(["M107\n", "G11\n"].map(|line| output.matches(line).count()), [2, 2]);
}
