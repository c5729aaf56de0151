//! Requests to RRF's web server, under a login that is renewed when it lapses.

use super::Monitor;
use crate::link::protocol::Failure;
use crate::link::transport::duration;
use percent_encoding::{NON_ALPHANUMERIC, percent_encode};
use serde_json::Value;
use std::io::{self, Read};
use std::time::Instant;
use ureq::{Agent, RequestBuilder, SendBody};

/// Seconds between tries of a request that did not get through.
const RETRY: f64 = 0.2;

/// An upload may be as slow as this many bytes a second.
const SLOWEST_UPLOAD: f64 = 10_000.0;

/// Why a request has no answer.
#[derive(Debug)]
pub(super) enum Miss {
    /// It was not acted on, and may be made again.
    NotTaken(String),
    /// It may have been acted on.
    Unanswered(String),
    /// The server has no such request.
    NotFound,
    Fatal(Failure),
}

/// What it does to make a request twice.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Repeat {
    Harmless,
    Harmful,
}

pub(super) struct Client {
    agent: Agent,
    base: String,
    password: Option<String>,
    key: Option<String>,
    opened: Instant,
    /// The board's running time, if it tells.
    up_time: Option<f64>,
    pub timeout: f64,
    pub is_emulated: bool,
}

pub(super) fn encode(text: &[u8]) -> String {
    percent_encode(text, NON_ALPHANUMERIC).to_string()
}

fn body_of(response: Result<ureq::http::Response<ureq::Body>, ureq::Error>) -> Result<(u16, Vec<u8>), Miss> {
    use io::ErrorKind::{ConnectionRefused, HostUnreachable, NetworkUnreachable};
    use ureq::{Error, Timeout};
    let mut response = response.map_err(|error| match error {
        // Its text would hold the password.
        Error::BadUri(_) | Error::Http(_) => Miss::Fatal(Failure::Disconnected("the address is not valid".into())),
        Error::Io(error) if matches!(error.kind(), ConnectionRefused | HostUnreachable | NetworkUnreachable) => {
            Miss::NotTaken(error.to_string())
        }
        Error::HostNotFound | Error::ConnectionFailed | Error::Timeout(Timeout::Resolve | Timeout::Connect) => {
            Miss::NotTaken(error.to_string())
        }
        _ => Miss::Unanswered(error.to_string()),
    })?;
    let body = response.body_mut().read_to_vec().map_err(|error| Miss::Unanswered(error.to_string()))?;
    Ok((response.status().as_u16(), body))
}

impl Client {
    pub fn new(host: &str, password: Option<String>, timeout: f64) -> Self {
        // RRF closes each connection, and a kept one that fails leaves a request in doubt. A proxy or a
        // redirect would take the password elsewhere.
        let config = Agent::config_builder()
            .http_status_as_error(false)
            .max_idle_connections(0)
            .max_redirects(0)
            .proxy(None)
            .timeout_connect(Some(duration(timeout / 2.0)))
            .timeout_global(Some(duration(timeout)));
        let agent = config.build().into();
        let base = format!("http://{host}");
        Self { agent, base, password, key: None, opened: Instant::now(), up_time: None, timeout, is_emulated: false }
    }

    pub fn now(&self) -> f64 {
        self.opened.elapsed().as_secs_f64()
    }

    fn with_key<B>(&self, request: RequestBuilder<B>) -> RequestBuilder<B> {
        match &self.key {
            Some(key) => request.header("X-Session-Key", key),
            None => request,
        }
    }

    fn call(&self, path: &str) -> Result<(u16, Vec<u8>), Miss> {
        body_of(self.with_key(self.agent.get(format!("{}/{path}", self.base))).call())
    }

    pub fn log_in(&mut self, monitor: &mut Monitor) -> Result<(), Miss> {
        self.key = None;
        // This is RRF's password until another is set.
        let password = encode(self.password.as_deref().unwrap_or("reprap").as_bytes());
        monitor.log(self.now(), '#', b"logging in");
        let (status, body) = self.call(&format!("rr_connect?password={password}&sessionKey=yes"))?;
        let answer: Value = serde_json::from_slice(&body).unwrap_or_default();
        match answer["err"].as_u64() {
            Some(0) => {}
            Some(1) if self.password.is_none() => return Err(Miss::Fatal(Failure::NeedsPassword)),
            Some(1) => return Err(Miss::Fatal(Failure::WrongPassword)),
            Some(_) => return Err(Miss::NotTaken("the printer has no free login; close a browser tab".into())),
            None if status >= 500 => return Err(Miss::NotTaken(format!("HTTP status {status}"))),
            None => {
                let cause = format!("it does not answer rr_connect as RepRapFirmware does (HTTP status {status})");
                return Err(Miss::Fatal(Failure::Disconnected(cause)));
            }
        }
        self.is_emulated = answer["isEmulated"] == true;
        let key = &answer["sessionKey"];
        self.key = key.as_u64().map(|key| key.to_string()).or_else(|| key.as_str().map(String::from));
        self.notice_restart()
    }

    /// A restart ends a login just as idleness does, so the running time has to tell them apart.
    fn notice_restart(&mut self) -> Result<(), Miss> {
        let answer = self.call("rr_model?key=state.upTime").map(|(_, body)| result_in(&body, "state.upTime"));
        let Some(up_time) = answer.ok().and_then(|result| result.as_f64()) else { return Ok(()) };
        match self.up_time.replace(up_time) {
            Some(before) if up_time < before => Err(Miss::Fatal(Failure::Rebooted)),
            _ => Ok(()),
        }
    }

    /// Keeps the running time fresh, so that a restart always sets it back.
    pub fn watch_up_time(&mut self) -> Result<(), Failure> {
        match self.up_time.map(|_| self.notice_restart()) {
            Some(Err(Miss::Fatal(failure))) => Err(failure),
            _ => Ok(()),
        }
    }

    fn accept(&mut self, (status, body): (u16, Vec<u8>), monitor: &mut Monitor) -> Result<Vec<u8>, Miss> {
        match status {
            200..300 => Ok(body),
            401 | 403 => Err(match self.log_in(monitor) {
                Err(Miss::Unanswered(cause)) => Miss::NotTaken(cause),
                outcome => outcome.err().unwrap_or_else(|| Miss::NotTaken("the login keeps lapsing".into())),
            }),
            400 | 404 => Err(Miss::NotFound),
            501 | 503 => Err(Miss::NotTaken(format!("HTTP status {status}"))),
            _ => Err(Miss::Unanswered(format!("HTTP status {status}"))),
        }
    }

    /// Tries until the timeout for as long as that is safe.
    pub fn persist<T>(
        &mut self,
        repeat: Repeat,
        monitor: &mut Monitor,
        mut attempt: impl FnMut(&mut Self, &mut Monitor) -> Result<T, Miss>,
    ) -> Result<T, Miss> {
        let give_up_at = self.now() + self.timeout;
        let mut pause = 0.0;
        loop {
            let cause = match attempt(self, monitor) {
                Err(Miss::NotTaken(cause)) => cause,
                Err(Miss::Unanswered(cause)) if repeat == Repeat::Harmless => cause,
                outcome => return outcome,
            };
            monitor.log(self.now(), '#', cause.as_bytes());
            if monitor.controls.is_emergency() {
                return Err(Miss::Fatal(Failure::Emergency));
            }
            if self.now() >= give_up_at && pause > 0.0 {
                return Err(Miss::Fatal(Failure::Disconnected(cause)));
            }
            std::thread::sleep(duration(std::mem::replace(&mut pause, RETRY)));
        }
    }

    pub fn get_once(&mut self, path: &str, monitor: &mut Monitor) -> Result<Vec<u8>, Miss> {
        self.accept(self.call(path)?, monitor)
    }

    pub fn get(&mut self, path: &str, repeat: Repeat, monitor: &mut Monitor) -> Result<Vec<u8>, Miss> {
        self.persist(repeat, monitor, |client, monitor| client.get_once(path, monitor))
    }

    pub fn post(
        &mut self,
        path: &str,
        length: usize,
        body: &mut dyn Read,
        monitor: &mut Monitor,
    ) -> Result<Vec<u8>, Miss> {
        let allowed = duration(self.timeout + length as f64 / SLOWEST_UPLOAD);
        let request = self.agent.post(format!("{}/{path}", self.base)).config().timeout_global(Some(allowed)).build();
        let response = self.with_key(request).header("Content-Length", length).send(SendBody::from_reader(body));
        self.accept(body_of(response)?, monitor)
    }
}

impl Drop for Client {
    /// RRF has only eight logins. One that is not given back lapses by itself.
    fn drop(&mut self) {
        if self.key.is_some() {
            let request = self.agent.get(format!("{}/rr_disconnect", self.base));
            let _ = self.with_key(request.config().timeout_global(Some(duration(0.5))).build()).call();
        }
    }
}

/// The value in an answer from the object model; null if it is about another key.
pub(super) fn result_in(body: &[u8], key: &str) -> Value {
    let mut answer: Value = serde_json::from_slice(body).unwrap_or_default();
    if answer["key"] == key { answer["result"].take() } else { Value::Null }
}
