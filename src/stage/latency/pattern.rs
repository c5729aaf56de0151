//! The test pattern: lines at several speeds, with a tick mark where each should start and end.
//!
//! The lines run along X and the ticks along Y, so no latency can move a tick in the direction that is measured.

use super::request::Request;
use super::{Codes, Lag, Offset, Options, Timing};
use crate::gcode::statements::Statements;
use crate::gcode::{Firmware, Move, Position, Writer, number};
use crate::geometry::{Bounds, Point, Point2, polygon};
use crate::motion::firmware::Settings;
use crate::store::profile::latency::{Device, Synchronise};
use crate::store::profile::tool::{Extruder, Tool, ToolKind, Valve, ZPen};
use crate::{Error, Profile, Result};

const SPEEDS: [f64; 6] = [5.0, 10.0, 20.0, 30.0, 40.0, 50.0];
const MOST_SPEEDS: usize = 20;

/// The longest latency that the pattern shows in full, in seconds.
const LONGEST: f64 = 0.5;

/// Millimetres.
const RUN_UP: f64 = 10.0;
const PITCH: f64 = 12.0;
const TICK: f64 = 4.0;
const TICK_GAP: f64 = 2.0;
const MARGIN: f64 = 20.0;
const SHORTEST_LINE: f64 = 40.0;

/// A line is this much longer than the latest start, so that some of it is always laid.
const LINE_PER_RUN_OUT: f64 = 1.6;

/// In mm/s: slow enough for a tick to outlast the longest latency.
const TICK_SPEED: f64 = 4.0;

/// What lays the pattern.
pub struct Rig {
    pub device: Device,
    pub firmware: Firmware,
    pub codes: Option<(Codes, Timing)>,
    /// The Z of laying and of travel, unless a servo lifts.
    heights: Option<[f64; 2]>,
    e_per_mm: f64,
}

impl Rig {
    pub fn choose(options: &Options, profile: &Profile) -> Result<Self> {
        let request = Request::gather(options, profile)?;
        let firmware = profile.firmware.unwrap_or_default();
        let kind = &profile.tool.kind;
        let codes = request.first_codes(firmware)?;
        let device = request.stated_device().unwrap_or(match (kind, &codes) {
            (ToolKind::Valve(_), _) => Device::Valve,
            (ToolKind::Servo(_), _) => Device::Pen,
            (_, Some(codes)) if !codes.suit_a_pen() => Device::Valve,
            (_, Some(_)) => Device::Pen,
            (ToolKind::ZPen(_), None) if profile.tool != Tool::default() => Device::Pen,
            _ => Device::Extruder,
        });
        let sync = match request.sync(firmware, device == Device::Pen) {
            Synchronise::Auto if firmware.row().outputs.need_a_file() => Synchronise::Queued,
            sync => sync,
        };
        let codes = codes.filter(|_| device != Device::Extruder).map(|codes| (codes.clone(), codes.timing(sync)));
        let extruder = if let ToolKind::Extruder(extruder) = kind { extruder.clone() } else { Extruder::default() };
        let valve = if let ToolKind::Valve(valve) = kind { valve.clone() } else { Valve::default() };
        let pen = if let ToolKind::ZPen(pen) = kind { pen.clone() } else { ZPen::default() };
        let heights = match device {
            Device::Pen if codes.is_some() => None,
            Device::Pen => Some([pen.down, pen.up]),
            Device::Valve => Some([valve.height, valve.height + valve.lift]),
            Device::Extruder => Some([extruder.height, extruder.height + extruder.lift]),
        };
        let e_per_mm = if device == Device::Extruder { extruder.e_per_mm() } else { 0.0 };
        Ok(Self { device, firmware, codes, heights: options.heights.or(heights), e_per_mm })
    }

    /// The latencies of starting and of stopping, from the offsets that were measured on this rig's pattern.
    pub fn fit(&self, profile: &Profile, starts: &[Offset], ends: &[Offset]) -> [Lag; 2] {
        let limits = *Settings::new(self.firmware, &profile.motion, &Statements::default()).limits();
        let laying = if self.codes.is_none() { limits.print_acceleration } else { limits.travel_acceleration };
        let from_rest = |acceleration: f64| self.stops().then_some(acceleration.min(limits.max_acceleration[0]));
        [Lag::fit(starts, from_rest(laying)), Lag::fit(ends, from_rest(limits.travel_acceleration))]
    }

    /// Whether the head is at rest when the device is switched.
    fn stops(&self) -> bool {
        match &self.codes {
            Some((_, timing)) => timing.stops_head(),
            None => {
                self.device == Device::Pen
                    || (self.device == Device::Extruder && self.firmware.row().planning.stops_when_flow_changes())
            }
        }
    }

    /// The commands that start and end the firmware's mode of inline power, if the pattern needs it.
    fn inline_mode(&self) -> Option<(&'static str, &'static str)> {
        self.inline_power().and(self.firmware.row().outputs.inline_power.mode_commands())
    }

    fn inline_power(&self) -> Option<f64> {
        self.codes.as_ref().and_then(|(codes, _)| codes.power())
    }
}

/// The pattern, laid out for one machine.
pub struct Pattern {
    pub rig: Rig,
    tool: Tool,
    /// In mm/s, from front to back.
    pub speeds: Vec<f64>,
    pub line_mm: f64,
    run_out_mm: f64,
    pub size_mm: [f64; 2],
    pub front_left: Point2,
}

impl Pattern {
    /// With no `speeds`, it has the usual ones.
    pub fn new(rig: Rig, profile: &Profile, speeds: &[f64]) -> Result<Self> {
        let speeds = if speeds.is_empty() { &SPEEDS[..] } else { speeds }.to_vec();
        if speeds.len() > MOST_SPEEDS {
            return Err(Error::usage(format!("--speeds takes at most {MOST_SPEEDS} speeds")));
        }
        if rig.device == Device::Valve && rig.codes.is_none() {
            return Err(Error::usage("the valve's commands are not known; give --on-code and --off-code"));
        }
        let run_out_mm = (LONGEST * speeds.iter().copied().fold(0.0, f64::max)).max(RUN_UP).ceil();
        let line_mm = (LINE_PER_RUN_OUT * run_out_mm).max(SHORTEST_LINE).ceil();
        let size_mm = [RUN_UP + line_mm + run_out_mm, PITCH * speeds.len() as f64];
        let front_left = corner(profile, size_mm)?;
        Ok(Self { rig, tool: profile.tool.clone(), speeds, line_mm, run_out_mm, size_mm, front_left })
    }

    pub fn write(&self, out: &mut Writer<'_>) -> Result<()> {
        let mut head = Head { rig: &self.rig, tool: &self.tool, out };
        head.begin()?;
        for (row, &speed) in self.speeds.iter().enumerate() {
            let start = Point2::new(self.front_left.x + RUN_UP, self.front_left.y + PITCH * row as f64);
            head.row(start, self.line_mm, self.run_out_mm, speed)?;
        }
        head.end()
    }
}

/// What the device is doing.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum State {
    Laying,
    Idle,
}

/// Where the pattern's front left corner goes: so that it is in the middle of the bed, if that is known.
fn corner(profile: &Profile, size: [f64; 2]) -> Result<Point2> {
    let Some(outline) = profile.bed.as_ref().map(|bed| bed.corners()) else { return Ok(Point2::new(MARGIN, MARGIN)) };
    let mut bounds = Bounds::default();
    outline.iter().for_each(|corner| bounds.include(Point::new(corner.x, corner.y, 0.0)));
    let corner = Point2::new((bounds.centre().x - size[0] / 2.0).round(), (bounds.centre().y - size[1] / 2.0).round());
    let corners =
        [[0.0, 0.0], [size[0], 0.0], size, [0.0, size[1]]].map(|[x, y]| Point2::new(corner.x + x, corner.y + y));
    if !corners.into_iter().all(|point| polygon::contains(&outline, point)) {
        let [x, y] = size;
        return Err(Error::refused(format!(
            "the pattern needs {x} x {y} mm, which the bed lacks; give fewer or lower --speeds"
        )));
    }
    Ok(corner)
}

struct Head<'a, 'w> {
    rig: &'a Rig,
    tool: &'a Tool,
    out: &'a mut Writer<'w>,
}

impl Head<'_, '_> {
    fn begin(&mut self) -> Result<()> {
        self.tool.start.iter().try_for_each(|line| self.out.command(line))?;
        if !self.tool.start.is_empty() {
            self.out.own_comment(";gplumb:on")?;
        }
        self.out.command("G21")?;
        self.out.command("G90")?;
        match (self.rig.device, self.rig.inline_mode()) {
            (Device::Extruder, ..) => self.out.command("M83")?,
            (_, Some((start, _))) => self.out.command(start)?,
            _ => {}
        }
        self.switch(State::Idle)?;
        self.height(State::Idle)?;
        self.out.dwell(LONGEST)
    }

    fn end(&mut self) -> Result<()> {
        if let Some((_, end)) = self.rig.inline_mode() {
            self.out.command(end)?;
        }
        if !self.tool.end.is_empty() {
            self.out.own_comment(";gplumb:off")?;
        }
        self.tool.end.iter().try_for_each(|line| self.out.command(line))
    }

    fn row(&mut self, start: Point2, length: f64, run_out: f64, speed: f64) -> Result<()> {
        self.out.comment(&format!("{speed} mm/s"))?;
        for x in [start.x, start.x + length] {
            let at = |y: f64| Point2::new(x, start.y + TICK_GAP + y);
            self.stroke([0.0, 0.0, TICK, TICK + TICK_SPEED * LONGEST].map(at), TICK_SPEED)?;
        }
        self.stroke([-RUN_UP, 0.0, length, length + run_out].map(|x| Point2::new(start.x + x, start.y)), speed)
    }

    /// Runs through four points at one speed, with the device on between the middle two.
    fn stroke(&mut self, [run_up, start, end, run_out]: [Point2; 4], speed: f64) -> Result<()> {
        let mut travel = Move::to(Position::new([Some(run_up.x), Some(run_up.y), None]), 60.0 * self.tool.travel_speed);
        travel.rapid = true;
        self.out.write_move(&travel)?;
        let z_switches = self.rig.device == Device::Pen && self.rig.codes.is_none();
        if !z_switches {
            self.height(State::Laying)?;
        }
        self.line(run_up, start, speed, State::Idle)?;
        for (from, to, state) in [(start, end, State::Laying), (end, run_out, State::Idle)] {
            if z_switches { self.height(state) } else { self.switch(state) }?;
            self.line(from, to, speed, state)?;
        }
        self.out.dwell(LONGEST)?;
        if z_switches { Ok(()) } else { self.height(State::Idle) }
    }

    /// In as many moves as the firmware wants after a stop.
    fn line(&mut self, from: Point2, to: Point2, speed: f64, state: State) -> Result<()> {
        let on = state == State::Laying;
        let pieces = self.rig.firmware.row().planning.restart.blocks;
        for piece in (1..=pieces).filter(|_| from != to) {
            let point = from + (to - from) * piece as f64 / pieces as f64;
            if let Some(power) = self.rig.inline_power() {
                let [x, y, feed, level] =
                    [point.x, point.y, 60.0 * speed, if on { power } else { 0.0 }].map(|value| number::text(value, 3));
                self.out.command(&format!("G1 X{x} Y{y} F{feed} S{level}"))?;
                continue;
            }
            let mut motion = Move::to(Position::new([Some(point.x), Some(point.y), None]), 60.0 * speed);
            motion.e = if on { self.rig.e_per_mm * (to - from).norm() / pieces as f64 } else { 0.0 };
            self.out.write_move(&motion)?;
        }
        Ok(())
    }

    /// Goes to the height of laying or of travel.
    fn height(&mut self, state: State) -> Result<()> {
        let Some([laying, travel]) = self.rig.heights else { return Ok(()) };
        let z = if state == State::Laying { laying } else { travel };
        self.out.write_move(&Move::to(Position::new([None, None, Some(z)]), 60.0 * self.tool.z_speed))
    }

    fn switch(&mut self, state: State) -> Result<()> {
        let Some((codes, timing)) = self.rig.codes.as_ref().filter(|(codes, _)| !codes.are_inline()) else {
            return Ok(());
        };
        if timing.needs_m400() {
            self.out.command("M400")?;
        }
        self.out.command(codes.text(state == State::Laying))
    }
}
