//! Sharing a bead's E among the moves between its two edges.
//!
//! By each moment the extruder has been given what the job wants laid one latency later. That latency
//! slides from `on` to `off` along the bead, so each bead keeps its amount exactly.

use super::emit::{Emitter, write_piece};
use super::model::{Material, e_only};
use super::timeline::{FULL_SPAN, Numbered, Op, Piece, Role, Timeline};
use crate::Result;
use crate::gcode::Writer;
use crate::motion::firmware::{Event, Limits, Trapezoid};
use crate::stage::latency::Settings;
use std::collections::VecDeque;

/// A move is cut for a change of flow by more than this share.
const NOTABLE_CHANGE: f64 = 0.15;

/// The shortest pieces, in millimetres, that a change of flow and a change of pressure make.
const LEAST_FLOW_PIECE: f64 = 0.5;
const LEAST_PRESSURE_PIECE: f64 = 0.125;

/// Pressure is built in this share of its time constant, but in no fewer seconds than this.
const KICK_SHARE: f64 = 0.1;
const LEAST_KICK: f64 = 0.015;

/// A long bead is written when this many of its ops wait, all but the last of them.
const MOST_WAITING: usize = 4096;

/// Past this many, it is written even if the latency reaches beyond them.
const HARD_LIMIT: usize = 8192;

#[derive(Debug, Clone, Copy)]
struct Entry {
    op: Op,
    /// Seconds, once the model has got there.
    start: f64,
    /// The job's E before this op.
    wanted: f64,
    length: f64,
    /// If it is one block.
    speeds: Option<Trapezoid>,
    /// The job's top flow in it, in mm/s of E; NaN if it is no move.
    rate: f64,
}

/// The numbers of the ops where a bead's edges fire, and where they take effect.
#[derive(Debug, Clone, Copy)]
struct Bead {
    fires: [usize; 2],
    marks: [usize; 2],
    compliance: f64,
}

/// The bead that is being written.
#[derive(Debug, Clone, Copy)]
struct Progress {
    /// A moment of command, and the moment of the job that it serves.
    anchor: [f64; 2],
    /// The job's seconds for each second of command.
    slope: f64,
    /// When the command ends, if that is known.
    end: f64,
    /// The op of the job that is being served, and the one that it cannot reach.
    serving: usize,
    limit: usize,
    given: f64,
    compliance: f64,
    rate: f64,
    /// The pressure, as mm of E, ramps between two values between two times.
    pressure: [f64; 2],
    ramp: [f64; 2],
}

pub struct Flow {
    settings: Settings,
    entries: Numbered<Entry>,
    beads: VecDeque<Bead>,
    progress: Option<Progress>,
    /// The first op whose start is not known.
    untimed: usize,
    wanted: f64,
}

impl Flow {
    pub fn new(settings: &Settings) -> Self {
        Self {
            settings: settings.clone(),
            entries: Numbered::default(),
            beads: VecDeque::new(),
            progress: None,
            untimed: 0,
            wanted: 0.0,
        }
    }

    /// The oldest item that is still needed.
    pub fn oldest_item(&self) -> Option<usize> {
        let items = (self.entries.first()..self.entries.end()).filter_map(|number| match self.entries[number].op {
            Op::Line(item) | Op::Comment(item) | Op::Move(Piece { item, .. }) | Op::Pause(Piece { item, .. }) => {
                Some(item)
            }
            _ => None,
        });
        items.take(1).next()
    }

    pub fn take(&mut self, timeline: &Timeline<'_>, ops: &[Op]) {
        for &op in ops {
            let number = self.entries.end();
            let mut entry = Entry { op, start: 0.0, wanted: self.wanted, length: 0.0, speeds: None, rate: f64::NAN };
            match (op, self.beads.back_mut()) {
                (Op::Move(piece), _) => {
                    let (item, share) = (&timeline.items[piece.item], piece.span[1] - piece.span[0]);
                    let e = item.motion().filter(|_| item.role == Role::Bead).map_or(0.0, |motion| motion.e);
                    entry.length = item.length * share;
                    entry.rate = e / item.seconds.max(1e-9);
                    self.wanted += e * share;
                }
                (Op::Fire { on: true, channel, .. }, _) => self.beads.push_back(Bead {
                    fires: [number, usize::MAX],
                    marks: [usize::MAX; 2],
                    compliance: self.settings.channels[usize::from(channel)].compliance,
                }),
                (Op::Fire { .. }, Some(bead)) => bead.fires[1] = number,
                (Op::Mark { on, .. }, Some(bead)) => bead.marks[usize::from(!on)] = number,
                _ => {}
            }
            self.entries.push(entry);
        }
    }

    #[inline]
    pub fn time(&mut self, event: &Event<usize>) {
        let (tag, mut start) = (event.tag(), event.start());
        if tag < self.entries.first() {
            return;
        }
        // Moves that Marlin merges into this block get their shares of its time.
        for number in self.untimed.max(self.entries.first())..=tag {
            let entry = &mut self.entries[number];
            entry.start = start;
            if let Event::Block(block) = event {
                if number < tag {
                    start += (event.start() + block.duration - start).min(block.duration * entry.length / block.length)
                        * 0.99;
                } else if start == event.start() && block.span == FULL_SPAN {
                    entry.speeds = Some(block.speeds);
                }
            }
        }
        self.untimed = self.untimed.max(tag + 1);
    }

    /// Says that all motion has ended by this time.
    pub fn end_at(&mut self, seconds: f64) {
        for number in self.untimed.max(self.entries.first())..self.entries.end() {
            self.entries[number].start = seconds;
        }
        self.untimed = self.entries.end();
    }

    /// Whether it holds so much that the model must be made to give up its times.
    pub fn is_starved(&self) -> bool {
        self.entries.end() - self.untimed.max(self.entries.first()) > HARD_LIMIT
    }

    /// Writes all that is known.
    pub fn write(
        &mut self,
        timeline: &Timeline<'_>,
        limits: &Limits,
        emitter: &mut Emitter,
        out: &mut Writer<'_>,
    ) -> Result<()> {
        loop {
            let bead = self.beads.front().copied();
            let plain = bead.map_or(self.entries.end(), |bead| bead.fires[0]);
            for number in self.entries.first()..plain {
                emitter.write(timeline, &self.entries[number].op, out)?;
            }
            self.entries.forget_before(plain);
            let Some((bead, (mut progress, end))) = bead.and_then(|bead| Some((bead, self.plan(&bead)?))) else {
                return Ok(());
            };
            for number in self.entries.first()..end {
                match self.entries[number].op {
                    Op::Move(piece) | Op::Pause(piece) if number < bead.fires[1] => {
                        self.write_flowing(timeline, (number, &piece), &mut progress, limits, out)?
                    }
                    op => emitter.write(timeline, &op, out)?,
                }
            }
            if end <= bead.marks[1] {
                self.entries.forget_before(end);
                self.progress = Some(progress);
                return Ok(());
            }
            // Only a bead with no move between its edges has any left.
            let left = self.entries[bead.marks[1]].wanted - progress.given;
            if left.abs() > 1e-6 {
                out.write_move(&e_only(left, 60.0 * limits.max_speed[3].min(5.0)))?;
            }
            self.entries.forget_before(end);
            self.progress = None;
            self.beads.pop_front();
        }
    }

    /// How to go on with a bead, and the op to stop before; `None` if too little is known yet.
    fn plan(&self, bead: &Bead) -> Option<(Progress, usize)> {
        let (entries, first) = (&self.entries, self.entries.first());
        let is_timed = bead.marks[1] < self.untimed;
        if !is_timed
            && (self.untimed < first + MOST_WAITING || (self.progress.is_none() && bead.marks[0] >= self.untimed))
        {
            return None;
        }
        let now = entries[first].start;
        let mut progress = self.progress.unwrap_or_else(|| Progress {
            anchor: [now, entries[bead.marks[0]].start],
            slope: 1.0,
            end: f64::INFINITY,
            serving: bead.marks[0],
            limit: 0,
            given: entries[first].wanted,
            compliance: bead.compliance,
            rate: 0.0,
            pressure: [0.0; 2],
            ramp: [now; 2],
        });
        progress.anchor = [now, progress.served_at(now)];
        progress.serving = progress.serving.max(first);
        if is_timed {
            progress.end = entries[bead.fires[1].max(first)].start;
            progress.limit = bead.marks[1];
            let job_seconds = (entries[bead.marks[1]].start - progress.anchor[1]).max(1e-9);
            progress.slope = job_seconds / (progress.end - now).max(1e-9);
            return Some((progress, bead.marks[1] + 1));
        }
        progress.limit = self.untimed - 1;
        let half = (first + (self.untimed - first) / 2).min(bead.fires[1].saturating_sub(1));
        let reaches = progress.served_at(entries[half.max(first)].start) < entries[progress.limit].start;
        (half > first && (reaches || self.untimed > first + HARD_LIMIT)).then_some((progress, half))
    }

    /// The share of an op that has been run by a time.
    #[inline]
    fn share_at(&self, number: usize, time: f64) -> f64 {
        let (entry, end) = (&self.entries[number], self.entries[number + 1].start);
        match &entry.speeds {
            _ if time >= end => 1.0,
            Some(speeds) => speeds.distance_at(time - entry.start) / speeds.length,
            None => (time - entry.start).max(0.0) / (end - entry.start).max(1e-12),
        }
    }

    /// The E that must have been given by a time.
    #[inline]
    fn due_at(&self, time: f64, progress: &Progress) -> f64 {
        if time >= progress.end || progress.serving >= progress.limit {
            return self.entries[progress.limit].wanted + progress.pressure_at(time);
        }
        let (before, after) = (self.entries[progress.serving].wanted, self.entries[progress.serving + 1].wanted);
        before
            + (after - before) * self.share_at(progress.serving, progress.served_at(time))
            + progress.pressure_at(time)
    }

    /// Goes on from `now` to the next time that is worth a cut, or else to `until`.
    #[inline]
    fn advance(&self, progress: &mut Progress, now: f64, mut until: f64) -> f64 {
        if progress.compliance > 0.0 {
            let bends = [progress.ramp[1], progress.end - progress.kick()];
            until = bends.into_iter().filter(|&time| time > now).fold(until, f64::min);
        }
        let reach = progress.served_at(until);
        while progress.serving + 1 < progress.limit && self.entries[progress.serving + 1].start <= reach {
            progress.serving += 1;
            let entry = &self.entries[progress.serving];
            let reached = entry.speeds.filter(|_| progress.compliance > 0.0).map_or(f64::INFINITY, |speeds| {
                speeds.cruise * (self.entries[progress.serving + 1].wanted - entry.wanted) / entry.length
            });
            let rate = if reached < entry.rate { reached } else { entry.rate };
            if (rate - progress.rate).abs() > NOTABLE_CHANGE * progress.rate {
                let time = (progress.anchor[0] + (entry.start - progress.anchor[1]) / progress.slope).clamp(now, until);
                progress.change_rate(rate, time);
                if time < until {
                    return time;
                }
            }
        }
        until
    }

    #[inline]
    fn write_flowing(
        &self,
        timeline: &Timeline<'_>,
        (number, piece): (usize, &Piece),
        progress: &mut Progress,
        limits: &Limits,
        out: &mut Writer<'_>,
    ) -> Result<()> {
        let (entry, end) = (&self.entries[number], self.entries[number + 1].start);
        let presses = progress.compliance > 0.0;
        let least = match entry.op {
            Op::Pause(_) if presses => LEAST_KICK / (end - entry.start),
            _ => (if presses { LEAST_PRESSURE_PIECE } else { LEAST_FLOW_PIECE }) / entry.length,
        };
        let (mut now, mut done) = (entry.start, 0.0);
        while done < 1.0 {
            now = self.advance(progress, now, end);
            let mut share = 1.0;
            if now < end {
                if done + 2.0 * least > 1.0 {
                    continue;
                }
                let exact = self.share_at(number, now);
                share = exact.clamp(done + least, (1.0 - least).max(done + least));
                if exact <= done + 1e-9 || (share != exact && !presses) {
                    continue;
                }
            }
            let [from, to] = piece.span;
            let at = |share: f64| if share == 1.0 { to } else { from + (to - from) * share };
            let e = self.due_at(now, progress) - progress.given;
            let part = Piece { span: [at(done), at(share)], ..*piece };
            progress.given += write_with_e(timeline, &part, e, (now >= progress.end, limits), out)?;
            done = share;
        }
        Ok(())
    }
}

/// Writes a piece with about this much E, and gives the amount. The last of a bead gets it exactly.
#[inline]
fn write_with_e(
    timeline: &Timeline<'_>,
    piece: &Piece,
    e: f64,
    (last, limits): (bool, &Limits),
    out: &mut Writer<'_>,
) -> Result<f64> {
    let item = &timeline.items[piece.item];
    let (Some(step), Some(uncut)) = (&item.step, item.motion()) else {
        // Marlin times a move of E alone by its whole steps.
        let steps = (e * limits.steps_per_mm[3]).trunc();
        let on_steps = !last && limits.planning().stepping.least_steps().is_some_and(|least| steps >= least);
        let e = if on_steps { steps / limits.steps_per_mm[3] } else { e };
        let seconds = item.seconds * (piece.span[1] - piece.span[0]);
        if e.abs() < 1e-5 && !last {
            return out.dwell(seconds).map(|()| 0.0);
        }
        return out.write_move(&e_only(e, (60.0 * e.abs() / seconds).max(0.001))).map(|()| e);
    };
    if piece.span == FULL_SPAN && piece.pace == 1.0 && (e - uncut.e).abs() < if last { 1e-9 } else { 1e-5 } {
        return out.copy(step).map(|()| uncut.e);
    }
    let mut motion = Material::Kept.motion(item, uncut, piece);
    motion.e = if e.abs() < 1e-9 { 0.0 } else { e };
    write_piece(step, piece.span, &motion, out).map(|()| motion.e)
}

impl Progress {
    #[inline]
    fn served_at(&self, time: f64) -> f64 {
        self.anchor[1] + (time - self.anchor[0]) * self.slope
    }

    fn kick(&self) -> f64 {
        (KICK_SHARE * self.compliance).max(LEAST_KICK)
    }

    fn change_rate(&mut self, rate: f64, time: f64) {
        self.pressure = [self.ramped_at(time), self.compliance * rate];
        self.rate = rate;
        self.ramp = [time, time + self.kick()];
    }

    fn ramped_at(&self, time: f64) -> f64 {
        let share = ((time - self.ramp[0]) / self.kick()).clamp(0.0, 1.0);
        self.pressure[0] + (self.pressure[1] - self.pressure[0]) * share
    }

    /// The E that only squeezes the syringe. It is all taken back by the end.
    #[inline]
    fn pressure_at(&self, time: f64) -> f64 {
        if self.compliance == 0.0 {
            return 0.0;
        }
        self.ramped_at(time) * ((self.end - time) / self.kick()).clamp(0.0, 1.0)
    }
}
