//! `vision board`

use crate::detect::{aruco, flags};
use clap::ValueHint;
use gplumb::command::report;
use gplumb::store::atomic;
use gplumb::vision::boards::sheet::Sheet;
use gplumb::vision::locate::layout::Layout;
use gplumb::{Error, Result};
use std::path::{Path, PathBuf};

/// Write a printable target, true to scale
///
/// A ChArUco board for `vision calibrate` by default, a chessboard for `vision lens`, or markers for `vision locate`.
/// Print it at 100% on matt paper; a ruler on the sheet shows the scale. Ready sheets are in calibration/.
#[derive(clap::Args)]
#[command(after_long_help = "Examples:
  vision board -o charuco.pdf
      The board that `vision calibrate` expects by default.
  vision board --chessboard 9x6 --square 20 --paper letter -o chessboard.pdf
      A chessboard with 9 by 6 inner corners.
  vision board --markers layout.csv -o markers.svg
      The markers of a layout, each in its place.")]
pub struct Args {
    #[command(flatten)]
    board: flags::BoardArgs,

    /// A plain chessboard with this many inner corners, across and down
    #[arg(long, value_name = "NxM", value_parser = flags::chessboard, conflicts_with_all = ["charuco", "marker", "dictionary"])]
    chessboard: Option<[u32; 2]>,

    /// ArUco markers at these places: id,x,y,side
    #[arg(long, value_name = "LAYOUT.csv", value_hint = ValueHint::FilePath)]
    #[arg(conflicts_with_all = ["charuco", "chessboard", "square", "marker"])]
    markers: Option<PathBuf>,

    /// a5, a4, a3, letter, legal, tabloid, or millimetres such as 200x200
    #[arg(long, value_name = "SIZE", default_value = "a4", value_parser = paper)]
    paper: [f64; 2],

    /// Write a .pdf or an .svg file [default: SVG on stdout]
    #[arg(short, long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    output: Option<PathBuf>,
}

fn paper(name: &str) -> Result<[f64; 2], String> {
    Ok(match name.to_lowercase().as_str() {
        "a5" => [148.0, 210.0],
        "a4" => [210.0, 297.0],
        "a3" => [297.0, 420.0],
        "letter" => [215.9, 279.4],
        "legal" => [215.9, 355.6],
        "tabloid" => [279.4, 431.8],
        _ => {
            let sides = flags::pair(name).ok().filter(|sides| sides.iter().all(|side| *side <= 5000));
            sides
                .ok_or("name a paper such as a4 or letter, or give up to 5000 mm each way, like 200x200")?
                .map(f64::from)
        }
    })
}

pub fn run(args: &Args) -> Result<()> {
    let sheet = match (&args.markers, args.chessboard) {
        (Some(path), _) => Sheet::markers(&Layout::load(path, args.board.dictionary)?, args.paper, &aruco::cells)?,
        (_, Some(corners)) => Sheet::chessboard(corners, args.board.square, args.paper)?,
        (None, None) => Sheet::charuco(&args.board.board()?, args.paper, &aruco::cells)?,
    };
    let Some(path) = args.output.as_deref().filter(|path| *path != Path::new("-")) else {
        return report::print(sheet.to_svg().trim_end());
    };
    let text = match path.extension().map(|end| end.to_string_lossy().to_lowercase()).as_deref() {
        Some("pdf") => sheet.to_pdf(),
        Some("svg") | None => sheet.to_svg(),
        Some(_) => return Err(Error::usage("name the file .pdf or .svg; those keep their size in print")),
    };
    atomic::write(path, text.as_bytes())?;
    report::say(format_args!("wrote {}; print it at 100% and check the ruler", path.display()));
    Ok(())
}
