//! The live half of `vision calibrate`: its own views, and then the one point that ties the camera to the nozzle.

use super::live::LiveArgs;
use crate::detect;
use gplumb::command::{args, report};
use gplumb::geometry::{Point, Point2, Vector, Vector2};
use gplumb::sim::scene::{Scene, Thing};
use gplumb::store::picture::Picture;
use gplumb::store::profile::Profile;
use gplumb::vision::boards::charuco::Board;
use gplumb::vision::calibrate::mount::{self, Anchor, Sighting, Solution};
use gplumb::vision::calibrate::{crosses, survey};
use gplumb::vision::camera::{Camera, Lens};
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

/// The crosses about their middle. No two pairs are equally far apart, so they cannot be mistaken for each other.
const CROSSES: [[f64; 2]; 4] = [[-24.0, 10.0], [-11.0, -10.0], [9.0, 11.0], [24.0, -9.0]];

/// How far the sheet may lie from where it was asked for, if crosses are to be found.
const PLACING_MM: f64 = 35.0;

/// The nozzle waits this high above the corner.
const HOVER_MM: f64 = 10.0;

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
    let mut rig = args.live.open(&profile, lens, || example_scene(board, target))?;
    report::say(format_args!("taking about 18 views of the board near X{:.0} Y{:.0}", target.x, target.y));
    let taken = survey::take(&mut rig, board, target, &|picture: &Picture| detect::charuco_corners(picture, board))?;
    let (views, corners): (Vec<_>, Vec<_>) = taken.into_iter().unzip();
    if let Some(folder) = &args.save_views {
        super::save(&views, folder, "png")?;
    }
    let sightings: Vec<Sighting> = views
        .into_iter()
        .zip(corners)
        .map(|(view, corners)| Sighting { name: view.name, head: view.head, corners })
        .collect();
    let size = rig.picture_size();
    let solve = |on_board: Point2, printer: Point| match lens {
        Some(lens) => mount::calibrate_with_lens(lens, &sightings, Anchor { on_board, printer }),
        None => mount::calibrate(size, &sightings, Anchor { on_board, printer }),
    };
    if let Some(touch) = touch {
        return solve(Point2::origin(), touch);
    }
    // Taking the board to lie just where it was asked for gives a camera that is right but for a shift.
    let (middle, assumed) = (Point2::from(board.size_mm() / 2.0), Point::new(target.x, target.y, 0.0));
    let rough = solve(middle, assumed)?;
    if !args.crosses {
        return solve(Point2::origin(), ask_for_touch(&mut rig, rough.board_to_printer * Point::origin())?);
    }
    let in_front = target - Vector2::y() * (board.size_mm().y / 2.0 + 30.0);
    let shift = shift_by_crosses(&mut rig, &rough.calibration.camera()?, args.cross_at.map_or(in_front, Point2::from))?;
    solve(middle, assumed + shift.push(0.0))
}

/// The board on a large sheet, laid down by hand.
fn example_scene(board: &Board, target: Point2) -> Scene {
    let mut sheet = Thing::charuco(board.squares, board.square_mm, board.marker_mm, [target.x + 4.0, target.y - 3.0]);
    sheet.outline = Thing::plate((board.size_mm() + Vector2::new(90.0, 120.0)).into(), [0.0; 3]).outline;
    Scene::of(vec![Thing { yaw_deg: 2.5, ..sheet }])
}

fn shift_by_crosses(rig: &mut Rig, camera: &Camera, middle: Point2) -> Result<Vector2> {
    let drawn = CROSSES.map(|offset| middle + Vector2::from(offset));
    let head = rig.view_reach.nearest(aim::over(Some(camera), &rig.settings, middle.coords.push(0.0).into())?);
    let before = rig.view(head)?;
    report::say(format_args!("drawing four crosses about X{:.0} Y{:.0}", middle.x, middle.y));
    rig.draw(&crosses::lines(&drawn))?;
    let after = rig.view(head)?;
    let found = crosses::find(camera.at(after.head), &before.picture, &after.picture, middle, 25.0 + PLACING_MM)?;
    let (shift, worst) = crosses::shift(&found, &drawn).ok_or_else(|| {
        Error::refused(format!(
            "{} of the four crosses show clearly, and three must agree; check that the profile's `tool` marks the \
             paper, and lay a fresh sheet with the pattern's middle within {PLACING_MM} mm of --look-at",
            found.len()
        ))
    })?;
    report::say(format_args!("the crosses agree within {worst:.2} mm"));
    Ok(shift)
}

/// Reads steps such as `x-1 y0.5`.
fn jog_step(line: &str) -> Option<Vector> {
    let (mut step, mut rest) = (Vector::zeros(), line.trim());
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
        let (line, here) = (line?, rig.position()?);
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
            Some(to) if !rig.reach.holds(to) || to.z < -1.0 => {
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
