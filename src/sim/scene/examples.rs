//! What the virtual camera shows a command that is given no scene.

use super::{Scene, Thing};
use crate::geometry::{Point2, Vector2};
use crate::vision::boards::charuco::Board;

impl Scene {
    /// A calibration board on a large sheet, laid down by hand near `target`.
    pub fn with_board(board: &Board, target: Point2) -> Self {
        let mut sheet =
            Thing::charuco(board.squares, board.square_mm, board.marker_mm, [target.x + 4.0, target.y - 3.0]);
        sheet.outline = Thing::plate((board.size_mm() + Vector2::new(90.0, 120.0)).into(), [0.0; 3]).outline;
        Scene::of(vec![Thing { yaw_deg: 2.5, ..sheet }])
    }
}
