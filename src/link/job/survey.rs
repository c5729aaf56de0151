//! Checking a whole job before any of it is sent.

use super::translate::is_left_to_host;
use super::{Repertoire, Rules, Translator};
use crate::Result;
use crate::gcode::marks::Mark;
use crate::gcode::switch::Switch;
use crate::gcode::{Action, Job, Step, Untracked};
use crate::motion::firmware::{Planner, Settings};
use crate::store::profile::Profile;

/// Counts layers by a slicer's marks, or else by the heights that are deposited at.
#[derive(Debug, Clone, Default)]
pub struct Layers {
    marked: u64,
    heights: u64,
    top: Option<f64>,
}

impl Layers {
    pub fn see(&mut self, step: &Step<'_>) {
        match &step.action {
            Action::None => self.marked += u64::from(Mark::of(&step.line).is_some_and(Mark::starts_layer)),
            Action::Move(motion) if motion.deposits && motion.delta.axis(2) == Some(0.0) => {
                let higher = motion.to.axis(2).filter(|&z| self.top.is_none_or(|top| z > top + 0.01));
                self.top = higher.or(self.top);
                self.heights += u64::from(higher.is_some());
            }
            _ => {}
        }
    }

    /// The layer that is being made, and how many there are in `total`.
    pub fn of(&self, total: &Layers) -> (u64, u64) {
        if total.marked > 0 { (self.marked, total.marked) } else { (self.heights, total.heights) }
    }

    pub fn count(&self) -> u64 {
        self.of(self).0
    }
}

/// What sending a job comes to.
#[derive(Debug, Clone, Default)]
pub struct Survey {
    /// The lines of the file.
    pub lines: u64,
    /// The commands that will be sent.
    pub commands: u64,
    /// Where the first of them starts in the file.
    pub offset: usize,
    /// The seconds of motion in all of the job, and in the lines that are left out.
    pub seconds: f64,
    pub skipped_seconds: f64,
    pub layers: Layers,
    pub untracked: Option<(u64, Untracked)>,
    /// The first line that switches a fan, pin, servo or spindle between two moves.
    pub first_switch: Option<u64>,
    /// The first move to a place, if no `G28` or `G92` has said where the head is before it.
    pub first_unhomed_move: Option<u64>,
    pub last_move: u64,
    /// The first pause that the host must make, if a move follows it.
    pub first_pause: Option<u64>,
    pub repertoire: Repertoire,
}

/// Checks the lines from `first_line` on, as `rules.firmware` reads them.
pub fn survey(job: &Job, rules: Rules, profile: &Profile, first_line: u64) -> Result<Survey> {
    let mut steps = job.steps_as(rules.firmware);
    let mut planner = Planner::new(Settings::new(rules.firmware, &profile.motion, job.statements()));
    let mut translator = Translator::new(rules);
    let repertoire = Repertoire::new(rules.firmware, &profile.link.extra_commands);
    let mut found = Survey { repertoire, ..Survey::default() };
    let mut pause = None;
    let mut placed = false;
    let mut moved = false;
    let mut switched = None;
    while let Some(step) = steps.next() {
        let step = step.map_err(|error| job.naming(error))?;
        found.lines = step.line.number();
        found.layers.see(&step);
        planner.step(&step, (), &mut |_| {});
        if found.lines < first_line {
            translator.skip(&step);
            found.offset = steps.offset();
            found.skipped_seconds = planner.seconds();
            placed = true;
            continue;
        }
        translator.translate(&step, steps.state(), &mut |_, _| Ok(())).map_err(|error| job.naming(error))?;
        found.repertoire.check(&step).map_err(|error| job.naming(error))?;
        match step.action {
            Action::Other if is_left_to_host(&step, &rules) => pause = pause.or(Some(found.lines)),
            Action::Move(motion) if motion.moves_head() => {
                found.last_move = found.lines;
                found.first_pause = pause;
                if !step.modes.relative && !std::mem::replace(&mut placed, true) {
                    found.first_unhomed_move = Some(found.lines);
                }
                moved = true;
                found.first_switch = found.first_switch.or(switched);
            }
            Action::SetPosition => placed |= steps.state().position().axis(0).is_some(),
            Action::Home | Action::Macro | Action::Probe => placed = true,
            _ if moved && Switch::of(&step.line).is_some_and(|switch| !switch.is_tone()) => {
                switched = switched.or(Some(found.lines))
            }
            _ => {}
        }
    }
    planner.finish(&mut |_| {});
    Ok(Survey { commands: translator.commands, seconds: planner.seconds(), untracked: translator.untracked, ..found })
}
