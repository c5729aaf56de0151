//! Finding where an edge must fire for its latency to run out at its marker.

use super::model::Model;
use super::timeline::{Edge, Op, Place, Role, Timeline, sure_steps};
use crate::motion::firmware::Event;
use crate::stage::latency::Timing;

/// The search ends when the edge lands this near, in millimetres: about one step.
const AIM: f64 = 0.015;

/// Where no cut lands this near, the speed is trimmed.
const GOOD_ENOUGH: f64 = 0.025;

/// An edge that may land further off than this is counted.
const MISSED: f64 = 0.2;

const MOST_TRIALS: usize = 10;

/// Even a slower head is timed as closely as one at this many mm/s.
const SLOWEST: f64 = 5.0;

/// A device is left on, or off, for at least this many seconds.
const LEAST_PULSE: f64 = 0.01;

/// A wait that must be a move is made of this many millimetres of travel.
const CRAWL: f64 = 0.5;

/// A trial looks no further past its marker.
pub const LOOKAHEAD_ITEMS: usize = 64;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Outcome {
    OnTime,
    /// There was too little travel, so the head waits.
    Waits,
    Late,
}

/// A setting that was tried, and the seconds of lead that it gave.
#[derive(Debug, Clone, Copy)]
struct Trial {
    setting: f64,
    lead: f64,
}

/// The nearest trials on either side of the latency.
struct Bracket {
    short: Trial,
    long: Option<Trial>,
}

impl Bracket {
    fn nearest(&self, latency: f64) -> Trial {
        self.long.filter(|long| long.lead - latency < latency - self.short.lead).unwrap_or(self.short)
    }

    /// Narrows in on the latency. `attempt` may move a setting to one that is possible.
    fn search(
        short: Trial,
        [first, most]: [f64; 2],
        latency: f64,
        slack: f64,
        mut attempt: impl FnMut(f64) -> Trial,
    ) -> Self {
        let (mut bracket, mut setting, mut previous) = (Self { short, long: None }, first.min(most), short);
        for _ in 0..MOST_TRIALS {
            let trial = attempt(setting);
            let ceiling = bracket.long.map_or(f64::INFINITY, |long| long.setting);
            if trial.setting <= bracket.short.setting || trial.setting >= ceiling {
                break;
            }
            if trial.lead > latency {
                bracket.long = Some(trial)
            } else {
                bracket.short = trial
            }
            if (trial.lead - latency).abs() <= slack || (setting >= most && bracket.long.is_none()) {
                break;
            }
            let slope = (trial.lead - previous.lead) / (trial.setting - previous.setting);
            let secant = trial.setting + (latency - trial.lead) / slope;
            let (low, high) = (bracket.short.setting, bracket.long.map_or(f64::INFINITY, |long| long.setting));
            setting = if low < secant && secant < high { secant } else { 0.5 * (low + high) }.min(most);
            previous = trial;
        }
        bracket
    }
}

pub struct Solver<'a, 'job> {
    pub timeline: &'a mut Timeline<'job>,
    pub model: &'a Model,
    pub ops: &'a mut Vec<Op>,
}

impl Solver<'_, '_> {
    /// Places an edge, allowing for the next one if that slows the head before this one's marker.
    pub fn solve(&mut self, number: usize) -> Outcome {
        if !self.next_interferes(number) {
            return self.place(number);
        }
        if self.timeline.edges[number].on {
            self.place(number);
        }
        self.place(number + 1);
        let outcome = self.place(number);
        self.set(number + 1, Place::before(self.timeline.edges[number + 1].marker), 1.0, 0.0);
        outcome
    }

    fn next_interferes(&self, number: usize) -> bool {
        let (edges, items, limits) = (&self.timeline.edges, &self.timeline.items, self.model.limits());
        let (edge, Some(next)) = (&edges[number], edges.get(number + 1)) else { return false };
        let stops = next.timing.map_or(limits.planning().stops_when_flow_changes(), Timing::stops_head);
        let apart = items[next.marker].clock - items[edge.marker].clock;
        let braking = self.speeds(edge)[1] / self.least_acceleration();
        (stops || next.on) && edge.latency > 0.0 && next.floor <= edge.marker + 1 && apart < next.latency + braking
    }

    fn place(&mut self, number: usize) -> Outcome {
        let edge = self.timeline.edges[number].clone();
        self.set(number, Place::before(edge.marker), 1.0, 0.0);
        if edge.latency == 0.0 {
            return Outcome::OnTime;
        }
        // A stop at the start of a bead costs nothing more than one before it, and needs no model.
        if edge.timing.is_some_and(|timing| timing == Timing::Held || (edge.on && timing.stops_head())) {
            self.set(number, Place::before(edge.marker), 1.0, edge.latency);
            return Outcome::OnTime;
        }
        let (earliest, room) = self.room(number);
        let (end, latency) = (self.lookahead(&edge), edge.latency);
        let none = Trial { setting: 0.0, lead: 0.0 };
        let mut places = vec![(0.0, Place::before(edge.marker))];
        let bracket = Bracket::search(none, [latency, room], latency, self.slack(&edge, AIM), |back| {
            let (place, setting) = self.locate(number, earliest, back);
            if places.iter().any(|&(tried, _)| tried == setting) {
                return none;
            }
            places.push((setting, place));
            self.set(number, place, 1.0, 0.0);
            Trial { setting, lead: self.lead(&edge, end) }
        });
        let place_of = |trial: Trial| places.iter().find(|tried| tried.0 == trial.setting).unwrap_or(&places[0]).1;
        let (nearest, short) = (bracket.nearest(latency), bracket.short);
        self.set(number, place_of(nearest), 1.0, 0.0);
        if (nearest.lead - latency).abs() <= self.slack(&edge, GOOD_ENOUGH) {
            return Outcome::OnTime;
        }
        if bracket.long.is_none() && room <= latency {
            return if edge.on { self.wait(number, earliest, end) } else { Outcome::Late };
        }
        let earlier = self.timeline.edges.get(number.wrapping_sub(1));
        let within_earlier_lead = earlier.is_some_and(|earlier| place_of(short).item <= earlier.marker);
        let trims = short.lead > 0.0 && !within_earlier_lead;
        let lead = if trims { self.trim(number, place_of(short), short, end) } else { nearest.lead };
        if (lead - latency).abs() <= self.slack(&edge, MISSED) { Outcome::OnTime } else { Outcome::Late }
    }

    fn set(&mut self, number: usize, fires: Place, pace: f64, wait: f64) {
        let edge = &mut self.timeline.edges[number];
        (edge.fires, edge.pace) = (fires, pace);
        self.timeline.items[edge.marker].seconds = wait;
    }

    /// Slows the moves from `place` to the marker until they take as long as the latency, and gives their time.
    fn trim(&mut self, number: usize, place: Place, unslowed: Trial, end: usize) -> f64 {
        let edge = self.timeline.edges[number].clone();
        let first = 1.0 + (edge.latency - unslowed.lead) / unslowed.setting;
        let start = Trial { setting: 1.0, lead: unslowed.lead };
        let bracket = Bracket::search(start, [first, 4.0 * first], edge.latency, self.slack(&edge, AIM), |setting| {
            self.set(number, place, 1.0 / setting, 0.0);
            Trial { setting, lead: self.lead(&edge, end) }
        });
        let nearest = bracket.nearest(edge.latency);
        self.set(number, place, 1.0 / nearest.setting, 0.0);
        nearest.lead
    }

    /// Has the head wait at the start of the bead, or crawl to it where nothing can flow at a standstill.
    fn wait(&mut self, number: usize, earliest: Place, end: usize) -> Outcome {
        let (edge, limits) = (self.timeline.edges[number].clone(), self.model.limits());
        let can_stand = match (edge.timing, sure_steps(limits)) {
            (Some(timing), _) => timing != Timing::Inline,
            (None, Some(sure)) => edge.flow * edge.latency * limits.steps_per_mm[3] >= 1.5 * sure,
            (None, None) => edge.flow >= limits.min_print_speed,
        };
        let items = &self.timeline.items;
        let roomy = |&item: &usize| items[item].is_move() && items[item].least_share(limits) <= 1.0;
        let Some(travel) = (earliest.item..edge.marker).rfind(roomy).filter(|_| !can_stand) else {
            let wait = if edge.timing == Some(Timing::Inline) { 0.0 } else { edge.latency };
            self.set(number, Place::before(edge.marker), 1.0, wait);
            return if can_stand { Outcome::Waits } else { Outcome::Late };
        };
        let (item, least) = (&items[travel], items[travel].least_share(limits));
        let share = if least > 0.5 { 0.0 } else { 1.0 - (CRAWL / item.length).clamp(least, 0.5) };
        let setting = items[edge.marker].clock - item.clock - share * item.seconds;
        let place = Place { item: travel, share };
        self.set(number, place, 1.0, 0.0);
        let lead = self.lead(&edge, end);
        if lead < edge.latency {
            self.trim(number, place, Trial { setting, lead }, end);
        }
        Outcome::Waits
    }

    /// The earliest place that the edge could fire at, and the seconds at full speed from there.
    fn room(&self, number: usize) -> (Place, f64) {
        let (timeline, edge) = (&*self.timeline, &self.timeline.edges[number]);
        let floor = Place::before(edge.floor.max(timeline.committed.item).min(edge.marker));
        let earlier = timeline.edges.get(number.wrapping_sub(1));
        let earlier_fires = earlier.map(|earlier| earlier.fires).filter(|&fires| fires >= floor);
        let earliest = earlier_fires.unwrap_or(floor);
        let seconds = |item: usize| timeline.items[item].seconds;
        let room = (earliest.item..edge.marker).map(seconds).sum::<f64>() - earliest.share * seconds(earliest.item);
        let pulse = match earlier {
            Some(_) if earlier_fires.is_some() => LEAST_PULSE,
            Some(earlier) if edge.after_bead => (LEAST_PULSE - earlier.latency).max(0.0),
            _ => 0.0,
        };
        (earliest, room - pulse.min(0.5 * room))
    }

    /// The possible place nearest to `back` seconds at full speed before the marker, and its own seconds.
    fn locate(&self, edge_number: usize, earliest: Place, back: f64) -> (Place, f64) {
        let edge = &self.timeline.edges[edge_number];
        let (mut place, mut passed) = (Place::before(edge.marker), 0.0);
        for number in (earliest.item..edge.marker).rev() {
            let item = &self.timeline.items[number];
            if item.seconds == 0.0 {
                continue;
            }
            let lowest = if number == earliest.item { earliest.share } else { 0.0 };
            let wanted = 1.0 - (back - passed) / item.seconds;
            if wanted <= 0.0 && number > earliest.item {
                (place, passed) = (Place::before(number), passed + item.seconds);
                continue;
            }
            let least = item.least_share(self.model.limits());
            let inside = (lowest + least <= 1.0 - least).then(|| wanted.clamp(lowest + least, 1.0 - least));
            let start = (lowest == 0.0 && !self.would_close_pulse(edge_number, number)).then_some(0.0);
            let nearest = |a: &f64, b: &f64| (a - wanted).abs().total_cmp(&(b - wanted).abs());
            if let Some(share) =
                [inside, start, Some(1.0)].into_iter().flatten().min_by(nearest).filter(|&share| share < 1.0)
            {
                return (Place { item: number, share }, passed + (1.0 - share) * item.seconds);
            }
            break;
        }
        (place, passed)
    }

    /// Whether firing before this item would leave no time since the edge before.
    fn would_close_pulse(&self, edge_number: usize, item: usize) -> bool {
        let (edges, items) = (&self.timeline.edges, &self.timeline.items);
        edges.get(edge_number.wrapping_sub(1)).map(|earlier| earlier.fires.item).is_some_and(|fired| {
            fired >= self.timeline.committed.item && (fired..item).all(|between| items[between].seconds == 0.0)
        })
    }

    /// The item up to which the path bears on the speed at the marker.
    fn lookahead(&self, edge: &Edge) -> usize {
        let items = &self.timeline.items;
        let braking = self.speeds(edge)[0].powi(2) / (2.0 * self.least_acceleration());
        let (mut end, mut moves, mut length) = (edge.marker + 1, 0, 0.0);
        while end < items.end().min(edge.marker + LOOKAHEAD_ITEMS)
            && (moves < self.model.prompt_moves() || length < braking)
        {
            moves +=
                usize::from(items[end].is_move() || items[end].role == Role::Line && items[end].motion().is_some());
            length += items[end].length;
            end += 1;
        }
        end
    }

    /// The seconds from the edge's firing to its marker, by the model.
    fn lead(&mut self, edge: &Edge, end: usize) -> f64 {
        let (mut model, mut cursor) = (self.model.clone(), self.timeline.committed);
        self.ops.clear();
        self.timeline.render(&mut cursor, end, self.ops);
        model.hurry(self.timeline, end, self.ops);
        let mut tags = [0; 2];
        for (tag, op) in (model.serial..).zip(self.ops.iter()) {
            match *op {
                Op::Fire { marker, .. } if marker == edge.marker => tags[0] = tag,
                Op::Mark { marker, .. } if marker == edge.marker => tags[1] = tag,
                _ => {}
            }
        }
        let mut lead = 0.0;
        let mut count = |event: &Event<usize>| {
            if (tags[0]..tags[1]).contains(&event.tag()) {
                lead += event.duration();
            }
        };
        model.run(self.timeline, self.ops, &mut count);
        model.finish(&mut count);
        // The planner counts only a wait for more blocks.
        let restart = model.limits().planning().restart;
        let uncounted = edge.timing.is_some_and(Timing::stops_head) && !restart.waits_for_blocks();
        lead + if uncounted { restart.seconds } else { 0.0 }
    }

    /// The full speeds of the moves before and after the marker.
    pub fn speeds(&self, edge: &Edge) -> [f64; 2] {
        let items = &self.timeline.items;
        let speed = |item: usize| Some(items.get(item)?.speed()).filter(|&speed| speed > 0.0);
        let before = (edge.marker.saturating_sub(LOOKAHEAD_ITEMS)..edge.marker).rev().find_map(speed);
        let after = (edge.marker..edge.marker + LOOKAHEAD_ITEMS).find_map(speed);
        [before.or(after), after.or(before)].map(|speed| speed.unwrap_or(0.0))
    }

    fn least_acceleration(&self) -> f64 {
        let limits = self.model.limits();
        let on_axes = limits.max_acceleration[0].min(limits.max_acceleration[1]);
        limits.print_acceleration.min(limits.travel_acceleration).min(on_axes)
    }

    /// The seconds in which the head cannot get further than `distance` from the marker.
    fn slack(&self, edge: &Edge, distance: f64) -> f64 {
        let ([before, after], limits) = (self.speeds(edge), self.model.limits());
        let acceleration =
            limits.print_acceleration.max(limits.travel_acceleration).min(1.5 * limits.max_acceleration[0]);
        let through = before.min(after);
        let speeding_up = ((through * through + 2.0 * acceleration * distance).sqrt() - through) / acceleration;
        speeding_up.max(distance / before.max(after)).min(distance / SLOWEST)
    }
}
