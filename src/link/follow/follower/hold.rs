//! Going to the target and away from it: at a stretch's ends, and whenever the feed cannot be followed.

use super::{Follower, Order, Phase, Purpose};
use crate::gcode::number::{MM_DECIMALS, text};
use crate::geometry::Point;
use crate::link::follow::Event;
use crate::link::follow::route::{Cue, Entry, Leg, Spot};
use crate::link::follow::steer::on_steps;
use crate::link::follow::switches::turns_a_servo;
use crate::{Error, Result};

/// Speeds of the moves that are not the job's, in mm/s, where the machine allows them.
const TRAVEL_SPEED: f64 = 60.0;
const Z_SPEED: f64 = 10.0;
const E_SPEED: f64 = 25.0;

/// Seconds between looks at the feed while waiting.
const GLANCE: f64 = 0.02;

/// The head goes back only if its place stays within reach for these seconds from now.
const STAYS_IN_REACH: [f64; 3] = [0.0, 0.2, 0.4];

/// Seconds for a servo to lower its pen.
const SERVO_TRAVEL: f64 = 0.2;

/// Shorter moves, in millimetres, round to nothing as they are written.
const LEAST_E: f64 = 5e-6;
const LEAST_Z: f64 = 5e-4;

/// After this many seconds of waiting, the user is told what is wrong.
const EXPLAIN_AFTER: f64 = 1.0;

/// The seconds of the job that must be in reach for the head to go back to it.
const FIRST_PIECE: f64 = 0.05;

/// The way up and down gets this share of an axis's acceleration, as the job does.
const ACCELERATION_SHARE: f64 = 0.5;

impl<'a> Follower<'a> {
    fn speed(&self, axis: usize, wanted: f64) -> f64 {
        wanted.min(self.queue.limits().max_speed[axis])
    }

    /// The height that clears the work by the lift, and is no lower than `z`.
    fn clearing(&self, z: f64, work: Option<f64>) -> f64 {
        let clear = work.filter(|_| self.steer.has_z).map_or(z, |work| work + self.fence.settings.lift);
        clear.min(self.fence.highest() - self.progress.z_shift).max(z)
    }

    /// The height to wait at.
    fn waiting_height(&self, z: f64) -> f64 {
        self.clearing(z, Some(self.progress.spot.at.z.max(self.progress.top.unwrap_or(f64::NEG_INFINITY))))
    }

    pub(super) fn is_clear(&self) -> bool {
        self.clearing(self.steer.spot.at.z, self.progress.top) < self.steer.spot.at.z + 1e-6
    }

    pub(super) fn enter(&mut self, entry: Entry) {
        for command in self.switches.active().0.into_iter().chain(["G21", "G90", "M82", "G92 E0"].map(String::from)) {
            self.say(command, Purpose::Plain);
        }
        if self.slowdown.is_some() {
            self.say("M205 B0", Purpose::Plain);
        }
        if entry.head.known().is_none() {
            self.say("M114", Purpose::Position);
        }
        self.progress.enter(&entry);
        self.steer.has_z = entry.has_z;
        self.steer.e = 0.0;
        self.phase = Phase::Locating(entry);
    }

    pub(super) fn rise_at_entry(&mut self, now: f64, entry: &Entry) -> Option<Order<'a>> {
        let z = if entry.has_z { self.waiting_height(entry.head.axis(2).unwrap_or(entry.at.z)) } else { entry.at.z };
        if entry.has_z {
            let feed = text(self.speed(2, Z_SPEED) * 60.0, 1);
            self.say(format!("G1 Z{} F{feed}", text(z, MM_DECIMALS)), Purpose::Plain);
        }
        self.queue.place(now, None);
        self.steer.restart(Spot { at: Point::new(entry.at.x, entry.at.y, z), e: 0.0 });
        self.located = false;
        if let [Some(x), Some(y), _] = entry.head.axes() {
            self.go_to(Point::new(x, y, z));
        }
        self.phase = Phase::Waiting("waiting for the target".into());
        None
    }

    /// Sends the head to a place, after which it is known to be there.
    fn go_to(&mut self, place: Point) {
        let place = on_steps(place, self.queue.limits());
        let [x, y] = [place.x, place.y].map(|value| text(value, MM_DECIMALS));
        self.say(format!("G1 X{x} Y{y} F{}", text(self.speed(0, TRAVEL_SPEED) * 60.0, 1)), Purpose::Plain);
        self.say("M400", Purpose::Standstill(Some(place)));
        self.ask_counts(Purpose::CountsAtRest);
        self.located = true;
    }

    /// Moves E and then Z, in the printer's frame, and waits for the head to stop.
    fn withdraw(&mut self, e: f64, z: f64) {
        let head = self.queue.last_target();
        if (e - self.steer.e).abs() > LEAST_E {
            let block = self.steer.plain(&self.queue, head, head, e, self.speed(3, E_SPEED));
            self.say_move(block);
        }
        if (z - head.z).abs() > LEAST_Z {
            let block = self.steer.plain(&self.queue, head, Point::new(head.x, head.y, z), e, self.speed(2, Z_SPEED));
            self.say_move(block);
        }
        self.say("M400", Purpose::Standstill(None));
    }

    pub(super) fn hold(&mut self, reason: String) {
        self.route.drop_detour();
        if matches!(self.route.cues.front(), Some(Cue::Leave(_))) {
            return self.leave();
        }
        let off = self.switches.active().0;
        if !off.is_empty() {
            self.say("M400", Purpose::Standstill(None));
            off.into_iter().for_each(|command| self.say(command, Purpose::Plain));
        }
        let retract = if self.progress.most_e > 0.0 { self.fence.settings.retract } else { 0.0 };
        let e = self.progress.spot.e.min(self.progress.most_e - retract);
        let z = self.waiting_height(self.steer.spot.at.z);
        self.withdraw(e, z);
        self.steer.restart(Spot { at: Point::new(self.progress.spot.at.x, self.progress.spot.at.y, z), e });
        self.report.holds += u64::from(!self.paused);
        self.events.push(Event::Note(format!("holding at line {}: {reason}", self.progress.line)));
        self.phase = Phase::Waiting(reason);
    }

    pub(super) fn wait(&mut self, now: f64, reason: String) -> Result<Option<Order<'a>>> {
        if self.paused {
            self.held_since = None;
            return Ok(Some(Order::Wait(now + GLANCE)));
        }
        let waited = now - *self.held_since.get_or_insert(now);
        let place = self.place_in_reach(now);
        if waited > self.fence.settings.timeout {
            let reason = place.err().unwrap_or(reason);
            let detail = self.fault.as_ref().map_or(String::new(), |fault| format!(" ({fault})"));
            return Err(Error::refused(format!(
                "gave up on the target after {} s: {reason}{detail}; --follow-timeout sets the limit",
                text(self.fence.settings.timeout, 1)
            )));
        }
        match place {
            Ok(place) if !self.located => self.go_to(place),
            Ok(_) => self.plan_return(),
            Err(why) => {
                if waited >= EXPLAIN_AFTER && reason == "waiting for the target" {
                    self.events.push(Event::Note(format!("{reason}: {why}")));
                    self.phase = Phase::Waiting(why);
                }
                return Ok(Some(Order::Wait(now + GLANCE)));
            }
        }
        Ok(None)
    }

    /// Where the head is to go, if the job can go on from there.
    fn place_in_reach(&self, now: f64) -> Result<Point, String> {
        let target = self.watch.predictor(now)?;
        let at = self.steer.spot.at;
        let next = self.route.piece(FIRST_PIECE);
        for ahead in STAYS_IN_REACH {
            for (spot, deposits) in [(at, false)].into_iter().chain(next.map(|piece| (piece.to.at, piece.deposits))) {
                self.fence.check(target, now + ahead, spot.xy(), deposits, self.queue.limits())?;
            }
        }
        Ok((target.pose_at(now) * at.xy()).coords.push(at.z).into())
    }

    fn z_leg(&self, from: Spot, z: f64) -> Leg {
        let to = Spot { at: Point::new(from.at.x, from.at.y, z), ..from };
        Leg::between(from, to, self.speed(2, Z_SPEED), ACCELERATION_SHARE * self.queue.limits().max_acceleration[2])
    }

    /// Puts the way down before the job's next cue. The head takes it once it has caught up.
    fn plan_return(&mut self) {
        let down = self.z_leg(self.steer.spot, self.progress.spot.at.z);
        let on = self.switches.active().1;
        let settling = if on.iter().any(|command| turns_a_servo(&command.text)) { SERVO_TRAVEL } else { 0.0 };
        let prime = Leg::between(
            down.to,
            self.progress.spot,
            self.speed(3, E_SPEED),
            ACCELERATION_SHARE * self.queue.limits().retract_acceleration,
        );
        let legs = |legs: Vec<Leg>| legs.into_iter().filter(|leg| leg.speeds.duration > 1e-6).map(Cue::Leg);
        let way = legs(vec![down, prime]).chain(on.into_iter().map(Cue::Command));
        way.chain(legs(vec![Leg::dwell(self.progress.spot, settling)]))
            .rev()
            .for_each(|cue| self.route.cues.push_front(cue));
        if self.blocks > 0 {
            self.events.push(Event::Note(format!("going on from line {}", self.progress.line)));
        }
        self.phase = Phase::Following;
    }

    /// Lifts the nozzle off the work while still following, so that it is not dragged through it.
    pub(super) fn plan_exit(&mut self) {
        let up = self.z_leg(self.steer.spot, self.clearing(self.steer.spot.at.z, self.progress.top));
        self.route.cues.push_front(Cue::Leg(up));
    }

    pub(super) fn leave(&mut self) {
        let Some(Cue::Leave(modes)) = self.route.cues.pop_front() else { return };
        self.withdraw(self.progress.spot.e, self.clearing(self.steer.spot.at.z, self.progress.top));
        for command in self.slowdown.clone().into_iter().chain(modes) {
            self.say(command, Purpose::Plain);
        }
        self.phase = Phase::Passing;
        self.held_since = None;
    }
}
