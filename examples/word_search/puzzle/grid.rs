//! Finds the lattice of single letters among the page's marks.

use super::Cell;
use super::page::{Mark, median};
use gplumb::geometry::{Point2, Vector2};
use gplumb::{Error, Result};
use std::collections::{BTreeMap, VecDeque};

/// Finding neighbours takes time with the square of this.
const MOST_MARKS: usize = 5000;

type Lattice = BTreeMap<[i32; 2], Mark>;

pub struct Grid {
    /// The X of each column, and the Y of each row.
    pub lines: [Vec<f64>; 2],
    pub pitch: Vector2,
    pub letter_height: f64,
    /// Row by row; `None` where no single mark was seen.
    pub marks: Vec<Vec<Option<Mark>>>,
}

impl Grid {
    pub fn find(marks: &[Mark]) -> Result<Self> {
        let found = (marks.len() <= MOST_MARKS).then(|| Self::among(marks)).flatten();
        found.ok_or_else(|| Error::refused("no grid of letters is in the scan; is the whole sheet in it, and sharp?"))
    }

    fn among(marks: &[Mark]) -> Option<Self> {
        // The letters of a word stand closer together than they are high. Those of the grid do not.
        let is_alone = |mark: &&Mark| {
            marks.iter().filter(|other| (other.centre - mark.centre).norm() < 1.15 * mark.size.y).count() == 1
        };
        let alone: Vec<&Mark> = marks.iter().filter(is_alone).collect();
        let step = |from: &Mark, axis: usize| {
            let offsets = alone.iter().map(|other| other.centre - from.centre);
            offsets.filter(|by| by[axis] > 3.0 * by[1 - axis].abs()).map(|by| by[axis]).reduce(f64::min)
        };
        let pitch = |axis| median(alone.iter().filter_map(|mark| step(mark, axis)));
        let pitch = Vector2::new(pitch(0)?, pitch(1)?);
        let seeds = alone.iter().step_by(alone.len() / 8 + 1);
        let mut lattice = seeds.map(|seed| grow(seed, marks, pitch)).max_by_key(Lattice::len)?;
        let [columns, rows] = [0, 1].map(|axis| full_lines(&lattice, axis));
        lattice.retain(|[column, row], _| columns.contains(column) && rows.contains(row));
        let middle = |axis: usize, line: i32| {
            median(lattice.iter().filter(|(at, _)| at[axis] == line).map(|(_, mark)| mark.centre[axis]))
        };
        let middles =
            |axis: usize, lines: &[i32]| lines.iter().map(|&line| middle(axis, line)).collect::<Option<Vec<f64>>>();
        (columns.len() > 3 && rows.len() > 3).then_some(Self {
            lines: [middles(0, &columns)?, middles(1, &rows)?],
            pitch,
            letter_height: median(lattice.values().map(|mark| mark.size.y))?,
            marks: rows
                .iter()
                .map(|&row| columns.iter().map(|&column| lattice.get(&[column, row]).copied()).collect())
                .collect(),
        })
    }

    pub fn centre(&self, [column, row]: Cell) -> Point2 {
        Point2::new(self.lines[0][column], self.lines[1][row])
    }

    pub fn covers(&self, place: Point2) -> bool {
        let within = |axis: usize| {
            let lines = &self.lines[axis];
            let half = self.pitch[axis] / 2.0;
            (lines[0] - half..lines[lines.len() - 1] + half).contains(&place[axis])
        };
        within(0) && within(1)
    }
}

/// Steps from cell to cell, as long as each has one mark, near its middle.
fn grow(seed: &Mark, marks: &[Mark], pitch: Vector2) -> Lattice {
    let mut lattice = Lattice::from([([0, 0], *seed)]);
    let mut front = VecDeque::from([[0, 0]]);
    while let Some(at) = front.pop_front().filter(|_| lattice.len() <= marks.len()) {
        for [right, down] in [[1, 0], [0, 1], [-1, 0], [0, -1]] {
            let expected = lattice[&at].centre + pitch.component_mul(&Vector2::new(right.into(), down.into()));
            let off = |mark: &Mark| (mark.centre - expected).component_div(&pitch).amax();
            let next = [at[0] + right, at[1] + down];
            if let [mark] = marks.iter().filter(|mark| off(mark) < 0.55).collect::<Vec<_>>()[..]
                && off(mark) < 0.25
                && !lattice.contains_key(&next)
            {
                lattice.insert(next, *mark);
                front.push_back(next);
            }
        }
    }
    lattice
}

/// The columns (0) or rows (1) that are nearly full, and not just a stray letter that happened to be in line.
fn full_lines(lattice: &Lattice, axis: usize) -> Vec<i32> {
    let mut counts = BTreeMap::<i32, usize>::new();
    lattice.keys().for_each(|at| *counts.entry(at[axis]).or_default() += 1);
    let fullest = counts.values().copied().max().unwrap_or(0);
    counts.into_iter().filter(|&(_, count)| 3 * count > 2 * fullest).map(|(line, _)| line).collect()
}
