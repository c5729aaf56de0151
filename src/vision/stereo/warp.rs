//! One view laid over another, so that what lies on the bed is in the same place in both.

use super::texture::TexturedView;
use crate::geometry::Point2;
use crate::geometry::raster::{self, Cell, Raster};

/// The warp is worked out at this spacing, and interpolated.
const MESH_PX: usize = 16;
const LIKENESS_BLUR_PX: f32 = 2.2;
/// Added to the texture's power, so that blank places are not alike by chance.
const LEAST_POWER: f32 = 0.05;

/// For each pixel of a view, the pixel of another that shows the same point of the bed.
pub struct BedWarp(Raster<[f32; 2]>);

impl BedWarp {
    pub fn new(view: &TexturedView, other: &TexturedView) -> Self {
        let (width, height) = (view.texture.width(), view.texture.height());
        let through_bed =
            |cell: Cell| other.viewpoint.project(view.viewpoint.on_level(raster::centre(cell) * MESH_PX as f64, 0.0)?);
        let mesh = Raster::from_fn(width / MESH_PX + 2, height / MESH_PX + 2, through_bed);
        let mesh = mesh.map(|pixel| pixel.map_or([f32::NAN; 2], |pixel| [pixel.x as f32, pixel.y as f32]));
        let between = |from: [f32; 2], to: [f32; 2], px: usize| {
            let share = (px % MESH_PX) as f32 / MESH_PX as f32;
            [from[0] + (to[0] - from[0]) * share, from[1] + (to[1] - from[1]) * share]
        };
        let rows = Raster::from_fn(mesh.width(), height, |(column, y)| {
            between(mesh[(column, y / MESH_PX)], mesh[(column, y / MESH_PX + 1)], y)
        });
        Self(Raster::from_fn(width, height, |(x, y)| between(rows[(x / MESH_PX, y)], rows[(x / MESH_PX + 1, y)], x)))
    }

    /// A raster of the other view, in this one's pixels.
    pub fn pull(&self, source: &Raster<f32>) -> Raster<Option<f32>> {
        self.0.map(|&[x, y]| source.linear(Point2::new(x.into(), y.into())))
    }

    /// How well the two views' fine texture agrees round each pixel, up to 1.
    pub fn likeness(&self, view: &TexturedView, other: &TexturedView) -> Raster<f32> {
        let pulled = self.pull(&other.texture);
        let window = |join: fn(f32, f32) -> f32| {
            view.texture.zip(&pulled, |own, other| join(*own, other.unwrap_or(0.0))).blurred(LIKENESS_BLUR_PX)
        };
        let powers = window(|own, other| (own * own + other * other) / 2.0 + LEAST_POWER);
        window(|own, other| own * other).zip(&powers, |product, power| product / power)
    }
}
