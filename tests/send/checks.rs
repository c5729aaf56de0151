//! What is refused before the port is opened, and what goes on the wire.

use crate::harness::Served;
use crate::support::{Bench, oracle, pipe};

/// Opening this port would be another error.
const NO_PRINTER: &str = "send --port ./absent";

const TRAVEL: &str =
    "(version: 1, bed: Rectangle(min: (0, 0), max: (200, 200)), travel: (min: (0, -4, 0), max: (200, 200, 50)))";

#[test]
fn a_broken_pipeline_is_refused_before_the_port_is_opened() {
    pipe(NO_PRINTER, "").refused("empty");
    pipe(NO_PRINTER, ";gplumb:begin\nG1 X1\n").refused("cut short");
    pipe(NO_PRINTER, "G1 X1\n;gplumb:abort no camera\n").refused("no camera");
    pipe(&format!("{NO_PRINTER} --stream"), ";gplumb:abort no camera\n").refused("no camera");
    pipe(&format!("{NO_PRINTER} --stream"), "; nothing\n").refused("empty");
    pipe(NO_PRINTER, "G1 X1\n").refused("cannot open ./absent");
}

#[test]
fn the_travel_limits_count_and_the_bed_does_not() {
    let bench = Bench::new();
    bench.write("gplumb.ron", TRAVEL);
    bench.pipe("send --dry-run", "G28\nG1 X5 Y-3 Z0.2\nG1 X60 E9\n").ok();
    for (job, words) in [
        ("G1 X5\nG1 Y-4.1\n", "line 2: `G1 Y-4.1`: Y reaches -4.1"),
        ("G1 Z49\nG91\nG1 Z2\n", "line 3"),
        ("G1 X190 Y100\nG3 X190 Y130 J15\n", "X reaches 205"),
        ("G1 X150\nG92 X0\nG1 X60\n", "X reaches 210"),
        ("G20\nG1 X8\n", "X reaches 203.2"),
    ] {
        bench.pipe(NO_PRINTER, job).refused(words);
    }
}

#[test]
fn the_longest_line_depends_on_the_firmware_that_answers() {
    let job = |code: &str, length: usize| format!("G1 X1\n{code} {} ; {}\n", "a".repeat(length), "comment ".repeat(50));
    // A label can be cut short, but the name of a file cannot.
    let (label, file) = ("M117", "M928");
    pipe("send --port virtual", job(file, 80)).ok();
    pipe(&format!("{NO_PRINTER} --firmware marlin"), job(file, 90)).refused("line 2");
    pipe(NO_PRINTER, job(file, 251)).refused("too long");
    let (marlin, rrf) = (Served::new(""), Served::new("--firmware rrf"));
    marlin.send("", &job(file, 200)).refused("too long");
    assert_eq!(marlin.ran(), "");
    rrf.send("", &job(label, 250)).ok();
    assert!(rrf.ran().contains(&"a".repeat(250)));
}

#[test]
fn what_only_a_file_can_do_is_refused() {
    let job = "G28\nif move.axes[0].homed\n  G1 X5\n";
    pipe(&format!("{NO_PRINTER} --firmware rrf"), job).refused("line 2").refused("--upload");
    pipe(NO_PRINTER, job).refused("meta command");
    pipe("send --dry-run --upload", job).ok();
    pipe("send --port virtual --firmware rrf", "global n = 2*3\nG1 X{global.n}\n").ok();
    pipe("send --port virtual", "G91 G1 X1\n").refused("only the first command");
}

#[test]
fn lines_are_cleaned_for_the_wire() {
    let served = Served::new("");
    let job = "\u{FEFF}%\r\nN10 g1x1.5y2 (was Y7) f600*99\r\n  ; note\r\nM110 N77\r\nX3 Y4\r\nG2 X5 I1\r\nX7 I1\r\nF300\r\nM117 Hi ; you";
    served.send("", job).ok();
    assert_eq!(served.ran(), "G1 X1.5 Y2 F600\nG1 X3 Y4\nG2 X5 I1\nG2 X7 I1\nG1 F300\nM117 Hi\n");
}

#[test]
fn an_unknown_command_stops_the_job_only_if_it_changes_the_geometry() {
    for command in ["G20", "G10", "G18", "G55"] {
        let served = Served::new("");
        served.send("", &format!("G1 X1\n{command}\nG1 X2\n")).refused("line 2").refused("known to have run is 1");
        assert!(served.ran().starts_with("G1 X1\nM104 S0\n") && !served.ran().contains("X2"));
    }
    let stderr = pipe("send --port virtual", "G17\nM9999\nM9999 S1\nPRINT_START\nG1 X2\n").ok().stderr;
    assert_eq!(stderr.matches("warning").count(), 2, "{stderr}");
    assert!(stderr.contains("ended at X2 Y0 Z0"), "{stderr}");
    Served::new("--with no-arcs,terse").send("", "G1 X1 Y1\nG2 X3 I1\n").refused("--no-arcs");
}

#[test]
fn a_firmware_without_arcs_gets_chords_on_the_same_path() {
    let job = "G1 X10 Y10 Z1 F1200\nG2 X30 Y10 I10 E2.5\nG92 X0 E0\nG3 X-10 Y20 Z2 R10 E1 F900\nG91\nG2 I5 E0.7\nG3 X3.3333 Y1 I1 J2 E0.11111\n";
    let served = Served::new("--with no-arcs,extras");
    served.send("", job).ok();
    let (arcs, chords) = (oracle::run(job), oracle::run(&served.ran()));
    assert!(chords.len() > 80 && chords.iter().all(|chord| chord.code == 1));
    assert!(oracle::distance(arcs.last().unwrap().to, chords.last().unwrap().to) < 1e-9);
    assert!((oracle::material(&arcs) - oracle::material(&chords)).abs() < 1e-9);
    for (arc, point) in arcs[..4].iter().flat_map(|arc| arc.samples(0.3).into_iter().map(move |point| (arc, point))) {
        let is_near = |chord: &oracle::Motion| oracle::distance_to_line(point, chord.from, chord.to) < 0.011;
        assert!(chords.iter().any(|chord| is_near(chord) && chord.feed == arc.feed), "{point:?}");
    }
}

#[test]
fn streaming_a_valve_to_rrf_gets_a_warning() {
    let warns = |flags: &str, job: &str| pipe(&format!("send {flags}"), job).ok().stderr.contains("--upload");
    let job = "G1 X1\nM42 P1 S1\nG1 X2\n";
    assert!(warns("-p virtual --firmware rrf", job) && warns("-p virtual --firmware rrf --stream", job));
    assert!(!warns("-p virtual", job) && !warns("--dry-run --upload", job));
    assert!(!warns("-p virtual --firmware rrf", "G1 X1\nG1 X2\n"));
}

#[test]
fn no_port_is_picked_for_the_user() {
    pipe("send", "G1 X1\n").failed(2, "--port").failed(2, "virtual");
    assert!(pipe("send --list-ports --json", "").ok().json().is_array());
    for port in ["ftp://host", "tcp://host:port", "http://", "http://host/rr_gcode?x"] {
        pipe(&format!("send --port '{port}'"), "G1 X1\n").failed(2, "error");
    }
    assert!(
        !pipe("send --port http://me:secret@host", "G1 X1\n").failed(2, "GPLUMB_PASSWORD").stderr.contains("secret")
    );
    pipe("send --port virtual --upload", "G1 X1\n").failed(2, "http://");
}

#[test]
fn the_profile_gives_the_port_and_is_checked() {
    let bench = Bench::new();
    bench.write("gplumb.ron", "(version: 1, link: (port: \"virtual\"))");
    let summary = bench.pipe("send --json", "G1 X3 Y4 E2 F600\n").ok().json();
    assert_eq!(summary["sent"]["virtual"]["position"], serde_json::json!([3.0, 4.0, 0.0]));
    assert!((summary["motion_seconds"].as_f64().unwrap() - 0.5).abs() < 0.02);
    bench.write("gplumb.ron", "(version: 1, link: (safe_stop: [\"M104 S0\\nG28\"]))");
    bench.pipe("send --dry-run", "G1 X1\n").refused("not one line");
}

#[test]
fn the_log_cannot_overwrite_the_job() {
    let bench = Bench::new();
    bench.write("job.gcode", "G1 X1\n");
    bench.sh("send --port virtual --log ./job.gcode job.gcode").failed(2, "overwrite");
    assert_eq!(bench.read("job.gcode"), "G1 X1\n");
}
