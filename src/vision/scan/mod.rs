//! Many views as one picture of the bed, true to scale.

pub mod ground;
mod light;
pub mod stitch;
