//! A session on a virtual printer in simulated time, and the real binaries on a served one.

use crate::support::Bench;
use gplumb::Result;
use gplumb::gcode::Firmware;
use gplumb::link::{Options, Session};
use gplumb::send::Simulation;
use gplumb::sim::printer::{Config, Fault, SharedPrinter, Trigger, VirtualPort};
use std::io::{BufRead, BufReader};
use std::ops::{Deref, DerefMut};
use std::process::{Child, Stdio};
use std::time::{Duration, Instant};

pub const BOTH: [Firmware; 2] = [Firmware::Marlin, Firmware::Rrf];

/// What the sender may add to a job: none of it changes the machine.
pub fn is_housekeeping(command: &str) -> bool {
    ["M79", "M105", "M110", "M114", "M115", "M400", "M409", "M602"].iter().any(|code| command.starts_with(code))
}

/// The two ends of a link.
#[derive(Clone)]
pub struct Setup {
    pub host: Options,
    pub simulation: Config,
}

pub fn options(firmware: Firmware) -> Setup {
    let simulation = Config { records_commands: true, ..Simulation::new(&Default::default(), firmware).printer };
    Setup { host: Options::new(&Default::default(), firmware), simulation }
}

/// A printer whose first line with this text suffers this fault.
pub fn faulty(firmware: Firmware, text: &str, fault: Fault) -> Setup {
    let mut options = options(firmware);
    options.simulation.faults.planned.push((Trigger::Text(text.into()), fault));
    options
}

/// A session, and the virtual printer that it is with.
pub struct Linked {
    session: Session,
    pub printer: SharedPrinter,
}

impl Deref for Linked {
    type Target = Session;

    fn deref(&self) -> &Session {
        &self.session
    }
}

impl DerefMut for Linked {
    fn deref_mut(&mut self) -> &mut Session {
        &mut self.session
    }
}

pub fn try_open(setup: Setup) -> Result<Linked> {
    let printer = SharedPrinter::new(setup.simulation);
    Ok(Linked { session: Session::over(VirtualPort::new(printer.clone()), "virtual", setup.host)?, printer })
}

pub fn open(setup: Setup) -> Linked {
    try_open(setup).unwrap()
}

pub fn feed<S: AsRef<str>>(session: &mut Session, job: &[S]) -> Result<()> {
    for (command, line) in job.iter().zip(1..) {
        session.hold_while_paused()?;
        session.job_command(command.as_ref().as_bytes(), Some(line))?;
    }
    session.wait_for_motion()
}

/// The commands of a printer's record that it did not take back, less the housekeeping.
fn standing(journal: impl Iterator<Item = String>) -> Vec<String> {
    let mut commands = Vec::new();
    for entry in journal {
        match entry.strip_prefix("; discarded ") {
            Some(count) => commands.truncate(commands.len() - count.parse::<usize>().unwrap()),
            None => commands.push(entry),
        }
    }
    commands.retain(|command| !is_housekeeping(command));
    commands
}

/// The commands that have run since the last call, less the housekeeping.
pub fn ran(session: &Linked) -> Vec<String> {
    standing(session.printer.lock().take_journal().into_iter())
}

/// `G91`, and then moves that all differ.
pub fn relative_job(moves: usize) -> String {
    (1..=moves).fold("G91\n".to_owned(), |job, index| job + &format!("G1 X0.5 F{}\n", 6000 + index))
}

/// Waits for something that another process does. The limit only keeps a broken test from hanging.
#[track_caller]
pub fn wait_for(what: &str, mut happened: impl FnMut() -> bool) {
    let start = Instant::now();
    while !happened() {
        assert!(start.elapsed() < Duration::from_secs(120), "still waiting for {what}");
        std::thread::sleep(Duration::from_millis(10));
    }
}

/// A process that is killed if the test ends first.
pub struct Process(pub Child);

impl Process {
    /// Starts a command line, with its stderr in the file `stderr`.
    pub fn start(bench: &Bench, line: &str) -> Self {
        let mut command = bench.command("bash");
        command.args(["-c", &format!("exec {line} 2>stderr")]).stdin(Stdio::piped());
        Self(command.spawn().unwrap())
    }

    pub fn signal(&self, signal: nix::sys::signal::Signal) {
        nix::sys::signal::kill(nix::unistd::Pid::from_raw(self.0.id() as i32), signal).unwrap();
    }

    pub fn exit_code(&mut self) -> i32 {
        wait_for("the process to end", || self.0.try_wait().unwrap().is_some());
        self.0.wait().unwrap().code().unwrap_or(-1)
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

/// `gplumb printer`, with a folder to run `send` in.
pub struct Served {
    pub process: Process,
    pub bench: Bench,
    pub port: String,
}

impl Served {
    pub fn new(flags: &str) -> Self {
        Self::with_password(flags, "")
    }

    pub fn with_password(flags: &str, password: &str) -> Self {
        let bench = Bench::new();
        let mut command = bench.command("gplumb");
        command.args(["printer", "-q", "--record", "ran"]).args(flags.split_whitespace());
        let mut process = Process(command.env("GPLUMB_PASSWORD", password).stdout(Stdio::piped()).spawn().unwrap());
        let port = BufReader::new(process.0.stdout.take().unwrap()).lines().next().unwrap().unwrap();
        Self { process, bench, port }
    }

    pub fn send(&self, flags: &str, job: &str) -> crate::support::Outcome {
        self.bench.pipe(&format!("send --port {} {flags}", self.port), job)
    }

    /// All that has run, less the housekeeping, as the text of a job.
    pub fn ran(&self) -> String {
        standing(self.bench.read("ran").lines().map(String::from)).iter().flat_map(|line| [line, "\n"]).collect()
    }
}
