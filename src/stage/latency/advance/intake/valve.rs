//! The part of the intake that follows a valve's codes and inline power.

use super::{Intake, Sign, drop_carried};
use crate::Result;
use crate::gcode::switch::Switch;
use crate::gcode::{Action, Code, Move, Step};
use crate::stage::latency::Timing;
use crate::stage::latency::advance::model::Material;
use crate::stage::latency::advance::timeline::{Edge, Role, Timeline};

impl Intake {
    pub(super) fn take_valve_move<'job>(
        &mut self,
        step: &Step<'job>,
        motion: &Move,
        timeline: &mut Timeline<'job>,
    ) -> Result<()> {
        let (step, motion) = &self.remember_position(step, motion);
        let inline = self.sign() == Sign::Power;
        if inline && (motion.rapid || motion.has(b'S')) {
            self.power = if motion.rapid { 0.0 } else { step.line.word(b'S').unwrap_or(0.0) };
        }
        if !step.in_job {
            self.push_barrier(step, Role::Line, timeline);
            return Ok(());
        }
        if inline && motion.moves_head() && self.open[self.channel] != (self.power > 0.0) {
            if self.power > 0.0 { self.enter_bead(self.power, timeline) } else { self.stop_flow(timeline) }
        }
        self.push_move(step, motion, if inline && self.power > 0.0 { Role::Bead } else { Role::Travel }, timeline);
        let number = timeline.items.end() - 1;
        timeline.items[number].power = self.power;
        Ok(())
    }

    /// Fills in what the reader forgot at a code that is a macro. Such a macro leaves the head where it is.
    fn remember_position<'job>(&mut self, step: &Step<'job>, motion: &Move) -> (Step<'job>, Move) {
        let mut motion = *motion;
        let forgotten = motion.from.0.map(f64::is_nan);
        for axis in (0..3).filter(|&axis| forgotten[axis] && !self.known.0[axis].is_nan()) {
            let from = self.known.0[axis];
            motion.from.0[axis] = from;
            if motion.to.0[axis].is_nan() {
                motion.to.0[axis] = from + motion.delta.0[axis];
            }
            motion.delta.0[axis] = motion.to.0[axis] - from;
        }
        if self.settings.channels.iter().any(|channel| channel.codes.as_ref().is_some_and(|codes| codes.has_macro())) {
            self.known = motion.to;
        }
        (Step { action: Action::Move(motion), ..*step }, motion)
    }

    /// Takes the step if it sets a valve's output.
    pub(super) fn take_code<'job>(&mut self, step: &Step<'job>, timeline: &mut Timeline<'job>) -> bool {
        if self.timings[self.channel] == Some(Timing::Inline) {
            return self.take_spindle_code(step, timeline);
        }
        let codes = |channel: usize| self.settings.channels[channel].codes.as_ref();
        let mut channels = std::iter::once(self.channel).chain(0..self.open.len());
        let switch = channels.clone().find_map(|channel| Some((channel, codes(channel)?.switches(&step.line)?)));
        if switch.is_none()
            && !channels.any(|channel| codes(channel).is_some_and(|codes| codes.share_output_with(&step.line)))
        {
            return false;
        }
        let conditional = self.in_branches && step.line.raw().first().is_some_and(u8::is_ascii_whitespace);
        match switch {
            _ if self.material == Material::Dropped && step.in_job => {
                self.report.commands_dropped += 1;
                timeline.push(Some(step), Role::Dropped, 0.0, 0.0);
            }
            Some((channel, on)) if step.in_job && !conditional && on == self.open[channel] => {
                timeline.push(Some(step), Role::Repeat { on, channel: channel as u8 }, 0.0, 0.0);
            }
            Some((channel, on)) if step.in_job && !conditional => self.take_switch(step, channel, on, timeline),
            _ => {
                self.push_barrier(step, Role::Line, timeline);
                match switch {
                    Some((channel, on)) if self.material == Material::Kept => self.open[channel] = on,
                    Some((_, true)) => _ = self.report.opens_outside_job.get_or_insert(self.line),
                    _ => {}
                }
            }
        }
        true
    }

    /// Under inline power `M3` and `M5` would stop the head, so their levels go onto the moves.
    fn take_spindle_code<'job>(&mut self, step: &Step<'job>, timeline: &mut Timeline<'job>) -> bool {
        let Some(output) = Switch::of(&step.line).filter(Switch::is_spindle) else { return false };
        let only_arms = step.line.code() != Code::M(5) && step.line.word(b'S').is_none_or(|level| level == 0.0);
        self.power = if only_arms { 0.0 } else { output.level };
        if !step.in_job || (only_arms && self.report.beads == 0) {
            self.push_barrier(step, Role::Stop, timeline);
        } else {
            timeline.push(Some(step), Role::Dropped, 0.0, 0.0);
        }
        true
    }

    fn take_switch<'job>(&mut self, step: &Step<'job>, channel: usize, on: bool, timeline: &mut Timeline<'job>) {
        let is_command = |&item: &usize| timeline.items[item].step.is_none_or(|step| step.action != Action::None);
        let is_m400 = |&item: &usize| timeline.items[item].step.is_some_and(|step| step.line.code() == Code::M(400));
        let stop = (self.floor.max(timeline.committed.item)..timeline.items.end()).rfind(is_command).filter(is_m400);
        // The job's own stop for the code goes with it.
        let stop = stop.filter(|_| self.timings[channel].is_some_and(Timing::stops_head));
        let code = timeline.push(Some(step), Role::Carried, 0.0, 0.0);
        stop.inspect(|&stop| timeline.items[stop].role = Role::Carried);
        let carried = stop.unwrap_or(code)..code + 1;
        if on && self.flows_through_gap(channel, timeline) {
            return drop_carried(carried, timeline);
        }
        let edge = self.edge(channel, f64::from(on), timeline);
        timeline.edges.push(Edge { carried, carries_code: true, carries_stop: stop.is_some(), ..edge });
    }
}
