//! The `smooth` binary.

use crate::compare::{bead, beads, coil};
use crate::support::{Bench, pipe};

const ELBOW: &str = "M83\nG1 X0 Y0 Z1 F3600\nG1 X20 E1\nG1 X30 Y17.321 E1\n";

#[test]
fn the_summary_gives_moves_bytes_time_and_deviation() {
    let input = bead(&coil(10.0, 0.5, 60, 0.0));
    let outcome = pipe("smooth", &input).ok();
    let start = format!("smooth: 61 -> 2 moves, {} -> {} bytes, estimated time ", input.len(), outcome.bytes.len());
    // The input's chords lie 0.003 mm from the arc, and Marlin's, of 5 degrees each, 0.009 mm.
    assert!(
        outcome.stderr.starts_with(&start) && outcome.stderr.contains("largest deviation 0.012"),
        "{}",
        outcome.stderr
    );
    assert_eq!(outcome.stderr.lines().count(), 1);
    let quiet = pipe("smooth -q", &input).ok();
    assert_eq!((quiet.stdout, quiet.stderr), (outcome.stdout, String::new()));
}

#[test]
fn the_flags_choose_the_shape() {
    let codes = |flags: &str| {
        beads(&pipe(&format!("smooth {flags}"), ELBOW).ok().stdout).iter().map(|motion| motion.code).collect::<Vec<_>>()
    };
    assert_eq!(codes(""), [1, 3, 1]);
    assert_eq!(codes("--corners off"), [1, 1]);
    assert_eq!(codes("--corner-tolerance 0"), [1, 1]);
    assert!(codes("--corners bezier").len() > 3);
    assert!(matches!(codes("--no-arcs")[..], [1, 1, 1, 1, ..]));
}

#[test]
fn a_hook_replaces_the_file_and_takes_the_slicers_limits() {
    let bench = Bench::new();
    for (limits, moves) in [("", 3), ("SLIC3R_MACHINE_MAX_JUNCTION_DEVIATION=0.3,0", 2)] {
        bench.write("my part.gcode.pp", ELBOW);
        assert_eq!(bench.sh(&format!("{limits} smooth -i 'my part.gcode.pp'")).ok().stdout, "");
        assert_eq!(beads(&bench.read("my part.gcode.pp")).len(), moves);
    }
}

#[test]
fn the_profile_gives_limits_and_is_checked() {
    let bench = Bench::new();
    bench.write("gplumb.ron", "(version: 1, motion: (junction_deviation: 0.3))");
    assert_eq!(beads(&bench.pipe("smooth", ELBOW).ok().stdout).len(), 2);
    bench.write("gplumb.ron", "(version: 1, motion: (print_acceleration: -5))");
    bench.pipe("smooth", ELBOW).refused("`motion.print_acceleration` must be from");
}

#[test]
fn tolerances_out_of_range_are_wrong_usage() {
    for flags in ["--tolerance 0", "--tolerance -1", "--tolerance nan", "--corner-tolerance 11", "--corners round"] {
        assert!(pipe(&format!("smooth {flags}"), ELBOW).failed(2, "invalid value").stdout.starts_with(";gplumb:abort"));
    }
}

#[test]
fn an_arc_that_cannot_be_expanded_is_refused_and_the_file_kept() {
    let bench = Bench::new();
    for (input, cause) in [("G28\nG2 X10 Y0 I5\n", "line 2"), ("G1 X0 Y0\nG2 X10 I5 A90\n", "another axis")] {
        bench.write("job.gcode", input);
        bench.sh("smooth --no-arcs -i job.gcode").refused(cause);
        assert_eq!(bench.read("job.gcode"), input);
        assert!(bench.sh("smooth job.gcode").ok().stdout.contains(input));
    }
}

#[test]
fn arcs_outside_the_job_get_a_warning_under_no_arcs() {
    let outcome = pipe("smooth --no-arcs", format!(";gplumb:off\nG1 X0 Y0\nG2 X10 I5\n;gplumb:on\n{ELBOW}")).ok();
    assert!(outcome.stdout.contains("G2 X10 I5") && outcome.stderr.contains("--scope all"));
}

#[test]
fn overshoot_is_predicted_on_request() {
    assert!(pipe("smooth --overshoot", ELBOW).ok().stderr.contains(", predicted overshoot 0."));
}
