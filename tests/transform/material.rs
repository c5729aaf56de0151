//! Material survives whichever mode of E a job is in, and whichever axis drives it.

use crate::body;
use crate::support::oracle::{self, FIRMWARES, Motion};
use crate::support::{Bench, pipe};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use std::fmt::Write;

const RELATIVE_BY_MACRO: &str = "START\nG1 X0 Y0 Z0.2 F900\nG1 X8 E0.3\nG1 X16 E0.3\nG1 Y16 E0.6\nG1 X12 E0.15\n";

/// The numbers after a letter, over all moves.
fn words(text: &str, letter: char) -> Vec<f64> {
    let moves = text.lines().filter(|line| line.starts_with("G1") || line.starts_with("G2") || line.starts_with("G3"));
    moves.flat_map(oracle::words).filter(|word| word.0 == letter).map(|word| word.1).collect()
}

#[test]
fn a_rigid_move_keeps_every_e_word_in_any_mode() {
    for flags in ["", "--extrusion absolute", "--extrusion relative"] {
        let outcome = pipe(&format!("vision-xform --rotate 30 --translate 5,5 {flags}"), RELATIVE_BY_MACRO).ok();
        assert_eq!(words(&outcome.stdout, 'E'), [0.3, 0.3, 0.6, 0.15], "{flags}");
        assert!(!outcome.stderr.contains("warning"), "{}", outcome.stderr);
    }
}

#[test]
fn a_mode_that_was_told_from_the_numbers_is_said_until_a_flag_or_the_profile_settles_it() {
    let bench = Bench::new();
    let guessed = bench.pipe("smooth --corners off", RELATIVE_BY_MACRO).ok();
    assert_eq!(words(&guessed.stdout, 'E'), [0.6, 0.6, 0.15]);
    assert!(
        guessed.stderr.contains("warning: line 3: ") && guessed.stderr.contains("--extrusion"),
        "{}",
        guessed.stderr
    );
    let amount = |flags: &str| {
        let outcome = bench.pipe(&format!("gplumb stats --json {flags}"), RELATIVE_BY_MACRO).ok();
        ((outcome.json()["material"]["net_mm"].as_f64().unwrap() * 100.0).round(), outcome.stderr.contains("warning"))
    };
    assert_eq!([amount(""), amount("--extrusion relative")], [(135.0, true), (135.0, false)]);
    bench.write("gplumb.ron", "(version: 1, extrusion: Absolute)");
    assert_eq!([amount(""), amount("--extrusion relative")], [(15.0, false), (135.0, false)]);
}

#[test]
fn a_syringe_on_another_axis_is_scaled_cut_and_merged_as_e_is() {
    let bench = Bench::new();
    bench.write("ridge.csv", "x,y,z\n0,0,0\n20,0,2\n40,0,0\n0,40,0\n20,40,2\n40,40,0\n");
    for axis in ['A', 'B', 'C', 'U'] {
        let job = format!("G90\nG92 {axis}0\nG0 X5 Y5 Z1\nG1 X15 {axis}1 F600\nG1 X35 {axis}3\nG1 Y15 {axis}4\n");
        let plunger = |line: &str| words(&bench.pipe(line, &job).ok().stdout, axis);
        assert_eq!(plunger("vision-xform --scale 2"), [2.0, 6.0, 8.0]);
        assert_eq!(plunger("smooth --corners off"), [3.0, 4.0]);
        let draped = plunger("vision-xform --surface ridge.csv");
        let along_slope = 3.0 * 1.01_f64.sqrt() + 1.0;
        assert!(
            draped.len() > 3 && draped.is_sorted() && (draped[draped.len() - 1] - along_slope).abs() < 1e-3,
            "{draped:?}"
        );
    }
}

#[test]
fn a_mix_keeps_its_shares() {
    let job = "M83\nG1 X10 Y10 Z0.2 F900\nG1 X30 E0.75:0.25\n";
    let output = |flags: &str| body(&pipe(&format!("vision-xform --firmware rrf {flags}"), job).ok().stdout);
    assert!(output("--rotate 90").ends_with(" Y30 E0.75:0.25\n"));
    assert!(output("--scale 2").ends_with("G1 X60 E1.5:0.5\n"));
}

#[test]
fn words_that_are_not_understood_are_kept_or_refused() {
    let turned = |job: &str| pipe("vision-xform --rotate 90", job);
    assert!(turned("G1 X4 Y4 Z1 F600\nG3 Z2 I2 J0 P1\n").ok().stdout.contains("G3 Z2 I0 J2 P1\n"));
    turned("G90.1\nG0 X8 Y4 Z0\nG3 X4 Y8 I4 J4 F600\n").refused("G90.1");
    let milled = turned("G28 G91 Z0\nG90\nG0 X4 Y0 Z5\nG1 Z-1 F300\nG1 X9\nG0 Z5\nG28 G91 Z0\nG90\n").ok().stdout;
    assert!(milled.matches("G28 G91 Z0\n").count() == 2 && milled.contains(" Y9\n"), "{milled}");
}

#[test]
fn a_laser_burns_only_where_its_moves_have_power() {
    let job = "G0 X20 Y5\nM4 S0\nG91\nG1 X3 S0 F900\nX2 S80\nX3 S0\nG90\nM5\n";
    let bounds = &pipe("gplumb stats --json", job).ok().json()["bounds"];
    assert_eq!([&bounds["min"][0], &bounds["max"][0]], [23.0, 25.0]);
}

/// A job, and the command that the machine's own macro runs before it.
fn random_job(random: &mut ChaCha8Rng) -> (String, &'static str) {
    let relative = random.random::<bool>();
    let (stated, by_macro) = (if relative { "M83\n" } else { "M82\n" }, if relative { "M83\n" } else { "" });
    let (lead, hidden) = match random.random_range(0..4) {
        0 => (format!("G90\n{stated}"), ""),
        1 => (format!("{stated}G90\n"), ""),
        2 => (format!("G90\n{stated}G91\nG1 Z1\nG90\n"), ""),
        _ => ("PRINT_START\n".into(), by_macro),
    };
    let (mut job, mut register) = (lead + "G1 X50 Y50 Z0.2 F1800\n", 0.0);
    let mut word = |amount: f64| {
        register += amount;
        format!("E{:.5}", if relative { amount } else { register })
    };
    let (mut x, mut y, mut heading) = (50.0, 50.0, 0.0_f64);
    for _ in 0..random.random_range(1..5) {
        let (step, bend) = (random.random_range(0.3..4.0), random.random_range(-0.15..0.15));
        for _ in 0..random.random_range(2..14) {
            heading += bend;
            x += step * heading.cos();
            y += step * heading.sin();
            writeln!(job, "G1 X{x:.3} Y{y:.3} {}", word(0.04 * step)).unwrap();
        }
        x += 7.0;
        writeln!(job, "G1 {}\nG1 X{x:.3}\nG1 {}", word(-0.8), word(0.8)).unwrap();
    }
    (job, hidden)
}

/// The net E, and the length and the centre of all that is laid.
fn outline(motions: &[Motion]) -> [f64; 4] {
    let beads = || motions.iter().filter(|motion| motion.is_bead());
    let length: f64 = beads().map(Motion::length).sum();
    let centre = |axis: usize| {
        let middle = |bead: &Motion| (0..20).map(|at| bead.at((f64::from(at) + 0.5) / 20.0)[axis]).sum::<f64>() / 20.0;
        beads().map(|bead| middle(bead) * bead.length()).sum::<f64>() / length.max(1e-9)
    };
    [oracle::material(motions), length, centre(0), centre(1)]
}

#[test]
fn each_filter_keeps_material_and_shape_as_each_firmware_reads_them_or_warns() {
    let bench = Bench::new();
    bench.write("flat.csv", "x,y,z\n-200,-200,0\n300,-200,0\n-200,300,0\n300,300,0\n");
    let filters = [
        ("vision-xform --translate 0,0.001", 0.002),
        ("vision-xform --surface flat.csv", 0.002),
        ("smooth --corners off", 0.05),
        ("smooth --no-fit --no-arcs --corners off", 0.002),
        ("latency-comp --device extruder --on 0.001 --off 0.001", 0.01),
    ];
    let (mut judged, mut warned) = (0, 0);
    for seed in 0..24 {
        let (job, hidden) = random_job(&mut ChaCha8Rng::seed_from_u64(seed));
        let named = FIRMWARES[seed as usize % FIRMWARES.len()];
        for ((filter, slack_mm), flag) in filters.into_iter().flat_map(|filter| [(filter, None), (filter, Some(named))])
        {
            let flags = flag.map_or(String::new(), |firmware| format!("--firmware {firmware}"));
            let outcome = bench.pipe(&format!("{filter} {flags}"), &job);
            if outcome.code != 0 || outcome.stderr.contains("warning") {
                warned += 1;
                continue;
            }
            for firmware in FIRMWARES.into_iter().filter(|&firmware| flag.is_none_or(|named| named == firmware)) {
                let [before, after] =
                    [&job, &outcome.stdout].map(|text| outline(&oracle::run_on(&format!("{hidden}{text}"), firmware)));
                let slacks = [1e-4, 10.0 * slack_mm, slack_mm, slack_mm];
                let is_kept = (0..4).all(|part| (before[part] - after[part]).abs() <= slacks[part]);
                assert!(is_kept, "seed {seed}, `{filter} {flags}` on {firmware}: {before:?}, {after:?}\n{job}");
                judged += 1;
            }
        }
    }
    assert!(judged > 2 * warned && warned > 0, "{judged} judged, {warned} warned");
}
