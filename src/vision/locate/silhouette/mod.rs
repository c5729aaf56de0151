//! A thing's outline from above, whatever its shape and however its edge is rounded.
//!
//! `region` grows a rough [`Ring`] from matched texture. `trace` moves any rough ring onto the edge that the views
//! show, with the thing's colours from `palette` as a guide.

mod palette;
mod region;
mod trace;

use crate::geometry::height_map::Lattice;
use crate::geometry::least_squares::median;
use crate::geometry::raster::Raster;
use crate::geometry::{Point, Point2, polygon};
use crate::vision::stereo::{Stereo, Tone};
use palette::Palette;
pub use region::solid_cells;
use trace::Reach;
pub use trace::Silhouette;

const POINT_SPACING_MM: f64 = 1.0;
const POINTS: [usize; 2] = [48, 360];
/// A rough outline is looked for this far to each side, and one that is nearly right this far.
const WIDE_PX: usize = 22;
const NARROW_PX: usize = 9;
/// A clear thing's edge may stand this far above what is seen through it.
const HIGHEST_RIM_MM: f64 = 16.0;

/// A closed line in the printer's frame, anticlockwise from above.
#[derive(Debug, Clone)]
pub struct Ring {
    pub points: Vec<Point>,
}

impl Ring {
    /// None if the points enclose nothing.
    pub fn new(points: Vec<Point>) -> Option<Self> {
        let mut ring = Self { points };
        let area = polygon::signed_area(&ring.outline());
        if area < 0.0 {
            ring.points.reverse();
        }
        (area.is_finite() && area.abs() > 1.0).then_some(ring)
    }

    pub fn level(outline: &[Point2], z: f64) -> Option<Self> {
        Self::new(outline.iter().map(|corner| corner.coords.push(z).into()).collect())
    }

    pub fn outline(&self) -> Vec<Point2> {
        self.points.iter().map(|point| point.xy()).collect()
    }

    pub fn height(&self) -> f64 {
        median(self.points.iter().map(|point| point.z))
    }

    /// The height of the nearest point.
    pub fn height_near(&self, place: Point2) -> f64 {
        let distance = |point: &&Point| (point.xy() - place).norm_squared();
        self.points.iter().min_by(|a, b| distance(a).total_cmp(&distance(b))).map_or(0.0, |point| point.z)
    }

    /// With its points evenly spaced, and then each moved `rounds` times towards its neighbours.
    fn smoothed(&self, rounds: usize) -> Option<Self> {
        let outline = self.outline();
        let count = ((polygon::perimeter(&outline) / POINT_SPACING_MM) as usize).clamp(POINTS[0], POINTS[1]);
        let lift = |place: Point2| Point::from(place.coords.push(self.height_near(place)));
        let mut points: Vec<Point> = polygon::resample(&outline, count).into_iter().map(lift).collect();
        for _ in 0..rounds {
            let at = |index: usize| points[index % points.len()].coords;
            let mean = |index| (at(index + points.len() - 1) + 2.0 * at(index) + at(index + 1)) / 4.0;
            points = (0..points.len()).map(|index| mean(index).into()).collect();
        }
        Self::new(points)
    }
}

/// Rough outlines of the things whose texture stands above the bed, largest first.
pub fn raised(stereo: &Stereo) -> Vec<Ring> {
    let mut rings: Vec<Ring> = Vec::new();
    for seed in region::seeds(stereo) {
        let (column, row) = seed.cells[seed.cells.len() / 2];
        let place = stereo.relief.lattice.node(column, row);
        let z = f64::from(stereo.relief.matches[(column, row)].z_mm);
        let holds_seed = |ring: &Ring| polygon::contains(&ring.outline(), place) && z < ring.height_near(place) + 1.0;
        if !rings.iter().any(holds_seed) {
            rings.extend(region::grow(stereo, &seed));
        }
    }
    rings
}

/// What tells a thing from the bed.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Guide {
    /// Its colours and texture, and views of the bare bed if there are any.
    Colour,
    /// Only those views. A clear thing has the bed's colours, and reaches as far as its outermost edge.
    Change,
}

impl Silhouette {
    /// From a ring that may be some millimetres off, sideways and in height.
    pub fn near(stereo: &Stereo, rough: &Ring, guide: Guide) -> Option<Self> {
        let ring = rough.smoothed(4)?;
        let rise_mm = [(-1.0 - ring.height()).min(0.0), HIGHEST_RIM_MM];
        let reach = Reach { sideways_px: WIDE_PX, rise_mm, rise_step_px: 1.5 };
        let first = Self::within(stereo, &ring, &reach, guide)?;
        Self::along(stereo, &first.ring.smoothed(2)?, guide)
    }

    /// From a ring that is right to a millimetre or two.
    pub fn along(stereo: &Stereo, close: &Ring, guide: Guide) -> Option<Self> {
        const RISE_PX: f64 = 2.0;
        let rise_mm = RISE_PX * stereo.views[0].pixel_mm(0.0) * stereo.height_per_slip(0.0);
        let reach = Reach { sideways_px: NARROW_PX, rise_mm: [-rise_mm, rise_mm], rise_step_px: 0.5 };
        Self::within(stereo, &close.smoothed(0)?, &reach, guide)
    }

    fn within(stereo: &Stereo, ring: &Ring, reach: &Reach, guide: Guide) -> Option<Self> {
        let palette = (guide == Guide::Colour).then(|| palette(stereo, ring, reach.sideways_px / 2));
        trace::trace(stereo, palette.as_ref(), ring, reach)
    }
}

/// The colours inside a ring against those round it, each from a band that leaves the edge itself out.
fn palette(stereo: &Stereo, ring: &Ring, doubt_px: usize) -> Palette {
    const SAMPLES_A_SIDE: f64 = 90.0;
    const BAND_PX: f64 = 45.0;
    let outline = ring.outline();
    let pixel_mm = stereo.views[0].pixel_mm(0.0);
    let far_mm = BAND_PX * pixel_mm;
    let [low, high] = polygon::bounds(&outline);
    let (low, high) = (low.map(|least| least - far_mm), high.map(|most| most + far_mm));
    let step_mm = (high - low).max() / SAMPLES_A_SIDE;
    let lattice = Lattice::covering(low, high, step_mm);
    let mask = lattice.mask(&outline);
    let z = ring.height();
    let band = |from: &Raster<bool>, doubt_px: usize| {
        let near_mm = doubt_px as f64 * pixel_mm;
        let distances = from.distances();
        let is_in_band = |cell: &_| (near_mm..far_mm).contains(&(f64::from(distances[*cell] - 0.5) * step_mm));
        let points = mask.cells().filter(is_in_band).map(|(x, y)| Point::from(lattice.node(x, y).coords.push(z)));
        let tones = |point| stereo.views.iter().filter_map(move |view| view.tone(view.pixel(point)?));
        points.flat_map(tones).collect::<Vec<Tone>>()
    };
    Palette::new(&band(&mask.inverted(), doubt_px), &band(&mask, WIDE_PX / 2))
}

/// From -1 where a pixel of a view shows the bed to 1 where it shows the thing.
fn vote(stereo: &Stereo, view: usize, palette: &Palette, pixel: Point2) -> Option<f32> {
    let of_colour = palette.vote(stereo.views[view].tone(pixel)?);
    let of_change = stereo.changes.get(view).and_then(|change| change.vote(pixel)).unwrap_or(0.0);
    Some((0.8 * of_colour + 0.6 * of_change + 0.6 * stereo.texture_vote(view, pixel)?).clamp(-1.0, 1.0))
}
