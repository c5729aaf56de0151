//! From a job's steps to legs with known ends, and the stops between them.

use crate::Result;
use crate::gcode::{Action, Arc, Job, Move, Step};
use crate::geometry::{Point, Segment, Vector};
use crate::motion::firmware::{self, Settings};
use crate::store::profile::motion::Motion;

/// Shorter moves are left out. The next one makes up for them.
const LEAST_LENGTH: f64 = 1e-7;

/// An arc's centre moves at most this far to put the arc's end on its circle.
const MOST_RECENTRING: f64 = 0.01;

/// The firmware's settings once the start code has run.
pub fn settings_at_start(job: &Job, motion: &Motion) -> Result<Settings> {
    let mut settings = Settings::for_job(job, motion);
    for step in job.steps() {
        let step = step.map_err(|error| job.naming(error))?;
        if step.in_job && step.as_move().is_some() {
            break;
        }
        settings.see(&step.line);
    }
    Ok(settings)
}

/// What the trajectory depends on besides the job and the five limits.
#[derive(Debug, Clone)]
pub struct Machine {
    pub start: Point,
    /// For X, Y, Z and E.
    pub axis_speed: [f64; 4],
    pub axis_accel: [f64; 4],
    pub obeys_feeds: bool,
    /// For `M220` and firmware retraction.
    pub settings: Settings,
}

impl Machine {
    /// At the origin. Z and E keep to their own limits where the profile or the job states any.
    pub fn for_job(job: &Job, motion: &Motion) -> Result<Self> {
        let settings = settings_at_start(job, motion)?;
        let (limits, stock) = (settings.limits(), firmware::Limits::stock(job.firmware()));
        let in_job = (limits.max_speed, limits.max_acceleration) != (stock.max_speed, stock.max_acceleration);
        let stated = |[_, _, z, e]: [f64; 4], in_profile: bool| {
            if in_profile || in_job { [f64::INFINITY, f64::INFINITY, z, e] } else { [f64::INFINITY; 4] }
        };
        Ok(Self {
            start: Point::origin(),
            axis_speed: stated(limits.max_speed, motion.max_speed.is_some()),
            axis_accel: stated(limits.max_acceleration, motion.max_acceleration.is_some()),
            obeys_feeds: true,
            settings,
        })
    }

    /// Holds each axis to what a step stream can carry, and says which ones that limits.
    pub fn keep_to_ticks(&mut self, tick_rate: f64, steps_per_mm: [f64; 4]) -> [bool; 4] {
        [0, 1, 2, 3].map(|axis| {
            let top = super::steps::top_speed(tick_rate, steps_per_mm[axis]);
            self.axis_speed[axis] = self.axis_speed[axis].min(top);
            self.axis_speed[axis] == top
        })
    }
}

/// One move of some length.
#[derive(Debug, Clone, Copy)]
pub struct Leg {
    pub segment: Segment,
    /// Of the path, or of E if the head stays.
    pub length: f64,
    /// The direction at its start and at its end; zero if the head stays.
    pub headings: [Vector; 2],
    /// What its feed and the single axes allow. Either may be infinite.
    pub speed: f64,
    pub accel: f64,
    pub e_start: f64,
    pub e_per_mm: f64,
    pub deposits: bool,
    pub in_job: bool,
    pub line: u64,
}

#[derive(Debug, Clone, Copy)]
pub enum Stride {
    Leg(Leg),
    /// The head comes to rest, for this many seconds.
    Stop(f64),
}

impl Stride {
    pub fn leg(&self) -> Option<Leg> {
        if let Stride::Leg(leg) = self { Some(*leg) } else { None }
    }

    pub fn wait(&self) -> f64 {
        if let Stride::Stop(seconds) = self { *seconds } else { 0.0 }
    }
}

/// Commands after the first move that only a firmware can carry out, such as homing.
#[derive(Debug, Clone)]
pub struct Skipped {
    pub count: u64,
    pub first_line: u64,
    pub first: String,
}

#[derive(Debug)]
pub struct Route {
    machine: Machine,
    velocity: f64,
    pub position: Point,
    pub e: f64,
    /// Our position less the job's, where `G92` has given a name to a place that the job did not know.
    offset: Vector,
    has_feed: bool,
    /// The E and the Z that firmware retraction has to give back.
    retracted: Option<(f64, f64)>,
    pub moves: u64,
    pub slowed: [u64; 4],
    pub skipped: Option<Skipped>,
}

impl Route {
    /// `velocity` only decides which moves count as slowed by an axis.
    pub fn new(machine: &Machine, velocity: f64) -> Self {
        Self {
            machine: machine.clone(),
            velocity,
            position: machine.start,
            e: 0.0,
            offset: Vector::zeros(),
            has_feed: false,
            retracted: None,
            moves: 0,
            slowed: [0; 4],
            skipped: None,
        }
    }

    pub fn step(&mut self, step: &Step<'_>, take: &mut impl FnMut(Stride) -> Result<()>) -> Result<()> {
        match &step.action {
            Action::None => Ok(()),
            Action::Move(motion) if motion.has_other_axes() => {
                Err(step.refusal("only X, Y, Z and E can be planned; take the other axes out of the job"))
            }
            Action::Move(motion) => self.follow(step, motion, take),
            Action::Untracked(cause) if step.in_job => Err(step.refusal(format_args!("cannot plan this: {cause}"))),
            Action::Dwell(seconds) => take(Stride::Stop(*seconds)),
            Action::Retract | Action::Recover => self.retract(step, take),
            action => {
                self.has_feed |= matches!(action, Action::Feed(_));
                if matches!(
                    action,
                    Action::Home | Action::Probe | Action::Macro | Action::Tool(_) | Action::Untracked(_)
                ) {
                    self.skip(step);
                }
                self.machine.settings.see(&step.line);
                firmware::standstill(step, self.machine.settings.limits().firmware)
                    .map_or(Ok(()), |_| take(Stride::Stop(0.0)))
            }
        }
    }

    /// The head stays where it is. Before the first move, that is the start.
    fn skip(&mut self, step: &Step<'_>) {
        if step.action == Action::Home {
            let named = [b'X', b'Y', b'Z'].map(|letter| step.line.words().any(|word| word.0 == letter));
            (0..3).filter(|&axis| named[axis] || named == [false; 3]).for_each(|axis| self.offset[axis] = 0.0);
        }
        if self.moves > 0 {
            let first = || Skipped { count: 0, first_line: step.line.number(), first: step.line.excerpt() };
            self.skipped.get_or_insert_with(first).count += 1;
        }
    }

    fn follow(&mut self, step: &Step<'_>, motion: &Move, take: &mut impl FnMut(Stride) -> Result<()>) -> Result<()> {
        self.moves += 1;
        self.has_feed |= motion.has(b'F');
        let (from, lift) = (self.position, self.retracted.map_or(0.0, |(_, lift)| lift));
        let mut to = from;
        for (axis, lift) in [0.0, 0.0, lift].into_iter().enumerate() {
            let gap = motion.from.axis(axis).map(|named| from[axis] - lift - named);
            self.offset[axis] = gap.filter(|gap| (gap - self.offset[axis]).abs() > 1e-6).unwrap_or(self.offset[axis]);
            to[axis] = match (motion.to.axis(axis), motion.delta.axis(axis)) {
                (Some(end), _) => end + self.offset[axis] + lift,
                (None, travel) => from[axis] + travel.unwrap_or(0.0),
            };
        }
        let obeyed = self.has_feed && self.machine.obeys_feeds;
        let feed = if obeyed { motion.feed / 60.0 * self.machine.settings.limits().feed_factor } else { f64::INFINITY };
        let Some(arc) = motion.arc else { return self.go(step, Segment::line(from, to), motion.e, feed, take) };
        let round = true_arc(from, to, arc);
        self.go(step, round, motion.e, feed, take)?;
        self.go(step, Segment::line(round.to, to), 0.0, feed, take)
    }

    /// `G10` draws E back and then lifts. `G11` undoes both.
    fn retract(&mut self, step: &Step<'_>, take: &mut impl FnMut(Stride) -> Result<()>) -> Result<()> {
        let limits = *self.machine.settings.limits();
        let strokes = match (step.action, self.retracted) {
            (Action::Retract, None) => {
                self.retracted = Some((limits.retract_length, limits.retract_lift));
                [(-limits.retract_length, 0.0, limits.retract_speed), (0.0, limits.retract_lift, limits.max_speed[2])]
            }
            (Action::Recover, Some((e, lift))) => {
                self.retracted = None;
                [(0.0, -lift, limits.max_speed[2]), (e, 0.0, limits.recover_speed)]
            }
            _ => return Ok(()),
        };
        for (e, rise, speed) in strokes {
            take(Stride::Stop(0.0))?;
            self.go(step, Segment::line(self.position, self.position + Vector::z() * rise), e, speed, take)?;
        }
        take(Stride::Stop(0.0))
    }

    fn go(
        &mut self,
        step: &Step<'_>,
        segment: Segment,
        e: f64,
        feed: f64,
        take: &mut impl FnMut(Stride) -> Result<()>,
    ) -> Result<()> {
        let (e_start, path) = (self.e, segment.length());
        (self.position, self.e) = (segment.to, e_start + e);
        let (length, headings) = match segment.arc {
            _ if path < LEAST_LENGTH => (e.abs(), [Vector::zeros(); 2]),
            None => (path, [(segment.to - segment.from) / path; 2]),
            Some(_) => (path, [segment.tangent(0.0), segment.tangent(1.0)]),
        };
        if length < LEAST_LENGTH {
            return Ok(());
        }
        let mut shares = [headings[0].x, headings[0].y, headings[0].z, e / length].map(f64::abs);
        if let Some(arc) = &segment.arc {
            arc.plane.axes().into_iter().take(2).for_each(|axis| shares[axis] = 1.0);
        }
        let (mut speed, mut accel) = (feed.max(1e-6), f64::INFINITY);
        for (axis, share) in shares.into_iter().enumerate() {
            if speed * share > self.machine.axis_speed[axis] {
                speed = self.machine.axis_speed[axis] / share;
                self.slowed[axis] += u64::from(speed < self.velocity);
            }
            accel = accel.min(self.machine.axis_accel[axis] / share);
        }
        let deposits = step.as_move().is_some_and(|motion| motion.deposits);
        let (e_per_mm, in_job, line) = (e / length, step.in_job, step.line.number());
        let segment = if path < LEAST_LENGTH { Segment::line(segment.to, segment.to) } else { segment };
        take(Stride::Leg(Leg { segment, length, headings, speed, accel, e_start, e_per_mm, deposits, in_job, line }))
    }
}

/// The arc, with its end on its circle: at `to` if rounding is all that kept it off, and else short of it.
fn true_arc(from: Point, to: Point, arc: Arc) -> Segment {
    let [u, v, _] = arc.plane.axes();
    let chord = [to[u] - from[u], to[v] - from[v]];
    let squared = chord[0] * chord[0] + chord[1] * chord[1];
    let shift = 0.5 - (arc.offset[0] * chord[0] + arc.offset[1] * chord[1]) / squared;
    if shift.abs() * squared.sqrt() <= MOST_RECENTRING {
        let offset = [0, 1].map(|side| arc.offset[side] + shift * chord[side]);
        return Segment { from, to, arc: Some(Arc::about(arc.plane, offset, chord, arc.sweep < 0.0)) };
    }
    let given = Segment { from, to, arc: Some(arc) };
    Segment { to: given.at(1.0 - f64::EPSILON), ..given }
}
