//! Carrying the camera to a view.

use super::Reach;
use super::still::{self, Frame};
use crate::draw::{plotter, stroke::Stroke};
use crate::gcode::{Firmware, Writer, number};
use crate::geometry::{Point, Point2, Vector};
use crate::store::picture::Picture;
use crate::store::profile::{Profile, camera, tool::Tool};
use crate::vision::camera::{Lens, View};
use crate::{Error, Result};

/// The last move to a view is no faster, so that the camera does not shake.
const APPROACH_MM_PER_S: f64 = 20.0;

/// After a longer move, the picture must have changed.
const VISIBLE_MOVE_MM: f64 = 1.0;

/// A printer with a camera on its head.
pub trait Hardware {
    /// Runs one line, and gives what the printer said.
    fn command(&mut self, line: &str) -> Result<String>;
    /// The camera's next frame.
    fn frame(&mut self) -> Result<Picture>;
    fn firmware(&self) -> Firmware;
    /// Tells the user of something doubtful.
    fn warn(&mut self, message: &str);
    /// Tells the user what is being done.
    fn note(&mut self, message: &str);
    /// Tells the user how many of a row of views are taken.
    fn progress(&mut self, taken: usize, all: usize);
}

/// Dropping it releases the port and the camera.
pub struct Rig {
    hardware: Box<dyn Hardware>,
    pub settings: camera::Camera,
    pub reach: Reach,
    /// The head positions that leave room for the approach.
    pub view_reach: Reach,
    run_up: Vector,
    tool: Tool,
    /// Every picture must have this lens's size.
    lens: Option<Lens>,
    /// The last frame, and where the head was for it.
    last: (Frame, Option<Point>),
    /// The head's Z, if the last move was ours.
    height: Option<f64>,
    taken: usize,
}

fn mm(value: f64) -> String {
    number::text(value, number::MM_DECIMALS)
}

impl Rig {
    /// Tries the camera, and moves nothing.
    pub fn new(mut hardware: Box<dyn Hardware>, profile: &Profile, lens: Option<Lens>) -> Result<Self> {
        let first = View { name: "the camera".into(), picture: hardware.frame()?, head: Point::origin() };
        lens.as_ref().map_or(Ok(()), |lens| first.check_size(lens))?;
        let settings = profile.camera.clone();
        let tool = profile.tool.clone();
        let last = (Frame::new(first.picture), None);
        let reach = Reach::of(profile);
        let view_reach = Reach::for_views(profile);
        let run_up = Reach::run_up(profile);
        Ok(Self { hardware, settings, reach, view_reach, run_up, tool, lens, last, height: None, taken: 0 })
    }

    pub fn command(&mut self, line: &str) -> Result<String> {
        self.hardware.command(line)
    }

    pub fn firmware(&self) -> Firmware {
        self.hardware.firmware()
    }

    pub fn warn(&mut self, message: &str) {
        self.hardware.warn(message);
    }

    pub fn note(&mut self, message: &str) {
        self.hardware.note(message);
    }

    pub fn picture_size(&self) -> [u32; 2] {
        self.last.0.picture.dimensions().into()
    }

    pub fn home(&mut self) -> Result<()> {
        self.height = None;
        self.settings.home.iter().try_for_each(|line| self.hardware.command(line).map(drop))
    }

    /// Where the last move to a view starts.
    pub fn start_of_approach(&self, head: Point) -> Point {
        head + self.run_up
    }

    fn move_z(&mut self, z: f64) -> Result<()> {
        self.command(&format!("G1 Z{} F{}", mm(z), mm(60.0 * self.tool.z_speed)))?;
        self.height = Some(z);
        Ok(())
    }

    fn move_xy(&mut self, to: Point2, speed: f64) -> Result<()> {
        self.command(&format!("G1 X{} Y{} F{}", mm(to.x), mm(to.y), mm(60.0 * speed))).map(drop)
    }

    /// Rises first and sinks last, and ends each axis's travel in the same direction every time.
    pub fn go(&mut self, head: Point) -> Result<()> {
        self.view_reach.check(head)?;
        self.command("G90")?;
        let start = self.start_of_approach(head);
        let level = self.height == Some(head.z);
        if self.height.is_none() {
            self.move_z(self.reach.nearest(Point::new(head.x, head.y, start.z.max(self.settings.height))).z)?;
        } else if self.height < Some(start.z) && !level {
            self.move_z(start.z)?;
        }
        self.move_xy(start.xy(), self.settings.speed)?;
        self.move_xy(head.xy(), self.settings.speed.min(APPROACH_MM_PER_S))?;
        if !level {
            self.move_z(head.z)?;
        }
        self.command("M400").map(drop)
    }

    /// Goes to `head`, to the hundredth of a millimetre, and takes a picture once all is still.
    pub fn view(&mut self, head: Point) -> Result<View> {
        let head = head.map(|value| number::round(value, 2));
        self.go(head)?;
        self.command(&format!("G4 P{:.0}", self.settings.settle_ms))?;
        let moved = self.last.1.is_none_or(|last| (last - head).norm() > VISIBLE_MOVE_MM);
        let (frame, steady) = still::wait(|| self.hardware.frame(), moved.then_some(&self.last.0))?;
        self.taken += 1;
        let view = View { name: format!("view {}", self.taken), picture: frame.picture.clone(), head };
        if !steady {
            let advice = "check the light for flicker and the camera's mount for shake";
            self.hardware.warn(&format!("the picture kept changing at {}; {advice}", view.name));
        }
        self.last = (frame, Some(head));
        self.lens.as_ref().map_or(Ok(()), |lens| view.check_size(lens))?;
        Ok(view)
    }

    /// Takes a view from each position, if all can be reached.
    pub fn views(&mut self, heads: &[Point]) -> Result<Vec<View>> {
        heads.iter().try_for_each(|&head| self.view_reach.check(head))?;
        let take = |(taken, &head): (usize, &Point)| {
            self.hardware.progress(taken, heads.len());
            self.view(head)
        };
        let views = heads.iter().enumerate().map(take).collect();
        self.hardware.progress(heads.len(), heads.len());
        views
    }

    /// Moves the head in a straight line, slowly, as a person would near the bed.
    pub fn jog(&mut self, to: Point) -> Result<()> {
        self.height = None;
        self.command("G90")?;
        self.command(&format!("G1 X{} Y{} Z{} F{}", mm(to.x), mm(to.y), mm(to.z), mm(60.0 * self.tool.z_speed)))
            .map(drop)
    }

    /// Asks the printer where the head is, which a person may have changed at its panel.
    pub fn position(&mut self) -> Result<Point> {
        self.height = None;
        self.command("M400")?;
        let reply = self.command("M114")?;
        let axis = |label: &str| {
            let rest = reply.split_once(label)?.1.trim_start();
            rest.split(|c: char| !(c.is_ascii_digit() || c == '.' || c == '-')).next()?.parse().ok()
        };
        match ["X:", "Y:", "Z:"].map(axis) {
            [Some(x), Some(y), Some(z)] => Ok(Point::new(x, y, z)),
            _ => Err(Error::refused(format!("the printer's answer to M114 holds no position: {reply:?}"))),
        }
    }

    /// Draws these lines with the profile's tool, which is ready: its start and end code are not run.
    pub fn draw(&mut self, lines: &[[Point2; 2]]) -> Result<()> {
        let Some(&[first, _]) = lines.first() else { return Ok(()) };
        let height = self.view_reach.nearest(Point::new(first.x, first.y, self.settings.height)).z;
        if let Some(end) = lines.iter().flatten().find(|end| !self.reach.holds(end.coords.push(height).into())) {
            let x = mm(end.x);
            let y = mm(end.y);
            return Err(Error::refused(format!(
                "a cross at X{x} Y{y} is outside the machine's travel; move it with --cross-at"
            )));
        }
        self.go(self.view_reach.nearest(first.coords.push(height).into()))?;
        let strokes: Vec<Stroke> = lines.iter().filter_map(|line| Stroke::through(line)).collect();
        let mut text = Vec::new();
        let tool = Tool { start: Vec::new(), end: Vec::new(), ..self.tool.clone() };
        let mut out = Writer::new(&mut text, self.firmware());
        plotter::plot(&strokes, &tool, &mut out)?;
        out.finish()?;
        drop(out);
        self.height = None;
        let text = String::from_utf8_lossy(&text);
        let commands = text.lines().filter_map(|line| line.split(';').next()).filter(|line| !line.trim().is_empty());
        commands.into_iter().try_for_each(|line| self.command(line).map(drop))
    }
}
