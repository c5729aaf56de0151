//! Pausing: by the host, or by a firmware that parks the head itself.

use super::Session;
use crate::Result;
use crate::firmware::Parking;
use crate::gcode::{Code, Interpreter, Line};
use crate::link::channel::GLANCE;
use crate::link::protocol::Failure;
use crate::link::restore::{self, TRAVEL_FEED, Z_FEED};
use crate::link::transport::duration;
use crate::link::{Notice, Pace};

/// Seconds between looks at the temperatures during a pause, which also shows that the link is alive.
const PAUSE_POLL: f64 = 2.0;

/// Seconds from the `ok` of a command that parks to the firmware's word that it has.
const PARK_NOTICE: f64 = 2.0;

/// Seconds after which the order to resume is given again. It goes unnumbered, so it may be lost.
const RESUME_RETRY: f64 = 15.0;

fn how_to_resume() -> String {
    if cfg!(unix) {
        format!("press r to resume, or run `kill -USR1 {}`", std::process::id())
    } else {
        "press r to resume".into()
    }
}

impl Session {
    fn parking(&self) -> Option<Parking> {
        self.firmware().row().protocol.parking
    }

    /// Whether a line that was sent now would run at the firmware's park, with the hot end off.
    pub(super) fn is_at_park(&self) -> bool {
        self.controls().is_parked() && self.parking().is_some()
    }

    /// After a command that parks, waits to hear of that. Its `ok` comes first, and the next line must not follow.
    pub(super) fn expect_park(&mut self, command: &[u8]) -> Result<()> {
        let line = Line::new(0, command);
        let (Some(parking), Code::M(code)) = (self.parking(), line.code()) else { return Ok(()) };
        if !parking.codes.contains(&code) || line.words().any(|(letter, _)| letter == b'S') {
            return Ok(());
        }
        self.backlog.clear();
        let until = self.now() + PARK_NOTICE;
        while !self.controls().is_parked() && self.now() < until {
            self.wait_until(self.now() + GLANCE)?;
        }
        Ok(())
    }

    /// Pauses in place of a job's command that the firmware would skip. `completes` is that command's line.
    pub fn pause_for(&mut self, command: &str, completes: Option<u64>) -> Result<()> {
        if self.channel.pace() == Pace::Simulated {
            self.tell(Notice::Note(format!("a real printer would wait for you at `{command}`")));
            return Ok(());
        }
        self.wait_for_motion()?;
        if let (Some(line), Some(last)) = (completes, self.progress.back_mut()) {
            *last = line;
        }
        self.tell(Notice::Note(format!("the job asks for a pause with `{command}`")));
        self.controls().pause();
        self.hold_while_paused()
    }

    /// If a pause was asked for, waits it out with the valves closed. Afterwards all is as it was.
    pub fn hold_while_paused(&mut self) -> Result<()> {
        if !self.controls().is_paused() && !self.is_at_park() {
            return Ok(());
        }
        self.log("paused");
        self.tell(Notice::Note(format!("paused after line {}; {}", self.line_before(0), how_to_resume())));
        // Its panel offers to resume only once the firmware itself has paused.
        let panel_asks = self.controls().is_paused_by_printer() && !self.controls().is_parked();
        if let Some(parking) = self.parking().filter(|_| panel_asks) {
            self.run_all(&[parking.pause.into()])?;
        }
        if self.controls().is_parked() { self.wait_for_resume() } else { self.pause_as_host() }
    }

    fn pause_as_host(&mut self) -> Result<()> {
        let (closing, reopening) = self.outputs.open_valves();
        let pause = self.options.link.pause.clone();
        let resume = self.options.link.resume.clone();
        self.wait_for_motion()?;
        self.run_all(&closing)?;
        let customised = !pause.is_empty() || !resume.is_empty();
        if customised && self.model.position().known().is_none() {
            self.locate()?.inspect(|location| self.adopt(location));
        }
        let saved = self.model.clone();
        self.run_all(&pause)?;
        self.wait_for_resume()?;
        self.run_all(&resume)?;
        if customised {
            self.run_all(&self.way_back(&saved))?;
            self.wait_for_motion()?;
        }
        self.run_all(&reopening)
    }

    fn wait_for_resume(&mut self) -> Result<()> {
        let mut poll_at = self.now();
        while self.controls().is_paused() {
            if self.now() >= poll_at {
                match self.parking().filter(|_| self.is_at_park()) {
                    Some(parking) => self.interject(parking.presence)?,
                    None => self.poll_temperatures()?,
                }
                poll_at = self.now() + PAUSE_POLL;
            }
            self.wait_until(self.now() + GLANCE)?;
            if self.channel.pace() == Pace::Simulated && !self.controls().is_paused_by_printer() {
                // Simulated time would race ahead while the user thinks.
                std::thread::sleep(duration(if self.controls().is_paused() { GLANCE } else { 0.0 }));
            }
        }
        if let Some(parking) = self.parking().filter(|_| self.is_at_park()) {
            self.leave_park(parking)?;
        }
        self.controls().unpark();
        self.log("resumed");
        self.tell(Notice::Note("resumed".into()));
        Ok(())
    }

    /// Has the firmware heat up and go back to the job.
    fn leave_park(&mut self, parking: Parking) -> Result<()> {
        let give_up_at = self.now() + self.options.link.long_timeout;
        let mut order_at = self.now();
        while self.controls().is_parked() {
            if self.now() >= give_up_at {
                return Err(self.fail(Failure::Silent));
            }
            if self.now() >= order_at {
                self.interject(parking.resume)?;
                order_at = self.now() + RESUME_RETRY;
            }
            self.wait_until(self.now() + GLANCE)?;
        }
        // The rest of its answer must not be taken for that to the next line.
        self.wait_until(self.now() + GLANCE)
    }

    fn interject(&mut self, command: &str) -> Result<()> {
        self.channel.interject(command, &mut self.monitor).map_err(|failure| self.fail(failure))
    }

    fn way_back(&self, saved: &Interpreter) -> Vec<String> {
        let mut commands = Vec::from_iter(self.model.modes().inches.then(|| "G21".to_owned()));
        if self.model.position() != saved.position() {
            let [x, y, z] = restore::written(saved);
            commands.push("G90".into());
            commands.extend(restore::go([x, y, None], TRAVEL_FEED));
            commands.extend(restore::go([None, None, z], Z_FEED));
        }
        commands.extend(restore::modes(saved));
        commands
    }
}
