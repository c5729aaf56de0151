//! Closed outlines in the plane. The last corner joins the first.

use super::{Point2, Vector2};

/// Each edge as its two ends.
pub fn edges(outline: &[Point2]) -> impl Iterator<Item = (Point2, Point2)> + '_ {
    outline.iter().copied().zip(outline.iter().copied().cycle().skip(1))
}

/// The enclosed area: positive when the corners run anticlockwise.
pub fn signed_area(outline: &[Point2]) -> f64 {
    edges(outline).map(|(a, b)| a.coords.perp(&b.coords)).sum::<f64>() / 2.0
}

/// The centre of the enclosed area.
pub fn centroid(outline: &[Point2]) -> Point2 {
    let moment = edges(outline).map(|(a, b)| (a.coords + b.coords) * a.coords.perp(&b.coords));
    (moment.sum::<Vector2>() / (6.0 * signed_area(outline))).into()
}

/// The least and the greatest X and Y of some points.
pub fn bounds(points: &[Point2]) -> [Point2; 2] {
    let first = points.first().copied().unwrap_or_default();
    points.iter().fold([first; 2], |[low, high], point| [low.inf(point), high.sup(point)])
}

pub fn perimeter(outline: &[Point2]) -> f64 {
    edges(outline).map(|(from, to)| (to - from).norm()).sum()
}

/// Points at even steps round an outline.
pub fn resample(outline: &[Point2], count: usize) -> Vec<Point2> {
    let step = perimeter(outline) / count as f64;
    let mut ahead = 0.0;
    let mut points = Vec::with_capacity(count);
    for (from, to) in edges(outline) {
        let length = (to - from).norm();
        while ahead < length && points.len() < count {
            points.push(from + (to - from) * (ahead / length));
            ahead += step;
        }
        ahead -= length;
    }
    points
}

/// The unit normal at a corner of an anticlockwise outline, from the corners `reach` before and after it.
pub fn outward(outline: &[Point2], corner: usize, reach: usize) -> Vector2 {
    let count = outline.len();
    let along = outline[(corner + reach) % count] - outline[(corner + count - reach % count) % count];
    Vector2::new(along.y, -along.x).try_normalize(1e-9).unwrap_or_default()
}

/// Whether the point is inside, by the even-odd rule.
pub fn contains(outline: &[Point2], point: Point2) -> bool {
    let crosses = |(a, b): &(Point2, Point2)| {
        (a.y > point.y) != (b.y > point.y) && point.x < a.x + (point.y - a.y) / (b.y - a.y) * (b.x - a.x)
    };
    edges(outline).filter(crosses).count() % 2 == 1
}

/// The distance from a point to the line between `a` and `b`.
pub fn distance_to_edge(point: Point2, a: Point2, b: Point2) -> f64 {
    let along = b - a;
    let fraction = ((point - a).dot(&along) / along.norm_squared().max(1e-24)).clamp(0.0, 1.0);
    (point - (a + along * fraction)).norm()
}

/// The distance from a point to the outline: negative inside.
pub fn signed_distance(outline: &[Point2], point: Point2) -> f64 {
    let distance = edges(outline).map(|(a, b)| distance_to_edge(point, a, b)).fold(f64::INFINITY, f64::min);
    if contains(outline, point) { -distance } else { distance }
}

/// The distance from the line between `from` and `to` to the outline's edges: zero if they cross.
pub fn distance_to_edges(outline: &[Point2], from: Point2, to: Point2) -> f64 {
    let straddles = |a: Point2, b: Point2, c: Point2, d: Point2| (b - a).perp(&(c - a)) * (b - a).perp(&(d - a)) < 0.0;
    let gap = |(a, b): (Point2, Point2)| {
        if straddles(a, b, from, to) && straddles(from, to, a, b) {
            return 0.0;
        }
        distance_to_edge(a, from, to).min(distance_to_edge(from, a, b)).min(distance_to_edge(to, a, b))
    };
    edges(outline).map(gap).fold(f64::INFINITY, f64::min)
}

/// Whether the line between `from` and `to` comes within `margin` of the enclosed area.
pub fn touches(outline: &[Point2], from: Point2, to: Point2, margin: f64) -> bool {
    contains(outline, from) || distance_to_edges(outline, from, to) <= margin
}

/// Whether the outline never turns both ways.
pub fn is_convex(outline: &[Point2]) -> bool {
    let sense = signed_area(outline).signum();
    edges(outline).zip(outline.iter().cycle().skip(2)).all(|((a, b), c)| (b - a).perp(&(c - b)) * sense >= -1e-9)
}

/// The corners of the smallest convex outline round the points, anticlockwise.
pub fn convex_hull(points: &[Point2]) -> Vec<Point2> {
    let mut sorted = points.to_vec();
    sorted.sort_by(|a, b| a.x.total_cmp(&b.x).then(a.y.total_cmp(&b.y)));
    sorted.dedup();
    if sorted.len() < 3 {
        return sorted;
    }
    let half = |points: &mut dyn Iterator<Item = &Point2>| {
        let mut chain: Vec<Point2> = Vec::new();
        for &point in points {
            while matches!(chain[..], [.., a, b] if (b - a).perp(&(point - b)) <= 1e-9) {
                chain.pop();
            }
            chain.push(point);
        }
        chain.pop();
        chain
    };
    [half(&mut sorted.iter()), half(&mut sorted.iter().rev())].concat()
}

/// A rectangle about the origin, anticlockwise, with its corners rounded to `radius`.
pub fn rounded_rectangle(size: [f64; 2], radius: f64) -> Vec<Point2> {
    let radius = radius.min(size[0].min(size[1]) / 2.0).max(0.0);
    let steps = if radius > 0.0 { 16 } else { 0 };
    let mut outline = Vec::new();
    for (quarter, [sx, sy]) in (0..).zip([[1.0, 1.0], [-1.0, 1.0], [-1.0, -1.0], [1.0, -1.0]]) {
        let centre = Point2::new(sx * (size[0] / 2.0 - radius), sy * (size[1] / 2.0 - radius));
        for step in 0..=steps {
            let angle = (f64::from(quarter) + f64::from(step) / 16.0) * std::f64::consts::FRAC_PI_2;
            outline.push(Point2::new(centre.x + radius * angle.cos(), centre.y + radius * angle.sin()));
        }
    }
    outline
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn distances_to_a_square() {
        let square = rounded_rectangle([10.0, 10.0], 0.0);
        assert_eq!(signed_area(&square), 100.0);
        assert_eq!(signed_distance(&square, Point2::new(4.0, 0.0)), -1.0);
        assert_eq!(signed_distance(&square, Point2::new(8.0, 9.0)), 5.0);
        assert!(touches(&square, Point2::new(-9.0, 0.0), Point2::new(9.0, 1.0), 0.0));
        assert!(!touches(&square, Point2::new(-9.0, 7.0), Point2::new(9.0, 7.0), 1.9));
        assert!(touches(&square, Point2::new(-9.0, 7.0), Point2::new(9.0, 7.0), 2.1));
    }

    #[test]
    fn rounding_takes_the_corners_off() {
        let rounded = rounded_rectangle([10.0, 10.0], 2.0);
        assert!((signed_area(&rounded) - (100.0 - 4.0 * (4.0 - std::f64::consts::PI))).abs() < 0.03);
        assert!(is_convex(&rounded));
    }
}
