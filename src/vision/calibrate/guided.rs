//! Calibrating with a machine at hand: its own views of the board, and then one point that ties camera to nozzle.

use super::mount::{self, Anchor, Sighting, Solution};
use super::{crosses, survey};
use crate::geometry::{Point, Point2, Vector2};
use crate::vision::boards::charuco::Board;
use crate::vision::camera::{Camera, Lens, View};
use crate::vision::rig::{Rig, aim};
use crate::{Error, Result};

/// The crosses about their middle. No two pairs are equally far apart, so they cannot be mistaken for each other.
const CROSSES: [[f64; 2]; 4] = [[-24.0, 10.0], [-11.0, -10.0], [9.0, 11.0], [24.0, -9.0]];

/// How far the sheet may lie from where it was asked for, if crosses are to be found.
const PLACING_MM: f64 = 35.0;

/// From the crosses' middle to the furthest along X or Y, rounded up.
const SPREAD_MM: f64 = 25.0;

/// Unless told where, the crosses' middle is this far in front of the pattern.
const IN_FRONT_MM: f64 = 30.0;

/// Views of a board that lies about where it was asked for.
pub struct BoardViews {
    pub views: Vec<View>,
    sightings: Vec<Sighting>,
    image_size: [u32; 2],
    lens: Option<Lens>,
    pattern_mm: Vector2,
    /// Where the pattern's middle was asked for.
    target: Point2,
}

impl BoardViews {
    /// `lens` is kept as it is, if it is known.
    pub fn take(
        rig: &mut Rig,
        board: &Board,
        target: Point2,
        lens: Option<Lens>,
        detect: survey::Detector<'_>,
    ) -> Result<Self> {
        rig.note(&format!("taking about 18 views of the board near X{:.0} Y{:.0}", target.x, target.y));
        let (views, corners): (Vec<View>, Vec<_>) = survey::take(rig, board, target, detect)?.into_iter().unzip();
        let sighting = |(view, corners): (&View, _)| Sighting { name: view.name.clone(), head: view.head, corners };
        let sightings = views.iter().zip(corners).map(sighting).collect();
        Ok(Self { views, sightings, image_size: rig.picture_size(), lens, pattern_mm: board.size_mm(), target })
    }

    /// From the head's position with the nozzle on the pattern's top left corner.
    pub fn solve_by_touch(&self, touch: Point) -> Result<Solution> {
        self.solve(Anchor { on_board: Point2::origin(), printer: touch })
    }

    /// Draws crosses about `middle`, and finds them with the camera.
    pub fn solve_by_crosses(&self, rig: &mut Rig, middle: Option<Point2>) -> Result<Solution> {
        let rough = self.solve_shifted(Vector2::zeros())?;
        let in_front = self.target - Vector2::y() * (self.pattern_mm.y / 2.0 + IN_FRONT_MM);
        self.solve_shifted(shift_by_crosses(rig, &rough.calibration.camera()?, middle.unwrap_or(in_front))?)
    }

    /// About where the corner to touch lies.
    pub fn rough_corner(&self) -> Result<Point> {
        Ok(self.solve_shifted(Vector2::zeros())?.board_to_printer * Point::origin())
    }

    /// Takes the board to lie this far from where it was asked for. A wrong shift only shifts the camera.
    fn solve_shifted(&self, shift: Vector2) -> Result<Solution> {
        let printer = (self.target + shift).coords.push(0.0).into();
        self.solve(Anchor { on_board: Point2::from(self.pattern_mm / 2.0), printer })
    }

    fn solve(&self, anchor: Anchor) -> Result<Solution> {
        match self.lens {
            Some(lens) => mount::calibrate_with_lens(lens, &self.sightings, anchor),
            None => mount::calibrate(self.image_size, &self.sightings, anchor),
        }
    }
}

fn shift_by_crosses(rig: &mut Rig, camera: &Camera, middle: Point2) -> Result<Vector2> {
    let drawn = CROSSES.map(|offset| middle + Vector2::from(offset));
    let head = rig.view_reach.nearest(aim::over(Some(camera), &rig.settings, middle.coords.push(0.0).into())?);
    let before = rig.view(head)?;
    rig.note(&format!("drawing four crosses about X{:.0} Y{:.0}", middle.x, middle.y));
    rig.draw(&crosses::lines(&drawn))?;
    let after = rig.view(head)?;
    let found = crosses::find(camera.at(after.head), &before.picture, &after.picture, middle, SPREAD_MM + PLACING_MM)?;
    let (shift, worst) = crosses::shift(&found, &drawn).ok_or_else(|| {
        Error::refused(format!(
            "{} of the four crosses show clearly, and three must agree; check that the profile's `tool` marks the \
             paper, and lay a fresh sheet with the pattern's middle within {PLACING_MM} mm of --look-at",
            found.len()
        ))
    })?;
    rig.note(&format!("the crosses agree within {worst:.2} mm"));
    Ok(shift)
}
