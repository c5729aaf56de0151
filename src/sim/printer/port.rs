//! The virtual printer as a port.

use super::{Config, Printer};
use crate::link::{Pace, Transport};
use std::io;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

/// A virtual printer that can be looked at while a session drives it.
#[derive(Debug, Clone)]
pub struct SharedPrinter(Arc<Mutex<Printer>>);

impl SharedPrinter {
    pub fn new(config: Config) -> Self {
        Self(Arc::new(Mutex::new(Printer::new(config))))
    }

    /// Let go of it before the session's next call.
    pub fn lock(&self) -> MutexGuard<'_, Printer> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

#[derive(Debug)]
pub struct VirtualPort {
    printer: SharedPrinter,
    /// The wall time at the printer's time 0, if waits take real time.
    epoch: Option<Instant>,
}

impl VirtualPort {
    /// A port on which time is simulated: it jumps to the end of each wait.
    pub fn new(printer: SharedPrinter) -> Self {
        Self { printer, epoch: None }
    }

    /// A port on which time is the wall's. The printer must be new.
    pub fn in_real_time(printer: SharedPrinter) -> Self {
        Self { printer, epoch: Some(Instant::now()) }
    }
}

impl Transport for VirtualPort {
    fn now(&self) -> f64 {
        self.epoch.map_or_else(|| self.printer.lock().now(), |epoch| epoch.elapsed().as_secs_f64())
    }

    fn pace(&self) -> Pace {
        if self.epoch.is_some() { Pace::RealTime } else { Pace::Simulated }
    }

    fn write(&mut self, bytes: &[u8]) -> io::Result<()> {
        let now = self.now();
        let mut printer = self.printer.lock();
        printer.advance(now);
        printer.receive(bytes);
        Ok(())
    }

    fn read(&mut self, bytes: &mut Vec<u8>, seconds: f64) -> io::Result<()> {
        let start = bytes.len();
        let mut time = self.now();
        // Rounding must not leave simulated time standing just short of a deadline.
        let end = time + seconds.max(1e-6);
        loop {
            let mut printer = self.printer.lock();
            printer.advance(time);
            printer.take_output(bytes);
            if bytes.len() > start || time >= end {
                return Ok(());
            }
            if printer.is_unplugged() {
                return Err(io::Error::other("the device has gone"));
            }
            time = printer.next_event().map_or(end, |event| event.min(end));
            drop(printer);
            if self.epoch.is_some() {
                std::thread::sleep(Duration::from_secs_f64((time - self.now()).max(0.0)));
            }
        }
    }
}
