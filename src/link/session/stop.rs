//! Stopping safely.

use super::Session;
use crate::Result;
use crate::gcode::Action;
use crate::link::channel::Needs;
use crate::link::protocol::Failure;
use crate::link::restore;
use std::fmt;

/// How far the safe stop got.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Stopped {
    /// Every command ran, and motion has ended.
    Safely,
    /// The link was out of step, so the commands went unchecked and nothing was moved.
    Unchecked,
    /// The printer did not answer them.
    Unconfirmed,
    /// The firmware has stopped everything itself.
    ByFirmware,
}

impl fmt::Display for Stopped {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Stopped::Safely => "the safe stop ran",
            Stopped::Unchecked => "the safe stop ran without its moves",
            Stopped::Unconfirmed => "the printer did not confirm the safe stop, so CHECK ITS HEATERS AND VALVE",
            Stopped::ByFirmware => "the firmware has switched its heaters off",
        })
    }
}

impl Session {
    /// Turns off the heaters, fans and valves and lifts the head, or runs the profile's commands. It does
    /// what it can on a broken link, but moves only on a sound one: a lost `G91` would turn a lift into
    /// a dive.
    pub fn safe_stop(&mut self) -> Stopped {
        self.monitor.stopping = true;
        self.monitor.announce_stop();
        self.log("safe stop");
        let mut commands = self.options.link.safe_stop.clone().unwrap_or_else(|| self.usual_stop());
        // Left paused, it could be resumed at its panel, and would then stay hot with no host.
        let parking = self.firmware().row().protocol.parking.filter(|_| self.is_at_park());
        commands.extend(parking.map(|parking| parking.cancel.into()));
        let stopped = if self.failure.is_none() && parking.is_none() && self.run_stop(&commands).is_ok() {
            Stopped::Safely
        } else {
            self.stop_unchecked(&commands)
        };
        self.monitor.flush(self.channel.now());
        stopped
    }

    /// Runs a command that the safe stop is about to follow, if the link allows it.
    pub fn before_safe_stop(&mut self, command: &str) {
        self.monitor.stopping = true;
        // The safe stop reports a link that has failed.
        let _ = self.deliver(command.as_bytes(), Needs::Receipt);
    }

    fn usual_stop(&self) -> Vec<String> {
        let mut commands = self.outputs.heaters_and_fans_off();
        for off in self.outputs.valves_off().into_iter().chain(self.options.tool_off.iter().cloned()) {
            commands.extend((!commands.contains(&off)).then_some(off));
        }
        let headroom = self.options.travel.zip(self.model.position().axis(2)).map(|(travel, z)| travel.max[2] - z);
        let lift = self.options.link.lift.min(headroom.unwrap_or(f64::INFINITY));
        if self.has_moved && lift >= 0.001 {
            commands.extend(self.model.modes().inches.then(|| "G21".into()));
            commands.extend(restore::lift(lift));
        }
        commands
    }

    fn run_stop(&mut self, commands: &[String]) -> Result<()> {
        // What went wrong before has been reported, and a printer without a bed must not end the stop.
        self.monitor.heard = Default::default();
        for command in commands {
            let Ok(text) = self.clean(command) else { continue };
            let (answer, effect) = self.deliver(&text, Needs::Receipt)?;
            if effect.action == Action::Mode {
                self.refuse_unknown(&answer.unknown)?;
            }
        }
        self.query("M400").map(drop)
    }

    fn stop_unchecked(&mut self, commands: &[String]) -> Stopped {
        let mut confirmed = true;
        for command in commands {
            if self.controls().is_emergency() {
                self.fail(Failure::Emergency);
            }
            if self.failure == Some(Failure::Emergency) {
                return Stopped::ByFirmware;
            }
            let Ok(text) = self.clean(command) else { continue };
            let effect = self.foresee(&text).0;
            if effect.action == Action::Other && !effect.stands_still || text.starts_with(b"M5") && text.len() == 2 {
                confirmed &= self.channel.blurt(&String::from_utf8_lossy(&text), &mut self.monitor);
            }
        }
        match (&self.failure, confirmed && self.channel.confirm_blurts(&mut self.monitor)) {
            (_, true) => Stopped::Unchecked,
            (Some(Failure::Rebooted), _) => Stopped::ByFirmware,
            (Some(Failure::Halted(message)), _) if !message.contains("fault") => Stopped::ByFirmware,
            _ => Stopped::Unconfirmed,
        }
    }

    /// Runs commands of our own or of the profile's, by the rules for a job's.
    pub fn run_all(&mut self, commands: &[String]) -> Result<()> {
        commands.iter().try_for_each(|command| self.job_command(&self.clean(command)?, None).map(drop))
    }
}
