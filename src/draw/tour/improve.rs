//! Shortens a tour by exchanges in the manner of Lin and Kernighan.
//!
//! A search cuts a link, joins one of its ends to a neighbour, cuts that neighbour's link, and so on while it has
//! saved more than it has spent. Only when closing the trail would pay does it ask whether one tour would remain.

use super::ring::{Ring, Stretch};
use super::{Ends, entries};
use std::collections::VecDeque;

const NEIGHBOURS: usize = 8;

/// How many neighbours are tried after each cut. Its length is the most links that one exchange replaces, less one.
const BREADTH: [usize; 9] = [4, 3, 2, 2, 2, 2, 2, 1, 1];
const MOST_ENDS: usize = 2 * BREADTH.len() + 2;

/// The steps that one search may take, and the searches for each end. They keep any input from taking long.
const STEPS: u32 = 1000;
const SEARCHES: usize = 12;

/// Trying an exchange takes about as long as this many steps.
const EXCHANGE_STEPS: u32 = 6;

/// In millimetres.
const LEAST_GAIN: f64 = 1e-4;

pub(super) fn shorten(ends: &Ends, mates: &mut [u32]) {
    let all: Vec<u32> = (0..ends.count()).collect();
    let near = ends.neighbours(&all);
    let ring = Ring::new(entries(mates).collect());
    let mut search = Search { ends, near: &near, mates, ring, trail: Vec::new(), steps_left: 0 };
    let mut is_waiting = vec![true; all.len()];
    let mut waiting = VecDeque::from(all);
    for _ in 0..SEARCHES * is_waiting.len() {
        let Some(end) = waiting.pop_front() else { break };
        is_waiting[end as usize] = false;
        if search.start_at(end) {
            let touched = search.trail.iter().flat_map(|&end| [end, near[end as usize][0]]);
            waiting.extend(touched.filter(|&end| !std::mem::replace(&mut is_waiting[end as usize], true)));
        }
    }
}

struct Search<'a> {
    ends: &'a Ends,
    near: &'a [[u32; NEIGHBOURS]],
    mates: &'a mut [u32],
    ring: Ring,
    /// Ends in pairs, each pair a link to cut. The second of one pair is to be joined to the first of the next.
    trail: Vec<u32>,
    steps_left: u32,
}

impl Search<'_> {
    /// Makes the first exchange found that cuts this end's link and shortens the tour.
    fn start_at(&mut self, end: u32) -> bool {
        let mate = self.mates[end as usize];
        self.trail.clear();
        self.trail.extend([end, mate]);
        self.steps_left = STEPS;
        self.extend(mate, self.ends.distance(end, mate))
    }

    fn extend(&mut self, loose: u32, saved: f64) -> bool {
        let Some(&breadth) = BREADTH.get(self.trail.len() / 2 - 1) else { return false };
        // The most promising first: those whose own link is long, and the new one short.
        let mut options = self.near[loose as usize].map(|next| {
            let left = saved - self.ends.distance(loose, next);
            let usable = left > LEAST_GAIN && !self.trail.contains(&next);
            (if usable { left + self.ends.distance(next, self.mates[next as usize]) } else { 0.0 }, next)
        });
        options.sort_unstable_by(|a, b| b.0.total_cmp(&a.0));
        for (saved, next) in options.into_iter().take(breadth) {
            if saved == 0.0 || self.steps_left == 0 {
                break;
            }
            let freed = self.mates[next as usize];
            self.trail.extend([next, freed]);
            let pays = saved - self.ends.distance(freed, self.trail[0]) > LEAST_GAIN;
            self.steps_left = self.steps_left.saturating_sub(if pays { EXCHANGE_STEPS } else { 1 });
            if (pays && self.exchange()) || self.extend(freed, saved) {
                return true;
            }
            self.trail.truncate(self.trail.len() - 2);
        }
        false
    }

    /// Makes the trail's exchange, unless it would break the tour into several.
    fn exchange(&mut self) -> bool {
        let count = self.trail.len();
        let mut sorted = [(0, 0); MOST_ENDS];
        for (index, &end) in self.trail.iter().enumerate() {
            sorted[index] = (self.ring.position(end), index);
        }
        sorted[..count].sort_unstable();
        let mut rank = [0; MOST_ENDS];
        sorted[..count].iter().enumerate().for_each(|(place, &(_, index))| rank[index] = place);
        let joined_to = |index: usize| if index % 2 == 1 { (index + 1) % count } else { (index + count - 1) % count };
        let mut stretches = [Stretch::default(); MOST_ENDS / 2];
        let mut walked = 0;
        let mut index = 0;
        while walked == 0 || index != 0 {
            // From a stop's first end in the ring, the tour runs on to the next cut; from its second, back.
            let from = sorted[rank[index]].0;
            let forward = sorted[rank[index]].0 % 2 == 0;
            let (to, far_index) = sorted[(rank[index] + if forward { 1 } else { count - 1 }) % count];
            stretches[walked] = Stretch { first: from / 2, last: to / 2, forward };
            walked += 1;
            index = joined_to(far_index);
        }
        if walked < count / 2 {
            return false;
        }
        self.ring.rearrange(&stretches[..walked]);
        (0..count).for_each(|index| self.mates[self.trail[index] as usize] = self.trail[joined_to(index)]);
        true
    }
}
