//! Where a printer is.

use crate::{Error, Result};
use serialport::SerialPortType;
use std::fmt;
use std::str::FromStr;

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Address {
    Serial(String),
    /// `HOST:PORT`
    Tcp(String),
    /// `HOST` or `HOST:PORT`
    Http(String),
    Virtual,
}

const FORMS: &str = "a serial device, tcp://HOST:PORT, http://HOST or virtual";

impl FromStr for Address {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let Some((scheme, host)) = text.split_once("://") else {
            return match text {
                "" => Err(Error::usage(format!("the port is empty; give {FORMS}"))),
                "virtual" => Ok(Address::Virtual),
                _ => Ok(Address::Serial(text.into())),
            };
        };
        // The text is not quoted in these messages, since it may hold a password.
        if host.contains('@') {
            return Err(Error::usage("a password does not go in the port; set GPLUMB_PASSWORD or `link.password`"));
        }
        let host = host.trim_end_matches('/');
        let port = host.rsplit_once(':').map(|(_, port)| port).filter(|port| !port.ends_with(']'));
        let plain = host.chars().all(|c| c.is_ascii_alphanumeric() || ".-_:[]".contains(c));
        if host.is_empty() || host.starts_with(':') || !plain || port.is_some_and(|port| port.parse::<u16>().is_err()) {
            return Err(Error::usage(
                "after `://` the port takes only a host and a port number, such as duet.local:23",
            ));
        }
        match (scheme.to_ascii_lowercase().as_str(), port) {
            ("tcp" | "telnet", Some(_)) => Ok(Address::Tcp(host.into())),
            ("tcp" | "telnet", None) => Ok(Address::Tcp(format!("{host}:23"))),
            ("http", _) => Ok(Address::Http(host.into())),
            _ => Err(Error::usage(format!("`{scheme}://` is not supported; give {FORMS}"))),
        }
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Address::Serial(path) => f.write_str(path),
            Address::Tcp(host) => write!(f, "tcp://{host}"),
            Address::Http(host) => write!(f, "http://{host}"),
            Address::Virtual => f.write_str("virtual"),
        }
    }
}

/// A serial port that may have a printer on it.
#[derive(Debug, Clone, serde::Serialize)]
pub struct Candidate {
    pub port: String,
    pub description: String,
}

/// This computer's serial ports, those on USB first. None is opened.
pub fn candidates() -> Vec<Candidate> {
    // The listing panics without this folder, which some containers lack.
    if cfg!(target_os = "linux") && !std::path::Path::new("/sys/class/tty").is_dir() {
        return Vec::new();
    }
    let mut ports = serialport::available_ports().unwrap_or_default();
    ports.sort_by_key(|port| (!matches!(port.port_type, SerialPortType::UsbPort(_)), port.port_name.clone()));
    let describe = |kind: SerialPortType| match kind {
        SerialPortType::UsbPort(usb) => {
            let id = format!("(USB {:04x}:{:04x})", usb.vid, usb.pid);
            [usb.manufacturer, usb.product, Some(id)].into_iter().flatten().collect::<Vec<_>>().join(" ")
        }
        SerialPortType::BluetoothPort => "Bluetooth".into(),
        _ => "serial port".into(),
    };
    ports.into_iter().map(|port| Candidate { port: port.port_name, description: describe(port.port_type) }).collect()
}
