//! The live half of `vision locate`: a pair of views where the reference should be, or a search of the whole bed.

use crate::capture::live::LiveArgs;
use gplumb::command::report;
use gplumb::sim::scene::Scene;
use gplumb::store::profile::Profile;
use gplumb::vision::camera::{Camera, View, views};
use gplumb::vision::locate::plate::Survey;
use gplumb::vision::rig::aim;
use gplumb::vision::search::{Description, Search};
use gplumb::{Error, Result};
use std::path::PathBuf;

#[derive(Debug, Clone, clap::Args)]
pub struct SearchArgs {
    /// Scan the whole bed for the reference, and then take close views of it
    ///
    /// Without it, the bed is searched only if the reference is not in the middle and nothing says where to look.
    #[arg(long, conflicts_with_all = ["views", "at", "look_at"])]
    search: bool,

    /// Keep the views that it takes of the reference in this folder
    #[arg(long, value_name = "DIR", conflicts_with = "views", value_hint = clap::ValueHint::DirPath)]
    save_views: Option<PathBuf>,

    #[command(flatten)]
    live: LiveArgs,
}

/// Takes views and finds the reference in them. The port is free again when it returns.
pub fn locate(
    args: &SearchArgs,
    profile: Profile,
    camera: &Camera,
    description: &Description,
) -> Result<(Vec<View>, Survey)> {
    let profile = args.live.apply(profile)?;
    args.live.require_camera(&profile)?;
    let area = aim::bed_area(&profile);
    if args.search && area.is_none() {
        return Err(Error::usage("--search needs a profile with a `bed`; `gplumb init` writes one"));
    }
    let area = area.filter(|_| args.search || (profile.camera.look_at.is_none() && description.wanted.at.is_none()));
    let target = aim::target(&profile)?;
    let mut rig = args.live.open(&profile, Some(camera.lens), Scene::default)?;
    let mut search = Search { rig: &mut rig, profile: &profile, camera, description };
    let keep =
        |views: &[View]| args.save_views.iter().try_for_each(|folder| views::save(views, folder, "png").map(drop));
    // Every reference on the bed is more than those in the middle.
    if area.is_none() || !(args.search || description.wanted.all) {
        let (views, survey) = search.at(target)?;
        keep(&views)?;
        match (&survey.found, area) {
            (Err(error), Some(_)) => {
                report::say(format_args!("searching the bed, since its middle gave no pose ({error})"))
            }
            _ => return Ok((views, survey)),
        }
    }
    let (views, survey) = search.over(area.unwrap_or_default())?;
    if survey.found.is_ok() {
        keep(&views)?;
    }
    Ok((views, survey))
}
