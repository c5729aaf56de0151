//! The fewest lines and arcs that follow a polyline within a tolerance.
//!
//! Each piece runs between two of the polyline's points, and is made as long as it can be. A joint is then moved
//! aside where that saves a piece. The tolerance holds in both directions, and along the segments as well as at
//! their ends. Arcs turn in XY, and may climb.

use super::circle::{Chord, Lean};
use super::joints::Joints;
use crate::geometry::{Bounds, Point, Segment, Vector};

/// A line that comes this near is as good as any arc.
const STRAIGHT_ENOUGH: f64 = 0.002;

/// Marlin runs a shorter arc as one chord.
const SHORTEST_ARC: f64 = 0.2;

/// The search measures exactly at this many segments. Otherwise a fine zig-zag, which passes the quick test
/// but is too long for its fit, would be searched to its end from every point.
const CHECKED_REACH: usize = 32;

/// Lines and arcs within `tolerance` of a polyline, from its first point to its last.
pub fn fit(points: &[Point], tolerance: f64) -> Vec<Segment> {
    Fitter::new(tolerance).pieces(&points.iter().copied().collect()).map(|piece| piece.path).collect()
}

/// Points, with the distance along them.
#[derive(Debug, Clone, Default)]
pub struct Polyline {
    points: Vec<Point>,
    along: Vec<f64>,
    /// The last point that is not level with the one before it.
    last_climb: usize,
}

impl Polyline {
    pub fn points(&self) -> &[Point] {
        &self.points
    }

    pub(super) fn length_between(&self, start: usize, end: usize) -> f64 {
        self.along[end] - self.along[start]
    }

    /// Each segment as a piece of its own.
    pub fn segments(&self) -> impl Iterator<Item = Fit> + '_ {
        (1..self.points.len()).map(|end| self.segment(end - 1))
    }

    #[inline]
    fn segment(&self, start: usize) -> Fit {
        Fit { start, end: start + 1, path: Segment::line(self.points[start], self.points[start + 1]), deviation: 0.0 }
    }

    pub fn clear(&mut self) {
        self.points.clear();
        self.along.clear();
        self.last_climb = 0;
    }

    #[inline]
    pub fn push(&mut self, point: Point) {
        let (last, along) = (self.points.last().unwrap_or(&point), self.along.last().unwrap_or(&0.0));
        if last.z != point.z {
            self.last_climb = self.points.len();
        }
        self.along.push(along + (point - last).norm());
        self.points.push(point);
    }

    #[inline]
    fn stretch(&self, start: usize, end: usize) -> Stretch<'_> {
        Stretch { points: &self.points[start..=end], along: &self.along[start..=end], flat: self.last_climb <= start }
    }
}

impl FromIterator<Point> for Polyline {
    fn from_iter<I: IntoIterator<Item = Point>>(points: I) -> Self {
        let mut polyline = Self::default();
        points.into_iter().for_each(|point| polyline.push(point));
        polyline
    }
}

/// Three or more successive points of a polyline.
#[derive(Clone, Copy)]
pub(super) struct Stretch<'a> {
    pub points: &'a [Point],
    pub along: &'a [f64],
    pub flat: bool,
}

impl Stretch<'_> {
    #[inline]
    pub fn first(&self) -> Point {
        self.points[0]
    }

    #[inline]
    pub fn last(&self) -> Point {
        self.points[self.points.len() - 1]
    }

    #[inline]
    pub fn length(&self) -> f64 {
        self.along[self.along.len() - 1] - self.along[0]
    }

    /// An inner point near the middle, by length.
    #[inline]
    pub fn middle(&self) -> Point {
        let (half, last) = (self.along[0] + 0.5 * self.length(), self.points.len() - 1);
        let by_count = last / 2;
        if (self.along[by_count] - half).abs() < 0.25 * self.length() {
            return self.points[by_count];
        }
        let after = self.along.partition_point(|&distance| distance < half).clamp(1, last);
        let nearer = after - usize::from(half - self.along[after - 1] < self.along[after] - half);
        self.points[nearer.clamp(1, last - 1)]
    }

    /// Whether an even climb leaves each end within `slack` of the polyline's slope, give or take a micrometre.
    #[inline]
    fn climbs_evenly(&self, slack: f64) -> bool {
        let (start, length) = (self.first().z, self.length());
        let keeps_up = |(point, along): (&Point, &f64)| {
            let done = along - self.along[0];
            let lift = (point.z - start) * length - (self.last().z - start) * done;
            lift.abs() <= (slack * done.min(length - done) + 0.001) * length
        };
        self.flat || self.points.iter().zip(self.along).all(keeps_up)
    }

    /// How far it strays from its chord, if it only advances and stays within `tolerance`.
    #[inline]
    fn straightness(&self, tolerance: f64) -> Option<f64> {
        let (start, chord) = (self.first(), self.last() - self.first());
        let squared = chord.norm_squared();
        let (limit, mut worst, mut reached) = (tolerance * tolerance * squared, 0.0, 0.0);
        for point in &self.points[1..] {
            let offset = point - start;
            let (aside, progress) = (offset.cross(&chord).norm_squared(), offset.dot(&chord));
            if aside > limit || progress < reached {
                return None;
            }
            worst = if aside > worst { aside } else { worst };
            reached = progress;
        }
        (squared > 0.0).then(|| (worst / squared).sqrt())
    }
}

/// A line or arc that stands for a polyline's points `start` to `end`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Fit {
    pub start: usize,
    pub end: usize,
    pub path: Segment,
    /// Neither the path nor those segments are anywhere further than this from the other.
    pub deviation: f64,
}

/// How far a machine's chords will lie inside an arc of a radius and a sweep.
pub type Sag<'a> = &'a dyn Fn(f64, f64) -> f64;

#[derive(Clone, Copy)]
pub struct Fitter<'a> {
    pub tolerance: f64,
    /// False gives lines only.
    pub arcs: bool,
    /// How far rounding will move an arc's centre. Room for that is left within the tolerance.
    pub centre_rounding: f64,
    /// The most that the polyline may be longer than its fit, as a ratio below 1.5.
    pub shortening: f64,
    /// The most that a piece's slope may differ from the polyline's at its ends, where that makes a kink in Z.
    pub slope_slack: f64,
    /// Room for it is left within the tolerance.
    pub sag: Option<Sag<'a>>,
    /// No arc that starts and ends within this box bulges out of it.
    pub fence: Option<Bounds>,
}

impl Fitter<'_> {
    /// For lines and arcs whose centres will be written to the micrometre.
    pub fn new(tolerance: f64) -> Self {
        Self {
            tolerance,
            arcs: true,
            centre_rounding: 0.000_71,
            shortening: 1.45,
            slope_slack: f64::MAX,
            sag: None,
            fence: None,
        }
    }

    /// The pieces from a polyline's first point to its last.
    pub fn pieces<'a>(&'a self, polyline: &'a Polyline) -> impl Iterator<Item = Fit> + 'a {
        self.pieces_from(polyline, 0)
    }

    /// The pieces from one of its points on.
    pub fn pieces_from<'a>(&'a self, polyline: &'a Polyline, start: usize) -> impl Iterator<Item = Fit> + 'a {
        let from = |start: usize| (start + 1 < polyline.points.len()).then(|| self.longest(polyline, start));
        Joints::new(self, polyline, std::iter::successors(from(start), move |piece| from(piece.end)))
    }

    /// One piece, and its deviation, for a whole polyline that stands for `length` of another.
    pub(super) fn one_piece(&self, polyline: &Polyline, length: f64) -> Option<(Segment, f64)> {
        let stretch = Some(polyline.stretch(0, polyline.points.len() - 1)).filter(|all| all.points.len() > 2)?;
        let fitted = stretch.climbs_evenly(self.slope_slack).then(|| self.settle(stretch, self.lean(stretch)))?;
        fitted.filter(|(path, _)| self.keeps_length(path, length))
    }

    /// Whether one piece may serve for the points `start` to `end`, by the quick test.
    #[inline]
    pub(super) fn may_span(&self, polyline: &Polyline, start: usize, end: usize) -> bool {
        let stretch = polyline.stretch(start, end);
        self.lean(stretch).is_some() || stretch.straightness(self.tolerance).is_some()
    }

    /// The longest piece from a point that is not the last.
    fn longest(&self, polyline: &Polyline, start: usize) -> Fit {
        let (last, stretch) = (polyline.points.len() - 1, |end: usize| polyline.stretch(start, end));
        // Double the reach until it fails, and then halve the doubt.
        let (mut good, mut bad, mut lean) = (start + 1, last + 1, None);
        while good + 1 < bad {
            let end = if bad > last { (2 * good - start).min(last) } else { (good + bad) / 2 };
            match self.lean(stretch(end)) {
                _ if !stretch(end).climbs_evenly(self.slope_slack) => bad = end,
                None if stretch(end).straightness(self.tolerance).is_none() => bad = end,
                found if end - start == CHECKED_REACH && self.settle(stretch(end), found).is_none() => bad = end,
                found => (good, lean) = (end, found),
            }
        }
        let settled = |end: usize, lean: Option<Lean>| {
            self.settle(stretch(end), lean).map(|(path, deviation)| Fit { start, end, path, deviation })
        };
        let mut best = polyline.segment(start);
        if good == best.end {
            return best;
        }
        if let Some(piece) = settled(good, lean) {
            return piece;
        }
        // The quick test was too kind, most often by one point.
        let (mut bad, mut end) = (good, good - 1);
        while best.end < end {
            match settled(end, self.lean(stretch(end))) {
                Some(piece) => best = piece,
                None => bad = end,
            }
            end = (best.end + bad) / 2;
        }
        best
    }

    #[inline]
    fn lean(&self, stretch: Stretch<'_>) -> Option<Lean> {
        Chord::of(stretch).filter(|_| self.arcs)?.lean(self.tolerance, self.centre_rounding, self.shortening, self.sag)
    }

    /// The line or the arc, whichever serves better, measured exactly.
    fn settle(&self, stretch: Stretch<'_>, lean: Option<Lean>) -> Option<(Segment, f64)> {
        let keeps_length = |(path, _): &(Segment, f64)| self.keeps_length(path, stretch.length());
        let chord = Segment::line(stretch.first(), stretch.last());
        let line = stretch.straightness(self.tolerance).map(|deviation| (chord, deviation)).filter(keeps_length);
        if line.is_some_and(|(_, deviation)| deviation < STRAIGHT_ENOUGH || stretch.length() < SHORTEST_ARC) {
            return line;
        }
        let arc = lean.and_then(|lean| Chord::of(stretch)?.measure(lean, self.centre_rounding, self.sag));
        let bar = line.map_or(self.tolerance, |(_, deviation)| 0.5 * deviation);
        let serves = |(path, deviation): &(Segment, f64)| *deviation <= bar && !self.breaks_fence(path);
        arc.filter(serves).filter(keeps_length).or(line)
    }

    #[inline]
    fn keeps_length(&self, path: &Segment, length: f64) -> bool {
        let fitted_squared = path.arc.map_or((path.to - path.from).norm_squared(), |arc| {
            (arc.radius() * arc.sweep).powi(2) + (path.to.z - path.from.z).powi(2)
        });
        let ratio = self.shortening;
        length * length <= fitted_squared * ratio * ratio && fitted_squared <= (length * ratio).powi(2)
    }

    fn breaks_fence(&self, path: &Segment) -> bool {
        let Some(fence) = self.fence else { return false };
        let is_inside = |point: Point| (0..2).all(|axis| (fence.min[axis]..=fence.max[axis]).contains(&point[axis]));
        // No point of it is further from its start than this.
        let reach = Vector::repeat(path.length());
        if is_inside(path.from - reach) && is_inside(path.from + reach) {
            return false;
        }
        let bulge = path.bounds();
        is_inside(path.from) && is_inside(path.to) && !(is_inside(bulge.min) && is_inside(bulge.max))
    }
}
