//! What lies on a scene's bed: flat things with side walls, and what is printed on them.

use super::describe::{Colour, within};
use crate::geometry::{Matrix, Point, Vector};
use crate::store::{self, pose::Outline, ron_file};
use crate::{Error, Result};
use nalgebra::{Matrix3, Rotation3};
use serde::{Deserialize, Serialize};
use std::path::{Path, PathBuf};

/// A plate, a cracker or a sheet of paper. Its frame has the top face at Z = 0.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Thing {
    pub outline: Outline,
    /// Where its frame's origin is.
    pub at_mm: [f64; 3],
    pub yaw_deg: f64,
    /// About its X, then its Y, before the yaw.
    pub tilt_deg: [f64; 2],
    pub thickness_mm: f64,
    pub colour: Colour,
    pub look: Look,
    /// About how far the edge wanders to either side of the outline.
    pub ragged_mm: f64,
    pub decals: Vec<Decal>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Look {
    /// Even and glossy.
    Plain,
    /// Even and matt.
    Paper,
    /// Mottled and pricked with holes.
    Cracker,
}

/// Something printed on a top face. It is centred on `at_mm`, and its top edge faces the thing's +Y.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub enum Decal {
    Marker {
        id: u32,
        #[serde(default)]
        at_mm: [f64; 2],
        side_mm: f64,
        #[serde(default = "usual_dictionary")]
        dictionary: String,
    },
    /// The top left square is black; markers count from 0, row by row.
    Charuco {
        squares: [u32; 2],
        square_mm: f64,
        marker_mm: f64,
        #[serde(default)]
        at_mm: [f64; 2],
        #[serde(default = "usual_dictionary")]
        dictionary: String,
    },
    /// Counted in squares, which is one more each way than the inner corners.
    Chessboard {
        squares: [u32; 2],
        square_mm: f64,
        #[serde(default)]
        at_mm: [f64; 2],
    },
    /// A PNG or JPEG file.
    Picture {
        file: PathBuf,
        width_mm: f64,
        #[serde(default)]
        at_mm: [f64; 2],
    },
}

fn usual_dictionary() -> String {
    "4x4_50".into()
}

/// About X, then Y, then Z.
pub(super) fn rotation(degrees: [f64; 3]) -> Matrix3<f64> {
    let [x, y, z] = degrees.map(f64::to_radians);
    Rotation3::from_euler_angles(x, y, z).into_inner()
}

impl Default for Thing {
    fn default() -> Self {
        Self::plate([55.0, 50.0], [110.0, 110.0, 3.0])
    }
}

impl Thing {
    /// Blue acrylic, 3 mm thick.
    pub fn plate(size_mm: [f64; 2], at_mm: [f64; 3]) -> Self {
        Self {
            outline: Outline::Rectangle { size_mm, corner_radius_mm: 0.0 },
            at_mm,
            yaw_deg: 0.0,
            tilt_deg: [0.0; 2],
            thickness_mm: 3.0,
            colour: [70, 110, 210],
            look: Look::Plain,
            ragged_mm: 0.0,
            decals: Vec::new(),
        }
    }

    pub fn cracker(size_mm: [f64; 2], at_mm: [f64; 3]) -> Self {
        let outline = Outline::Rectangle { size_mm, corner_radius_mm: 3.0 };
        Self { outline, colour: [218, 166, 88], look: Look::Cracker, ..Self::plate(size_mm, at_mm) }
    }

    /// White paper flat on the bed.
    pub fn sheet(size_mm: [f64; 2], at_mm: [f64; 2], decals: Vec<Decal>) -> Self {
        let plate = Self::plate(size_mm, [at_mm[0], at_mm[1], 0.0]);
        Self { thickness_mm: 0.0, colour: [228, 227, 222], look: Look::Paper, decals, ..plate }
    }

    /// A sheet with a ChArUco pattern of the dictionary `4x4_50`, and a margin of one square.
    pub fn charuco(squares: [u32; 2], square_mm: f64, marker_mm: f64, at_mm: [f64; 2]) -> Self {
        let pattern = Decal::Charuco { squares, square_mm, marker_mm, at_mm: [0.0; 2], dictionary: usual_dictionary() };
        Self::sheet(squares.map(|count| f64::from(count + 2) * square_mm), at_mm, vec![pattern])
    }

    /// The matrix from the thing's frame to the printer's.
    pub fn to_printer(&self) -> Matrix {
        let turn = rotation([self.tilt_deg[0], self.tilt_deg[1], self.yaw_deg]);
        turn.to_homogeneous().append_translation(&Vector::from(self.at_mm))
    }

    /// The top left outer corner of its ChArUco pattern, in the printer's frame.
    pub fn charuco_corner(&self) -> Option<Point> {
        self.decals.iter().find_map(|decal| {
            let Decal::Charuco { squares, square_mm, at_mm, .. } = decal else { return None };
            let [right, up] = squares.map(|count| f64::from(count) * square_mm / 2.0);
            Some(self.to_printer().transform_point(&Point::new(at_mm[0] - right, at_mm[1] + up, 0.0)))
        })
    }

    pub(super) fn resolve_paths(&mut self, scene_file: &Path) {
        for decal in &mut self.decals {
            if let Decal::Picture { file, .. } = decal {
                *file = store::beside(scene_file, file);
            }
        }
    }

    pub(super) fn validate(&self) -> Result<()> {
        self.outline.validate()?;
        ron_file::finite("things", [&self.at_mm[..], &self.tilt_deg, &[self.yaw_deg]].concat())?;
        within("thickness_mm", self.thickness_mm, 500.0)?;
        within("ragged_mm", self.ragged_mm, 10.0)?;
        self.decals.iter().try_for_each(Decal::validate)
    }
}

impl Decal {
    /// A marker of the dictionary `4x4_50`.
    pub fn marker(id: u32, at_mm: [f64; 2], side_mm: f64) -> Self {
        Decal::Marker { id, at_mm, side_mm, dictionary: usual_dictionary() }
    }

    fn validate(&self) -> Result<()> {
        let (at_mm, size, squares) = match self {
            Decal::Marker { at_mm, side_mm, .. } => (at_mm, ("side_mm", side_mm), &[1, 1]),
            Decal::Charuco { square_mm, marker_mm, .. } if !(*marker_mm > 0.0 && marker_mm < square_mm) => {
                return Err(Error::refused("`marker_mm` must be above zero and below `square_mm`"));
            }
            Decal::Charuco { at_mm, square_mm, squares, .. } | Decal::Chessboard { at_mm, square_mm, squares } => {
                (at_mm, ("square_mm", square_mm), squares)
            }
            Decal::Picture { at_mm, width_mm, .. } => (at_mm, ("width_mm", width_mm), &[1, 1]),
        };
        if squares.iter().any(|count| !(1..=200).contains(count)) {
            return Err(Error::refused("each count in `squares` must be from 1 to 200"));
        }
        ron_file::finite("at_mm", *at_mm)?;
        ron_file::positive(size.0, *size.1)
    }
}
