//! The pose file: where a reference lies, as `vision locate` writes it and `vision-xform` reads it.

use super::ron_file::{self, Stored};
use crate::geometry::{Matrix, Point2, height_map::HeightMap, polygon, surface::Surface};
use crate::{Error, Result};
use serde::{Deserialize, Serialize};
use std::path::Path;

/// A pose with no surface is written in this version, which every release reads.
const FLAT_VERSION: u32 = 1;

/// The pose, its `others`, one of them, its surface, and the list of rows.
const LEVELS_TO_SURFACE_ROWS: usize = 5;

/// Where a thing lies on the bed, as `vision locate` writes it.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Pose {
    #[doc(hidden)]
    pub version: u32,
    /// Rows of the matrix in `p_printer = matrix * p_reference`.
    #[doc(hidden)]
    pub matrix: [[f64; 4]; 4],
    /// The top face, in the reference's frame.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[doc(hidden)]
    pub outline: Option<Outline>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    #[doc(hidden)]
    pub uncertainty: Option<Uncertainty>,
    /// The top's heights in the reference's frame, unless it is flat.
    #[serde(default, skip_serializing_if = "Option::is_none", with = "super::surface::in_pose")]
    #[doc(hidden)]
    pub surface: Option<HeightMap>,
    /// Further references, when `vision locate --all` found several.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[doc(hidden)]
    pub others: Vec<Reference>,
}

/// One reference; the fields are those of [`Pose`].
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Reference {
    pub matrix: [[f64; 4]; 4],
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub outline: Option<Outline>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub uncertainty: Option<Uncertainty>,
    /// The top's heights in the reference's frame, unless it is flat.
    #[serde(default, skip_serializing_if = "Option::is_none", with = "super::surface::in_pose")]
    pub surface: Option<HeightMap>,
}

/// The edge of a top face. Rectangles and discs are centred on the origin.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub enum Outline {
    Rectangle {
        size_mm: [f64; 2],
        #[serde(default)]
        corner_radius_mm: f64,
    },
    Disc {
        diameter_mm: f64,
    },
    Polygon {
        corners_mm: Vec<[f64; 2]>,
    },
}

/// One standard deviation of each part of a pose.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Uncertainty {
    pub xy_mm: f64,
    pub z_mm: f64,
    pub yaw_deg: f64,
    pub tilt_deg: f64,
}

impl Outline {
    /// The outline as corners.
    pub fn corners(&self) -> Vec<Point2> {
        match self {
            Outline::Rectangle { size_mm, corner_radius_mm } => polygon::rounded_rectangle(*size_mm, *corner_radius_mm),
            Outline::Disc { diameter_mm } => (0..360)
                .map(|degrees| f64::from(degrees).to_radians())
                .map(|angle| Point2::new(angle.cos(), angle.sin()) * (diameter_mm / 2.0))
                .collect(),
            Outline::Polygon { corners_mm } => corners_mm.iter().map(|&corner| corner.into()).collect(),
        }
    }

    pub fn validate(&self) -> Result<()> {
        match self {
            Outline::Rectangle { size_mm, corner_radius_mm } => {
                ron_file::finite("corner_radius_mm", [*corner_radius_mm])?;
                size_mm.iter().try_for_each(|&side| ron_file::positive("size_mm", side))
            }
            Outline::Disc { diameter_mm } => ron_file::positive("diameter_mm", *diameter_mm),
            Outline::Polygon { .. } if polygon::signed_area(&self.corners()).abs() > 1e-6 => Ok(()),
            Outline::Polygon { .. } => {
                Err(Error::refused("`corners_mm` needs three or more corners that enclose an area"))
            }
        }
    }
}

impl Reference {
    pub fn new(matrix: &Matrix, outline: Option<Outline>, uncertainty: Option<Uncertainty>) -> Self {
        Self { matrix: matrix.transpose().into(), outline, uncertainty, surface: None }
    }

    /// The matrix from the reference's frame to the printer's.
    pub fn to_printer(&self) -> Matrix {
        Matrix::from(self.matrix).transpose()
    }

    /// The surface in the printer's frame, if the top is not flat.
    pub fn placed_surface(&self) -> Result<Option<Surface>> {
        let tilted = || Error::refused("a pose with a `surface` must be level: its `matrix` may turn only about Z");
        self.surface.clone().map(|map| Surface::placed(map, &self.to_printer()).ok_or_else(tilted)).transpose()
    }
}

impl Pose {
    /// Reads and checks a pose's file.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        Self::load_path(path.as_ref())
    }

    /// Not generic, so that the parser is compiled once.
    fn load_path(path: &Path) -> Result<Self> {
        ron_file::load(path)
    }

    /// Tells one pose from another, by the first reference's matrix and heights.
    #[doc(hidden)]
    pub fn fingerprint(&self) -> String {
        let heights = self.surface.iter().flat_map(|map| map.known()).map(|(_, height)| f64::from(height.z_mm));
        let values = self.matrix.into_iter().flatten().chain(heights);
        let bytes: Vec<u8> = values.flat_map(|value| ((value * 1e6).round() as i64).to_le_bytes()).collect();
        format!("{:08x}", crc::Crc::<u32>::new(&crc::CRC_32_ISO_HDLC).checksum(&bytes))
    }

    #[doc(hidden)]
    pub fn new(first: Reference, others: Vec<Reference>) -> Self {
        let has_surface = std::iter::once(&first).chain(&others).any(|reference| reference.surface.is_some());
        let version = if has_surface { Self::VERSION } else { FLAT_VERSION };
        let Reference { matrix, outline, uncertainty, surface } = first;
        Self { version, matrix, outline, uncertainty, surface, others }
    }

    /// Every reference in the file; there is always one.
    #[doc(hidden)]
    pub fn references(&self) -> Vec<Reference> {
        let first = Reference {
            matrix: self.matrix,
            outline: self.outline.clone(),
            uncertainty: self.uncertainty,
            surface: self.surface.clone(),
        };
        std::iter::once(first).chain(self.others.iter().cloned()).collect()
    }
}

impl Stored for Pose {
    const NAME: &'static str = "pose";
    const VERSION: u32 = 2;

    fn levels_spread(&self) -> usize {
        if self.version == FLAT_VERSION { ron_file::LEVELS_SPREAD } else { LEVELS_TO_SURFACE_ROWS }
    }

    fn validate(&self) -> Result<()> {
        for reference in self.references() {
            ron_file::finite("matrix", reference.matrix.into_iter().flatten())?;
            if reference.matrix[3] != [0.0, 0.0, 0.0, 1.0] {
                return Err(Error::refused(
                    "the last row of `matrix` must be (0, 0, 0, 1); the shift goes in the last column",
                ));
            }
            reference.outline.as_ref().map_or(Ok(()), Outline::validate)?;
            reference.placed_surface()?;
        }
        Ok(())
    }
}
