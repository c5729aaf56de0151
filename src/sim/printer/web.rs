//! RepRapFirmware's HTTP interface to a virtual printer, without the sockets.

use super::{Fault, Power, Printer};
use crc::{CRC_32_ISO_HDLC, Crc};
use percent_encoding::percent_decode_str;
use serde_json::json;

const INPUT_BYTES: usize = 256;
const MOST_LOGINS: usize = 8;

/// A login lapses after this many idle seconds.
const LOGIN_SECONDS: f64 = 8.0;

/// Seconds between a browser's looks at the printer.
const BROWSER_PERIOD: f64 = 0.25;

/// Replies that nobody fetches are dropped past this size.
const MOST_REPLY_BYTES: usize = 1 << 16;

#[derive(Debug)]
pub struct WebRequest<'a> {
    /// The path and the query.
    pub url: &'a str,
    /// The `X-Session-Key` header.
    pub key: Option<&'a str>,
    pub body: Vec<u8>,
    /// The wall's seconds, which logins go by however fast the printer runs.
    pub time: f64,
}

impl WebRequest<'_> {
    fn parameter(&self, name: &str) -> Option<String> {
        let mut pairs = self.url.split_once('?')?.1.split('&');
        let value = pairs.find_map(|pair| pair.strip_prefix(name)?.strip_prefix('='))?;
        Some(percent_decode_str(&value.replace('+', " ")).decode_utf8_lossy().into())
    }
}

/// How a server differs from a lone Duet's.
#[derive(Debug, Clone, Copy, Default)]
pub struct WebConfig {
    /// A browser has the printer's page open, and fetches replies too.
    pub has_browser: bool,
    /// It is a single-board computer's, which takes any number of commands.
    pub is_emulated: bool,
}

#[derive(Debug, Default)]
pub struct WebServer {
    config: WebConfig,
    password: Option<String>,
    /// Each login's key, which is 0 for a client that asked for none, and when it was last used.
    logins: Vec<(u32, f64)>,
    last_key: u32,
    replies: Vec<u8>,
    reply_count: u64,
    /// The fetches since the last reply came. Once there is one for each login, the replies are dropped.
    fetches: usize,
    browsed_at: f64,
}

impl WebServer {
    /// The printer that it serves must be RRF in its native mode.
    pub fn new(password: Option<String>, config: WebConfig) -> Self {
        Self { password, config, ..Self::default() }
    }

    /// The status and the body of the answer; `None` if the printer is not there to give one.
    pub fn answer(&mut self, printer: &mut Printer, request: WebRequest<'_>) -> Option<(u16, String)> {
        if matches!(printer.power, Power::Gone | Power::Booting(_)) {
            return None;
        }
        self.collect_replies(printer);
        self.logins.retain(|&(_, used)| request.time - used < LOGIN_SECONDS);
        if self.config.has_browser && request.time >= self.browsed_at + BROWSER_PERIOD && self.fetches > 0 {
            self.browsed_at = request.time;
            self.fetch_replies();
        }
        let path = request.url.split('?').next().unwrap_or_default();
        if path == "/rr_connect" {
            return Some((200, self.connect(&request)));
        }
        let key = request.key.and_then(|key| key.parse().ok()).unwrap_or(0);
        let Some(login) = self.logins.iter().position(|&(known, _)| known == key) else {
            return Some((401, "Not authorized".into()));
        };
        self.logins[login].1 = request.time;
        let body = match path {
            "/rr_gcode" => return self.take_gcode(printer, &request.parameter("gcode").unwrap_or_default()),
            "/rr_reply" => self.fetch_replies(),
            "/rr_model" => match request.parameter("key").unwrap_or_default().as_str() {
                key @ "seqs.reply" => json!({ "key": key, "flags": "", "result": self.reply_count }).to_string(),
                key => printer.object_model(key),
            },
            "/rr_upload" => json!({ "err": u8::from(!upload(printer, request)) }).to_string(),
            "/rr_disconnect" => {
                self.logins.remove(login);
                json!({ "err": 0 }).to_string()
            }
            _ => return Some((404, "Not found".into())),
        };
        Some((200, body))
    }

    fn fetch_replies(&mut self) -> String {
        let text = String::from_utf8_lossy(&self.replies).into();
        self.fetches += 1;
        if self.fetches >= self.logins.len() + usize::from(self.config.has_browser) {
            self.replies.clear();
        }
        text
    }

    fn collect_replies(&mut self, printer: &mut Printer) {
        let before = self.replies.len();
        printer.take_output(&mut self.replies);
        if self.replies.len() > before {
            self.reply_count += 1;
            self.fetches = 0;
        }
        self.replies.drain(..self.replies.len().saturating_sub(MOST_REPLY_BYTES));
    }

    fn connect(&mut self, request: &WebRequest<'_>) -> String {
        if self.password.is_some() && request.parameter("password") != self.password {
            return json!({ "err": 1 }).to_string();
        }
        self.last_key += 1;
        let gives_key = request.parameter("sessionKey").as_deref() == Some("yes") && !self.config.is_emulated;
        let key = if gives_key { self.last_key } else { 0 };
        self.logins.retain(|&(known, _)| known != key);
        if self.logins.len() == MOST_LOGINS {
            return json!({ "err": 2 }).to_string();
        }
        self.logins.push((key, request.time));
        if self.config.is_emulated {
            return json!({ "err": 0, "sessionTimeout": 8000, "apiLevel": 1, "isEmulated": true }).to_string();
        }
        json!({ "err": 0, "sessionTimeout": 8000, "boardType": "virtual", "apiLevel": 2, "sessionKey": key })
            .to_string()
    }

    /// A lost request and a lost answer look alike to the client. Only an upload can be corrupted, and
    /// the other passing faults end the login.
    fn take_gcode(&mut self, printer: &mut Printer, text: &str) -> Option<(u16, String)> {
        let free = |printer: &Printer| INPUT_BYTES.saturating_sub(printer.input.len());
        let is_emulated = self.config.is_emulated;
        let taken = |printer: &Printer| {
            let answer =
                if is_emulated { json!({ "bufferSpace": 255, "err": 0 }) } else { json!({ "buff": free(printer) }) };
            Some((200, answer.to_string()))
        };
        if text.is_empty() {
            return taken(printer);
        }
        if text.len() >= free(printer) && !is_emulated {
            return Some((200, json!({ "err": 1 }).to_string()));
        }
        let fault = printer.injector.choose(text.as_bytes(), printer.machine.totals.moves);
        let lost = Some((502, "lost on the way".into()));
        match fault {
            Some(Fault::LoseLine | Fault::EndlessResend) => return lost,
            Some(fault) if printer.suffer_lasting(fault) => {
                self.logins.retain(|_| fault != Fault::Reboot);
                return lost;
            }
            Some(Fault::Pause) => printer.pause_by_itself(),
            Some(Fault::LoseOk | Fault::Corrupt | Fault::Runout) | None => {}
            Some(_) => self.logins.clear(),
        }
        printer.receive(format!("{text}\n").as_bytes());
        if fault == Some(Fault::LoseOk) { lost } else { taken(printer) }
    }
}

fn upload(printer: &mut Printer, mut request: WebRequest<'_>) -> bool {
    let fault = printer.injector.choose(request.url.as_bytes(), 0);
    if matches!(fault, Some(Fault::Corrupt | Fault::EndlessResend)) && !request.body.is_empty() {
        printer.injector.flip_bit(&mut request.body);
    }
    let crc = Crc::<u32>::new(&CRC_32_ISO_HDLC).checksum(&request.body);
    let is_whole = request.parameter("crc32").is_none_or(|stated| u32::from_str_radix(&stated, 16) == Ok(crc));
    let name = request.parameter("name").filter(|_| is_whole);
    name.map(|name| printer.files.insert(super::file_key(&name), request.body)).is_some()
}
