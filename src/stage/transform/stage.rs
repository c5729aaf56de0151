//! From what the user asks, the profile and the job to a checked run.

use super::{Adjustment, Draping, Overhang, Placement, Report, Settings, Transformer, UNDER_BED_MM, deposit_bounds};
use crate::gcode::{Job, Step, Writer};
use crate::geometry::{Matrix, Point2, surface::Surface};
use crate::stage::{Stage, check_range, not_started};
use crate::store::pose::Reference;
use crate::store::profile::machine::{Bed, Travel};
use crate::{Error, Pose, Profile, Result, Warning};

const CLEARANCE_MM: f64 = 2.0;
const MAX_SLOPE_DEG: f64 = 40.0;

/// All that `vision-xform` can be asked. Where a field is `None`, the profile decides.
#[derive(Debug, Clone, Default)]
pub struct Options {
    /// What the job is put on. With none, the adjustment alone places it.
    pub references: Vec<Reference>,
    /// Set if the references were measured.
    pub pose_fingerprint: Option<String>,
    /// Its origin is replaced by the next field's.
    pub adjustment: Adjustment,
    pub origin: Option<[f64; 2]>,
    pub center: bool,
    /// It takes the place of a pose's own.
    pub surface: Option<Surface>,
    pub flat: bool,
    pub fade_mm: Option<f64>,
    pub max_slope_deg: Option<f64>,
    pub clearance_mm: Option<f64>,
    pub force: bool,
}

impl Options {
    pub fn set_pose(&mut self, pose: &Pose) {
        self.references = pose.references();
        self.pose_fingerprint = Some(pose.fingerprint());
    }

    /// With no pose, a shift in Z would lift the job to the top, which a surface does instead.
    fn surface_lifts(&self) -> bool {
        self.surface.is_some() && self.references.is_empty()
    }

    fn placement(&self, reference: &Reference, origin: [f64; 2]) -> Result<Placement> {
        let mut adjustment = Adjustment { origin, ..self.adjustment };
        if self.surface_lifts() {
            adjustment.translate[2] = 0.0;
        }
        let (surface, uncertainty) = match &self.surface {
            Some(table) => (Some(table.clone()), None),
            None => (reference.placed_surface()?, reference.uncertainty),
        };
        Ok(Placement {
            adjustment: adjustment.matrix(),
            pose: reference.to_printer(),
            outline: reference.outline.as_ref().map(|outline| outline.corners()),
            surface,
            uncertainty_mm: uncertainty.map_or(0.0, |uncertainty| uncertainty.z_mm),
        })
    }
}

/// Moves a job onto the thing that it is printed on, as `vision-xform` does.
///
/// The job's origin goes to 0,0. Then come the scale, the rotation and the shift, whatever the order of the calls, and
/// then the pose. Start and end code stay in the printer's frame. A job that leaves the plate, the bed or the machine's
/// travel is an error.
#[must_use]
pub struct Transform {
    options: Options,
    profile: Profile,
    transformer: Option<Transformer>,
    warnings: Vec<Warning>,
}

impl Transform {
    /// Leaves the job where it is, within the bed and the travel of this machine. It runs no camera and reads no pose.
    pub fn new(profile: &Profile) -> Self {
        Self::with_options(profile, Options::default())
    }

    #[doc(hidden)]
    pub fn with_options(profile: &Profile, options: Options) -> Self {
        Self { options, profile: profile.clone(), transformer: None, warnings: Vec::new() }
    }

    /// Puts the job on each reference of a pose, and lays it on the pose's surface if there is one.
    pub fn pose(mut self, pose: &Pose) -> Self {
        self.options.set_pose(pose);
        self
    }

    /// Takes this point of the job as its origin.
    pub fn origin(mut self, xy_mm: [f64; 2]) -> Self {
        self.options.origin = Some(xy_mm);
        self.options.center = false;
        self
    }

    /// Takes the middle of what the job deposits as its origin.
    pub fn center(mut self) -> Self {
        self.options.center = true;
        self
    }

    /// Scales X, Y and Z. The material for each millimetre stays.
    pub fn scale(mut self, factors: [f64; 3]) -> Self {
        self.options.adjustment.scale = factors;
        self
    }

    /// Turns the job anticlockwise about its origin.
    pub fn rotate_deg(mut self, degrees: f64) -> Self {
        self.options.adjustment.rotate = degrees;
        self
    }

    /// Shifts the job.
    pub fn translate(mut self, xyz_mm: [f64; 3]) -> Self {
        self.options.adjustment.translate = xyz_mm;
        self
    }

    /// How far above the plate and the part the head travels in and out. The default is the profile's, or 2.
    pub fn clearance_mm(mut self, mm: f64) -> Self {
        self.options.clearance_mm = Some(mm);
        self
    }

    /// Goes on, with a warning, where `vision-xform` would need `--force`.
    pub fn force(mut self) -> Self {
        self.options.force = true;
        self
    }

    /// What the last run found, and what it was set to do.
    #[doc(hidden)]
    pub fn outcome(&self) -> Option<(&Report, &Settings)> {
        self.transformer.as_ref().map(|transformer| (&transformer.report, &transformer.settings))
    }

    fn is_centred(&self) -> bool {
        let Options { center, origin, pose_fingerprint, .. } = &self.options;
        *center || (self.profile.placement.center && origin.is_none() && pose_fingerprint.is_some())
    }

    fn settings(&self, job: &Job, origin: [f64; 2]) -> Result<Settings> {
        let (options, profile) = (&self.options, &self.profile);
        let in_place = [Reference::new(&Matrix::identity(), None, None)];
        let references = if options.references.is_empty() { &in_place[..] } else { &options.references };
        let max_slope_deg = options.max_slope_deg.or(profile.placement.max_slope).unwrap_or(MAX_SLOPE_DEG);
        Ok(Settings {
            placements: references
                .iter()
                .map(|reference| options.placement(reference, origin))
                .collect::<Result<_>>()?,
            pose_fingerprint: options.pose_fingerprint.clone(),
            clearance: options.clearance_mm.or(profile.placement.clearance).unwrap_or(CLEARANCE_MM),
            bed: bed(profile, job),
            travel: profile.travel.or_else(|| hook_ceiling(job)),
            draping: if options.flat {
                Draping::Flat
            } else {
                Draping::Follow { fade_mm: options.fade_mm, max_slope_deg }
            },
            force: options.force,
        })
    }

    fn prepare(&mut self, job: &Job) -> Result<&mut Transformer> {
        if !self.options.adjustment.scale.iter().all(|&factor| factor > 0.0) {
            return Err(Error::usage("a scale must be above zero"));
        }
        check_range(
            "the clearance",
            self.options.clearance_mm.unwrap_or(CLEARANCE_MM),
            0.0..=Settings::MOST_CLEARANCE_MM,
        )?;
        self.warnings.clear();
        if self.options.surface_lifts() && self.options.adjustment.translate[2] != 0.0 {
            self.warnings.push(Warning::new(
                "the Z of --translate has no effect, since the job's Z0 is laid on the surface; for a gap above it, raise \
                 the job with a vision-xform of its own first",
            ));
        }
        match second_pose(job).filter(|_| self.options.pose_fingerprint.is_some()) {
            Some(objection) if self.options.force => self.warnings.push(objection.into()),
            Some(objection) => return Err(objection),
            None => {}
        }
        let origin = if self.is_centred() { middle(job)? } else { self.options.origin.unwrap_or_default() };
        let transformer = Transformer::new(job, &self.settings(job, origin)?)?;
        Ok(self.transformer.insert(transformer))
    }

    /// Judges a finished run. `advice` is asked for only if the job is refused.
    fn conclude(&mut self, advice: impl FnOnce(&Self) -> &'static str) -> Result<()> {
        let Transformer { report, settings, .. } = self.transformer.as_ref().ok_or_else(not_started)?;
        if let Some(overhang) = report.overhang.filter(|_| !self.options.force) {
            return Err(Error::refused(format!("{overhang}; {}", advice(self))).at_line(overhang.line));
        }
        self.warnings.extend_from_slice(&report.warnings);
        self.warnings.extend(report.overhang.map(|overhang: Overhang| Warning::new(overhang).at_line(overhang.line)));
        // A measured bed may well sag below zero.
        let lowest_mm = report.deposits.min.z;
        if self.profile.travel.is_none() && !settings.drapes() && lowest_mm < UNDER_BED_MM {
            self.warnings.push(format!("the job goes down to Z{lowest_mm:.2}, which is below the bed").into());
        }
        Ok(())
    }

    fn centring_helps(&self, job: &Job) -> bool {
        let trial = || -> Result<bool> {
            let mut transformer = Transformer::new(job, &self.settings(job, middle(job)?)?)?;
            transformer.take_job(job, &mut Writer::for_job(&mut std::io::sink(), job))?;
            Ok(transformer.report.overhang.is_none())
        };
        !self.is_centred() && trial().unwrap_or(false)
    }
}

/// What speaks against giving a job a pose, if it has had one.
pub fn second_pose(job: &Job) -> Option<Error> {
    let cause = "a pose was already applied to this job, and applying one twice misplaces it; start again from the \
                 slicer's own file, or pass --force";
    (!job.applied_poses().is_empty()).then(|| Error::refused(cause).in_file(job.name()))
}

const CENTRE_IT: &str = "it fits with --center";
const MOVE_IT: &str = "move or shrink it (a skirt or brim counts), or pass --force";

impl Stage<'_> for Transform {
    fn start(&mut self, job: &Job) -> Result<()> {
        if self.options.references.len() > 1 {
            return Err(Error::usage(
                "a job is read once for each reference, so this stage cannot take single steps; give it to `stage::run` or \
                 `stage::apply`",
            ));
        }
        self.prepare(job).map(drop)
    }

    fn step(&mut self, step: &Step<'_>, out: &mut Writer<'_>) -> Result<()> {
        self.transformer.as_mut().ok_or_else(not_started)?.step(step, out)
    }

    fn finish(&mut self, out: &mut Writer<'_>) -> Result<()> {
        self.transformer.as_mut().ok_or_else(not_started)?.finish(out)?;
        self.conclude(|_| MOVE_IT)
    }

    fn warnings(&self) -> Vec<Warning> {
        self.warnings.clone()
    }

    fn take_job(&mut self, job: &Job, out: &mut Writer<'_>) -> Result<()> {
        // A middle, or a fit on a reference, depends on which moves are beads.
        let is_on_reference = self.options.pose_fingerprint.is_some() || self.options.references.len() > 1;
        if !self.is_centred() && !is_on_reference {
            out.start_line_for_line();
        }
        let transformer = self.prepare(job)?;
        let drapes = transformer.settings.drapes();
        transformer.take_job(job, out).map_err(|error| match error.line() {
            Some(line) if drapes && self.centring_helps(job) => {
                Error::refused(format!("{}; {CENTRE_IT}", error.message())).at_line(line)
            }
            _ => error,
        })?;
        self.conclude(|stage| if stage.centring_helps(job) { CENTRE_IT } else { MOVE_IT })
    }
}

fn middle(job: &Job) -> Result<[f64; 2]> {
    let bounds = deposit_bounds(job)?;
    if bounds.is_empty() {
        return Err(
            Error::refused("--center needs a job with absolute X and Y moves, and this has none").in_file(job.name())
        );
    }
    Ok(bounds.centre().xy().into())
}

/// A job's own comments are not trusted with this: it may be on its way to another machine.
fn bed(profile: &Profile, job: &Job) -> Option<Vec<Point2>> {
    let from_hook = || {
        ["bed_shape", "printable_area"].iter().find_map(|key| Bed::from_slicer(job.statements().get_from_hook(key)?))
    };
    profile.bed.clone().or_else(from_hook).map(|bed| bed.corners())
}

fn hook_ceiling(job: &Job) -> Option<Travel> {
    let height = ["max_print_height", "printable_height"]
        .iter()
        .find_map(|key| job.statements().get_from_hook(key)?.parse::<f64>().ok());
    height
        .filter(|&height| height > 0.0)
        .map(|height| Travel { min: [f64::NEG_INFINITY; 3], max: [f64::INFINITY, f64::INFINITY, height] })
}
