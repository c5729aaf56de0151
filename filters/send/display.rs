//! The progress bar: layer, time left and temperatures.

use gplumb::Result;
use gplumb::command::port;
use gplumb::command::report;
use gplumb::gcode::Step;
use gplumb::link::job::{Layers, Progress, Survey};
use gplumb::link::{Notice, Session};
use gplumb::motion::firmware::{Planner, Settings};
use indicatif::{ProgressBar, ProgressStyle};
use std::sync::{Arc, Mutex, PoisonError};

const BAR_STEPS: u64 = 1000;

/// Seconds between redrawings, and between questions for the temperatures.
const DRAW_PERIOD: f64 = 0.2;
const POLL_PERIOD: f64 = 3.0;

/// The bar's text: where the job is, and the temperatures, which come in at any time.
#[derive(Clone)]
struct Caption {
    bar: ProgressBar,
    parts: Arc<Mutex<[String; 2]>>,
}

impl Caption {
    fn set(&self, part: usize, text: String) {
        let mut parts = self.parts.lock().unwrap_or_else(PoisonError::into_inner);
        parts[part] = text;
        self.bar.set_message(parts.join("  "));
    }
}

pub struct Display {
    caption: Caption,
    /// `None` for a stream, whose end is not known.
    survey: Option<Survey>,
    planner: Planner,
    layers: Layers,
    line: u64,
    draw_at: f64,
    poll_at: f64,
}

impl Display {
    /// Takes over the session's messages, so that they do not tear the bar.
    pub fn new(session: &mut Session, survey: Option<&Survey>, settings: Settings) -> Self {
        let caption = Caption { bar: report::progress(BAR_STEPS), parts: Arc::default() };
        if survey.is_none() {
            caption.bar.set_style(ProgressStyle::default_spinner());
        }
        let shown = caption.clone();
        session.watch(move |notice| match notice {
            Notice::Temperatures(now) => shown.set(1, now.to_string()),
            notice => shown.bar.suspend(|| port::tell(&notice)),
        });
        let planner = Planner::new(settings);
        Self {
            caption,
            survey: survey.cloned(),
            planner,
            layers: Layers::default(),
            line: 0,
            draw_at: 0.0,
            poll_at: 0.0,
        }
    }

    fn is_shown(&self) -> bool {
        !self.caption.bar.is_hidden()
    }
}

impl Progress for Display {
    fn see(&mut self, step: &Step<'_>) {
        if self.is_shown() {
            self.line = step.line.number();
            self.layers.see(step);
            self.planner.step(step, (), &mut |_| {});
        }
    }

    /// Redraws if that is due. Without a bar, the printer is never asked for its temperatures.
    fn refresh(&mut self, session: &mut Session) -> Result<()> {
        if !self.is_shown() || session.now() < self.draw_at {
            return Ok(());
        }
        self.draw();
        self.draw_at = session.now() + DRAW_PERIOD;
        if session.now() >= self.poll_at {
            session.poll_temperatures()?;
            self.poll_at = session.now() + POLL_PERIOD;
        }
        Ok(())
    }

    fn draw(&self) {
        let Some(survey) = &self.survey else { return self.caption.set(0, format!("line {}", self.line)) };
        let done = self.planner.seconds().min(survey.seconds);
        self.caption.bar.set_position((BAR_STEPS as f64 * done / survey.seconds.max(1e-9)) as u64);
        let layer = match self.layers.of(&survey.layers) {
            (_, 0) => format!("line {}/{}", self.line, survey.lines),
            (layer, layers) => format!("layer {layer}/{layers}"),
        };
        self.caption.set(0, format!("{layer}  {} left", report::duration(survey.seconds - done)));
    }
}

impl Drop for Display {
    fn drop(&mut self) {
        self.caption.bar.finish_and_clear();
    }
}
