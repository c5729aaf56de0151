//! `--stream`: send lines as they arrive.

use crate::Cli;
use crate::display::Display;
use crate::keys::Keys;
use crate::summary::Summary;
use gplumb::gcode::statements::Statements;
use gplumb::link::Address;
use gplumb::link::job::{Feeder, Inflow, Repertoire, Stream};
use gplumb::motion::firmware::Settings;
use gplumb::store::profile::Profile;
use gplumb::{Result, naming};
use std::fs::File;
use std::io::{self, IsTerminal};

pub fn send(cli: &Cli, profile: &Profile, address: &Address) -> Result<()> {
    let stream = match cli.input.path() {
        Some(path) => Stream::begin(path.display().to_string(), Inflow::new(File::open(path).map_err(naming(path))?))?,
        None => Stream::begin("stdin".into(), Inflow::new(io::stdin()))?,
    };
    let mut connection = cli.open(address, profile, profile.firmware.unwrap_or_default())?;
    let session = &mut connection.session;
    session.refuse_unless_ready()?;
    let rules = cli.job_options().rules(profile, session.firmware(), Some(session.identity()));
    let settings = Settings::new(rules.firmware, &profile.motion, &Statements::default());
    let mut display = Display::new(session, None, settings);
    let is_typed = cli.input.path().is_none() && io::stdin().is_terminal();
    let keys = (!is_typed).then(|| Keys::listen(session.controls().clone()));
    let mut feeder = Feeder::new(session, rules, &mut display);
    let lines = stream.send(&mut feeder, Repertoire::new(rules.firmware, &profile.link.extra_commands))?;
    let commands = feeder.commands();
    drop((keys, display));
    Summary { lines, commands, ..Summary::default() }.sent(&mut connection).print(cli.json)
}
