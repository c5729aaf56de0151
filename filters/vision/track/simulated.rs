//! The flags of the virtual camera, over a target that moves.

use crate::detect;
use clap::ValueHint;
use gplumb::Result;
use gplumb::command::args;
use gplumb::sim::scene::Scene;
use gplumb::sim::target::{Motion, Path, TargetCamera, layout_of, usual_scene};
use gplumb::vision::track::{Target, Tracker};
use std::path::PathBuf;

#[derive(Debug, Clone, Copy, clap::ValueEnum)]
enum PathName {
    /// Sines of 0.05 to 0.3 Hz on each axis and in its turn
    Wander,
    /// A straight line
    Conveyor,
    /// A circle, turning with it
    Turntable,
}

#[derive(clap::Args)]
#[group(id = "virtual_target")]
pub struct Args {
    /// How it moves
    #[arg(long, value_name = "NAME", default_value = "wander", ignore_case = true)]
    path: PathName,

    /// Its top speed in mm/s
    #[arg(long, value_name = "MM/S", default_value = "25", value_parser = args::within(0.0, 1000.0))]
    pub speed: f64,

    /// Its fastest turn in degrees a second
    #[arg(long, value_name = "DEG/S", default_value = "10", allow_hyphen_values = true, value_parser = args::within(-360.0, 360.0))]
    pub spin: f64,

    /// Chooses the path
    #[arg(long, value_name = "N", default_value = "1")]
    pub seed: u64,

    /// Frames a second
    #[arg(long, value_name = "N", default_value = "30", value_parser = args::within(1.0, 500.0))]
    fps: f64,

    /// A scene whose first thing is the target, and whose camera stands still at its offset [default: a card with markers]
    #[arg(long, value_name = "SCENE.ron", value_hint = ValueHint::FilePath)]
    scene: Option<PathBuf>,
}

/// The scene, and a tracker for its target.
pub fn open(all: &super::Args) -> Result<(TargetCamera, Tracker)> {
    let args = &all.simulated;
    let scene = args.scene.as_deref().map_or_else(|| Ok(usual_scene()), Scene::load)?;
    let thing = TargetCamera::target_in(&scene)?;
    let target = match (all.rim_pairs()?, layout_of(thing)) {
        (Some(pairs), _) => Target::pairs(pairs),
        (None, Some(layout)) => super::marker_target(layout)?,
        (None, None) => Target::outline(&thing.outline),
    };
    let motion = match args.path {
        PathName::Wander => Motion::Wander,
        PathName::Conveyor => Motion::Conveyor,
        PathName::Turntable => Motion::Turntable,
    };
    let path_from = |start| Path::new(motion, args.seed, start, args.speed, args.spin);
    let camera = TargetCamera::new(&scene, &detect::marker_bits, args.fps, path_from)?;
    Ok((camera, Tracker::new(target, all.hints(super::Mount::Fixed)?)))
}
