//! Printable targets, true to scale. Positions are millimetres from the page's top left corner.

mod formats;

use super::charuco::Board;
use super::marker::Dictionary;
use crate::geometry::{Point2, Vector2};
use crate::vision::locate::layout::Layout;
use crate::{Error, Result};

/// Given a dictionary and an id, a marker's cells row by row with its border; true is white.
pub type Cells<'a> = &'a dyn Fn(Dictionary, u32) -> Result<Vec<Vec<bool>>>;

/// What office printers cannot reach.
const MARGIN_MM: f64 = 10.0;
/// The strip at the foot of the page for the ruler and the caption.
const FOOT_MM: f64 = 30.0;
const RULER_MM: f64 = 100.0;
const TEXT_MM: f64 = 3.0;

/// Black boxes and lines of text on a white page.
#[derive(Debug, Clone)]
pub struct Sheet {
    page: Vector2,
    /// Each box's top left corner and size.
    boxes: Vec<(Point2, Vector2)>,
    /// The left end of each text's baseline. The texts are plain ASCII made here, never a user's.
    labels: Vec<(Point2, String)>,
}

impl Sheet {
    /// A page, turned if need be, with the place of a pattern of this size on it.
    fn holding(pattern: Vector2, paper: [f64; 2], caption: String) -> Result<(Self, Point2)> {
        let needed = Vector2::new(pattern.x.max(140.0), pattern.y + FOOT_MM) + Vector2::repeat(2.0 * MARGIN_MM);
        let mut pages = [Vector2::new(paper[0], paper[1]), Vector2::new(paper[1], paper[0])].into_iter();
        let page = pages.find(|page| page.x >= needed.x && page.y >= needed.y).ok_or_else(|| {
            Error::refused(format!(
                "the sheet needs {:.0} by {:.0} mm, more than the paper has; make it smaller, or choose a larger --paper",
                needed.x, needed.y
            ))
        })?;
        let mut sheet = Self { page, boxes: Vec::new(), labels: Vec::new() };
        let corner = Point2::from((page - pattern - Vector2::y() * FOOT_MM) / 2.0);
        let foot = Point2::new((page.x - 140.0) / 2.0, (corner.y + pattern.y + 40.0).min(page.y - MARGIN_MM - 12.0));
        sheet.boxes.push((foot, Vector2::new(RULER_MM, 0.2)));
        for tick in 0..=10 {
            sheet
                .boxes
                .push((foot + Vector2::new(f64::from(tick) * RULER_MM / 10.0 - 0.1, -2.0), Vector2::new(0.2, 2.0)));
        }
        sheet.labels.push((
            foot + Vector2::y() * 5.0,
            format!("Print at 100%, not fitted to the page. This ruler is {RULER_MM} mm long."),
        ));
        sheet.labels.push((foot + Vector2::y() * 10.0, caption));
        Ok((sheet, corner))
    }

    pub fn charuco(board: &Board, paper: [f64; 2], cells: Cells<'_>) -> Result<Self> {
        let Board { squares: [across, down], square_mm, marker_mm, dictionary } = *board;
        let caption = format!(
            "vision calibrate --charuco {across}x{down} --square {square_mm} --marker {marker_mm} --dictionary {dictionary}"
        );
        let (mut sheet, corner) = Self::holding(board.size_mm() + Vector2::y() * 16.0, paper, caption)?;
        let corner = corner + Vector2::y() * 16.0;
        sheet.squares(corner, board.squares, square_mm);
        for (id, square) in (0..).zip(board.marker_squares()) {
            sheet.marker(corner + board.marker_corners(square)[0].coords, marker_mm, &cells(dictionary, id)?);
        }
        sheet.boxes.push((corner + Vector2::new(-0.1, -11.0), Vector2::new(0.2, 8.0)));
        sheet.labels.push((corner + Vector2::new(-0.3, -12.5), "Touch the corner below this line".into()));
        Ok(sheet)
    }

    /// `corners` counts the inner ones, as OpenCV does.
    pub fn chessboard(corners: [u32; 2], square_mm: f64, paper: [f64; 2]) -> Result<Self> {
        let squares = corners.map(|count| count + 1);
        let caption = format!("vision lens --chessboard {}x{} --square {square_mm}", corners[0], corners[1]);
        let (mut sheet, corner) = Self::holding(Vector2::from(squares.map(f64::from)) * square_mm, paper, caption)?;
        sheet.squares(corner, squares, square_mm);
        Ok(sheet)
    }

    /// The markers with +X to the right and +Y up the page, and a cross at the origin if it lies clear among them.
    pub fn markers(layout: &Layout, paper: [f64; 2], cells: Cells<'_>) -> Result<Self> {
        let (low, high) = layout.bounds();
        let caption = format!(
            "vision locate --markers LAYOUT.csv --dictionary {}; +X is to the right, +Y is up",
            layout.dictionary
        );
        let (mut sheet, corner) = Self::holding(high - low, paper, caption)?;
        let on_page = |point: Point2| corner + Vector2::new(point.x - low.x, high.y - point.y);
        for placed in &layout.markers {
            sheet.marker(on_page(placed.corners()[0]), placed.side, &cells(layout.dictionary, placed.id)?);
        }
        let is_clear = layout.markers.iter().all(|placed| placed.centre.coords.amax() > 0.7 * placed.side + 2.0);
        if is_clear && low.coords.max() < 0.0 && high.coords.min() > 0.0 {
            let arms = [Vector2::new(4.0, 0.15), Vector2::new(0.15, 4.0)];
            sheet.boxes.extend(arms.map(|size| (on_page(Point2::origin()) - size / 2.0, size)));
        }
        Ok(sheet)
    }

    fn squares(&mut self, corner: Point2, [across, down]: [u32; 2], side: f64) {
        for row in 0..down {
            let black = (row % 2..across).step_by(2).map(|column| Vector2::new(column.into(), row.into()));
            self.boxes.extend(black.map(|square| (corner + square * side, Vector2::repeat(side))));
        }
    }

    fn marker(&mut self, corner: Point2, side: f64, cells: &[Vec<bool>]) {
        let cell = side / cells.len() as f64;
        for (row, cells) in cells.iter().enumerate() {
            let mut at = corner + Vector2::y() * cell * row as f64;
            for run in cells.chunk_by(|a, b| a == b) {
                let width = cell * run.len() as f64;
                if !run[0] {
                    self.boxes.push((at, Vector2::new(width, cell)));
                }
                at.x += width;
            }
        }
    }
}
