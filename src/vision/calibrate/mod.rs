//! Finding the lens and the camera's place on the head.

pub mod crosses;
pub mod guided;
pub mod mount;
pub mod survey;
