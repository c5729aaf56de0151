//! The profile's `link` section: how to reach the printer, and how to stop it.

use crate::store::ron_file;
use crate::{Error, Result};
use serde::{Deserialize, Serialize};
use std::fmt;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Link {
    /// A serial device, `tcp://HOST:PORT`, `http://HOST` or `virtual`.
    pub port: Option<String>,
    pub baud: u32,
    /// Seconds for which the printer may be silent, beyond what its queued moves take.
    pub timeout: f64,
    /// The same for heating, homing, probing, tool changes and macros.
    pub long_timeout: f64,
    pub password: Option<Password>,
    /// Lines carry a CRC-16 instead of the XOR checksum, for RRF with `M575 S4`.
    pub crc: bool,
    /// Whether the firmware has `G2` and `G3`, if `M115` does not say.
    pub arcs: Option<bool>,
    /// Commands that this build has, although the stock one lacks them.
    pub extra_commands: Vec<String>,
    /// Commands that replace the whole safe stop.
    pub safe_stop: Option<Vec<String>>,
    /// Millimetres that the safe stop and a resumed job lift the head.
    pub lift: f64,
    /// Commands at the start of a pause.
    pub pause: Vec<String>,
    /// Commands at its end, before the head is taken back.
    pub resume: Vec<String>,
}

impl Default for Link {
    fn default() -> Self {
        Self {
            port: None,
            baud: 115_200,
            timeout: 20.0,
            long_timeout: 1800.0,
            password: None,
            crc: false,
            arcs: None,
            extra_commands: Vec::new(),
            safe_stop: None,
            lift: 5.0,
            pause: Vec::new(),
            resume: Vec::new(),
        }
    }
}

/// A password, which debug output leaves out.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Password(pub String);

impl Password {
    pub fn from_environment() -> Option<Self> {
        std::env::var("GPLUMB_PASSWORD").ok().filter(|password| !password.is_empty()).map(Self)
    }
}

impl fmt::Debug for Password {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("(hidden)")
    }
}

impl Link {
    pub fn validate(&self) -> Result<()> {
        ron_file::positive("link.baud", self.baud.into())?;
        ron_file::positive("link.timeout", self.timeout)?;
        ron_file::positive("link.long_timeout", self.long_timeout)?;
        if !(0.0..=1000.0).contains(&self.lift) {
            return Err(Error::refused(format!("`link.lift` must be from 0 to 1000 mm, not {}", self.lift)));
        }
        if self.password.as_ref().is_some_and(|password| password.0.contains(char::is_control)) {
            return Err(Error::refused("the password has a line end or another control character in it"));
        }
        let mut commands = self.safe_stop.iter().flatten().chain(&self.pause).chain(&self.resume);
        match commands.find(|command| command.contains(char::is_control) || command.len() > 255) {
            Some(command) => Err(Error::refused(format!(
                "in `link`, {command:?} is not one line of G-code; give each command a string of its own"
            ))),
            None => Ok(()),
        }
    }
}
