//! The `virtual` camera: it renders what the virtual printer's head would see, with what that has drawn.

use crate::detect::aruco;
use gplumb::gcode::{Job, ReadOptions, Source};
use gplumb::geometry::{Matrix, Point, Segment};
use gplumb::sim::printer::Stroke;
use gplumb::sim::scene::{Bead, Renderer, Scene};
use gplumb::store::picture::Picture;
use gplumb::store::profile::tool::{Tool, ToolKind};
use gplumb::vision::inspect::deposits::Deposits;
use gplumb::vision::scara::{Arm, Config};
use gplumb::{Error, Result};
use std::collections::VecDeque;

/// A renderer that knows OpenCV's markers.
pub fn renderer(scene: &Scene) -> Result<Renderer> {
    Renderer::with_markers(scene, &|dictionary, id| {
        let cells = aruco::cells(dictionary.parse().map_err(Error::refused)?, id)?;
        let inner = 1..cells.len() - 1;
        Ok(cells[inner.clone()].iter().flat_map(|row| row[inner.clone()].to_vec()).collect())
    })
}

/// A SCARA whose firmware has wrong ideas about it.
struct Scara {
    actual: Arm,
    configured: Config,
    /// A line that counts from the next homing on.
    pending: Option<Config>,
}

pub struct VirtualCamera {
    renderer: Renderer,
    scara: Option<Scara>,
    tool: Tool,
    tool_is_on: bool,
    strokes_seen: usize,
    /// The newest picture, and the head position that it is good for.
    newest: Option<(Picture, Option<Point>)>,
    buffer: VecDeque<Picture>,
}

impl VirtualCamera {
    pub fn new(scene: &Scene, tool: &Tool) -> Result<Self> {
        let scara = scene.arm.as_ref().map(|arm| -> Result<Scara> {
            Ok(Scara { actual: arm.actual.parse::<Config>()?.arm, configured: arm.configured.parse()?, pending: None })
        });
        let mut renderer = renderer(scene)?;
        if let Some(path) = &scene.printed {
            let deposits = Deposits::of(&Job::new(Source::open(path)?, ReadOptions::default())?, &Matrix::identity())?;
            let bead =
                |&[from, to]: &[Point; 2]| Bead { from: from.into(), to: to.into(), width_mm: scene.bead_width_mm };
            renderer.deposit(deposits.lines.iter().map(bead));
        }
        Ok(Self {
            renderer,
            scara: scara.transpose()?,
            tool: tool.clone(),
            tool_is_on: false,
            strokes_seen: 0,
            newest: None,
            buffer: VecDeque::new(),
        })
    }

    /// Follows a command on its way to the printer. It answers those about the arm itself.
    pub fn overhear(&mut self, line: &str) -> Result<Option<String>> {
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
    pub fn follow(&mut self, strokes: &[Stroke]) {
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
    pub fn frame(&mut self, head: Point) -> Picture {
        let camera = &self.renderer.scene().camera;
        let (frozen, buffered) = (camera.frozen, usize::from(camera.buffered_frames));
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
