//! Where the top edge and the wall's foot lie in one section, by making the picture that they would give.
//!
//! Blur mixes the top face, the wall and the bed in linear light; then come the gamma and the coarser colour of a
//! JPEG. A wall two pixels wide cannot be told from a shifted edge in one section, so the result is not a position
//! but all that the section says about the edge, the foot and the wall's shade together.

use super::section::{Section, Signal, signal};
use crate::geometry::least_squares::median;
use crate::store::picture::{Light, luma};
use nalgebra::{Matrix3, SMatrix, SVector, Vector3};
use std::ops::RangeInclusive;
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

/// What one camera's optics can be, from a sharp lens to one far out of focus. Beyond these, the sections misled.
const POOLED_BLUR_STEPS: RangeInclusive<f64> = 0.5..=4.0;
const SMEAR_STEPS_SQUARED: RangeInclusive<f64> = 0.0..=2.0;
const FADE_PER_STEP: RangeInclusive<f64> = -0.05..=0.05;

/// What one section's fit may try: a wall from nearly black to brightly lit, which keeps some of the top's colour.
const SHADES: RangeInclusive<f64> = 0.01..=3.0;
const GLOSSES: RangeInclusive<f64> = -1.0..=0.9;
/// A sharper edge would fall between two samples.
const LEAST_BLUR_STEPS: f64 = 0.4;
const MOST_BLUR_RATIO: f64 = 2.0;

/// The samples at a section's ends that give the plain colours of the top face and of the bed.
const TOP_SAMPLES: usize = 4;
const BED_SAMPLES: usize = 2;
/// A blur has died away after this many standard deviations.
const BLUR_REACH: f64 = 3.0;

/// A fit has settled when a round moves the edge, the foot and the shade, and then the blur, by less than these.
const SETTLED: f64 = 0.08;
const SETTLED_BLUR_STEPS: f64 = 0.1;
const LAST_ROUND: usize = 6;
/// The linear model holds for a move of about this many blurs, so no round goes further.
const LONGEST_MOVE_BLURS: f64 = 1.5;
/// An edge that lies further off than that move and this many steps is another one.
const FURTHEST_EDGE_STEPS: f64 = 2.0;

fn within(value: f64, range: RangeInclusive<f64>) -> f64 {
    value.clamp(*range.start(), *range.end())
}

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
            blur: within(pool(&|one| one.blur), POOLED_BLUR_STEPS),
            smear: within(pool(&|one| one.smear), SMEAR_STEPS_SQUARED),
            fade: [0, 1, 2].map(|channel| within(pool(&|one| one.fade[channel]), FADE_PER_STEP)),
        }
    }

    /// How far a section must reach inside the top edge, and outside the wall's foot.
    pub fn reach(&self) -> [f64; 2] {
        [TOP_SAMPLES, BED_SAMPLES].map(|samples| samples as f64 + 0.5 + BLUR_REACH * self.blur)
    }
}

/// The residuals `rows * (top, foot, shade) - target` have unit variance.
#[derive(Debug, Clone, Copy)]
pub struct Evidence {
    pub rows: Matrix3<f64>,
    pub target: Vector3<f64>,
}

/// The two lines that bound a wall in a picture.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Line {
    TopEdge,
    Foot,
}

impl Evidence {
    /// A plain position of one line, in steps.
    pub fn position(at: f64, line: Line, error: f64) -> Self {
        let mut rows = Matrix3::zeros();
        rows[(0, line as usize)] = 1.0 / error;
        Self { rows, target: Vector3::x() * at / error }
    }
}

/// The table of [`blurred_step`] reaches this many standard deviations each way, in this many parts.
const TABLE_REACH: f64 = 4.0;
const TABLE_PARTS: usize = 256;
const PARTS_PER_DEVIATION: f64 = TABLE_PARTS as f64 / (2.0 * TABLE_REACH);

static BLURRED_STEP: LazyLock<[f64; TABLE_PARTS + 2]> = LazyLock::new(|| {
    let mut table = [0.0; TABLE_PARTS + 2];
    for index in 1..table.len() {
        let x = (index as f64 - 0.5) / PARTS_PER_DEVIATION - TABLE_REACH;
        table[index] = table[index - 1] + (-0.5 * x.powi(2)).exp();
    }
    table.map(|sum| sum / table[TABLE_PARTS])
});

/// The Gaussian's integral up to `x` standard deviations.
#[inline]
fn blurred_step(x: f64) -> f64 {
    let table = &*BLURRED_STEP;
    let at = (x.clamp(-TABLE_REACH, TABLE_REACH) + TABLE_REACH) * PARTS_PER_DEVIATION;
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
            let past_top = blurred_step(x / blur);
            let past_foot = blurred_step((x - width) / blur);
            let top = (1.0 - past_top) * top_gain;
            let side = past_top - past_foot;
            let bed = past_foot * bed_gain;
            // From the middle of the samples that gave the top face's colour.
            let faded = x.min(0.0) + edge - self.section.first - (TOP_SAMPLES - 1) as f64 / 2.0;
            let face = |channel: usize| self.top[channel] * (1.0 + self.fade[channel] * faded);
            let mix = |channel: usize| face(channel) * top + wall[channel] * side + self.bed[channel] * bed;
            out.push(signal([mix(0), mix(1), mix(2)]));
        }
        for _ in 0..2 {
            let mut before = out[0];
            for index in 0..out.len() {
                let here = out[index];
                let after = out[(index + 1).min(out.len() - 1)];
                out[index][1] += smear / 4.0 * (before[1] + after[1] - 2.0 * here[1]);
                out[index][2] += smear / 4.0 * (before[2] + after[2] - 2.0 * here[2]);
                before = here;
            }
        }
    }

    /// The normal equations for a step from here, in units of the noise that is left.
    fn linearise(&self, unknowns: &Unknowns, free: &[usize]) -> (Square, Unknowns) {
        const NUDGE: f64 = 0.01;
        let mut here = Vec::new();
        let mut there = Vec::new();
        self.paint(unknowns, &mut here);
        let difference = |a: &[Signal], b: &[Signal]| -> Vec<f64> {
            a.as_flattened().iter().zip(b.as_flattened()).map(|(a, b)| a - b).collect()
        };
        let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
        let misses = difference(&self.section.signals, &here);
        let mut normal = Square::zeros();
        let mut pull = Unknowns::zeros();
        let mut slopes = Vec::new();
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

impl Expected {
    fn has_wall(&self) -> bool {
        self.wall > 0.0
    }

    /// A wall hides the colour's smear, and with no wall there is no shade or gloss.
    fn free_unknowns(&self) -> &'static [usize] {
        if self.has_wall() {
            &[TOP, WALL, SHADE, GLOSS, BLUR, TOP_GAIN, BED_GAIN]
        } else {
            &[TOP, BLUR, SMEAR, TOP_GAIN, BED_GAIN]
        }
    }

    fn prior(&self) -> Unknowns {
        let mut prior = Unknowns::zeros();
        prior[WALL] = self.wall;
        prior[SHADE] = self.shade;
        prior[BLUR] = self.optics.blur;
        prior[SMEAR] = self.optics.smear;
        prior[TOP_GAIN] = 1.0;
        prior[BED_GAIN] = 1.0;
        prior
    }

    /// How far each unknown may be from its prior, as a standard deviation in its own unit.
    fn slack(&self) -> Unknowns {
        /// A narrow wall looks just like more blur, so beside one the blur is held to what other sections gave.
        const BLUR_SHARE_BESIDE_WALL: f64 = 0.04;
        const BLUR_SHARE: f64 = 0.3;
        let mut slack = Unknowns::zeros();
        slack[TOP] = 3.0;
        slack[WALL] = 0.1 + 0.2 * self.wall;
        slack[SHADE] = 0.15;
        slack[GLOSS] = 0.4;
        slack[BLUR] = if self.has_wall() { BLUR_SHARE_BESIDE_WALL } else { BLUR_SHARE } * self.optics.blur;
        slack[SMEAR] = 0.6;
        slack[TOP_GAIN] = 0.1;
        slack[BED_GAIN] = 0.2;
        slack
    }
}

/// What a section says, and the optics that suit it.
pub fn measure(section: &Section, expected: Expected) -> Option<(Evidence, Optics)> {
    /// Keeps the fade of a black channel finite, in linear light.
    const LEAST_LIGHT: f64 = 0.002;
    const HALF: usize = TOP_SAMPLES / 2;
    let light = &section.light;
    let optics = expected.optics;
    let mean = |run: &[Light]| run.iter().sum::<Light>() / run.len() as f64;
    let top = mean(&light[..TOP_SAMPLES]);
    let bed = mean(&light[light.len() - BED_SAMPLES..]);
    let change_per_step = (mean(&light[HALF..TOP_SAMPLES]) - mean(&light[..HALF])) / HALF as f64;
    let fade = change_per_step.component_div(&top.add_scalar(LEAST_LIGHT)).into();
    let painter = Painter { section, top: top.into(), bed: bed.into(), fade: optics.fade };
    let prior = expected.prior();
    let stiffness = expected.slack().map(|slack| slack.powi(-2));
    let longest_move = LONGEST_MOVE_BLURS * optics.blur;
    let mut unknowns = prior;
    for round in 0.. {
        let (mut normal, mut pull) = painter.linearise(&unknowns, expected.free_unknowns());
        let prior_pull = (prior - unknowns).component_mul(&stiffness);
        let step = (normal + Square::from_diagonal(&stiffness)).cholesky()?.solve(&(pull + prior_pull));
        let has_settled = step.fixed_rows::<3>(TOP).amax() < SETTLED && step[BLUR].abs() < SETTLED_BLUR_STEPS;
        if has_settled || round == LAST_ROUND {
            // The priors on the first three came from the whole fit, and must not be handed back to it.
            for unknown in GLOSS..UNKNOWNS {
                normal[(unknown, unknown)] += stiffness[unknown];
                pull[unknown] += prior_pull[unknown];
            }
            let is_near = unknowns[TOP].abs() < FURTHEST_EDGE_STEPS + longest_move;
            let evidence = summarise(normal, pull, &unknowns).filter(|_| is_near)?;
            let best = unknowns + step;
            return Some((evidence, Optics { blur: best[BLUR], smear: best[SMEAR], fade }));
        }
        unknowns += step / (step.fixed_rows::<2>(TOP).amax() / longest_move).max(1.0);
        unknowns[WALL] = unknowns[WALL].max(0.0);
        unknowns[SHADE] = within(unknowns[SHADE], SHADES);
        unknowns[GLOSS] = within(unknowns[GLOSS], GLOSSES);
        unknowns[BLUR] = unknowns[BLUR].clamp(LEAST_BLUR_STEPS, MOST_BLUR_RATIO * optics.blur);
        unknowns[SMEAR] = within(unknowns[SMEAR], SMEAR_STEPS_SQUARED);
    }
    None
}

/// Integrates out all but the top edge, the foot and the shade.
fn summarise(mut normal: Square, mut pull: Unknowns, unknowns: &Unknowns) -> Option<Evidence> {
    let floors = [(TOP, POSITION_FLOOR.powi(-2)), (SHADE, SHADE_FLOOR.powi(-2))];
    for (unknown, stiffness) in (GLOSS..UNKNOWNS).map(|unknown| (unknown, 0.0)).chain(floors) {
        let column = normal.column(unknown).into_owned();
        let weight = normal[(unknown, unknown)] + stiffness;
        pull -= column * (pull[unknown] / weight);
        normal -= column * column.transpose() / weight;
    }
    let root = (normal.fixed_view::<3, 3>(0, 0) + Matrix3::identity() * 1e-6).cholesky()?.l();
    let target = root.tr_mul(&unknowns.fixed_rows::<3>(0)) + root.solve_lower_triangular(&pull.fixed_rows::<3>(0))?;
    let width_from_foot = Matrix3::new(1.0, 0.0, 0.0, -1.0, 1.0, 0.0, 0.0, 0.0, 1.0);
    Some(Evidence { rows: root.transpose() * width_from_foot, target })
}
