//! Byte streams to a printer, each with its clock.

mod serial;
mod tcp;

pub(super) use serial::Serial;
pub(super) use tcp::Tcp;

use std::io;
use std::time::Duration;

/// How a clock goes.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Pace {
    RealTime,
    /// It jumps to the end of each wait.
    Simulated,
}

pub trait Transport: Send {
    /// Seconds since it was opened.
    fn now(&self) -> f64;

    fn pace(&self) -> Pace {
        Pace::RealTime
    }

    fn write(&mut self, bytes: &[u8]) -> io::Result<()>;

    /// Waits up to `seconds` for bytes, and appends them. A signal may end the wait early.
    fn read(&mut self, bytes: &mut Vec<u8>, seconds: f64) -> io::Result<()>;
}

/// A socket takes a timeout of zero to mean none.
pub(super) fn duration(seconds: f64) -> Duration {
    Duration::from_secs_f64(seconds.clamp(1e-6, 1e9))
}

/// One read from a stream that has a timeout.
fn read_some(stream: &mut dyn io::Read, bytes: &mut Vec<u8>) -> io::Result<()> {
    use io::ErrorKind::{Interrupted, TimedOut, WouldBlock};
    let mut buffer = [0; 2048];
    match stream.read(&mut buffer) {
        Ok(0) => return Err(io::Error::other("the other end closed it")),
        Ok(count) => bytes.extend_from_slice(&buffer[..count]),
        Err(error) if matches!(error.kind(), TimedOut | WouldBlock | Interrupted) => {}
        Err(error) => return Err(error),
    }
    Ok(())
}
