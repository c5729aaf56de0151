//! Plain chessboards, and the lens that a set of hand-held pictures of one gives.

use super::{failed, grey_mat};
use gplumb::Result;
use gplumb::geometry::homography::Homography;
use gplumb::geometry::{Point2, Vector};
use gplumb::store::picture::Picture;
use gplumb::vision::boards::charuco::Corner;
use gplumb::vision::boards::saddle::{self, Window};
use gplumb::vision::camera::{Distortion, Lens};
use nalgebra::Rotation3;
use opencv::core::{self, Mat, Point2f, Point3f, Size};
use opencv::imgproc;
use opencv::prelude::*;

opencv::not_opencv_branch_5! {
    use opencv::{calib3d as boards, calib3d as calib};
}

opencv::opencv_branch_5! {
    use opencv::{calib, objdetect as boards};
}

/// OpenCV's search is slow and less sure in pictures larger than this.
const SEARCH_WIDTH: f64 = 1300.0;

/// The inner corners, in squares from the first. Empty unless the whole board shows.
pub fn corners(picture: &Picture, [across, down]: [u32; 2]) -> Result<Vec<Corner>> {
    let scale = (SEARCH_WIDTH / f64::from(picture.width().max(picture.height()))).min(1.0);
    if f64::from(picture.width().min(picture.height())) * scale < 32.0 {
        return Ok(Vec::new());
    }
    let mut small = Mat::default();
    let mut found = core::Vector::<Point2f>::new();
    imgproc::resize(&grey_mat(picture)?, &mut small, Size::default(), scale, scale, imgproc::INTER_AREA)
        .map_err(failed)?;
    let options = boards::CALIB_CB_ADAPTIVE_THRESH | boards::CALIB_CB_NORMALIZE_IMAGE | boards::CALIB_CB_FAST_CHECK;
    if !boards::find_chessboard_corners(&small, Size::new(across as i32, down as i32), &mut found, options)
        .map_err(failed)?
    {
        return Ok(Vec::new());
    }
    let place = |(index, pixel): (u32, Point2f)| {
        let full_size = [pixel.x, pixel.y].map(|value| (f64::from(value) + 0.5) / scale - 0.5);
        (Point2::new((index % across).into(), (index / across).into()), Point2::from(full_size))
    };
    let rough: Vec<(Point2, Point2)> = (0..).zip(found).map(place).collect();
    let refine = |&(on_board, _): &(Point2, Point2)| {
        let near: Vec<_> = rough.iter().copied().filter(|other| (other.0 - on_board).amax() < 1.5).collect();
        let window = Window { arm_length: 0.3, arm_half_width: 0.3 };
        Some(Corner { on_board, pixel: saddle::refine(picture, &Homography::fit(&near)?, on_board, window)? })
    };
    let corners: Vec<Corner> = rough.iter().filter_map(refine).collect();
    Ok(if corners.len() * 4 >= rough.len() * 3 { corners } else { Vec::new() })
}

pub struct LensFit {
    pub lens: Lens,
    pub rms_px: f64,
    /// One standard deviation of `fx`, in pixels.
    pub focal_error_px: f64,
    /// For each picture, its error and the board's normal.
    pub pictures: Vec<(f64, Vector)>,
}

pub fn fit_lens(image_size: [u32; 2], pictures: &[&[Corner]]) -> Result<LensFit> {
    let mut on_board = core::Vector::<core::Vector<Point3f>>::new();
    let mut pixels = core::Vector::<core::Vector<Point2f>>::new();
    for corners in pictures {
        on_board.push(
            corners
                .iter()
                .map(|corner| Point3f::new(corner.on_board.x as f32, corner.on_board.y as f32, 0.0))
                .collect(),
        );
        pixels.push(corners.iter().map(|corner| Point2f::new(corner.pixel.x as f32, corner.pixel.y as f32)).collect());
    }
    let [mut matrix, mut distortion, mut lens_errors, mut pose_errors, mut misses] =
        std::array::from_fn(|_| Mat::default());
    let mut turns = core::Vector::<Mat>::new();
    let mut shifts = core::Vector::<Mat>::new();
    let rms_px = calib::calibrate_camera_extended_def(
        &on_board,
        &pixels,
        Size::new(image_size[0] as i32, image_size[1] as i32),
        &mut matrix,
        &mut distortion,
        &mut turns,
        &mut shifts,
        &mut lens_errors,
        &mut pose_errors,
        &mut misses,
    )
    .map_err(failed)?;
    let numbers = |mat: &Mat| mat.data_typed::<f64>().map(<[f64]>::to_vec).map_err(failed);
    let matrix = numbers(&matrix)?;
    let distortion = Distortion::new(&numbers(&distortion)?);
    let normal = |turn: Mat| Ok(Rotation3::new(Vector::from_vec(numbers(&turn)?)) * Vector::z());
    let normals = turns.into_iter().map(normal).collect::<Result<Vec<_>>>()?;
    Ok(LensFit {
        lens: Lens { image_size, fx: matrix[0], fy: matrix[4], cx: matrix[2], cy: matrix[5], distortion },
        rms_px,
        focal_error_px: numbers(&lens_errors)?[0],
        pictures: numbers(&misses)?.into_iter().zip(normals).collect(),
    })
}
