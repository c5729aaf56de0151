//! The pose of a thing from its outline and its top: a rectangle, a disc, a given polygon or a free outline.
//!
//! Two witnesses speak of the top. A sharp edge gives a plane: `segment` offers patches of each picture, `matching`
//! pairs them across the views, `rough` fits the figure to their outlines, and `polish` measures the edge in short
//! sections (`coarse`, `edge`) and fits one solid to all of them (`adjust`), which `belief` judges. Texture gives a
//! `body` with any top. `verdict` holds the two against each other, and `choose` decides which thing is meant.

mod adjust;
mod belief;
mod blob;
mod body;
mod choose;
mod coarse;
mod edge;
mod examine;
mod face;
mod figure;
mod flaw;
mod given;
mod glass;
mod inside;
mod matching;
mod polish;
mod rough;
mod section;
mod segment;
mod shape;
mod sharpness;
mod stray;
mod surface;
mod verdict;

pub use super::placing::{Found, TopFace};
pub use blob::Blob;
pub use choose::RIVAL_SHARE;
pub(super) use figure::extent;
pub use segment::Thumbnail;
pub use verdict::FLAT_MM;

use super::{placing, silhouette};
use crate::geometry::{Point, Point2, Vector2};
use crate::store::picture::Picture;
use crate::store::pose::Outline;
use crate::store::profile::reference::HsvRange;
use crate::vision::camera::views::Entry;
use crate::vision::camera::{Camera, View};
use crate::vision::stereo::Stereo;
use crate::{Error, Result};
use figure::Figure;
use matching::SegmentedView;
use rayon::prelude::*;
use std::sync::Arc;

/// What to look for.
#[derive(Debug, Clone, Default, PartialEq)]
pub enum Shape {
    /// A rectangle, a disc or else the free outline, whichever fits.
    #[default]
    Auto,
    /// The free outline, whatever it looks like.
    Any,
    /// Of any size, with sharp or rounded corners.
    Rectangle,
    /// Of any size.
    Disc,
    /// Of this size, so that one view is enough. A rectangle's sides may come in either order.
    Known(Outline),
}

#[derive(Debug, Clone, Default)]
pub struct Wanted {
    pub shape: Shape,
    /// A pixel of the first view that lies on the reference.
    pub at: Option<Point2>,
    pub colour: Option<HsvRange>,
    /// Every reference in view, instead of the one that is clearly meant.
    pub all: bool,
    /// Whether the reference is known to lie level.
    pub level: bool,
    /// One standard deviation of where the head stops; [`placing::HEAD_ERROR_MM`] if not given.
    pub head_error_mm: Option<f64>,
    /// The height of a flat and level top, if the user knows it.
    pub top_mm: Option<f64>,
    /// Whether the reference may lie at the bed's own level.
    pub sheet: bool,
    /// Whether the user has singled the reference out, by its size, its colour or a pixel, so that an unlikely one counts.
    pub is_described: bool,
    /// Views of the bare bed.
    pub empty: Vec<Entry>,
}

/// A thing that was looked at and not taken.
#[derive(Debug, Clone)]
pub struct Candidate {
    /// In the printer's frame.
    pub outline: Vec<Point>,
    /// Why it lost, as the rest of a sentence about it.
    pub reason: String,
    /// Whether it stands above the bed, as far as could be told.
    pub is_raised: bool,
    /// What was matched of its top.
    pub heights: Vec<Point>,
}

/// All that came of looking.
#[derive(Debug)]
pub struct Survey {
    /// The reference, or with [`Wanted::all`] each one. There is at least one.
    pub found: Result<Vec<Found>>,
    /// Largest first.
    pub passed_over: Vec<Candidate>,
}

impl From<Result<Vec<Found>>> for Survey {
    fn from(found: Result<Vec<Found>>) -> Self {
        Self { found, passed_over: Vec::new() }
    }
}

/// One standard deviation of half a size that the user gives.
const KNOWN_SIZE_ERROR_MM: f64 = 0.03;

/// What is wanted, in the form that the fits use.
#[derive(Debug, Clone)]
struct Target {
    figure: Figure,
    size: Option<[f64; 3]>,
    /// How many turns about its centre give the same frame.
    symmetry: u32,
    level: bool,
    head: HeadError,
}

/// One standard deviation of where the head stood.
#[derive(Debug, Clone, Copy)]
struct HeadError {
    usual_mm: f64,
    /// Once the bed's texture has corrected it.
    left_mm: f64,
}

impl Target {
    /// The figures that a wanted shape may have, the likeliest first. A free outline is none of them.
    fn all(wanted: &Wanted, head: HeadError) -> Vec<Self> {
        let figures = match &wanted.shape {
            Shape::Auto | Shape::Any => vec![(Figure::Rectangle, None), (Figure::Disc, None)],
            Shape::Rectangle => vec![(Figure::Rectangle, None)],
            Shape::Disc => vec![(Figure::Disc, None)],
            Shape::Known(outline) => {
                let (figure, size) = Figure::of(outline);
                vec![(figure, Some(size))]
            }
        };
        figures.into_iter().map(|(figure, size)| Self::new(figure, size, wanted.level, head)).collect()
    }

    fn new(figure: Figure, size: Option<[f64; 3]>, level: bool, head: HeadError) -> Self {
        let repeats = |order: &u32| figure.is_symmetric(&[1.0], std::f64::consts::TAU / f64::from(*order));
        let symmetry = if let Figure::Polygon(_) = figure { (2..=64).rev().find(repeats).unwrap_or(1) } else { 4 };
        Self { figure, size, symmetry, level, head }
    }

    /// How freely a fit may move the tilt (twice), the yaw and the figure's three numbers.
    fn slack(&self, by_known_size: bool) -> [f64; 6] {
        const HELD: f64 = 1e-5;
        let tilt = if self.level { HELD } else { 0.3 };
        let size = if by_known_size { KNOWN_SIZE_ERROR_MM } else { 100.0 };
        match &self.figure {
            Figure::Rectangle => [tilt, tilt, 1.0, size, size, 2.0],
            Figure::Disc => [tilt, tilt, HELD, HELD, HELD, size],
            Figure::Polygon(_) => [tilt, tilt, 1.0, 2.0 * size / self.figure.area(&[1.0]).sqrt(), HELD, HELD],
        }
    }

    fn name(&self) -> &'static str {
        match (&self.figure, self.size) {
            (Figure::Rectangle, None) => "a rectangle",
            (Figure::Rectangle, Some(_)) => "a rectangle of the size given",
            (Figure::Disc, _) => "a disc",
            (Figure::Polygon(_), _) => "of the outline given, this side up",
        }
    }
}

/// Every patch of a picture that may be a thing, largest first. One thing often gives several.
pub fn blobs(picture: &Picture, colour: Option<&HsvRange>) -> Vec<Blob> {
    Thumbnail::new(picture).blobs(None, colour)
}

/// Rough outlines of all that two views show to stand above the bed with texture, whole or not.
pub fn raised_outlines(camera: &Camera, views: [&View; 2]) -> Vec<Vec<Point2>> {
    let stereo = Stereo::new(camera, &views, placing::HEAD_ERROR_MM);
    stereo.iter().flat_map(silhouette::raised).map(|ring| ring.outline()).collect()
}

/// Finds the reference, or with [`Wanted::all`] each one. There is at least one in the result.
pub fn locate(camera: &Camera, views: &[View], wanted: &Wanted) -> Result<Vec<Found>> {
    survey(camera, views, wanted).found
}

/// Like [`locate`], and tells what else was seen.
pub fn survey(camera: &Camera, views: &[View], wanted: &Wanted) -> Survey {
    try_survey(camera, views, wanted).unwrap_or_else(|error| Err(error).into())
}

fn try_survey(camera: &Camera, views: &[View], wanted: &Wanted) -> Result<Survey> {
    placing::check_views(camera, views, wanted.at)?;
    let has_baseline = placing::has_baseline(views.iter().map(|view| view.head));
    if !has_baseline && !matches!(wanted.shape, Shape::Known(_)) {
        return Err(Error::refused(
            "a reference of unknown size needs two views, taken about 30 mm apart; take another, or give --size",
        ));
    }
    let head_error_mm = wanted.head_error_mm.unwrap_or(placing::HEAD_ERROR_MM);
    let matched = placing::spread_out((0..views.len()).collect(), |view| views[view].head);
    let match_views = || {
        let views: Vec<&View> = matched.iter().map(|&view| &views[view]).collect();
        let stereo = has_baseline.then(|| Stereo::new(camera, &views, head_error_mm)).flatten();
        stereo.map(|stereo| stereo.with_bare_bed(camera, &wanted.empty)).transpose()
    };
    let (stereo, mut looks) = rayon::join(match_views, || looks(camera, views, wanted));
    let stereo = stereo?;
    if let Some(stereo) = &stereo {
        let correct = |(view, look): (usize, &mut SegmentedView)| {
            let place = matched.iter().position(|&index| index == view);
            look.viewpoint =
                look.viewpoint.moved(place.map_or(Vector2::zeros(), |place| stereo.slips[place]).push(0.0));
            let changed =
                place.and_then(|place| stereo.changes.get(place)).map(|change| look.thumbnail.changed_blobs(change));
            let is_wanted = |blob: &Blob| wanted.colour.is_none_or(|range| range.contains(blob.colour));
            look.blobs.extend(changed.into_iter().flatten().filter(is_wanted).map(Arc::new));
        };
        looks.par_iter_mut().enumerate().for_each(correct);
    }
    let head = HeadError {
        usual_mm: head_error_mm,
        left_mm: stereo.as_ref().map_or(head_error_mm, |stereo| stereo.head_error_mm),
    };
    let targets = Target::all(wanted, head);
    let judge = verdict::Judge::new(&looks, stereo.as_ref(), wanted, &targets);
    Ok(choose::Chooser { camera, judge: &judge }.choose())
}

fn looks<'a>(camera: &Camera, views: &'a [View], wanted: &Wanted) -> Vec<SegmentedView<'a>> {
    let thumbnails: Vec<Thumbnail> = views.par_iter().map(|view| Thumbnail::new(&view.picture)).collect();
    let pointed_at = wanted.at.and_then(|pixel| thumbnails[0].colour_at(pixel));
    let look = |(view, thumbnail): (&'a View, Thumbnail)| {
        let blobs = thumbnail.blobs(pointed_at, wanted.colour.as_ref()).into_iter().map(Arc::new).collect();
        SegmentedView { view, viewpoint: camera.at(view.head), ceiling_mm: camera.ceiling(view.head), blobs, thumbnail }
    };
    views.par_iter().zip(thumbnails).map(look).collect()
}
