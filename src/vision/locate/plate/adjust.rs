//! One fit of the pose, the size, the thickness and the walls' shade to every section of every view.
//!
//! A real edge is ragged, but it is the same edge in each view. So each station has a bump of its own, which the
//! views share: bumps cost little, and the views' disagreement about one costs much.

use super::edge::Evidence;
use super::figure::{Figure, Station};
use super::section::Cut;
use crate::geometry::least_squares::{self, DEVIATION_PER_MEDIAN, median, rms};
use crate::geometry::{Point, Vector, Vector2};
use crate::vision::camera::Viewpoint;
use crate::vision::locate::placing;
use nalgebra::DMatrix;
use std::f64::consts::TAU;
use std::ops::Range;

/// The numbers of the fit. The pose's six come first.
pub const SIZE: Range<usize> = 6..9;
pub const THICKNESS: usize = 9;
/// The wall's light over the top face's, facing each of eight ways.
pub const SHADES: Range<usize> = 10..18;
/// Three for each view: where the head stopped, from where it was sent.
pub const HEADS: usize = 18;

/// Neighbouring stations err alike over about this many.
const RUN: usize = 12;

#[derive(Debug, Clone, Copy)]
pub struct Reading {
    pub view: usize,
    pub cut: Cut,
    /// Steps along the cut for a bump of one millimetre.
    pub steps_per_mm: f64,
    pub evidence: Evidence,
}

pub struct Problem<'a> {
    pub figure: &'a Figure,
    pub viewpoints: &'a [Viewpoint],
    pub stations: &'a [Station],
    /// For each station.
    pub readings: &'a [Vec<Reading>],
    /// What is believed of each number beforehand: its value and one standard deviation.
    pub priors: Vec<(f64, f64)>,
}

/// The state of a fit.
#[derive(Debug, Clone)]
pub struct Adjusted {
    pub numbers: Vec<f64>,
    pub covariance: Option<DMatrix<f64>>,
    pub scatter: Scatter,
}

/// How the readings lie about a fit.
#[derive(Debug, Clone, Default)]
pub struct Scatter {
    /// How far outside the figure each station's edge lies, in millimetres.
    pub bumps: Vec<Option<f64>>,
    /// The bumps' usual size.
    pub ragged_mm: f64,
    /// The size of what is left of them when short ripples are averaged out.
    pub warp_mm: f64,
    /// The readings' error over what they claim.
    pub noise: f64,
    /// The usual distance between the views' edges at a station, in steps.
    pub disagreement: f64,
    /// From 0 for an outlier to 1: for each station, and for each of its readings.
    pub trust: Vec<(f64, Vec<f64>)>,
}

/// Which of the eight shades a wall is nearest to, as a number that may lie between two.
pub fn facing(outward: Vector2) -> f64 {
    (outward.y.atan2(outward.x) / TAU * 8.0 + 8.0) % 8.0
}

pub fn shade(numbers: &[f64], facing: f64) -> f64 {
    let (shades, index) = (&numbers[SHADES], facing as usize);
    shades[index] + (shades[(index + 1) % 8] - shades[index]) * facing.fract()
}

pub fn viewpoints(viewpoints: &[Viewpoint], numbers: &[f64]) -> Vec<Viewpoint> {
    viewpoints
        .iter()
        .zip(numbers[HEADS..].chunks(3))
        .map(|(viewpoint, error)| placing::displaced(viewpoint, error))
        .collect()
}

fn trust(miss: f64) -> f64 {
    1.0 / (1.0 + (miss / 3.5).powi(2))
}

impl Reading {
    /// How the residuals grow with the station's bump.
    fn bump_slope(&self) -> Vector {
        (self.evidence.rows.column(0) + self.evidence.rows.column(1)) * self.steps_per_mm
    }

    /// One standard deviation of the edge's position, in steps.
    pub fn error(&self) -> f64 {
        self.steps_per_mm / self.bump_slope().norm()
    }
}

impl Problem<'_> {
    /// Hands `each` station's index and its readings' residuals, with no bump.
    fn visit(&self, numbers: &[f64], mut each: impl FnMut(usize, &[Vector])) {
        let (pose, viewpoints) = (placing::pose(numbers), viewpoints(self.viewpoints, numbers));
        let (down, mut residuals) = (pose * Vector::z() * -numbers[THICKNESS], Vec::new());
        for (index, (station, readings)) in self.stations.iter().zip(self.readings).enumerate() {
            let top = pose * Point::from(self.figure.place(&numbers[SIZE], station).coords.push(0.0));
            residuals.clear();
            for Reading { view, cut, evidence, .. } in readings {
                let edge = cut.position(&viewpoints[*view], top);
                let (foot, shade) = match cut.wall_per_mm > 0.0 {
                    true => (cut.position(&viewpoints[*view], top + down), shade(numbers, facing(station.outward))),
                    false => (edge, 0.0),
                };
                residuals.push(evidence.rows * Vector::new(edge, foot, shade) - evidence.target);
            }
            each(index, &residuals);
        }
    }

    /// Fits `rounds` times, each time with the outliers judged afresh.
    pub fn solve(&self, start: &[f64], rounds: usize) -> Option<Adjusted> {
        let mut state = Adjusted { numbers: start.to_vec(), covariance: None, scatter: self.scatter(start) };
        for _ in 0..rounds {
            let fit = least_squares::minimise_to(1e-2, &state.numbers, |numbers, out| {
                self.residuals(numbers, &state.scatter, out)
            })
            .ok()?;
            state = Adjusted {
                covariance: fit.unit_covariance(),
                scatter: self.scatter(&fit.parameters),
                numbers: fit.parameters,
            };
        }
        Some(state)
    }

    fn residuals(&self, numbers: &[f64], scatter: &Scatter, out: &mut Vec<f64>) {
        let slack = scatter.ragged_mm.max(scatter.warp_mm * (RUN as f64).sqrt());
        self.visit(numbers, |station, residuals| {
            let (station_trust, trusts) = &scatter.trust[station];
            let rows = || {
                let all = self.readings[station].iter().zip(residuals).zip(trusts);
                all.map(|((reading, residual), trust)| {
                    (reading, residual * (trust / scatter.noise), reading.bump_slope() * (trust / scatter.noise))
                })
            };
            let stiffness = station_trust / slack;
            let (pull, weight) = rows().fold((0.0, stiffness * stiffness), |(pull, weight), (_, residual, slope)| {
                (pull - slope.dot(&residual), weight + slope.norm_squared())
            });
            let bump = pull / weight;
            for (reading, residual, slope) in rows() {
                out.extend((residual + slope * bump).iter().take(if reading.cut.wall_per_mm > 0.0 { 3 } else { 1 }));
            }
            out.push(bump * stiffness);
        });
        out.extend(numbers.iter().zip(&self.priors).map(|(number, (value, slack))| (number - value) / slack));
        let shades = &numbers[SHADES];
        out.extend((0..8).map(|index| (shades[index] - shades[(index + 1) % 8]) / 0.15));
    }

    fn scatter(&self, numbers: &[f64]) -> Scatter {
        let (mut bumps, mut misses, mut shared, mut gaps) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        self.visit(numbers, |station, residuals| {
            let rows = || {
                self.readings[station]
                    .iter()
                    .zip(residuals)
                    .map(|(reading, residual)| (reading, residual, reading.bump_slope()))
            };
            let weight: f64 = rows().map(|(.., slope)| slope.norm_squared()).sum();
            let bump = -rows().map(|(_, residual, slope)| slope.dot(residual)).sum::<f64>() / weight;
            let own: Vec<f64> = rows().map(|(_, residual, slope)| (residual + slope * bump).norm()).collect();
            if own.len() > 1 {
                shared.extend(&own);
                gaps.extend(rows().map(|(reading, residual, slope)| {
                    2.0 * (slope.dot(residual) / slope.norm_squared() + bump).abs() * reading.steps_per_mm
                }));
            }
            bumps.push(Some(bump).filter(|bump| bump.is_finite()));
            misses.push(own);
        });
        let noise = if shared.is_empty() { 1.0 } else { (median(shared) / 0.5).max(0.6) };
        let ragged_mm = (DEVIATION_PER_MEDIAN * median(bumps.iter().flatten().map(|bump| bump.abs()))).max(0.004);
        let station = |(bump, own): (&Option<f64>, &Vec<f64>)| {
            (trust(bump.unwrap_or(0.0) / ragged_mm), own.iter().map(|miss| trust(miss / noise)).collect())
        };
        let trust = bumps.iter().zip(&misses).map(station).collect();
        let kept: Vec<f64> = bumps.iter().flatten().copied().filter(|bump| bump.abs() < 4.0 * ragged_mm).collect();
        let warp_mm = rms(kept.windows(RUN).map(|run| run.iter().sum::<f64>() / RUN as f64));
        Scatter { bumps, ragged_mm, warp_mm, noise, disagreement: median(gaps), trust }
    }
}
