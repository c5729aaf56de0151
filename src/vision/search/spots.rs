//! The places in a scan of the bed that deserve a close look.

use super::Search;
use crate::Result;
use crate::geometry::order::SortByNumber;
use crate::geometry::{Point2, Vector2, polygon};
use crate::store::bed_map::BedMap;
use crate::vision::boards::marker;
use crate::vision::camera::View;
use crate::vision::locate::layout::Layout;
use crate::vision::locate::plate::{self, Shape};
use crate::vision::scan::stitch;

/// Smaller patches are crumbs, unless the size is given.
const SMALLEST_MM2: f64 = 120.0;

/// A patch that takes more of the scan is the bed.
const LARGEST_SHARE: f64 = 0.6;

/// A known outline shows with this much of its area: a part may be hidden, or its shadow and walls added.
const KNOWN_AREA_SHARES: [f64; 2] = [0.5, 2.5];

/// The scan's longer side.
const SCAN_PX: f64 = 480.0;

/// A patch this near to an earlier one, and with this share of its area or more, is the same thing.
const SAME_SPOT_MM: f64 = 4.0;
const SAME_SPOT_SHARE: f64 = 0.7;

/// A place that may hold the reference.
pub(super) struct Spot {
    /// A point on it, or the reference's origin.
    pub on: Point2,
    pub outline: Vec<Point2>,
}

impl Spot {
    pub fn area(&self) -> f64 {
        polygon::signed_area(&self.outline).abs()
    }

    /// The middle of its box, and the distance from there to its farthest corner.
    pub fn circle(&self) -> (Point2, f64) {
        let (low, high) = self.outline.iter().fold((self.on, self.on), |(low, high), at| (low.inf(at), high.sup(at)));
        let middle = nalgebra::center(&low, &high);
        (middle, self.outline.iter().map(|at| (at - middle).norm()).fold(0.0, f64::max))
    }
}

impl Search<'_> {
    /// What neighbouring tiles show to stand above the bed, whatever its colour. Parts of one thing are joined.
    fn raised_spots(&self, tiles: &[View]) -> Vec<Spot> {
        let mut outlines: Vec<Vec<Point2>> = Vec::new();
        for pair in tiles.windows(2) {
            for mut outline in plate::raised_outlines(self.camera, [&pair[0], &pair[1]]) {
                let overlaps = |a: &[Point2], b: &[Point2]| polygon::contains(a, polygon::centroid(b));
                let parts: Vec<_> =
                    outlines.extract_if(.., |other| overlaps(other, &outline) || overlaps(&outline, other)).collect();
                outline.extend(parts.concat());
                outlines.push(polygon::convex_hull(&outline));
            }
        }
        let mut spots: Vec<Spot> =
            outlines.into_iter().map(|outline| Spot { on: polygon::centroid(&outline), outline }).collect();
        spots.sort_greatest_first(|spot| spot.area());
        spots
    }

    /// What stands above the bed, and then what stands out in a scan, largest first.
    pub(super) fn patches(&self, tiles: &[View], min: Point2, max: Point2) -> Result<Vec<Spot>> {
        let map = BedMap::covering(min, max, (max - min).max() / SCAN_PX, 0.0);
        let scan = stitch::stitch(self.camera, tiles, map, self.profile.camera.hot_end_radius)?.with_unseen_as_bed();
        let sizes = match &self.description.wanted.shape {
            Shape::Known(outline) => {
                KNOWN_AREA_SHARES.map(|share| share * polygon::signed_area(&outline.corners()).abs())
            }
            _ => [SMALLEST_MM2, LARGEST_SHARE * (max - min).product()],
        };
        let mut spots = self.raised_spots(tiles);
        spots.retain(|spot| (sizes[0]..sizes[1]).contains(&spot.area()));
        for blob in plate::blobs(&scan.picture, self.description.wanted.colour.as_ref()) {
            let (centre, outline): (_, Vec<_>) =
                (map.to_mm(blob.centre), blob.outline.iter().map(|&at| map.to_mm(at)).collect());
            // The centre of a bent shape may lie off it.
            let inner = outline.iter().step_by(4).map(|edge| edge.lerp(&centre, 0.3)).chain([centre]);
            let depth = |point: &Point2| polygon::signed_distance(&outline, *point);
            let spot = Spot { on: inner.min_by(|a, b| depth(a).total_cmp(&depth(b))).unwrap_or(centre), outline };
            let is_repeat = |other: &Spot| {
                (other.circle().0 - spot.circle().0).norm() < SAME_SPOT_MM
                    && spot.area() > SAME_SPOT_SHARE * other.area()
            };
            if (sizes[0]..sizes[1]).contains(&spot.area()) && !spots.iter().any(is_repeat) {
                spots.push(spot);
            }
        }
        Ok(spots)
    }

    /// Where each marker seen says that its layout lies.
    pub(super) fn marked_spots(&self, tiles: &[View], layout: &Layout) -> Result<Vec<Spot>> {
        let (low, high) = layout.bounds();
        let mut spots = Vec::<Spot>::new();
        for tile in tiles {
            let on_bed = |pixel| self.camera.at(tile.head).on_level(pixel, 0.0).map(|point| point.xy());
            for marker in marker::measured(&tile.picture, layout.dictionary, self.description.detect_markers)? {
                let placed = layout.markers.iter().find(|placed| placed.id == marker.id);
                let (Some(placed), Some(left), Some(right)) =
                    (placed, on_bed(marker.corners[0]), on_bed(marker.corners[1]))
                else {
                    continue;
                };
                let turn = nalgebra::Rotation2::rotation_between(&Vector2::x(), &(right - left));
                let to_bed = |point: Point2| left + turn * (point - placed.corners()[0]);
                let outline = [low, Point2::new(high.x, low.y), high, Point2::new(low.x, high.y)].map(to_bed).to_vec();
                let on = to_bed(nalgebra::center(&low, &high));
                if !spots.iter().any(|spot| polygon::contains(&spot.outline, on)) {
                    spots.push(Spot { on, outline });
                }
            }
        }
        Ok(spots)
    }
}
