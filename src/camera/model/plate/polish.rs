//! From a rough pose to an exact one: first by the plain steps in each section, then by the full edge model.

use super::adjust::{self, Adjusted, HEADS, Problem, Reading, SHADES, SIZE, Scatter, THICKNESS};
use super::edge::{self, Evidence, Expected};
use super::figure::{Figure, Station};
use super::section::{self, Cut, Step};
use super::{Target, blob, rough};
use crate::camera::model::least_squares::median;
use crate::camera::model::{Eye, Picture, placing};
use crate::geometry::{Point, Vector2};
use rayon::prelude::*;

const MOST_STATIONS: f64 = 200.0;
const USUAL_SHADE: f64 = 0.45;
/// Below this the outline is taken as smooth, and its bumps as noise.
const LEAST_RAGGED_MM: f64 = 0.05;

pub struct Polisher<'a> {
    pub target: &'a Target,
    pub pictures: Vec<&'a Picture>,
    pub eyes: Vec<Eye>,
    pub head_error_mm: f64,
}

pub struct Polished {
    pub fit: Adjusted,
    pub stations: Vec<Station>,
    pub readings: Vec<Vec<Reading>>,
    pub steps_per_mm: f64,
}

/// A cut with the steps that it shows.
struct Stepped {
    reading: Reading,
    steps: Vec<Step>,
}

impl Polisher<'_> {
    pub fn run(&self, rough: &rough::Numbers) -> Option<Polished> {
        let mut numbers = rough.to_vec();
        numbers.push(self.usual_thickness(rough));
        numbers.extend([USUAL_SHADE; 8]);
        numbers.resize(HEADS + 3 * self.eyes.len(), 0.0);
        let first = self.by_steps(&numbers, 10.0, 12.0)?;
        let reach = 5.0 + (3.0 * first.fit.scatter.ragged_mm * first.steps_per_mm).min(8.0);
        let mut polished = self.by_steps(&first.fit.numbers, reach, first.fit.numbers[THICKNESS])?;
        let mut blur = 1.1;
        for round in 0..6 {
            let before = polished.fit.numbers.clone();
            polished = self.by_model(polished, &mut blur)?;
            let moved = |index: usize| (polished.fit.numbers[index] - before[index]).abs();
            if round > 0 && moved(0).max(moved(1)).max(moved(2)) < 0.01 && moved(THICKNESS) < 0.15 {
                break;
            }
        }
        Some(polished)
    }

    fn usual_thickness(&self, numbers: &[f64]) -> f64 {
        numbers[2].clamp(0.3, 2.5)
    }

    fn steps_per_mm(&self, numbers: &[f64]) -> f64 {
        let scale = |eye: &Eye| {
            eye.lens.fx / section::step_px(eye) / eye.to_camera(Point::new(numbers[0], numbers[1], numbers[2])).z
        };
        median(self.eyes.iter().map(scale))
    }

    fn priors(&self, numbers: &[f64]) -> Vec<(f64, f64)> {
        let mut priors: Vec<(f64, f64)> = numbers[..3].iter().map(|&number| (number, 100.0)).collect();
        let slack = self.target.slack(self.eyes.len() == 1);
        priors.extend((3..9).map(|index| (if index < 5 { 0.0 } else { numbers[index] }, slack[index - 3])));
        if let Some(size) = self.target.size.filter(|_| self.eyes.len() == 1) {
            let known = if let Figure::Rectangle = self.target.figure { 2 } else { 3 };
            priors[SIZE].iter_mut().zip(size).take(known).for_each(|(prior, value)| prior.0 = value);
        }
        priors.push((self.usual_thickness(numbers), 2.0));
        priors.extend([(USUAL_SHADE, 0.35); 8]);
        // A head's height repeats better than its place.
        let head = [1.0, 1.0, 0.4].map(|share| (0.0, share * self.head_error_mm));
        priors.extend(self.eyes.iter().flat_map(|_| head));
        priors
    }

    fn solve(
        &self,
        numbers: &[f64],
        stations: &[Station],
        readings: &[Vec<Reading>],
        rounds: usize,
    ) -> Option<Adjusted> {
        let problem =
            Problem { figure: &self.target.figure, eyes: &self.eyes, stations, readings, priors: self.priors(numbers) };
        let mut fit = problem.solve(numbers, rounds)?;
        fit.numbers[THICKNESS] = fit.numbers[THICKNESS].clamp(0.02, 60.0);
        fit.numbers[SHADES].iter_mut().for_each(|shade| *shade = shade.clamp(0.02, 2.0));
        Some(fit)
    }

    /// Calls `read` on the cut through each station in each view. `bumps` move and turn the cuts.
    fn cut_all<T: Send>(
        &self,
        numbers: &[f64],
        stations: &[Station],
        bumps: &[f64],
        read: impl Fn(&Station, Reading) -> Option<T> + Sync,
    ) -> Vec<Vec<T>> {
        let (pose, eyes) = (placing::pose(numbers), adjust::eyes(&self.eyes, numbers));
        let place = |index: usize| self.target.figure.place(&numbers[SIZE], &stations[index]);
        let cut_station = |(index, station): (usize, &Station)| {
            let (before, after) = ((index + stations.len() - 1) % stations.len(), (index + 1) % stations.len());
            let slope = (bumps[after] - bumps[before]) / (place(after) - place(before)).norm().max(1e-3);
            let along = Vector2::new(-station.outward.y, station.outward.x) + station.outward * slope.clamp(-1.0, 1.0);
            let point = pose * Point::from((place(index) + station.outward * bumps[index]).coords.push(0.0));
            let in_view = |(view, eye): (usize, &Eye)| {
                let cut = Cut::new(eye, point, pose * along.push(0.0), pose * crate::geometry::Vector::z())?;
                let steps_per_mm = cut.position(eye, point + pose * station.outward.push(0.0) * 0.1) / 0.1;
                read(station, Reading { view, cut, steps_per_mm, evidence: Evidence::position(0.0, false, 1.0) })
            };
            eyes.iter().enumerate().filter_map(in_view).collect()
        };
        stations.par_iter().enumerate().map(cut_station).collect()
    }

    /// Takes the innermost clear step within `reach` as the top edge, and the next as the wall's foot.
    fn by_steps(&self, numbers: &[f64], reach: f64, wall_inside_mm: f64) -> Option<Polished> {
        let (mut numbers, steps_per_mm) = (numbers.to_vec(), self.steps_per_mm(numbers));
        let perimeter = blob::perimeter(&self.target.figure.outline(&numbers[SIZE]).corners());
        let spacing = (section::WIDTH / steps_per_mm).max(perimeter / MOST_STATIONS);
        if let Figure::Rectangle = self.target.figure {
            numbers[8] = numbers[8].min(numbers[6] - 0.01).min(numbers[7] - 0.01).max(0.0);
        }
        let stations = self.target.figure.stations(&numbers[SIZE], spacing);
        let thickest = (numbers[2] + 2.0).clamp(2.0, 25.0);
        let sections = self.cut_all(&numbers, &stations, &vec![0.0; stations.len()], |_, reading| {
            let (cut, picture) = (reading.cut, self.pictures[reading.view]);
            let wall = |thickness: f64| (cut.wall_per_mm * thickness).clamp(0.0, 60.0);
            let from = -reach - 2.0 - wall(wall_inside_mm.min(thickest));
            Some((
                reading,
                cut.sample(picture, from, reach + 2.0 + wall(thickest)).or_else(|| cut.sample(picture, from, 4.0))?,
            ))
        });
        let least = (5.0 * median(sections.iter().flatten().map(|(_, section)| section.grain()))).max(3.0);
        let stepped = |(reading, section): &(Reading, section::Section)| {
            let steps = section.steps(least, if reading.cut.wall_per_mm > 0.15 { 0.08 } else { 0.3 });
            (steps.first()?.at < reach + reading.cut.wall_per_mm.max(0.0) * wall_inside_mm)
                .then_some(Stepped { reading: *reading, steps })
        };
        let stepped: Vec<Vec<Stepped>> =
            sections.iter().map(|views| views.iter().filter_map(stepped).collect()).collect();
        let (fit, readings) = self.fit_steps(&numbers, &stations, &stepped, steps_per_mm)?;
        Some(Polished { fit, stations, readings, steps_per_mm })
    }

    /// A wall as bright as the top face hides the top edge, and the first step is its foot. Only the geometry shows
    /// that, so a poor fit is tried again with the walls that face each way taken so.
    fn fit_steps(
        &self,
        numbers: &[f64],
        stations: &[Station],
        stepped: &[Vec<Stepped>],
        steps_per_mm: f64,
    ) -> Option<(Adjusted, Vec<Vec<Reading>>)> {
        let way = |station: &Station| 1_u8 << (adjust::facing(station.outward).round() as u8 % 8);
        let attempt = |start: &[f64], bright: u8, rounds: usize| {
            let read = |station: &Station, seen: &Stepped| {
                let is_foot = bright & way(station) != 0 && seen.reading.cut.wall_per_mm > 0.0;
                Reading { evidence: Evidence::position(seen.steps[0].at, is_foot, 0.3), ..seen.reading }
            };
            let readings: Vec<Vec<Reading>> = stations
                .iter()
                .zip(stepped)
                .map(|(station, views)| views.iter().map(|seen| read(station, seen)).collect())
                .collect();
            Some((self.solve(start, stations, &readings, rounds)?, readings, bright))
        };
        let misfit = |scatter: &Scatter| (scatter.warp_mm * steps_per_mm).hypot(scatter.disagreement);
        let plain = attempt(numbers, 0, 3)?;
        let walled = stations
            .iter()
            .zip(stepped)
            .filter(|(_, views)| views.iter().any(|seen| seen.reading.cut.wall_per_mm > 0.3));
        let walled = walled.fold(0, |ways, (station, _)| ways | way(station));
        let mut masks: Vec<u8> =
            (0..8).map(|turn| 0x0F_u8.rotate_left(turn)).chain([0xFF]).map(|mask| mask & walled).collect();
        masks.retain(|&mask| mask != 0 && misfit(&plain.0.scatter) > 0.4);
        masks.sort_unstable();
        masks.dedup();
        let others = masks.par_iter().filter_map(|&mask| attempt(&plain.0.numbers, mask, 2));
        let better = others
            .filter(|(fit, ..)| fit.numbers[THICKNESS] > 0.7 && misfit(&fit.scatter) < 0.65 * misfit(&plain.0.scatter));
        let best = better.min_by(|a, b| misfit(&a.0.scatter).total_cmp(&misfit(&b.0.scatter)));
        let (mut fit, readings, bright) = best.unwrap_or(plain);
        if bright == 0 {
            fit.numbers[THICKNESS] = thickness_by_steps(stepped).unwrap_or(fit.numbers[THICKNESS]);
        }
        for (way, shade) in fit.numbers[SHADES].iter_mut().enumerate() {
            *shade = if bright >> way & 1 == 1 { 1.0 } else { USUAL_SHADE };
        }
        Some((fit, readings))
    }

    fn by_model(&self, last: Polished, blur: &mut f64) -> Option<Polished> {
        let Polished { fit, stations, .. } = &last;
        let is_ragged = fit.scatter.ragged_mm > LEAST_RAGGED_MM;
        let bump = |bump: &Option<f64>| {
            bump.filter(|bump| is_ragged && bump.abs() < 4.0 * fit.scatter.ragged_mm).unwrap_or(0.0)
        };
        let bumps: Vec<f64> = fit.scatter.bumps.iter().map(bump).collect();
        let reach = 2.5 + 3.0 * *blur;
        let measured = self.cut_all(&fit.numbers, stations, &bumps, |station, reading| {
            let wall = (reading.cut.wall_per_mm * fit.numbers[THICKNESS]).clamp(0.0, 150.0);
            let expected =
                Expected { wall, shade: adjust::shade(&fit.numbers, adjust::facing(station.outward)), blur: *blur };
            let (evidence, blur) =
                edge::measure(&reading.cut.sample(self.pictures[reading.view], -reach, wall + reach)?, expected)?;
            Some((Reading { evidence, ..reading }, blur)).filter(|(reading, _)| reading.error() < 1.5)
        });
        let plain = measured.iter().flatten().filter(|(reading, _)| reading.cut.wall_per_mm <= 0.0);
        *blur = median(plain.map(|(_, blur)| *blur)).clamp(0.5, 4.0);
        let readings: Vec<Vec<Reading>> =
            measured.iter().map(|views| views.iter().map(|(reading, _)| *reading).collect()).collect();
        Some(Polished { fit: self.solve(&fit.numbers, stations, &readings, 2)?, readings, ..last })
    }
}

/// The thickness that the gaps between first and second steps agree on, if they do.
fn thickness_by_steps(stepped: &[Vec<Stepped>]) -> Option<f64> {
    let walls = stepped.iter().flatten().filter(|seen| seen.reading.cut.wall_per_mm > 0.3);
    let gaps: Vec<(f64, f64)> = walls
        .filter_map(|seen| Some((seen.steps.get(1)?.at - seen.steps[0].at, seen.reading.cut.wall_per_mm)))
        .collect();
    let agreeing = |thickness: f64| {
        gaps.iter()
            .filter(move |(gap, per_mm)| (gap - per_mm * thickness).abs() < 0.7)
            .map(|(gap, per_mm)| gap / per_mm)
    };
    let likeliest =
        gaps.iter().map(|(gap, per_mm)| gap / per_mm).max_by_key(|&thickness| agreeing(thickness).count())?;
    (agreeing(likeliest).count() >= 10).then(|| median(agreeing(likeliest)))
}
