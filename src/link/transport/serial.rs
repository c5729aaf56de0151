//! A serial port or a pty, held exclusively.

use super::{Transport, duration, read_some};
use crate::{Error, Result};
use serialport::{ClearBuffer, ErrorKind, SerialPort};
use std::io::{self, Write};
use std::time::Instant;

pub struct Serial {
    port: Box<dyn SerialPort>,
    opened: Instant,
    timeout: f64,
}

impl Serial {
    pub fn open(path: &str, baud: u32, timeout: f64) -> Result<Self> {
        // A pty has no speed. On macOS it refuses one, and 0 tells the crate to set none.
        let baud = if cfg!(target_os = "macos") && is_pty(path) { 0 } else { baud };
        let mut port = serialport::new(path, baud).open_native().map_err(|error| explain(path, &error))?;
        // Windows leaves DTR down, and many USB boards say nothing until it rises. A pty has no such line.
        let _ = port.write_data_terminal_ready(true);
        #[cfg(unix)]
        let port = keep_dtr_up(port, baud).map_err(|error| explain(path, &error))?;
        // Whatever is waiting was said to an earlier host. A port that cannot drop it is still usable.
        let _ = port.clear(ClearBuffer::Input);
        Ok(Self { port: Box::new(port), opened: Instant::now(), timeout })
    }
}

fn is_pty(path: &str) -> bool {
    std::fs::canonicalize(path).is_ok_and(|device| device.to_string_lossy().starts_with("/dev/ttys"))
}

/// Many boards reset when DTR rises. If it stays up when the port is closed, the next command to open
/// the port finds the printer still homed.
#[cfg(unix)]
fn keep_dtr_up(mut port: serialport::TTYPort, baud: u32) -> serialport::Result<serialport::TTYPort> {
    use nix::sys::termios::{ControlFlags, SetArg, tcgetattr, tcsetattr};
    use std::os::fd::{AsRawFd, BorrowedFd};
    // SAFETY: `port` owns the descriptor and outlives this borrow of it.
    let descriptor = unsafe { BorrowedFd::borrow_raw(port.as_raw_fd()) };
    if let Some(mut settings) = tcgetattr(descriptor).ok().filter(|now| now.control_flags.contains(ControlFlags::HUPCL))
    {
        settings.control_flags.remove(ControlFlags::HUPCL);
        // Failure costs only a reset. The old interface knows no rate such as 250000, so that is set again.
        let _ = tcsetattr(descriptor, SetArg::TCSANOW, &settings);
        port.set_baud_rate(baud)?;
    }
    Ok(port)
}

fn explain(path: &str, error: &serialport::Error) -> Error {
    let advice = match error.kind() {
        ErrorKind::Io(io::ErrorKind::NotFound) => "is the printer plugged in? `send --list-ports` shows the ports",
        ErrorKind::Io(io::ErrorKind::PermissionDenied) => "join the group that owns it, which is often `dialout`",
        ErrorKind::NoDevice => "is it in use by another program, such as a slicer or another `send`?",
        _ => "is it a serial port? A network printer is tcp://HOST:PORT or http://HOST",
    };
    Error::refused(format!("cannot open {path}: {error}; {advice}"))
}

impl Transport for Serial {
    fn now(&self) -> f64 {
        self.opened.elapsed().as_secs_f64()
    }

    fn write(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.port.set_timeout(duration(self.timeout))?;
        self.port.write_all(bytes)
    }

    fn read(&mut self, bytes: &mut Vec<u8>, seconds: f64) -> io::Result<()> {
        self.port.set_timeout(duration(seconds))?;
        read_some(&mut self.port, bytes).map_err(|error| match error.kind() {
            io::ErrorKind::BrokenPipe => io::Error::other("the device has gone"),
            _ => error,
        })
    }
}
