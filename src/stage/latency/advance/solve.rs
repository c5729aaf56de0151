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

/// A crawl takes at most this share of its move, or else all of it.
const MOST_CRAWL_SHARE: f64 = 0.5;

/// A trim tries slowdowns up to this many times its first guess.
const MOST_TRIM: f64 = 4.0;

/// The least pulse never takes more than this share of the time between two edges.
const MOST_PULSE_SHARE: f64 = 0.5;

/// A move of E alone must have this many times the steps of the least move, for its time to be near enough.
const STANDING_STEPS: f64 = 1.5;

/// Along a diagonal the head accelerates up to √2 times as hard as one axis can. This is that, rounded up.
const DIAGONAL_GAIN: f64 = 1.5;

/// A trial looks no further past its marker.
pub const LOOKAHEAD_ITEMS: usize = 64;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Outcome {
    OnTime,
    /// There was too little travel, so the head waits.
    Waits,
    Late,
}

/// How an edge is made to lead its marker.
#[derive(Debug, Clone, Copy)]
enum Firing {
    /// It fires here, and the head goes on at full speed.
    At(Place),
    /// It fires here, and the moves from here to the marker take `slowdown` times as long.
    Slowed { at: Place, slowdown: f64 },
    /// It fires at the marker, where the head then waits.
    ThenWait { seconds: f64 },
}

/// A value that was tried, and the seconds of lead that it gave. The lead grows with the value.
#[derive(Debug, Clone, Copy)]
struct Trial {
    value: f64,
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

    fn ceiling(&self) -> f64 {
        self.long.map_or(f64::INFINITY, |long| long.value)
    }
}

/// A search, by secants and halving, for the value whose lead is the latency.
struct Search {
    /// A trial that falls short.
    from: Trial,
    first_value: f64,
    most_value: f64,
    latency: f64,
    /// A lead that is off by no more seconds than this ends it.
    slack: f64,
}

impl Search {
    /// `attempt` may move a value to one that is possible.
    fn run(self, mut attempt: impl FnMut(f64) -> Trial) -> Bracket {
        let mut bracket = Bracket { short: self.from, long: None };
        let mut value = self.first_value.min(self.most_value);
        let mut previous = self.from;
        for _ in 0..MOST_TRIALS {
            let trial = attempt(value);
            if trial.value <= bracket.short.value || trial.value >= bracket.ceiling() {
                break;
            }
            if trial.lead > self.latency {
                bracket.long = Some(trial)
            } else {
                bracket.short = trial
            }
            let has_hit = (trial.lead - self.latency).abs() <= self.slack;
            let is_out_of_reach = value >= self.most_value && bracket.long.is_none();
            if has_hit || is_out_of_reach {
                break;
            }
            let slope = (trial.lead - previous.lead) / (trial.value - previous.value);
            let secant = trial.value + (self.latency - trial.lead) / slope;
            let (low, high) = (bracket.short.value, bracket.ceiling());
            value = if low < secant && secant < high { secant } else { 0.5 * (low + high) }.min(self.most_value);
            previous = trial;
        }
        bracket
    }
}

/// A place that an edge could fire at.
#[derive(Debug, Clone, Copy)]
struct Candidate {
    place: Place,
    /// The seconds from there to the marker, at full speed.
    seconds_back: f64,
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
        let next_marker = self.timeline.edges[number + 1].marker;
        self.set(number + 1, Firing::At(Place::before(next_marker)));
        outcome
    }

    fn next_interferes(&self, number: usize) -> bool {
        let Timeline { edges, items, .. } = &*self.timeline;
        let edge = &edges[number];
        let Some(next) = edges.get(number + 1) else { return false };
        let stops = next.timing.map_or(self.model.limits().planning().stops_when_flow_changes(), Timing::stops_head);
        let may_slow_head = stops || next.on;
        let may_fire_before_marker = next.floor <= edge.marker + 1;
        let seconds_apart = items[next.marker].clock - items[edge.marker].clock;
        let [_, speed_after] = self.speeds(edge);
        let braking_seconds = speed_after / self.least_acceleration();
        may_slow_head && edge.latency > 0.0 && may_fire_before_marker && seconds_apart < next.latency + braking_seconds
    }

    fn place(&mut self, number: usize) -> Outcome {
        let edge = self.timeline.edges[number].clone();
        let latency = edge.latency;
        let at_marker = Candidate { place: Place::before(edge.marker), seconds_back: 0.0 };
        self.set(number, Firing::At(at_marker.place));
        if latency == 0.0 {
            return Outcome::OnTime;
        }
        // A stop at the start of a bead costs nothing more than one before it, and needs no model.
        if edge.timing.is_some_and(|timing| timing == Timing::Held || (edge.on && timing.stops_head())) {
            self.set(number, Firing::ThenWait { seconds: latency });
            return Outcome::OnTime;
        }
        let (earliest, room_seconds) = self.room(number);
        let end = self.lookahead(&edge);
        let no_lead = Trial { value: 0.0, lead: 0.0 };
        let search = Search {
            from: no_lead,
            first_value: latency,
            most_value: room_seconds,
            latency,
            slack: self.slack(&edge, AIM),
        };
        let mut tried = vec![at_marker];
        let bracket = search.run(|seconds_back| {
            let candidate = self.locate(number, earliest, seconds_back);
            if tried.iter().any(|known| known.seconds_back == candidate.seconds_back) {
                return no_lead;
            }
            tried.push(candidate);
            self.set(number, Firing::At(candidate.place));
            Trial { value: candidate.seconds_back, lead: self.lead(&edge, end) }
        });
        let candidate_of =
            |trial: Trial| *tried.iter().find(|known| known.seconds_back == trial.value).unwrap_or(&at_marker);
        let nearest = bracket.nearest(latency);
        self.set(number, Firing::At(candidate_of(nearest).place));
        if (nearest.lead - latency).abs() <= self.slack(&edge, GOOD_ENOUGH) {
            return Outcome::OnTime;
        }
        if bracket.long.is_none() && room_seconds <= latency {
            return if edge.on { self.wait(number, earliest, end) } else { Outcome::Late };
        }
        let too_late = candidate_of(bracket.short);
        let earlier = self.timeline.edges.get(number.wrapping_sub(1));
        let within_earlier_lead = earlier.is_some_and(|earlier| too_late.place.item <= earlier.marker);
        let trims = bracket.short.lead > 0.0 && !within_earlier_lead;
        let lead = if trims { self.trim(number, too_late, bracket.short.lead, end) } else { nearest.lead };
        if (lead - latency).abs() <= self.slack(&edge, MISSED) { Outcome::OnTime } else { Outcome::Late }
    }

    fn set(&mut self, number: usize, firing: Firing) {
        let edge = &mut self.timeline.edges[number];
        edge.fires = match firing {
            Firing::At(at) | Firing::Slowed { at, .. } => at,
            Firing::ThenWait { .. } => Place::before(edge.marker),
        };
        edge.pace = if let Firing::Slowed { slowdown, .. } = firing { 1.0 / slowdown } else { 1.0 };
        self.timeline.items[edge.marker].seconds =
            if let Firing::ThenWait { seconds } = firing { seconds } else { 0.0 };
    }

    /// Slows the moves from a place to the marker until they take as long as the latency, and gives their time.
    fn trim(&mut self, number: usize, from: Candidate, unslowed_lead: f64, end: usize) -> f64 {
        let edge = self.timeline.edges[number].clone();
        let guess = 1.0 + (edge.latency - unslowed_lead) / from.seconds_back;
        let search = Search {
            from: Trial { value: 1.0, lead: unslowed_lead },
            first_value: guess,
            most_value: MOST_TRIM * guess,
            latency: edge.latency,
            slack: self.slack(&edge, AIM),
        };
        let bracket = search.run(|slowdown| {
            self.set(number, Firing::Slowed { at: from.place, slowdown });
            Trial { value: slowdown, lead: self.lead(&edge, end) }
        });
        let nearest = bracket.nearest(edge.latency);
        self.set(number, Firing::Slowed { at: from.place, slowdown: nearest.value });
        nearest.lead
    }

    /// Whether the flow can start, and run for the latency, while the head stands still.
    fn flows_at_rest(&self, edge: &Edge) -> bool {
        let limits = self.model.limits();
        match (edge.timing, sure_steps(limits)) {
            (Some(timing), _) => timing != Timing::Inline,
            (None, Some(sure)) => edge.flow * edge.latency * limits.steps_per_mm[3] >= STANDING_STEPS * sure,
            (None, None) => edge.flow >= limits.min_print_speed,
        }
    }

    /// Has the head wait at the start of the bead, or crawl to it where nothing can flow at a standstill.
    fn wait(&mut self, number: usize, earliest: Place, end: usize) -> Outcome {
        let edge = self.timeline.edges[number].clone();
        if self.flows_at_rest(&edge) {
            self.set(number, Firing::ThenWait { seconds: edge.latency });
            return Outcome::Waits;
        }
        let Some(crawl) = self.start_of_crawl(earliest, edge.marker) else {
            let seconds = if edge.timing == Some(Timing::Inline) { 0.0 } else { edge.latency };
            self.set(number, Firing::ThenWait { seconds });
            return Outcome::Late;
        };
        self.set(number, Firing::At(crawl.place));
        let lead = self.lead(&edge, end);
        if lead < edge.latency {
            self.trim(number, crawl, lead, end);
        }
        Outcome::Waits
    }

    /// A place near the end of the last move before the marker that the firmware would run by itself.
    fn start_of_crawl(&self, earliest: Place, marker: usize) -> Option<Candidate> {
        let (items, limits) = (&self.timeline.items, self.model.limits());
        let is_run = |&item: &usize| items[item].is_move() && items[item].least_share(limits) <= 1.0;
        let number = (earliest.item..marker).rfind(is_run)?;
        let travel = &items[number];
        let least = travel.least_share(limits);
        let crawled =
            if least > MOST_CRAWL_SHARE { 1.0 } else { (CRAWL / travel.length).clamp(least, MOST_CRAWL_SHARE) };
        let share = 1.0 - crawled;
        let seconds_back = items[marker].clock - travel.clock - share * travel.seconds;
        Some(Candidate { place: Place { item: number, share }, seconds_back })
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
        (earliest, room - pulse.min(MOST_PULSE_SHARE * room))
    }

    /// The possible place nearest to `back` seconds at full speed before the marker.
    fn locate(&self, edge_number: usize, earliest: Place, back: f64) -> Candidate {
        let edge = &self.timeline.edges[edge_number];
        let mut place = Place::before(edge.marker);
        let mut passed = 0.0;
        for number in (earliest.item..edge.marker).rev() {
            let item = &self.timeline.items[number];
            if item.seconds == 0.0 {
                continue;
            }
            let lowest = if number == earliest.item { earliest.share } else { 0.0 };
            let wanted = 1.0 - (back - passed) / item.seconds;
            if wanted <= 0.0 && number > earliest.item {
                place = Place::before(number);
                passed += item.seconds;
                continue;
            }
            let least = item.least_share(self.model.limits());
            let inside = (lowest + least <= 1.0 - least).then(|| wanted.clamp(lowest + least, 1.0 - least));
            let start = (lowest == 0.0 && !self.would_close_pulse(edge_number, number)).then_some(0.0);
            let nearest = |a: &f64, b: &f64| (a - wanted).abs().total_cmp(&(b - wanted).abs());
            if let Some(share) =
                [inside, start, Some(1.0)].into_iter().flatten().min_by(nearest).filter(|&share| share < 1.0)
            {
                let seconds_back = passed + (1.0 - share) * item.seconds;
                return Candidate { place: Place { item: number, share }, seconds_back };
            }
            break;
        }
        Candidate { place, seconds_back: passed }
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
        let [speed_before, _] = self.speeds(edge);
        let braking_mm = speed_before.powi(2) / (2.0 * self.least_acceleration());
        let furthest = items.end().min(edge.marker + LOOKAHEAD_ITEMS);
        let mut end = edge.marker + 1;
        let mut moves = 0;
        let mut length = 0.0;
        while end < furthest && (moves < self.model.prompt_moves() || length < braking_mm) {
            let is_copied_move = items[end].role == Role::Line && items[end].motion().is_some();
            moves += usize::from(items[end].is_move() || is_copied_move);
            length += items[end].length;
            end += 1;
        }
        end
    }

    /// The seconds from the edge's firing to its marker, by the model.
    fn lead(&mut self, edge: &Edge, end: usize) -> f64 {
        let mut model = self.model.clone();
        let mut cursor = self.timeline.committed;
        self.ops.clear();
        self.timeline.render(&mut cursor, end, self.ops);
        model.hurry(self.timeline, end, self.ops);
        let mut leading_ops = 0..0;
        for (tag, op) in (model.serial..).zip(self.ops.iter()) {
            match *op {
                Op::Fire { marker, .. } if marker == edge.marker => leading_ops.start = tag,
                Op::Mark { marker, .. } if marker == edge.marker => leading_ops.end = tag,
                _ => {}
            }
        }
        let mut lead = 0.0;
        let mut count = |event: &Event<usize>| {
            if leading_ops.contains(&event.tag()) {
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
            limits.print_acceleration.max(limits.travel_acceleration).min(DIAGONAL_GAIN * limits.max_acceleration[0]);
        let through = before.min(after);
        let speeding_up = ((through * through + 2.0 * acceleration * distance).sqrt() - through) / acceleration;
        speeding_up.max(distance / before.max(after)).min(distance / SLOWEST)
    }
}
