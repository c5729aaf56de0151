//! `--device valve`.

use crate::clock::Clock;
use crate::support::{Bench, oracle, pipe};
use crate::{LINE, assert_near, assert_same_path, commands, comp};

const PIN: &str = "--on-code 'M42 P4 S255' --off-code 'M42 P4 S0'";
const FAN: &str = "--on-code 'M106 S255' --off-code M107";

fn line_with(on: &str, off: &str) -> String {
    format!("G1 X0 Y0 F1200\nG1 X50\n{on}\nG1 X100\n{off}\nG1 X150\n")
}

#[test]
fn codes_that_ride_with_the_moves_go_back_along_the_path() {
    for (flags, on, off, note) in [
        ("", "M106 S255", "M107", "0 to 100 ms late, which leaves up to 2.00 mm at 20 mm/s"),
        ("--firmware rrf", "M42 P4 S1", "M42 P4 S0", "only when the job runs as a file"),
        ("--sync queued", "M42 P4 S1 ; open", "M42 P4 S0", "taken to be queued"),
    ] {
        let outcome = comp(&format!("--on 100 --off 250 {flags}"), &line_with(on, off));
        assert_eq!(commands(&outcome.stdout)[1..], ["G1 X48", on, "G1 X50", "G1 X95", off, "G1 X100", "G1 X150"]);
        assert!(outcome.stderr.contains(note), "{}", outcome.stderr);
    }
}

#[test]
fn codes_that_fire_when_read_get_a_stop_and_a_dwell() {
    for (flags, codes, stop) in [
        ("", ["M42 P4 S255", "M42 P4 S0"], true),
        ("", ["M3 S255", "M5"], false),
        ("--on-code VALVE_OPEN --off-code VALVE_SHUT", ["VALVE_OPEN", "VALVE_SHUT"], true),
    ] {
        let job = line_with(codes[0], codes[1]);
        let output = comp(&format!("--device valve --on 100 --off 250 {flags}"), &job).stdout;
        for code in codes {
            assert_eq!(output.contains(&format!("M400\n{code}\n")), stop, "{output}");
        }
        assert_same_path(&job, &output);
        let clock = Clock::of(&output);
        let edges = clock.code_edges(codes);
        assert_near(clock.position_at(edges[0] + 0.1)[0], 50.0, 0.001);
        assert_near(clock.position_at(edges[1] + 0.25)[0], 100.0, 0.03);
        // Marlin would stand for 100 ms with the valve open if fewer than three moves followed.
        let open =
            commands(&output).into_iter().skip_while(|line| *line != codes[0]).take_while(|line| *line != codes[1]);
        assert_eq!(open.filter(|line| line.starts_with("G1")).count(), 3, "{output}");
    }
}

#[test]
fn rrf_stops_for_a_job_that_is_streamed() {
    let (bench, job) = (Bench::new(), line_with("M42 P4 S1", "M42 P4 S0"));
    let stops = |flags: &str, job: &str| {
        bench
            .pipe(&format!("latency-comp --firmware rrf --on 50 --off 50 {flags}"), job)
            .ok()
            .stdout
            .matches("M400\nM42")
            .count()
    };
    assert_eq!([stops("", &job), stops("--sync stop", &job), stops("", &job.replace("M42", "M400\nM42"))], [0, 2, 2]);
    bench.write("gplumb.ron", "(version: 1, link: (port: \"/dev/ttyACM0\"))");
    assert_eq!(stops("", &job), 2);
}

#[test]
fn inline_power_switches_on_the_moves() {
    let expected = ["G1 X48", "G1 X50 S200", "G1 X95 S200", "G1 X100 S0", "G1 X150", "M5 I"];
    let native = "M3 I\nG1 X0 Y0 F1200\nG1 X50\nG1 X100 S200\nG1 X150 S0\nM5 I\n";
    for (flags, job) in [
        ("--from-extrusion --on-code S200 --off-code S0", LINE),
        ("--on-code 'M3 I S200' --off-code M5", &line_with("M3 I S200", "M5")),
        ("", native),
    ] {
        let output = comp(&format!("--device valve --on 100 --off 250 {flags}"), job).stdout.replace("X150 S0", "X150");
        assert!(commands(&output)[0].starts_with("M3 I"), "{output}");
        assert_eq!(commands(&output)[2..], expected, "{flags}");
    }
}

#[test]
fn extrusion_becomes_codes_and_the_slicers_fan_does_not_open_the_valve() {
    let job = "G1 X0 Y0 F1200\nG1 E-1\nM106 S128\nG1 X50\nG1 E0\nG92 E0\nG1 X70 E1\nM107\nG1 X100 E2 ; wall\nG10\nG1 X150 E1.5\n";
    let outcome = comp(&format!("--from-extrusion --on 100 --off 100 {FAN}"), job);
    let expected = ["G1 X48", "M106 S255", "G1 X50", "G1 X70", "G1 X98 ; wall", "M107", "G1 X100", "G1 X150"];
    assert_eq!(commands(&outcome.stdout)[1..], expected);
    assert!(outcome.stderr.contains("output dropped: 2"), "{}", outcome.stderr);
    assert_eq!(
        commands(&comp(&format!("--from-extrusion {FAN}"), LINE).stdout),
        commands(&line_with("M106 S255", "M107"))
    );
}

#[test]
fn each_tool_has_its_own_codes() {
    let job = "M83\nT0\nG1 X0 Y0 F1200\nG1 X50\nG1 X100 E2\nT1\nG1 X150\nG1 X200 E2\n";
    let first = "--from-extrusion --on T0=100 --on-code 'T0=M106 P0' --off-code 'T0=M107 P0'";
    let output = comp(&format!("{first} --on T1=200 --on-code 'T1=M106 P1' --off-code 'T1=M107 P1'"), job).stdout;
    let expected = "G1 X48,M106 P0,G1 X50,G1 X100,M107 P0,T1,G1 X146,M106 P1,G1 X150,G1 X200,M107 P1";
    assert_eq!(commands(&output)[3..].join(","), expected);
    pipe(&format!("latency-comp {first}"), job).refused("line 8");
}

#[test]
fn a_short_gap_gets_a_dwell_or_flows_and_is_counted() {
    let job = "G1 X0 Y0 F1200\nG1 X20\nM106\nG1 X40\nM107\nG1 X41\nM106\nG1 X60\nM107\nG1 X80\n";
    let waits = comp("--on 200", job);
    assert!(waits.stdout.contains("G1 X40\nM107\nG1 X41\nM106\nG4 P200\n") && waits.stderr.contains("short gaps: 1"));
    let flows = comp("--on 200 --short-gap flow", job);
    assert!(flows.stdout.contains("G1 X40\nG1 X41\nG1 X60\nM107\n") && flows.stderr.contains("kept flowing: 1"));
}

#[test]
fn a_bead_shorter_than_the_latency_is_not_swapped() {
    let job = "G1 X0 Y0 F1200\nG1 X50\nM106\nG1 X51\nM107\nG1 X80\n";
    let both = comp("--on 200 --off 200", job).stdout;
    assert_eq!(commands(&both)[1..5], ["G1 X46", "M106", "G1 X47", "M107"]);
    let late = comp("--off 500", job);
    let edges = Clock::of(&late.stdout).code_edges(["M106", "M107"]);
    assert!(
        edges[0] < edges[1] && late.stderr.contains("line 5: a bead starts or ends out of place"),
        "{}",
        late.stderr
    );
}

#[test]
fn a_dot_keeps_its_length() {
    let job = "G1 X0 Y0 F1200\nG1 X50\nM400\nM42 P4 S255\nG4 P200\nM42 P4 S0\nG1 X80\n";
    let output = comp(&format!("--on 70 --off 50 {PIN}"), job).stdout;
    assert_eq!(comp("--on 70 --off 50", job).stdout, output);
    let clock = Clock::of(&output);
    let edges = clock.code_edges(["M42 P4 S255", "M42 P4 S0"]);
    assert_near(edges[1] + 0.05 - (edges[0] + 0.07), 0.2, 0.001);
    assert_near(clock.moves[1].start, edges[1] + 0.05, 0.001);
}

#[test]
fn a_repeated_code_does_not_undo_an_early_one() {
    let output = comp(&format!("--on 100 {FAN}"), &line_with("M107\nM106 S255", "M106 S0")).stdout;
    assert_eq!(commands(&output)[1..], ["G1 X48", "M106 S255", "G1 X50", "G1 X100", "M106 S0", "G1 X150"]);
}

#[test]
fn codes_that_the_job_lacks_get_a_warning() {
    let outcome = comp(&format!("--device valve --on 100 {PIN}"), LINE);
    assert!(outcome.stderr.contains("no line of the job opens the valve"));
    assert_eq!(oracle::run(&outcome.stdout).len(), 3);
}

#[test]
fn the_lead_between_a_stop_and_a_dwell_is_cut_so_that_marlin_sets_off_at_once() {
    let outcome = comp("--device valve --off 100", &line_with("M3", "M5\nG4 P500"));
    let lead =
        commands(&outcome.stdout).into_iter().skip_while(|line| *line != "M5").take_while(|line| *line != "G4 P500");
    assert_eq!(lead.count(), 4, "{}", outcome.stdout);
    let clock = Clock::of(&outcome.stdout);
    assert_near(clock.position_at(clock.code_edges(["M3", "M5"])[1])[0], 98.1, 0.1);
    assert!(!outcome.stderr.contains("warning"));
}
