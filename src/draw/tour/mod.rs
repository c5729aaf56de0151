//! A short way round strokes that can be entered at either end.
//!
//! Stop `i` has the ends `2i` and `2i + 1`, and a tour pairs every end with a *mate*: the end that travel joins it
//! to. One more stop closes the tour, leading from the finish back to the start. [`greedy`] makes a first tour from
//! the shortest links, and [`improve`] exchanges links while that shortens it. Both look only at near neighbours,
//! so the time grows about as the number of stops does.

mod greedy;
mod improve;
mod ring;

use crate::geometry::{Point2, Vector2};
use rand::{RngExt, SeedableRng};
use rstar::{RTree, primitives::GeomWithData};

/// Which stop comes next, and whether it is entered at its second end.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Leg {
    pub stop: usize,
    pub reversed: bool,
}

/// What a tour must do besides visiting every stop.
#[derive(Debug, Clone, Copy)]
pub struct Terms {
    pub start: Point2,
    /// Where the head goes afterwards, if that matters.
    pub finish: Option<Point2>,
    /// Every stop must be entered at its first end.
    pub one_way: bool,
}

/// Orders the stops, each given as its two ends. The same input always gives the same tour.
pub fn order(stops: &[[Point2; 2]], terms: Terms) -> Vec<Leg> {
    // Stops that are near on the bed are put near in memory, and in the order of last resort.
    let mut ranked: Vec<usize> = (0..stops.len()).collect();
    let place = z_order(stops);
    ranked.sort_by_cached_key(|&stop| place(stops[stop][0]));
    let ends = Ends::new(ranked.iter().map(|&stop| stops[stop]), terms);
    let mut mates = greedy::tour(&ends);
    improve::shorten(&ends, &mut mates);
    let legs = entries(&mates).skip(1).map(|end| Leg { stop: ranked[end as usize / 2], reversed: end % 2 == 1 });
    legs.collect()
}

/// The end by which each stop is entered, in order, from the closing stop on.
fn entries(mates: &[u32]) -> impl Iterator<Item = u32> + '_ {
    let closing = mates.len() as u32 - 2;
    std::iter::successors(Some(closing), |&entry| Some(mates[entry as usize ^ 1])).take(mates.len() / 2)
}

/// A key that keeps most near points near.
fn z_order(stops: &[[Point2; 2]]) -> impl Fn(Point2) -> u64 {
    let corner = stops.iter().fold(Point2::new(f64::MAX, f64::MAX), |corner, stop| corner.inf(&stop[0]));
    let side = stops.iter().map(|stop| (stop[0] - corner).max()).fold(1e-9, f64::max);
    move |point| {
        let [x, y] = [0, 1].map(|axis| ((point[axis] - corner[axis]) / side * f64::from(u32::MAX)) as u64);
        (0..32).map(|bit| (x >> bit & 1 | (y >> bit & 1) << 1) << (2 * bit)).sum()
    }
}

struct Ends {
    places: Vec<Point2>,
    /// The end that is no distance from anywhere, when the tour may finish where it likes.
    anywhere: Option<u32>,
    one_way: bool,
}

impl Ends {
    fn new(stops: impl Iterator<Item = [Point2; 2]>, terms: Terms) -> Self {
        // Where thousands of ends coincide they would all have the same few neighbours, so each is nudged.
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        let nudged = |place: Point2| place + Vector2::new(random.random(), random.random()) * 1e-6;
        let closing = [terms.finish.unwrap_or(terms.start), terms.start];
        let places: Vec<Point2> = stops.chain([closing]).flatten().map(nudged).collect();
        Self { anywhere: terms.finish.is_none().then(|| places.len() as u32 - 2), places, one_way: terms.one_way }
    }

    fn count(&self) -> u32 {
        self.places.len() as u32
    }

    #[inline]
    fn distance(&self, a: u32, b: u32) -> f64 {
        if self.anywhere.is_some_and(|free| free == a || free == b) {
            return 0.0;
        }
        (self.places[a as usize] - self.places[b as usize]).norm()
    }

    /// For each of `among`, the `N` others that are nearest and could be its mate. It pads with the end itself.
    fn neighbours<const N: usize>(&self, among: &[u32]) -> Vec<[u32; N]> {
        let entry = |&end: &u32| GeomWithData::<[f64; 2], u32>::new(self.places[end as usize].into(), end);
        let tree = RTree::bulk_load(among.iter().filter(|&&end| Some(end) != self.anywhere).map(entry).collect());
        let nearest = |&end: &u32| {
            // Only a few are looked at: finding a far mate among many that are equally far would mean seeing them all.
            let found =
                tree.nearest_neighbor_iter(self.places[end as usize].into()).take(4 * N).map(|found| found.data);
            let suits = |other: &u32| other / 2 != end / 2 && !(self.one_way && other % 2 == end % 2);
            let mut others = found.filter(|other| suits(other) && Some(end) != self.anywhere);
            std::array::from_fn(|_| others.next().unwrap_or(end))
        };
        among.iter().map(nearest).collect()
    }
}
