//! `latency-comp`.

mod calibration;
mod clock;
mod extruder;
mod pen;
mod random;
mod show;
#[path = "../support/mod.rs"]
mod support;
mod valve;

use support::oracle::{self, Motion, distance, distance_to_line};
use support::{Outcome, pipe};

fn comp(flags: &str, job: &str) -> Outcome {
    pipe(&format!("latency-comp {flags}"), job).ok()
}

/// The lines that are not only comments.
fn commands(text: &str) -> Vec<&str> {
    text.lines().filter(|line| !line.is_empty() && !line.starts_with(';')).collect()
}

#[track_caller]
fn assert_near(value: f64, expected: f64, tolerance: f64) {
    assert!((value - expected).abs() <= tolerance, "{value} is not within {tolerance} of {expected}");
}

/// Asserts that the output visits the input's corners in order, and never leaves the path between them.
#[track_caller]
fn assert_same_path(input: &str, output: &str) {
    let moving =
        |text: &str| -> Vec<Motion> { oracle::run(text).into_iter().filter(|motion| motion.length() > 1e-3).collect() };
    let mut pieces = moving(output).into_iter();
    for whole in moving(input) {
        let (outline, mut covered) = (whole.samples(if whole.arc.is_some() { 0.05 } else { 1e9 }), 0.0);
        loop {
            let piece = pieces.next().unwrap_or_else(|| panic!("the output ends before line {}", whole.line));
            for point in [piece.at(0.5), piece.to] {
                let off =
                    outline.windows(2).map(|ends| distance_to_line(point, ends[0], ends[1])).fold(f64::MAX, f64::min);
                assert!(off < 0.005, "output line {} is {off} mm off input line {}", piece.line, whole.line);
            }
            covered += piece.length();
            if distance(piece.to, whole.to) < 0.002 && covered > 0.5 * whole.length() {
                break;
            }
        }
        assert_near(covered, whole.length(), 0.02);
    }
    assert!(pieces.next().is_none(), "the output goes on after the input");
}

#[track_caller]
fn assert_same_material(input: &str, output: &str) {
    assert_near(oracle::material(&oracle::run(output)), oracle::material(&oracle::run(input)), 2e-5);
}

const LINE: &str = "G1 X0 Y0 F1200\nG1 X50\nG1 X100 E2\nG1 X150\n";

#[test]
fn with_no_settings_the_job_passes_unchanged() {
    let outcome = comp("", LINE);
    assert_eq!(outcome.stdout, format!(";gplumb:begin\n{LINE};gplumb:end\n"));
    assert!(outcome.stderr.contains("no latency is set"), "{}", outcome.stderr);
}

#[test]
fn zero_latency_changes_no_move() {
    let job = "G1 X0 Y0 Z1 F1200\nG1 Z0\nM42 P4 S255\ng1 x5 e1 ; bead\nM42 P4 S0\nG1 Z1\nG1 X9\n";
    for flags in ["--device extruder", "--device pen", "--device valve --on-code 'M42 P4 S255' --off-code 'M42 P4 S0'"]
    {
        let output = comp(&format!("{flags} --on 0 --off 0"), job).stdout;
        let moves =
            |text: &str| text.lines().filter(|line| line.starts_with(['G', 'g'])).collect::<Vec<_>>().join("\n");
        assert_eq!(moves(&output), moves(job), "{flags}");
    }
}

#[test]
fn impossible_settings_are_refused_and_abort_the_pipeline() {
    for (flags, cause) in [
        ("--on -1", "cannot be negative"),
        ("--off 5001", "5000"),
        ("--on nan", "not a number"),
        ("--on T99=5", "numbered from 0"),
        ("--device valve --on 5 --on-code M3", "go together"),
        ("--device valve --on 5", "--from-extrusion"),
        ("--device pen --compliance 5", "--device extruder"),
        ("--from-extrusion --on-code $'M3\\nG28' --off-code M5", "one line"),
        ("--from-extrusion --on-code 'G1 X5' --off-code M5", "switches an output"),
        ("--from-extrusion --on-code 'M106 S0' --off-code M107", "two different"),
    ] {
        let outcome = pipe(&format!("latency-comp {flags}"), LINE).failed(2, cause);
        assert!(outcome.stdout.starts_with(";gplumb:abort"), "{flags}");
    }
    comp("--on 5000 --off 5000", LINE);
}

#[test]
#[ignore = "reads ../shared"]
fn every_corpus_job_keeps_its_path_its_material_and_its_ends() {
    for file in support::corpus() {
        let input = String::from_utf8_lossy(&std::fs::read(&file).unwrap()).into_owned();
        let output = comp("--on 120 --off 60", &input).stdout;
        println!("{}", file.display());
        assert_same_path(&input, &output);
        assert_near(oracle::material(&oracle::run(&output)), oracle::material(&oracle::run(&input)), 1e-3);
        if let (Some(first), Some(last)) = (input.find(";LAYER_CHANGE"), input.rfind(";TYPE:Custom")) {
            let output = output.replace(";gplumb:begin\r\n", "").replace(";gplumb:begin\n", "");
            assert!(output.starts_with(&input[..first]) && (last < first || output.contains(&input[last..])));
        }
    }
}

#[test]
fn a_drawing_goes_from_text_to_the_printer_on_the_profiles_settings() {
    let bench = support::Bench::new();
    for (tool, summary) in [
        ("ZPen()", "Z pen, on 80 ms"),
        ("Servo(down_ms: 40)", "servo pen, on 80 ms"),
        ("Valve()", "valve, on 80 ms"),
        ("Extruder(retract: 0.5)", "extruder, on 80 ms"),
    ] {
        bench.write("gplumb.ron", format!("(version: 1, tool: (kind: {tool}), latency: (on: 80, off: 50))"));
        let drawing = bench
            .sh("gplumb text Hi --width 45 | gplumb fill | gplumb sort | vision-xform --center --translate 90,90")
            .ok();
        let outcome = bench.pipe("latency-comp", &drawing.stdout).ok();
        assert!(outcome.stderr.contains(summary) && !outcome.stderr.contains("warning"), "{}", outcome.stderr);
        assert_ne!(outcome.stdout, drawing.stdout);
        assert_same_path(&drawing.stdout, &outcome.stdout);
        bench.pipe("send --port virtual", &outcome.stdout).ok();
    }
}
