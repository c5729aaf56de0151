//! The virtual printer against transcripts of running Marlin, and with another host.

use crate::harness::Served;
use crate::support::{oracle, shared};
use gplumb::gcode::Firmware;
use gplumb::motion::firmware::Settings;
use gplumb::sim::printer::{Config, Printer};

/// Lines that name a build are compared up to here.
const BUILD_LINES: [&str; 3] = ["Marlin ", "echo: Compiled: ", "FIRMWARE_NAME:Marlin "];

/// A line as it is compared. Heaters are simulated differently, so their readings are left out.
fn essence(line: &str) -> String {
    if let Some(start) = BUILD_LINES.iter().find(|start| line.starts_with(**start)) {
        return start.to_string();
    }
    let word = |word: &str| match word.split_once(':') {
        Some((label @ ("T" | "@" | "W"), _)) => label.to_owned(),
        _ => word.to_owned(),
    };
    line.split(' ').map(word).collect::<Vec<_>>().join(" ")
}

/// How the host's bytes were cut up on their way, where a transcript's note says that it mattered.
fn deliveries(name: &str, burst: &str) -> Vec<String> {
    let cuts: &[usize] = match (name, burst.lines().count()) {
        ("marlin-corrupt-in-flight-fragment.txt", 2) => &[15],
        ("marlin-corrupt-in-flight-paced.txt", 4) => &[12, 27, 36],
        // The dwell has begun before the rest arrives.
        _ if name.starts_with("marlin-m112") => &[burst.find('\n').unwrap() + 1],
        _ => &[],
    };
    let bounds: Vec<usize> = [0].iter().chain(cuts).copied().chain([burst.len()]).collect();
    bounds.windows(2).map(|pair| burst[pair[0]..pair[1]].to_owned()).collect()
}

/// Plays the host's part. Returns what Marlin said and what the virtual printer did, each after its cue.
fn replay(name: &str, transcript: &str) -> [Vec<String>; 2] {
    let advanced = transcript.contains("ADVANCED_OK and EMERGENCY_PARSER on");
    let mut printer = Printer::new(Config {
        timed: Some(Settings::stock(Firmware::Marlin)),
        advanced_ok: advanced,
        emergency_parser: advanced,
        says_wait: transcript.contains("NO_TIMEOUTS on"),
        ..Config::default()
    });
    if !name.contains("boot") {
        printer.take_output(&mut Vec::new());
    }
    let [mut expected, mut said] = [Vec::new(), Vec::new()];
    let mut lines = transcript.lines().filter(|line| !line.starts_with('#')).peekable();
    while lines.peek().is_some() {
        let mut take = |mark| std::iter::from_fn(|| lines.next_if(|line| line.starts_with(mark))).collect::<Vec<_>>();
        let (sent, replies) = (take('>'), take('<'));
        let burst: String = sent.iter().flat_map(|line| [line.get(2..).unwrap_or(""), "\n"]).collect();
        if burst == "M114 R\n" {
            // The transcript notes that this was a second into the move.
            printer.advance(1.0);
        }
        deliveries(name, &burst).iter().for_each(|bytes| printer.receive(bytes.as_bytes()));
        let mut output = Vec::new();
        printer.take_output(&mut output);
        // Time passes until it has said as much, or has finished a wait for a heater.
        let heats = burst.starts_with("M109") && replies.last() == Some(&"< ok");
        let is_done = |output: &[u8]| match heats {
            true => output.ends_with(b"ok\n"),
            false => output.iter().filter(|&&byte| byte == b'\n').count() >= replies.len(),
        };
        while let Some(time) = printer.next_event().filter(|_| !is_done(&output)) {
            printer.advance(time);
            printer.take_output(&mut output);
        }
        expected.extend([burst.clone()].into_iter().chain(replies.iter().map(|line| essence(&line[2..]))));
        said.extend([burst].into_iter().chain(String::from_utf8(output).unwrap().lines().map(essence)));
    }
    [expected, said]
}

#[test]
#[ignore = "reads ../shared"]
fn the_virtual_printer_says_what_marlin_said() {
    let mut compared = 0;
    for entry in std::fs::read_dir(shared("firmware")).unwrap() {
        let name = entry.unwrap().file_name().into_string().unwrap();
        if !name.starts_with("marlin-") {
            continue;
        }
        let mut both = replay(&name, &std::fs::read_to_string(shared("firmware").join(&name)).unwrap());
        if name == "marlin-m109-wait.txt" {
            // How many reports a wait takes depends on the heater.
            for lines in &mut both {
                lines.retain(|line| !line.contains("busy"));
                lines.dedup_by(|a, b| a == b && a.contains(" W"));
                lines.retain(|line| line != " T /200.00 @ W");
            }
        }
        assert_eq!(both[1], both[0], "{name}");
        compared += 1;
    }
    assert_eq!(compared, 25);
}

#[test]
#[ignore = "reads ../shared"]
fn printcore_prints_to_it_through_corrupted_lines() {
    let job = shared("corpus/corners.gcode");
    let served = Served::new("--with extras --fail corrupt --after 100");
    served.bench.sh(&format!("timeout 100 printcore {} {}", served.port, job.display())).ok();
    let ends = |text: &str| oracle::run(text).iter().map(|motion| (motion.to, motion.e)).collect::<Vec<_>>();
    assert_eq!(ends(&served.ran()), ends(&std::fs::read_to_string(job).unwrap()));
}

#[test]
#[ignore = "reads ../shared"]
fn every_corpus_file_ends_where_the_oracle_says() {
    for file in crate::support::corpus() {
        let text = String::from_utf8_lossy(&std::fs::read(&file).unwrap()).into_owned();
        // Some of Klipper's commands are too long for Marlin, and would rightly be refused.
        let text = text.replace("\nEXCLUDE_OBJECT_DEFINE", "\n;").replace("\nSTART_PRINT", "\n;");
        let summary = crate::support::pipe("send --port virtual --json", &text).ok().json();
        let motions = oracle::run_as(&format!("{text}\nG91\nG1 X1\n"), summary["sent"]["firmware"] == "rrf");
        let found: [f64; 3] = serde_json::from_value(summary["sent"]["virtual"]["position"].clone()).unwrap();
        assert!(oracle::distance(found, motions.last().unwrap().from) < 1e-6, "{file:?}");
        let extruded = summary["sent"]["virtual"]["extruded_mm"].as_f64().unwrap();
        assert!((extruded - oracle::material(&motions)).abs() < 1e-3, "{file:?}");
    }
}

#[test]
fn the_true_head_lags_by_its_backlash_and_survives_a_reboot() {
    let mut printer = Printer::new(Config { backlash: [0.2, 0.0, 0.0], records_motion: true, ..Config::default() });
    printer.receive(b"G1 X10 Y5\nG92 X0\nG1 X-4\n");
    let ends: Vec<f64> = printer.machine().strokes().iter().map(|stroke| stroke.to.x).collect();
    assert_eq!((ends, printer.machine().position().x), (vec![9.9, 6.1], -4.0));
    printer.reboot();
    printer.advance(1.0);
    printer.receive(b"G1 Y1\n");
    assert_eq!((printer.machine().position().y, printer.machine().true_position().y), (1.0, 6.0));
}

#[test]
fn no_input_makes_the_printer_panic() {
    use rand::{RngExt, SeedableRng};
    let pieces = "G1 |G2 |G92 |M110 |M32 \"|M118 |M109 S|N|X|E|R|I|F|1|-|.|e9|99999999|0.0001|*|\"|{|\\|;|é|\n|\n| ";
    let (pieces, mut random) = (pieces.split('|').collect::<Vec<_>>(), rand_chacha::ChaCha8Rng::seed_from_u64(3));
    for firmware in crate::harness::BOTH {
        let mut printer = Printer::new(Config { firmware, ..Config::default() });
        for _ in 0..100_000 {
            printer.receive(pieces[random.random_range(0..pieces.len())].as_bytes());
        }
        let mut output = Vec::new();
        printer.receive(b"\n");
        printer.receive(b"M114\n");
        printer.take_output(&mut output);
        assert!(output.ends_with(b"\nok\n") && printer.machine().totals().moves > 0);
    }
}
