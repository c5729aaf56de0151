//! From a job's steps to the commands for the wire.

use super::chords;
use crate::Result;
use crate::firmware::{ARC_TOLERANCE_MM, LineLimit, Probe};
use crate::gcode::{Action, Code, Firmware, Interpreter, Move, Step, Untracked, number};
use crate::link::protocol::frame;
use crate::store::profile::machine::Travel;

/// Meta commands that need RRF to read ahead or go back in a file.
const BLOCK_COMMANDS: [&[u8]; 6] = [b"if", b"elif", b"else", b"while", b"break", b"continue"];

/// Commands whose text is only shown, and so may be cut short.
const LABELS: [u16; 5] = [0, 1, 117, 118, 486];

/// What the printer can take.
#[derive(Debug, Clone, Copy)]
pub struct Rules {
    pub firmware: Firmware,
    pub arcs: bool,
    pub travel: Option<Travel>,
    /// The job is run as a file, and not sent line by line.
    pub as_file: bool,
}

impl Rules {
    /// Whether the firmware will switch an output ahead of the moves, where from a file it would not.
    pub(super) fn switches_early(&self) -> bool {
        self.firmware.row().outputs.need_a_file() && !self.as_file
    }
}

/// Whether a step is a pause that the firmware would skip, so that the host must make it.
pub(super) fn is_left_to_host(step: &Step<'_>, rules: &Rules) -> bool {
    let pauses = rules.firmware.row().protocol.pauses_left_to_host;
    !rules.as_file && matches!(step.line.code(), Code::M(code) if pauses.contains(&code))
}

/// Cuts a label to `room` bytes, at a whole character and with any quote closed.
fn shorten(text: &mut Vec<u8>, room: usize) {
    let is_quoted = text.ends_with(b"\"");
    let is_continuation = |byte: u8| byte & 0xC0 == 0x80;
    let end = (0..=room - usize::from(is_quoted)).rfind(|&end| !is_continuation(text[end])).unwrap_or(0);
    text.truncate(end);
    text.truncate(text.trim_ascii_end().len());
    if is_quoted && memchr::memchr_iter(b'"', text).count() % 2 == 1 {
        text.push(b'"');
    }
}

#[derive(Debug)]
pub struct Translator {
    pub(super) rules: Rules,
    /// The last of G0 to G3, which a line of bare words repeats.
    motion_code: u16,
    text: Vec<u8>,
    /// The commands given out so far.
    pub commands: u64,
    /// The first line with a move that cannot be followed, and why.
    pub untracked: Option<(u64, Untracked)>,
}

impl Translator {
    pub fn new(rules: Rules) -> Self {
        Self { rules, motion_code: 1, text: Vec::new(), commands: 0, untracked: None }
    }

    /// Follows a step that is not to be sent.
    pub fn skip(&mut self, step: &Step<'_>) {
        if let Code::G(kind @ 0..=3) = step.line.code() {
            self.motion_code = kind;
        }
    }

    /// Gives `send` each command for a step, and says whether it is the step's last. `state` is the one after the step.
    pub fn translate(
        &mut self,
        step: &Step<'_>,
        state: &Interpreter,
        send: &mut dyn FnMut(&[u8], bool) -> Result<()>,
    ) -> Result<()> {
        self.skip(step);
        let code = step.line.code();
        // The line numbers are ours, and a firmware without arcs has no planes for them.
        if matches!(code, Code::None | Code::M(110)) || (!self.rules.arcs && matches!(code, Code::G(17..=19))) {
            return Ok(());
        }
        if code == Code::M(105) && self.rules.firmware.row().protocol.probe == Probe::Position {
            return Ok(());
        }
        self.check(step)?;
        let mut text = std::mem::take(&mut self.text);
        let firmware = self.rules.firmware;
        text.clear();
        match step.as_move().filter(|motion| motion.arc.is_some() && self.needs_chords(step, motion)) {
            Some(motion) if motion.has_other_axes() => {
                return Err(
                    step.refusal("the firmware has no arcs, and one with a further axis cannot be cut into chords")
                );
            }
            Some(motion) => chords::spell(step, motion, state, &mut |chord, last| self.emit(step, chord, last, send))?,
            None => {
                if code == Code::Words {
                    let only_feeds = step.as_move().is_none_or(|motion| motion.arc.is_none());
                    let is_tracked = !matches!(step.action, Action::Untracked(_));
                    let kind = if self.motion_code >= 2 && only_feeds && is_tracked { 1 } else { self.motion_code };
                    text.extend_from_slice(&[b'G', b'0' + kind as u8, b' ']);
                }
                step.line.push_command(firmware, &mut text);
                frame::defuse(&mut text, firmware);
                if matches!(code, Code::M(number) if LABELS.contains(&number)) && text.len() > self.room() {
                    shorten(&mut text, self.room());
                }
                self.emit(step, &text, true, send)?;
            }
        }
        self.text = text;
        Ok(())
    }

    /// Whether the firmware would skip an arc, or cut it too coarsely.
    fn needs_chords(&self, step: &Step<'_>, arc: &Move) -> bool {
        let planning = &self.rules.firmware.row().planning;
        let is_unread = !planning.reads_arc_radius && step.line.word(b'R').is_some();
        let can_be_cut = !arc.has_other_axes() && (arc.from.known().is_some() || step.modes.relative);
        let is_coarse = can_be_cut && arc.sag_as_run(self.rules.firmware) > ARC_TOLERANCE_MM;
        !self.rules.arcs || (!self.rules.as_file && (is_unread || is_coarse))
    }

    /// The longest that the next command may be. Probes and temperature queries take line numbers too.
    fn room(&self) -> usize {
        frame::room(self.rules.firmware, 2 * self.commands + 1002)
    }

    fn emit(
        &mut self,
        step: &Step<'_>,
        command: &[u8],
        last: bool,
        send: &mut dyn FnMut(&[u8], bool) -> Result<()>,
    ) -> Result<()> {
        let room = self.room();
        self.commands += 1;
        if command.len() > room {
            let limit = match self.rules.firmware.row().protocol.line_limit {
                LineLimit::Framed(most) => format!("{most} with its number and checksum"),
                LineLimit::CommandAlone(most) => most.to_string(),
            };
            let length = command.len();
            return Err(step.refusal(format_args!(
                "the line is too long for the firmware: {length} characters, and the limit is {limit}; shorten it to {room}"
            )));
        }
        send(command, last)
    }

    fn check(&mut self, step: &Step<'_>) -> Result<()> {
        if step.line.code() == Code::Meta && !self.rules.as_file {
            let name = step.line.raw().trim_ascii_start().split(|byte| !byte.is_ascii_lowercase()).next();
            if BLOCK_COMMANDS.contains(&name.unwrap_or_default()) {
                return Err(
                    step.refusal("this RRF meta command only works from a file; use --upload with an http:// port")
                );
            }
        }
        match step.action {
            Action::Move(motion) => self.check_travel(step, &motion),
            Action::Untracked(why @ Untracked::SeveralCommands) => Err(step.refusal(why)),
            Action::Untracked(why) if !self.rules.arcs && self.is_arc(step) => {
                Err(step
                    .refusal(format_args!("the firmware has no arcs, and this one cannot be cut into chords: {why}")))
            }
            Action::Untracked(why) => {
                self.untracked.get_or_insert((step.line.number(), why));
                Ok(())
            }
            _ => Ok(()),
        }
    }

    fn is_arc(&self, step: &Step<'_>) -> bool {
        matches!(step.line.code(), Code::G(2 | 3) | Code::Words) && self.motion_code >= 2
    }

    fn check_travel(&self, step: &Step<'_>, motion: &Move) -> Result<()> {
        let Some(travel) = &self.rules.travel else { return Ok(()) };
        let breach = |limits: &Travel, point| Some((point, limits.overshoot(point)?));
        let by_bulge = || {
            // NaN, for an axis that is not known, is never outside.
            let (bulge, start) = (motion.arc.map(|_| motion.shape().bounds())?, motion.from.point_or(f64::NAN));
            [bulge.min, bulge.max].into_iter().find_map(|corner| breach(&travel.for_bulges(), start + corner.coords))
        };
        let Some((point, (axis, _))) = breach(travel, motion.to.point_or(f64::NAN)).or_else(by_bulge) else {
            return Ok(());
        };
        let [value, min, max] = [point[axis], travel.min[axis], travel.max[axis]].map(|value| number::text(value, 3));
        let letter = char::from(b'X' + axis as u8);
        Err(step.refusal(format_args!(
            "{letter} reaches {value}, beyond the profile's travel limits of {min} to {max}; move the job, or mend `travel`"
        )))
    }
}
