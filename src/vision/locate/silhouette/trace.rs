//! The best closed path near a rough outline, and the height at which the views agree on it.
//!
//! Each view is read along short lines across the outline. A place on a line scores for the edge that shows there, and
//! for the thing's colours that it takes in. An edge on the bed, such as a shadow's, lines up across the views at
//! another height than the thing's own, and so loses.

use super::palette::Palette;
use super::{Ring, vote};
use crate::geometry::least_squares::median;
use crate::geometry::{Point, Point2, Vector, Vector2, polygon};
use crate::vision::stereo::{Match, Stereo, Tone};
use rayon::prelude::*;

/// What a pixel's depth of the thing's colours scores; a strong edge scores about 2.
const COLOUR_SCORE: f32 = 0.25;
/// What the path pays for each pixel that it moves in or out between two lines.
const BEND_COST: f32 = 0.09;
const FURTHEST_BEND_PX: usize = 5;
/// Hue tells a thing from its shadow, so it counts for more than brightness.
const HUE_WEIGHT: f32 = 1.0;
/// A change of tone over two pixels that is no edge, however calm the picture.
const FAINTEST_EDGE: f32 = 0.012;
/// An edge that scores this much is clear.
const CLEAR_EDGE: f32 = 0.75;
/// The range of a pixel's vote on a clear thing, where what mirrors the dark head looks unchanged.
const CLEAR_VOTES: [f32; 2] = [-0.15, 0.3];
/// How much of the bed a millimetre of height hides.
const HIDDEN_PER_MM: f64 = 0.4;
/// Each line is the mean of these, side by side, in pixels.
const STRANDS_PX: [f64; 3] = [-1.4, 0.0, 1.4];

/// Where to look for the path.
pub struct Reach {
    /// To each side of the outline.
    pub sideways_px: usize,
    /// The least and the most that the outline may be raised.
    pub rise_mm: [f64; 2],
    /// Of the rises tried, as the parallax between them.
    pub rise_step_px: f64,
}

#[derive(Debug, Clone)]
pub struct Silhouette {
    pub ring: Ring,
    /// The share of the outline along which the views show a clear edge.
    pub clear_share: f64,
    /// The share along which they show that, or else the bed just outside.
    pub bounded_share: f64,
    /// The share of the outline that fewer than two views show.
    pub unseen_share: f64,
}

/// One view along one line.
struct Line {
    edges: Vec<f32>,
    votes: Vec<f32>,
    /// How far outward a point of the outline seems to move when it is raised a millimetre.
    px_per_rise: f64,
}

struct Tracer<'a> {
    ring: &'a Ring,
    pixel_mm: f64,
    /// For each point of the ring, those of the views that show it.
    lines: Vec<Vec<Line>>,
    sideways_px: usize,
    /// The index in a line of the ring's own point.
    middle: usize,
}

/// Without a palette the thing is clear, and the path takes in every edge that the bare bed lacks.
pub fn trace(stereo: &Stereo, palette: Option<&Palette>, ring: &Ring, reach: &Reach) -> Option<Silhouette> {
    let pixel_mm = stereo.views[0].pixel_mm(ring.height());
    let mm_per_px = pixel_mm * stereo.height_per_slip(ring.height());
    let furthest_mm = reach.rise_mm[0].abs().max(reach.rise_mm[1].abs());
    let middle = reach.sideways_px + (furthest_mm / mm_per_px).min(100.0) as usize + 5;
    let outline = ring.outline();
    let read = |(index, &point): (usize, &Point)| {
        let across = Across { point, outward: polygon::outward(&outline, index, 2), pixel_mm, middle };
        (0..stereo.views.len()).filter_map(|view| across.read(stereo, view, palette, reach.sideways_px)).collect()
    };
    let mut tracer = Tracer {
        ring,
        pixel_mm,
        lines: ring.points.par_iter().enumerate().map(read).collect(),
        sideways_px: reach.sideways_px,
        middle,
    };
    tracer.score_edges();
    if palette.is_none() {
        tracer.vote_for_edges();
    }
    let step_mm = reach.rise_step_px * mm_per_px;
    let steps = ((reach.rise_mm[1] - reach.rise_mm[0]) / step_mm).clamp(0.0, 200.0) as usize;
    let rise = |step: usize| reach.rise_mm[0] + step_mm * step as f64;
    let totals: Vec<f32> = (0..=steps).into_par_iter().map(|step| best_path(&tracer.scores(rise(step))).0).collect();
    let best = (0..=steps).max_by(|&a, &b| totals[a].total_cmp(&totals[b]))?;
    tracer.finish(stereo, rise(best) + step_mm * peak(&totals, best))
}

/// Where a parabola through a value and its neighbours peaks, from that value's place.
fn peak(values: &[f32], at: usize) -> f64 {
    match values.get(at.wrapping_sub(1)..at + 2) {
        Some(&[before, here, after]) => {
            ((after - before) / (2.0 * (2.0 * here - before - after)).max(1e-6)).clamp(-0.5, 0.5).into()
        }
        _ => 0.0,
    }
}

/// A line across the outline.
struct Across {
    point: Point,
    outward: Vector2,
    pixel_mm: f64,
    middle: usize,
}

impl Across {
    fn read(&self, stereo: &Stereo, index: usize, palette: Option<&Palette>, needed_px: usize) -> Option<Line> {
        let view = &stereo.views[index];
        let outward = self.outward.push(0.0) * self.pixel_mm;
        let sideways = Vector::new(-outward.y, outward.x, 0.0);
        let origin = view.pixel(self.point)?;
        view.pixel(self.point + outward * needed_px.min(4) as f64)?;
        let [out_px, side_px] =
            [outward, sideways].map(|step| view.viewpoint.project(self.point + step).map(|to| to - origin));
        let (out_px, side_px) = out_px.zip(side_px)?;
        let pixels = || (0..=2 * self.middle).map(|at| origin + out_px * (at as f64 - self.middle as f64));
        let steps_of = |tone_at: &dyn Fn(Point2) -> Option<Tone>| {
            let mean = |pixel| {
                let [a, b, c] = STRANDS_PX.map(|strand| tone_at(pixel + side_px * strand));
                let (a, b, c) = (a?, b?, c?);
                Some([0, 1, 2].map(|part| (a[part] + b[part] + c[part]) / 3.0))
            };
            steps(&pixels().map(mean).collect::<Vec<_>>())
        };
        let mut edges = steps_of(&|pixel| view.tone(pixel));
        // The bed's own print is no change, and a thing that has been taken away is not in the view.
        if let Some(change) = stereo.changes.get(index).filter(|change| change.tone(origin).is_some()) {
            let of_change = steps_of(&|pixel| change.tone(pixel));
            let allowance = if palette.is_some() { 1.3 } else { 0.7 };
            edges.iter_mut().zip(of_change).for_each(|(edge, changed)| *edge = edge.min(allowance * changed));
        }
        let vote_at = |pixel| match palette {
            Some(palette) => vote(stereo, index, palette, pixel),
            None => Some(stereo.changes.get(index)?.vote(pixel)?.clamp(CLEAR_VOTES[0], CLEAR_VOTES[1])),
        };
        let votes = pixels().map(|pixel| vote_at(pixel).unwrap_or(0.0)).collect();
        let sight = self.point - view.viewpoint.position();
        Some(Line { edges, votes, px_per_rise: sight.xy().dot(&self.outward) / -sight.z / self.pixel_mm })
    }
}

/// The sudden change of tone across each sample. Shading is gradual, and pictures keep hue at half resolution.
fn steps(tones: &[Option<Tone>]) -> Vec<f32> {
    let across = |at: usize, reach: usize| {
        let (before, after) = ((*tones.get(at.checked_sub(reach)?)?)?, (*tones.get(at + reach)?)?);
        Some([0, 1, 2].map(|part| after[part] - before[part]))
    };
    // A blurred edge is steepest in the logarithm on its dark side, which would swell a bright thing.
    let unlogged = |at: usize| {
        let [before, here, after] = [at.checked_sub(3)?, at, at + 3].map(|at| Some((*tones.get(at)?)?[0].exp()));
        Some((2.0 * here? / (before? + after?)).min(1.5))
    };
    let step = |at: usize| {
        let gradual = across(at, 4).map_or(0.0, |change| change[0] / 4.0);
        let brightness = (across(at, 1)?[0] - gradual) * unlogged(at).unwrap_or(1.0);
        let [_, red, yellow] = across(at, 2)?.map(|change| HUE_WEIGHT * change);
        Some((brightness * brightness + 2.0 * red * red + yellow * yellow).sqrt())
    };
    (0..tones.len()).map(|at| step(at).unwrap_or(0.0)).collect()
}

impl Tracer<'_> {
    /// Turns each change of tone into a score, against the grain of these views.
    fn score_edges(&mut self) {
        let all = self.lines.iter().flatten().flat_map(|line| line.edges.iter().step_by(3));
        let grain = 2.0 * median(all.map(|&edge| edge.into())) as f32 + FAINTEST_EDGE;
        for edge in self.lines.iter_mut().flatten().flat_map(|line| &mut line.edges) {
            *edge = (*edge / grain).ln_1p();
        }
    }

    /// Rewards the path for the edges that it passes, so that it ends at the outermost.
    fn vote_for_edges(&mut self) {
        const LAG_PX: usize = 2;
        for Line { edges, votes, .. } in self.lines.iter_mut().flatten() {
            let ahead = edges.iter().skip(LAG_PX);
            votes.iter_mut().zip(ahead).for_each(|(vote, edge)| *vote += 2.0 * (edge - CLEAR_EDGE).clamp(0.0, 1.0));
        }
    }

    /// The views' mean along one line, with each shifted as it would be if the outline were `rise_mm` higher.
    fn joint(&self, lines: &[Line], rise_mm: f64, values: fn(&Line) -> &[f32]) -> Vec<f32> {
        let mut sums = vec![0.0; 2 * self.sideways_px + 1];
        for line in lines {
            let shift = (line.px_per_rise - mean_px_per_rise(lines)) * rise_mm;
            let values = values(line);
            let first =
                ((self.middle - self.sideways_px) as f64 + shift).max(1.0).min((values.len() - sums.len() - 2) as f64);
            // A spline blurs alike at every shift; plain interpolation would favour whole pixels.
            let share = (first - first.round()) as f32;
            let weights = [0.5 * (0.5 - share).powi(2), 0.75 - share * share, 0.5 * (0.5 + share).powi(2)];
            for (sum, near) in sums.iter_mut().zip(values[first.round() as usize - 1..].windows(3)) {
                *sum += (weights[0] * near[0] + weights[1] * near[1] + weights[2] * near[2]) / lines.len() as f32;
            }
        }
        sums
    }

    fn scores(&self, rise_mm: f64) -> Vec<Vec<f32>> {
        let score = |lines: &Vec<Line>| {
            let mut scores = self.joint(lines, rise_mm, |line| &line.edges);
            let mut taken_in = 0.0;
            for (score, vote) in scores.iter_mut().zip(self.joint(lines, rise_mm, |line| &line.votes)) {
                *score += COLOUR_SCORE * (taken_in + vote / 2.0);
                taken_in += vote;
            }
            scores
        };
        self.lines.iter().map(score).collect()
    }

    fn finish(&self, stereo: &Stereo, rise_mm: f64) -> Option<Silhouette> {
        let scores = self.scores(rise_mm);
        let (_, path) = best_path(&scores);
        let outline = self.ring.outline();
        let moved = |(index, &at): (usize, &usize)| {
            let parallax_px = mean_px_per_rise(&self.lines[index]) * rise_mm;
            let offset_px = at as f64 + peak(&scores[index], at) - self.sideways_px as f64 - parallax_px;
            self.ring.points[index] + (polygon::outward(&outline, index, 2) * offset_px * self.pixel_mm).push(rise_mm)
        };
        let points: Vec<Point> = path.iter().enumerate().map(moved).collect();
        let is_clear =
            |&index: &usize| self.joint(&self.lines[index], rise_mm, |line| &line.edges)[path[index]] > CLEAR_EDGE;
        let borders_bed = |&index: &usize| {
            let step = polygon::outward(&outline, index, 2) * stereo.relief.cell_mm();
            let beyond = |cells: u8| stereo.relief.at(points[index].xy() + step * f64::from(cells));
            // A tall thing hides the bed beside it from some views.
            let reach = (3.0 + HIDDEN_PER_MM * points[index].z / stereo.relief.cell_mm()) as u8;
            (1..=reach).filter_map(beyond).any(Match::is_bed)
        };
        let count = path.len() as f64;
        Some(Silhouette {
            clear_share: (0..path.len()).filter(is_clear).count() as f64 / count,
            bounded_share: (0..path.len()).filter(|index| is_clear(index) || borders_bed(index)).count() as f64 / count,
            ring: Ring::new(points)?,
            unseen_share: self.lines.iter().filter(|lines| lines.len() < 2).count() as f64 / count,
        })
    }
}

fn mean_px_per_rise(lines: &[Line]) -> f64 {
    lines.iter().map(|line| line.px_per_rise).sum::<f64>() / lines.len().max(1) as f64
}

/// The highest total, and the place on each line. The path runs on past both ends, so that it closes.
fn best_path(scores: &[Vec<f32>]) -> (f32, Vec<usize>) {
    let (count, width) = (scores.len(), scores[0].len());
    let overlap = count / 6;
    let mut totals = vec![0.0_f32; width];
    let mut choices = Vec::with_capacity(count + 2 * overlap);
    for step in 0..count + 2 * overlap {
        let arrive = |at: usize| {
            let from = at.saturating_sub(FURTHEST_BEND_PX)..(at + FURTHEST_BEND_PX + 1).min(width);
            let offers = from.map(|from| (totals[from] - BEND_COST * from.abs_diff(at) as f32, from));
            offers.fold((f32::MIN, at), |best, offer| if offer.0 > best.0 { offer } else { best })
        };
        let (arrived, from): (Vec<f32>, Vec<usize>) = (0..width).map(arrive).unzip();
        totals =
            arrived.iter().zip(&scores[(step + count - overlap) % count]).map(|(total, own)| total + own).collect();
        choices.push(from);
    }
    let mut at = (0..width).max_by(|&a, &b| totals[a].total_cmp(&totals[b])).unwrap_or(0);
    let mut path = vec![0; count];
    for (step, from) in choices.iter().enumerate().rev() {
        if (overlap..overlap + count).contains(&step) {
            path[step - overlap] = at;
        }
        at = from[at];
    }
    let own = |line: usize| scores[line][path[line]] - BEND_COST * path[line].abs_diff(path[(line + 1) % count]) as f32;
    ((0..count).map(own).sum(), path)
}
