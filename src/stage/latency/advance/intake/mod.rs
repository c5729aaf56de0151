//! Giving each step its role, and finding the edges.

mod valve;

use super::model::Material;
use super::timeline::{Edge, Place, Role, Timeline};
use crate::Result;
use crate::gcode::{Action, Code, Job, Move, Position, Step};
use crate::motion::firmware::{self, WaitCause, standstill};
use crate::stage::latency::{Report, Settings, Timing};
use crate::store::profile::latency::{Device, ShortGap};

/// A gap of fewer millimetres than this is never worth a wait.
const NO_GAP: f64 = 0.1;

/// Less E than this is rounding.
const NO_E: f64 = 1e-4;

/// What says where the beads are.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Sign {
    Extrusion,
    Power,
    Codes,
}

pub struct Intake {
    settings: Settings,
    pub material: Material,
    pub report: Report,
    limits: firmware::Settings,
    timings: Vec<Option<Timing>>,
    channel: usize,
    /// Which channels flow, by the job's word.
    open: Vec<bool>,
    /// No edge can fire before this item.
    floor: usize,
    /// Millimetres since the last bead; infinite if the job waits there.
    gap: f64,
    /// Millimetres of E that are pulled back.
    retracted: f64,
    /// The first of the steps that end a retraction, if a bead may follow them.
    recovery: Option<usize>,
    /// The seconds for which E alone has pushed out material here.
    dot: f64,
    power: f64,
    /// Where the head is, for codes that are macros and so make the reader forget.
    known: Position,
    in_branches: bool,
    line: u64,
}

impl Intake {
    pub fn new(job: &Job, settings: &Settings) -> Self {
        let material = match settings.device {
            Device::Extruder => Material::Shifted,
            _ if settings.from_extrusion => Material::Dropped,
            _ => Material::Kept,
        };
        let codes =
            settings.channels.iter().map(|channel| channel.codes.as_ref().filter(|_| material != Material::Shifted));
        Self {
            settings: settings.clone(),
            material,
            report: Report::default(),
            limits: firmware::Settings::for_job(job, &settings.motion),
            timings: codes.map(|codes| codes.map(|codes| codes.timing(settings.sync))).collect(),
            channel: settings.channel_of(0),
            open: vec![false; settings.channels.len()],
            floor: 0,
            gap: 0.0,
            retracted: 0.0,
            recovery: None,
            dot: 0.0,
            power: 0.0,
            known: Position::UNKNOWN,
            in_branches: false,
            line: 0,
        }
    }

    fn sign(&self) -> Sign {
        match self.material {
            Material::Kept if self.timings[self.channel] == Some(Timing::Inline) => Sign::Power,
            Material::Kept => Sign::Codes,
            _ => Sign::Extrusion,
        }
    }

    #[inline]
    pub fn take<'job>(&mut self, step: &Step<'job>, timeline: &mut Timeline<'job>) -> Result<()> {
        self.line = step.line.number();
        match &step.action {
            Action::Move(motion) if self.material == Material::Kept => self.take_valve_move(step, motion, timeline),
            Action::Move(motion) => self.take_extruder_move(step, motion, timeline),
            Action::None | Action::Feed(_) if step.in_job => Ok(_ = timeline.push(Some(step), Role::Line, 0.0, 0.0)),
            _ => self.take_command(step, timeline),
        }
    }

    /// Ends the bead that the input ends in.
    pub fn finish(&mut self, timeline: &mut Timeline<'_>) {
        self.leave_bead(timeline);
    }

    /// A move's length, and its seconds at full speed.
    #[inline]
    fn measure(&self, motion: &Move) -> (f64, f64) {
        let limits = self.limits.limits();
        let length = if motion.moves_head() { motion.shape().length() } else { motion.e.abs() };
        let seconds = 60.0 * length / (motion.feed * limits.feed_factor);
        let rise = motion.delta.0[2].abs();
        (length, if rise > 0.0 { seconds.max(rise / limits.max_speed[2]) } else { seconds })
    }

    #[inline]
    fn push_move<'job>(&mut self, step: &Step<'job>, motion: &Move, role: Role, timeline: &mut Timeline<'job>) {
        let (length, seconds) = self.measure(motion);
        let number = timeline.push(Some(step), role, seconds, length);
        self.gap += length;
        if !can_cut(motion) {
            self.floor = number + 1;
        }
    }

    /// Pushes a step that no edge can pass.
    fn push_barrier<'job>(&mut self, step: &Step<'job>, role: Role, timeline: &mut Timeline<'job>) {
        self.leave_bead(timeline);
        self.floor = timeline.push(Some(step), role, 0.0, 0.0) + 1;
    }

    #[inline]
    fn take_extruder_move<'job>(
        &mut self,
        step: &Step<'job>,
        motion: &Move,
        timeline: &mut Timeline<'job>,
    ) -> Result<()> {
        let shifts = self.material == Material::Shifted;
        let lays = motion.deposits && (!shifts || (motion.e > 0.0 && can_cut(motion)));
        if !(lays && step.in_job) || (shifts && self.settings.channels[self.channel].is_prompt()) {
            self.take_move_between_beads(step, motion, timeline);
            return Ok(());
        }
        if !self.open[self.channel] {
            let codes = self.codes(step)?;
            let flow = if shifts { motion.e / self.measure(motion).1.max(1e-9) } else { codes.unwrap_or(1.0) };
            self.enter_bead(flow, timeline);
        }
        self.retracted = 0.0;
        self.push_move(step, motion, Role::Bead, timeline);
        Ok(())
    }

    /// The present tool's inline power, if it has any. A valve without codes is refused.
    fn codes(&self, step: &Step<'_>) -> Result<Option<f64>> {
        match &self.settings.channels[self.channel].codes {
            None if self.material == Material::Dropped => Err(step.refusal(
                "this tool has no codes; give them as --on-code T1=CODE and --off-code T1=CODE, or in the profile",
            )),
            codes => Ok(codes.as_ref().and_then(|codes| codes.power())),
        }
    }

    fn take_move_between_beads<'job>(&mut self, step: &Step<'job>, motion: &Move, timeline: &mut Timeline<'job>) {
        let shifts = self.material == Material::Shifted;
        let was_retracted = self.retracted > NO_E;
        self.retracted = (self.retracted - motion.e).max(0.0);
        if !step.in_job {
            if !shifts && motion.e != 0.0 {
                self.report.e_outside_job.get_or_insert(self.line);
            }
            return self.push_barrier(step, Role::Line, timeline);
        }
        let still = !motion.moves_head() && motion.has_one_drive();
        if still && motion.e == 0.0 {
            timeline.push(Some(step), if shifts || !motion.has(b'E') { Role::Line } else { Role::Dropped }, 0.0, 0.0);
        } else if still && motion.e > 0.0 {
            self.stop_flow(timeline);
            self.dot += if was_retracted { 0.0 } else { self.measure(motion).1 };
            let number = timeline.push(Some(step), if shifts { Role::Line } else { Role::Dropped }, 0.0, 0.0);
            self.recovery = self.recovery.or(shifts.then_some(number));
        } else if shifts && motion.e != 0.0 {
            if motion.deposits && !self.settings.channels[self.channel].is_prompt() {
                self.report.note_late(self.line);
            }
            self.push_barrier(step, Role::Line, timeline);
        } else if still {
            self.leave_bead(timeline);
            timeline.push(Some(step), Role::Dropped, 0.0, 0.0);
        } else {
            self.leave_bead(timeline);
            self.push_move(step, motion, Role::Travel, timeline);
        }
    }

    fn take_command<'job>(&mut self, step: &Step<'job>, timeline: &mut Timeline<'job>) -> Result<()> {
        self.limits.see(&step.line);
        self.in_branches |= step.line.code() == Code::Meta;
        if sets_pressure_advance(step) {
            self.report.pressure_advance.get_or_insert(self.line);
        }
        if self.material != Material::Shifted && self.take_code(step, timeline) {
            return Ok(());
        }
        let (shifts, drops) = (self.material == Material::Shifted, self.material == Material::Dropped && step.in_job);
        let stops = standstill(step, self.limits.limits().firmware);
        let role = if stops.is_some() { Role::Stop } else { Role::Line };
        match (step.action, stops) {
            (Action::Untracked(why), _) if drops => {
                return Err(step.refusal(format_args!("its E cannot be dropped: {why}")));
            }
            (Action::Retract | Action::Recover, _) if drops => _ = timeline.push(Some(step), Role::Dropped, 0.0, 0.0),
            (Action::SetPosition, _) if drops && step.line.words().all(|word| word.0 == b'E') => {
                timeline.push(Some(step), Role::Dropped, 0.0, 0.0);
            }
            (Action::Recover, _) if shifts && step.in_job => {
                self.stop_flow(timeline);
                let number = timeline.push(Some(step), role, 0.0, 0.0);
                self.recovery.get_or_insert(number);
            }
            (Action::Dwell(seconds), _) if !shifts && step.in_job => {
                self.leave_bead(timeline);
                let converted = self.settings.grbl_dwell(step);
                self.report.dwells_converted += u64::from(converted.is_some());
                timeline.push(Some(step), Role::Dwell, converted.unwrap_or(seconds), 0.0);
                self.gap = f64::INFINITY;
            }
            (_, Some(WaitCause::Standstill)) if !shifts && step.in_job => _ = timeline.push(Some(step), role, 0.0, 0.0),
            (_, None) if step.in_job && step.line.code() != Code::Meta => _ = timeline.push(Some(step), role, 0.0, 0.0),
            _ => self.push_barrier(step, role, timeline),
        }
        if let Action::Tool(tool) = step.action {
            self.channel = self.settings.channel_of(tool);
        }
        if stops == Some(WaitCause::Untimed) {
            self.known = Position::UNKNOWN;
        }
        Ok(())
    }

    fn enter_bead(&mut self, flow: f64, timeline: &mut Timeline<'_>) {
        self.dot = 0.0;
        let (recovery, end) = (self.recovery.take(), timeline.items.end());
        if recovery.is_none() && self.flows_through_gap(self.channel, timeline) {
            return;
        }
        let carried = recovery.filter(|&first| first >= timeline.committed.item).unwrap_or(end)..end;
        for number in carried.clone() {
            let item = &mut timeline.items[number];
            if item.motion().is_some_and(|motion| motion.e > 0.0)
                || item.step.is_some_and(|step| step.action == Action::Recover)
            {
                item.role = Role::Carried;
            }
        }
        let edge = self.edge(self.channel, flow, timeline);
        timeline.edges.push(Edge { carried, ..edge });
    }

    /// Takes back the last stop of the flow, if the gap since then is too short to be worth a wait.
    fn flows_through_gap(&mut self, channel: usize, timeline: &mut Timeline<'_>) -> bool {
        let number = timeline.edges.end().wrapping_sub(1);
        let Some(off) = timeline.edges.get(number).filter(|_| number >= timeline.unsolved) else { return false };
        let short = timeline.clock - timeline.items[off.marker].clock < self.settings.channels[channel].on;
        let wanted = self.gap < NO_GAP || (self.settings.short_gap == ShortGap::Flow && self.gap.is_finite());
        if off.on || usize::from(off.channel) != channel || self.floor > off.marker || !short || !wanted {
            return false;
        }
        if let Some(off) = timeline.edges.pop_newest() {
            timeline.items[off.marker].role = Role::Dropped;
            drop_carried(off.carried, timeline);
        }
        self.open[channel] = true;
        self.report.kept_flowing += 1;
        true
    }

    /// Ends a bead or a dot that extrusion or power shows, before the head goes on.
    #[inline]
    fn leave_bead(&mut self, timeline: &mut Timeline<'_>) {
        self.stop_flow(timeline);
        let seconds = std::mem::take(&mut self.dot);
        let channel = &self.settings.channels[self.channel];
        if seconds > 0.0 && self.material == Material::Shifted && channel.on.max(channel.off) > 0.0 {
            // The head stays until the last of the dot has come out.
            timeline.push(None, Role::Dwell, channel.off.max(channel.on - seconds), 0.0);
            self.report.waits_added += 1;
        } else if seconds > 0.0 && self.timings[self.channel].is_some_and(|timing| timing != Timing::Inline) {
            self.enter_bead(1.0, timeline);
            timeline.push(None, Role::Dwell, seconds, 0.0);
            self.stop_flow(timeline);
        }
        if self.recovery.take().is_some() {
            self.floor = timeline.items.end();
        }
    }

    #[inline]
    fn stop_flow(&mut self, timeline: &mut Timeline<'_>) {
        if self.open[self.channel] && self.sign() != Sign::Codes {
            let edge = self.edge(self.channel, 0.0, timeline);
            timeline.edges.push(edge);
        }
    }

    /// Pushes a marker, and gives its edge, which fires right there until it is solved.
    fn edge(&mut self, channel: usize, flow: f64, timeline: &mut Timeline<'_>) -> Edge {
        let (on, marker) = (flow != 0.0, timeline.push(None, Role::Marker, 0.0, 0.0));
        let earlier = timeline.edges.get(timeline.edges.end().wrapping_sub(1));
        let bead_end = earlier.map(|earlier| earlier.marker + 1).filter(|_| on);
        let settings = &self.settings.channels[channel];
        self.open[channel] = on;
        self.gap = 0.0;
        self.report.beads += u64::from(on);
        Edge {
            on,
            channel: channel as u8,
            timing: self.timings[channel],
            latency: if on { settings.on } else { settings.off },
            line: self.line,
            marker,
            floor: self.floor.max(bead_end.unwrap_or(0)),
            after_bead: bead_end.is_some_and(|end| end >= self.floor),
            carried: marker..marker,
            carries_code: false,
            carries_stop: false,
            flow,
            fires: Place::before(marker),
            pace: 1.0,
        }
    }
}

fn drop_carried(carried: std::ops::Range<usize>, timeline: &mut Timeline<'_>) {
    for number in carried {
        let item = &mut timeline.items[number];
        if item.role == Role::Carried {
            item.role = Role::Dropped;
        }
    }
}

#[inline]
fn can_cut(motion: &Move) -> bool {
    motion.delta.known().is_some() && motion.has_one_drive()
}

fn sets_pressure_advance(step: &Step<'_>) -> bool {
    let amount = match step.line.code() {
        Code::M(900) => step.line.word(b'K'),
        Code::M(572) => step.line.word(b'S'),
        _ => None,
    };
    amount.is_some_and(|amount| amount > 0.0)
}
