//! Every real file, turned and tilted.

use crate::support::oracle::{self, Motion};
use crate::support::{Bench, corpus, shared};
use crate::{matrix_flag, rigid, worst_error};
use gplumb::gcode::{Job, ReadOptions, Source};

/// The last line of the start code and the first of the end code, from the corpus's own tables.
fn tabled_scope(name: &str) -> (usize, usize) {
    let readme = std::fs::read_to_string(shared("corpus/README.md")).unwrap();
    let row = readme.lines().find(|line| line.starts_with(&format!("| `{name}`"))).unwrap();
    let numbers: Vec<usize> = row.split('|').filter_map(|cell| cell.trim().parse().ok()).collect();
    (numbers[0], numbers[1])
}

fn lays_something(name: &str, motion: &Motion, lowest: impl Fn(&Motion) -> bool) -> bool {
    match name {
        "vpype-pen-z.gcode" => motion.code != 0 && lowest(motion),
        "vpype-pen-servo.gcode" => motion.spindle && motion.moves_xy(),
        _ => motion.is_bead(),
    }
}

#[test]
#[ignore = "reads ../shared"]
fn start_and_end_code_are_found_for_every_producer() {
    for file in corpus().into_iter().filter(|file| !file.to_string_lossy().contains("vpype")) {
        let (start, end) = tabled_scope(&file.file_name().unwrap().to_string_lossy());
        let job = Job::new(Source::open(&file).unwrap(), ReadOptions::default()).unwrap();
        // Bambu's time-lapse code drives to the machine's own parking place.
        let mut time_lapse = false;
        for step in job.steps().map(Result::unwrap) {
            time_lapse = step
                .line
                .comment()
                .and_then(|text| text.strip_prefix(b" SKIPPABLE_"))
                .map_or(time_lapse, |edge| edge == b"START");
            let line = step.line.number() as usize;
            if step.as_move().is_some_and(|motion| motion.from != motion.to) {
                assert_eq!(step.in_job, line > start && line < end && !time_lapse, "{file:?} line {line}");
            }
        }
    }
}

#[test]
#[ignore = "reads ../shared"]
fn every_bead_lands_where_the_matrix_puts_it() {
    for file in corpus() {
        let name = file.file_name().unwrap().to_string_lossy();
        let input = String::from_utf8_lossy(&std::fs::read(&file).unwrap()).into_owned();
        let (rrf, (start, end)) = (name.contains("rrf"), tabled_scope(&name));
        let before = oracle::run_as(&input, rrf);
        let level = |motion: &Motion| (motion.to[2] - motion.from[2]).abs() < motion.length() / 2.0;
        let laid = |motions: &[Motion]| {
            motions.iter().filter(|motion| lays_something(&name, motion, level)).cloned().collect::<Vec<_>>()
        };
        let (purge, part): (Vec<Motion>, Vec<Motion>) =
            laid(&before).into_iter().partition(|motion| motion.line <= start);
        assert!(!part.is_empty() && part.iter().all(|motion| motion.line < end), "{name}");
        let pivot = [part[0].from[0], part[0].from[1], 0.0];
        let mut figures = String::new();
        for matrix in [rigid(33.0, 0.0, pivot, [150.0, 160.0, 0.0]), rigid(-21.0, 7.0, pivot, [150.0, 160.0, 25.0])] {
            let output = Bench::new().pipe(&format!("vision-xform {}", matrix_flag(&matrix)), &input).ok().stdout;
            let after = oracle::run_as(&output, rrf);
            let found = laid(&after);
            for (was, is) in purge.iter().zip(&found) {
                assert_eq!(
                    (was.from, was.to, was.feed),
                    (is.from, is.to, is.feed),
                    "{name}: the purge of line {}",
                    was.line
                );
                assert_eq!(input.lines().nth(was.line - 1), output.lines().nth(is.line - 1));
            }
            let error = worst_error(&part, &found[purge.len()..], &matrix);
            let material = (oracle::material(&before) - oracle::material(&after)).abs();
            assert!(error < 0.01 && material < 1e-4, "{name}: {error} mm, {material} mm of E");
            figures += &format!(" {error:.4} mm, E {material:.6};");
        }
        println!("{name}:{figures}");
    }
}
