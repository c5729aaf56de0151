//! Blurring a raster of numbers, and reading between its cells.

use super::Raster;
use crate::geometry::Point2;

/// A Gaussian is cut off this many standard deviations from its middle.
const KERNEL_REACH: f32 = 2.5;

fn gaussian(sigma: f32) -> Vec<f32> {
    let reach = (KERNEL_REACH * sigma).ceil().max(1.0) as i32;
    let weights: Vec<f32> = (-reach..=reach).map(|at| (-0.5 * (at as f32 / sigma).powi(2)).exp()).collect();
    let sum: f32 = weights.iter().sum();
    weights.iter().map(|weight| weight / sum).collect()
}

fn add_scaled(sums: &mut [f32], values: &[f32], weight: f32) {
    for (sum, value) in sums.iter_mut().zip(values) {
        *sum += weight * value;
    }
}

/// Catmull and Rom's weights for four cells, at this share of the way from the second to the third.
#[inline]
fn cubic_weights(share: f32) -> [f32; 4] {
    let squared = share * share;
    let cubed = share * share * share;
    [
        squared - 0.5 * (cubed + share),
        1.5 * cubed - 2.5 * squared + 1.0,
        2.0 * squared - 1.5 * cubed + 0.5 * share,
        0.5 * (cubed - squared),
    ]
}

impl<T: Copy + Into<f64>> Raster<T> {
    /// Like [`Raster::linear`], but the border's values go on outside. The raster must not be empty.
    #[inline]
    pub fn linear_extended(&self, point: Point2) -> f64 {
        let split = |place: f64, count: usize| {
            let place = place.max(0.0).min((count - 1) as f64);
            let before = place as usize;
            (before, (before + 1).min(count - 1), place - before as f64)
        };
        let (left, right, across) = split(point.x, self.width);
        let (top, bottom, down) = split(point.y, self.height);
        let in_row = |row: usize| self[(left, row)].into() * (1.0 - across) + self[(right, row)].into() * across;
        in_row(top) * (1.0 - down) + in_row(bottom) * down
    }
}

impl Raster<f32> {
    /// A Gaussian blur of `sigma` cells. The border's values go on outside.
    #[must_use]
    pub fn blurred(&self, sigma: f32) -> Self {
        let mut blurred = Self::filled(self.width, self.height, 0.0);
        if self.cells.is_empty() {
            return blurred;
        }
        let kernel = gaussian(sigma);
        let reach = kernel.len() / 2;
        let mut padded = vec![0.0; self.width + 2 * reach];
        for (y, row) in blurred.rows_mut().enumerate() {
            padded.fill(0.0);
            for (tap, &weight) in kernel.iter().enumerate() {
                let source = (y + tap).saturating_sub(reach).min(self.height - 1);
                add_scaled(&mut padded[reach..], self.row(source), weight);
            }
            let first = padded[reach];
            let last = padded[reach + self.width - 1];
            padded[..reach].fill(first);
            padded[reach + self.width..].fill(last);
            for (tap, &weight) in kernel.iter().enumerate() {
                add_scaled(row, &padded[tap..], weight);
            }
        }
        blurred
    }

    /// A blur in which each value counts by its weight, so that it also reaches into cells of no weight.
    #[must_use]
    pub fn blurred_by(&self, weights: &Self, sigma: f32) -> Self {
        let sums = self.zip(weights, |value, weight| value * weight).blurred(sigma);
        sums.zip(&weights.blurred(sigma), |sum, weight| sum / weight.max(1e-12))
    }

    /// The first of the `2 * reach` cells each way round a point, and the point's place past the middle one.
    #[inline]
    fn window(&self, point: Point2, reach: usize) -> Option<(usize, [f32; 2])> {
        let x = point.x as usize;
        let y = point.y as usize;
        let least = (reach - 1) as f64;
        let fits = point.x >= least && point.y >= least;
        let fits = fits && x < self.width.saturating_sub(reach) && y < self.height.saturating_sub(reach);
        fits.then(|| {
            let first = (y + 1 - reach) * self.width + x + 1 - reach;
            (first, [(point.x - x as f64) as f32, (point.y - y as f64) as f32])
        })
    }

    /// The value at a point, from the four cells round it. None outside the raster.
    #[inline]
    pub fn linear(&self, point: Point2) -> Option<f32> {
        let (first, [right, down]) = self.window(point, 1)?;
        let along = |at: usize| self.cells[at] + (self.cells[at + 1] - self.cells[at]) * right;
        let upper = along(first);
        Some(upper + (along(first + self.width) - upper) * down)
    }

    /// The value at a point, from the sixteen cells round it. It blurs fine detail less than [`Raster::linear`].
    #[inline]
    pub fn cubic(&self, point: Point2) -> Option<f32> {
        let (first, [right, down]) = self.window(point, 2)?;
        let mut columns = [0.0; 4];
        for (row, weight) in cubic_weights(down).into_iter().enumerate() {
            add_scaled(&mut columns, &self.cells[first + row * self.width..][..4], weight);
        }
        let across = cubic_weights(right);
        Some(columns[0] * across[0] + columns[1] * across[1] + columns[2] * across[2] + columns[3] * across[3])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_blurred_dot_keeps_its_sum_and_has_the_variance_asked_for() {
        let blurred = Raster::from_fn(31, 31, |cell| f32::from(cell == (15, 15))).blurred(2.0);
        let variance: f32 = blurred.cells().map(|cell| blurred[cell] * (cell.0 as f32 - 15.0).powi(2)).sum();
        assert!((blurred.values().iter().sum::<f32>() - 1.0).abs() < 1e-5);
        assert!((variance.sqrt() - 2.0).abs() < 0.06, "{variance}");
    }

    #[test]
    fn interpolation_is_exact_on_a_ramp_and_the_cubic_on_a_parabola() {
        let ramp = Raster::from_fn(6, 6, |(x, y)| (2 * x + 3 * y) as f32);
        let bowl = Raster::from_fn(6, 6, |(x, y)| (x * x + y * y) as f32);
        let point = Point2::new(2.25, 3.5);
        assert_eq!(ramp.linear(point), Some(15.0));
        assert!((bowl.cubic(point).unwrap() - 17.3125).abs() < 1e-4);
        for outside in [[-0.1, 2.0], [5.0, 2.0], [f64::NAN, 2.0], [1e30, 2.0]] {
            assert_eq!(ramp.linear(outside.into()), None);
        }
    }
}
