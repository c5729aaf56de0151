//! `send --follow` in real time. The target stands still, so a busy machine slows these tests but cannot fail them.

use super::support::Bench;
use std::io::Write;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::time::{Duration, SystemTime};

const JOB: &str = "G1 X1 Y2 Z3 F6000\n;gplumb:on\nM83\nG0 X0 Y0 Z0.5\nG1 X5 E1 F1200\n";
const PATIENT: &str = "(version: 1, link: (port: \"virtual\"), follow: (stale_ms: 2000, lift: 0.5, timeout: 60))";

/// Sends the job while a thread writes poses, and a bad line among them, to what `open` gives.
fn follow<W: Write>(bench: &Bench, feed: &str, open: impl FnOnce() -> W + Send) {
    bench.write("gplumb.ron", PATIENT);
    let done = AtomicBool::new(false);
    let outcome = std::thread::scope(|threads| {
        threads.spawn(|| {
            let mut sink = open();
            while !done.load(SeqCst) {
                let time = SystemTime::UNIX_EPOCH.elapsed().unwrap().as_secs_f64();
                // The reader goes first.
                let _ = write!(sink, "{time:.3},10,").and_then(|()| writeln!(sink, "20,90\n{time:.3},nan,0,0"));
                std::thread::sleep(Duration::from_millis(30));
            }
        });
        let outcome = bench.pipe(&format!("send --json --log log --follow {feed}"), JOB);
        done.store(true, SeqCst);
        outcome.ok()
    });
    let (json, log) = (outcome.json(), bench.read("log"));
    let printer = &json["sent"]["virtual"];
    let end = [0, 1, 2].map(|axis| printer["position"][axis].as_f64().unwrap());
    assert!((end[0] - 10.0).hypot(end[1] - 25.0) < 0.15 && end[2] >= 1.0, "{end:?}");
    assert!(
        (printer["extruded_mm"].as_f64().unwrap() - 1.0).abs() < 1e-4
            && json["followed"]["bad_lines"].as_u64().unwrap() > 3
    );
    assert_eq!(outcome.stderr.matches("is left out").count(), 3, "{}", outcome.stderr);
    assert!(log.contains("# follow,t,x,y,yaw,head_x") && log.contains(",10.000,20.000,90.000,"), "{log}");
}

#[test]
fn a_feed_may_be_a_growing_file() {
    let bench = Bench::new();
    let path = bench.write("poses", "1000,50,50,0\n".repeat(2000));
    follow(&bench, "poses", || std::fs::OpenOptions::new().append(true).open(path).unwrap());
}

#[test]
fn a_feed_may_be_a_tcp_socket() {
    let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    follow(&Bench::new(), &format!("tcp://{}", listener.local_addr().unwrap()), || listener.accept().unwrap().0);
}

#[cfg(unix)]
#[test]
fn a_feed_may_be_a_fifo_or_a_unix_socket() {
    let bench = Bench::new();
    bench.sh("mkfifo fifo").ok();
    follow(&bench, "fifo", || std::fs::OpenOptions::new().write(true).open(bench.path("fifo")).unwrap());
    let listener = std::os::unix::net::UnixListener::bind(bench.path("socket")).unwrap();
    follow(&bench, "socket", || listener.accept().unwrap().0);
}

#[test]
fn without_a_target_it_gives_up_with_the_safe_stop() {
    let bench = Bench::new();
    bench.write("poses", "1000,50,50,0\n");
    let outcome =
        bench.pipe("send --port virtual --follow poses --follow-timeout 1.5 --log log", JOB).refused("gave up");
    assert!(outcome.stderr.contains("s old") && outcome.stderr.contains("the safe stop ran"), "{}", outcome.stderr);
    let log = bench.read("log");
    assert!(log.contains("M205 B20000*") && log.contains("M104 S0") && !log.contains("X50"), "{log}");
}

#[test]
fn wrong_uses_are_refused_before_the_port_is_opened() {
    let bench = Bench::new();
    bench.write("poses", "");
    bench.pipe("send --port no-port --follow missing", JOB).refused("missing: cannot read the feed");
    bench.pipe("send --port no-port --follow .", JOB).refused("cannot read the feed");
    bench.pipe("send --port no-port --follow poses", "G0 X0 Y0\nG92 X1\n").refused("line 2");
    bench.pipe("send --port no-port --follow poses --log poses", JOB).failed(2, "overwrite");
    bench.pipe("send --port no-port --follow -", JOB).failed(2, "stdin");
    bench.pipe("send --port no-port --follow poses --stream", JOB).failed(2, "--stream");
    bench.write("gplumb.ron", "(version: 1, travel: (min: (0, 0, 0), max: (9, 9, 9)))");
    bench.pipe("send --dry-run --follow missing", "G0 X-50 Y0 Z1\n").ok();
}

#[test]
fn a_run_that_was_too_far_off_fails() {
    let mut report = gplumb::link::follow::Report::default();
    [0.1, 2.3].into_iter().for_each(|error_mm| report.errors.add(error_mm));
    let limit_mm = gplumb::Profile::default().follow.limit;
    assert!(report.within(limit_mm).unwrap_err().message().contains("2.30 mm") && report.within(2.5).is_ok());
}
