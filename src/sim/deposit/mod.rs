//! A delayed extruder, valve and pen on the virtual printer, and where they leave their beads.
//!
//! [`Run::of`] plays a job on the [`Printer`](crate::sim::printer::Printer) and keeps when everything
//! happened. A [`Device`] then starts `on` seconds after it is told to, and stops `off` seconds after.

mod run;

pub use run::{Delivery, Run};

use crate::geometry::Point;

/// A pen this near the paper, in millimetres, touches it.
const TOUCH: f64 = 0.001;

/// Less E than this, in millimetres, is rounding.
const NO_E: f64 = 1e-7;

/// What tells a device to start and stop.
#[derive(Debug, Clone)]
pub enum Drive {
    /// E going beyond the furthest that it has been.
    Extruder,
    /// Two commands, for a valve or a servo pen.
    Codes { on: String, off: String },
    /// Inline power above zero.
    Power,
    /// Z reaching the paper at this height.
    ZPen { paper: f64 },
}

#[derive(Debug, Clone)]
pub struct Device {
    pub drive: Drive,
    /// Seconds.
    pub on: f64,
    pub off: f64,
}

/// Where the head was when the flow began and when it ended.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Bead {
    pub start: Point,
    pub end: Point,
}

impl Device {
    /// The beads that it lays. A pulse that is shorter than the difference of its latencies has no effect.
    pub fn lay(&self, run: &Run) -> Vec<Bead> {
        let delayed = self.commanded(run).into_iter().map(|[from, to]| [from + self.on, to + self.off]);
        let bead = |[from, to]: [f64; 2]| Bead { start: run.position_at(from), end: run.position_at(to) };
        joined(delayed.filter(|[from, to]| from <= to)).into_iter().map(bead).collect()
    }

    /// The spans of time in which it is told to be on.
    fn commanded(&self, run: &Run) -> Vec<[f64; 2]> {
        match &self.drive {
            Drive::Extruder => extruding(run),
            Drive::ZPen { paper } => lowered(run, *paper),
            Drive::Power => spans(run, run.powers.iter().map(|&(time, level)| (time, level > 0.0))),
            Drive::Codes { on, off } => {
                let own = run.commands.iter().filter(|(_, text)| text == on || text == off);
                spans(run, own.map(|(time, text)| (*time, text == on)))
            }
        }
    }
}

/// The distances in XY between the starts, and between the ends, of each pair; `None` if the counts differ.
pub fn errors(wanted: &[Bead], laid: &[Bead]) -> Option<Vec<[f64; 2]>> {
    let apart = |(a, b): (&Bead, &Bead)| [(a.start - b.start).xy().norm(), (a.end - b.end).xy().norm()];
    (wanted.len() == laid.len()).then(|| wanted.iter().zip(laid).map(apart).collect())
}

fn joined(spans: impl Iterator<Item = [f64; 2]>) -> Vec<[f64; 2]> {
    let mut merged: Vec<[f64; 2]> = Vec::new();
    for span in spans {
        match merged.last_mut() {
            Some(last) if span[0] <= last[1] + 1e-9 => last[1] = last[1].max(span[1]),
            _ => merged.push(span),
        }
    }
    merged
}

fn spans(run: &Run, switches: impl Iterator<Item = (f64, bool)>) -> Vec<[f64; 2]> {
    let mut found = Vec::new();
    let mut since = None;
    for (time, on) in switches.chain([(run.seconds, false)]) {
        if on {
            since.get_or_insert(time);
        } else {
            found.extend(since.take().map(|start| [start, time]));
        }
    }
    joined(found.into_iter())
}

fn extruding(run: &Run) -> Vec<[f64; 2]> {
    let mut retracted = 0.0;
    joined(run.blocks.iter().filter_map(|block| {
        let before = retracted;
        retracted = (before - block.e).max(0.0);
        // Ending a retraction in place can overshoot by a step.
        let only_recovers = before > NO_E && block.from == block.to && block.e < 1.05 * before;
        let flows = block.e > before + NO_E && !only_recovers;
        let idle = if before < 0.05 * block.e { 0.0 } else { before / block.e };
        flows.then(|| [block.start + block.time_at(block.length * idle), block.start + block.duration])
    }))
}

fn lowered(run: &Run, paper: f64) -> Vec<[f64; 2]> {
    let touches = |point: Point| point.z <= paper + TOUCH;
    let crossings = run.blocks.iter().filter(|block| touches(block.from) != touches(block.to)).map(|block| {
        let share = (block.from.z - paper) / (block.from.z - block.to.z);
        (block.start + block.time_at(block.length * share), touches(block.to))
    });
    spans(run, crossings)
}
