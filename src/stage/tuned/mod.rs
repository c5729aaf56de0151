//! Gives each stretch of a job the acceleration and cornering that were tuned for its kind of motion.

use super::Stage;
use crate::gcode::{Action, Code, Job, Step, Writer};
use crate::motion::firmware::{Cornering, Limits, Settings};
use crate::motion::plan::kind::{self, ByKind, Classifier, MotionKind};
use crate::motion::plan::settings_at_start;
use crate::motion::plan::tune::{Ceiling, Setting, Tuned};
use crate::store::profile::motion::{JobLimits, Motion};
use crate::store::ron_file;
use crate::{Result, Warning};
use std::path::Path;

/// What was done to a job.
#[derive(Debug, Clone, Default)]
pub struct Outcome {
    /// Commands put in, those that restore the old values included.
    pub commands: u64,
    /// Depositing moves of each kind.
    pub moves: ByKind<u64>,
    pub warnings: Vec<Warning>,
}

impl std::fmt::Display for Outcome {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let ByKind { corners, curves, raster } = self.moves;
        write!(
            f,
            "tuned {corners} moves as corners, {curves} as curves and {raster} as raster, with {} commands",
            self.commands
        )
    }
}

/// Where our command for the acceleration, or for the cornering, stands.
#[derive(Debug, Clone, Default, PartialEq)]
enum Written {
    /// The machine has the job's own value.
    #[default]
    Nothing,
    InForce(String),
    /// The job has since run something that may have changed part of it.
    Doubtful,
}

struct Inserter {
    settings: ByKind<Setting>,
    ceiling: Ceiling,
    /// What the machine would have if we wrote nothing.
    own: Settings,
    /// For the two of [`Setting::commands`]: ours, and whether the profile or the job has given the old value.
    written: [Written; 2],
    known: [bool; 2],
    /// The kind that `written` is right for.
    kind: Option<MotionKind>,
    outcome: Outcome,
}

impl Inserter {
    fn step(&mut self, step: &Step<'_>, kind: MotionKind, out: &mut Writer<'_>) -> Result<()> {
        // `M2` ends a program, so nothing after it would run.
        if (!step.in_job && step.action != Action::None) || step.line.code() == Code::M(2) {
            self.restore(out)?;
        }
        match &step.action {
            Action::Move(motion) if step.in_job && motion.moves_xy() && self.kind != Some(kind) => {
                self.set(kind, out)?
            }
            Action::Move(_) | Action::None => {}
            _ => self.follow(step),
        }
        self.outcome.moves[kind] += u64::from(kind::bead(step).is_some());
        out.copy(step)
    }

    fn follow(&mut self, step: &Step<'_>) {
        self.own.see(&step.line);
        let has = |letter: u8| step.line.word(letter).is_some();
        let touched = match step.line.code() {
            Code::M(204) => {
                self.known[0] |= has(b'S') || has(b'P');
                [true, false]
            }
            Code::M(205 | 566) => {
                self.known[1] |=
                    has(if self.own.limits().cornering == Cornering::JunctionDeviation { b'J' } else { b'X' });
                [false, true]
            }
            Code::M(201 | 501 | 502) | Code::Named => [true; 2],
            _ if matches!(step.action, Action::Macro | Action::Tool(_) | Action::Home | Action::Probe) => [true; 2],
            _ => return,
        };
        for (written, _) in
            self.written.iter_mut().zip(touched).filter(|(written, touched)| *touched && **written != Written::Nothing)
        {
            *written = Written::Doubtful;
        }
        self.kind = None;
    }

    fn set(&mut self, kind: MotionKind, out: &mut Writer<'_>) -> Result<()> {
        let mut limits = *self.own.limits();
        self.settings[kind].apply(&mut limits, &self.ceiling);
        for (written, command) in self.written.iter_mut().zip(Setting::commands(&limits)) {
            if !matches!(&*written, Written::InForce(last) if *last == command) {
                out.command(&format!("{command} ; tuned for {kind}"))?;
                self.outcome.commands += 1;
                *written = Written::InForce(command);
            }
        }
        self.kind = Some(kind);
        Ok(())
    }

    fn restore(&mut self, out: &mut Writer<'_>) -> Result<()> {
        if self.written == [Written::Nothing, Written::Nothing] {
            return Ok(());
        }
        for (known, command) in self.known.iter_mut().zip(Setting::commands(self.own.limits())) {
            out.command(&format!("{command} ; as before tuning"))?;
            self.outcome.commands += 1;
            if !std::mem::replace(known, true) {
                self.outcome.warnings.push(Warning::new(format_args!(
                    "the machine's own value is not known, so the job restores the stock `{command}`; give it in the \
                     profile's `motion`, as `gplumb init --port` does"
                )));
            }
        }
        self.written = Default::default();
        self.kind = None;
        Ok(())
    }
}

/// The stage. The job's own commands stay, and ours follow them where they would undo a setting.
pub struct Tuning<'job> {
    classifier: Classifier<'job>,
    inserter: Inserter,
}

impl Tuning<'_> {
    pub fn new(job: &Job, settings: ByKind<Setting>, profile: &Motion) -> Result<Self> {
        let at_start = *settings_at_start(job, profile)?.limits();
        let own = Settings::for_job(job, &Motion { job_limits: JobLimits::Obey, ..profile.clone() });
        let (first, stock) = (Setting::commands(own.limits()), Limits::stock(job.firmware()));
        let stock = Setting::commands(&Limits { cornering: own.limits().cornering, ..stock });
        let in_profile = [profile.print_acceleration, profile.junction_deviation.or(profile.jerk.map(|jerk| jerk[0]))];
        let known = [0, 1].map(|index| in_profile[index].is_some() || first[index] != stock[index]);
        let mut outcome = Outcome::default();
        if settings.iter().any(|(_, setting)| !setting.corner.suits(at_start.cornering)) {
            let warning = "the settings were tuned for a firmware that corners otherwise, and are matched at a right angle \
                           only; run `gplumb tune` for this machine";
            outcome.warnings.push(warning.into());
        }
        let ceiling = Ceiling::new(&at_start, profile);
        if settings.iter().any(|(_, setting)| ceiling.is_passed_by(setting, at_start.cornering)) {
            outcome
                .warnings
                .push("some tuned settings are above this machine's limits, and were lowered to them".into());
        }
        let inserter = Inserter { settings, ceiling, own, written: Default::default(), known, kind: None, outcome };
        Ok(Self { classifier: Classifier::default(), inserter })
    }
}

impl<'job> Stage<'job> for Tuning<'job> {
    fn step(&mut self, step: &Step<'job>, out: &mut Writer<'_>) -> Result<()> {
        self.classifier.push(step, &mut |step, kind| self.inserter.step(step, kind, out))
    }

    fn finish(&mut self, out: &mut Writer<'_>) -> Result<()> {
        self.classifier.finish(&mut |step, kind| self.inserter.step(step, kind, out))?;
        self.inserter.restore(out)
    }

    fn warnings(&self) -> Vec<Warning> {
        self.inserter.outcome.warnings.clone()
    }
}

/// The job with the settings of a file from `gplumb tune` put in, ready for another stage.
pub fn apply(job: &Job, file: &Path, profile: &Motion) -> Result<(Job, Outcome)> {
    let mut tuning = Tuning::new(job, ron_file::load::<Tuned>(file)?.settings()?, profile)?;
    Ok((super::apply(job, &mut tuning)?, tuning.inserter.outcome))
}
