//! The scene file: the camera, the light, the bed and what lies on it.

use super::thing::{Thing, rotation};
use super::{Bed, Light};
use crate::geometry::{Matrix, Vector};
use crate::store::ron_file::{self, Stored};
use crate::{Error, Result};
use nalgebra::Matrix3;
use serde::{Deserialize, Serialize};
use std::path::{Path, PathBuf};

/// sRGB.
pub type Colour = [u8; 3];

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Scene {
    pub version: u32,
    /// Decides the textures and the noise.
    #[serde(default)]
    pub seed: u64,
    /// Another number gives the same textures with other noise and slop, as on another day.
    #[serde(default)]
    pub take: u32,
    #[serde(default)]
    pub camera: Camera,
    #[serde(default)]
    pub light: Light,
    #[serde(default)]
    pub bed: Bed,
    #[serde(default)]
    pub things: Vec<Thing>,
    /// Material that is there already.
    #[serde(default)]
    pub beads: Vec<Bead>,
    /// A G-code file whose deposits are there already.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub printed: Option<PathBuf>,
    /// The colour of all beads.
    #[serde(default = "red")]
    pub bead_colour: Colour,
    /// The width of those that `printed` and the virtual printer lay.
    #[serde(default = "pen_width")]
    pub bead_width_mm: f64,
    /// The virtual printer's play in X and Y.
    #[serde(default)]
    pub backlash_mm: f64,
    /// The standard deviation, along each axis, of where the head stops.
    #[serde(default)]
    pub slop_mm: f64,
    /// Makes the machine a SCARA arm, with the camera on its distal link.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub arm: Option<Arm>,
}

fn red() -> Colour {
    [150, 25, 30]
}

fn pen_width() -> f64 {
    0.5
}

/// Two `M669 K4` lines: what the arm is, and what its firmware believes at the start.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Arm {
    pub actual: String,
    pub configured: String,
}

/// A straight piece of deposited material, in the printer's frame.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Bead {
    pub from: [f64; 3],
    pub to: [f64; 3],
    pub width_mm: f64,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Camera {
    pub size_px: [u32; 2],
    pub focal_px: [f64; 2],
    pub centre_px: [f64; 2],
    /// k1, k2, p1, p2 and k3, as in OpenCV.
    pub distortion: [f64; 5],
    /// From the nozzle to the lens.
    pub offset_mm: [f64; 3],
    /// About the printer's X, then Y, then Z. Unturned, it looks straight down with +X to the right.
    pub turn_deg: [f64; 3],
    /// The standard deviation of the blur.
    pub blur_px: f64,
    /// The standard deviation of the noise, in levels out of 255.
    pub noise: f64,
    /// The share of the light lost in the corners.
    pub vignetting: f64,
    /// What the light is multiplied by.
    pub exposure: f64,
    /// How much the exposure varies from frame to frame, as a share.
    pub flicker: f64,
    /// Whether the hot end is drawn.
    pub nozzle_in_view: bool,
    /// How many old frames the virtual camera hands out before a new one.
    pub buffered_frames: u8,
    /// Makes the virtual camera repeat its first frame for ever.
    pub frozen: bool,
}

impl Default for Camera {
    fn default() -> Self {
        Self {
            size_px: [1280, 720],
            focal_px: [985.0, 984.2],
            centre_px: [646.3, 352.8],
            distortion: [-0.11, 0.05, 0.0006, -0.0009, 0.0],
            offset_mm: [31.5, 2.4, 96.0],
            turn_deg: [1.4, -1.9, 1.1],
            blur_px: 0.7,
            noise: 1.5,
            vignetting: 0.25,
            exposure: 1.0,
            flicker: 0.0,
            nozzle_in_view: false,
            buffered_frames: 3,
            frozen: false,
        }
    }
}

impl Camera {
    /// The same lens on a sensor of another size; the width of the view stays.
    pub fn resized(&self, size_px: [u32; 2]) -> Self {
        let scale = f64::from(size_px[0]) / f64::from(self.size_px[0]);
        let middle = |size: [u32; 2], axis: usize| (f64::from(size[axis]) - 1.0) / 2.0;
        let centre_px =
            [0, 1].map(|axis| middle(size_px, axis) + (self.centre_px[axis] - middle(self.size_px, axis)) * scale);
        Self { size_px, focal_px: self.focal_px.map(|focal| focal * scale), centre_px, ..self.clone() }
    }

    /// The matrix in `p_printer = to_nozzle * p_camera + head`.
    pub fn to_nozzle(&self) -> Matrix {
        let looking_down = Matrix3::from_diagonal(&Vector::new(1.0, -1.0, -1.0));
        (rotation(self.turn_deg) * looking_down).to_homogeneous().append_translation(&self.offset_mm.into())
    }

    fn validate(&self) -> Result<()> {
        if self.size_px.iter().any(|side| !(16..=4096).contains(side)) {
            return Err(Error::refused("each side in `camera.size_px` must be from 16 to 4096"));
        }
        self.focal_px.iter().try_for_each(|&focal| ron_file::positive("camera.focal_px", focal))?;
        let numbers = [&self.centre_px[..], &self.distortion, &self.offset_mm, &self.turn_deg];
        ron_file::finite("camera", numbers.concat())?;
        within("camera.blur_px", self.blur_px, 10.0)?;
        within("camera.noise", self.noise, 100.0)?;
        within("camera.vignetting", self.vignetting, 1.0)?;
        within("camera.exposure", self.exposure, 100.0)?;
        within("camera.flicker", self.flicker, 0.5)
    }
}

pub(super) fn within(field: &str, value: f64, most: f64) -> Result<()> {
    if (0.0..=most).contains(&value) {
        return Ok(());
    }
    Err(Error::refused(format!("`{field}` must be from 0 to {most}, not {value}")))
}

/// A tilted cracker near the middle of a dark bed of 220 x 220 mm.
impl Default for Scene {
    fn default() -> Self {
        let cracker = Thing::cracker([55.0, 50.0], [114.0, 106.0, 6.5]);
        Self::of(vec![Thing { yaw_deg: 17.0, tilt_deg: [3.0, -2.5], ..cracker }])
    }
}

impl Scene {
    /// These things on the default bed, before the default camera.
    pub fn of(things: Vec<Thing>) -> Self {
        Self {
            version: Self::VERSION,
            seed: 0,
            take: 0,
            camera: Camera::default(),
            light: Light::default(),
            bed: Bed::default(),
            things,
            beads: Vec::new(),
            bead_colour: red(),
            bead_width_mm: pen_width(),
            printed: None,
            backlash_mm: 0.0,
            slop_mm: 0.0,
            arm: None,
        }
    }

    /// The same bed on another day, with nothing on it.
    pub fn emptied(&self) -> Self {
        Self { take: self.take.wrapping_add(1), things: Vec::new(), beads: Vec::new(), printed: None, ..self.clone() }
    }

    /// Reads a scene, and resolves the paths in it.
    pub fn load(path: &Path) -> Result<Self> {
        let mut scene: Self = ron_file::load(path)?;
        scene.things.iter_mut().for_each(|thing| thing.resolve_paths(path));
        scene.printed = scene.printed.map(|job| crate::store::beside(path, &job));
        Ok(scene)
    }
}

impl Stored for Scene {
    const NAME: &'static str = "scene";
    const VERSION: u32 = 1;

    fn validate(&self) -> Result<()> {
        self.camera.validate()?;
        self.light.validate()?;
        self.bed.validate()?;
        within("slop_mm", self.slop_mm, 5.0)?;
        within("bead_width_mm", self.bead_width_mm, 50.0)?;
        within("backlash_mm", self.backlash_mm, 5.0)?;
        for bead in &self.beads {
            ron_file::finite("beads", bead.from.into_iter().chain(bead.to))?;
            within("width_mm", bead.width_mm, 50.0)?;
        }
        self.things.iter().try_for_each(Thing::validate)
    }
}
