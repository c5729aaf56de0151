//! Printers that share no code with the virtual one: they know little, and differ from it where real ones do.

use crate::harness::{feed, is_housekeeping, options};
use gplumb::gcode::Firmware;
use gplumb::link::{Session, Transport};
use std::io;
use std::sync::{Arc, Mutex};

/// Answers each line at once, in simulated time.
struct Scripted<F> {
    answer: F,
    now: f64,
    unread: Vec<u8>,
}

impl<F: FnMut(Option<u64>, &str) -> String + Send> Transport for Scripted<F> {
    fn now(&self) -> f64 {
        self.now
    }

    fn write(&mut self, bytes: &[u8]) -> io::Result<()> {
        for line in std::str::from_utf8(bytes).unwrap().lines().filter(|line| !line.is_empty()) {
            let (number, command) = match line.strip_prefix('N') {
                None => (None, line),
                Some(rest) => {
                    let (body, sum) = line.rsplit_once('*').unwrap();
                    assert_eq!(sum.parse(), Ok(body.bytes().fold(0, |sum, byte| sum ^ byte)));
                    (rest.split(' ').next().unwrap().parse().ok(), body.split_once(' ').unwrap().1)
                }
            };
            self.unread.extend((self.answer)(number, command).bytes());
        }
        Ok(())
    }

    fn read(&mut self, bytes: &mut Vec<u8>, seconds: f64) -> io::Result<()> {
        // A few bytes at a time, as a serial port gives them.
        self.now += if self.unread.is_empty() { seconds.max(1e-6) } else { 1e-4 };
        bytes.extend(self.unread.drain(..self.unread.len().min(5)));
        Ok(())
    }
}

type Ran = Arc<Mutex<Vec<String>>>;

/// What a printer does with a line: whether it runs it, and what it says. `None` leaves it to the printer.
type Quirk = Option<(bool, String)>;

fn connect(firmware: Firmware, answer: impl FnMut(Option<u64>, &str) -> String + Send + 'static) -> Session {
    Session::over(Scripted { answer, now: 0.0, unread: Vec::new() }, "the port", options(firmware).host).unwrap()
}

/// Marlin 1, which answers a repeated number with an error. `quirk` sees the first arrival of `G1 X2`.
fn old_marlin(m105: &'static str, mut quirk: Option<fn(u64) -> Quirk>) -> (Session, Ran) {
    let (ran, mut last) = (Ran::default(), 0);
    let journal = ran.clone();
    let session = connect(Firmware::Marlin, move |number, command| {
        let number = number.unwrap();
        if number != last + 1 && !command.starts_with("M110") {
            return format!(
                "Error:Line Number is not Last Line Number+1, Last Line: {last}\nResend: {}\nok\n",
                last + 1
            );
        }
        let usual = (true, if command == "M105" { m105 } else { "ok\n" }.to_owned());
        let (runs, said) = quirk.take_if(|_| command == "G1 X2").and_then(|quirk| quirk(number)).unwrap_or(usual);
        if runs {
            last = number;
            journal.lock().unwrap().extend((!is_housekeeping(command)).then(|| command.to_owned()));
        }
        said
    });
    (session, ran)
}

const JOB: [&str; 5] = ["G91", "G1 X1", "G1 X2", "G1 X3", "G1 X4"];

#[test]
fn every_spelling_of_trouble_is_survived() {
    let quirks: [fn(u64) -> Quirk; 17] = [
        |_| Some((false, String::new())),
        |_| Some((true, String::new())),
        |_| Some((false, "ok\n".into())),
        |_| Some((true, "ok\nok\n".into())),
        |_| Some((true, "ok T:200.1 /200.0 B:60 /60\r\n".into())),
        |_| Some((true, "ok X:1 who knows\r\n".into())),
        |_| Some((true, "okay then\nlook\n\0\0ok\n".into())),
        |_| Some((true, "wait\nwait\n".into())),
        |_| Some((true, "Error:something odd\nok\n".into())),
        |_| Some((true, "Error:something odd\n".into())),
        |_| Some((false, "Error:checksum mismatch\nok\n".into())),
        |_| Some((false, "echo:Unknown command: \"O5 G1 X2\"\nok\n".into())),
        |n| Some((false, format!("Error:checksum mismatch, Last Line: {}\n", n - 1))),
        |n| Some((false, format!("rs N{n} Expected checksum 67\n"))),
        |n| Some((false, format!("Resend:{n}\nok\nResend:{n}\nok\n"))),
        |n| Some((true, format!("Resend: {}\nok\n", n + 1))),
        |_| Some((false, "Resend: 99999\nok\n".into())),
    ];
    for m105 in ["ok\n", "ok T:20.0 /0.0\n", "T:20.0 /0.0\nok\n", "echo:Unknown command: \"M105\"\nok\n"] {
        for (index, quirk) in quirks.into_iter().enumerate() {
            let (mut session, ran) = old_marlin(m105, Some(quirk));
            feed(&mut session, &JOB).unwrap_or_else(|error| panic!("quirk {index}, {m105:?}: {error}"));
            assert_eq!(*ran.lock().unwrap(), JOB, "quirk {index}, {m105:?}");
            assert!(session.now() < 2.0, "quirk {index}, {m105:?}: {} s", session.now());
        }
    }
}

#[test]
fn a_line_is_not_skipped_on_a_printer_that_checks_no_numbers() {
    for mode in ["G90", "G91"] {
        let (ran, mut lost) = (Ran::default(), Some("G1 X2"));
        let journal = ran.clone();
        let mut session = connect(Firmware::Marlin, move |_, command| {
            if lost.take_if(|lost| *lost == command).is_some() {
                return String::new();
            }
            journal.lock().unwrap().extend((!is_housekeeping(command)).then(|| command.to_owned()));
            "ok\n".into()
        });
        let job = [mode, "G1 X1", "G1 X2", "G1 X3"];
        // Only the absolute move may be sent again on a guess.
        let lines = if mode == "G90" { 4 } else { 2 };
        assert_eq!(feed(&mut session, &job).is_ok(), lines == 4, "{mode}");
        assert_eq!(*ran.lock().unwrap(), job[..lines]);
        assert_eq!(session.last_line_run(), lines as u64);
    }
}

#[test]
fn a_web_server_that_hangs_up_is_not_credited_with_the_line_it_only_accepted() {
    use std::io::{BufRead, BufReader, Write};
    let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let address = gplumb::link::Address::Http(listener.local_addr().unwrap().to_string());
    std::thread::spawn(move || {
        let (mut reply, mut gone) = (String::new(), false);
        for mut stream in listener.incoming().flatten() {
            let lines = BufReader::new(&stream).lines().map_while(Result::ok);
            let request: String = lines.take_while(|line| !line.is_empty()).collect();
            let body = match &request {
                _ if gone && request.contains("rr_gcode") => continue,
                request if request.contains("rr_reply") => std::mem::take(&mut reply),
                _ => r#"{"err":0,"buff":255}"#.into(),
            };
            if request.contains("M115") {
                reply += "FIRMWARE_NAME: RepRapFirmware\n";
            } else if request.contains("M114") {
                reply += "X:0.000 Y:0.000 Z:0.000 E:0.000\n";
            }
            gone |= request.contains("X2");
            let _ = write!(stream, "HTTP/1.1 200 OK\r\nContent-Length: {}\r\n\r\n{body}", body.len());
        }
    });
    let mut session = Session::open(&address, options(Firmware::Rrf).host).unwrap();
    let error = feed(&mut session, &JOB).unwrap_err();
    assert!(error.message().contains("lost the connection"), "{error}");
    assert_eq!(session.last_line_run(), 2);
}

#[test]
fn a_rare_busy_does_not_draw_a_probe_each_time() {
    use gplumb::link::protocol::{Checksum, Host, Patience};
    let mut host = Host::new(Firmware::Marlin, 20.0, Checksum::Xor);
    host.submit(b"M190 S100", Patience { motion: 0.0, slow: 1800.0 }, 0.0);
    for second in 1..3600 {
        if second % 10 == 0 {
            host.hear("echo:busy: processing", second.into());
        }
        host.tick(second.into());
    }
    assert_eq!((host.take_outcome(), host.next_number()), (None, 4));
}

#[test]
fn a_failed_arc_stops_the_job_and_another_error_does_not() {
    let mut session = connect(Firmware::Marlin, |_, command| match command {
        "G2 X5" => "Error:G2/G3 bad parameters\nok\n".into(),
        "M301 E9" => "Error:Invalid extruder\nok\n".into(),
        _ => "ok\n".into(),
    });
    let error = feed(&mut session, &["M301 E9", "G1 X1", "G2 X5", "G1 X2"]).unwrap_err();
    assert!(error.message().contains("bad parameters"), "{error}");
    assert_eq!(session.last_line_run(), 2);
}

/// RRF with only `G1 X E` in relative mode. Its `M114` follows E if `shows_e`. The line `lost` is dropped
/// once, or runs without an `ok`.
fn small_rrf(shows_e: bool, lost: &'static str, runs: bool) -> (Session, Ran) {
    let (ran, mut position, mut struck) = (Ran::default(), [0.0; 2], false);
    let journal = ran.clone();
    let session = connect(Firmware::Marlin, move |_, command| {
        let strikes = command == lost && !std::mem::replace(&mut struck, true);
        if !is_housekeeping(command) && (runs || !strikes) {
            journal.lock().unwrap().push(command.into());
            for (letter, value) in crate::support::oracle::words(command) {
                "XE".find(letter).into_iter().for_each(|index| position[index] += value);
            }
        }
        match command {
            _ if strikes => String::new(),
            "M115" => "FIRMWARE_NAME: RepRapFirmware for Duet 2 FIRMWARE_VERSION: 2.05 ELECTRONICS: Duet\nok\n".into(),
            "M114" => {
                format!("X:{:.2} Y:0.00 Z:0.00 E:{:.2}\nok\n", position[0], if shows_e { position[1] } else { 0.0 })
            }
            _ => "ok\n".into(),
        }
    });
    (session, ran)
}

#[test]
fn rrf_is_asked_what_ran() {
    let job = ["G91", "M83", "G1 X1 E1", "G1 E-1", "G1 X-1", "G1 E1", "G1 X0.1"];
    for (lost, runs) in job[2..].iter().flat_map(|&lost| [(lost, false), (lost, true)]) {
        let (mut session, ran) = small_rrf(true, lost, runs);
        assert_eq!(session.identity().name.as_deref(), Some("RepRapFirmware for Duet 2 2.05"));
        feed(&mut session, &job).unwrap();
        assert_eq!(*ran.lock().unwrap(), job, "{lost} {runs}");
    }
}

#[test]
fn an_e_that_stands_still_is_no_proof_that_a_retraction_was_dropped() {
    let job = ["G91", "M83", "G1 X1 E1", "G1 E-1", "G1 X-1"];
    let (mut session, ran) = small_rrf(false, "G1 E-1", true);
    feed(&mut session, &job).unwrap_err();
    assert_eq!(*ran.lock().unwrap(), job[..4]);
}

#[test]
fn a_move_that_rrf_refuses_stops_the_job() {
    let mut session = connect(Firmware::Rrf, |_, command| match command {
        "G1 X1" => "Error: G0/G1: insufficient axes homed\nok\n".into(),
        "G32" => "Warning: M9000: Command is not supported\nok\n".into(),
        _ => "ok\n".into(),
    });
    let error = feed(&mut session, &["G32", "G1 X1", "G1 X2"]).unwrap_err();
    assert!(error.message().contains("insufficient axes homed"), "{error}");
    assert_eq!((session.last_line_run(), session.recoveries()), (1, Default::default()));
}
