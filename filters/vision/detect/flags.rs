//! Flags that the commands with a board or a calibration share.

use gplumb::command::{args, report};
use gplumb::store::ron_file::{self, Stored};
use gplumb::vision::boards::charuco::Board;
use gplumb::vision::boards::marker::Dictionary;
use gplumb::vision::camera::Calibration;
use gplumb::{Error, Result};
use std::path::Path;

/// Two whole numbers such as `9x7`.
pub fn pair(text: &str) -> Result<[u32; 2], String> {
    let numbers =
        text.split_once(['x', 'X', ',', '×']).and_then(|(a, b)| Some([a.trim().parse().ok()?, b.trim().parse().ok()?]));
    numbers.ok_or_else(|| "write two whole numbers, like 9x7".into())
}

#[derive(Debug, Clone, clap::Args)]
pub struct BoardArgs {
    /// The ChArUco board's squares, across and down
    #[arg(long, value_name = "NxM", default_value = "9x7", value_parser = pair)]
    charuco: [u32; 2],

    /// A square's side
    #[arg(long, value_name = "MM", default_value_t = 10.0, value_parser = args::within(0.5, 1000.0))]
    pub square: f64,

    /// A marker's side [default: three quarters of a square]
    #[arg(long, value_name = "MM", value_parser = args::within(0.3, 1000.0))]
    pub marker: Option<f64>,

    /// The markers' family, as OpenCV names it
    #[arg(long, value_name = "NAME", default_value_t)]
    pub dictionary: Dictionary,
}

impl BoardArgs {
    pub fn board(&self) -> Result<Board> {
        let marker_mm = self.marker.unwrap_or(0.75 * self.square);
        let board = Board { squares: self.charuco, square_mm: self.square, marker_mm, dictionary: self.dictionary };
        board.validate().map(|()| board)
    }
}

/// Writes a stored file to `output`, and to stdout either the JSON or, failing both, the file.
pub fn deliver<T: Stored>(value: &T, output: Option<&Path>, json: Option<serde_json::Value>) -> Result<()> {
    let file = output.filter(|path| *path != Path::new("-"));
    if let Some(path) = file {
        ron_file::save(value, path)?;
    }
    match (json, file) {
        (Some(json), _) => report::print_json(&json),
        (None, None) => report::print(ron_file::to_text(value)?.trim_end()),
        (None, Some(_)) => Ok(()),
    }
}

/// The fields that `vision lens` and `vision calibrate` both report.
pub fn lens_json(calibration: &Calibration) -> serde_json::Value {
    let lens = calibration.lens;
    serde_json::json!({
        "image_size": lens.image_size,
        "fx": lens.fx,
        "fy": lens.fy,
        "cx": lens.cx,
        "cy": lens.cy,
        "distortion": lens.distortion,
        "rms": calibration.rms_px,
    })
}

/// The size that these named pictures all have.
pub fn common_size<'a>(mut pictures: impl Iterator<Item = ([u32; 2], &'a str)>) -> Result<[u32; 2]> {
    let ([width, height], first) = pictures.next().ok_or_else(|| Error::usage("give some pictures"))?;
    match pictures.find(|(size, _)| *size != [width, height]) {
        None => Ok([width, height]),
        Some(([other_width, other_height], name)) => Err(Error::refused(format!(
            "the picture is {other_width}x{other_height}, but {first} is {width}x{height}; take them all at one resolution"
        ))
        .in_file(name)),
    }
}

/// A chessboard's inner corners, such as `9x6`.
pub fn chessboard(text: &str) -> Result<[u32; 2], String> {
    let corners = pair(text)?;
    corners
        .iter()
        .all(|count| (3..=100).contains(count))
        .then_some(corners)
        .ok_or("it takes 3 to 100 corners each way".into())
}
