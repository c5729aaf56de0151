//! What must be known about a job before its first line is written.

use crate::Result;
use crate::gcode::{Action, Job, Move};
use crate::geometry::{Bounds, Point2, Segment, polygon};

/// Beads this many millimetres above the first one no longer stand on the plate.
const BASE_HEIGHT: f64 = 0.05;

/// A bead's path. Its start may be unknown.
fn path(motion: &Move) -> Option<Segment> {
    let end = motion.to.axis(0).and(motion.to.axis(1)).map(|_| motion.to.point_or(0.0));
    motion.segment_on_plane().or(end.map(|end| Segment::line(end, end)))
}

/// The box round what the job deposits, or round its moves if it deposits nothing.
pub fn deposit_bounds(job: &Job) -> Result<Bounds> {
    let (mut deposits, mut travel) = (Bounds::default(), Bounds::default());
    job.for_each(|step| {
        if let Some(motion) = step.as_move().filter(|_| step.in_job)
            && let Some(path) = path(motion)
        {
            if motion.deposits { deposits.merge(&path.bounds()) } else { travel.include(path.to) }
        }
        Ok(())
    })?;
    Ok(if deposits.is_empty() { travel } else { deposits })
}

/// The line of the job's last bead.
pub fn last_bead(job: &Job) -> Result<Option<u64>> {
    let mut last = None;
    job.for_each(|step| {
        last = step.as_move().filter(|motion| motion.deposits).map(|_| step.line.number()).or(last);
        Ok(())
    })?;
    Ok(last)
}

/// What the job stands on.
#[derive(Debug, Default)]
pub struct Base {
    /// The convex hull of the first layer: whatever the job is raised onto lies under this.
    pub hull: Vec<Point2>,
    /// The job deposits without ever having given a Z.
    pub without_z: bool,
    /// Nothing homes before the job, so the machine was homed already.
    pub homed_beforehand: bool,
}

impl Base {
    /// Reads no further than the first layer.
    pub fn of(job: &Job) -> Result<Self> {
        let (mut base, mut travel) = (Self::default(), Vec::new());
        let (mut first_z, mut gave_z, mut sent_away) = (None, false, false);
        for step in job.steps() {
            let step = step.map_err(|error| job.naming(error))?;
            sent_away |= matches!(step.action, Action::Home | Action::Probe | Action::Macro | Action::Untracked(_));
            let Some(motion) = step.as_move() else { continue };
            gave_z |= motion.has(b'Z');
            let Some(path) = path(motion).filter(|_| step.in_job) else { continue };
            if motion.deposits {
                // After homing, a printer's nozzle is at some height, and not at 0 by any right.
                base.without_z |=
                    first_z.is_none() && !gave_z && motion.to.axis(2).is_none() && !(sent_away && job.extrudes());
                if path.to.z > *first_z.get_or_insert(path.to.z) + BASE_HEIGHT {
                    break;
                }
            }
            let points = if motion.deposits { &mut base.hull } else { &mut travel };
            points.extend(std::iter::once(path.from).chain(path.chord_ends(0.1)).map(|point| point.xy()));
            if points.len() > 1 << 16 {
                *points = polygon::convex_hull(points);
            }
        }
        base.homed_beforehand = !sent_away;
        base.hull = polygon::convex_hull(if first_z.is_some() { &base.hull } else { &travel });
        Ok(base)
    }
}
