//! `send --follow`: the follower between a feed and a session.

mod feed;

use crate::feed::Feeder;
use clap::ValueHint;
use feed::Feed;
use gplumb::command::{args, report};
use gplumb::gcode::{Job, Step};
use gplumb::link::follow::{Event, Follower, Order, Report, Row};
use gplumb::link::{Address, Notice, Session};
use gplumb::store::profile::Profile;
use gplumb::{Error, Result};
use std::path::{Path, PathBuf};

/// Seconds between redrawings of the progress bar.
const DRAW_PERIOD: f64 = 0.2;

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
}

/// The report as JSON.
#[derive(Debug, serde::Serialize)]
pub struct Followed {
    /// All that was sent, which is far more than the job's own commands.
    #[serde(skip)]
    pub commands: u64,
    rms_mm: Option<f64>,
    worst_mm: Option<f64>,
    poses: u64,
    holds: u64,
    bad_lines: u64,
    stray_poses: u64,
}

impl Followed {
    fn new(Report { errors, holds, bad_lines, strays, .. }: Report, commands: u64) -> Self {
        let [rms_mm, worst_mm] = [errors.rms(), errors.worst].map(|value| (errors.count > 0).then_some(value));
        Self { commands, rms_mm, worst_mm, poses: errors.count, holds, bad_lines, stray_poses: strays }
    }
}

impl Args {
    pub fn apply(&self, profile: &mut Profile) {
        profile.follow.delay_ms = self.follow_delay.unwrap_or(profile.follow.delay_ms);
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

/// Sends the whole job. After an error the caller runs the safe stop.
pub fn run(feed: &Feed, job: &Job, profile: &Profile, feeder: &mut Feeder) -> Result<Followed> {
    let mut follower = Follower::new(job, profile, feeder.session.firmware())?;
    feeder.session.log(&format!("follow,{}", Row::HEADER));
    let outcome = drive(&mut follower, feed, job, feeder);
    if let Some(command) = follower.unfinished_business() {
        feeder.session.before_safe_stop(command);
    }
    if outcome.is_ok() || follower.report().errors.count > 0 {
        feeder.session.log(&follower.report().to_string());
        feeder.session.tell(Notice::Note(follower.report().to_string()));
    }
    outcome.map(|commands| Followed::new(follower.report(), commands))
}

/// Gives the number of commands sent.
fn drive(follower: &mut Follower<'_>, feed: &Feed, job: &Job, feeder: &mut Feeder) -> Result<u64> {
    // The bar is shown each step once: those that are passed on by the feeder, and those that are followed here.
    let (mut shown, mut draw_at, mut sent) = (job.steps().map_while(Result::ok).peekable(), 0.0, 0);
    loop {
        let session = &mut feeder.session;
        for arrival in feed.take() {
            follower.hear(session.now() - arrival.at.elapsed().as_secs_f64(), arrival.unix, &arrival.line);
        }
        follower.set_paused(session.controls().is_paused());
        let order = follower.next(session.now());
        follower.take_events().into_iter().for_each(|event| announce(session, event));
        match order? {
            Order::Send(command) => {
                let reply = exchange(session, &command, follower.line())?;
                follower.answered(session.now(), &reply);
                sent += 1;
            }
            Order::Pass(step) => {
                while let Some(skipped) = shown.next_if(|next| next.line.number() <= step.line.number()) {
                    (skipped.line.number() < step.line.number()).then(|| feeder.display.see(&skipped));
                }
                pass(feeder, &step)?;
                follower.answered(feeder.session.now(), "");
            }
            Order::Wait(time) => {
                if session.now() >= draw_at {
                    std::iter::from_fn(|| shown.next_if(|next| next.line.number() < follower.line()))
                        .for_each(|step| feeder.display.see(&step));
                    feeder.display.draw();
                    draw_at = session.now() + DRAW_PERIOD;
                }
                session.wait_until(time)?;
            }
            Order::Done => return feeder.finish().map(|()| sent + feeder.translator.commands),
        }
    }
}

fn pass(feeder: &mut Feeder, step: &Step<'_>) -> Result<()> {
    let mut after = feeder.session.state().clone();
    after.run(step.line.number(), step.line.raw(), |_| Ok(()))?;
    feeder.step(step, &after, true)
}

/// Gives the printer's answer as it wrote it.
fn exchange(session: &mut Session, command: &str, line: u64) -> Result<String> {
    let done = line.checked_sub(1).filter(|&done| done > session.last_line_run());
    let answer = match command {
        // A firmware may well lack these, and following does without.
        "M503" | "M114" => session.exchange(command)?,
        _ => session.job_command(command.as_bytes(), done)?,
    };
    let free = answer.ack.free_planner_slots.map_or(String::new(), |free| format!(" P{free}"));
    Ok(format!("{}\nok{free}", answer.lines.join("\n")))
}

fn announce(session: &mut Session, event: Event) {
    match event {
        Event::Row(row) => session.log(&format!("follow,{row}")),
        Event::Note(text) => {
            session.log(&text);
            session.tell(Notice::Note(text));
        }
        Event::Warning(text) => {
            session.log(&text);
            session.tell(Notice::Warning(text));
        }
    }
}
