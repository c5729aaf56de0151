//! Finding the reference with a machine at hand: a pair of views where it should be, or a search of the whole bed.

mod choose;
mod description;
mod spots;

pub use description::Description;

use crate::geometry::order::SortByNumber;
use crate::geometry::{Point, Point2, Vector2, polygon};
use crate::store::profile::Profile;
use crate::vision::camera::{Camera, View};
use crate::vision::locate::plate::{Found, RIVAL_SHARE, Survey, TopFace, Wanted};
use crate::vision::rig::{Reach, Rig, aim};
use crate::{Error, Result};
use choose::{Hit, Miss};
use spots::Spot;

/// The scan reaches this far past the bed, for a plate at its edge.
const OVERHANG_MM: f64 = 10.0;

/// How many spots get close views, when one reference is wanted and when all are.
const MOST_SPOTS_FOR_ONE: usize = 8;
const MOST_SPOTS_FOR_ALL: usize = 100;

/// Poses whose origins are nearer than this are of one thing.
const SAME_THING_MM: f64 = 2.0;

/// Whether more views may mend a result: a raised thing gave no pose, or its heights are rough.
fn wants_more_views(survey: &Survey) -> bool {
    /// Two views measure a cookie a little better than this.
    const ROUGH_MM: f64 = 0.14;
    let is_rough = |found: &Found| matches!(found.top, TopFace::Measured { .. }) && found.uncertainty.z_mm > ROUGH_MM;
    match &survey.found {
        Ok(found) => found.iter().any(is_rough),
        Err(_) => survey.passed_over.iter().any(|candidate| candidate.is_raised),
    }
}

pub struct Search<'a> {
    pub rig: &'a mut Rig,
    pub profile: &'a Profile,
    pub camera: &'a Camera,
    pub description: &'a Description,
}

impl Search<'_> {
    /// Looks at one point of the bed. Gives the views that it took, and what they show.
    pub fn at(&mut self, target: Point2) -> Result<(Vec<View>, Survey)> {
        let description = self.description;
        self.look_at(target, self.profile, |_| description.clone())
    }

    /// Takes a pair of views of a point, and three across them if those are not enough.
    fn look_at(
        &mut self,
        target: Point2,
        profile: &Profile,
        description: impl Fn(&View) -> Description,
    ) -> Result<(Vec<View>, Survey)> {
        let pair = aim::row(Some(self.camera), profile, target, 2)?;
        let mut views = self.rig.views(&pair)?;
        let description = description(&views[0]);
        let first = description.survey(self.camera, &views);
        if !wants_more_views(&first) {
            return Ok((views, first));
        }
        views.extend(self.rig.views(&aim::across(profile, [pair[0], pair[1]]))?);
        let second = description.survey(self.camera, &views);
        if second.found.is_ok() {
            return Ok((views, second));
        }
        views.truncate(pair.len());
        Ok((views, first))
    }

    /// Scans the area between two corners, and looks closely at each spot that may hold the reference.
    pub fn over(&mut self, (min, max): (Point2, Point2)) -> Result<(Vec<View>, Survey)> {
        let tiles = self.rig.views(&aim::grid(self.camera, self.profile, (min, max), 0.0)?)?;
        let spots = match &self.description.layout {
            Some(layout) => self.marked_spots(&tiles, layout)?,
            None => self.patches(&tiles, min - Vector2::repeat(OVERHANG_MM), max + Vector2::repeat(OVERHANG_MM))?,
        };
        let mut hits = Vec::<Hit>::new();
        let mut misses = Vec::new();
        let most_spots = if self.description.wanted.all { MOST_SPOTS_FOR_ALL } else { MOST_SPOTS_FOR_ONE };
        for spot in spots.into_iter().take(most_spots) {
            let outdone = |hit: &Hit| !self.description.wanted.all && spot.area() < 0.5 * RIVAL_SHARE * hit.area();
            if hits.iter().any(|hit| hit.is_raised() && (hit.covers(spot.on) || outdone(hit))) {
                continue;
            }
            match self.look_closely(spot)? {
                Ok(hit)
                    if hits.iter().any(|other| (other.found.origin() - hit.found.origin()).norm() < SAME_THING_MM) => {}
                Ok(hit) => hits.push(hit),
                Err(miss) => misses.push(*miss),
            }
        }
        if hits.iter().any(Hit::is_raised) {
            hits.retain(Hit::is_raised);
        }
        // A patch that takes in a reference is its shadow, or the sheet under it.
        misses.retain(|miss| !hits.iter().any(|hit| polygon::contains(&miss.spot.outline, hit.found.origin().xy())));
        misses.retain(Miss::is_thing);
        misses.sort_greatest_first(|miss| miss.spot.area());
        hits.sort_greatest_first(|hit| hit.area());
        let found = self.choose(&hits, &misses);
        let is_taken = |hit: &Hit| {
            found.as_ref().map_or(true, |found| found.iter().any(|found| found.origin() == hit.found.origin()))
        };
        let mut views: Vec<View> = hits.into_iter().filter(is_taken).flat_map(|hit| hit.views).collect();
        let mut passed_over = Vec::new();
        for miss in misses {
            passed_over.extend(miss.passed_over);
            views.extend(miss.views.into_iter().filter(|_| found.is_err()));
        }
        Ok((if views.is_empty() { tiles } else { views }, Survey { found, passed_over }))
    }

    /// The outer error is the machine's; the inner one says why the spot is not the reference.
    fn look_closely(&mut self, spot: Spot) -> Result<Result<Hit, Box<Miss>>> {
        let (middle, radius) = spot.circle();
        let mut profile = self.profile.clone();
        let wanted = aim::height_to_see(self.camera, &profile.camera, radius);
        profile.camera.height = Reach::for_views(&profile).nearest(Point::new(middle.x, middle.y, wanted)).z;
        let camera = self.camera;
        let description = self.description;
        let pixel = |first: &View| camera.at(first.head).sees(spot.on.coords.push(0.0).into());
        let pointed_at = |first: &View| Description {
            wanted: Wanted { all: false, at: pixel(first), ..description.wanted.clone() },
            ..description.clone()
        };
        let (views, Survey { found, passed_over }) = self.look_at(middle, &profile, pointed_at)?;
        let found = pixel(&views[0]).map_or_else(|| Err(Error::refused("the camera cannot get over it")), |_| found);
        Ok(match found {
            Ok(mut found) => Ok(Hit { found: found.swap_remove(0), views }),
            Err(why) => Err(Box::new(Miss { spot, why, views, passed_over })),
        })
    }
}
