//! Finding out whether RRF ran a line that it did not acknowledge.
//!
//! RRF drops a damaged line in silence and checks no line numbers, so only the machine's state can
//! tell a lost line from a lost `ok`. The position tells for most moves. A relative move of E alone
//! needs a reading from just before it. A line that leaves no trace is sent again only if twice is
//! harmless.

use super::Session;
use super::effect::Effect;
use crate::gcode::{Action, Interpreter, Position};
use crate::link::channel::Needs;
use crate::link::protocol::{Location, text_of};
use crate::link::restore::written;
use crate::{Error, Result};

/// Relative moves after which our position is checked against the firmware's single-precision sum.
const DRIFT_PERIOD: u32 = 500;

/// The most, in millimetres, that the two may then differ by and still be the same place.
const DRIFT: f64 = 0.05;

/// The query for the filament fed so far, which RRF gives to a tenth of a millimetre.
const FILAMENT_QUERY: &str = "M409 K\"move.extruders[].rawPosition\"";

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Finding {
    Ran,
    Dropped,
    Unknown,
}

/// What shows a relative move of E.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
enum Meter {
    #[default]
    Untried,
    /// The E of `M114` may. RRF 3's does not, but a firmware like it might.
    OnTrial,
    Register,
    ObjectModel,
    Absent,
}

#[derive(Debug, Default)]
pub(super) struct Evidence {
    /// `M114` has been answered, and without a position.
    no_location: bool,
    /// It has been answered in RRF 3's own form.
    has_object_model: bool,
    /// The size of its last decimal.
    resolution: f64,
    meter: Meter,
    relative_moves: u32,
}

/// Compares a report with the values before and after a line, on those that the line changes enough.
fn compare(values: impl Iterator<Item = [Option<f64>; 3]>, resolution: f64) -> Option<Finding> {
    let mut finding = None;
    for [before, after, seen] in values.filter_map(|[before, after, seen]| Some([before?, after?, seen?])) {
        let change = (after - before).abs();
        if change < 3.0 * resolution {
            continue;
        }
        let is_near = |value: f64| (seen - value).abs() <= (change / 4.0).min(DRIFT).max(1.01 * resolution);
        let this = match (is_near(before), is_near(after)) {
            (true, false) => Finding::Dropped,
            (false, true) => Finding::Ran,
            _ => Finding::Unknown,
        };
        finding = Some(if finding.is_none_or(|other| other == this) { this } else { Finding::Unknown });
    }
    finding
}

impl Session {
    pub(super) fn locate(&mut self) -> Result<Option<Location>> {
        let mut answer = self.ask_regardless("M114", Needs::Reply)?;
        // Whatever else was said is for the next command to judge.
        self.monitor.heard.errors.append(&mut answer.errors);
        self.monitor.heard.cold_extrusion = answer.cold_extrusion.take();
        self.monitor.heard.unknown.extend(answer.unknown.into_iter().filter(|named| !named.starts_with("M114")));
        let found = answer.lines.iter().rev().find_map(|line| Some((Location::parse(line)?, line)));
        match found {
            Some((location, line)) => {
                self.evidence.resolution = location.resolution;
                self.evidence.has_object_model = line.contains(" Machine ");
            }
            None => self.evidence.no_location = self.evidence.resolution == 0.0,
        }
        Ok(found.map(|(location, _)| location))
    }

    /// Makes a reported position the model's.
    pub(super) fn adopt(&mut self, location: &Location) {
        let shift = self.model.shift();
        self.model.set_position(Position::from([0, 1, 2].map(|axis| location.axes[axis] + shift[axis])));
    }

    /// Learns what must be known before a command is sent. Returns the meter's reading, if that is needed.
    pub(super) fn prepare_evidence(&mut self, command: &[u8]) -> Result<Option<f64>> {
        if self.evidence.no_location {
            return Ok(None);
        }
        let mut effect = self.foresee(command).0;
        let Some(&motion) = effect.motion() else {
            // An arc from an unknown start cannot be read until the start is known.
            if effect.places_head() && command.starts_with(b"G2 ") | command.starts_with(b"G3 ") {
                self.locate()?.inspect(|location| self.adopt(location));
            }
            return Ok(None);
        };
        self.evidence.relative_moves += u32::from(effect.relative);
        let unknown = motion.from.known().is_none();
        if unknown || self.evidence.relative_moves >= DRIFT_PERIOD || self.evidence.resolution == 0.0 {
            self.evidence.relative_moves = 0;
            let Some(location) = self.locate()? else { return Ok(None) };
            let expected = written(&self.model).into_iter().zip(location.axes);
            if unknown || expected.into_iter().all(|(ours, seen)| ours.is_none_or(|ours| (ours - seen).abs() <= DRIFT))
            {
                self.adopt(&location);
                effect = self.foresee(command).0;
            }
        }
        if !effect.feeds_by_amount() {
            return Ok(None);
        }
        if self.evidence.meter == Meter::Untried {
            self.evidence.meter = Meter::ObjectModel;
            if !self.evidence.has_object_model || self.read_meter()?.is_none() {
                self.evidence.meter = Meter::OnTrial;
            }
        }
        let travel = effect.motion().map_or(0.0, |motion| motion.delta.point_or(0.0).coords.amax());
        let needed = travel < 3.0 * self.evidence.resolution || self.evidence.meter == Meter::OnTrial;
        if needed { self.read_meter() } else { Ok(None) }
    }

    fn read_meter(&mut self) -> Result<Option<f64>> {
        match self.evidence.meter {
            Meter::Untried | Meter::Absent => Ok(None),
            Meter::OnTrial | Meter::Register => Ok(self.locate()?.and_then(|location| location.e)),
            Meter::ObjectModel => {
                let mut answer = self.ask_regardless(FILAMENT_QUERY, Needs::Reply)?;
                self.monitor.heard.errors.extend(answer.errors.drain(..).filter(|error| !error.contains("M409")));
                Ok(answer.lines.iter().find_map(|line| {
                    let report: serde_json::Value = serde_json::from_str(&line[line.find('{')?..]).ok()?;
                    report["result"].as_array()?.iter().map(serde_json::Value::as_f64).sum()
                }))
            }
        }
    }

    /// After the first relative move of E that is large enough, sees whether `M114` showed it.
    pub(super) fn learn_from(&mut self, effect: &Effect, reading: Option<f64>) -> Result<()> {
        let shows = effect.motion().is_some_and(|motion| motion.e.abs() >= 3.0 * self.evidence.resolution);
        if self.evidence.meter == Meter::OnTrial && effect.feeds_by_amount() && shows {
            let moved = reading.is_some() && self.read_meter()?.is_some_and(|now| Some(now) != reading);
            self.evidence.meter = if moved { Meter::Register } else { Meter::Absent };
        }
        Ok(())
    }

    /// What the machine's state says about the last command. `reading` is the meter's from before it.
    pub(super) fn find_out(&mut self, effect: &Effect, before: &Interpreter, reading: Option<f64>) -> Result<Finding> {
        if self.evidence.no_location || !matches!(effect.action, Action::Move(_) | Action::SetPosition) {
            return Ok(Finding::Unknown);
        }
        // Older firmware reports where the head is, rather than where it is going.
        self.monitor.heard.errors = self.ask_regardless("M400", Needs::Reply)?.errors;
        let Some(seen) = self.locate()? else { return Ok(Finding::Unknown) };
        let from = written(before);
        let to = written(&self.model);
        let by_axes = compare((0..3).map(|axis| [from[axis], to[axis], Some(seen.axes[axis])]), seen.resolution);
        if let Some(finding) = by_axes {
            return Ok(finding);
        }
        if !effect.feeds_by_amount() {
            let e = [Some(before.e_register()), Some(self.model.e_register()), seen.e];
            return Ok(compare([e].into_iter(), seen.resolution).unwrap_or(Finding::Unknown));
        }
        let least_shown = match self.evidence.meter {
            Meter::Register => 3.0 * seen.resolution,
            Meter::ObjectModel => 0.15,
            _ => f64::INFINITY,
        };
        Ok(match (reading, self.read_meter()?) {
            (Some(then), Some(now)) if then != now => Finding::Ran,
            (Some(_), Some(_)) if effect.motion().is_some_and(|motion| motion.e.abs() >= least_shown) => {
                Finding::Dropped
            }
            _ => Finding::Unknown,
        })
    }

    /// Whether a command in doubt has run. False means that it is safe to send again.
    pub(super) fn has_run(
        &mut self,
        command: &[u8],
        effect: &Effect,
        before: &Interpreter,
        reading: Option<f64>,
        acknowledged: bool,
    ) -> Result<bool> {
        let finding = self.find_out(effect, before, reading)?;
        let recoveries = self.channel.recoveries();
        match finding {
            Finding::Ran => recoveries.lost_oks += u64::from(!acknowledged),
            Finding::Dropped => recoveries.resent += 1,
            Finding::Unknown if acknowledged => return Ok(true),
            Finding::Unknown if effect.is_repeatable() => recoveries.restated += 1,
            Finding::Unknown => {
                return Err(Error::refused(format!(
                    "no `ok` came for `{}`, the printer's state does not show whether it ran, and it must not run twice",
                    text_of(command)
                )));
            }
        }
        Ok(finding == Finding::Ran)
    }
}
