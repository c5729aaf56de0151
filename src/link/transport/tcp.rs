//! A raw TCP connection, which is also how RRF's Telnet is spoken to.

use super::{Transport, duration, read_some};
use crate::{Error, Result};
use std::io::{self, Write};
use std::net::{TcpStream, ToSocketAddrs};
use std::time::Instant;

pub struct Tcp {
    stream: TcpStream,
    opened: Instant,
    /// The read timeout in force, which takes a system call to change.
    waits: f64,
}

impl Tcp {
    pub fn open(host: &str, timeout: f64) -> Result<Self> {
        let stream = connect(host, timeout).map_err(|error| {
            Error::refused(format!(
                "cannot connect to tcp://{host}: {error}; is the printer on? RRF's Telnet is off until `M586 P2 S1`"
            ))
        })?;
        Ok(Self { stream, opened: Instant::now(), waits: 0.0 })
    }
}

fn connect(host: &str, timeout: f64) -> io::Result<TcpStream> {
    let mut attempt = Err(io::Error::other("the name has no address"));
    for address in host.to_socket_addrs()? {
        attempt = attempt.or_else(|_| TcpStream::connect_timeout(&address, duration(timeout)));
    }
    let stream = attempt?;
    stream.set_nodelay(true)?;
    stream.set_write_timeout(Some(duration(timeout)))?;
    Ok(stream)
}

impl Transport for Tcp {
    fn now(&self) -> f64 {
        self.opened.elapsed().as_secs_f64()
    }

    fn write(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.stream.write_all(bytes)
    }

    fn read(&mut self, bytes: &mut Vec<u8>, seconds: f64) -> io::Result<()> {
        if std::mem::replace(&mut self.waits, seconds) != seconds {
            self.stream.set_read_timeout(Some(duration(seconds)))?;
        }
        read_some(&mut self.stream, bytes)
    }
}
