//! The real binaries on a pty, on TCP and on HTTP.

use crate::harness::{Process, Served, relative_job, wait_for};
use std::io::Write;

#[test]
fn a_job_gets_through_faults_on_every_link() {
    let job = relative_job(300);
    std::thread::scope(|threads| {
        for flags in ["--pty", "--tcp 0", "--pty --firmware rrf", "--tcp 0 --firmware rrf", "--http 0"] {
            let job = &job;
            threads.spawn(move || {
                let served = Served::new(&format!("{flags} --fault-rate 0.03 --seed 5"));
                let sent = &served.send("--baud 250000 --json", job).ok().json()["sent"];
                assert_eq!(served.ran().replace("G91\nG91\n", "G91\n"), *job, "{flags}");
                assert!(sent["resent"].as_u64() > Some(0), "{flags}: {sent}");
            });
        }
    });
}

#[test]
fn a_board_that_resets_on_opening_gets_the_whole_job_and_a_warning() {
    let served = Served::new("--boot-delay 1.2");
    let stderr = served.send("", "G1 X1\nG1 X2\n").ok().stderr;
    assert_eq!(served.ran(), "G1 X1\nG1 X2\n");
    assert!(stderr.contains("not homed"), "{stderr}");
}

#[test]
fn a_failure_names_the_last_line_that_ran() {
    std::thread::scope(|threads| {
        for link in ["--pty", "--tcp 0 --firmware rrf"] {
            for fault in ["unplug", "reboot", "halt"] {
                threads.spawn(move || {
                    let served = Served::new(&format!("{link} --fail {fault} --after 7"));
                    let job = format!("; a comment\n{}", relative_job(20));
                    served.send("", &job).refused("stdin: line 10: ").refused("the last line known to have run is 9;");
                    assert_eq!(served.ran().matches("G1 ").count(), 7, "{link} {fault}");
                });
            }
        }
    });
}

#[test]
fn over_http_a_failure_claims_no_line_that_did_not_run() {
    for fault in ["unplug", "halt"] {
        let served = Served::new(&format!("--http 0 --fail {fault} --after 7"));
        let stderr = served.send("--timeout 3", &relative_job(20)).refused("known to have run is ").stderr;
        let line: u64 =
            stderr.split("known to have run is ").nth(1).unwrap().split(';').next().unwrap().parse().unwrap();
        assert!((7..=8).contains(&line), "{stderr}");
        assert_eq!(served.ran().matches("G1 X").count(), 7);
    }
}

#[test]
fn the_port_is_held_exclusively_and_only_once_the_input_has_ended() {
    let served = Served::new("");
    let mut waiting = Process::start(&served.bench, &format!("send --port {}", served.port));
    waiting.0.stdin.as_mut().unwrap().write_all(b"G1 X9\n").unwrap();
    let mut streaming = Process::start(&served.bench, &format!("send --stream --port {}", served.port));
    streaming.0.stdin.as_mut().unwrap().write_all(b"G1 X1\n").unwrap();
    wait_for("the first line", || served.ran() == "G1 X1\n");
    served.send("", "G1 X2\n").refused("in use");
    for process in [&mut streaming, &mut waiting] {
        process.0.stdin.take();
        assert_eq!(process.exit_code(), 0);
    }
    assert_eq!(served.ran(), "G1 X1\nG1 X9\n");
}

#[test]
fn a_password_is_used_and_never_shown() {
    const PASSWORD: &str = "s3cret &=+%";
    for flags in ["--tcp 0 --firmware rrf", "--http 0"] {
        let served = Served::with_password(flags, PASSWORD);
        let send = |password: &str| {
            let line = format!("GPLUMB_PASSWORD='{password}' send --port {} --log log --timeout 10", served.port);
            let outcome = served.bench.pipe(&line, "G1 X1\nM551 P\"s3cret2\"\n");
            assert!(!(served.bench.read("log") + &outcome.stderr).contains("s3cret"));
            outcome
        };
        send("").refused("asks for a password");
        send("s3cret wrong").refused("refused the password");
        assert_eq!(served.ran(), "");
        send(PASSWORD).ok();
        served.bench.write("gplumb.ron", format!("(version: 1, link: (password: \"{PASSWORD}\"))"));
        send("").ok();
        assert_eq!(served.ran(), "G1 X1\nG1 X1\n");
    }
}

#[test]
fn the_log_is_a_timed_transcript() {
    let served = Served::new("--fail noise --after 0");
    served.send("--log log", "G1 X1\n").ok();
    let log = String::from_utf8(std::fs::read(served.bench.path("log")).unwrap()).unwrap();
    let times: Vec<f64> = log.lines().map(|line| line.split(' ').next().unwrap().parse().unwrap()).collect();
    assert!(times.is_sorted() && log.contains(" > N3 G1 X1*98\n") && log.ends_with(" < ok\n"), "{log}");
}

#[test]
fn a_command_prints_its_reply() {
    for flags in ["--pty", "--tcp 0 --firmware rrf", "--http 0"] {
        let served = Served::new(flags);
        let stdout = served.send("-c 'g1 x12.5' --command M114", "").ok().stdout;
        assert!(stdout.starts_with("X:12.50") && stdout.lines().count() == 1, "{flags}: {stdout}");
        assert!(served.send("--command M105", "").ok().stdout.starts_with("T:25.0"));
        assert!(served.send("--command M115", "").ok().stdout.starts_with("FIRMWARE_NAME:"));
        served.send("--command M9999", "").refused("unknown command");
        served.send("--command $'G28\\nM84'", "").failed(2, "one line");
        served.send("--command M112", "").ok();
        wait_for("the emergency stop", || served.ran() == "G1 X12.5\nM112\n");
    }
}

#[test]
fn it_returns_only_when_motion_has_ended() {
    for flags in ["--pty", "--tcp 0 --firmware rrf", "--http 0", "--http 0 --with terse"] {
        let served = Served::new(&format!("{flags} --speed 10"));
        let job = (1..=100).map(|index| format!("G1 X{index} F600\n")).collect::<String>();
        let seconds = served.send("--json", &job).ok().json()["sent"]["seconds"].as_f64().unwrap();
        assert!(seconds > 1.0, "{flags}: {seconds}");
        assert_eq!(served.ran(), job);
    }
}

#[test]
fn an_upload_is_checked_started_and_watched_to_its_end() {
    let served = Served::new("--http 0 --speed 100");
    let job = relative_job(500);
    served.bench.write("my \"part\" & co.gcode", &job);
    served.send("--upload my*.gcode", "").ok();
    assert_eq!(served.ran(), format!("M32 \"0:/gcodes/my _part_ _ co.gcode\"\n{job}"));
}

#[test]
fn an_upload_that_ends_at_an_error_fails() {
    Served::new("--http 0").send("--upload", "G1 X1\nG2 X5\n").refused("G2/G3");
}

#[test]
fn a_damaged_upload_is_not_started() {
    let served = Served::new("--http 0 --fault-rate 1 --faults corrupt");
    let mut web = gplumb::sim::printer::WebServer::new(None, Default::default());
    let mut printer = gplumb::sim::printer::Printer::new(Default::default());
    let mut post = |url| {
        let request = gplumb::sim::printer::WebRequest { url, key: None, body: b"123456789".to_vec(), time: 0.0 };
        web.answer(&mut printer, request).unwrap()
    };
    assert_eq!(post("/rr_upload?name=a").0, 401);
    post("/rr_connect?password=");
    // This is the check value that the standard gives for CRC-32.
    assert_eq!(post("/rr_upload?name=a&crc32=cbf43926").1, "{\"err\":0}");
    assert_eq!(post("/rr_upload?name=a&crc32=cbf43927").1, "{\"err\":1}");
    served.send("--upload", "G1 X1\n").refused("CRC-32");
    assert_eq!(served.ran(), "");
}

#[test]
fn a_printer_that_is_running_a_file_is_left_alone() {
    let served = Served::new("--http 0 --speed 1");
    served.send("--upload --no-wait", &"G1 X500 F60\nG1 X0\n".repeat(100)).ok();
    served.send("", "G1 Y1\n").refused("already running");
    assert!(!served.ran().contains("Y1") && !served.ran().contains("M104"));
}

#[test]
fn the_server_cleans_up_its_link_and_replaces_no_file() {
    let mut served = Served::new("--pty tty --once");
    served.bench.write("precious", "text");
    served.bench.sh("gplumb printer --pty precious").refused("cannot make the link");
    served.send("", "G1 X1\n").ok();
    assert_eq!(served.process.exit_code(), 0);
    assert!(!served.bench.path("tty").is_symlink() && served.bench.read("precious") == "text");
}
