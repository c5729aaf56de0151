//! The outline being fitted, and the places along it where its edge is measured.

use crate::geometry::polygon::{perimeter, resample};
use crate::geometry::{Point2, Vector2, polygon};
use crate::store::pose::Outline;
use nalgebra::Rotation2;
use std::f64::consts::{FRAC_PI_2, TAU};

/// A kind of outline. Three numbers give its size.
#[derive(Debug, Clone)]
pub enum Figure {
    /// Half the width, half the height, and the corners' radius.
    Rectangle,
    /// The third number is the radius.
    Disc,
    /// Anticlockwise corners; the first number scales them.
    Polygon(Vec<Point2>),
}

/// A place on the outline that keeps its meaning as the size changes.
#[derive(Debug, Clone, Copy)]
pub struct Station {
    anchor: Vector2,
    pub outward: Vector2,
}

fn direction(angle: f64) -> Vector2 {
    Vector2::new(angle.cos(), angle.sin())
}

impl Figure {
    /// The figure of an outline, and its three numbers.
    pub fn of(outline: &Outline) -> (Self, [f64; 3]) {
        match *outline {
            Outline::Rectangle { size_mm, corner_radius_mm } => {
                (Self::Rectangle, [size_mm[0] / 2.0, size_mm[1] / 2.0, corner_radius_mm])
            }
            Outline::Disc { diameter_mm } => (Self::Disc, [0.0, 0.0, diameter_mm / 2.0]),
            Outline::Polygon { .. } => {
                let mut corners = outline.corners();
                if polygon::signed_area(&corners) < 0.0 {
                    corners.reverse();
                }
                (Self::Polygon(corners), [1.0, 0.0, 0.0])
            }
        }
    }

    pub fn outline(&self, size: &[f64]) -> Outline {
        match self {
            Self::Rectangle => {
                Outline::Rectangle { size_mm: [2.0 * size[0], 2.0 * size[1]], corner_radius_mm: size[2].max(0.0) }
            }
            Self::Disc => Outline::Disc { diameter_mm: 2.0 * size[2] },
            Self::Polygon(corners) => {
                Outline::Polygon { corners_mm: corners.iter().map(|corner| (corner * size[0]).into()).collect() }
            }
        }
    }

    pub fn area(&self, size: &[f64]) -> f64 {
        polygon::signed_area(&self.outline(size).corners())
    }

    pub fn centre(&self, size: &[f64]) -> Point2 {
        polygon::centroid(&self.outline(size).corners())
    }

    /// The width and height of the box round it.
    pub fn extent(&self, size: &[f64]) -> [f64; 2] {
        extent(&self.outline(size).corners()).into()
    }

    /// A copy that is quick to measure distances to.
    pub fn simplified(&self) -> Self {
        match self {
            Self::Polygon(corners) if corners.len() > 100 => Self::Polygon(resample(corners, 100)),
            _ => self.clone(),
        }
    }

    /// The distance from a point to the outline: negative inside.
    pub fn distance(&self, size: &[f64], point: Point2) -> f64 {
        match self {
            Self::Rectangle => {
                let radius = size[2].min(size[0]).min(size[1]);
                let (x, y) = (point.x.abs() - size[0] + radius, point.y.abs() - size[1] + radius);
                (x.max(0.0).powi(2) + y.max(0.0).powi(2)).sqrt() + x.max(y).min(0.0) - radius
            }
            Self::Disc => point.coords.norm() - size[2],
            Self::Polygon(corners) => polygon::signed_distance(corners, point / size[0]) * size[0],
        }
    }

    #[inline]
    pub fn place(&self, size: &[f64], station: &Station) -> Point2 {
        let Station { anchor, outward } = *station;
        Point2::from(match self {
            Self::Rectangle => {
                Vector2::new(anchor.x * (size[0] - size[2]), anchor.y * (size[1] - size[2])) + outward * size[2]
            }
            Self::Disc => outward * size[2],
            Self::Polygon(_) => anchor * size[0],
        })
    }

    /// Stations about `spacing` apart, anticlockwise, that keep clear of sharp corners.
    pub fn stations(&self, size: &[f64], spacing: f64) -> Vec<Station> {
        let steps = |length: f64| {
            let count = (length / spacing).round().clamp(0.0, 1000.0);
            (0..count as u32).map(move |index| (f64::from(index) + 0.5) / count)
        };
        match self {
            Self::Disc => steps(TAU * size[2])
                .map(|share| Station { anchor: Vector2::zeros(), outward: direction(TAU * share) })
                .collect(),
            Self::Polygon(corners) => polygon_stations(corners, spacing / size[0]),
            Self::Rectangle => {
                let (mut stations, clearance) = (Vec::new(), (0.6 * spacing - size[2]).max(0.0));
                for quarter in 0..4_u8 {
                    let angle = f64::from(quarter) * FRAC_PI_2;
                    let (outward, along) = (direction(angle), direction(angle + FRAC_PI_2));
                    let half = size[usize::from(1 - quarter % 2)] - size[2];
                    let side = |share: f64| Station {
                        anchor: outward + along * (2.0 * share - 1.0) * (1.0 - clearance / half),
                        outward,
                    };
                    stations.extend(steps(2.0 * (half - clearance)).map(side));
                    let corner =
                        |share: f64| Station { anchor: outward + along, outward: direction(angle + share * FRAC_PI_2) };
                    stations.extend(steps(FRAC_PI_2 * size[2]).map(corner));
                }
                stations
            }
        }
    }

    /// Whether turning it about its centre by this angle leaves it the same.
    pub fn is_symmetric(&self, size: &[f64], angle: f64) -> bool {
        let (corners, centre) = (self.outline(size).corners(), self.centre(size));
        let turned = |corner: &Point2| centre + Rotation2::new(angle) * (corner - centre);
        let tolerance = 0.1 + 0.002 * self.area(size).sqrt();
        corners
            .iter()
            .step_by(corners.len() / 300 + 1)
            .all(|corner| self.distance(size, turned(corner)).abs() < tolerance)
    }
}

fn polygon_stations(corners: &[Point2], spacing: f64) -> Vec<Station> {
    let points = resample(corners, 4 * (perimeter(corners) / spacing).clamp(4.0, 1000.0) as usize);
    let at = |index: usize| points[index % points.len()];
    let station = |first: usize| {
        let (before, after) = (at(first + 4) - at(first), at(first + 8) - at(first + 4));
        let along = (at(first + 6) - at(first + 2)).try_normalize(1e-9)?;
        (before.angle(&after) < 0.45)
            .then(|| Station { anchor: at(first + 4).coords, outward: Vector2::new(along.y, -along.x) })
    };
    (0..points.len()).step_by(4).filter_map(station).collect()
}

pub fn extent(points: &[Point2]) -> Vector2 {
    let [low, high] = polygon::bounds(points);
    high - low
}

/// The angle and the size of the smallest box round some points.
pub fn smallest_box(points: &[Point2]) -> (f64, Vector2) {
    let boxes = (-22..23).map(|step| f64::from(2 * step).to_radians()).map(|angle| {
        let back = Rotation2::new(-angle);
        (angle, extent(&points.iter().map(|point| back * point).collect::<Vec<_>>()))
    });
    boxes.min_by(|a, b| a.1.product().total_cmp(&b.1.product())).unwrap_or_default()
}
