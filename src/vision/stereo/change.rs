//! What differs between a view and a view of the bare bed.

use super::texture::{TexturedView, Tone, tone_of_logs};
use super::warp::BedWarp;
use crate::geometry::Point2;
use crate::geometry::least_squares::{DEVIATION_PER_MEDIAN, median};
use crate::geometry::raster::{self, Cell, Raster};
use nalgebra::{SMatrix, SVector};
use std::f32::consts::SQRT_2;

/// Colours are compared after this blur, which hides noise and a slight misfit between the two.
const COLOUR_BLUR_PX: f32 = 1.0;
/// The light is fitted to about this many pixels.
const LIGHT_SAMPLES: usize = 3000;
/// The terms of the change in light: a tone curve, and a smooth field across the picture.
const TERMS: usize = 8;

pub struct Change {
    /// The view's log colours less the bare bed's, with the change in exposure and light taken out.
    differences: [Raster<f32>; 3],
    /// How well the fine texture of the two agrees, up to 1. It does in a shadow, and through glass.
    pub likeness: Raster<f32>,
    /// Whether the bare bed's view shows the pixel's place.
    pub is_compared: Raster<bool>,
    /// The usual size of a difference in each part of a tone, where nothing has changed.
    pub noise: Tone,
}

impl Change {
    pub fn between(view: &TexturedView, bare: &TexturedView) -> Self {
        let warp = BedWarp::new(view, bare);
        let is_compared = warp.pull(&bare.texture).map(Option::is_some);
        let differences = [0, 1, 2].map(|channel| {
            let (now, before) = (&view.logs[channel], warp.pull(&bare.logs[channel]));
            let light = LightChange::fit(now, &before);
            let difference = |cell| before[cell].map_or(0.0, |level| now[cell] - level - light.at(cell, level));
            Raster::from_fn(now.width(), now.height(), difference).blurred(COLOUR_BLUR_PX)
        });
        let likeness = warp.likeness(view, bare);
        let mut change = Self { differences, likeness, is_compared, noise: [0.0; 3] };
        let samples = sparse(&change.is_compared).filter(|&cell| change.is_compared[cell]);
        let tones: Vec<Tone> = samples.filter_map(|cell| change.tone(raster::centre(cell))).collect();
        change.noise = [0, 1, 2].map(|part| noise(tones.iter().map(|tone| tone[part])));
        change
    }

    /// The change of tone at a pixel of the view.
    #[inline]
    pub fn tone(&self, pixel: Point2) -> Option<Tone> {
        self.is_compared.nearest(pixel).filter(|&&is_compared| is_compared)?;
        let [red, green, blue] = &self.differences;
        Some(tone_of_logs([red.linear(pixel)?, green.linear(pixel)?, blue.linear(pixel)?]))
    }

    /// From -1 where the bed still shows to 1 where something covers it. What is only darker may be either.
    pub fn vote(&self, pixel: Point2) -> Option<f32> {
        /// A change of this many times the noise is as likely real as not.
        const EVEN_ODDS: f32 = 2.5;
        let [darker, other] = strengths(self.tone(pixel)?, self.noise);
        let sureness = |strength: f32| (strength / EVEN_ODDS - 1.0).clamp(-1.0, 1.0);
        Some(sureness(other).max(sureness(darker).min(0.0)))
    }
}

/// One standard deviation of differences that are mostly noise.
pub fn noise(differences: impl Iterator<Item = f32>) -> f32 {
    const LEAST: f32 = 0.003;
    (DEVIATION_PER_MEDIAN * median(differences.map(|difference| difference.abs().into()))).max(LEAST.into()) as f32
}

/// A change of tone in units of the noise: how much darker it is, and how much it differs as no shadow would.
pub fn strengths([brightness, red, yellow]: Tone, noise: Tone) -> [f32; 2] {
    /// A shadow is lit by other lamps than the rest, so its hue shifts by up to this share of its darkening.
    const SHADOW_HUE: f32 = 0.3;
    let darkening = (-brightness).max(0.0);
    let hue = ((red * red + yellow * yellow).sqrt() - SHADOW_HUE * darkening).max(0.0) / (noise[1] + noise[2]) * SQRT_2;
    [darkening / noise[0], hue.max(brightness / noise[0])]
}

/// An even sample of a raster's cells.
fn sparse<T>(of: &Raster<T>) -> impl Iterator<Item = Cell> + use<T> {
    let spacing = (of.values().len() / LIGHT_SAMPLES).isqrt().max(1);
    let cells = Raster::filled(of.width() / spacing, of.height() / spacing, ()).cells();
    cells.map(move |(x, y)| (x * spacing + spacing / 2, y * spacing + spacing / 2))
}

/// How exposure and the room's light have changed one colour of the whole picture.
struct LightChange {
    size: [f32; 2],
    usual_level: f32,
    factors: [f32; TERMS],
}

impl LightChange {
    fn fit(now: &Raster<f32>, before: &Raster<Option<f32>>) -> Self {
        let pairs: Vec<(Cell, f32)> = sparse(now).filter_map(|cell| Some((cell, before[cell]?))).collect();
        let usual_level = median(pairs.iter().map(|pair| pair.1.into())) as f32;
        let mut light = Self { size: [now.width() as f32, now.height() as f32], usual_level, factors: [0.0; TERMS] };
        light.factors[0] = median(pairs.iter().map(|&(cell, level)| (now[cell] - level).into())) as f32;
        for _ in 0..6 {
            let miss = |&(cell, level): &(Cell, f32)| f64::from(now[cell] - level - light.at(cell, level));
            let tolerance = 2.0 * median(pairs.iter().map(|pair| miss(pair).abs())).max(0.003);
            let mut normal = SMatrix::<f64, TERMS, TERMS>::identity() * 1e-3;
            let mut pull = SVector::<f64, TERMS>::zeros();
            for pair in &pairs {
                let terms = SVector::from(light.terms(pair.0, pair.1).map(f64::from));
                let trust = 1.0 / (1.0 + (miss(pair) / tolerance).powi(2)).powi(2);
                normal += terms * terms.transpose() * trust;
                pull += terms * (trust * miss(pair));
            }
            let step = normal.cholesky().map_or(SVector::zeros(), |normal| normal.solve(&pull));
            light.factors.iter_mut().zip(&step).for_each(|(factor, step)| *factor += *step as f32);
        }
        light
    }

    #[inline]
    fn terms(&self, cell: Cell, level: f32) -> [f32; TERMS] {
        let (x, y) = (cell.0 as f32 / self.size[0] - 0.5, cell.1 as f32 / self.size[1] - 0.5);
        let level = level - self.usual_level;
        [1.0, level, level * level, x, y, x * x, x * y, y * y]
    }

    #[inline]
    fn at(&self, cell: Cell, level: f32) -> f32 {
        self.terms(cell, level).iter().zip(&self.factors).map(|(term, factor)| term * factor).sum()
    }
}
