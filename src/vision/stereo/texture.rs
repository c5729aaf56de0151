//! A view as matching needs it: its colours in a form that shade only shifts, and its fine texture.

use crate::geometry::raster::Raster;
use crate::geometry::{Point, Point2, Vector2};
use crate::store::picture::Picture;
use crate::store::picture::{self, Light};
use crate::vision::camera::Viewpoint;

/// Larger pictures are shrunk by a whole factor to this many pixels a side at most.
const LONGEST_SIDE_PX: u32 = 1400;
/// Added to stored levels before their logarithm, so that noise in the dark does not look like texture.
const BLACK_LEVELS: f32 = 20.0;
/// Texture is what lies between these two blurs: coarser than noise, and finer than shading and highlights.
const BAND_PX: [f32; 2] = [0.7, 2.6];
/// Its strength is evened out over this blur, so that one strong edge does not outvote the grain beside it.
const EVENING_PX: f32 = 3.5;
/// Texture fainter than this, in log brightness, is a sensor's noise and is not brought up to full strength.
const FAINTEST: f32 = 0.006;

/// Logarithmic brightness, then red against green and yellow against blue. Light and shade only shift the first.
pub type Tone = [f32; 3];

pub fn tone(colour: [u8; 3]) -> Tone {
    tone_of_logs(colour.map(|level| log_level(level.into())))
}

pub fn log_level(level: f32) -> f32 {
    (level + BLACK_LEVELS).ln()
}

pub fn tone_of_logs([red, green, blue]: [f32; 3]) -> Tone {
    [(red + green + blue) / 3.0, 0.8 * (red - green), 0.8 * ((red + green) / 2.0 - blue)]
}

pub fn tone_distance(a: Tone, b: Tone) -> f32 {
    ((a[0] - b[0]).powi(2) + (a[1] - b[1]).powi(2) + (a[2] - b[2]).powi(2)).sqrt()
}

pub struct TexturedView {
    /// For the pixels of the rasters here.
    pub viewpoint: Viewpoint,
    /// The logarithms of red, green and blue.
    pub logs: [Raster<f32>; 3],
    /// Of about unit strength wherever there is any.
    pub texture: Raster<f32>,
    /// The texture's strength before it was evened out.
    pub contrast: Raster<f32>,
}

impl TexturedView {
    pub fn new(picture: &Picture, viewpoint: Viewpoint) -> Self {
        let factor = picture.width().max(picture.height()).div_ceil(LONGEST_SIDE_PX);
        let colours = picture::shrunk(picture, factor as usize);
        let table: [f32; 256] = std::array::from_fn(|level| log_level(level as f32));
        let logs = [0, 1, 2].map(|channel| colours.map(|colour| table[usize::from(colour[channel])]));
        let [red, green, blue] = picture::LUMA.map(|share| share as f32);
        let brightness = colours.map(|colour| {
            let [r, g, b] = colour.map(f32::from);
            log_level(red * r + green * g + blue * b)
        });
        let (texture, contrast) = texture_of(&brightness);
        Self { viewpoint: Viewpoint { lens: viewpoint.lens.shrunk(factor), ..viewpoint }, logs, texture, contrast }
    }

    /// The pixel of a point, if the picture shows it.
    #[inline]
    pub fn pixel(&self, point: Point) -> Option<Point2> {
        /// Texture this near the border is the border's.
        const MARGIN_PX: f64 = 3.0;
        self.viewpoint.project(point).filter(|&pixel| self.viewpoint.lens.contains(pixel, MARGIN_PX))
    }

    #[inline]
    pub fn tone(&self, pixel: Point2) -> Option<Tone> {
        let [red, green, blue] = &self.logs;
        Some(tone_of_logs([red.linear(pixel)?, green.linear(pixel)?, blue.linear(pixel)?]))
    }

    pub fn light(&self, pixel: Point2) -> Option<Light> {
        let [red, green, blue] = self.logs.each_ref().map(|logs| logs.linear(pixel));
        let stored =
            Light::new(red?.into(), green?.into(), blue?.into()).map(|log| log.exp() - f64::from(BLACK_LEVELS));
        Some(stored.map(|level| picture::to_linear(level / 255.0)))
    }

    /// Corrects where the view was taken from.
    pub fn shift(&mut self, by: Vector2) {
        self.viewpoint = self.viewpoint.moved(by.push(0.0));
    }

    /// The side of a pixel on the level `z`.
    pub fn pixel_mm(&self, z: f64) -> f64 {
        (self.viewpoint.position().z - z) / self.viewpoint.lens.fx
    }
}

/// The evened texture of a log brightness, and the strength that it had.
pub fn texture_of(brightness: &Raster<f32>) -> (Raster<f32>, Raster<f32>) {
    let band = brightness.blurred(BAND_PX[0]).zip(&brightness.blurred(BAND_PX[1]), |fine, coarse| fine - coarse);
    let contrast = band.map(|value| value * value).blurred(EVENING_PX).map(|power| power.sqrt());
    let texture = band.zip(&contrast, |value, contrast| value / (contrast * contrast + FAINTEST * FAINTEST).sqrt());
    (texture, contrast)
}
