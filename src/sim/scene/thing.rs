//! What lies on a scene's bed: things with side walls and a flat or shaped top, and what is printed on them.

use super::describe::{Colour, within};
use crate::geometry::{Matrix, Point, Point2, Vector};
use crate::store::{self, pose::Outline, ron_file};
use crate::{Error, Result};
use nalgebra::{Matrix3, Rotation3};
use serde::{Deserialize, Serialize};
use std::path::{Path, PathBuf};

/// A plate, a cookie or a sheet of paper. The origin of its frame is on its top.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Thing {
    pub outline: Outline,
    /// Where its frame's origin is.
    pub at_mm: [f64; 3],
    pub yaw_deg: f64,
    /// About its X, then its Y, before the yaw.
    pub tilt_deg: [f64; 2],
    /// From the origin down to its flat underside.
    pub thickness_mm: f64,
    /// Without it, the top is flat and its edge is sharp.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub top: Option<Top>,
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
    /// A fine crumb, with cracks and a browned rim.
    Baked,
}

/// How a top departs from a flat face.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Top {
    /// How far it falls, as a parabola, from the origin to the outline's furthest X and Y. One below zero makes a saddle.
    pub dome_mm: [f64; 2],
    /// The radius that rounds its edge.
    pub shoulder_mm: f64,
    /// The most that its bumps rise and sink.
    pub bumps_mm: f64,
    /// The depth of the holes that the look `Cracker` shows.
    pub hole_depth_mm: f64,
}

impl Top {
    /// The fall at 1 mm from the origin, along X and along Y, within an outline of these corners.
    pub(super) fn curvature(&self, corners: &[Point2]) -> [f64; 2] {
        let furthest = |axis: usize| corners.iter().map(|corner| corner[axis].abs()).fold(1e-3, f64::max);
        [0, 1].map(|axis| self.dome_mm[axis] / furthest(axis).powi(2))
    }

    fn validate(&self, thing: &Thing) -> Result<()> {
        const SLACK_MM: f64 = 1e-6;
        self.dome_mm.iter().try_for_each(|fall| within("the size of top.dome_mm", fall.abs(), 500.0))?;
        within("top.bumps_mm", self.bumps_mm, 10.0)?;
        within("top.hole_depth_mm", self.hole_depth_mm, 10.0)?;
        within("top.shoulder_mm", self.shoulder_mm, 500.0)?;
        ron_file::positive("the thickness_mm of a thing with a top", thing.thickness_mm)?;
        let corners = thing.outline.corners();
        let [along_x, along_y] = self.curvature(&corners);
        let falls = corners.iter().map(|corner| along_x * corner.x.powi(2) + along_y * corner.y.powi(2));
        let fall = falls.fold(0.0, f64::max) + self.shoulder_mm;
        if fall > thing.thickness_mm + SLACK_MM {
            return Err(Error::refused(format!(
                "a top falls by {fall:.2} mm to its edge, which is below the underside; raise `thickness_mm`"
            )));
        }
        Ok(())
    }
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
            top: None,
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

    /// A round, domed cookie that lies on the bed, with its middle 8 mm high.
    pub fn cookie(diameter_mm: f64, at_mm: [f64; 2]) -> Self {
        const HEIGHT_MM: f64 = 8.0;
        Self {
            outline: Outline::Disc { diameter_mm },
            thickness_mm: HEIGHT_MM,
            top: Some(Top { dome_mm: [2.5; 2], shoulder_mm: 3.5, bumps_mm: 0.2, hole_depth_mm: 0.0 }),
            colour: [218, 172, 108],
            look: Look::Baked,
            ragged_mm: 0.2,
            ..Self::plate([diameter_mm; 2], [at_mm[0], at_mm[1], HEIGHT_MM])
        }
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
        self.top.map_or(Ok(()), |top| top.validate(self))?;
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
