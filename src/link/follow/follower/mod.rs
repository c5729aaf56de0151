//! The state machine that joins the job, the feed and the printer.

mod hold;
mod listen;
mod margin;
mod progress;

use super::backlog::Backlog;
use super::queue::Queue;
use super::queue_sync::QueueSync;
use super::route::{Command, Cue, Entry, Route, Timing};
use super::script::Script;
use super::steer::{Block, Fence, Outlook, PERIOD, Steer};
use super::switches::{Switches, command_text, deaf_seconds};
use super::watch::Watch;
use super::{Event, Report};
use crate::firmware::LimitsReport;
use crate::gcode::number::{E_DECIMALS, text};
use crate::gcode::{Firmware, Job, Step};
use crate::geometry::{Point, Point2};
use crate::motion::firmware::Settings;
use crate::store::profile::Profile;
use crate::{Error, Result};
use margin::Margin;
use progress::Progress;
use std::collections::VecDeque;

/// Seconds of the job that are read ahead: two of the longest pieces and a little.
const READ_AHEAD: f64 = 0.45;

/// Some firmware reads nothing for a while after a servo's command. So blocks are queued first for that long and this
/// many seconds more, and they have this period, so that they fit the queue.
const SERVO_SPARE: f64 = 0.06;
const SERVO_PERIOD: f64 = 0.04;

/// A block is sent up to this many seconds early, which is cheaper than so short a sleep.
const LEAST_SLEEP: f64 = 2e-4;

/// Catching up with the target may take this many seconds beyond the timeout.
const CATCHING_UP: f64 = 20.0;

/// What the caller is to do next. After `Send` and `Pass` it must call [`Follower::answered`].
#[derive(Debug, Clone)]
pub enum Order<'a> {
    Send(String),
    /// Send a line of the job as it is.
    Pass(Step<'a>),
    /// Ask again at this time.
    Wait(f64),
    Done,
}

/// Why a command is sent, and so what its answer tells.
#[derive(Debug, Clone)]
enum Purpose {
    Plain,
    Move(Box<Block>),
    Settings,
    Position,
    /// The head stands still once it is answered: at this place, if it was not known before.
    Standstill(Option<Point>),
    /// A stop that sets the clock, and when it should end.
    Stop(f64),
    CountsAtRest,
    Counts,
}

#[derive(Debug, Clone)]
enum Phase {
    /// Lines go to the printer as they are.
    Passing,
    /// Finding out where the head is, at the start of a stretch.
    Locating(Entry),
    /// Lifted, for this reason.
    Waiting(String),
    Following,
}

/// The commands on their way to the printer.
#[derive(Debug)]
struct Outbox {
    ready: VecDeque<(String, Purpose)>,
    /// Commands that act at once, with the times at which the head is at their places.
    timed: VecDeque<(f64, String)>,
    /// When the unanswered command was sent, and why.
    in_flight: Option<(f64, Purpose)>,
    /// Nothing is sent before this time, as the head still moves though `M400` was answered.
    busy_until: f64,
}

#[derive(Debug)]
pub struct Follower<'a> {
    // The job.
    script: Script<'a>,
    route: Route<'a>,
    progress: Progress,
    switches: Switches,

    // The target.
    watch: Watch,
    fence: Fence,
    /// What was wrong with the feed's last line, if anything.
    fault: Option<String>,

    // The printer.
    queue: Queue,
    queue_sync: QueueSync,
    backlog: Backlog,
    outbox: Outbox,
    /// The command that gives Marlin its least segment time back.
    slowdown: Option<String>,

    // The head's way between them.
    phase: Phase,
    steer: Steer,
    margin: Margin,
    blocks: u64,
    located: bool,
    paused: bool,
    /// Since when the job has stood still for want of the target.
    held_since: Option<f64>,

    // For the user.
    told_of_g10: bool,
    report: Report,
    events: Vec<Event>,
}

impl<'a> Follower<'a> {
    /// Reads the whole job, and refuses one that cannot be followed. `firmware` is the printer's.
    pub fn new(job: &'a Job, profile: &Profile, firmware: Firmware) -> Result<Self> {
        let bounds = Script::new(job, profile, firmware).survey()?;
        if bounds.is_empty() {
            let cause = "the job has no move to a known X and Y, so there is nothing to place on the target";
            return Err(Error::refused(cause).in_file(job.name()));
        }
        let extent = (bounds.centre().xy(), (bounds.max - bounds.min).xy().norm() / 2.0);
        let tells_limits = firmware.row().reports.limits == LimitsReport::InForce;
        let asks = tells_limits.then(|| ("M503".into(), Purpose::Settings));
        Ok(Self {
            script: Script::new(job, profile, firmware),
            route: Route::default(),
            watch: Watch::new(extent, &profile.follow),
            queue: Queue::new(Settings::new(firmware, &profile.motion, job.statements())),
            queue_sync: QueueSync::new(),
            backlog: Backlog::new(firmware),
            steer: Steer::default(),
            switches: Switches::new(job, &profile.tool, firmware),
            fence: Fence::new(profile),
            phase: Phase::Passing,
            outbox: Outbox {
                ready: asks.into_iter().collect(),
                timed: VecDeque::new(),
                in_flight: None,
                busy_until: f64::NEG_INFINITY,
            },
            progress: Progress::default(),
            located: false,
            paused: false,
            held_since: None,
            margin: Margin::default(),
            blocks: 0,
            slowdown: None,
            told_of_g10: false,
            fault: None,
            report: Report::default(),
            events: Vec::new(),
        })
    }

    /// The middle of what is followed, in the job's coordinates.
    pub fn middle(&self) -> Point2 {
        self.watch.extent.0
    }

    /// The job's line that was last sent from.
    pub fn line(&self) -> u64 {
        self.progress.line
    }

    /// Whether the head is on the target or waits for it.
    pub fn is_following(&self) -> bool {
        !matches!(self.phase, Phase::Passing) || !self.outbox.ready.is_empty()
    }

    /// A pause is a hold without a time limit.
    pub fn set_paused(&mut self, paused: bool) {
        self.paused = paused;
    }

    pub fn report(&self) -> Report {
        Report { strays: self.watch.strays, clock: self.queue_sync.clock, ..self.report }
    }

    pub fn take_events(&mut self) -> Vec<Event> {
        std::mem::take(&mut self.events)
    }

    /// A command that undoes a change to the firmware's settings, for a run that ends early.
    pub fn unfinished_business(&self) -> Option<&str> {
        self.slowdown.as_deref().filter(|_| self.is_following())
    }

    /// What to do now. An error ends the job, with the tool stopped and lifted if the target is the cause.
    pub fn next(&mut self, now: f64) -> Result<Order<'a>> {
        self.queue.advance(now);
        self.margin.wake(now);
        if now < self.outbox.busy_until {
            return Ok(Order::Wait(self.outbox.busy_until));
        }
        loop {
            let alarm = self.outbox.timed.front().map(|(time, _)| *time);
            if alarm.is_some_and(|time| time <= now) {
                self.outbox.ready.extend(self.outbox.timed.pop_front().map(|(_, text)| (text, Purpose::Plain)));
                self.outbox.ready.rotate_right(1);
            } else if let (Some(time), Some((_, Purpose::Standstill(_) | Purpose::Stop(_)))) =
                (alarm, self.outbox.ready.front())
            {
                return Ok(Order::Wait(time));
            }
            if let Some((text, purpose)) = self.outbox.ready.pop_front() {
                return Ok(self.dispatch(now, text, purpose));
            }
            while !self.route.reaches(READ_AHEAD) && self.script.read(&mut self.route.cues)? {}
            let order = match self.phase.clone() {
                Phase::Passing => self.pass(now),
                Phase::Locating(entry) => self.rise_at_entry(now, &entry),
                Phase::Waiting(reason) => self.wait(now, reason)?,
                Phase::Following => self.follow(now),
            };
            match order {
                Some(Order::Wait(time)) => return Ok(Order::Wait(alarm.map_or(time, |alarm| alarm.min(time)))),
                Some(order) => return Ok(order),
                None => {}
            }
        }
    }

    fn dispatch(&mut self, now: f64, text: String, purpose: Purpose) -> Order<'a> {
        match &purpose {
            Purpose::Move(block) => {
                self.queue.push(now + self.queue_sync.transit(), &block.motion, block.intent);
                self.backlog.skip(&text);
            }
            _ => {
                self.queue.see(text.as_bytes());
                self.backlog.see(now, &text);
            }
        }
        self.outbox.in_flight = Some((now, purpose));
        Order::Send(text)
    }

    fn say(&mut self, command: impl Into<String>, purpose: Purpose) {
        self.outbox.ready.push_back((command.into(), purpose));
    }

    fn say_move(&mut self, block: Block) {
        self.say(block.text.clone(), Purpose::Move(Box::new(block)));
    }

    /// Asks for the position in a way that changes nothing, and that Marlin answers with its steppers' counts.
    fn ask_counts(&mut self, purpose: Purpose) {
        self.say(format!("G92 E{}", text(self.steer.e, E_DECIMALS)), purpose);
    }

    fn pass(&mut self, now: f64) -> Option<Order<'a>> {
        match self.route.cues.pop_front() {
            Some(Cue::Pass(step)) => {
                let text = command_text(&step.line, self.queue.limits().firmware);
                self.queue.see(text.as_bytes());
                self.switches.see(&text);
                self.backlog.see(now, &text);
                self.progress.line = step.line.number();
                self.outbox.in_flight = Some((now, Purpose::Plain));
                Some(Order::Pass(step))
            }
            Some(Cue::Enter(entry)) => {
                self.enter(entry);
                None
            }
            Some(_) => None,
            None => Some(Order::Done),
        }
    }

    /// Seconds that the next block is sent before it is needed.
    fn margin_seconds(&self) -> f64 {
        let asked = self.fence.settings.margin_ms / 1000.0;
        let preparation = self.queue.limits().planning().preparation_seconds;
        self.margin.seconds(asked, self.blocks) + self.queue_sync.transit() + preparation
    }

    /// The time up to which blocks must be queued before a servo's command is sent.
    fn servo_horizon(&self) -> Option<f64> {
        let firmware = self.queue.limits().firmware;
        self.outbox.timed.iter().find_map(|(time, text)| Some(time + (deaf_seconds(text, firmware)? + SERVO_SPARE)))
    }

    fn follow(&mut self, now: f64) -> Option<Order<'a>> {
        let margin = self.margin_seconds();
        let servo = self.servo_horizon();
        let due = self.steer.deadline(now, &self.queue, margin) - margin;
        if now < due - LEAST_SLEEP && servo.is_none_or(|horizon| self.steer.free_at(now, &self.queue) >= horizon) {
            self.margin.sleep_until(due);
            return Some(Order::Wait(due));
        }
        match self.route.cues.front() {
            Some(Cue::Leave(_)) if self.steer.catching_up.is_some() || self.is_clear() => self.leave(),
            Some(Cue::Leave(_)) => self.plan_exit(),
            _ if self.paused => self.hold("paused".into()),
            Some(Cue::Command(command)) if self.steer.catching_up.is_none() => {
                let command = command.clone();
                self.route.cues.pop_front();
                self.command(now, command);
            }
            _ => {
                let period = if servo.is_some() { SERVO_PERIOD } else { PERIOD }.max(self.queue_sync.shortest_period());
                if let Err(reason) = self.cut(now, period) {
                    self.hold(reason);
                }
            }
        }
        None
    }

    fn command(&mut self, now: f64, Command { text, timing, line }: Command) {
        if line > 0 {
            self.switches.see(&text);
            self.progress.line = line;
        }
        if std::mem::take(&mut self.script.stops_to_retract) && !std::mem::replace(&mut self.told_of_g10, true) {
            let cause = "the head stands still during G10 and G11; give `motion.retract_length` to follow through them";
            self.events.push(Event::Warning(cause.into()));
        }
        match timing {
            Timing::InOrder => self.say(text, Purpose::Plain),
            Timing::AtItsPlace => {
                self.outbox.timed.push_back((self.steer.free_at(now, &self.queue) - self.queue_sync.transit(), text));
            }
            Timing::Standstill => {
                // Firmware retraction is answered before it has run.
                if matches!(text.as_bytes(), [b'G', ..]) {
                    self.say(text, Purpose::Plain);
                    self.say("M400", Purpose::Standstill(None));
                } else {
                    self.say(text, Purpose::Standstill(None));
                }
                self.steer.restart(self.steer.spot);
            }
        }
    }

    fn cut(&mut self, now: f64, period: f64) -> Result<(), String> {
        let target = self.watch.predictor(now)?;
        let outlook =
            Outlook { now: now + self.queue_sync.transit(), queue: &self.queue, target, fence: &self.fence, period };
        if self.steer.catching_up.is_some()
            && now - *self.held_since.get_or_insert(now) > self.fence.settings.timeout + CATCHING_UP
        {
            return Err("the head cannot catch up with the target".into());
        }
        let (piece, block) = self.steer.cut(&mut self.route, &outlook)?;
        if piece.line > 0 {
            self.progress.pass(&piece);
            self.held_since = None;
        }
        if let Some(block) = block {
            self.blocks += 1;
            self.say_move(block);
        }
        Ok(())
    }
}
