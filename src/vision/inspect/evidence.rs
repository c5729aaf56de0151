//! Bringing the pictures and the job onto one surface, where they can be compared pixel by pixel.

use super::compare::Wanted;
use super::deposits::{self, Deposits};
use crate::geometry::{Point, Point2, Vector2};
use crate::store::bed_map::BedMap;
use crate::store::profile::Profile;
use crate::vision::camera::{Camera, View, Viewpoint};
use crate::vision::rig::{Reach, aim};
use crate::vision::scan::ground::Ground;
use crate::vision::scan::stitch::{self, Mosaic};
use crate::{Error, Result};

/// Pixels are this fine, unless there would be more of them than this.
const FINEST_MM: f64 = 0.06;
const MOST_PIXELS: f64 = 1.5e6;

/// No camera focuses on what is nearer.
const NEAREST_VIEW_MM: f64 = 10.0;

/// The surface along the job's top, on which all is compared.
pub enum Top {
    Level(Ground),
    /// Each bead of a draped or tilted layer is at a height of its own, and views agree only there.
    Sloping(Ground),
}

impl Top {
    pub fn of(deposits: &Deposits, margin: f64) -> Self {
        deposits.sloping_top(margin).map_or_else(|| Top::Level(Ground::level(deposits.bounds.max.z)), Top::Sloping)
    }

    fn ground(&self) -> &Ground {
        let (Top::Level(ground) | Top::Sloping(ground)) = self;
        ground
    }

    /// The job as it shows on this surface. `viewpoint_for` gives the camera that sees a point, if its place is known.
    fn shown(&self, deposits: &Deposits, viewpoint_for: impl Fn(Point) -> Option<Point>) -> Wanted {
        let flat =
            |point: Point| viewpoint_for(point).map_or(point.xy(), |viewpoint| self.ground().behind(point, viewpoint));
        let outline = deposits.outline.as_ref().map(|corners| corners.iter().copied().map(flat).collect());
        let lines = deposits.lines.iter().copied();
        let lines = match self {
            Top::Level(_) => lines.map(|line| line.map(flat)).collect(),
            Top::Sloping(_) => lines.flat_map(deposits::pieces).map(|piece| piece.map(flat)).collect(),
        };
        Wanted { lines, outline }
    }
}

pub enum Pictures {
    Views { camera: Box<Camera>, views: Vec<View>, hot_end_radius: f64 },
    Scan(Mosaic),
}

impl Pictures {
    pub fn of_views(camera: Camera, views: Vec<View>, profile: &Profile) -> Result<Self> {
        views.iter().try_for_each(|view| view.check_size(&camera.lens))?;
        Ok(Pictures::Views { camera: Box::new(camera), views, hot_end_radius: profile.camera.hot_end_radius })
    }

    /// The view from most nearly above that shows all of the job clearly.
    fn best_view(&self, deposits: &Deposits) -> Option<(Viewpoint, &View)> {
        let Pictures::Views { camera, views, hot_end_radius } = self else { return None };
        let complete = views.iter().filter(|view| shows_all(camera, view.head, deposits, *hot_end_radius));
        let slant = |viewpoint: &Viewpoint| (viewpoint.position() - deposits.bounds.centre()).xy().norm();
        complete.map(|view| (camera.at(view.head), view)).min_by(|a, b| slant(&a.0).total_cmp(&slant(&b.0)))
    }

    /// The job as these pictures should show it, and a map with a margin about that.
    pub(super) fn expect(&self, deposits: &Deposits, top: &Top, margin: f64) -> Result<(Wanted, BedMap)> {
        let viewpoints: Vec<Point> = match (self, self.best_view(deposits)) {
            (_, Some((viewpoint, _))) => vec![viewpoint.position()],
            (Pictures::Views { camera, views, .. }, None) => {
                views.iter().map(|view| camera.at(view.head).position()).collect()
            }
            (Pictures::Scan(_), None) => Vec::new(),
        };
        if viewpoints.iter().any(|viewpoint| viewpoint.z < deposits.bounds.max.z + NEAREST_VIEW_MM) {
            return Err(Error::refused("the job reaches up to the camera; take the views from higher"));
        }
        let nearest = |point: Point| {
            viewpoints.iter().copied().min_by(|a, b| (a - point).xy().norm().total_cmp(&(b - point).xy().norm()))
        };
        let wanted = top.shown(deposits, nearest);
        let first = wanted.lines[0][0];
        let (min, max): (Point2, Point2) =
            wanted.lines.iter().flatten().fold((first, first), |(min, max), end| (min.inf(end), max.sup(end)));
        let min = min - Vector2::repeat(margin);
        let max = max + Vector2::repeat(margin);
        let pixel = ((max - min).product() / MOST_PIXELS).sqrt().max(FINEST_MM);
        Ok((wanted, BedMap::covering(min, max, pixel, deposits.bounds.max.z)))
    }

    pub(super) fn on(&self, map: BedMap, deposits: &Deposits, top: &Top) -> Result<Mosaic> {
        match (self, self.best_view(deposits)) {
            (_, Some((viewpoint, view))) => stitch::rectify_on(top.ground(), viewpoint, &view.picture, map),
            (Pictures::Views { camera, views, hot_end_radius }, None) => {
                stitch::stitch_on(top.ground(), camera, views, map, *hot_end_radius)
            }
            (Pictures::Scan(scan), None) => scan.resampled(map),
        }
    }
}

/// Whether the job's box is inside the picture from `head`, and clear of the hot end.
fn shows_all(camera: &Camera, head: Point, deposits: &Deposits, hot_end_radius: f64) -> bool {
    let viewpoint = camera.at(head);
    let middle = deposits.bounds.centre();
    let corners: Vec<Point> = deposits.corners(1.0).collect();
    let between = corners.iter().flat_map(|a| corners.iter().map(|b| nalgebra::center(a, b)));
    let clear = |pixel| !aim::sees_hot_end(camera, pixel, hot_end_radius);
    between.chain([middle]).all(|point| viewpoint.sees(point).is_some_and(clear))
}

/// The head positions from which to photograph a print with a margin about it: one, if that shows it all.
pub fn heads_for(camera: &Camera, profile: &Profile, deposits: &Deposits, margin_mm: f64) -> Result<Vec<Point>> {
    let bounds = deposits.bounds;
    let near = Reach::for_views(profile).nearest(aim::over(Some(camera), &profile.camera, bounds.centre())?);
    let over = Point::new(near.x, near.y, profile.camera.height);
    if shows_all(camera, over, deposits, profile.camera.hot_end_radius) {
        return Ok(vec![over]);
    }
    let margin = Vector2::repeat(margin_mm);
    aim::grid(camera, profile, (bounds.min.xy() - margin, bounds.max.xy() + margin), bounds.max.z)
}
