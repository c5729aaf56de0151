//! The tolerance holds for the chords that each firmware makes of an arc.

use crate::compare::{CHECK_ERROR, bead, beads, coil, deviation_as_run};
use crate::support::{corpus, oracle::FIRMWARES, pipe};

fn assert_within(line: &str, input: &str, firmware: &str, tolerance: f64) -> f64 {
    let output = pipe(&format!("{line} --firmware {firmware}"), input).ok().stdout;
    let found = deviation_as_run(input, &output, firmware);
    assert!(found <= tolerance + CHECK_ERROR, "{line} on {firmware}: {found}");
    found
}

#[test]
fn fitted_arcs_and_blends_run_within_the_tolerance() {
    for (firmware, radius) in FIRMWARES.into_iter().flat_map(|firmware| [0.6, 2.0, 4.5, 11.0].map(|mm| (firmware, mm)))
    {
        let mut points = coil(radius, 0.8, 70, 0.0);
        points.extend([[60.0, 20.0, 1.0], [80.0, 20.0, 1.0], [90.0, 28.0, 1.0]]);
        assert_within("smooth --corners off", &bead(&points), firmware, 0.025);
        assert_within("smooth", &bead(&points), firmware, 0.1);
    }
}

#[test]
fn an_arc_of_the_input_that_would_run_too_coarsely_becomes_lines() {
    let job = "M83\nG1 X10 Y10 Z1 F1200\nG3 X11.2 Y10 I0.6 J0 E0.1\nG3 X71.2 Y10 I30 J0 E3\n";
    for filter in ["smooth --corners off", "vision-xform --translate 0,0"] {
        assert_within(filter, job, "marlin1", 0.025);
        let arcs = |firmware| pipe(&format!("{filter} --firmware {firmware}"), job).ok().stdout.matches("G3 ").count();
        assert_eq!(FIRMWARES.map(arcs), [2, 2, 1, 1], "{filter}");
    }
}

#[test]
fn no_fitted_arc_bulges_out_of_the_travel() {
    // The polygon touches X0 with a side, beyond which the circle through its corners would go.
    let corners: Vec<[f64; 3]> = coil(20.0, 1.0, 144, 0.0).into_iter().skip(1).step_by(2).collect();
    let least_x = corners.iter().map(|corner| corner[0]).fold(f64::MAX, f64::min);
    let job = bead(&corners.iter().map(|[x, y, z]| [x - least_x, *y, *z]).collect::<Vec<_>>());
    let profile = "echo '(version: 1, travel: (min: (0, 0, 0), max: (99, 99, 99)))' > gplumb.ron";
    pipe(&format!("{profile}; smooth --tolerance 0.2 | send --dry-run"), job).ok();
}

/// With `--nocapture` this prints the table in docs/smoothing.md.
#[test]
#[ignore = "reads ../shared"]
fn the_corpus_runs_within_the_tolerance_on_every_firmware() {
    let jobs: Vec<String> =
        corpus().iter().map(|file| String::from_utf8_lossy(&std::fs::read(file).unwrap()).into()).collect();
    for firmware in FIRMWARES {
        // The Klipper file relies on an `M83` that Marlin would cancel.
        let jobs = jobs.iter().filter(|job| !job.contains("gcode_flavor = klipper") || firmware != "marlin");
        let worst = |line: &str, tolerance| {
            jobs.clone().map(|job| assert_within(line, job, firmware, tolerance)).fold(0.0, f64::max)
        };
        println!(
            "| {firmware} | {:.4} | {:.4} |",
            worst("smooth --scope all --corners off", 0.025),
            worst("smooth --scope all", 0.1)
        );
    }
}

#[test]
fn a_joint_is_moved_aside_where_that_saves_a_move() {
    // A quarter circle between two lines starts 0.024 mm inside itself, as a slicer's seam may.
    let on_circle = |degrees: f64, radius: f64| {
        let (sin, cos) = degrees.to_radians().sin_cos();
        [50.0 - radius * cos, 50.0 - radius * sin, 1.0]
    };
    let mut points = vec![[30.0, 60.0, 1.0], on_circle(0.0, 12.646)];
    points.extend((1..=20).map(|step| on_circle(4.5 * f64::from(step), 12.67)));
    points.push([80.0, 37.33, 1.0]);
    let job = bead(&points);
    assert_within("smooth --corners off", &job, "marlin", 0.025);
    let moves = beads(&pipe("smooth --corners off", &job).ok().stdout);
    assert_eq!(moves.iter().map(|motion| motion.code).collect::<Vec<_>>(), [1, 3, 1]);
    assert!(moves[0].to[0] < 37.35, "{:?}", moves[0].to);
}
