//! The pressure table, the test pattern and the fit.

use crate::support::{Bench, oracle, pipe};
use crate::{LINE, assert_near};
use gplumb::gcode::Firmware;
use gplumb::motion::firmware::Settings;
use gplumb::sim::deposit::{Delivery, Device, Drive, Run};

#[test]
fn the_silicone_table_is_interpolated_and_never_extrapolated() {
    let at = |flags: &str| pipe(&format!("latency-comp --profile $PROJECT/calibration/silicone.ron {flags}"), LINE);
    for (flags, ms) in
        [("--pressure 60", 74.0), ("--pressure 65", 67.0), ("--pressure 75", 49.0), ("--pressure 80 --on 100", 100.0)]
    {
        assert_near(oracle::run(&at(flags).ok().stdout)[0].to[0], 50.0 - 20.0 * ms / 1000.0, 0.001);
    }
    at("--pressure 59.9").refused("60 to 80 psi");
    at("--pressure 81").refused("not extrapolated");
    assert!(at("").ok().stderr.contains("give --pressure"));
    pipe("latency-comp --pressure 70", LINE).refused("latency.table");
}

#[test]
fn a_profile_with_impossible_latencies_is_refused() {
    let bench = Bench::new();
    for (section, cause) in [
        ("on: -1", "`latency.on` must be from 0 to 5000"),
        ("table: [(psi: 5, on: 1), (psi: 5, on: 2)]", "5 psi twice"),
        ("tools: [(tool: 1, off: 9000)]", "`latency.tools.off`"),
        ("tools: [(tool: 1), (tool: 1)]", "each tool once"),
    ] {
        bench.write("gplumb.ron", format!("(version: 1, latency: ({section}))"));
        bench.pipe("latency-comp", LINE).refused(cause);
    }
}

#[test]
fn the_pattern_and_the_fit_recover_a_devices_latencies() {
    let pin = Drive::Codes { on: "M42 P4 S255".into(), off: "M42 P4 S0".into() };
    for (flags, drive) in [
        ("--device extruder", Drive::Extruder),
        ("--device valve --on-code 'M42 P4 S255' --off-code 'M42 P4 S0'", pin),
        ("--device valve --on-code S255 --off-code S0", Drive::Power),
        ("--device pen --on-code M3 --off-code M5", Drive::Codes { on: "M3".into(), off: "M5".into() }),
    ] {
        let pattern = pipe(&format!("latency-comp --test-pattern {flags}"), "").ok().stdout;
        let run = Run::of(&pattern, Settings::stock(Firmware::Marlin), Delivery::Streamed);
        let beads = Device { drive, on: 0.074, off: 0.21 }.lay(&run);
        assert_eq!(beads.len(), 18, "{flags}");
        let mut table = "speed,start,end\n".to_owned();
        for (row, speed) in beads.chunks(3).zip([5, 10, 20, 30, 40, 50]) {
            // Round ends make a bead look longer at both ends.
            let [start, end] = [row[2].start.x - row[0].start.x - 0.4, row[2].end.x - row[1].end.x + 0.4];
            table += &format!("{speed},{start:.2},{end:.2}\n");
        }
        let fit = pipe(&format!("latency-comp --fit - --json {flags}"), table).ok().json();
        assert_near(fit["on_ms"].as_f64().unwrap(), 74.0, 2.0);
        assert_near(fit["off_ms"].as_f64().unwrap(), 210.0, 2.0);
        assert_near(fit["start_bias_mm"].as_f64().unwrap(), -0.4, 0.05);
    }
}

#[test]
fn a_fit_gives_flags_and_a_row_for_the_table() {
    let fit = |table: &str| pipe("latency-comp --fit - --pressure 55", table);
    let text = fit("Speed (mm/s);Start offset (mm);End offset (mm)\n10;0,8;0,5\n").ok().stdout;
    assert!(text.contains("--on 80 --off 50") && text.contains("(psi: 55, on: 80, off: 50)"), "{text}");
    assert_eq!(fit("speed,start,end\n10,-1,1\n20,-2,2\n").refused("direction of travel").stdout, "");
    fit("speed,start,end\n0,1,1\n").refused("line 2");
    fit("a,b\n1,2\n").refused("speed,start,end");
}
