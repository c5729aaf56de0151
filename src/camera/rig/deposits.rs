//! What a job leaves on the bed, for a camera to look for.

use crate::gcode::Job;
use crate::geometry::{Bounds, Matrix, Point};
use crate::{Error, Result};

const MOST_LINES: usize = 10_000_000;

/// What the job deposits, in the printer's frame.
pub struct Deposits {
    pub lines: Vec<[Point; 2]>,
    pub bounds: Bounds,
    /// The edge of the plate under it.
    pub outline: Option<Vec<Point>>,
}

impl Deposits {
    pub fn of(job: &Job, to_printer: &Matrix) -> Result<Self> {
        let (mut lines, mut bounds) = (Vec::new(), Bounds::default());
        job.for_each(|step| {
            let motion = step.as_move().filter(|motion| motion.deposits && step.in_job);
            let Some(path) = motion.and_then(|motion| motion.segment_on_plane()) else { return Ok(()) };
            let mut from = to_printer.transform_point(&path.from);
            bounds.include(from);
            for to in path.chord_ends(0.01).map(|end| to_printer.transform_point(&end)) {
                lines.push([std::mem::replace(&mut from, to), to]);
                bounds.include(to);
            }
            if lines.len() > MOST_LINES || (bounds.max - bounds.min).max() > 3000.0 {
                return Err(step.refusal("the job is too large to inspect: over 3 m, or 10 million moves"));
            }
            Ok(())
        })?;
        if lines.is_empty() {
            return Err(Error::refused("the job deposits nothing at a known place").in_file(job.name()));
        }
        Ok(Self { lines, bounds, outline: None })
    }

    /// The corners of its box, with a margin about it.
    pub fn corners(&self, margin: f64) -> impl Iterator<Item = Point> {
        let (min, max) = (self.bounds.min, self.bounds.max);
        let level = move |z| {
            [min.y - margin, max.y + margin].map(|y| [min.x - margin, max.x + margin].map(|x| Point::new(x, y, z)))
        };
        [min.z, max.z].map(level).into_iter().flatten().flatten()
    }
}
