//! `latency-comp`: act early, so that a slow extruder, valve or pen acts in the right place.

mod cli;
mod fit;
mod pattern;
mod summary;

use cli::Cli;
use gplumb::Result;
use gplumb::command::report;
use gplumb::stage::{self, Latency, Stage};
use std::process::ExitCode;

fn main() -> ExitCode {
    // A fit's result is no G-code, so its failure is not announced down the pipe.
    let fits = std::env::args_os().any(|word| word == "--fit" || word.as_encoded_bytes().starts_with(b"--fit="));
    gplumb::command::main(if fits { &[] } else { &[""] }, |cli: Cli| run(&cli))
}

fn run(cli: &Cli) -> Result<()> {
    let profile = cli.filter.profile()?;
    if let Some(measurements) = &cli.fit {
        return fit::run(cli, &profile, measurements);
    }
    if cli.test_pattern {
        return pattern::run(cli, &profile);
    }
    Latency::with_options(&profile, cli.options()).check()?;
    let job = cli.filter.read(&profile)?;
    let mut latency = Latency::with_options(&profile, cli.options());
    cli.filter.write(&job, |out| stage::run(&job, &mut latency, out))?;
    match latency.outcome() {
        Some((settings, done)) => summary::tell(&job, settings, done),
        None => {
            report::say("no latency is set, so the job is unchanged; give --on and --off, or `latency` in the profile")
        }
    }
    latency.warnings().iter().for_each(report::warn);
    Ok(())
}
