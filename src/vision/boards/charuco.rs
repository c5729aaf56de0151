//! ChArUco boards: a chessboard with a marker in each white square.
//!
//! The board's frame has its origin at the pattern's top left outer corner, x right and y down the page. The corners
//! are found here from the markers, since OpenCV 4.6 puts its own half a pixel off.

use super::marker::{Dictionary, Marker};
use super::saddle::{self, Window};
use crate::geometry::homography::Homography;
use crate::geometry::least_squares::median;
use crate::geometry::{Point2, Vector2};
use crate::store::picture::Picture;
use crate::{Error, Result};

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Board {
    /// Squares across and down.
    pub squares: [u32; 2],
    pub square_mm: f64,
    pub marker_mm: f64,
    pub dictionary: Dictionary,
}

/// A point of a flat target, and where a picture shows it.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Corner {
    pub on_board: Point2,
    pub pixel: Point2,
}

impl Default for Board {
    fn default() -> Self {
        Self { squares: [9, 7], square_mm: 10.0, marker_mm: 7.5, dictionary: Dictionary::default() }
    }
}

impl Board {
    pub fn validate(&self) -> Result<()> {
        let [across, down] = self.squares;
        if self.squares.iter().any(|count| !(3..=100).contains(count)) {
            return Err(Error::usage("a ChArUco board has 3 to 100 squares each way"));
        }
        if !(self.marker_mm >= 0.3 * self.square_mm && self.marker_mm <= 0.95 * self.square_mm) {
            return Err(Error::usage("a marker's side must be 30% to 95% of a square's; check --marker and --square"));
        }
        if across * down / 2 > self.dictionary.count() {
            let needed = across * down / 2;
            let name = self.dictionary;
            return Err(Error::usage(format!(
                "a {across}x{down} board needs {needed} markers, more than {name} has; choose a larger --dictionary"
            )));
        }
        Ok(())
    }

    pub fn size_mm(&self) -> Vector2 {
        Vector2::from(self.squares.map(f64::from)) * self.square_mm
    }

    /// The column and row of each marker's square, in the order of their ids. The top left square is black.
    pub fn marker_squares(&self) -> Vec<[u32; 2]> {
        self.squares_of_parity(1)
    }

    fn squares_of_parity(&self, parity: u32) -> Vec<[u32; 2]> {
        let all = (0..self.squares[1]).flat_map(|row| (0..self.squares[0]).map(move |column| [column, row]));
        all.filter(|[column, row]| (column + row) % 2 == parity).collect()
    }

    /// The corners of the marker in this square, in the order of [`Marker::corners`].
    pub fn marker_corners(&self, square: [u32; 2]) -> [Point2; 4] {
        let centre = Point2::from(square.map(|index| (f64::from(index) + 0.5) * self.square_mm));
        [[-0.5, -0.5], [0.5, -0.5], [0.5, 0.5], [-0.5, 0.5]].map(|way| centre + Vector2::from(way) * self.marker_mm)
    }

    /// The inner corners that the picture shows, given the markers found in it.
    pub fn corners(&self, picture: &Picture, markers: &[Marker]) -> Vec<Corner> {
        let corners = self.corners_with(picture, markers, &self.marker_squares());
        if self.squares[1] % 2 == 1 {
            return corners;
        }
        // OpenCV before 4.6 began a board with an even number of rows with a white square.
        let older = self.corners_with(picture, markers, &self.squares_of_parity(0));
        if older.len() > corners.len() { older } else { corners }
    }

    fn corners_with(&self, picture: &Picture, markers: &[Marker], squares: &[[u32; 2]]) -> Vec<Corner> {
        let placed: Vec<([u32; 2], &Marker)> =
            markers.iter().filter_map(|marker| Some((*squares.get(marker.id as usize)?, marker))).collect();
        let gap = (self.square_mm - self.marker_mm) / 2.0;
        let window = Window { arm_length: 0.4 * self.square_mm, arm_half_width: gap };
        let inner = (1..self.squares[1]).flat_map(|row| (1..self.squares[0]).map(move |column| [column, row]));
        let find = |corner: [u32; 2]| {
            let on_board = Point2::from(corner.map(|index| f64::from(index) * self.square_mm));
            let pixel = saddle::refine(picture, &self.map_near(corner, &placed)?, on_board, window)?;
            Some(Corner { on_board, pixel })
        };
        inner.filter_map(find).collect()
    }

    /// The map to the picture by the markers within two squares of a corner, if they agree on one.
    fn map_near(&self, corner: [u32; 2], placed: &[([u32; 2], &Marker)]) -> Option<Homography> {
        let is_near =
            |square: [u32; 2]| (0..2).all(|axis| square[axis] + 2 >= corner[axis] && square[axis] < corner[axis] + 2);
        let near = placed.iter().filter(|(square, _)| is_near(*square));
        let pairs: Vec<_> =
            near.flat_map(|(square, marker)| self.marker_corners(*square).into_iter().zip(marker.corners)).collect();
        let map = Homography::fit(&pairs).filter(|_| pairs.len() >= 8)?;
        let miss = median(pairs.iter().map(|&(on_board, pixel)| (map.map(on_board) - pixel).norm()));
        (miss < 1.0 + 0.04 * (pairs[0].1 - pairs[1].1).norm()).then_some(map)
    }
}
