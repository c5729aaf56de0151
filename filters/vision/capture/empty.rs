//! `vision capture --empty`: which views of the bare bed to take, and where to keep them.

use super::live::LiveArgs;
use gplumb::command::report;
use gplumb::geometry::Point;
use gplumb::store::profile::{Profile, camera::EMPTY_TABLE};
use gplumb::vision::camera::{Camera, views};
use gplumb::vision::rig::aim;
use gplumb::{Error, Result};
use std::path::{Path, PathBuf};

/// Where they go if neither a flag nor a profile says.
const USUAL_FOLDER: &str = "empty";

/// The table of empty views that a run writes.
pub enum Table {
    /// The profile finds it by itself.
    OfProfile(PathBuf),
    Loose(PathBuf),
}

impl Table {
    /// `profile` is as it was stored, before any flag changed it.
    pub fn choose(folder: Option<&Path>, profile: &Profile, live: &LiveArgs) -> Result<Self> {
        // Rendered pictures must not replace those of a real bed.
        let of_profile = profile.place_for_empty_views().filter(|_| !live.is_trial_of(profile));
        let table = match (folder, of_profile) {
            (None, Some(path)) => Table::OfProfile(path),
            _ => Table::Loose(folder.unwrap_or(Path::new(USUAL_FOLDER)).join(EMPTY_TABLE)),
        };
        if table.path().file_name().is_some_and(|name| name.eq_ignore_ascii_case(views::TABLE)) {
            let advice = "--empty never replaces a table of that name; let `camera.empty` name another, or a folder";
            return Err(Error::refused(advice).in_file(table.path().display()));
        }
        Ok(table)
    }

    pub fn path(&self) -> &Path {
        let (Table::OfProfile(path) | Table::Loose(path)) = self;
        path
    }

    /// What its pictures' names start with. No other table in the folder has the same.
    pub fn prefix(&self) -> String {
        match self.path().file_stem().filter(|_| !self.path().ends_with(EMPTY_TABLE)) {
            Some(stem) => format!("empty-{}", stem.display()),
            None => "empty".into(),
        }
    }

    pub fn say_how_to_use(&self) {
        match self {
            Table::OfProfile(_) => {
                report::say("`vision locate` uses them with this profile; take them again when the bed changes")
            }
            Table::Loose(path) => report::say(format_args!(
                "give `--empty {}` to `vision locate` or `vision-xform`, or name it as `camera.empty` in the profile",
                path.display()
            )),
        }
    }
}

/// The views that a search of the whole bed takes.
pub fn tiles(camera: Option<&Camera>, profile: &Profile) -> Result<Vec<Point>> {
    let lacking = match (camera, aim::bed_area(profile)) {
        (Some(camera), Some(area)) => return aim::grid(camera, profile, area, 0.0),
        (None, _) => "a calibration",
        (_, None) => "a `bed` in the profile",
    };
    report::warn(format_args!("without {lacking}, the views cover one place and not the whole bed"));
    Ok(Vec::new())
}
