//! How each corner is taken, and what each piece of the path allows.

use super::blend::Blend;
use super::corner::{Corner, Link};
use super::lookahead::{Allowance, LookAhead};
use super::piece::{Piece, Place, Shape};
use super::route::Leg;
use super::scurve::Ramp;
use super::{Follower, Limits};
use crate::Result;
use serde::Serialize;
use std::rc::Rc;

/// A corner that allows less, in mm/s, is a stop.
const CRAWL: f64 = 1e-4;

/// What two blends leave of a leg is nothing if it is under this many millimetres.
const SLIVER: f64 = 1e-10;

#[derive(Debug, Clone, Copy, Default, Serialize)]
pub struct CornerCounts {
    pub blended: u64,
    pub sharp: u64,
}

#[derive(Debug)]
pub struct Planner {
    limits: Limits,
    ahead: LookAhead,
    /// What the last corner took of the coming leg, and the speed that it allowed.
    trim: f64,
    entry: f64,
    pub corners: CornerCounts,
}

impl Planner {
    pub fn new(limits: Limits) -> Self {
        Self { limits, ahead: LookAhead::new(limits.jerk), trim: 0.0, entry: 0.0, corners: CornerCounts::default() }
    }

    pub fn push(&mut self, Link { leg, corner }: &Link, follower: &mut impl Follower) -> Result<()> {
        let way = corner.as_ref().map(|corner| (corner, self.way_through(leg, corner)));
        let (exit, trim) =
            way.map_or((0.0, 0.0), |(_, (way, blend))| (way.speed, blend.map_or(0.0, |blend| blend.trim)));
        let length = leg.length - self.trim - trim;
        if length > SLIVER {
            self.ahead.push(Some(middle(leg, self.trim, length)), self.along(leg, length, exit), follower)?;
        }
        (self.trim, self.entry) = (trim, exit);
        match way {
            Some((corner, (way, Some(blend)))) => {
                self.corners.blended += 1;
                self.ahead.push(Some(rounded(leg, corner, blend)), way, follower)
            }
            Some((corner, (way, None))) => {
                self.corners.sharp += u64::from(corner.turn > 0.0);
                if way.speed < CRAWL { self.ahead.stop(follower) } else { self.ahead.push(None, way, follower) }
            }
            None => self.ahead.stop(follower),
        }
    }

    fn top_speed(&self, feed: f64) -> f64 {
        feed.min(self.limits.velocity) * self.limits.speed_share
    }

    /// What the middle of a leg allows, given the speed of the corner after it.
    fn along(&self, leg: &Leg, length: f64, exit: f64) -> Allowance {
        let accel = leg.accel.min(self.limits.accel);
        let curvature = leg.segment.arc.map_or(0.0, |_| Place::on(&leg.segment, 0.0).bend.norm());
        let speed = self.top_speed(leg.speed).min(self.speed_in_bend(accel, curvature, || curvature * curvature));
        let useful_speed = speed.min(self.speed_between(self.entry.max(exit), length, accel));
        Allowance { length, speed, useful_speed, accel, curvature }
    }

    /// `jolt` is the jerk that a steady 1 mm/s would cause.
    fn speed_in_bend(&self, accel: f64, curvature: f64, jolt: impl FnOnce() -> f64) -> f64 {
        let speed = (accel / curvature).sqrt();
        self.limits.sideways_jerk.map_or(speed, |jerk| speed.min((jerk / jolt()).cbrt()))
    }

    /// More than the head can reach on a straight that starts and ends at `ends`, but not much more.
    fn speed_between(&self, ends: f64, length: f64, accel: f64) -> f64 {
        (ends * ends + accel * length).sqrt().min(ends + self.limits.jerk * (0.25 * length / ends).powi(2))
    }

    /// The quicker of the blend and the sharp corner. A tight blend can be slower than a stop.
    fn way_through<'c>(&self, leg: &Leg, corner: &'c Corner) -> (Allowance, Option<&'c Rc<Blend>>) {
        let top = self.top_speed(leg.speed.min(corner.next_speed));
        let accel = leg.accel.min(corner.next_accel).min(self.limits.accel);
        // Sharp corners in close succession make a bend too.
        let curvature = 2.0 * corner.turn / (leg.length + corner.next_length);
        let speed = top.min(self.limits.instant_velocity / corner.turn).min((accel / curvature).sqrt());
        let sharp = Allowance { length: 0.0, speed, useful_speed: speed, accel, curvature };
        let Some(blend) = &corner.blend else { return (sharp, None) };
        let speed = top.min(self.speed_in_bend(accel, blend.peak_curvature, || blend.peak_jolt()));
        let round =
            Allowance { length: blend.length, speed, useful_speed: speed, accel, curvature: blend.peak_curvature };
        if speed >= top {
            return (round, Some(blend));
        }
        let cruise = top.min(self.speed_between(speed.max(sharp.speed), leg.length.min(corner.next_length), accel));
        let ramp = Ramp { accel, jerk: self.limits.jerk };
        let slowing_costs = |speed: f64| ramp.seconds(speed, cruise) * (1.0 - speed / cruise);
        let blend_costs = slowing_costs(speed) + blend.length / speed - 2.0 * blend.trim / cruise;
        if blend_costs <= slowing_costs(sharp.speed) { (round, Some(blend)) } else { (sharp, None) }
    }
}

/// The part of a leg that its blends leave.
fn middle(leg: &Leg, start: f64, length: f64) -> Piece {
    let shape = match leg.segment.arc {
        None => Shape::Line { from: leg.segment.from + leg.headings[0] * start, direction: leg.headings[0] },
        Some(_) => Shape::Arc(Rc::new(leg.segment.part(start / leg.length, (start + length) / leg.length))),
    };
    let Leg { e_per_mm, deposits, in_job, line, .. } = *leg;
    Piece { shape, length, e_start: leg.e_start + start * e_per_mm, e_per_mm, deposits, in_job, line }
}

/// A blend carries all the E of what it replaces, so that the job ends at its exact E.
fn rounded(leg: &Leg, corner: &Corner, blend: &Rc<Blend>) -> Piece {
    Piece {
        shape: Shape::Blend(Rc::clone(blend)),
        length: blend.length,
        e_start: leg.e_start + (leg.length - blend.trim) * leg.e_per_mm,
        e_per_mm: (leg.e_per_mm + corner.next_e_per_mm) * blend.trim / blend.length,
        deposits: leg.deposits,
        in_job: leg.in_job,
        line: leg.line,
    }
}
