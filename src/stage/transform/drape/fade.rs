//! Layers that follow the surface less and less, until they are level.
//!
//! The first layer follows it fully. Those above are thinner over the hills and thicker over the hollows.

use crate::Result;
use crate::gcode::Job;
use crate::gcode::layers::THINNEST_LAYER_MM;
use crate::geometry::surface::Surface;
use crate::stage::transform::mapping::Mapping;

/// A fading layer's thickness over its thickness as sliced stays within these.
const THINNEST: f64 = 0.5;
const THICKEST: f64 = 2.0;

/// How near the survey's chords keep to an arc.
const SURVEY_SAG_MM: f64 = 0.05;

/// The least and the greatest height of the surface under some beads.
#[derive(Debug, Clone, Copy)]
struct Relief {
    low_mm: f64,
    high_mm: f64,
}

impl Relief {
    const NONE: Self = Self { low_mm: f64::INFINITY, high_mm: f64::NEG_INFINITY };

    fn merge(&mut self, other: Self) {
        self.low_mm = self.low_mm.min(other.low_mm);
        self.high_mm = self.high_mm.max(other.high_mm);
    }
}

#[derive(Debug, Clone)]
pub struct Fade {
    /// The job's heights from which layers fade, and from which they are level.
    first_layer_mm: f64,
    level_from_mm: f64,
    /// The level layers lie as on a flat top of this height.
    level_mm: f64,
    relief_mm: f64,
    /// The height and the thickness, as sliced, of the layer at hand.
    layer_mm: f64,
    thickness_mm: f64,
}

impl Fade {
    /// Reads the whole job. `None` if it has one layer, and so nothing to fade.
    pub fn survey(job: &Job, mapping: &Mapping, surface: &Surface, level_from_mm: f64) -> Result<Option<Self>> {
        let (mut first_layer_mm, mut under_first, mut under_rest) = (f64::INFINITY, Relief::NONE, Relief::NONE);
        job.for_each(|step| {
            let bead = step.as_move().filter(|motion| step.in_job && motion.deposits);
            let Some(path) = bead.and_then(|bead| bead.segment()) else { return Ok(()) };
            let height_mm = mapping.point(path.to).z;
            if height_mm < first_layer_mm - THINNEST_LAYER_MM {
                under_rest.merge(std::mem::replace(&mut under_first, Relief::NONE));
                first_layer_mm = height_mm;
            }
            let is_first = height_mm <= first_layer_mm + THINNEST_LAYER_MM;
            let relief = if is_first { &mut under_first } else { &mut under_rest };
            let mut from = mapping.point(path.from).xy();
            for to in path.chord_ends(SURVEY_SAG_MM).map(|end| mapping.point(end).xy()) {
                surface.heights_along(from, to).for_each(|(_, z)| relief.merge(Relief { low_mm: z, high_mm: z }));
                from = to;
            }
            Ok(())
        })?;
        let Relief { low_mm, high_mm } = under_rest;
        if low_mm > high_mm {
            return Ok(None);
        }
        let span_mm = (level_from_mm - first_layer_mm).max(THINNEST_LAYER_MM);
        Ok(Some(Self {
            first_layer_mm,
            level_from_mm: first_layer_mm + span_mm,
            level_mm: low_mm.midpoint(high_mm).max(high_mm - (1.0 - THINNEST) * span_mm),
            relief_mm: high_mm - low_mm,
            layer_mm: first_layer_mm,
            thickness_mm: THINNEST_LAYER_MM,
        }))
    }

    /// What is wrong, if the layers would have to be too thick.
    pub fn objection(&self) -> Option<String> {
        let least_mm = self.first_layer_mm + self.relief_mm / (THICKEST - THINNEST);
        (self.level_from_mm < least_mm).then(|| {
            format!(
                "--fade is too short for the {:.2} mm that the surface rises under the job: layers would be over \
                 twice as thick as sliced; make it {:.1} or more",
                self.relief_mm,
                (least_mm * 10.0).ceil() / 10.0
            )
        })
    }

    pub fn acts_at(&self, height_mm: f64) -> bool {
        height_mm > self.first_layer_mm
    }

    /// Follows the layers, for the thickness of the one in which the fade ends.
    pub fn see_bead(&mut self, height_mm: f64) {
        let rise_mm = height_mm - self.layer_mm;
        if rise_mm > THINNEST_LAYER_MM {
            self.thickness_mm = rise_mm;
        }
        if rise_mm.abs() > THINNEST_LAYER_MM {
            self.layer_mm = height_mm;
        }
    }

    /// How far fading raises a height of the job, where the surface is at `surface_mm`.
    ///
    /// Ground that is higher than any under the beads keeps its layers' least thickness, so travel clears it.
    #[inline]
    pub fn shift_mm(&self, surface_mm: f64, height_mm: f64) -> f64 {
        let span_mm = self.level_from_mm - self.first_layer_mm;
        let faded = ((height_mm - self.first_layer_mm) / span_mm).clamp(0.0, 1.0);
        faded * (self.level_mm - surface_mm).max(-(1.0 - THINNEST) * span_mm)
    }

    /// The thickness of the layer at hand, over its thickness as sliced.
    #[inline]
    pub fn thickening(&self, surface_mm: f64, height_mm: f64) -> f64 {
        let gain_mm = self.shift_mm(surface_mm, height_mm) - self.shift_mm(surface_mm, height_mm - self.thickness_mm);
        1.0 + gain_mm / self.thickness_mm
    }
}
