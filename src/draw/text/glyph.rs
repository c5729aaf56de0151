//! A glyph's outline, from the font's Bezier curves to lines and arcs.

use crate::draw::stroke::{Fitting, Stroke, on_surface};
use crate::geometry::{Point2, Segment};
use skrifa::font::glyph::outline::{DrawOptions, PathContourStart, PathSink};
use skrifa::{DrawMemory, Font, GlyphId};

/// The share of the tolerance that goes on turning curves into points; fitting arcs takes the rest.
const FLATTENING: f64 = 0.08;

/// Curves that meet at more than this many radians make a corner, which is kept exactly.
const CORNER: f64 = 0.2;

/// A line, or a quadratic or cubic curve, as its control points.
type Bezier = Vec<Point2>;

/// Closed contours, in the font's units.
#[derive(Debug, Clone, Default)]
pub(super) struct Glyph {
    contours: Vec<Vec<Bezier>>,
    start: Point2,
    pen: Point2,
}

impl Glyph {
    pub fn of(face: &Font, id: GlyphId) -> Self {
        let mut glyph = Self::default();
        let options = DrawOptions::new().with_contour_start(PathContourStart::ScanForward);
        let drawn =
            face.outline_glyphs().get(id).map(|outline| outline.draw(&options, DrawMemory::Scratch, &mut glyph));
        if !matches!(drawn, Some(Ok(_))) {
            return Self::default();
        }
        glyph.close();
        glyph.contours.retain(|contour| !contour.is_empty());
        glyph
    }

    pub fn is_empty(&self) -> bool {
        self.contours.is_empty()
    }

    /// Points on the outline, close enough together to find its extent by.
    pub fn points(&self) -> impl Iterator<Item = Point2> + '_ {
        self.contours.iter().flatten().flat_map(|curve| flattened(curve, 0.005))
    }

    /// One closed stroke for each contour. The font's straight lines and corners are kept as they are.
    pub fn strokes(&self, scale: f64, fitting: Fitting) -> Vec<Stroke> {
        let fitted = |run: &[Bezier]| match run {
            [line] if line.len() == 2 => vec![Segment::line(on_surface(line[0] * scale), on_surface(line[1] * scale))],
            _ => {
                let points = run.iter().flat_map(|curve| flattened(curve, FLATTENING * fitting.tolerance / scale));
                let points: Vec<Point2> = std::iter::once(run[0][0]).chain(points).map(|point| point * scale).collect();
                Stroke::fitted(&points, fitting.share(1.0 - FLATTENING))
                    .map_or(Vec::new(), |fit| fit.segments().to_vec())
            }
        };
        let stroke =
            |contour: &Vec<Bezier>| Stroke::new(contour.chunk_by(|a, b| flows_into(a, b)).flat_map(fitted).collect());
        self.contours.iter().filter_map(stroke).collect()
    }

    fn add(&mut self, controls: &[[f32; 2]]) {
        let curve: Bezier =
            std::iter::once(self.pen).chain(controls.iter().map(|&at| Point2::from(at.map(f64::from)))).collect();
        self.pen = curve[curve.len() - 1];
        if let Some(contour) = self.contours.last_mut().filter(|_| curve.iter().any(|&point| point != curve[0])) {
            contour.push(curve);
        }
    }
}

impl PathSink for Glyph {
    fn move_to(&mut self, x: f32, y: f32) {
        self.close();
        self.start = Point2::new(x.into(), y.into());
        self.pen = self.start;
        self.contours.push(Vec::new());
    }

    fn line_to(&mut self, x: f32, y: f32) {
        self.add(&[[x, y]]);
    }

    fn quad_to(&mut self, x1: f32, y1: f32, x: f32, y: f32) {
        self.add(&[[x1, y1], [x, y]]);
    }

    fn curve_to(&mut self, x1: f32, y1: f32, x2: f32, y2: f32, x: f32, y: f32) {
        self.add(&[[x1, y1], [x2, y2], [x, y]]);
    }

    fn close(&mut self) {
        self.add(&[self.start.cast().into()]);
    }
}

fn flows_into(a: &[Point2], b: &[Point2]) -> bool {
    a.len() > 2 && b.len() > 2 && (a[a.len() - 1] - a[a.len() - 2]).angle(&(b[1] - b[0])) < CORNER
}

/// The ends of chords within `tolerance` of the curve, its start left out.
fn flattened(curve: &[Point2], tolerance: f64) -> impl Iterator<Item = Point2> + '_ {
    // A chord strays by at most an eighth of the second derivative, times the square of its step.
    let degree = (curve.len() - 1) as f64;
    let bend = curve.windows(3).map(|three| ((three[2] - three[1]) - (three[1] - three[0])).norm()).fold(0.0, f64::max);
    let count = (degree * (degree - 1.0) * bend / (8.0 * tolerance)).sqrt().ceil().clamp(1.0, 1e4);
    (1..=count as u32).map(move |step| {
        let mut points = [Point2::origin(); 4];
        points[..curve.len()].copy_from_slice(curve);
        for left in (1..curve.len()).rev() {
            (0..left).for_each(|at| points[at] = points[at].lerp(&points[at + 1], f64::from(step) / count));
        }
        points[0]
    })
}
