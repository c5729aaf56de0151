//! `send`: stream a job to a printer.

mod checked;
mod display;
mod follow;
mod keys;
mod single;
mod stream;
mod summary;

use clap::{Parser, ValueHint};
use gplumb::Result;
use gplumb::command::filter::InputArgs;
use gplumb::command::port::{self, PortArgs};
use gplumb::command::signals;
use gplumb::firmware::WebApi;
use gplumb::gcode::Firmware;
use gplumb::link::job::{Arcs, Delivery, JobOptions};
use gplumb::link::{Address, Options, Pace};
use gplumb::send::{Connection, Simulation};
use gplumb::store::profile::Profile;
use std::path::PathBuf;
use std::process::ExitCode;

/// Send a job to Marlin or RepRapFirmware (RRF), every line exactly once
///
/// It reads and checks the whole input before it opens the port, and returns when motion has ended. If it cannot go on,
/// it runs the safe stop, names the last line known to have run, and exits with 1. The computer has to stay on and
/// connected for the whole job, unless --upload hands the job to the printer.
///
/// Press p to pause and r to resume. Ctrl-C runs the safe stop, and a second Ctrl-C sends the emergency stop M112.
#[derive(Parser)]
#[command(
    name = "send",
    version,
    after_long_help = "Examples:
  send --port /dev/ttyUSB0 --baud 250000 --log print.log part.gcode
      Print a file, and keep a transcript.
  cat part.gcode | vision-xform | smooth | send
      Print the end of a pipeline on the profile's printer. Nothing moves if a stage fails.
  send --port virtual part.gcode
      Try a job without a machine.
  send --port /dev/ttyUSB0 --from-line 5120 part.gcode
      Heat up again, and carry on with a job that was stopped.
  send --port http://duet.local --upload part.gcode
      Have RepRapFirmware run the job from its own card.
  vision track > poses & send --follow poses part.gcode
      Print on a target that moves.
  send --port /dev/ttyUSB0 --command M503
      Print the firmware's settings."
)]
struct Cli {
    #[command(flatten)]
    input: InputArgs,

    #[command(flatten)]
    port: PortArgs,

    /// List the serial ports, and open none
    #[arg(long, conflicts_with_all = ["file", "command", "dry_run", "stream", "upload"], display_order = 13)]
    list_ports: bool,

    /// Only check the job; no port is opened
    #[arg(short = 'n', long, display_order = 20)]
    dry_run: bool,

    /// Send lines as they arrive. A bad line or a broken pipeline then stops a job that has begun
    #[arg(long, conflicts_with_all = ["upload", "from_line"], display_order = 21)]
    stream: bool,

    /// Store the job on RRF's card, check its CRC-32 and run it there; needs an http:// port
    ///
    /// Only in a file does RRF keep fan and valve commands in step with motion. A file of the same name is replaced.
    #[arg(long, display_order = 22)]
    upload: bool,

    /// Return as soon as the uploaded job has started
    #[arg(long, requires = "upload", display_order = 23)]
    no_wait: bool,

    /// Send this line and print the reply; give it again for more lines
    #[arg(short, long, value_name = "GCODE", display_order = 24)]
    #[arg(conflicts_with_all = ["file", "stream", "upload", "from_line", "dry_run"])]
    command: Vec<String>,

    /// Resume at this line of the file, with modes, temperatures, E and position restored
    ///
    /// It heats, lifts, homes X and Y if the job did, and comes down on the place from above. It never homes Z.
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..), display_order = 30)]
    from_line: Option<u64>,

    /// The nozzle's present height, for resuming on a printer that was reset
    #[arg(long, value_name = "MM", requires = "from_line", allow_hyphen_values = true, display_order = 31)]
    #[arg(value_parser = gplumb::command::args::within(-1000.0, 10_000.0))]
    head_z: Option<f64>,

    /// Send arcs as chords [default: only if M115 says that the firmware has no arcs]
    #[arg(long, conflicts_with = "upload", display_order = 40)]
    no_arcs: bool,

    /// Keep a timed transcript of all that is sent and heard
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath, display_order = 41)]
    log: Option<PathBuf>,

    /// Print the summary, the ports or the reply as JSON on stdout
    #[arg(long, display_order = 42)]
    json: bool,

    #[command(flatten)]
    following: follow::Args,
}

impl Cli {
    fn options(&self, profile: &Profile, firmware: Firmware) -> Result<Options> {
        if let (Some(log), Some(job)) = (&self.log, self.input.path())
            && log.canonicalize().is_ok_and(|log| job.canonicalize().is_ok_and(|job| job == log))
        {
            return Err(gplumb::Error::usage("--log names the job itself, and would overwrite it"));
        }
        Ok(Options { log: self.log.clone(), ..self.port.options(profile, firmware)? })
    }

    /// Opens the port. From here on a signal stops the machine instead of the process.
    fn open(&self, address: &Address, profile: &Profile, firmware: Firmware) -> Result<Connection> {
        let options = self.options(profile, firmware)?;
        let mut simulation = Simulation::new(profile, firmware);
        if self.following.follow.is_some() {
            simulation.pace = Pace::RealTime;
        } else {
            simulation.printer.timed = None;
        }
        signals::catch(&options.controls)?;
        port::connect(address, options, simulation)
    }

    fn job_options(&self) -> JobOptions {
        let delivery = match self.following.follow {
            _ if self.upload => Delivery::File,
            Some(_) => Delivery::Followed,
            None => Delivery::Lines,
        };
        let arcs = if self.no_arcs { Arcs::AsChords } else { Arcs::IfKnown };
        JobOptions { delivery, arcs, from_line: self.from_line, head_z: self.head_z }
    }
}

fn run(cli: &Cli) -> Result<()> {
    if cli.list_ports {
        return single::list_ports(cli.json);
    }
    let mut profile = cli.input.profile.load()?;
    cli.following.apply(&mut profile);
    let address = (!cli.dry_run || cli.port.is_given(&profile)).then(|| cli.port.address(&profile)).transpose()?;
    if cli.upload && !matches!(address, None | Some(Address::Http(_))) {
        return Err(gplumb::Error::usage("--upload needs RepRapFirmware's web interface: --port http://HOST"));
    }
    if cli.upload || matches!(address, Some(Address::Http(_))) {
        profile.firmware = Some(WebApi::Duet.firmware());
    }
    match address.filter(|_| !cli.dry_run) {
        None => checked::check(cli, &profile),
        Some(address) if !cli.command.is_empty() => single::commands(cli, &profile, &address),
        Some(address) if cli.stream => stream::send(cli, &profile, &address),
        Some(address) => checked::send(cli, &profile, &address),
    }
}

fn main() -> ExitCode {
    gplumb::command::main(&[], |cli: Cli| run(&cli))
}
