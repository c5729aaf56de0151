//! The feed's text: lines of `t,x,y,yaw`, with `,head` added if the position is measured from the nozzle.

use crate::gcode::limits::COORDINATE_MM;
use crate::geometry::{Isometry2, Vector2};
use crate::text::UTF8_MARK;
use std::fmt;

/// A longer line is bad, and only this much of it is kept.
pub const LONGEST_LINE: usize = 256;

/// More than a turntable counts up in a year.
const LARGEST_YAW: f64 = 1e10;

/// One line of the feed.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Observation {
    /// Unix seconds.
    pub time: f64,
    pub pose: Isometry2,
    /// The origin is measured from where the nozzle was at that time.
    pub from_head: bool,
}

impl fmt::Display for Observation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let origin = self.pose.translation;
        let yaw = self.pose.rotation.angle();
        let frame = if self.from_head { ",head" } else { "" };
        write!(f, "{:.4},{:.3},{:.3},{:.3}{frame}", self.time, origin.x, origin.y, yaw.to_degrees())
    }
}

/// Reads a line. Blank lines, `#` comments and a header give `None`; a bad line gives its fault.
pub fn parse(line: &[u8]) -> Result<Option<Observation>, &'static str> {
    let text = line.strip_prefix(UTF8_MARK).unwrap_or(line).trim_ascii();
    if text.is_empty() || text[0] == b'#' {
        return Ok(None);
    }
    if line.len() > LONGEST_LINE {
        return Err("it is too long");
    }
    let text = str::from_utf8(text).map_err(|_| "it is not text")?;
    let fields: Vec<&str> = text.split(',').map(|field| field.trim().trim_matches('"')).collect();
    let (numbers, from_head) = match fields[..] {
        [_, x, y, ..] if x.eq_ignore_ascii_case("x") && y.eq_ignore_ascii_case("y") => return Ok(None),
        [t, x, y, yaw] => ([t, x, y, yaw], false),
        [t, x, y, yaw, "head"] => ([t, x, y, yaw], true),
        _ => return Err("it must be t,x,y,yaw: four numbers with commas between them"),
    };
    let [Some(time), Some(x), Some(y), Some(yaw)] =
        numbers.map(|field| field.parse::<f64>().ok().filter(|value| value.is_finite()))
    else {
        return Err("a field is not an ordinary number");
    };
    if x.abs().max(y.abs()) > COORDINATE_MM || yaw.abs() > LARGEST_YAW {
        return Err("a number is out of range");
    }
    Ok(Some(Observation { time, pose: Isometry2::new(Vector2::new(x, y), yaw.to_radians()), from_head }))
}

/// Cuts a stream into lines. A line counts only once its end has come, as half of one may read as another pose.
#[derive(Debug, Default)]
pub struct Splitter {
    partial: Vec<u8>,
}

impl Splitter {
    pub fn push(&mut self, bytes: &[u8], mut visit: impl FnMut(&[u8])) {
        for &byte in bytes {
            if !matches!(byte, b'\n' | b'\r') {
                self.partial.extend((self.partial.len() <= LONGEST_LINE).then_some(byte));
            } else if !self.partial.is_empty() {
                visit(&self.partial);
                self.partial.clear();
            }
        }
    }
}
