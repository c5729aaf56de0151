//! Saving a piece by moving a joint aside.
//!
//! Two pieces that nearly make one often do, once an end of theirs need not be a point of the polyline. The
//! piece beyond that end is fitted again to meet it, so three pieces become two.

use super::fit::{Fit, Fitter, Polyline};
use crate::geometry::{Bounds, Point, Vector};

/// Two pieces nearly make one if they would at this many times the tolerance. Looking further saves no more.
const NEARLY: f64 = 1.2;

/// How far a joint is moved, as a share of the tolerance.
const SIDESTEP: f64 = 0.8;

/// A moved joint is put on the grid that coordinates are written to.
const GRID_STEPS_PER_MM: f64 = 1000.0;

/// The polyline is followed up to this many tolerances from a moved joint, so that the way to it still advances.
const APPROACH: f64 = 2.0;

/// An approach takes at most this share of a segment, which leaves room for one at its other end.
const LONGEST_APPROACH: f64 = 0.4;

/// Where two pieces meet: at one of the polyline's points, or beside it.
#[derive(Clone, Copy)]
struct Joint {
    index: usize,
    at: Point,
}

/// Pieces that end at points of a polyline, with three made into two wherever a moved joint allows it.
pub(super) struct Joints<'a, I> {
    fitter: &'a Fitter<'a>,
    polyline: &'a Polyline,
    pieces: std::iter::Fuse<I>,
    first: Option<Fit>,
    second: Option<Fit>,
    /// Whether those two nearly make one, if that is known.
    first_two_nearly_join: Option<bool>,
    /// The polyline's, once they have been needed.
    bounds: Option<Bounds>,
    /// Room for the points between two joints.
    detour: Polyline,
}

impl<'a, I: Iterator<Item = Fit>> Joints<'a, I> {
    pub fn new(fitter: &'a Fitter<'a>, polyline: &'a Polyline, pieces: I) -> Self {
        let mut pieces = pieces.fuse();
        let first = pieces.next();
        let second = pieces.next();
        let detour = Polyline::default();
        Self { fitter, polyline, pieces, first, second, first_two_nearly_join: None, bounds: None, detour }
    }

    #[inline]
    fn nearly_join(&self, first: &Fit, second: &Fit) -> bool {
        let looser = Fitter { tolerance: NEARLY * self.fitter.tolerance, ..*self.fitter };
        self.fitter.arcs && looser.may_span(self.polyline, first.start, second.end)
    }

    /// Two pieces from the start of `first` to the end of `third`. They meet beside the point `index`, across the
    /// segment that leads to its `neighbour`.
    fn two_pieces(&mut self, first: &Fit, third: &Fit, index: usize, neighbour: usize) -> Option<[Fit; 2]> {
        let points = self.polyline.points();
        let from = Joint { index: first.start, at: first.path.from };
        let to = Joint { index: third.end, at: third.path.to };
        let heading = (points[neighbour] - points[index]).xy().try_normalize(0.0)?;
        let aside = Vector::new(-heading.y, heading.x, 0.0) * (SIDESTEP * self.fitter.tolerance);
        let on_grid = (aside * GRID_STEPS_PER_MM).map(f64::trunc) / GRID_STEPS_PER_MM;
        let bounds = *self.bounds.get_or_insert_with(|| points.iter().copied().collect());
        [points[index] + on_grid, points[index] - on_grid].into_iter().find_map(|at| {
            // A job that just fits the machine's travel must still do so.
            (0..2).all(|axis| (bounds.min[axis]..=bounds.max[axis]).contains(&at[axis])).then_some(())?;
            let joint = Joint { index, at };
            Some([self.piece(from, joint)?, self.piece(joint, to)?])
        })
    }

    fn piece(&mut self, from: Joint, to: Joint) -> Option<Fit> {
        let points = &self.polyline.points()[from.index..=to.index];
        let last = points.len() - 1;
        let approach_mm = APPROACH * self.fitter.tolerance;
        let approach =
            |end: Point, next: Point| end + (next - end) * LONGEST_APPROACH.min(approach_mm / (next - end).norm());
        self.detour.clear();
        self.detour.push(from.at);
        if from.at != points[0] {
            self.detour.push(approach(points[0], points[1]));
        }
        points[1..last].iter().for_each(|&point| self.detour.push(point));
        if to.at != points[last] {
            self.detour.push(approach(points[last], points[last - 1]));
        }
        self.detour.push(to.at);
        let length_mm = self.polyline.length_between(from.index, to.index);
        let (path, deviation) = self.fitter.one_piece(&self.detour, length_mm)?;
        let moved_mm = (from.at - points[0]).norm().max((to.at - points[last]).norm());
        Some(Fit { start: from.index, end: to.index, path, deviation: deviation.max(moved_mm) })
    }
}

impl<I: Iterator<Item = Fit>> Iterator for Joints<'_, I> {
    type Item = Fit;

    fn next(&mut self) -> Option<Fit> {
        loop {
            let (Some(first), Some(second), Some(third)) = (self.first, self.second, self.pieces.next()) else {
                return std::mem::replace(&mut self.first, self.second.take());
            };
            let mut saving = None;
            if self.first_two_nearly_join.unwrap_or_else(|| self.nearly_join(&first, &second)) {
                saving = self.two_pieces(&first, &third, second.end, second.end - 1);
            }
            let last_two_nearly_join = saving.is_none() && self.nearly_join(&second, &third);
            if last_two_nearly_join {
                saving = self.two_pieces(&first, &third, second.start, second.start + 1);
            }
            let [next, after_next] = saving.unwrap_or([second, third]);
            self.first = Some(next);
            self.second = Some(after_next);
            self.first_two_nearly_join = Some(last_two_nearly_join && saving.is_none());
            if saving.is_none() {
                return Some(first);
            }
        }
    }
}
