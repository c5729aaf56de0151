//! `gplumb init`: write a commented profile.

mod machine;
mod template;

use clap::ValueHint;
use gplumb::command::args::{self, FirmwareName};
use gplumb::command::port::PortArgs;
use gplumb::command::report;
use gplumb::naming;
use gplumb::store::atomic;
use gplumb::store::profile::Profile;
use gplumb::{Error, Result};
use machine::Machine;
use std::path::{Path, PathBuf};

const EXAMPLES: &str = "Examples:
  gplumb init --port /dev/ttyUSB0
      Ask the printer for its firmware and limits, and write ./gplumb.ron.
  gplumb init --user --size 220,220,250
      Write the profile that is used in every folder, without a printer.";

/// Write a commented profile for a machine
///
/// With --port it asks the printer (M115, M503 and M211), which moves nothing. What it cannot learn is left as a
/// comment for you to fill in. Ready profiles for some machines are in calibration/.
#[derive(clap::Args)]
#[command(after_long_help = EXAMPLES)]
pub struct Args {
    #[command(flatten)]
    port: PortArgs,

    /// The machine's reach from 0,0,0 [default: what the printer reports]
    #[arg(long, value_name = "X,Y,Z", value_parser = size)]
    size: Option<[f64; 3]>,

    /// The G-code dialect [default: what the printer reports]
    #[arg(long, value_name = "NAME", ignore_case = true)]
    firmware: Option<FirmwareName>,

    /// Where to write it; - is stdout
    #[arg(short, long, value_name = "OUT", default_value = "gplumb.ron", value_hint = ValueHint::FilePath)]
    output: PathBuf,

    /// Write gplumb/gplumb.ron in your config folder
    #[arg(long, conflicts_with = "output")]
    user: bool,

    /// Replace a profile that is there
    #[arg(long)]
    force: bool,
}

fn size(text: &str) -> Result<[f64; 3], String> {
    args::list(text).and_then(|size| {
        if size.iter().all(|&side| side > 0.0) { Ok(size) } else { Err("each must be above zero".into()) }
    })
}

pub fn run(args: &Args) -> Result<()> {
    let path = if args.user {
        Profile::user_path().ok_or_else(|| Error::refused("you have no config folder; name a file with -o"))?
    } else {
        args.output.clone()
    };
    if !args.force && path.metadata().is_ok_and(|old| old.is_file() && old.len() > 0) {
        return Err(
            Error::refused("there is a profile here already; pass --force to replace it").in_file(path.display())
        );
    }
    let firmware = args.firmware.map(Into::into);
    let mut machine = match &args.port.port {
        Some(_) => Machine::ask(&mut args.port.open(&Profile { firmware, ..Profile::default() })?)?,
        None => Machine::default(),
    };
    machine.firmware = firmware.or(machine.firmware);
    if let Some(size) = args.size {
        (machine.min, machine.max) = (Some([0.0; 3]), Some(size));
    }
    let text = template::fill(&machine, args.port.port.as_deref(), args.port.baud);
    Profile::parse(&text)
        .map_err(|error| Error::refused(format!("the printer's settings make no profile: {}", error.message())))?;
    if path == Path::new("-") {
        return report::print(text.trim_end());
    }
    if let Some(folder) = path.parent().filter(|_| args.user) {
        std::fs::create_dir_all(folder).map_err(naming(folder))?;
    }
    atomic::write(&path, text.as_bytes())?;
    let source = machine.name.map(|name| format!(" for {name}")).unwrap_or_default();
    report::say(format_args!("wrote {}{source}; read it through, and fill in what is commented out", path.display()));
    Ok(())
}
