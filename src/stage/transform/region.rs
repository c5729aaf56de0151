//! Whether the moved job stays on the plate, on the bed and within the machine's travel.

use super::{Placement, Settings};
use crate::gcode::Move;
use crate::geometry::{Bounds, Point, Point2, Segment, Vector2, polygon};
use crate::store::profile::machine::Travel;
use std::fmt;

/// A breach this small, in millimetres, is rounding.
const SLACK: f64 = 0.005;

/// The place where a job goes furthest out of bounds.
#[derive(Debug, Clone, Copy)]
pub struct Overhang {
    /// "the plate", "the bed" or "the machine's travel".
    pub of: &'static str,
    pub line: u64,
    pub at: Point,
    pub by: f64,
}

impl fmt::Display for Overhang {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "the job leaves {} by {:.2} mm, at", self.of, self.by)?;
        ('X'..)
            .zip(self.at.iter())
            .filter(|(_, value)| !value.is_nan())
            .try_for_each(|(letter, value)| write!(f, " {letter}{value:.2}"))
    }
}

/// An outline, with a quick test for points well inside.
#[derive(Debug)]
struct Region {
    outline: Vec<Point2>,
    convex: bool,
    centre: Point2,
    /// A disc and a box about the centre, both inside.
    inner_radius: f64,
    inner_half_size: Vector2,
}

impl Region {
    fn new(outline: &[Point2]) -> Self {
        let mut bounds = Bounds::default();
        outline.iter().for_each(|corner| bounds.include(Point::new(corner.x, corner.y, 0.0)));
        let (centre, half_size) = (bounds.centre().xy(), (bounds.max - bounds.min).xy() / 2.0);
        let convex = polygon::is_convex(outline);
        let fits = |half: &Vector2| {
            let inside = |[x, y]: [f64; 2]| {
                polygon::signed_distance(outline, centre + Vector2::new(x * half.x, y * half.y)) <= 1e-9
            };
            convex && [[1.0, 1.0], [1.0, -1.0], [-1.0, 1.0], [-1.0, -1.0]].into_iter().all(inside)
        };
        let inner_half_size =
            (1..=50).rev().map(|step| half_size * (f64::from(step) / 50.0)).find(fits).unwrap_or_default();
        let inner_radius = (-polygon::signed_distance(outline, centre)).max(0.0);
        Self { outline: outline.to_vec(), convex, centre, inner_radius, inner_half_size }
    }

    #[inline]
    fn well_inside(&self, point: Point2) -> bool {
        let offset = point - self.centre;
        (offset.x.abs() < self.inner_half_size.x && offset.y.abs() < self.inner_half_size.y)
            || offset.norm_squared() < self.inner_radius.powi(2)
    }

    /// The fraction along a line at which it is furthest outside, and by how much.
    #[inline]
    fn breach(&self, from: Point2, to: Point2) -> Option<(f64, f64)> {
        if self.well_inside(from) && self.well_inside(to) {
            return None;
        }
        // Between two points inside, a line can still cross a notch.
        let crosses = !self.convex && polygon::distance_to_edges(&self.outline, from, to) == 0.0;
        let steps = if crosses { ((to - from).norm() / 0.1).clamp(1.0, 2000.0) as u32 } else { 1 };
        (0..=steps)
            .map(|step| f64::from(step) / f64::from(steps))
            .map(|fraction| (fraction, polygon::signed_distance(&self.outline, from + (to - from) * fraction)))
            .filter(|(_, outside)| *outside > SLACK)
            .max_by(|a, b| a.1.total_cmp(&b.1))
    }
}

/// The bounds for one copy of the job.
#[derive(Debug)]
pub struct Limits {
    /// The plate, and the map from the printer's frame to its own.
    plate: Option<(Region, nalgebra::Affine3<f64>)>,
    bed: Option<Region>,
    travel: Option<Travel>,
}

impl Limits {
    pub fn new(settings: &Settings, placement: &Placement) -> Self {
        let to_plate = placement.pose.try_inverse().map(nalgebra::Affine3::from_matrix_unchecked);
        Self {
            plate: placement.outline.as_deref().map(Region::new).zip(to_plate),
            bed: settings.bed.as_deref().map(Region::new),
            travel: settings.travel,
        }
    }

    pub fn is_off_plate(&self, point: Point) -> bool {
        self.plate.as_ref().is_some_and(|(plate, to_plate)| {
            let point = (to_plate * point).xy();
            plate.breach(point, point).is_some()
        })
    }

    /// Checks a move in the printer's frame, and keeps the worst breach.
    #[inline]
    pub fn check(&self, motion: &Move, line: u64, worst: &mut Option<Overhang>) {
        if self.plate.is_none() && self.bed.is_none() && self.travel.is_none() {
            return;
        }
        let mut note = |of, at, by| {
            if worst.is_none_or(|known| by > known.by) {
                *worst = Some(Overhang { of, line, at, by });
            }
        };
        let end = motion.to.point_or(f64::NAN);
        let path = motion.segment_on_plane().unwrap_or(Segment::line(end, end));
        let mut from = path.from;
        for to in path.chord_ends(SLACK) {
            let reached = Point::new(to.x, to.y, if end.z.is_nan() { end.z } else { to.z });
            let travel = self.travel.map(|travel| if to == path.to { travel } else { travel.for_bulges() });
            if let Some((_, by)) = travel.and_then(|travel| travel.overshoot(reached)) {
                note("the machine's travel", reached, by);
            }
            if motion.deposits && !(to.x + to.y).is_nan() {
                let level = |point: Point| Point::new(point.x, point.y, if point.z.is_nan() { 0.0 } else { point.z });
                let on_plate = |(plate, to_plate): &(Region, nalgebra::Affine3<f64>)| {
                    plate.breach((to_plate * level(from)).xy(), (to_plate * level(to)).xy())
                };
                if let Some((fraction, by)) = self.plate.as_ref().and_then(on_plate) {
                    note("the plate", from + (to - from) * fraction, by);
                } else if let Some((fraction, by)) = self.bed.as_ref().and_then(|bed| bed.breach(from.xy(), to.xy())) {
                    note("the bed", from + (to - from) * fraction, by);
                }
            }
            from = to;
        }
    }
}
