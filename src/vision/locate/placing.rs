//! What every fit of a flat reference shares: six numbers for its pose, and how sure they are.

use crate::geometry::height_map::{HeightMap, Lattice};
use crate::geometry::homography::Homography;
use crate::geometry::order::SortByNumber;
use crate::geometry::{Point, Point2, Vector, polygon};
use crate::store::pose::{Outline, Reference, Uncertainty};
use crate::vision::camera::{Camera, Lens, View, Viewpoint, nearest_rotation};
use crate::{Error, Result};
use nalgebra::{DMatrix, IsometryMatrix3, Matrix3, Rotation3, Translation3};

pub type Rigid = IsometryMatrix3<f64>;

/// One standard deviation of where a head stops, on each axis, unless the profile says otherwise.
pub const HEAD_ERROR_MM: f64 = 0.02;

/// Views closer together than this tell nothing about depth.
pub const LEAST_BASELINE_MM: f64 = 4.0;

/// More views than this add time and little else.
const MOST_VIEWS: usize = 6;

/// A pose less sure than this is refused.
const LEAST_SURE: Uncertainty = Uncertainty { xy_mm: 0.5, z_mm: 1.0, yaw_deg: 1.0, tilt_deg: 2.0 };
const STEEPEST_DEG: f64 = 40.0;
pub const LOWEST_MM: f64 = -2.0;

/// A reference that was located.
#[derive(Debug, Clone)]
pub struct Found {
    pub to_printer: Rigid,
    pub outline: Option<Outline>,
    /// The extent along its X and Y.
    pub size_mm: [f64; 2],
    pub uncertainty: Uncertainty,
    /// How far the edges seen lie from the edges fitted.
    pub rms_px: f64,
    /// Things that the user should know.
    pub warnings: Vec<String>,
    pub top: TopFace,
}

/// What the height of a reference's top is known by.
#[derive(Debug, Clone)]
pub enum TopFace {
    /// A sharp edge or markers gave its plane.
    Flat,
    /// The user said how high it is. Where a rim stands above it, as on a dish, a map holds both.
    Given { with_rim: Option<HeightMap> },
    /// Its texture was matched.
    Measured {
        /// As a nozzle should follow it, in the reference's frame.
        surface: HeightMap,
        /// The nodes that were measured and not filled in, in the printer's frame.
        nodes: Vec<Point>,
    },
}

impl TopFace {
    pub fn name(&self) -> &'static str {
        match self {
            TopFace::Flat => "flat",
            TopFace::Given { .. } => "given",
            TopFace::Measured { .. } => "measured",
        }
    }

    pub fn surface(&self) -> Option<&HeightMap> {
        match self {
            TopFace::Flat => None,
            TopFace::Given { with_rim } => with_rim.as_ref(),
            TopFace::Measured { surface, .. } => Some(surface),
        }
    }
}

impl Found {
    pub fn reference(&self) -> Reference {
        let plain = Reference::new(&self.to_printer.to_homogeneous(), self.outline.clone(), Some(self.uncertainty));
        Reference { surface: self.top.surface().cloned(), ..plain }
    }

    /// The outline's corners in the printer's frame, anticlockwise. Markers alone give the box round them.
    pub fn corners(&self) -> Vec<Point> {
        let mut corners =
            self.outline.as_ref().map_or_else(|| polygon::rounded_rectangle(self.size_mm, 0.0), Outline::corners);
        if polygon::signed_area(&corners) < 0.0 {
            corners.reverse();
        }
        corners.iter().map(|corner| self.to_printer * Point::new(corner.x, corner.y, 0.0)).collect()
    }

    /// The outline as seen from above.
    pub fn footprint(&self) -> Vec<Point2> {
        self.corners().iter().map(|corner| corner.xy()).collect()
    }

    /// The height of the plane through its origin.
    pub fn plane_at(&self, place: Point2) -> f64 {
        let normal = self.to_printer * Vector::z();
        self.origin().z - normal.xy().dot(&(place - self.origin().xy())) / normal.z
    }

    /// Points of the top in the printer's frame: those measured, or a grid on its plane.
    pub fn heights(&self) -> Vec<Point> {
        const STEP_MM: f64 = 1.0;
        const MOST_NODES: f64 = 250_000.0;
        if let TopFace::Measured { nodes, .. } = &self.top {
            return nodes.clone();
        }
        let footprint = self.footprint();
        let [low, high] = polygon::bounds(&footprint);
        let step_mm = ((high - low).product() / MOST_NODES).sqrt().ceil().max(STEP_MM);
        let lattice = Lattice::covering(low.map(f64::floor), high, step_mm);
        let mask = lattice.mask(&footprint);
        let inside = lattice.nodes().zip(mask.values()).filter(|(_, is_inside)| **is_inside);
        inside.map(|(node, _)| node.coords.push(self.plane_at(node)).into()).collect()
    }

    pub fn origin(&self) -> Point {
        self.to_printer.translation.vector.into()
    }

    /// Makes it level at this height, with its place and yaw as they were.
    pub fn level_at(&mut self, z: f64) {
        let [x, y, _, _, _, yaw] = numbers(&self.to_printer);
        self.to_printer = pose(&[x, y, z, 0.0, 0.0, yaw]);
        self.uncertainty.tilt_deg = 0.0;
    }

    pub fn yaw_deg(&self) -> f64 {
        let x_axis = self.to_printer.rotation * Vector::x();
        x_axis.y.atan2(x_axis.x).to_degrees()
    }

    pub fn tilt_deg(&self) -> f64 {
        tilt(&self.to_printer).to_degrees()
    }

    /// Adds the calibration's own error, and refuses a pose that is impossible or too unsure to print on.
    pub(super) fn vetted(mut self, camera: &Camera) -> Result<Self> {
        if let Some(added) = camera.uncertainty {
            self.uncertainty = combined(self.uncertainty, added);
        }
        let Uncertainty { xy_mm, z_mm, yaw_deg, tilt_deg } = self.uncertainty;
        if !is_within(self.uncertainty, LEAST_SURE) {
            return Err(Error::refused(format!(
                "the pose is too unsure ({xy_mm:.2} mm in XY, {z_mm:.2} mm in Z, {yaw_deg:.2} degrees of yaw, \
                 {tilt_deg:.2} of tilt); take views that are closer to the reference and further apart, in even light"
            )));
        }
        if self.origin().z < LOWEST_MM || self.tilt_deg() > STEEPEST_DEG {
            return Err(Error::refused(format!(
                "the reference comes out at Z {:.1} mm, tilted {:.0} degrees, which cannot be; check the head positions, \
                 the calibration and any size given, and that nothing moved between the views",
                self.origin().z,
                self.tilt_deg()
            )));
        }
        Ok(self)
    }
}

pub fn combined(a: Uncertainty, b: Uncertainty) -> Uncertainty {
    Uncertainty {
        xy_mm: a.xy_mm.hypot(b.xy_mm),
        z_mm: a.z_mm.hypot(b.z_mm),
        yaw_deg: a.yaw_deg.hypot(b.yaw_deg),
        tilt_deg: a.tilt_deg.hypot(b.tilt_deg),
    }
}

pub fn is_within(value: Uncertainty, limit: Uncertainty) -> bool {
    value.xy_mm <= limit.xy_mm
        && value.z_mm <= limit.z_mm
        && value.yaw_deg <= limit.yaw_deg
        && value.tilt_deg <= limit.tilt_deg
}

/// The pose from its first six numbers: X, Y, Z, the tilt as a turn about X and Y, and the yaw.
pub fn pose(numbers: &[f64]) -> Rigid {
    let turn = Rotation3::new(Vector::new(numbers[3], numbers[4], 0.0)) * Rotation3::new(Vector::z() * numbers[5]);
    Rigid::from_parts(Translation3::new(numbers[0], numbers[1], numbers[2]), turn)
}

/// The inverse of [`pose`].
pub fn numbers(pose: &Rigid) -> [f64; 6] {
    let lean = Rotation3::rotation_between(&Vector::z(), &(pose.rotation * Vector::z())).unwrap_or_default();
    let (x_axis, about, at) = (lean.inverse() * pose.rotation * Vector::x(), lean.scaled_axis(), pose.translation);
    [at.x, at.y, at.z, about.x, about.y, x_axis.y.atan2(x_axis.x)]
}

/// The angle between a pose's Z and the printer's, in radians.
pub fn tilt(pose: &Rigid) -> f64 {
    pose.rotation[(2, 2)].clamp(-1.0, 1.0).acos()
}

/// The angle between two poses' Z axes, in radians.
pub fn tilt_between(a: &Rigid, b: &Rigid) -> f64 {
    tilt(&(a.inverse() * b))
}

/// The other pose that looks nearly the same from one place: tilted as far the other way from the line of sight.
pub fn twin(pose: &Rigid, viewpoint: &Viewpoint) -> Rigid {
    let (sight, normal) =
        ((viewpoint.position().coords - pose.translation.vector).normalize(), pose.rotation * Vector::z());
    let turn = Rotation3::rotation_between(&normal, &(sight * 2.0 * sight.dot(&normal) - normal)).unwrap_or_default();
    Rigid::from_parts(pose.translation, turn * pose.rotation)
}

/// From a covariance that starts with the six numbers of [`pose`].
pub fn uncertainty(covariance: &DMatrix<f64>) -> Uncertainty {
    let variance = |index: usize| covariance[(index, index)];
    Uncertainty {
        xy_mm: (variance(0) + variance(1)).sqrt(),
        z_mm: variance(2).sqrt(),
        yaw_deg: variance(5).sqrt().to_degrees(),
        tilt_deg: (variance(3) + variance(4)).sqrt().to_degrees(),
    }
}

/// The viewpoint when the head stopped `error` from where it was sent.
pub(super) fn displaced(viewpoint: &Viewpoint, error: &[f64]) -> Viewpoint {
    viewpoint.moved(Vector::new(error[0], error[1], error[2]))
}

/// What a head adds that the views show to err by more than was assumed. They show only its error across the line
/// between them; its error along that line is taken to be as large, and goes into the depth.
pub(super) fn of_head_error(viewpoints: &[Viewpoint], numbers: &[f64], shown_mm: f64, assumed_mm: f64) -> Uncertainty {
    let excess = 2.0 * (shown_mm.powi(2) - assumed_mm.powi(2) / 2.0).max(0.0).sqrt();
    let baseline = viewpoints
        .iter()
        .map(|viewpoint| (viewpoint.position() - viewpoints[0].position()).norm())
        .fold(LEAST_BASELINE_MM, f64::max);
    let sight = (viewpoints[0].position() - Point::new(numbers[0], numbers[1], numbers[2])) / baseline;
    Uncertainty {
        xy_mm: excess * sight.xy().norm().hypot(0.5),
        z_mm: excess * sight.z.abs(),
        yaw_deg: 0.0,
        tilt_deg: 0.0,
    }
}

/// Refuses views that do not suit the camera, and a hint outside the picture.
pub(super) fn check_views(camera: &Camera, views: &[View], at: Option<Point2>) -> Result<()> {
    if views.is_empty() {
        return Err(Error::refused("there are no views to look in"));
    }
    views.iter().try_for_each(|view| view.check_size(&camera.lens))?;
    let [width, height] = camera.lens.image_size;
    match at.filter(|&pixel| !camera.lens.contains(pixel, -0.5)) {
        Some(pixel) => Err(Error::refused(format!(
            "pixel {},{} is outside the {width}x{height} picture; --at counts from its top left corner",
            pixel.x, pixel.y
        ))),
        None => Ok(()),
    }
}

/// Sorts from left to right in rows, the front row first. A row takes in all whose centres lie level with its first.
pub fn sort_in_rows(all: &mut [Found]) {
    all.sort_least_first(|pose| pose.origin().y);
    let mut rest = all;
    while let Some(first) = rest.first() {
        let [_, back] = polygon::bounds(&first.footprint());
        let count = rest.iter().take_while(|found| found.origin().y <= back.y).count().max(1);
        let (row, behind) = rest.split_at_mut(count);
        row.sort_least_first(|pose| pose.origin().x);
        rest = behind;
    }
}

/// Whether any two of these positions are far enough apart to tell depth.
pub fn has_baseline(positions: impl Iterator<Item = Point> + Clone) -> bool {
    positions.clone().any(|a| positions.clone().any(|b| (a - b).norm() >= LEAST_BASELINE_MM))
}

/// A few of these views that lie far apart, starting with the first.
pub(super) fn spread_out(mut indices: Vec<usize>, head: impl Fn(usize) -> Point) -> Vec<usize> {
    for chosen in 1..indices.len().min(MOST_VIEWS) {
        let gap = |index: usize| {
            let gaps = indices[..chosen].iter().map(|&other| (head(other) - head(index)).norm());
            gaps.fold(f64::INFINITY, f64::min)
        };
        let furthest = (chosen..indices.len()).max_by(|&a, &b| gap(indices[a]).total_cmp(&gap(indices[b])));
        indices.swap(chosen, furthest.unwrap_or(chosen));
    }
    indices.truncate(MOST_VIEWS);
    indices
}

/// A rough map from a plane's frame to the camera's, from four or more of its points and their pixels.
pub fn plane_to_camera(lens: &Lens, points: impl Iterator<Item = (Point2, Point2)>) -> Option<Rigid> {
    let pairs: Vec<(Point2, Point2)> =
        points.map(|(point, pixel)| (point, lens.unproject(pixel).xy().into())).collect();
    let centre = pairs.iter().map(|pair| pair.0.coords).sum::<nalgebra::Vector2<f64>>() / pairs.len() as f64;
    // About the points' centre, where the map is best known.
    let map = Homography::fit(&pairs)?.0 * Matrix3::new_translation(&centre);
    let map = map * (2.0 * map[(2, 2)].signum() / (map.column(0).norm() + map.column(1).norm()));
    let (x_axis, y_axis): (Vector, Vector) = (map.column(0).into(), map.column(1).into());
    let turn = nearest_rotation(&Matrix3::from_columns(&[x_axis, y_axis, x_axis.cross(&y_axis)]));
    Some(Rigid::from_parts((map.column(2) - turn * centre.push(0.0)).into(), turn))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pose_and_its_numbers_go_both_ways() {
        let given = [1.0, 2.0, 3.0, 0.12, -0.05, 2.5];
        assert!(numbers(&pose(&given)).iter().zip(given).all(|(back, given)| (back - given).abs() < 1e-9));
        assert!((tilt(&pose(&given)) - 0.13).abs() < 1e-9);
    }
}
