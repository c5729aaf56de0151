//! Reading the grid and the word list with the `tesseract` program.

use super::Cell;
use super::grid::Grid;
use super::page::{Mark, Page, median};
use gplumb::geometry::{Point2, Vector2};
use gplumb::{Error, Result};
use image::{GrayImage, Luma};
use std::collections::BTreeMap;
use std::process::Command;

/// Tesseract reads best when capitals are about this many pixels high.
const LETTER: f64 = 30.0;

/// It reads words, and not lone letters, so the grid's letters are pasted together in runs of this many.
const RUN: usize = 4;

/// The height of each run's line, in pixels.
const LINE: u32 = 64;

/// How often a cell was read as each letter.
#[derive(Debug, Clone, Copy, Default)]
pub struct Votes([u32; 26]);

impl Votes {
    /// The doubt of a letter that the cell was never read as.
    pub const WRONG: usize = 3;

    pub fn likeliest(&self) -> char {
        ('A'..='Z').zip(self.0).filter(|vote| vote.1 > 0).max_by_key(|vote| vote.1).map_or('?', |vote| vote.0)
    }

    /// How unlikely it is that the cell has this capital.
    pub fn doubt(&self, letter: u8) -> usize {
        match self.likeliest() {
            likeliest if likeliest == char::from(letter) => 0,
            likeliest if likeliest == '?' || self.0[usize::from(letter - b'A')] > 0 => 1,
            _ => Self::WRONG,
        }
    }
}

/// Reads each cell several times, in runs across and down.
pub fn letters(page: &Page, grid: &Grid) -> Result<Vec<Vec<Votes>>> {
    let [columns, rows] = [0, 1].map(|axis| grid.lines[axis].len());
    let starts = |count: usize| (0..count - RUN).step_by(RUN - 1).chain([count - RUN]);
    let across =
        (0..rows).flat_map(|row| starts(columns).map(move |first| std::array::from_fn(|step| [first + step, row])));
    let down = (0..columns)
        .flat_map(|column| starts(rows).map(move |first| std::array::from_fn(|step| [column, first + step])));
    let runs: Vec<[Cell; RUN]> = across.chain(down).collect();
    let mut votes = vec![vec![Votes::default(); columns]; rows];
    // A picture for tesseract has a limit on its height.
    for runs in runs.chunks(400) {
        let mut readings = BTreeMap::<u32, String>::new();
        for word in tesseract(&paste(page, grid, runs), Alphabet::Capitals)? {
            *readings.entry(word.middle / LINE).or_default() += &word.text;
        }
        for (line, text) in readings.into_iter().filter(|(_, text)| text.len() == RUN) {
            let read = runs
                .get(line as usize)
                .into_iter()
                .flatten()
                .zip(text.bytes())
                .filter(|(_, letter)| letter.is_ascii_uppercase());
            read.for_each(|(&[column, row], letter)| votes[row][column].0[usize::from(letter - b'A')] += 1);
        }
    }
    // A bare stem is what it most often drops.
    for (cell, mark) in votes.iter_mut().flatten().zip(grid.marks.iter().flatten()) {
        cell.0[usize::from(b'I' - b'A')] +=
            9 * u32::from(mark.is_some_and(|mark| mark.size.x < 0.28 * grid.letter_height));
    }
    Ok(votes)
}

/// A picture with each run of cells as a word on a line of its own.
fn paste(page: &Page, grid: &Grid, runs: &[[Cell; RUN]]) -> GrayImage {
    let scale = LETTER / grid.letter_height;
    let mut picture = GrayImage::from_pixel((RUN as u32 + 1) * LINE, runs.len() as u32 * LINE, Luma([255]));
    for (line, run) in (0..).zip(runs) {
        let mut left = LINE / 2;
        for &[column, row] in run {
            let cell = grid.centre([column, row]);
            let mark = grid.marks[row][column].unwrap_or(Mark { centre: cell, size: 0.8 * grid.pitch });
            let width = ((mark.size.x * scale) as u32 + 8).min(LINE);
            for (x, y) in (0..width).flat_map(|x| (0..LINE).map(move |y| (x, y))) {
                let offset =
                    Vector2::new(f64::from(x) - f64::from(width) / 2.0, f64::from(y) - f64::from(LINE) / 2.0) / scale;
                if offset.y.abs() < 0.55 * grid.pitch.y {
                    picture[(left + x, line * LINE + y)] =
                        Luma([page.grey(Point2::new(mark.centre.x, cell.y) + offset)]);
                }
            }
            left += width;
        }
    }
    picture
}

/// The words of each printed line outside the grid. It is read at two sizes, as either may drop a word.
pub fn word_list(page: &Page, grid: &Grid) -> Result<Vec<Vec<String>>> {
    Ok([lines_at(LETTER, page, grid)?, lines_at(0.7 * LETTER, page, grid)?].concat())
}

fn lines_at(letter: f64, page: &Page, grid: &Grid) -> Result<Vec<Vec<String>>> {
    let marks: Vec<Mark> = page.letters().into_iter().filter(|mark| !grid.covers(mark.centre)).collect();
    let Some(height) = median(marks.iter().map(|mark| mark.size.y)) else {
        return Err(Error::refused("no word list is in the scan; give --words"));
    };
    let area =
        Mark::round(marks.iter().flat_map(|mark| [-2.0, 2.0].map(|side| mark.centre + Vector2::repeat(side * height))));
    let scale = (letter / height).min(6000.0 / area.size.max());
    let picture = GrayImage::from_fn((area.size.x * scale) as u32, (area.size.y * scale) as u32, |x, y| {
        let place = area.centre - area.size / 2.0 + Vector2::new(x.into(), y.into()) / scale;
        Luma([if grid.covers(place) { 255 } else { page.grey(place) }])
    });
    let words = tesseract(&picture, Alphabet::Any)?;
    let lines = words.chunk_by(|a, b| a.middle.abs_diff(b.middle) < letter as u32 / 2);
    Ok(lines.map(|line| line.iter().map(|word| word.text.clone()).collect()).collect())
}

struct Word {
    text: String,
    /// The row of pixels through its middle.
    middle: u32,
}

fn tesseract(picture: &GrayImage, alphabet: Alphabet) -> Result<Vec<Word>> {
    let file = tempfile::Builder::new().suffix(".png").tempfile()?;
    picture.save(file.path()).map_err(Error::refused)?;
    let mut command = Command::new("tesseract");
    // Its threads only slow it down on small pictures.
    command.env("OMP_THREAD_LIMIT", "1").arg(file.path()).args(["-", "--psm", "6", "-c", "tessedit_create_tsv=1"]);
    if alphabet == Alphabet::Capitals {
        command.args([
            "-c",
            "tessedit_char_whitelist=ABCDEFGHIJKLMNOPQRSTUVWXYZ",
            "-c",
            "load_system_dawg=0",
            "-c",
            "load_freq_dawg=0",
        ]);
    }
    let output = command
        .output()
        .map_err(|error| Error::refused(format!("cannot run `tesseract` ({error}); install tesseract-ocr")))?;
    if !output.status.success() {
        return Err(Error::refused(format!("tesseract failed: {}", String::from_utf8_lossy(&output.stderr).trim())));
    }
    let word = |row: &str| match row.split('\t').collect::<Vec<_>>()[..] {
        ["5", .., top, _, height, _, text] => {
            Some(Word { text: text.into(), middle: top.parse::<u32>().ok()? + height.parse::<u32>().ok()? / 2 })
        }
        _ => None,
    };
    Ok(String::from_utf8_lossy(&output.stdout).lines().filter_map(word).collect())
}

/// The characters that Tesseract may find.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Alphabet {
    Capitals,
    Any,
}
