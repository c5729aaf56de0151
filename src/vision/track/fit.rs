//! Fitting the target's pose to its edges in one or more frames.

use super::target::{EdgePoint, Target, TargetKind};
use crate::geometry::least_squares::median;
use crate::geometry::{Isometry2, Point, Point2, Vector, Vector2};
use crate::store::picture::Light;
use crate::store::picture::Picture;
use crate::vision::camera::Viewpoint;
use crate::vision::edge::{self, Caliper, Inside};
use nalgebra::{Matrix4, Vector4};

/// X, Y, yaw and the top face's Z.
pub(super) type State = Vector4<f64>;

/// A marker or a shape counts only if this share of its edges is there, which another marker's would not be.
const COMPLETE_SHARE: f64 = 0.85;

/// The share of a disc's rim, and of another outline, that must show.
const LEAST_OF_DISC: f64 = 0.35;
const LEAST_OF_OUTLINE: f64 = 0.5;

/// No edge is trusted to less than this many pixels.
const NOISE_PX: f64 = 0.12;

/// An outline whose median miss is above this many pixels is another's.
const MOST_MISS_PX: f64 = 1.0;

/// Pixels within which edges are looked for once the first round has brought the pose near.
const SECOND_REACH_PX: f64 = 4.0;

/// An edge that misses by more than this many times the median is left out.
const OUTLIER_MEDIANS: f64 = 4.0;

/// A normal scatter's standard deviation, in medians of its size.
const DEVIATION_IN_MEDIANS: f64 = 1.5;

/// A pose that is less sure than this many millimetres is not given.
const LEAST_SURE_MM: f64 = 0.15;

/// One camera's picture.
#[derive(Debug, Clone, Copy)]
pub struct Frame<'f> {
    pub viewpoint: &'f Viewpoint,
    pub picture: &'f Picture,
    /// When it was taken, in seconds.
    pub time: f64,
}

/// Where the target was seen.
#[derive(Debug, Clone, Copy)]
pub struct Fix {
    pub time: f64,
    pub pose: Isometry2,
    /// The pose's yaw with its whole turns counted, in radians.
    pub(super) yaw: f64,
    /// Its top face's Z.
    pub height: f64,
    /// The share of its edges that showed.
    pub seen: f64,
}

impl Fix {
    pub(super) fn state(&self) -> State {
        State::new(self.pose.translation.x, self.pose.translation.y, self.yaw, self.height)
    }
}

pub(super) fn pose_of(state: &State) -> Isometry2 {
    Isometry2::new(state.xy(), state.z)
}

/// An edge that was found.
#[derive(Debug, Clone, Copy)]
struct Found {
    point: usize,
    frame: usize,
    /// Pixels outward of where the state puts it, and how a change of the state moves it.
    offset: f64,
    slope: State,
    /// How many pixels of a plate's side wall show beyond it. Its foot may have been taken for the edge.
    wall: f64,
}

impl Found {
    fn weight(&self) -> f64 {
        1.0 / (NOISE_PX.powi(2) + self.wall.min(2.0).powi(2))
    }
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Fitter<'f> {
    pub target: &'f Target,
    pub frames: &'f [Frame<'f>],
    /// The time that the pose is for, and the state's rate of change, as cameras take their frames apart.
    pub time: f64,
    pub rate: State,
    pub fits_height: bool,
    pub thickness: f64,
    /// A plate's colour.
    pub colour: Option<Light>,
}

impl Fitter<'_> {
    /// The pose near `state`, if the target is there beyond doubt.
    pub fn fit(&self, mut state: State) -> Option<Fix> {
        let inside = self.colour.map_or(Inside::Ink, Inside::Plate);
        for reach in [edge::FURTHEST as f64, SECOND_REACH_PX] {
            let found = self.measure(&state, |frame, pixel, outward, clear| {
                Caliper { picture: frame.picture, middle: pixel, outward, reach_px: reach.min(0.9 * clear) }
                    .rough(inside)
            });
            state += self.solve(&found, &[reach, reach / 2.0, reach / 3.0, reach / 3.0].map(|limit| limit.max(2.0)))?.0;
        }
        let mut fix = None;
        for _ in 0..2 {
            let mut found = self.measure(&state, |frame, pixel, outward, clear| {
                let reach_px = (0.5 * clear).clamp(1.5, 3.5);
                Caliper { picture: frame.picture, middle: pixel, outward, reach_px }.exact(inside)
            });
            let (first, _) = self.solve(&found, &[3.0, 2.0])?;
            let usual = median(found.iter().map(|edge| (edge.offset - edge.slope.dot(&first)).abs()));
            let limit = (OUTLIER_MEDIANS * usual).clamp(1.0, 3.0);
            found.retain(|edge| (edge.offset - edge.slope.dot(&first)).abs() < limit);
            let seen = self.keep_convincing(&mut found)?;
            let (step, covariance) = self.solve(&found, &[2.0 * limit, limit, limit])?;
            state += step;
            let scatter = covariance * (DEVIATION_IN_MEDIANS * usual / NOISE_PX).max(1.0).powi(2);
            let bias = covariance * found.iter().map(|edge| edge.slope * edge.wall * edge.weight()).sum::<State>();
            let sure = self.doubt(&state, &(scatter + bias * bias.transpose())) < LEAST_SURE_MM;
            fix = (usual < MOST_MISS_PX && sure).then_some(Fix {
                time: self.time,
                pose: pose_of(&state),
                yaw: state.z,
                height: state.w,
                seen,
            });
        }
        fix
    }

    /// Looks for each edge point in each frame. `find` is given its pixel, its direction and its clear pixels.
    fn measure(&self, state: &State, find: impl Fn(&Frame<'_>, Point2, Vector2, f64) -> Option<f64>) -> Vec<Found> {
        let mut found = Vec::with_capacity(self.target.points.len() * self.frames.len());
        for (index, frame) in self.frames.iter().enumerate() {
            let pose = pose_of(&(state + self.rate * (frame.time - self.time)));
            let measure = |(point, edge): (usize, &EdgePoint)| {
                let place = Point::from((pose * edge.at).coords.push(state.w));
                let pixel = frame.viewpoint.sees(place)?;
                let shift = |way: Vector| Some((frame.viewpoint.project(place + way * 0.01)? - pixel) * 100.0);
                let normal = pose * edge.outward;
                let [across, along, up] =
                    [shift(normal.push(0.0))?, shift(Vector::new(-normal.y, normal.x, 0.0))?, shift(Vector::z())?];
                let outward = (across - along * across.dot(&along) / along.norm_squared()).try_normalize(1e-9)?;
                let scale = outward.dot(&across);
                let rise = outward.dot(&up);
                let offset = find(frame, pixel, outward, edge.clear * scale)?;
                let slope =
                    State::new(normal.x * scale, normal.y * scale, edge.at.coords.perp(&edge.outward) * scale, rise);
                let wall = if self.target.is_printed() { 0.0 } else { (-rise * self.thickness).max(0.0) };
                Some(Found { point, frame: index, offset, slope, wall })
            };
            found.extend(self.target.points.iter().enumerate().filter_map(measure));
        }
        found
    }

    /// The change of state that fits best, and its covariance. Each round leaves out what misses by its limit.
    fn solve(&self, found: &[Found], limits: &[f64]) -> Option<(State, Matrix4<f64>)> {
        let free = State::new(1.0, 1.0, f64::from(self.target.shows_yaw()), f64::from(self.fits_height));
        let mut step = State::zeros();
        let mut covariance = Matrix4::zeros();
        for (round, limit) in limits.iter().enumerate() {
            let mut normal = Matrix4::from_diagonal(&free.map(|free| 1.0 - free));
            let mut pull = State::zeros();
            for edge in found {
                let miss = (edge.offset - edge.slope.dot(&step)) / (limit * if round == 0 { 1.5 } else { 1.0 });
                let weight = (1.0 - miss * miss).max(0.0).powi(2) * edge.weight();
                let slope = edge.slope.component_mul(&free);
                normal += slope * slope.transpose() * weight;
                pull += slope * edge.offset * weight;
            }
            covariance = normal.cholesky()?.inverse();
            step = covariance * pull;
        }
        Some((step, covariance.component_mul(&(free * free.transpose()))))
    }

    /// Drops the edges of parts that do not show whole, and gives the share of the target that is left if it is enough.
    fn keep_convincing(&self, found: &mut Vec<Found>) -> Option<f64> {
        let points = &self.target.points;
        let frames = self.frames.len();
        let parts = points.last()?.part + 1;
        let mut complete_parts = 0;
        if self.target.is_printed() {
            let (mut sizes, mut counts) = (vec![0.0; parts], vec![0.0; parts * frames]);
            points.iter().for_each(|point| sizes[point.part] += 1.0);
            found.iter().for_each(|edge| counts[points[edge.point].part * frames + edge.frame] += 1.0);
            let shows = |part: usize, frame: usize| counts[part * frames + frame] >= COMPLETE_SHARE * sizes[part];
            found.retain(|edge| shows(points[edge.point].part, edge.frame));
            complete_parts = (0..parts).filter(|&part| (0..frames).any(|frame| shows(part, frame))).count();
        }
        let mut shown = vec![false; points.len()];
        found.iter().for_each(|edge| shown[edge.point] = true);
        let seen = shown.iter().filter(|&&shown| shown).count() as f64 / points.len() as f64;
        match self.target.kind {
            TargetKind::Markers(_) => complete_parts >= 1,
            TargetKind::Pairs(_) => complete_parts >= 2,
            TargetKind::Disc(_) => seen >= LEAST_OF_DISC,
            TargetKind::Plate(_) => seen >= LEAST_OF_OUTLINE,
        }
        .then_some(seen)
    }

    /// The standard deviation of the place of the target's middle, in millimetres.
    fn doubt(&self, state: &State, covariance: &Matrix4<f64>) -> f64 {
        let points = &self.target.points;
        let arm = pose_of(state) * (points.iter().map(|point| point.at.coords).sum::<Vector2>() / points.len() as f64);
        let ways = [State::new(1.0, 0.0, -arm.y, 0.0), State::new(0.0, 1.0, arm.x, 0.0)];
        ways.iter().map(|way| way.dot(&(covariance * way))).sum::<f64>().sqrt()
    }
}
