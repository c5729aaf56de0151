//! Where limits come from: the profile, the job's commands, the slicer's statements, and stock values.

use super::limits::{Limits, Prepared};
use crate::firmware::{self, Cornering, Limit};
use crate::gcode::statements::Statements;
use crate::gcode::{Code, Firmware, Job, Line};
use crate::store::profile::motion::{JobLimits, Motion};

const AXES: [u8; 4] = *b"XYZE";

/// Firmware refuses a junction deviation outside this range, in millimetres.
const DEVIATIONS: std::ops::RangeInclusive<f64> = 0.01..=0.3;

/// The limits in force at one point of a job.
#[derive(Debug, Clone)]
pub struct Settings {
    profile: Motion,
    /// What the limits would be if the job's commands had the last word.
    stated: Limits,
    /// A junction deviation was stated, so jerk values do not mean classic jerk.
    states_deviation: bool,
    /// `M220 B`
    saved_feed_factor: f64,
    in_force: Prepared,
}

impl Settings {
    /// The limits at the start of a job.
    pub fn new(firmware: Firmware, profile: &Motion, statements: &Statements) -> Self {
        let mut stated = Limits::stock(firmware);
        let states_deviation = take_statements(&mut stated, statements);
        take_profile(&mut stated, profile, |_, given| given);
        Self { profile: profile.clone(), stated, states_deviation, saved_feed_factor: 1.0, in_force: stated.into() }
    }

    pub fn for_job(job: &Job, profile: &Motion) -> Self {
        Self::new(job.firmware(), profile, job.statements())
    }

    pub fn stock(firmware: Firmware) -> Self {
        Limits::stock(firmware).into()
    }

    #[inline]
    pub fn limits(&self) -> &Limits {
        &self.in_force.limits
    }

    /// Replaces the limits in force, until a command sets them again.
    pub fn set_limits(&mut self, limits: Limits) {
        (self.stated, self.in_force) = (limits, limits.into());
    }

    #[inline]
    pub(super) fn prepared(&self) -> &Prepared {
        &self.in_force
    }

    /// Follows a command, and says whether it is one that sets limits on any firmware.
    #[inline]
    pub fn see(&mut self, line: &Line<'_>) -> bool {
        let Code::M(code) = line.code() else { return false };
        let sets_limits = firmware::rows().flat_map(|row| row.planning.limit_words).any(|word| word.code == code);
        if sets_limits {
            self.obey(code, line);
        }
        sets_limits
    }

    fn obey(&mut self, code: u16, line: &Line<'_>) {
        if code == 204 && (!self.stated.planning().m204_p_cancels_s || line.word(b'P').is_none()) {
            // The old S sets both, and P and T then win wherever they stand on the line.
            let both = line.word(b'S').filter(|&value| value > 0.0);
            both.inspect(|&value| (self.stated.print_acceleration, self.stated.travel_acceleration) = (value, value));
        }
        for (letter, value) in line.words() {
            match (code, letter, value) {
                (220, b'B', _) => self.saved_feed_factor = self.stated.feed_factor,
                (220, b'R', _) => self.stated.feed_factor = self.saved_feed_factor,
                (_, _, Some(value)) if (0.0..=1e9).contains(&value) => {
                    for word in self.stated.planning().limits_set_by(code, letter) {
                        self.set(word.sets, letter, value / word.unit);
                    }
                }
                _ => {}
            }
        }
        let mut limits = self.stated;
        match self.profile.job_limits {
            JobLimits::Lower => take_profile(&mut limits, &self.profile, f64::min),
            JobLimits::Ignore => take_profile(&mut limits, &self.profile, |_, given| given),
            JobLimits::Obey => take_cornering(&mut limits, &self.profile),
        }
        self.in_force = limits.into();
    }

    fn set(&mut self, limit: Limit, letter: u8, value: f64) {
        let limits = &mut self.stated;
        let axis = AXES.iter().position(|&name| name == letter).unwrap_or_default();
        match limit {
            Limit::Jerk => {
                limits.jerk[axis] = value;
                if limits.planning().cornering_varies && axis < 2 && !self.states_deviation {
                    limits.cornering = Cornering::ClassicJerk;
                }
            }
            Limit::JunctionDeviation if DEVIATIONS.contains(&value) => {
                limits.junction_deviation = value;
                limits.cornering = Cornering::JunctionDeviation;
                self.states_deviation = true;
            }
            Limit::JunctionDeviation => {}
            Limit::MinSegmentTime => limits.min_segment_seconds = value,
            Limit::MinPrintSpeed => limits.min_print_speed = value,
            Limit::MinTravelSpeed => limits.min_travel_speed = value,
            Limit::JoinsAllMoves => limits.joins_all_moves = value != 0.0,
            Limit::RetractLength => limits.retract_length = value,
            Limit::RetractLift => limits.retract_lift = value,
            // For the rest, zero is no value that a machine could run with.
            _ if value == 0.0 => {}
            Limit::StepsPerMm => limits.steps_per_mm[axis] = value,
            Limit::MaxAcceleration => limits.max_acceleration[axis] = value,
            Limit::MaxSpeed => limits.max_speed[axis] = value,
            Limit::MinSpeed => {
                limits.min_print_speed = value;
                limits.min_travel_speed = value;
            }
            Limit::PrintAcceleration => limits.print_acceleration = value,
            Limit::TravelAcceleration => limits.travel_acceleration = value,
            Limit::RetractAcceleration => limits.retract_acceleration = value,
            Limit::RetractSpeed => limits.retract_speed = value,
            Limit::RecoverSpeed => limits.recover_speed = value,
            Limit::FeedFactor => limits.feed_factor = value,
        }
    }
}

/// Starts from these limits, which a job's commands may change freely.
impl From<Limits> for Settings {
    fn from(stated: Limits) -> Self {
        let profile = Motion::default();
        Self { profile, stated, states_deviation: false, saved_feed_factor: 1.0, in_force: stated.into() }
    }
}

/// Applies the profile's values. `choose` is given the present value and the profile's.
fn take_profile(limits: &mut Limits, profile: &Motion, choose: impl Fn(f64, f64) -> f64) {
    for (values, given) in [
        (&mut limits.max_speed, profile.max_speed),
        (&mut limits.max_acceleration, profile.max_acceleration),
        (&mut limits.jerk, profile.jerk),
    ] {
        *values = given.map_or(*values, |given| std::array::from_fn(|axis| choose(values[axis], given[axis])));
    }
    for (value, given) in [
        (&mut limits.print_acceleration, profile.print_acceleration),
        (&mut limits.travel_acceleration, profile.travel_acceleration),
        (&mut limits.retract_acceleration, profile.retract_acceleration),
        (&mut limits.junction_deviation, profile.junction_deviation),
        (&mut limits.min_segment_seconds, profile.min_segment_ms.map(|ms| ms / 1000.0)),
        (&mut limits.retract_length, profile.retract_length),
        (&mut limits.retract_speed, profile.retract_speed),
        (&mut limits.recover_speed, profile.recover_speed),
    ] {
        *value = given.map_or(*value, |given| choose(*value, given));
    }
    limits.steps_per_mm = profile.steps_per_mm.unwrap_or(limits.steps_per_mm);
    limits.planner_slots = profile.planner_slots.unwrap_or(limits.planner_slots);
    take_cornering(limits, profile);
}

/// How a firmware corners is fixed when it is built, so no command outranks the profile on that.
fn take_cornering(limits: &mut Limits, profile: &Motion) {
    if !limits.planning().cornering_varies {
        return;
    }
    limits.cornering = match (profile.junction_deviation, profile.jerk) {
        (Some(_), _) => Cornering::JunctionDeviation,
        (None, Some(_)) => Cornering::ClassicJerk,
        _ => limits.cornering,
    };
}

/// Applies a slicer's machine limits, and says whether a junction deviation was among them.
fn take_statements(limits: &mut Limits, statements: &Statements) -> bool {
    if statements.get("machine_limits_usage") == Some("ignore") {
        return false;
    }
    let take = |value: &mut f64, name: &str| {
        let stated = statements.number(&format!("machine_max_{name}")).filter(|&stated| stated > 0.0);
        stated.inspect(|&stated| *value = stated.min(1e9)).is_some()
    };
    let mut states_jerk = false;
    for (axis, name) in ["x", "y", "z", "e"].into_iter().enumerate() {
        take(&mut limits.max_speed[axis], &format!("feedrate_{name}"));
        take(&mut limits.max_speed[axis], &format!("speed_{name}"));
        take(&mut limits.max_acceleration[axis], &format!("acceleration_{name}"));
        states_jerk |= take(&mut limits.jerk[axis], &format!("jerk_{name}"));
    }
    take(&mut limits.print_acceleration, "acceleration_extruding");
    take(&mut limits.travel_acceleration, "acceleration_travel");
    take(&mut limits.retract_acceleration, "acceleration_retracting");
    let states_deviation = take(&mut limits.junction_deviation, "junction_deviation");
    let uses_jerk =
        limits.planning().classic_jerk_flavor.is_some_and(|flavor| statements.get("gcode_flavor") == Some(flavor));
    if uses_jerk && states_jerk && !states_deviation {
        limits.cornering = Cornering::ClassicJerk;
    }
    states_deviation
}
