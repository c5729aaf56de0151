//! The camera: its lens, its place on the head, and the views that it takes.
//!
//! A [`Lens`] turns rays into pixels. With its mount it is a [`Camera`], and a camera at one head
//! position is a [`Viewpoint`], which sees the printer's frame. A [`View`] is a picture with the head
//! position it was taken at. Whole pixel coordinates are pixel centres, as in OpenCV.

pub(super) mod blocks;
mod calibration;
pub mod import;
mod lens;
pub mod views;

pub use calibration::{Calibration, Camera, Viewpoint, nearest_rotation};
pub use lens::{Distortion, Lens};
pub use views::View;
