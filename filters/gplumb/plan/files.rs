//! A trajectory as a CSV, a plot or a step stream. Each plans the job afresh, so none has to hold it.

use gplumb::command::filter::OutputArgs;
use gplumb::command::report;
use gplumb::draw::canvas::{Canvas, Colour};
use gplumb::draw::chart::{self, Envelope, Panel, Series, Style};
use gplumb::gcode::{Job, number};
use gplumb::motion::plan::sample::{Sample, Sampler};
use gplumb::motion::plan::steps::{Count, StepStream};
use gplumb::motion::plan::{self, Limits, Machine};
use gplumb::{Error, Result};
use std::io::Write;
use std::path::Path;

/// Four days at the default tick rate, and twelve days at the default sample rate.
const MOST_TICKS: f64 = (32_u64 << 30) as f64;
const MOST_ROWS: f64 = 1e9;

/// A stream longer than this must have a step in every so many ticks, or else it is mostly waiting.
const LONG_STREAM_TICKS: f64 = (1_u64 << 28) as f64;
const MOST_TICKS_A_STEP: f64 = 10_000.0;

const PLOT_SAMPLES: f64 = 1e6;
const PLOT_COLUMNS: usize = 1100;

pub struct Trajectory<'a> {
    pub job: &'a Job,
    pub machine: &'a Machine,
    pub limits: &'a Limits,
    pub seconds: f64,
}

fn write<T>(path: &Path, write: impl FnOnce(&mut dyn Write) -> Result<T>) -> Result<T> {
    OutputArgs { output: Some(path.to_owned()) }.write(write)
}

impl Trajectory<'_> {
    /// The window of time, which is open at its end if it reaches the job's.
    pub fn within(&self, window: Option<[f64; 2]>) -> Result<[f64; 2]> {
        let [from, to] = window.unwrap_or([0.0, f64::INFINITY]);
        if from > self.seconds {
            return Err(Error::refused(format!(
                "--window starts at {from} s, but the job takes {:.3} s",
                self.seconds
            )));
        }
        Ok([from, if to < self.seconds { to } else { f64::INFINITY }])
    }

    fn sample(&self, rate: f64, [from, to]: [f64; 2], mut take: impl FnMut(&Sample) -> Result<()>) -> Result<()> {
        let (bar, mut shown) = (report::progress(1000), from);
        let thousandth = (to.min(self.seconds) - from) / 1000.0;
        let mut sampler = Sampler::new(self.machine.start, rate, from..=to, |sample: &Sample| {
            if sample.time > shown {
                shown += thousandth;
                bar.inc(1);
            }
            take(sample)
        });
        let done =
            plan::run(self.job, self.machine, self.limits, &mut sampler).and_then(|end| sampler.finish(end.end, end.e));
        bar.finish_and_clear();
        done
    }

    /// About how many steps the busiest axes make.
    fn steps(&self, steps_per_mm: [f64; 4]) -> Result<f64> {
        let mut steps = 0.0;
        self.job.for_each(|step| {
            if let Some(motion) = step.as_move() {
                steps += motion.shape().length() * steps_per_mm[0] + motion.e.abs() * steps_per_mm[3];
            }
            Ok(())
        })?;
        Ok(steps)
    }

    pub fn write_steps(&self, path: &Path, rate: f64, steps_per_mm: [f64; 4]) -> Result<Count> {
        let ticks = self.seconds * rate;
        let size = format!("the stream would take {:.1} GiB", ticks / f64::from(1 << 30));
        if ticks > MOST_TICKS {
            return Err(Error::refused(format!("{size}, past the limit of 32; lower --tick-rate")));
        }
        if ticks > LONG_STREAM_TICKS && ticks > MOST_TICKS_A_STEP * self.steps(steps_per_mm)? {
            return Err(Error::refused(format!(
                "{size} with under one step in {MOST_TICKS_A_STEP} ticks, and the limit for so idle a stream is 256 MiB; \
                 check --velocity and the job's feeds, or lower --tick-rate"
            )));
        }
        write(path, |sink| {
            let mut stream = StepStream::new(sink, self.machine.start, steps_per_mm);
            self.sample(rate, [0.0, f64::INFINITY], |sample| stream.follow(sample))?;
            stream.finish()
        })
    }

    pub fn write_csv(&self, path: &Path, rate: f64, window: [f64; 2]) -> Result<()> {
        if (window[1].min(self.seconds) - window[0]) * rate > MOST_ROWS {
            return Err(Error::refused(
                "the CSV would be past the limit of 10^9 rows; lower --sample-rate or give --window",
            ));
        }
        write(path, |sink| {
            let mut text = b"t,x,y,z,e,vx,vy,vz,ax,ay,az\n".to_vec();
            self.sample(rate, window, |sample| {
                push_row(&mut text, sample);
                if text.len() >= 64 << 10 {
                    sink.write_all(&text)?;
                    text.clear();
                }
                Ok(())
            })?;
            Ok(sink.write_all(&text)?)
        })
    }

    pub fn plot(&self, [from, to]: [f64; 2]) -> Result<Canvas> {
        let range = [from, to.min(self.seconds).max(from + 1e-3)];
        let mut signals = [(); 5].map(|()| Envelope::new(range, PLOT_COLUMNS));
        self.sample(
            PLOT_SAMPLES / (range[1] - from),
            [from, to],
            |Sample { time, position, velocity, acceleration, .. }| {
                let values = [position.x, position.y, position.z, velocity.norm(), acceleration.norm()];
                signals.iter_mut().zip(values).for_each(|(signal, value)| signal.add([*time, value]));
                Ok(())
            },
        )?;
        let line = |name, index: usize| Series::new(name, Colour::SERIES[index], Style::Line, signals[index].points());
        let limited = |title, labels, index: usize, limit: f64| {
            // A limit that is far off would squash the curve.
            let near = signals[index].points().any(|point| point[1] > 0.7 * limit);
            let level = near.then(|| Series::new("limit", Colour::INK, Style::Level, [[0.0, limit]]));
            let zero = Series::new("", Colour::MUTED, Style::Level, [[0.0, 0.0]]);
            Panel::new(title, labels, [zero, line("", index)].into_iter().chain(level).collect())
        };
        let panels = [
            Panel::new("Position", ["", "mm"], vec![line("X", 0), line("Y", 1), line("Z", 2)]),
            limited("Speed", ["", "mm/s"], 3, self.limits.velocity),
            limited("Acceleration, along and across the path", ["seconds", "mm/s²"], 4, self.limits.accel),
        ];
        let name = Path::new(self.job.name()).file_name().unwrap_or_default().to_string_lossy();
        Ok(chart::chart(&format!("{name}: planned in {:.3} s", self.seconds), &panels, 1, [1200.0, 250.0]))
    }
}

/// With enough decimals that differences between rows still give the velocity and the acceleration.
fn push_row(text: &mut Vec<u8>, sample: &Sample) {
    number::push(text, sample.time, 9);
    let rates = sample.velocity.iter().chain(&sample.acceleration);
    let places = sample.position.iter().chain([&sample.e]);
    for (&value, decimals) in places.map(|value| (value, 9)).chain(rates.map(|value| (value, 6))) {
        text.push(b',');
        number::push(text, value, decimals);
    }
    text.push(b'\n');
}
