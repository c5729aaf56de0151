//! The sweep of the jerk-limited planner's five limits.

use super::study::Sample;
use super::{Progress, Source, Study, Trial, ladder, ranked};
use crate::Result;
use crate::gcode::number;
use crate::motion::plan::kind::MotionKind;
use crate::motion::plan::ringing::{SPEED_SHARES, Shaker};
use crate::motion::plan::{Follower, Joiner, Limits, Link, Planner, Route, Stride};
use rayon::prelude::*;

/// What stands between two stretches of one kind is taken to last long enough for the swing to die away.
const GAP: Stride = Stride::Stop(10.0);

/// Fewer swept speeds than this are too few to find the worst among.
const LEAST_SPEEDS: usize = 4;

/// After this many settings have failed on the whole jobs, each next one must do a little better on the sample.
const FREE_FAILURES: i32 = 20;

/// Trials for one task. Each task finds the blends anew, which takes as long as a few trials.
const BATCH: usize = 100;

/// The values to try. An empty list stands for the usual ones.
#[derive(Debug, Clone, Default)]
pub struct Grid {
    pub velocity: Vec<f64>,
    pub accel: Vec<f64>,
    pub jerk: Vec<f64>,
    pub instant_velocity: Vec<f64>,
    pub corner_tolerance: Vec<f64>,
}

impl Grid {
    /// Velocity, accel, jerk, instant velocity and tolerance. The usual values make 6,000 settings.
    pub fn lists(&self, study: &Study<'_>, kind: MotionKind) -> [Vec<f64>; 5] {
        let top = study.top_speed(kind).min(Limits::for_machine(study.machine()).velocity);
        let accel = study.ceiling().accel;
        [
            (&self.velocity, SPEED_SHARES.map(|share| number::round(share * top, 4).max(1e-3)).into()),
            (&self.accel, ladder(accel / 10.0, accel, 10)),
            (&self.jerk, vec![2e4, 5e4, 1e5, 3e5, 1e6]),
            (&self.instant_velocity, vec![0.0, 2.0, 5.0, 10.0]),
            (&self.corner_tolerance, vec![0.0, 0.01, 0.025, 0.05, 0.1]),
        ]
        .map(|(given, usual)| if given.is_empty() { usual } else { given.clone() })
    }

    /// Every combination, with its overshoot still to be predicted.
    pub fn trials(&self, study: &Study<'_>, kind: MotionKind) -> Vec<Trial<Limits>> {
        let (lists, usual) = (self.lists(study, kind), Limits::for_machine(study.machine()));
        let trial = |mut number: usize| {
            let [velocity, accel, jerk, instant_velocity, corner_tolerance] = lists.each_ref().map(|list| {
                let value = list[number % list.len()];
                number /= list.len();
                value
            });
            Trial::to_predict(Limits { velocity, accel, jerk, instant_velocity, corner_tolerance, ..usual })
        };
        (0..lists.iter().map(Vec::len).product()).map(trial).collect()
    }
}

/// One set of limits, with the head on its springs.
struct Run {
    planner: Planner,
    shaker: Shaker,
}

impl Run {
    fn new(study: &Study<'_>, limits: Limits) -> Self {
        Self { planner: Planner::new(limits), shaker: Shaker::new(study.resonances) }
    }

    fn take(&mut self, (link, wait): &(Option<Link>, f64)) -> Result<()> {
        link.iter().try_for_each(|link| self.planner.push(link, &mut self.shaker))?;
        self.shaker.wait(*wait)
    }
}

fn links(sample: &Sample<'_>, limits: &Limits) -> Vec<(Option<Link>, f64)> {
    let mut joiner = Joiner::new(limits);
    let strides = sample.excerpts().flat_map(|excerpt| excerpt.strides.iter().chain([&GAP]));
    strides.map(|stride| (joiner.push(stride.leg()), stride.wait())).collect()
}

/// Times each trial on the kind's sample, and predicts the overshoots that were not measured.
///
/// A trial's overshoot is then the worst at its velocity and at the lower ones tried with the same other limits.
pub fn sweep(study: &Study<'_>, kind: MotionKind, trials: &mut [Trial<Limits>], progress: Progress<'_>) -> Result<()> {
    let others = |Limits { corner_tolerance, instant_velocity, jerk, accel, .. }: Limits| {
        [corner_tolerance, instant_velocity, jerk, accel].map(f64::to_bits)
    };
    trials.sort_by_key(|trial| (others(trial.setting), trial.setting.velocity.to_bits(), !trial.overshoot.to_bits()));
    let same_but_velocity = |a: &Trial<Limits>, b: &Trial<Limits>| others(a.setting) == others(b.setting);
    let speeds = trials.chunk_by(same_but_velocity).map(<[_]>::len).max().unwrap_or(0);
    let shares = if speeds < LEAST_SPEEDS { &SPEED_SHARES[..] } else { &SPEED_SHARES[..1] };
    let by_tolerance = trials.chunk_by_mut(|a, b| a.setting.corner_tolerance == b.setting.corner_tolerance);
    let batches: Vec<_> = by_tolerance.flat_map(|trials| trials.chunks_mut(BATCH)).collect();
    batches.into_par_iter().with_max_len(1).try_for_each(|batch| {
        let links = links(&study.samples[kind], &batch[0].setting);
        batch.iter_mut().try_for_each(|trial| try_on(study, &links, trial, shares))?;
        batch.iter_mut().for_each(|trial| trial.seconds *= study.samples[kind].scale());
        progress(batch.len() as u64);
        Result::<()>::Ok(())
    })?;
    for place in 1..trials.len() {
        if same_but_velocity(&trials[place - 1], &trials[place]) {
            trials[place].overshoot = trials[place].overshoot.max(trials[place - 1].overshoot);
        }
    }
    Ok(())
}

fn try_on(study: &Study<'_>, links: &[(Option<Link>, f64)], trial: &mut Trial<Limits>, shares: &[f64]) -> Result<()> {
    for (index, &speed_share) in shares.iter().enumerate() {
        let mut run = Run::new(study, Limits { speed_share, ..trial.setting });
        links.iter().try_for_each(|link| run.take(link))?;
        if index == 0 {
            trial.seconds = run.shaker.seconds;
        }
        if trial.source == Source::Measured {
            break;
        }
        trial.overshoot = trial.overshoot.max(run.shaker.peaks.highest());
    }
    Ok(())
}

/// The fastest trial that passes on the whole jobs too. Those that fail there have their overshoot raised.
pub fn choose(study: &Study<'_>, kind: MotionKind, trials: &mut [Trial<Limits>]) -> Result<Option<Trial<Limits>>> {
    let (mut failures, places) = (0, ranked(trials, study.max_overshoot));
    let gentlest = places.iter().map(|&place| trials[place].overshoot).fold(f64::INFINITY, f64::min);
    for place in places {
        let trial = &mut trials[place];
        if trial.overshoot > gentlest.max(study.max_overshoot * 0.98_f64.powi((failures - FREE_FAILURES).max(0))) {
            continue;
        }
        let checked = on_whole_jobs(study, kind, trial)?;
        trial.overshoot = checked.overshoot;
        if checked.overshoot <= study.max_overshoot {
            return Ok(Some(checked));
        }
        failures += 1;
    }
    Ok(None)
}

/// Runs every stretch of the kind at each speed, and gives up once the overshoot is too high.
fn on_whole_jobs(study: &Study<'_>, kind: MotionKind, trial: &Trial<Limits>) -> Result<Trial<Limits>> {
    let predicts = trial.source == Source::Predicted;
    let shares = if predicts { &SPEED_SHARES[..] } else { &SPEED_SHARES[..1] };
    let mut runs: Vec<_> =
        shares.iter().map(|&speed_share| Run::new(study, Limits { speed_share, ..trial.setting })).collect();
    let (mut joiner, mut overshoot) = (Joiner::new(&trial.setting), trial.overshoot);
    let mut take = |stride: Stride| {
        let link = (joiner.push(stride.leg()), stride.wait());
        for run in &mut runs {
            run.take(&link)?;
            overshoot = overshoot.max(if predicts { run.shaker.peaks.highest() } else { 0.0 });
        }
        Result::<bool>::Ok(overshoot <= study.max_overshoot)
    };
    for subject in &study.subjects {
        let (mut route, mut within, mut passes) = (Route::new(&subject.machine, 0.0), false, true);
        subject.read_while(|step, its_kind| {
            if std::mem::replace(&mut within, its_kind == kind && step.in_job) && !within {
                passes = take(GAP)?;
            }
            route.step(step, &mut |stride| if within { take(stride).map(|still| passes = still) } else { Ok(()) })?;
            Ok(passes)
        })?;
        if !take(GAP)? {
            break;
        }
    }
    Ok(Trial { seconds: runs[0].shaker.seconds, overshoot, ..*trial })
}
