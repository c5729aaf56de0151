//! A picture of a job: from above and from two sides, with the bed, the plate and a key.
//!
//! A [`Toolpath`] is the job cut into straight pieces. A [`Preview`] lays out the panels that show it.

mod key;
mod layers;
mod palette;
mod panel;
mod paths;
mod relief;
mod toolpath;

pub use layers::LayerChoice;
pub use palette::Colouring;
pub use toolpath::Toolpath;

use super::canvas::{Canvas, Colour, Label, Paint};
use crate::geometry::{Bounds, Point, Point2, surface::Surface};
use crate::store::bed_map::BedMap;
use crate::{Error, Result};
use palette::Palette;
use panel::{Area, Direction, Panel};
use relief::Relief;
use std::path::Path;
use toolpath::PieceKind;

/// The picture is laid out at this width, and zoomed to the one asked for.
pub const WIDTH: f64 = 1200.0;
const LEFT: f64 = 64.0;
const MAIN_WIDTH: f64 = 800.0;
const KEY_LEFT: f64 = 916.0;
const KEY_WIDTH: f64 = 260.0;
const HEADER: f64 = 104.0;

/// The room under a panel for its numbers, and for the next one's heading.
const BETWEEN: f64 = 58.0;

const BED: Paint = Paint::fill(Colour::WHITE).outlined(Colour::hex(0x9aa5b1), 1.2);
const OFF_BED: Colour = Colour::hex(0xe9ecf0);
const PLATE: Paint = Paint::fill(Colour::hex(0xf8ecd2)).outlined(Colour::hex(0xc29543), 1.6);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Views {
    Top,
    Side,
    Both,
}

/// A photograph of the bed, to lie under the view from above.
#[derive(Debug, Clone)]
pub struct Backdrop {
    /// A JPEG file.
    file: Vec<u8>,
    /// Where its bottom left and top right corners lie.
    corners: [Point2; 2],
}

impl Backdrop {
    pub fn of_scan(path: &Path) -> Result<Self> {
        let scan = crate::store::picture::load(path)?;
        let (min, max) = BedMap::of_scan(path, scan.dimensions().into())?.extent();
        let mut file = Vec::new();
        let encoded = scan.write_with_encoder(image::codecs::jpeg::JpegEncoder::new_with_quality(&mut file, 88));
        encoded.map_err(|error| Error::refused(error).in_file(path.display()))?;
        Ok(Self { file, corners: [min, max] })
    }
}

/// What to show.
#[derive(Debug, Clone)]
pub struct Preview<'a> {
    pub title: String,
    pub subtitle: String,
    pub path: &'a Toolpath,
    /// A job to draw underneath in grey, and its name.
    pub under: Option<(&'a Toolpath, String)>,
    pub bed: Option<Vec<Point2>>,
    /// The outline of each reference, in the printer's frame.
    pub plates: Vec<Vec<Point>>,
    pub surfaces: Vec<Surface>,
    pub backdrop: Option<Backdrop>,
    pub views: Views,
    pub colouring: Colouring,
    pub travel: bool,
    /// Whether the view takes in the whole bed, or only the job and its plate.
    pub whole_bed: bool,
    /// Of a bead or the pen, in millimetres.
    pub line_width: f64,
}

impl Preview<'_> {
    pub fn draw(&self) -> Canvas {
        let palette = Palette::new(self.path, self.colouring);
        let relief = Relief::of(&self.surfaces);
        let bounds = self.bounds(&relief);
        let (panels, key_room) = self.lay_out(&bounds);
        let bottom = panels.iter().map(|panel| panel.area.bottom()).fold(key_room.bottom(), f64::max);
        let mut picture = Canvas::new(WIDTH, bottom + 36.0);
        picture.text([LEFT, 40.0], &shortened(&self.title, 70), Label::new(22.0, Colour::INK).bold());
        picture.text([LEFT, 64.0], &self.subtitle, Label::new(13.5, Colour::MUTED));
        for panel in &panels {
            picture.clipped(panel.area.corner, panel.area.size, |picture| {
                self.draw_setting(picture, panel, &relief);
                paths::draw(picture, panel, self, &palette);
            });
            panel.draw_frame(&mut picture);
        }
        key::draw(&mut picture, key_room, self, &palette, &relief, &panels[0]);
        picture
    }

    /// What the views must take in.
    fn bounds(&self, relief: &Relief<'_>) -> Bounds {
        let mut bounds = self.path.bounds();
        bounds.merge(&relief.bounds);
        self.under.iter().for_each(|(under, _)| bounds.merge(&under.bounds()));
        self.plates.iter().flatten().for_each(|&corner| bounds.include(corner));
        let surround = self.bed.iter().flatten().chain(self.backdrop.iter().flat_map(|backdrop| &backdrop.corners));
        surround.filter(|_| self.whole_bed).for_each(|corner| bounds.include(Point::new(corner.x, corner.y, f64::NAN)));
        // Lifts are worth seeing from the side, but a trip to the top of the frame is not.
        let ceiling = bounds.max.z + 6.0;
        for piece in self.path.pieces.iter().filter(|piece| self.travel && piece.kind == PieceKind::Travel) {
            let z = f64::from(piece.ends[1][2]);
            bounds.include(Point::new(f64::NAN, f64::NAN, if z <= ceiling { z } else { f64::NAN }));
        }
        bounds
    }

    /// The panels, the largest first, and the room that is left for the key.
    fn lay_out(&self, bounds: &Bounds) -> (Vec<Panel>, Area) {
        let size = bounds.max - bounds.min;
        let height_for = |rise: f64, least: f64, most: f64| {
            (MAIN_WIDTH * (rise + 0.1 * size.x) / (1.1 * size.x).max(1e-9)).clamp(least, most).round()
        };
        let area = |left: f64, top: f64, width: f64, height: f64| Area { corner: [left, top], size: [width, height] };
        let main_height = match self.views {
            Views::Side => height_for(size.z, 400.0, 640.0),
            Views::Both => height_for(size.y, 400.0, 560.0),
            Views::Top => height_for(size.y, 400.0, 800.0),
        };
        let main = area(LEFT, HEADER, MAIN_WIDTH, main_height);
        let key = area(KEY_LEFT, HEADER, KEY_WIDTH, main_height);
        let below = main.bottom() + BETWEEN;
        let panels = match self.views {
            Views::Top => vec![Panel::fitting(Direction::Above, main, bounds)],
            Views::Side => {
                let second = area(LEFT, below, MAIN_WIDTH, main_height);
                vec![Panel::fitting(Direction::Front, main, bounds), Panel::fitting(Direction::Right, second, bounds)]
            }
            Views::Both => {
                let top = Panel::fitting(Direction::Above, main, bounds);
                let height = (size.z * top.scale[0] * 1.2).clamp(130.0, 320.0).round();
                let front = Panel::fitting(Direction::Front, area(LEFT, below, MAIN_WIDTH, height), bounds);
                let right = Panel::fitting(Direction::Right, area(KEY_LEFT, below, KEY_WIDTH, height), bounds);
                vec![top, front.in_line_with(&top, bounds), right]
            }
        };
        (panels, key)
    }

    /// The bed, the grid, the plates and the surfaces.
    fn draw_setting(&self, picture: &mut Canvas, panel: &Panel, relief: &Relief<'_>) {
        let above = panel.direction == Direction::Above;
        let on_bed = |corner: &Point2| panel.project([corner.x, corner.y, 0.0]);
        match &self.bed {
            Some(bed) if above => {
                picture.rectangle(panel.area.corner, panel.area.size, Paint::fill(OFF_BED));
                picture.polygon(bed.iter().map(on_bed), BED);
            }
            Some(bed) => {
                let (left, right) =
                    bed.iter().map(on_bed).fold((f64::MAX, f64::MIN), |(l, r), [x, _]| (l.min(x), r.max(x)));
                let level = panel.project([0.0; 3])[1];
                let depth = (panel.area.bottom() - level).max(0.0) + 4.0;
                picture.rectangle(
                    [left, level],
                    [right - left, depth],
                    Paint::fill(OFF_BED).outlined(Colour::MUTED, 1.0),
                );
            }
            None => {}
        }
        panel.draw_grid(picture);
        let backdrop = self.backdrop.as_ref().filter(|_| above);
        if let Some(Backdrop { file, corners }) = backdrop {
            let [[left, bottom], [right, top]] = corners.each_ref().map(on_bed);
            picture.image([left, top], [right - left, bottom - top], file);
        }
        let paint = if backdrop.is_some() { Paint::line(Colour::hex(0x00c2d1), 1.6) } else { PLATE };
        // An uneven thing's outline has no one height to be seen at from the side.
        for plate in self.plates.iter().filter(|plate| above || !relief.tops(plate)) {
            picture.polygon(plate.iter().map(|&corner| panel.project(corner.into())), paint);
        }
        if above && backdrop.is_none() {
            relief.draw_shading(picture, panel);
        }
        relief.draw_lines(picture, panel);
    }
}

/// The end of a text that is too long, which for a path is the part that tells.
fn shortened(text: &str, most: usize) -> String {
    match text.chars().count().checked_sub(most + 1) {
        Some(excess) => std::iter::once('…').chain(text.chars().skip(excess + 2)).collect(),
        None => text.to_owned(),
    }
}
