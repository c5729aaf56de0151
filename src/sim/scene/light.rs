//! A scene's lights, and what they give to a point of a surface.

use super::describe::within;
use super::lens::CameraPose;
use super::solid::Placed;
use super::{Rgb, dot, scaled, sum, unit};
use crate::Result;
use crate::geometry::Vector;
use crate::store::ron_file;
use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Light {
    /// The strength of the room's soft light; at 1 each surface shows in its own colour.
    pub room: f64,
    /// Points at the part of it that casts soft shadows.
    pub towards: [f64; 3],
    /// The share of it lost in such a shadow.
    pub shadow: f64,
    /// How much the brightness varies over the bed, as a share.
    pub unevenness: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub glare: Option<Glare>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub lamp: Option<Lamp>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub head_lamp: Option<HeadLamp>,
}

impl Default for Light {
    fn default() -> Self {
        Self {
            room: 1.0,
            towards: [0.35, 0.25, 1.0],
            shadow: 0.45,
            unevenness: 0.1,
            glare: None,
            lamp: None,
            head_lamp: None,
        }
    }
}

impl Light {
    /// A dim room with a desk lamp.
    pub fn desk_lamp(towards: [f64; 3]) -> Self {
        Self { room: 0.25, lamp: Some(Lamp { towards, ..Lamp::default() }), ..Self::default() }
    }

    /// A dim room, and a lamp beside the default camera.
    pub fn on_head() -> Self {
        Self { room: 0.25, head_lamp: Some(HeadLamp::default()), ..Self::default() }
    }

    pub(super) fn validate(&self) -> Result<()> {
        within("light.room", self.room, 100.0)?;
        ron_file::finite("light.towards", self.towards)?;
        ron_file::positive("the Z of light.towards", self.towards[2])?;
        within("light.shadow", self.shadow, 1.0)?;
        within("light.unevenness", self.unevenness, 1.0)?;
        if let Some(glare) = &self.glare {
            ron_file::finite("glare.lamp_mm", glare.lamp_mm)?;
            within("glare.size_deg", glare.size_deg, 90.0)?;
            within("glare.strength", glare.strength, 100.0)?;
        }
        if let Some(lamp) = &self.lamp {
            ron_file::finite("lamp.towards", lamp.towards)?;
            ron_file::positive("the Z of lamp.towards", lamp.towards[2])?;
            within("lamp.strength", lamp.strength, 100.0)?;
        }
        if let Some(lamp) = &self.head_lamp {
            ron_file::finite("head_lamp.offset_mm", lamp.offset_mm)?;
            within("head_lamp.strength", lamp.strength, 100.0)?;
        }
        Ok(())
    }
}

/// A lamp mirrored in the bed and the plates.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Glare {
    pub lamp_mm: [f64; 3],
    /// The angle from the reflection's middle to where it ends.
    pub size_deg: f64,
    /// The light added at its middle; 1 is white.
    pub strength: f64,
}

impl Default for Glare {
    fn default() -> Self {
        Self { lamp_mm: [170.0, 140.0, 400.0], size_deg: 8.0, strength: 0.6 }
    }
}

/// A small, distant lamp, which casts hard shadows.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Lamp {
    /// Points at it.
    pub towards: [f64; 3],
    /// The light that it gives to the bed.
    pub strength: f64,
}

impl Default for Lamp {
    fn default() -> Self {
        Self { towards: [0.8, -0.6, 0.65], strength: 0.8 }
    }
}

/// A small lamp that the head carries, so that its pool of light, its highlights and its shadows move between views.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct HeadLamp {
    /// From the nozzle to the lamp.
    pub offset_mm: [f64; 3],
    /// The light that it gives to the bed straight below it.
    pub strength: f64,
}

impl Default for HeadLamp {
    fn default() -> Self {
        Self { offset_mm: [45.0, -6.0, 94.0], strength: 0.85 }
    }
}

/// A point of a surface, in the printer's frame.
pub(super) struct Patch {
    pub colour: Rgb,
    pub point: [f32; 3],
    pub normal: [f32; 3],
    /// The share of the room's light that reaches it.
    pub openness: f32,
    /// How bright a lamp's highlight is on it, against that lamp's light on white.
    pub gloss: f32,
}

/// The lights of one picture.
pub(super) struct Lighting {
    room: f32,
    lens: [f32; 3],
    /// The way to the lamp, and its light on a surface that faces it.
    lamp: Option<([f32; 3], f32)>,
    /// Where the head's lamp is, and its light on a surface that faces it from 1 mm away.
    head_lamp: Option<([f32; 3], f32)>,
}

impl Lighting {
    pub fn new(light: &Light, camera_pose: &CameraPose) -> Self {
        let lamp = light.lamp.as_ref().map(|lamp| {
            let way = Vector::from(lamp.towards).normalize();
            (way.cast::<f32>().into(), (lamp.strength / way.z) as f32)
        });
        let head_lamp = light.head_lamp.as_ref().map(|lamp| {
            let place = camera_pose.carried(lamp.offset_mm);
            (place.cast::<f32>().into(), (lamp.strength * place.z * place.z) as f32)
        });
        Self { room: light.room as f32, lens: camera_pose.origin.cast::<f32>().into(), lamp, head_lamp }
    }

    /// The light that the patch sends to the lens, where these things may shade it.
    #[inline(always)]
    pub fn shine(&self, patch: &Patch, things: &[Placed<'_>]) -> Rgb {
        let mut light = scaled(patch.colour, self.room * patch.openness);
        if let Some((way, strength)) = self.lamp {
            light = sum(light, scaled(self.lamp_light(patch, way, f32::MAX, things), strength));
        }
        if let Some((place, strength)) = self.head_lamp {
            let to_lamp = sum(place, scaled(patch.point, -1.0));
            let square = dot(to_lamp, to_lamp).max(1.0);
            light = sum(light, scaled(self.lamp_light(patch, unit(to_lamp), square.sqrt(), things), strength / square));
        }
        light
    }

    /// What a lamp of strength 1, `reach` along `way`, adds.
    #[inline(always)]
    fn lamp_light(&self, patch: &Patch, way: [f32; 3], reach: f32, things: &[Placed<'_>]) -> Rgb {
        /// A shadow is looked for from this far off the surface, so that the surface does not shade itself.
        const LIFT_MM: f32 = 0.1;
        /// A highlight falls to half at about 4 degrees.
        const SHININESS: i32 = 256;
        let facing = dot(patch.normal, way);
        if facing <= 0.0 {
            return [0.0; 3];
        }
        let from = sum(patch.point, scaled(patch.normal, LIFT_MM));
        let mut hidden = 0.0_f32;
        for thing in things {
            hidden = hidden.max(thing.hides(from, way, reach));
        }
        let mut light = scaled(patch.colour, facing);
        if patch.gloss > 0.0 {
            let halfway = unit(sum(way, unit(sum(self.lens, scaled(patch.point, -1.0)))));
            // Further off it is nothing, and the power of a small number is slow.
            let nearness = dot(patch.normal, halfway).max(0.9);
            light = sum(light, [patch.gloss * nearness.powi(SHININESS); 3]);
        }
        scaled(light, 1.0 - hidden)
    }
}
