//! The head on X and Y as a mass on damped springs, whose other ends follow the commanded path.
//!
//! The head's distance `y` from the command obeys `y'' + 2ζωy' + ω²y = -a`. With the pole
//! `λ = -ζω + iω√(1-ζ²)`, the number `z = (y' - conj(λ)·y) / Im λ` obeys `z' = λz - a / Im λ`, and its
//! imaginary part is `y`. That has a closed form while the acceleration `a` changes evenly.

use crate::geometry::Vector2;
use crate::store::profile::ringing::Resonance;
use nalgebra::Complex;
use std::f64::consts::TAU;

/// A peak is found to this share of itself.
const PRECISION: f64 = 1e-3;

/// Smaller swings, in millimetres, are not looked for.
const LEAST_SWING: f64 = 1e-7;

#[derive(Debug, Clone)]
struct Spring {
    pole: Complex<f64>,
    inverse_pole: Complex<f64>,
    state: Complex<f64>,
    peak: f64,
}

/// The motion over one interval: a steady lag that changes evenly, and a swing about it that dies away.
struct Response {
    lag: f64,
    lag_rate: f64,
    swing: Complex<f64>,
}

/// One time within a [`Response`].
#[derive(Clone, Copy)]
struct Moment {
    time: f64,
    lag: f64,
    distance: f64,
    amplitude: f64,
}

impl Response {
    #[inline]
    fn at(&self, time: f64, turn: Complex<f64>) -> Moment {
        let (lag, swing) = (self.lag + self.lag_rate * time, self.swing * turn);
        Moment { time, lag: lag.abs(), distance: (lag + swing.im).abs(), amplitude: swing.norm_sqr().sqrt() }
    }
}

impl Spring {
    fn new(Resonance { frequency, damping }: Resonance) -> Self {
        let pole = Complex::new(-damping, (1.0 - damping * damping).sqrt()) * (TAU * frequency);
        Self { pole, inverse_pole: pole.inv(), state: Complex::default(), peak: 0.0 }
    }

    /// What a free swing is multiplied by in this time.
    #[inline]
    fn turn(&self, seconds: f64) -> Complex<f64> {
        let power = self.pole * seconds;
        let (sin, cos) = power.im.sin_cos();
        Complex::new(cos, sin) * power.re.exp()
    }

    #[inline]
    fn drive(&mut self, seconds: f64, turn: Complex<f64>, accel: f64, jerk: f64, watched: bool) {
        let scale = self.pole.im.recip();
        let slope = self.inverse_pole * (jerk * scale);
        let steady = self.inverse_pole * (slope + accel * scale);
        let response = Response { lag: steady.im, lag_rate: slope.im, swing: self.state - steady };
        self.state = steady + slope * seconds + response.swing * turn;
        if watched {
            let (first, last) = (response.at(0.0, Complex::ONE), response.at(seconds, turn));
            self.peak = self.peak.max(first.distance).max(last.distance);
            if self.may_peak(&first, &last) {
                self.search(&response, first, last);
            }
        }
    }

    /// Whether neither the envelope nor the curvature rules out a new peak between two moments.
    #[inline]
    fn may_peak(&self, first: &Moment, last: &Moment) -> bool {
        let bulge = first.amplitude * self.pole.norm_sqr() * (last.time - first.time).powi(2) / 8.0;
        let highest = (first.lag.max(last.lag) + first.amplitude).min(first.distance.max(last.distance) + bulge);
        highest > self.peak * (1.0 + PRECISION) + LEAST_SWING
    }

    fn search(&mut self, response: &Response, first: Moment, last: Moment) {
        let time = 0.5 * (first.time + last.time);
        if time <= first.time || time >= last.time {
            return;
        }
        let middle = response.at(time, self.turn(time));
        self.peak = self.peak.max(middle.distance);
        for (first, last) in [(first, middle), (middle, last)] {
            if self.may_peak(&first, &last) {
                self.search(response, first, last);
            }
        }
    }
}

/// Both springs, and the command's velocity.
#[derive(Debug, Clone)]
pub struct Head {
    springs: [Spring; 2],
    velocity: Vector2,
}

impl Head {
    pub fn at_rest(resonances: [Resonance; 2]) -> Self {
        Self { springs: resonances.map(Spring::new), velocity: Vector2::zeros() }
    }

    /// The seconds that the faster spring takes for one swing.
    pub fn period(&self) -> f64 {
        TAU / self.springs[0].pole.im.max(self.springs[1].pole.im)
    }

    /// Makes this the commanded velocity at once.
    #[inline]
    pub fn jump_to(&mut self, velocity: Vector2) {
        for (axis, spring) in self.springs.iter_mut().enumerate() {
            spring.state.re -= (velocity[axis] - self.velocity[axis]) / spring.pole.im;
        }
        self.velocity = velocity;
    }

    /// Lets time pass under an acceleration that changes evenly. Only `watched` time counts for the peaks.
    #[inline]
    pub fn drive(&mut self, seconds: f64, accel: Vector2, jerk: Vector2, watched: bool) {
        if seconds <= 0.0 {
            return;
        }
        let [x, y] = &mut self.springs;
        let turn = x.turn(seconds);
        x.drive(seconds, turn, accel.x, jerk.x, watched);
        y.drive(seconds, if y.pole == x.pole { turn } else { y.turn(seconds) }, accel.y, jerk.y, watched);
        self.velocity += (accel + jerk * (0.5 * seconds)) * seconds;
    }

    /// Changes the commanded velocity evenly to this one.
    #[inline]
    pub fn ramp_to(&mut self, velocity: Vector2, seconds: f64, watched: bool) {
        if seconds > 1e-9 {
            self.drive(seconds, (velocity - self.velocity) / seconds, Vector2::zeros(), watched);
        } else {
            self.jump_to(velocity);
        }
    }

    pub fn stand(&mut self, seconds: f64) {
        self.jump_to(Vector2::zeros());
        self.drive(seconds, Vector2::zeros(), Vector2::zeros(), false);
    }

    /// The furthest that the head has been from the command, on X and on Y.
    #[inline]
    pub fn peaks(&self) -> [f64; 2] {
        [self.springs[0].peak, self.springs[1].peak]
    }

    /// Carries on from these peaks, so that kinds of motion can each keep their own.
    #[inline]
    pub fn set_peaks(&mut self, [x, y]: [f64; 2]) {
        (self.springs[0].peak, self.springs[1].peak) = (x, y);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::f64::consts::PI;

    const CASES: [(f64, f64); 4] = [(44.0, 0.1), (44.0, 0.01), (20.0, 0.5), (120.0, 0.05)];

    fn head(frequency: f64, damping: f64) -> Head {
        Head::at_rest([Resonance { frequency, damping }; 2])
    }

    fn assert_near(found: f64, expected: f64) {
        assert!((found / expected - 1.0).abs() < 2e-3, "{found} is not {expected}");
    }

    #[test]
    fn a_step_of_acceleration_gives_the_textbook_response() {
        for (frequency, damping) in CASES {
            let (omega, root) = (TAU * frequency, (1.0 - damping * damping).sqrt());
            let settled = 3000.0 / (omega * omega);
            let mut head = head(frequency, damping);
            for tick in 1..100 {
                head.drive(0.0037, Vector2::new(3000.0, 0.0), Vector2::zeros(), true);
                let angle = omega * 0.0037 * f64::from(tick);
                let swing = (-damping * angle).exp() * (root * angle + damping.acos()).sin() / root;
                assert!((head.springs[0].state.im + settled * (1.0 - swing)).abs() < 1e-12);
            }
            assert_near(head.peaks()[0], settled * (1.0 + (-PI * damping / root).exp()));
            assert_eq!(head.peaks()[1], 0.0);
        }
    }

    #[test]
    fn a_step_of_velocity_gives_the_textbook_peak() {
        for (frequency, damping) in CASES {
            let mut head = head(frequency, damping);
            head.jump_to(Vector2::new(0.0, -10.0));
            head.drive(60.0, Vector2::zeros(), Vector2::zeros(), true);
            let decay = (-damping * damping.acos() / (1.0 - damping * damping).sqrt()).exp();
            assert_near(head.peaks()[1], 10.0 / (TAU * frequency) * decay);
        }
    }

    #[test]
    fn an_acceleration_that_rises_for_one_period_leaves_no_swing() {
        let mut head = head(44.0, 0.0);
        head.drive(1.0 / 44.0, Vector2::zeros(), Vector2::new(44.0 * 3000.0, 0.0), true);
        head.drive(1.0, Vector2::new(3000.0, 0.0), Vector2::zeros(), true);
        assert_near(head.peaks()[0], 3000.0 / (TAU * 44.0).powi(2));
    }
}
