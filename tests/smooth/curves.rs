//! The corner Bezier, against sums over its points.

use gplumb::geometry::curve::{Corner, CornerBezier, Leg, Quintic};
use gplumb::geometry::{Point, Vector, Vector2};

const DEGREES: [f64; 7] = [3.3, 20.0, 45.5, 90.0, 120.7, 150.0, 170.2];

fn unit_curve(blend: &CornerBezier) -> Quintic {
    blend.curve(Point::origin(), Vector::x(), Vector::new(blend.turn.cos(), blend.turn.sin(), 0.0), 1.0)
}

/// The curvature of the circle through three nearby points.
fn bend_at(curve: &Quintic, t: f64) -> f64 {
    let [a, b, c] = [-1e-4, 0.0, 1e-4].map(|step| curve.at(t + step));
    2.0 * (b - a).cross(&(c - b)).norm() / ((b - a).norm() * (c - b).norm() * (c - a).norm())
}

fn peak(blend: &CornerBezier) -> f64 {
    let curve = unit_curve(blend);
    (0..=400).map(|index| bend_at(&curve, f64::from(index) / 400.0)).fold(0.0, f64::max)
}

#[test]
fn the_tabled_figures_are_the_curves_own() {
    for degrees in DEGREES {
        let blend = CornerBezier::new(degrees.to_radians());
        let points: Vec<Point> = (0..=400).map(|index| unit_curve(&blend).at(f64::from(index) / 400.0)).collect();
        let length: f64 = points.windows(2).map(|ends| (ends[1] - ends[0]).norm()).sum();
        let nearest = points.iter().map(|point| point.coords.norm()).fold(f64::INFINITY, f64::min);
        for (stated, found) in
            [(blend.length, length), (blend.deviation, nearest), (blend.peak_curvature, peak(&blend))]
        {
            assert!((stated / found - 1.0).abs() < 0.005, "{degrees}°: {stated} and {found}");
        }
    }
}

#[test]
fn no_other_spacing_has_less_peak_curvature() {
    for degrees in DEGREES {
        let best = CornerBezier::new(degrees.to_radians());
        let spacings =
            (1..25).flat_map(|middle| (0..middle).map(move |inner| [25, middle, inner].map(|n| f64::from(n) / 25.0)));
        let rival = spacings.map(|spacing| peak(&CornerBezier { spacing, ..best })).fold(f64::INFINITY, f64::min);
        assert!(peak(&best) < 1.005 * rival, "{degrees}°: {} and {rival}", peak(&best));
    }
}

#[test]
fn the_blend_takes_each_legs_curvature_where_it_meets_it() {
    let leg = |direction, curvature| Leg { direction, curvature, slope: 0.0, length: 10.0 };
    for curvatures in [[0.0, 0.0], [0.2, 0.0], [-0.1, 0.3]] {
        let curve = Corner::new(Point::origin(), leg(Vector2::x(), curvatures[0]), leg(Vector2::y(), curvatures[1]))
            .quintic(1.0);
        for (t, curvature) in [0.0, 1.0].into_iter().zip(curvatures) {
            assert!((bend_at(&curve, t) - curvature.abs()).abs() < 1e-3);
        }
    }
}
