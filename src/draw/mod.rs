//! Strokes, text, fills and previews.
//!
//! A [`stroke::Stroke`] is what a tool draws without stopping. [`plotter::Plotter`] writes strokes as
//! G-code for the profile's tool. A [`picture::Picture`] is an SVG that can be saved as a PNG too.

pub mod chart;
pub mod fonts;
pub mod picture;
pub mod plot;
pub mod plotter;
pub mod preview;
pub mod stroke;
pub mod surface;
