//! The sheet: its marks, and the turn that levels it.

use gplumb::draw::{tones::Tones, trace};
use gplumb::geometry::raster::{self, Connectivity, Patch};
use gplumb::geometry::{Point2, Vector2};
use gplumb::store::picture::Picture;
use gplumb::{Error, Result};
use nalgebra::Rotation2;

/// The box round a mark on the levelled page, in pixels with Y down.
#[derive(Debug, Clone, Copy)]
pub struct Mark {
    pub centre: Point2,
    pub size: Vector2,
}

pub struct Page {
    /// Only the marks that are small enough to be letters.
    tones: Tones,
    /// The pixels of each mark that is about the size of a letter.
    marks: Vec<Vec<Point2>>,
    /// How far the sheet is turned anticlockwise, in radians.
    pub turn: f64,
}

impl Page {
    pub fn of(picture: &Picture) -> Result<Self> {
        let mut tones = Tones::of(picture, usize::MAX);
        tones.blur(0.5);
        tones.clear_surround(4);
        tones.even_light(tones.width().max(tones.height()) / 16);
        erase_rules(&mut tones);
        let level = trace::level(&tones).ok_or_else(|| Error::refused("nothing is printed on what the scan shows"))?;
        let marks = marks(&tones, level);
        let side = |mark: &Patch| Mark::round(pixels_of(mark)).size.max();
        let usual = median(marks.iter().map(side).filter(|&side| side > 5.0)).unwrap_or(0.0);
        let (small, large): (Vec<_>, Vec<_>) = marks.into_iter().partition(|mark| side(mark) < 3.0 * usual);
        let letters =
            small.iter().filter(|mark| side(mark) > 0.4 * usual).map(|mark| pixels_of(mark).collect()).collect();
        let ink = tones.paper_and_ink()[1];
        // Pictures and long lines would be read as letters.
        for &pixel in large.iter().flat_map(|mark| &mark.cells) {
            tones.darkness.around(pixel).for_each(|near| tones.darkness[near] = 0.0);
        }
        tones.darkness = tones.darkness.map(|value| (1.15 * value / ink - 0.15).clamp(0.0, 1.0));
        let mut page = Self { tones, marks: letters, turn: 0.0 };
        page.turn = page.sharpest_turn(usual);
        Ok(page)
    }

    /// The turn at which the letters fall into the sharpest rows.
    fn sharpest_turn(&self, letter_size: f64) -> f64 {
        let centres: Vec<Point2> = self.letters().iter().map(|letter| letter.centre).collect();
        let sharpness = |turn: f64| {
            let mut heights: Vec<f64> =
                centres.iter().map(|centre| (Rotation2::new(turn) * centre).y / letter_size).collect();
            heights.sort_by(f64::total_cmp);
            let close_to = |at: usize| {
                heights[at..].iter().map(|y| 0.2 - (y - heights[at])).take_while(|&near| near > 0.0).sum::<f64>()
            };
            (0..heights.len()).map(close_to).sum::<f64>()
        };
        let turns = (-450..450).map(|tenths| (f64::from(tenths) / 10.0).to_radians());
        turns.map(|turn| (sharpness(turn), turn)).max_by(|a, b| a.0.total_cmp(&b.0)).map_or(0.0, |best| best.1)
    }

    pub fn letters(&self) -> Vec<Mark> {
        let level = Rotation2::new(self.turn);
        self.marks.iter().map(|pixels| Mark::round(pixels.iter().map(|pixel| level * pixel))).collect()
    }

    /// Where a place on the levelled page is in the picture.
    pub fn to_pixel(&self, place: Point2) -> Point2 {
        Rotation2::new(-self.turn) * place
    }

    /// The grey at a place on the levelled page.
    pub fn grey(&self, place: Point2) -> u8 {
        (255.0 * (1.0 - self.tones.darkness.linear_extended(self.to_pixel(place)))) as u8
    }
}

impl Mark {
    pub fn round(points: impl Iterator<Item = Point2>) -> Self {
        let far = Point2::new(f64::MAX, f64::MAX);
        let (min, max) = points.fold((far, -far), |(min, max), point| (min.inf(&point), max.sup(&point)));
        Self { centre: nalgebra::center(&min, &max), size: (max - min).add_scalar(1.0) }
    }
}

pub fn median(values: impl Iterator<Item = f64>) -> Option<f64> {
    let mut values: Vec<f64> = values.collect();
    values.sort_by(f64::total_cmp);
    values.get(values.len() / 2).copied()
}

/// Each connected patch of ink.
fn marks(tones: &Tones, level: f32) -> Vec<Patch> {
    tones.ink(level).patches_by(Connectivity::SidesAndCorners)
}

/// Erases boxes and a ruled grid. They are looked for at a faint level, at which thin rules are still in one piece.
fn erase_rules(tones: &mut Tones) {
    let [paper, ink] = tones.paper_and_ink();
    let extent = |mark: &Patch| Mark::round(pixels_of(mark)).size.min();
    let least = tones.width().min(tones.height()) as f64 / 8.0;
    for rules in marks(tones, paper + 0.2 * (ink - paper)).into_iter().filter(|mark| extent(mark) > least) {
        rules.cells.into_iter().for_each(|pixel| tones.darkness[pixel] = paper);
    }
}

fn pixels_of(mark: &Patch) -> impl Iterator<Item = Point2> + '_ {
    mark.cells.iter().copied().map(raster::centre)
}
