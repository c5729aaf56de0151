//! RepRapFirmware's HTTP interface to a virtual printer, without the sockets.

use super::{Fault, Power, Printer};
use crc::{CRC_32_ISO_HDLC, Crc};
use percent_encoding::percent_decode_str;
use serde_json::json;

const INPUT_BYTES: usize = 256;
const MOST_LOGINS: usize = 8;

/// A login lapses after this many idle seconds.
const LOGIN_SECONDS: f64 = 8.0;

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

#[derive(Debug, Default)]
pub struct WebServer {
    password: Option<String>,
    /// Each login's key, which is 0 for a client that asked for none, and when it was last used.
    logins: Vec<(u32, f64)>,
    last_key: u32,
    replies: Vec<u8>,
    reply_count: u64,
}

impl WebServer {
    /// The printer that it serves must be RRF in its native mode.
    pub fn new(password: Option<String>) -> Self {
        Self { password, ..Self::default() }
    }

    /// The status and the body of the answer; `None` if the printer is not there to give one.
    pub fn answer(&mut self, printer: &mut Printer, request: WebRequest<'_>) -> Option<(u16, String)> {
        if matches!(printer.power, Power::Gone | Power::Booting(_)) {
            return None;
        }
        self.collect_replies(printer);
        self.logins.retain(|&(_, used)| request.time - used < LOGIN_SECONDS);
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
            "/rr_reply" => String::from_utf8_lossy(&std::mem::take(&mut self.replies)).into(),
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

    fn collect_replies(&mut self, printer: &mut Printer) {
        let before = self.replies.len();
        printer.take_output(&mut self.replies);
        self.reply_count += u64::from(self.replies.len() > before);
        self.replies.drain(..self.replies.len().saturating_sub(MOST_REPLY_BYTES));
    }

    fn connect(&mut self, request: &WebRequest<'_>) -> String {
        if self.password.is_some() && request.parameter("password") != self.password {
            return json!({ "err": 1 }).to_string();
        }
        self.last_key += 1;
        let key = if request.parameter("sessionKey").as_deref() == Some("yes") { self.last_key } else { 0 };
        self.logins.retain(|&(known, _)| known != key);
        if self.logins.len() == MOST_LOGINS {
            return json!({ "err": 2 }).to_string();
        }
        self.logins.push((key, request.time));
        json!({ "err": 0, "sessionTimeout": 8000, "boardType": "virtual", "apiLevel": 2, "sessionKey": key })
            .to_string()
    }

    /// A lost request and a lost answer look alike to the client. Only an upload can be corrupted, and
    /// the other passing faults end the login.
    fn take_gcode(&mut self, printer: &mut Printer, text: &str) -> Option<(u16, String)> {
        let free = |printer: &Printer| INPUT_BYTES.saturating_sub(printer.input.len());
        if text.is_empty() {
            return Some((200, json!({ "buff": free(printer) }).to_string()));
        }
        if text.len() >= free(printer) {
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
            Some(Fault::LoseOk | Fault::Corrupt) | None => {}
            Some(_) => self.logins.clear(),
        }
        printer.receive(format!("{text}\n").as_bytes());
        if fault == Some(Fault::LoseOk) { lost } else { Some((200, json!({ "buff": free(printer) }).to_string())) }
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
