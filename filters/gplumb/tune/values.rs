//! The values that a limit is swept over.

use crate::plan::limits::in_range;
use gplumb::gcode::number;
use std::ops::RangeInclusive;

const MOST_VALUES: u32 = 10_000;

/// In rising order, each once.
#[derive(Debug, Clone)]
pub struct Values(pub Vec<f64>);

/// A parser for `A,B,C`, where any item may be `FROM:TO:COUNT`.
pub fn values(range: RangeInclusive<f64>) -> impl Fn(&str) -> Result<Values, String> + Clone {
    let one = in_range(range);
    move |text| {
        let mut values = Vec::new();
        for item in text.split(',') {
            match item.split(':').collect::<Vec<_>>()[..] {
                [value] => values.push(one(value)?.abs()),
                [from, to, count] => values.extend(spaced(one(from)?, one(to)?, count)?),
                _ => return Err(format!("`{item}` is neither a number nor FROM:TO:COUNT")),
            }
        }
        values.sort_by(f64::total_cmp);
        values.dedup();
        Ok(Values(values))
    }
}

fn spaced(from: f64, to: f64, count: &str) -> Result<impl Iterator<Item = f64>, String> {
    let count = count.trim().parse::<u32>().ok().filter(|count| (2..=MOST_VALUES).contains(count));
    let count = count.ok_or(format!("in FROM:TO:COUNT, COUNT is a whole number from 2 to {MOST_VALUES}"))?;
    let value = move |index| from + (to - from) * f64::from(index) / f64::from(count - 1);
    Ok((0..count).map(value).map(|value| if value < 1e9 { number::round(value, 4) } else { value }))
}
