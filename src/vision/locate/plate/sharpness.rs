//! What the shading beside a fitted edge says about the top.
//!
//! A flat face keeps its brightness right up to a sharp edge. A shoulder turns towards or away from the light, and its
//! outline lies below the top.

use super::matching::SegmentedView;
use super::section;
use crate::geometry::least_squares::{median, quantile};
use crate::geometry::{Point, Point2, Vector2, polygon};
use crate::store::picture;
use crate::store::pose::Outline;
use crate::vision::locate::placing::Found;

const STATIONS: usize = 96;
/// The edge is judged in this many runs, each in its own light.
const RUNS: usize = 8;
/// Each reading is the mean of these, along the edge, in steps.
const STRANDS: [f64; 5] = [-4.0, -2.0, 0.0, 2.0, 4.0];
/// The depths inside the edge that are compared, in steps. Nearer ones are blurred with the bed.
const DEPTHS: [f64; 6] = [3.0, 4.0, 5.5, 7.0, 9.0, 11.5];
/// Shares of the runs, each with the most that log brightness may range over those depths. A fit that has settled on a
/// shoulder's shading, inside the outline, is flat along some sides only.
const FLAT_SHADING: [(f64, f64); 2] = [(0.3, 0.042), (0.65, 0.08)];
/// Added to the light before its logarithm, so that noise in the dark is not taken for shading.
const BLACK: f64 = 0.012;

/// The log brightness at a place on the reference's plane, averaged `along` an edge.
fn brightness(look: &SegmentedView, found: &Found, place: Point2, along: Vector2) -> Option<f64> {
    let at = |strand: &f64| {
        let point = found.to_printer * Point::from((place + along * *strand).coords.push(0.0));
        // Pictures keep luma at full resolution. Colour bleeds in from the edge, and would pass for shading.
        let stored = picture::stored_at(&look.view.picture, look.viewpoint.project(point)?)?;
        Some(picture::to_linear(picture::luma(stored) / 255.0))
    };
    Some((STRANDS.iter().map(at).sum::<Option<f64>>()? / STRANDS.len() as f64 + BLACK).ln())
}

fn step_mm(look: &SegmentedView, found: &Found) -> f64 {
    section::step_px(&look.viewpoint) * look.viewpoint.to_camera(found.origin()).z / look.viewpoint.lens.fx
}

pub fn is_sharp(looks: &[SegmentedView], found: &Found) -> bool {
    let mut corners = found.outline.as_ref().map(Outline::corners).unwrap_or_default();
    if polygon::signed_area(&corners) < 0.0 {
        corners.reverse();
    }
    let stations = polygon::resample(&corners, STATIONS);
    let profile = |look: &SegmentedView, station: usize| {
        let inward = -polygon::outward(&stations, station, 1) * step_mm(look, found);
        let at =
            |depth: f64| brightness(look, found, stations[station] + inward * depth, Vector2::new(inward.y, -inward.x));
        let outermost = at(DEPTHS[0])?;
        DEPTHS.iter().map(|&depth| Some(at(depth)? - outermost)).collect::<Option<Vec<f64>>>()
    };
    // Shading is alike all along a run, and grain, print and noise are not.
    let range = |look: &SegmentedView, run: usize| {
        let own = (0..stations.len()).filter(|station| station * RUNS / STATIONS == run);
        let profiles: Vec<Vec<f64>> = own.filter_map(|station| profile(look, station)).collect();
        let usual = (0..DEPTHS.len()).map(|depth| median(profiles.iter().map(|profile| profile[depth])));
        (!profiles.is_empty()).then(|| usual.clone().fold(0.0, f64::max) - usual.fold(0.0, f64::min))
    };
    let ranges: Vec<f64> = looks.iter().flat_map(|look| (0..RUNS).filter_map(move |run| range(look, run))).collect();
    FLAT_SHADING.iter().all(|&(share, most)| quantile(ranges.iter().copied(), share) < most)
}

/// Whether two opposite sides of a rectangle run on beyond one end, as those of a slide's frosted end do.
pub fn sides_run_on(looks: &[SegmentedView], found: &Found) -> bool {
    /// The stretches beyond the corner, in millimetres.
    const STRETCHES_MM: [f64; 8] = [2.0, 4.5, 7.0, 9.5, 12.0, 14.5, 17.0, 19.5];
    /// How many of them must show the edge, on the clearer side and on the other.
    const LEAST_SEEN: [usize; 2] = [6, 3];
    /// An edge there changes the log brightness by at least this, and by this many times what lies beside it.
    const FAINTEST: f64 = 0.03;
    const LEAST_RATIO: f64 = 3.0;
    /// What lies beyond and is this near in log brightness is the next of a row.
    const LIKE_NEIGHBOUR: f64 = 0.2;
    let Some(Outline::Rectangle { size_mm, .. }) = found.outline else { return false };
    let shows_edge = |look: &SegmentedView, place: Point2, along: Vector2| {
        let along = along * step_mm(look, found);
        let level =
            |across: i32| brightness(look, found, place + Vector2::new(along.y, -along.x) * f64::from(across), along);
        let change = |across: i32| Some((level(across + 1)? - level(across - 1)?).abs());
        let beside = median((5..12).flat_map(|across| [across, -across]).filter_map(change));
        (-2..=2).filter_map(change).any(|change| change > FAINTEST.max(LEAST_RATIO * beside))
    };
    let half = Vector2::from(size_mm) / 2.0;
    let ends = [Vector2::x(), Vector2::y(), -Vector2::x(), -Vector2::y()];
    let runs_on = ends.map(|along| {
        let corner = |side: f64| Point2::from((along + Vector2::new(along.y, -along.x) * side).component_mul(&half));
        let is_seen = |place: Point2| looks.iter().any(|look| shows_edge(look, place, along));
        let seen = |side: f64| STRETCHES_MM.iter().filter(|&&beyond| is_seen(corner(side) + along * beyond)).count();
        let counts = [1.0, -1.0].map(seen);
        let level = |place: Point2| brightness(&looks[0], found, place, along * step_mm(&looks[0], found));
        let [own, beyond] = [-STRETCHES_MM[1], STRETCHES_MM[3]].map(|mm| level(corner(0.0) + along * mm));
        let is_neighbour = own.zip(beyond).is_none_or(|(own, beyond)| (own - beyond).abs() < LIKE_NEIGHBOUR);
        counts[0].max(counts[1]) >= LEAST_SEEN[0] && counts[0].min(counts[1]) >= LEAST_SEEN[1] && !is_neighbour
    });
    // The lines of a bed's grid run on at both ends.
    runs_on[0] != runs_on[2] || runs_on[1] != runs_on[3]
}
