//! The error at bead starts and ends on the virtual printer, before and after.
//!
//! `cargo test --test latency show -- --ignored --nocapture` prints the table of docs/latency.md.

use crate::support::{Bench, shared};
use gplumb::gcode::Firmware;
use gplumb::gcode::statements::Statements;
use gplumb::motion::firmware::Settings;
use gplumb::sim::deposit::{Bead, Delivery, Device, Drive, Run, errors};
use gplumb::store::profile::Profile;

const SPEEDS: [u32; 4] = [5, 15, 30, 50];
const LATENCIES: [[u32; 2]; 5] = [[38, 38], [74, 60], [150, 150], [300, 300], [200, 74]];

/// A syringe's ram needs fine steps: at stock Marlin's 500, one step is half a millimetre of this bead.
const MOTION: &str = "motion: (steps_per_mm: (80, 80, 400, 25600))";

struct Case {
    name: &'static str,
    file: &'static str,
    flags: String,
    firmware: Firmware,
    drive: Drive,
    exact: bool,
}

fn cases() -> Vec<Case> {
    let case = |name, file, flags: &str, firmware, drive| Case {
        name,
        file,
        flags: flags.into(),
        firmware,
        drive,
        exact: true,
    };
    let coded = |name, file, flags: &str, firmware, [on, off]: [&str; 2]| {
        let flags = format!("{flags} --on-code '{on}' --off-code '{off}'");
        case(
            name,
            file,
            &flags,
            firmware,
            if on == "S255" { Drive::Power } else { Drive::Codes { on: on.into(), off: off.into() } },
        )
    };
    let (marlin, rrf, valve, pen) = (Firmware::Marlin, Firmware::Rrf, "--from-extrusion", "--device pen");
    let (pin, spindle, servo) = (["M42 P4 S255", "M42 P4 S0"], ["M3 S90", "M5"], ["M280 P0 S30", "M280 P0 S90"]);
    vec![
        case("extruder, Marlin", "paste", "--device extruder", marlin, Drive::Extruder),
        case("extruder, RRF", "paste", "--device extruder", rrf, Drive::Extruder),
        coded("valve, Marlin, inline power", "paste", valve, marlin, ["S255", "S0"]),
        coded("valve, Marlin, M42", "paste", valve, marlin, pin),
        coded("valve, Marlin, M3", "paste", valve, marlin, spindle),
        coded("valve, RRF file, M42", "paste", valve, rrf, pin),
        Case { exact: false, ..coded("valve, Marlin, M106", "paste", valve, marlin, ["M106 S255", "M107"]) },
        case("Z pen, Marlin", "vpype-pen-z", pen, marlin, Drive::ZPen { paper: 0.0 }),
        coded("servo pen, Marlin, M3", "vpype-pen-servo", pen, marlin, spindle),
        coded("servo pen, RRF, M280", "vpype-pen-z", pen, rrf, servo),
    ]
}

/// A lower bound on the errors: from each wanted start and end to the nearest that there is.
fn to_nearest(wanted: &[Bead], laid: &[Bead]) -> Vec<[f64; 2]> {
    let nearest = |bead: &Bead| {
        let distances = laid.iter().flat_map(|other| errors(&[*bead], &[*other]).unwrap());
        distances.fold([f64::MAX; 2], |least, pair| [least[0].min(pair[0]), least[1].min(pair[1])])
    };
    wanted.iter().map(nearest).collect()
}

/// The worst errors at starts and at ends: before, and after.
fn measure(case: &Case) -> [[f64; 2]; 2] {
    let bench = Bench::new();
    let profile = bench.write("gplumb.ron", format!("(version: 1, firmware: {:?}, {MOTION})", case.firmware));
    let settings = Settings::new(case.firmware, &Profile::load(&profile).unwrap().motion, &Statements::default());
    let run = |job: &str| Run::of(job, settings.clone(), Delivery::File);
    let original = std::fs::read_to_string(shared(&format!("corpus/{}.gcode", case.file))).unwrap();
    let mut worst = [[0.0_f64; 2]; 2];
    for speed in SPEEDS {
        let feed = format!("G1 F{}\n", 60 * speed);
        // Without its settings block the file states no limits, so the printer's stock ones hold.
        let job = ["G1 F300\n", "G1 F2400\n", "G1 F2500\n"]
            .iter()
            .fold(original.clone(), |job, line| job.replace(line, &feed));
        let job = job.split("; prusaslicer_config").next().unwrap();
        let output = |flags: &str| bench.pipe(&format!("latency-comp {} {flags}", case.flags), job).ok().stdout;
        let plain = run(&output("--dwell-unit ms"));
        // The job says where its beads are: a valve's are where it extrudes.
        let wanted = match &case.drive {
            Drive::Extruder | Drive::ZPen { .. } => {
                Device { drive: case.drive.clone(), on: 0.0, off: 0.0 }.lay(&run(job))
            }
            _ if case.file == "paste" => {
                Device { drive: Drive::Extruder, on: 0.0, off: 0.0 }.lay(&run(job)).split_off(1)
            }
            drive => Device { drive: drive.clone(), on: 0.0, off: 0.0 }.lay(&plain),
        };
        assert!(wanted.len() > 15);
        for [on, off] in LATENCIES {
            let device = Device { drive: case.drive.clone(), on: f64::from(on) / 1000.0, off: f64::from(off) / 1000.0 };
            let after = run(&output(&format!("--on {on} --off {off}")));
            for (side, run) in [&plain, &after].into_iter().enumerate() {
                let laid = device.lay(run);
                let found = errors(&wanted, &laid);
                // Late beads can run together, and then cannot be paired.
                assert!(
                    found.is_some() || side == 0 || !case.exact,
                    "{}, {speed} mm/s, {on}/{off} ms: {} beads for {}",
                    case.name,
                    laid.len(),
                    wanted.len()
                );
                for pair in found.unwrap_or_else(|| to_nearest(&wanted, &laid)) {
                    worst[side] = [0, 1].map(|end| worst[side][end].max(pair[end]));
                }
            }
        }
    }
    worst
}

#[test]
#[ignore = "reads ../shared"]
fn beads_land_within_a_twentieth_of_a_millimetre() {
    let mut misses = Vec::new();
    for case in cases() {
        let [before, after] = measure(&case);
        println!(
            "| `{}` | {} | {:.2} | {:.2} | {:.3} | {:.3} |",
            case.file, case.name, before[0], before[1], after[0], after[1]
        );
        let [before, after] = [before, after].map(|[start, end]| start.max(end));
        // The fan is up to 100 ms late, which is 5 mm at 50 mm/s.
        let met = if case.exact { after < 0.05 && 10.0 * after < before } else { after < 5.05 && after < before / 2.0 };
        misses.extend((!met).then_some(case.name));
    }
    assert!(misses.is_empty(), "{misses:?}");
}
