//! What may be the reference, but is not whole in two views.

use super::blob::Blob;
use super::figure::{extent, smallest_box};
use super::flaw::CUT;
use super::matching::{SegmentedView, Thing};
use super::verdict::Judge;
use crate::Error;
use crate::geometry::least_squares::median;
use crate::geometry::{Point, Point2, polygon};
use crate::vision::stereo::{Match, Stereo};
use std::sync::Arc;

const LEAST_AREA_MM2: f64 = 50.0;
/// A smaller thing on a larger one is likelier a label on a plate than a plate on a mat.
const LARGEST_LABEL_MM2: f64 = 600.0;
/// A thing's outline squared over its area is less than this; glare and shade have ragged ones.
const MOST_ROUGHNESS: f64 = 32.0;
/// The share of its smallest box that a cut and a whole blob must fill.
const LEAST_FILL: [f64; 2] = [0.45, 0.85];
/// The change of tone across a thing's edge. Light falls off more gently.
const LEAST_CONTRAST: f64 = 0.15;

/// A blob that has no partner in another view.
#[derive(Clone, Copy)]
pub struct Stray<'a> {
    look: &'a SegmentedView<'a>,
    blob: &'a Blob,
    pub area_mm2: f64,
    standing: Standing,
}

/// What the other views, and those of the bare bed, say of a blob.
#[derive(Clone, Copy, PartialEq)]
enum Standing {
    /// It is print or light.
    OnBed,
    /// No other view shows its place.
    Unseen,
    /// It stands above the bed, or nothing speaks against that.
    Up,
}

pub fn pixel_text(pixel: Point2) -> String {
    format!("{:.0},{:.0}", pixel.x, pixel.y)
}

impl<'a> Stray<'a> {
    /// The largest one. The nozzle, the bed's print and reflections are none.
    pub fn largest(judge: &Judge<'a>, things: &[Thing]) -> Option<Self> {
        let blobs = judge.looks.iter().flat_map(|look| look.blobs.iter().map(move |blob| (look, blob)));
        let stray = |(look, blob): (&'a SegmentedView, &'a Arc<Blob>)| {
            let stray = Stray { look, blob, area_mm2: look.footprint(blob, 0.0).1, standing: Standing::Up };
            let stereo = judge.stereo.filter(|_| !judge.wanted.sheet);
            let standing = || stereo.map_or(Standing::Up, |stereo| stray.standing(stereo, things));
            let is_likely = stray.area_mm2 > LEAST_AREA_MM2 && stray.may_be_reference(judge, things);
            is_likely.then(|| Stray { standing: standing(), ..stray })
        };
        let strays = blobs.filter_map(stray).filter(|stray| stray.standing != Standing::OnBed);
        let (cut, whole): (Vec<_>, Vec<_>) = strays.partition(|stray| stray.blob.cut);
        let [cut, whole] =
            [cut, whole].map(|strays| strays.into_iter().max_by(|a, b| a.area_mm2.total_cmp(&b.area_mm2)));
        let whole_mm2 = whole.map_or(0.0, |whole| whole.area_mm2);
        // What is whole in one view and cut in the other is told as cut.
        let cut = cut.filter(|cut| cut.area_mm2 > 0.4 * whole_mm2);
        cut.map(|cut| Stray { area_mm2: cut.area_mm2.max(whole_mm2), ..cut }).or(whole)
    }

    fn may_be_reference(&self, judge: &Judge, things: &[Thing]) -> bool {
        let Stray { look, blob, .. } = *self;
        let is_elsewhere =
            std::ptr::eq(look, &judge.looks[0]) && judge.wanted.at.is_some_and(|pixel| !blob.contains(pixel));
        let filled = blob.area / smallest_box(&blob.outline).1.product();
        let is_solid = blob.roughness < MOST_ROUGHNESS && filled > LEAST_FILL[usize::from(!blob.cut)];
        let rides_along =
            |other: &SegmentedView| other.is_apart_from(look) && other.thumbnail.also_shows(blob, &look.thumbnail);
        let shows = |thing: &Thing| {
            let is_inside = look.viewpoint.project(thing.centre).is_some_and(|pixel| blob.contains(pixel));
            is_inside && look.footprint(blob, thing.centre.z).1 < 2.0 * thing.area_mm2
        };
        is_solid
            && !is_elsewhere
            && [2.0, 6.0].iter().all(|&reach| median(look.thumbnail.contrasts(blob, reach)) > LEAST_CONTRAST)
            && !judge.looks.iter().any(rides_along)
            && !things.iter().any(shows)
    }

    fn standing(&self, stereo: &Stereo, things: &[Thing]) -> Standing {
        /// The heights at which its edge is looked for.
        const LEVELS_MM: std::ops::Range<u8> = 1..40;
        /// The share of its outline that two views must show for them to have a say.
        const LEAST_SHOWN: f64 = 0.15;
        /// The share of that which must match above the bed, or may match on it.
        const LEAST_RAISED: f64 = 0.15;
        const MOST_ON_BED: f64 = 0.3;
        let (viewpoint, relief) = (&self.look.viewpoint, &stereo.relief);
        let middle = self.look.footprint(self.blob, 0.0).0;
        let inner = self.outline().into_iter().map(|point| point.lerp(&middle, 0.3));
        let votes = stereo.views.iter().zip(&stereo.changes).flat_map(|(view, change)| {
            inner.clone().filter_map(|point| change.vote(view.pixel(point)?)).map(f64::from)
        });
        if median(votes) < 0.0 {
            return Standing::OnBed;
        }
        let at = |pixel: Point2, z: f64| relief.at(viewpoint.on_level(pixel, z)?.xy());
        let own_edge = self.blob.outline.iter().copied().filter(|&pixel| viewpoint.lens.contains(pixel, 8.0));
        let shown: Vec<Point2> =
            own_edge.filter(|&pixel| at(pixel, 0.0).is_some_and(|found| found.is_in_view)).collect();
        if (shown.len() as f64) < LEAST_SHOWN * self.blob.outline.len() as f64 {
            return Standing::Unseen;
        }
        let share = |test: &dyn Fn(Point2) -> bool| {
            shown.iter().filter(|&&pixel| test(pixel)).count() as f64 / shown.len() as f64
        };
        let stands_at = |pixel, z: u8| {
            at(pixel, z.into()).is_some_and(|found| found.is_raised() && (found.z_mm - f32::from(z)).abs() < 1.0)
        };
        let is_own = |pixel: Point2| !things.iter().any(|thing| self.borders(thing, pixel));
        let is_raised =
            share(&|pixel| LEVELS_MM.into_iter().any(|z| stands_at(pixel, z)) && is_own(pixel)) > LEAST_RAISED;
        // What is whole but has moved matches at no height at all.
        let has_moved = !self.blob.cut && share(&|pixel| at(pixel, 0.0).is_some_and(Match::is_bed)) < MOST_ON_BED;
        if is_raised || has_moved { Standing::Up } else { Standing::OnBed }
    }

    /// Whether a pixel of its outline lies on that of a whole thing beside it, whose edge it then is.
    fn borders(&self, thing: &Thing, pixel: Point2) -> bool {
        const NEAR_PX: f64 = 12.0;
        let is_beside = |blob: &Blob| {
            self.look.blobs.iter().any(|own| std::ptr::eq(&**own, blob)) && !self.blob.contains(blob.centre)
        };
        let is_near = |blob: &Blob| polygon::signed_distance(&blob.outline, pixel).abs() < NEAR_PX;
        thing.blobs.iter().any(|(_, blob)| is_near(blob) && is_beside(blob))
    }

    pub fn is_cut(&self) -> bool {
        self.blob.cut
    }

    pub fn outline(&self) -> Vec<Point> {
        self.look.laid_at(self.blob, 0.0).iter().rev().map(|place| place.coords.push(0.0).into()).collect()
    }

    /// Whether it is a mat under the reference, or a strip across the picture, as what lies beyond the bed is.
    pub fn is_ground_of(&self, thing: &Thing) -> bool {
        let (size, viewpoint) = (extent(&self.blob.outline), &self.look.viewpoint);
        let is_under = viewpoint.project(thing.centre).is_some_and(|pixel| self.blob.contains(pixel));
        let spans = (0..2).any(|axis| size[axis] > 0.95 * f64::from(viewpoint.lens.image_size[axis]));
        if is_under { thing.area_mm2 > LARGEST_LABEL_MM2 } else { spans }
    }

    /// The rest of a sentence about it.
    pub fn trouble(&self) -> &'static str {
        match self.blob.cut {
            _ if self.standing == Standing::Unseen => {
                "may be a reference or a mark on the bed, and only one view shows it; move it or the views so that two do"
            }
            true => CUT,
            false => {
                "is not where it should be in any other view; check the head positions, and that two views show all of it; a clear thing needs --empty and --top Z"
            }
        }
    }

    pub fn error(&self, more_advice: &str) -> Error {
        let pixel = pixel_text(self.blob.centre);
        Error::refused(format!("the thing at pixel {pixel} {}{more_advice}", self.trouble()))
            .in_file(&self.look.view.name)
    }
}
