//! `cargo bench --bench send`: `send` beside `printcore`, on the same pty to the same virtual printer.
//!
//! Each is timed from the first move's arrival to the last one's, which leaves out its start-up.

use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

const MOVES: usize = 20_000;
const IDLE_SECONDS: u64 = 10;

/// Starts a virtual printer, and gives `use_port` its pty.
fn with_printer<T>(flags: &[&str], use_port: impl FnOnce(&str) -> T) -> T {
    let mut command = Command::new(env!("CARGO_BIN_EXE_gplumb"));
    let mut printer = command.args(["printer", "-q"]).args(flags).stdout(Stdio::piped()).spawn().unwrap();
    let port = BufReader::new(printer.stdout.take().unwrap()).lines().next().unwrap().unwrap();
    let value = use_port(&port);
    printer.kill().unwrap();
    printer.wait().unwrap();
    value
}

/// Runs a host, and times the moves as the printer records them. `None` if the host is not installed.
fn lines_a_second(host: &mut Command, record: &Path) -> Option<f64> {
    let start = std::fs::metadata(record).unwrap().len();
    let mut child = host.stdout(Stdio::null()).spawn().ok()?;
    let mut sizes = Vec::new();
    while child.try_wait().unwrap().is_none() {
        sizes.push((std::fs::metadata(record).unwrap().len(), Instant::now()));
        std::thread::sleep(Duration::from_millis(2));
    }
    let text = std::fs::read_to_string(record).unwrap().split_off(start as usize);
    assert_eq!(text.matches("G1 ").count(), MOVES);
    let arrival = |offset: Option<usize>| {
        let reached = sizes.iter().find(|(size, _)| *size > start + offset.unwrap() as u64);
        reached.map_or_else(Instant::now, |&(_, time)| time)
    };
    Some(MOVES as f64 / (arrival(text.rfind("G1 ")) - arrival(text.find("G1 "))).as_secs_f64())
}

/// The percentage of one core that a host takes while the printer dwells.
fn idle_load(host: &mut Command) -> Option<f64> {
    let mut child = host.stdout(Stdio::null()).stderr(Stdio::null()).spawn().ok()?;
    let used = || -> Option<f64> {
        let threads = std::fs::read_dir(format!("/proc/{}/task", child.id())).ok()?.flatten();
        let nanoseconds = |text: String| text.split(' ').next()?.parse::<f64>().ok();
        threads.map(|thread| nanoseconds(std::fs::read_to_string(thread.path().join("schedstat")).ok()?)).sum()
    };
    std::thread::sleep(Duration::from_secs(5));
    let before = used();
    std::thread::sleep(Duration::from_secs(IDLE_SECONDS));
    let after = used();
    child.kill().unwrap();
    child.wait().unwrap();
    Some((after? - before?) / 1e7 / IDLE_SECONDS as f64)
}

fn main() {
    let folder = tempfile::tempdir().unwrap();
    let [job, dwell, record] = ["job.gcode", "dwell.gcode", "ran"].map(|name| folder.path().join(name));
    let line = |index: usize| format!("G1 X{}.{:03} Y{}.5 E{index}.01234\n", index % 200, index % 997, index % 170);
    std::fs::write(&job, ["M302 P1\n".into()].into_iter().chain((0..MOVES).map(line)).collect::<String>()).unwrap();
    std::fs::write(&dwell, "G4 S600\nG4 S600\n").unwrap();
    let hosts: [(&str, &str, &[&str]); 2] =
        [("send", env!("CARGO_BIN_EXE_send"), &["-q", "--port"]), ("printcore", "printcore", &[])];
    let command = |(_, program, flags): (&str, &str, &[&str]), port: &str, file: &Path| {
        let mut command = Command::new(program);
        command.args(flags).arg(port).arg(file).stdin(Stdio::null());
        command
    };
    let rates = with_printer(&["--record", record.to_str().unwrap()], |port| {
        hosts.map(|host| lines_a_second(&mut command(host, port, &job), &record))
    });
    for (host, rate) in hosts.into_iter().zip(rates) {
        let idle = with_printer(&["--speed", "1"], |port| idle_load(&mut command(host, port, &dwell)));
        match rate {
            Some(rate) => {
                println!("{:<10} {rate:>7.0} lines/s  {:.2}% of a core idle", host.0, idle.unwrap_or(f64::NAN))
            }
            None => println!("{:<10} is not installed", host.0),
        }
    }
    if let [Some(ours), Some(theirs)] = rates {
        println!("send is {:.1} times as fast", ours / theirs);
    }
}
