//! A virtual printer on the wall's clock.

use super::Args;
use gplumb::command::report;
use gplumb::gcode::number;
use gplumb::naming;
use gplumb::sim::printer::{Config, Printer};
use gplumb::{Error, Result};
use signal_hook::consts::{SIGINT, SIGTERM};
use std::fs::File;
use std::io::Write;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

/// The longest wait, in seconds, between looks at whether to exit.
const GLANCE: f64 = 0.2;

pub struct Running {
    pub printer: Printer,
    started: Instant,
    speed: f64,
    record: Option<(PathBuf, File)>,
    resets_on_connect: bool,
    once: bool,
    done: Arc<AtomicBool>,
}

impl Running {
    pub fn new(config: Config, args: &Args) -> Result<Self> {
        let done = Arc::new(AtomicBool::new(false));
        for signal in [SIGINT, SIGTERM] {
            signal_hook::flag::register(signal, done.clone())?;
        }
        let create = |path: &PathBuf| File::create(path).map(|file| (path.clone(), file)).map_err(naming(path));
        Ok(Self {
            printer: Printer::new(config),
            started: Instant::now(),
            speed: args.speed.unwrap_or(1.0),
            record: args.record.as_ref().map(create).transpose()?,
            resets_on_connect: args.boot_delay.is_some(),
            once: args.once,
            done,
        })
    }

    pub fn is_done(&self) -> bool {
        self.done.load(Ordering::Relaxed) || self.printer.is_unplugged()
    }

    pub fn seconds(&self) -> f64 {
        self.started.elapsed().as_secs_f64()
    }

    /// Brings the printer up to the present, and records what it has run.
    pub fn catch_up(&mut self) -> Result<()> {
        self.printer.advance(self.seconds() * self.speed);
        let Some((path, file)) = &mut self.record else { return Ok(()) };
        let lines: String = self.printer.take_journal().iter().flat_map(|command| [command, "\n"]).collect();
        file.write_all(lines.as_bytes()).map_err(naming(path))
    }

    /// How long nothing will happen, unless the host speaks.
    pub fn idle_time(&self) -> Duration {
        let next = self.printer.next_event().map_or(GLANCE, |time| time / self.speed - self.seconds());
        Duration::from_secs_f64(next.clamp(0.0, GLANCE))
    }

    /// A new host also stands for someone pressing the reset button of a halted printer.
    pub fn host_came(&mut self) -> Result<()> {
        self.catch_up()?;
        if self.resets_on_connect || self.printer.is_dead() {
            self.printer.take_output(&mut Vec::new());
            self.printer.reboot();
        }
        Ok(())
    }

    pub fn host_went(&mut self) {
        self.done.fetch_or(self.once, Ordering::Relaxed);
    }

    pub fn summarise(&self) {
        let totals = self.printer.machine().totals();
        let head = self.printer.machine().position();
        let [x, y, z, e] = [head.x, head.y, head.z, totals.extruded].map(|value| number::text(value, 3));
        let commands = totals.commands;
        let moves = totals.moves;
        let faults = self.printer.faults_injected();
        report::say(format_args!(
            "ran {commands} commands: {moves} moves, {e} mm of E, {faults} faults; ended at X{x} Y{y} Z{z}"
        ));
    }
}

pub fn cannot_listen(port: u16, error: impl std::fmt::Display) -> Error {
    Error::refused(format!("cannot listen on port {port}: {error}; choose another, or 0 for any free one"))
}
