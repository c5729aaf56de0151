//! A surface as a pose file holds it: each row of nodes is one string of numbers, with `_` for a gap.

use crate::gcode::limits::COORDINATE_MM;
use crate::geometry::height_map::{Height, HeightMap, Lattice, MAX_NODES};
use crate::{Error, Result};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

pub(super) const GAP: &str = "_";

/// Nothing that a nozzle follows is measured more finely.
const LEAST_STEP_MM: f64 = 0.001;

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Surface {
    /// The first node of the first row.
    origin_mm: [f64; 2],
    step_mm: [f64; 2],
    z_mm: Vec<String>,
    uncertainty_mm: Vec<String>,
}

pub fn serialize<S: Serializer>(map: &Option<HeightMap>, serializer: S) -> Result<S::Ok, S::Error> {
    map.as_ref().map(Surface::of).serialize(serializer)
}

pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<HeightMap>, D::Error> {
    let surface = Option::<Surface>::deserialize(deserializer)?;
    let in_surface = |error: Error| serde::de::Error::custom(format_args!("in `surface`, {error}"));
    surface.map(|surface| surface.to_map()).transpose().map_err(in_surface)
}

impl Surface {
    fn of(map: &HeightMap) -> Self {
        let rows = |value: fn(Height) -> f32| {
            let cell = |node: &Option<Height>| node.map_or(GAP.to_owned(), |height| format!("{:.3}", value(height)));
            map.rows().map(|row| row.iter().map(cell).collect::<Vec<_>>().join(" ")).collect()
        };
        Self {
            origin_mm: map.lattice().origin.into(),
            step_mm: map.lattice().step.into(),
            z_mm: rows(|height| height.z_mm),
            uncertainty_mm: rows(|height| height.uncertainty_mm),
        }
    }

    fn lattice(&self) -> Result<Lattice> {
        if !self.origin_mm.iter().all(|value| value.abs() <= COORDINATE_MM) {
            return Err(Error::refused(format!("`origin_mm` must be within {COORDINATE_MM} mm of zero")));
        }
        if !self.step_mm.iter().all(|step| (LEAST_STEP_MM..=COORDINATE_MM).contains(step)) {
            return Err(Error::refused(format!("`step_mm` must be from {LEAST_STEP_MM} to {COORDINATE_MM}")));
        }
        let columns = self.z_mm.first().map_or(0, |row| row.split_whitespace().count());
        let rows = self.z_mm.len();
        if columns < 2 || rows < 2 {
            return Err(Error::refused("`z_mm` needs at least two rows of two nodes"));
        }
        if columns.saturating_mul(rows) > MAX_NODES {
            return Err(Error::refused(format!("there are more nodes than the limit of {MAX_NODES}")));
        }
        Ok(Lattice { origin: self.origin_mm.into(), step: self.step_mm.into(), columns, rows })
    }

    fn to_map(&self) -> Result<HeightMap> {
        let lattice = self.lattice()?;
        let mismatch = || Error::refused("`uncertainty_mm` must have the same rows and the same gaps as `z_mm`");
        if self.uncertainty_mm.len() != lattice.rows {
            return Err(mismatch());
        }
        let heights = values("z_mm", &self.z_mm, lattice.columns)?;
        let uncertainties = values("uncertainty_mm", &self.uncertainty_mm, lattice.columns)?;
        let node = |pair: (Option<f32>, Option<f32>)| match pair {
            (Some(_), Some(..0.0)) => Err(Error::refused("`uncertainty_mm` must not be below zero")),
            (Some(z_mm), Some(uncertainty_mm)) => Ok(Some(Height { z_mm, uncertainty_mm })),
            (None, None) => Ok(None),
            _ => Err(mismatch()),
        };
        let nodes = heights.into_iter().zip(uncertainties).map(node).collect::<Result<Vec<_>>>()?;
        if nodes.iter().all(Option::is_none) {
            return Err(Error::refused("every node is a gap"));
        }
        HeightMap::from_nodes(lattice, nodes).ok_or_else(mismatch)
    }
}

/// The numbers of a field, row after row.
fn values(field: &str, rows: &[String], columns: usize) -> Result<Vec<Option<f32>>> {
    let mut values = Vec::new();
    for (number, row) in (1..).zip(rows) {
        let count = row.split_whitespace().count();
        if count != columns {
            return Err(Error::refused(format!("row {number} of `{field}` has {count} nodes, not {columns}")));
        }
        for cell in row.split_whitespace() {
            let value = cell.parse::<f32>().ok().filter(|value| f64::from(value.abs()) <= COORDINATE_MM);
            if value.is_none() && cell != GAP {
                let cause = format!("row {number} of `{field}` has {cell:?}; write millimetres, or {GAP} for a gap");
                return Err(Error::refused(cause));
            }
            values.push(value);
        }
    }
    Ok(values)
}
