//! Surfaces in files: a table of `x,y,z` in the printer's frame, or a part of a pose.

pub(super) mod in_pose;

use super::atomic;
use crate::Result;
use crate::geometry::Point;
use std::path::Path;

/// Writes the points as a table.
pub fn save(path: &Path, points: impl Iterator<Item = Point>) -> Result<()> {
    let rows = points.map(|point| format!("{:.3},{:.3},{:.3}\n", point.x, point.y, point.z));
    let table: String = std::iter::once("x,y,z\n".to_owned()).chain(rows).collect();
    atomic::write(path, table.as_bytes())
}
