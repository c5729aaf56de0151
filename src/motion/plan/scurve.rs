//! The fastest way along a distance, between two speeds, with no acceleration at either end.

/// How hard the speed may be changed.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Ramp {
    pub accel: f64,
    pub jerk: f64,
}

impl Ramp {
    /// The seconds of rising acceleration, which the fall mirrors, and of steady acceleration between.
    fn parts(self, change: f64) -> (f64, f64) {
        if change * self.jerk >= self.accel * self.accel {
            let rise = self.accel / self.jerk;
            (rise, (change / self.accel - rise).max(0.0))
        } else {
            ((change / self.jerk).sqrt(), 0.0)
        }
    }

    pub fn seconds(self, from: f64, to: f64) -> f64 {
        let (rise, steady) = self.parts((to - from).abs());
        2.0 * rise + steady
    }

    pub fn distance(self, from: f64, to: f64) -> f64 {
        0.5 * (from + to) * self.seconds(from, to)
    }

    /// The highest speed, up to `cap`, that `distance` leads to from `from`, or back down to it.
    pub fn reach(self, from: f64, distance: f64, cap: f64) -> f64 {
        if from >= cap || self.distance(from, cap) <= distance {
            return cap;
        }
        if distance <= 0.0 {
            return from;
        }
        let full_rise = self.accel / self.jerk;
        let covered = |rise: f64| (2.0 * from + self.jerk * rise * rise) * rise;
        if covered(full_rise) <= distance {
            let half = 0.5 * self.accel * full_rise;
            return ((from - half).powi(2) + 2.0 * self.accel * distance).sqrt() - half;
        }
        // `covered` is convex, so Newton's method closes in from above.
        let mut rise = (distance / (2.0 * from)).min((distance / self.jerk).cbrt());
        for _ in 0..8 {
            let excess = covered(rise) - distance;
            rise -= excess / (2.0 * from + 3.0 * self.jerk * rise * rise);
            if excess < 1e-7 * distance {
                break;
            }
        }
        from + self.jerk * rise * rise
    }

    /// The highest speed, up to `cap`, that fits between the two ends.
    fn peak(self, entry: f64, exit: f64, distance: f64, cap: f64) -> f64 {
        let floor = entry.max(exit);
        // The distance rises like a square root just above the floor, and evenly in this variable.
        let speed = |root: f64| floor + root * root;
        let excess = |root: f64| self.distance(entry, speed(root)) + self.distance(exit, speed(root)) - distance;
        let top = (cap - floor).max(0.0).sqrt();
        let mut high = (top, excess(top));
        if high.1 <= 0.0 {
            return cap.max(floor);
        }
        // False position, Illinois variant. The low end always fits, and a cruise fills what it leaves.
        let (mut low, mut last_fitted) = ((0.0, excess(0.0)), None);
        let mut spare = -low.1;
        for _ in 0..60 {
            if spare <= 1e-6 * distance {
                break;
            }
            let root = (low.0 * high.1 - high.0 * low.1) / (high.1 - low.1);
            let tried = (root, excess(root));
            let fits = tried.1 <= 0.0;
            let stale = if fits {
                (low, spare) = (tried, -tried.1);
                &mut high
            } else {
                high = tried;
                &mut low
            };
            if last_fitted.replace(fits) == Some(fits) {
                stale.1 *= 0.5;
            }
        }
        speed(low.0)
    }
}

/// Where the head is along its path, and how that is changing.
#[derive(Debug, Clone, Copy, Default)]
pub struct Progress {
    pub distance: f64,
    pub speed: f64,
    pub accel: f64,
    pub jerk: f64,
}

impl Progress {
    #[inline]
    pub fn after(&self, t: f64) -> Self {
        Self {
            distance: self.distance + t * (self.speed + t * (0.5 * self.accel + t * self.jerk / 6.0)),
            speed: self.speed + t * (self.accel + 0.5 * t * self.jerk),
            accel: self.accel + t * self.jerk,
            jerk: self.jerk,
        }
    }
}

/// A time of constant jerk.
#[derive(Debug, Clone, Copy, Default)]
pub struct Phase {
    /// Seconds from the curve's start.
    pub begins: f64,
    pub ends: f64,
    pub start: Progress,
}

/// Up to seven phases: three to speed up, a cruise, and three to slow down.
#[derive(Debug, Clone, Default)]
pub struct SCurve {
    phases: [Phase; 7],
    count: usize,
    end: Progress,
    pub seconds: f64,
}

impl SCurve {
    /// The two speeds must be within each other's [`Ramp::reach`], and `length` above zero.
    pub fn new(length: f64, entry: f64, exit: f64, cap: f64, ramp: Ramp) -> Self {
        let peak = ramp.peak(entry, exit, length, cap);
        let cruise = length - ramp.distance(entry, peak) - ramp.distance(peak, exit);
        let mut curve = Self { end: Progress { speed: entry, ..Progress::default() }, ..Self::default() };
        curve.add_ramp(ramp.parts(peak - entry), ramp.jerk);
        (curve.end.speed, curve.end.accel) = (peak, 0.0);
        curve.add(cruise / peak, 0.0);
        curve.add_ramp(ramp.parts(peak - exit), -ramp.jerk);
        curve
    }

    fn add_ramp(&mut self, (rise, steady): (f64, f64), jerk: f64) {
        self.add(rise, jerk);
        self.add(steady, 0.0);
        self.add(rise, -jerk);
    }

    fn add(&mut self, seconds: f64, jerk: f64) {
        if seconds > 0.0 && seconds.is_finite() {
            let start = Progress { jerk, ..self.end };
            self.phases[self.count] = Phase { begins: self.seconds, ends: self.seconds + seconds, start };
            self.count += 1;
            self.seconds += seconds;
            self.end = start.after(seconds);
        }
    }

    pub fn phases(&self) -> &[Phase] {
        &self.phases[..self.count]
    }

    #[inline]
    pub fn at(&self, time: f64) -> Progress {
        let phase = self.phases().iter().find(|phase| time < phase.ends);
        phase.map_or(self.end, |phase| phase.start.after(time - phase.begins))
    }

    /// When the head has gone this far.
    pub fn time_at(&self, distance: f64) -> f64 {
        let phase = self.phases().iter().rfind(|phase| phase.start.distance <= distance);
        let Some(Phase { begins, ends, start }) = phase.filter(|_| distance < self.end.distance) else {
            return self.seconds;
        };
        let (mut low, mut high) = (0.0, ends - begins);
        let mut time = ((distance - start.distance) / start.speed).min(high);
        for _ in 0..40 {
            let there = start.after(time);
            let excess = there.distance - distance;
            if excess.abs() < 1e-7 {
                break;
            }
            *(if excess > 0.0 { &mut high } else { &mut low }) = time;
            let guess = time - excess / there.speed;
            time = if guess > low && guess < high { guess } else { 0.5 * (low + high) };
        }
        begins + time
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::with_cases(2000) })]

        #[test]
        fn a_curve_ends_where_and_as_fast_as_asked(
            [length, entry, accel, jerk] in [-4.0..3.0, -2.0..2.3, 1.0..5.0, 2.0..9.0_f64],
            share in 0.0..1.2_f64,
            slowing: bool,
        ) {
            let [length, slow, accel, jerk] = [length, entry, accel, jerk].map(|power| 10_f64.powf(power));
            let ramp = Ramp { accel, jerk };
            let fast = slow + (ramp.reach(slow, length, 200.0) - slow) * share.min(1.0);
            let (entry, exit) = if slowing { (fast, slow) } else { (slow, fast) };
            let curve = SCurve::new(length, entry, exit, 200.0, ramp);
            let end = curve.at(curve.seconds);
            prop_assert!((end.distance - length).abs() < 1e-5 * length, "{end:?}");
            prop_assert!((end.speed - exit).abs() < 1e-9 && end.accel.abs() < 1e-6, "{end:?}");
            prop_assert!((curve.at(curve.time_at(0.3 * length)).distance - 0.3 * length).abs() < 1e-6);
        }
    }
}
