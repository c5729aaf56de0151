//! From a rough pose to an exact one: first by the plain steps in each section, then by the full edge model.

use super::adjust::{self, Adjusted, HEADS, Problem, Reading, SHADES, SIZE, THICKNESS};
use super::edge::{self, Evidence, Expected, Line, Optics};
use super::figure::{Figure, Station};
use super::section::{self, Cut};
use super::{Target, rough};
use crate::geometry::least_squares::median;
use crate::geometry::{Point, Vector, Vector2};
use crate::store::picture::Picture;
use crate::vision::camera::Viewpoint;
use crate::vision::locate::placing;
use rayon::prelude::*;

pub const USUAL_SHADE: f64 = 0.45;
/// Below this the outline is taken as smooth, and its bumps as noise.
const LEAST_RAGGED_MM: f64 = 0.05;

/// How far from the rough outline the top edge is looked for.
#[derive(Debug, Clone, Copy)]
pub enum Start {
    /// The outline is a millimetre or two out, and may have taken in a side wall.
    Loose,
    /// The outline is the top edge, and what lies just inside it is print, such as a circuit board's pads.
    Close,
}

pub struct Polisher<'a> {
    pub target: &'a Target,
    pub pictures: Vec<&'a Picture>,
    pub viewpoints: Vec<Viewpoint>,
    pub head_error_mm: f64,
}

pub struct Polished {
    pub fit: Adjusted,
    pub stations: Vec<Station>,
    pub readings: Vec<Vec<Reading>>,
    pub steps_per_mm: f64,
    /// The width of a side wall that should show and does not, as seen from above.
    pub unseen_wall_mm: f64,
}

impl Polisher<'_> {
    pub fn run(&self, rough: &rough::Numbers, start: Start) -> Option<Polished> {
        let (reach_steps, wall_inside_mm) = match start {
            Start::Loose => (10.0, 12.0),
            Start::Close => (4.0, 0.0),
        };
        let mut numbers = rough.to_vec();
        numbers.push(self.usual_thickness(rough));
        numbers.extend([USUAL_SHADE; 8]);
        numbers.resize(HEADS + 3 * self.viewpoints.len(), 0.0);
        let first = self.by_steps(&numbers, reach_steps, wall_inside_mm)?;
        let reach = 5.0 + (3.0 * first.fit.scatter.ragged_mm * first.steps_per_mm).min(8.0);
        let reach = if let Start::Close = start { reach_steps } else { reach };
        let mut polished = self.by_steps(&first.fit.numbers, reach, first.fit.numbers[THICKNESS])?;
        let mut optics = Optics::USUAL;
        for round in 0..6 {
            let before = polished.fit.numbers.clone();
            polished = self.by_model(polished, &mut optics)?;
            let moved = |index: usize| (polished.fit.numbers[index] - before[index]).abs();
            if round > 1 && moved(0).max(moved(1)).max(moved(2)) < 0.01 && moved(THICKNESS) < 0.15 {
                break;
            }
        }
        Some(polished)
    }

    pub fn usual_thickness(&self, numbers: &[f64]) -> f64 {
        numbers[2].clamp(0.3, 3.0)
    }

    pub fn steps_per_mm(&self, numbers: &[f64]) -> f64 {
        let scale = |viewpoint: &Viewpoint| {
            viewpoint.lens.fx
                / section::step_px(viewpoint)
                / viewpoint.to_camera(Point::new(numbers[0], numbers[1], numbers[2])).z
        };
        median(self.viewpoints.iter().map(scale))
    }

    fn priors(&self, numbers: &[f64]) -> Vec<(f64, f64)> {
        let mut priors: Vec<(f64, f64)> = numbers[..3].iter().map(|&number| (number, 100.0)).collect();
        let slack = self.target.slack(self.viewpoints.len() == 1);
        priors.extend((3..9).map(|index| (if index < 5 { 0.0 } else { numbers[index] }, slack[index - 3])));
        if let Some(size) = self.target.size.filter(|_| self.viewpoints.len() == 1) {
            let known = if let Figure::Rectangle = self.target.figure { 2 } else { 3 };
            priors[SIZE].iter_mut().zip(size).take(known).for_each(|(prior, value)| prior.0 = value);
        }
        // Tighter than the belief is, since what thin walls seem to say of these errs alike all along a side.
        priors.push((self.usual_thickness(numbers), 0.6));
        priors.extend([(USUAL_SHADE, 0.12); 8]);
        // A head's height repeats better than its place.
        let head = [1.0, 1.0, 0.4].map(|share| (0.0, share * self.head_error_mm));
        priors.extend(self.viewpoints.iter().flat_map(|_| head));
        priors
    }

    pub fn solve(
        &self,
        numbers: &[f64],
        stations: &[Station],
        readings: &[Vec<Reading>],
        rounds: usize,
    ) -> Option<Adjusted> {
        let problem = Problem {
            figure: &self.target.figure,
            viewpoints: &self.viewpoints,
            stations,
            readings,
            priors: self.priors(numbers),
        };
        // A fit to stray edges may run away, to behind the camera.
        let mut fit = problem.solve(numbers, rounds).filter(|fit| self.steps_per_mm(&fit.numbers) > 0.0)?;
        fit.numbers[THICKNESS] = fit.numbers[THICKNESS].clamp(0.02, 60.0);
        fit.numbers[SHADES].iter_mut().for_each(|shade| *shade = shade.clamp(0.02, 2.0));
        Some(fit)
    }

    /// Calls `read` on the cut through each station in each view. `bumps` move and turn the cuts.
    pub fn cut_all<T: Send>(
        &self,
        numbers: &[f64],
        stations: &[Station],
        bumps: &[f64],
        read: impl Fn(&Station, Reading) -> Option<T> + Sync,
    ) -> Vec<Vec<T>> {
        let (pose, viewpoints) = (placing::pose(numbers), adjust::viewpoints(&self.viewpoints, numbers));
        let place = |index: usize| self.target.figure.place(&numbers[SIZE], &stations[index]);
        let cut_station = |(index, station): (usize, &Station)| {
            let (before, after) = ((index + stations.len() - 1) % stations.len(), (index + 1) % stations.len());
            let slope = (bumps[after] - bumps[before]) / (place(after) - place(before)).norm().max(1e-3);
            let along = Vector2::new(-station.outward.y, station.outward.x) + station.outward * slope.clamp(-1.0, 1.0);
            let point = pose * Point::from((place(index) + station.outward * bumps[index]).coords.push(0.0));
            let in_view = |(view, viewpoint): (usize, &Viewpoint)| {
                let cut = Cut::new(viewpoint, point, pose * along.push(0.0), pose * Vector::z())?;
                let steps_per_mm = cut.position(viewpoint, point + pose * station.outward.push(0.0) * 0.1) / 0.1;
                read(
                    station,
                    Reading { view, cut, steps_per_mm, evidence: Evidence::position(0.0, Line::TopEdge, 1.0) },
                )
            };
            viewpoints.iter().enumerate().filter_map(in_view).collect()
        };
        stations.par_iter().enumerate().map(cut_station).collect()
    }

    fn by_model(&self, last: Polished, optics: &mut Optics) -> Option<Polished> {
        let Polished { fit, stations, .. } = &last;
        let is_ragged = fit.scatter.ragged_mm > LEAST_RAGGED_MM;
        let bump = |bump: &Option<f64>| {
            bump.filter(|bump| is_ragged && bump.abs() < 4.0 * fit.scatter.ragged_mm).unwrap_or(0.0)
        };
        let bumps: Vec<f64> = fit.scatter.bumps.iter().map(bump).collect();
        let [inside, outside] = optics.reach();
        let measured = self.cut_all(&fit.numbers, stations, &bumps, |station, reading| {
            let wall = (reading.cut.wall_per_mm * fit.numbers[THICKNESS]).clamp(0.0, 150.0);
            let expected =
                Expected { wall, shade: adjust::shade(&fit.numbers, adjust::facing(station.outward)), optics: *optics };
            let (evidence, own) =
                edge::measure(&reading.cut.sample(self.pictures[reading.view], -inside, wall + outside)?, expected)?;
            Some((Reading { evidence, ..reading }, own)).filter(|(reading, _)| reading.error() < 1.5)
        });
        let plain = measured.iter().flatten().filter(|(reading, _)| reading.cut.wall_per_mm <= 0.0);
        *optics = Optics::pooled(&plain.map(|(_, own)| *own).collect::<Vec<_>>());
        let readings: Vec<Vec<Reading>> =
            measured.iter().map(|views| views.iter().map(|(reading, _)| *reading).collect()).collect();
        Some(Polished { fit: self.solve(&fit.numbers, stations, &readings, 2)?, readings, ..last })
    }
}
