//! The live half of `vision calibrate`: its own views, and then the one point that ties the camera to the nozzle.

use super::live::LiveArgs;
use crate::detect;
use gplumb::command::{args, report};
use gplumb::geometry::{Point, Point2, Vector};
use gplumb::sim::scene::Scene;
use gplumb::store::picture::Picture;
use gplumb::store::profile::Profile;
use gplumb::vision::boards::charuco::Board;
use gplumb::vision::calibrate::guided::BoardViews;
use gplumb::vision::calibrate::mount::Solution;
use gplumb::vision::camera::{Lens, views};
use gplumb::vision::rig::{Rig, aim};
use gplumb::{Error, Result};
use std::io::BufRead;
use std::path::PathBuf;

#[derive(Debug, Clone, clap::Args)]
pub struct GuidedArgs {
    /// Instead of a touch, draw four crosses with the profile's tool and find them with the camera
    #[arg(long, conflicts_with_all = ["touch", "views"])]
    crosses: bool,

    /// The middle of the crosses, which need 60 x 35 mm of paper [default: in front of the pattern]
    #[arg(long, value_name = "X,Y", requires = "crosses", allow_hyphen_values = true, value_parser = args::list::<2>)]
    cross_at: Option<[f64; 2]>,

    /// Keep the views that it takes in this folder
    #[arg(long, value_name = "DIR", conflicts_with = "views", value_hint = clap::ValueHint::DirPath)]
    save_views: Option<PathBuf>,

    #[command(flatten)]
    live: LiveArgs,
}

/// The nozzle waits this high above the corner.
const HOVER_MM: f64 = 10.0;

/// A jog may go this far below Z0, since a bed is never quite level.
const DEEPEST_MM: f64 = 1.0;

/// Takes the views and solves. `touch` is the flag's value; without it, the user jogs or crosses are drawn.
pub fn calibrate(
    args: &GuidedArgs,
    profile: Profile,
    board: &Board,
    lens: Option<Lens>,
    touch: Option<Point>,
) -> Result<Solution> {
    let profile = args.live.apply(profile)?;
    args.live.require_camera(&profile)?;
    let target = aim::target(&profile)?;
    let mut rig = args.live.open(&profile, lens, || Scene::with_board(board, target))?;
    let detect = |picture: &Picture| detect::charuco_corners(picture, board);
    let taken = BoardViews::take(&mut rig, board, target, lens, &detect)?;
    if let Some(folder) = &args.save_views {
        views::save(&taken.views, folder, "png")?;
    }
    match touch {
        Some(touch) => taken.solve_by_touch(touch),
        None if args.crosses => taken.solve_by_crosses(&mut rig, args.cross_at.map(Point2::from)),
        None => taken.solve_by_touch(ask_for_touch(&mut rig, taken.rough_corner()?)?),
    }
}

/// Reads steps such as `x-1 y0.5`.
fn jog_step(line: &str) -> Option<Vector> {
    let mut step = Vector::zeros();
    let mut rest = line.trim();
    while !rest.is_empty() {
        let (letter, after) = rest.split_at_checked(1)?;
        let (number, next) = after.split_at(after.find(char::is_alphabetic).unwrap_or(after.len()));
        step["xyz".find(&letter.to_lowercase())?] += args::number(number).ok()?;
        rest = next;
    }
    Some(step)
}

/// Lets the user put the nozzle on the pattern's corner, and gives the head's position there.
fn ask_for_touch(rig: &mut Rig, about: Point) -> Result<Point> {
    rig.go(rig.view_reach.nearest(about + Vector::z() * HOVER_MM))?;
    // A question must show under -q too.
    report::line(
        "Bring the nozzle's tip onto the pattern's top left outer corner, just touching the paper.\n\
         Type steps in millimetres, such as `x-2 y0.5` or `z-0.1`, or use the printer's panel. Then type `ok`.",
    );
    for line in std::io::stdin().lock().lines() {
        let line = line?;
        let here = rig.position()?;
        if line.trim().eq_ignore_ascii_case("ok") {
            if here.z > HOVER_MM - 1.0 {
                report::line(format_args!("The nozzle is still at Z{:.2}. Lower it onto the paper first.", here.z));
                continue;
            }
            rig.jog(rig.reach.nearest(here + Vector::z() * HOVER_MM))?;
            report::say(format_args!("touched at {:.2},{:.2},{:.2}", here.x, here.y, here.z));
            return Ok(here);
        }
        match jog_step(&line).map(|step| here + step) {
            None => report::line("Type steps such as `x-2 y0.5`, or `ok` when the nozzle is on the corner."),
            Some(to) if !rig.reach.holds(to) || to.z < -DEEPEST_MM => {
                report::line("That is outside the travel, or into the bed.")
            }
            Some(to) => {
                rig.jog(to)?;
                report::line(format_args!("X{:.2} Y{:.2} Z{:.2}", to.x, to.y, to.z));
            }
        }
    }
    Err(Error::refused("the input ended before `ok`; run this on a terminal, or give --touch X,Y,Z or --crosses"))
}
