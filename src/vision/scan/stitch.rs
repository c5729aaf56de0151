//! Views laid on one surface by their known head positions. No features are matched: blank paper has none.

use super::ground::Ground;
use super::light::{self, Reading};
use crate::geometry::least_squares::median;
use crate::geometry::raster::Raster;
use crate::geometry::{Point, Point2, Vector, Vector2};
use crate::store::bed_map::BedMap;
use crate::store::picture::{self, Picture};
use crate::vision::camera::blocks::Blocks;
use crate::vision::camera::{Camera, View, Viewpoint};
use crate::vision::rig::aim;
use crate::{Error, Result};
use rayon::prelude::*;

const MOST_PIXELS: usize = 50_000_000;

/// Where no view reaches.
const UNSEEN: [u8; 3] = [128; 3];

/// A picture of the bed from straight above.
pub struct Mosaic {
    pub map: BedMap,
    pub picture: Picture,
    /// For each pixel, whether any view shows it.
    pub seen: Raster<bool>,
}

pub fn check_size(map: &BedMap) -> Result<()> {
    if map.pixels() <= MOST_PIXELS {
        return Ok(());
    }
    let [width, height] = map.size_px;
    let limit = MOST_PIXELS / 1_000_000;
    Err(Error::refused(format!(
        "{width}x{height} is more than {limit} megapixels; use larger pixels or a smaller area"
    )))
}

impl Mosaic {
    /// Fills each pixel with the light at its place.
    fn from_fn(map: BedMap, light: impl Fn(Point2) -> Option<Vector> + Sync) -> Result<Self> {
        let [width, height] = map.size_px;
        check_size(&map)?;
        const STEPS: usize = 8191;
        let curve: Vec<u8> =
            (0..=STEPS).map(|step| (255.0 * picture::to_stored(step as f64 / STEPS as f64)).round() as u8).collect();
        let mut picture = Picture::new(width, height);
        let mut seen = map.raster(|_| false);
        picture.par_chunks_mut(3).zip(seen.values_mut()).enumerate().for_each(|(index, (pixel, seen))| {
            let found = light(map.place_of(index));
            let stored = |light: Vector| {
                [light.x, light.y, light.z].map(|part| curve[((part * STEPS as f64 + 0.5) as usize).min(STEPS)])
            };
            pixel.copy_from_slice(&found.map_or(UNSEEN, stored));
            *seen = found.is_some();
        });
        Ok(Self { map, picture, seen })
    }

    /// A scan that was saved. What is just the grey of the unseen, along with its neighbours, is taken as unseen.
    pub fn of_scan(map: BedMap, picture: Picture) -> Self {
        let pixels = picture.as_raw().as_chunks::<3>().0;
        let is_grey = |index: usize| pixels[index..].iter().take(4).all(|pixel| *pixel == UNSEEN);
        Self { map, seen: map.raster(|(x, y)| !is_grey(y * picture.width() as usize + x)), picture }
    }

    /// With what was not seen painted the commonest colour, so that it does not look like a thing.
    pub fn with_unseen_as_bed(mut self) -> Self {
        let seen = || self.picture.pixels().zip(self.seen.values()).step_by(7).filter(|(_, seen)| **seen);
        let usual = [0, 1, 2].map(|channel| median(seen().map(|(pixel, _)| pixel[channel].into())) as u8);
        self.picture
            .pixels_mut()
            .zip(self.seen.values())
            .filter(|(_, seen)| !**seen)
            .for_each(|(pixel, _)| pixel.0 = usual);
        self
    }

    /// The share of the map that the views show.
    pub fn share_seen(&self) -> f64 {
        self.seen.count() as f64 / self.map.pixels() as f64
    }

    /// Whether the views show this place.
    pub fn shows(&self, place: Point2) -> bool {
        self.seen.nearest(self.map.to_pixel(place)) == Some(&true)
    }

    /// The same bed on another map.
    pub fn resampled(&self, map: BedMap) -> Result<Self> {
        Self::from_fn(map, |place| {
            picture::light_at(&self.picture, self.map.to_pixel(place)).filter(|_| self.shows(place))
        })
    }
}

/// One view as a map's pixels meet it.
struct Tile<'a> {
    viewpoint: Viewpoint,
    picture: &'a Picture,
    ground: &'a Ground,
    /// The box on the plane that the view covers. Far outside it, distortion folds back into the picture.
    low: Point2,
    high: Point2,
    /// A quarter of a map pixel, in the view's pixels.
    quarter: f64,
}

impl<'a> Tile<'a> {
    fn new(viewpoint: Viewpoint, picture: &'a Picture, map: &BedMap, ground: &'a Ground) -> Self {
        let size = Vector2::new(picture.width().into(), picture.height().into());
        let rim =
            (0..25_u8).map(|index| Vector2::from([index % 5, index / 5].map(f64::from)).component_mul(&size) / 4.0);
        let seen: Vec<Point2> =
            rim.filter_map(|pixel| Some(viewpoint.on_level(pixel.into(), map.z_mm)?.xy())).collect();
        let low = seen.iter().fold(Point2::new(f64::MAX, f64::MAX), |low, point| low.inf(point));
        let high = seen.iter().fold(Point2::new(f64::MIN, f64::MIN), |high, point| high.sup(point));
        let quarter = map.mm_per_px / 4.0 * viewpoint.lens.fx / (viewpoint.position().z - map.z_mm);
        Self { viewpoint, picture, ground, low, high, quarter }
    }

    #[inline]
    fn pixel(&self, place: Point2) -> Option<Point2> {
        let inside = place.x > self.low.x && place.x < self.high.x && place.y > self.low.y && place.y < self.high.y;
        let pixel = if inside {
            self.viewpoint.project(Point::new(place.x, place.y, self.ground.z_at(place)))?
        } else {
            return None;
        };
        self.viewpoint.lens.contains(pixel, self.quarter + 0.01).then_some(pixel)
    }

    /// The light about a pixel: the mean of four samples where the map is much coarser than the view.
    #[inline]
    fn light(&self, pixel: Point2) -> Option<Vector> {
        if self.quarter < 0.45 {
            return picture::light_at(self.picture, pixel);
        }
        let corners = [[-1.0, -1.0], [1.0, -1.0], [-1.0, 1.0], [1.0, 1.0]].map(Vector2::from);
        corners.iter().map(|way| Some(picture::light_at(self.picture, pixel + way * self.quarter)? / 4.0)).sum()
    }
}

/// One view, undistorted and laid on the map's level.
pub fn rectify(viewpoint: Viewpoint, picture: &Picture, map: BedMap) -> Result<Mosaic> {
    rectify_on(&Ground::level(map.z_mm), viewpoint, picture, map)
}

/// The same, on a ground that is near the map's level.
pub fn rectify_on(ground: &Ground, viewpoint: Viewpoint, picture: &Picture, map: BedMap) -> Result<Mosaic> {
    let tile = Tile::new(viewpoint, picture, &map, ground);
    Mosaic::from_fn(map, |place| tile.light(tile.pixel(place)?))
}

/// A pixel's place from -1 to 1 across a picture.
fn across(pixel: Point2, size_px: [u32; 2]) -> Point2 {
    Point2::new(
        2.0 * (pixel.x + 0.5) / f64::from(size_px[0]) - 1.0,
        2.0 * (pixel.y + 0.5) / f64::from(size_px[1]) - 1.0,
    )
}

const BLOCKS: u32 = 64;

/// Counts for so little that any other view wins.
const HIDDEN: f64 = 1e-30;

/// Several views blended, with their light evened out.
struct Blend<'a> {
    tiles: Vec<Tile<'a>>,
    /// For each view, the gain that evens it out, and the weight of its pixels.
    gains: Vec<Blocks>,
    weights: Vec<Blocks>,
}

/// About 3000 places spread over the map.
fn sample_places(map: &BedMap) -> impl Iterator<Item = Point2> + use<> {
    let (min, max) = map.extent();
    let coarse = BedMap::covering(min, max, ((max - min).product() / 3000.0).sqrt(), map.z_mm);
    (0..coarse.pixels()).map(move |index| coarse.place_of(index))
}

impl<'a> Blend<'a> {
    fn new(camera: &Camera, views: &'a [View], map: &BedMap, ground: &'a Ground, hot_end_radius: f64) -> Self {
        let size = camera.lens.image_size;
        let tiles: Vec<Tile> =
            views.iter().map(|view| Tile::new(camera.at(view.head), &view.picture, map, ground)).collect();
        let hidden = Blocks::from_fn(size, BLOCKS, |pixel| f64::from(aim::sees_hot_end(camera, pixel, hot_end_radius)));
        let level_of = |stored: f64| picture::to_linear(stored / 255.0).max(1e-3).ln();
        let levels: Vec<Blocks> =
            views.iter().map(|view| Blocks::brightness(&view.picture, BLOCKS).map(level_of)).collect();
        let readings = |place: Point2| {
            let clear = tiles.iter().enumerate().filter_map(move |(view, tile)| Some((view, tile.pixel(place)?)));
            let clear = clear.filter(|&(_, pixel)| hidden.at(pixel) == 0.0);
            clear
                .map(|(view, pixel)| Reading { view, place: across(pixel, size), level: levels[view].at(pixel) })
                .collect::<Vec<_>>()
        };
        let pairs_at = |place| readings(place).windows(2).map(|pair| [pair[0], pair[1]]).collect::<Vec<_>>();
        let (falloff, exposures) =
            light::of_views(&sample_places(map).flat_map(pairs_at).collect::<Vec<_>>(), views.len());
        let evened = |reading: &Reading| reading.level - falloff.at(reading.place) - exposures[reading.view];

        // Middles of pictures count most. Glare only adds light, so a view brighter than the others counts little.
        let weight = |view: usize, pixel: Point2| {
            let place = across(pixel, size);
            let own = evened(&Reading { view, place, level: levels[view].at(pixel) });
            let others =
                tiles[view].viewpoint.on_level(pixel, map.z_mm).map(|spot| readings(spot.xy())).unwrap_or_default();
            let glare = others.iter().map(|other| own - evened(other) - 0.1).fold(0.0, f64::max);
            if hidden.at(pixel) > 0.0 { HIDDEN } else { (-25.0 * glare.min(1.0)).exp() }
        };
        let gain = |view: usize, pixel| (-falloff.at(across(pixel, size)) - exposures[view]).exp();
        let each_view = |value: &(dyn Fn(usize, Point2) -> f64 + Sync)| {
            (0..views.len())
                .into_par_iter()
                .map(|view| Blocks::from_fn(size, BLOCKS, |pixel| value(view, pixel)))
                .collect()
        };
        let gains = each_view(&gain);
        let weights = each_view(&|view, pixel| weight(view, pixel).ln());
        Self { tiles, gains, weights }
    }

    #[inline]
    fn light(&self, place: Point2) -> Option<Vector> {
        let mut sum = Vector::zeros();
        let mut total = 0.0;
        for (view, tile) in self.tiles.iter().enumerate() {
            let Some(pixel) = tile.pixel(place) else { continue };
            let off_middle = across(pixel, tile.viewpoint.lens.image_size);
            let central = (1.0 - off_middle.x * off_middle.x) * (1.0 - off_middle.y * off_middle.y);
            let weight = central.powi(6) * self.weights[view].at(pixel).exp();
            if let Some(light) = Some(pixel).filter(|_| weight > total * 1e-3).and_then(|pixel| tile.light(pixel)) {
                sum += light * (weight * self.gains[view].at(pixel));
                total += weight;
            }
        }
        (total > 0.0).then(|| sum / total)
    }
}

/// All views as one picture. What they show within `hot_end_radius` of the nozzle's axis is used last.
pub fn stitch(camera: &Camera, views: &[View], map: BedMap, hot_end_radius: f64) -> Result<Mosaic> {
    stitch_on(&Ground::level(map.z_mm), camera, views, map, hot_end_radius)
}

/// The same, on a ground that is near the map's level.
pub fn stitch_on(ground: &Ground, camera: &Camera, views: &[View], map: BedMap, hot_end_radius: f64) -> Result<Mosaic> {
    views.iter().try_for_each(|view| view.check_size(&camera.lens))?;
    let blend = Blend::new(camera, views, &map, ground, hot_end_radius);
    let on_map = |place: Point2| across(map.to_pixel(place), map.size_px);
    let reading = |place| Some((on_map(place), picture::luma(blend.light(place)?.into()).max(1e-3).ln()));
    let room = light::of_room(&sample_places(&map).filter_map(reading).collect::<Vec<_>>());
    let gains =
        Blocks::from_fn(map.size_px, BLOCKS, |pixel| (-room.at(across(pixel, map.size_px))).clamp(-0.7, 0.7).exp());
    Mosaic::from_fn(map, |place| Some(blend.light(place)? * gains.at(map.to_pixel(place))))
}

/// The box on the level `z` that these views cover between them.
pub fn covered(camera: &Camera, views: &[View], z: f64) -> Option<(Point2, Point2)> {
    let map = BedMap::covering(Point2::origin(), Point2::origin(), 1.0, z);
    let ground = Ground::level(z);
    let tiles = views.iter().map(|view| Tile::new(camera.at(view.head), &view.picture, &map, &ground));
    let boxes = tiles.map(|tile| (tile.low, tile.high)).filter(|(low, high)| low.x < high.x);
    boxes.reduce(|a, b| (a.0.inf(&b.0), a.1.sup(&b.1)))
}
