//! `--points`: reading the pairs, and telling the user how well they fit.

use gplumb::command::report;
use gplumb::gcode::limits::COORDINATE_MM;
use gplumb::geometry::point_fit::{self, Model, Pair};
use gplumb::geometry::{Matrix, Point};
use gplumb::naming;
use gplumb::store::table::{Row, Table};
use gplumb::{Error, Result};
use std::path::Path;

/// A fit worse than this many millimetres RMS is not from jogging errors.
const POOR_RMS: f64 = 1.0;

/// The search for an outlier takes time in the square of this.
const MOST_POINTS: usize = 1000;

const COLUMNS: [&str; 6] = ["job_x", "job_y", "x", "y", "job_z", "z"];

/// Words in the name of a column that only tells the points apart, and in that of a height.
const LABEL_WORDS: [&str; 12] =
    ["id", "n", "no", "nr", "number", "index", "point", "name", "label", "note", "notes", "comment"];
const HEIGHT_WORDS: [&str; 7] = ["z", "h", "height", "top", "depth", "elevation", "thickness"];

fn pair(row: &Row<'_>, heights: bool) -> Result<Pair> {
    let (job_z, z) =
        if heights { (row.optional_number("job_z")?.unwrap_or(0.0), row.number("z")?) } else { (0.0, 0.0) };
    let pair = Pair {
        job: Point::new(row.number("job_x")?, row.number("job_y")?, job_z),
        printer: Point::new(row.number("x")?, row.number("y")?, z),
    };
    if pair.job.coords.amax().max(pair.printer.coords.amax()) > COORDINATE_MM {
        return Err(row.error(format!("a coordinate is beyond the limit of {COORDINATE_MM} mm")));
    }
    Ok(pair)
}

fn is_filled(table: &Table, column: &str) -> bool {
    table.rows().any(|row| !matches!(row.optional_number(column), Ok(None)))
}

/// Refuses a table that may give heights in a column that would not be read.
fn check_heights(table: &Table) -> Result<()> {
    let has_z = is_filled(table, "z");
    let may_be_height = |name: &&str| {
        let has_numbers = table.rows().any(|row| row.number(name).is_ok());
        let words = || name.split(|letter: char| !letter.is_alphabetic());
        let is_label = words().all(str::is_empty) || words().any(|word| LABEL_WORDS.contains(&word));
        let sounds_like_one = words().any(|word| HEIGHT_WORDS.contains(&word));
        let is_missing = if has_z { !table.has("job_z") && sounds_like_one } else { sounds_like_one || !is_label };
        !COLUMNS.contains(name) && has_numbers && is_missing
    };
    let cause = match table.columns().find(may_be_height) {
        Some(name) => {
            format!("the column `{name}` is unknown, and may be the height; name it `z` or `job_z`, or remove it")
        }
        None if is_filled(table, "job_z") && !has_z => {
            "there is `job_z` but no `z`; give each point's height on the printer as `z`, or remove `job_z`".into()
        }
        None => return Ok(()),
    };
    Err(Error::refused(cause))
}

pub fn fit(path: &Path, model: Model, force: bool) -> Result<Matrix> {
    let table = Table::read(path, &["job_x", "job_y", "x", "y"])?;
    if table.rows().len() > MOST_POINTS {
        return Err(
            Error::refused(format!("there are more points than the limit of {MOST_POINTS}")).in_file(path.display())
        );
    }
    check_heights(&table).map_err(naming(path))?;
    let heights = is_filled(&table, "z");
    let pairs = table.rows().map(|row| pair(&row, heights)).collect::<Result<Vec<_>>>()?;
    let lines: Vec<u64> = table.rows().map(|row| row.line).collect();
    let fit = point_fit::fit(&pairs, model, heights).map_err(naming(path))?;
    let residuals: Vec<String> = fit.residuals.iter().map(|residual| format!("{residual:.3}")).collect();
    report::say(format_args!(
        "{} points fit with {:.3} mm RMS; residuals in mm: {}",
        pairs.len(),
        fit.rms(),
        residuals.join(", ")
    ));
    let doubt = if let Some((index, error)) = point_fit::outlier(&pairs, model, heights) {
        let job = pairs[index].job;
        let cause = format!(
            "point {} ({}, {}) is an outlier, {error:.2} mm from where the others put it; measure it again or remove it",
            index + 1,
            job.x,
            job.y
        );
        Some(Error::refused(cause).at_line(lines[index]))
    } else {
        let advice = "check them, or if the thing is stretched try --fit similarity or --fit affine";
        (fit.rms() > POOR_RMS)
            .then(|| Error::refused(format!("the points fit poorly, with {:.2} mm RMS; {advice}", fit.rms())))
    };
    match doubt.map(naming(path)) {
        Some(doubt) if force => report::warn(doubt),
        Some(doubt) => return Err(doubt),
        None => {}
    }
    match fit.mirrored {
        None => report::warn(
            "these points cannot settle a mirror or a tilt, so the job is taken as level and not mirrored; add a point well off their line",
        ),
        Some(true) => report::warn("the points show a mirror image, so the job is mirrored"),
        Some(false) => {}
    }
    Ok(fit.matrix)
}
