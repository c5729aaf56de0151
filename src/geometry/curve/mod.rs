//! Curves: lines and arcs fitted to a polyline, and blends that round a corner.

mod bezier;
mod circle;
mod corner;
mod fit;
mod joints;
mod quintic;

pub use bezier::CornerBezier;
pub use corner::{Blend, Corner, Leg};
pub use fit::{Fit, Fitter, Polyline, fit};
pub use quintic::Quintic;
