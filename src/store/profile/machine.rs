//! The profile's `bed` and `travel`: where the machine can print, and where it can go.

use crate::geometry::{Bounds, Point, Point2, Vector, polygon};
use crate::store::{pose::Outline, ron_file};
use crate::{Error, Result};
use serde::{Deserialize, Serialize};

/// The printable area.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub enum Bed {
    Rectangle {
        min: [f64; 2],
        max: [f64; 2],
    },
    Disc {
        #[serde(default)]
        centre: [f64; 2],
        diameter: f64,
    },
    Polygon {
        corners: Vec<[f64; 2]>,
    },
}

impl Bed {
    /// The outline as corners, in the printer's frame.
    pub fn corners(&self) -> Vec<Point2> {
        match self {
            Bed::Rectangle { min, max } => [*min, [max[0], min[1]], *max, [min[0], max[1]]].map(Point2::from).to_vec(),
            Bed::Disc { centre, diameter } => {
                let shift = Point2::from(*centre).coords;
                Outline::Disc { diameter_mm: *diameter }.corners().iter().map(|corner| corner + shift).collect()
            }
            Bed::Polygon { corners } => corners.iter().map(|&corner| corner.into()).collect(),
        }
    }

    /// Reads a slicer's `bed_shape`, such as `0x0,250x0,250x210,0x210`.
    pub fn from_slicer(shape: &str) -> Option<Self> {
        let corner = |text: &str| {
            let (x, y) = text.trim().split_once('x')?;
            Some([x.parse().ok()?, y.parse().ok()?])
        };
        let bed = Bed::Polygon { corners: shape.split(',').map(corner).collect::<Option<_>>()? };
        bed.validate().is_ok().then_some(bed)
    }

    pub fn validate(&self) -> Result<()> {
        let corners = self.corners();
        ron_file::finite("bed", corners.iter().flat_map(|corner| [corner.x, corner.y]))?;
        if polygon::signed_area(&corners).abs() < 1e-6 {
            return Err(Error::refused("`bed` encloses no area"));
        }
        Ok(())
    }
}

/// The least and greatest X, Y and Z that the head can reach.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Travel {
    pub min: [f64; 3],
    pub max: [f64; 3],
}

impl Travel {
    /// Between its ends an arc may bulge this far past a limit, as rounding makes it. Marlin keeps its chords inside,
    /// and RRF allows this much.
    const BULGE_MM: f64 = 0.02;

    /// The box that a fitted arc should keep to, so that it is within the limits once it is rounded.
    pub fn fence(&self) -> Bounds {
        let slack = Vector::repeat(0.5 * Self::BULGE_MM);
        Bounds { min: Point::from(self.min) - slack, max: Point::from(self.max) + slack }
    }

    /// The limits for an arc between its ends.
    #[must_use]
    pub fn for_bulges(&self) -> Self {
        Self { min: self.min.map(|mm| mm - Self::BULGE_MM), max: self.max.map(|mm| mm + Self::BULGE_MM) }
    }

    /// The axis (0 to 2) on which a point lies furthest outside, and by how much. NaN is never outside.
    #[inline]
    pub fn overshoot(&self, point: Point) -> Option<(usize, f64)> {
        (0..3)
            .map(|axis| (axis, (self.min[axis] - point[axis]).max(point[axis] - self.max[axis])))
            .filter(|(_, excess)| *excess > 1e-3)
            .max_by(|a, b| a.1.total_cmp(&b.1))
    }

    pub fn validate(&self) -> Result<()> {
        ron_file::finite("travel", self.min.into_iter().chain(self.max))?;
        if (0..3).any(|axis| self.min[axis] > self.max[axis]) {
            return Err(Error::refused("in `travel`, `min` must not be above `max`"));
        }
        Ok(())
    }
}
