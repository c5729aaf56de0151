//! From values to pixels, and round values to label.

use crate::draw::canvas::round_step;
use crate::gcode::number;

/// The room left beyond the data, as a share of its range.
const PADDING: f64 = 0.04;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Scale {
    Linear,
    /// Values of zero and below lie off the plot.
    Logarithmic,
}

impl Scale {
    fn apply(self, value: f64) -> f64 {
        if self == Scale::Logarithmic { value.log10() } else { value }
    }
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Axis {
    scale: Scale,
    /// The two ends, once scaled.
    ends: [f64; 2],
    pub pixels: [f64; 2],
}

impl Axis {
    pub fn over(values: impl Iterator<Item = f64>, scale: Scale, pixels: [f64; 2]) -> Self {
        let scaled = values.map(|value| scale.apply(value)).filter(|value| value.is_finite());
        let range = scaled.map(|value| [value; 2]).reduce(|[low, high], [value, _]| [low.min(value), high.max(value)]);
        let [low, high] = range.unwrap_or([0.0, 1.0]);
        let padding = if high - low > 1e-9 * high.abs().max(1.0) { PADDING * (high - low) } else { 0.5 };
        Self { scale, ends: [low - padding, high + padding], pixels }
    }

    pub fn pixel(&self, value: f64) -> f64 {
        let share = (self.scale.apply(value) - self.ends[0]) / (self.ends[1] - self.ends[0]);
        self.pixels[0] + share * (self.pixels[1] - self.pixels[0])
    }

    /// The pixel and the text of each tick, at least `gap` pixels apart.
    pub fn ticks(&self, gap: f64) -> Vec<(f64, String)> {
        let mut ticks: Vec<(f64, String)> = Vec::new();
        for value in self.round_values((self.pixels[1] - self.pixels[0]).abs() / gap) {
            let at = self.pixel(value);
            let inside = (at - self.pixels[0]) * (at - self.pixels[1]) <= 0.0;
            if inside && ticks.last().is_none_or(|last| (at - last.0).abs() >= 0.6 * gap) {
                ticks.push((at, number::text(value, 6)));
            }
        }
        ticks
    }

    fn round_values(&self, count: f64) -> Vec<f64> {
        let [mut low, mut high] = self.ends;
        if self.scale == Scale::Logarithmic {
            if high - low > 0.8 {
                let decades = low.floor() as i32..=high.ceil() as i32;
                return decades.flat_map(|decade| [1.0, 2.0, 5.0].map(|digit| digit * 10_f64.powi(decade))).collect();
            }
            [low, high] = self.ends.map(|end| 10_f64.powf(end));
        }
        let step = round_step((high - low) / count);
        (0..=count as u32 + 1).map(|index| ((low / step).ceil() + f64::from(index)) * step).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn labels(values: [f64; 2], scale: Scale) -> Vec<String> {
        Axis::over(values.into_iter(), scale, [0.0, 400.0]).ticks(70.0).into_iter().map(|tick| tick.1).collect()
    }

    #[test]
    fn ticks_are_round_and_on_the_axis() {
        assert_eq!(labels([-0.1, 0.62], Scale::Linear), ["0", "0.2", "0.4", "0.6"]);
        assert_eq!(labels([0.011, 0.3], Scale::Logarithmic), ["0.01", "0.02", "0.05", "0.1", "0.2"]);
        assert_eq!(labels([7.0, 7.0], Scale::Linear), ["6.6", "6.8", "7", "7.2", "7.4"]);
    }
}
