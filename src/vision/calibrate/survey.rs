//! Taking calibration views of a board with a camera of which nothing is known yet.
//!
//! Two small moves show how the picture shifts with the head. From then on the board can be steered to the middle
//! and into the corners of the picture, at three heights.

use crate::geometry::homography::Homography;
use crate::geometry::{Point, Point2, Vector, Vector2};
use crate::store::picture::Picture;
use crate::vision::boards::charuco::{Board, Corner};
use crate::vision::camera::View;
use crate::vision::rig::Rig;
use crate::{Error, Result};
use nalgebra::Matrix2;

/// A view of fewer corners says too little.
const FEWEST_CORNERS: usize = 8;

/// The length of the two trial moves.
const TRIAL_MM: f64 = 10.0;

/// The heights of the views, as shares of the usual one. The board is flat, so the nozzle may come low.
const HEIGHTS: [f64; 3] = [1.0, 1.6, 0.25];

/// Where else to look for the board, in steps of this many millimetres.
const SEARCH_STEP_MM: f64 = 45.0;
const SEARCH: [[f64; 2]; 9] =
    [[0.0, 0.0], [-1.0, 0.0], [1.0, 0.0], [0.0, -1.0], [0.0, 1.0], [-1.0, -1.0], [1.0, -1.0], [1.0, 1.0], [-1.0, 1.0]];

/// Finds the board's corners in a picture.
pub type Detector<'a> = &'a dyn Fn(&Picture) -> Result<Vec<Corner>>;

/// The board as one view shows it.
#[derive(Clone, Copy)]
struct Glimpse {
    head: Point,
    /// The pixel of its middle.
    middle: Point2,
    px_per_mm: f64,
}

struct Survey<'a> {
    rig: &'a mut Rig,
    board: &'a Board,
    detect: Detector<'a>,
    kept: Vec<(View, Vec<Corner>)>,
}

impl Survey<'_> {
    /// Looks from as near to `head` as the machine reaches.
    fn look(&mut self, head: Point) -> Result<Option<Glimpse>> {
        let view = self.rig.view(self.rig.view_reach.nearest(head))?;
        let corners = (self.detect)(&view.picture)?;
        let pairs: Vec<_> = corners.iter().map(|corner| (corner.on_board, corner.pixel)).collect();
        let places: Vec<_> = corners.iter().map(|corner| corner.on_board).collect();
        let spread = pairs.len() >= FEWEST_CORNERS && !crate::vision::scara::points::in_a_line(&places);
        let Some(map) = spread.then(|| Homography::fit(&pairs)).flatten() else { return Ok(None) };
        let centre = Point2::from(self.board.size_mm() / 2.0);
        let [middle, right, down] = [Vector2::zeros(), Vector2::x(), Vector2::y()].map(|step| map.map(centre + step));
        let glimpse =
            Glimpse { head: view.head, middle, px_per_mm: (right - middle).perp(&(down - middle)).abs().sqrt() };
        self.kept.push((view, corners));
        Ok(Some(glimpse))
    }

    fn first_glimpse(&mut self, target: Point2) -> Result<Glimpse> {
        for step in SEARCH {
            let head = (target + Vector2::from(step) * SEARCH_STEP_MM).coords.push(self.rig.settings.height);
            if let Some(glimpse) = self.look(head.into())? {
                return Ok(glimpse);
            }
        }
        let [across, down] = self.board.squares;
        Err(Error::refused(format!(
            "no {across}x{down} ChArUco board of {} shows near X{:.0} Y{:.0}; lay the sheet from `vision board` flat \
             there, and check the focus and the light with `vision capture`",
            self.board.dictionary, target.x, target.y
        )))
    }

    /// The head's move that shifts the board by one of its millimetres along each axis of the picture.
    fn steering(&mut self, from: Glimpse) -> Result<Matrix2<f64>> {
        let lost = || {
            Error::refused(
                "the board was lost after a small move; fix the camera to the head, and the board to the bed",
            )
        };
        let mut moves = Matrix2::zeros();
        let mut shifts = Matrix2::zeros();
        for (index, axis) in [Vector::x(), Vector::y()].into_iter().enumerate() {
            let forward = self.rig.view_reach.holds(from.head + axis * TRIAL_MM);
            let there = self.look(from.head + axis * if forward { TRIAL_MM } else { -TRIAL_MM })?.ok_or_else(lost)?;
            moves.set_column(index, &(there.head - from.head).xy());
            shifts.set_column(index, &((there.middle - from.middle) / from.px_per_mm));
        }
        let steering = shifts.try_inverse().map(|inverse| moves * inverse);
        steering.filter(|steering| (0.4..2.5).contains(&steering.determinant().abs())).ok_or_else(|| {
            Error::refused(
                "the board does not move in the picture as the head does; the camera must move against the bed in \
                 both X and Y, and --square must be the printed size",
            )
        })
    }
}

/// Takes about 15 views of a board that lies near `target`, and gives each with the corners found in it.
pub fn take(rig: &mut Rig, board: &Board, target: Point2, detect: Detector<'_>) -> Result<Vec<(View, Vec<Corner>)>> {
    let size = Vector2::from(rig.picture_size().map(f64::from));
    let height = rig.settings.height;
    let mut survey = Survey { rig, board, detect, kept: Vec::new() };
    let first = survey.first_glimpse(target)?;
    let steering = survey.steering(first)?;
    let showing_at = |from: &Glimpse, pixel: Vector2| {
        from.head + (steering * (pixel - from.middle.coords) / from.px_per_mm).push(0.0)
    };
    let centred = showing_at(&first, size / 2.0);
    for share in HEIGHTS {
        let Some(level) = survey.look(Point::new(centred.x, centred.y, share * height))? else { continue };
        // Far enough for the board to reach into the picture's corners, where distortion shows.
        let off_middle = (size / 2.0).add_scalar(-0.3 * board.size_mm().max() * level.px_per_mm).sup(&(size * 0.12));
        for way in [[-1.0, -1.0], [1.0, -1.0], [1.0, 1.0], [-1.0, 1.0]] {
            survey.look(showing_at(&level, size / 2.0 + off_middle.component_mul(&Vector2::from(way))))?;
        }
    }
    Ok(survey.kept)
}
