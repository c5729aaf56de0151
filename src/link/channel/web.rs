//! Commands over RRF's HTTP interface.
//!
//! The server only puts a command into an input buffer, and its replies are matched to nothing. To know
//! that a command has ended, a marker is sent after it: a query whose reply cannot be mistaken.

use super::http::{Client, Miss, Repeat, encode, result_in};
use super::markers::{Marker, Markers, Query};
use super::pool::Pool;
use super::{Channel, GLANCE, Grace, Monitor, Needs, Request, Waits};
use crate::firmware::WebApi;
use crate::link::protocol::{Failure, Patience, Recoveries, Reply, Verdict, frame, text_of};
use crate::link::transport::duration;
use serde_json::Value;
use std::collections::VecDeque;
use std::io::Read;

/// Seconds between fetches of the replies while moves are streamed.
const REPLY_PERIOD: f64 = 0.25;

/// Seconds for which an idle printer may leave a query unanswered before it is taken to have no answer.
const ANSWER_SECONDS: f64 = 1.5;

/// Seconds before a marker is sent again, in case its reply was lost.
const MARKER_RETRY: f64 = 3.0;

/// A single-board computer takes any number of commands, and none can be taken back. So it is given this many at a time.
const MOST_UNCONFIRMED: usize = 8;

/// Ends a wait for a heater, once it is read.
const END_WAIT: &[u8] = b"M108";

pub struct Web {
    client: Client,
    long_timeout: f64,
    /// What this printer's markers are made of, if it answers any.
    query: Option<Query>,
    markers: Markers,
    pool: Pool,
    /// The input buffer's size, and how much of it is free.
    capacity: usize,
    free: usize,
    /// The sizes of the commands that are not known to have run.
    pending: VecDeque<usize>,
    fetched_at: f64,
    up_time_at: f64,
    recoveries: Recoveries,
}

impl From<Miss> for Failure {
    fn from(miss: Miss) -> Self {
        match miss {
            Miss::Fatal(failure) => failure,
            Miss::NotTaken(cause) | Miss::Unanswered(cause) => Failure::Disconnected(cause),
            Miss::NotFound => Failure::Disconnected("it lacks a request of RepRapFirmware's".into()),
        }
    }
}

/// Waits between polls: short at first, and never longer than a glance at the controls.
struct Backoff(f64);

impl Backoff {
    fn sleep(&mut self) {
        self.0 = (2.0 * self.0).clamp(0.002, GLANCE);
        std::thread::sleep(duration(self.0));
    }
}

impl Web {
    pub fn new(host: &str, password: Option<String>, timeout: f64, long_timeout: f64) -> Self {
        Self {
            client: Client::new(host, password, timeout),
            long_timeout,
            query: None,
            markers: Markers::new(),
            pool: Pool::default(),
            capacity: 0,
            free: usize::MAX,
            pending: VecDeque::new(),
            fetched_at: 0.0,
            up_time_at: 0.0,
            recoveries: Recoveries::default(),
        }
    }

    /// Whether the server is a single-board computer's, which only imitates RRF's.
    pub fn is_emulated(&self) -> bool {
        self.client.is_emulated
    }

    /// A value from the object model; null if the printer has none.
    pub fn model(&mut self, key: &str, monitor: &mut Monitor) -> Result<Value, Failure> {
        let path = format!("rr_model?key={}", encode(key.as_bytes()).replace("%2E", "."));
        match self.client.get_once(&path, monitor) {
            Ok(body) => Ok(result_in(&body, key)),
            Err(Miss::Fatal(failure)) => Err(failure),
            Err(_) => Ok(Value::Null),
        }
    }

    /// Stores a file. False if the printer found its CRC-32 wrong, or could not write it.
    pub fn upload<R: Read>(
        &mut self,
        (name, length, crc): (&str, usize, u32),
        mut open: impl FnMut() -> R,
        monitor: &mut Monitor,
    ) -> Result<bool, Failure> {
        let path = format!("rr_upload?name={}&crc32={crc:08x}", encode(name.as_bytes()));
        monitor.log(self.now(), '#', format!("uploading {name}: {length} bytes, CRC-32 {crc:08x}").as_bytes());
        let body = self.client.persist(Repeat::Harmless, monitor, |client, monitor| {
            match client.post(&path, length, &mut open(), monitor) {
                _ if monitor.wants_stop() => Err(Miss::Fatal(Failure::Abandoned)),
                outcome => outcome,
            }
        })?;
        monitor.log(self.now(), '<', &body);
        Ok(serde_json::from_slice::<Value>(&body).is_ok_and(|answer| answer["err"] == 0))
    }

    /// Offers text to the input buffer. False if it did not fit.
    fn offer(&mut self, command: &[u8], monitor: &mut Monitor) -> Result<bool, Miss> {
        let body = self.client.get(
            &format!("rr_gcode?gcode={}", encode(command)),
            if command.is_empty() { Repeat::Harmless } else { Repeat::Harmful },
            monitor,
        )?;
        let taken = self.read_buffer_state(&body)?;
        if taken && !command.is_empty() {
            monitor.log(self.now(), '>', command);
        }
        Ok(taken)
    }

    /// Takes in an answer to `rr_gcode`. False if it is a refusal.
    fn read_buffer_state(&mut self, body: &[u8]) -> Result<bool, Miss> {
        let answer: Value = serde_json::from_slice(body).unwrap_or_default();
        let taken = match (answer["err"].as_u64(), answer["buff"].as_u64()) {
            (Some(1..), _) => false,
            (None, None) => return Err(Miss::Unanswered("the answer to rr_gcode is garbled".into())),
            _ => true,
        };
        self.free = answer["buff"].as_u64().map_or(if taken { usize::MAX } else { 0 }, |free| free as usize);
        self.capacity = self.capacity.max(answer["buff"].as_u64().unwrap_or(0) as usize);
        Ok(taken)
    }

    /// Forgets the commands that have left the buffer, all but the one that is running.
    fn forget_done(&mut self) {
        if self.is_emulated() {
            return;
        }
        let mut waiting = self.capacity.saturating_sub(self.free);
        let mut kept = 1;
        for &size in self.pending.iter().rev() {
            kept += usize::from(waiting > 0);
            waiting = waiting.saturating_sub(size);
        }
        self.pending.drain(..self.pending.len().saturating_sub(kept));
    }

    /// Puts a command into the buffer, once there is room. False if it is not known whether it got there.
    fn put(&mut self, command: &[u8], wait: &mut Wait<'_>, monitor: &mut Monitor) -> Result<bool, Failure> {
        let mut backoff = Backoff(0.0);
        loop {
            // RRF ends the text with a zero byte.
            let fits = command.len() < self.free || self.free >= self.capacity;
            match self.offer(if fits { command } else { b"" }, monitor) {
                Ok(true) if fits => return Ok(true),
                Ok(_) if command.len() < self.free && !fits => continue,
                Err(Miss::Unanswered(cause)) if fits => {
                    monitor.log(self.now(), '#', format!("{cause}, after: {}", text_of(command)).as_bytes());
                    return Ok(false);
                }
                outcome => drop(outcome?),
            }
            self.check(wait, monitor)?;
            self.fetch_if_due(monitor)?;
            backoff.sleep();
        }
    }

    fn fetch_if_due(&mut self, monitor: &mut Monitor) -> Result<(), Failure> {
        if self.now() >= self.fetched_at + REPLY_PERIOD { self.fetch(monitor) } else { Ok(()) }
    }

    fn fetch(&mut self, monitor: &mut Monitor) -> Result<(), Failure> {
        let body = match self.client.get("rr_reply", Repeat::Harmless, monitor) {
            Err(Miss::NotFound) => Vec::new(),
            body => body?,
        };
        let now = self.now();
        let mut outcome = Ok(());
        self.fetched_at = now;
        for text in self.pool.fresh_lines(&body, &self.markers, &monitor.heard.lines) {
            monitor.log(now, '<', text.as_bytes());
            let reply = Reply::parse(&text);
            if let Reply::Halted(message) = reply {
                outcome = Err(Failure::Halted(message.into()));
            }
            if self.markers.number_in(&text).is_some() {
                // However much was said before it, a marker is never left out.
                monitor.heard.lines.push(text);
            } else {
                monitor.take_in(&text, &reply);
            }
        }
        monitor.flush(now);
        if now >= self.up_time_at + 2.0 {
            self.up_time_at = now;
            self.client.watch_up_time()?;
        }
        outcome
    }

    /// Fails a wait that has gone on too long. A request to stop ends one for a heater, if anything can.
    fn check(&mut self, wait: &mut Wait<'_>, monitor: &mut Monitor) -> Result<(), Failure> {
        if wait.grace.check(wait.request, monitor, self.now())? && wait.request.waits == Waits::Heat {
            // If it is lost, the wait is given up as any other is.
            let _ = self.offer(END_WAIT, monitor);
        }
        if self.now() < wait.give_up_at { Ok(()) } else { Err(Failure::Silent) }
    }

    /// Waits until all that was sent has run.
    fn catch_up(&mut self, wait: &mut Wait<'_>, monitor: &mut Monitor) -> Result<(), Failure> {
        let Some(query) = self.query else { return self.catch_up_unmarked(wait, monitor) };
        let marker = self.markers.next(query);
        let command = marker.command();
        let sent = command.as_bytes() == wait.request.command;
        let mut backoff = Backoff(0.0);
        let mut asked = u32::from(sent);
        let mut ask_at = if sent { self.now() + MARKER_RETRY } else { 0.0 };
        while !monitor.heard.lines.iter().any(|line| marker.matches(line)) {
            if self.now() >= ask_at {
                // A marker that is still in the buffer has not been lost.
                if asked == 0 || (self.offer(b"", monitor)? && self.free >= self.capacity) {
                    self.put(command.as_bytes(), wait, monitor)?;
                    asked += 1;
                }
                ask_at = self.now() + MARKER_RETRY * f64::from(asked.pow(2));
            } else {
                backoff.sleep();
            }
            self.check(wait, monitor)?;
            self.fetch(monitor)?;
        }
        if asked > 1 && !marker.is_unique() {
            // A second answer must not be taken for the next command's marker.
            std::thread::sleep(duration(REPLY_PERIOD));
            self.fetch(monitor)?;
        }
        monitor.heard.lines.retain(|line| sent || !(marker.matches(line) || self.markers.number_in(line).is_some()));
        Ok(())
    }

    /// With no marker, a command has ended once the one after it has left the buffer.
    fn catch_up_unmarked(&mut self, wait: &mut Wait<'_>, monitor: &mut Monitor) -> Result<(), Failure> {
        let mut backoff = Backoff(0.0);
        self.put(b"M400", wait, monitor)?;
        while self.free < self.capacity || self.model("state.status", monitor)? == "busy" {
            self.check(wait, monitor)?;
            backoff.sleep();
            self.offer(b"", monitor)?;
        }
        self.fetch(monitor)
    }

    /// Puts a query into the buffer, outside any command's wait.
    fn ask(&mut self, marker: &Marker, monitor: &mut Monitor) -> Result<(), Failure> {
        let mut backoff = Backoff(0.0);
        let give_up_at = self.now() + self.client.timeout;
        loop {
            match self.offer(marker.command().as_bytes(), monitor) {
                Ok(true) => return Ok(()),
                Ok(false) | Err(Miss::Unanswered(_)) if self.now() < give_up_at => backoff.sleep(),
                Ok(false) => return Err(Failure::Occupied),
                Err(miss) => return Err(miss.into()),
            }
        }
    }

    /// Whether the printer answers a query as soon as an idle one would.
    fn answers(&mut self, query: Query, monitor: &mut Monitor) -> Result<bool, Failure> {
        let (marker, mut backoff) = (self.markers.next(query), Backoff(0.0));
        self.ask(&marker, monitor)?;
        let until = self.now() + ANSWER_SECONDS;
        while self.now() < until {
            self.fetch(monitor)?;
            if monitor.heard.lines.iter().any(|line| marker.matches(line)) {
                return Ok(true);
            }
            if !std::mem::take(&mut monitor.heard.unknown).is_empty() {
                break;
            }
            backoff.sleep();
        }
        Ok(false)
    }
}

/// The limits on one command's waiting.
struct Wait<'a> {
    request: &'a Request<'a>,
    give_up_at: f64,
    grace: Grace,
}

impl Channel for Web {
    fn now(&self) -> f64 {
        self.client.now()
    }

    fn connect(&mut self, monitor: &mut Monitor) -> Result<Vec<String>, Failure> {
        self.client.persist(Repeat::Harmless, monitor, |client, monitor| match client.log_in(monitor) {
            _ if monitor.wants_stop() => Err(Miss::Fatal(Failure::Abandoned)),
            outcome => outcome,
        })?;
        // Old replies are not ours, whatever they say.
        let old = self.client.get_once("rr_reply", monitor).unwrap_or_default();
        self.pool.fresh_lines(&old, &self.markers, &[]);
        let has_identity = self.answers(Query::Identity, monitor)?;
        for query in [Query::ModelKey, Query::Message, Query::Identity, Query::Position] {
            let is_answered = if query == Query::Identity { has_identity } else { self.answers(query, monitor)? };
            if is_answered {
                self.query = Some(query);
                break;
            }
        }
        // The buffer is empty now, which gives its size. A later poll would show a fault again.
        let _ = self.client.get_once("rr_gcode?gcode=", monitor).map(|body| self.read_buffer_state(&body));
        Ok(std::mem::take(&mut monitor.heard).lines)
    }

    fn room(&self) -> usize {
        frame::room(WebApi::Duet.firmware(), 0) - 1
    }

    fn run(&mut self, request: &Request<'_>, monitor: &mut Monitor) -> Result<Verdict, Failure> {
        let Patience { motion, slow } = request.patience;
        // While the server answers, the printer is alive, and the buffer may hold many moves.
        let give_up_at = self.now() + self.client.timeout + motion + slow.max(self.long_timeout);
        let mut wait = Wait { request, give_up_at, grace: Grace::default() };
        if !self.put(request.command, &mut wait, monitor)? {
            // The caller counts it as a command, though it may take no room in the buffer.
            self.pending.push_back(0);
            return Ok(Verdict::Unsure { acknowledged: false });
        }
        self.pending.push_back(request.command.len() + 1);
        self.forget_done();
        let is_full = self.is_emulated() && self.pending.len() >= MOST_UNCONFIRMED;
        let outcome = if request.needs == Needs::Reply || slow > 0.0 || is_full {
            self.catch_up(&mut wait, monitor).map(|()| self.pending.clear())
        } else if request.command.starts_with(b"G1 ") || request.command.starts_with(b"G0 ") {
            self.fetch_if_due(monitor)
        } else {
            self.fetch(monitor)
        };
        // The caller counts only the commands that return.
        if outcome.is_err() {
            self.pending.pop_back();
        }
        outcome.map(|()| Verdict::Ran)
    }

    fn listen(&mut self, until: f64, monitor: &mut Monitor) -> Result<(), Failure> {
        loop {
            self.fetch_if_due(monitor)?;
            if self.now() >= until || monitor.wants_stop() || monitor.controls.is_emergency() {
                return Ok(());
            }
            std::thread::sleep(duration((until - self.now()).min(GLANCE)));
        }
    }

    fn blurt(&mut self, command: &str, monitor: &mut Monitor) -> bool {
        monitor.log(self.now(), '>', command.as_bytes());
        let path = format!("rr_gcode?gcode={}", encode(command.as_bytes()));
        // The first try may only renew the login.
        let taken = |body: Vec<u8>| serde_json::from_slice::<Value>(&body).is_ok_and(|answer| answer["err"] != 1);
        match self.client.get_once(&path, monitor) {
            Err(Miss::NotTaken(_)) => self.client.get_once(&path, monitor).is_ok_and(taken),
            outcome => outcome.is_ok_and(taken),
        }
    }

    /// What the server has taken may lie unread behind a wait for a heater.
    fn confirm_blurts(&mut self, monitor: &mut Monitor) -> bool {
        monitor.heard = Default::default();
        self.query.is_some_and(|query| self.answers(query, monitor) == Ok(true))
    }

    fn recoveries(&mut self) -> &mut Recoveries {
        &mut self.recoveries
    }

    fn lag(&self) -> usize {
        self.pending.len()
    }

    fn as_web(&mut self) -> Option<&mut Web> {
        Some(self)
    }
}
