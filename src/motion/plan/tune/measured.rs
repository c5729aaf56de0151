//! Trials as CSV: written after a sweep, and read back with overshoots that were measured.

use super::{CornerLimit, Setting, Study, Trial};
use crate::gcode::number;
use crate::motion::plan::kind::{ByKind, MotionKind};
use crate::motion::plan::{Limits, ranges};
use crate::store::table::{Row, Table};
use crate::{Error, Result};
use std::ops::RangeInclusive;
use std::path::Path;

const HEADER: &str = "planner,kind,velocity,accel,jerk,instant_velocity,corner_tolerance,junction_deviation,\
                      firmware_jerk,seconds,overshoot,source\n";

/// Trials of the jerk-limited planner and of the firmware's.
#[derive(Debug, Clone, Default)]
pub struct Trials {
    pub plan: ByKind<Vec<Trial<Limits>>>,
    pub firmware: ByKind<Vec<Trial<Setting>>>,
}

impl Trials {
    pub fn count(&self) -> usize {
        MotionKind::ALL.into_iter().map(|kind| self.plan[kind].len() + self.firmware[kind].len()).sum()
    }

    pub fn to_csv(&self) -> String {
        let mut text = String::from(HEADER);
        for (kind, trials) in self.plan.iter() {
            text.extend(trials.iter().map(|trial| {
                let Limits { velocity, accel, jerk, instant_velocity, corner_tolerance, .. } = trial.setting;
                let [a, b, c, d, e] = [velocity, accel, jerk, instant_velocity, corner_tolerance].map(Some);
                csv_row("plan", kind, [a, b, c, d, e, None, None], trial)
            }));
        }
        for (kind, trials) in self.firmware.iter() {
            text.extend(trials.iter().map(|trial| {
                let [deviation, jerk] = trial.setting.corner.split();
                csv_row("firmware", kind, [None, Some(trial.setting.accel), None, None, None, deviation, jerk], trial)
            }));
        }
        text
    }

    /// Reads measured overshoots for the kinds that the jobs have. Rows with none are skipped.
    pub fn read(path: &Path, study: &Study<'_>) -> Result<Self> {
        let mut trials = Self::default();
        for row in Table::read(path, &["accel", "overshoot"])?.rows() {
            let Some(overshoot) = cell(&row, "overshoot", 0.0..=1e3)? else { continue };
            let named = choice(&row, "kind", &MotionKind::ALL.map(MotionKind::name))?;
            for kind in study.kinds().filter(|kind| named.is_none_or(|name| name == kind.name())) {
                match firmware_setting(&row, study)? {
                    Some(setting) => trials.firmware[kind].push(Trial::measured(setting, overshoot)),
                    None => trials.plan[kind].push(Trial::measured(plan_limits(&row, study, kind)?, overshoot)),
                }
            }
        }
        if trials.count() == 0 {
            return Err(Error::refused("no row has an overshoot for a kind of motion that the jobs have")
                .in_file(path.display()));
        }
        MotionKind::ALL.into_iter().for_each(|kind| keep_worst(&mut trials.firmware[kind]));
        Ok(trials)
    }
}

fn csv_row<S>(planner: &str, kind: MotionKind, limits: [Option<f64>; 7], trial: &Trial<S>) -> String {
    let limits = limits.map(|value| value.map(|value| value.to_string()).unwrap_or_default()).join(",");
    let (seconds, overshoot) = (number::text(trial.seconds, 4), number::text(trial.overshoot, 6));
    format!("{planner},{kind},{limits},{seconds},{overshoot},{}\n", trial.source.name())
}

/// A setting that was measured more than once, as at several speeds, counts with its worst.
fn keep_worst(trials: &mut Vec<Trial<Setting>>) {
    trials.sort_by_key(|Trial { setting, overshoot, .. }| {
        (setting.accel.to_bits(), setting.corner.value().to_bits(), !overshoot.to_bits())
    });
    trials.dedup_by_key(|trial| trial.setting);
}

fn cell(row: &Row<'_>, column: &str, range: RangeInclusive<f64>) -> Result<Option<f64>> {
    if let Some(text) = row.text(column).ok().filter(|text| may_be_thousands(column, text)) {
        return Err(
            row.error(format!("`{column}` is {text:?}, which may be thousands or decimals; write it like 1500"))
        );
    }
    match row.optional_number(column)? {
        Some(value) if !range.contains(&value) => {
            Err(row.error(format!("`{column}` must be from {} to {}, not {value}", range.start(), range.end())))
        }
        // Without the sign of a negative zero, the bits of these numbers sort as they do.
        value => Ok(value.map(f64::abs)),
    }
}

/// Whether a number such as `1,500` could be read either way, in a column whose values run into thousands.
fn may_be_thousands(column: &str, text: &str) -> bool {
    let most_digits = match column {
        "accel" => 2,
        "jerk" => 3,
        _ => return false,
    };
    let parts = text.split_once([',', '.']);
    parts.is_some_and(|(whole, rest)| {
        (1..=most_digits).contains(&whole.len())
            && whole != "0"
            && rest.len() == 3
            && rest.bytes().all(|byte| byte.is_ascii_digit())
    })
}

/// Which of some names a cell holds, if it is not empty.
fn choice<'n>(row: &Row<'_>, column: &str, names: &[&'n str]) -> Result<Option<&'n str>> {
    let Ok(text) = row.text(column) else { return Ok(None) };
    let name = names.iter().find(|name| name.eq_ignore_ascii_case(text));
    name.map(|name| Some(*name))
        .ok_or_else(|| row.error(format!("`{column}` is {text:?}; write {}", names.join(" or "))))
}

/// `None` if the row is for the jerk-limited planner.
fn firmware_setting(row: &Row<'_>, study: &Study<'_>) -> Result<Option<Setting>> {
    let planner = choice(row, "planner", &["plan", "firmware"])?;
    let corner = match (cell(row, "junction_deviation", 0.001..=10.0)?, cell(row, "firmware_jerk", 0.001..=1e6)?) {
        (None, None) if planner != Some("firmware") => return Ok(None),
        (Some(deviation), None) if planner != Some("plan") => CornerLimit::JunctionDeviation(deviation),
        (None, Some(jerk)) if planner != Some("plan") => CornerLimit::FirmwareJerk(jerk),
        _ => {
            let rule =
                "a row for the firmware has either `junction_deviation` or `firmware_jerk`, and one for plan neither";
            return Err(row.error(rule));
        }
    };
    let setting = Setting { accel: cell(row, "accel", 1.0..=1e9)?.map_or_else(|| row.number("accel"), Ok)?, corner };
    if study.ceiling().is_passed_by(&setting, study.machine().settings.limits().cornering) {
        let advice = "raise them in the profile's `motion`, or remove the row";
        return Err(row.error(format!("this setting is above the machine's limits; {advice}")));
    }
    Ok(Some(setting))
}

fn plan_limits(row: &Row<'_>, study: &Study<'_>, kind: MotionKind) -> Result<Limits> {
    let usual = Limits::for_machine(study.machine());
    Ok(Limits {
        velocity: cell(row, "velocity", ranges::VELOCITY)?.unwrap_or(usual.velocity.min(study.top_speed(kind))),
        accel: cell(row, "accel", ranges::ACCEL)?.map_or_else(|| row.number("accel"), Ok)?,
        jerk: cell(row, "jerk", ranges::JERK)?.unwrap_or(usual.jerk),
        instant_velocity: cell(row, "instant_velocity", ranges::INSTANT_VELOCITY)?.unwrap_or(usual.instant_velocity),
        corner_tolerance: cell(row, "corner_tolerance", ranges::CORNER_TOLERANCE)?.unwrap_or(usual.corner_tolerance),
        ..usual
    })
}
