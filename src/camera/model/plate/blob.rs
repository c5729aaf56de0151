//! The outlines of a mask's connected patches.

use super::segment::Sketch;
use crate::camera::model::least_squares::median;
use crate::geometry::{Point2, Vector2, polygon};

const OUTLINE_POINTS: usize = 96;
/// In small pixels.
const LEAST_AREA: usize = 120;
/// A thing's outline squared over its area is 13 for a disc and 16 for a square; streaks and speckle have far more.
const MOST_ROUGHNESS: f64 = 90.0;

/// A patch of a picture, with its holes filled. Lengths are in the picture's pixels.
#[derive(Debug, Clone)]
pub struct Blob {
    /// Evenly spaced, and right to a few pixels.
    pub outline: Vec<Point2>,
    pub centre: Point2,
    pub area: f64,
    pub colour: [u8; 3],
    /// Whether it reaches the picture's edge.
    pub cut: bool,
    pub(super) roughness: f64,
}

impl Blob {
    pub fn contains(&self, pixel: Point2) -> bool {
        polygon::contains(&self.outline, pixel)
    }
}

/// The mask's patches, each grown by `margin` small pixels, and a mask of the largest one.
pub(super) fn trace(sketch: &Sketch, mask: &[bool], margin: f64) -> (Vec<Blob>, Vec<bool>) {
    let (mut labels, mut members) = (vec![0_u32; mask.len()], Vec::new());
    let (mut blobs, mut label, mut largest) = (Vec::new(), 0, (0, u32::MAX));
    for first in 0..mask.len() {
        if !mask[first] || labels[first] != 0 {
            continue;
        }
        label += 1;
        let borders = flood(sketch, mask, first, label, &mut labels, &mut members);
        largest = largest.max((members.len(), label));
        // What reaches from one side of the picture to the other is the bed, or lies beyond it.
        let spans = borders[0] && borders[1] || borders[2] && borders[3];
        if members.len() >= LEAST_AREA && !(spans && members.len() * 2 > mask.len()) {
            let outline = follow_edge(sketch, first, |index| labels[index] == label);
            blobs.extend(describe(sketch, &outline, &members, margin, borders.contains(&true)));
        }
    }
    (blobs, labels.iter().map(|&label| label == largest.1).collect())
}

/// Labels the patch at `first`, lists it in `members`, and tells which borders it touches: left, right, top, bottom.
fn flood(
    sketch: &Sketch,
    mask: &[bool],
    first: usize,
    label: u32,
    labels: &mut [u32],
    members: &mut Vec<usize>,
) -> [bool; 4] {
    let (width, mut borders, mut next) = (sketch.width, [false; 4], 0);
    members.clear();
    members.push(first);
    labels[first] = label;
    while let Some(&index) = members.get(next) {
        next += 1;
        let x = (index as u32 % width as u32) as usize;
        let mut visit = |side: usize, at_border: bool, neighbour: usize| {
            if at_border {
                borders[side] = true;
            } else if mask[neighbour] && labels[neighbour] == 0 {
                labels[neighbour] = label;
                members.push(neighbour);
            }
        };
        visit(0, x == 0, index.wrapping_sub(1));
        visit(1, x + 1 == width, index + 1);
        visit(2, index < width, index.wrapping_sub(width));
        visit(3, index + width >= mask.len(), index + width);
    }
    borders
}

/// Walks the cracks between pixels round a patch, from the top left corner of its first pixel.
fn follow_edge(sketch: &Sketch, first: usize, is_member: impl Fn(usize) -> bool) -> Vec<Point2> {
    let (width, height) = (sketch.width as i64, sketch.height as i64);
    let inside =
        |x: i64, y: i64| (0..width).contains(&x) && (0..height).contains(&y) && is_member((y * width + x) as usize);
    let start = (first as i64 % width, first as i64 / width);
    let ((mut x, mut y), (mut dx, mut dy), mut points) = (start, (1, 0), Vec::new());
    loop {
        points.push(Point2::new(x as f64 + dx as f64 / 2.0, y as f64 + dy as f64 / 2.0));
        (x, y) = (x + dx, y + dy);
        if (x, y) == start {
            return points;
        }
        let ahead = |side: i64| inside(x + (dx - side * dy - 1) / 2, y + (dy + side * dx - 1) / 2);
        (dx, dy) = match (ahead(1), ahead(-1)) {
            (false, _) => (-dy, dx),
            (true, false) => (dx, dy),
            (true, true) => (dy, -dx),
        };
    }
}

fn describe(sketch: &Sketch, cracks: &[Point2], members: &[usize], margin: f64, cut: bool) -> Option<Blob> {
    let roughness = perimeter(cracks).powi(2) / polygon::signed_area(cracks);
    let even = resample(cracks, OUTLINE_POINTS);
    let grown = |index: usize| {
        let along = even[(index + 1) % even.len()] - even[(index + even.len() - 1) % even.len()];
        let outward = Vector2::new(along.y, -along.x).try_normalize(1e-9).unwrap_or_default();
        (even[index] + outward * margin) * sketch.factor as f64 - Vector2::repeat(0.5)
    };
    let outline: Vec<Point2> = (0..even.len()).map(grown).collect();
    let sample = || members.iter().step_by(members.len() / 100 + 1).map(|&index| sketch.colour(index));
    let colour = [0, 1, 2].map(|channel| median(sample().map(|colour| colour[channel].into())) as u8);
    let area = polygon::signed_area(&outline);
    (roughness < MOST_ROUGHNESS && area > 1.0).then(|| Blob {
        centre: polygon::centroid(&outline),
        area,
        outline,
        colour,
        cut,
        roughness,
    })
}

pub(super) fn perimeter(outline: &[Point2]) -> f64 {
    polygon::edges(outline).map(|(from, to)| (to - from).norm()).sum()
}

/// Points at even steps round an outline.
pub(super) fn resample(outline: &[Point2], count: usize) -> Vec<Point2> {
    let (step, mut ahead, mut points) = (perimeter(outline) / count as f64, 0.0, Vec::with_capacity(count));
    for (from, to) in polygon::edges(outline) {
        let length = (to - from).norm();
        while ahead < length && points.len() < count {
            points.push(from + (to - from) * (ahead / length));
            ahead += step;
        }
        ahead -= length;
    }
    points
}
