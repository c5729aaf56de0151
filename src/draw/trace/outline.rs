//! The edges of the ink, to a fraction of a pixel, by marching squares.

use crate::draw::tones::Tones;
use crate::geometry::Point2;

type Pixel = [isize; 2];

/// Closed polylines, in pixels, along which the darkness is `level`. Holes run the other way round from outlines.
pub(super) fn outlines(tones: &Tones, level: f32) -> Vec<Vec<Point2>> {
    let value = |[x, y]: Pixel| tones.darkness.get((x.try_into().ok()?, y.try_into().ok()?)).copied();
    let is_ink = |pixel| value(pixel).is_some_and(|darkness| darkness > level);
    // For each pixel, whether an outline has passed its left side.
    let mut passed = tones.darkness.map(|_| false);
    let mut found = Vec::new();
    for (x, y) in passed.cells() {
        let first = [x as isize, y as isize];
        if passed[(x, y)] || !is_ink(first) || is_ink([first[0] - 1, first[1]]) {
            continue;
        }
        // The walk keeps an ink pixel on one hand and the paper pixel `out` from it on the other.
        let mut ink = first;
        let mut out = [-1, 0];
        let mut points = Vec::new();
        while points.is_empty() || (ink, out) != (first, [-1, 0]) {
            let paper = plus(ink, out);
            let ahead = [out[1], -out[0]];
            passed[(ink[0] as usize, ink[1] as usize)] |= out == [-1, 0];
            let share = value(ink).zip(value(paper)).map_or(0.5, |(dark, light)| (dark - level) / (dark - light));
            points.push(Point2::from([0, 1].map(|axis| ink[axis] as f64 + f64::from(share) * out[axis] as f64)));
            (ink, out) = if is_ink(plus(paper, ahead)) {
                (plus(paper, ahead), [-ahead[0], -ahead[1]])
            } else if is_ink(plus(ink, ahead)) {
                (plus(ink, ahead), out)
            } else {
                (ink, ahead)
            };
        }
        points.push(points[0]);
        found.push(points);
    }
    found
}

fn plus(a: Pixel, b: Pixel) -> Pixel {
    [a[0] + b[0], a[1] + b[1]]
}
