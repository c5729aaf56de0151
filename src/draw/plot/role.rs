//! What a line of a plotter file is for, as far as moving it elsewhere goes.

use crate::gcode::envelope::Directive;
use crate::gcode::marks::Mark;
use crate::gcode::switch::Output;
use crate::gcode::{Action, Code, Line, Move, Step};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Role {
    /// Lays ink or material.
    Draw,
    /// Takes the head somewhere else.
    Travel,
    /// Moves the pen up or down, or only E.
    Lift,
    /// Starts or stops a tool: a servo, spindle, pin or fan.
    Switch,
    /// Sets something that later strokes may rely on.
    Setting,
    /// Leaves nothing behind that the writer does not keep track of: a wait, a feed, a mode.
    Passing,
    /// A message for the display or the host.
    Message,
    Comment,
    /// No stroke may be moved across it: a pen change, a pause, homing, start and end code.
    Barrier,
}

impl Role {
    /// A comment that names a pen is only a barrier if it names another one, which takes more than one line to see.
    pub fn of(step: &Step<'_>) -> Self {
        let line = &step.line;
        match &step.action {
            _ if !step.in_job => Role::Barrier,
            Action::Move(motion) if motion.deposits => Role::Draw,
            Action::Move(motion) if motion.has_other_axes() => Role::Barrier,
            Action::Move(_) if is_travel(step) => Role::Travel,
            Action::Move(motion) if motion.is_plain() => Role::Lift,
            Action::Move(_) => Role::Switch,
            Action::None if Directive::parse(line.raw()).is_some() || Mark::of(line).is_some() => Role::Barrier,
            Action::None => Role::Comment,
            Action::Feed(_) | Action::Dwell(_) | Action::Mode | Action::Retract | Action::Recover => Role::Passing,
            Action::SetPosition if line.words().all(|(letter, _)| letter == b'E') => Role::Passing,
            Action::Other if Output::of(line).is_some() => Role::Switch,
            Action::Other => match line.code() {
                Code::M(400) => Role::Passing,
                Code::M(73 | 117 | 118) => Role::Message,
                Code::M(0..=2 | 6 | 17 | 18 | 25 | 30 | 84 | 206 | 226 | 290 | 291 | 428 | 486 | 600 | 601) => {
                    Role::Barrier
                }
                Code::M(_) | Code::Named => Role::Setting,
                _ => Role::Barrier,
            },
            _ => Role::Barrier,
        }
    }
}

/// How far the move rises, if it is mostly vertical, as a pen's is even on a tilted plate.
pub fn rise(motion: &Move) -> Option<f64> {
    let by = motion.delta.point_or(0.0);
    (by.z.abs() > by.xy().coords.norm() && motion.arc.is_none()).then_some(by.z)
}

/// Whether the step sends the head to a place without drawing, even if it is there already.
pub fn is_travel(step: &Step<'_>) -> bool {
    step.as_move().is_some_and(|motion| {
        let names_a_place = motion.moves_xy() || ((motion.has(b'X') || motion.has(b'Y')) && motion.e == 0.0);
        let from_nowhere = motion.delta.axis(0).is_none() || motion.delta.axis(1).is_none();
        !motion.deposits && names_a_place && (from_nowhere || rise(motion).is_none())
    })
}

/// The text of a comment line such as `; layer 2`, `(Pen 3)` or `; color: red`, by which plotter files name a pen.
pub fn pen_named<'a>(line: &Line<'a>) -> Option<&'a [u8]> {
    let text = match line.raw().trim_ascii() {
        [b';', text @ ..] | [b'(', text @ .., b')'] => text.trim_ascii(),
        _ => return None,
    };
    let has = |wanted: &[&str]| {
        let mut words = text.split(|byte| !byte.is_ascii_alphabetic());
        words.any(|word| wanted.iter().any(|wanted| word.eq_ignore_ascii_case(wanted.as_bytes())))
    };
    let names_one = has(&["layer", "color", "colour", "pen", "tool", "ink", "toolchange"]);
    let is_about_a_stroke = has(&["up", "down", "on", "off", "lift", "raise", "lower", "plot", "end"]);
    (names_one && (!is_about_a_stroke || has(&["change", "swap"]))).then_some(text)
}

/// Watches the lines between two travels for a dot: the tool goes on and off, and the head stays.
#[derive(Debug, Clone, Copy, Default)]
pub struct Dab {
    lowered: bool,
    touched: bool,
    switches: u32,
    extruded: f64,
}

impl Dab {
    pub fn see(&mut self, step: &Step<'_>) {
        self.switches += u32::from(Output::of(&step.line).is_some());
        let Some(motion) = step.as_move() else { return };
        self.extruded += motion.e;
        if let Some(rise) = rise(motion) {
            self.touched |= self.lowered && rise > 0.0;
            self.lowered |= rise < 0.0;
        }
    }

    pub fn made_a_dot(&self) -> bool {
        self.touched || self.switches >= 2 || self.extruded > 1e-4
    }
}
