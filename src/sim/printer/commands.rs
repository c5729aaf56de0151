//! What each command does.

use super::behaviour::{Behaviour, ECoupling, Intake, Style, Unknown};
use super::words::Command;
use super::{Playing, Power, Printer, file_key};
use crate::gcode::Plane;

const HOMING_SECONDS: f64 = 7.0;

/// Marlin does not extrude below this many degrees.
const COLD: f64 = 170.0;

const LOCKED: &str = "echo:Printer locked! (Unlock with M511 or LCD)";

/// What must be so before a command starts.
pub(super) enum Need {
    Nothing,
    /// A free slot in the planner.
    Room,
    Standstill,
}

pub(super) enum Outcome {
    /// It has finished, with this reply.
    Done(String),
    Takes {
        seconds: f64,
        heats: bool,
        reply: String,
    },
    /// The firmware has halted or restarted, or has sent its `ok` already.
    Stopped,
}

pub(super) fn need(command: &Command<'_>, behaviour: &Behaviour) -> Need {
    match command.code {
        Some(('G', 0..=3)) => Need::Room,
        Some(('G', 4 | 28) | ('M', 18 | 84 | 400)) => Need::Standstill,
        Some(('M', 601)) if behaviour.parks => Need::Standstill,
        Some(('M', 3..=5)) if behaviour.stops_for_spindle => Need::Standstill,
        Some(('G', 92)) if behaviour.stops_for_g92 && command.has_any(b"XYZ") => Need::Standstill,
        _ => Need::Nothing,
    }
}

impl Printer {
    pub(super) fn execute(&mut self, command: &Command<'_>) -> Outcome {
        let first_word = command.text.split(' ').next().unwrap_or_default();
        if self.power == Power::Halted && !matches!(command.code, Some(('M', 0 | 105 | 112 | 115 | 409 | 999))) {
            return Outcome::Done(format!("Error: {first_word}: Machine is halted"));
        }
        if let Intake::Dropping { longest_command } = self.behaviour().intake
            && command.text.len() > longest_command
        {
            return Outcome::Done("Error: GCode command too long".into());
        }
        if self.config.locked {
            self.config.locked = command.code != Some(('M', 511));
            return Outcome::Done(if self.config.locked { LOCKED.into() } else { String::new() });
        }
        if self.behaviour().parks {
            self.keep_for_rewind(command);
        }
        let outcome = match command.code {
            Some(('M', 601)) if self.behaviour().parks && !command.has_any(b"S") && !self.pause.is_parked() => {
                self.note(command.text);
                self.finish_command("");
                self.park(self.config.pause_seconds);
                return Outcome::Stopped;
            }
            Some(('G', number)) => self.g_code(number, command),
            Some(('M', 112)) => {
                self.emergency_stop();
                return Outcome::Stopped;
            }
            Some(('M', number)) => self.m_code(number, command),
            Some(_) => Some(Outcome::Done(String::new())),
            None => self.behaviour().meta_commands.contains(&first_word).then(done),
        };
        if let Some(outcome) = outcome {
            self.machine.totals.commands += 1;
            self.note(command.text);
            return outcome;
        }
        self.pause.mark_last_unknown();
        let unknown = self.behaviour().wording.unknown;
        Outcome::Done(match (self.style(), command.code) {
            (_, Some(_)) if unknown == Unknown::Acknowledged => String::new(),
            (_, Some((letter, _))) if unknown == Unknown::ReportedByLetter => {
                format!("Unknown {letter} code: {}", command.text)
            }
            (Style::Echo, _) => format!("echo:Unknown command: \"{}\"", command.text),
            (Style::Duet, Some(_)) => format!("Warning: {first_word}: Command is not supported"),
            (Style::Duet, None) => format!("Error: Bad command: {}", command.text),
        })
    }

    fn keep_for_rewind(&mut self, command: &Command<'_>) {
        let is_numbered = self.queue.front().is_some_and(|queued| queued.number.is_some());
        match need(command, self.behaviour()) {
            Need::Standstill => self.pause.empty_planner(),
            Need::Room if self.pause.is_parked() => self.machine.totals.moves_at_park += 1,
            _ if self.pause.is_parked() => {}
            need => {
                let is_counted = is_numbered && command.code != Some(('M', 105));
                self.pause.plan(matches!(need, Need::Room), is_counted, self.machine.snapshot());
            }
        }
    }

    /// `None` if the command is unknown.
    fn g_code(&mut self, number: u32, command: &Command<'_>) -> Option<Outcome> {
        let behaviour = self.behaviour();
        let own = behaviour.own_g_codes.contains(&number);
        let extras = self.has_extras();
        let state = &mut self.machine.state;
        match number {
            2 | 3 if self.config.no_arcs => return None,
            0..=3 => return Some(self.run_move(number, command)),
            4 => {
                let seconds = command.get(b'S').or(command.get(b'P').map(|ms| ms / 1000.0)).unwrap_or(0.0);
                return Some(Outcome::Takes { seconds: seconds.max(0.0), heats: false, reply: String::new() });
            }
            10 if own && command.has_any(b"P") => self.set_nozzle(command),
            17..=19 if own => state.plane = [Plane::Xy, Plane::Zx, Plane::Yz][number as usize - 17],
            20 if own => state.inches = true,
            21 => state.inches = false,
            28 => {
                state.levelling &= !behaviour.homing_ends_levelling;
                self.machine.home(command);
                let reply = if behaviour.reports_position_after_g28_and_g92 {
                    self.position_report(self.machine.state.position)
                } else {
                    String::new()
                };
                return Some(Outcome::Takes { seconds: HOMING_SECONDS, heats: false, reply });
            }
            29 | 80 if extras || own => state.levelling = true,
            17 | 32 if extras => {}
            90 | 91 => {
                state.relative = number == 91;
                if behaviour.e_coupling == ECoupling::SetItsMode {
                    state.relative_e = state.relative;
                }
            }
            92 => {
                self.machine.rename_position(command);
                if behaviour.reports_position_after_g28_and_g92 {
                    let steppers = self.pace.under_way(self.now).unwrap_or(self.machine.state.position);
                    return Some(Outcome::Done(self.position_report(steppers)));
                }
            }
            _ if own => {}
            _ => return None,
        }
        Some(done())
    }

    fn run_move(&mut self, kind: u32, command: &Command<'_>) -> Outcome {
        let motion = match self.machine.run_move(kind, command) {
            Ok(Some(motion)) => motion,
            Ok(None) => return done(),
            Err(()) => return Outcome::Done(self.behaviour().wording.arc_without_centre.into()),
        };
        self.pace.push(&motion, self.now);
        let allowed = self.machine.state.cold_extrusion || self.has_extras();
        let prevented = motion.e != 0.0 && !allowed && self.heaters.nozzle.temperature(self.now) < COLD;
        Outcome::Done(if prevented { "echo: cold extrusion prevented".into() } else { String::new() })
    }

    fn m_code(&mut self, number: u32, command: &Command<'_>) -> Option<Outcome> {
        if self.behaviour().lacks_m_codes.contains(&number) {
            return None;
        }
        let runs_files = self.behaviour().serves_http;
        let own = self.behaviour().own_m_codes.contains(&number);
        let extras = self.has_extras();
        let state = &mut self.machine.state;
        match number {
            105 | 114 | 115 if self.config.terse => {}
            105 | 114 | 115 | 118 | 503 => return Some(Outcome::Done(self.report(number, command))),
            409 if own => return Some(Outcome::Done(self.object_model(&command.string()))),
            104 | 109 | 140 | 190 => return Some(self.heat(number, command)),
            116 if own => return Some(self.heat(number, command)),
            568 if own => self.set_nozzle(command),
            0 | 1 | 226 | 600 | 601 if runs_files && self.playing.is_none() => {
                return Some(Outcome::Done(format!("Error: M{number}: use this only within a file being printed")));
            }
            79 if own && !self.config.old_panel => self.pause.hear_presence(self.now),
            79 => return None,
            602 if own => self.leave_park(),
            603 if own => self.cancel_job(),
            0 | 24 | 25 | 32 if own && runs_files => return Some(self.control_file(number, command)),
            555 if own => self.config.native &= command.get(b'P') != Some(2.0),
            999 if own => {
                self.reboot();
                return Some(Outcome::Stopped);
            }
            420 if extras => state.levelling = command.get(b'S').map_or(state.levelling, |on| on > 0.0),
            3 | 4 | 42 | 280 if extras || own => state.switch = command.get(b'S').unwrap_or(255.0),
            5 if extras => state.switch = 0.0,
            82 | 83 => state.relative_e = number == 83,
            110 => self.last_number = command.get(b'N').map_or(self.last_number, |number| number as i64),
            155 if own => {
                self.report_period = command.get(b'S').filter(|&period| period >= 1.0);
                self.next_report = self.now + self.report_period.unwrap_or(f64::INFINITY);
            }
            302 => state.cold_extrusion = command.get(b'P') == Some(1.0) || command.get(b'S') == Some(0.0),
            410 if own => self.pace.drop_moves(),
            92 | 201 | 203..=205 | 220 => self.pace.see(command.text),
            207 | 566 | 572 if own => self.pace.see(command.text),
            17 | 18 | 75..=77 | 84 | 106..=108 | 111 | 113 | 117 | 200 | 206 | 211 | 221 | 301 | 400 | 999 => {}
            0..=2 | 7..=9 | 73 | 141 | 191 | 300 | 420 | 486 | 500 | 501 | 572 | 862 | 900 | 907 if extras => {}
            _ if own => {}
            _ => return None,
        }
        Some(done())
    }

    fn set_nozzle(&mut self, command: &Command<'_>) {
        if let Some(target) = command.get(b'S') {
            self.heaters.nozzle.set(target, self.now);
        }
    }

    fn heat(&mut self, number: u32, command: &Command<'_>) -> Outcome {
        let is_bed = matches!(number, 140 | 190);
        self.heaters.has_bed |= is_bed;
        let heater = if is_bed { &mut self.heaters.bed } else { &mut self.heaters.nozzle };
        if let Some(target) = command.get(b'S').or(command.get(b'R')).filter(|_| number != 116) {
            heater.set(target, self.now);
        }
        match number {
            104 | 140 => done(),
            _ => Outcome::Takes { seconds: heater.seconds_left(self.now), heats: true, reply: String::new() },
        }
    }

    fn control_file(&mut self, number: u32, command: &Command<'_>) -> Outcome {
        match (number, &mut self.playing) {
            (32, Some(_)) => return Outcome::Done("Error: M32: a file is already being printed".into()),
            (32, None) => {
                let name = file_key(&command.string());
                if !self.files.contains_key(&name) {
                    return Outcome::Done(format!("Error: M32: file \"{name}\" not found"));
                }
                self.playing = Some(Playing { name, line_start: 0, offset: 0, paused: false });
            }
            (0, playing) => *playing = None,
            (_, Some(playing)) => playing.paused = number == 25,
            (_, None) => {}
        }
        done()
    }
}

fn done() -> Outcome {
    Outcome::Done(String::new())
}
