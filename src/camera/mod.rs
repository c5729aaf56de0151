//! Camera geometry and calibration, without OpenCV.

pub mod model;
pub mod rig;
pub mod track;
