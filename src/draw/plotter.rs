//! Writes strokes as G-code, starting and stopping the tool as the profile says.

use super::stroke::Stroke;
use crate::Result;
use crate::firmware::OutputTiming;
use crate::gcode::switch::Output;
use crate::gcode::{Firmware, Line, Move, Position, Writer};
use crate::geometry::Point;
use crate::store::profile::tool::{Tool, ToolKind};

/// Writes a whole job of these strokes.
pub fn plot<'a>(strokes: impl IntoIterator<Item = &'a Stroke>, tool: &Tool, out: &mut Writer<'_>) -> Result<()> {
    let mut plotter = Plotter::begin(tool, out)?;
    strokes.into_iter().try_for_each(|stroke| plotter.draw(stroke, out))?;
    plotter.end(out)
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Action {
    Start,
    Stop,
}

/// Draws strokes on a level surface; the tool adds its own height. Between strokes the tool is off and up.
#[derive(Debug)]
pub struct Plotter<'t> {
    tool: &'t Tool,
    /// Drawing speed in mm/s. It may be changed between strokes.
    pub speed: f64,
    surface: f64,
    retracted: f64,
}

impl<'t> Plotter<'t> {
    /// Writes the start code and the modes, and lifts the tool.
    pub fn begin(tool: &'t Tool, out: &mut Writer<'_>) -> Result<Self> {
        Self::begin_on(0.0, tool, out)
    }

    /// The same, for a surface at this Z.
    pub fn begin_on(surface: f64, tool: &'t Tool, out: &mut Writer<'_>) -> Result<Self> {
        let plotter = Self { tool, speed: tool.drawing_speed(), surface, retracted: 0.0 };
        tool.start.iter().try_for_each(|line| out.command(line))?;
        if !tool.start.is_empty() {
            out.own_comment(";gplumb:on")?;
        }
        out.command("G21")?;
        out.command("G90")?;
        if matches!(tool.kind, ToolKind::Extruder(_)) {
            out.command("M83")?;
        }
        plotter.switch(Action::Stop, out)?;
        plotter.lift(out)?;
        Ok(plotter)
    }

    /// Travels to the stroke, starts the tool, draws, stops and lifts.
    pub fn draw(&mut self, stroke: &Stroke, out: &mut Writer<'_>) -> Result<()> {
        let start = stroke.start();
        let z = self.heights().map(|(down, _)| down);
        let place = |point: Point| Position::from(point).with(2, z);
        let travel = rapid(place(start).with(2, None), self.tool.travel_speed);
        out.write_move(&travel)?;
        if z.is_some() {
            out.write_move(&Move::to(place(start), self.tool.z_speed * 60.0))?;
        }
        self.switch(Action::Start, out)?;
        // A macro leaves the position unknown, and an arc needs its start.
        if out.position().axis(0).is_none() {
            out.write_move(&travel)?;
        }
        self.retract_to(0.0, out)?;
        let (e_per_mm, retract) = match &self.tool.kind {
            ToolKind::Extruder(extruder) => (extruder.e_per_mm(), extruder.retract),
            _ => (0.0, 0.0),
        };
        for segment in stroke.segments() {
            let mut motion = Move::along(segment, e_per_mm * segment.length(), self.speed * 60.0);
            motion.from = place(segment.from);
            motion.to = place(segment.to);
            motion.delta = motion.delta.with(2, Some(0.0));
            out.write_move(&motion)?;
        }
        self.retract_to(retract, out)?;
        self.switch(Action::Stop, out)?;
        self.lift(out)
    }

    /// Writes the end code. The stream still has to be finished.
    pub fn end(self, out: &mut Writer<'_>) -> Result<()> {
        if !self.tool.end.is_empty() {
            out.own_comment(";gplumb:off")?;
        }
        self.tool.end.iter().try_for_each(|line| out.command(line))
    }

    /// The Z of drawing and of travel, for a tool that uses Z.
    fn heights(&self) -> Option<(f64, f64)> {
        let (down, up) = match &self.tool.kind {
            ToolKind::ZPen(pen) => (pen.down, pen.up),
            ToolKind::Servo(_) => return None,
            ToolKind::Valve(valve) => (valve.height, valve.height + valve.lift),
            ToolKind::Extruder(extruder) => (extruder.height, extruder.height + extruder.lift),
        };
        Some((self.surface + down, self.surface + up))
    }

    fn lift(&self, out: &mut Writer<'_>) -> Result<()> {
        let Some((_, up)) = self.heights() else { return Ok(()) };
        out.write_move(&rapid(Position::new([None, None, Some(up)]), self.tool.z_speed))
    }

    fn switch(&self, action: Action, out: &mut Writer<'_>) -> Result<()> {
        let Some((start, stop)) = self.tool.codes() else { return Ok(()) };
        let code = if action == Action::Start { start } else { stop };
        if runs_ahead_of_motion(code, out.state().firmware()) {
            out.command("M400")?;
        }
        out.command(code)?;
        match &self.tool.kind {
            ToolKind::Servo(servo) => {
                let wait = if action == Action::Start { servo.down_ms } else { servo.up_ms };
                if wait > 0.0 { out.dwell(wait / 1000.0) } else { Ok(()) }
            }
            _ => Ok(()),
        }
    }

    fn retract_to(&mut self, depth: f64, out: &mut Writer<'_>) -> Result<()> {
        let ToolKind::Extruder(extruder) = &self.tool.kind else { return Ok(()) };
        let mut motion = Move::to(Position::UNKNOWN, extruder.retract_speed * 60.0);
        motion.e = std::mem::replace(&mut self.retracted, depth) - depth;
        if motion.e == 0.0 { Ok(()) } else { out.write_move(&motion) }
    }
}

fn rapid(to: Position, speed: f64) -> Move {
    let mut motion = Move::to(to, speed * 60.0);
    motion.rapid = true;
    motion
}

/// Whether firmware acts on the command as soon as it reads it, while earlier moves are still queued.
fn runs_ahead_of_motion(command: &str, firmware: Firmware) -> bool {
    Output::timing_of(Line::new(0, command.as_bytes()).code(), firmware)
        .is_none_or(OutputTiming::is_early_when_streamed)
}
