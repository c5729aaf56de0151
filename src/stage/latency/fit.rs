//! A latency from offsets that were measured at several speeds.

/// How many millimetres late a bead started or ended, at a speed in mm/s.
#[derive(Debug, Clone, Copy)]
pub struct Offset {
    pub speed: f64,
    pub distance: f64,
}

#[derive(Debug, Clone, Copy, Default)]
pub struct Lag {
    pub seconds: f64,
    /// Its standard error, if there are more offsets than unknowns.
    pub error: Option<f64>,
    /// The millimetres that do not grow with speed. It takes two speeds to find any.
    pub bias: f64,
    pub rms: f64,
}

impl Lag {
    /// Least squares. `from_rest` is the acceleration, if the head stood still when the device was switched.
    pub fn fit(offsets: &[Offset], from_rest: Option<f64>) -> Self {
        let mut lag = line(offsets.iter().copied());
        let Some(acceleration) = from_rest else { return lag };
        // What the ramp loses against full speed depends on the latency only while that ends within the ramp.
        for _ in 0..200 {
            let at_full_speed = offsets.iter().map(|&Offset { speed, distance }| {
                let ramp = (speed / acceleration).min(lag.seconds.max(0.0));
                Offset { speed, distance: distance + (speed - 0.5 * acceleration * ramp) * ramp }
            });
            lag = line(at_full_speed);
        }
        lag
    }
}

fn line(offsets: impl ExactSizeIterator<Item = Offset> + Clone) -> Lag {
    let count = offsets.len() as f64;
    let sum = |term: &dyn Fn(Offset) -> f64| offsets.clone().map(term).sum::<f64>();
    let (speed, distance) = (sum(&|offset| offset.speed) / count, sum(&|offset| offset.distance) / count);
    let spread = sum(&|offset| (offset.speed - speed).powi(2));
    let (seconds, spread, unknowns) = if spread > 1e-4 * speed * speed {
        (sum(&|offset| (offset.speed - speed) * (offset.distance - distance)) / spread, spread, 2.0)
    } else {
        (distance / speed, count * speed * speed, 1.0)
    };
    let bias = distance - seconds * speed;
    let squares = sum(&|offset| (offset.distance - bias - seconds * offset.speed).powi(2));
    let error = (count > unknowns).then(|| (squares / (count - unknowns) / spread).sqrt());
    Lag { seconds, error, bias, rms: (squares / count).sqrt() }
}
