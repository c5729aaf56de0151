//! The head: where the firmware thinks that it is, where it truly is, and what it has laid down.

use super::behaviour::{Arcs, ECoupling};
use super::words::Command;
use super::{Behaviour, Config};
use crate::gcode::{Arc, Move, Plane};
use crate::geometry::{Bounds, Point, Segment, Vector};

/// Arcs are recorded as chords within this many millimetres.
const CHORD_TOLERANCE: f64 = 0.005;

/// A straight piece of the head's true path.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Stroke {
    pub from: Point,
    pub to: Point,
    /// Millimetres of E.
    pub e: f64,
    /// The last level given to a spindle, pin or servo; 0 is off.
    pub switch: f64,
}

#[derive(Debug, Clone, Copy, Default)]
pub struct Totals {
    pub commands: u64,
    pub moves: u64,
    /// Those that ran while the firmware had the job paused.
    pub moves_at_park: u64,
    /// Net millimetres of E.
    pub extruded: f64,
    /// Where the moves ended.
    pub bounds: Bounds,
}

/// What a reboot forgets.
#[derive(Debug, Clone, Default)]
pub(super) struct State {
    /// In the machine's coordinates.
    pub position: Point,
    /// What `G92` added to those.
    pub offset: Vector,
    pub e: f64,
    pub feed: Option<f64>,
    pub relative: bool,
    pub relative_e: bool,
    pub inches: bool,
    pub plane: Plane,
    pub switch: f64,
    pub cold_extrusion: bool,
    pub levelling: bool,
}

/// The machine at one moment, for a firmware that takes planned moves back.
#[derive(Debug)]
pub(super) struct Snapshot {
    state: State,
    totals: Totals,
    head: Point,
    strokes: usize,
}

#[derive(Debug)]
pub struct Machine {
    behaviour: &'static Behaviour,
    pub(super) state: State,
    pub(super) totals: Totals,
    /// From the firmware's position to the motors' true one.
    slip: Vector,
    backlash: [f64; 3],
    head: Point,
    strokes: Option<Vec<Stroke>>,
}

impl Machine {
    pub(super) fn new(config: &Config) -> Self {
        Self {
            behaviour: Behaviour::of(config.firmware),
            state: State::default(),
            totals: Totals::default(),
            slip: Vector::zeros(),
            backlash: config.backlash,
            head: Point::origin(),
            strokes: config.records_motion.then(Vec::new),
        }
    }

    /// The position that `M114` reports.
    pub fn position(&self) -> Point {
        self.state.position + self.state.offset
    }

    /// Where the head truly is: with backlash, without `G92`.
    pub fn true_position(&self) -> Point {
        self.head
    }

    /// The true path so far, travel included, if the printer records motion. Homing is left out.
    pub fn strokes(&self) -> &[Stroke] {
        self.strokes.as_deref().unwrap_or_default()
    }

    pub fn is_levelling(&self) -> bool {
        self.state.levelling
    }

    pub fn totals(&self) -> &Totals {
        &self.totals
    }

    pub(super) fn snapshot(&self) -> Snapshot {
        Snapshot { state: self.state.clone(), totals: self.totals, head: self.head, strokes: self.strokes().len() }
    }

    pub(super) fn restore(&mut self, snapshot: &Snapshot) {
        self.state = snapshot.state.clone();
        self.totals = snapshot.totals;
        self.head = snapshot.head;
        self.strokes.iter_mut().for_each(|strokes| strokes.truncate(snapshot.strokes));
    }

    pub(super) fn forget(&mut self) {
        self.slip += self.state.position.coords;
        self.state = State::default();
    }

    fn length(&self, command: &Command<'_>, letter: u8) -> Option<f64> {
        command.get(letter).map(|value| if self.state.inches { value * 25.4 } else { value })
    }

    /// Runs a `G0` to `G3`. An arc without a centre is an error.
    pub(super) fn run_move(&mut self, kind: u32, command: &Command<'_>) -> Result<Option<Move>, ()> {
        let from = self.state.position;
        let state = &self.state;
        let to = Point::from([0, 1, 2].map(|axis| match self.length(command, b'X' + axis as u8) {
            Some(value) if state.relative => from[axis] + value,
            Some(value) => value - state.offset[axis],
            None => from[axis],
        }));
        let arc = if kind >= 2 { Some(self.arc(command, to - from, kind == 2).ok_or(())?) } else { None };
        // Marlin drops an arc that ends on the ray from its centre through its start.
        if arc.is_some_and(|arc| arc.sweep == 0.0) {
            return Ok(None);
        }
        let word = self.length(command, b'E');
        let relative_e =
            state.relative_e || (state.relative && self.behaviour.e_coupling == ECoupling::RelativeUnderG91);
        let e = word.map_or(0.0, |value| if relative_e { value } else { value - state.e });
        self.state.feed = self.length(command, b'F').filter(|&feed| feed > 0.0).or(self.state.feed);
        if self.behaviour.counts_relative_e || !relative_e {
            self.state.e += e;
        }
        if to == from && e == 0.0 && arc.is_none() {
            return Ok(None);
        }
        let path = Segment { from, to, arc };
        self.travel(&path, e);
        Ok(Some(Move::along(&path, e, self.state.feed.unwrap_or(self.behaviour.first_feed))))
    }

    fn arc(&self, command: &Command<'_>, step: Vector, clockwise: bool) -> Option<Arc> {
        let [u, v, _] = self.state.plane.axes();
        let chord = [step[u], step[v]];
        let span = chord[0].hypot(chord[1]);
        let centre = match self.length(command, b'R').filter(|_| self.behaviour.arcs != Arcs::Twentieths) {
            Some(radius) if radius == 0.0 || span == 0.0 => return None,
            Some(radius) => {
                let height = (radius.powi(2) / span.powi(2) - 0.25).max(0.0).sqrt();
                let left = if clockwise == (radius > 0.0) { -height } else { height };
                [0.5 * chord[0] - left * chord[1], 0.5 * chord[1] + left * chord[0]]
            }
            None => [u, v].map(|axis| self.length(command, b'I' + axis as u8).unwrap_or(0.0)),
        };
        (centre != [0.0, 0.0]).then(|| Arc::about(self.state.plane, centre, chord, clockwise))
    }

    fn chord_count(&self, path: &Segment) -> usize {
        let Some(arc) = path.arc else { return 1 };
        let count = match self.behaviour.arcs {
            Arcs::Fine => return path.chord_count(CHORD_TOLERANCE),
            Arcs::Twentieths => (path.length() / (arc.radius() * std::f64::consts::PI / 10.0).clamp(0.5, 1.0)).ceil(),
            Arcs::WholeMillimetres => path.length().floor(),
        };
        // Both count in 16 bits.
        usize::from((count as u16).max(1))
    }

    fn travel(&mut self, path: &Segment, e: f64) {
        self.state.position = path.to;
        self.totals.moves += 1;
        self.totals.extruded += e;
        self.totals.bounds.include(path.to);
        let count = self.chord_count(path);
        let e = e / count as f64;
        for index in 1..=count {
            let end = if index == count { path.to } else { path.at(index as f64 / count as f64) };
            let from = self.head;
            let motors = end + self.slip;
            for axis in 0..3 {
                let play = self.backlash[axis].abs() / 2.0;
                self.head[axis] = from[axis].clamp(motors[axis] - play, motors[axis] + play);
            }
            if let Some(strokes) = &mut self.strokes {
                strokes.push(Stroke { from, to: self.head, e, switch: self.state.switch });
            }
        }
    }

    pub(super) fn home(&mut self, command: &Command<'_>) {
        for axis in (0..3).filter(|&axis| command.has_any(&[b'X' + axis as u8]) || !command.has_any(b"XYZ")) {
            (self.state.position[axis], self.state.offset[axis], self.slip[axis]) = (0.0, 0.0, 0.0);
            self.head[axis] = 0.0;
        }
    }

    /// `G92`
    pub(super) fn rename_position(&mut self, command: &Command<'_>) {
        for axis in 0..3 {
            if let Some(value) = self.length(command, b'X' + axis as u8) {
                self.state.offset[axis] = value - self.state.position[axis];
            }
        }
        self.state.e = self.length(command, b'E').unwrap_or(self.state.e);
    }
}
