//! Solves a word search that lies on the bed, and writes G-code that strikes out each word where it lies.
//!
//! It shows the parts working together: `vision scan` photographs the bed, the `puzzle` module levels the sheet and
//! reads it with the `tesseract` program, and gplumb's stroke writer draws with the profile's tool.
//!
//!     cargo run --example word_search | send
//!     cargo run --example word_search -- bed.png | gplumb preview --scan bed.png -o solved.png

mod puzzle;

use clap::Parser;
use gplumb::draw::{plotter::Plotter, sort, stroke::Stroke};
use gplumb::gcode::{Writer, envelope};
use gplumb::store::bed_map::BedMap;
use gplumb::store::picture;
use gplumb::store::profile::Profile;
use gplumb::{Error, Result};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode};

/// Solve a word search that lies on the bed, and write G-code that strikes out its words
#[derive(Parser)]
struct Args {
    /// A picture from `vision scan` [default: run `vision scan` now]
    scan: Option<PathBuf>,

    /// The words to find [default: those printed on the sheet]
    #[arg(long, value_name = "WORD,WORD", value_delimiter = ',')]
    words: Vec<String>,

    /// The machine's profile
    #[arg(long, value_name = "FILE")]
    profile: Option<PathBuf>,

    /// Flags for `vision scan`, after `--`
    #[arg(last = true, value_name = "SCAN FLAGS", conflicts_with = "scan")]
    scan_flags: Vec<String>,
}

fn main() -> ExitCode {
    let Err(error) = run(&Args::parse()) else { return ExitCode::SUCCESS };
    eprintln!("word_search: error: {error}");
    // This stops `send`. If the pipe has closed, it has stopped anyway.
    let _ = io::stdout().write_all(envelope::abort_line(&format!("word_search: {error}")).as_bytes());
    ExitCode::FAILURE
}

fn run(args: &Args) -> Result<()> {
    let profile = Profile::find(args.profile.as_deref())?;
    let folder = tempfile::tempdir()?;
    let path = args.scan.clone().map_or_else(|| scan(args, folder.path()), Ok)?;
    let picture = picture::load(&path)?;
    let map = BedMap::of_scan(&path, picture.dimensions().into())?;
    let solution = puzzle::solve(&picture, &args.words).map_err(|error| error.in_file(path.display()))?;

    eprintln!("word_search: the sheet is turned by {:.1} degrees, and reads", solution.turn.to_degrees());
    solution.rows.iter().for_each(|row| eprintln!("    {row}"));
    let found: Vec<&str> = solution.found.iter().map(|(word, _)| word.as_str()).collect();
    eprintln!("word_search: found {}: {}", found.len(), found.join(" "));
    if !solution.missing.is_empty() {
        eprintln!("word_search: not in the grid: {}", solution.missing.join(" "));
    }

    let strikes = solution.found.iter().filter_map(|(_, ends)| Stroke::through(&ends.map(|pixel| map.to_mm(pixel))));
    let strikes = sort::arrange(&strikes.collect::<Vec<_>>(), map.extent().0);
    let mut stdout = io::stdout().lock();
    let mut out = Writer::new(&mut stdout, profile.firmware.unwrap_or_default());
    let mut plotter = Plotter::begin_on(map.z_mm, &profile.tool, &mut out)?;
    strikes.iter().try_for_each(|strike| plotter.draw(strike, &mut out))?;
    plotter.end(&mut out)?;
    out.finish()
}

fn scan(args: &Args, folder: &Path) -> Result<PathBuf> {
    let path = folder.join("bed.png");
    let mut vision = Command::new("vision");
    vision.arg("scan").arg("-o").arg(&path).args(&args.scan_flags).stdout(io::stderr());
    if let Some(profile) = &args.profile {
        vision.arg("--profile").arg(profile);
    }
    match vision.status() {
        Ok(status) if status.success() => Ok(path),
        Ok(_) => Err(Error::refused("`vision scan` failed")),
        Err(error) => Err(Error::refused(format!("cannot run `vision` ({error}); install gplumb, or name a scan"))),
    }
}
