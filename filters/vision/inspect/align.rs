//! The shift and turn by which the material lies off its G-code.

use super::mask::{Field, Mask};
use gplumb::geometry::{Point2, Vector2};
use nalgebra::Rotation2;

/// The greatest turn that is looked for, in degrees.
const WIDEST_TURN: f64 = 12.0;

/// The first search's step, in millimetres.
const COARSE_MM: f64 = 0.5;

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
        let (back, about, shift) = (Rotation2::new(-self.turn), self.about, self.shift);
        move |point| about + back * (point - about - shift)
    }

    pub fn doing(&self) -> impl Fn(Point2) -> Point2 + use<> {
        let (forth, about, shift) = (Rotation2::new(self.turn), self.about, self.shift);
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
    wanted: &'a Field,
    edge: Vec<Point2>,
    inside: Vec<Point2>,
}

impl Samples<'_> {
    /// The edge should lie on the wanted edge, and the inside within it. Misses far past `scale` all cost alike,
    /// so that stray and missing material do not pull. Too wide a bead pulls both ways, and cancels.
    fn cost(&self, guess: &Misplacement, scale: f64) -> f64 {
        let (undo, mut sum) = (guess.undoing(), 0.0);
        let price = |miss: f64| miss * miss / (miss * miss + scale * scale);
        self.edge.iter().for_each(|&point| sum += price(self.wanted.at(undo(point))));
        self.inside.iter().for_each(|&point| sum += price(self.wanted.at(undo(point)).max(0.0)));
        // What the picture cannot tell, such as a ring's turn, comes out as none.
        sum / (self.edge.len() + self.inside.len()) as f64 + 2e-4 * guess.shift.norm() + 0.01 * guess.turn.abs()
    }

    /// Steps downhill along each of the three ways, with ever smaller steps.
    fn descend(&self, mut best: Misplacement, radius: f64, finest: f64) -> (f64, Misplacement) {
        const SCALE_MM: f64 = 0.35;
        let (mut lowest, mut step) = (self.cost(&best, SCALE_MM), COARSE_MM / 2.0);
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
                Some((cost, guess)) if cost < lowest => (lowest, best) = (cost, guess),
                _ => step /= 2.0,
            }
        }
        (lowest, best)
    }
}

/// The best match within `reach` of no shift, for a job that extends `radius` from `about`.
pub fn find(material: &Mask, wanted: &Field, about: Point2, radius: f64, reach: f64) -> Option<Misplacement> {
    let (edge, inside) = (material.edge(), material.indices().collect::<Vec<_>>());
    let sampled = |count: usize| Samples {
        wanted,
        edge: thinned(&edge, count),
        inside: thinned(&inside, count / 2).into_iter().map(|index| material.map.place_of(index)).collect(),
    };
    let (few, many, radius) = (sampled(120), sampled(5000), radius.max(2.0));
    if few.edge.is_empty() {
        return None;
    }
    let steps = |most: f64, step: f64, limit: f64| {
        let count = (most / step).ceil().min(limit) as i32;
        (-count..=count).map(move |index| most * f64::from(index) / f64::from(count))
    };
    let shifts =
        steps(reach, COARSE_MM, 20.0).flat_map(|x| steps(reach, COARSE_MM, 20.0).map(move |y| Vector2::new(x, y)));
    let turns = steps(WIDEST_TURN.to_radians(), 2.0 * COARSE_MM / radius, 12.0);
    let guesses = shifts.flat_map(|shift| turns.clone().map(move |turn| Misplacement { about, shift, turn }));
    let mut ranked: Vec<_> = guesses.map(|guess| (few.cost(&guess, 2.0 * COARSE_MM), guess)).collect();
    ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
    let some = sampled(600);
    let best = ranked
        .iter()
        .take(20)
        .map(|(_, guess)| some.descend(*guess, radius, 0.05))
        .min_by(|a, b| a.0.total_cmp(&b.0))?;
    Some(many.descend(best.1, radius, 0.002).1)
}
