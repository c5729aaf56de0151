//! Strokes, text, fills and previews.

pub mod chart;
