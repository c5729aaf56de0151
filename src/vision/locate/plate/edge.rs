//! Where the top edge and the wall's foot lie in one section, by making the picture that they would give.
//!
//! Blur mixes the top face, the wall and the bed in linear light; then come the gamma and the coarser colour of a
//! JPEG. A wall two pixels wide cannot be told from a shifted edge in one section, so the result is not a position
//! but all that the section says about the edge, the foot and the wall's shade together.

use super::section::{Section, Signal, signal};
use crate::geometry::least_squares::median;
use crate::store::picture::{Light, luma};
use nalgebra::{Matrix3, SMatrix, SVector, Vector3};
use std::sync::LazyLock;

const TOP: usize = 0;
const WALL: usize = 1;
const SHADE: usize = 2;
/// The share of the top face's white that is gloss, which the wall lacks.
const GLOSS: usize = 3;
const BLUR: usize = 4;
const SMEAR: usize = 5;
const TOP_GAIN: usize = 6;
const BED_GAIN: usize = 7;
const UNKNOWNS: usize = 8;

type Unknowns = SVector<f64, UNKNOWNS>;
type Square = SMatrix<f64, UNKNOWNS, UNKNOWNS>;

/// What no section can beat: chips in the edge and grain in the wall.
const POSITION_FLOOR: f64 = 0.04;
const SHADE_FLOOR: f64 = 0.04;

/// What the fit so far expects of a section. The top edge is at 0.
#[derive(Debug, Clone, Copy)]
pub struct Expected {
    /// The wall's width in steps; zero where it is hidden.
    pub wall: f64,
    /// The wall's light over the top face's.
    pub shade: f64,
    pub optics: Optics,
}

/// What all sections share, and one alone tells poorly.
#[derive(Debug, Clone, Copy)]
pub struct Optics {
    /// The blur's standard deviation, in steps.
    pub blur: f64,
    /// The variance that the picture's coding adds to it for colour.
    pub smear: f64,
    /// The share by which each colour of the top face changes with a step outward, as on a cracker's browned rim.
    pub fade: [f64; 3],
}

impl Optics {
    pub const USUAL: Self = Self { blur: 1.1, smear: 1.0, fade: [0.0; 3] };

    pub fn pooled(each: &[Self]) -> Self {
        let pool = |part: &dyn Fn(&Self) -> f64| median(each.iter().map(part));
        Self {
            blur: pool(&|one| one.blur).clamp(0.5, 4.0),
            smear: pool(&|one| one.smear).clamp(0.0, 2.0),
            fade: [0, 1, 2].map(|channel| pool(&|one| one.fade[channel]).clamp(-0.05, 0.05)),
        }
    }

    /// How far a section must reach inside the top edge, and outside the wall's foot.
    pub fn reach(&self) -> [f64; 2] {
        [4.5 + 3.0 * self.blur, 2.5 + 3.0 * self.blur]
    }
}

/// The residuals `rows * (top, foot, shade) - target` have unit variance.
#[derive(Debug, Clone, Copy)]
pub struct Evidence {
    pub rows: Matrix3<f64>,
    pub target: Vector3<f64>,
}

impl Evidence {
    /// A plain position of the top edge, or of the foot.
    pub fn position(at: f64, is_foot: bool, error: f64) -> Self {
        let mut rows = Matrix3::zeros();
        rows[(0, usize::from(is_foot))] = 1.0 / error;
        Self { rows, target: Vector3::x() * at / error }
    }
}

/// The Gaussian's integral from -4 to 4 in 256 parts.
static BLURRED_STEP: LazyLock<[f64; 258]> = LazyLock::new(|| {
    let mut table = [0.0; 258];
    for index in 1..258 {
        table[index] = table[index - 1] + (-0.5 * ((index as f64 - 0.5) / 32.0 - 4.0).powi(2)).exp();
    }
    table.map(|sum| sum / table[256])
});

#[inline]
fn blurred_step(x: f64) -> f64 {
    let (table, at) = (&*BLURRED_STEP, (x.clamp(-4.0, 4.0) + 4.0) * 32.0);
    let index = at as usize;
    table[index] + (table[index + 1] - table[index]) * (at - index as f64)
}

struct Painter<'a> {
    section: &'a Section,
    top: [f64; 3],
    bed: [f64; 3],
    fade: [f64; 3],
}

impl Painter<'_> {
    fn paint(&self, unknowns: &Unknowns, out: &mut Vec<Signal>) {
        let [edge, width, shade, gloss, blur, smear, top_gain, bed_gain] = (*unknowns).into();
        let white = self.top[0].min(self.top[1]).min(self.top[2]);
        let keep_brightness = 1.0 / (1.0 - gloss * white / luma(self.top).max(1e-6));
        let wall = self.top.map(|light| shade * (light - gloss * white) * keep_brightness);
        out.clear();
        for index in 0..self.section.signals.len() {
            let x = self.section.first + index as f64 - edge;
            let (past_top, past_foot) = (blurred_step(x / blur), blurred_step((x - width) / blur));
            let (top, side, bed) = ((1.0 - past_top) * top_gain, past_top - past_foot, past_foot * bed_gain);
            let faded = x.min(0.0) + edge - self.section.first - 1.5;
            let face = |channel: usize| self.top[channel] * (1.0 + self.fade[channel] * faded);
            let mix = |channel: usize| face(channel) * top + wall[channel] * side + self.bed[channel] * bed;
            out.push(signal([mix(0), mix(1), mix(2)]));
        }
        for _ in 0..2 {
            let mut before = out[0];
            for index in 0..out.len() {
                let (here, after) = (out[index], out[(index + 1).min(out.len() - 1)]);
                out[index][1] += smear / 4.0 * (before[1] + after[1] - 2.0 * here[1]);
                out[index][2] += smear / 4.0 * (before[2] + after[2] - 2.0 * here[2]);
                before = here;
            }
        }
    }

    /// The normal equations for a step from here, in units of the noise that is left.
    fn linearise(&self, unknowns: &Unknowns, free: &[usize]) -> (Square, Unknowns) {
        const NUDGE: f64 = 0.01;
        let (mut here, mut there) = (Vec::new(), Vec::new());
        self.paint(unknowns, &mut here);
        let difference = |a: &[Signal], b: &[Signal]| -> Vec<f64> {
            a.as_flattened().iter().zip(b.as_flattened()).map(|(a, b)| a - b).collect()
        };
        let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
        let misses = difference(&self.section.signals, &here);
        let (mut normal, mut pull, mut slopes) = (Square::zeros(), Unknowns::zeros(), Vec::new());
        for &unknown in free {
            self.paint(&(unknowns + Unknowns::ith(unknown, NUDGE)), &mut there);
            slopes.push(difference(&there, &here));
            let slope = &slopes[slopes.len() - 1];
            pull[unknown] = dot(slope, &misses) / NUDGE;
            for (&other, other_slope) in free.iter().zip(&slopes) {
                normal[(unknown, other)] = dot(slope, other_slope) / (NUDGE * NUDGE);
                normal[(other, unknown)] = normal[(unknown, other)];
            }
        }
        // Grain is shared by neighbouring samples, so it counts twice over.
        let variance = 2.0 * dot(&misses, &misses) / here.len() as f64 + 1.0;
        (normal / variance, pull / variance)
    }
}

/// What a section says, and the optics that suit it.
pub fn measure(section: &Section, expected: Expected) -> Option<(Evidence, Optics)> {
    let (light, optics) = (&section.light, expected.optics);
    let mean = |run: &[Light]| run.iter().sum::<Light>() / run.len() as f64;
    let (top, bed) = (mean(&light[..4]), mean(&light[light.len() - 2..]));
    let fade = ((mean(&light[2..4]) - mean(&light[..2])) / 2.0).component_div(&top.add_scalar(0.002)).into();
    let painter = Painter { section, top: top.into(), bed: bed.into(), fade: optics.fade };
    let has_wall = expected.wall > 0.0;
    let free: &[usize] = if has_wall {
        &[TOP, WALL, SHADE, GLOSS, BLUR, TOP_GAIN, BED_GAIN]
    } else {
        &[TOP, BLUR, SMEAR, TOP_GAIN, BED_GAIN]
    };
    let prior = Unknowns::from([0.0, expected.wall, expected.shade, 0.0, optics.blur, optics.smear, 1.0, 1.0]);
    let blur_slack = if has_wall { 0.04 } else { 0.3 } * optics.blur;
    let stiffness = Unknowns::from([3.0, 0.1 + 0.2 * expected.wall, 0.15, 0.4, blur_slack, 0.6, 0.1, 0.2])
        .map(|slack| slack.powi(-2));
    let mut unknowns = prior;
    for round in 0.. {
        let (mut normal, mut pull) = painter.linearise(&unknowns, free);
        let prior_pull = (prior - unknowns).component_mul(&stiffness);
        let step = (normal + Square::from_diagonal(&stiffness)).cholesky()?.solve(&(pull + prior_pull));
        if round == 6 || step.fixed_rows::<3>(0).amax() < 0.08 && step[BLUR].abs() < 0.1 {
            // The priors on the first three came from the whole fit, and must not be handed back to it.
            for unknown in GLOSS..UNKNOWNS {
                normal[(unknown, unknown)] += stiffness[unknown];
                pull[unknown] += prior_pull[unknown];
            }
            let evidence =
                summarise(normal, pull, &unknowns).filter(|_| unknowns[TOP].abs() < 2.0 + 1.5 * optics.blur)?;
            let best = unknowns + step;
            return Some((evidence, Optics { blur: best[BLUR], smear: best[SMEAR], fade }));
        }
        unknowns += step / (step.fixed_rows::<2>(0).amax() / (1.5 * optics.blur)).max(1.0);
        unknowns[WALL] = unknowns[WALL].max(0.0);
        unknowns[SHADE] = unknowns[SHADE].clamp(0.01, 3.0);
        unknowns[GLOSS] = unknowns[GLOSS].clamp(-1.0, 0.9);
        unknowns[BLUR] = unknowns[BLUR].clamp(0.4, 2.0 * optics.blur);
        unknowns[SMEAR] = unknowns[SMEAR].clamp(0.0, 2.0);
    }
    None
}

/// Integrates out all but the top edge, the foot and the shade.
fn summarise(mut normal: Square, mut pull: Unknowns, unknowns: &Unknowns) -> Option<Evidence> {
    let floors = [(TOP, POSITION_FLOOR.powi(-2)), (SHADE, SHADE_FLOOR.powi(-2))];
    for (unknown, stiffness) in (GLOSS..UNKNOWNS).map(|unknown| (unknown, 0.0)).chain(floors) {
        let (column, weight) = (normal.column(unknown).into_owned(), normal[(unknown, unknown)] + stiffness);
        pull -= column * (pull[unknown] / weight);
        normal -= column * column.transpose() / weight;
    }
    let root = (normal.fixed_view::<3, 3>(0, 0) + Matrix3::identity() * 1e-6).cholesky()?.l();
    let target = root.tr_mul(&unknowns.fixed_rows::<3>(0)) + root.solve_lower_triangular(&pull.fixed_rows::<3>(0))?;
    let width_from_foot = Matrix3::new(1.0, 0.0, 0.0, -1.0, 1.0, 0.0, 0.0, 0.0, 1.0);
    Some(Evidence { rows: root.transpose() * width_from_foot, target })
}
