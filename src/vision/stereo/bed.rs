//! Where the head really stopped, from the bed's own texture.
//!
//! A head that stops 0.02 mm off along the line between two views lifts or sinks all that they show by about 0.15 mm.
//! The bed is known to lie at Z 0, so the shift that makes the views agree on it is the head's error.

use super::sweep::Relief;
use super::texture::TexturedView;
use crate::geometry::least_squares::median;
use crate::geometry::order::SortByNumber;
use crate::geometry::raster::{self, Cell, Raster};
use crate::geometry::{Point2, Vector2};
use nalgebra::Matrix2;
use rayon::prelude::*;

/// Samples along the side of one tile of the bed.
const TILE_SAMPLES: usize = 32;
const MOST_TILES: usize = 120;
const LEAST_TILES: usize = 6;
/// What the sweep puts further than this from Z 0 is not the bed.
const BED_BAND_MM: f32 = 1.0;
/// Over a tile's cells, of which one thin line crosses few.
const LEAST_MEAN_CORRELATION: f64 = 0.1;
/// Over its samples.
const LEAST_CORRELATION: f64 = 0.25;
/// Neighbouring samples share their noise, so this many count as one.
const SAMPLES_PER_READING: f64 = 8.0;
/// What no tile can beat, in pixels: the lens's model, and glints that move with the view.
const TILE_FLOOR_PX: f64 = 0.03;
/// What all tiles share: tape, paper or a warp puts the bed's face this far from Z 0.
const BED_LEVEL_ERROR_MM: f64 = 0.03;
const ROUNDS: usize = 3;

/// How far a view's head stood from where it was sent, against the first view's.
#[derive(Debug, Clone, Copy)]
pub struct Slip {
    pub mm: Vector2,
    /// One standard deviation of it, along the line between the two views.
    pub error_mm: f64,
}

/// What one tile says: `information * slip = pull`.
struct Reading {
    information: Matrix2<f64>,
    pull: Vector2,
}

/// The middles of tiles in which nothing stands on the bed, those with the best texture first.
pub fn tiles(relief: &Relief, pitch_mm: f64) -> Vec<Point2> {
    let side = (TILE_SAMPLES as f64 * pitch_mm / relief.cell_mm()).ceil().max(2.0) as usize;
    let mut tiles = Vec::new();
    for (x, y) in Raster::filled(relief.lattice.columns / side, relief.lattice.rows / side, ()).cells() {
        let matches = || (0..side * side).map(|at| relief.matches[(x * side + at % side, y * side + at / side)]);
        let correlation = matches().map(|found| f64::from(found.correlation)).sum::<f64>() / (side * side) as f64;
        // The height of a blank cell is chance, and a smooth bed has little but a few old marks.
        let is_bed = matches().all(|found| found.is_in_view && (found.z_mm.abs() < BED_BAND_MM || found.may_be_bed()));
        if is_bed && correlation > LEAST_MEAN_CORRELATION {
            tiles.push((correlation, relief.lattice.node(x * side + side / 2, y * side + side / 2)));
        }
    }
    tiles.sort_greatest_first(|tile| tile.0);
    tiles.iter().take(MOST_TILES).map(|(_, middle)| *middle).collect()
}

/// The slip of `other` against `first`. None if too little of the bed has texture.
pub fn slip(first: &TexturedView, other: &TexturedView, tiles: &[Point2]) -> Option<Slip> {
    let pitch_mm = first.pixel_mm(0.0);
    let baseline = (other.viewpoint.position() - first.viewpoint.position()).xy();
    let along = baseline.try_normalize(1e-6).unwrap_or(Vector2::x());
    let mut slip = Slip { mm: Vector2::zeros(), error_mm: f64::INFINITY };
    for _ in 0..ROUNDS {
        let read =
            |&middle: &Point2| compare(&tile(first, middle, pitch_mm)?, &tile(other, middle - slip.mm, pitch_mm)?);
        let readings: Vec<Reading> = tiles.par_iter().filter_map(read).collect();
        let (step_px, covariance) = pool(&readings)?;
        slip.mm += step_px * pitch_mm;
        slip.error_mm = (covariance * along).dot(&along).sqrt() * pitch_mm;
    }
    let of_level_mm = BED_LEVEL_ERROR_MM * baseline.norm() / first.viewpoint.position().z;
    Some(Slip { error_mm: slip.error_mm.hypot(of_level_mm), ..slip })
}

/// The slip of `other` to the nearest pixel, when it may be as large as a new homing leaves it.
pub fn rough_slip(first: &TexturedView, other: &TexturedView, tiles: &[Point2]) -> Vector2 {
    const REACH_PX: usize = 8;
    const TILES: usize = 16;
    let pitch_mm = first.pixel_mm(0.0);
    let mut scores = Raster::filled(2 * REACH_PX + 1, 2 * REACH_PX + 1, 0.0);
    for &middle in tiles.iter().step_by(tiles.len() / TILES + 1) {
        let wide = patch(other, middle, pitch_mm, TILE_SAMPLES + 2 * REACH_PX);
        let Some((own, wide)) = tile(first, middle, pitch_mm).zip(wide) else { continue };
        for (right, down) in scores.cells() {
            let pairs = (0..TILE_SAMPLES).flat_map(|y| own.row(y).iter().zip(&wide.row(y + down)[right..]));
            scores[(right, down)] += pairs.map(|(a, b)| a * b).sum::<f32>();
        }
    }
    let best =
        scores.cells().fold((REACH_PX, REACH_PX), |best, cell| if scores[cell] > scores[best] { cell } else { best });
    (Point2::new(REACH_PX as f64, REACH_PX as f64) - raster::centre(best)) * pitch_mm
}

fn tile(view: &TexturedView, middle: Point2, pitch_mm: f64) -> Option<Raster<f32>> {
    patch(view, middle, pitch_mm, TILE_SAMPLES)
}

/// A square of the bed's texture, if the view shows all of it.
fn patch(view: &TexturedView, middle: Point2, pitch_mm: f64, side: usize) -> Option<Raster<f32>> {
    let mut is_whole = true;
    let sample = |(x, y): Cell| {
        let offset = Vector2::new(x as f64, y as f64).add_scalar(-(side as f64) / 2.0) * pitch_mm;
        let value = view.pixel((middle + offset).coords.push(0.0).into()).and_then(|pixel| view.texture.cubic(pixel));
        is_whole &= value.is_some();
        value.unwrap_or(0.0)
    };
    let samples = Raster::from_fn(side, side, sample);
    is_whole.then_some(samples)
}

/// One Newton step towards the shift between two tiles, in samples.
fn compare(a: &Raster<f32>, b: &Raster<f32>) -> Option<Reading> {
    let slope = |tile: &Raster<f32>, (x, y): Cell| {
        Vector2::new((tile[(x + 1, y)] - tile[(x - 1, y)]).into(), (tile[(x, y + 1)] - tile[(x, y - 1)]).into()) / 2.0
    };
    let (mut shared, mut pull) = (Matrix2::zeros(), Vector2::zeros());
    let (mut misfit, mut power, mut count) = (0.0, 0.0, 0.0);
    for cell in a.cells().filter(|(x, y)| (1..TILE_SAMPLES - 1).contains(x) && (1..TILE_SAMPLES - 1).contains(y)) {
        let (slope_a, slope_b) = (slope(a, cell), slope(b, cell));
        let difference = f64::from(b[cell] - a[cell]);
        // The two views' slopes are multiplied with each other, since noise would add to the square of either.
        shared += (slope_a * slope_b.transpose() + slope_b * slope_a.transpose()) / 2.0;
        pull += (slope_a + slope_b) / 2.0 * difference;
        misfit += difference * difference;
        power += f64::from(a[cell] * a[cell] + b[cell] * b[cell]);
        count += 1.0;
    }
    let variance = SAMPLES_PER_READING * misfit / count + 1e-6;
    let is_alike = 1.0 - misfit / power > LEAST_CORRELATION;
    // A line tells nothing along itself; this keeps the matrix positive there.
    let shared = shared + Matrix2::identity() * 0.01 * shared.trace();
    let covariance = shared.cholesky()?.inverse() * variance;
    let information = (covariance + Matrix2::identity() * TILE_FLOOR_PX.powi(2)).try_inverse()?;
    is_alike.then(|| Reading { information, pull: information * covariance * pull / variance })
}

/// The shift that most tiles agree on, and its covariance.
fn pool(readings: &[Reading]) -> Option<(Vector2, Matrix2<f64>)> {
    /// Tiles err alike in groups of about this many.
    const TILES_PER_READING: f64 = 6.0;
    if readings.len() < LEAST_TILES {
        return None;
    }
    let mut trusts = vec![1.0; readings.len()];
    let mut result = None;
    for _ in 0..6 {
        let trusted = || readings.iter().zip(&trusts);
        let covariance =
            trusted().map(|(tile, &trust)| tile.information * trust).sum::<Matrix2<f64>>().try_inverse()?;
        let shift = covariance * trusted().map(|(tile, &trust)| tile.pull * trust).sum::<Vector2>();
        let miss = |tile: &Reading| {
            let force = tile.pull - tile.information * shift;
            tile.information.try_inverse().map_or(f64::INFINITY, |covariance| (covariance * force).dot(&force))
        };
        let usual = median(readings.iter().map(miss)).max(1.0);
        trusts = readings.iter().map(|tile| 1.0 / (1.0 + miss(tile) / (3.0 * usual))).collect();
        result = Some((shift, covariance * usual * TILES_PER_READING));
    }
    result
}
