//! What a camera on the head tells of the bed, as mathematics on plain pictures and without OpenCV.
//!
//! [`camera`] turns points into pixels, and [`rig`] carries it to a view. [`stereo`] matches views for heights,
//! [`edge`] measures edges, and [`boards`] are the printed patterns.
//! Each of the others is one command's work.

pub mod boards;
pub mod calibrate;
pub mod camera;
pub mod edge;
pub mod inspect;
pub mod locate;
pub mod rig;
pub mod scan;
pub mod scara;
pub mod search;
pub mod stereo;
pub mod track;
