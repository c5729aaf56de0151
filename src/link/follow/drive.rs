//! The follower between a feed and a session.

use super::{Event, Feed, Follower, Order, Report, Row};
use crate::Result;
use crate::gcode::{Job, Step};
use crate::link::job::{Feeder, OnLine, Resuming};
use crate::link::{Notice, Session};
use crate::store::profile::Profile;

/// Seconds between redrawings of the progress bar.
const DRAW_PERIOD: f64 = 0.2;

#[derive(Debug, Clone, Copy)]
pub struct Followed {
    /// All that was sent, which is far more than the job's own commands.
    pub commands: u64,
    pub report: Report,
}

/// Sends the whole job onto the feed's target. A failure runs the safe stop.
pub fn follow(feed: &Feed, job: &Job, profile: &Profile, feeder: &mut Feeder<'_>) -> Result<Followed> {
    run(feed, job, profile, feeder).map_err(|error| feeder.stop(&error, job.name(), Resuming::Impossible))
}

fn run(feed: &Feed, job: &Job, profile: &Profile, feeder: &mut Feeder<'_>) -> Result<Followed> {
    let mut follower = Follower::new(job, profile, feeder.session.firmware())?;
    feeder.session.log(&format!("follow,{}", Row::HEADER));
    let outcome = drive(&mut follower, feed, job, feeder);
    if let Some(command) = follower.unfinished_business() {
        feeder.session.before_safe_stop(command);
    }
    let report = follower.report();
    if outcome.is_ok() || report.errors.count > 0 {
        announce(feeder.session, Event::Note(report.to_string()));
    }
    outcome.map(|commands| Followed { commands, report })
}

/// Gives the number of commands sent.
fn drive(follower: &mut Follower<'_>, feed: &Feed, job: &Job, feeder: &mut Feeder<'_>) -> Result<u64> {
    // The bar is shown each step once: those that are passed on by the feeder, and those that are followed here.
    let mut shown = job.steps().map_while(Result::ok).peekable();
    let mut draw_at = 0.0;
    let mut sent = 0;
    loop {
        let session = &mut *feeder.session;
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
                    (skipped.line.number() < step.line.number()).then(|| feeder.progress.see(&skipped));
                }
                pass(feeder, &step)?;
                follower.answered(feeder.session.now(), "");
            }
            Order::Wait(time) => {
                if session.now() >= draw_at {
                    std::iter::from_fn(|| shown.next_if(|next| next.line.number() < follower.line()))
                        .for_each(|step| feeder.progress.see(&step));
                    feeder.progress.draw();
                    draw_at = session.now() + DRAW_PERIOD;
                }
                session.wait_until(time)?;
            }
            Order::Done => return feeder.finish().map(|()| sent + feeder.translator.commands),
        }
    }
}

fn pass(feeder: &mut Feeder<'_>, step: &Step<'_>) -> Result<()> {
    let mut after = feeder.session.state().clone();
    after.run(step.line.number(), step.line.raw(), |_| Ok(()))?;
    feeder.step(step, &after, OnLine::Last)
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
