//! The numbers in a printer's reports.

use std::fmt;

/// The number that `text` starts with, its decimals, and what follows it.
fn leading_number(text: &str) -> Option<(f64, usize, &str)> {
    let text = text.trim_start();
    let (digits, rest) =
        text.split_at(text.find(|c: char| !c.is_ascii_digit() && c != '.' && c != '-').unwrap_or(text.len()));
    let value = digits.parse().ok().filter(|value: &f64| value.is_finite())?;
    Some((value, digits.split_once('.').map_or(0, |(_, decimals)| decimals.len()), rest))
}

/// The same for the first field with this label, such as `T:`.
fn field<'a>(text: &'a str, label: &str) -> Option<(f64, usize, &'a str)> {
    let starts_field = |&(at, _): &(usize, &str)| !text[..at].ends_with(|c: char| c.is_ascii_alphabetic() || c == '_');
    leading_number(&text[text.match_indices(label).find(starts_field)?.0 + label.len()..])
}

/// Degrees Celsius.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Reading {
    pub actual: f64,
    pub target: Option<f64>,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Temperatures {
    pub nozzle: Option<Reading>,
    pub bed: Option<Reading>,
}

impl Temperatures {
    /// Reads a line such as `T:25.00 /0.00 B:24.10 /60.00 @:0`.
    pub fn parse(text: &str) -> Option<Self> {
        let reading = |label| {
            let (actual, _, rest) = field(text, label)?;
            let target = rest.trim_start().strip_prefix('/').and_then(leading_number).map(|(target, ..)| target);
            Some(Reading { actual, target })
        };
        let is_report = ["T:", "T0:", "B:"].iter().any(|label| text.trim_start().starts_with(label));
        let found = is_report.then(|| Self { nozzle: reading("T:").or_else(|| reading("T0:")), bed: reading("B:") })?;
        (found.nozzle.is_some() || found.bed.is_some()).then_some(found)
    }
}

impl fmt::Display for Temperatures {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut gap = "";
        for (name, reading) in [("nozzle", self.nozzle), ("bed", self.bed)] {
            let Some(Reading { actual, target }) = reading else { continue };
            write!(f, "{gap}{name} {actual:.0}")?;
            target.map_or(Ok(()), |target| write!(f, "/{target:.0}"))?;
            gap = "  ";
        }
        Ok(())
    }
}

/// The answer to `M114`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Location {
    pub axes: [f64; 3],
    pub e: Option<f64>,
    /// The size of the last decimal.
    pub resolution: f64,
}

impl Location {
    pub fn parse(text: &str) -> Option<Self> {
        // Step counts follow under the same labels.
        let text = text.split("Count").next()?;
        let [(x, decimals, _), (y, ..)] = [field(text, "X:")?, field(text, "Y:")?];
        let value = |label| field(text, label).map(|(value, ..)| value);
        Some(Self { axes: [x, y, value("Z:")?], e: value("E:"), resolution: 0.1_f64.powi(decimals.clamp(2, 4) as i32) })
    }
}
