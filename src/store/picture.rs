//! Reading and writing pictures, and their values between the pixels.

use crate::geometry::raster::Raster;
use crate::geometry::{Point2, Vector};
use crate::naming;
use crate::store::atomic;
use crate::{Error, Result};
use image::{DynamicImage, ImageDecoder, ImageFormat, ImageReader, Rgb};
use std::io::{Cursor, Read};
use std::path::Path;
use std::sync::LazyLock;

/// Eight-bit sRGB.
pub type Picture = image::RgbImage;

/// Red, green and blue in linear light, from 0 to 1. Blur mixes these, and not the stored values, in proportion.
pub type Light = Vector;

pub const MAX_PIXELS: u64 = 120_000_000;
const MAX_BYTES: u64 = 512 << 20;

#[derive(Clone, Copy, PartialEq, Eq)]
enum ExifTurn {
    Apply,
    Ignore,
}

/// Loads a PNG or JPEG the way a viewer shows it: turned as its EXIF tag says, and on white where it is transparent.
pub fn load(path: &Path) -> Result<Picture> {
    read(path).and_then(|bytes| decode(&bytes)).map_err(naming(path))
}

/// Loads a picture as the sensor saw it. A phone's EXIF tag follows gravity, and the lens does not.
pub fn load_unturned(path: &Path) -> Result<Picture> {
    read(path).and_then(|bytes| decode_turned(&bytes, ExifTurn::Ignore)).map_err(naming(path))
}

/// Like [`load`], from a file's bytes.
pub fn decode(bytes: &[u8]) -> Result<Picture> {
    decode_turned(bytes, ExifTurn::Apply)
}

fn read(path: &Path) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    std::fs::File::open(path)?.take(MAX_BYTES + 1).read_to_end(&mut bytes)?;
    if bytes.len() as u64 > MAX_BYTES {
        return Err(Error::refused(format!("larger than {} MiB; is this a picture?", MAX_BYTES >> 20)));
    }
    Ok(bytes)
}

fn decode_turned(bytes: &[u8], turn: ExifTurn) -> Result<Picture> {
    let damaged = |error| Error::refused(format!("the picture is damaged ({error}); take or save it again"));
    let mut reader = ImageReader::new(Cursor::new(bytes)).with_guessed_format()?;
    match reader.format() {
        Some(ImageFormat::Jpeg) if is_cut_short(bytes) => {
            return Err(Error::refused("the picture's file is cut short; take or copy it again"));
        }
        Some(format) if format.reading_enabled() => reader.no_limits(),
        _ => return Err(Error::refused("this is not a PNG or JPEG picture; save it as one")),
    }
    let mut decoder = reader.into_decoder().map_err(damaged)?;
    let (width, height) = decoder.dimensions();
    if u64::from(width) * u64::from(height) > MAX_PIXELS {
        let limit = MAX_PIXELS / 1_000_000;
        return Err(Error::refused(format!("{width}x{height} is more than {limit} megapixels; scale it down")));
    }
    let orientation = decoder.orientation().ok().filter(|_| turn == ExifTurn::Apply);
    let mut picture = DynamicImage::from_decoder(decoder).map_err(damaged)?;
    if let Some(orientation) = orientation {
        picture.apply_orientation(orientation);
    }
    Ok(on_white(picture))
}

/// The decoder paints the missing rows of a JPEG grey without a word, so look for the end mark after the first scan.
fn is_cut_short(jpeg: &[u8]) -> bool {
    let mut at = 2;
    while let Some(&[0xFF, kind, high, low]) = jpeg.get(at..at + 4) {
        match kind {
            0xDA => break,
            0xFF => at += 1,
            _ => at += 2 + usize::from(u16::from_be_bytes([high, low])),
        }
    }
    jpeg.get(at..).is_none_or(|rest| memchr::memmem::rfind(rest, b"\xFF\xD9").is_none())
}

fn on_white(picture: DynamicImage) -> Picture {
    if !picture.color().has_alpha() {
        return picture.into_rgb8();
    }
    let picture = picture.into_rgba8();
    Picture::from_fn(picture.width(), picture.height(), |x, y| {
        let [red, green, blue, alpha] = picture[(x, y)].0.map(u32::from);
        Rgb([red, green, blue].map(|value| (255 - (255 - value) * alpha / 255) as u8))
    })
}

/// Saves as JPEG if the name ends in `.jpg` or `.jpeg`, else as PNG.
pub fn save(picture: &Picture, path: &Path) -> Result<()> {
    let mut bytes = Cursor::new(Vec::new());
    match ImageFormat::from_path(path) {
        Ok(ImageFormat::Jpeg) => {
            picture.write_with_encoder(image::codecs::jpeg::JpegEncoder::new_with_quality(&mut bytes, 95))
        }
        _ => picture.write_to(&mut bytes, ImageFormat::Png),
    }
    .map_err(|error| Error::refused(error).in_file(path.display()))?;
    atomic::write(path, bytes.get_ref())
}

/// Undoes sRGB's gamma, from 0 to 1.
pub fn to_linear(stored: f64) -> f64 {
    if stored <= 0.04045 { stored / 12.92 } else { ((stored + 0.055) / 1.055).powf(2.4) }
}

/// Applies sRGB's gamma, from 0 to 1.
pub fn to_stored(light: f64) -> f64 {
    if light <= 0.0031308 { light * 12.92 } else { 1.055 * light.powf(1.0 / 2.4) - 0.055 }
}

static LINEAR: LazyLock<[f64; 256]> = LazyLock::new(|| std::array::from_fn(|value| to_linear(value as f64 / 255.0)));

/// The share of red, green and blue in a JPEG's brightness channel, the only one that it keeps at full resolution.
pub const LUMA: [f64; 3] = [0.299, 0.587, 0.114];

#[inline]
pub fn luma([red, green, blue]: [f64; 3]) -> f64 {
    LUMA[0] * red + LUMA[1] * green + LUMA[2] * blue
}

/// Interpolates `value` between the four pixels round a point. None outside the picture.
#[inline]
fn between<const N: usize>(picture: &Picture, at: Point2, value: impl Fn([u8; 3]) -> [f64; N]) -> Option<[f64; N]> {
    let x = at.x as usize;
    let y = at.y as usize;
    let width = picture.width() as usize;
    if !(at.x >= 0.0 && at.y >= 0.0 && x < width.saturating_sub(1) && y < (picture.height() as usize).saturating_sub(1))
    {
        return None;
    }
    let pixels = picture.as_raw().as_chunks::<3>().0;
    let first = y * width + x;
    let a = value(pixels[first]);
    let b = value(pixels[first + 1]);
    let c = value(pixels[first + width]);
    let d = value(pixels[first + width + 1]);
    let right = at.x - x as f64;
    let down = at.y - y as f64;
    Some(std::array::from_fn(|i| (a[i] + (b[i] - a[i]) * right) * (1.0 - down) + (c[i] + (d[i] - c[i]) * right) * down))
}

/// The colour at a point in linear light.
#[inline]
pub fn light_at(picture: &Picture, at: Point2) -> Option<Light> {
    let table = &*LINEAR;
    between(picture, at, |[r, g, b]| [table[usize::from(r)], table[usize::from(g)], table[usize::from(b)]])
        .map(Light::from)
}

/// The brightness at a point in linear light, from 0 to 1.
#[inline]
pub fn brightness_at(picture: &Picture, at: Point2) -> Option<f64> {
    light_at(picture, at).map(|light| luma(light.into()))
}

/// The stored values at a point, from 0 to 255.
#[inline]
pub fn stored_at(picture: &Picture, at: Point2) -> Option<[f64; 3]> {
    between(picture, at, |[r, g, b]| [f64::from(r), f64::from(g), f64::from(b)])
}

/// The mean colour of each square of `factor` by `factor` pixels.
pub fn shrunk(picture: &Picture, factor: usize) -> Raster<[u8; 3]> {
    let width = picture.width() as usize / factor;
    let height = picture.height() as usize / factor;
    let mut sums = Raster::filled(width, height, [0_u32; 3]);
    let mut rows = picture.as_raw().as_chunks::<3>().0.chunks(picture.width().max(1) as usize);
    for sums in sums.rows_mut() {
        for row in rows.by_ref().take(factor) {
            for (sum, pixels) in sums.iter_mut().zip(row.chunks(factor)) {
                for &[red, green, blue] in pixels {
                    *sum = [sum[0] + u32::from(red), sum[1] + u32::from(green), sum[2] + u32::from(blue)];
                }
            }
        }
    }
    let count = (factor * factor) as u32;
    sums.map(|sum| sum.map(|total| ((total + count / 2) / count) as u8))
}

/// The stored brightness of every pixel.
pub fn grey(picture: &Picture) -> image::GrayImage {
    let pixels = picture.as_raw().as_chunks::<3>().0.iter();
    let values =
        pixels.map(|&[r, g, b]| ((77 * u32::from(r) + 150 * u32::from(g) + 29 * u32::from(b) + 128) >> 8) as u8);
    image::GrayImage::from_vec(picture.width(), picture.height(), values.collect()).unwrap_or_default()
}
