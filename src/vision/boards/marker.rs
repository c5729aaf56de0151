//! ArUco markers: their dictionaries, and their corners to a small part of a pixel.

use crate::Result;
use crate::geometry::least_squares::median;
use crate::geometry::{Point2, Vector2};
use crate::store::picture::Picture;
use crate::vision::edge::{Caliper, Inside};
use std::{fmt, str::FromStr};

/// OpenCV's predefined dictionaries in its own order, each with its bits a side and its number of markers.
const DICTIONARIES: [(&str, usize, u32); 21] = [
    ("4x4_50", 4, 50),
    ("4x4_100", 4, 100),
    ("4x4_250", 4, 250),
    ("4x4_1000", 4, 1000),
    ("5x5_50", 5, 50),
    ("5x5_100", 5, 100),
    ("5x5_250", 5, 250),
    ("5x5_1000", 5, 1000),
    ("6x6_50", 6, 50),
    ("6x6_100", 6, 100),
    ("6x6_250", 6, 250),
    ("6x6_1000", 6, 1000),
    ("7x7_50", 7, 50),
    ("7x7_100", 7, 100),
    ("7x7_250", 7, 250),
    ("7x7_1000", 7, 1000),
    ("aruco_original", 5, 1024),
    ("apriltag_16h5", 4, 30),
    ("apriltag_25h9", 5, 35),
    ("apriltag_36h10", 6, 2320),
    ("apriltag_36h11", 6, 587),
];

/// A family of markers. The default is `4x4_50`.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Dictionary(usize);

impl Dictionary {
    /// The value of OpenCV's `DICT_` constant.
    pub fn opencv_number(self) -> i32 {
        self.0 as i32
    }

    /// Cells along a marker's side, with its black border.
    pub fn cells(self) -> usize {
        DICTIONARIES[self.0].1 + 2
    }

    /// How many markers there are; ids start at 0.
    pub fn count(self) -> u32 {
        DICTIONARIES[self.0].2
    }
}

impl FromStr for Dictionary {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        let lower = name.trim().to_lowercase();
        let found = DICTIONARIES.iter().position(|known| known.0 == lower.trim_start_matches("dict_"));
        found.map(Self).ok_or_else(|| {
            format!("`{name}` is no dictionary; use one of {}", DICTIONARIES.map(|known| known.0).join(", "))
        })
    }
}

impl TryFrom<String> for Dictionary {
    type Error = String;

    fn try_from(name: String) -> Result<Self, String> {
        name.parse()
    }
}

impl From<Dictionary> for String {
    fn from(dictionary: Dictionary) -> Self {
        dictionary.to_string()
    }
}

impl fmt::Display for Dictionary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(DICTIONARIES[self.0].0)
    }
}

/// A marker in a picture.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Marker {
    pub id: u32,
    /// Pixels of the printed marker's top left, top right, bottom right and bottom left corners.
    pub corners: [Point2; 4],
}

impl Marker {
    pub fn centre(&self) -> Point2 {
        (self.corners.iter().map(|corner| corner.coords).sum::<Vector2>() / 4.0).into()
    }

    /// The marker with its corners where its four edges meet. None if an edge is not straight black on white.
    pub fn sharpened(&self, picture: &Picture, dictionary: Dictionary) -> Option<Self> {
        let mut corners = self.corners;
        for _ in 0..2 {
            let side = |index: usize| fit_side(picture, corners[index], corners[(index + 1) % 4], dictionary.cells());
            let sides = [side(0)?, side(1)?, side(2)?, side(3)?];
            corners = std::array::from_fn(|index| {
                let (a, along_a) = sides[(index + 3) % 4];
                let (b, along_b) = sides[index];
                a + along_a * ((b - a).perp(&along_b) / along_a.perp(&along_b))
            });
        }
        let most = 3.0 + (self.corners[0] - self.corners[2]).norm() * 0.03;
        corners
            .iter()
            .zip(&self.corners)
            .all(|(new, old)| (new - old).norm() < most)
            .then_some(Self { corners, ..*self })
    }
}

/// Finds the markers in a picture, with their corners to about a pixel.
pub type Detector = fn(&Picture, Dictionary) -> Result<Vec<Marker>>;

/// The markers in a picture, with sub-pixel corners. One whose edges cannot be measured is left out.
pub fn measured(picture: &Picture, dictionary: Dictionary, detect: Detector) -> Result<Vec<Marker>> {
    Ok(detect(picture, dictionary)?.iter().filter_map(|marker| marker.sharpened(picture, dictionary)).collect())
}

/// Like [`measured`], but one that is partly hidden keeps its rough corners.
pub fn every(picture: &Picture, dictionary: Dictionary, detect: Detector) -> Result<Vec<Marker>> {
    let rough = detect(picture, dictionary)?;
    Ok(rough.iter().map(|marker| marker.sharpened(picture, dictionary).unwrap_or(*marker)).collect())
}

/// A point on one side of a marker, and the side's direction.
fn fit_side(picture: &Picture, from: Point2, to: Point2, cells: usize) -> Option<(Point2, Vector2)> {
    let along = to - from;
    let middle = nalgebra::center(&from, &to);
    let outward = Vector2::new(along.y, -along.x).try_normalize(1e-9)?;
    let reach = (along.norm() / cells as f64 * 0.5).clamp(1.5, 5.0);
    let count = (along.norm() / 2.0).clamp(6.0, 32.0) as usize;
    let span = (1.0 - 2.0 * reach / along.norm()).max(0.4);
    let caliper = |share: f64| Caliper { picture, middle: middle + along * share, outward, reach_px: reach };
    let mut found: Vec<(f64, f64)> = (0..count)
        .map(|index| ((index as f64 + 0.5) / count as f64 - 0.5) * span)
        .filter_map(|share| Some((share, caliper(share).exact(Inside::Ink)?)))
        .collect();
    let rough = fit_line(&found);
    let miss = |&(share, offset): &(f64, f64)| (offset - rough.0 - rough.1 * share).abs();
    let limit = 4.0 * median(found.iter().map(miss)) + 0.05;
    found.retain(|point| miss(point) <= limit);
    let (offset, slope) = fit_line(&found);
    (found.len() * 2 > count).then(|| (middle + outward * offset, along + outward * slope))
}

/// The intercept and slope of the best line.
fn fit_line(points: &[(f64, f64)]) -> (f64, f64) {
    let mean = |term: fn(&(f64, f64)) -> f64| points.iter().map(term).sum::<f64>() / points.len() as f64;
    let x = mean(|point| point.0);
    let y = mean(|point| point.1);
    let slope = (mean(|point| point.0 * point.1) - x * y) / (mean(|point| point.0 * point.0) - x * x);
    (y - slope * x, slope)
}
