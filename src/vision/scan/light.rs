//! Evening out the light of a scan. Everything here is in the logarithm of the brightness, where gains add.

use crate::geometry::Point2;
use crate::geometry::least_squares::median;
use nalgebra::{DMatrix, DVector};

const TERMS: usize = 6;

/// A view's brightness at one place, which runs from -1 to 1 across its picture.
#[derive(Clone, Copy)]
pub struct Reading {
    pub view: usize,
    pub place: Point2,
    pub level: f64,
}

/// A smooth surface over a picture, zero at its middle.
#[derive(Default)]
pub struct Falloff([f64; TERMS]);

fn terms(place: Point2) -> [f64; TERMS] {
    let x = place.x;
    let y = place.y;
    [x, y, x * x, y * y, x * y, (x * x + y * y).powi(2)]
}

impl Falloff {
    #[inline]
    pub fn at(&self, place: Point2) -> f64 {
        terms(place).iter().zip(self.0).map(|(term, factor)| term * factor).sum()
    }

    fn from_start_of(values: &[f64]) -> Self {
        Self(std::array::from_fn(|index| values[index]))
    }
}

/// An equation: the unknowns that it holds with their factors, and their sum.
type Row = (Vec<(usize, f64)>, f64);

/// Least squares in which rows that miss by much more than `scale` count for little. What the rows leave open is zero.
fn solve(rows: &[Row], unknowns: usize, scale: f64) -> Vec<f64> {
    let mut values = DVector::zeros(unknowns);
    for scale in [4.0, 2.0, 1.0, 1.0, 1.0].map(|widening| widening * scale) {
        let mut normal = DMatrix::identity(unknowns, unknowns) * 0.05;
        let mut target = DVector::zeros(unknowns);
        for (factors, sum) in rows {
            let miss = factors.iter().map(|&(at, factor)| values[at] * factor).sum::<f64>() - sum;
            let weight = (1.0 + (miss / scale).powi(2)).powi(-2);
            for &(row, factor) in factors {
                target[row] += weight * factor * sum;
                factors.iter().for_each(|&(column, other)| normal[(row, column)] += weight * factor * other);
            }
        }
        values = normal.cholesky().map_or(values, |factored| factored.solve(&target));
    }
    values.data.into()
}

/// From pairs of readings of the same spot of the bed: the falloff that all views share, and each view's exposure.
/// What lies on the bed cancels within a pair, so it cannot bias them.
pub fn of_views(pairs: &[[Reading; 2]], views: usize) -> (Falloff, Vec<f64>) {
    let row = |[a, b]: &[Reading; 2]| {
        let shared = terms(a.place).into_iter().zip(terms(b.place)).map(|(a, b)| a - b).enumerate();
        (shared.chain([(TERMS + a.view, 1.0), (TERMS + b.view, -1.0)]).collect(), a.level - b.level)
    };
    let values = solve(&pairs.iter().map(row).collect::<Vec<_>>(), TERMS + views, 0.08);
    (Falloff::from_start_of(&values), values[TERMS..].to_vec())
}

/// The room's light over the whole scan, judged by the commonest brightness: the bed's, or the paper's.
pub fn of_room(readings: &[(Point2, f64)]) -> Falloff {
    let usual = median(readings.iter().map(|reading| reading.1));
    let row =
        |&(place, level): &(Point2, f64)| (terms(place).into_iter().chain([1.0]).enumerate().collect(), level - usual);
    Falloff::from_start_of(&solve(&readings.iter().map(row).collect::<Vec<_>>(), TERMS + 1, 0.08))
}
