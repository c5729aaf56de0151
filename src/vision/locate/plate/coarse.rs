//! The pose to about a pixel, and the thickness, from the plain steps in each section.

use super::adjust::{self, Adjusted, Reading, SHADES, SIZE, THICKNESS};
use super::edge::{Evidence, Line};
use super::figure::{Figure, Station};
use super::polish::{Polished, Polisher, USUAL_SHADE};
use super::section::{self, Section, Step};
use crate::geometry::least_squares::median;
use crate::geometry::polygon;
use rayon::prelude::*;

const MOST_STATIONS: f64 = 200.0;
/// Walls narrower than this, in steps for each millimetre of thickness, tell nothing here.
const LEAST_WALL: f64 = 0.3;

/// A cut with the steps that it shows.
struct Stepped {
    reading: Reading,
    steps: Vec<Step>,
    /// Whether the bed has a colour that a shaded wall might have too.
    wall_may_blend: bool,
}

/// The steps of each station's cuts.
struct Survey {
    stations: Vec<Station>,
    stepped: Vec<Vec<Stepped>>,
}

/// A set of the eight ways that a wall may face, one bit each.
type Ways = u8;

/// A fit with the first step taken as the wall's foot where the wall faces one of the `bright` ways.
struct Attempt {
    fit: Adjusted,
    readings: Vec<Vec<Reading>>,
    bright: Ways,
}

fn way(station: &Station) -> Ways {
    1 << (adjust::facing(station.outward).round() as u8 % 8)
}

impl Polisher<'_> {
    /// Takes the innermost clear step within `reach` as the top edge, and the next as the wall's foot. The outline
    /// so far may have taken in a wall of up to `wall_inside_mm`.
    pub fn by_steps(&self, numbers: &[f64], reach: f64, wall_inside_mm: f64) -> Option<Polished> {
        let (mut numbers, steps_per_mm) = (numbers.to_vec(), self.steps_per_mm(numbers));
        if let Figure::Rectangle = self.target.figure {
            numbers[8] = numbers[8].min(numbers[6] - 0.01).min(numbers[7] - 0.01).max(0.0);
        }
        let survey = self.survey(&numbers, reach, wall_inside_mm);
        let Attempt { mut fit, readings, bright } = self.best_attempt(&numbers, &survey)?;
        let thickness = survey.thickness().filter(|_| bright == 0);
        let unseen_wall_mm =
            survey.unseen_wall(thickness.unwrap_or(self.usual_thickness(&numbers)), bright) / steps_per_mm;
        fit.numbers[THICKNESS] = thickness.unwrap_or(fit.numbers[THICKNESS]);
        for (way, shade) in fit.numbers[SHADES].iter_mut().enumerate() {
            *shade = if bright >> way & 1 == 1 { 1.0 } else { USUAL_SHADE };
        }
        Some(Polished { fit, stations: survey.stations, readings, steps_per_mm, unseen_wall_mm })
    }

    fn survey(&self, numbers: &[f64], reach: f64, wall_inside_mm: f64) -> Survey {
        let perimeter = polygon::perimeter(&self.target.figure.outline(&numbers[SIZE]).corners());
        let spacing = (section::WIDTH / self.steps_per_mm(numbers)).max(perimeter / MOST_STATIONS);
        let stations = self.target.figure.stations(&numbers[SIZE], spacing);
        let thickest = (numbers[2] + 2.0).clamp(2.0, 25.0);
        let sections = self.cut_all(numbers, &stations, &vec![0.0; stations.len()], |_, reading| {
            let (cut, picture) = (reading.cut, self.pictures[reading.view]);
            let wall = |thickness: f64| (cut.wall_per_mm * thickness).clamp(0.0, 60.0);
            let (from, to) = (-reach - 2.0 - wall(wall_inside_mm.min(thickest)), reach + 2.0 + wall(thickest));
            Some((reading, cut.sample(picture, from, to).or_else(|| cut.sample(picture, from, 4.0))?))
        });
        let least = (5.0 * median(sections.iter().flatten().map(|(_, section)| section.grain()))).max(3.0);
        let stepped = |(reading, section): &(Reading, Section)| {
            let wall_per_mm = reading.cut.wall_per_mm.max(0.0);
            let steps = section.steps(least, if wall_per_mm > 0.15 { 0.08 } else { 0.3 });
            let (top, bed) = (section.light.first()?, section.light.last()?);
            let wall_may_blend = top.angle(bed) < 0.25 && (0.1..0.9).contains(&(bed.norm() / top.norm()));
            (steps.first()?.at < reach + wall_per_mm * wall_inside_mm).then_some(Stepped {
                reading: *reading,
                steps,
                wall_may_blend,
            })
        };
        Survey { stations, stepped: sections.iter().map(|views| views.iter().filter_map(stepped).collect()).collect() }
    }

    /// A wall as bright as the top face hides the top edge, and the first step is its foot. Only the geometry shows
    /// that, so a poor fit is tried again with the walls that face each way taken so.
    fn best_attempt(&self, numbers: &[f64], survey: &Survey) -> Option<Attempt> {
        let attempt = |start: &[f64], bright: Ways, rounds: usize| {
            let readings = survey.readings(bright);
            Some(Attempt { fit: self.solve(start, &survey.stations, &readings, rounds)?, readings, bright })
        };
        let steps_per_mm = self.steps_per_mm(numbers);
        let misfit = |tried: &Attempt| (tried.fit.scatter.warp_mm * steps_per_mm).hypot(tried.fit.scatter.disagreement);
        let plain = attempt(numbers, 0, 3)?;
        if misfit(&plain) < 0.4 {
            return Some(plain);
        }
        let walled = survey.walls().fold(0, |ways, (way, _)| ways | way);
        let halves = (0..8).map(|turn| Ways::rotate_left(0x0F, turn));
        let mut choices: Vec<Ways> = halves.chain([0xFF]).map(|ways| ways & walled).filter(|&ways| ways != 0).collect();
        choices.sort_unstable();
        choices.dedup();
        let others = choices.par_iter().filter_map(|&bright| attempt(&plain.fit.numbers, bright, 2));
        let better = others.filter(|other| other.fit.numbers[THICKNESS] > 0.7 && misfit(other) < 0.65 * misfit(&plain));
        Some(better.min_by(|a, b| misfit(a).total_cmp(&misfit(b))).unwrap_or(plain))
    }
}

impl Survey {
    fn readings(&self, bright: Ways) -> Vec<Vec<Reading>> {
        let read = |station: &Station, seen: &Stepped| {
            let is_foot = bright & way(station) != 0 && seen.reading.cut.wall_per_mm > 0.0;
            let line = if is_foot { Line::Foot } else { Line::TopEdge };
            Reading { evidence: Evidence::position(seen.steps[0].at, line, 0.3), ..seen.reading }
        };
        let stations = self.stations.iter().zip(&self.stepped);
        stations.map(|(station, views)| views.iter().map(|seen| read(station, seen)).collect()).collect()
    }

    /// The cuts that should show a wall, each with the way that it faces.
    fn walls(&self) -> impl Iterator<Item = (Ways, &Stepped)> {
        let all = self
            .stations
            .iter()
            .zip(&self.stepped)
            .flat_map(|(station, views)| views.iter().map(|seen| (way(station), seen)));
        all.filter(|(_, seen)| seen.reading.cut.wall_per_mm > LEAST_WALL)
    }

    /// The thickness that the gaps between first and second steps agree on, if they do.
    fn thickness(&self) -> Option<f64> {
        let gap =
            |(_, seen): (_, &Stepped)| Some((seen.steps.get(1)?.at - seen.steps[0].at, seen.reading.cut.wall_per_mm));
        let gaps: Vec<(f64, f64)> = self.walls().filter_map(gap).collect();
        let agreeing = |thickness: f64| {
            gaps.iter()
                .filter(move |(gap, per_mm)| (gap - per_mm * thickness).abs() < 0.7)
                .map(|(gap, per_mm)| gap / per_mm)
        };
        let likeliest =
            gaps.iter().map(|(gap, per_mm)| gap / per_mm).max_by_key(|&thickness| agreeing(thickness).count())?;
        (agreeing(likeliest).count() >= 10).then(|| median(agreeing(likeliest)))
    }

    /// The width in steps of the widest wall that shows no second step, though it cannot have blended into the bed.
    /// Either the thing is thin or that wall is bright, and along the line between the views nothing tells which.
    fn unseen_wall(&self, thickness: f64, bright: Ways) -> f64 {
        let width = |seen: &Stepped| seen.reading.cut.wall_per_mm * thickness;
        let facing = |ways: Ways| {
            let wide: Vec<&Stepped> =
                self.walls().filter(|(way, seen)| *way == ways && width(seen) > 3.0).map(|(_, seen)| seen).collect();
            let is_unseen = |seen: &Stepped| {
                !seen.wall_may_blend
                    && seen.steps.get(1).is_none_or(|foot| foot.at - seen.steps[0].at > 3.0 * width(seen))
            };
            let unseen = wide.iter().filter(|seen| is_unseen(seen)).count();
            if unseen >= 10 && unseen * 10 > wide.len() * 7 { median(wide.into_iter().map(width)) } else { 0.0 }
        };
        (0..8).map(|bit| 1 << bit).filter(|ways| ways & bright == 0).map(facing).fold(0.0, f64::max)
    }
}
