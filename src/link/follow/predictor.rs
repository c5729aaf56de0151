//! Where the target will be: a bank of Kalman filters, weighted by how well each has been predicting.
//!
//! Neither the feed's noise nor the target's liveliness is known, and one tuning cannot serve both a conveyor and a
//! hand. Only their ratio matters to a filter, so the bank spans that ratio.

use crate::geometry::{Isometry2, Point2, isometry};
use nalgebra::{Matrix4, Matrix4x3, RowVector3, Vector4};
use std::collections::VecDeque;
use std::f64::consts::TAU;

/// Each filter's number of states (2 is constant velocity, 3 constant acceleration) and its bandwidths in rad/s.
const BANK: [(usize, &[f64]); 3] =
    [(2, &[0.7, 4.0, 16.0, 50.0]), (3, &[1.5, 3.0, 5.0, 8.0, 12.0, 18.0, 30.0]), (4, &[4.0, 6.0, 9.0, 13.0, 19.0])];

/// Filters are judged on what they said this many seconds before.
const JUDGED_AHEAD: f64 = 0.09;

/// Seconds over which their misses are remembered.
const MEMORY: f64 = 1.5;

/// Rows are position and its three derivatives; columns are X, Y and yaw.
type State = Matrix4x3<f64>;

#[derive(Debug, Clone)]
struct Filter {
    order: usize,
    /// The density of the noise that drives its last state, for a measurement noise of 1.
    drive: f64,
    state: State,
    covariance: Matrix4<f64>,
    past: VecDeque<(f64, State)>,
    /// Mean squared misses in position and in yaw.
    misses: [f64; 2],
}

/// The Taylor series' factors for a step of `dt`.
fn powers(dt: f64) -> Vector4<f64> {
    Vector4::new(1.0, dt, dt * dt / 2.0, dt * dt * dt / 6.0)
}

impl Filter {
    fn new(order: usize, bandwidth: f64, seen: RowVector3<f64>) -> Self {
        let doubt = Vector4::from_fn(|row, _| if row < order { [1.0, 1e7, 1e6, 1e6][row] } else { 0.0 });
        let mut state = State::zeros();
        state.set_row(0, &seen);
        let drive = bandwidth.powi(2 * order as i32) / 30.0;
        let covariance = Matrix4::from_diagonal(&doubt);
        Self { order, drive, state, covariance, past: VecDeque::new(), misses: [0.0; 2] }
    }

    fn update(&mut self, dt: f64, seen: RowVector3<f64>) {
        let series = powers(dt);
        let order = self.order;
        let step = Matrix4::from_fn(|row, column| if column >= row { series[column - row] } else { 0.0 });
        let noise = Matrix4::from_fn(|row, column| match (order.checked_sub(row + 1), order.checked_sub(column + 1)) {
            (Some(a), Some(b)) => self.drive * dt * series[a] * series[b] / (a + b + 1) as f64,
            _ => 0.0,
        });
        let state = step * self.state;
        let covariance = step * self.covariance * step.transpose() + noise;
        let spread = covariance[(0, 0)] + 1.0;
        let gain = covariance.column(0) / spread;
        self.state = state + gain * (seen - state.row(0));
        let covariance = covariance - gain * gain.transpose() * spread;
        self.covariance = (covariance + covariance.transpose()) / 2.0;
    }

    fn judge(&mut self, time: f64, dt: f64, seen: RowVector3<f64>) {
        while self.past.get(1).is_some_and(|(then, _)| time - then >= JUDGED_AHEAD) {
            self.past.pop_front();
        }
        if let Some((then, state)) = self.past.front().filter(|(then, _)| time - then >= JUDGED_AHEAD) {
            let miss = seen - powers(time - then).transpose() * state;
            for (mean, latest) in self.misses.iter_mut().zip([miss[0].powi(2) + miss[1].powi(2), miss[2].powi(2)]) {
                *mean += (latest - *mean) * (dt / MEMORY).min(1.0);
            }
        }
    }
}

#[derive(Debug, Clone)]
pub struct Predictor {
    /// The target's point that is filtered. Far from the work, a small error in yaw would be a large one in place.
    anchor: Point2,
    filters: Vec<Filter>,
    blend: State,
    first: f64,
    last: f64,
}

impl Predictor {
    pub fn new(anchor: Point2, time: f64, pose: Isometry2) -> Self {
        let seen = measure(anchor, pose);
        let bank = BANK.iter().flat_map(|&(order, widths)| widths.iter().map(move |&width| (order, width)));
        let filters: Vec<Filter> = bank.map(|(order, width)| Filter::new(order, width, seen)).collect();
        Self { anchor, blend: filters[0].state, filters, first: time, last: time }
    }

    /// Takes a pose that is later than the last.
    pub fn see(&mut self, time: f64, pose: Isometry2) {
        let mut seen = measure(self.anchor, pose);
        // The filters count whole turns, and a pose does not.
        seen[2] = isometry::angle_near(seen[2], self.state_at(time)[2], TAU);
        let dt = time - std::mem::replace(&mut self.last, time);
        for filter in &mut self.filters {
            filter.judge(time, dt, seen);
            filter.update(dt, seen);
            // Their first guesses say nothing about them.
            if time - self.first > 2.0 * JUDGED_AHEAD {
                filter.past.push_back((time, filter.state));
            }
        }
        self.blend = self.blended(0);
        self.blend.set_column(2, &self.blended(1).column(2));
    }

    fn blended(&self, kind: usize) -> State {
        let miss = |filter: &Filter| filter.misses[kind] + 1e-14;
        let least = self.filters.iter().map(miss).fold(f64::INFINITY, f64::min);
        let weight = |filter: &Filter| (least / miss(filter)).powi(4);
        let total: f64 = self.filters.iter().map(weight).sum();
        self.filters.iter().map(|filter| filter.state * (weight(filter) / total)).sum()
    }

    fn state_at(&self, time: f64) -> RowVector3<f64> {
        powers(time - self.last).transpose() * self.blend
    }

    pub fn pose_at(&self, time: f64) -> Isometry2 {
        let value = self.state_at(time);
        isometry::placing(self.anchor, Point2::new(value[0], value[1]), value[2])
    }

    /// The times of the first and the last pose.
    pub fn span(&self) -> (f64, f64) {
        (self.first, self.last)
    }
}

fn measure(anchor: Point2, pose: Isometry2) -> RowVector3<f64> {
    let place = pose * anchor;
    RowVector3::new(place.x, place.y, pose.rotation.angle())
}
