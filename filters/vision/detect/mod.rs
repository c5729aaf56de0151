//! Finding things in pictures: the calls to OpenCV that the commands share.

pub mod aruco;
pub mod chessboard;
pub mod flags;

use gplumb::store::picture::{self, Picture};
use gplumb::vision::boards::charuco::{Board, Corner};
use gplumb::vision::boards::marker::{self, Dictionary, Marker};
use gplumb::{Error, Result};
use opencv::core::{Mat, Vec3b};
use opencv::prelude::*;

/// For `map_err` on a call to OpenCV.
pub fn failed(error: opencv::Error) -> Error {
    Error::refused(format!("OpenCV failed: {}", error.message.trim()))
}

/// The picture's brightness, as OpenCV takes it.
pub fn grey_mat(picture: &Picture) -> Result<Mat> {
    let grey = picture::grey(picture);
    let borrowed = Mat::new_rows_cols_with_data(grey.height() as i32, grey.width() as i32, grey.as_raw());
    borrowed.and_then(|mat| mat.try_clone()).map_err(failed)
}

/// A frame as OpenCV's cameras give it: blue, green and red bytes.
pub fn from_bgr(frame: &Mat) -> Result<Picture> {
    let frame = frame.try_clone().map_err(failed)?;
    let pixels = frame.data_typed::<Vec3b>().map_err(failed)?;
    let bytes = pixels.iter().flat_map(|pixel| [pixel[2], pixel[1], pixel[0]]).collect();
    Picture::from_vec(frame.cols() as u32, frame.rows() as u32, bytes).ok_or_else(|| Error::refused("an empty frame"))
}

/// The markers in a picture, with their corners to about a pixel.
pub fn rough_markers(picture: &Picture, dictionary: Dictionary) -> Result<Vec<Marker>> {
    aruco::detect(&grey_mat(picture)?, dictionary)
}

/// The markers in a picture, with sub-pixel corners. One whose edges cannot be measured is left out.
pub fn markers(picture: &Picture, dictionary: Dictionary) -> Result<Vec<Marker>> {
    marker::measured(picture, dictionary, rough_markers)
}

/// The inner corners of a ChArUco board in a picture.
pub fn charuco_corners(picture: &Picture, board: &Board) -> Result<Vec<Corner>> {
    Ok(board.corners(picture, &rough_markers(picture, board.dictionary)?))
}

/// A marker's cells inside its border, row by row, for the renderer.
pub fn marker_bits(dictionary: &str, id: u32) -> Result<Vec<bool>> {
    let cells = aruco::cells(dictionary.parse().map_err(Error::refused)?, id)?;
    let inner = 1..cells.len() - 1;
    Ok(cells[inner.clone()].iter().flat_map(|row| row[inner.clone()].to_vec()).collect())
}
