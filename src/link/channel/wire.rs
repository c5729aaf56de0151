//! The line protocol on a [`Transport`].

use super::{Channel, GLANCE, Grace, Monitor, Needs, Notice, Request, Waits};
use crate::firmware::{self, Probe};
use crate::gcode::Firmware;
use crate::link::protocol::{
    Checksum, Failure, Greeting, Host, Location, Patience, Recoveries, Reply, Splitter, Verdict, frame, text_of,
};
use crate::link::{Pace, Transport};

/// Seconds that a board may take to boot, beyond the timeout.
const BOOT_SECONDS: f64 = 5.0;

/// Seconds to wait for the `ok` of a command that is sent on a broken link.
const BLURT_SECONDS: f64 = 0.3;

/// Tries at having a line rejected for its number, and the seconds that each waits for that.
const NUMBER_TRIALS: u32 = 3;
const TRIAL_SECONDS: f64 = 0.5;

/// The bytes and lines that pass.
struct Port {
    transport: Box<dyn Transport>,
    splitter: Splitter,
    received: Vec<u8>,
}

impl Port {
    fn write(&mut self, bytes: &mut Vec<u8>, monitor: &mut Monitor) -> Result<(), Failure> {
        if bytes.is_empty() {
            return Ok(());
        }
        let written = self.transport.write(bytes);
        if monitor.transcript.is_some() {
            let lines = bytes.split(|&byte| byte == b'\n').filter(|line| !line.is_empty());
            lines.for_each(|line| monitor.log(self.transport.now(), '>', line));
        }
        bytes.clear();
        written.map_err(|error| Failure::Disconnected(error.to_string()))
    }

    /// The same for a password, which the transcript does not get.
    fn write_secret(&mut self, bytes: &mut Vec<u8>, monitor: &mut Monitor) -> Result<(), Failure> {
        if bytes.is_empty() {
            return Ok(());
        }
        monitor.log(self.transport.now(), '>', b"(hidden)");
        self.transport.write(&std::mem::take(bytes)).map_err(|error| Failure::Disconnected(error.to_string()))
    }

    /// Waits for lines until `deadline`, but never so long that the controls go unseen. Returns the time.
    fn read(
        &mut self,
        deadline: f64,
        monitor: &mut Monitor,
        mut visit: impl FnMut(&str, f64, &mut Monitor),
    ) -> Result<f64, Failure> {
        self.received.clear();
        let seconds = (deadline - self.transport.now()).clamp(0.0, GLANCE);
        self.transport.read(&mut self.received, seconds).map_err(|error| Failure::Disconnected(error.to_string()))?;
        let now = self.transport.now();
        if self.received.is_empty() {
            monitor.flush(now);
        }
        self.splitter.push(&self.received, |line| {
            monitor.log(now, '<', line);
            visit(&text_of(line), now, monitor);
        });
        Ok(now)
    }
}

pub struct Wire {
    port: Port,
    host: Host,
    timeout: f64,
    checksum: Checksum,
    password: Option<String>,
    /// Seconds for a Telnet server to speak first.
    head_start: f64,
    /// A failure that came in one read with a command's `ok`, and belongs to whatever comes next.
    pending: Option<Failure>,
    /// The printer is known to refuse a line whose number is out of turn.
    checks_numbers: bool,
}

impl Wire {
    pub fn new(transport: Box<dyn Transport>, firmware: Firmware, timeout: f64, checksum: Checksum) -> Self {
        let port = Port { transport, splitter: Splitter::default(), received: Vec::new() };
        let host = Host::new(firmware, timeout, checksum);
        Self { port, host, timeout, checksum, password: None, head_start: 0.0, pending: None, checks_numbers: false }
    }

    /// Expects that the other end may ask for a password.
    pub fn with_login(self, password: Option<String>) -> Self {
        Self { head_start: if password.is_some() { 1.0 } else { 0.1 }, password, ..self }
    }

    fn greet(&mut self, monitor: &mut Monitor) -> Result<(), Failure> {
        let now = self.now();
        let head_start = std::mem::take(&mut self.head_start);
        let give_up_at = now + self.timeout + BOOT_SECONDS;
        let mut greeting = Greeting::new(self.password.clone(), self.checksum, now + head_start, give_up_at);
        loop {
            let now = self.port.read(greeting.deadline(), monitor, |text, now, _| {
                greeting.hear(text, &Reply::parse(text), now);
            })?;
            greeting.tick(now);
            monitor.saw_boot |= greeting.saw_boot;
            if monitor.wants_stop() {
                return Err(Failure::Abandoned);
            }
            if let Some(outcome) = greeting.take_outcome() {
                return outcome;
            }
            if greeting.is_secret() {
                self.port.write_secret(greeting.output(), monitor)?;
            } else {
                self.port.write(greeting.output(), monitor)?;
            }
        }
    }

    /// Asks again if a fault may have cost part of the answer.
    fn ask(&mut self, command: &str, monitor: &mut Monitor) -> Result<Vec<String>, Failure> {
        let patience = Patience::default();
        let waits = Waits::Nothing;
        let request = Request { command: command.as_bytes(), patience, waits, needs: Needs::Reply };
        for _ in 0..3 {
            monitor.heard = Default::default();
            let before = self.host.next_number();
            self.run(&request, monitor)?;
            if self.host.next_number() == before + 1 {
                break;
            }
        }
        Ok(std::mem::take(&mut monitor.heard).lines)
    }

    fn try_to_connect(&mut self, monitor: &mut Monitor) -> Result<Vec<String>, Failure> {
        self.greet(monitor)?;
        self.host = Host::new(self.host.firmware.family(), self.timeout, self.checksum);
        self.pending = None;
        let identity = self.ask("M115", monitor)?;
        let patience = Patience::default();
        let waits = Waits::Nothing;
        self.run(&Request { command: b"M105", patience, waits, needs: Needs::Reply }, monitor)?;
        self.host.marks_probes = monitor.heard.ack.temperatures.is_some();
        let mut signs = firmware::rows().filter_map(|row| row.protocol.sign_of_number_check);
        self.checks_numbers |= signs.any(|sign| identity.iter().any(|line| line.contains(sign)));
        Ok(identity)
    }

    /// An accepted probe proves that a line arrived only if the firmware checks numbers. One whose name
    /// does not vouch for that is tried with a query that skips a number.
    fn proves_to_check_numbers(&mut self, monitor: &mut Monitor) -> Result<bool, Failure> {
        for _ in 0..NUMBER_TRIALS {
            if self.checks_numbers {
                break;
            }
            let mut trial = Vec::new();
            frame::push(&mut trial, self.host.next_number() + 1, b"M105", self.checksum);
            self.port.write(&mut trial, monitor)?;
            let until = self.now() + TRIAL_SECONDS;
            let mut answered = false;
            while !answered && self.now() < until {
                self.port.read(until, monitor, |text, now, monitor| match self.host.hear(text, now) {
                    Reply::Rejected(_) | Reply::Resend(_) => self.checks_numbers = true,
                    Reply::Ok(_) => answered = self.checks_numbers,
                    reply => monitor.take_in(text, &reply),
                })?;
                self.host.take_outcome().transpose()?;
            }
        }
        Ok(self.checks_numbers)
    }

    /// One wait for lines. Returns the time, and the verdict if there is one.
    fn hear(&mut self, deadline: f64, monitor: &mut Monitor) -> Result<(f64, Option<Verdict>), Failure> {
        let host = &mut self.host;
        let parks = host.firmware.row().protocol.parking.is_some();
        let mut outcome = None;
        let mut next_failure = None;
        let now = self.port.read(deadline, monitor, |text, now, monitor| {
            let reply = host.hear(text, now);
            monitor.take_in(text, &reply);
            // It asks for its lines before it says that it has resumed, and either may be lost.
            if parks
                && matches!(reply, Reply::Resend(_))
                && monitor.controls.is_parked()
                && !monitor.controls.is_paused()
            {
                monitor.controls.unpark();
            }
            match host.take_outcome() {
                Some(Err(failure)) if outcome.is_some() => drop(next_failure.get_or_insert(failure)),
                found => outcome = outcome.take().or(found),
            }
        })?;
        self.pending = self.pending.take().or(next_failure);
        host.tick(now);
        Ok((now, outcome.or_else(|| host.take_outcome()).transpose()?))
    }
}

impl Channel for Wire {
    fn now(&self) -> f64 {
        self.port.transport.now()
    }

    fn pace(&self) -> Pace {
        self.port.transport.pace()
    }

    fn connect(&mut self, monitor: &mut Monitor) -> Result<Vec<String>, Failure> {
        // A board may reset a moment after the port opens, and a hello may be damaged.
        for _ in 0..3 {
            match self.try_to_connect(monitor) {
                Err(Failure::Rebooted) => monitor.saw_boot = true,
                Err(Failure::OutOfStep(_)) => {}
                outcome => return outcome,
            }
        }
        self.try_to_connect(monitor)
    }

    fn set_firmware(&mut self, firmware: Firmware, monitor: &mut Monitor) -> Result<(), Failure> {
        let probe = firmware.row().protocol.probe;
        self.host.firmware = firmware;
        if probe == Probe::Position {
            self.host.marks_probes = false;
            let answer = self.ask(probe.command(), monitor)?;
            self.host.marks_probes = answer.iter().any(|line| Location::parse(line).is_some());
        }
        Ok(())
    }

    fn room(&self) -> usize {
        frame::room(self.host.firmware, self.host.next_number())
    }

    fn run(&mut self, request: &Request<'_>, monitor: &mut Monitor) -> Result<Verdict, Failure> {
        self.pending.take().map_or(Ok(()), Err)?;
        let started = self.now();
        let mut grace = Grace::default();
        let (mut explain_at, what) = match request.waits {
            Waits::User => (started + 1.0, "the printer is waiting for you at"),
            Waits::Nothing if request.patience.slow > 0.0 => (started + self.timeout, "still waiting for"),
            _ => (f64::INFINITY, ""),
        };
        let ends_a_wait = self.host.firmware.row().protocol.ends_a_wait;
        let lost_oks = self.host.recoveries.lost_oks;
        monitor.controls.take_go_on();
        self.host.submit(request.command, request.patience, started);
        loop {
            self.port.write(self.host.output(), monitor)?;
            let (now, verdict) = self.hear(self.host.deadline(), monitor)?;
            if let Some(verdict) = verdict {
                let located = || monitor.heard.lines.iter().any(|line| Location::parse(line).is_some());
                self.host.reports_location |= request.command == b"M114" && located();
                if self.host.relied_on_probe && !self.proves_to_check_numbers(monitor)? {
                    self.host.recoveries.lost_oks = lost_oks;
                    return Ok(Verdict::Unsure { acknowledged: false });
                }
                return Ok(verdict);
            }
            let stops = grace.check(request, monitor, now)?;
            let goes_on = request.waits == Waits::User && monitor.controls.take_go_on();
            if let Some(command) = ends_a_wait
                && (goes_on || (stops && request.waits != Waits::Nothing))
            {
                self.host.interject(command);
            }
            if now >= explain_at {
                explain_at = f64::INFINITY;
                monitor.tell(Notice::Note(format!("{what} `{}`", text_of(request.command))));
            }
        }
    }

    fn listen(&mut self, until: f64, monitor: &mut Monitor) -> Result<(), Failure> {
        loop {
            self.pending.take().map_or(Ok(()), Err)?;
            if self.hear(until, monitor)?.0 >= until || monitor.wants_stop() || monitor.controls.is_emergency() {
                return Ok(());
            }
        }
    }

    fn blurt(&mut self, command: &str, monitor: &mut Monitor) -> bool {
        if self.port.write(&mut format!("\n{command}\n").into_bytes(), monitor).is_err() {
            return false;
        }
        let until = self.now() + BLURT_SECONDS;
        let (mut answered, mut is_locked) = (false, false);
        while !answered {
            let note = |text: &str, _, _: &mut Monitor| {
                let reply = Reply::parse(text);
                is_locked |= reply == Reply::Locked;
                answered |= matches!(reply, Reply::Ok(_) | Reply::Halted(_));
            };
            if !self.port.read(until, monitor, note).is_ok_and(|now| now < until) {
                break;
            }
        }
        answered && !is_locked
    }

    fn interject(&mut self, command: &str, monitor: &mut Monitor) -> Result<(), Failure> {
        self.host.interject(command);
        self.port.write(self.host.output(), monitor)
    }

    fn lag(&self) -> usize {
        self.host.commands_owed()
    }

    fn recoveries(&mut self) -> &mut Recoveries {
        &mut self.host.recoveries
    }
}
