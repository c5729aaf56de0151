//! From a picture of a word search to where its words are.

mod grid;
mod page;
mod read;

use gplumb::geometry::Point2;
use gplumb::store::picture::Picture;
use gplumb::{Error, Result};
use grid::Grid;
use page::Page;
use read::Votes;
use std::f64::consts::FRAC_PI_2;

pub struct Solution {
    /// How far the sheet is turned anticlockwise, in radians.
    pub turn: f64,
    pub rows: Vec<String>,
    /// Each word, with the pixels at the middles of its first and last letters.
    pub found: Vec<(String, [Point2; 2])>,
    /// What was read or asked for, and is not in the grid. A heading ends up here.
    pub missing: Vec<String>,
}

/// With no `words`, those printed round the grid are looked for.
pub fn solve(picture: &Picture, words: &[String]) -> Result<Solution> {
    let mut page = Page::of(picture)?;
    let mut best = None::<Solution>;
    // Levelling cannot tell which side is up, but reading can.
    for _ in 0..4 {
        let solution = solve_as_it_lies(&page, words)?;
        if solution.found.len() > solution.missing.len() {
            return Ok(solution);
        }
        best = best.into_iter().chain([solution]).max_by_key(|solution| solution.found.len());
        page.turn += FRAC_PI_2;
    }
    let nothing = "none of the words is in the grid as it was read; scan at a finer resolution, or give --words";
    best.filter(|best| !best.found.is_empty()).ok_or_else(|| Error::refused(nothing))
}

fn solve_as_it_lies(page: &Page, words: &[String]) -> Result<Solution> {
    let grid = Grid::find(&page.letters())?;
    let votes = read::letters(page, &grid)?;
    let lines = if words.is_empty() {
        read::word_list(page, &grid)?
    } else {
        words.iter().map(|word| vec![word.clone()]).collect()
    };
    let mut board = Board { votes: &votes, found: Vec::new() };
    let missing = board.find_all(&lines);
    let ends = |cells: &[Cell]| [cells[0], cells[cells.len() - 1]].map(|cell| page.to_pixel(grid.centre(cell)));
    let found = board.found.iter().map(|(word, cells)| (word.clone(), ends(cells))).collect();
    let rows = votes.iter().map(|row| row.iter().flat_map(|cell| [cell.likeliest(), ' ']).collect()).collect();
    Ok(Solution { turn: page.turn, rows, found, missing })
}

/// A column and a row.
type Cell = [usize; 2];

struct Board<'a> {
    votes: &'a [Vec<Votes>],
    found: Vec<(String, Vec<Cell>)>,
}

impl Board<'_> {
    /// Finds the words of each printed line, and returns those that are not there.
    fn find_all(&mut self, lines: &[Vec<String>]) -> Vec<String> {
        let plain =
            |word: &str| word.chars().filter(char::is_ascii_alphabetic).collect::<String>().to_ascii_uppercase();
        let mut words = Vec::new();
        for line in lines {
            let mut line = line.iter().map(|word| plain(word)).filter(|word| word.len() > 1).peekable();
            while let Some(word) = line.next() {
                // An entry such as ICE CREAM is one word in the grid.
                let second = line.next_if(|next| self.place(&format!("{word}{next}")).is_some());
                words.push(word + &second.unwrap_or_default());
            }
        }
        // The longest first, so that CAT is not taken from CATFISH.
        words.sort_by(|a, b| b.len().cmp(&a.len()).then(a.cmp(b)));
        words.dedup();
        words.retain(|word| {
            let place = self.place(word).filter(|_| word.len() > 2);
            let is_new = |cells: &Vec<Cell>| self.found.iter().all(|(_, other)| other != cells);
            let new = place.clone().filter(is_new);
            self.found.extend(new.map(|cells| (word.clone(), cells)));
            place.is_none()
        });
        words
    }

    /// Where the word fits best. A long word may differ by an inner letter, which was then misread here or in the list.
    fn place(&self, word: &str) -> Option<Vec<Cell>> {
        let columns = self.votes[0].len();
        let rows = self.votes.len();
        let run = |start: Cell, way: [isize; 2]| -> Option<Vec<Cell>> {
            let along = |axis: usize, steps: usize| start[axis].checked_add_signed(way[axis] * steps as isize);
            (0..word.len())
                .map(|steps| {
                    Some([along(0, steps)?, along(1, steps)?]).filter(|cell| cell[0] < columns && cell[1] < rows)
                })
                .collect()
        };
        let ways = [[1, 0], [0, 1], [1, 1], [1, -1], [-1, 0], [0, -1], [-1, -1], [-1, 1]];
        let runs = (0..columns * rows)
            .flat_map(|index| ways.map(|way| run([index % columns, index / columns], way)))
            .flatten();
        let doubt = |cells: &[Cell]| {
            cells.iter().zip(word.bytes()).map(|(&[x, y], letter)| self.votes[y][x].doubt(letter)).sum::<usize>()
        };
        let is_taken =
            |cells: &[Cell]| self.found.iter().any(|(_, other)| cells.iter().all(|cell| other.contains(cell)));
        let allowed = if word.len() >= 6 { Votes::WRONG + 1 } else { word.len() / 2 };
        // A wrong letter at an end is more likely a stray mark beside the word, and would make the stroke too long.
        let ends_fit = |cells: &[Cell]| {
            [0, word.len() - 1]
                .iter()
                .all(|&at| self.votes[cells[at][1]][cells[at][0]].doubt(word.as_bytes()[at]) < Votes::WRONG)
        };
        runs.filter(|cells| doubt(cells) <= allowed && ends_fit(cells))
            .min_by_key(|cells| (is_taken(cells), doubt(cells)))
    }
}
