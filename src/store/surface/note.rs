//! The comment that tells `gplumb preview` what a job was laid on. It is too coarse to print by.
//!
//! `;gplumb:surface X,Y,STEP_X,STEP_Y,COLUMNS` is followed by the heights, row by row, with `_` for a gap.

use super::in_pose::GAP;
use crate::gcode::{limits::COORDINATE_MM, number};
use crate::geometry::height_map::{Height, HeightMap, Lattice};
use crate::geometry::surface::Surface;

pub const PREFIX: &str = ";gplumb:surface ";

/// Along the longer side. The comment is then up to 10 kB.
const CELLS: usize = 40;

pub fn text(surface: &Surface) -> String {
    let map = surface.resampled(CELLS);
    let Lattice { origin, step, columns, .. } = *map.lattice();
    let heading = [origin.x, origin.y, step.x, step.y, columns as f64].map(|value| number::text(value, 4)).join(",");
    let word = |node: &Option<Height>| node.map_or(GAP.to_owned(), |height| number::text(height.z_mm.into(), 2));
    map.rows().flatten().fold(format!("{PREFIX}{heading}"), |line, node| line + " " + &word(node))
}

/// `None` for any other line, and for a damaged note.
pub fn parse(line: &[u8]) -> Option<Surface> {
    let text = std::str::from_utf8(line.strip_prefix(PREFIX.as_bytes())?).ok()?;
    let number = |word: &str| word.parse().ok().filter(|value: &f64| value.abs() <= COORDINATE_MM);
    let mut words = text.split_ascii_whitespace();
    let heading: Vec<f64> = words.next()?.split(',').map(number).collect::<Option<_>>()?;
    let [x, y, step_x @ (1e-4..), step_y @ (1e-4..), columns @ (2.0..)] = heading[..] else { return None };
    let node = |word: &str| Some(Height { z_mm: number(word)? as f32, uncertainty_mm: 0.0 });
    let nodes: Vec<Option<Height>> = words.map(node).collect();
    let columns = columns as usize;
    let lattice =
        Lattice { origin: [x, y].into(), step: [step_x, step_y].into(), columns, rows: nodes.len() / columns };
    HeightMap::from_nodes(lattice, nodes).filter(|map| map.known().next().is_some()).map(Surface::new)
}
