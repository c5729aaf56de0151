//! Where the head may be sent for a view.

use crate::geometry::{Bounds, Point, Point2, Vector};
use crate::store::profile::{Profile, machine::Bed};
use crate::{Error, Result};

/// The profile's `travel`, or else the box about its `bed`. With neither, nothing is assumed.
#[derive(Debug, Clone, Copy)]
pub struct Reach {
    min: Point,
    max: Point,
    /// A round bed's centre and radius: a delta cannot reach the corners of its box.
    disc: Option<(Point2, f64)>,
}

/// The least and the greatest X and Y of the bed.
pub(super) fn bed_box(bed: &Bed) -> (Point2, Point2) {
    let mut bounds = Bounds::default();
    bed.corners().iter().for_each(|corner| bounds.include(corner.coords.push(0.0).into()));
    (bounds.min.xy(), bounds.max.xy())
}

impl Reach {
    pub fn of(profile: &Profile) -> Self {
        let endless = (Point2::new(f64::MIN, f64::MIN), Point2::new(f64::MAX, f64::MAX));
        let (low, high) = profile.bed.as_ref().map_or(endless, bed_box);
        let (min, max) = match profile.travel {
            Some(travel) => (travel.min.into(), travel.max.into()),
            None => (Point::new(low.x, low.y, f64::MIN), Point::new(high.x, high.y, f64::MAX)),
        };
        let disc = match profile.bed {
            Some(Bed::Disc { centre, diameter }) => Some((centre.into(), diameter / 2.0)),
            _ => None,
        };
        Self { min, max, disc }
    }

    /// From a view to where its last move starts: low X, low Y, and above.
    pub fn run_up(profile: &Profile) -> Vector {
        Vector::new(-1.0, -1.0, 1.0) * profile.camera.approach
    }

    /// The head positions that leave room for the approach.
    pub fn for_views(profile: &Profile) -> Self {
        Self::of(profile).with_run_up(Self::run_up(profile))
    }

    /// The positions that can be reached by a last move from `run_up` away.
    pub fn with_run_up(&self, run_up: Vector) -> Self {
        let disc = self.disc.map(|(centre, radius)| (centre, (radius - run_up.xy().norm()).max(0.0)));
        Self { min: self.min.sup(&(self.min - run_up)), max: self.max.inf(&(self.max - run_up)), disc }
    }

    pub fn nearest(&self, point: Point) -> Point {
        let boxed = point.sup(&self.min).inf(&self.max);
        let Some((centre, radius)) = self.disc else { return boxed };
        (centre.coords + (boxed.xy() - centre).cap_magnitude(radius)).push(boxed.z).into()
    }

    /// Refuses a view outside it, or one that would put the nozzle into the bed.
    pub fn check(&self, head: Point) -> Result<()> {
        if self.holds(head) && head.z >= 0.0 && head.coords.amax() < 1e5 {
            return Ok(());
        }
        Err(Error::refused(format!(
            "the view at X{:.1} Y{:.1} Z{:.1}, with its approach, is outside the machine's travel; \
             choose another place or height, or correct `travel` in the profile",
            head.x, head.y, head.z
        )))
    }

    pub fn holds(&self, point: Point) -> bool {
        (self.nearest(point) - point).norm() < 0.01
    }
}
