//! Which moves lay material or ink, in a job that may have no E.
//!
//! A job that extrudes deposits where it extrudes. Otherwise a move deposits when every sign that
//! the job uses agrees: it is no `G0`, the switch is on, and the pen is lowered.

use super::switch::{Output, Switch};
use super::{Action, Step, Steps};
use crate::Result;

/// Heights closer than this are one level.
const SAME_LEVEL: f64 = 0.01;

/// The signs that a job without E uses, and their state.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Toolhead {
    /// The job draws with `G1`, so a `G0` is travel.
    rapids_travel: bool,
    /// The switch's level while the tool is off, if the job switches one.
    off_level: Option<f64>,
    /// The fan output is the switch.
    fan_switches: bool,
    /// The height that the pen draws at, in a flat job that travels with `G1` too.
    drawing_z: Option<f64>,
    switched_on: bool,
    lifted: bool,
    /// The last move in X or Y was start or end code.
    outside_job: bool,
}

/// The level that a command sets a spindle, pin, servo or (if asked) fan to.
fn switch_level(step: &Step<'_>, with_fan: bool) -> Option<f64> {
    let switch = Switch::of(&step.line)?;
    match switch.output {
        Output::Fan => with_fan.then_some(switch.level),
        Output::Beeper => switch.is_on().map(f64::from),
        _ => Some(switch.level),
    }
}

/// The power that a move's own S word sets.
fn inline_level(step: &Step<'_>) -> Option<f64> {
    step.as_move().filter(|motion| motion.has(b'S')).and_then(|_| step.line.word(b'S'))
}

impl Toolhead {
    /// Reads as much of the job as it takes. `None` means that it extrudes.
    pub fn survey(steps: Steps<'_>) -> Result<Option<Self>> {
        let mut head = Self::default();
        let (mut first_level, mut level_varies, mut zero_is_off) = (None, false, false);
        let (mut fan_starts, mut descents, mut rapids, mut flat) = (0, 0, false, true);
        let (mut lowest, mut powers_inline) = (f64::INFINITY, false);
        for step in steps {
            let step = step?;
            if let Some(level) = inline_level(&step) {
                level_varies |= *first_level.get_or_insert(level) != level;
                zero_is_off |= level == 0.0;
                powers_inline |= level > 0.0;
            }
            if let Action::Move(motion) = &step.action {
                if motion.deposits && step.in_job {
                    return Ok(None);
                }
                descents += usize::from(motion.lift_direction() == Some(false));
                if motion.moves_xy() && motion.lift_direction().is_none() && step.in_job {
                    head.rapids_travel |= !motion.rapid;
                    rapids |= motion.rapid;
                    flat &= motion.delta.axis(2).is_none_or(|rise| rise == 0.0);
                    lowest = lowest.min(motion.to.axis(2).unwrap_or(f64::INFINITY));
                }
            } else if let Some(level) = switch_level(&step, false) {
                level_varies |= *first_level.get_or_insert(level) != level;
                zero_is_off |= level == 0.0 && Output::of(&step.line) != Some(Output::Servo);
            } else {
                fan_starts += usize::from(switch_level(&step, true).is_some_and(|level| level > 0.0));
            }
        }
        head.fan_switches = !level_varies && (fan_starts > 1 || (fan_starts == 1 && descents == 0));
        if head.fan_switches || level_varies {
            // A servo has no off. Jobs raise the pen first.
            head.off_level = if head.fan_switches || zero_is_off || powers_inline { Some(0.0) } else { first_level };
        }
        let flat_without_rapids = flat && !(rapids && head.rapids_travel) && head.off_level.is_none();
        head.drawing_z = (flat_without_rapids && lowest.is_finite()).then_some(lowest);
        Ok(Some(head))
    }

    /// Follows a step, and sets `deposits` on its move.
    pub fn judge(&mut self, step: &mut Step<'_>) {
        let power = inline_level(step);
        self.switched_on = power.map_or(self.switched_on, |level| level > 0.0);
        let Action::Move(motion) = &mut step.action else {
            if let Some(level) = switch_level(step, self.fan_switches) {
                self.switched_on = Some(level) != self.off_level;
            }
            return;
        };
        if let Some(up) = motion.lift_direction() {
            self.lifted = up;
            return;
        }
        let lowered = match self.drawing_z {
            Some(z) => motion.to.axis(2).is_some_and(|here| here <= z + SAME_LEVEL),
            None => !self.lifted || self.off_level.is_some(),
        };
        let on = self.switched_on || self.off_level.is_none();
        // A move from nowhere, or from the start code, is the way in, unless it gives a laser's power.
        let from_outside = motion.moves_xy() && std::mem::replace(&mut self.outside_job, !step.in_job);
        let from_nowhere = motion.delta.axis(0).is_none() || motion.delta.axis(1).is_none();
        let burns = power > Some(0.0);
        let arrives = (from_outside || from_nowhere) && !burns;
        motion.deposits |=
            motion.moves_xy() && on && lowered && !arrives && !(motion.rapid && self.rapids_travel) && step.in_job;
    }
}
