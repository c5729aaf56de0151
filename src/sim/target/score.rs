//! What was deposited on the target, against what the job asked for.

use crate::Result;
use crate::gcode::Job;
use crate::geometry::{Bounds, Isometry2, Point, Point2, polygon};
use crate::link::follow::Errors;
use rstar::{PointDistance, RTree, primitives::Line};

/// Coverage is counted on a grid of at most this many cells a side, and no finer than this share of the bead.
const MOST_CELLS: f64 = 3000.0;
const FINEST_CELL: f64 = 0.02;

/// The head at one time, with the net E up to then.
#[derive(Debug, Clone, Copy)]
pub struct Sample {
    pub time: f64,
    pub head: Point,
    pub e: f64,
}

/// A straight piece of the job that lays new material, up to a total of E.
#[derive(Debug, Clone, Copy)]
struct Wanted {
    ends: [Point2; 2],
    e: [f64; 2],
    in_job: bool,
}

/// All in the target's frame.
#[derive(Debug, Clone, Default)]
pub struct Score {
    /// Where each bit of E was laid against where the job has it, so along the path too. For a job without E, the
    /// distance to the nearest point of its path.
    pub errors: Errors,
    pub wanted: Vec<[Point2; 2]>,
    pub laid: Vec<[Point2; 2]>,
    /// The time and the error at the end of each piece that was laid.
    pub history: Vec<[f64; 2]>,
}

fn wanted(job: &Job) -> Result<Vec<Wanted>> {
    let mut pieces = Vec::new();
    let mut e = 0.0;
    let mut most = 0.0;
    job.for_each(|step| {
        let Some(motion) = step.as_move() else { return Ok(()) };
        let lays = if job.extrudes() { e + motion.e > most + 1e-9 } else { motion.deposits };
        let Some(path) = motion.segment_on_plane().filter(|_| lays) else {
            e += motion.e;
            return Ok(());
        };
        let ends = path.chord_ends(0.002);
        let mut from = path.from;
        let each = motion.e / ends.len() as f64;
        for to in ends {
            pieces.push(Wanted { ends: [from.xy(), to.xy()], e: [e, e + each], in_job: step.in_job });
            from = to;
            e += each;
        }
        most = e.max(most);
        Ok(())
    })?;
    Ok(pieces)
}

impl Score {
    /// `depositing` says at some times whether a job without E is depositing.
    pub fn new(
        job: &Job,
        samples: &[Sample],
        depositing: &[(f64, bool)],
        target: &dyn Fn(f64) -> Isometry2,
    ) -> Result<Self> {
        let pieces = wanted(job)?;
        let wanted =
            pieces.iter().filter(|piece| piece.in_job && piece.ends[0] != piece.ends[1]).map(|piece| piece.ends);
        let mut score = Self { wanted: wanted.collect(), ..Self::default() };
        let tree = RTree::bulk_load(score.wanted.iter().map(|[a, b]| Line::new([a.x, a.y], [b.x, b.y])).collect());
        let by_distance = |sample: &Sample, at: Point2| {
            let after = depositing.partition_point(|(time, _)| *time < sample.time);
            let around = depositing.get(after.checked_sub(1)?..=after)?;
            let nearest =
                tree.nearest_neighbor([at.x, at.y]).filter(|_| around.iter().all(|(_, deposits)| *deposits))?;
            Some(nearest.distance_2(&[at.x, at.y]).sqrt())
        };
        let mut most = 0.0;
        for pair in samples.windows(2).filter(|pair| pair[1].time > pair[0].time) {
            let ends = [0, 1].map(|end| target(pair[end].time).inverse_transform_point(&pair[end].head.xy()));
            let error = match job.extrudes() {
                true if pair[1].e <= most + 1e-9 => continue,
                true => by_material(&pieces, pair[1].e, ends[1]),
                false => by_distance(&pair[1], ends[1]),
            };
            most = pair[1].e;
            if let Some(error) = error {
                score.errors.add(error);
                score.laid.push(ends);
                score.history.push([pair[1].time, error]);
            }
        }
        Ok(score)
    }

    /// The share of the wanted bead's area that the deposited bead covers.
    pub fn coverage(&self, bead: f64) -> f64 {
        let mut bounds = Bounds::default();
        self.wanted.iter().flatten().for_each(|end| bounds.include(end.coords.push(0.0).into()));
        if bounds.is_empty() {
            return 0.0;
        }
        let low = bounds.min.xy().map(|value| value - bead);
        let size = (bounds.max - bounds.min).xy().add_scalar(2.0 * bead);
        let cell = (size.max() / MOST_CELLS).max(bead * FINEST_CELL);
        let counts = size.map(|length| (length / cell) as usize + 1);
        let mut grid = vec![0_u8; counts.x * counts.y];
        for (bit, lines) in [(1, &self.wanted), (2, &self.laid)] {
            for &[a, b] in lines {
                let range = |axis: usize| {
                    let index = |value: f64| (((value - low[axis]) / cell) as usize).min(counts[axis] - 1);
                    index(a[axis].min(b[axis]) - bead / 2.0)..=index(a[axis].max(b[axis]) + bead / 2.0)
                };
                for (x, y) in range(1).flat_map(|y| range(0).map(move |x| (x, y))) {
                    let centre = Point2::new(low.x + (x as f64 + 0.5) * cell, low.y + (y as f64 + 0.5) * cell);
                    if grid[y * counts.x + x] & bit == 0 && polygon::distance_to_edge(centre, a, b) <= bead / 2.0 {
                        grid[y * counts.x + x] |= bit;
                    }
                }
            }
        }
        let count = |bits: u8| grid.iter().filter(|&&cell| cell & bits == bits).count() as f64;
        count(3) / count(1).max(1.0)
    }
}

/// The distance from where the job lays the E that makes this total. `None` for start and end code.
fn by_material(pieces: &[Wanted], e: f64, at: Point2) -> Option<f64> {
    // E is rounded to steps, so near the end of a bead the total may belong to either side of a travel move.
    const ROUNDING: f64 = 0.004;
    let piece_at = |e: f64| pieces.get(pieces.partition_point(|piece| piece.e[1] < e)).or(pieces.last());
    let distance = |piece: &Wanted| {
        let share = ((e - piece.e[0]) / (piece.e[1] - piece.e[0])).clamp(0.0, 1.0);
        piece.in_job.then(|| (piece.ends[0].lerp(&piece.ends[1], share) - at).norm())
    };
    let [before, here, after] = [-ROUNDING, 0.0, ROUNDING].map(|slack| piece_at(e + slack).and_then(distance));
    Some(before?.min(here?).min(after?))
}
