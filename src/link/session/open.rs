//! Opening a port, and finding out what is on it.

use super::{Backlog, Evidence, Session};
use crate::firmware::WebApi;
use crate::gcode::{Firmware, Interpreter};
use crate::link::channel::{Channel, Monitor, Web, Wire};
use crate::link::outputs::Outputs;
use crate::link::protocol::{Checksum, Failure, Reply};
use crate::link::transcript::Transcript;
use crate::link::transport::{Serial, Tcp};
use crate::link::{Address, Controls, Transport};
use crate::store::profile::{Profile, link::Link, machine::Travel};
use crate::{Error, Result};
use std::path::PathBuf;
use std::sync::Arc;

#[derive(Debug, Clone)]
pub struct Options {
    /// The dialect to assume if `M115` does not say.
    pub firmware: Firmware,
    pub link: Link,
    pub travel: Option<Travel>,
    /// The commands that close the profile's valve or raise its pen.
    pub tool_off: Vec<String>,
    /// Where to write a transcript.
    pub log: Option<PathBuf>,
    pub controls: Arc<Controls>,
}

impl Options {
    pub fn new(profile: &Profile, firmware: Firmware) -> Self {
        Self {
            firmware,
            link: profile.link.clone(),
            travel: profile.travel,
            tool_off: tool_off(profile),
            log: None,
            controls: Arc::default(),
        }
    }

    fn monitor(&self) -> Result<Monitor> {
        Ok(Monitor::new(self.controls.clone(), self.log.as_deref().map(Transcript::create).transpose()?))
    }

    fn wire(&self, transport: impl Transport + 'static) -> Wire {
        let checksum = if self.link.crc { Checksum::Crc16 } else { Checksum::Xor };
        Wire::new(Box::new(transport), self.firmware, self.link.timeout, checksum)
    }
}

fn tool_off(profile: &Profile) -> Vec<String> {
    let latency = &profile.latency;
    let devices = latency.off_code.iter().chain(latency.tools.iter().filter_map(|tool| tool.off_code.as_ref()));
    let codes = profile.tool.codes().map(|(_, off)| off).into_iter().chain(devices.map(String::as_str));
    // A laser's inline power, such as `S0`, is no command by itself.
    let is_power = |code: &str| {
        code.strip_prefix("G1")
            .unwrap_or(code)
            .trim()
            .strip_prefix('S')
            .is_some_and(|level| level.parse::<f64>().is_ok())
    };
    codes.map(|code| if is_power(code) { "M5" } else { code }).map(String::from).collect()
}

impl Default for Options {
    fn default() -> Self {
        Self::new(&Profile::default(), Firmware::default())
    }
}

/// What a printer says of itself.
#[derive(Debug, Clone, PartialEq)]
pub struct Identity {
    /// The dialect that it is spoken to in.
    pub firmware: Firmware,
    /// Its firmware's name and version, if `M115` gave them.
    pub name: Option<String>,
    /// Whether the board started while we connected, so that it is not homed.
    pub just_booted: bool,
    pub(super) is_locked: bool,
    capabilities: Vec<(String, bool)>,
}

impl Identity {
    fn from_m115(lines: &[String], assumed: Firmware, just_booted: bool) -> Self {
        let name = lines.iter().find_map(|line| line.split_once("FIRMWARE_NAME:")).map(|(_, fields)| {
            // The fields after the name and the version are of no use here.
            let fields = fields.replace("FIRMWARE_VERSION:", "");
            let is_label =
                |word: &str| word.split_once(':').is_some_and(|(label, _)| label.starts_with(char::is_uppercase));
            fields
                .split_whitespace()
                .take_while(|word| !is_label(word) && !word.starts_with('('))
                .collect::<Vec<_>>()
                .join(" ")
        });
        let firmware = name.as_deref().map_or(assumed, |name| assumed.corrected_by_m115(name, &lines.concat()));
        let capability = |line: &String| {
            let (name, value) = line.strip_prefix("Cap:")?.split_once(':')?;
            Some((name.to_owned(), value.trim() != "0"))
        };
        let is_locked = lines.iter().any(|line| Reply::parse(line) == Reply::Locked);
        Self { firmware, name, just_booted, is_locked, capabilities: lines.iter().filter_map(capability).collect() }
    }

    /// What a `Cap:` line said, such as for `ARCS`.
    pub fn has(&self, capability: &str) -> Option<bool> {
        self.capabilities.iter().find(|(name, _)| name == capability).map(|&(_, has)| has)
    }
}

impl Session {
    /// Opens the port, waits for the printer to listen, and asks what it is. Nothing moves.
    pub fn open(address: &Address, options: Options) -> Result<Self> {
        let monitor = options.monitor()?;
        let channel = Self::reach(address, &options)?;
        Self::start(channel, monitor, options, address.to_string())
    }

    /// Writes an unnumbered `M112`, without waiting for the printer to listen.
    pub fn emergency_stop(address: &Address, options: &Options) -> Result<()> {
        let mut monitor = options.monitor()?;
        let mut channel = Self::reach(address, options)?;
        if !channel.blurt("M112", &mut monitor) {
            // It may want a login first.
            let connected = channel.connect(&mut monitor);
            if !matches!(connected, Err(Failure::Halted(_))) && !channel.blurt("M112", &mut monitor) {
                return Err(Error::refused(format!("{address} did not confirm M112; use the printer's own switch")));
            }
        }
        Ok(())
    }

    fn reach(address: &Address, options: &Options) -> Result<Box<dyn Channel>> {
        let link = &options.link;
        let password = link.password.as_ref().map(|password| password.0.clone());
        Ok(match address {
            Address::Serial(path) => Box::new(options.wire(Serial::open(path, link.baud, link.timeout)?)),
            Address::Tcp(host) => Box::new(options.wire(Tcp::open(host, link.timeout)?).with_login(password)),
            Address::Http(host) => Box::new(Web::new(host, password, link.timeout, link.long_timeout)),
            Address::Virtual => return Err(Error::usage("no printer is at the address `virtual` until one is made")),
        })
    }

    /// Opens a session on a transport of the caller's.
    pub fn over(transport: impl Transport + 'static, name: &str, options: Options) -> Result<Self> {
        Self::start(Box::new(options.wire(transport)), options.monitor()?, options, name.into())
    }

    fn start(mut channel: Box<dyn Channel>, mut monitor: Monitor, options: Options, name: String) -> Result<Self> {
        let identity = identify(&mut *channel, &mut monitor, options.firmware).map_err(|failure| {
            let cause = match failure {
                Failure::Disconnected(cause) => format!("cannot talk to {name}: {cause}; is the printer on?"),
                Failure::Abandoned | Failure::Emergency => "stopped before anything was sent".into(),
                failure => explain(&failure, &name, &options),
            };
            monitor.log(channel.now(), '#', cause.as_bytes());
            Error::refused(cause)
        })?;
        monitor.heard = Default::default();
        Ok(Self {
            model: Interpreter::new(identity.firmware),
            outputs: Outputs::default(),
            backlog: Backlog::new(identity.firmware),
            evidence: Evidence::default(),
            has_moved: false,
            has_sent_spline: false,
            reports_unasked: false,
            progress: [0].into(),
            failure: None,
            file_error: None,
            channel,
            monitor,
            options,
            name,
            identity,
        })
    }
}

fn identify(channel: &mut dyn Channel, monitor: &mut Monitor, assumed: Firmware) -> Result<Identity, Failure> {
    let lines = channel.connect(monitor)?;
    let assumed = if channel.as_web().is_some() { WebApi::Duet.firmware() } else { assumed };
    let identity = Identity::from_m115(&lines, assumed, monitor.saw_boot);
    channel.set_firmware(identity.firmware, monitor)?;
    Ok(identity)
}

/// A failure in the user's terms.
pub(super) fn explain(failure: &Failure, port: &str, options: &Options) -> String {
    const PASSWORD: &str = "set GPLUMB_PASSWORD, or `link.password` in the profile";
    let timeout = options.link.timeout;
    let baud = options.link.baud;
    match failure {
        Failure::NoGreeting { .. } if port.contains("://") => format!("no answer from {port}; is it a printer?"),
        Failure::NoGreeting { noise } => format!(
            "{} from {port} at {baud} baud; is the printer on and not halted, and --baud right (often 115200 or 250000)?",
            if *noise { "only noise" } else { "no answer" }
        ),
        Failure::Occupied => "the printer is busy with an earlier command; wait for it, or reset the printer".into(),
        Failure::NeedsPassword => format!("{port} asks for a password; {PASSWORD}"),
        Failure::WrongPassword => format!("{port} refused the password; {PASSWORD}"),
        Failure::Silent => {
            format!(
                "the printer stopped answering, and the timeout of {timeout} s ran out; check the printer and its cable"
            )
        }
        Failure::EndlessResend => {
            "the printer keeps asking for a resend of the same line; check the cable and --baud".into()
        }
        Failure::OutOfStep(number) => {
            format!(
                "the printer asks for a resend of N{number}, which is out of turn; is another program sending to it?"
            )
        }
        Failure::Rebooted => "the printer restarted (reboot), and has lost its position".into(),
        Failure::Locked => {
            "the printer is locked, and runs nothing; unlock it at its panel, or with `send --command 'M511 P...'`"
                .into()
        }
        Failure::Halted(message) => format!("the printer halted: {message}; mend the cause and reset it"),
        Failure::Disconnected(cause) => format!("lost the connection to {port}: {cause}"),
        Failure::Abandoned => options.controls.stop_cause().map_or("stopped".into(), |cause| cause.to_string()),
        Failure::Emergency => "emergency stop: M112 was sent; reset the printer before it is used again".into(),
    }
}
