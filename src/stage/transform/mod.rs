//! Moving a job by a matrix, while its start and end code stay in the printer's frame.
//!
//! `job_frame` writes the job's moves and the way in. `printer_frame` keeps the other moves clear of
//! the plate and the part. Both go through a `Mapping` and ask `Obstacles` what is in the way. On a top that is
//! not flat, `on_surface` writes the job's moves, through a `Drape` as well.

mod adjustment;
mod drape;
mod interruptions;
mod job_frame;
mod labels;
mod layers;
mod mapping;
mod obstacles;
mod on_surface;
mod printer_frame;
mod probe_area;
mod region;
mod repeat;
mod second_head;
mod stage;
mod survey;

pub use adjustment::Adjustment;
pub use region::Overhang;
pub use stage::{Options, Transform, second_pose};
pub use survey::deposit_bounds;

use super::Stage;
use crate::gcode::{Action, Code, Firmware, Job, Move, Step, Writer};
use crate::geometry::{Bounds, Matrix, Point, Point2, surface::Surface};
use crate::store::profile::machine::Travel;
use crate::{Error, Result, Warning};
use drape::{Drape, Fade};
use interruptions::Interruptions;
use job_frame::Entry;
use layers::{LayerMarker, ThinnestBead};
use mapping::Mapping;
use obstacles::Obstacles;
use on_surface::Stay;
use probe_area::ProbeAreas;
use region::Limits;
use second_head::SecondHead;

/// A lower Z than this, in mm, is under the bed and not rounding.
const UNDER_BED_MM: f64 = -0.05;

/// Where one copy of the job goes.
#[derive(Debug, Clone)]
pub struct Placement {
    /// From the job's frame to the reference's.
    pub adjustment: Matrix,
    /// From the reference's frame to the printer's.
    pub pose: Matrix,
    /// The plate's edge in the reference's frame, if known.
    pub outline: Option<Vec<Point2>>,
    /// The top, unless it is flat.
    pub surface: Option<Surface>,
    /// One standard deviation of the top's height as a whole; zero if nothing says.
    pub uncertainty_mm: f64,
}

/// What a job does about a top that is not flat.
#[derive(Debug, Clone, Copy, Default)]
pub enum Draping {
    /// It stays flat, and must clear the top.
    #[default]
    Flat,
    /// Its Z0 is laid on the top.
    Follow {
        /// The job's height from which layers are level.
        fade_mm: Option<f64>,
        max_slope_deg: f64,
    },
}

#[derive(Debug, Clone, Default)]
pub struct Settings {
    /// One for each copy.
    pub placements: Vec<Placement>,
    /// Set when the pose was measured, so the job belongs at a place in the printer's own frame.
    pub pose_fingerprint: Option<String>,
    /// Millimetres between the travelling nozzle and the plate or part.
    pub clearance: f64,
    pub bed: Option<Vec<Point2>>,
    pub travel: Option<Travel>,
    pub draping: Draping,
    /// Allows a purge line where a plate is only inferred, too short a fade, and a flat job that meets the top.
    pub force: bool,
}

impl Settings {
    pub const MOST_CLEARANCE_MM: f64 = 1000.0;

    /// The surface that a copy is laid on.
    fn followed<'p>(&self, placement: &'p Placement) -> Option<&'p Surface> {
        placement.surface.as_ref().filter(|_| matches!(self.draping, Draping::Follow { .. }))
    }

    /// Whether any copy is laid on a surface.
    pub fn drapes(&self) -> bool {
        self.placements.iter().any(|placement| self.followed(placement).is_some())
    }

    /// Whether the job belongs at a measured place in the printer's own frame.
    fn is_measured(&self) -> bool {
        self.pose_fingerprint.is_some() || self.drapes()
    }

    fn mapping(&self, placement: &Placement) -> Result<Mapping> {
        if self.followed(placement).is_some() { Mapping::above_surface(placement) } else { Mapping::new(placement) }
    }
}

/// What a run found.
#[derive(Debug, Default)]
pub struct Report {
    pub moves: u64,
    pub arcs_cut: u64,
    /// Moves that became several, to follow a surface.
    pub moves_cut: u64,
    /// Start and end moves that were raised or lifted over the plate.
    pub raised: u64,
    /// The box round what is deposited, in the printer's frame.
    pub deposits: Bounds,
    /// The worst breach of the plate, the bed or the travel limits.
    pub overhang: Option<Overhang>,
    pub warnings: Vec<Warning>,
}

impl Report {
    /// Keeps the first warning of each text.
    fn warn(&mut self, step: &Step<'_>, text: &str) {
        if !self.warnings.iter().any(|known| known.message().ends_with(text)) {
            self.warnings.push(step.refusal(text).into());
        }
    }
}

struct Transformer {
    settings: Settings,
    /// One for each copy.
    mappings: Vec<Mapping>,
    /// These four are of the copy at hand.
    placement: Placement,
    mapping: Mapping,
    drape: Option<Drape>,
    limits: Limits,
    obstacles: Obstacles,
    /// Whether the job leaves the bed's plane, so that travel in and out needs lifts.
    lifts: bool,
    /// The job never gives a Z, as on a servo plotter, and so lies at Z 0.
    without_z: bool,
    /// `None` while the head is where the job says.
    entry: Option<Entry>,
    /// The height in the job's frame of the highest bead so far.
    job_top: f64,
    /// The job's first layer lies on or above the bed, so nothing else of it belongs below.
    above_bed: bool,
    extrudes: bool,
    firmware: Firmware,
    /// In a file with no end code of its own, the line after which travel only parks the head.
    parks_after: Option<u64>,
    /// The last Z that start or end code gave since the head left the job.
    printer_z: Option<f64>,
    z_homed: bool,
    interruptions: Interruptions,
    probe_areas: ProbeAreas,
    second_head: SecondHead,
    announced: bool,
    is_sliced: bool,
    /// Set if heights will no longer tell the layers apart: a copy is draped, or each has its own tilt.
    layer_marker: Option<LayerMarker>,
    thinnest: ThinnestBead,
    stay: Stay,
    /// Whether inserted lifts are `G0`.
    rapid_lifts: bool,
    /// Room for the pieces of a draped move.
    pieces: Vec<Move>,
    report: Report,
}

impl Transformer {
    fn new(job: &Job, settings: &Settings) -> Result<Self> {
        let Some(first) = settings.placements.first() else {
            return Err(Error::usage("there is nowhere to put the job"));
        };
        let mappings =
            settings.placements.iter().map(|placement| settings.mapping(placement)).collect::<Result<Vec<_>>>()?;
        let lifts = mappings.len() > 1 || first.surface.is_some() || mappings.iter().any(Mapping::changes_z);
        let base = if lifts { survey::Base::of(job)? } else { survey::Base::default() };
        let hides_layers = settings.drapes() || (mappings.len() > 1 && mappings.iter().any(Mapping::tilts));
        let mut xform = Self {
            settings: settings.clone(),
            placement: first.clone(),
            mapping: mappings[0].clone(),
            drape: None,
            limits: Limits::new(settings, first),
            obstacles: Obstacles::new(settings, &mappings, &base.hull),
            lifts,
            without_z: base.without_z,
            entry: Some(Entry::from_outside()),
            job_top: f64::NEG_INFINITY,
            above_bed: base
                .hull
                .iter()
                .all(|corner| mappings[0].point(Point::new(corner.x, corner.y, 0.0)).z > UNDER_BED_MM),
            extrudes: job.extrudes(),
            firmware: job.firmware(),
            parks_after: if job.is_sliced() || settings.travel.is_none() { None } else { survey::last_bead(job)? },
            printer_z: None,
            z_homed: base.homed_beforehand,
            interruptions: Interruptions::of(job),
            probe_areas: ProbeAreas::new(job, settings, &mappings)?,
            second_head: SecondHead::default(),
            announced: false,
            is_sliced: job.is_sliced(),
            layer_marker: hides_layers.then(LayerMarker::default),
            thinnest: ThinnestBead::default(),
            stay: Stay::default(),
            rapid_lifts: false,
            pieces: Vec::new(),
            report: Report::default(),
            mappings,
        };
        xform.drape = xform.new_drape(job)?;
        xform.report.warnings.extend_from_slice(job.scope_doubts());
        if xform.without_z {
            xform.report.warnings.push("the job gives no Z before it deposits, so it is taken to lie at Z 0".into());
        }
        Ok(xform)
    }

    /// Goes on to another copy.
    fn start_copy(&mut self, job: &Job, copy: usize) -> Result<()> {
        self.placement = self.settings.placements[copy].clone();
        self.mapping = self.mappings[copy].clone();
        self.limits = Limits::new(&self.settings, &self.placement);
        self.drape = self.new_drape(job)?;
        self.layer_marker.iter_mut().for_each(LayerMarker::start_copy);
        Ok(())
    }

    fn new_drape(&mut self, job: &Job) -> Result<Option<Drape>> {
        let (Some(surface), Draping::Follow { fade_mm, max_slope_deg }) =
            (&self.placement.surface, self.settings.draping)
        else {
            return Ok(None);
        };
        let fade = fade_mm.map_or(Ok(None), |fade_mm| Fade::survey(job, &self.mapping, surface, fade_mm))?;
        match fade.as_ref().and_then(Fade::objection) {
            Some(objection) if self.settings.force => self.report.warnings.push(objection.into()),
            Some(objection) => return Err(Error::refused(objection)),
            None => {}
        }
        Ok(Some(Drape::new(surface.clone(), fade, max_slope_deg)))
    }

    /// Writes a command that is no move, with any area that it names moved along with the job.
    fn copy_command(&mut self, step: &Step<'_>, out: &mut Writer<'_>) -> Result<()> {
        self.second_head.see(&step.line, &self.report.deposits);
        match self.probe_areas.moved(&step.line) {
            Some(line) => out.command_bytes(&line),
            None => out.copy(step),
        }
    }

    #[inline]
    fn comment(&mut self, step: &Step<'_>, out: &mut Writer<'_>) -> Result<()> {
        self.layer_marker.iter_mut().for_each(|marker| marker.see_comment(&step.line));
        if labels::notes_surface(step) {
            let text = "this job was laid on a surface already, and keeps that shape; start again from the flat job";
            if !self.report.warnings.iter().any(|known| known.message() == text) {
                self.report.warnings.push(text.into());
            }
            return Ok(());
        }
        labels::copy_comment(step, &self.mapping, &self.settings, out)
    }
}

impl Stage<'_> for Transformer {
    #[inline]
    fn step(&mut self, step: &Step<'_>, out: &mut Writer<'_>) -> Result<()> {
        if step.action == Action::None {
            return self.comment(step, out);
        }
        if !self.announced {
            self.announced = true;
            labels::announce(&self.settings, out)?;
        }
        match &step.action {
            Action::Move(motion) if step.in_job && self.parks_out_of_reach(step, motion) => {
                self.report.warn(
                    step,
                    "this parking move would leave the machine's travel, so it stays in the printer's frame",
                );
                self.printer_step(step, out)
            }
            Action::Move(motion) if step.in_job => self.job_move(step, motion, out),
            _ if step.line.code() == Code::Named && labels::defines_object(step) => {
                labels::move_object(step, &self.mapping, out)
            }
            _ if step.in_job => self.job_command(step, out),
            _ => self.printer_step(step, out),
        }
    }

    fn finish(&mut self, out: &mut Writer<'_>) -> Result<()> {
        if self.obstacles.plate_is_known() {
            self.leave(out)?;
        }
        if self.report.moves == 0 && self.is_sliced {
            let text = "no move was taken as part of the job; mark it with ;gplumb:on, or pass --scope all";
            self.report.warnings.push(text.into());
        }
        self.report.warnings.extend(self.interruptions.purge_on_part(&self.report.deposits));
        if self.mappings.iter().any(Mapping::changes_x) {
            self.report.warnings.extend(self.second_head.warning(&self.settings, &self.report.deposits));
        }
        self.report.warnings.extend(self.thinnest.warning().map(Warning::new));
        Ok(())
    }

    fn take_job(&mut self, job: &Job, out: &mut Writer<'_>) -> Result<()> {
        if self.mappings.len() == 1 {
            job.for_each(|step| self.step(step, out))?
        } else {
            repeat::run(job, self, out)?
        }
        self.finish(out)
    }
}
