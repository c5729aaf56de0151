//! The profile's `camera` section: the camera on the head, and how the machine carries it to a view.

use crate::store::ron_file;
use crate::{Error, Result};
use serde::{Deserialize, Serialize};
use std::path::{Path, PathBuf};

/// What `vision capture --empty` calls its table.
pub const EMPTY_TABLE: &str = "empty.csv";

/// The table of empty views that a path stands for. A folder, even one that is yet to be made, stands for the table in it.
pub fn empty_table(path: &Path) -> PathBuf {
    let is_named_as_table = path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("csv"));
    let is_table = path.is_file() || (is_named_as_table && !path.is_dir());
    if is_table { path.to_owned() } else { path.join(EMPTY_TABLE) }
}

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Camera {
    /// A device, a stream URL or `virtual`.
    pub device: Option<String>,
    pub calibration: Option<PathBuf>,
    /// The table of views of the bare bed, or its folder. The default is a folder beside the profile.
    pub empty: Option<PathBuf>,
    /// What the `virtual` camera sees.
    pub scene: Option<PathBuf>,
    /// The width and height to ask a device for while there is no calibration.
    pub resolution: Option<[u32; 2]>,
    /// The point of the bed that views are centred on. The default is its middle.
    pub look_at: Option<[f64; 2]>,
    /// The nozzle's Z in views and between them. It must clear whatever lies on the bed.
    pub height: f64,
    /// Millimetres between the first view and the last.
    pub baseline: f64,
    /// Of moves between views, in mm/s.
    pub speed: f64,
    /// The length of the last move to each view, which takes up the backlash.
    pub approach: f64,
    /// The wait between the end of a move and its picture.
    pub settle_ms: f64,
    /// Commands that home the machine.
    pub home: Vec<String>,
    /// What a picture shows within this distance of the nozzle's axis may be the hot end.
    pub hot_end_radius: f64,
}

impl Default for Camera {
    fn default() -> Self {
        Self {
            device: None,
            calibration: None,
            empty: None,
            scene: None,
            resolution: None,
            look_at: None,
            height: 60.0,
            baseline: 30.0,
            speed: 80.0,
            approach: 2.0,
            settle_ms: 400.0,
            home: vec!["G28".into()],
            hot_end_radius: 10.0,
        }
    }
}

impl Camera {
    pub fn validate(&self) -> Result<()> {
        ron_file::finite("camera.look_at", self.look_at.into_iter().flatten())?;
        let sides = self.resolution.into_iter().flatten().map(|side| ("resolution", f64::from(side), 16.0, 16_384.0));
        let limits = [
            ("height", self.height, 1.0, 2000.0),
            ("baseline", self.baseline, 1.0, 1000.0),
            ("speed", self.speed, 0.1, 2000.0),
            ("approach", self.approach, 0.0, 50.0),
            ("settle_ms", self.settle_ms, 0.0, 60_000.0),
            ("hot_end_radius", self.hot_end_radius, 0.0, 200.0),
        ];
        for (field, value, least, most) in limits.into_iter().chain(sides) {
            if !(least..=most).contains(&value) {
                return Err(Error::refused(format!("`camera.{field}` must be from {least} to {most}, not {value}")));
            }
        }
        match self.home.iter().find(|line| line.contains(char::is_control)) {
            Some(line) => Err(Error::refused(format!("in `camera.home`, {line:?} must be one line of G-code"))),
            None => Ok(()),
        }
    }
}
