//! `gplumb tune`: its choices are checked with `gplumb plan` and `gplumb stats`, and against its own CSV.

use crate::jobs::{self, START};
use crate::support::{self, Bench};
use crate::{assert_near, json, number};
use gplumb::motion::plan::kind::{self, ByKind, MotionKind};

const SMALL_SWEEP: &str = "gplumb tune --velocity 100 --accel 500:3000:6 --jerk 5e4,1e6 --instant-velocity 0,6 \
                           --corner-tolerance 0.05 --junction-deviation 0.01,0.05";

fn moves_by_kind(text: &str) -> ByKind<u32> {
    let mut counts = ByKind::default();
    let count = kind::for_each(&jobs::read(text), |step, kind| {
        counts[kind] += u32::from(kind::bead(step).is_some());
        Ok(())
    });
    count.map(|()| counts).unwrap()
}

#[test]
fn each_stretch_gets_its_kind() {
    assert_eq!(moves_by_kind(&jobs::all_kinds()), ByKind { corners: 10, curves: 200, raster: 23 });
    assert_eq!(moves_by_kind(&format!("{START}G2 I5 E1\n")), ByKind { corners: 0, curves: 1, raster: 0 });
    // One bead that changes its kind, and one that is longer than what is held back.
    let joined = format!("{START}{}{}", jobs::star(), jobs::flower(200).replacen("G0", "G1 E1", 1));
    assert_eq!(moves_by_kind(&joined), ByKind { corners: 11, curves: 200, raster: 0 });
    assert_eq!(moves_by_kind(&(START.to_owned() + &jobs::flower(9000))).curves, 9000);
}

#[test]
fn the_choice_is_the_fastest_row_that_passes() {
    let bench = Bench::new();
    let command = format!("{SMALL_SWEEP} --max-overshoot 0.035 --json --csv s.csv --plot s.svg");
    let (found, csv) = (bench.pipe(&command, jobs::all_kinds()).ok().json(), bench.read("s.csv"));
    assert_eq!(
        (&found["plan_settings"], &found["firmware_settings"], csv.lines().count()),
        (&24.into(), &12.into(), 109)
    );
    for kind in MotionKind::ALL.map(MotionKind::name) {
        let rows = csv.lines().filter(|row| row.starts_with(&format!("plan,{kind},")));
        let figures: Vec<[f64; 2]> =
            rows.map(|row| [9, 10].map(|cell| row.split(',').nth(cell).unwrap().parse().unwrap())).collect();
        let fastest =
            |limit: f64| figures.iter().filter(|row| row[1] <= limit).map(|row| row[0]).fold(f64::MAX, f64::min);
        assert_near(number(&found["plan"][kind]["seconds"]), fastest(0.035), 1e-3);
        assert!(fastest(1.0) < fastest(0.035), "the limit does not bind on {kind}");
        assert!(bench.read("s.svg").contains(&format!("{kind}, stock firmware")));
    }
    assert!(number(&found["firmware"]["seconds"]) <= number(&found["firmware"]["best_single"]["seconds"]));
}

#[test]
fn plan_confirms_the_chosen_limits() {
    for (kind, bead) in [("corners", jobs::star()), ("curves", jobs::flower(200)), ("raster", jobs::hatch())] {
        let job = START.to_owned() + &bead;
        let chosen = &json(&format!("{SMALL_SWEEP} --only plan --max-overshoot 0.03"), &job)["plan"][kind];
        let names = ["velocity", "accel", "jerk", "instant_velocity", "corner_tolerance"];
        let flags = names.map(|name| format!(" --{} {}", name.replace('_', "-"), chosen[name])).concat();
        let planned = json(&format!("gplumb plan --overshoot{flags}"), &job);
        assert_near(number(&planned["seconds"]), number(&chosen["seconds"]), 1e-9);
        assert_near(number(&planned["predicted_overshoot"]["mm"]), number(&chosen["overshoot"]), 1e-4);
        assert!(number(&chosen["overshoot"]) <= 0.03);
    }
}

#[test]
fn measured_overshoots_replace_the_model() {
    let bench = Bench::new();
    // The model would never let the second row pass, and the third is worse at a lower speed.
    let rows = "Kind;Velocity;Accel;Junction deviation;Overshoot (mm)\n;100;1000;;0,01\n;100;20000;;0,02\n;100;30000;;0,01\n\
                ;50;30000;;0,2\nraster;100;40000;;0,03\n;100;50000;;\n;;500;0,01;0,01\n;;2000;0,2;0,02\n;;3000;0,3;0,4\n";
    bench.write("m.csv", rows);
    let found = bench.pipe("gplumb tune --measured m.csv --json -o t.ron", jobs::all_kinds()).ok().json();
    assert_eq!(
        MotionKind::ALL.map(|kind| number(&found["plan"][kind.name()]["accel"])),
        [20_000.0, 20_000.0, 40_000.0]
    );
    assert_eq!([&found["plan"]["raster"]["source"], &found["firmware"]["corners"]["source"]], ["measured"; 2]);
    assert!(bench.read("t.ron").contains("accel: 2000.0,\n        junction_deviation: 0.2,"));
    for (rows, words) in [
        ("kind,accel,overshoot\nloops,1,1\n", "line 2"),
        ("accel,overshoot\n9,-1\n", "from 0"),
        ("accel;overshoot\n1.500;0,02\n", "thousands or decimals"),
        ("a,b\n1,2\n", "accel,overshoot"),
    ] {
        bench.write("m.csv", rows);
        bench.pipe("gplumb tune --measured m.csv", jobs::all_kinds()).refused(words);
    }
}

#[test]
fn its_own_csv_reads_back_as_measurements() {
    let bench = Bench::new();
    let first = bench.pipe(&format!("{SMALL_SWEEP} --json --csv s.csv"), jobs::all_kinds()).ok().json();
    let second = bench.pipe("gplumb tune --json --measured s.csv", jobs::all_kinds()).ok().json();
    assert_eq!(first["plan"]["raster"]["seconds"], second["plan"]["raster"]["seconds"]);
    assert_eq!(first["firmware"]["seconds"], second["firmware"]["seconds"]);
}

#[test]
fn the_sweep_stays_under_the_machines_limits() {
    let bench = Bench::new();
    bench.write(
        "gplumb.ron",
        "(version: 1, firmware: Rrf, motion: (max_acceleration: (900, 700, 100, 900), jerk: (6, 6, 1, 5)))",
    );
    let found =
        bench.sh("gplumb tune --patterns --only firmware --max-overshoot 9 --accel 300,5000 --json").ok().json();
    assert_eq!([&found["firmware"]["raster"]["accel"], &found["firmware"]["raster"]["firmware_jerk"]], [700.0, 6.0]);
}

#[test]
fn what_cannot_be_tuned_is_refused() {
    let bench = Bench::new();
    bench.pipe(&format!("{SMALL_SWEEP} --max-overshoot 1e-5 -o t.ron"), jobs::all_kinds()).refused("mm at best");
    assert!(!bench.path("t.ron").exists());
    bench.pipe("gplumb tune", "M104 S200\n").refused("nothing to tune");
    bench.sh("gplumb tune --patterns --csv none/s.csv").refused("no such folder");
    bench.sh("gplumb tune --patterns --accel 1:2:9000").failed(2, "fewer values");
    bench.sh("gplumb tune --patterns --firmware-jerk 5").failed(2, "--junction-deviation");
    bench.sh("gplumb tune --patterns --jerk 1:2").failed(2, "FROM:TO:COUNT");
}

#[test]
#[ignore = "reads ../shared"]
fn the_three_jobs_are_of_their_kinds() {
    for kind in MotionKind::ALL {
        let counts = moves_by_kind(&std::fs::read_to_string(support::shared(&format!("corpus/{kind}.gcode"))).unwrap());
        assert!(counts[kind] * 100 >= 97 * (counts.corners + counts.curves + counts.raster), "{kind}: {counts:?}");
    }
}
