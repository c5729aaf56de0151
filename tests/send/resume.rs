//! `--from-line`, judged by the independent interpreter.

use crate::harness::Served;
use crate::support::{oracle, pipe, shared};

const JOB: &str = "M140 S60\nM104 S150\nG28\nM109 S210\nM221 S95\nG1 X5 Y5 Z0.2 F3000\nG1 X20 E1 F900\nM106 S128\n\
    G1 Z4\nG1 X30 E2\nG1 X50 Y40 Z0.4\nG1 X60 E3.5\nG92 X0 E0\nG1 X5 E0.5\nM83\nG1 Y45 E0.3\nG91\nG1 X1 E0.1\nY1 E0.1\nG1 Y1 E0.1\n";

/// Checks that the moves from `line` on are the job's own, and returns the commands and moves before them.
fn resume(job: &str, line: usize, rrf: bool) -> (String, Vec<oracle::Motion>) {
    let served = Served::new(if rrf { "--firmware rrf" } else { "--with extras" });
    served.send(&format!("--from-line {line}"), job).ok();
    let mut expected = oracle::run_as(&job.replace("\nY1", "\nG1 Y1"), rrf);
    expected.retain(|motion| motion.line >= line);
    let mut approach = oracle::run_as(&served.ran(), rrf);
    for (found, wanted) in approach.split_off(approach.len() - expected.len()).iter().zip(&expected) {
        let gap = oracle::distance(found.from, wanted.from) + oracle::distance(found.to, wanted.to);
        assert!(
            gap + (found.e - wanted.e).abs() < 1e-6 && found.feed == wanted.feed,
            "from {line}: {found:?} {wanted:?}"
        );
    }
    assert_eq!(oracle::material(&approach), 0.0);
    (served.ran(), approach)
}

#[test]
fn the_rest_of_the_job_is_the_same_from_any_line() {
    for line in 7..=20 {
        resume(JOB, line, line % 2 == 0);
    }
}

#[test]
fn the_approach_is_hot_and_from_above_all_that_was_made() {
    let (ran, approach) = resume(JOB, 12, false);
    assert!(ran.starts_with("M140 S60\nM104 S210\nM190 S60\nM109 S210\n"), "{ran}");
    assert!(ran.contains("\nM221 S95\n") && ran.contains("\nM106 S128\n") && ran.contains("\nG28 X Y\n"), "{ran}");
    assert_eq!(ran.matches("G28").count(), 1);
    assert!(
        approach.iter().filter(|motion| motion.moves_xy()).all(|motion| motion.from[2] == 9.0 && motion.to[2] == 9.0)
    );
    assert_eq!(approach.last().unwrap().to, [50.0, 40.0, 0.4]);
}

#[test]
fn a_pen_is_up_on_the_way_and_down_on_arrival() {
    for (up, down) in [("M280 P0 S90", "M280 P0 S30"), ("M300 S50", "M300 S30")] {
        let job = format!("{up}\nG0 X5 Y5\n{down}\nG1 X9 F600\nG1 Y9\n");
        let commands = pipe("send --dry-run --from-line 5", job).ok().stdout;
        assert!(commands.starts_with(up) && commands.ends_with(&format!("M400\n{down}\n")), "{commands}");
        assert!(!commands.contains('Z') && !commands.contains("G28"), "{commands}");
    }
}

#[test]
fn a_printer_that_was_reset_can_be_told_its_height() {
    let served = Served::new("");
    assert!(served.send("--from-line 12", JOB).ok().stderr.contains("--head-z"));
    assert!(pipe("send --dry-run --from-line 12 --head-z 5.4", JOB).ok().stdout.contains("G92 Z5.4\nG91\nG1 Z5 "));
}

#[test]
fn a_line_that_cannot_be_entered_at_is_refused() {
    pipe("send --port ./absent --from-line 21", JOB).refused("the job has 20 lines");
    pipe("send --port ./absent --from-line 4", "G28\nG91\nG1 X5\nG1 X5\n").refused("does not say where the head is");
    pipe("send --port ./absent --from-line 0", JOB).failed(2, "from-line");
}

#[test]
fn an_upload_can_be_resumed() {
    let served = Served::new("--http 0");
    served.send("--upload --from-line 12", &JOB.replace("\nY1", "\nM9999\nG1 Y1")).ok();
    let last = oracle::run_as(&served.ran(), true).into_iter().find(|motion| motion.e != 0.0).unwrap();
    assert_eq!((last.from, last.to, last.e), ([50.0, 40.0, 0.4], [60.0, 40.0, 0.4], 1.5));
}

#[test]
#[ignore = "reads ../shared"]
fn sliced_files_are_resumed_in_the_middle() {
    for (name, line, rrf) in [
        ("slic3r-commented", 4000, false),
        ("prusaslicer-two-extruders", 5000, false),
        ("prusaslicer-rrf-fw-retract", 12_000, true),
    ] {
        resume(&std::fs::read_to_string(shared(&format!("corpus/{name}.gcode"))).unwrap(), line, rrf);
    }
}
