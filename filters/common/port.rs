//! The flags of a command that talks to a printer.

use super::{args, report};
use crate::gcode::Firmware;
use crate::link::{self, Address, Notice, Options, Session};
use crate::send::{Connection, Simulation};
use crate::store::profile::{Profile, link::Password};
use crate::{Error, Result};
use clap::{Args, ValueHint};

#[derive(Debug, Clone, Args)]
pub struct PortArgs {
    /// The printer: a serial device, tcp://HOST:PORT, http://HOST or virtual [default: the profile's]
    ///
    /// A password for RepRapFirmware's Telnet or HTTP comes from $GPLUMB_PASSWORD or the profile.
    #[arg(short, long, value_name = "PORT", value_hint = ValueHint::FilePath, help_heading = "Printer")]
    pub port: Option<String>,

    /// The serial port's speed, such as 250000 [default: the profile's, or 115200]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..), help_heading = "Printer")]
    pub baud: Option<u32>,

    /// Give up on a printer that is silent for this many seconds [default: the profile's, or 20]
    ///
    /// Queued moves, dwells, heating and homing get their own time on top, and `busy` starts the count again. A lost
    /// line or `ok` is looked into within 2.5 s, whatever the timeout.
    #[arg(long, value_name = "S", value_parser = args::positive, help_heading = "Printer")]
    pub timeout: Option<f64>,
}

impl PortArgs {
    /// Whether a flag or the profile names a port.
    pub fn is_given(&self, profile: &Profile) -> bool {
        self.port.is_some() || profile.link.port.is_some()
    }

    /// The port. If none is named, the error lists the candidates.
    pub fn address(&self, profile: &Profile) -> Result<Address> {
        if let Some(port) = self.port.as_ref().or(profile.link.port.as_ref()) {
            return port.parse();
        }
        let found = link::candidates().into_iter().map(|port| format!("\n  {}  {}", port.port, port.description));
        Err(Error::usage(format!(
            "no port is given; choose one with --port, or as `link.port` in the profile:{}\n  \
             tcp://HOST:PORT or http://HOST  a printer on the network\n  virtual  a simulated printer",
            found.collect::<String>()
        )))
    }

    /// The session's options, from the flags, the environment and the profile.
    pub fn options(&self, profile: &Profile, firmware: Firmware) -> Result<Options> {
        let mut options = Options::new(profile, firmware);
        let link = &mut options.link;
        link.baud = self.baud.unwrap_or(link.baud);
        link.timeout = self.timeout.unwrap_or(link.timeout);
        link.password = Password::from_environment().or(link.password.take());
        link.validate()?;
        Ok(options)
    }

    /// Opens the port. The session's warnings go to stderr.
    pub fn open(&self, profile: &Profile) -> Result<Session> {
        let firmware = profile.firmware.unwrap_or_default();
        let options = self.options(profile, firmware)?;
        Ok(connect(&self.address(profile)?, options, Simulation::new(profile, firmware))?.session)
    }
}

/// Opens a port. The session's warnings go to stderr.
pub fn connect(address: &Address, options: Options, simulation: Simulation) -> Result<Connection> {
    let mut connection = Connection::open(address, options, simulation)?;
    connection.session.watch(|notice| tell(&notice));
    Ok(connection)
}

pub fn tell(notice: &Notice) {
    match notice {
        Notice::Note(note) => report::say(note),
        Notice::Warning(warning) => report::warn(warning),
        Notice::Temperatures(_) => {}
    }
}
