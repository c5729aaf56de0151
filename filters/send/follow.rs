//! The flags and the report of `send --follow`.

use clap::ValueHint;
use gplumb::command::{args, report};
use gplumb::gcode::Job;
use gplumb::link::Address;
use gplumb::link::follow::{Feed, Follower, Report};
use gplumb::store::profile::Profile;
use gplumb::{Error, Result};
use std::path::{Path, PathBuf};

#[derive(clap::Args)]
#[command(next_help_heading = "Following a moving target")]
#[group(id = "following")]
pub struct Args {
    /// Print on a target whose poses come from this growing file, FIFO, Unix socket or tcp://HOST:PORT
    ///
    /// Each line is t,x,y,yaw: the Unix time when it was seen, and the job's frame in the printer's, in millimetres and
    /// degrees. `vision track` writes such lines. The job is sent as moves of 20 ms, each placed where the target will
    /// be; start and end code stay in the printer's frame. While the feed is stale, jumps or leads off the bed, the flow
    /// stops and the head waits above the work.
    #[arg(long, value_name = "FEED", value_hint = ValueHint::FilePath, display_order = 50)]
    #[arg(conflicts_with_all = ["stream", "upload", "from_line", "command", "list_ports"])]
    pub follow: Option<PathBuf>,

    /// The camera's lag: how much later than the truth the feed's times are [default: 0]
    #[arg(long, value_name = "MS", requires = "follow", allow_hyphen_values = true, display_order = 51)]
    #[arg(value_parser = args::within(-1000.0, 1000.0))]
    follow_delay: Option<f64>,

    /// Give up, with the safe stop, after waiting this long for the target [default: 30]
    #[arg(long, value_name = "S", requires = "follow", value_parser = args::within(0.1, 1e6), display_order = 52)]
    follow_timeout: Option<f64>,

    /// End with exit code 1 if anything was deposited further than this from its place [default: 1.5]
    #[arg(long, value_name = "MM", requires = "follow", value_parser = args::within(0.001, 1000.0), display_order = 53)]
    follow_limit: Option<f64>,
}

/// The report as JSON.
#[derive(Debug, serde::Serialize)]
pub struct Followed {
    rms_mm: Option<f64>,
    worst_mm: Option<f64>,
    poses: u64,
    holds: u64,
    bad_lines: u64,
    stray_poses: u64,
}

impl Followed {
    pub fn new(Report { errors, holds, bad_lines, strays, .. }: Report) -> Self {
        let [rms_mm, worst_mm] = [errors.rms(), errors.worst].map(|value| (errors.count > 0).then_some(value));
        Self { rms_mm, worst_mm, poses: errors.count, holds, bad_lines, stray_poses: strays }
    }
}

impl Args {
    pub fn apply(&self, profile: &mut Profile) {
        profile.follow.delay_ms = self.follow_delay.unwrap_or(profile.follow.delay_ms);
        profile.follow.limit = self.follow_limit.unwrap_or(profile.follow.limit);
        profile.follow.timeout = self.follow_timeout.unwrap_or(profile.follow.timeout);
    }

    /// Refuses a job that cannot be followed.
    pub fn check(&self, job: &Job, profile: &Profile) -> Result<()> {
        if self.follow.is_some() {
            Follower::new(job, profile, job.firmware())?;
            job.notes().iter().for_each(|note| report::say(format_args!("note: {note}")));
        }
        Ok(())
    }

    /// Starts to read the feed, if there is one.
    pub fn open(&self, address: &Address, job: Option<&Path>, log: Option<&Path>) -> Result<Option<Feed>> {
        let Some(name) = &self.follow else { return Ok(None) };
        if matches!(address, Address::Http(_)) {
            return Err(Error::usage("HTTP is too slow for --follow; use the printer's USB port or Telnet"));
        }
        if name == Path::new("-") && job.is_none() {
            return Err(Error::usage("the job and the feed cannot both come from stdin; name the job's file"));
        }
        if log.is_some_and(|log| log.canonicalize().is_ok_and(|log| name.canonicalize().is_ok_and(|feed| feed == log)))
        {
            return Err(Error::usage("--log names the feed, and would overwrite it"));
        }
        Feed::open(name).map(Some)
    }
}
