//! RepRapFirmware's SCARA arm, `M669 K4`, and the fits that find its six values.

mod camera_fit;
mod config;
pub mod points;
pub mod rounds;
pub mod targets;

pub use config::{Arm, Config, Elbow, Joints};
