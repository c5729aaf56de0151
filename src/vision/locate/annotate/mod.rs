//! The views with what was found drawn on them, for a person to check.

mod legend;

use super::placing::{Found, TopFace};
use super::plate::{Candidate, Survey};
use crate::Result;
use crate::geometry::order::SortByNumber;
use crate::geometry::{Point, Point2, Vector};
use crate::store::picture::Picture;
use crate::vision::camera::{Camera, View, Viewpoint};
use image::{Rgb, imageops};
use legend::{HeightScale, Legend};

const OUTLINE: [u8; 3] = [255, 0, 255];
const PASSED_OVER: [u8; 3] = [0, 230, 255];
const AXES: [[u8; 3]; 3] = [[255, 40, 40], [40, 255, 40], [60, 140, 255]];
/// Beyond these, a view is only drawn if it shows a reference that no other does.
const USUAL_VIEWS: usize = 6;
const MOST_CANDIDATES: usize = 12;

/// The views one above the other. Each reference has its outline in magenta and its X, Y and Z axes in red, green and
/// blue. Measured heights are coloured dots, and what was passed over is numbered, with the reasons in a key below.
pub fn draw(camera: &Camera, views: &[View], survey: &Survey) -> Result<Picture> {
    let found = survey.found.as_deref().unwrap_or_default();
    let is_of_interest = |candidate: &&Candidate| candidate.is_raised || found.is_empty();
    let mut candidates: Vec<&Candidate> = survey.passed_over.iter().filter(is_of_interest).collect();
    candidates.sort_greatest_first(|candidate| f64::from(candidate.is_raised));
    candidates.truncate(MOST_CANDIDATES);
    let measured = found.iter().filter(|found| matches!(found.top, TopFace::Measured { .. })).flat_map(Found::heights);
    let heights: Vec<Point> =
        measured.chain(candidates.iter().flat_map(|candidate| candidate.heights.clone())).collect();
    let scale = HeightScale::of(&heights);
    let views = shown(camera, views, found);
    let width = views.iter().map(|view| view.picture.width()).max().unwrap_or(1);
    let legend = Legend::new(width, survey.found.as_ref().err(), &candidates, scale)?;
    let mut sheet =
        Picture::new(width, views.iter().map(|view| view.picture.height()).sum::<u32>() + legend.key.height());
    let mut top = 0;
    for view in views {
        let pen = (f64::from(view.picture.width()) / 1280.0).max(0.8);
        let mut canvas = Canvas { picture: view.picture.clone(), viewpoint: camera.at(view.head), pen };
        if let Some(scale) = scale {
            heights.iter().for_each(|&node| canvas.node(node, scale.colour(node.z).0));
        }
        candidates.iter().zip(&legend.tags).for_each(|(candidate, tag)| canvas.candidate(candidate, tag));
        found.iter().for_each(|found| canvas.reference(found));
        imageops::replace(&mut sheet, &canvas.picture, 0, top);
        top += i64::from(view.picture.height());
    }
    imageops::replace(&mut sheet, &legend.key, 0, top);
    Ok(sheet)
}

fn shown<'a>(camera: &Camera, views: &'a [View], found: &[Found]) -> Vec<&'a View> {
    let shows =
        |view: &View, found: &Found| found.corners().iter().all(|&corner| camera.at(view.head).sees(corner).is_some());
    let mut shown: Vec<&View> = views.iter().take(USUAL_VIEWS).collect();
    for found in found {
        if !shown.iter().any(|view| shows(view, found)) {
            shown.extend(views.iter().find(|view| shows(view, found)));
        }
    }
    shown
}

struct Canvas {
    picture: Picture,
    viewpoint: Viewpoint,
    /// The radius of a thin line, in pixels.
    pen: f64,
}

impl Canvas {
    fn outline(&mut self, corners: &[Point], colour: [u8; 3]) {
        for (&from, &to) in corners.iter().zip(corners.iter().cycle().skip(1)) {
            self.line(from, to, self.pen, colour);
        }
    }

    fn node(&mut self, node: Point, colour: [u8; 3]) {
        if let Some(pixel) = self.viewpoint.sees(node) {
            self.dot(pixel, 2.2 * self.pen, colour);
        }
    }

    /// Its number goes by the highest point of its outline in the picture.
    fn candidate(&mut self, candidate: &Candidate, tag: &Picture) {
        self.outline(&candidate.outline, PASSED_OVER);
        let pixels = candidate.outline.iter().filter_map(|&point| self.viewpoint.sees(point));
        if let Some(pixel) = pixels.min_by(|a, b| a.y.total_cmp(&b.y)) {
            imageops::replace(&mut self.picture, tag, pixel.x as i64 - i64::from(tag.width() / 2), pixel.y as i64);
        }
    }

    fn reference(&mut self, found: &Found) {
        let pen = self.pen;
        if found.outline.is_some() {
            self.outline(&found.corners(), OUTLINE);
        }
        let length = 0.35 * found.size_mm[0].min(found.size_mm[1]);
        // Black goes under each axis, so that it shows on a plate of its own colour.
        for (radius, colours) in [(2.6 * pen, [[0; 3]; 3]), (1.5 * pen, AXES)] {
            for (axis, colour) in colours.into_iter().enumerate() {
                self.line(
                    found.origin(),
                    found.origin() + found.to_printer * Vector::ith(axis, length),
                    radius,
                    colour,
                );
            }
        }
    }

    /// Drawn in short pieces, since the lens bends it.
    fn line(&mut self, from: Point, to: Point, radius: f64, colour: [u8; 3]) {
        let pixels_per_mm = self.viewpoint.lens.fx / self.viewpoint.to_camera(from).z.max(1.0);
        let pieces = ((to - from).norm() * pixels_per_mm * 2.0).clamp(1.0, 20_000.0) as u32;
        for piece in 0..=pieces {
            if let Some(pixel) = self.viewpoint.sees(from + (to - from) * (f64::from(piece) / f64::from(pieces))) {
                self.dot(pixel, radius, colour);
            }
        }
    }

    fn dot(&mut self, centre: Point2, radius: f64, colour: [u8; 3]) {
        let span = |middle: f64| (middle - radius).ceil() as u32..=(middle + radius) as u32;
        for (x, y) in span(centre.y).flat_map(|y| span(centre.x).map(move |x| (x, y))) {
            let is_covered = (Point2::new(x.into(), y.into()) - centre).norm() <= radius;
            if let Some(pixel) = self.picture.get_pixel_mut_checked(x, y).filter(|_| is_covered) {
                *pixel = Rgb(colour);
            }
        }
    }
}
