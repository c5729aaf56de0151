//! The flags that are handed to `vision locate`. That checks their values, and how they go together.

use clap::ValueHint;
use gplumb::command::args;
use std::ffi::{OsStr, OsString};
use std::path::PathBuf;

/// Flags that are handed to `vision locate`.
#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Passed to `vision locate`")]
pub struct LocateFlags {
    /// The camera's calibration [default: the profile's]
    #[arg(long, value_name = "CAL.ron", value_hint = ValueHint::FilePath)]
    calibration: Option<PathBuf>,

    /// The reference's shape
    #[arg(long, value_name = "NAME", ignore_case = true, value_parser = ["auto", "any", "rectangle", "disc"])]
    shape: Option<String>,

    /// A rectangle's sides or a disc's diameter
    #[arg(long, value_name = "W,H|D")]
    size: Option<String>,

    /// A flat outline of any shape: x,y of each corner
    #[arg(long, value_name = "OUTLINE.csv", value_hint = ValueHint::FilePath)]
    outline: Option<PathBuf>,

    /// Find ArUco markers laid out as in this table (id,x,y,side)
    #[arg(long, value_name = "LAYOUT.csv", value_hint = ValueHint::FilePath)]
    markers: Option<PathBuf>,

    /// The markers' family, as OpenCV names it
    #[arg(long, value_name = "NAME")]
    dictionary: Option<String>,

    /// A pixel on the wanted thing in the first view
    #[arg(long, value_name = "PX,PY", value_parser = args::list::<2>, allow_hyphen_values = true)]
    at: Option<[f64; 2]>,

    /// The reference's colour, from one hue, saturation and value to another
    #[arg(long, value_name = "H,S,V,H,S,V")]
    hsv: Option<String>,

    /// The reference lies level, so do not fit its tilt
    #[arg(long)]
    level: bool,

    /// Pictures of the bed with nothing on it (image,x,y,z)
    #[arg(long, value_name = "EMPTY.csv", value_hint = ValueHint::FilePath)]
    empty: Option<PathBuf>,

    /// The top is flat and level, and this high above the bed
    #[arg(long, value_name = "Z", value_parser = args::number, allow_hyphen_values = true)]
    top: Option<f64>,

    /// Accept a sheet that lies at the bed's own level
    #[arg(long)]
    sheet: bool,

    /// Repeat the job on every reference found
    #[arg(long)]
    all: bool,

    /// Draw what was found on the views
    #[arg(long, value_name = "OUT.png", value_hint = ValueHint::FilePath)]
    annotate: Option<PathBuf>,

    /// Write the measured heights (x,y,z)
    #[arg(long, value_name = "OUT.csv", value_hint = ValueHint::FilePath)]
    heights: Option<PathBuf>,

    /// Scan the whole bed for the reference first
    #[arg(long)]
    search: bool,

    /// The point of the bed that live views are centred on [default: the profile's]
    #[arg(long, value_name = "X,Y", value_parser = args::list::<2>, allow_hyphen_values = true)]
    look_at: Option<[f64; 2]>,

    /// A device, a stream URL or `virtual` [default: the profile's]
    #[arg(long, value_name = "CAMERA")]
    camera: Option<String>,

    /// What the virtual camera sees [default: the profile's, or an example]
    #[arg(long, value_name = "SCENE.ron", value_hint = ValueHint::FilePath)]
    scene: Option<PathBuf>,

    /// The nozzle's Z for live views [default: the profile's]
    #[arg(long, value_name = "Z")]
    height: Option<String>,

    /// The distance between a pair of live views [default: the profile's]
    #[arg(long, value_name = "MM")]
    baseline: Option<String>,

    /// The picture size to ask a device for [default: the calibration's]
    #[arg(long, value_name = "WxH")]
    resolution: Option<String>,

    /// The machine is homed already
    #[arg(long)]
    no_home: bool,

    /// Keep the live views in this folder
    #[arg(long, value_name = "DIR", value_hint = ValueHint::DirPath)]
    save_views: Option<PathBuf>,

    /// The printer that carries the camera [default: the profile's]
    #[arg(long, value_name = "PORT")]
    port: Option<String>,

    /// Its serial port's speed [default: the profile's]
    #[arg(long, value_name = "N")]
    baud: Option<String>,

    /// Give up on it if it is silent for this many seconds [default: the profile's]
    #[arg(long, value_name = "S")]
    timeout: Option<String>,

    /// Write all that is said on its port to this file
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    log: Option<PathBuf>,

    #[command(flatten)]
    end_of_heading: EndOfHeading,
}

/// Keeps the flags that follow ours from falling under our heading.
#[derive(Debug, clap::Args)]
#[command(next_help_heading = None)]
struct EndOfHeading {}

/// `--name=value` as one word, so that a value may start with a minus.
pub fn valued(name: &str, value: Option<impl AsRef<OsStr>>) -> Option<OsString> {
    let mut word = OsString::from(format!("--{name}="));
    word.push(value?);
    Some(word)
}

fn switch(name: &str, is_given: bool) -> Option<OsString> {
    is_given.then(|| format!("--{name}").into())
}

fn pair([x, y]: [f64; 2]) -> String {
    format!("{x},{y}")
}

impl LocateFlags {
    /// Those that were given.
    pub fn words(&self) -> Vec<OsString> {
        let words = [
            valued("calibration", self.calibration.as_ref()),
            valued("shape", self.shape.as_ref()),
            valued("size", self.size.as_ref()),
            valued("outline", self.outline.as_ref()),
            valued("markers", self.markers.as_ref()),
            valued("dictionary", self.dictionary.as_ref()),
            valued("at", self.at.map(pair)),
            valued("hsv", self.hsv.as_ref()),
            switch("level", self.level),
            valued("empty", self.empty.as_ref()),
            valued("top", self.top.map(|z| z.to_string())),
            switch("sheet", self.sheet),
            switch("all", self.all),
            valued("annotate", self.annotate.as_ref()),
            valued("heights", self.heights.as_ref()),
            valued("port", self.port.as_ref()),
            valued("baud", self.baud.as_ref()),
            valued("timeout", self.timeout.as_ref()),
            valued("log", self.log.as_ref()),
        ];
        words.into_iter().flatten().chain(self.live_words()).collect()
    }

    /// Whether a flag asks for live views, rather than the profile's saved ones.
    pub fn asks_camera(&self) -> bool {
        self.live_words().next().is_some()
    }

    fn live_words(&self) -> impl Iterator<Item = OsString> {
        let words = [
            switch("search", self.search),
            valued("look-at", self.look_at.map(pair)),
            valued("camera", self.camera.as_ref()),
            valued("scene", self.scene.as_ref()),
            valued("height", self.height.as_ref()),
            valued("baseline", self.baseline.as_ref()),
            valued("resolution", self.resolution.as_ref()),
            switch("no-home", self.no_home),
            valued("save-views", self.save_views.as_ref()),
        ];
        words.into_iter().flatten()
    }
}
