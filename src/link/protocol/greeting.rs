//! Waiting for a printer to listen: it may be booting, asking for a password, or ready at once.

use super::{Checksum, Failure, Reply, frame};
use crate::firmware;

/// Seconds between hellos.
const RETRY: f64 = 1.0;

/// The silence after which a banner, or the answers to several hellos, are taken to be over.
const SETTLE: f64 = 0.25;

/// The same where nothing but one hello and its `ok` has passed.
const BRIEF_SETTLE: f64 = 0.02;

#[derive(Debug)]
pub struct Greeting {
    password: Option<String>,
    checksum: Checksum,
    hello_at: f64,
    done_at: Option<f64>,
    give_up_at: f64,
    hellos: u32,
    /// Hellos that a password prompt will have taken for wrong passwords.
    mistaken: u32,
    chatter: bool,
    logging_in: bool,
    /// What to report if it never gets going.
    trouble: Failure,
    output: Vec<u8>,
    outcome: Option<Result<(), Failure>>,
    /// Whether the board has just started, and so has lost its position.
    pub saw_boot: bool,
}

impl Greeting {
    /// The first hello goes out at `hello_at`, which leaves a Telnet server time to speak first.
    pub fn new(password: Option<String>, checksum: Checksum, hello_at: f64, give_up_at: f64) -> Self {
        Self {
            password,
            checksum,
            hello_at,
            done_at: None,
            give_up_at,
            hellos: 0,
            mistaken: 0,
            chatter: false,
            logging_in: false,
            trouble: Failure::NoGreeting { noise: false },
            output: Vec::new(),
            outcome: None,
            saw_boot: false,
        }
    }

    pub fn hear(&mut self, text: &str, reply: &Reply<'_>, now: f64) {
        let silent_mode =
            firmware::rows().filter_map(|row| row.protocol.silent_mode).find(|mode| text.contains(mode.sign));
        match *reply {
            _ if text.contains("enter your password") => self.log_in(),
            _ if text.contains("Invalid password") => match self.mistaken.checked_sub(1) {
                Some(left) => self.mistaken = left,
                None => self.outcome = Some(Err(Failure::WrongPassword)),
            },
            _ if text.contains("Log in successful") => {
                self.logging_in = false;
                self.hellos = 0;
                self.hello_at = now;
                self.trouble = Failure::NoGreeting { noise: false };
            }
            Reply::Ok(_) if self.hellos > 0 => {
                self.done_at = Some(now + if self.hellos > 1 || self.chatter { SETTLE } else { BRIEF_SETTLE });
            }
            Reply::Boot => {
                // What was sent before this may have been swallowed by the boot loader.
                self.saw_boot = true;
                self.chatter |= self.hellos > 0;
                self.done_at = None;
                self.hello_at = self.hello_at.min(now + 0.05);
            }
            Reply::Halted(message) => self.trouble = Failure::Halted(message.into()),
            Reply::Ok(_) | Reply::Rejected(_) | Reply::Resend(_) | Reply::Unknown(_) => self.chatter = true,
            _ if silent_mode.is_some() => {
                self.output.extend(silent_mode.iter().flat_map(|mode| mode.cure.bytes().chain([b'\n'])));
            }
            Reply::Busy | Reply::Temperatures { waiting: true, .. } => {
                // Hellos would pile up behind a command that an earlier host left running.
                self.trouble = Failure::Occupied;
                self.hello_at = self.hello_at.max(if self.hellos > 0 { now + 3.0 * RETRY } else { now });
            }
            _ if text.contains(char::REPLACEMENT_CHARACTER) && self.trouble == Failure::NoGreeting { noise: false } => {
                self.trouble = Failure::NoGreeting { noise: true };
            }
            _ => {}
        }
    }

    fn log_in(&mut self) {
        let Some(password) = &self.password else { return self.outcome = Some(Err(Failure::NeedsPassword)) };
        self.output.extend_from_slice(format!("{password}\n").as_bytes());
        self.logging_in = true;
        self.mistaken = self.hellos;
        self.trouble = Failure::WrongPassword;
        self.hello_at = f64::INFINITY;
    }

    /// When [`tick`](Self::tick) next has something to do.
    pub fn deadline(&self) -> f64 {
        self.done_at.unwrap_or(self.hello_at).min(self.give_up_at)
    }

    pub fn tick(&mut self, now: f64) {
        if self.outcome.is_some() || now < self.deadline() {
            return;
        }
        if self.done_at.is_some() {
            self.outcome = Some(Ok(()));
        } else if now >= self.give_up_at {
            self.outcome = Some(Err(self.trouble.clone()));
        } else {
            frame::push(&mut self.output, 0, b"M110 N0", self.checksum);
            self.hellos += 1;
            if self.hellos.is_multiple_of(4) {
                self.output.extend_from_slice(b"M115\n");
            }
            self.hello_at = now + RETRY;
        }
    }

    /// The bytes to write. The caller clears them.
    pub fn output(&mut self) -> &mut Vec<u8> {
        &mut self.output
    }

    /// Whether those are the password.
    pub fn is_secret(&self) -> bool {
        self.logging_in
    }

    pub fn take_outcome(&mut self) -> Option<Result<(), Failure>> {
        self.outcome.take()
    }
}
