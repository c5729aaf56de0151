//! The file beside a scan that says where on the bed each of its pixels lies.

use crate::geometry::Point2;
use crate::geometry::raster::{self, Cell, Raster};
use crate::store::ron_file::{self, Stored};
use crate::{Error, Result};
use serde::{Deserialize, Serialize};
use std::path::{Path, PathBuf};

/// A picture seen from straight above: +X is to the right, +Y is up, and the pixels are square.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct BedMap {
    pub version: u32,
    pub size_px: [u32; 2],
    /// The picture's top left outer corner.
    pub top_left_mm: [f64; 2],
    pub mm_per_px: f64,
    /// The height at which the map is exact.
    pub z_mm: f64,
}

impl BedMap {
    /// The map of whole pixels that covers this box.
    pub fn covering(min: Point2, max: Point2, mm_per_px: f64, z_mm: f64) -> Self {
        let size_px = [0, 1].map(|axis| ((max[axis] - min[axis]) / mm_per_px - 1e-6).ceil().max(1.0) as u32);
        Self { version: Self::VERSION, size_px, top_left_mm: [min.x, max.y], mm_per_px, z_mm }
    }

    /// The map of `bed.png` is `bed.map.ron`.
    pub fn path_beside(picture: &Path) -> PathBuf {
        picture.with_extension("map.ron")
    }

    /// The map of a picture of this size, if one lies beside it.
    pub fn beside(picture: &Path, size_px: [u32; 2]) -> Result<Option<Self>> {
        let path = Self::path_beside(picture);
        if !path.exists() {
            return Ok(None);
        }
        let map: Self = ron_file::load(&path)?;
        if map.size_px != size_px {
            let [width, height] = size_px;
            let [mapped_width, mapped_height] = map.size_px;
            return Err(Error::refused(format!(
                "the picture is {width}x{height}, but {} is for one of {mapped_width}x{mapped_height}; \
                 use the scan at its own size, or scan again",
                path.display()
            ))
            .in_file(picture.display()));
        }
        Ok(Some(map))
    }

    /// Like [`BedMap::beside`], for a picture that must be a scan.
    pub fn of_scan(picture: &Path, size_px: [u32; 2]) -> Result<Self> {
        Self::beside(picture, size_px)?.ok_or_else(|| {
            let path = Self::path_beside(picture);
            Error::refused(format!("its map {} is missing; `vision scan` writes both files", path.display()))
                .in_file(picture.display())
        })
    }

    /// Where a pixel lies. Whole pixel coordinates are pixel centres.
    #[inline]
    pub fn to_mm(&self, pixel: Point2) -> Point2 {
        let [left, top] = self.top_left_mm;
        Point2::new(left + (pixel.x + 0.5) * self.mm_per_px, top - (pixel.y + 0.5) * self.mm_per_px)
    }

    #[inline]
    pub fn to_pixel(&self, point: Point2) -> Point2 {
        let [left, top] = self.top_left_mm;
        Point2::new((point.x - left) / self.mm_per_px - 0.5, (top - point.y) / self.mm_per_px - 0.5)
    }

    /// The least and the greatest X and Y of the picture's outer edge.
    pub fn extent(&self) -> (Point2, Point2) {
        let [left, top] = self.top_left_mm;
        let [width, height] = self.size_px.map(|px| f64::from(px) * self.mm_per_px);
        (Point2::new(left, top - height), Point2::new(left + width, top))
    }

    pub fn pixels(&self) -> usize {
        self.size_px[0] as usize * self.size_px[1] as usize
    }

    /// A value for each pixel.
    pub fn raster<T>(&self, value_at: impl FnMut(Cell) -> T) -> Raster<T> {
        Raster::from_fn(self.size_px[0] as usize, self.size_px[1] as usize, value_at)
    }

    /// Where a pixel's middle lies.
    #[inline]
    pub fn centre_of(&self, pixel: Cell) -> Point2 {
        self.to_mm(raster::centre(pixel))
    }

    /// Where the pixel of this index lies, counting row by row.
    #[inline]
    pub fn place_of(&self, index: usize) -> Point2 {
        let width = self.size_px[0] as usize;
        self.to_mm(Point2::new((index % width) as f64, (index / width) as f64))
    }
}

impl Stored for BedMap {
    const NAME: &'static str = "map";
    const VERSION: u32 = 1;

    fn validate(&self) -> Result<()> {
        ron_file::finite("top_left_mm", self.top_left_mm)?;
        ron_file::finite("z_mm", [self.z_mm])?;
        ron_file::positive("mm_per_px", self.mm_per_px)
    }
}
