//! Reads a job into cues: which lines are followed, and how their moves are timed in the target's frame.

use super::check::{check, check_travel};
use super::route::{Command, Cue, Entry, Leg, Spot, Timing};
use super::share::{job_feed, job_limits};
use super::switches::{command_text, timing};
use crate::Result;
use crate::gcode::number::{E_DECIMALS, text};
use crate::gcode::{Action, Code, Firmware, Job, Line, Modes, Move, Plane, Position, Step, Steps};
use crate::geometry::{Bounds, Point, Vector};
use crate::motion::firmware::{Event, Planner, Settings, WaitCause, standstill};
use crate::store::profile::{Profile, machine::Travel};
use std::collections::VecDeque;

/// A step's index, its line and whether it deposits.
type Tag = (u64, u64, bool);

/// The job's state, for the lines that are passed on after a stretch.
#[derive(Debug, Clone, Copy)]
struct Modal {
    modes: Modes,
    e_register: f64,
    feed: f64,
    position: Position,
}

/// Who carried out the firmware retraction that is in force.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Retracted {
    No,
    ByFirmware,
    ByHost,
}

#[derive(Debug)]
pub struct Script<'a> {
    job: &'a Job,
    /// The printer's.
    firmware: Firmware,
    travel: Option<Travel>,
    steps: Steps<'a>,
    settings: Settings,
    planner: Planner<Tag>,
    index: u64,
    /// Commands that wait for the moves before them to leave the planner.
    waiting: VecDeque<(u64, Command)>,
    /// Where the last leg ended, and the plane of arcs at the stretch's start. `None` outside a stretch.
    stretch: Option<(Spot, Plane)>,
    /// X and Y are a place on the target.
    placed: bool,
    /// Where the lines that were passed on have left the head, and whether a stretch has moved it since.
    head: (Position, bool),
    retracted: Retracted,
    knows_retraction: bool,
    /// Set once the head has had to stop for a `G10`.
    pub stops_to_retract: bool,
}

impl<'a> Script<'a> {
    pub fn new(job: &'a Job, profile: &Profile, firmware: Firmware) -> Self {
        let settings = Settings::new(firmware, &profile.motion, job.statements());
        Self {
            job,
            firmware,
            travel: profile.travel,
            steps: job.steps(),
            planner: Planner::new(job_limits(settings.limits()).into()),
            settings,
            index: 0,
            waiting: VecDeque::new(),
            stretch: None,
            placed: false,
            head: (Position::UNKNOWN, false),
            retracted: Retracted::No,
            knows_retraction: profile.motion.retract_length.is_some(),
            stops_to_retract: false,
        }
    }

    /// Reads the whole job, to refuse what cannot be followed. Gives the box round what is followed.
    pub fn survey(mut self) -> Result<Bounds> {
        let mut bounds = Bounds::default();
        let mut cues = VecDeque::new();
        while self.read(&mut cues)? {
            for cue in cues.drain(..) {
                match cue {
                    Cue::Enter(entry) => bounds.include(entry.at),
                    Cue::Leg(leg) => bounds.include(leg.to.at),
                    _ => {}
                }
            }
        }
        Ok(bounds)
    }

    /// Follows a command that may set a limit.
    pub fn see(&mut self, line: &Line<'_>) {
        if self.settings.see(line) {
            self.planner.settings_mut().set_limits(job_limits(self.settings.limits()));
            self.knows_retraction |= line.code() == Code::M(207) && line.word(b'S').is_some();
        }
    }

    /// Reads one more step, which may add any number of cues. False at the end.
    pub fn read(&mut self, cues: &mut VecDeque<Cue<'a>>) -> Result<bool> {
        let state = self.steps.state();
        let before = Modal {
            modes: state.modes(),
            e_register: state.e_register(),
            feed: state.feed(),
            position: state.position(),
        };
        let Some(step) = self.steps.next() else { return Ok(self.leave(&before, cues)) };
        self.index += 1;
        step.and_then(|step| self.take(&step, &before, cues)).map_err(|error| self.job.naming(error))?;
        Ok(true)
    }

    fn take(&mut self, step: &Step<'a>, before: &Modal, cues: &mut VecDeque<Cue<'a>>) -> Result<()> {
        if step.action == Action::None {
            return Ok(());
        }
        check(step)?;
        check_travel(step, self.travel)?;
        self.see(&step.line);
        if !step.in_job || self.ends_stretch(step) {
            self.leave(before, cues);
        }
        if step.in_job && self.stretch.is_none() {
            if self.is_on_the_way_in(step) {
                return Ok(());
            }
            if let Some((at, arrived)) = self.entry(step, before)? {
                self.enter(at, before, cues);
                if let (true, Some(motion)) = (arrived, step.as_move()) {
                    self.push(Vector::zeros(), &Move { arc: None, ..*motion }, step, cues);
                    return Ok(());
                }
            }
        }
        if self.stretch.is_some() { self.follow(step, cues) } else { self.pass(step, cues) }
    }

    /// Whether the head must leave the target for a step: it takes long, or changes what positions mean.
    fn ends_stretch(&self, step: &Step<'_>) -> bool {
        match (step.action, step.line.code()) {
            (Action::Move(motion), _) => motion.from.axis(2).is_none() && motion.to.axis(2).is_some(),
            (Action::SetPosition, _) => step.line.word(b'Z').is_some(),
            (_, Code::M(18 | 84)) => true,
            _ => standstill(step, self.firmware) == Some(WaitCause::Untimed),
        }
    }

    /// Whether a move only lowers the head or moves one axis, before a move that names the first place. Run in the
    /// printer's frame it could put the nozzle in the target's way, and the way in makes up for it.
    fn is_on_the_way_in(&self, step: &Step<'_>) -> bool {
        let Some(motion) = step.as_move().filter(|motion| !self.placed && motion.e == 0.0) else { return false };
        let lowers = !motion.moves_xy() && motion.delta.axis(2).is_some_and(|rise| rise < 0.0);
        let stops = |step: &Step<'_>| !step.in_job || standstill(step, self.firmware) == Some(WaitCause::Untimed);
        let mut ahead = self.steps.clone().take(100).map_while(Result::ok).take_while(|step| !stops(step));
        (lowers || (motion.moves_xy() && !is_placed(motion.to) && !motion.deposits))
            && ahead.any(|step| step.as_move().is_some_and(|next| next.moves_xy() && is_placed(next.to)))
    }

    /// Where following starts if it does so at this step, and whether that is the step's end.
    fn entry(&self, step: &Step<'_>, before: &Modal) -> Result<Option<(Position, bool)>> {
        let resumes = self.placed && is_placed(before.position);
        Ok(match step.action {
            Action::Move(motion) if motion.moves_xy() || resumes => {
                let start_counts = motion.displacement().is_some() && (resumes || motion.deposits);
                match (start_counts && is_placed(motion.from), is_placed(motion.to)) {
                    (true, _) => Some((motion.from, false)),
                    (false, true) => Some((motion.to, true)),
                    _ if motion.deposits => {
                        return Err(
                            step.refusal("its place on the target is not known; go to an absolute X and Y first")
                        );
                    }
                    _ => None,
                }
            }
            Action::Dwell(_) | Action::Retract | Action::Recover if resumes => Some((before.position, false)),
            _ => None,
        })
    }

    fn enter(&mut self, at: Position, before: &Modal, cues: &mut VecDeque<Cue<'a>>) {
        let z_shift = self.steps.state().shift()[2];
        let hop = if self.retracted == Retracted::ByHost { self.settings.limits().retract_lift } else { 0.0 };
        let start = at.with(2, at.axis(2).map(|z| z - z_shift + hop)).point_or(0.0);
        let head = self.head.0.with(2, self.head.0.axis(2).map(|z| z - z_shift));
        cues.push_back(Cue::Enter(Entry { at: start, has_z: at.axis(2).is_some(), z_shift, head }));
        self.planner.set_position(start);
        self.stretch = Some((Spot { at: start, e: 0.0 }, before.modes.plane));
        self.placed = true;
        self.head = (Position::UNKNOWN, true);
    }

    /// Ends the stretch, and says whether there was one.
    fn leave(&mut self, state: &Modal, cues: &mut VecDeque<Cue<'a>>) -> bool {
        self.plan(cues, |planner, mut visit| planner.finish(&mut visit));
        cues.extend(self.waiting.drain(..).map(|(_, command)| Cue::Command(command)));
        let Some((_, first_plane)) = self.stretch.take() else { return false };
        let Modes { relative, relative_e, inches, plane, .. } = state.modes;
        let mut lines =
            vec![format!("G92 E{}", text(state.e_register, E_DECIMALS)), format!("G1 F{}", text(state.feed, 3))];
        let plane_code = ["G19", "G18", "G17"][plane.axes()[2]];
        let modes = [(relative, "G91"), (relative_e, "M83"), (relative && !relative_e, "M82"), (inches, "G20")];
        let modes = modes.into_iter().chain([(plane != first_plane, plane_code)]);
        lines.extend(modes.filter(|(needed, _)| *needed).map(|(_, code)| code.into()));
        cues.push_back(Cue::Leave(lines));
        true
    }

    fn pass(&mut self, step: &Step<'a>, cues: &mut VecDeque<Cue<'a>>) -> Result<()> {
        let (head, displaced) = &mut self.head;
        match step.action {
            Action::Move(motion) => {
                if *displaced && (motion.arc.is_some() || motion.deposits) {
                    return Err(step.refusal(
                        "it starts where the job ended, but the head is wherever the target took it; \
                         travel to an absolute X, Y and Z first",
                    ));
                }
                for axis in (0..3).filter(|&axis| motion.has(b'X' + axis as u8)) {
                    let relative = head.axis(axis).zip(motion.delta.axis(axis)).map(|(from, step)| from + step);
                    *head = head.with(axis, if step.modes.relative { relative } else { motion.to.axis(axis) });
                }
                *displaced &= !is_placed(*head);
                self.placed &= !motion.moves_xy();
            }
            Action::Home | Action::Probe | Action::Macro | Action::Untracked(_) => {
                self.head = (Position::UNKNOWN, false);
                self.placed = false;
            }
            Action::Retract if self.retracted == Retracted::ByHost => return Ok(()),
            Action::Retract => self.retracted = Retracted::ByFirmware,
            Action::Recover if self.retracted == Retracted::ByFirmware => self.retracted = Retracted::No,
            _ => {}
        }
        cues.push_back(Cue::Pass(*step));
        Ok(())
    }

    fn follow(&mut self, step: &Step<'a>, cues: &mut VecDeque<Cue<'a>>) -> Result<()> {
        let firmware = self.firmware;
        match step.action {
            Action::Move(motion) if motion.to.axis(2).is_none() && motion.delta.axis(2) != Some(0.0) => {
                return Err(step.refusal("it moves Z from a height that is not known; go to an absolute Z first"));
            }
            Action::Move(motion) => self.push(motion.delta.point_or(0.0).coords, &motion, step, cues),
            Action::Dwell(seconds) => {
                let tag = (self.index, step.line.number(), false);
                self.plan(cues, |planner, mut visit| planner.wait(WaitCause::Dwell, seconds, tag, &mut visit));
            }
            Action::Retract | Action::Recover => self.retract(step, cues),
            Action::Feed(_) | Action::Mode | Action::SetPosition => {}
            // What it would have held back is sent at its place instead.
            _ if step.line.code() == Code::M(400) => {}
            _ => self.command(step, timing(step, firmware), cues),
        }
        Ok(())
    }

    fn command(&mut self, step: &Step<'a>, timing: Timing, cues: &mut VecDeque<Cue<'a>>) {
        // Without a bound, a job of commands alone would pile up behind one move.
        if timing == Timing::Standstill || self.waiting.len() > 1000 {
            self.plan(cues, |planner, mut visit| planner.finish(&mut visit));
        }
        let text = command_text(&step.line, self.firmware);
        self.waiting.push_back((self.index, Command { text, timing, line: step.line.number() }));
        if self.planner.queued() == 0 {
            cues.extend(self.waiting.drain(..).map(|(_, command)| Cue::Command(command)));
        }
    }

    /// Firmware retraction stops the head, so it is done with moves where its length is known.
    fn retract(&mut self, step: &Step<'a>, cues: &mut VecDeque<Cue<'a>>) {
        let limits = *self.settings.limits();
        let has_z = self.steps.state().position().axis(2).is_some();
        let lift = if has_z { limits.retract_lift } else { 0.0 };
        let length = limits.retract_length;
        let (moves, after) = match (step.action == Action::Retract, self.retracted) {
            (true, Retracted::No) if self.knows_retraction => {
                ([(0.0, -length, limits.retract_speed), (lift, 0.0, limits.max_speed[2])], Retracted::ByHost)
            }
            (false, Retracted::ByHost) => {
                ([(-lift, 0.0, limits.max_speed[2]), (0.0, length, limits.recover_speed)], Retracted::No)
            }
            (true, Retracted::No) => {
                self.retracted = Retracted::ByFirmware;
                self.stops_to_retract = true;
                return self.command(step, Timing::Standstill, cues);
            }
            (false, Retracted::ByFirmware) => {
                self.retracted = Retracted::No;
                return self.command(step, Timing::Standstill, cues);
            }
            _ => return,
        };
        self.retracted = after;
        for (rise, e, speed) in moves {
            self.push(Vector::z() * rise, &Move { e, ..Move::to(Position::UNKNOWN, speed * 60.0) }, step, cues);
        }
    }

    fn push(&mut self, delta: Vector, motion: &Move, step: &Step<'a>, cues: &mut VecDeque<Cue<'a>>) {
        let unknown = Position::UNKNOWN;
        let feed = job_feed(self.settings.limits(), motion);
        let motion = Move { from: unknown, to: unknown, delta: Point::from(delta).into(), feed, ..*motion };
        let tag = (self.index, step.line.number(), motion.deposits);
        self.plan(cues, |planner, mut visit| planner.push(&motion, tag, &mut visit));
    }

    /// Works the planner, and turns what leaves it into cues.
    fn plan(
        &mut self,
        cues: &mut VecDeque<Cue<'a>>,
        work: impl FnOnce(&mut Planner<Tag>, &mut dyn FnMut(&Event<Tag>)),
    ) {
        let Some((spot, _)) = &mut self.stretch else { return };
        work(&mut self.planner, &mut |event| {
            let (index, line, deposits) = event.tag();
            let earlier = self.waiting.partition_point(|(step, _)| *step < index);
            cues.extend(self.waiting.drain(..earlier).map(|(_, command)| Cue::Command(command)));
            let mut leg = Leg { line, deposits, ..Leg::dwell(*spot, event.duration()) };
            if let Event::Block(block) = event {
                *spot = Spot { at: block.to, e: spot.e + block.e };
                leg.to = *spot;
                leg.speeds = block.speeds;
            }
            cues.extend((event.duration() > 0.0).then_some(Cue::Leg(leg)));
        });
    }
}

fn is_placed(position: Position) -> bool {
    position.axis(0).is_some() && position.axis(1).is_some()
}
