//! What the close looks gave, and which of it is the reference.

use super::Search;
use super::spots::Spot;
use crate::geometry::{Point, Point2, polygon};
use crate::store::pose::Outline;
use crate::vision::camera::View;
use crate::vision::locate::placing;
use crate::vision::locate::plate::{Candidate, FLAT_MM, Found, RIVAL_SHARE, Shape};
use crate::{Error, Result};

/// A thing with no pose that is this many times as large as the best is more likely the one that is meant.
const CLEARLY_LARGER: f64 = 1.3;

pub(super) struct Hit {
    pub found: Found,
    pub views: Vec<View>,
}

/// A spot that gave no pose.
pub(super) struct Miss {
    pub spot: Spot,
    pub why: Error,
    pub views: Vec<View>,
    pub passed_over: Vec<Candidate>,
}

impl Miss {
    pub fn trouble(&self) -> String {
        format!("the thing at {} gave no pose: {}", at(self.spot.on), self.why.message())
    }

    /// Whether there is more there than the bed's own print.
    pub fn is_thing(&self) -> bool {
        self.passed_over.is_empty() || self.passed_over.iter().any(|candidate| candidate.is_raised)
    }
}

impl Hit {
    pub fn area(&self) -> f64 {
        let of_box = self.found.size_mm[0] * self.found.size_mm[1];
        self.found.outline.as_ref().map_or(of_box, |outline| polygon::signed_area(&outline.corners()).abs())
    }

    pub fn is_raised(&self) -> bool {
        self.found.origin().z > FLAT_MM
    }

    pub fn covers(&self, point: Point2) -> bool {
        let local = (self.found.to_printer.inverse() * Point::new(point.x, point.y, self.found.origin().z)).xy();
        self.found.outline.as_ref().is_some_and(|outline| polygon::contains(&outline.corners(), local))
    }
}

fn at(point: Point2) -> String {
    format!("{:.0},{:.0}", point.x, point.y)
}

impl Search<'_> {
    pub(super) fn choose(&mut self, hits: &[Hit], misses: &[Miss]) -> Result<Vec<Found>> {
        let wanted = &self.description.wanted;
        let is_rectangle = |hit: &&Hit| matches!(hit.found.outline, Some(Outline::Rectangle { .. }));
        let mut hits: Vec<&Hit> = hits.iter().collect();
        if wanted.shape == Shape::Auto && !wanted.all && hits.iter().any(is_rectangle) {
            hits.retain(is_rectangle);
        }
        let Some(best) = hits.first() else {
            let why = misses.first().map_or_else(|| "no reference shows anywhere on the bed".into(), Miss::trouble);
            return Err(Error::refused(why));
        };
        let is_described = self.description.layout.is_some() || matches!(wanted.shape, Shape::Known(_));
        for miss in misses.iter().filter(|miss| miss.spot.area() > RIVAL_SHARE * best.area()) {
            if !wanted.all && !is_described && miss.spot.area() > CLEARLY_LARGER * best.area() {
                let smaller = at(best.found.origin().xy());
                return Err(Error::refused(format!(
                    "{}. For the smaller one, give --look-at {smaller}",
                    miss.trouble()
                )));
            }
            self.rig.warn(&miss.trouble());
        }
        if wanted.all {
            let mut all: Vec<Found> = hits.iter().map(|hit| hit.found.clone()).collect();
            placing::sort_in_rows(&mut all);
            return Ok(all);
        }
        if let Some(second) = hits.get(1).filter(|second| second.area() > RIVAL_SHARE * best.area()) {
            let [first, second] = [best, second].map(|hit| at(hit.found.origin().xy()));
            return Err(Error::refused(format!(
                "two references are equally likely, at {first} and at {second}; choose one with --look-at, or take both with --all"
            )));
        }
        Ok(vec![best.found.clone()])
    }
}
