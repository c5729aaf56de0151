//! Seeded random jobs, judged by the tests' own interpreter and timing model.

use crate::clock::Clock;
use crate::support::oracle::{self, Xyz};
use crate::{assert_same_material, assert_same_path, comp};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

/// Beads and travels of many lengths and speeds, some with retractions and lifts.
fn job(random: &mut ChaCha8Rng, relative_e: bool) -> String {
    let mut text = format!("{}\nG1 X100 Y100 Z1 F3000\n", if relative_e { "M83" } else { "M82" });
    let (mut x, mut y, mut register) = (100.0, 100.0, 0.0);
    let mut e = |amount: f64| {
        register += amount;
        format!("E{:.5}", if relative_e { amount } else { register })
    };
    for _ in 0..25 {
        let (retracts, lifts) = (random.random_bool(0.5), random.random_bool(0.3));
        let feeds = [random.random_range(20..100) * 60, random.random_range(5..50) * 60];
        let mut go = |longest: f64| {
            let (length, (sin, cos)) =
                (random.random_range(1.5..longest), random.random_range(0.0..std::f64::consts::TAU).sin_cos());
            (x, y) = (x + length * cos, y + length * sin);
            (format!("X{x:.1} Y{y:.1}"), length)
        };
        text += &if retracts { format!("G1 {} F1200\n", e(-0.8)) } else { String::new() };
        text += &format!("{}G0 {} F{}\n", if lifts { "G1 Z2 F600\n" } else { "" }, go(30.0).0, feeds[0]);
        text += if lifts { "G1 Z1 F600\n" } else { "" };
        text += &if retracts { format!("G1 {} F1200\n", e(0.8)) } else { String::new() };
        for longest in [4.0, 20.0, 5.0, 9.0] {
            let (place, length) = go(longest);
            text += &format!("G1 {place} {} F{}\n", e(0.02 * length), feeds[1]);
        }
    }
    text
}

/// Where each bead starts and ends.
fn ends(job: &str) -> Vec<Xyz> {
    let motions = oracle::run(job);
    let beads = motions.chunk_by(|a, b| a.is_bead() == b.is_bead()).filter(|run| run[0].is_bead());
    beads.flat_map(|run| [run[0].from, run[run.len() - 1].to]).collect()
}

#[test]
fn beads_start_and_end_where_the_job_says() {
    let mut random = ChaCha8Rng::seed_from_u64(5);
    for round in 0..24 {
        let input = job(&mut random, round % 2 == 0);
        let on: u32 = random.random_range(38..300);
        let lags = [on, random.random_range(20..on + 60)];
        let codes = [None, Some(["M106", "M107"]), Some(["M42 P4 S255", "M42 P4 S0"])][round % 3];
        let device =
            codes.map_or(String::new(), |[on, off]| format!("--from-extrusion --on-code '{on}' --off-code '{off}'"));
        let output = comp(&format!("--on {} --off {} {device}", lags[0], lags[1]), &input).stdout;
        assert_same_path(&input, &output);
        let clock = Clock::of(&output);
        let edges = codes.map_or_else(|| clock.extruder_edges(), |codes| clock.code_edges(codes));
        match codes {
            None => assert_same_material(&input, &output),
            Some(_) => assert!(!output.contains('E')),
        }
        assert_eq!(edges.len(), 50, "round {round}");
        let mut total = 0.0;
        for (index, (time, wanted)) in edges.into_iter().zip(ends(&input)).enumerate() {
            let at = clock.position_at(time + f64::from(lags[index % 2]) / 1000.0);
            // This model has no steps and no slowdown, so now and then it is a few milliseconds out.
            let error = (at[0] - wanted[0]).hypot(at[1] - wanted[1]);
            assert!(error < 0.3, "round {round}, {lags:?}: edge {index} at {wanted:?} is {error} mm off");
            total += error;
        }
        assert!(total / 50.0 < 0.03, "round {round}: {} mm off on average", total / 50.0);
    }
}

/// Lines in no sensible order: crumbs, arcs, waits, retractions, changes of mode and of tool.
fn jumble(random: &mut ChaCha8Rng, with_codes: bool) -> String {
    let (mut text, mut open) = ("G1 X0 Y0 Z0\nG91\n".to_owned(), false);
    for _ in 0..random.random_range(5..700) {
        let size = [0.01, 0.1, 1.0, 20.0][random.random_range(0..4)];
        let [x, y] = [0; 2]
            .map(|_| format!("{:.3}", size * random.random_range(0.3..1.0) * [-1.0, 1.0][random.random_range(0..2)]));
        let (e, feed) = (size * random.random_range(0.002..0.08), random.random_range(60..9000));
        text += &match random.random_range(0..24) {
            0..=8 => format!("G1 X{x} Y{y} E{e:.5} F{feed}"),
            9..=12 => format!("G0 X{x} Y{y} F{feed}"),
            13 => format!("G1 Z{x}"),
            14 => format!("G1 E{x}"),
            15 => format!("G1 X{x} E-{e:.5}"),
            16 => format!("G2 X3 Y3 I3 J0 E{e:.5}"),
            17 => format!("G4 P{}", feed / 30),
            18..=20 if with_codes => {
                open = !open;
                (if open { "M106" } else { "M107" }).into()
            }
            _ => ["; note", "G92 E0", "M400", "G10", "G11", "T0", "T1", "M204 S500", "M220 S170", "G1 F900"]
                [random.random_range(0..10)]
            .into(),
        };
        text.push('\n');
    }
    text + if open { "M107\nG1 X9 E1\n" } else { "G1 X9 E1\n" }
}

#[test]
fn any_jumble_keeps_its_path_its_material_and_the_order_of_its_edges() {
    let mut random = ChaCha8Rng::seed_from_u64(7);
    for round in 0..240 {
        let input = jumble(&mut random, round % 6 == 2).replace("G91\n", "G91\nM83\n");
        let [on, off] = [0; 2].map(|_| [0, 3, 38, 300, 5000][random.random_range(0..5)]);
        let (device, codes) = [
            ("--device extruder", None),
            ("--compliance 200", None),
            ("--device valve --on-code M106 --off-code M107", Some(["M106", "M107"])),
            ("--from-extrusion --on-code M3 --off-code M5", Some(["M3", "M5"])),
            ("--from-extrusion --on-code S9 --off-code S0", None),
            ("--device pen", None),
        ][round % 6];
        let (firmware, gap) = (["marlin", "rrf"][round / 6 % 2], ["dwell", "flow"][round / 12 % 2]);
        println!("round {round}: {device} {on} {off} {firmware} {gap}");
        let output =
            comp(&format!("{device} --on {on} --off {off} --firmware {firmware} --short-gap {gap}"), &input).stdout;
        assert_same_path(&input, &output);
        if !device.contains("--from-extrusion") {
            assert_same_material(&input, &output);
        }
        if let Some(codes) = codes {
            let switches: Vec<_> = output.lines().filter(|line| codes.contains(line)).collect();
            assert!(switches.chunks(2).all(|pair| pair == codes));
        }
    }
}

#[test]
#[ignore = "reads ../shared"]
fn the_paste_job_lands_by_the_separate_model_too_with_no_profile() {
    let paste = std::fs::read_to_string(crate::support::shared("corpus/paste.gcode")).unwrap();
    let paste = paste.split("; prusaslicer_config").next().unwrap();
    for (speed, ms) in [(5, 38), (5, 300), (20, 150), (50, 38), (50, 300)] {
        let input = paste.replace("G1 F300\n", &format!("G1 F{}\n", 60 * speed));
        let clock = Clock::of(&comp(&format!("--on {ms} --off {ms}"), &input).stdout);
        // The first two edges are the start code's prime.
        let (edges, wanted) = (clock.extruder_edges().split_off(2), ends(&input));
        assert_eq!(edges.len(), wanted.len());
        let places = edges.into_iter().map(|time| clock.position_at(time + f64::from(ms) / 1000.0));
        let worst =
            places.zip(wanted).map(|(at, wanted)| (at[0] - wanted[0]).hypot(at[1] - wanted[1])).fold(0.0, f64::max);
        // Marlin skips the slowest steps into each corner, which this model does not: about 1% of the lead.
        assert!(worst < 0.05 + 0.01 * f64::from(speed * ms) / 1000.0, "{speed} mm/s, {ms} ms: {worst} mm off");
    }
}
