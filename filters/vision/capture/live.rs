//! The flags of a command that drives the printer and the camera, and opening the two.

use super::hardware::Machine;
use super::source::Source;
use crate::detect::{self, flags};
use clap::ValueHint;
use gplumb::command::port;
use gplumb::command::{args, report};
use gplumb::link::Address;
use gplumb::send::Simulation;
use gplumb::sim::camera::VirtualCamera;
use gplumb::sim::scene::Scene;
use gplumb::store::profile::{Profile, machine::Bed};
use gplumb::vision::camera::{Camera, Lens};
use gplumb::vision::rig::{HeadCamera, Rig};
use gplumb::vision::scara::Config;
use gplumb::{Error, Result};
use std::path::{Path, PathBuf};

const VIRTUAL: &str = "virtual";
const HEADING: &str = "Printer and camera";

#[derive(Debug, Clone, clap::Args)]
#[command(next_help_heading = HEADING)]
pub struct LiveArgs {
    /// A device such as /dev/video0, a stream's URL, or virtual [default: the profile's]
    #[arg(long, value_name = "CAMERA", value_hint = ValueHint::FilePath)]
    camera: Option<String>,

    #[command(flatten)]
    port: port::PortArgs,

    /// The point of the bed to look at [default: the profile's, or the middle of its bed]
    #[arg(long, value_name = "X,Y", allow_hyphen_values = true, value_parser = args::list::<2>)]
    look_at: Option<[f64; 2]>,

    /// The nozzle's Z for views, which must clear all that lies on the bed [default: the profile's, or 60]
    #[arg(long, value_name = "Z", value_parser = args::within(1.0, 2000.0))]
    height: Option<f64>,

    /// The distance between a pair of views [default: the profile's, or 30]
    #[arg(long, value_name = "MM", value_parser = args::within(1.0, 1000.0))]
    baseline: Option<f64>,

    /// The picture size to ask a device for [default: the calibration's, the profile's, or 1280x720]
    #[arg(long, value_name = "WxH", value_parser = flags::pair)]
    resolution: Option<[u32; 2]>,

    /// The machine is homed already
    #[arg(long)]
    pub no_home: bool,

    /// What the virtual camera sees [default: the profile's, or an example]
    #[arg(long, value_name = "SCENE.ron", value_hint = ValueHint::FilePath)]
    scene: Option<PathBuf>,

    /// Write all that is said on the port to this file
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    log: Option<PathBuf>,

    #[command(flatten)]
    end_of_heading: EndOfHeading,

    #[arg(skip)]
    shown: Shown,
}

/// How much of its scene the virtual camera shows.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
enum Shown {
    #[default]
    All,
    BareBed,
}

/// Keeps the flags that follow ours from falling under our heading.
#[derive(Debug, Clone, clap::Args)]
#[command(next_help_heading = None)]
struct EndOfHeading {}

impl LiveArgs {
    /// The profile with these flags in it. A virtual camera brings the virtual printer and its bed, unless others are named.
    pub fn apply(&self, mut profile: Profile) -> Result<Profile> {
        let camera = &mut profile.camera;
        camera.device = self.camera.clone().or(camera.device.take());
        (camera.look_at, camera.resolution) = (self.look_at.or(camera.look_at), self.resolution.or(camera.resolution));
        (camera.height, camera.baseline) =
            (self.height.unwrap_or(camera.height), self.baseline.unwrap_or(camera.baseline));
        camera.validate().map_err(|error| Error::usage(error.message()))?;
        // `--camera virtual` is for trying things out, so it does not move the profile's real printer.
        if self.camera.as_deref() == Some(VIRTUAL)
            || (camera.device.as_deref() == Some(VIRTUAL) && profile.link.port.is_none())
        {
            profile.link.port = Some(VIRTUAL.into());
        }
        if profile.camera.device.as_deref() == Some(VIRTUAL) && profile.bed.is_none() && profile.travel.is_none() {
            profile.bed = Some(Bed::Rectangle { min: [0.0; 2], max: [220.0; 2] });
        }
        if profile.camera.device.is_none() && self.scene.is_some() {
            return Err(Error::usage("--scene needs --camera virtual"));
        }
        Ok(profile)
    }

    /// The same flags, with the things and beads left out of a virtual camera's scene.
    pub fn of_bare_bed(&self) -> Self {
        Self { shown: Shown::BareBed, ..self.clone() }
    }

    pub fn names_a_target(&self) -> bool {
        self.look_at.is_some()
    }

    /// Whether `--camera virtual` stands in for the real camera of this profile.
    pub fn is_trial_of(&self, profile: &Profile) -> bool {
        self.camera.as_deref() == Some(VIRTUAL) && profile.camera.device.as_deref().is_some_and(|own| own != VIRTUAL)
    }

    /// Refuses to go on without a camera.
    pub fn require_camera<'a>(&self, profile: &'a Profile) -> Result<&'a str> {
        profile.camera.device.as_deref().ok_or_else(|| {
            Error::usage("no camera; give --camera DEVICE|URL|virtual, or set `camera.device` in the profile")
        })
    }

    /// Opens the camera and the printer, and moves nothing. `example` is the virtual camera's scene if none is named.
    pub fn connect(&self, profile: &Profile, lens: Option<Lens>, example: impl FnOnce() -> Scene) -> Result<Rig> {
        let (device, address) = (self.require_camera(profile)?, self.port.address(profile)?);
        let mut options = self.port.options(profile, profile.firmware.unwrap_or_default())?;
        options.log = self.log.clone();
        let mut simulation = Simulation::new(profile, options.firmware);
        let (connection, camera): (_, Box<dyn HeadCamera>) = if device == VIRTUAL {
            let path = self.scene.clone().or_else(|| Some(profile.resolve(profile.camera.scene.as_deref()?)));
            let scene = path.map_or_else(|| Ok(example()), |path| Scene::load(&path))?;
            let scene = if self.shown == Shown::BareBed { scene.emptied() } else { scene };
            simulation.printer.backlash = [scene.backlash_mm, scene.backlash_mm, 0.0];
            simulation.printer.records_motion = true;
            if address != Address::Virtual {
                report::warn("the camera is virtual and the printer is not: what it sees is not on the bed");
            }
            let camera = VirtualCamera::new(&scene, &profile.tool, &detect::marker_bits)?;
            let connection = port::connect(&address, options, simulation)?;
            let camera = camera.mounted_on(connection.simulated.clone());
            (connection, Box::new(camera))
        } else {
            let mut source = Source::open(device, lens.map(|lens| lens.image_size).or(profile.camera.resolution))?;
            // Opening the port may reset the printer, so a dead camera is found out first.
            source.stamped()?;
            (port::connect(&address, options, simulation)?, Box::new(source))
        };
        let session = connection.session;
        if self.no_home && session.identity().just_booted && address != Address::Virtual {
            return Err(Error::refused(
                "the printer restarted when its port was opened, so it is not homed; leave out --no-home",
            ));
        }
        let tool_on = profile.tool.codes().map(|(on, _)| on.to_owned());
        let mut rig =
            Rig::new(Box::new(Machine { session, camera, tool_on, guarded: false, progress: None }), profile, lens)?;
        rig.command("G21")?;
        Ok(rig)
    }

    /// Like [`LiveArgs::connect`], and then homes. Refuses an arm, whose camera turns as it moves.
    pub fn open(&self, profile: &Profile, lens: Option<Lens>, example: impl FnOnce() -> Scene) -> Result<Rig> {
        let mut rig = self.connect(profile, lens, example)?;
        if rig.firmware().row().reports.scara_on_m669 && Config::from_report(&rig.command("M669")?).is_some() {
            return Err(Error::refused(
                "this machine is a SCARA, and its camera turns with the arm; only `vision scara` allows for that",
            ));
        }
        if !self.no_home {
            rig.home()?;
        }
        Ok(rig)
    }
}

/// The camera of a `--calibration` flag, or else of the profile.
pub fn calibrated(flag: Option<&Path>, profile: &Profile) -> Result<Camera> {
    let path = flag.map(Path::to_owned).or_else(|| Some(profile.resolve(profile.camera.calibration.as_deref()?)));
    Camera::load(&path.ok_or_else(|| {
        Error::usage(
            "no calibration; make one with `vision calibrate`, then give --calibration or name it in the profile",
        )
    })?)
}
