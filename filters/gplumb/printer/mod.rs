//! `gplumb printer`

mod http;
mod lines;
#[cfg(unix)]
mod pty;
mod running;
mod wait;

use clap::{ValueEnum, ValueHint};
use gplumb::command::args::{self, ProfileArgs};
use gplumb::firmware::WebApi;
use gplumb::gcode::statements::Statements;
use gplumb::motion::firmware::Settings;
use gplumb::sim::printer::{Behaviour, Config, Fault, Faults, Trigger, WebConfig};
use gplumb::store::profile::Profile;
use gplumb::{Error, Result};
use running::Running;
use std::path::PathBuf;

/// Serve a virtual printer, to try a Makefile or another host without a machine
///
/// It answers as stock Marlin, one of its forks or RepRapFirmware (RRF) does, on a pty or on a port of this computer's loopback
/// address. It prints what to give `send --port`, and runs until Ctrl-C. For one job with no faults,
/// `send --port virtual` needs no server. As RRF on TCP or HTTP, it asks for $GPLUMB_PASSWORD if that is set.
#[derive(clap::Args)]
#[command(after_long_help = "Examples:
  gplumb printer --pty /tmp/printer &
      Serve Marlin, for `send --port /tmp/printer part.gcode` or any other host.
  gplumb printer --tcp 2323 --firmware rrf --fault-rate 0.01 --seed 7 --record ran.gcode
      Serve RRF with a fault on one line in a hundred, and keep what ran.
  gplumb printer --http 8080 --speed 10
      Serve RRF's web interface, with moves and heating at ten times real speed.
  gplumb printer --pty /tmp/printer --fail reboot --after 500
      See what a script does when the printer restarts in mid-job.")]
pub struct Args {
    /// Serve on a pty, which is the default; with LINK, also make a symbolic link to it
    #[arg(long, value_name = "LINK", group = "place", value_hint = ValueHint::FilePath)]
    pty: Option<Option<PathBuf>>,

    /// Serve raw TCP, or RRF's Telnet, on this port; 0 takes a free one
    #[arg(long, value_name = "PORT", group = "place")]
    tcp: Option<u16>,

    /// Serve RRF's HTTP interface on this port; 0 takes a free one
    #[arg(long, value_name = "PORT", group = "place")]
    http: Option<u16>,

    /// Let moves, heating and homing take time: 1 is real time [default: nothing takes time]
    #[arg(long, value_name = "FACTOR", value_parser = args::within(0.01, 1e6))]
    speed: Option<f64>,

    /// Write each command that ran to this file
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    record: Option<PathBuf>,

    /// Exit when the first host has gone
    #[arg(long)]
    once: bool,

    /// How the firmware differs from stock, comma-separated
    #[arg(long, value_name = "LIST", value_delimiter = ',')]
    with: Vec<Variant>,

    /// Restart whenever a host connects, and ignore it for this many seconds, as many boards do
    #[arg(long, value_name = "S", value_parser = args::within(0.0, 3600.0), conflicts_with = "http")]
    boot_delay: Option<f64>,

    /// As an MK3, have the user press Resume this many seconds after each M601 [default: never]
    #[arg(long, value_name = "S", value_parser = args::within(0.0, 1e6))]
    resume_after: Option<f64>,

    /// The share of lines that suffer a fault, from 0 to 1
    #[arg(long, value_name = "SHARE", default_value_t = 0.0, value_parser = args::within(0.0, 1.0))]
    #[arg(help_heading = "Faults")]
    fault_rate: f64,

    /// The faults to choose from, comma-separated [default: corrupt to noise]
    #[arg(long, value_name = "LIST", value_delimiter = ',', requires = "fault_rate", help_heading = "Faults")]
    faults: Vec<FaultName>,

    /// The same seed gives the same faults to the same lines
    #[arg(long, value_name = "N", default_value_t = 0, help_heading = "Faults")]
    seed: u64,

    /// Have this fault once; the names are those of --faults
    #[arg(long, value_name = "FAULT", hide_possible_values = true, help_heading = "Faults")]
    fail: Option<FaultName>,

    /// The moves that run before --fail strikes
    #[arg(long, value_name = "N", default_value_t = 10, requires = "fail", help_heading = "Faults")]
    after: u64,

    #[command(flatten, next_help_heading = None)]
    profile: ProfileArgs,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Variant {
    /// Spindle, pin, servo, probing and display commands, and cold extrusion
    Extras,
    /// `ok N7 P9 B1`
    AdvancedOk,
    /// M112 acts past a full queue
    EmergencyParser,
    /// `wait` each idle second
    Wait,
    /// Silence during long commands
    NoBusy,
    /// No G2 and G3
    NoArcs,
    /// A bare `ok` for M105, M114 and M115
    Terse,
    /// Marlin with a password, until M511
    Locked,
    /// The MK3's firmware 3.13, whose panel resumes without the host
    OldPanel,
    /// Over HTTP, a browser has the printer's page open
    Browser,
    /// Over HTTP, a single-board computer is in front of the Duet
    Sbc,
}

#[derive(Debug, Clone, Copy, ValueEnum)]
enum FaultName {
    /// A byte of the line changes
    Corrupt,
    /// The line never arrives
    LostLine,
    /// The line runs, and its `ok` never arrives
    LostOk,
    /// A resend request comes with no `ok`
    ResendWithoutOk,
    /// An error comes with no resend request
    ErrorWithoutResend,
    /// An unknown report follows the `ok`
    Report,
    /// Random bytes come before the `ok`
    Noise,
    /// An MK3 throws its planned lines away, and asks for them again
    Runout,
    /// The printer pauses by itself, and is resumed at its panel
    Pause,
    /// Every line from here on is corrupt
    EndlessResend,
    /// The board restarts
    Reboot,
    /// The firmware halts
    Halt,
    /// The printer goes silent
    Mute,
    /// The connection closes, and the server exits
    Unplug,
}

impl From<FaultName> for Fault {
    fn from(name: FaultName) -> Self {
        match name {
            FaultName::Corrupt => Fault::Corrupt,
            FaultName::LostLine => Fault::LoseLine,
            FaultName::LostOk => Fault::LoseOk,
            FaultName::ResendWithoutOk => Fault::ResendWithoutOk,
            FaultName::ErrorWithoutResend => Fault::ErrorWithoutResend,
            FaultName::Report => Fault::Report,
            FaultName::Noise => Fault::Noise,
            FaultName::Runout => Fault::Runout,
            FaultName::Pause => Fault::Pause,
            FaultName::EndlessResend => Fault::EndlessResend,
            FaultName::Reboot => Fault::Reboot,
            FaultName::Halt => Fault::Halt,
            FaultName::Mute => Fault::Mute,
            FaultName::Unplug => Fault::Unplug,
        }
    }
}

impl Args {
    fn config(&self, profile: &Profile) -> Result<Config> {
        let firmware = match (self.http, profile.firmware) {
            (Some(_), Some(firmware)) if !Behaviour::of(firmware).serves_http => {
                return Err(Error::usage("only RepRapFirmware has an HTTP interface; give --firmware rrf"));
            }
            (Some(_), firmware) => firmware.unwrap_or(WebApi::Duet.firmware()),
            (None, firmware) => firmware.unwrap_or_default(),
        };
        let faults = Faults {
            rate: self.fault_rate,
            kinds: self.faults.iter().map(|&name| name.into()).collect(),
            seed: self.seed,
            planned: self.fail.iter().map(|&name| (Trigger::AfterMoves(self.after), name.into())).collect(),
        };
        let has = |variant| self.with.contains(&variant);
        Ok(Config {
            firmware,
            timed: self.speed.map(|_| Settings::new(firmware, &profile.motion, &Statements::default())),
            extras: has(Variant::Extras),
            advanced_ok: has(Variant::AdvancedOk),
            emergency_parser: has(Variant::EmergencyParser),
            says_wait: has(Variant::Wait),
            no_busy: has(Variant::NoBusy),
            no_arcs: has(Variant::NoArcs),
            terse: has(Variant::Terse),
            locked: has(Variant::Locked),
            old_panel: has(Variant::OldPanel),
            pause_seconds: self.resume_after.map(|seconds| seconds * self.speed.unwrap_or(1.0)),
            native: self.http.is_some(),
            boot_delay: self.boot_delay.unwrap_or(0.0) * self.speed.unwrap_or(1.0),
            records_commands: self.record.is_some(),
            faults,
            ..Config::default()
        })
    }
}

pub fn run(args: &Args) -> Result<()> {
    let config = args.config(&args.profile.load()?)?;
    let password = std::env::var("GPLUMB_PASSWORD").ok();
    let password = password.filter(|password| !password.is_empty() && Behaviour::of(config.firmware).asks_for_password);
    let mut running = Running::new(config, args)?;
    let web = WebConfig {
        has_browser: args.with.contains(&Variant::Browser),
        is_emulated: args.with.contains(&Variant::Sbc),
    };
    match (args.tcp, args.http) {
        (Some(port), _) => lines::serve_tcp(&mut running, port, password.as_deref()),
        (_, Some(port)) => http::serve(&mut running, port, password, web),
        #[cfg(unix)]
        _ => pty::serve_pty(&mut running, args.pty.as_ref().and_then(Option::as_deref)),
        #[cfg(not(unix))]
        _ => Err(Error::usage("this system has no pty; give --tcp 0 or --http 0")),
    }?;
    running.summarise();
    Ok(())
}
