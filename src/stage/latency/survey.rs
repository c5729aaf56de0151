//! What a job shows of the device that it was written for.

use super::codes::{Codes, cleaned, names_inline_mode};
use crate::Result;
use crate::firmware::InlinePower;
use crate::gcode::switch::Switch;
use crate::gcode::{Action, Code, Firmware, Job, Line, Step};

/// A job shows its device well within this many lines of its first stroke.
const LINES: u64 = 20_000;

/// No one waits for a pen for fewer milliseconds than this.
pub(super) const SHORTEST_WAIT_MS: f64 = 10.0;

#[derive(Debug, Default)]
pub struct Survey {
    /// The commands that it starts and stops its strokes with.
    pub codes: Option<Codes>,
    /// The first that it has of the codes that it was searched for.
    pub given_codes: Option<Codes>,
    /// Whether it stops the head itself before every code.
    pub stops_for_codes: bool,
    /// Whether Z lowers the tool for its strokes.
    pub lowers: bool,
    /// The greatest `G4 P`, and whether any has a fraction.
    longest_p: f64,
    fractional_p: bool,
    strokes: u64,
    starts: u64,
}

#[derive(Default)]
struct Search<'a> {
    firmware: Firmware,
    /// The last command for each output, in order.
    latest: Vec<(Switch, Line<'a>)>,
    on: Option<(Switch, Line<'a>)>,
    off: Option<Line<'a>>,
    /// The last pair that turned an output on and off, for a job of dots.
    pulse: Option<[Line<'a>; 2]>,
    inline_power: Option<f64>,
    inline_mode: bool,
    drawing: bool,
    stopped: bool,
    unstopped_codes: bool,
}

impl Survey {
    pub fn of(job: &Job, given: &[&Codes]) -> Result<Self> {
        let (mut survey, mut search, mut lines) = (Self::default(), Search::default(), 0);
        search.stopped = true;
        search.inline_mode = job.firmware().row().outputs.inline_power == InlinePower::Always;
        search.firmware = job.firmware();
        for step in job.steps() {
            survey.see(&step.map_err(|error| job.naming(error))?, given, &mut search);
            lines += u64::from(survey.strokes > 0);
            if lines > LINES {
                break;
            }
        }
        survey.stops_for_codes = !search.unstopped_codes && (survey.starts > 0 || survey.given_codes.is_some());
        // One command before all the strokes is a spindle or a cooling fan.
        let each_stroke = 2 * survey.starts > survey.strokes || !survey.lowers;
        let text = |line: &Line<'_>| cleaned(line, job.firmware());
        survey.codes = match (search.inline_power, search.on, search.off) {
            (Some(level), ..) => Codes::new(&format!("S{level}"), "S0", job.firmware()).ok(),
            (_, Some((_, on)), Some(off)) if each_stroke && !job.extrudes() => {
                Codes::new(&text(&on), &text(&off), job.firmware()).ok()
            }
            _ if survey.strokes == 0 => {
                search.pulse.and_then(|[on, off]| Codes::new(&text(&on), &text(&off), job.firmware()).ok())
            }
            _ => None,
        };
        Ok(survey)
    }

    /// Whether `G4 P` is in seconds. Whole numbers alone say so only in a job with GRBL's `M3` and `M5`.
    pub fn dwells_in_seconds(&self) -> bool {
        let like_grbl = self.codes.as_ref().is_some_and(|codes| codes.text(false).starts_with("M5"));
        self.longest_p > 0.0 && self.longest_p < SHORTEST_WAIT_MS && (self.fractional_p || like_grbl)
    }

    fn see<'a>(&mut self, step: &Step<'a>, given: &[&Codes], search: &mut Search<'a>) {
        match &step.action {
            Action::None | Action::Feed(_) => {}
            Action::Move(motion) => {
                let power = if search.inline_mode && motion.has(b'S') { step.line.word(b'S') } else { None };
                search.inline_power = search.inline_power.or(power.filter(|&level| level > 0.0));
                self.lowers |= step.in_job && motion.lift_direction() == Some(false);
                if motion.moves_head() {
                    self.see_motion(motion.deposits && step.in_job, search);
                }
            }
            Action::Dwell(_) => {
                let p = step.line.word(b'P').filter(|_| step.in_job).unwrap_or(0.0);
                self.longest_p = self.longest_p.max(p);
                self.fractional_p |= p.fract() != 0.0;
                search.stopped = true;
            }
            _ => self.see_command(step, given, search),
        }
    }

    fn see_motion(&mut self, draws: bool, search: &mut Search<'_>) {
        if draws && !search.drawing {
            self.strokes += 1;
            if search.on.is_none() {
                search.on = search.latest.iter().copied().rfind(|(output, _)| !output.cuts_power());
                self.starts += u64::from(search.on.is_some());
            }
        }
        search.drawing = draws;
        search.stopped = false;
    }

    fn see_command<'a>(&mut self, step: &Step<'a>, given: &[&Codes], search: &mut Search<'a>) {
        let line = &step.line;
        search.stopped |= line.code() == Code::M(400);
        if let Some(&codes) = given.iter().find(|codes| step.in_job && codes.switches(line).is_some()) {
            search.unstopped_codes |= !search.stopped;
            if codes.switches(line) == Some(true) {
                self.given_codes.get_or_insert_with(|| codes.clone());
            }
        }
        let Some(output) = Switch::with_known_level(line) else { return };
        search.inline_mode |= output.is_spindle() && names_inline_mode(line, search.firmware);
        if let Some((_, on)) = search
            .latest
            .iter()
            .find(|(on, _)| on.shares_output_with(&output) && !on.cuts_power() && output.cuts_power())
        {
            search.pulse = Some([*on, *line]);
        }
        search.latest.retain(|(other, _)| !other.shares_output_with(&output));
        search.latest.truncate(16);
        search.latest.push((output, *line));
        if let Some((on, _)) = search.on.filter(|(on, _)| on.shares_output_with(&output)) {
            search.unstopped_codes |= step.in_job && !search.stopped;
            self.starts += u64::from(on == output);
            if on != output && (search.off.is_none() || output.cuts_power()) {
                search.off = Some(*line);
            }
        }
    }
}
