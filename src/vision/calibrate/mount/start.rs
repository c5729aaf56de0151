//! A first guess, from where each view by itself puts the camera over the board.

use super::fit::{Model, Problem};
use crate::geometry::least_squares::median;
use crate::geometry::{Point, Vector, Vector2};
use crate::vision::camera::{Camera, Distortion, Lens, nearest_rotation};
use crate::vision::locate::placing::{self, Rigid};
use crate::{Error, Result};
use nalgebra::{Matrix3, Rotation3};
use std::f64::consts::PI;

/// Focal lengths to try, in picture widths.
const FOCAL_LENGTHS: [f64; 9] = [0.35, 0.45, 0.6, 0.8, 1.05, 1.4, 1.9, 2.7, 4.0];

pub fn guess(problem: &Problem) -> Result<Model> {
    let [width, height] = problem.image_size.map(f64::from);
    let plain = |focal: f64| Lens {
        image_size: problem.image_size,
        fx: focal * width,
        fy: focal * width,
        cx: (width - 1.0) / 2.0,
        cy: (height - 1.0) / 2.0,
        distortion: Distortion::default(),
    };
    let lenses = problem.lens.map_or_else(|| FOCAL_LENGTHS.map(plain).to_vec(), |lens| vec![lens]);
    let guesses = lenses.into_iter().filter_map(|lens| with_lens(problem, lens)).map(|(model, mirrored)| {
        let miss = median(problem.sightings.iter().flat_map(|view| model.misses(view).map(|miss| miss.norm())));
        (miss, model, mirrored)
    });
    match guesses.min_by(|a, b| a.0.total_cmp(&b.0)) {
        Some((_, model, false)) => Ok(model),
        Some(_) => Err(Error::refused(
            "the head positions are a mirror image of what the pictures show; \
             check that x and y are not swapped, and that neither axis runs backwards",
        )),
        None => Err(Error::refused("the corners found do not make a board; check --charuco and --dictionary")),
    }
}

/// The model that suits this lens, and whether mirrored head positions would suit it far better.
fn with_lens(problem: &Problem, lens: Lens) -> Option<(Model, bool)> {
    let face_up = Rotation3::new(Vector::x() * PI);
    let mut seen: Vec<(Rigid, Point)> = Vec::new();
    for view in &problem.sightings {
        let corners = view.corners.iter().map(|corner| (corner.on_board, corner.pixel));
        seen.extend(placing::plane_to_camera(&lens, corners).map(|board| (face_up * board.inverse(), view.head)));
    }
    let count = seen.len() as f64;
    let viewpoints = seen.iter().map(|(viewpoint, _)| viewpoint.translation.vector).sum::<Vector>() / count;
    let heads = seen.iter().map(|(_, head)| head.coords).sum::<Vector>() / count;
    // The turn and scale from the camera's moves over the board to the head's moves, as a complex number.
    let mut direct = Vector2::zeros();
    let mut mirrored = Vector2::zeros();
    let mut size = 0.0;
    for (viewpoint, head) in &seen {
        let from = (viewpoint.translation.vector - viewpoints).xy();
        let to = (head.coords - heads).xy();
        let flipped = Vector2::new(from.x, -from.y);
        direct += Vector2::new(from.dot(&to), from.perp(&to));
        mirrored += Vector2::new(flipped.dot(&to), flipped.perp(&to));
        size += from.norm_squared();
    }
    let scale = direct.norm() / size;
    let yaw = Rotation3::new(Vector::z() * direct.y.atan2(direct.x));
    let board_to_printer = problem.anchor.board_to_printer(yaw * face_up, [scale; 2]);
    let turn = nearest_rotation(&seen.iter().map(|(viewpoint, _)| viewpoint.rotation.matrix()).sum::<Matrix3<f64>>());
    let offset = board_to_printer.translation.vector + yaw * viewpoints * scale - heads;
    let camera = Camera::new(lens, Rigid::from_parts(offset.into(), yaw * turn));
    let model = Model { camera, board_to_printer, board_scale: [scale; 2] };
    scale.is_normal().then_some((model, mirrored.norm() > 1.05 * direct.norm()))
}
