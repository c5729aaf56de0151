//! The pose of a flat thing from its outline: a rectangle, a disc or a given polygon.
//!
//! `segment` offers patches of each picture and `matching` pairs them across the views. `rough` fits the figure to
//! their outlines. `polish` then measures the edge in short sections (`coarse`, `edge`), telling the top face from
//! the side wall, and fits one solid to all of them (`adjust`). `examine` judges that fit, and `choose` decides which
//! thing is meant.

mod adjust;
mod blob;
mod choose;
mod coarse;
mod edge;
mod examine;
mod figure;
mod matching;
mod polish;
mod rough;
mod section;
mod segment;

pub use super::placing::Found;
pub use blob::Blob;
pub use choose::{FLAT_MM, RIVAL_SHARE};
pub(super) use figure::extent;
pub use segment::Sketch;

use super::{Camera, Picture, View, placing};
use crate::geometry::Point2;
use crate::store::pose::Outline;
use crate::store::profile::reference::HsvRange;
use crate::{Error, Result};
use figure::Figure;
use rayon::prelude::*;

/// What to look for.
#[derive(Debug, Clone, Default, PartialEq)]
pub enum Shape {
    /// Of any size, with sharp or rounded corners.
    #[default]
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
    head_error_mm: f64,
}

impl Target {
    fn new(wanted: &Wanted) -> Self {
        let (figure, size) = match &wanted.shape {
            Shape::Rectangle => (Figure::Rectangle, None),
            Shape::Disc => (Figure::Disc, None),
            Shape::Known(outline) => {
                let (figure, size) = Figure::of(outline);
                (figure, Some(size))
            }
        };
        let repeats = |order: &u32| figure.is_symmetric(&[1.0], std::f64::consts::TAU / f64::from(*order));
        let symmetry = if let Figure::Polygon(_) = figure { (2..=64).rev().find(repeats).unwrap_or(1) } else { 4 };
        let head_error_mm = wanted.head_error_mm.unwrap_or(placing::HEAD_ERROR_MM);
        Self { figure, size, symmetry, level: wanted.level, head_error_mm }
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
    Sketch::new(picture).blobs(None, colour)
}

/// Finds the reference, or with [`Wanted::all`] each one. There is at least one in the result.
pub fn locate(camera: &Camera, views: &[View], wanted: &Wanted) -> Result<Vec<Found>> {
    placing::check_views(camera, views, wanted.at)?;
    let target = Target::new(wanted);
    if target.size.is_none() && !placing::has_baseline(views.iter().map(|view| view.head)) {
        return Err(Error::refused(
            "a reference of unknown size needs two views, taken about 30 mm apart; take another, or give --size",
        ));
    }
    let sketches: Vec<Sketch> = views.par_iter().map(|view| Sketch::new(&view.picture)).collect();
    let pointed_at = wanted.at.and_then(|pixel| sketches[0].colour_at(pixel));
    let look = |(view, sketch)| {
        let (view, sketch): (&View, Sketch) = (view, sketch);
        matching::Look {
            view,
            eye: camera.at(view.head),
            blobs: sketch.blobs(pointed_at, wanted.colour.as_ref()),
            sketch,
        }
    };
    let looks: Vec<_> = views.par_iter().zip(sketches).map(look).collect();
    choose::Chooser { camera, looks: &looks, wanted, target: &target }.choose()
}
