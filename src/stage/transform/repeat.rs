//! One job on several references, with its start and end code once.

use super::{Stage, Transformer};
use crate::gcode::{Action, Code, Job, Modes, Move, Plane, Position, Step, Writer};
use crate::{Error, Result};
use std::collections::BTreeMap;
use std::ops::Range;

/// The feed of an inserted retraction or prime, in mm/min, if the job has none of its own.
const E_FEED: f64 = 300.0;

/// A part taller than this may be hit by the head while it prints the next.
const SAFE_PART_HEIGHT: f64 = 10.0;

/// What a command sets: the first copy may change it, and the next needs it back.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Setting {
    Tool,
    Fan,
    Bed,
    Hotend(i32),
}

impl Setting {
    fn of(step: &Step<'_>) -> Option<Self> {
        match step.line.code() {
            Code::T(_) => Some(Self::Tool),
            Code::M(106 | 107) if step.line.word(b'P').is_none_or(|fan| fan == 0.0) => Some(Self::Fan),
            Code::M(140 | 190) => Some(Self::Bed),
            Code::M(104 | 109) => Some(Self::Hotend(step.line.word(b'T').map_or(-1, |tool| tool as i32))),
            _ => None,
        }
    }
}

/// The lines that are repeated. In a file from no slicer, homing before them and shutdown after are not.
fn body(job: &Job) -> Result<Range<u64>> {
    let (mut start, mut end, mut deposited) = (None, None, false);
    job.for_each(|step| {
        let number = step.line.number();
        let sets_up = matches!(step.action, Action::Home | Action::Probe) || !step.in_job;
        let shuts_down = matches!(step.line.code(), Code::M(2 | 18 | 30 | 84 | 104 | 140));
        if step.in_job && step.as_move().is_some_and(|motion| motion.deposits) {
            deposited = true;
            end = None;
        } else if deposited && (sets_up || shuts_down) {
            end.get_or_insert(number);
        } else if !deposited && sets_up {
            start = Some(number + 1);
        }
        Ok(())
    })?;
    if !deposited {
        return Err(Error::refused("the job deposits nothing, so there is nothing to repeat"));
    }
    Ok(start.unwrap_or(1)..end.unwrap_or(u64::MAX))
}

/// The machine's state at one line of the input.
#[derive(Debug, Clone, Default)]
struct State<'job> {
    modes: Modes,
    /// How far E has gone since the last bead: negative while retracted.
    since_bead: f64,
    e_feed: Option<f64>,
    firmware_retracted: bool,
    settings: BTreeMap<Setting, Step<'job>>,
}

impl<'job> State<'job> {
    fn see(&mut self, step: &Step<'job>) {
        self.modes = step.modes;
        if let Some(motion) = step.as_move() {
            self.since_bead = if motion.deposits { 0.0 } else { (self.since_bead + motion.e).min(0.0) };
            if motion.e != 0.0 && !motion.moves_head() {
                self.e_feed = Some(motion.feed);
            }
        } else if matches!(step.action, Action::Retract | Action::Recover) {
            self.firmware_retracted = step.action == Action::Retract;
        } else if let Some(setting) = Setting::of(step) {
            self.settings.insert(setting, *step);
        }
    }

    /// Takes the machine from `now` back to this state, but for priming, whose amount it returns.
    fn restore(&self, now: &State<'_>, out: &mut Writer<'_>) -> Result<f64> {
        if self.modes.inches != now.modes.inches {
            out.command(if self.modes.inches { "G20" } else { "G21" })?;
        }
        if self.modes.plane != now.modes.plane {
            out.command(match self.modes.plane {
                Plane::Xy => "G17",
                Plane::Zx => "G18",
                Plane::Yz => "G19",
            })?;
        }
        out.set_modes(self.modes.relative, self.modes.relative_e)?;
        for (setting, step) in &self.settings {
            if now.settings.get(setting).is_none_or(|last| last.line.raw() != step.line.raw()) {
                out.copy(step)?;
            }
        }
        if now.settings.contains_key(&Setting::Fan) && !self.settings.contains_key(&Setting::Fan) {
            out.command("M107")?;
        }
        Ok(self.since_bead - now.since_bead)
    }
}

pub(super) fn run(job: &Job, xform: &mut Transformer, out: &mut Writer<'_>) -> Result<()> {
    let body = body(job)?;
    let (mut at_start, mut at_end) = (State::default(), State::default());
    let copies = xform.mappings.len();
    for copy in 0..copies {
        let push_e = |e: f64, feed: Option<f64>, out: &mut Writer<'_>| {
            out.write_move(&Move { e, ..Move::to(Position::UNKNOWN, feed.unwrap_or(E_FEED)) })
        };
        let (mut e_owed, e_feed) = (0.0, at_end.e_feed);
        let mut recovery_owed = copy > 0 && at_end.firmware_retracted;
        if copy > 0 {
            xform.leave(out)?;
            e_owed = at_start.restore(&at_end, out)?;
            if e_owed < 0.0 {
                push_e(std::mem::take(&mut e_owed), e_feed, out)?;
            }
            xform.start_copy(job, copy)?;
        }
        let lines = if copy == 0 { 0 } else { body.start }..if copy + 1 == copies { u64::MAX } else { body.end };
        job.for_each(|step| {
            let number = step.line.number();
            if copy == 0 && number < body.end {
                at_end.see(step);
                if number < body.start {
                    at_start.see(step);
                }
            }
            if lines.contains(&number) {
                recovery_owed &= step.action != Action::Recover;
                if step.as_move().is_some_and(|motion| motion.deposits) && std::mem::take(&mut recovery_owed) {
                    out.command("G11")?;
                }
            }
            match step.as_move().filter(|_| e_owed > 0.0 && lines.contains(&number)) {
                // The last copy ended retracted, which stands in for this one's first retraction.
                Some(motion) if motion.e != 0.0 && !motion.moves_head() => {
                    let e = if motion.e < 0.0 { (motion.e + e_owed).min(0.0) } else { motion.e + e_owed };
                    e_owed -= e - motion.e;
                    return out.replace(step, &Move { e, ..Move::to(Position::UNKNOWN, motion.feed) });
                }
                Some(motion) if motion.deposits => push_e(std::mem::take(&mut e_owed), e_feed, out)?,
                _ => {}
            }
            if lines.contains(&number) { xform.step(step, out) } else { Ok(()) }
        })?;
    }
    if xform.job_top > SAFE_PART_HEIGHT {
        let height = xform.job_top;
        xform.report.warnings.push(format!("the copies are printed one after another and stand {height:.0} mm tall; check that the head clears the finished ones").into());
    }
    Ok(())
}
