//! A first pose and size, from the blobs' outlines alone. Side walls leave it a millimetre or two out.

use super::Target;
use super::figure::Figure;
use super::matching::{SegmentedView, Thing};
use crate::geometry::least_squares::{self, median, quantile, rms};
use crate::geometry::order::SortByNumber;
use crate::geometry::{Point, Point2, Vector, Vector2, polygon};
use crate::vision::locate::placing;
use nalgebra::Rotation2;
use std::f64::consts::{FRAC_PI_2, PI, TAU};

/// The pose's six numbers, then the figure's three.
pub type Numbers = [f64; 9];

#[derive(Debug, Clone, Copy)]
pub struct Rough {
    pub numbers: Numbers,
    /// The distance that most of the outline keeps to the figure, over the root of its area.
    pub misfit: f64,
    /// The same for nearly all of it.
    pub worst_misfit: f64,
}

/// Outlines further than this from the figure are of another shape.
pub const MOST_MISFIT: f64 = 0.024;

/// The fits that deserve a closer look, best first. Only a polygon has more than one.
pub fn fit(looks: &[SegmentedView], thing: &Thing, target: &Target) -> Vec<Rough> {
    let (view, blob) = &thing.blobs[0];
    let outline = looks[*view].laid_at(blob, thing.centre.z);
    let rays = thing.blobs.iter().take(3).flat_map(|(view, blob)| {
        let viewpoint = &looks[*view].viewpoint;
        blob.outline.iter().map(move |&pixel| (viewpoint.position(), viewpoint.ray(pixel)))
    });
    let problem = Problem {
        figure: target.figure.simplified(),
        rays: rays.collect(),
        scale: thing.area_mm2.sqrt(),
        target,
        size_known: thing.blobs.len() == 1,
    };
    let mut fits: Vec<Rough> =
        problem.starts(thing, &outline).into_iter().filter_map(|start| problem.solve(start)).collect();
    fits.sort_least_first(|fit| fit.misfit);
    let mut kept: Vec<Rough> = Vec::new();
    for fit in fits {
        let is_rival = |best: &Rough| fit.misfit < 2.0 * best.misfit + 0.004;
        if kept.first().is_none_or(is_rival) && !kept.iter().any(|other| looks_the_same(target, other, &fit)) {
            kept.push(fit);
        }
    }
    kept
}

fn looks_the_same(target: &Target, a: &Rough, b: &Rough) -> bool {
    let order = f64::from(target.symmetry);
    ((a.numbers[5] - b.numbers[5]) * order).cos() > (0.1 * order).min(PI).cos()
}

/// The yaw, the centre and the size of the rectangle that most of an outline runs along.
fn straight_sides(outline: &[Point2]) -> (f64, Point2, Vector2) {
    let pieces: Vec<(Point2, Vector2)> = polygon::edges(outline).map(|(from, to)| (from, to - from)).collect();
    let angles = pieces.iter().map(|(_, along)| 4.0 * along.y.atan2(along.x));
    let sum: Vector2 = angles.map(|angle| Vector2::new(angle.cos(), angle.sin())).sum();
    let turn = Rotation2::new(sum.y.atan2(sum.x) / 4.0);
    let sense = polygon::signed_area(outline).signum();
    let side = |outward: Vector2| {
        let outward = turn * outward;
        let facing = pieces.iter().filter(|(_, along)| outward.perp(along) * sense > 0.96 * along.norm());
        median(facing.map(|(point, _)| point.coords.dot(&outward)))
    };
    let [high, low] = [1.0, -1.0].map(|way| Vector2::new(side(Vector2::x() * way), side(Vector2::y() * way)) * way);
    (turn.angle(), (turn * (high + low) / 2.0).into(), high - low)
}

struct Problem<'a> {
    figure: Figure,
    target: &'a Target,
    rays: Vec<(Point, Vector)>,
    /// The root of the area, in millimetres.
    scale: f64,
    size_known: bool,
}

impl Problem<'_> {
    fn starts(&self, thing: &Thing, outline: &[Point2]) -> Vec<Numbers> {
        let start = |yaw: f64, size: [f64; 3]| {
            let origin = thing.centre.xy() - Rotation2::new(yaw) * self.figure.centre(&size).coords;
            [origin.x, origin.y, thing.centre.z, 0.0, 0.0, yaw, size[0], size[1], size[2]]
        };
        match self.figure {
            Figure::Disc => vec![start(0.0, [0.0, 0.0, self.scale / PI.sqrt()])],
            Figure::Rectangle => {
                let (yaw, centre, sides) = straight_sides(outline);
                let start = |yaw: f64, size: [f64; 3]| {
                    [centre.x, centre.y, thing.centre.z, 0.0, 0.0, yaw, size[0], size[1], size[2]]
                };
                let (yaw, [x, y]) = match self.target.size.filter(|_| self.size_known) {
                    Some([x, y, _]) => (if (x > y) == (sides.x > sides.y) { yaw } else { yaw + FRAC_PI_2 }, [x, y]),
                    None => (yaw, (sides / 2.0).into()),
                };
                // The corners that would take this much area off the rectangle, in case they are large.
                let radius = ((sides.product() - self.scale.powi(2)).max(0.0) / (4.0 - PI)).sqrt();
                vec![start(yaw, [x, y, radius.min(0.49 * sides.min()).max(0.05 * sides.min())])]
            }
            Figure::Polygon(_) => {
                let size = [self.scale / self.figure.area(&[1.0]).sqrt(), 0.0, 0.0];
                let count = (72 / self.target.symmetry as usize).max(6);
                let yaws = (0..count).map(|step| TAU / f64::from(self.target.symmetry) * step as f64 / count as f64);
                let tried: Vec<_> =
                    yaws.map(|yaw| start(yaw, size)).map(|start| (rms(self.misses(&start)), start)).collect();
                let is_dip = |index: &usize| {
                    [1, count - 1].iter().all(|step| tried[*index].0 <= tried[(index + step) % count].0)
                };
                let mut dips: Vec<_> = (0..count).filter(is_dip).map(|index| tried[index]).collect();
                dips.sort_least_first(|dip| dip.0);
                dips.iter().take(8).filter(|dip| dip.0 < 2.0 * dips[0].0).map(|dip| dip.1).collect()
            }
        }
    }

    /// How far outside the figure each ray meets its plane.
    fn misses<'a>(&'a self, numbers: &'a [f64]) -> impl Iterator<Item = f64> + 'a {
        let to_plate = placing::pose(numbers).inverse();
        self.rays.iter().map(move |(viewpoint, ray)| {
            let (viewpoint, ray) = (to_plate * viewpoint, to_plate * ray);
            self.figure.distance(&numbers[6..], (viewpoint - ray * (viewpoint.z / ray.z)).xy())
        })
    }

    fn solve(&self, start: Numbers) -> Option<Rough> {
        let tolerance = 0.01 * self.scale;
        let slack = self.target.slack(self.size_known);
        let fit = least_squares::minimise_to(1e-3, &start, |numbers, out| {
            // Cauchy's loss, so that a bite or the nozzle's tip counts for little.
            out.extend(self.misses(numbers).map(|miss| (miss / tolerance).powi(2).ln_1p().sqrt().copysign(miss)));
            out.extend((3..9).map(|index| {
                (numbers[index] - start[index]) / slack[index - 3].min(if index < 5 { 0.15 } else { 10.0 })
            }));
        });
        let mut numbers: Numbers = fit.ok()?.parameters.try_into().ok()?;
        if let Figure::Rectangle = self.figure {
            numbers[8] = numbers[8].min(numbers[6]).min(numbers[7]).max(0.0);
        }
        // Glare or a neighbour may join the blob on the outside, but little may be missing from it.
        let misses: Vec<f64> = self.misses(&numbers).collect();
        let missing = quantile(misses.iter().map(|miss| -miss), 0.85);
        let misfit = quantile(misses.iter().map(|miss| miss.abs()), 0.66).max(missing) / self.scale;
        let worst_misfit = quantile(misses.iter().map(|miss| miss.abs()), 0.94) / self.scale;
        (self.figure.area(&numbers[6..]) > 0.5 * self.scale.powi(2)).then_some(Rough { numbers, misfit, worst_misfit })
    }
}
