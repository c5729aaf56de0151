//! The sweep of acceleration and cornering under the firmware's own planner.

use super::study::Subject;
use super::{CornerLimit, Progress, Setting, Source, Study, Trial, ladder, ranked};
use crate::Result;
use crate::gcode::{Action, Step};
use crate::motion::plan::kind::{ByKind, MotionKind};
use crate::motion::plan::ringing::{SPEED_SHARES, StockRun};
use rayon::prelude::*;
use serde::Serialize;
use std::collections::BTreeMap;

type Trials = ByKind<Vec<Trial<Setting>>>;

/// A trial for each kind that the jobs have.
type Mix = ByKind<Option<Trial<Setting>>>;

/// Every pair of an acceleration and a corner limit that the machine allows. An empty list stands for the usual one.
pub fn trials(study: &Study<'_>, accels: &[f64], corners: &[f64]) -> Vec<Trial<Setting>> {
    let (ceiling, cornering) = (study.ceiling(), study.machine().settings.limits().cornering);
    let values = |given: &[f64], most: f64, usual: Vec<f64>| {
        let mut values = if given.is_empty() { usual } else { given.iter().map(|value| value.min(most)).collect() };
        values.dedup();
        values
    };
    let [least, most] = ceiling.corner_range(cornering);
    let accels = values(accels, ceiling.accel, ladder(ceiling.accel / 20.0, ceiling.accel, 24));
    let corners = values(corners, most, ladder(least, most, 16));
    let pairs = accels.iter().flat_map(|accel| corners.iter().map(|&value| (accel.max(1.0), value)));
    pairs
        .map(|(accel, value)| Trial::to_predict(Setting { accel, corner: CornerLimit::new(cornering, value) }))
        .collect()
}

/// A job run with a setting for each kind, as `smooth --tuned` would write it.
struct Run<'a> {
    stock: StockRun,
    subject: &'a Subject<'a>,
    settings: ByKind<Setting>,
    in_force: Option<MotionKind>,
}

impl<'a> Run<'a> {
    fn new(study: &Study<'_>, subject: &'a Subject<'a>, settings: ByKind<Setting>, speed_share: f64) -> Self {
        let stock = StockRun::new(subject.machine.settings.clone(), study.resonances, speed_share);
        Self { stock, subject, settings, in_force: None }
    }

    fn step(&mut self, step: &Step<'_>, kind: MotionKind) {
        match &step.action {
            Action::Move(motion) if step.in_job && motion.moves_xy() && self.in_force != Some(kind) => {
                let mut limits = *self.stock.settings_mut().limits();
                self.settings[kind].apply(&mut limits, &self.subject.ceiling);
                self.stock.settings_mut().set_limits(limits);
                self.in_force = Some(kind);
            }
            Action::Other => self.in_force = None,
            _ => {}
        }
        self.stock.step(step, kind);
    }
}

/// Times each trial on the kind's sample, and predicts the overshoots that were not measured.
pub fn sweep(study: &Study<'_>, kind: MotionKind, trials: &mut [Trial<Setting>], progress: Progress<'_>) {
    let sample = &study.samples[kind];
    trials.par_iter_mut().for_each(|trial| {
        let predicts = trial.source == Source::Predicted;
        for &share in if predicts { &SPEED_SHARES[..] } else { &SPEED_SHARES[..1] } {
            for excerpt in sample.excerpts() {
                let mut run =
                    Run::new(study, &study.subjects[excerpt.subject], ByKind::from_fn(|_| trial.setting), share);
                excerpt.steps.iter().for_each(|step| run.step(step, kind));
                let (seconds, peaks) = run.stock.finish();
                trial.seconds += if share == 1.0 { seconds[kind] * sample.scale() } else { 0.0 };
                trial.overshoot = trial.overshoot.max(if predicts { peaks[kind].highest() } else { 0.0 });
            }
        }
        progress(1);
    });
}

/// The fastest settings that pass on the whole jobs. Times leave out the start and end code.
#[derive(Debug, Clone, Serialize)]
pub struct Choice {
    #[serde(flatten)]
    pub kinds: Mix,
    pub seconds: f64,
    pub overshoot: f64,
    /// The fastest one setting for all kinds.
    pub best_single: Option<Trial<Setting>>,
    pub saved_percent: Option<f64>,
}

impl Choice {
    fn new(kinds: Mix) -> Self {
        let trials = || kinds.iter().filter_map(|(_, trial)| *trial);
        let seconds = trials().map(|trial| trial.seconds).sum();
        let overshoot = trials().map(|trial| trial.overshoot).fold(0.0, f64::max);
        Self { kinds, seconds, overshoot, best_single: None, saved_percent: None }
    }

    /// As one trial, for a choice whose kinds all have one setting.
    fn as_single(&self) -> Option<Trial<Setting>> {
        let first = self.kinds.iter().find_map(|(_, trial)| *trial)?;
        Some(Trial { seconds: self.seconds, overshoot: self.overshoot, ..first })
    }

    /// A setting for every kind. One that the jobs lack gets the lowest acceleration and cornering of the others.
    pub fn settings(&self) -> Option<ByKind<Setting>> {
        let gentler = |a: Setting, b: Setting| Setting {
            accel: a.accel.min(b.accel),
            corner: if a.corner.value() < b.corner.value() { a.corner } else { b.corner },
        };
        let gentlest = self.kinds.iter().filter_map(|(_, trial)| Some((*trial)?.setting)).reduce(gentler)?;
        Some(ByKind::from_fn(|kind| self.kinds[kind].map_or(gentlest, |trial| trial.setting)))
    }
}

/// Runs the whole jobs at each speed, and gives up once a predicted overshoot is too high.
fn on_whole_jobs(study: &Study<'_>, kinds: Mix) -> Result<Choice> {
    let Some(settings) = Choice::new(kinds).settings() else { return Ok(Choice::new(kinds)) };
    let predicts = ByKind::from_fn(|kind| kinds[kind].is_some_and(|trial| trial.source == Source::Predicted));
    let fails = |run: &Run<'_>| {
        run.stock.peaks().iter().any(|(kind, peaks)| predicts[kind] && peaks.highest() > study.max_overshoot)
    };
    let (mut seconds, mut overshoots) = (ByKind::<f64>::default(), ByKind::<f64>::default());
    for subject in &study.subjects {
        let (mut runs, mut passes) = (SPEED_SHARES.map(|share| Run::new(study, subject, settings, share)), true);
        subject.read_while(|step, kind| {
            runs.iter_mut().for_each(|run| run.step(step, kind));
            passes = !runs.iter().any(fails);
            Ok(passes)
        })?;
        let outcomes =
            runs.map(|run| if passes { run.stock.finish() } else { (ByKind::default(), *run.stock.peaks()) });
        for kind in MotionKind::ALL {
            seconds[kind] += outcomes[0].0[kind];
            overshoots[kind] = outcomes.iter().map(|(_, peaks)| peaks[kind].highest()).fold(overshoots[kind], f64::max);
        }
        if !passes {
            break;
        }
    }
    Ok(Choice::new(ByKind::from_fn(|kind| {
        let trial = kinds[kind]?;
        Some(Trial {
            seconds: seconds[kind],
            overshoot: if predicts[kind] { overshoots[kind] } else { trial.overshoot },
            ..trial
        })
    })))
}

/// Each kind starts at its fastest trial, and takes its next whenever it fails on the whole jobs.
fn fastest_mix(study: &Study<'_>, trials: &mut Trials) -> Result<Option<Choice>> {
    let mut queues = ByKind::from_fn(|kind| ranked(&trials[kind], study.max_overshoot).into_iter().peekable());
    loop {
        let places = ByKind::from_fn(|kind| queues[kind].peek().copied());
        if study.kinds().any(|kind| places[kind].is_none()) {
            return Ok(None);
        }
        let choice = on_whole_jobs(study, ByKind::from_fn(|kind| Some(trials[kind][places[kind]?])))?;
        if choice.overshoot <= study.max_overshoot {
            return Ok(Some(choice));
        }
        for (kind, checked) in choice.kinds.iter() {
            if let Some(failed) = checked.filter(|trial| trial.overshoot > study.max_overshoot) {
                queues[kind].next().inspect(|&place| trials[kind][place].overshoot = failed.overshoot);
            }
        }
    }
}

/// The fastest setting that was tried on every kind, and passes with them all.
fn fastest_single(study: &Study<'_>, trials: &Trials) -> Result<Option<Choice>> {
    let mut by_setting = BTreeMap::<_, Mix>::new();
    for (kind, trial) in trials.iter().flat_map(|(kind, trials)| trials.iter().map(move |trial| (kind, *trial))) {
        let key = (trial.setting.accel.to_bits(), trial.setting.corner.split().map(|value| value.map(f64::to_bits)));
        by_setting.entry(key).or_default()[kind] = Some(trial);
    }
    let common: Vec<_> = by_setting.into_values().filter(|mix| study.kinds().all(|kind| mix[kind].is_some())).collect();
    let singles: Vec<_> = common.iter().filter_map(|&mix| Choice::new(mix).as_single()).collect();
    for place in ranked(&singles, study.max_overshoot) {
        let choice = on_whole_jobs(study, common[place])?;
        if choice.overshoot <= study.max_overshoot {
            return Ok(Some(choice));
        }
    }
    Ok(None)
}

/// The fastest settings, which are never slower than the best single one.
pub fn choose(study: &Study<'_>, trials: &mut Trials) -> Result<Option<Choice>> {
    let as_swept = trials.clone();
    let (mix, single) = rayon::join(|| fastest_mix(study, trials), || fastest_single(study, &as_swept));
    let (mix, single) = (mix?, single?);
    let best_single = single.as_ref().and_then(Choice::as_single);
    let best = [single, mix].into_iter().flatten().min_by(|a, b| a.seconds.total_cmp(&b.seconds));
    Ok(best.map(|best| {
        let saved_percent = best_single.map(|single| 100.0 * (1.0 - best.seconds / single.seconds));
        Choice { best_single, saved_percent, ..best }
    }))
}
