//! What a sweep found, for people and as JSON.

use crate::plan::limits::flags;
use crate::stats::springs::describe_springs;
use gplumb::command::report;
use gplumb::motion::plan::Limits;
use gplumb::motion::plan::kind::{ByKind, MotionKind};
use gplumb::motion::plan::tune::firmware::Choice;
use gplumb::motion::plan::tune::measured::Trials;
use gplumb::motion::plan::tune::{Setting, Study, Trial};
use gplumb::{Error, Result};
use serde::Serialize;

#[derive(Serialize)]
pub struct Findings {
    pub max_overshoot: f64,
    frequency_hz: [f64; 2],
    damping: [f64; 2],
    /// The most that were tried on any one kind.
    plan_settings: usize,
    firmware_settings: usize,
    bead_mm: ByKind<f64>,
    pub plan: ByKind<Option<Trial<Limits>>>,
    pub firmware: Option<Choice>,
}

fn most_tried<S>(trials: &ByKind<Vec<Trial<S>>>) -> usize {
    trials.iter().map(|(_, trials)| trials.len()).max().unwrap_or(0)
}

/// The least overshoot that any setting had on this kind.
fn gentlest<S>(trials: &[Trial<S>]) -> Option<f64> {
    trials.iter().map(|trial| trial.overshoot).reduce(f64::min)
}

impl Findings {
    pub fn new(
        study: &Study<'_>,
        trials: &Trials,
        plan: ByKind<Option<Trial<Limits>>>,
        firmware: Option<Choice>,
    ) -> Self {
        Self {
            max_overshoot: study.max_overshoot,
            frequency_hz: study.resonances.map(|axis| axis.frequency),
            damping: study.resonances.map(|axis| axis.damping),
            plan_settings: most_tried(&trials.plan),
            firmware_settings: most_tried(&trials.firmware),
            bead_mm: ByKind::from_fn(|kind| study.bead_length(kind)),
            plan,
            firmware,
        }
    }

    /// Warns of each sweep in which no setting passed. It is an error if none did anywhere, or none that is needed.
    pub fn check(&self, trials: &Trials, needs_firmware: bool) -> Result<()> {
        let unmet = MotionKind::ALL.into_iter().filter(|&kind| self.plan[kind].is_none());
        let mut misses: Vec<_> =
            unmet.filter_map(|kind| Some((format!("plan on {kind}"), gentlest(&trials.plan[kind])?))).collect();
        let hardest = trials.firmware.iter().filter_map(|(_, trials)| gentlest(trials)).reduce(f64::max);
        misses.extend(hardest.filter(|_| self.firmware.is_none()).map(|least| ("the firmware".into(), least)));
        if misses.is_empty() {
            return Ok(());
        }
        let misses: Vec<_> = misses.iter().map(|(what, least)| format!("{what} ({least:.4} mm at best)")).collect();
        let (limit, misses) = (self.max_overshoot, misses.join(", "));
        let message = format!(
            "no setting keeps the overshoot under {limit} mm for {misses}; raise --max-overshoot or try a lower --accel"
        );
        if self.firmware.is_none() && (needs_firmware || self.plan.iter().all(|(_, trial)| trial.is_none())) {
            return Err(Error::refused(message));
        }
        report::warn(message);
        Ok(())
    }

    pub fn text(&self, study: &Study<'_>) -> String {
        let springs = describe_springs(self.frequency_hz, self.damping);
        let mut lines = vec![format!(
            "Fastest settings with overshoot under {} mm (predictions are for {springs})",
            self.max_overshoot
        )];
        if self.plan_settings > 0 {
            lines.push(format!("\nJerk-limited planner, among {} settings", self.plan_settings));
            lines.extend(study.kinds().map(|kind| row(kind.name(), self.plan[kind].as_ref(), flags)));
        }
        if let Some(choice) = &self.firmware {
            let commands = |setting: &Setting| {
                let mut limits = *study.machine().settings.limits();
                setting.apply(&mut limits, study.ceiling());
                Setting::commands(&limits).join(", ")
            };
            lines.push(format!("\nStock firmware, among {} settings", self.firmware_settings));
            lines.extend(study.kinds().map(|kind| row(kind.name(), choice.kinds[kind].as_ref(), commands)));
            lines.push(row("best single", choice.best_single.as_ref(), commands));
            lines.extend(choice.saved_percent.map(|saved| {
                format!(
                    "  A setting for each kind takes {:.2} s, {saved:.1}% less than the best single setting.",
                    choice.seconds
                )
            }));
        }
        lines.join("\n")
    }
}

fn row<S>(name: &str, trial: Option<&Trial<S>>, describe: impl Fn(&S) -> String) -> String {
    let Some(Trial { setting, seconds, overshoot, source }) = trial else { return format!("  {name:<11}  none") };
    format!("  {name:<11} {seconds:>9.2} s  {overshoot:.4} mm {:<9}  {}", source.name(), describe(setting))
}
