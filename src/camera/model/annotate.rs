//! The views with what was found drawn on them, for a person to check.

use super::placing::Found;
use super::{Camera, Eye, Picture, View};
use crate::geometry::{Point, Point2, Vector, polygon};
use image::{GenericImage, Rgb};

const OUTLINE: [u8; 3] = [255, 0, 255];
const AXES: [[u8; 3]; 3] = [[255, 40, 40], [40, 255, 40], [60, 140, 255]];
const MOST_VIEWS: usize = 12;

/// The views one above the other, with each outline in magenta and its X, Y and Z axes in red, green and blue.
pub fn draw(camera: &Camera, views: &[View], found: &[Found]) -> Picture {
    let views = &views[..views.len().min(MOST_VIEWS)];
    let width = views.iter().map(|view| view.picture.width()).max().unwrap_or(1);
    let (mut sheet, mut top) = (Picture::new(width, views.iter().map(|view| view.picture.height()).sum()), 0);
    for view in views {
        let mut canvas = Canvas { picture: view.picture.clone(), eye: camera.at(view.head) };
        found.iter().for_each(|found| canvas.reference(found));
        // The sheet was made to hold it.
        let _ = sheet.copy_from(&canvas.picture, 0, top);
        top += view.picture.height();
    }
    sheet
}

struct Canvas {
    picture: Picture,
    eye: Eye,
}

impl Canvas {
    fn reference(&mut self, found: &Found) {
        let corners = found.outline.as_ref().map(|outline| outline.corners()).unwrap_or_default();
        let lift = |corner: Point2| found.to_printer * Point::new(corner.x, corner.y, 0.0);
        let pen = (f64::from(self.picture.width()) / 1280.0).max(0.8);
        for (from, to) in polygon::edges(&corners) {
            self.line(lift(from), lift(to), pen, OUTLINE);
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
        let pixels_per_mm = self.eye.lens.fx / self.eye.to_camera(from).z.max(1.0);
        let pieces = ((to - from).norm() * pixels_per_mm * 2.0).clamp(1.0, 20_000.0) as u32;
        for piece in 0..=pieces {
            if let Some(pixel) = self.eye.sees(from + (to - from) * (f64::from(piece) / f64::from(pieces))) {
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
