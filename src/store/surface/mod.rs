//! Surfaces in files: a table of `x,y,z` in the printer's frame, a part of a pose, or a note in a job.

pub(super) mod in_pose;
pub mod note;

use super::atomic;
use super::table::{Row, Table};
use crate::error::naming;
use crate::gcode::limits::COORDINATE_MM;
use crate::geometry::gridding::{self, Sounding};
use crate::geometry::surface::Surface;
use crate::geometry::{Point, Point2};
use crate::{Error, Result};
use std::path::Path;

/// Places are told apart to this.
const RESOLUTION_MM: f64 = 0.001;

/// Heights of one place that differ by more are not two readings of one surface.
const REPEAT_SLACK_MM: f64 = 0.1;

/// Reads a table: a grid with gaps, or scattered points.
pub fn load(path: &Path) -> Result<Surface> {
    let mut rows = Vec::new();
    Table::scan(path, &["x", "y", "z"], |row| {
        rows.push((sounding(row)?, row.line));
        Ok(())
    })?;
    let map = without_repeats(rows).and_then(|soundings| gridding::height_map(&soundings));
    map.map(Surface::new).map_err(naming(path))
}

/// Writes the points as a table.
pub fn save(path: &Path, points: impl Iterator<Item = Point>) -> Result<()> {
    let rows = points.map(|point| format!("{:.3},{:.3},{:.3}\n", point.x, point.y, point.z));
    let table: String = std::iter::once("x,y,z\n".to_owned()).chain(rows).collect();
    atomic::write(path, table.as_bytes())
}

fn sounding(row: &Row<'_>) -> Result<Sounding> {
    let place = Point2::new(row.number("x")?, row.number("y")?);
    let is_measured = row.text("z").is_ok_and(|cell| !cell.eq_ignore_ascii_case("nan"));
    let z_mm = is_measured.then(|| row.number("z")).transpose()?;
    if place.coords.amax().max(z_mm.unwrap_or(0.0).abs()) > COORDINATE_MM {
        return Err(row.error(format!("a coordinate is beyond the limit of {COORDINATE_MM} mm")));
    }
    Ok(Sounding { place, z_mm })
}

/// One sounding for each place, with the mean of its heights. Each comes with its line.
fn without_repeats(mut rows: Vec<(Sounding, u64)>) -> Result<Vec<Sounding>> {
    let key = |sounding: &Sounding| [sounding.place.x, sounding.place.y].map(|mm| (mm / RESOLUTION_MM).round() as i64);
    rows.sort_unstable_by_key(|(sounding, line)| (key(sounding), *line));
    let merge = |repeats: &[(Sounding, u64)]| {
        let heights = || repeats.iter().filter_map(|(sounding, line)| Some((sounding.z_mm?, *line)));
        let place = repeats[0].0.place;
        let Some((first, first_line)) = heights().next() else { return Ok(Sounding { place, z_mm: None }) };
        if let Some((other, line)) = heights().find(|(z, _)| (z - first).abs() > REPEAT_SLACK_MM) {
            let cause = format!(
                "X{} Y{} has the height {other} here and {first} on line {first_line}; keep only the top surface",
                place.x, place.y
            );
            return Err(Error::refused(cause).at_line(line));
        }
        let mean = heights().map(|(z, _)| z).sum::<f64>() / heights().count() as f64;
        Ok(Sounding { place, z_mm: Some(mean) })
    };
    rows.chunk_by(|a, b| key(&a.0) == key(&b.0)).map(merge).collect()
}
