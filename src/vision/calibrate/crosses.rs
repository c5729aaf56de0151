//! Crosses that the machine draws, to show the camera where its tool is.
//!
//! They are found in the difference between a picture before and one after, so the paper need not be blank.

use crate::Result;
use crate::geometry::least_squares::median;
use crate::geometry::{Point2, Vector2};
use crate::store::bed_map::BedMap;
use crate::store::picture::{self, Picture};
use crate::vision::camera::Viewpoint;
use crate::vision::scan::stitch::{self, Mosaic};
use nalgebra::Matrix2;

/// From a cross's middle to the end of an arm.
pub const ARM_MM: f64 = 6.0;

/// The least change that is ink, in levels out of 255.
const FAINTEST: f64 = 20.0;

/// Ink this near to a line's middle is part of it.
const HALF_WIDTH_MM: f64 = 1.0;

/// The two lines of each cross. Every other one is drawn backwards, so that backlash cancels in their mean.
pub fn lines(middles: &[Point2]) -> Vec<[Point2; 2]> {
    let signed = middles.iter().zip([ARM_MM, -ARM_MM].into_iter().cycle());
    signed
        .flat_map(|(middle, arm)| [Vector2::x(), Vector2::y()].map(|way| [middle - way * arm, middle + way * arm]))
        .collect()
}

/// A spot of ink and its strength.
type Ink = (Point2, f64);

/// The middles of the crosses on Z = 0, within `radius` of `near`, that show in `after` and not in `before`.
pub fn find(viewpoint: Viewpoint, before: &Picture, after: &Picture, near: Point2, radius: f64) -> Result<Vec<Point2>> {
    let reach = Vector2::repeat(radius + ARM_MM);
    let map = BedMap::covering(
        near - reach,
        near + reach,
        (viewpoint.position().z / viewpoint.lens.fx).clamp(0.08, 0.5),
        0.0,
    );
    let ink = new_ink(&stitch::rectify(viewpoint, before, map)?, &stitch::rectify(viewpoint, after, map)?);
    Ok(clusters(ink, map.mm_per_px).iter().filter_map(|cluster| intersection(cluster)).collect())
}

fn new_ink(before: &Mosaic, after: &Mosaic) -> Vec<Ink> {
    let [old, new] = [before, after].map(|mosaic| mosaic.picture.as_raw().as_chunks::<3>().0);
    let brightness = |pixel: [u8; 3]| picture::luma(pixel.map(f64::from)) + 1.0;
    let samples = (0..old.len()).step_by(97).filter(|&index| before.seen.values()[index]);
    let gain = median(samples.map(|index| brightness(old[index]) / brightness(new[index])));
    let width = before.map.size_px[0] as usize;
    // What a neighbour showed before is an old edge that has shifted a little, and no ink.
    let change = |index: usize, channel: usize| {
        let around = [index - width, index - 1, index, index + 1, index + width].map(|at| f64::from(old[at][channel]));
        let now = f64::from(new[index][channel]) * gain;
        (around.into_iter().fold(f64::MAX, f64::min) - now).max(now - around.into_iter().fold(0.0, f64::max))
    };
    let strengths = (width..old.len() - width).filter(|&index| before.seen.values()[index]);
    let strengths = strengths.map(|index| (index, change(index, 0).max(change(index, 1)).max(change(index, 2))));
    strengths
        .filter(|spot| spot.1 > FAINTEST)
        .map(|(index, strength)| (before.map.place_of(index), strength - FAINTEST))
        .collect()
}

/// Groups of ink about a cross in size, the densest first.
fn clusters(mut ink: Vec<Ink>, mm_per_px: f64) -> Vec<Vec<Ink>> {
    const MOST: usize = 12;
    let mut found = Vec::new();
    while found.len() < MOST && ink.len() as f64 * mm_per_px > ARM_MM {
        let thinned: Vec<Point2> = ink.iter().step_by(ink.len() / 400 + 1).map(|spot| spot.0).collect();
        let company = |seed: &&Point2| thinned.iter().filter(|other| (*other - *seed).norm() < 1.1 * ARM_MM).count();
        let Some(&seed) = thinned.iter().max_by_key(company) else { break };
        let (cluster, rest) = ink.into_iter().partition(|spot| (spot.0 - seed).norm() < 1.8 * ARM_MM);
        found.push(cluster);
        ink = rest;
    }
    found
}

#[derive(Clone, Copy)]
struct Line {
    through: Point2,
    along: Vector2,
}

impl Line {
    fn distance(&self, point: Point2) -> f64 {
        self.along.perp(&(point - self.through)).abs()
    }

    /// The narrow strip that holds the most ink.
    fn strongest(ink: &[Ink]) -> Option<Self> {
        const BINS_PER_MM: f64 = 2.0;
        let origin = ink.first()?.0;
        let strips = (0..90).filter_map(|step| {
            let angle = f64::from(2 * step).to_radians();
            let along = Vector2::new(angle.cos(), angle.sin());
            let mut bins = [0.0; 128];
            for (point, strength) in ink {
                bins[((along.perp(&(point - origin)) * BINS_PER_MM + 64.0) as usize).min(127)] += strength;
            }
            let (bin, sum) =
                bins.windows(2).map(|two| two[0] + two[1]).enumerate().max_by(|a, b| a.1.total_cmp(&b.1))?;
            let through = origin + Vector2::new(-along.y, along.x) * (bin as f64 - 63.0) / BINS_PER_MM;
            Some((sum, Self { through, along }))
        });
        strips.max_by(|a, b| a.0.total_cmp(&b.0)).map(|best| best.1)
    }

    /// The best line through the ink that is on this one and clear of the other.
    fn refined(&self, ink: &[Ink], other: &Line) -> Option<Self> {
        let own = || {
            ink.iter()
                .filter(|spot| self.distance(spot.0) < HALF_WIDTH_MM && other.distance(spot.0) > 1.5 * HALF_WIDTH_MM)
        };
        let total: f64 = own().map(|spot| spot.1).sum();
        let through = Point2::from(own().map(|spot| spot.0.coords * spot.1).sum::<Vector2>() / total);
        let scatter: Matrix2<f64> =
            own().map(|spot| (spot.0 - through) * (spot.0 - through).transpose() * spot.1).sum();
        let angle = 0.5 * (2.0 * scatter.m12).atan2(scatter.m11 - scatter.m22);
        (total > 0.0).then(|| Self { through, along: Vector2::new(angle.cos(), angle.sin()) })
    }
}

/// Where a cluster's two lines meet, if it is a cross with ink on all four arms and little elsewhere.
fn intersection(ink: &[Ink]) -> Option<Point2> {
    let mut first = Line::strongest(ink)?;
    let rest: Vec<Ink> = ink.iter().filter(|spot| first.distance(spot.0) > 1.5 * HALF_WIDTH_MM).copied().collect();
    let mut second = Line::strongest(&rest)?;
    for _ in 0..3 {
        (first, second) = (first.refined(ink, &second)?, second.refined(ink, &first)?);
    }
    let sine = first.along.perp(&second.along);
    let middle = first.through + first.along * (second.through - first.through).perp(&second.along) / sine;
    let arms = [first.along, -first.along, second.along, -second.along].map(|way| {
        let on_arm = |spot: &&Ink| {
            way.dot(&(spot.0 - middle)) > HALF_WIDTH_MM && way.perp(&(spot.0 - middle)).abs() < HALF_WIDTH_MM
        };
        ink.iter().filter(on_arm).count() as f64 / ink.len() as f64
    });
    (sine.abs() > 0.7 && arms.iter().all(|share| *share > 0.05) && arms.iter().sum::<f64>() > 0.6).then_some(middle)
}

/// The shift that takes the crosses found to where they were drawn, and by how much the worst then misses.
/// All but one must agree on it.
pub fn shift(found: &[Point2], drawn: &[Point2]) -> Option<(Vector2, f64)> {
    const AGREEMENT_MM: f64 = 0.8;
    let all: Vec<Vector2> = found.iter().flat_map(|found| drawn.iter().map(move |drawn| drawn - found)).collect();
    let like =
        |one: &Vector2| all.iter().filter(|other| (*other - one).norm() < AGREEMENT_MM).copied().collect::<Vec<_>>();
    let agreed = all.iter().map(like).max_by_key(Vec::len).filter(|agreed| agreed.len() + 1 >= drawn.len())?;
    let mean = agreed.iter().sum::<Vector2>() / agreed.len() as f64;
    Some((mean, agreed.iter().map(|one| (one - mean).norm()).fold(0.0, f64::max)))
}
