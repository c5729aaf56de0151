//! What the commands that make a drawing share: its size and place, the tool, and the output.

use super::args::{ProfileArgs, list, within};
use super::filter::OutputArgs;
use super::report;
use crate::Result;
use crate::draw::plotter::Plotter;
use crate::draw::stroke::{self, Fitting, Size, Stroke};
use crate::gcode::number;
use crate::geometry::{Bounds, Vector};
use crate::store::profile::Profile;
use crate::store::profile::tool::ToolKind;
use clap::{Args, ValueEnum};
use std::mem::discriminant;

#[derive(Debug, Clone, Args)]
pub struct DrawingArgs {
    /// Make it this wide; with --height too, as large as fits both
    #[arg(long, value_name = "MM", value_parser = within(0.1, 10_000.0))]
    width: Option<f64>,

    /// Make it this high
    #[arg(long, value_name = "MM", value_parser = within(0.1, 10_000.0))]
    height: Option<f64>,

    /// Where its bottom left corner goes [default: 0,0]
    #[arg(long, value_name = "X,Y", allow_hyphen_values = true, value_parser = list::<2>)]
    at: Option<[f64; 2]>,

    /// Put its middle there instead
    #[arg(long, alias = "centre")]
    center: bool,

    /// The kind of tool; unless the profile has that kind, with its default settings [default: the profile's, or z-pen]
    #[arg(long, value_name = "KIND", display_order = 600)]
    tool: Option<ToolName>,

    /// The drawing speed [default: the profile's; 40 for a pen, and 10 for a bead]
    #[arg(long, value_name = "MM/S", value_parser = within(0.01, 10_000.0), display_order = 601)]
    speed: Option<f64>,

    /// Write lines only, for firmware without G2 and G3
    #[arg(long, display_order = 602)]
    no_arcs: bool,

    #[command(flatten)]
    output: OutputArgs,

    #[command(flatten)]
    profile: ProfileArgs,
}

#[derive(Debug, Clone, Copy, ValueEnum)]
enum ToolName {
    /// A pen that Z lifts
    #[value(alias = "pen")]
    ZPen,
    /// A pen that a command lifts
    Servo,
    /// A dispenser that a command opens
    Valve,
    /// A syringe or filament on E
    Extruder,
}

/// Strokes that are ready to be written.
#[derive(Default)]
pub struct Drawing {
    pub strokes: Vec<Stroke>,
    /// The box that `--at` and `--center` place; `None` leaves the strokes where they are.
    pub frame: Option<Bounds>,
    /// The Z of the surface.
    pub surface: f64,
    /// A comment of gplumb's own for later stages.
    pub note: Option<&'static str>,
    /// What it shows, for a comment and the summary.
    pub about: String,
}

impl DrawingArgs {
    pub fn size(&self) -> Size {
        Size { width: self.width, height: self.height }
    }

    pub fn fitting(&self, tolerance: f64) -> Fitting {
        Fitting { tolerance, arcs: !self.no_arcs }
    }

    /// Whether the flags say anything of size or place.
    pub fn is_placed(&self) -> bool {
        self.width.is_some() || self.height.is_some() || self.at.is_some() || self.center
    }

    /// The profile, with the tool that the flags ask for.
    pub fn profile(&self) -> Result<Profile> {
        let mut profile = self.profile.load()?;
        let asked = self.tool.map(|name| match name {
            ToolName::ZPen => ToolKind::ZPen(Default::default()),
            ToolName::Servo => ToolKind::Servo(Default::default()),
            ToolName::Valve => ToolKind::Valve(Default::default()),
            ToolName::Extruder => ToolKind::Extruder(Default::default()),
        });
        if let Some(kind) = asked.filter(|kind| discriminant(kind) != discriminant(&profile.tool.kind)) {
            profile.tool.kind = kind;
            profile.tool.speed = None;
        }
        profile.tool.speed = self.speed.or(profile.tool.speed);
        Ok(profile)
    }

    pub fn write(&self, mut drawing: Drawing, profile: &Profile) -> Result<()> {
        if let Some(frame) = drawing.frame {
            // A fitted arc may bulge out of the frame, and the corner may be the machine's.
            let corner = frame.min.inf(&stroke::bounds(&drawing.strokes).min);
            let ([x, y], anchor) = (self.at.unwrap_or_default(), if self.center { frame.centre() } else { corner });
            drawing.strokes.iter_mut().for_each(|stroke| stroke.shift(Vector::new(x - anchor.x, y - anchor.y, 0.0)));
        }
        let moves = self.output.generate(profile.firmware.unwrap_or_default(), |out| {
            out.comment(&drawing.about)?;
            drawing.note.map_or(Ok(()), |note| out.own_comment(note))?;
            let mut plotter = Plotter::begin_on(drawing.surface, &profile.tool, out)?;
            drawing.strokes.iter().try_for_each(|stroke| plotter.draw(stroke, out))?;
            plotter.end(out)?;
            Ok(out.moves_written())
        })?;
        let bounds = stroke::bounds(&drawing.strokes);
        let [width, height] = [0, 1].map(|axis| number::text(bounds.max[axis] - bounds.min[axis], 1));
        let (count, length) = (
            stroke::counted(drawing.strokes.len(), "stroke"),
            stroke::distance(drawing.strokes.iter().map(Stroke::length).sum()),
        );
        report::say(format_args!("{}: {width} x {height} mm, {count}, {length} in {moves} moves", drawing.about));
        Ok(())
    }
}
