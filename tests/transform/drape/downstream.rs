//! What the other commands make of a draped job.

use super::{TOLERANCE, assert_follows, bench_with, dome, least_gap, patch};
use crate::beads;

const DRAPE: &str = "vision-xform -q --surface top.csv";

#[test]
fn smoothing_keeps_the_job_on_its_surface() {
    let spiral = (0..400).map(|index| f64::from(index) * 0.05).map(|turn| {
        let radius = 3.0 + 0.6 * turn;
        format!("G1 X{:.3} Y{:.3} E{:.5}\n", 102.0 + radius * turn.cos(), 100.0 + radius * turn.sin(), 0.0025 * radius)
    });
    for job in [patch(12, 0.5), format!("M83\nG1 X104 Y100 Z0.5 F1800\n{}", spiral.collect::<String>())] {
        let output = bench_with(dome).pipe(&format!("{DRAPE} | smooth"), job).ok().stdout;
        assert_follows(&beads(&output), dome, 0.5, TOLERANCE + 0.025);
    }
}

#[test]
fn latency_compensation_keeps_the_job_on_its_surface() {
    let job = format!("{}G1 X95 Y95\nG1 X105 E0.5\n", patch(12, 0.5));
    let output =
        bench_with(dome).pipe(&format!("{DRAPE} | latency-comp --device extruder --on 150 --off 100"), job).ok().stdout;
    assert!(least_gap(&output, dome) >= 0.5 - TOLERANCE);
    let mut laid = beads(&output);
    // The first bead starts on the way down.
    laid.retain(|bead| bead.from[2] < 13.0);
    assert_follows(&laid, dome, 0.5, TOLERANCE);
}

#[test]
fn a_draped_layer_counts_as_one() {
    let unmarked = [0.4, 0.8, 1.2].map(|z| patch(8, z));
    let marked = unmarked.clone().map(|layer| format!(";LAYER_CHANGE\n{layer}"));
    let bench = bench_with(dome);
    for (job, then) in [(&unmarked, ""), (&unmarked, "--fade 2 | smooth"), (&marked, "")] {
        bench.pipe(&format!("{DRAPE} {then} > draped.gcode"), job.concat()).ok();
        assert_eq!(bench.sh("gplumb stats --json draped.gcode").ok().json()["layers"].as_array().unwrap().len(), 3);
        assert!(bench.sh("gplumb preview draped.gcode").ok().stderr.contains(" 3 layers"));
    }
    let pen = "G0 Z2\nG0 X90 Y95\nG1 Z0\nG1 X110\nG0 Z2\nG0 X100 Y110\nG1 Z0\nG1 X101\nG0 Z2\n";
    let stats = bench.pipe(&format!("{DRAPE} | gplumb stats --json"), pen).ok().json();
    assert_eq!(stats["layers"].as_array().unwrap().len(), 1);
}

#[test]
fn the_preview_draws_the_surface() {
    let bench = bench_with(dome);
    let key = |command: &str| {
        let picture = bench.pipe(command, patch(8, 0.5)).ok().stdout;
        picture.split(['>', '<']).find(|text| text.starts_with("Surface")).map(str::to_owned)
    };
    assert_eq!(key("gplumb preview"), None);
    assert_eq!(key("gplumb preview --surface top.csv").unwrap(), "Surface, Z 7.8 to 12, by 0.5 mm");
    assert!(key(&format!("{DRAPE} | gplumb preview")).unwrap().contains("to 12,"));
    assert!(key("gplumb preview --pose $PROJECT/fixtures/stored/v2/pose.ron").unwrap().contains("Z 4 to 9.5"));
}
