//! Which blobs in different views are the same thing.

use super::blob::{Blob, OUTLINE_POINTS};
use crate::geometry::least_squares::median;
use crate::geometry::{Point, Point2, polygon};
use crate::vision::camera::{View, Viewpoint};
use crate::vision::locate::placing::LEAST_BASELINE_MM;
use crate::vision::locate::silhouette::Ring;
use std::sync::Arc;

/// A view with what was made out in it.
pub struct SegmentedView<'a> {
    pub view: &'a View,
    pub viewpoint: Viewpoint,
    /// The height above which nothing stands.
    pub ceiling_mm: f64,
    pub thumbnail: super::Thumbnail,
    pub blobs: Vec<Arc<Blob>>,
}

/// Something that one or more views show whole.
#[derive(Clone)]
pub struct Thing {
    /// Each view's index with its blob.
    pub blobs: Vec<(usize, Arc<Blob>)>,
    pub centre: Point,
    pub area_mm2: f64,
}

impl SegmentedView<'_> {
    /// A blob's outline in the printer's frame, if it lay level at this height.
    pub fn laid_at(&self, blob: &Blob, z: f64) -> Vec<Point2> {
        blob.outline.iter().filter_map(|&pixel| Some(self.viewpoint.on_level(pixel, z)?.xy())).collect()
    }

    /// The centre and area of a blob that lay level at this height.
    pub fn footprint(&self, blob: &Blob, z: f64) -> (Point, f64) {
        let outline = self.laid_at(blob, z);
        (polygon::centroid(&outline).coords.push(z).into(), polygon::signed_area(&outline).abs())
    }

    pub fn is_apart_from(&self, other: &SegmentedView) -> bool {
        (self.view.head - other.view.head).norm() >= LEAST_BASELINE_MM
    }
}

impl Thing {
    /// What the views show of an outline. None unless two show all of it.
    pub fn of_ring(looks: &[SegmentedView], ring: &Ring) -> Option<Self> {
        let outline = ring.outline();
        let centre: Point = polygon::centroid(&outline).coords.push(ring.height()).into();
        let seen = |(view, look): (usize, &SegmentedView)| {
            let mut pixels = ring.points.iter().map(|&point| look.viewpoint.sees(point)).collect::<Option<Vec<_>>>()?;
            if polygon::signed_area(&pixels) < 0.0 {
                pixels.reverse();
            }
            let inner = pixels
                .iter()
                .filter_map(|pixel| look.thumbnail.colour_at(pixel.lerp(&look.viewpoint.project(centre)?, 0.4)));
            let colours: Vec<[u8; 3]> = inner.collect();
            let colour = [0, 1, 2].map(|channel| median(colours.iter().map(|colour| colour[channel].into())) as u8);
            Some((view, Arc::new(Blob::of_outline(polygon::resample(&pixels, OUTLINE_POINTS), colour))))
        };
        let blobs: Vec<_> = looks.iter().enumerate().filter_map(seen).collect();
        (blobs.len() >= 2).then(|| Self { blobs, centre, area_mm2: polygon::signed_area(&outline) })
    }

    /// Its outline in the first view that shows it, laid level through its centre.
    pub fn ring(&self, looks: &[SegmentedView]) -> Option<Ring> {
        let (view, blob) = &self.blobs[0];
        Ring::level(&looks[*view].laid_at(blob, self.centre.z), self.centre.z)
    }

    /// Whether the two are outlines of one thing.
    pub fn is_version_of(&self, other: &Thing) -> bool {
        const LEAST_SHARE: f64 = 0.7;
        let areas = [self, other].map(|thing| thing.blobs[0].1.area);
        self.covers(other) && other.covers(self) && areas[0].min(areas[1]) > LEAST_SHARE * areas[0].max(areas[1])
    }

    /// Whether the other's centre lies in this thing's outline in some view.
    pub fn covers(&self, other: &Thing) -> bool {
        self.blobs
            .iter()
            .any(|(view, blob)| other.blobs.iter().any(|(its, inner)| its == view && blob.contains(inner.centre)))
    }
}

/// A whole blob laid out one millimetre below its viewpoint, which scales to any height.
struct Cone<'a> {
    view: usize,
    blob: &'a Arc<Blob>,
    centre_pixel: Point2,
    area: f64,
}

/// Where two blobs put a thing, and how badly they agree. Lower things cost less, since a row of like things also
/// pairs up wrongly, high above the bed.
fn pair(looks: &[SegmentedView], a: &Cone, b: &Cone) -> Option<(f64, Point)> {
    let (first, second) = (&looks[a.view], &looks[b.view]);
    let centre = Viewpoint::triangulate([(&first.viewpoint, a.centre_pixel), (&second.viewpoint, b.centre_pixel)])?;
    let depths = [first, second].map(|look| look.viewpoint.position().z - centre.z);
    let areas = [a.area * depths[0].powi(2), b.area * depths[1].powi(2)];
    let gap =
        (centre - first.viewpoint.position()).cross(&first.viewpoint.ray(a.centre_pixel)).norm() / areas[0].sqrt();
    let (growth, height) = ((areas[0] / areas[1]).ln().abs(), centre.z / first.viewpoint.position().z);
    let hue = |blob: &Blob| nalgebra::Vector3::from(blob.colour.map(|value| f64::from(value) + 20.0));
    let plausible = gap < 0.04 && growth < 0.25 && height > -0.15 && centre.z < first.ceiling_mm.max(second.ceiling_mm);
    (plausible && hue(a.blob).angle(&hue(b.blob)) < 0.3).then_some((10.0 * gap + 2.0 * growth + height.abs(), centre))
}

/// The things that two or more views, taken apart, show whole.
pub fn things<'a>(looks: &'a [SegmentedView]) -> Vec<Thing> {
    let cone = |view: usize, blob: &'a Arc<Blob>| {
        let (centre, area) = looks[view].footprint(blob, looks[view].viewpoint.position().z - 1.0);
        Some(Cone { view, blob, centre_pixel: looks[view].viewpoint.project(centre)?, area })
    };
    let whole =
        |view: usize| looks[view].blobs.iter().filter(|blob| !blob.cut).filter_map(|blob| cone(view, blob)).collect();
    let cones: Vec<Vec<Cone>> = (0..looks.len()).map(whole).collect();
    let mut things: Vec<Thing> = Vec::new();
    for seed in cones.iter().flatten() {
        if !things.iter().flat_map(|thing| &thing.blobs).any(|(_, blob)| Arc::ptr_eq(blob, seed.blob)) {
            things.extend(grow(looks, seed, &cones[seed.view + 1..]));
        }
    }
    let is_false = |thing: &Thing| things.iter().any(|other| takes_partner(other, thing));
    things.iter().filter(|thing| !is_false(thing)).cloned().collect()
}

/// The seed with its best partner, and the partners in other views that agree with those two.
fn grow<'a>(looks: &[SegmentedView], seed: &Cone<'a>, later: &[Vec<Cone<'a>>]) -> Option<Thing> {
    let best_in = |cones: &[Cone<'a>]| {
        let apart = cones.iter().filter(|cone| looks[cone.view].is_apart_from(&looks[seed.view]));
        apart
            .filter_map(|cone| Some((pair(looks, seed, cone)?, cone.view, cone.blob)))
            .min_by(|a, b| a.0.0.total_cmp(&b.0.0))
    };
    let partners: Vec<_> = later.iter().filter_map(|cones| best_in(cones)).collect();
    let (_, centre) = partners.iter().map(|partner| partner.0).min_by(|a, b| a.0.total_cmp(&b.0))?;
    let agreeing = partners.iter().filter(|partner| (partner.0.1 - centre).norm() < 8.0);
    let blobs = std::iter::once((seed.view, seed.blob.clone()))
        .chain(agreeing.map(|partner| (partner.1, partner.2.clone())))
        .collect();
    Some(Thing { blobs, centre, area_mm2: looks[seed.view].footprint(seed.blob, centre.z).1 })
}

/// Whether a far lower thing explains one of this thing's blobs.
fn takes_partner(lower: &Thing, thing: &Thing) -> bool {
    let shares = |(view, blob): &(usize, Arc<Blob>)| {
        lower.blobs.iter().any(|(its, other)| {
            its == view && other.contains(blob.centre) && (other.area / blob.area).ln().abs() < 0.25
        })
    };
    lower.centre.z.abs() + 15.0 < thing.centre.z.abs() && thing.blobs.iter().any(shares)
}

/// Whole blobs that no other view shows, each at the height where it has this area.
pub fn lone_things(looks: &[SegmentedView], paired: &[Thing], area_mm2: f64) -> Vec<Thing> {
    let mut things = Vec::new();
    let looks_used = looks.iter().enumerate().filter(|(view, look)| *view == 0 || look.is_apart_from(&looks[0]));
    for (view, look) in looks_used {
        for blob in look.blobs.iter().filter(|blob| !blob.cut && !is_explained(paired, view, blob)) {
            let viewpoint_z = look.viewpoint.position().z;
            let z = viewpoint_z - (area_mm2 / look.footprint(blob, viewpoint_z - 1.0).1).sqrt();
            if z > -0.1 * viewpoint_z && z < look.ceiling_mm {
                things.push(Thing { blobs: vec![(view, blob.clone())], centre: look.footprint(blob, z).0, area_mm2 });
            }
        }
    }
    things
}

/// Whether a blob is, or is part of, one of these things.
pub fn is_explained(things: &[Thing], view: usize, blob: &Blob) -> bool {
    let mut blobs = things.iter().flat_map(|thing| &thing.blobs);
    blobs.any(|(its, other)| *its == view && other.contains(blob.centre) && other.area > 0.7 * blob.area)
}
