//! The small inputs of `../shared/cases`, with the results that its README gives.

use crate::beads;
use crate::support::{Bench, Outcome, oracle};

const SHIFT: &str = "vision-xform --translate 30,-40";

fn run(line: &str, name: &str) -> Outcome {
    Bench::new().sh(&format!("{line} \"$SHARED/cases/{name}.gcode\""))
}

fn assert_has(line: &str, name: &str, wanted: &[&str]) {
    let output = run(line, name).ok().stdout;
    wanted.iter().for_each(|text| assert!(output.contains(text), "no {text:?} in:\n{output}"));
}

#[test]
#[ignore = "reads ../shared"]
fn material() {
    for line in [SHIFT, "smooth --corners off"] {
        let output = run(line, "rel-e-no-m83").ok().stdout;
        assert!((oracle::material(&oracle::run(&format!("M83\n{output}"))) - 2.2).abs() < 1e-9);
        for (profile, firmware) in [("prusa-mk3s", "mk3s"), ("ender-3", "marlin1")] {
            let output =
                run(&format!("{line} --profile $PROJECT/calibration/{profile}.ron"), "g90-keeps-m83").ok().stdout;
            assert!((oracle::material(&oracle::run_on(&output, firmware)) - 0.36).abs() < 1e-9);
        }
    }
    assert!(
        (run("gplumb stats --json", "rel-e-no-m83").ok().json()["extruded_mm"].as_f64().unwrap() - 2.2).abs() < 1e-9
    );
    assert_has("vision-xform --scale 2", "a-axis-paste", &[" A2 ", " A4\n", " A6\n"]);
    assert_eq!(
        run("vision-xform --rotate 90 --firmware rrf", "mixing-e").ok().stdout.matches(" E0.6:0.4\n").count(),
        2
    );
}

#[test]
#[ignore = "reads ../shared"]
fn what_belongs_to_the_job() {
    assert_has(SHIFT, "cura-pause-park", &["G1 F9000 X10 Y210\nM0\nG1 X150 Y60 "]);
    assert_has(SHIFT, "toolchange-purge-bucket", &["G1 X0 Y220 F9000\nT1\nG1 E30 F300\nG1 X130 Y70 "]);
    assert_has(SHIFT, "icesl-purge", &["G1 X100 Y1 E15 F1500\n", "G0 X85 Y15 ", "G1 X0\n"]);
    assert_has(SHIFT, "script-start-code", &["X5 Y5 Z10\n", "X110 E3.3\n", "G0 X130 Y60", "G0 X0 Y200\n"]);
    for name in ["icesl-purge", "script-start-code"] {
        assert_has("vision-xform --center --translate 50,50", name, &["G0 X45 Y45"]);
    }
    assert!(beads(&run(SHIFT, "first-layer-unmarked").ok().stdout).iter().all(|bead| bead.to[0] == 150.0));
    assert_has(SHIFT, "adaptive-mesh", &["M555 X50 Y-20 W20 H20\n"]);
    assert_has(
        "vision-xform --translate 0,0,3",
        "bambu-vase",
        &[
            "Z3.4 E1\n; CHANGE_LAYER\n; SKIPPABLE_START\n; SKIPTYPE: timelapse\nM622 J1\n",
            "END\nG1 X100 Y120 Z3.5 E1\n",
        ],
    );
    assert!(run("vision-xform --translate 100,0", "idex-dup").ok().stderr.contains("X290"));
}

#[test]
#[ignore = "reads ../shared"]
fn words() {
    run("vision-xform --rotate 90 --translate 5,5", "abs-ij").refused("G90.1");
    assert_has("vision-xform --rotate 90", "helix-p1", &[" P1\n"]);
    assert_has("vision-xform --rotate 20", "fusion-g28", &["G28 G91 Z0\nG90\nS5000", "G0 X5.977 Y12.817"]);
    let bounds = &run("gplumb stats --json", "laser-modal-rel").ok().json()["bounds"];
    assert_eq!([&bounds["min"][0], &bounds["max"][0]], [12.0, 14.0]);
    run("vision-xform --points $SHARED/cases/pairs-height.csv", "helix-p1").refused("`height`");
}
