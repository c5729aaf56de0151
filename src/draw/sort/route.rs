//! Chooses the order of strokes, their directions, and where loops start.

use crate::draw::stroke::{SAME_POINT, Stroke};
use crate::draw::tour::{self, Terms};
use crate::geometry::Point2;
use std::f64::consts::FRAC_PI_4;

/// A loop's best start depends on the order, and the order on the starts.
const ROUNDS: usize = 3;

/// How a stroke is drawn.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Way {
    Forward,
    Backward,
    /// Round a loop, from this fraction of the way along this segment.
    From(usize, f64),
}

/// What may change about a stroke, besides its turn.
#[derive(Debug, Clone, Copy)]
pub struct Freedom {
    pub reverse: bool,
    /// A loop may start anywhere.
    pub move_starts: bool,
}

/// Which of its neighbours in the route a loop's start is chosen by.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Look {
    Back,
    BothWays,
}

/// A stroke, as far as routing goes.
#[derive(Debug, Clone)]
pub struct Item {
    ends: [Point2; 2],
    reversible: bool,
    /// Where it could start, if it is a loop that may start elsewhere.
    starts: Vec<(Way, Point2)>,
}

impl Item {
    pub fn fixed(ends: [Point2; 2]) -> Self {
        Self { ends, reversible: false, starts: Vec::new() }
    }

    pub fn of(stroke: &Stroke, freedom: Freedom) -> Self {
        let mut item = Self::fixed([stroke.start().xy(), stroke.end().xy()]);
        // A loop keeps its direction, which tells a hole from an outline.
        item.reversible = freedom.reverse && !stroke.closes_within(SAME_POINT);
        if freedom.move_starts && stroke.closes_within(SAME_POINT) {
            for (index, segment) in stroke.segments().iter().enumerate() {
                let parts = segment.arc.map_or(1.0, |arc| (arc.sweep.abs() / FRAC_PI_4).round().max(1.0));
                let fractions = (0..parts as u32).map(|part| f64::from(part) / parts);
                item.starts.extend(fractions.map(|fraction| (Way::From(index, fraction), segment.at(fraction).xy())));
            }
            item.starts[0].0 = Way::Forward;
        }
        item
    }

    fn is_one_way(&self) -> bool {
        !self.reversible && (self.ends[0] - self.ends[1]).norm() > SAME_POINT
    }
}

/// One stroke in its turn.
#[derive(Debug, Clone, Copy)]
pub struct Turn {
    pub item: usize,
    pub way: Way,
    /// Where it starts and ends, drawn that way.
    pub ends: [Point2; 2],
}

/// The shortest route that is found. It is never longer than taking the items as they come.
pub fn plan(items: &[Item], start: Point2, finish: Option<Point2>) -> Vec<Turn> {
    let given = || (0..).zip(items).map(|(item, given)| Turn { item, way: Way::Forward, ends: given.ends });
    let one_way = items.iter().filter(|item| item.is_one_way()).count();
    let mut best: Vec<Turn> = given().collect();
    // Where only some may be reversed, either rule may do better.
    let rules = [(false, one_way == 0 || items.iter().any(|item| item.reversible)), (true, one_way > 0)];
    for (one_way, _) in rules.into_iter().filter(|rule| rule.1) {
        let terms = Terms { start, finish, one_way };
        let mut route = given().collect::<Vec<_>>();
        for _ in 0..if items.iter().any(|item| item.starts.len() > 1) { ROUNDS } else { 1 } {
            route = reordered(items, &route, terms);
            choose_starts(items, &mut route, terms);
            if length(&route, terms) < length(&best, terms) - SAME_POINT {
                best.clone_from(&route);
            }
        }
    }
    best
}

fn length(route: &[Turn], terms: Terms) -> f64 {
    let exits = std::iter::once(terms.start).chain(route.iter().map(|turn| turn.ends[1]));
    let entries = route.iter().map(|turn| turn.ends[0]).chain(terms.finish);
    exits.zip(entries).map(|(from, to)| (to - from).norm()).sum()
}

fn reordered(items: &[Item], route: &[Turn], terms: Terms) -> Vec<Turn> {
    let stops: Vec<_> = route.iter().map(|turn| turn.ends).collect();
    let turn = |leg: tour::Leg| match route[leg.stop] {
        Turn { item, way, ends: [from, to] } if leg.reversed && items[item].reversible => {
            Turn { item, way: if way == Way::Forward { Way::Backward } else { Way::Forward }, ends: [to, from] }
        }
        turn => turn,
    };
    tour::order(&stops, terms).into_iter().map(turn).collect()
}

/// Moves each loop's start to where it is least out of the way.
fn choose_starts(items: &[Item], route: &mut Vec<Turn>, terms: Terms) {
    // Loops within loops hold each other's starts in place, so a first sweep that only looks back is tried too.
    let mut fresh = route.clone();
    sweep(items, &mut fresh, terms, Look::Back);
    for _ in 0..2 {
        sweep(items, &mut fresh, terms, Look::BothWays);
        sweep(items, route, terms, Look::BothWays);
    }
    if length(&fresh, terms) < length(route, terms) {
        *route = fresh;
    }
}

fn sweep(items: &[Item], route: &mut [Turn], terms: Terms, look: Look) {
    let mut before = terms.start;
    for index in 0..route.len() {
        let after = route.get(index + 1).map(|next| next.ends[0]).or(terms.finish).filter(|_| look == Look::BothWays);
        let detour = |place: Point2| (place - before).norm() + after.map_or(0.0, |after| (after - place).norm());
        let starts = items[route[index].item].starts.iter().map(|&(way, place)| (detour(place), way, place));
        if let Some((_, way, place)) = starts.min_by(|a, b| a.0.total_cmp(&b.0)) {
            route[index].way = way;
            route[index].ends = [place; 2];
        }
        before = route[index].ends[1];
    }
}

/// Puts new strokes in a good order, starting near `start`.
pub fn arrange(strokes: &[Stroke], start: Point2) -> Vec<Stroke> {
    let items: Vec<Item> =
        strokes.iter().map(|stroke| Item::of(stroke, Freedom { reverse: true, move_starts: false })).collect();
    let turned =
        |turn: Turn| if turn.way == Way::Backward { strokes[turn.item].reversed() } else { strokes[turn.item].clone() };
    plan(&items, start, None).into_iter().map(turned).collect()
}
