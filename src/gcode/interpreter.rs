//! The modal state, and what each command does to it.

use super::material::{Assumed, Extrusion, ModeWords, Syringes};
use super::moves::Words;
use super::step::letter_bits;
use super::{Action, Code, Firmware, Line, Modes, Plane, Position, Step, Untracked, limits, parse};
use crate::firmware::{Dialect, EMode, FurtherCommands};
use crate::{Error, Result};

/// Named commands that leave the head where it was, by the start of their names.
const STILL_COMMANDS: [&str; 9] = [
    "SET_",
    "EXCLUDE_OBJECT",
    "DEFINE_OBJECT",
    "START_CURRENT_OBJECT",
    "END_CURRENT_OBJECT",
    "TIMELAPSE_TAKE_FRAME",
    "RESPOND",
    "TEMPERATURE_WAIT",
    "TUNING_TOWER",
];

/// Named commands that start like those, but change what coordinates mean.
const FRAME_COMMANDS: [&str; 2] = ["SET_KINEMATIC_POSITION", "SET_DUAL_CARRIAGE"];

/// Follows a job line by line, as the firmware would.
#[derive(Debug, Clone)]
pub struct Interpreter {
    pub(super) firmware: Firmware,
    pub(super) modes: Modes,
    pub(super) position: Position,
    /// What `G92` added: position = written value + shift.
    pub(super) shift: [f64; 3],
    pub(super) e_register: f64,
    pub(super) feed: f64,
    /// The last of G0 to G3, which a line of bare words repeats.
    pub(super) motion_code: u16,
    pub(super) words: Words,
    tool: Option<i32>,
    /// The mode of E, where the slicer's flavour overrules the firmware's.
    flavor_e_mode: Option<EMode>,
    mode_words: ModeWords,
    pub(super) assumed: Assumed,
    pub(super) syringes: Syringes,
    /// What each syringe's absolute word is measured from, in millimetres.
    pub(super) plungers: [f64; 4],
    /// `G90.1`, which no firmware of a printer has.
    pub(super) has_absolute_centres: bool,
    /// A `G90` or `G91` stood where only some firmwares run it, as in `G28 G91 Z0`.
    distance_mode_is_unknown: bool,
    /// The indentation of the outermost open RRF block.
    block_indent: Option<usize>,
}

impl Interpreter {
    pub fn new(firmware: Firmware) -> Self {
        Self {
            firmware,
            modes: Modes::default(),
            position: Position::UNKNOWN,
            shift: [0.0; 3],
            e_register: 0.0,
            feed: firmware.row().dialect.first_feed,
            motion_code: 1,
            words: Words::default(),
            tool: None,
            flavor_e_mode: None,
            mode_words: ModeWords::default(),
            assumed: Assumed::default(),
            syringes: Syringes::default(),
            plungers: [0.0; 4],
            has_absolute_centres: false,
            distance_mode_is_unknown: false,
            block_indent: None,
        }
    }

    /// For a job whose slicer may have stated a `gcode_flavor`.
    pub(super) fn for_flavor(firmware: Firmware, flavor: Option<&str>) -> Self {
        let special = firmware.row().dialect.e_mode_by_flavor.iter().find(|(name, _)| Some(*name) == flavor);
        Self { flavor_e_mode: special.map(|&(_, mode)| mode), ..Self::new(firmware) }
    }

    pub(super) fn e_mode_rule(&self) -> EMode {
        self.flavor_e_mode.unwrap_or(self.dialect().e_mode)
    }

    /// Reads E in these modes where the commands leave its mode open.
    pub(super) fn assume(&mut self, assumed: Assumed) {
        self.assumed = assumed;
        self.apply_mode_words();
    }

    /// Starts in the middle of a job, after these commands.
    pub(super) fn join_after(&mut self, words: ModeWords) {
        self.mode_words = words;
        self.e_register = f64::NAN;
        self.plungers = [f64::NAN; 4];
        self.apply_mode_words();
    }

    /// Up to the next command that sets a mode.
    pub(super) fn take_e_as_relative(&mut self) {
        self.modes.relative_e = true;
    }

    fn apply_mode_words(&mut self) {
        self.modes.relative = self.mode_words.relative;
        self.modes.inches = self.mode_words.inches;
        self.modes.relative_e = self.assumed.mode(self.mode_words, self.e_mode_rule()) == Extrusion::Relative;
    }

    #[inline]
    fn dialect(&self) -> &'static Dialect {
        &self.firmware.row().dialect
    }

    pub fn firmware(&self) -> Firmware {
        self.firmware
    }

    pub fn modes(&self) -> Modes {
        self.modes
    }

    pub fn position(&self) -> Position {
        self.position
    }

    /// Supplies a position learnt elsewhere, such as from `M114`.
    pub fn set_position(&mut self, position: Position) {
        self.position = position;
    }

    /// What `G92` has added: a position is its written value plus this.
    pub fn shift(&self) -> [f64; 3] {
        self.shift
    }

    /// The value that an absolute E word is measured from, in millimetres.
    pub fn e_register(&self) -> f64 {
        self.e_register
    }

    /// Each syringe's letter, and the value that its absolute word is measured from, in millimetres.
    pub fn plungers(&self) -> impl Iterator<Item = (char, f64)> {
        self.syringes.each().map(|(index, letter)| (letter.into(), self.plungers[index]))
    }

    /// The feed in mm/min.
    pub fn feed(&self) -> f64 {
        self.feed
    }

    pub fn tool(&self) -> Option<i32> {
        self.tool
    }

    /// Runs every command of one line.
    pub fn run<'a>(
        &mut self,
        number: u64,
        mut raw: &'a [u8],
        mut visit: impl FnMut(Step<'a>) -> Result<()>,
    ) -> Result<()> {
        loop {
            let mut step = Step::blank();
            self.step(number, raw, &mut step)?;
            raw = &raw[step.line.raw.len()..];
            visit(step)?;
            if raw.is_empty() {
                return Ok(());
            }
        }
    }

    /// Runs the first command of a line. The step's line is shorter than `raw` if RRF finds more.
    ///
    /// A step is large, so it is filled in where it will stay.
    #[inline]
    pub(super) fn step<'a>(&mut self, number: u64, raw: &'a [u8], step: &mut Step<'a>) -> Result<()> {
        if raw.len() > limits::LINE_BYTES {
            let cause = format!("the line is longer than the limit of {} bytes; is this G-code?", limits::LINE_BYTES);
            return Err(Error::refused(cause).at_line(number));
        }
        let (code, arguments) = parse::command(raw);
        step.line = Line { number, raw, code };
        step.action = Action::None;
        step.in_job = true;
        if code != Code::None {
            self.command(&mut step.line, arguments, &mut step.action).map_err(|error| step.refusal(error.message()))?;
        }
        step.modes = self.modes;
        Ok(())
    }

    #[inline]
    fn command<'a>(&mut self, line: &mut Line<'a>, arguments: &'a [u8], action: &mut Action) -> Result<()> {
        let conditional = (self.block_indent.is_some() || line.code == Code::Meta) && self.track_blocks(line);
        let is_motion = matches!(line.code, Code::G(0..=3) | Code::Words);
        let rest = self.words.read(
            if line.code.takes_text() { &[] } else { arguments },
            self.dialect(),
            is_motion || line.code == Code::G(92),
        )?;
        let mut ignored: &[u8] = &[];
        if self.words.ended_by_command && line.code != Code::G(53) {
            match self.dialect().further_commands {
                FurtherCommands::Run => line.raw = &line.raw[..line.raw.len() - rest.len()],
                FurtherCommands::Ignored => ignored = rest,
            }
        }
        if is_motion {
            self.motion(line.code, action)?;
        } else {
            *action = self.other_command(line)?;
        }
        if conditional && matches!(action, Action::Move(_) | Action::SetPosition | Action::Mode) {
            *action = self.lose(Untracked::Conditional);
        } else if !ignored.is_empty() {
            self.weigh_ignored(line, ignored, action);
        } else if self.distance_mode_is_unknown && matches!(action, Action::Move(_)) {
            *action = self.lose(Untracked::SeveralCommands);
        }
        Ok(())
    }

    /// Corrects the action of a line whose further commands the firmware ignores, although its author meant them.
    #[cold]
    fn weigh_ignored(&mut self, line: &Line<'_>, ignored: &[u8], action: &mut Action) {
        let codes = || std::iter::once(line.code).chain(line.further_codes());
        if codes().all(|code| matches!(code, Code::G(28 | 90 | 91))) && codes().any(|code| code == Code::G(28)) {
            // A mill's way to home. Whichever commands run, the head ends at a place of the machine's own.
            let meant = codes().filter(|&code| code != Code::G(28)).last();
            self.distance_mode_is_unknown = meant.is_some_and(|code| (code == Code::G(91)) != self.modes.relative);
            self.position = Position::UNKNOWN;
            *action = Action::Home;
        } else if self.would_matter(ignored) {
            *action = self.lose(Untracked::SeveralCommands);
        } else if let Action::Move(motion) = action {
            let has_late_axis = Line::new(0, ignored).words().any(|(letter, _)| b"XYZEIJKR".contains(&letter));
            motion.letters |= letter_bits(b"M");
            if has_late_axis || self.distance_mode_is_unknown {
                *action = self.lose(Untracked::SeveralCommands);
            }
        }
    }

    /// Whether the line is inside an RRF block. Blocks go by indentation.
    fn track_blocks(&mut self, line: &Line<'_>) -> bool {
        let indent = line.raw.len() - line.raw.trim_ascii_start().len();
        self.block_indent = self.block_indent.filter(|&open| indent > open);
        let inside = self.block_indent.is_some();
        let name = parse::name(parse::skip_lead(line.raw));
        if !inside && matches!(name, b"if" | b"elif" | b"else" | b"while") {
            self.block_indent = Some(indent);
        }
        inside
    }

    /// Whether the commands that the firmware ignores on a line would have moved anything or changed a mode.
    fn would_matter(&self, ignored: &[u8]) -> bool {
        let runs_them = Firmware::first_where(|row| row.dialect.further_commands == FurtherCommands::Run);
        let mut trial = Self { firmware: runs_them.unwrap_or(self.firmware), block_indent: None, ..self.clone() };
        let mut moves = false;
        let outcome = trial.run(0, ignored, |step| {
            moves |= matches!(
                step.action,
                Action::Move(_) | Action::Untracked(_) | Action::SetPosition | Action::Home | Action::Feed(_)
            );
            Ok(())
        });
        outcome.is_err() || moves || trial.modes != self.modes
    }

    fn other_command(&mut self, line: &Line<'_>) -> Result<Action> {
        let words = &self.words;
        let action = match line.code {
            Code::G(4) => Action::Dwell(
                words.get(b'S').or(words.get(b'P').map(|ms| ms / 1000.0)).unwrap_or(0.0).clamp(0.0, limits::NUMBER),
            ),
            Code::G(10) if words.get(b'L').is_some_and(|kind| kind == 2.0 || kind == 20.0) => {
                Action::Untracked(Untracked::Unsupported)
            }
            Code::G(10)
                if words.any(letter_bits(b"LPRXYZ"))
                    || (self.dialect().g10_sets_temperatures && words.any(letter_bits(b"S"))) =>
            {
                Action::Other
            }
            Code::G(10) if words.get(b'S').is_some_and(|value| value > 1.0) => Action::Other,
            Code::G(10 | 22) => Action::Retract,
            Code::G(11 | 23) => Action::Recover,
            Code::G(17..=21 | 90 | 91) | Code::M(82 | 83) => self.set_mode(line.code),
            Code::Dotted { letter: b'G', major: major @ (90 | 91), minor: 1 } => {
                self.has_absolute_centres = major == 90;
                Action::Other
            }
            Code::G(28) => self.home(),
            Code::G(92) => self.rename_position()?,
            Code::G(53) if words.ended_by_command => Action::Untracked(Untracked::MachineMove),
            Code::G(5) if !words.any(u32::MAX) && !words.unreadable => Action::Other,
            Code::G(5 | 6 | 52 | 55..=59 | 68 | 93) | Code::Dotted { letter: b'G', major: 59 | 92, .. } => {
                Action::Untracked(Untracked::Unsupported)
            }
            Code::G(29 | 30 | 32..=35 | 76 | 80 | 380) | Code::M(48) | Code::Dotted { letter: b'G', major: 38, .. } => {
                Action::Probe
            }
            Code::G(31 | 40 | 49 | 53 | 54 | 60 | 64 | 69 | 94 | 392)
            | Code::Dotted { letter: b'G', major: 29 | 91, .. } => Action::Other,
            // Such as a drilling cycle, whose coordinates must not pass for a macro's parameters.
            Code::G(_) if words.get(b'X').or(words.get(b'Y')).is_some() => Action::Untracked(Untracked::Unsupported),
            Code::G(_) | Code::Dotted { letter: b'G', .. } | Code::M(125) => Action::Macro,
            Code::T(tool) => self.select_tool(tool),
            _ if calls_macro(line) => Action::Macro,
            _ => Action::Other,
        };
        if matches!(line.code, Code::G(380) | Code::Dotted { letter: b'G', major: 38, .. }) {
            // These probe along the named axes and nowhere else.
            for axis in (0..3).filter(|&axis| self.words.any(letter_bits(&[b'X' + axis as u8]))) {
                self.position.0[axis] = f64::NAN;
            }
        } else if matches!(action, Action::Probe | Action::Macro | Action::Untracked(_)) {
            self.position = Position::UNKNOWN;
        }
        self.modes.shifted = self.shift != [0.0; 3];
        if line.code == Code::G(5) {
            self.take_e_and_feed();
        }
        Ok(action)
    }

    fn set_mode(&mut self, code: Code) -> Action {
        match code {
            Code::G(17) => self.modes.plane = Plane::Xy,
            Code::G(18) => self.modes.plane = Plane::Zx,
            Code::G(19) => self.modes.plane = Plane::Yz,
            Code::G(90 | 91) => self.distance_mode_is_unknown = false,
            _ => {}
        }
        self.mode_words.see(code);
        self.apply_mode_words();
        Action::Mode
    }

    fn home(&mut self) -> Action {
        let named = [b'X', b'Y', b'Z'].map(|letter| self.words.any(letter_bits(&[letter])));
        for axis in (0..3).filter(|&axis| named[axis] || named == [false; 3]) {
            self.position.0[axis] = f64::NAN;
            self.shift[axis] = 0.0;
        }
        for (index, _) in self.syringes.each().filter(|&(_, letter)| self.words.any(letter_bits(&[letter]))) {
            self.plungers[index] = 0.0;
        }
        // Homing Z may first go to a safe XY, and the owner's macros may go anywhere.
        if named[2] || self.dialect().runs_owners_macros {
            self.position = Position::UNKNOWN;
        }
        Action::Home
    }

    fn rename_position(&mut self) -> Result<Action> {
        self.words.check_sizes()?;
        if self.words.unreadable {
            return Ok(Action::Untracked(Untracked::Expression));
        }
        let unit = self.modes.unit();
        for (axis, letter) in [b'X', b'Y', b'Z'].into_iter().enumerate() {
            let Some(value) = self.words.get(letter).map(|value| value * unit) else { continue };
            match self.position.axis(axis) {
                Some(here) => self.shift[axis] = here - value,
                None => (self.position.0[axis], self.shift[axis]) = (value, 0.0),
            }
        }
        if let Some(value) = self.words.get(b'E') {
            self.e_register = value * unit;
        }
        for (index, letter) in self.syringes.each() {
            self.plungers[index] = self.words.get(letter).map_or(self.plungers[index], |value| value * unit);
        }
        Ok(Action::SetPosition)
    }

    fn select_tool(&mut self, tool: i32) -> Action {
        // After the owner's macros only Z is restored. Other firmware comes back by itself.
        if self.dialect().runs_owners_macros && self.tool.is_some_and(|held| held != tool) {
            self.position = self.position.with(0, None).with(1, None);
        }
        self.tool = Some(tool);
        Action::Tool(tool)
    }
}

/// Whether a line runs a macro of the owner's, which may move the head or change a mode.
pub(super) fn calls_macro(line: &Line<'_>) -> bool {
    if line.code != Code::Named {
        return matches!(line.code, Code::M(32 | 98 | 810..=819));
    }
    let name = parse::name(parse::skip_lead(line.raw));
    let starts = |start: &&str| name.get(..start.len()).is_some_and(|head| head.eq_ignore_ascii_case(start.as_bytes()));
    !STILL_COMMANDS.iter().any(starts) || FRAME_COMMANDS.iter().any(starts)
}
