//! `--fit`: from the offsets measured on the test pattern to the latencies.

use crate::cli::Cli;
use gplumb::command::report;
use gplumb::stage::latency::{Lag, Offset, pattern::Rig};
use gplumb::store::profile::{Profile, latency::LONGEST_MS};
use gplumb::store::table::Table;
use gplumb::text;
use gplumb::{Error, Result};
use serde::Serialize;
use std::io::Read;
use std::path::Path;

const SPEED_NAMES: [&str; 5] = ["speed", "speed_(mm/s)", "speed_[mm/s]", "speed_mm_s", "speed_mm/s"];
const OFFSET_ENDINGS: [&str; 4] = ["", "_offset", "_mm", "_offset_mm"];

/// Rows that miss the line by more millimetres than this were not measured with care, or not on this pattern.
const POOR_FIT: f64 = 0.3;

/// A latency is noise if it is below zero by no more than this many standard errors, or this many milliseconds.
const NOISE_ERRORS: f64 = 3.0;
const NOISE_MS: f64 = 2.0;

#[derive(Serialize)]
struct Fitted {
    on_ms: f64,
    off_ms: f64,
    /// Standard errors, given enough rows.
    on_error_ms: Option<f64>,
    off_error_ms: Option<f64>,
    /// What does not grow with speed, such as half a bead's width.
    start_bias_mm: f64,
    end_bias_mm: f64,
    rms_mm: f64,
    rows: usize,
}

pub fn run(cli: &Cli, profile: &Profile, path: &Path) -> Result<()> {
    let [starts, ends] = read(path)?;
    let [on, off] = Rig::choose(&cli.options(), profile)?.fit(profile, &starts, &ends);
    let fitted = Fitted {
        on_ms: milliseconds("on", &on).map_err(|error| error.in_file(path.display()))?,
        off_ms: milliseconds("off", &off).map_err(|error| error.in_file(path.display()))?,
        on_error_ms: on.error.map(|seconds| rounded(seconds * 1000.0, 10.0)),
        off_error_ms: off.error.map(|seconds| rounded(seconds * 1000.0, 10.0)),
        start_bias_mm: rounded(on.bias, 1000.0),
        end_bias_mm: rounded(off.bias, 1000.0),
        rms_mm: rounded(on.rms.hypot(off.rms) / std::f64::consts::SQRT_2, 1000.0),
        rows: starts.len(),
    };
    if on.rms.max(off.rms) > POOR_FIT {
        report::warn(format_args!(
            "the offsets lie {:.2} mm off a straight line; measure them again",
            on.rms.max(off.rms)
        ));
    }
    let text =
        if cli.json { serde_json::to_string_pretty(&fitted).map_err(Error::refused)? } else { describe(&fitted, cli) };
    cli.filter.output.write(|sink| Ok(writeln!(sink, "{text}")?))
}

fn rounded(value: f64, scale: f64) -> f64 {
    // Adding zero turns -0 into 0.
    (value * scale).round() / scale + 0.0
}

/// A latency a little below zero is noise.
fn milliseconds(name: &str, lag: &Lag) -> Result<f64> {
    let ms = rounded(lag.seconds * 1000.0, 10.0);
    let error_ms = 1000.0 * lag.error.unwrap_or(0.0);
    if ms < -(NOISE_ERRORS * error_ms).max(NOISE_MS) {
        return Err(Error::refused(format!(
            "the {name} latency comes out as {ms} ms; offsets count forwards from the tick, in the direction of \
             travel, on a pattern that was not compensated"
        )));
    }
    if ms > LONGEST_MS {
        return Err(Error::refused(format!(
            "the {name} latency comes out as {ms} ms, which is above the limit of {LONGEST_MS}; give mm and mm/s"
        )));
    }
    Ok(ms.max(0.0))
}

fn describe(fitted: &Fitted, cli: &Cli) -> String {
    let Fitted { on_ms: on, off_ms: off, rms_mm, rows, .. } = fitted;
    let error = |ms: Option<f64>| ms.map(|ms| format!(" ± {ms}")).unwrap_or_default();
    let profile = match cli.pressure.last() {
        Some(pressure) => format!("latency: (table: [(psi: {}, on: {on}, off: {off})])", pressure.value),
        None => format!("latency: (on: {on}, off: {off})"),
    };
    format!(
        "on       {on}{} ms\noff      {off}{} ms\nrows     {rows}, {rms_mm} mm rms from the fit\nflags    --on {on} --off {off}\nprofile  {profile}",
        error(fitted.on_error_ms),
        error(fitted.off_error_ms)
    )
}

fn read(path: &Path) -> Result<[Vec<Offset>; 2]> {
    let (name, content) = if path == Path::new("-") {
        let mut bytes = Vec::new();
        std::io::stdin().take(1 << 24).read_to_end(&mut bytes)?;
        ("stdin".to_owned(), text::decode(&bytes)?)
    } else {
        (path.display().to_string(), text::read(path)?)
    };
    let spellings = SPEED_NAMES
        .iter()
        .flat_map(|speed| OFFSET_ENDINGS.map(|end| [speed.to_string(), format!("start{end}"), format!("end{end}")]));
    let parse = |columns: [String; 3]| {
        Table::parse(&name, &content, &columns.each_ref().map(String::as_str)).map(|table| (table, columns))
    };
    let mut attempts: Vec<_> = spellings.map(parse).collect();
    // A fault in a row says more than a header that was not found.
    let best =
        attempts.iter().position(|attempt| attempt.as_ref().map_or_else(|error| error.line().is_some(), |_| true));
    let (table, [speed, start, end]) = attempts.swap_remove(best.unwrap_or(0)).map_err(|error| error.in_file(&name))?;
    let mut offsets = [Vec::new(), Vec::new()];
    for row in table.rows() {
        let speed = row.number(&speed)?;
        if !(0.01..=1000.0).contains(&speed) {
            return Err(row.error(format!("the speed must be from 0.01 to 1000 mm/s, not {speed}")));
        }
        for (list, column) in offsets.iter_mut().zip([&start, &end]) {
            let distance = row.number(column)?;
            if distance.abs() > 10_000.0 {
                return Err(row.error(format!("`{column}` must be within 10000 mm, not {distance}")));
            }
            list.push(Offset { speed, distance });
        }
    }
    Ok(offsets)
}
