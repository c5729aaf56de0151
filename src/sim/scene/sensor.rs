//! From light to a picture: blur, exposure, the sRGB curve and noise.

use super::{Camera, Colour, Rgb};
use image::RgbImage;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

const CURVE_STEPS: usize = 8192;
const NOISE_SAMPLES: usize = 1 << 16;

pub fn linear_level(level: u8) -> f32 {
    let value = f32::from(level) / 255.0;
    if value <= 0.04045 { value / 12.92 } else { ((value + 0.055) / 1.055).powf(2.4) }
}

pub fn linear(colour: Colour) -> Rgb {
    colour.map(linear_level)
}

pub struct Sensor {
    size: [usize; 2],
    kernel: Vec<f32>,
    /// The sRGB level of each step of light, plus the half that rounds it.
    curve: Vec<f32>,
    /// Each row takes its noise from a random place in here.
    noise: Vec<f32>,
    exposure: f32,
    flicker: f32,
    random: ChaCha8Rng,
}

impl Sensor {
    pub fn new(camera: &Camera, seed: u64) -> Self {
        let size = camera.size_px.map(|side| side as usize);
        let reach = (camera.blur_px * 2.8).ceil() as i32;
        let bell: Vec<f64> =
            (-reach..=reach).map(|step| (-0.5 * (f64::from(step) / camera.blur_px.max(1e-3)).powi(2)).exp()).collect();
        let total: f64 = bell.iter().sum();
        let encode =
            |light: f32| if light <= 0.003_130_8 { light * 12.92 } else { 1.055 * light.powf(1.0 / 2.4) - 0.055 };
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let noise =
            (0..NOISE_SAMPLES + 3 * size[0]).map(|_| random.sample::<f32, _>(StandardNormal) * camera.noise as f32);
        Self {
            size,
            kernel: bell.iter().map(|weight| (weight / total) as f32).collect(),
            curve: (0..=CURVE_STEPS).map(|step| 255.0 * encode(step as f32 / CURVE_STEPS as f32) + 0.5).collect(),
            noise: noise.collect(),
            exposure: camera.exposure as f32,
            flicker: camera.flicker as f32,
            random,
        }
    }

    pub fn expose(&mut self, light: &[Rgb]) -> RgbImage {
        let [width, height] = self.size;
        let light = light.as_flattened();
        let stride = 3 * width;
        let reach = self.kernel.len() / 2;
        let gain = CURVE_STEPS as f32 * self.exposure * (1.0 + self.flicker * self.random.random_range(-1.0..1.0));
        let mut picture = RgbImage::new(width as u32, height as u32);
        let mut padded = vec![0.0; stride + 6 * reach];
        let mut blurred = vec![0.0; stride];
        for (row, levels) in picture.chunks_exact_mut(stride).enumerate() {
            padded.fill(0.0);
            for (tap, &weight) in self.kernel.iter().enumerate() {
                let source = (row + tap).saturating_sub(reach).min(height - 1);
                add(&mut padded[3 * reach..], &light[source * stride..][..stride], weight);
            }
            for step in 0..reach {
                padded.copy_within(3 * reach..3 * reach + 3, 3 * step);
                padded.copy_within(stride + 3 * reach - 3..stride + 3 * reach, stride + 3 * (reach + step));
            }
            blurred.fill(0.0);
            for (tap, &weight) in self.kernel.iter().enumerate() {
                add(&mut blurred, &padded[3 * tap..], weight * gain);
            }
            let noise = &self.noise[self.random.random_range(0..NOISE_SAMPLES)..][..stride];
            for index in 0..stride {
                levels[index] = (self.curve[(blurred[index] as u32 as usize).min(CURVE_STEPS)] + noise[index]) as u8;
            }
        }
        picture
    }
}

/// Four at a time, which even a lightly optimised build does in one instruction.
#[inline(always)]
fn add(sum: &mut [f32], term: &[f32], weight: f32) {
    let count = sum.len().min(term.len());
    let (sums, sum_rest) = sum[..count].as_chunks_mut::<4>();
    let (terms, term_rest) = term[..count].as_chunks::<4>();
    for index in 0..sums.len().min(terms.len()) {
        let s = sums[index];
        let t = terms[index];
        sums[index] = [s[0] + t[0] * weight, s[1] + t[1] * weight, s[2] + t[2] * weight, s[3] + t[3] * weight];
    }
    sum_rest.iter_mut().zip(term_rest).for_each(|(sum, term)| *sum += term * weight);
}
