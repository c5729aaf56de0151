//! The shift and turn by which the material lies off its G-code.

use super::mask::{self, DistanceField, Mask};
use crate::geometry::order::SortByNumber;
use crate::geometry::{Point2, Vector2};
use nalgebra::Rotation2;

/// The greatest turn that is looked for, in degrees.
const WIDEST_TURN: f64 = 12.0;

/// The first search's step, in millimetres.
const COARSE_MM: f64 = 0.5;

/// It takes at most this many steps each way along X and Y, and in the turn.
const MOST_SHIFT_STEPS: f64 = 20.0;
const MOST_TURN_STEPS: f64 = 12.0;

/// Points of the edge for the first search, for refining the best of its guesses, and for the one that wins.
const FEW_SAMPLES: usize = 120;
const SOME_SAMPLES: usize = 600;
const MANY_SAMPLES: usize = 5000;
const GUESSES_REFINED: usize = 20;

/// The last step in refining a guess, and the winner.
const ROUGH_STEP_MM: f64 = 0.05;
const FINE_STEP_MM: f64 = 0.002;

/// A dot has no size by which to tell its turn.
const LEAST_RADIUS_MM: f64 = 2.0;

/// Small costs by which what the picture cannot tell, such as a ring's turn, comes out as none.
const COST_PER_MM: f64 = 2e-4;
const COST_PER_RADIAN: f64 = 0.01;

/// The print is the G-code turned about `about` and then shifted.
#[derive(Debug, Clone, Copy)]
pub struct Misplacement {
    pub about: Point2,
    pub shift: Vector2,
    pub turn: f64,
}

impl Misplacement {
    /// Takes a point of the print back to where the G-code has it.
    pub fn undoing(&self) -> impl Fn(Point2) -> Point2 + use<> {
        let back = Rotation2::new(-self.turn);
        let about = self.about;
        let shift = self.shift;
        move |point| about + back * (point - about - shift)
    }

    pub fn doing(&self) -> impl Fn(Point2) -> Point2 + use<> {
        let forth = Rotation2::new(self.turn);
        let about = self.about;
        let shift = self.shift;
        move |point| about + forth * (point - about) + shift
    }
}

/// About `count` of them, taken at uneven steps so that they fall in with no pattern of the print.
pub fn thinned<T: Copy>(all: &[T], count: usize) -> Vec<T> {
    if all.len() <= count {
        return all.to_vec();
    }
    const GOLDEN: f64 = 0.618_033_988_749_895;
    (0..count).map(|step| all[((step as f64 * GOLDEN).fract() * all.len() as f64) as usize]).collect()
}

/// Some of the material's edge and some of its inside.
struct Samples<'a> {
    wanted: &'a DistanceField,
    edge: Vec<Point2>,
    inside: Vec<Point2>,
}

impl Samples<'_> {
    /// The edge should lie on the wanted edge, and the inside within it. Misses far past `scale` all cost alike,
    /// so that stray and missing material do not pull. Too wide a bead pulls both ways, and cancels.
    fn cost(&self, guess: &Misplacement, scale: f64) -> f64 {
        let undo = guess.undoing();
        let mut sum = 0.0;
        let price = |miss: f64| miss * miss / (miss * miss + scale * scale);
        self.edge.iter().for_each(|&point| sum += price(self.wanted.at(undo(point))));
        self.inside.iter().for_each(|&point| sum += price(self.wanted.at(undo(point)).max(0.0)));
        sum / (self.edge.len() + self.inside.len()) as f64
            + COST_PER_MM * guess.shift.norm()
            + COST_PER_RADIAN * guess.turn.abs()
    }

    /// Steps downhill along each of the three ways, with ever smaller steps.
    fn descend(&self, mut best: Misplacement, radius: f64, finest: f64) -> (f64, Misplacement) {
        const SCALE_MM: f64 = 0.35;
        let mut lowest = self.cost(&best, SCALE_MM);
        let mut step = COARSE_MM / 2.0;
        while step > finest {
            let ways = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]]
                .into_iter()
                .flat_map(|way| [(way, step), (way, -step)]);
            let tries = ways.map(|([x, y, turn], step)| Misplacement {
                shift: best.shift + Vector2::new(x, y) * step,
                turn: best.turn + turn * step / radius,
                ..best
            });
            match tries.map(|guess| (self.cost(&guess, SCALE_MM), guess)).min_by(|a, b| a.0.total_cmp(&b.0)) {
                Some((cost, guess)) if cost < lowest => {
                    lowest = cost;
                    best = guess;
                }
                _ => step /= 2.0,
            }
        }
        (lowest, best)
    }
}

/// The best match within `reach` of no shift, for a job that extends `radius` from `about`.
pub fn find(material: &Mask, wanted: &DistanceField, about: Point2, radius: f64, reach: f64) -> Option<Misplacement> {
    let edge = mask::boundary(material, wanted.map);
    let inside = material.set_cells().collect::<Vec<_>>();
    let sampled = |count: usize| Samples {
        wanted,
        edge: thinned(&edge, count),
        inside: thinned(&inside, count / 2).into_iter().map(|pixel| wanted.map.centre_of(pixel)).collect(),
    };
    let few = sampled(FEW_SAMPLES);
    let many = sampled(MANY_SAMPLES);
    let radius = radius.max(LEAST_RADIUS_MM);
    if few.edge.is_empty() {
        return None;
    }
    let steps = |most: f64, step: f64, limit: f64| {
        let count = (most / step).ceil().min(limit) as i32;
        (-count..=count).map(move |index| most * f64::from(index) / f64::from(count))
    };
    let shifts = steps(reach, COARSE_MM, MOST_SHIFT_STEPS)
        .flat_map(|x| steps(reach, COARSE_MM, MOST_SHIFT_STEPS).map(move |y| Vector2::new(x, y)));
    let turns = steps(WIDEST_TURN.to_radians(), 2.0 * COARSE_MM / radius, MOST_TURN_STEPS);
    let guesses = shifts.flat_map(|shift| turns.clone().map(move |turn| Misplacement { about, shift, turn }));
    let mut ranked: Vec<_> = guesses.map(|guess| (few.cost(&guess, 2.0 * COARSE_MM), guess)).collect();
    ranked.sort_least_first(|trial| trial.0);
    let some = sampled(SOME_SAMPLES);
    let best = ranked
        .iter()
        .take(GUESSES_REFINED)
        .map(|(_, guess)| some.descend(*guess, radius, ROUGH_STEP_MM))
        .min_by(|a, b| a.0.total_cmp(&b.0))?;
    Some(many.descend(best.1, radius, FINE_STEP_MM).1)
}
