//! The corners between legs. They do not depend on the speeds, so a sweep finds them once for each tolerance.

use super::Limits;
use super::blend::Blend;
use super::route::Leg;
use std::rc::Rc;

/// A smaller turn, in radians, is only the arithmetic's.
const STRAIGHT: f64 = 1e-7;

#[derive(Debug, Clone)]
pub(super) struct Corner {
    /// The change of velocity that 1 mm/s through it makes; zero if the path runs straight on.
    pub turn: f64,
    pub blend: Option<Rc<Blend>>,
    pub next_length: f64,
    pub next_speed: f64,
    pub next_accel: f64,
    pub next_e_per_mm: f64,
}

/// A leg and the corner at its end. With no corner, the head stops there.
#[derive(Debug, Clone)]
pub struct Link {
    pub(super) leg: Leg,
    pub(super) corner: Option<Corner>,
}

#[derive(Debug)]
pub struct Joiner {
    tolerance: f64,
    limits_jerk: bool,
    last: Option<Leg>,
}

impl Joiner {
    pub fn new(limits: &Limits) -> Self {
        Self { tolerance: limits.corner_tolerance, limits_jerk: limits.sideways_jerk.is_some(), last: None }
    }

    /// Takes the next leg, or `None` for a stop, and gives back the leg before it.
    pub fn push(&mut self, next: Option<Leg>) -> Option<Link> {
        let leg = std::mem::replace(&mut self.last, next)?;
        Some(Link { corner: next.and_then(|next| self.corner(&leg, &next)), leg })
    }

    /// A bead starts and ends at rest, and so does a move of E alone.
    fn corner(&self, leg: &Leg, next: &Leg) -> Option<Corner> {
        let (out, into) = (leg.headings[1], next.headings[0]);
        if leg.deposits != next.deposits || out.norm_squared() == 0.0 || into.norm_squared() == 0.0 {
            return None;
        }
        let turn = Some((into - out).norm()).filter(|&turn| turn > STRAIGHT).unwrap_or(0.0);
        let blend = if turn > 0.0 && self.tolerance > 0.0 {
            Blend::between(leg, next, self.tolerance, self.limits_jerk)
        } else {
            None
        };
        Some(Corner {
            turn,
            blend: blend.map(Rc::new),
            next_length: next.length,
            next_speed: next.speed,
            next_accel: next.accel,
            next_e_per_mm: next.e_per_mm,
        })
    }
}
