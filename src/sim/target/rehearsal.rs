//! The follower between a feed and the virtual printer, on a simulated clock.

use super::{Sample, Score};
use crate::gcode::Job;
use crate::geometry::{Isometry2, Point, Point2, Vector2, isometry};
use crate::link::follow::feed::Observation;
use crate::link::follow::{Event, Follower, Order, Report};
use crate::motion::firmware::Settings;
use crate::sim::printer::{Config, Printer};
use crate::store::profile::Profile;
use crate::{Error, Result};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;
use std::collections::VecDeque;

/// Unix seconds at the start.
const EPOCH: f64 = 1.8e9;

/// Seconds between the samples of the head's path.
const SAMPLING: f64 = 0.004;

/// The truth at the time of a frame.
#[derive(Debug, Clone, Copy)]
pub struct FrameTruth {
    /// Seconds from the start, and Unix seconds.
    pub time: f64,
    pub unix: f64,
    pub target: Isometry2,
    pub head: Point,
}

/// Gives the feed's line for a frame, if there is one.
pub type Observer<'e> = dyn FnMut(&FrameTruth) -> Result<Option<String>> + 'e;

/// A feed of true poses with this much noise, in millimetres on each axis at the job's point `at` and in degrees.
pub fn synthetic_feed(seed: u64, noise: f64, at: Point2) -> impl FnMut(&FrameTruth) -> Result<Option<String>> {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    move |frame| {
        let [x, y, yaw] = [0; 3].map(|_| noise * random.sample::<f64, _>(StandardNormal));
        let pose = isometry::placing(
            at,
            frame.target * at + Vector2::new(x, y),
            frame.target.rotation.angle() + yaw.to_radians(),
        );
        Ok(Some(Observation { time: frame.unix, pose, from_head: false }.to_string()))
    }
}

#[derive(Debug, Clone)]
pub struct Rehearsal {
    pub printer: Config,
    pub frames_per_second: f64,
    /// Seconds from a frame's capture to its line's arrival.
    pub lag: f64,
    /// How much faster the printer's clock runs than the host's, as a share.
    pub drift: f64,
    /// Seconds for a byte on the wire.
    pub byte_time: f64,
    /// Lets a test alter what the printer answers.
    pub garble: fn(String) -> String,
    /// A command that the printer answers at once and does not run.
    pub ignored: Option<&'static str>,
}

#[derive(Debug)]
pub struct Outcome {
    /// What the follower believes, and what it said.
    pub report: Report,
    pub messages: Vec<String>,
    /// Why it gave up, if it did.
    pub failure: Option<Error>,
    /// Each command with the time that it was sent.
    pub sent: Vec<(f64, String)>,
    /// The head's true path.
    pub samples: Vec<Sample>,
    pub score: Score,
}

struct Run<'r, 'a> {
    setup: &'r Rehearsal,
    follower: Follower<'a>,
    printer: Printer,
    now: f64,
    frames: u64,
    /// Feed lines on their way, with the times of their arrival.
    lines: VecDeque<(f64, String)>,
    target: &'r dyn Fn(f64) -> Isometry2,
    observer: &'r mut Observer<'r>,
}

impl Rehearsal {
    /// Stock firmware with the profile's limits at 115200 baud, and 30 frames a second that arrive 40 ms late.
    pub fn new(job: &Job, profile: &Profile) -> Self {
        let timed = Some(Settings::for_job(job, &profile.motion));
        let printer =
            Config { firmware: job.firmware(), timed, extras: true, records_motion: true, ..Config::default() };
        Self {
            printer,
            frames_per_second: 30.0,
            lag: 0.04,
            drift: 0.0,
            byte_time: 10.0 / 115_200.0,
            garble: |reply| reply,
            ignored: None,
        }
    }

    /// Runs a job on a target that has this pose at each time.
    pub fn run(
        &self,
        job: &Job,
        profile: &Profile,
        target: &dyn Fn(f64) -> Isometry2,
        observer: &mut Observer<'_>,
    ) -> Result<Outcome> {
        let follower = Follower::new(job, profile, self.printer.firmware)?;
        let mut printer = Printer::new(self.printer.clone());
        printer.take_output(&mut Vec::new());
        let mut run =
            Run { setup: self, follower, printer, now: 0.0, frames: 0, lines: VecDeque::new(), target, observer };
        let mut sent = Vec::new();
        let mut messages = Vec::new();
        let mut depositing = Vec::new();
        let failure = loop {
            let command = match run.follower.next(run.now) {
                Ok(Order::Send(command)) => command,
                Ok(Order::Pass(step)) => {
                    let mut text = Vec::new();
                    step.line.push_command(job.firmware(), &mut text);
                    String::from_utf8_lossy(&text).into()
                }
                Ok(Order::Wait(time)) => {
                    run.pass_to(time)?;
                    continue;
                }
                Ok(Order::Done) => break None,
                Err(error) => break Some(error),
            };
            sent.push((run.now, command.clone()));
            let reply = run.exchange(if self.ignored == Some(&command) { "M117" } else { &command })?;
            run.follower.answered(run.now, &(self.garble)(reply));
            for event in run.follower.take_events() {
                match event {
                    Event::Note(text) | Event::Warning(text) => messages.push(text),
                    Event::Row(row) => depositing.push((row.time - EPOCH, row.deposits)),
                }
            }
        };
        run.exchange("M400")?;
        let samples = run.samples();
        let score = Score::new(job, &samples, &depositing, target)?;
        Ok(Outcome { report: run.follower.report(), messages, failure, sent, samples, score })
    }
}

impl Run<'_, '_> {
    fn rate(&self) -> f64 {
        1.0 + self.setup.drift
    }

    fn head(&self) -> Point {
        let last = self.printer.blocks().last().filter(|_| self.printer.is_busy());
        last.map_or(self.printer.machine().true_position(), |block| {
            block.position_after(self.printer.now() - block.start)
        })
    }

    /// Lets time pass, with the frames that are taken and the lines that arrive meanwhile.
    fn pass_to(&mut self, time: f64) -> Result<()> {
        while let taken = self.frames as f64 / self.setup.frames_per_second
            && taken <= time
        {
            self.frames += 1;
            self.printer.advance(taken * self.rate());
            // Nobody needs the frames of heating and homing, and rendering them takes long.
            if self.follower.is_following() {
                let frame =
                    FrameTruth { time: taken, unix: EPOCH + taken, target: (self.target)(taken), head: self.head() };
                self.lines.extend((self.observer)(&frame)?.map(|line| (taken + self.setup.lag, line)));
            }
        }
        while let Some((arrived, line)) = self.lines.front().filter(|(arrived, _)| *arrived <= time) {
            self.follower.hear(*arrived, EPOCH + arrived, line.as_bytes());
            self.lines.pop_front();
        }
        self.now = self.now.max(time);
        self.printer.advance(self.now * self.rate());
        Ok(())
    }

    fn exchange(&mut self, command: &str) -> Result<String> {
        // A line number and a checksum add about ten bytes.
        self.pass_to(self.now + (command.len() + 10) as f64 * self.setup.byte_time)?;
        self.printer.receive(format!("{command}\n").as_bytes());
        let mut reply = Vec::new();
        loop {
            self.printer.take_output(&mut reply);
            if reply.split(|&byte| byte == b'\n').any(|line| line.starts_with(b"ok")) {
                self.pass_to(self.now + reply.len() as f64 * self.setup.byte_time)?;
                return Ok(String::from_utf8_lossy(&reply).into());
            }
            let silent = || Error::refused(format!("the virtual printer stopped at `{command}`"));
            self.pass_to(self.printer.next_event().ok_or_else(silent)? / self.rate() + 1e-9)?;
        }
    }

    fn samples(&self) -> Vec<Sample> {
        let mut samples = Vec::new();
        let mut e = 0.0;
        for block in self.printer.blocks() {
            let count = (block.duration / SAMPLING).ceil().clamp(1.0, 50.0);
            samples.extend((0..=count as u32).map(|index| {
                let seconds = block.duration * f64::from(index) / count;
                let e = e + block.e * block.distance_at(seconds) / block.length;
                Sample { time: (block.start + seconds) / self.rate(), head: block.position_after(seconds), e }
            }));
            e += block.e;
        }
        samples
    }
}
