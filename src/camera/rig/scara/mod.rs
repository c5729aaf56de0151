//! RepRapFirmware's SCARA arm, `M669 K4`, and the fits that find its six values.

mod config;
pub mod points;

pub use config::{Arm, Config, Elbow, Joints};
