//! Rough poses from a whole picture, for the fit to try.
//!
//! Pixels are first taken to the level plane one millimetre below the lens. There a level target is only shrunk by
//! its distance, so two matched points give its pose and its height.

use super::fit::{Frame, State};
use super::target::{Figure, RimPairs};
use crate::geometry::{Point2, Vector2, isometry, polygon};
use crate::vision::boards::marker::Marker;
use crate::vision::camera::Viewpoint;
use crate::vision::locate::layout::Layout;
use crate::vision::locate::plate::Blob;
use std::f64::consts::TAU;
use std::ops::Range;

/// Yaws that are tried for an outline.
const TURNS: u32 = 120;

/// Shapes that are paired up, at most.
const MOST_SHAPES: usize = 24;

/// A ray must fall by this much for each unit of its length to meet the bed.
const LEAST_FALL: f64 = 0.05;

/// An outline's point is on a circle within this many pixels.
const ON_CIRCLE_PX: f64 = 1.5;

/// A disc that shows less than this area, in squares of its radius, is a straight edge on a huge circle.
const LEAST_DISC_AREA: f64 = 0.6;

/// As shares of an outline's size: the most that one point's miss counts for, and the most for their mean.
const MISS_CAP: f64 = 0.1;
const MOST_MEAN_MISS: f64 = 0.04;

/// A shape's area, as a share of what its distance from its like implies.
const AREA_SHARES: Range<f64> = 0.7..1.4;

fn flatten(viewpoint: &Viewpoint, pixel: Point2) -> Option<Point2> {
    let ray = viewpoint.ray(pixel);
    (ray.z < -LEAST_FALL).then(|| (ray.xy() / -ray.z).into())
}

fn flat_outline(viewpoint: &Viewpoint, blob: &Blob) -> Option<Vec<Point2>> {
    blob.outline.iter().map(|&pixel| flatten(viewpoint, pixel)).collect()
}

/// The state that shows the target's point `on_target` at `flat`, from this distance.
fn state(viewpoint: &Viewpoint, on_target: Point2, flat: Point2, yaw: f64, distance: f64) -> State {
    let origin = isometry::placing(on_target, viewpoint.position().xy() + flat.coords * distance, yaw).translation;
    State::new(origin.x, origin.y, yaw, viewpoint.position().z - distance)
}

/// The state that shows two points of the target at these places.
fn matching(viewpoint: &Viewpoint, [a, b]: [Point2; 2], [seen_a, seen_b]: [Point2; 2]) -> State {
    let real = b - a;
    let seen = seen_b - seen_a;
    state(viewpoint, a, seen_a, real.perp(&seen).atan2(real.dot(&seen)), real.norm() / seen.norm())
}

/// From the two corners of known markers that lie furthest apart, and then from each marker alone.
pub fn by_markers(frame: &Frame<'_>, layout: &Layout, markers: &[Marker]) -> Vec<State> {
    let corners = |marker: &Marker| {
        let placed = layout.markers.iter().find(|placed| placed.id == marker.id)?;
        let seen = marker.sharpened(frame.picture, layout.dictionary).unwrap_or(*marker).corners;
        Some([
            (placed.corners()[0], flatten(frame.viewpoint, seen[0])?),
            (placed.corners()[2], flatten(frame.viewpoint, seen[2])?),
        ])
    };
    let mut diagonals: Vec<[(Point2, Point2); 2]> = markers.iter().filter_map(corners).collect();
    let all = diagonals.as_flattened();
    let spans = all.iter().flat_map(|&a| all.iter().map(move |&b| [a, b]));
    let widest = spans.max_by(|x, y| (x[0].0 - x[1].0).norm().total_cmp(&(y[0].0 - y[1].0).norm()));
    diagonals.splice(0..0, widest.filter(|_| diagonals.len() > 1));
    diagonals.iter().map(|[a, b]| matching(frame.viewpoint, [a.0, b.0], [a.1, b.1])).collect()
}

/// From the circle that most of a blob's outline lies on, as the rest may be the edge of what hides it.
pub fn by_circle(viewpoint: &Viewpoint, diameter: f64, blob: &Blob) -> Option<State> {
    let outline = flat_outline(viewpoint, blob)?;
    let count = outline.len();
    let through = |(first, gap): (usize, usize)| {
        let [a, b, c] = [0, gap, 2 * gap].map(|step| outline[(first + step) % count]);
        let u = b - a;
        let v = c - a;
        let spoke = (u * v.norm_squared() - v * u.norm_squared()) / (2.0 * u.perp(&v));
        let centre = a + Vector2::new(-spoke.y, spoke.x);
        let radius = spoke.norm();
        let slack = ON_CIRCLE_PX / viewpoint.lens.fx;
        let within = outline.iter().all(|point| (point - centre).norm() < radius * 1.1 + slack);
        let on_it = outline.iter().filter(|point| ((*point - centre).norm() - radius).abs() < slack).count();
        let fills = polygon::signed_area(&outline).abs() > LEAST_DISC_AREA * radius * radius;
        (within && fills).then_some((on_it, centre, radius))
    };
    let triples = [count / 8, count / 5, count / 3]
        .into_iter()
        .flat_map(|gap| (0..count).step_by(3).map(move |first| (first, gap)));
    let (on_it, centre, radius) = triples.filter_map(through).max_by_key(|circle| circle.0)?;
    (on_it * 3 >= count).then(|| state(viewpoint, Point2::origin(), centre, 0.0, diameter / 2.0 / radius))
}

/// From the middle and the area of a blob's hull, which a nozzle's notch leaves alone, and the yaw that fits best.
pub fn by_outline(viewpoint: &Viewpoint, corners: &[Point2], period: f64, blob: &Blob) -> Option<State> {
    let outline = flat_outline(viewpoint, blob)?;
    let hull = polygon::convex_hull(corners);
    let seen_hull = polygon::convex_hull(&outline);
    let area = polygon::signed_area(&hull).abs();
    let middle = polygon::centroid(&hull);
    let seen_middle = polygon::centroid(&seen_hull);
    let distance = (area / polygon::signed_area(&seen_hull).abs()).sqrt();
    let coarse: Vec<Point2> = corners.iter().step_by(corners.len() / 200 + 1).copied().collect();
    let miss = |yaw: f64| {
        let pose = isometry::placing(middle, seen_middle * distance, yaw);
        let off = |point: &Point2| {
            polygon::signed_distance(&coarse, pose.inverse_transform_point(&(point * distance))).abs() / area.sqrt()
        };
        outline.iter().step_by(3).map(|point| off(point).min(MISS_CAP)).sum::<f64>() / (outline.len() / 3) as f64
    };
    let yaws = (0..TURNS).map(|turn| TAU * f64::from(turn) / f64::from(TURNS)).take_while(|&yaw| yaw < period);
    let (least, yaw) = yaws.map(|yaw| (miss(yaw), yaw)).min_by(|a, b| a.0.total_cmp(&b.0))?;
    (least < MOST_MEAN_MISS).then(|| state(viewpoint, middle, seen_middle, yaw, distance))
}

/// From each two blobs of one figure that are as far apart as their size says.
pub fn by_pairs(viewpoint: &Viewpoint, pairs: &RimPairs, blobs: &[Blob]) -> Vec<State> {
    let describe = |blob: &Blob| {
        let outline = flat_outline(viewpoint, blob)?;
        let middle = polygon::centroid(&outline);
        let area = polygon::signed_area(&outline).abs();
        // A circle has 3.14 of this, a square 2 and a triangle 1.3; blur rounds their corners.
        let figure = match area / outline.iter().map(|point| (point - middle).norm_squared()).fold(0.0, f64::max) {
            2.65.. => Figure::Circle,
            1.95.. => Figure::Square,
            1.1.. => Figure::Triangle,
            _ => return None,
        };
        Some((figure, middle, area))
    };
    let shapes: Vec<_> = blobs.iter().filter(|blob| !blob.cut).filter_map(describe).take(MOST_SHAPES).collect();
    let mut states = Vec::new();
    for (figure, _, corners) in pairs.shapes().take(3) {
        let place = polygon::centroid(&corners);
        let area = polygon::signed_area(&corners);
        for (index, a) in shapes.iter().enumerate().filter(|(_, shape)| shape.0 == figure) {
            for b in &shapes[index + 1..] {
                let scale = (pairs.diameter / (a.1 - b.1).norm()).powi(2) / area;
                if [a.2, b.2].iter().all(|seen| AREA_SHARES.contains(&(seen * scale))) {
                    states.push(matching(viewpoint, [place, -place], [a.1, b.1]));
                }
            }
        }
    }
    states
}
