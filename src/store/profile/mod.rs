//! The profile: what gplumb knows about one machine. Each section has its own file here.

pub mod camera;
pub mod follow;
pub mod latency;
pub mod link;
pub mod machine;
pub mod motion;
pub mod placement;
pub mod reference;
pub mod ringing;
pub mod tool;

use super::ron_file::{self, Stored};
use crate::Result;
use crate::gcode::{Extrusion, Firmware, ReadOptions};
use serde::{Deserialize, Serialize};
use std::path::{Path, PathBuf};

/// What is known about one machine, as `man 5 gplumb.ron` describes it. The default knows nothing, and sets no limits.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Profile {
    #[doc(hidden)]
    pub version: u32,
    #[serde(default)]
    #[doc(hidden)]
    pub firmware: Option<Firmware>,
    /// What E means in a job that leaves that to a macro or to the firmware's configuration.
    #[serde(default)]
    #[doc(hidden)]
    pub extrusion: Option<Extrusion>,
    /// Where the machine can print.
    #[serde(default)]
    #[doc(hidden)]
    pub bed: Option<machine::Bed>,
    /// Where the head can go, which may reach past the bed.
    #[serde(default)]
    #[doc(hidden)]
    pub travel: Option<machine::Travel>,
    #[serde(default)]
    #[doc(hidden)]
    pub placement: placement::Placement,
    #[serde(default)]
    #[doc(hidden)]
    pub camera: camera::Camera,
    #[serde(default)]
    #[doc(hidden)]
    pub reference: reference::Reference,
    #[serde(default)]
    #[doc(hidden)]
    pub link: link::Link,
    #[serde(default)]
    #[doc(hidden)]
    pub motion: motion::Motion,
    #[serde(default)]
    #[doc(hidden)]
    pub ringing: ringing::Ringing,
    #[serde(default)]
    #[doc(hidden)]
    pub tool: tool::Tool,
    #[serde(default)]
    #[doc(hidden)]
    pub latency: latency::Latency,
    #[serde(default)]
    #[doc(hidden)]
    pub follow: follow::Follow,
    /// The file this was read from; `None` when there is no profile.
    #[serde(skip)]
    #[doc(hidden)]
    pub file: Option<PathBuf>,
}

impl Stored for Profile {
    const NAME: &'static str = "profile";
    const VERSION: u32 = 1;

    fn validate(&self) -> Result<()> {
        self.bed.as_ref().map_or(Ok(()), machine::Bed::validate)?;
        self.travel.as_ref().map_or(Ok(()), machine::Travel::validate)?;
        self.placement.validate()?;
        self.camera.validate()?;
        self.reference.validate()?;
        self.link.validate()?;
        self.motion.validate()?;
        self.ringing.validate()?;
        self.tool.validate()?;
        self.latency.validate()?;
        self.follow.validate()
    }
}

impl Profile {
    /// Use this and not `ron_file::parse`, or each crate that calls that compiles the large parser again.
    #[doc(hidden)]
    pub fn parse(text: &str) -> Result<Self> {
        ron_file::parse(text)
    }

    /// Reads and checks a profile's file.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        Self::load_path(path.as_ref())
    }

    /// Not generic, for the reason given at `parse`.
    fn load_path(path: &Path) -> Result<Self> {
        Ok(Self { file: Some(path.to_owned()), ..ron_file::load(path)? })
    }

    /// Loads the named profile, else `$GPLUMB_PROFILE`, `./gplumb.ron` or the user's; else an empty one.
    pub fn find(named: Option<&Path>) -> Result<Self> {
        let from_environment = || std::env::var_os("GPLUMB_PROFILE").filter(|path| !path.is_empty()).map(PathBuf::from);
        let in_usual_places =
            || [Some("gplumb.ron".into()), Self::user_path()].into_iter().flatten().find(|path| path.exists());
        match named.map(Path::to_owned).or_else(from_environment).or_else(in_usual_places) {
            Some(path) => Self::load(&path),
            None => Ok(Self { version: Self::VERSION, ..Self::default() }),
        }
    }

    /// How this machine reads a job.
    pub fn read_options(&self) -> ReadOptions {
        ReadOptions { firmware: self.firmware, extrusion: self.extrusion, ..ReadOptions::default() }
    }

    /// Where the user's own profile lives.
    #[doc(hidden)]
    pub fn user_path() -> Option<PathBuf> {
        Some(dirs::config_dir()?.join("gplumb").join("gplumb.ron"))
    }

    /// The table of views of the bare bed: the one that `camera.empty` names, or else the usual one if it exists.
    #[doc(hidden)]
    pub fn empty_views(&self) -> Option<PathBuf> {
        self.place_for_empty_views().filter(|table| self.camera.empty.is_some() || table.exists())
    }

    /// Where `vision capture --empty` writes that table. Each profile in a folder has a place of its own.
    #[doc(hidden)]
    pub fn place_for_empty_views(&self) -> Option<PathBuf> {
        if let Some(named) = &self.camera.empty {
            return Some(camera::empty_table(&self.resolve(named)));
        }
        let file = self.file.as_deref()?;
        let mut folder = file.file_stem()?.to_owned();
        folder.push("-empty");
        Some(file.with_file_name(folder).join(camera::EMPTY_TABLE))
    }

    /// Resolves a path written in the profile.
    #[doc(hidden)]
    pub fn resolve(&self, inner: &Path) -> PathBuf {
        self.file.as_deref().map_or_else(|| inner.to_owned(), |file| super::beside(file, inner))
    }
}
