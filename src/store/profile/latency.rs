//! The profile's `latency` section: how late the extruder, valve or pen acts. Times are milliseconds.

use crate::{Error, Result};
use serde::{Deserialize, Serialize};

/// The longest latency or time constant, in milliseconds.
pub const LONGEST_MS: f64 = 5000.0;

/// The highest tool number.
pub const LAST_TOOL: u8 = 63;

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Latency {
    /// Without it, the job and the `tool` section decide.
    pub device: Option<Device>,
    pub on: Option<f64>,
    pub off: Option<f64>,
    /// The time constant of a syringe that gives under pressure.
    pub compliance: Option<f64>,
    /// The working pressure in psi, to look up in `table`.
    pub pressure: Option<f64>,
    pub table: Vec<Measured>,
    pub on_code: Option<String>,
    pub off_code: Option<String>,
    pub from_extrusion: bool,
    pub short_gap: ShortGap,
    pub sync: Synchronise,
    /// The style that pen jobs are converted to.
    pub pen: Option<PenStyle>,
    /// What differs for single tools.
    pub tools: Vec<ToolLatency>,
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ToolLatency {
    pub tool: u8,
    #[serde(default)]
    pub on: Option<f64>,
    #[serde(default)]
    pub off: Option<f64>,
    #[serde(default)]
    pub compliance: Option<f64>,
    #[serde(default)]
    pub pressure: Option<f64>,
    #[serde(default)]
    pub table: Vec<Measured>,
    #[serde(default)]
    pub on_code: Option<String>,
    #[serde(default)]
    pub off_code: Option<String>,
}

/// The latencies at one pressure. Without `off`, it equals `on`.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Measured {
    pub psi: f64,
    pub on: f64,
    #[serde(default)]
    pub off: Option<f64>,
}

/// What acts late.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Device {
    /// A ram, syringe or filament on E.
    Extruder,
    /// A dispenser that a command opens and closes.
    Valve,
    /// A pen that Z or a servo lifts.
    Pen,
}

/// What to do where a gap between beads takes less time than the on latency.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum ShortGap {
    #[default]
    Dwell,
    Flow,
}

/// Whether the head must stop for a code to act in step with it.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Synchronise {
    /// As the code and the firmware need.
    #[default]
    Auto,
    Stop,
    /// The firmware queues the codes with the moves.
    Queued,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum PenStyle {
    Z,
    Servo,
}

impl Latency {
    /// The settings that every tool shares.
    pub fn shared(&self) -> ToolLatency {
        let Self { on, off, compliance, pressure, table, on_code, off_code, .. } = self.clone();
        ToolLatency { tool: 0, on, off, compliance, pressure, table, on_code, off_code }
    }

    pub fn validate(&self) -> Result<()> {
        self.shared().validate("latency")?;
        for (index, tool) in self.tools.iter().enumerate() {
            if tool.tool > LAST_TOOL || self.tools[..index].iter().any(|earlier| earlier.tool == tool.tool) {
                let cause = format!("`latency.tools` must name each tool once, from 0 to {LAST_TOOL}; see tool");
                return Err(Error::refused(format!("{cause} {}", tool.tool)));
            }
            tool.validate("latency.tools")?;
        }
        Ok(())
    }
}

impl ToolLatency {
    pub fn validate(&self, section: &str) -> Result<()> {
        let own = [("on", self.on), ("off", self.off), ("compliance", self.compliance)];
        let rows = self.table.iter().flat_map(|row| [("table.on", Some(row.on)), ("table.off", row.off)]);
        for (field, value) in own.into_iter().chain(rows) {
            if let Some(ms) = value.filter(|ms| !(0.0..=LONGEST_MS).contains(ms)) {
                return Err(Error::refused(format!("`{section}.{field}` must be from 0 to {LONGEST_MS} ms, not {ms}")));
            }
        }
        let mut pressures: Vec<f64> = self.table.iter().map(|row| row.psi).collect();
        if let Some(psi) = pressures.iter().chain(&self.pressure).find(|psi| !(0.0..=1e6).contains(*psi)) {
            return Err(Error::refused(format!("in `{section}`, a pressure must be from 0 to 1000000 psi, not {psi}")));
        }
        pressures.sort_unstable_by(f64::total_cmp);
        if let Some(pair) = pressures.windows(2).find(|pair| pair[0] == pair[1]) {
            return Err(Error::refused(format!("`{section}.table` has {} psi twice; keep one row", pair[0])));
        }
        Ok(())
    }
}

/// The on and off latencies at a pressure, on the straight line between the two nearest rows.
pub fn interpolate(table: &[Measured], psi: f64) -> Result<[f64; 2]> {
    let by_pressure = |a: &&Measured, b: &&Measured| a.psi.total_cmp(&b.psi);
    let (Some(lowest), Some(highest)) = (table.iter().min_by(by_pressure), table.iter().max_by(by_pressure)) else {
        return Err(Error::refused(
            "a pressure needs a `latency.table` in the profile, such as `latency: (table: [(psi: 60, on: 74), \
             (psi: 80, on: 38)])`; or give --on and --off",
        ));
    };
    let below = table.iter().filter(|row| row.psi <= psi).max_by(by_pressure);
    let (Some(below), Some(above)) = (below, table.iter().filter(|row| row.psi >= psi).min_by(by_pressure)) else {
        return Err(Error::refused(format!(
            "{psi} psi is outside the profile's table, which covers {} to {} psi, and latencies are not \
             extrapolated; measure it with --test-pattern, or give --on and --off",
            lowest.psi, highest.psi
        )));
    };
    let share = if above.psi > below.psi { (psi - below.psi) / (above.psi - below.psi) } else { 0.0 };
    let between = |low: f64, high: f64| low + (high - low) * share;
    Ok([between(below.on, above.on), between(below.off.unwrap_or(below.on), above.off.unwrap_or(above.on))])
}
