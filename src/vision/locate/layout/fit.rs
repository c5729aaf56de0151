//! The pose from the markers' corners, then from every edge between a black cell and a white one.

use super::{Layout, Seen};
use crate::geometry::least_squares::{self, Fit, median, rms};
use crate::geometry::order::SortByNumber;
use crate::geometry::{Point, Point2, Vector2};
use crate::store::pose::Uncertainty;
use crate::vision::camera::{View, Viewpoint};
use crate::vision::edge::Caliper;
use crate::vision::locate::placing::{self, Found, Rigid};
use crate::vision::locate::plate::Wanted;
use crate::{Error, Result};

/// The numbers of the fit. The pose's six come first.
const SCALE: usize = 6;
/// How far the black has grown into the white, in pixels.
const SPREAD: usize = 7;
/// Three for each view: where the head stopped, from where it was sent.
const HEADS: usize = 8;

/// One standard deviation of a good printer's scale.
const SCALE_ERROR: f64 = 0.001;
const FLOOR: Uncertainty = Uncertainty { xy_mm: 0.004, z_mm: 0.01, yaw_deg: 0.002, tilt_deg: 0.01 };

/// A point of the reference, seen on a line through `pixel` that is square to `across`.
struct Sample {
    viewpoint: usize,
    point: Point2,
    pixel: Point2,
    across: Vector2,
    is_edge: bool,
}

struct Problem<'a> {
    views: Vec<&'a View>,
    viewpoints: Vec<Viewpoint>,
    /// With `view` counting among these viewpoints.
    seen: Vec<Seen>,
    wanted: &'a Wanted,
    scale_error: f64,
}

pub fn solve(
    views: &[View],
    viewpoints: &[Viewpoint],
    group: &[Seen],
    layout: &Layout,
    wanted: &Wanted,
) -> Result<Found> {
    let count = |view: usize| group.iter().filter(|seen| seen.view == view).count();
    let mut used: Vec<usize> = (0..views.len()).filter(|&view| count(view) > 0).collect();
    used.sort_greatest_first(|&view| count(view) as f64);
    let used = placing::spread_out(used, |view| views[view].head);
    let seen =
        group.iter().filter_map(|seen| Some(Seen { view: used.iter().position(|&view| view == seen.view)?, ..*seen }));
    let stereo = placing::has_baseline(used.iter().map(|&view| views[view].head));
    let mut problem = Problem {
        views: used.iter().map(|&view| &views[view]).collect(),
        viewpoints: used.iter().map(|&view| viewpoints[view]).collect(),
        seen: seen.collect(),
        wanted,
        scale_error: if stereo { 0.3 } else { SCALE_ERROR },
    };
    let (mut fit, mut rms_px) = problem.by_edges(&problem.by_corners()?, layout)?;
    let (misprint, mut warnings) = (fit.parameters[SCALE], Vec::new());
    // Two views measure the printed scale. If it is as stated, the statement is worth having too.
    if stereo && misprint.abs() < 2.0 * SCALE_ERROR {
        problem.scale_error = SCALE_ERROR;
        (fit, rms_px) = problem.by_edges(&fit.parameters, layout)?;
    } else if misprint.abs() > 0.1 {
        return Err(Error::refused(format!(
            "the markers measure {:.0}% of the layout's size; check the layout and the head positions",
            100.0 + 100.0 * misprint
        )));
    } else if misprint.abs() > 0.01 {
        warnings.push(format!("the markers measure {:.1}% of the layout's size", 100.0 + 100.0 * misprint));
    }
    let head_error = fit.parameters[HEADS..].iter().fold(0.0, |most, error| error.abs().max(most));
    let covariance =
        fit.unit_covariance().filter(|_| head_error < (4.0 * problem.head_error()).max(0.25)).ok_or_else(disagree)?;
    let added = placing::combined(
        FLOOR,
        placing::of_head_error(&problem.viewpoints, &fit.parameters, head_error, problem.head_error()),
    );
    let (uncertainty, (low, high)) = (placing::combined(placing::uncertainty(&covariance), added), layout.bounds());
    Ok(Found {
        top: placing::TopFace::Flat,
        to_printer: placing::pose(&fit.parameters),
        outline: None,
        size_mm: (high - low).into(),
        uncertainty,
        rms_px,
        warnings,
    })
}

fn disagree() -> Error {
    Error::refused(
        "the views disagree about the markers; check the head positions and the calibration, and that nothing moved",
    )
}

impl Problem<'_> {
    fn head_error(&self) -> f64 {
        self.wanted.head_error_mm.unwrap_or(placing::HEAD_ERROR_MM)
    }

    /// The map from a view's index and a point of the reference to its pixel.
    fn projection(&self, numbers: &[f64]) -> impl Fn(usize, Point2) -> Point2 + use<> {
        let (pose, scale) = (placing::pose(numbers), 1.0 + numbers[SCALE]);
        let viewpoints: Vec<Viewpoint> = self
            .viewpoints
            .iter()
            .zip(numbers[HEADS..].chunks(3))
            .map(|(viewpoint, error)| placing::displaced(viewpoint, error))
            .collect();
        move |viewpoint, point| {
            viewpoints[viewpoint]
                .project(pose * Point::from(point.coords.push(0.0) * scale))
                .unwrap_or(Point2::new(1e5, 1e5))
        }
    }

    fn misses(&self, numbers: &[f64], samples: &[Sample]) -> Vec<f64> {
        let project = self.projection(numbers);
        let spread = |sample: &Sample| if sample.is_edge { numbers[SPREAD] } else { 0.0 };
        samples
            .iter()
            .map(|sample| (project(sample.viewpoint, sample.point) - sample.pixel).dot(&sample.across) + spread(sample))
            .collect()
    }

    fn fit(&self, start: &[f64], samples: &[Sample], error_px: f64) -> Result<Fit> {
        least_squares::minimise_to(1e-6, start, |numbers, out| {
            out.extend(self.misses(numbers, samples).iter().map(|miss| miss / error_px));
            let tilt = if self.wanted.level { 1e-6 } else { 1.0 };
            out.extend([numbers[3] / tilt, numbers[4] / tilt, numbers[SCALE] / self.scale_error, numbers[SPREAD]]);
            out.extend(
                numbers[HEADS..]
                    .iter()
                    .zip([1.0, 1.0, 0.4].iter().cycle())
                    .map(|(error, share)| error / (share * self.head_error())),
            );
        })
    }

    /// Tries both tilts that look alike from the first view.
    fn by_corners(&self) -> Result<Vec<f64>> {
        let corners = |seen: &Seen| {
            seen.placed
                .corners()
                .into_iter()
                .zip(seen.marker.corners)
                .map(|(point, pixel)| (seen.view, point, pixel))
                .collect::<Vec<_>>()
        };
        let corners: Vec<_> = self.seen.iter().flat_map(corners).collect();
        let both_ways = |&(viewpoint, point, pixel)| {
            [Vector2::x(), Vector2::y()].map(|across| Sample { viewpoint, point, pixel, across, is_edge: false })
        };
        let samples: Vec<Sample> = corners.iter().flat_map(both_ways).collect();
        let first = corners.iter().filter(|corner| corner.0 == 0).map(|corner| (corner.1, corner.2));
        let pose = self.viewpoints[0].to_printer
            * placing::plane_to_camera(&self.viewpoints[0].lens, first).ok_or_else(disagree)?;
        let from = |pose: Rigid| {
            let mut start = placing::numbers(&pose).to_vec();
            start.resize(HEADS + 3 * self.viewpoints.len(), 0.0);
            let numbers = self.fit(&start, &samples, 0.3)?.parameters;
            Ok::<_, Error>((rms(self.misses(&numbers, &samples)), numbers))
        };
        let (one, other) = (from(pose)?, from(placing::twin(&pose, &self.viewpoints[0]))?);
        let (best, worse) = if one.0 <= other.0 { (one, other) } else { (other, one) };
        let side_px = median(self.seen.iter().map(|seen| (seen.marker.corners[0] - seen.marker.corners[1]).norm()));
        if best.0 > 0.8 + 0.015 * side_px {
            return Err(Error::refused(format!(
                "the markers lie {:.1} px from where the layout puts them; check its ids, centres and sides, \
                 that each marker's top edge faces +Y, and the head positions",
                best.0
            )));
        }
        let (pose, twin) = (placing::pose(&best.1), placing::pose(&worse.1));
        let is_rival =
            placing::tilt_between(&pose, &twin) > 0.03 && placing::tilt(&twin) < placing::tilt(&pose).max(0.25);
        if is_rival && worse.0 < 1.5 * best.0 + 0.03 {
            return Err(Error::refused(
                "the markers fit two tilts equally well; take a second view, use more markers, or give --level",
            ));
        }
        Ok(best.1)
    }

    fn by_edges(&self, start: &[f64], layout: &Layout) -> Result<(Fit, f64)> {
        let round = |start: &[f64]| {
            let mut samples = self.edge_samples(start, layout.dictionary.cells());
            if samples.len() < 12 * self.seen.len() {
                return Err(Error::refused("the markers are too small or too blurred to measure; take closer views"));
            }
            let misses = self.misses(&self.fit(start, &samples, 0.2)?.parameters, &samples);
            let (limit, mut sizes) = (0.05 + 5.0 * median(misses.iter().map(|miss| miss.abs())), misses.iter());
            samples.retain(|_| sizes.next().is_some_and(|miss| miss.abs() < limit));
            let rms_px = rms(misses.into_iter().filter(|miss| miss.abs() < limit));
            Ok((self.fit(start, &samples, self.shared_error(start, &samples, rms_px)?)?, rms_px))
        };
        round(&round(start)?.0.parameters)
    }

    /// A sample's error, counting what a whole marker shares: one stuck on a little askew does not average out.
    fn shared_error(&self, start: &[f64], samples: &[Sample], rms_px: f64) -> Result<f64> {
        let misses = self.misses(&self.fit(start, samples, rms_px.max(0.02))?.parameters, samples);
        let shifts: Vec<Vector2> = samples.iter().zip(misses).map(|(sample, miss)| sample.across * miss).collect();
        let run = (samples.len() / self.seen.len()).max(1);
        let shared = rms(shifts.chunks(run).map(|run| run.iter().sum::<Vector2>().norm() / (run.len() as f64).sqrt()));
        Ok((2.0 * rms_px).max(2.0 * shared).max(0.03))
    }

    /// Looks for a step on every line between two cells; the picture tells which have one, and which way round.
    fn edge_samples(&self, numbers: &[f64], cells: usize) -> Vec<Sample> {
        let (project, mut samples) = (self.projection(numbers), Vec::new());
        let along_cell: &[f64] = if self.seen.len() > 24 { &[0.5] } else { &[0.35, 0.65] };
        for seen in &self.seen {
            let (corner, cell) = (seen.placed.corners()[3], seen.placed.side / cells as f64);
            let places = (0..=cells).flat_map(|line| {
                (0..cells)
                    .flat_map(move |index| along_cell.iter().map(move |share| (line as f64, index as f64 + share)))
            });
            for ((line, distance), (across, along)) in
                places.flat_map(|place| [(place, (Vector2::x(), Vector2::y())), (place, (Vector2::y(), Vector2::x()))])
            {
                let point = corner + (across * line + along * distance) * cell;
                let at = project(seen.view, point);
                let tangent = project(seen.view, point + along * cell) - at;
                let (normal, reach) =
                    (Vector2::new(tangent.y, -tangent.x).normalize(), (0.5 * tangent.norm()).clamp(1.5, 6.0));
                let step = |across: Vector2| Some((across, clear_step(self.views[seen.view], at, across, reach)?));
                if let Some((across, offset)) = step(normal).or_else(|| step(-normal)) {
                    samples.push(Sample {
                        viewpoint: seen.view,
                        point,
                        pixel: at + across * offset,
                        across,
                        is_edge: true,
                    });
                }
            }
        }
        samples
    }
}

/// A step from ink to paper, and not noise within a black cell.
fn clear_step(view: &View, at: Point2, brighter: Vector2, reach: f64) -> Option<f64> {
    Caliper { picture: &view.picture, middle: at, outward: brighter, reach_px: reach }.exact_if_clear()
}
