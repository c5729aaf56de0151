//! The fit to points that the nozzle was jogged to.

use super::{Arm, Config, Joints};
use crate::geometry::least_squares::{minimise, rms};
use crate::geometry::{Point2, Vector2};
use crate::store::table::Table;
use crate::{Error, Result};
use nalgebra::Matrix2;
use std::path::Path;

/// Three points fit exactly, and so would hide any mistake.
const FEWEST_POINTS: usize = 4;
const MOST_POINTS: usize = 10_000;

/// A set of points is degenerate if an error of 1 mm in them moves a length or the origin by more than this.
const WORST_GAIN: f64 = 10.0;

/// Points that miss the best arm by more than this (RMS, in mm) hold a mistake.
const WORST_MISS_MM: f64 = 2.0;

/// The nozzle on a known point.
#[derive(Debug, Clone, Copy)]
pub struct Touch {
    pub joints: Joints,
    pub actual: Point2,
    /// Its line in the table.
    pub line: u64,
}

#[derive(Debug, Clone)]
pub struct Solution {
    pub arm: Arm,
    /// One standard deviation of each value, judged from the residuals.
    pub uncertainty: Arm,
    /// For each point, where the new arm puts the nozzle less where it was.
    pub residuals: Vec<Vector2>,
}

/// Reads `commanded_x,commanded_y,true_x,true_y`, measured while `config` was in force.
pub fn read(path: &Path, config: &Config) -> Result<Vec<Touch>> {
    let table = Table::read(path, &["commanded_x", "commanded_y", "true_x", "true_y"])?;
    let touches = table.rows().map(|row| {
        let shown = Point2::new(row.number("commanded_x")?, row.number("commanded_y")?);
        let joints = config.joints(shown).ok_or_else(|| {
            row.error(format!(
                "the arm of --config cannot reach X{} Y{}; give the M669 line that was in force when you measured",
                shown.x, shown.y
            ))
        })?;
        Ok(Touch { joints, actual: Point2::new(row.number("true_x")?, row.number("true_y")?), line: row.line })
    });
    touches.collect()
}

/// Whether the points lie in a strip far longer than it is wide.
pub(crate) fn in_a_line(points: &[Point2]) -> bool {
    let middle = points.iter().map(|point| point.coords).sum::<Vector2>() / points.len() as f64;
    let scatter: Matrix2<f64> = points.iter().map(|point| point.coords - middle).map(|off| off * off.transpose()).sum();
    scatter.determinant() <= (0.03 * scatter.trace()).powi(2)
}

fn check_spread(touches: &[Touch]) -> Result<()> {
    if touches.len() > MOST_POINTS {
        return Err(Error::refused(format!("more than {MOST_POINTS} points; a dozen is plenty")));
    }
    let mut places: Vec<Point2> = Vec::new();
    for touch in touches {
        if places.len() < FEWEST_POINTS && places.iter().all(|place| (place - touch.actual).norm() > 1.0) {
            places.push(touch.actual);
        }
    }
    if places.len() < FEWEST_POINTS {
        return Err(Error::refused(format!(
            "too few points: six values and a check need at least {FEWEST_POINTS} different ones, not {}; \
             measure the corners of the bed",
            places.len()
        )));
    }
    if in_a_line(&touches.iter().map(|touch| touch.actual).collect::<Vec<_>>()) {
        return Err(Error::refused("the points are degenerate: they lie in a line; measure the corners of the bed"));
    }
    Ok(())
}

/// The arm that puts the nozzle nearest to the true points.
pub fn fit(start: &Arm, touches: &[Touch]) -> Result<Solution> {
    check_spread(touches)?;
    let misses = |arm: Arm| touches.iter().map(move |touch| arm.nozzle(touch.joints) - touch.actual);
    let fit = minimise(&start.values(), |values, out| {
        out.extend(misses(Arm::from_values(values)).flat_map(|miss| [miss.x, miss.y]));
    })?;
    let arm = Arm::from_values(&fit.parameters);
    let residuals: Vec<Vector2> = misses(arm).collect();
    let miss = rms(residuals.iter().map(Vector2::norm));
    if miss > WORST_MISS_MM || arm.proximal_mm.min(arm.distal_mm) <= 0.0 {
        let worst = touches.iter().zip(&residuals).max_by(|a, b| a.1.norm().total_cmp(&b.1.norm()));
        return Err(Error::refused(format!(
            "no arm fits these points: the best misses them by {miss:.2} mm RMS, most at line {}; \
             check the rows, the order of the columns, and the steps per degree in M92",
            worst.map_or(0, |(touch, _)| touch.line)
        )));
    }
    let settled =
        fit.unit_covariance().is_some_and(|unit| [0, 1, 4, 5].iter().all(|&at| unit[(at, at)].sqrt() < WORST_GAIN));
    let covariance = fit.covariance().filter(|_| settled).ok_or_else(|| {
        Error::refused(
            "the points are degenerate: very different arms fit them equally well; spread them over the whole bed, \
             so that both joints turn far",
        )
    })?;
    Ok(Solution { arm, uncertainty: Arm::from_values(covariance.diagonal().map(f64::sqrt).as_slice()), residuals })
}
