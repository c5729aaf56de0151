//! What an arm's camera looks at: markers or a ChArUco board, at known places on the bed.

use crate::geometry::{Point2, Vector2};
use crate::store::picture::Picture;
use crate::vision::boards::charuco::{Board, Corner};
use crate::vision::boards::marker::Marker;
use crate::vision::locate::layout::Layout;

/// More places than this would only take longer.
const MOST_PLACES: usize = 12;

/// Two crosses need this much free paper about them, since the first lands wide of its place.
const FREE_MM: f64 = 45.0;

pub enum Targets {
    Markers(Layout),
    /// Square to the axes, with its top left outer corner at `origin`.
    Board {
        board: Board,
        origin: Point2,
    },
}

/// Points over a box, `steps` each way and half a step from its edges.
fn lattice((low, high): (Point2, Point2), steps: u32) -> impl Iterator<Item = Point2> {
    let share = move |index: u32| {
        Vector2::from([index % steps, index / steps].map(f64::from)).add_scalar(0.5) / f64::from(steps)
    };
    (0..steps * steps).map(move |index| low + (high - low).component_mul(&share(index)))
}

fn distance_to_nearest(point: Point2, others: impl IntoIterator<Item = Point2>) -> f64 {
    others.into_iter().map(|other| (other - point).norm()).fold(f64::MAX, f64::min)
}

impl Targets {
    fn bounds(&self) -> (Point2, Point2) {
        match self {
            Targets::Markers(layout) => layout.bounds(),
            Targets::Board { board, origin } => {
                (origin - Vector2::y() * board.size_mm().y, origin + Vector2::x() * board.size_mm().x)
            }
        }
    }

    /// Where to look: well spread, each as far as can be from those before it.
    pub fn places(&self) -> Vec<Point2> {
        let Targets::Markers(layout) = self else { return lattice(self.bounds(), 3).collect() };
        let mut places = Vec::new();
        for _ in 0..layout.markers.len().min(MOST_PLACES) {
            let room = |point: &Point2| distance_to_nearest(*point, places.iter().copied());
            let next = layout.markers.iter().map(|marker| marker.centre).max_by(|a, b| room(a).total_cmp(&room(b)));
            places.extend(next);
        }
        places
    }

    /// Free paper for crosses: near the middle of the markers, or in front of the board.
    pub fn free_spot(&self) -> Point2 {
        let (low, high) = self.bounds();
        let middle = nalgebra::center(&low, &high);
        let Targets::Markers(layout) = self else { return Point2::new(middle.x, low.y - FREE_MM) };
        let merit = |point: &Point2| {
            let room = distance_to_nearest(*point, layout.markers.iter().flat_map(|marker| marker.corners()));
            room.min(FREE_MM) - 0.01 * (point - middle).norm()
        };
        lattice((low, high), 15).max_by(|a, b| merit(a).total_cmp(&merit(b))).unwrap_or(middle)
    }

    /// The corners that a picture with these markers shows, with their places on the bed.
    pub fn corners(&self, picture: &Picture, markers: &[Marker]) -> Vec<Corner> {
        match self {
            Targets::Markers(layout) => {
                let known = markers
                    .iter()
                    .filter_map(|seen| Some((layout.markers.iter().find(|placed| placed.id == seen.id)?, seen)));
                let pairs = known.flat_map(|(placed, seen)| placed.corners().into_iter().zip(seen.corners));
                pairs.map(|(on_board, pixel)| Corner { on_board, pixel }).collect()
            }
            Targets::Board { board, origin } => {
                let on_bed = |Corner { on_board, pixel }| Corner {
                    on_board: origin + Vector2::new(on_board.x, -on_board.y),
                    pixel,
                };
                board.corners(picture, markers).into_iter().map(on_bed).collect()
            }
        }
    }
}
