//! The model that the drawing commands share.

use crate::geometry::curve::{Fitter, Polyline};
use crate::geometry::{Bounds, Point, Point2, Segment, Vector};

/// Ends closer than this, in millimetres, are one point to a file with three decimals.
pub const SAME_POINT: f64 = 0.0015;

/// No command makes a drawing longer than this, in millimetres: weeks of plotting.
pub const MOST_LENGTH: f64 = 1e8;

/// How curves become moves.
#[derive(Debug, Clone, Copy)]
pub struct Fitting {
    /// How far the path may stray, in millimetres.
    pub tolerance: f64,
    /// False gives lines only.
    pub arcs: bool,
}

impl Fitting {
    /// With this share of the tolerance, when something else takes the rest.
    #[must_use]
    pub fn share(self, share: f64) -> Self {
        Self { tolerance: share * self.tolerance, ..self }
    }
}

/// Lines and arcs, end to end, that a tool draws without stopping. It is never empty; a dot is a line of no length.
#[derive(Debug, Clone, PartialEq)]
pub struct Stroke(Vec<Segment>);

impl Stroke {
    /// `None` if there are no segments. Each must start where the one before ends.
    pub fn new(segments: Vec<Segment>) -> Option<Self> {
        (!segments.is_empty()).then_some(Self(segments))
    }

    /// Straight lines through the points, on the surface. One point makes a dot.
    pub fn through(points: &[Point2]) -> Option<Self> {
        let line = |from: &Point2, to: &Point2| Segment::line(on_surface(*from), on_surface(*to));
        Self::new(match points {
            [dot] => vec![line(dot, dot)],
            _ => points.windows(2).map(|pair| line(&pair[0], &pair[1])).collect(),
        })
    }

    /// Lines, and arcs if allowed, that stay within the tolerance of a polyline once they are written with three decimals.
    pub fn fitted(points: &[Point2], Fitting { tolerance, arcs }: Fitting) -> Option<Self> {
        let polyline: Polyline = points.iter().copied().map(on_surface).collect();
        let fitter = Fitter { arcs, ..Fitter::new((tolerance - SAME_POINT).max(tolerance / 2.0)) };
        Self::new(fitter.pieces(&polyline).map(|piece| piece.path).collect())
    }

    pub fn segments(&self) -> &[Segment] {
        &self.0
    }

    pub fn start(&self) -> Point {
        self.0[0].from
    }

    pub fn end(&self) -> Point {
        self.0[self.0.len() - 1].to
    }

    pub fn length(&self) -> f64 {
        self.0.iter().map(Segment::length).sum()
    }

    /// Whether it ends within `gap` of its start, having gone somewhere.
    pub fn closes_within(&self, gap: f64) -> bool {
        (self.end() - self.start()).norm() <= gap && self.length() > 3.0 * gap
    }

    #[must_use]
    pub fn reversed(&self) -> Self {
        Self(self.0.iter().rev().map(Segment::reversed).collect())
    }

    pub fn shift(&mut self, by: Vector) {
        for segment in &mut self.0 {
            segment.from += by;
            segment.to += by;
        }
    }

    /// A polyline within `tolerance` of the stroke, both ends included.
    pub fn points(&self, tolerance: f64) -> impl Iterator<Item = Point> + '_ {
        std::iter::once(self.start()).chain(self.0.iter().flat_map(move |segment| segment.chord_ends(tolerance)))
    }
}

pub fn on_surface(point: Point2) -> Point {
    Point::new(point.x, point.y, 0.0)
}

/// The box round all the strokes.
pub fn bounds<'a>(strokes: impl IntoIterator<Item = &'a Stroke>) -> Bounds {
    let mut bounds = Bounds::default();
    strokes.into_iter().flat_map(Stroke::segments).for_each(|segment| bounds.merge(&segment.bounds()));
    bounds
}

/// The most that a drawing may measure, in millimetres. It keeps its proportions.
#[derive(Debug, Clone, Copy, Default)]
pub struct Size {
    pub width: Option<f64>,
    pub height: Option<f64>,
}

impl Size {
    /// The scale that makes something of this width and height fit. `None` if no size is given.
    pub fn scale_for(&self, width: f64, height: f64) -> Option<f64> {
        [self.width.map(|most| most / width), self.height.map(|most| most / height)]
            .into_iter()
            .flatten()
            .reduce(f64::min)
    }
}

/// A length for a message, such as `12.5 mm` or `3.20 m`.
pub fn distance(mm: f64) -> String {
    if mm < 1000.0 { format!("{mm:.1} mm") } else { format!("{:.2} m", mm / 1000.0) }
}

/// A count for a message, such as `1 loop` or `2 loops`.
pub fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
