//! What a job leaves on the bed, for a camera to look for.

use crate::gcode::Job;
use crate::geometry::height_map::HeightMap;
use crate::geometry::{Bounds, Matrix, Point, Point2, Vector, Vector2};
use crate::store::pose::Reference;
use crate::vision::scan::ground::Ground;
use crate::{Error, Result};

const MOST_LINES: usize = 10_000_000;
const LARGEST_MM: f64 = 3000.0;

/// Far less than a pixel.
const CHORD_ERROR_MM: f64 = 0.01;

/// Lines are cut this short to follow a surface.
const PIECE_MM: f64 = 1.0;

/// A line whose ends differ in Z by less is level.
const LEVEL_MM: f64 = 1e-3;

/// A ground with more rise over run spans the walls of a print, and is no surface that beads were laid on.
const STEEPEST_GROUND: f64 = 1.2;

/// A line in pieces that are short enough to follow a surface.
pub fn pieces([from, to]: [Point; 2]) -> impl Iterator<Item = [Point; 2]> {
    let count = ((to - from).norm() / PIECE_MM).ceil().max(1.0);
    (0..count as u32).map(move |piece| [piece, piece + 1].map(|end| from.lerp(&to, f64::from(end) / count)))
}

/// What the job deposits, in the printer's frame.
pub struct Deposits {
    pub lines: Vec<[Point; 2]>,
    pub bounds: Bounds,
    /// The edge of the plate under it.
    pub outline: Option<Vec<Point>>,
}

impl Deposits {
    pub fn of(job: &Job, to_printer: &Matrix) -> Result<Self> {
        let mut lines = Vec::new();
        let mut bounds = Bounds::default();
        job.for_each(|step| {
            let motion = step.as_move().filter(|motion| motion.deposits && step.in_job);
            let Some(path) = motion.and_then(|motion| motion.segment_on_plane()) else { return Ok(()) };
            let mut from = to_printer.transform_point(&path.from);
            bounds.include(from);
            for to in path.chord_ends(CHORD_ERROR_MM).map(|end| to_printer.transform_point(&end)) {
                lines.push([std::mem::replace(&mut from, to), to]);
                bounds.include(to);
            }
            if lines.len() > MOST_LINES || (bounds.max - bounds.min).max() > LARGEST_MM {
                return Err(step.refusal("the job is too large to inspect: over 3 m, or 10 million moves"));
            }
            Ok(())
        })?;
        if lines.is_empty() {
            return Err(Error::refused("the job deposits nothing at a known place").in_file(job.name()));
        }
        Ok(Self { lines, bounds, outline: None })
    }

    /// On a reference. A job that `vision-xform` has not placed is laid there, with its point `origin` at the reference's.
    pub fn on_reference(job: &Job, reference: &Reference, origin: Point2) -> Result<Self> {
        let frame = reference.to_printer();
        let to_origin = Matrix::new_translation(&-origin.coords.push(0.0));
        let surface = reference.surface.as_ref().map(ground_of);
        let lift = |point: Point| surface.as_ref().map_or(0.0, |surface| surface.z_at(point.xy()));
        let on_top = |point: Point| frame.transform_point(&(point + Vector::z() * lift(point)));
        let deposits = match surface {
            _ if !job.applied_poses().is_empty() => Self::of(job, &Matrix::identity())?,
            Some(_) => Self::of(job, &to_origin)?.bent(on_top)?,
            None => Self::of(job, &(frame * to_origin))?,
        };
        let corners = reference.outline.as_ref().map(|outline| outline.corners());
        let outline =
            corners.map(|corners| corners.iter().map(|corner| on_top(corner.coords.push(0.0).into())).collect());
        Ok(Self { outline, ..deposits })
    }

    /// With each point moved, by a rule that may bend straight lines.
    pub fn bent(&self, moved: impl Fn(Point) -> Point) -> Result<Self> {
        let lines = self.lines.iter().copied().flat_map(pieces).map(|piece| piece.map(&moved));
        let lines: Vec<[Point; 2]> = lines.take(MOST_LINES + 1).collect();
        if lines.len() > MOST_LINES {
            return Err(Error::refused("the job is too large to inspect on a surface: over 10 million pieces"));
        }
        let mut bounds = Bounds::default();
        lines.iter().flatten().for_each(|&end| bounds.include(end));
        Ok(Self { lines, bounds, outline: None })
    }

    /// The surface that its top follows, up to `margin` about it; `None` if its layers are level, or it has high walls.
    pub fn sloping_top(&self, margin: f64) -> Option<Ground> {
        if self.lines.iter().all(|[from, to]| (to.z - from.z).abs() < LEVEL_MM) {
            return None;
        }
        let area = (self.bounds.min.xy() - Vector2::repeat(margin), self.bounds.max.xy() + Vector2::repeat(margin));
        let top = Ground::through(self.lines.iter().copied().flat_map(pieces).flatten(), area);
        (top.steepest() < STEEPEST_GROUND).then_some(top)
    }

    /// The corners of its box, with a margin about it.
    pub fn corners(&self, margin: f64) -> impl Iterator<Item = Point> {
        let min = self.bounds.min;
        let max = self.bounds.max;
        let level = move |z| {
            [min.y - margin, max.y + margin].map(|y| [min.x - margin, max.x + margin].map(|x| Point::new(x, y, z)))
        };
        [min.z, max.z].map(level).into_iter().flatten().flatten()
    }
}

/// A pose's surface, carried on over its gaps.
fn ground_of(surface: &HeightMap) -> Ground {
    let lattice = surface.lattice();
    let last = lattice.node(lattice.columns.saturating_sub(1), lattice.rows.saturating_sub(1));
    let points = surface.known().map(|(node, height)| Point::new(node.x, node.y, height.z_mm.into()));
    Ground::through(points, (lattice.origin, last))
}
