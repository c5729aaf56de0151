//! Every line runs once and in order, or the session stops and says how far it got. Time is simulated.

use crate::harness::{BOTH, faulty, feed, open, options, ran, try_open};
use gplumb::gcode::Firmware;
use gplumb::link::Stopped;
use gplumb::sim::printer::{Fault, Faults, Trigger};

const JOB: [&str; 7] = ["G91", "M83", "G1 X1 E0.5 F6000", "G1 X2 E0.5", "G1 E-0.8", "G2 X4 I2 E1", "G1 Y3"];

/// Relative moves and retractions, which no firmware would forgive a repeat of. Each has its own feed.
fn numbered_line(index: usize) -> String {
    let (sign, feed) = (if index.is_multiple_of(2) { "" } else { "-" }, 1000 + index);
    match index % 10 {
        8 | 9 => format!("G1 E{sign}0.8 F{feed}"),
        4 | 5 => format!("G2 X{sign}2 I{sign}1 E0.1 F{feed}"),
        step => format!("G1 X{sign}1.{} Y{sign}0.25 E0.04 F{feed}", step / 2),
    }
}

/// Returns how many faults were injected.
fn send_through_faults(firmware: Firmware, lines: usize, rate: f64, seed: u64, timed: bool) -> u64 {
    let mut options = options(firmware);
    let kinds = [&Fault::PASSING[..], &[Fault::Runout, Fault::Pause]].concat();
    options.simulation.faults = Faults { rate, seed, kinds, ..Faults::default() };
    options.simulation.old_panel = seed % 4 == 3;
    options.simulation.timed = options.simulation.timed.filter(|_| timed);
    options.simulation.advanced_ok = seed % 2 == 1;
    let mut session = open(options);
    feed(&mut session, &["G91", "M83"]).unwrap();
    ran(&session);
    for start in (0..lines).step_by(1000) {
        let job: Vec<String> = (start..lines.min(start + 1000)).map(numbered_line).collect();
        feed(&mut session, &job).unwrap_or_else(|error| panic!("{firmware:?}, seed {seed}, from {start}: {error}"));
        let ran = ran(&session);
        let first_wrong = (0..=job.len()).find(|&index| ran.get(index) != job.get(index));
        assert_eq!(first_wrong.map(|index| (start + index, ran.get(index))), None, "{firmware:?}, seed {seed}");
    }
    assert_eq!(session.printer.lock().machine().totals().moves_at_park, 0);
    let faults = session.printer.lock().faults_injected();
    if lines >= 1_000_000 {
        eprintln!("{firmware:?}: {faults} faults, {:?}, {:.0} s simulated", session.recoveries(), session.now());
    }
    faults
}

#[test]
fn a_million_lines_with_one_percent_of_faults_on_marlin() {
    assert!(send_through_faults(Firmware::Marlin, 1_000_000, 0.01, 0, false) > 9_500);
}

#[test]
fn a_million_lines_with_one_percent_of_faults_on_rrf() {
    assert!(send_through_faults(Firmware::Rrf, 1_000_000, 0.01, 0, false) > 9_500);
}

#[test]
fn a_million_lines_with_one_percent_of_faults_on_an_mk3s() {
    assert!(send_through_faults(Firmware::PrusaMk3, 1_000_000, 0.01, 0, false) > 9_500);
}

#[test]
fn a_million_lines_with_one_percent_of_faults_on_marlin_1() {
    assert!(send_through_faults(Firmware::Marlin1, 1_000_000, 0.01, 0, false) > 9_500);
}

#[test]
fn faults_upon_faults_while_moves_take_time() {
    for (firmware, seed) in Firmware::ALL.iter().flat_map(|&firmware| (0..40).map(move |seed| (firmware, seed))) {
        assert!(send_through_faults(firmware, 1000, 0.1, seed, true) > 50);
    }
}

#[test]
fn faults_on_the_last_lines_of_a_job_lose_nothing() {
    for (firmware, seed) in Firmware::ALL.iter().flat_map(|&firmware| (0..600).map(move |seed| (firmware, seed))) {
        send_through_faults(firmware, 20, 0.2, seed, seed % 3 == 0);
    }
}

#[test]
fn each_fault_on_each_line_costs_under_two_seconds() {
    for firmware in BOTH {
        let mut clean = open(options(firmware));
        feed(&mut clean, &JOB).unwrap();
        for (fault, line) in Fault::PASSING.into_iter().flat_map(|fault| JOB[2..].iter().map(move |line| (fault, line)))
        {
            let mut session = open(faulty(firmware, line, fault));
            feed(&mut session, &JOB).unwrap();
            assert_eq!(ran(&session), JOB, "{firmware:?} {fault:?} on {line}");
            assert_eq!(session.printer.lock().faults_injected(), 1);
            assert!(session.now() < clean.now() + 2.0, "{firmware:?} {fault:?} on {line}: {}", session.now());
        }
    }
}

#[test]
fn marlin_needs_no_reports_to_recover() {
    for seed in 0..20 {
        let mut options = options(Firmware::Marlin);
        (options.simulation.terse, options.simulation.faults) =
            (true, Faults { rate: 0.05, seed, ..Faults::default() });
        let job: Vec<String> = ["G91".into()].into_iter().chain((0..500).map(numbered_line)).collect();
        let mut session = open(options);
        feed(&mut session, &job).unwrap();
        assert!(ran(&session) == job, "seed {seed}");
        assert_eq!(session.position().unwrap(), None);
    }
}

#[test]
fn faults_in_the_handshake_are_survived() {
    for firmware in BOTH {
        for (fault, text) in
            Fault::PASSING.into_iter().flat_map(|f| ["M110", "M115", "M105", "M400"].map(|text| (f, text)))
        {
            let mut options = faulty(firmware, text, fault);
            options.host.firmware = Firmware::Marlin;
            let mut session = open(options);
            feed(&mut session, &JOB).unwrap();
            assert_eq!(
                (session.firmware(), ran(&session)),
                (firmware, JOB.map(String::from).to_vec()),
                "{fault:?} {text}"
            );
        }
    }
}

#[test]
fn rrf_never_repeats_a_relative_move_on_a_guess() {
    for (fault, moves_run) in [(Fault::LoseOk, 2), (Fault::LoseLine, 1)] {
        let mut options = faulty(Firmware::Rrf, "X2", fault);
        options.simulation.terse = true;
        let mut session = open(options);
        let error = feed(&mut session, &JOB).unwrap_err();
        assert!(error.message().contains("must not run twice"), "{error}");
        assert_eq!((ran(&session), session.last_line_run()), (JOB.map(String::from)[..2 + moves_run].to_vec(), 3));
    }
}

#[test]
fn rrf_stops_at_a_line_that_leaves_no_trace_and_cannot_be_repeated() {
    for line in ["G2 I5", "M98 P\"wipe.g\"", "G1 E0.01", "M290 Z0.1"] {
        let mut session = open(faulty(Firmware::Rrf, line, Fault::LoseOk));
        feed(&mut session, &["M83", "G1 X10 E1", line, "G1 X20"]).unwrap_err();
        assert_eq!(ran(&session), ["M83", "G1 X10 E1", line]);
    }
}

#[test]
fn rrf_restates_only_a_setting() {
    let job = ["G1 X10", "M106 S128", "G1 X20 E1", "G1 E0.2", "G92 E0", "G1 X30"];
    for line in job {
        let mut session = open(faulty(Firmware::Rrf, line, Fault::LoseOk));
        feed(&mut session, &job).unwrap();
        let twice = usize::from(line == "M106 S128");
        assert_eq!(ran(&session).iter().filter(|ran| *ran == line).count(), 1 + twice, "{line}");
        assert_eq!(session.recoveries().restated, twice as u64);
    }
}

#[test]
fn long_commands_outlast_a_short_timeout_with_or_without_busy() {
    let job = ["G28", "M190 S110", "M109 S250", "G4 S300", "G1 X200 F60", "G2 I-50", "G1 X0", "M400"];
    for (firmware, no_busy) in [(Firmware::Marlin, false), (Firmware::Marlin, true), (Firmware::Rrf, true)] {
        let mut options = options(firmware);
        (options.host.link.timeout, options.simulation.no_busy) = (1.0, no_busy);
        let mut session = open(options);
        feed(&mut session, &job).unwrap();
        assert_eq!(ran(&session), job[..7]);
        assert!(session.now() > 1000.0 && !session.printer.lock().is_busy());
        assert_eq!(session.recoveries(), Default::default());
    }
}

#[test]
fn a_lost_long_command_or_its_lost_ok_is_noticed_in_seconds() {
    for (firmware, fault) in BOTH.into_iter().flat_map(|f| [(f, Fault::LoseLine), (f, Fault::LoseOk)]) {
        let mut session = open(faulty(firmware, "M109", fault));
        feed(&mut session, &["M109 S125", "G1 X1"]).unwrap();
        assert!((10.0..16.0).contains(&session.now()), "{firmware:?} {fault:?}: {}", session.now());
    }
}

#[test]
fn a_board_that_boots_late_is_waited_for_and_a_dead_one_is_not() {
    for firmware in BOTH {
        let mut options = options(firmware);
        (options.host.link.timeout, options.simulation.boot_delay) = (2.0, 6.0);
        let session = open(options.clone());
        assert!(session.identity().just_booted && session.now() < 6.6, "{}", session.now());
        options.simulation.boot_delay = 8.0;
        let error = try_open(options).err().unwrap();
        assert!(error.message().contains("no answer"), "{error}");
    }
}

#[test]
fn rrf_in_its_own_mode_is_asked_to_say_ok() {
    let mut options = options(Firmware::Rrf);
    options.simulation.native = true;
    let mut session = open(options);
    feed(&mut session, &JOB).unwrap();
    assert_eq!(ran(&session)[1..], JOB);
}

#[test]
fn rrf_takes_a_crc() {
    let mut options = faulty(Firmware::Rrf, "X2", Fault::Corrupt);
    options.host.link.crc = true;
    let mut session = open(options);
    feed(&mut session, &JOB).unwrap();
    assert_eq!((ran(&session), session.recoveries().resent), (JOB.map(String::from).to_vec(), 1));
}

#[test]
fn a_lasting_fault_stops_the_job_at_the_right_line_and_moves_nothing_more() {
    let causes = [
        (Fault::EndlessResend, "cable"),
        (Fault::Reboot, "restarted"),
        (Fault::Halt, "halted"),
        (Fault::Mute, "stopped answering"),
        (Fault::Unplug, "lost the connection"),
    ];
    for (firmware, (fault, words)) in BOTH.into_iter().flat_map(|firmware| causes.map(|cause| (firmware, cause))) {
        let mut options = faulty(firmware, "G1 X2", fault);
        options.host.link.timeout = 3.0;
        let mut session = open(options);
        let error = feed(&mut session, &JOB).unwrap_err();
        assert!(error.message().contains(words), "{firmware:?} {fault:?}: {error}");
        assert!(session.now() < 4.0, "{firmware:?} {fault:?}: {}", session.now());
        assert_eq!((ran(&session), session.last_line_run()), (JOB.map(String::from)[..3].to_vec(), 3));
        assert_ne!(session.safe_stop(), Stopped::Safely);
        let after = ran(&session);
        assert!(after.iter().all(|command| command.starts_with('M')), "{after:?}");
        assert_eq!(after.contains(&"M104 S0".into()), matches!(fault, Fault::EndlessResend | Fault::Reboot));
    }
}

#[test]
fn marlin_that_restarts_without_a_word_is_not_given_the_job_again() {
    let mut session = open(options(Firmware::Marlin));
    feed(&mut session, &JOB).unwrap();
    {
        let mut printer = session.printer.lock();
        printer.reboot();
        printer.advance(100.0);
        printer.take_output(&mut Vec::new());
        printer.take_journal();
    }
    assert!(feed(&mut session, &JOB).unwrap_err().message().contains("restarted"));
    assert_eq!(ran(&session), [""; 0]);
}

#[test]
fn text_that_looks_like_protocol_stays_text() {
    let mut options = options(Firmware::Marlin);
    options.simulation.faults.planned.push((Trigger::Text("G1 X3".into()), Fault::LoseLine));
    let mut session = open(options);
    for text in ["ok", "start", "Resend: 1", "Error:Printer halted", "see M110 N7", "a\\b"] {
        session.exchange(&format!("M118 {text}")).unwrap();
        assert_eq!(session.position().unwrap().unwrap().x, 0.0, "after {text}");
    }
    feed(&mut session, &["G1 X3", "G1 Y4"]).unwrap();
    assert_eq!(ran(&session)[4..], ["M118 see m110 N7", "M118 a/b", "G1 X3", "G1 Y4"]);
}
