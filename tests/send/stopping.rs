//! The safe stop, the emergency stop and pausing.

use crate::harness::{BOTH, Process, Served, feed, open, options, ran, relative_job, wait_for};
use crate::support::oracle;
use gplumb::gcode::Firmware;
use gplumb::link::{Notice, StopCause, Stopped};
use gplumb::store::profile::machine::Travel;
use nix::sys::signal::Signal;
use std::io::{Read, Write};

const USUAL_STOP: &str = "M104 S0\nM140 S0\nM107\nG91\nG1 Z5 F600\nG90\n";

#[test]
fn the_safe_stop_turns_off_all_that_the_job_turned_on() {
    let mut options = options(Firmware::Marlin);
    options.host.travel = Some(Travel { min: [0.0; 3], max: [100.0; 3] });
    options.host.tool_off = vec!["M42 P9 S255".into()];
    let mut session = open(options);
    feed(&mut session, &["M104 S200 T1", "M141 S40", "M106 P2 S9", "M42 P4 S255", "M3 S9", "G1 Z98"]).unwrap();
    ran(&session);
    assert_eq!(session.safe_stop(), Stopped::Safely);
    let expected = "M104 S0|M140 S0|M107|M141 S0|M104 S0 T1|M106 P2 S0|M5|M42 P4 S0|M42 P9 S255|G91|G1 Z2 F600|G90";
    assert_eq!(ran(&session).join("|"), expected);
    assert!(!session.printer.lock().is_busy());
}

#[test]
fn the_safe_stop_raises_a_pen_that_m300_lowered_and_ends_the_air() {
    for (job, stop) in [
        (&["M300 S30"][..], "|M300 S50"),
        (&["M300 S30", "M300 S65", "M300 S30", "M300 S255"], "|M300 S65"),
        (&["M8"], "|M9"),
        // These are beeps.
        (&["M300 S30 P200"], ""),
        (&["M300 S440"], ""),
        (&["M300 S30", "G1 E1"], ""),
    ] {
        let mut options = options(Firmware::Marlin);
        options.host.link.lift = 0.0;
        let mut session = open(options);
        feed(&mut session, job).unwrap();
        ran(&session);
        assert_eq!(session.safe_stop(), Stopped::Safely);
        assert_eq!(ran(&session).join("|"), format!("M104 S0|M140 S0|M107{stop}"), "{job:?}");
    }
}

#[test]
fn the_profiles_valve_is_closed_even_if_the_job_has_not_opened_it() {
    let served = Served::new("--with extras");
    let profile = "(version: 1, latency: (on_code: \"M42 P7 S0\", off_code: \"M42 P7 S255\"), link: (lift: 0))";
    served.bench.write("gplumb.ron", profile);
    served.send("", "G1 X1\nG20\n").refused("the safe stop ran");
    assert_eq!(served.ran(), "G1 X1\nM104 S0\nM140 S0\nM107\nM42 P7 S255\n");
}

#[test]
fn the_profile_can_replace_the_safe_stop() {
    let served = Served::new("");
    served.bench.write("gplumb.ron", "(version: 1, link: (safe_stop: [\"m104 s150 ; keep warm\", \"G1 Y200\"]))");
    served.send("", "G1 X1\nG20\n").refused("the safe stop ran");
    assert_eq!(served.ran(), "G1 X1\nM104 S150\nG1 Y200\n");
}

#[test]
fn a_stop_breaks_marlins_wait_for_a_heater() {
    let mut session = open(options(Firmware::Marlin));
    let controls = session.controls().clone();
    session.watch(move |notice| {
        if matches!(notice, Notice::Temperatures(now) if now.nozzle.unwrap().actual > 50.0) {
            controls.stop(StopCause::Terminate);
        }
    });
    assert_eq!(feed(&mut session, &["M109 S280", "G1 X1"]).unwrap_err().message(), "terminated");
    assert_eq!(session.safe_stop(), Stopped::Safely);
    assert_eq!(ran(&session), ["M109 S280", "M108", "M104 S0", "M140 S0", "M107"]);
    assert!(session.now() < 5.0);
}

#[test]
fn a_signal_runs_the_safe_stop() {
    for (signal, link) in
        [(Signal::SIGINT, "--pty"), (Signal::SIGTERM, "--tcp 0 --firmware rrf"), (Signal::SIGINT, "--http 0")]
    {
        let served = Served::new(&format!("{link} --speed 5"));
        served.bench.write("job", relative_job(200_000));
        let mut send = Process::start(&served.bench, &format!("send --port {} job", served.port));
        wait_for("some moves", || served.ran().lines().count() > 20);
        send.signal(signal);
        assert_eq!(send.exit_code(), 1);
        let lines = served.ran().strip_suffix(USUAL_STOP).unwrap().lines().count();
        assert_eq!(served.ran(), relative_job(lines - 1) + USUAL_STOP);
        assert!(
            served.bench.read("stderr").contains(&format!("--from-line {}\n", lines + 1)),
            "{}",
            served.bench.read("stderr")
        );
    }
}

#[test]
fn a_second_interrupt_writes_an_unnumbered_m112() {
    let served = Served::new("--speed 1");
    served.bench.write("job", "G1 X5000 F60\nG4 S1\nG1 X0\n");
    let mut send = Process::start(&served.bench, &format!("send --port {} --log log job", served.port));
    wait_for("the move", || served.ran().contains("G1"));
    // Two signals that are both pending count as one.
    wait_for("the end", || {
        send.signal(Signal::SIGINT);
        send.0.try_wait().unwrap().is_some()
    });
    assert_eq!(send.exit_code(), 1);
    wait_for("the halt", || served.ran().ends_with("M112\n"));
    assert!(served.bench.read("log").contains(" > M112\n") && !served.ran().contains("X0"));
}

#[test]
fn an_interrupt_cancels_an_uploaded_job() {
    let served = Served::new("--http 0 --speed 5");
    served.bench.write("job", relative_job(200_000));
    let mut send = Process::start(&served.bench, &format!("send --port {} --upload job", served.port));
    wait_for("some moves", || served.ran().lines().count() > 200);
    send.signal(Signal::SIGINT);
    assert_eq!(send.exit_code(), 1);
    assert!(served.ran().ends_with(&format!("M25\nM0\n{USUAL_STOP}")), "{}", served.bench.read("stderr"));
}

#[test]
fn a_stream_that_breaks_runs_the_safe_stop_and_not_its_last_half_line() {
    for (end, words) in [("G1 X12", "cut short"), ("G1 X12;gplumb:abort died\n", "died"), ("G1 X1,5\n", "comma")] {
        let served = Served::new("");
        served.send("--stream", &format!(";gplumb:begin\r\nG1 X1\r\n{end}")).refused(words).refused("have run is 2");
        assert_eq!(served.ran(), format!("G1 X1\n{USUAL_STOP}"));
    }
    let served = Served::new("");
    served.send("--stream", ";gplumb:begin\nG1 X1\n;gplumb:end\nG1 X2").ok();
    assert_eq!(served.ran(), "G1 X1\nG1 X2\n");
}

#[test]
fn host_actions_pause_resume_and_cancel() {
    for firmware in BOTH {
        let mut options = options(firmware);
        options.host.link.pause = ["G91", "G1 Z10 E-2", "G90", "G1 X0 Y0 F9000"].map(String::from).to_vec();
        let mut session = open(options);
        let (before, after) = (["M83", "G1 X5 Y6 Z1 E1 F600", "M42 P4 S255"], ["G1 X9 E1"]);
        feed(&mut session, &before).unwrap();
        let printer = session.printer.clone();
        printer.lock().say("//action:pause");
        let soon = session.now() + 0.1;
        session.wait_until(soon).unwrap();
        let speaker = printer.clone();
        // The first poll during the pause brings the answer.
        session.watch(move |notice| {
            if let Notice::Temperatures(_) = notice {
                speaker.lock().say("// action:resume");
            }
        });
        session.hold_while_paused().unwrap();
        session.watch(drop);
        feed(&mut session, &after).unwrap();
        let ran = ran(&session);
        assert_eq!([&ran[3], &ran[ran.len() - 2]], ["M42 P4 S0", "M42 P4 S255"]);
        let last = oracle::run_as(&ran.join("\n"), firmware == Firmware::Rrf).pop().unwrap();
        assert_eq!((last.from, last.to, last.e, last.feed), ([5.0, 6.0, 1.0], [9.0, 6.0, 1.0], 1.0, 600.0));
        printer.lock().say("//action:cancel");
        assert_eq!(session.wait_until(1e3).unwrap_err().message(), "cancelled at the printer");
    }
}

#[test]
fn a_terminal_gets_a_progress_bar_and_pauses_the_job() {
    let served = Served::new("--speed 5");
    let layers = (1..=3).map(|layer| format!(";LAYER_CHANGE\nG1 Z{layer}\n{}", "G1 X10 F6000\nG1 X0\n".repeat(20)));
    let job = format!("M104 S200\n{}", layers.collect::<String>());
    served.bench.write("job", &job);
    let size = nix::pty::Winsize { ws_row: 24, ws_col: 120, ws_xpixel: 0, ws_ypixel: 0 };
    let pty = nix::pty::openpty(Some(&size), None).unwrap();
    let mut command = served.bench.command("send");
    command.args(["--port", &served.port, "job"]).env("TERM", "xterm");
    let mut send =
        Process(command.stdin(pty.slave.try_clone().unwrap()).stderr(pty.slave.try_clone().unwrap()).spawn().unwrap());
    drop(command);
    let (mut terminal, mut screen) = (std::fs::File::from(pty.master), Vec::new());
    terminal.write_all(b"p").unwrap();
    let mut read_until = |terminal: &mut std::fs::File, words: &str| {
        while !String::from_utf8_lossy(&screen).contains(words) {
            let mut bytes = [0; 1024];
            let count = terminal.read(&mut bytes).unwrap();
            screen.extend(&bytes[..count]);
        }
    };
    read_until(&mut terminal, "paused after line");
    let held = served.ran();
    std::thread::sleep(std::time::Duration::from_millis(300));
    assert_eq!(served.ran(), held);
    terminal.write_all(b"r").unwrap();
    ["layer 3/3", "s left", "nozzle ", " ran "].into_iter().for_each(|words| read_until(&mut terminal, words));
    assert_eq!((send.exit_code(), served.ran()), (0, job.replace(";LAYER_CHANGE\n", "")));
    assert!(
        nix::sys::termios::tcgetattr(&pty.slave).unwrap().local_flags.contains(nix::sys::termios::LocalFlags::ECHO)
    );
}

#[cfg(target_os = "linux")]
#[test]
fn waiting_for_the_printer_is_not_busy() {
    let served = Served::new("--speed 1");
    served.bench.write("job", "G4 S600\n");
    let send = Process::start(&served.bench, &format!("send --port {} job", served.port));
    wait_for("the dwell", || served.ran().contains("G4"));
    // Hundredths of a second on a CPU, which a busy machine does not add to.
    let used = |process: &Process| -> Vec<u64> {
        let stat = std::fs::read_to_string(format!("/proc/{}/stat", process.0.id())).unwrap();
        stat.rsplit(')')
            .next()
            .unwrap()
            .split_whitespace()
            .skip(11)
            .take(2)
            .map(|ticks| ticks.parse().unwrap())
            .collect()
    };
    let ticks = || [&send, &served.process].map(|process| used(process).iter().sum::<u64>());
    let before = ticks();
    std::thread::sleep(std::time::Duration::from_secs(2));
    assert!(ticks().iter().zip(before).all(|(after, before)| after - before < 10), "{before:?} to {:?}", ticks());
}
