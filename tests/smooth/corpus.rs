//! Real slicers' output. With `--nocapture` these print the rows of the table in docs/smoothing.md.

use crate::compare::{CHECK_ERROR, deviation, seconds, smoothed, with_corners};
use crate::support::{Bench, corpus, oracle};
use gplumb::stage::smooth::{Corners, Options};

/// The `G0` to `G3` lines that ArcWelder 1.2.0 leaves at ±0.025 mm; the vase's is with its helical option.
const ARC_WELDER: [(&str, usize); 9] = [
    ("big", 485_782),
    ("cura-ender3", 5560),
    ("curves", 1177),
    ("paste", 427),
    ("prusaslicer-marlin-abs-e", 30_410),
    ("prusaslicer-mk3s-rel-e", 10_202),
    ("prusaslicer-rrf-fw-retract", 2870),
    ("prusaslicer-spiral-vase", 5442),
    ("prusaslicer-two-extruders", 3774),
];

fn move_lines(text: &str) -> usize {
    text.lines().filter(|line| matches!(oracle::words(line).first(), Some(('G', 0.0..=3.0)))).count()
}

/// Smooths and checks a job. Gives its lines of moves, its deviation and its change of time in percent.
fn judge(input: &str, options: Options) -> (usize, f64, f64) {
    let (output, summary) = smoothed(input, options);
    let blends = options.corners != Corners::Off;
    let found = deviation(input, &output, 0.5, blends);
    assert!(found <= CHECK_ERROR + if blends { options.corner_tolerance } else { options.tolerance }, "{found}");
    let (before, after) = (seconds(input), seconds(&output));
    assert!(
        summary.before.seconds == before && (summary.after.seconds / after - 1.0).abs() < 5e-4,
        "{summary:?} {after}"
    );
    let comments = |text: &str| text.lines().filter(|line| line.contains([';', '('])).count();
    assert!(comments(&output) >= comments(input) + 2);
    (move_lines(&output), found, 100.0 * (after / before - 1.0))
}

/// Prints a job's row, and gives the moves that fitting alone leaves.
fn row(name: &str, input: &str) -> usize {
    let peer = ARC_WELDER.iter().find(|peer| peer.0 == name).map(|peer| peer.1);
    let [fitted, blended] = [Corners::Off, Corners::Arc].map(|corners| judge(input, with_corners(corners)));
    let cells = |(moves, deviation, time): (usize, f64, f64)| format!("{moves} | {deviation:.4} | {time:+.2}%");
    let peer_cell = peer.map_or(String::new(), |moves| moves.to_string());
    println!(
        "| {name} | {} | {:.0} | {peer_cell} | {} | {} |",
        move_lines(input),
        seconds(input),
        cells(fitted),
        cells(blended)
    );
    assert!(peer.is_none_or(|moves| fitted.0 <= moves), "{name}");
    // Marlin's rounding to steps moves a fitted job's time a little either way.
    assert!(fitted.2 < 0.05 && blended.2 <= 0.0, "{name}");
    fitted.0
}

fn jobs() -> impl Iterator<Item = (String, String)> {
    corpus().into_iter().map(|file| {
        let text = String::from_utf8_lossy(&std::fs::read(&file).unwrap()).into();
        (file.file_stem().unwrap().to_string_lossy().into(), text)
    })
}

#[test]
#[ignore = "reads ../shared"]
fn the_corpus_has_fewer_moves_than_arc_welder_leaves_and_is_no_slower() {
    let big = Bench::new().sh("xz -dc \"$SHARED\"/corpus/big.gcode.xz").ok().stdout;
    let mut ours = 0;
    for (name, input) in std::iter::once(("big".to_owned(), big)).chain(jobs()) {
        let moves = row(&name, &input);
        ours += if ARC_WELDER.iter().any(|peer| peer.0 == name) { moves } else { 0 };
    }
    let theirs: usize = ARC_WELDER.iter().map(|peer| peer.1).sum();
    println!("{ours} moves, and {theirs} from ArcWelder");
    assert!(ours * 10 <= theirs * 9);
}

#[test]
#[ignore = "reads ../shared"]
fn bezier_blends_and_chords_make_no_job_slower() {
    for (name, input) in jobs() {
        let [bezier, chords] = [with_corners(Corners::Bezier), Options { arcs: false, ..Options::default() }]
            .map(|options| judge(&input, options));
        println!("{name}: bezier {bezier:.3?}, chords {chords:.3?}");
        // Under classic jerk, an expanded arc is a little slower than the firmware's own finer chords.
        assert!(bezier.2 <= 0.0 && chords.2 < 0.05, "{name}");
    }
}
