//! Finds marks that are plain to the eye, and too light to count as ink.

use crate::draw::tones::Tones;
use crate::geometry::raster::{Cell, Raster};
use crate::store::picture::Picture;

/// A mark's colour differs from the paper's by this much in some channel, of 255.
const PLAIN_DIFFERENCE: u8 = 48;

/// A mark has a sharp edge, which a shadow lacks: half that difference comes within this many pixels.
const EDGE_PX: usize = 2;

/// Pixels this near to ink may be its blurred fringe.
const FRINGE_PX: usize = 3;

/// Fewer pixels of edge than this many, or this share of the picture's longer side, are specks.
const LEAST_EDGE_PX: usize = 24;
const LEAST_EDGE_SHARE: f64 = 0.05;

#[derive(Debug, Clone, Copy)]
pub struct LeftOut {
    pub colour: [u8; 3],
    /// A darkness that would part it from the paper.
    pub level: f32,
}

/// A typical one of the marks that tracing `tones` at `level` leaves out. The tones may be of a smaller size.
pub fn left_out(picture: &Picture, tones: &Tones, level: f32) -> Option<LeftOut> {
    let darkness = &tones.darkness;
    let colour_at = |(x, y): Cell| {
        let column = x * picture.width() as usize / tones.width();
        let row = y * picture.height() as usize / tones.height();
        picture.get_pixel(column as u32, row as u32).0
    };
    let difference = |a: [u8; 3], b: [u8; 3]| (0..3).map(|channel| a[channel].abs_diff(b[channel])).max().unwrap_or(0);
    let paper = median(darkness.cells().step_by(7).filter(|&at| darkness[at] <= level).collect(), darkness)?;
    let paper_colour = colour_at(paper);
    let square = |(x, y): Cell, reach: usize| {
        let columns = x.saturating_sub(reach)..tones.width().min(x + reach + 1);
        (y.saturating_sub(reach)..tones.height().min(y + reach + 1))
            .flat_map(move |y| columns.clone().map(move |x| (x, y)))
    };
    let is_edge_of_mark = |&at: &Cell| {
        let colour = colour_at(at);
        let is_paper_beside =
            |near: Cell| darkness[near] < darkness[at] && difference(colour_at(near), colour) >= PLAIN_DIFFERENCE / 2;
        // Tones that were cleared or evened no longer show what the picture does.
        darkness[at] > darkness[paper] + 0.02
            && darkness[at] <= level
            && difference(colour, paper_colour) >= PLAIN_DIFFERENCE
            && square(at, FRINGE_PX).all(|near| darkness[near] <= level)
            && square(at, EDGE_PX).any(is_paper_beside)
    };
    let edges: Vec<Cell> = darkness.cells().filter(is_edge_of_mark).collect();
    let least = LEAST_EDGE_PX.max((LEAST_EDGE_SHARE * tones.width().max(tones.height()) as f64) as usize);
    let typical = (edges.len() >= least).then(|| median(edges, darkness))??;
    Some(LeftOut { colour: colour_at(typical), level: f32::midpoint(darkness[typical], darkness[paper]) })
}

fn median(mut cells: Vec<Cell>, darkness: &Raster<f32>) -> Option<Cell> {
    let middle = cells.len().checked_sub(1)? / 2;
    Some(*cells.select_nth_unstable_by(middle, |&a, &b| darkness[a].total_cmp(&darkness[b])).1)
}
