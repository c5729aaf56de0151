//! Yes or no for each pixel of a map, and distances to where it is yes.

use crate::geometry::raster::{self, Raster};
use crate::geometry::{Point2, Vector2, polygon};
use crate::store::bed_map::BedMap;

/// A line is stamped in pieces this long, so that a slanting one does not visit all of its box.
const PIECE_PX: f64 = 12.0;

/// A thinner line could pass between the pixels.
const LEAST_RADIUS_PX: f64 = 0.6;

/// The distance off the map, and to a mask that is empty.
const OFF_MAP_MM: f64 = 1e3;
const NOWHERE_MM: f32 = 1e6;

pub type Mask = Raster<bool>;

/// What round-ended lines of this width cover.
pub fn of_lines(map: BedMap, lines: &[[Point2; 2]], width_mm: f64) -> Mask {
    let mut mask = map.raster(|_| false);
    let radius = (width_mm / 2.0 / map.mm_per_px).max(LEAST_RADIUS_PX);
    for line in lines {
        let [from, to] = line.map(|end| map.to_pixel(end));
        let pieces = ((to - from).norm() / PIECE_PX).ceil().max(1.0);
        for piece in 0..pieces as u32 {
            stamp(&mut mask, [piece, piece + 1].map(|end| from.lerp(&to, f64::from(end) / pieces)), radius);
        }
    }
    mask
}

fn stamp(mask: &mut Mask, [from, to]: [Point2; 2], radius: f64) {
    let low = from.inf(&to) - Vector2::repeat(radius);
    let high = from.sup(&to) + Vector2::repeat(radius + 1.0);
    for row in low.y as usize..(high.y as usize).min(mask.height()) {
        for column in low.x as usize..(high.x as usize).min(mask.width()) {
            let pixel = (column, row);
            mask[pixel] = mask[pixel] || polygon::distance_to_edge(raster::centre(pixel), from, to) < radius;
        }
    }
}

/// The points between neighbouring pixels that differ.
pub fn boundary(mask: &Mask, map: BedMap) -> Vec<Point2> {
    let above_last_row = mask.cells().filter(|&(_, y)| y + 1 < mask.height());
    let pairs = above_last_row.flat_map(|(x, y)| [[(x, y), (x + 1, y)], [(x, y), (x, y + 1)]]);
    let differing = pairs.filter(|&[own, next]| mask.get(next).is_some_and(|&next| next != mask[own]));
    differing.map(|[own, next]| nalgebra::center(&map.centre_of(own), &map.centre_of(next))).collect()
}

/// The signed distance to a mask's edge: negative inside.
pub struct DistanceField {
    pub map: BedMap,
    pub mm: Raster<f32>,
}

impl DistanceField {
    pub fn of(mask: &Mask, map: BedMap) -> Self {
        // The edge lies half a pixel before the nearest pixel's middle.
        let in_mm = |pixels: &f32| ((pixels - 0.5).max(0.0) * map.mm_per_px as f32).min(NOWHERE_MM);
        let (outside, inside) = rayon::join(|| mask.distances(), || mask.inverted().distances());
        Self { map, mm: outside.zip(&inside, |outside, inside| in_mm(outside) - in_mm(inside)) }
    }

    /// Between the pixels.
    #[inline]
    pub fn at(&self, place: Point2) -> f64 {
        self.mm.linear(self.map.to_pixel(place)).map_or(OFF_MAP_MM, f64::from)
    }
}
