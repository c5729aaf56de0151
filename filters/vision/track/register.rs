//! `vision track --register`: where a camera stands, from markers at a known place.

use super::Args;
use super::cameras::{self, Input};
use crate::detect;
use gplumb::command::report;
use gplumb::geometry::least_squares;
use gplumb::geometry::{Point, Point2};
use gplumb::store::{profile::Profile, ron_file};
use gplumb::vision::camera::{Calibration, Camera};
use gplumb::vision::locate::placing;
use gplumb::{Error, Result};

/// The corners of so many frames are fitted together.
const FRAMES: usize = 15;

/// With a worse fit, in pixels, the markers moved or are not as the layout says.
const WORST_FIT: f64 = 1.0;

pub fn run(args: &Args, profile: &Profile, [x, y, z, yaw]: [f64; 4]) -> Result<()> {
    let [(name, Some(file))] = &cameras::named(args, profile)?[..] else {
        return Err(Error::usage("--register takes one real --camera, with its lens's --calibration"));
    };
    let layout = args.description.load(profile)?.layout.ok_or_else(|| Error::usage("--register needs --markers"))?;
    let lens = Calibration::load(file)?.lens;
    let (mut input, mut corners) = (Input::open(name, &lens, args.start)?, Vec::<(Point2, Point2)>::new());
    for _ in 0..FRAMES {
        let Some((picture, _)) = input.next()? else { break };
        for marker in detect::markers(&picture, layout.dictionary)? {
            let placed = layout.markers.iter().filter(|placed| placed.id == marker.id);
            corners.extend(placed.flat_map(|placed| placed.corners().into_iter().zip(marker.corners)));
        }
    }
    let unseen = || Error::refused("none of the layout's markers shows; check --dictionary, the focus and the light");
    let rough = placing::plane_to_camera(&lens, corners.iter().copied()).ok_or_else(unseen)?;
    let fit = least_squares::minimise(&[0.0; 6], |change, misses| {
        let to_camera = rough * placing::pose(change);
        for (on_target, pixel) in &corners {
            let seen = lens.project(to_camera * Point::from(on_target.coords.push(0.0)));
            misses.extend(seen.map_or([1e3; 2], |seen| (seen - pixel).into()));
        }
    })?;
    if fit.rms() > WORST_FIT {
        let cause =
            format!("the markers miss their places by {:.1} pixels; keep them still, and check the layout", fit.rms());
        return Err(Error::refused(cause));
    }
    let to_printer =
        placing::pose(&[x, y, z, 0.0, 0.0, yaw.to_radians()]) * (rough * placing::pose(&fit.parameters)).inverse();
    let at = to_printer.translation;
    report::say(format_args!(
        "the camera stands at {:.1},{:.1},{:.1}; use this calibration with --fixed",
        at.x, at.y, at.z
    ));
    let calibration = Calibration { rms_px: Some(fit.rms()), ..Calibration::of_camera(&Camera::new(lens, to_printer)) };
    report::print(ron_file::to_text(&calibration)?.trim_end())
}
