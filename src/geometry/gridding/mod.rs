//! A height map from measured points. Points on a grid become its nodes; any others are [`scattered`].

mod scattered;

use super::height_map::{Height, HeightMap, Lattice, MAX_NODES};
use super::{Point2, Vector2};
use crate::Result;

/// A point this near a node is that node, written with few decimals.
const NODE_SLACK_MM: f64 = 0.01;

/// One measured place.
#[derive(Debug, Clone, Copy)]
pub struct Sounding {
    pub place: Point2,
    /// `None` where the measuring failed, which makes a gap.
    pub z_mm: Option<f64>,
}

/// The points may come in any order, and no two may be at one place.
pub fn height_map(soundings: &[Sounding]) -> Result<HeightMap> {
    as_grid(soundings).map_or_else(|| scattered::height_map(soundings), Ok)
}

fn height(z_mm: f64) -> Height {
    Height { z_mm: z_mm as f32, uncertainty_mm: 0.0 }
}

/// Even lines along one axis.
struct Ruling {
    first: f64,
    step: f64,
    lines: usize,
}

impl Ruling {
    /// The ruling that every value lies on, if there is one. Some of its lines may be unused.
    fn through(mut values: Vec<f64>) -> Option<Self> {
        values.sort_unstable_by(f64::total_cmp);
        let gaps = || values.windows(2).map(|pair| pair[1] - pair[0]).filter(|&gap| gap > 2.0 * NODE_SLACK_MM);
        let least_gap = gaps().reduce(f64::min)?;
        let steps: f64 = gaps().map(|gap| (gap / least_gap).round()).sum();
        let (first, last) = (*values.first()?, *values.last()?);
        let ruling = Self { first, step: (last - first) / steps, lines: steps as usize + 1 };
        let is_on_a_line =
            |&value: &f64| (first + ruling.line(value) as f64 * ruling.step - value).abs() <= NODE_SLACK_MM;
        values.iter().all(is_on_a_line).then_some(ruling)
    }

    fn line(&self, value: f64) -> usize {
        ((value - self.first) / self.step).round() as usize
    }
}

fn as_grid(soundings: &[Sounding]) -> Option<HeightMap> {
    let ruling = |axis: usize| Ruling::through(soundings.iter().map(|sounding| sounding.place[axis]).collect());
    let (across, along) = (ruling(0)?, ruling(1)?);
    let lattice = Lattice {
        origin: Point2::new(across.first, along.first),
        step: Vector2::new(across.step, along.step),
        columns: across.lines,
        rows: along.lines,
    };
    let count = lattice.columns.checked_mul(lattice.rows).filter(|&count| count <= MAX_NODES)?;
    let mut nodes = vec![None; count];
    for Sounding { place, z_mm } in soundings {
        nodes[along.line(place.y) * lattice.columns + across.line(place.x)] = z_mm.map(height);
    }
    let map = HeightMap::from_nodes(lattice, nodes)?;
    // Scattered points at whole millimetres lie on a grid too, but make few of its cells.
    let makes_a_cell = |sounding: &&Sounding| {
        let (column, row) = (across.line(sounding.place.x) as isize, along.line(sounding.place.y) as isize);
        let is_whole = |[right, back]: [isize; 2]| {
            [[0, 0], [right, 0], [0, back], [right, back]].iter().all(|[x, y]| map.get(column + x, row + y).is_some())
        };
        [[1, 1], [1, -1], [-1, 1], [-1, -1]].into_iter().any(is_whole)
    };
    (2 * soundings.iter().filter(makes_a_cell).count() > map.known().count()).then_some(map)
}
