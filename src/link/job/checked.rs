//! A job that has passed every check, and what the user should still know of it.

use super::resume::Resumption;
use super::survey::survey;
use super::{Rules, Survey};
use crate::gcode::{Firmware, Job, Remark, number};
use crate::geometry::polygon;
use crate::link::{Identity, Session};
use crate::store::profile::{Profile, machine::Bed};
use crate::{Error, Result, Warning};

/// Millimetres by which rounding may put a point past the bed's edge.
const BED_SLACK_MM: f64 = 0.01;

/// How a job gets to the printer.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Delivery {
    #[default]
    Lines,
    /// Stored on the printer, and run there.
    File,
    /// Cut into moves that are placed on a moving target.
    Followed,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Arcs {
    /// Sent as arcs unless the profile or the printer says that there are none.
    #[default]
    IfKnown,
    AsChords,
}

/// What the user asks of one job.
#[derive(Debug, Clone, Copy, Default)]
pub struct JobOptions {
    pub delivery: Delivery,
    pub arcs: Arcs,
    /// The line to resume at.
    pub from_line: Option<u64>,
    /// The nozzle's height, for resuming on a printer that has forgotten it.
    pub head_z: Option<f64>,
}

impl JobOptions {
    pub(super) fn first_line(&self) -> u64 {
        self.from_line.unwrap_or(1)
    }

    /// What may be sent in this dialect, to this printer if it is known yet.
    pub fn rules(&self, profile: &Profile, firmware: Firmware, printer: Option<&Identity>) -> Rules {
        let has_arcs = profile.link.arcs.or_else(|| printer?.has("ARCS")).unwrap_or(true);
        let as_file = self.delivery == Delivery::File;
        // The follower checks the travel limits itself, as its job is in the target's frame.
        let travel = profile.travel.filter(|_| self.delivery != Delivery::Followed);
        Rules { firmware, arcs: as_file || (has_arcs && self.arcs == Arcs::IfKnown), travel, as_file }
    }
}

#[derive(Debug)]
pub struct Checked<'a> {
    pub job: &'a Job,
    profile: &'a Profile,
    pub(super) options: JobOptions,
    pub rules: Rules,
    pub survey: Survey,
    resumption: Option<Resumption>,
}

impl<'a> Checked<'a> {
    pub fn new(job: &'a Job, profile: &'a Profile, options: JobOptions, rules: Rules) -> Result<Self> {
        let first_line = options.first_line();
        let survey = survey(job, rules, profile, first_line)?;
        if survey.commands == 0 {
            let cause =
                format!("there is nothing to send from line {first_line} on; the job has {} lines", survey.lines);
            return Err(Error::refused(cause).in_file(job.name()));
        }
        let resumption = (first_line > 1).then(|| Resumption::new(job, rules, first_line)).transpose()?;
        Ok(Self { job, profile, options, rules, survey, resumption })
    }

    /// Checks a job in its own dialect.
    pub fn as_written(job: &'a Job, profile: &'a Profile, options: JobOptions) -> Result<Self> {
        Self::new(job, profile, options, options.rules(profile, job.firmware(), None))
    }

    /// Checks a job for a printer that has not said what it is. Unless the user has named the firmware, a job that
    /// only another one takes passes for now.
    pub fn for_unknown_printer(job: &'a Job, profile: &'a Profile, options: JobOptions) -> Result<Self> {
        let mut others = Firmware::ALL.iter().filter(|&&other| profile.firmware.is_none() && other != job.firmware());
        let check_as = |&other: &Firmware| Self::new(job, profile, options, options.rules(profile, other, None)).ok();
        Self::as_written(job, profile, options).or_else(|error| others.find_map(check_as).ok_or(error))
    }

    /// Checks the job again if the printer is not what it was checked for.
    pub fn for_printer(self, printer: &Identity) -> Result<Self> {
        let rules = self.options.rules(self.profile, printer.firmware, Some(printer));
        if rules.firmware == self.rules.firmware && rules.arcs == self.rules.arcs {
            return Ok(self);
        }
        Self::new(self.job, self.profile, self.options, rules)
    }

    /// The commands that come before the first line.
    pub fn preamble(&self) -> Vec<String> {
        let commands = |resumption: &Resumption| resumption.commands(self.profile.link.lift, self.options.head_z);
        self.resumption.iter().flat_map(commands).collect()
    }

    pub fn warnings(&self) -> Vec<String> {
        let mut warnings = Vec::from_iter(self.survey.repertoire.warnings().map(Warning::to_string));
        if let Some((line, why)) = self.survey.untracked.filter(|_| self.rules.travel.is_some()) {
            warnings.push(format!("line {line} is not checked against the travel limits: {why}"));
        }
        if let Some(line) = self.survey.first_switch.filter(|_| self.rules.switches_early()) {
            warnings.push(early_switch_warning(line, self.rules.firmware));
        }
        // Otherwise the E words go out as they stand.
        if self.resumption.is_some() || !self.rules.arcs || self.options.delivery == Delivery::Followed {
            warnings.extend(self.job.e_mode_remarks().iter().filter_map(Remark::warning).map(Warning::to_string));
        }
        warnings
    }

    /// The warning for a printer whose firmware is not the one that the job or the profile names.
    pub fn mismatch_warning(&self, found: Firmware) -> Option<String> {
        let stated = self
            .profile
            .firmware
            .or(self.job.statements().firmware())
            .filter(|&stated| stated.family() != found.family())?;
        let [stated, found] = [stated, found].map(|firmware| firmware.row().names.full);
        Some(format!("the job is for {stated}, but the printer is {found}, which will read it its own way"))
    }

    /// The warnings for a printer that may not know where its head is.
    pub fn homing_warnings(&self, session: &mut Session) -> Result<Vec<String>> {
        let mut warnings = Vec::new();
        if let Some(line) = self.survey.first_unhomed_move.filter(|_| session.identity().just_booted) {
            let cause = "and the printer has just started, so it is not homed";
            warnings.push(format!("line {line} moves before any G28, {cause}"));
        }
        let needs_z = self.options.head_z.is_none() && self.resumption.as_ref().is_some_and(Resumption::depends_on_z);
        if needs_z && session.position()?.is_some_and(|head| head.z == 0.0) {
            let advice = "if that is wrong, stop and give --head-z";
            warnings.push(format!("the printer takes its nozzle to be at Z 0, as after a reset; {advice}"));
        }
        Ok(warnings)
    }
}

pub(super) fn early_switch_warning(line: u64, firmware: Firmware) -> String {
    let firmware = firmware.row().names.short;
    format!(
        "line {line}: {firmware} runs a streamed fan or valve command at once, ahead of the queued moves; \
         only --upload keeps them in step with motion"
    )
}

/// Refuses a job that deposits off the bed. Its start and end code may.
pub fn check_bed(job: &Job, bed: &Bed) -> Result<()> {
    let corners = bed.corners();
    job.for_each(|step| {
        let motion = step.as_move().filter(|motion| step.in_job && motion.deposits);
        let Some(path) = motion.and_then(|motion| motion.segment_on_plane()) else { return Ok(()) };
        let mut points = std::iter::once(path.from).chain(path.chord_ends(BED_SLACK_MM)).map(|point| point.xy());
        let is_off = |&point: &_| {
            !polygon::contains(&corners, point) && polygon::signed_distance(&corners, point).abs() > BED_SLACK_MM
        };
        let Some(point) = points.find(is_off) else { return Ok(()) };
        let [x, y] = [point.x, point.y].map(|value| number::text(value, number::MM_DECIMALS));
        Err(step
            .refusal(format_args!("it deposits off the bed, at X{x} Y{y}; move the job, or mend the profile's `bed`")))
    })
}
