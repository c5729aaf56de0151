//! `smooth --tuned`

use crate::jobs::{self, START};
use crate::support::{self, Bench};
use crate::{assert_near, number};

const TUNED: &str = "(version: 1, corners: (accel: 1000, junction_deviation: 0.02), \
                     curves: (accel: 2500, junction_deviation: 0.02), raster: (accel: 600, junction_deviation: 0.1))";

/// Changes nothing but the settings.
const ONLY_TUNE: &str = "smooth --no-fit --corners off --tuned t.ron";

fn bench() -> Bench {
    let bench = Bench::new();
    bench.write("t.ron", TUNED);
    bench
}

/// The output's commands, with each run of moves as one `G`.
fn outline(output: &str) -> Vec<&str> {
    let commands = output.lines().map(|line| line.split(';').next().unwrap().trim()).filter(|line| !line.is_empty());
    let mut outline: Vec<_> = commands.map(|line| if line.starts_with('G') { "G" } else { line }).collect();
    outline.dedup();
    outline
}

#[test]
fn each_stretch_gets_its_settings_and_the_old_ones_come_back() {
    let output = bench().pipe(ONLY_TUNE, jobs::all_kinds()).ok();
    let expected = [
        ["M204 P1000 T1000", "M205 J0.02", "G"].as_slice(),
        &["M204 P2500 T2500", "G"],
        &["M204 P600 T600", "M205 J0.1", "G"],
        &["M204 P3000 T3000", "M205 J0.013"],
    ];
    assert_eq!(outline(&output.stdout)[3..], expected.concat());
    assert!(output.stderr.contains("restores the stock `M205 J0.013`"), "{}", output.stderr);
    let untouched: String =
        output.stdout.lines().filter(|line| !line.contains(';')).map(|line| format!("{line}\n")).collect();
    assert_eq!(untouched, jobs::all_kinds());
}

#[test]
fn the_jobs_own_settings_are_overruled_and_then_restored_before_the_end_code() {
    let job = format!(
        "M204 P2000 T2800\nM205 J0.05\n{START}{}M204 P1500\n{};gplumb:off\nG0 X0 Y0\n",
        jobs::star(),
        jobs::hatch()
    );
    let output = bench().pipe(ONLY_TUNE, job).ok();
    let expected = ["M204 P1500", "M204 P600 T600", "M205 J0.05", "G", "M204 P1500 T2800", "M205 J0.05", "G"];
    assert!(outline(&output.stdout).ends_with(&expected), "{:?}", outline(&output.stdout));
    assert!(output.stderr.contains("were lowered") && !output.stderr.contains("stock"), "{}", output.stderr);
}

#[test]
fn nothing_goes_above_the_profile() {
    let bench = bench();
    bench.write("gplumb.ron", "(version: 1, motion: (max_acceleration: (900, 800, 100, 900), travel_acceleration: 700, print_acceleration: 800, junction_deviation: 0.015))");
    let output = bench.pipe(ONLY_TUNE, jobs::all_kinds()).ok().stdout;
    let settings: Vec<_> = outline(&output).into_iter().filter(|line| line.starts_with("M20")).collect();
    assert_eq!(settings, ["M204 P800 T700", "M205 J0.015", "M204 P600 T600", "M204 P800 T700", "M205 J0.015"]);
}

#[test]
fn each_firmware_gets_its_own_command() {
    let bench = bench();
    bench.write(
        "t.ron",
        TUNED
            .replace("junction_deviation: 0.02", "firmware_jerk: 5")
            .replace("junction_deviation: 0.1", "firmware_jerk: 9"),
    );
    let star = START.to_owned() + &jobs::star();
    let rrf = bench
        .pipe(&format!("{ONLY_TUNE} --firmware rrf"), format!("M204 P900 T900\nM566 X480 Y240\n{star}"))
        .ok()
        .stdout;
    assert!(
        outline(&rrf).ends_with(&["M204 P900 T900", "M566 X300 Y240", "G", "M204 P900 T900", "M566 X480 Y240"]),
        "{rrf}"
    );
    let classic = bench.pipe(ONLY_TUNE, format!("M205 X8 Y8\n{star}M2\n")).ok().stdout;
    assert!(outline(&classic).ends_with(&["M205 X5 Y5", "G", "M204 P3000 T3000", "M205 X8 Y8", "M2"]), "{classic}");
    // 5 mm/s through a right angle at 1000 mm/s² is a deviation of 25 / (2.414 × 1000).
    let deviating = bench.pipe(ONLY_TUNE, star).ok();
    assert!(deviating.stdout.contains("M205 J0.0104") && deviating.stderr.contains("corners otherwise"));
}

#[test]
fn a_bad_file_stops_the_pipeline() {
    let bench = bench();
    for (from, to, words) in [
        ("1000", "-5", "corners.accel"),
        ("raster", "rasta", "rasta"),
        (", junction_deviation: 0.1", "", "needs either"),
    ] {
        bench.write("t.ron", TUNED.replace(from, to));
        assert!(bench.pipe(ONLY_TUNE, jobs::all_kinds()).refused(words).stdout.starts_with(";gplumb:abort"));
    }
}

/// Tunes for the job in `job.gcode`, and measures what `smooth` then writes.
fn assert_keeps_its_promise(bench: &Bench, flags: &str, limit: f64) {
    let tune = format!("gplumb tune --only firmware --max-overshoot {limit} {flags} --json -o t.ron job.gcode");
    let promised = &bench.sh(&tune).ok().json()["firmware"];
    let stats = bench.sh(&format!("{ONLY_TUNE} job.gcode | gplumb stats --overshoot --json")).ok().json();
    let seconds = number(&stats["seconds"]) - number(&stats["start_and_end_seconds"]);
    assert_near(seconds, number(&promised["seconds"]), 1e-3 * seconds);
    assert_near(number(&stats["predicted_overshoot"]["mm"]), number(&promised["overshoot"]), 2e-4);
    assert!(number(&promised["overshoot"]) <= limit);
}

#[test]
fn a_tuned_job_takes_the_time_and_has_the_overshoot_that_tune_promised() {
    let bench = Bench::new();
    bench.write("job.gcode", jobs::all_kinds());
    assert_keeps_its_promise(&bench, "", 0.06);
}

#[test]
#[ignore = "reads ../shared"]
fn tuned_corpus_jobs_keep_the_promise() {
    for name in ["raster", "cura-ender3", "prusaslicer-rrf-fw-retract", "arcwelder-g2g3"] {
        let bench = Bench::new();
        std::fs::copy(support::shared(&format!("corpus/{name}.gcode")), bench.path("job.gcode")).unwrap();
        assert_keeps_its_promise(&bench, "--accel 200:2000:5", 0.05);
    }
}
