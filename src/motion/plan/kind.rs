//! The three kinds of motion that are tuned apart, and which stretch of a job is which.

use crate::Result;
use crate::gcode::{Action, Job, Move, Step};
use crate::geometry::Vector;
use serde::{Deserialize, Serialize};
use std::fmt;
use std::ops::{Index, IndexMut};

/// A curve's moves are shorter than this, in mm, and turn by less than 30°.
const SHORT_MOVE: f64 = 3.0;
const SHALLOW_TURN_COS: f64 = 0.866;

/// Two lines of a raster run against each other to within 10°, with few and short moves between.
const REVERSAL_COS: f64 = -0.985;
const MOST_LINKS: usize = 8;
const LONGEST_LINK: f64 = 10.0;

/// Fewer moves are not worth a change of settings. An arc is as good as this many.
const LEAST_MOVES: usize = 4;

/// The most steps held back at once.
const MOST_HELD: usize = 4096;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum MotionKind {
    /// Long moves and steep turns.
    Corners,
    /// Short moves and shallow turns, or arcs.
    Curves,
    /// Long and short moves in alternation.
    Raster,
}

impl MotionKind {
    pub const ALL: [MotionKind; 3] = [MotionKind::Corners, MotionKind::Curves, MotionKind::Raster];

    pub fn name(self) -> &'static str {
        ["corners", "curves", "raster"][self as usize]
    }
}

impl fmt::Display for MotionKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

/// One value for each kind.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ByKind<T> {
    pub corners: T,
    pub curves: T,
    pub raster: T,
}

impl<T> ByKind<T> {
    pub fn from_fn(value: impl FnMut(MotionKind) -> T) -> Self {
        let [corners, curves, raster] = MotionKind::ALL.map(value);
        Self { corners, curves, raster }
    }

    pub fn iter(&self) -> impl Iterator<Item = (MotionKind, &T)> {
        MotionKind::ALL.into_iter().map(|kind| (kind, &self[kind]))
    }
}

impl<T> Index<MotionKind> for ByKind<T> {
    type Output = T;

    #[inline]
    fn index(&self, kind: MotionKind) -> &T {
        [&self.corners, &self.curves, &self.raster][kind as usize]
    }
}

impl<T> IndexMut<MotionKind> for ByKind<T> {
    #[inline]
    fn index_mut(&mut self, kind: MotionKind) -> &mut T {
        match kind {
            MotionKind::Corners => &mut self.corners,
            MotionKind::Curves => &mut self.curves,
            MotionKind::Raster => &mut self.raster,
        }
    }
}

/// What the kind of a bead's move is judged by.
#[derive(Debug, Clone, Copy)]
struct Outline {
    length: f64,
    /// The direction at its start and at its end.
    headings: [Vector; 2],
    is_arc: bool,
}

impl Outline {
    fn of(motion: &Move) -> Self {
        let (shape, is_arc) = (motion.shape(), motion.arc.is_some());
        let first = shape.tangent(0.0);
        Self { length: shape.length(), headings: [first, if is_arc { shape.tangent(1.0) } else { first }], is_arc }
    }

    fn turn_cos(&self, next: &Self) -> f64 {
        self.headings[1].dot(&next.headings[0])
    }
}

/// The kind of each move of one bead.
fn classify(bead: &[Outline], kinds: &mut Vec<MotionKind>) {
    let shallow = |index: usize| bead.get(index + 1).is_some_and(|next| bead[index].turn_cos(next) > SHALLOW_TURN_COS);
    kinds.clear();
    kinds.extend(bead.iter().enumerate().map(|(index, motion)| {
        let gentle = motion.length < SHORT_MOVE && (shallow(index) || index > 0 && shallow(index - 1));
        if motion.is_arc || gentle { MotionKind::Curves } else { MotionKind::Corners }
    }));
    for first in 0..bead.len() {
        if let Some(count) = hairpin(&bead[first..]) {
            kinds[first..first + count].fill(MotionKind::Raster);
        }
    }
    absorb_short_runs(bead, kinds);
}

/// How many moves there are in the turn of a raster that starts with the first, if one does.
fn hairpin(moves: &[Outline]) -> Option<usize> {
    let (out, mut link) = (&moves[0], 0.0);
    for last in 2..moves.len().min(MOST_LINKS + 2) {
        link += moves[last - 1].length;
        if link > LONGEST_LINK || link >= out.length || out.is_arc {
            return None;
        }
        let back = &moves[last];
        if !back.is_arc && 2.0 * link < out.length.max(back.length) && out.turn_cos(back) < REVERSAL_COS {
            return Some(last + 1);
        }
    }
    None
}

/// Gives each short run the kind of the last long one, or of the first. With none, the most path wins.
fn absorb_short_runs(bead: &[Outline], kinds: &mut [MotionKind]) {
    let (mut start, mut settled, mut lengths) = (0, None, ByKind::<f64>::default());
    while let Some(&kind) = kinds.get(start) {
        let end = start + kinds[start..].iter().take_while(|&&other| other == kind).count();
        let run = &bead[start..end];
        lengths[kind] += run.iter().map(|motion| motion.length).sum::<f64>();
        if run.len() >= LEAST_MOVES || run.iter().any(|motion| motion.is_arc) {
            if settled.replace(kind).is_none() {
                kinds[..start].fill(kind);
            }
        } else if let Some(settled) = settled {
            kinds[start..end].fill(settled);
        }
        start = end;
    }
    if settled.is_none() {
        kinds.fill(lengths.iter().min_by(|a, b| b.1.total_cmp(a.1)).map_or(MotionKind::Corners, |(kind, _)| kind));
    }
}

/// The move, if the step lays part of one of the job's beads.
pub fn bead<'s>(step: &'s Step<'_>) -> Option<&'s Move> {
    step.as_move().filter(|motion| motion.deposits && step.in_job)
}

/// Holds steps back until their kind is known.
///
/// The way to a bead has that bead's kind, because what it stirs up is still ringing as the bead starts.
#[derive(Debug)]
pub struct Classifier<'job> {
    held: Vec<Step<'job>>,
    bead: Vec<Outline>,
    kinds: Vec<MotionKind>,
    last: MotionKind,
}

impl Default for Classifier<'_> {
    fn default() -> Self {
        Self { held: Vec::new(), bead: Vec::new(), kinds: Vec::new(), last: MotionKind::Corners }
    }
}

impl<'job> Classifier<'job> {
    pub fn push(
        &mut self,
        step: &Step<'job>,
        visit: &mut impl FnMut(&Step<'job>, MotionKind) -> Result<()>,
    ) -> Result<()> {
        let ends_bead =
            matches!(step.action, Action::Move(_) | Action::Retract | Action::Dwell(_)) && bead(step).is_none();
        if (ends_bead && !self.bead.is_empty()) || self.held.len() >= MOST_HELD {
            self.finish(visit)?;
        }
        self.bead.extend(bead(step).map(Outline::of));
        self.held.push(*step);
        Ok(())
    }

    /// Gives out all that is held.
    pub fn finish(&mut self, visit: &mut impl FnMut(&Step<'job>, MotionKind) -> Result<()>) -> Result<()> {
        classify(&self.bead, &mut self.kinds);
        let mut next = 0;
        for step in &self.held {
            self.last = self.kinds.get(next).copied().unwrap_or(self.last);
            visit(step, self.last)?;
            next += usize::from(bead(step).is_some());
        }
        self.held.clear();
        self.bead.clear();
        Ok(())
    }
}

/// Visits every step of a job with its kind.
pub fn for_each<'job>(job: &'job Job, mut visit: impl FnMut(&Step<'job>, MotionKind) -> Result<()>) -> Result<()> {
    let mut classifier = Classifier::default();
    job.for_each(|step| classifier.push(step, &mut visit))?;
    classifier.finish(&mut visit).map_err(|error| job.naming(error))
}
