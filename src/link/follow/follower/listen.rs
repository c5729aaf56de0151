//! What comes in: the feed's lines and the printer's answers.

use super::{Follower, Phase, Purpose};
use crate::gcode::{Code, Line};
use crate::link::follow::backlog::came_too_soon;
use crate::link::follow::feed::{self, Observation};
use crate::link::follow::{Event, Row};
use crate::link::protocol::Location;
use nalgebra::Translation2;

/// A pose may be stamped this many seconds after it arrives, and this many before.
const MOST_AHEAD: f64 = 0.05;
const MOST_BEHIND: f64 = 0.6;

/// Bad lines after so many are only counted.
const WARNINGS: u64 = 3;

/// Seconds allowed for the restart and the ramps that the backlog leaves out.
const RAMPS: f64 = 0.4;

/// Step counts tell the time only while the head has at least this many millimetres to go.
const LEAST_WAY: f64 = 0.15;

impl Follower<'_> {
    /// Takes a line of the feed, with the time of its arrival on the follower's clock and in Unix seconds.
    pub fn hear(&mut self, arrived: f64, unix: f64, line: &[u8]) {
        let delay = self.fence.settings.delay_ms / 1000.0;
        let observation = match feed::parse(line) {
            Ok(Some(observation)) => observation,
            Ok(None) => return,
            Err(fault) => return self.reject(line, fault),
        };
        let age = unix - observation.time + delay;
        if age < -MOST_AHEAD {
            return self.reject(line, "its time is in the future; t is in Unix seconds, by this machine's clock");
        }
        // A file that has been growing for a while starts with old lines, which is no fault.
        if age - delay.max(0.0) > MOST_BEHIND {
            self.fault = Some(format!("its last line was {age:.1} s old, by this machine's clock"));
            return;
        }
        self.fault = None;
        self.believe(arrived, arrived - age, Observation { time: observation.time - delay, ..observation });
    }

    fn reject(&mut self, line: &[u8], fault: &str) {
        let excerpt = line[..line.len().min(60)].escape_ascii();
        self.report.bad_lines += 1;
        if self.report.bad_lines <= WARNINGS {
            self.events.push(Event::Warning(format!("the feed's line `{excerpt}` is left out: {fault}")));
        }
        self.fault = Some(format!("its last line, `{excerpt}`, is bad: {fault}"));
    }

    fn believe(&mut self, arrived: f64, time: f64, observation: Observation) {
        self.queue.advance(arrived);
        let head = self.queue.head_at(time);
        let target = match (observation.from_head, head) {
            (false, _) => observation.pose,
            (true, Some((head, _))) => Translation2::from(head.coords.xy()) * observation.pose,
            (true, None) => {
                self.fault = Some("its poses are from the head, whose place is not known; home it first".into());
                return;
            }
        };
        if let (true, Some((head, Some((wanted, deposits))))) = (self.watch.see(arrived, time, target), head) {
            let row = Row { time: observation.time, target, head: head.xy(), wanted, deposits };
            if deposits {
                self.report.errors.add(row.error());
            }
            self.events.push(Event::Row(row));
        }
    }

    /// Takes all that the printer said to the last command, its `ok` included.
    pub fn answered(&mut self, now: f64, reply: &str) {
        let Some((sent, purpose)) = self.outbox.in_flight.take() else { return };
        self.queue.advance(sent);
        match purpose {
            Purpose::Plain => {}
            Purpose::Move(block) => {
                self.queue_sync.moved(sent, now, reply, &mut self.queue);
                if let Some(intent) = block.intent.filter(|_| !self.queue.is_filling()) {
                    self.check_clock(now, intent.deposits);
                }
            }
            Purpose::Settings => reply.lines().for_each(|line| self.read_setting(line)),
            Purpose::Position => {
                if let (Phase::Locating(entry), Some(found)) =
                    (&mut self.phase, reply.lines().rev().find_map(Location::parse))
                {
                    (0..3).for_each(|axis| {
                        entry.head = entry.head.with(axis, entry.head.axis(axis).or(Some(found.axes[axis])))
                    });
                }
            }
            Purpose::Standstill(place) => {
                let queued = self.queue.forecast(sent, sent, &[], None).last().map_or(sent, |timed| timed.end);
                let others = self.backlog.take();
                let still_moves = came_too_soon(sent, now, others.max(queued));
                self.outbox.busy_until = if still_moves { queued.max(others + RAMPS) } else { now };
                self.queue_sync.at_rest(self.outbox.busy_until, &mut self.queue);
                if place.is_some() {
                    self.queue.place(self.outbox.busy_until, place);
                }
            }
            Purpose::Stop(expected) => self.queue_sync.stopped(sent, now, expected, &mut self.queue),
            Purpose::CountsAtRest => self.queue_sync.rests(now, reply, &self.queue),
            Purpose::Counts => self.queue_sync.counted(sent, now, reply, &mut self.queue),
        }
    }

    fn check_clock(&mut self, now: f64, deposits: bool) {
        let way = self.queue.head_at(now).map_or(0.0, |(head, _)| (self.queue.last_target() - head).xy().norm());
        if self.queue_sync.wants_stop(now, deposits) && self.outbox.timed.is_empty() {
            let expected = self.queue.forecast(now, now, &[], None).last().map_or(now, |timed| timed.end);
            self.say("M400", Purpose::Stop(expected));
        } else if way > LEAST_WAY && self.queue_sync.asks(now) {
            self.ask_counts(Purpose::Counts);
        }
    }

    /// Takes a line of the answer to `M503`.
    fn read_setting(&mut self, text: &str) {
        let text = text.trim_start().trim_start_matches("echo:").trim();
        let line = Line::new(0, text.as_bytes());
        self.script.see(&line);
        self.queue.see(text.as_bytes());
        // Marlin stretches blocks shorter than this while its queue is short, which here it always is.
        if let Some(least) = line.word(b'B').filter(|&least| line.code() == Code::M(205) && (1e3..1e6).contains(&least))
        {
            self.slowdown = Some(format!("M205 B{least:.0}"));
        }
    }
}
