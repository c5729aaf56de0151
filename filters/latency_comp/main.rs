//! `latency-comp`: act early, so that a slow extruder, valve or pen acts in the right place.

mod choose;
mod cli;
mod fit;
mod pattern;
mod summary;

use cli::Cli;
use gplumb::Result;
use gplumb::command::report;
use gplumb::stage::latency;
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
    let request = choose::Request::gather(cli, &profile)?;
    let job = cli.filter.read(&profile)?;
    match request.settings(&job)? {
        Some(settings) => {
            let done = cli.filter.write(&job, |out| latency::run(&job, &settings, out))?;
            summary::tell(&job, &settings, &done);
        }
        None => {
            cli.filter.write(&job, |out| latency::copy(&job, out))?;
            report::say("no latency is set, so the job is unchanged; give --on and --off, or `latency` in the profile");
        }
    }
    Ok(())
}
