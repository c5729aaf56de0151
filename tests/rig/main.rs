//! The renderer, and the commands that drive a printer and a camera together.

#[cfg(feature = "vision")]
mod live;
mod renderer;
mod scara_points;
#[path = "../support/mod.rs"]
mod support;
