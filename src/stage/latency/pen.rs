//! Pens: the waits for landing and lifting, and conversion between Z and servo.
//!
//! A pen that lands early marks the paper, so nothing here trusts the motion model to the millisecond.
//! Moves count for their time at full speed, which they never beat, and only half of the landing
//! overlaps the travel.

use super::advance::part;
use super::survey::SHORTEST_WAIT_MS;
use super::{Channel, Codes, Report, Settings, Timing, rewrite_dwell};
use crate::Result;
use crate::gcode::{Action, Code, Job, Move, Position, Step, Writer};
use crate::motion::firmware::{self, Trapezoid, standstill};
use crate::store::profile::latency::PenStyle;

/// The share of the landing time that the head may still be travelling in.
const OVERLAP: f64 = 0.5;

/// An overlap that saves fewer seconds than this is not worth a cut.
const LEAST_SAVING: f64 = 0.02;

/// The shortest move, in millimetres, that counts towards a firmware's restart.
const LEAST_PIECE: f64 = 0.125;

/// Heights closer than this are one level.
const SAME_LEVEL: f64 = 0.01;

const MOST_HELD: usize = 256;

/// What follows the last move.
#[derive(Debug, Clone, Copy)]
enum Held<'job> {
    Line(Step<'job>),
    Dwell(Step<'job>, f64),
    /// The pen goes down (true) or up, by this step if the job has a command for it.
    Switch(Option<Step<'job>>, bool),
}

pub struct Pen<'job> {
    settings: Settings,
    limits: firmware::Settings,
    channel: Channel,
    report: Report,
    /// The last move, while the landing could still overlap it.
    travel: Option<(Step<'job>, Move)>,
    held: Vec<Held<'job>>,
    /// The pen's state after the held steps, once known.
    down: Option<bool>,
    /// The seconds that must still pass before the head moves over the paper.
    owed: f64,
    /// The dwells that come now are those of a servo that has been replaced.
    waits_for_servo: bool,
    /// The last move lowered a Z pen, perhaps not all the way.
    descended: bool,
    stopped: bool,
    drawing_z: Option<f64>,
}

impl<'job> Pen<'job> {
    pub fn new(job: &Job, settings: &Settings) -> Self {
        Self {
            settings: settings.clone(),
            limits: firmware::Settings::for_job(job, &settings.motion),
            channel: settings.channels[settings.channel_of(0)].clone(),
            report: Report::default(),
            travel: None,
            held: Vec::new(),
            down: None,
            owed: 0.0,
            waits_for_servo: false,
            descended: false,
            stopped: true,
            drawing_z: None,
        }
    }

    pub fn step(&mut self, step: &Step<'job>, out: &mut Writer<'_>) -> Result<()> {
        let switch = self.settings.pen.from.as_ref().and_then(|codes| codes.switches(&step.line));
        match (&step.action, switch) {
            (Action::Move(motion), _) if step.in_job => return self.take_move(step, motion, out),
            (_, Some(down)) if step.in_job => self.switch(Some(*step), down),
            (Action::Dwell(seconds), _) if step.in_job => {
                self.held.push(Held::Dwell(*step, self.settings.grbl_dwell(step).unwrap_or(*seconds)))
            }
            (Action::None | Action::Feed(_) | Action::Other, _) if step.in_job => self.held.push(Held::Line(*step)),
            _ => {
                self.release(out)?;
                self.down = switch.or(self.down);
                self.stopped &= step.as_move().is_none();
                if let Action::Tool(tool) = step.action {
                    self.channel = self.settings.channels[self.settings.channel_of(tool)].clone();
                }
                out.copy(step)?;
            }
        }
        self.limits.see(&step.line);
        if self.held.len() > MOST_HELD { self.release(out) } else { Ok(()) }
    }

    pub fn finish(mut self, out: &mut Writer<'_>) -> Result<Report> {
        self.release(out)?;
        Ok(self.report)
    }

    fn reads_z(&self) -> bool {
        self.settings.pen.from.is_none()
    }

    fn writes_z(&self) -> bool {
        self.settings.pen.to.map_or(self.reads_z(), |style| style == PenStyle::Z)
    }

    fn switch(&mut self, step: Option<Step<'job>>, down: bool) {
        if self.down == Some(down) && !self.converts() {
            return self.held.extend(step.map(Held::Line));
        }
        // A Z pen moved with the last move, so the job's waits since then count for it.
        let since_lift =
            self.held.iter().rposition(|entry| matches!(entry, Held::Line(step) if step.as_move().is_some()));
        let is_switch = |entry: &Held<'_>| matches!(entry, Held::Switch(..));
        let at = if self.descended { since_lift.map_or(0, |index| index + 1) } else { self.held.len() };
        let at = at.max(self.held.iter().rposition(is_switch).map_or(0, |index| index + 1));
        self.held.insert(at, Held::Switch(step, down));
        self.report.beads += u64::from(down && self.down != Some(true));
        self.down = Some(down);
        self.descended = false;
    }

    /// Whether the job's own commands for the pen are replaced.
    fn converts(&self) -> bool {
        let same_text = |a: &Codes, b: &Codes| a.text(true) == b.text(true) && a.text(false) == b.text(false);
        match (&self.settings.pen.from, &self.channel.codes) {
            _ if self.reads_z() != self.writes_z() => true,
            (Some(from), Some(to)) => !same_text(from, to),
            _ => false,
        }
    }

    fn take_move(&mut self, step: &Step<'job>, motion: &Move, out: &mut Writer<'_>) -> Result<()> {
        let sets_height = !motion.moves_xy() && motion.has(b'Z') && motion.delta.axis(2).is_none();
        let rises = motion.lift_direction().filter(|_| self.reads_z());
        if self.reads_z() && (rises.is_some() || sets_height) {
            return self.take_lift(step, motion, rises, out);
        }
        if self.reads_z() && motion.moves_xy() && self.down.unwrap_or(false) != motion.deposits {
            self.switch(None, motion.deposits);
        } else if self.down.is_none() && self.converts() && motion.moves_xy() {
            self.switch(None, false);
        }
        self.descended &= !motion.moves_xy();
        self.release(out)?;
        let motion = self.converted(step, motion)?;
        self.stopped = false;
        if self.down == Some(false) && !self.writes_z() && motion.arc.is_none() && motion.is_plain() && motion.e == 0.0
        {
            self.travel = Some((*step, motion));
            return Ok(());
        }
        self.write_move(step, &motion, out)
    }

    /// A move that raises or lowers a Z pen. `rises` is `None` if it comes from an unknown height.
    fn take_lift(&mut self, step: &Step<'job>, motion: &Move, rises: Option<bool>, out: &mut Writer<'_>) -> Result<()> {
        // Down and straight up again is a dot.
        let elsewhere = self.drawing_z.zip(motion.from.axis(2)).is_some_and(|(paper, z)| z > paper + SAME_LEVEL);
        if rises == Some(true) && self.descended && !elsewhere {
            self.switch(None, true);
        }
        // At the start, the pen may be resting on the paper.
        let lifts = rises != Some(false) && self.down != Some(false);
        if !self.writes_z() {
            if lifts {
                self.switch(None, false);
            }
            self.held.push(Held::Line(*step));
        } else {
            let lifting = std::mem::take(&mut self.owed);
            self.release(out)?;
            out.copy(step)?;
            self.owed = if lifts { self.channel.off } else { lifting } - self.lift_seconds(motion);
            self.down = if lifts { Some(false) } else { self.down };
        }
        self.descended = rises == Some(false) && self.down != Some(true);
        Ok(())
    }

    /// The least time that a move of Z can take. Stock limits are no proof of that.
    fn lift_seconds(&self, motion: &Move) -> f64 {
        let top = self.settings.motion.max_speed.map_or(f64::INFINITY, |speeds| speeds[2]);
        motion.delta.axis(2).map_or(0.0, |rise| rise.abs() / self.speed(motion).min(top))
    }

    fn speed(&self, motion: &Move) -> f64 {
        motion.feed / 60.0 * self.limits.limits().feed_factor
    }

    /// A move across the paper as it is in the output's style.
    fn converted(&mut self, step: &Step<'_>, motion: &Move) -> Result<Move> {
        if self.reads_z() == self.writes_z() {
            return Ok(*motion);
        }
        let z = motion.to.axis(2).filter(|_| motion.deposits || !self.reads_z());
        let level = z.is_none_or(|z| (z - *self.drawing_z.get_or_insert(z)).abs() <= SAME_LEVEL);
        if !level || (self.writes_z() && motion.has(b'Z')) {
            return Err(step.refusal(
                "the job uses Z for more than lifting the pen, so its style cannot be converted; \
                 convert it before vision-xform tilts it",
            ));
        }
        let (from, to) = (motion.from.with(2, None), motion.to.with(2, None));
        Ok(Move { from, to, delta: motion.delta.with(2, Some(0.0)), ..*motion })
    }

    fn write_move(&self, step: &Step<'_>, motion: &Move, out: &mut Writer<'_>) -> Result<()> {
        if motion.has(b'Z') && self.reads_z() && !self.writes_z() { out.replace(step, motion) } else { out.copy(step) }
    }

    /// Writes what is held, so that the head may move on.
    fn release(&mut self, out: &mut Writer<'_>) -> Result<()> {
        let mut held = std::mem::take(&mut self.held);
        self.release_travel(&mut held, out)?;
        for (index, entry) in held.iter().enumerate() {
            match *entry {
                // A Z move that a servo's command has replaced.
                Held::Line(step) if step.as_move().is_some() => out.keep_comment(&step.line)?,
                Held::Line(step) => {
                    self.stopped |= standstill(&step, out.state().firmware()).is_some();
                    out.copy(&step)?
                }
                Held::Dwell(step, _) if self.waits_for_servo => out.keep_comment(&step.line)?,
                Held::Dwell(step, seconds) => self.write_dwell(&step, seconds, waits(&held[index + 1..]), out)?,
                Held::Switch(step, down) => self.write_switch(step.as_ref(), down, out)?,
            }
        }
        self.waits_for_servo = false;
        held.clear();
        self.held = held;
        self.pay(out)
    }

    /// Writes the held travel, with the command that lowers the pen inside it if that saves time.
    fn release_travel(&mut self, held: &mut Vec<Held<'job>>, out: &mut Writer<'_>) -> Result<()> {
        let Some((step, motion)) = self.travel.take() else { return Ok(()) };
        let is_idle = |entry: &Held<'_>| match entry {
            Held::Line(step) => step.action != Action::Other || step.line.code() == Code::M(400),
            _ => false,
        };
        let landing = held.iter().position(|entry| !is_idle(entry)).and_then(|index| match held[index] {
            Held::Switch(code, true) => Some((index, code, self.overlap(&motion, waits(&held[index + 1..]))?)),
            _ => None,
        });
        let Some((index, code, distance)) = landing else { return self.write_move(&step, &motion, out) };
        let start = 1.0 - distance / motion.shape().length();
        let restart = self.limits.limits().planning().restart;
        let must_fill = self.timing().is_some_and(Timing::stops_head) && restart.waits_for_blocks();
        let count = if must_fill { restart.blocks } else { 1 };
        out.replace(&step, &part(&motion, [0.0, start]))?;
        self.write_switch(code.as_ref(), true, out)?;
        for cut in 0..count {
            let at = |cut: usize| if cut == count { 1.0 } else { start + (1.0 - start) * cut as f64 / count as f64 };
            out.write_move(&part(&motion, [at(cut), at(cut + 1)]))?;
        }
        held.remove(index);
        self.owed -= distance / self.speed(&motion);
        self.stopped = false;
        self.report.overlaps += 1;
        Ok(())
    }

    /// How many millimetres before the end of a travel the pen can start down.
    fn overlap(&self, travel: &Move, waits_there: f64) -> Option<f64> {
        // Marlin runs no further command while a servo moves, so the pen would land on the spot.
        let timing = self.timing().filter(|&timing| timing != Timing::Held)?;
        let (limits, length) = (self.limits.limits(), travel.displacement()?.norm());
        let acceleration = limits.travel_acceleration.min(limits.max_acceleration[0]).min(limits.max_acceleration[1]);
        let speed = self.speed(travel).min(limits.max_speed[0]).min(limits.max_speed[1]);
        let stops = timing.stops_head();
        let time = |distance: f64| {
            let entry = if stops { 0.0 } else { speed.min((2.0 * acceleration * distance).sqrt()) };
            // Marlin stretches short moves in a thin queue.
            let stretch = if stops { limits.min_segment_seconds } else { 0.0 };
            Trapezoid::new(distance, entry, speed, 0.0, acceleration).duration + stretch
        };
        let mut distance = ((self.channel.on - waits_there) * speed).min(length - LEAST_PIECE);
        while distance > LEAST_PIECE && time(distance) > OVERLAP * self.channel.on {
            distance *= 0.95;
        }
        let saving = distance / self.speed(travel) - if stops { speed / acceleration } else { 0.0 };
        let level = travel.delta.axis(2).is_some_and(|rise| rise.abs() < 0.1 * length);
        let shortest = limits.planning().restart.blocks as f64 * LEAST_PIECE;
        (level && saving >= LEAST_SAVING && distance >= shortest).then_some(distance)
    }

    fn codes(&self) -> Option<&Codes> {
        self.channel.codes.as_ref().or(self.settings.pen.from.as_ref())
    }

    fn timing(&self) -> Option<Timing> {
        self.codes().map(|codes| self.settings.timing(codes))
    }

    fn write_switch(&mut self, step: Option<&Step<'_>>, down: bool, out: &mut Writer<'_>) -> Result<()> {
        self.pay(out)?;
        self.owed = if down { self.channel.on } else { self.channel.off };
        if self.writes_z() {
            let Some(height) =
                (!self.reads_z()).then_some(if down { self.settings.pen.z_down } else { self.settings.pen.z_up })
            else {
                return Ok(());
            };
            step.map_or(Ok(()), |step| out.keep_comment(&step.line))?;
            let mut lift = Move::to(Position::new([None, None, Some(height)]), 60.0 * self.settings.pen.z_speed);
            lift.delta = Position::new([None, None, out.position().axis(2).map(|z| height - z)]);
            lift.rapid = !down;
            self.owed -= if down { 0.0 } else { self.lift_seconds(&lift) };
            self.waits_for_servo = true;
            return out.write_move(&lift);
        }
        let acts = self.converts() || !self.channel.is_prompt();
        if acts && !self.stopped && self.timing().is_some_and(Timing::needs_m400) {
            out.command("M400")?;
            self.report.stops += 1;
        }
        self.stopped |= self.timing().is_some_and(Timing::stops_head);
        match (step, self.codes()) {
            (Some(step), _) if !self.converts() => out.copy(step),
            (_, Some(codes)) => {
                step.map_or(Ok(()), |step| out.keep_comment(&step.line))?;
                out.command(codes.text(down))
            }
            (_, None) => Ok(()),
        }
    }

    /// Writes a dwell of the job's, made longer if it and those after it are not enough.
    fn write_dwell(&mut self, step: &Step<'_>, seconds: f64, later: f64, out: &mut Writer<'_>) -> Result<()> {
        let converted = self.settings.grbl_dwell(step).is_some();
        let needed = whole_ms(self.owed - later);
        self.report.dwells_converted += u64::from(converted);
        self.report.waits_reused += u64::from(self.owed > 0.0);
        self.owed -= seconds.max(needed);
        self.stopped = true;
        if converted || needed > seconds + 1e-9 {
            rewrite_dwell(step, seconds.max(needed), out)
        } else {
            out.copy(step)
        }
    }

    fn pay(&mut self, out: &mut Writer<'_>) -> Result<()> {
        let seconds = whole_ms(std::mem::take(&mut self.owed));
        if seconds <= 0.0 {
            return Ok(());
        }
        self.report.waits_added += 1;
        self.stopped = true;
        // A shorter wait would be taken for GRBL's seconds by the next run.
        out.dwell(seconds.max(SHORTEST_WAIT_MS / 1000.0))
    }
}

/// The seconds of the dwells before the pen next moves.
fn waits(held: &[Held<'_>]) -> f64 {
    let until_switch = held.iter().take_while(|entry| !matches!(entry, Held::Switch(..)));
    until_switch.map(|entry| if let Held::Dwell(_, seconds) = entry { *seconds } else { 0.0 }).sum()
}

/// Rounded up to what `G4` can say.
fn whole_ms(seconds: f64) -> f64 {
    (seconds * 1000.0 - 1e-6).ceil() / 1000.0
}
