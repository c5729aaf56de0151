//! Strokes, text, fills and previews.
//!
//! A [`stroke::Stroke`] is what a tool draws without stopping. [`plotter::Plotter`] writes strokes as
//! G-code for the profile's tool. A [`picture::Picture`] is an SVG that can be saved as a PNG too.

pub mod canvas;
pub mod chart;
pub mod fill;
pub mod fonts;
pub mod halftone;
pub mod plot;
pub mod plotter;
pub mod preview;
pub mod sort;
pub mod stroke;
pub mod surface;
pub mod text;
pub mod tones;
pub mod tour;
pub mod trace;

use crate::gcode::Job;
use crate::store::profile::{Profile, tool::ToolKind};

/// How wide the job's beads or strokes probably are, in millimetres.
pub fn line_width(profile: &Profile, job: &Job) -> f64 {
    let nozzle = job.statements().number("nozzle_diameter").filter(|diameter| (0.01..20.0).contains(diameter));
    match (&profile.tool.kind, nozzle) {
        (_, Some(diameter)) => 1.1 * diameter,
        (ToolKind::Extruder(extruder), _) if job.extrudes() => extruder.width,
        _ if job.extrudes() => 0.45,
        _ => 0.3,
    }
}
