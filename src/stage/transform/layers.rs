//! The job's layers: marks for those that a surface would hide, and whether the first is thick enough.

use crate::Result;
use crate::gcode::layers::THINNEST_LAYER_MM;
use crate::gcode::marks::{self, Mark};
use crate::gcode::{Line, Move, Writer};

/// Marks each layer of a job that has no marks. Once it is draped, its heights no longer tell them apart.
#[derive(Debug, Default)]
pub struct LayerMarker {
    has_own_marks: bool,
    has_bead: bool,
    /// The height of the layer's level beads, in the job's frame.
    layer_z: Option<f64>,
}

impl LayerMarker {
    pub fn see_comment(&mut self, line: &Line<'_>) {
        self.has_own_marks = self.has_own_marks || Mark::of(line).is_some_and(Mark::starts_layer);
    }

    pub fn start_copy(&mut self) {
        self.has_bead = false;
        self.layer_z = None;
    }

    /// The first bead starts a layer, and so does a level bead at a new height. A ramp has no height.
    #[inline]
    pub fn see_bead(&mut self, bead: &Move, out: &mut Writer<'_>) -> Result<()> {
        let Some(z) = bead.to.axis(2).filter(|_| !self.has_own_marks) else { return Ok(()) };
        let is_first = !std::mem::replace(&mut self.has_bead, true);
        let is_level = bead.from.axis(2) == Some(z);
        let is_new = is_level && self.layer_z.is_some_and(|layer_z| (z - layer_z).abs() >= THINNEST_LAYER_MM);
        if is_new || (is_level && self.layer_z.is_none()) {
            self.layer_z = Some(z);
        }
        if is_first || is_new { out.own_comment(marks::DRAPED_LAYER) } else { Ok(()) }
    }
}

/// The bead that lies closest to the top, for how well the top is known there.
#[derive(Debug, Default)]
pub struct ThinnestBead {
    height_mm: f64,
    uncertainty_mm: f64,
}

impl ThinnestBead {
    /// A shortfall this small is rounding.
    const SLACK_MM: f64 = 0.0005;

    fn shortfall_mm(&self) -> f64 {
        2.0 * self.uncertainty_mm - self.height_mm
    }

    /// A pen is meant to touch and a cutter to dig, so without E only a bead above the top counts.
    #[inline]
    pub fn see(&mut self, bead: &Move, height_mm: f64, uncertainty_mm: f64) {
        let other = Self { height_mm, uncertainty_mm };
        if other.shortfall_mm() > self.shortfall_mm() && (bead.e > 0.0 || height_mm > Self::SLACK_MM) {
            *self = other;
        }
    }

    pub fn warning(&self) -> Option<String> {
        let Self { height_mm, uncertainty_mm } = *self;
        if height_mm < -Self::SLACK_MM {
            return Some(format!("the job extrudes {:.2} mm below its Z0, and so under the surface", -height_mm));
        }
        (self.shortfall_mm() > Self::SLACK_MM).then(|| {
            format!(
                "the first layer is {height_mm:.2} mm thick, thinner than twice the surface's uncertainty of \
                 {uncertainty_mm:.2} mm, so the nozzle may touch it; make the first layer {:.2} mm or more",
                2.0 * uncertainty_mm
            )
        })
    }
}
