//! Places each piece of the job where the target will be when the head gets there.

use super::Predictor;
use super::queue::{Intent, Queue};
use super::route::{Piece, Route, Spot};
use super::share::planar_acceleration;
use crate::gcode::number::{E_DECIMALS, MM_DECIMALS, text};
use crate::gcode::{Move, Position};
use crate::geometry::{Point, Point2, Vector2, polygon};
use crate::motion::firmware::Limits;
use crate::store::profile::machine::Travel;
use crate::store::profile::{Profile, follow::Follow};

/// The usual seconds of a block.
pub const PERIOD: f64 = 0.02;

/// Firmware drops a block of too few steps, so slow motion needs longer ones. These are tried in turn.
const LONGER: [f64; 7] = [1.0, 1.5, 2.2, 3.2, 4.5, 6.5, 10.0];

/// From this many periods on, a block of E alone is better than a longer one.
const LONGEST_WITH_E: f64 = 3.0;

/// The share of the head's error that one block removes. All of it would jolt the head at each new pose.
const GAIN: f64 = 0.7;

/// The head closes in on its place at this speed at most, and has caught up within this distance.
const CLOSING_SPEED: f64 = 60.0;
const CAUGHT_UP: f64 = 0.15;

/// After this many seconds without a block, the queue has run empty.
const LONGEST_GAP: f64 = 0.045;

/// A head that has been close for this many blocks will get no closer.
const MOST_CLOSE_BLOCKS: u32 = 10;

/// A block's end time is reckoned again up to so many times, until it changes by fewer seconds than this.
const TIMING_ROUNDS: u32 = 4;
const TIMING_TOLERANCE: f64 = 4e-4;

/// The target may have this share of the head's top speed, which leaves some for catching up.
const TOP_SPEED_SHARE: f64 = 0.9;

/// Millimetres by which rounding may put a place past the bed's edge.
const BED_SLACK: f64 = 0.01;

/// Where the head may go, and how fast the target may.
#[derive(Debug)]
pub struct Fence {
    bed: Option<Vec<Point2>>,
    travel: Option<Travel>,
    pub settings: Follow,
}

impl Fence {
    pub fn new(profile: &Profile) -> Self {
        Self {
            bed: profile.bed.as_ref().map(|bed| bed.corners()),
            travel: profile.travel,
            settings: profile.follow.clone(),
        }
    }

    pub fn highest(&self) -> f64 {
        self.travel.map_or(f64::INFINITY, |travel| travel.max[2])
    }

    /// Whether the head may be at a place. Only travel limits let it leave the bed, and never to deposit.
    fn admits(&self, place: Point2, deposits: bool) -> Result<(), String> {
        let beyond =
            self.travel.is_some_and(|travel| travel.overshoot(Point::new(place.x, place.y, f64::NAN)).is_some());
        let bed = self.bed.as_ref().filter(|_| deposits || self.travel.is_none());
        let off = bed.is_some_and(|bed| {
            !polygon::contains(bed, place) && polygon::signed_distance(bed, place).abs() > BED_SLACK
        });
        let cause = match (off, beyond) {
            (true, _) => "off the bed",
            (_, true) => "past its travel limits",
            _ => return Ok(()),
        };
        Err(format!("the target would take the head {cause}, to X{:.1} Y{:.1}", place.x, place.y))
    }

    /// Whether the head can keep to a point of the target at a time.
    pub fn check(
        &self,
        target: &Predictor,
        time: f64,
        at: Point2,
        deposits: bool,
        limits: &Limits,
    ) -> Result<(), String> {
        let [place, later] = [time, time + PERIOD].map(|time| target.pose_at(time) * at);
        let speed = (later - place).norm() / PERIOD;
        let most = self.settings.max_speed.min(TOP_SPEED_SHARE * limits.max_speed[0].min(limits.max_speed[1]));
        if speed.is_nan() || speed > most {
            return Err(format!("the target moves at {speed:.0} mm/s, past the limit of {most:.0}"));
        }
        self.admits(place, deposits)
    }
}

/// A move for the printer.
#[derive(Debug, Clone)]
pub struct Block {
    pub text: String,
    pub motion: Move,
    pub intent: Option<Intent>,
}

/// What cutting a piece needs to know.
#[derive(Debug, Clone, Copy)]
pub struct Outlook<'o> {
    pub now: f64,
    pub queue: &'o Queue,
    pub target: &'o Predictor,
    pub fence: &'o Fence,
    pub period: f64,
}

#[derive(Debug, Default)]
pub struct Steer {
    /// The end of the last piece, and of the last that got a block.
    pub spot: Spot,
    aimed: Spot,
    pub has_z: bool,
    /// The printer's E register.
    pub e: f64,
    velocity: Vector2,
    /// A guess at the next block, without which the last would be reckoned to brake.
    sequel: Option<Move>,
    /// Seconds of pieces that were too small for a block.
    owed: f64,
    rests_until: Option<f64>,
    /// While the job waits for the head: the number of blocks for which it has been close.
    pub catching_up: Option<u32>,
}

impl Steer {
    /// Starts from rest, for a spot that the head has yet to reach.
    pub fn restart(&mut self, spot: Spot) {
        *self = Self { spot, aimed: spot, has_z: self.has_z, e: self.e, catching_up: Some(0), ..Self::default() };
    }

    /// When the head will have done all pieces so far.
    pub fn free_at(&self, now: f64, queue: &Queue) -> f64 {
        self.queue_end(now, queue) + self.owed
    }

    fn queue_end(&self, now: f64, queue: &Queue) -> f64 {
        // A rest goes on from its planned end, or each late waking would lengthen it.
        let rested = self.rests_until.map_or(now, |time| time.max(now - LONGEST_GAP));
        queue.forecast(now, now, &[], self.sequel.as_ref()).last().map_or(rested, |timed| timed.end.max(rested))
    }

    /// The last moment for the next block to reach the printer without the head slowing down for want of it.
    pub fn deadline(&self, now: f64, queue: &Queue, margin: f64) -> f64 {
        if let Some(time) = self.rests_until {
            return time + margin;
        }
        let blocks = queue.forecast(now, now - margin, &[], self.sequel.as_ref());
        let Some(last) = blocks.last().filter(|_| !queue.is_filling()) else { return now };
        // A block's speeds are fixed as it starts, such that the head can stop within the blocks behind it.
        let must_brake = |timed: &&super::queue::Timed| {
            last.end - timed.end
                <= 1.1 * timed.block.nominal / (2.0 * timed.block.acceleration.min(last.block.acceleration))
        };
        let room = queue.limits().planner_slots.saturating_sub(4).max(3);
        let full_until = blocks.len().checked_sub(room).map_or(f64::NEG_INFINITY, |index| blocks[index].end + margin);
        blocks.iter().find(must_brake).unwrap_or(last).start.max(full_until)
    }

    /// Takes the next piece off the route, and gives its block if it needs one. An error is a reason to hold.
    pub fn cut(&mut self, route: &mut Route<'_>, outlook: &Outlook<'_>) -> Result<(Piece, Option<Block>), String> {
        let Outlook { now, queue, target, fence, period } = *outlook;
        let start = self.queue_end(now, queue);
        let error = queue.last_target().xy() - target.pose_at(start) * self.aimed.at.xy();
        let max_error = fence.settings.max_error;
        if let Some(close) = self.catching_up.filter(|&close| error.norm() > CAUGHT_UP && close < MOST_CLOSE_BLOCKS) {
            self.catching_up = Some(close + u32::from(error.norm() < max_error / 2.0));
            return Ok((Piece::stay(self.spot, period), self.chase(start, error, outlook)?));
        }
        self.catching_up = None;
        if error.norm() > max_error {
            return Err(format!("the head is {:.1} mm from its place", error.norm()));
        }
        let carried = error * (1.0 - GAIN);
        let shortest = route.piece(period).unwrap_or(Piece::stay(self.spot, period));
        let aim = |piece: &Piece, end: f64| target.pose_at(end) * piece.to.at.xy() + carried;
        let makes_block = |(piece, factor): &(Piece, f64)| {
            let motion = self.motion(queue, aim(piece, start + self.owed + piece.seconds()), piece.to, 1.0);
            let is_longest =
                *factor >= LONGEST_WITH_E || piece.to.at == self.spot.at || piece.seconds() < 0.7 * factor * period;
            motion.is_some_and(|motion| motion.moves_head() || is_longest)
        };
        let mut longer = LONGER.iter().filter_map(|factor| Some((route.piece(period * factor)?, *factor)));
        let piece = longer.find(makes_block).map_or(shortest, |(piece, _)| piece);
        let seconds = self.owed + piece.seconds();
        fence.check(target, start + seconds, piece.to.at.xy(), piece.deposits, queue.limits())?;
        let beyond = route.beyond(&piece, period);
        let onward = |end: f64| {
            let to = beyond?;
            Some((target.pose_at(end + period) * to.at.xy() + carried * (1.0 - GAIN), to))
        };
        // Ramps and corners make a block take longer than asked, and the target moves on meanwhile.
        let mut end = start + seconds;
        let mut placed = None;
        for _ in 0..TIMING_ROUNDS {
            let Some(motion) = self.motion(queue, aim(&piece, end), piece.to, seconds) else { break };
            let sequel = onward(end).map(|(place, to)| sequel(&motion, place, to, piece.to, period, queue.limits()));
            let reckoned = queue.forecast(now, now, &[motion], sequel.as_ref()).last().map_or(end, |timed| timed.end);
            placed = Some((motion, sequel));
            if (reckoned - std::mem::replace(&mut end, reckoned.max(start + seconds * 0.9))).abs() < TIMING_TOLERANCE {
                break;
            }
        }
        placed.map_or(Ok(()), |(motion, _)| fence.admits(motion.to.point_or(0.0).xy(), piece.deposits))?;
        route.pass(&piece);
        Ok((piece, self.commit(start, &piece, placed, queue)))
    }

    /// A block that closes in on the head's place as fast as the machine allows.
    fn chase(&mut self, start: f64, error: Vector2, outlook: &Outlook<'_>) -> Result<Option<Block>, String> {
        let Outlook { queue, target, fence, period, .. } = *outlook;
        let limits = queue.limits();
        let at = self.spot.at.xy();
        let seconds = self.owed + period;
        fence.check(target, start + seconds, at, false, limits)?;
        let acceleration = 0.5 * planar_acceleration(limits);
        let drift = (target.pose_at(start + seconds) * at - target.pose_at(start) * at) / seconds;
        let closing = (acceleration * error.norm()).sqrt().min(CLOSING_SPEED).min(acceleration * 0.15);
        let wanted = drift - (error * GAIN / seconds).cap_magnitude(closing);
        let velocity = self.velocity + (wanted - self.velocity).cap_magnitude(acceleration * seconds);
        let place = queue.last_target().xy() + velocity * seconds;
        let placed = self.motion(queue, place, self.spot, seconds).map(|motion| {
            (motion, Some(sequel(&motion, place + velocity * period, self.spot, self.spot, period, limits)))
        });
        // From outside, such as from a parking place, the head must be let in.
        if fence.admits(queue.last_target().xy(), false).is_ok() {
            fence.admits(place, false)?;
        }
        let block = self.commit(start, &Piece::stay(self.spot, period), placed, queue);
        self.velocity = velocity;
        Ok(block)
    }

    fn commit(
        &mut self,
        start: f64,
        piece: &Piece,
        placed: Option<(Move, Option<Move>)>,
        queue: &Queue,
    ) -> Option<Block> {
        self.spot = piece.to;
        self.owed += piece.seconds();
        let Some((motion, sequel)) = placed else {
            self.velocity = Vector2::zeros();
            if self.owed > LONGEST_GAP || self.rests_until.is_some() {
                self.rests_until = Some(start + std::mem::take(&mut self.owed));
                self.sequel = None;
            }
            return None;
        };
        let intent = Intent { from: self.aimed.at.xy(), to: piece.to.at.xy(), deposits: piece.deposits };
        self.velocity = motion.delta.point_or(0.0).coords.xy() / self.owed;
        self.aimed = piece.to;
        self.sequel = sequel;
        self.owed = 0.0;
        self.rests_until = None;
        Some(Block { intent: Some(intent), ..self.spell(motion, queue) })
    }

    /// The move to a place and a spot's Z and E that takes some seconds, unless the firmware would drop it.
    fn motion(&self, queue: &Queue, place: Point2, spot: Spot, seconds: f64) -> Option<Move> {
        let limits = queue.limits();
        let from = queue.last_target();
        let to = on_steps(Point::new(place.x, place.y, spot.at.z), limits);
        let e = spot.e - self.e;
        let least = limits.planning().stepping.least_steps().unwrap_or(1.0);
        // Z and E are not put on steps, and may round either way.
        let moves = |travel: f64, axis: usize| {
            travel.abs() * limits.steps_per_mm[axis] > least + if axis < 2 { -0.5 } else { 0.5 }
        };
        let to =
            if (0..3).any(|axis| moves(to[axis] - from[axis], axis)) { to } else { moves(e, 3).then_some(from)? };
        Some(timed_move(from, to, e, seconds, limits))
    }

    /// A move in the printer's frame, at a speed in mm/s.
    pub fn plain(&mut self, queue: &Queue, from: Point, to: Point, e: f64, speed: f64) -> Block {
        let e = e - self.e;
        let seconds = (to - from).norm().max(e.abs()) / speed;
        self.spell(timed_move(from, to, e, seconds, queue.limits()), queue)
    }

    fn spell(&mut self, motion: Move, queue: &Queue) -> Block {
        let to = motion.to.point_or(0.0);
        let mut line = String::from("G1");
        let mut word = |letter: &str, value: f64, decimals| line.extend([letter, &text(value, decimals)]);
        if motion.moves_xy() {
            word(" X", to.x, MM_DECIMALS);
            word(" Y", to.y, MM_DECIMALS);
        }
        if self.has_z && to.z != queue.last_target().z {
            word(" Z", to.z, MM_DECIMALS);
        }
        if motion.e != 0.0 {
            self.e += motion.e;
            word(" E", self.e, E_DECIMALS);
        }
        word(" F", motion.feed, if motion.feed < 1000.0 { 2 } else { 0 });
        Block { text: line, motion, intent: None }
    }
}

/// With X and Y on whole steps, a block is as long for the firmware as it is here.
pub fn on_steps(point: Point, limits: &Limits) -> Point {
    let round = |axis: usize| (point[axis] * limits.steps_per_mm[axis]).round() / limits.steps_per_mm[axis];
    Point::new(round(0), round(1), point.z)
}

fn timed_move(from: Point, to: Point, e: f64, seconds: f64, limits: &Limits) -> Move {
    let length = if to == from { e.abs() } else { (to - from).norm() };
    let feed = (length / seconds * 60.0 / limits.feed_factor).max(0.01);
    let e = if e.abs() < 1e-9 { 0.0 } else { e };
    let delta = Point::from(to - from).into();
    Move { from: Position::UNKNOWN, delta, e, ..Move::to(to.into(), feed) }
}

/// The block after `motion`, drawn out so that nothing brakes for its end.
fn sequel(motion: &Move, place: Point2, to: Spot, from: Spot, seconds: f64, limits: &Limits) -> Move {
    const DRAWN_OUT: f64 = 20.0;
    let start = motion.to.point_or(0.0);
    let step = (place - start.xy()).push(to.at.z - from.at.z);
    timed_move(start, start + step * DRAWN_OUT, (to.e - from.e) * DRAWN_OUT, seconds * DRAWN_OUT, limits)
}
