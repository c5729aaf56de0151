//! Choosing head positions, so that the camera sees what is wanted and the hot end is not in the way.

use super::{Reach, reach};
use crate::geometry::{Point, Point2, Vector, Vector2};
use crate::store::profile::{Profile, camera};
use crate::vision::camera::Camera;
use crate::{Error, Result};

/// A scan of more views than this is a mistake in its height or its area.
pub const MOST_TILES: usize = 400;

/// The least and the greatest X and Y of the bed, or else of the travel.
pub fn bed_area(profile: &Profile) -> Option<(Point2, Point2)> {
    let of_travel = || profile.travel.map(|travel| (Point::from(travel.min).xy(), Point::from(travel.max).xy()));
    profile.bed.as_ref().map(reach::bed_box).or_else(of_travel)
}

/// The point of the bed that views are centred on.
pub fn target(profile: &Profile) -> Result<Point2> {
    let middle = || bed_area(profile).map(|(min, max)| nalgebra::center(&min, &max));
    profile.camera.look_at.map(Point2::from).or_else(middle).ok_or_else(|| {
        Error::usage("where should the camera look? Give --look-at X,Y, or a profile with a `bed` (`gplumb init`)")
    })
}

/// Whether a pixel's ray passes within `radius` of the nozzle's axis, above the tip.
pub fn sees_hot_end(camera: &Camera, pixel: Point2, radius: f64) -> bool {
    let viewpoint = camera.at(Point::origin());
    let Some(at_tip) = viewpoint.on_level(pixel, 0.0) else { return false };
    // A lens that close to the axis hangs below the tool, or is the tool.
    viewpoint.position().xy().coords.norm() > radius
        && crate::geometry::polygon::distance_to_edge(Point2::origin(), viewpoint.position().xy(), at_tip.xy()) < radius
}

/// The pixel with the most room about it, up to the picture's edges and the hot end.
fn clearest_pixel(camera: &Camera, radius: f64) -> Point2 {
    const STEPS: u32 = 32;
    let size = Vector2::from(camera.lens.image_size.map(f64::from));
    let node = |index: u32| Vector2::from([index % (STEPS + 1), index / (STEPS + 1)].map(f64::from));
    let grid = (0..(STEPS + 1).pow(2)).map(|index| Point2::from(node(index).component_mul(&size) / f64::from(STEPS)));
    let hidden: Vec<Point2> = grid.clone().filter(|&pixel| sees_hot_end(camera, pixel, radius)).collect();
    let merit = |pixel: &Point2| {
        let to_edge = pixel.coords.min().min((size - pixel.coords).min());
        let room = hidden.iter().map(|other| (other - pixel).norm()).fold(to_edge, f64::min);
        room - 0.01 * (pixel.coords - size / 2.0).norm()
    };
    grid.map(|pixel| (merit(&pixel), pixel))
        .max_by(|a, b| a.0.total_cmp(&b.0))
        .map_or((size / 2.0).into(), |best| best.1)
}

/// Where a pixel looks on the level `z`, from the nozzle at the settings' height.
fn offset_of(camera: &Camera, settings: &camera::Camera, pixel: Point2, z: f64) -> Result<Vector2> {
    let seen = camera.at(Point::new(0.0, 0.0, settings.height)).on_level(pixel, z);
    seen.map(|point| point.coords.xy()).ok_or_else(|| {
        Error::refused("by its calibration, the camera does not look down on the bed from this height; raise --height or calibrate again")
    })
}

/// The head position from which `target` is in clear view. Without a calibration, the nozzle goes over it.
pub fn over(camera: Option<&Camera>, settings: &camera::Camera, target: Point) -> Result<Point> {
    let offset = |camera| offset_of(camera, settings, clearest_pixel(camera, settings.hot_end_radius), target.z);
    Ok((target.xy() - camera.map_or(Ok(Vector2::zeros()), offset)?).coords.push(settings.height).into())
}

/// `count` positions over the baseline, about the one over `target`, along the picture's longer side.
pub fn row(camera: Option<&Camera>, profile: &Profile, target: Point2, count: usize) -> Result<Vec<Point>> {
    let settings = &profile.camera;
    let reach = Reach::for_views(profile);
    let along_y = camera.is_some_and(|camera| {
        let [width, height] = camera.lens.image_size;
        let longer = camera.to_nozzle.rotation * if width >= height { Vector::x() } else { Vector::y() };
        longer.y.abs() > longer.x.abs()
    });
    let span = if along_y { Vector::y() } else { Vector::x() } * if count > 1 { settings.baseline } else { 0.0 };
    // At the edge of the travel the whole row slides in, so that the baseline keeps its length.
    let wanted = over(camera, settings, target.coords.push(0.0).into())? - span / 2.0;
    let first = reach.with_run_up(span).nearest(wanted);
    let first = Point::new(first.x, first.y, wanted.z);
    Ok((0..count).map(|index| first + span * index as f64 / (count - 1).max(1) as f64).collect())
}

/// More positions for a pair: its middle, and half its baseline to each side of that as far as the head can go.
pub fn across(profile: &Profile, [first, second]: [Point; 2]) -> Vec<Point> {
    let middle = nalgebra::center(&first, &second);
    let sideways = Vector::z().cross(&(second - middle));
    let reach = Reach::for_views(profile);
    [middle - sideways, middle, middle + sideways].into_iter().filter(|&head| reach.check(head).is_ok()).collect()
}

/// Positions whose views cover the area on the level `z` and overlap by half, row by row and to and fro.
pub fn grid(camera: &Camera, profile: &Profile, (min, max): (Point2, Point2), z: f64) -> Result<Vec<Point>> {
    let settings = &profile.camera;
    let reach = Reach::for_views(profile);
    let clearest = clearest_pixel(camera, settings.hot_end_radius);
    let middle = offset_of(camera, settings, clearest, z)?;
    let [width, height] = camera.lens.image_size.map(f64::from);
    let beside = |step: Vector2| offset_of(camera, settings, clearest + step, z).map(|seen| (seen - middle).norm());
    let pitch = 2.0
        * beside(Vector2::x() * width.min(height) / 4.0)?.min(beside(Vector2::y() * width.min(height) / 4.0)?)
        * 1.1;
    let counts = (max - min).map(|side| (side / pitch).ceil().max(1.0));
    if counts.product() > MOST_TILES as f64 {
        return Err(Error::refused(format!(
            "this scan would take {:.0} views, and the limit is {MOST_TILES}; raise --height or narrow --area",
            counts.product()
        )));
    }
    let columns = counts.x as usize;
    let mut heads = Vec::<Point>::new();
    for index in 0..counts.product() as usize {
        let column = index % columns;
        let row = index / columns;
        let cell = Vector2::new(if row.is_multiple_of(2) { column } else { columns - 1 - column } as f64, row as f64);
        let target = min + (max - min).component_mul(&cell.add_scalar(0.5).component_div(&counts));
        let near = reach.nearest((target - middle).coords.push(settings.height).into());
        let head = Point::new(near.x, near.y, settings.height);
        if heads.iter().all(|other| (other - head).norm() > pitch / 10.0) {
            heads.push(head);
        }
    }
    Ok(heads)
}

/// The height, no lower than the usual one, from which a pair of views both hold a raised thing of this radius.
pub fn height_to_see(camera: &Camera, settings: &camera::Camera, radius: f64) -> f64 {
    const RAISED_MM: f64 = 8.0;
    let [width, height] = camera.lens.image_size.map(f64::from);
    let distance = |mm: f64, px: f64| (mm + 3.0) * camera.lens.fx / (px / 2.0);
    let needed = distance(radius, width.min(height)).max(distance(radius + settings.baseline / 2.0, width.max(height)));
    (needed + RAISED_MM - camera.to_nozzle.translation.z).max(settings.height)
}
