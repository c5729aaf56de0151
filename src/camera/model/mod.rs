//! The lens, the mount and the fits that find them.
//!
//! A [`Lens`] turns rays into pixels. With its mount it is a [`Camera`], and a camera at one head
//! position is an [`Eye`], which sees the printer's frame. A [`View`] is a picture with the head
//! position it was taken at. Whole pixel coordinates are pixel centres, as in OpenCV.

pub mod annotate;
mod calibration;
pub mod charuco;
pub mod homography;
pub mod import;
pub mod layout;
pub mod least_squares;
mod lens;
pub mod marker;
pub mod mount;
pub mod picture;
pub mod placing;
pub mod plate;
pub mod saddle;
pub mod sheet;
pub mod silhouette;
pub mod stereo;
pub mod views;

pub use calibration::{Calibration, Camera, Eye, nearest_rotation};
pub use lens::{Distortion, Lens};
pub use picture::Picture;
pub use views::View;
