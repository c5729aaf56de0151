//! Whether loops cross so often that finding what they enclose would take minutes.

use crate::geometry::{Point2, polygon};
use rstar::primitives::Line;
use rstar::{AABB, RTree};

/// Each crossing is a corner of the result, and the crossings of overlapping loops grow as the square of their number.
pub const MOST: usize = 1_000_000;

/// The count is estimated from this many edges.
const SAMPLES: usize = 4000;

pub fn are_too_many(loops: &[Vec<Point2>]) -> bool {
    let count: usize = loops.iter().map(Vec::len).sum();
    if count.saturating_mul(count) / 2 <= MOST {
        return false;
    }
    let edges: Vec<Line<[f64; 2]>> =
        loops.iter().flat_map(|corners| polygon::edges(corners)).map(|(a, b)| Line::new(a.into(), b.into())).collect();
    let tree = RTree::bulk_load(edges.clone());
    let samples = SAMPLES.min(count);
    // Steps of the golden ratio fall in with no period that the loops may have.
    let sample = |index: usize| edges[((index as f64 * 0.618_033_988_749_895).fract() * count as f64) as usize];
    let mut found = 0;
    (0..samples).map(sample).any(|edge| {
        let near = tree.locate_in_envelope_intersecting(AABB::from_corners(edge.from, edge.to));
        let meets = |other: &&Line<_>| straddles(&edge, other) && straddles(other, &edge) || overlap(&edge, other);
        // An edge overlaps itself.
        found += near.filter(meets).count().saturating_sub(1);
        found * count / samples / 2 > MOST
    })
}

fn straddles(line: &Line<[f64; 2]>, other: &Line<[f64; 2]>) -> bool {
    let [a, b, c, d] = [line.from, line.to, other.from, other.to].map(Point2::from);
    (b - a).perp(&(c - a)) * (b - a).perp(&(d - a)) < 0.0
}

/// Whether two edges share a stretch, which costs as much to resolve as a crossing.
fn overlap(line: &Line<[f64; 2]>, other: &Line<[f64; 2]>) -> bool {
    const ON_LINE_MM: f64 = 1e-6;
    let [a, b, c, d] = [line.from, line.to, other.from, other.to].map(Point2::from);
    let Some(along) = (b - a).try_normalize(ON_LINE_MM) else { return false };
    let is_in_line = [c, d].iter().all(|end| along.perp(&(end - a)).abs() < ON_LINE_MM);
    let [first, second] = [c, d].map(|end| along.dot(&(end - a)));
    is_in_line && first.max(second) > ON_LINE_MM && first.min(second) < (b - a).norm() - ON_LINE_MM
}
