//! The MK3S, a stock Ender-3 and a locked Marlin.

use crate::harness::{Process, Served, faulty, feed, open, options, ran, wait_for};
use crate::support::{Bench, pipe};
use gplumb::gcode::Firmware::PrusaMk3;
use gplumb::link::StopCause;
use gplumb::sim::printer::{Fault, Trigger};
use nix::sys::signal::Signal;

/// Each move is followed by so many other lines.
fn padded_job(moves: usize, padding: usize) -> Vec<String> {
    let block =
        |index: usize| std::iter::once(format!("G1 X{index} F6000")).chain((0..padding).map(|at| format!("M117 {at}")));
    (1..=moves).flat_map(block).collect()
}

#[test]
fn a_runout_gets_every_line_that_the_planner_held() {
    let job = padded_job(40, 12);
    let mut setup = faulty(PrusaMk3, "G1 X30 ", Fault::Runout);
    // A probe then stands among those lines.
    setup.simulation.faults.planned.push((Trigger::Text("G1 X25 ".into()), Fault::LoseOk));
    let mut session = open(setup);
    feed(&mut session, &job).unwrap();
    assert_eq!(ran(&session), job);
}

#[test]
fn a_failure_after_a_runout_names_the_last_line_that_stands() {
    let job = padded_job(40, 0);
    let mut setup = faulty(PrusaMk3, "G1 X30 ", Fault::Runout);
    setup
        .simulation
        .faults
        .planned
        .extend([Fault::Report, Fault::Unplug].map(|fault| (Trigger::Text("G1 X20 ".into()), fault)));
    let mut session = open(setup);
    feed(&mut session, &job).unwrap_err();
    assert_eq!((ran(&session), session.last_line_run()), (job[..19].to_vec(), 19));
}

#[test]
fn nothing_runs_at_the_park_however_long_m601_lasts() {
    let job = ["M109 S210", "G1 X5 F6000", "M601", "G1 X9", "G1 X12"];
    for old_panel in [false, true] {
        let mut setup = options(PrusaMk3);
        setup.simulation.old_panel = old_panel;
        setup.simulation.pause_seconds = Some(600.0);
        let mut session = open(setup);
        feed(&mut session, &job).unwrap();
        assert_eq!(ran(&session), job);
        let printer = session.printer.lock();
        assert_eq!((printer.machine().totals().moves_at_park, printer.nozzle_target()), (0, 210.0));
        assert!(printer.now() > 600.0);
    }
}

#[test]
fn the_panels_request_to_pause_parks_the_head() {
    let mut session = open(options(PrusaMk3));
    session.printer.lock().say("//action:pause");
    feed(&mut session, &["G1 X5 F6000", "G1 X9"]).unwrap();
    assert_eq!(ran(&session), ["G1 X5 F6000", "M601", "G1 X9"]);
}

#[test]
fn a_stop_at_the_park_cancels_the_print_and_moves_nothing() {
    let mut setup = options(PrusaMk3);
    setup.simulation.pause_seconds = None;
    let mut session = open(setup);
    ["G1 X5 F6000", "M601"].iter().for_each(|command| drop(session.job_command(command.as_bytes(), None).unwrap()));
    session.controls().stop(StopCause::Terminate);
    session.safe_stop();
    assert_eq!(ran(&session)[2..], ["M104 S0", "M140 S0", "M107", "M603"]);
}

#[test]
fn the_user_can_resume_from_the_host() {
    for (firmware, pause, recorded) in
        [("mk3s", "M601", "M601\n"), ("rrf", "M600", ""), ("rrf", "M0", ""), ("rrf", "M226", "")]
    {
        let served = Served::new(&format!("--firmware {firmware}"));
        served.bench.write("job", format!("G1 X1\n{pause}\nG1 X2\n"));
        let mut send = Process::start(&served.bench, &format!("send --port {} job", served.port));
        wait_for("the pause", || {
            served.bench.path("stderr").exists() && served.bench.read("stderr").contains("paused after line 2")
        });
        assert_eq!(served.ran(), format!("G1 X1\n{recorded}"));
        send.signal(Signal::SIGUSR1);
        assert_eq!((send.exit_code(), served.ran()), (0, format!("G1 X1\n{recorded}G1 X2\n")));
    }
    // At the end of a job, M0 is no pause.
    Served::new("--firmware rrf").send("", "G1 X1\nM0\n").ok();
}

#[test]
fn text_never_costs_a_job() {
    let label = "é".repeat(150);
    let job = format!("G28\nG5\nM117 *** Größe ***\nM118 2*3\nM486 A{label}\nM486 S1 A\"{label}\"\nG1 X5\n");
    for firmware in ["marlin", "mk3s", "marlin1", "rrf"] {
        let served = Served::new(&format!("--firmware {firmware} --with extras"));
        assert!(served.send("", &job).ok().stderr.contains("G5"), "{firmware}");
        assert!(served.ran().ends_with("\"\nG1 X5\n") && !served.ran().contains('\u{FFFD}'), "{}", served.ran());
    }
    Served::new("").send("", "G1 X1 Y1\nG5 I1 J1 P1 Q1 X9 Y9\n").refused("changes the geometry");
}

#[test]
fn what_an_ender_3_would_skip_in_silence_is_refused_before_the_start() {
    let served = Served::new("--firmware marlin1");
    for command in ["G20", "G10", "M280 P0 S30", "M3 S100"] {
        served.send("", &format!("G28\n{command}\nG1 X1\n")).refused("line 2").refused("skips this command");
    }
    served.send("--command G20", "").refused("skips this command");
    assert_eq!(served.ran(), "");
    assert!(served.send("", "G28\nG21\nG29\n").ok().stderr.contains("warning: line 3: `G29`"));
    served.bench.write("gplumb.ron", "(version: 1, link: (extra_commands: [\"M280\"]))");
    assert!(!served.send("", "G28\nM280 P0 S30\n").ok().stderr.contains("warning"));
}

#[test]
fn arcs_that_a_fork_would_spoil_go_as_chords() {
    let job = "G1 X10 Y10 Z1\nG3 X11.2 Y10 I0.6\nG3 X51.2 Y10 R20\n";
    for (firmware, arcs) in [("marlin", 2), ("marlin1", 1), ("mk3s", 0)] {
        let served = Served::new(&format!("--firmware {firmware}"));
        served.send("", job).ok();
        assert_eq!(served.ran().matches("G3").count(), arcs, "{firmware}");
    }
}

#[test]
fn a_locked_printer_is_refused_until_it_is_unlocked() {
    let served = Served::new("--with locked");
    served.send("", "G1 X1\n").refused("M511");
    served.send("--command G28", "").refused("locked");
    served.send("--log log --command 'M511 P1234'", "").ok();
    served.send("", "G1 X1\n").ok();
    assert!(served.ran() == "G1 X1\n" && !served.bench.read("log").contains("1234"));
}

#[test]
fn a_cold_hot_end_stops_the_job_at_once() {
    let served = Served::new("");
    served.send("", "M83\nG1 X1\nG1 X2 E1\nG1 X3 E1\n").refused("line 3").refused("M302");
    assert!(!served.ran().contains("X3"));
    served.send("", "M302 P1\nM83\nG1 X2 E1\n").ok();
}

#[test]
fn a_resumed_job_gets_its_levelling_and_its_syringe_back() {
    let preamble = |firmware: &str, levelling: &str| {
        let job = format!("G28\n{levelling}\nG1 X9 Y9 Z1 F600\nG1 X19 A1\nG1 X29 A2\n");
        pipe(&format!("send --dry-run --from-line 5 --firmware {firmware}"), job).ok().stdout
    };
    assert!(preamble("marlin", "G29").contains("G28 X Y\nM420 S1\n"));
    assert!(preamble("rrf", "G29 S1 P\"mine.csv\"").contains("G28 X Y\nG29 S1 P\"mine.csv\"\n"));
    assert!(!preamble("mk3s", "G80").contains("M420") && !preamble("marlin", "M17").contains("M420"));
    assert!(preamble("marlin", "M17").contains("G92 E0 A1\n"));
}

#[test]
#[ignore = "reads ../shared"]
fn the_shared_cases() {
    let send = |flags: &str, name: &str| Bench::new().sh(&format!("send {flags} $SHARED/cases/{name}.gcode"));
    for (firmware, name) in
        [("mk3s", "m117-star"), ("marlin1", "m117-star"), ("mk3s", "m117-umlaut"), ("marlin", "long-label")]
    {
        send(&format!("--port virtual --firmware {firmware}"), name).ok();
    }
    assert!(send("--port virtual", "anycubic-g5").ok().stderr.contains("warning"));
    assert!(send("--dry-run --from-line 8", "resume-g29").ok().stdout.contains("G28 X Y\nM420 S1\n"));
    assert_eq!(send("--port virtual --firmware rrf", "rrf-pauses").ok().stderr.matches("would wait").count(), 2);
    send("--port virtual --firmware marlin1", "silently-unknown").refused("G20");
}
