//! Input past a limit is refused before it costs anything, and an interrupted command leaves nothing behind.

use crate::support::{Bench, pipe};
use nix::sys::signal::{Signal, kill};
use std::os::unix::process::ExitStatusExt;

#[test]
fn sort_refuses_too_many_lines_before_it_holds_them() {
    pipe("(echo G1 X1; head -c 7000000 /dev/zero | tr '\\0' '\\n') | (ulimit -d 200000; gplumb sort)", "")
        .refused("split it");
}

#[test]
fn fill_refuses_loops_that_all_cross_each_other() {
    let square = |index: u32| {
        let at = f64::from(index) * 0.01;
        let far = at + 60.0;
        format!("G0 Z2\nG0 X{at} Y{at}\nG1 Z0 F900\nG1 X{far}\nG1 Y{far}\nG1 X{at}\nG1 Y{at}\n")
    };
    pipe("gplumb fill --spacing 1", (0..3000).map(square).collect::<String>()).refused("cross each other");
    pipe("gplumb fill --spacing 1", square(0).repeat(3000)).refused("lie on each other");
}

#[test]
fn a_step_stream_that_is_nearly_all_waiting_is_refused() {
    pipe("gplumb plan --steps s.bin --velocity 0.001", "G1 X90 F600\n").refused("--velocity");
}

#[test]
fn a_signal_leaves_no_temporary_file() {
    for signal in [Signal::SIGINT, Signal::SIGTERM, Signal::SIGHUP] {
        let bench = Bench::new();
        bench.write("slow.gcode", "G1 X900000 F600\n");
        // A test that runs in a shell's background has Ctrl-C ignored.
        let mut child = bench
            .command("env")
            .args(["--default-signal", "gplumb", "plan", "--csv", "out.csv", "slow.gcode"])
            .spawn()
            .unwrap();
        while !bench.sh("ls -A").stdout.contains(".gplumb-") {
            assert!(child.try_wait().unwrap().is_none());
        }
        kill(nix::unistd::Pid::from_raw(child.id() as i32), signal).unwrap();
        assert_eq!(child.wait().unwrap().signal(), Some(signal as i32));
        assert_eq!(bench.sh("ls -A").stdout, "slow.gcode\n");
    }
}

#[test]
fn a_log_that_cannot_be_written_is_reported() {
    assert!(pipe("send --port virtual --log /dev/full", "G1 X1\n").ok().stderr.contains("the log cannot be written"));
    pipe("send --port virtual --log no/such/folder", "G1 X1\n").refused("no/such/folder");
}
