//! A session with a real printer or with the virtual one.

use crate::Result;
use crate::gcode::Firmware;
use crate::gcode::statements::Statements;
use crate::link::{Address, Options, Pace, Session};
use crate::motion::firmware::Settings;
use crate::sim::printer::{Config, SharedPrinter, VirtualPort};
use crate::store::profile::Profile;

/// What the address `virtual` is.
#[derive(Debug, Clone)]
pub struct Simulation {
    pub printer: Config,
    pub pace: Pace,
}

impl Simulation {
    /// A printer with the profile's limits, whose moves take simulated time.
    pub fn new(profile: &Profile, firmware: Firmware) -> Self {
        let timed = Some(Settings::new(firmware, &profile.motion, &Statements::default()));
        Self {
            printer: Config { firmware, timed, extras: true, pause_seconds: Some(0.0), ..Config::default() },
            pace: Pace::Simulated,
        }
    }
}

pub struct Connection {
    pub session: Session,
    /// The virtual printer, if that is what the session is with.
    pub simulated: Option<SharedPrinter>,
}

impl Connection {
    /// Opens the port, waits for the printer to listen, and asks what it is. Nothing moves.
    pub fn open(address: &Address, options: Options, simulation: Simulation) -> Result<Self> {
        if *address != Address::Virtual {
            return Ok(Self { session: Session::open(address, options)?, simulated: None });
        }
        let printer = SharedPrinter::new(simulation.printer);
        let port = match simulation.pace {
            Pace::RealTime => VirtualPort::in_real_time(printer.clone()),
            Pace::Simulated => VirtualPort::new(printer.clone()),
        };
        let session = Session::over(port, &address.to_string(), options)?;
        Ok(Self { session, simulated: Some(printer) })
    }

    /// Sends `M112`, without waiting for the printer to listen. The virtual printer has nothing running to stop.
    pub fn emergency_stop(address: &Address, options: &Options) -> Result<()> {
        if *address == Address::Virtual { Ok(()) } else { Session::emergency_stop(address, options) }
    }
}
