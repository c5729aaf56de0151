//! A Duet with its web page open, or behind a single-board computer.

use crate::harness::{Process, Served, relative_job, wait_for};
use gplumb::link::{Options, Session};
use nix::sys::signal::Signal;

fn connect(served: &Served) -> Session {
    Session::open(&served.port.parse().unwrap(), Options::default()).unwrap()
}

#[test]
fn an_old_reply_ends_no_wait() {
    for variant in ["browser", "browser,sbc"] {
        let served = Served::new(&format!("--http 0 --speed 20 --with {variant}"));
        let mut session = connect(&served);
        for x in 1..=3 {
            session.command(&format!("G1 X{} F600", 30 * x)).unwrap();
            session.wait_for_motion().unwrap();
            assert_eq!(served.bench.read("ran").matches("M400").count(), x, "{variant}");
            assert_eq!(session.position().unwrap().unwrap().x, 30.0 * x as f64);
        }
    }
}

#[test]
fn another_clients_old_error_is_not_the_jobs() {
    let served = Served::new("--http 0 --with browser");
    let mut other = connect(&served);
    other.command("G2 X5").unwrap_err();
    served.send("", "G1 X1\nM117 a\nG1 X2\n").ok();
}

/// `LINES_TO_SEND` makes the job longer.
#[test]
fn a_job_gets_through_faults_and_pauses_with_a_browser_open() {
    let job = relative_job(std::env::var("LINES_TO_SEND").map_or(400, |lines| lines.parse().unwrap()));
    let served = Served::new(
        "--http 0 --speed 100000 --with browser --fault-rate 0.01 --seed 3 --faults lost-line,lost-ok,report,pause",
    );
    let sent = &served.send("--json", &job).ok().json()["sent"];
    println!("{sent}");
    assert!(served.ran().replace("G91\nG91\n", "G91\n") == job);
}

#[test]
fn a_safe_stop_that_lies_unread_behind_a_heater_is_not_confirmed() {
    let served = Served::new("--http 0 --speed 0.01 --with browser");
    served.bench.write("job", "M109 S250\nG1 X1\n");
    let mut send = Process::start(&served.bench, &format!("send --port {} job", served.port));
    wait_for("the heater", || served.ran().contains("M109"));
    send.signal(Signal::SIGINT);
    assert_eq!((send.exit_code(), served.ran().as_str()), (1, "M109 S250\n"));
    assert!(served.bench.read("stderr").contains("CHECK ITS HEATERS"), "{}", served.bench.read("stderr"));
}

#[test]
fn a_single_board_computer_can_be_stopped_and_takes_an_upload() {
    let served = Served::new("--http 0 --speed 5 --with sbc");
    served.bench.write("job", relative_job(600).replace("X0.5", "X20"));
    let mut send = Process::start(&served.bench, &format!("send --port {} job", served.port));
    wait_for("the first moves", || served.ran().matches("G1 X").count() > 50);
    send.signal(Signal::SIGINT);
    assert_eq!(send.exit_code(), 1);
    assert!(served.ran().matches("G1 X").count() < 300 && served.ran().contains("M104 S0"));

    let served = Served::new("--http 0 --speed 5 --with sbc");
    served.send("--upload", &relative_job(50)).ok();
    assert_eq!(served.ran().matches("G1 X").count(), 50);
}
