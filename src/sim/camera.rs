//! The `virtual` camera: it renders what the virtual printer's head would see, with what that has drawn.

use crate::gcode::{Job, ReadOptions, Source};
use crate::geometry::{Matrix, Point, Segment};
use crate::link::Session;
use crate::sim::printer::{SharedPrinter, Stroke};
use crate::sim::scene::{Bead, MarkerBits, Renderer, Scene};
use crate::store::picture::Picture;
use crate::store::profile::tool::{Tool, ToolKind};
use crate::vision::inspect::deposits::Deposits;
use crate::vision::rig::HeadCamera;
use crate::vision::scara::{Arm, Config};
use crate::{Error, Result};
use std::collections::VecDeque;

/// A SCARA whose firmware has wrong ideas about it.
struct Scara {
    actual: Arm,
    configured: Config,
    /// A line that counts from the next homing on.
    pending: Option<Config>,
}

pub struct VirtualCamera {
    renderer: Renderer,
    /// The virtual printer, if that is what carries it.
    printer: Option<SharedPrinter>,
    scara: Option<Scara>,
    tool: Tool,
    tool_is_on: bool,
    strokes_seen: usize,
    /// The newest picture, and the head position that it is good for.
    newest: Option<(Picture, Option<Point>)>,
    buffer: VecDeque<Picture>,
}

impl HeadCamera for VirtualCamera {
    fn frame(&mut self, printer: &mut Session) -> Result<Picture> {
        self.catch_up();
        let known = self.printer.as_ref().map(|printer| printer.lock().machine().true_position());
        let head = if known.is_some() { known } else { printer.position()? };
        let head = head.ok_or_else(|| Error::refused("the virtual camera needs a printer that answers M114"))?;
        Ok(self.frame_from(head))
    }

    fn intercept(&mut self, line: &str, _: &mut Session) -> Result<Option<String>> {
        self.catch_up();
        self.overhear(line)
    }
}

impl VirtualCamera {
    pub fn new(scene: &Scene, tool: &Tool, markers: MarkerBits<'_>) -> Result<Self> {
        let scara = scene.arm.as_ref().map(|arm| -> Result<Scara> {
            Ok(Scara { actual: arm.actual.parse::<Config>()?.arm, configured: arm.configured.parse()?, pending: None })
        });
        let mut renderer = Renderer::with_markers(scene, markers)?;
        if let Some(path) = &scene.printed {
            let deposits = Deposits::of(&Job::new(Source::open(path)?, ReadOptions::default())?, &Matrix::identity())?;
            let bead =
                |&[from, to]: &[Point; 2]| Bead { from: from.into(), to: to.into(), width_mm: scene.bead_width_mm };
            renderer.deposit(deposits.lines.iter().map(bead));
        }
        Ok(Self {
            renderer,
            printer: None,
            scara: scara.transpose()?,
            tool: tool.clone(),
            tool_is_on: false,
            strokes_seen: 0,
            newest: None,
            buffer: VecDeque::new(),
        })
    }

    /// On a virtual printer it sees from the head's true place, and sees what that has drawn.
    #[must_use]
    pub fn mounted_on(self, printer: Option<SharedPrinter>) -> Self {
        Self { printer, ..self }
    }

    fn catch_up(&mut self) {
        if let Some(printer) = self.printer.clone() {
            self.follow(printer.lock().machine().strokes());
        }
    }

    /// Follows a command on its way to the printer. It answers those about the arm itself.
    fn overhear(&mut self, line: &str) -> Result<Option<String>> {
        if let Some((on, off)) = self.tool.codes() {
            self.tool_is_on = line == on || (self.tool_is_on && line != off);
        }
        let Some(scara) = &mut self.scara else { return Ok(None) };
        if line == "M669" {
            return Ok(Some(scara.configured.report()));
        }
        if line.starts_with("M669") {
            scara.pending = Some(line.parse()?);
            return Ok(Some(String::new()));
        }
        if let Some(config) = scara.pending.take_if(|_| line.starts_with("G28")) {
            scara.configured = config;
        }
        Ok(None)
    }

    /// Where the nozzle truly is, and how the head is turned, when the printer has it at `head`.
    fn actual(&self, head: Point) -> (Point, f64) {
        let on_arm = self.scara.as_ref().and_then(|scara| Some((scara.actual, scara.configured.joints(head.xy())?)));
        on_arm.map_or((head, 0.0), |(arm, joints)| (arm.nozzle(joints).coords.push(head.z).into(), arm.heading(joints)))
    }

    /// Lays down what the new ones among the printer's strokes leave.
    fn follow(&mut self, strokes: &[Stroke]) {
        for stroke in strokes.iter().skip(std::mem::replace(&mut self.strokes_seen, strokes.len())) {
            let marks = match &self.tool.kind {
                ToolKind::ZPen(pen) => stroke.from.z.max(stroke.to.z) < (pen.down + pen.up) / 2.0,
                ToolKind::Servo(_) | ToolKind::Valve(_) => self.tool_is_on,
                ToolKind::Extruder(_) => stroke.e > 0.0,
            };
            if marks && stroke.from.xy() != stroke.to.xy() {
                self.lay(Segment::line(stroke.from, stroke.to));
            }
        }
    }

    /// In short pieces, since a wrong arm bends a straight line, and so does a dome.
    fn lay(&mut self, line: Segment) {
        let pieces = line.length().ceil();
        let place = |end: u32| self.actual(line.at(f64::from(end) / pieces)).0.xy();
        let path: Vec<_> = (0..=pieces as u32).map(place).collect();
        self.renderer.lay(&path);
        if let Some((_, good_for)) = &mut self.newest {
            *good_for = None;
        }
    }

    /// The oldest frame in the camera's buffer. A picture is rendered only when it would differ by more than noise.
    fn frame_from(&mut self, head: Point) -> Picture {
        let camera = &self.renderer.scene().camera;
        let frozen = camera.frozen;
        let buffered = usize::from(camera.buffered_frames);
        let newest =
            self.newest.take().filter(|(_, good_for)| frozen || *good_for == Some(head)).unwrap_or_else(|| {
                let (place, heading) = self.actual(head);
                (self.renderer.render_turned(place.into(), heading), Some(head))
            });
        self.buffer.resize_with(buffered + 1, || newest.0.clone());
        self.newest = Some(newest);
        self.buffer.pop_front().unwrap_or_default()
    }
}
