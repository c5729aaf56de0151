//! What a calibration's own error does to a pose.

use super::fit::Solved;
use crate::geometry::least_squares::derivatives;
use crate::geometry::{Point, Point2, Vector};
use crate::store::pose::Uncertainty;
use crate::vision::camera::Viewpoint;
use crate::vision::locate::placing;

/// The error in a plate that lies off centre on the board's level and is seen twice from a low view's height,
/// averaged over the picture's four quarters.
pub fn of_a_pose(solved: &Solved) -> Option<Uncertainty> {
    let camera = solved.model().camera;
    let low = solved.problem.sightings.iter().map(|view| view.head).min_by(|a, b| a.z.total_cmp(&b.z))?;
    let level = solved.problem.anchor.printer.z;
    let distance = camera.at(low).position().z - level;
    let heads = [-1.0, 1.0].map(|side| low + Vector::new(0.0, side * 0.11 * distance, 0.1 * distance));
    let middle = camera.at(nalgebra::center(&heads[0], &heads[1]));
    let [width, height] = camera.lens.image_size.map(f64::from);
    let mut covariance = nalgebra::DMatrix::zeros(6, 6);
    for [across, down] in [[0.27, 0.42], [0.73, 0.42], [0.27, 0.58], [0.73, 0.58]] {
        let centre = middle.on_level(Point2::new(across * width, down * height), level)?;
        let arm = (middle.on_level(Point2::new(across * width, (down - 0.22) * height), level)? - centre).norm();
        let ends = [Vector::x(), -Vector::x(), Vector::y(), -Vector::y()].map(|way| centre + way * arm);
        let pixels = ends.map(|end| heads.map(|head| camera.at(head).project(end).unwrap_or_default()));
        let slopes = derivatives(&solved.numbers, |numbers, out| {
            let viewpoints = heads.map(|head| solved.model_at(numbers).camera.at(head));
            let seen = pixels.map(|pair| Viewpoint::triangulate(viewpoints.iter().zip(pair)).unwrap_or_default());
            out.extend(pose_of_cross(seen, arm));
        })?;
        covariance += &slopes * solved.covariance.as_ref()? * slopes.transpose() / 4.0;
    }
    Some(placing::uncertainty(&covariance))
}

/// The six numbers of a nearly level cross, from the ends of its arms: +X, -X, +Y, -Y.
fn pose_of_cross(ends: [Point; 4], arm: f64) -> [f64; 6] {
    let centre = ends.iter().map(|end| end.coords).sum::<Vector>() / 4.0;
    let x_axis = (ends[0] - ends[1]) / (2.0 * arm);
    let y_axis = (ends[2] - ends[3]) / (2.0 * arm);
    [centre.x, centre.y, centre.z, y_axis.z, -x_axis.z, (x_axis.y - y_axis.x) / 2.0]
}
