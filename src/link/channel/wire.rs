//! The line protocol on a [`Transport`].

use super::{Channel, Ears, GLANCE, Grace, Notice, Request, Waits};
use crate::firmware;
use crate::gcode::Firmware;
use crate::link::Transport;
use crate::link::protocol::{
    Failure, Greeting, Host, Location, Patience, Recoveries, Reply, Splitter, Verdict, frame, text_of,
};

/// Seconds that a board may take to boot, beyond the timeout.
const BOOT_SECONDS: f64 = 5.0;

/// Seconds to wait for the `ok` of a command that is sent on a broken link.
const BLURT_SECONDS: f64 = 0.3;

/// Tries at having a line rejected for its number, and the seconds that each waits for that.
const NUMBER_TRIALS: (u32, f64) = (3, 0.5);

/// The bytes and lines that pass.
struct Port {
    transport: Box<dyn Transport>,
    splitter: Splitter,
    received: Vec<u8>,
}

impl Port {
    fn write(&mut self, bytes: &mut Vec<u8>, secret: bool, ears: &mut Ears) -> Result<(), Failure> {
        if bytes.is_empty() {
            return Ok(());
        }
        let written = self.transport.write(bytes);
        if ears.transcript.is_some() {
            let shown: &[u8] = if secret { b"(hidden)" } else { bytes };
            let lines = shown.split(|&byte| byte == b'\n').filter(|line| !line.is_empty());
            lines.for_each(|line| ears.log(self.transport.now(), '>', line));
        }
        bytes.clear();
        written.map_err(|error| Failure::Disconnected(error.to_string()))
    }

    /// Waits for lines until `deadline`, but never so long that the controls go unseen. Returns the time.
    fn read(
        &mut self,
        deadline: f64,
        ears: &mut Ears,
        mut visit: impl FnMut(&str, f64, &mut Ears),
    ) -> Result<f64, Failure> {
        self.received.clear();
        let seconds = (deadline - self.transport.now()).clamp(0.0, GLANCE);
        self.transport.read(&mut self.received, seconds).map_err(|error| Failure::Disconnected(error.to_string()))?;
        let now = self.transport.now();
        if self.received.is_empty() {
            ears.flush(now);
        }
        self.splitter.push(&self.received, |line| {
            ears.log(now, '<', line);
            visit(&text_of(line), now, ears);
        });
        Ok(now)
    }
}

pub struct Wire {
    port: Port,
    host: Host,
    timeout: f64,
    crc: bool,
    password: Option<String>,
    /// Seconds for a Telnet server to speak first.
    head_start: f64,
    /// A failure that came in one read with a command's `ok`, and belongs to whatever comes next.
    pending: Option<Failure>,
    /// The printer is known to refuse a line whose number is out of turn.
    checks_numbers: bool,
}

impl Wire {
    pub fn new(transport: Box<dyn Transport>, firmware: Firmware, timeout: f64, crc: bool) -> Self {
        let port = Port { transport, splitter: Splitter::default(), received: Vec::new() };
        let host = Host::new(firmware, timeout, crc);
        Self { port, host, timeout, crc, password: None, head_start: 0.0, pending: None, checks_numbers: false }
    }

    /// Expects that the other end may ask for a password.
    pub fn with_login(self, password: Option<String>) -> Self {
        Self { head_start: if password.is_some() { 1.0 } else { 0.1 }, password, ..self }
    }

    fn greet(&mut self, ears: &mut Ears) -> Result<(), Failure> {
        let (now, head_start) = (self.now(), std::mem::take(&mut self.head_start));
        let give_up_at = now + self.timeout + BOOT_SECONDS;
        let mut greeting = Greeting::new(self.password.clone(), self.crc, now + head_start, give_up_at);
        loop {
            let now = self.port.read(greeting.deadline(), ears, |text, now, _| {
                greeting.hear(text, &Reply::parse(text), now);
            })?;
            greeting.tick(now);
            ears.saw_boot |= greeting.saw_boot;
            if ears.wants_stop() {
                return Err(Failure::Abandoned);
            }
            if let Some(outcome) = greeting.take_outcome() {
                return outcome;
            }
            let secret = greeting.is_secret();
            self.port.write(greeting.output(), secret, ears)?;
        }
    }

    /// Asks again if a fault may have cost part of the answer.
    fn ask(&mut self, command: &str, ears: &mut Ears) -> Result<Vec<String>, Failure> {
        let (patience, waits) = (Patience::default(), Waits::Nothing);
        let request = Request { command: command.as_bytes(), patience, waits, wants_reply: true };
        for _ in 0..3 {
            ears.heard = Default::default();
            let before = self.host.next_number();
            self.run(&request, ears)?;
            if self.host.next_number() == before + 1 {
                break;
            }
        }
        Ok(std::mem::take(&mut ears.heard).lines)
    }

    fn try_to_connect(&mut self, ears: &mut Ears) -> Result<Vec<String>, Failure> {
        self.greet(ears)?;
        (self.host, self.pending) = (Host::new(self.host.firmware, self.timeout, self.crc), None);
        let identity = self.ask("M115", ears)?;
        let (patience, waits) = (Patience::default(), Waits::Nothing);
        self.run(&Request { command: b"M105", patience, waits, wants_reply: true }, ears)?;
        self.host.marks_probes = ears.heard.ack.temperatures.is_some();
        let mut signs = firmware::rows().filter_map(|row| row.protocol.sign_of_number_check);
        self.checks_numbers |= signs.any(|sign| identity.iter().any(|line| line.contains(sign)));
        Ok(identity)
    }

    /// An accepted probe proves that a line arrived only if the firmware checks numbers. One whose name
    /// does not vouch for that is tried with a query that skips a number.
    fn proves_to_check_numbers(&mut self, ears: &mut Ears) -> Result<bool, Failure> {
        for _ in 0..NUMBER_TRIALS.0 {
            if self.checks_numbers {
                break;
            }
            let mut trial = Vec::new();
            frame::push(&mut trial, self.host.next_number() + 1, b"M105", self.crc);
            self.port.write(&mut trial, false, ears)?;
            let (until, mut answered) = (self.now() + NUMBER_TRIALS.1, false);
            while !answered && self.now() < until {
                self.port.read(until, ears, |text, now, ears| match self.host.hear(text, now) {
                    Reply::Rejected(_) | Reply::Resend(_) => self.checks_numbers = true,
                    Reply::Ok(_) => answered = self.checks_numbers,
                    reply => ears.take_in(text, &reply),
                })?;
                self.host.take_outcome().transpose()?;
            }
        }
        Ok(self.checks_numbers)
    }

    /// One wait for lines. Returns the time, and the verdict if there is one.
    fn hear(&mut self, deadline: f64, ears: &mut Ears) -> Result<(f64, Option<Verdict>), Failure> {
        let (host, mut outcome, mut next_failure) = (&mut self.host, None, None);
        let now = self.port.read(deadline, ears, |text, now, ears| {
            let reply = host.hear(text, now);
            ears.take_in(text, &reply);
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

    fn connect(&mut self, ears: &mut Ears) -> Result<Vec<String>, Failure> {
        // A board may reset a moment after the port opens, and a hello may be damaged.
        for _ in 0..3 {
            match self.try_to_connect(ears) {
                Err(Failure::Rebooted) => ears.saw_boot = true,
                Err(Failure::OutOfStep(_)) => {}
                outcome => return outcome,
            }
        }
        self.try_to_connect(ears)
    }

    fn set_firmware(&mut self, firmware: Firmware) {
        self.host.firmware = firmware;
    }

    fn room(&self) -> usize {
        frame::room(self.host.firmware, self.host.next_number())
    }

    fn run(&mut self, request: &Request<'_>, ears: &mut Ears) -> Result<Verdict, Failure> {
        self.pending.take().map_or(Ok(()), Err)?;
        let (started, mut grace) = (self.now(), Grace::default());
        let (mut explain_at, what) = match request.waits {
            Waits::User => (started + 1.0, "the printer is waiting for you at"),
            Waits::Nothing if request.patience.slow > 0.0 => (started + self.timeout, "still waiting for"),
            _ => (f64::INFINITY, ""),
        };
        let ends_a_wait = self.host.firmware.row().protocol.ends_a_wait;
        let lost_oks = self.host.recoveries.lost_oks;
        ears.controls.take_go_on();
        self.host.submit(request.command, request.patience, started);
        loop {
            self.port.write(self.host.output(), false, ears)?;
            let (now, verdict) = self.hear(self.host.deadline(), ears)?;
            if let Some(verdict) = verdict {
                let located = || ears.heard.lines.iter().any(|line| Location::parse(line).is_some());
                self.host.reports_location |= request.command == b"M114" && located();
                if self.host.relied_on_probe && !self.proves_to_check_numbers(ears)? {
                    self.host.recoveries.lost_oks = lost_oks;
                    return Ok(Verdict::Unsure { acknowledged: false });
                }
                return Ok(verdict);
            }
            let stops = grace.check(request, ears, now)?;
            let goes_on = request.waits == Waits::User && ears.controls.take_go_on();
            if let Some(command) = ends_a_wait
                && (goes_on || (stops && request.waits != Waits::Nothing))
            {
                self.host.interject(command);
            }
            if now >= explain_at {
                explain_at = f64::INFINITY;
                ears.tell(Notice::Note(format!("{what} `{}`", text_of(request.command))));
            }
        }
    }

    fn listen(&mut self, until: f64, ears: &mut Ears) -> Result<(), Failure> {
        loop {
            self.pending.take().map_or(Ok(()), Err)?;
            if self.hear(until, ears)?.0 >= until || ears.wants_stop() || ears.controls.is_emergency() {
                return Ok(());
            }
        }
    }

    fn blurt(&mut self, command: &str, ears: &mut Ears) -> bool {
        if self.port.write(&mut format!("\n{command}\n").into_bytes(), false, ears).is_err() {
            return false;
        }
        let (until, mut answered) = (self.now() + BLURT_SECONDS, false);
        while !answered {
            let note =
                |text: &str, _, _: &mut Ears| answered |= matches!(Reply::parse(text), Reply::Ok(_) | Reply::Halted(_));
            if !self.port.read(until, ears, note).is_ok_and(|now| now < until) {
                break;
            }
        }
        answered
    }

    fn recoveries(&mut self) -> &mut Recoveries {
        &mut self.host.recoveries
    }
}
