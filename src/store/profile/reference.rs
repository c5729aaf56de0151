//! The profile's `reference` section: what `vision locate` looks for.

use crate::store::ron_file;
use crate::{Error, Result};
use serde::{Deserialize, Serialize};
use std::path::PathBuf;

pub const HIGHEST_TOP_MM: f64 = 2000.0;

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Reference {
    pub shape: Option<Shape>,
    /// A rectangle's two sides, or a disc's diameter.
    pub size_mm: Option<Vec<f64>>,
    /// A table of a polygon's corners.
    pub outline: Option<PathBuf>,
    /// A table of markers.
    pub markers: Option<PathBuf>,
    pub dictionary: Option<String>,
    /// A pixel of the first view that lies on the reference.
    pub at_px: Option<[f64; 2]>,
    pub hsv: Option<HsvRange>,
    pub level: bool,
    /// The height of a flat and level top.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub top_mm: Option<f64>,
    /// Whether it may lie at the bed's own level.
    pub sheet: bool,
    /// One standard deviation of where the head stops.
    pub head_error_mm: Option<f64>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Shape {
    Auto,
    Any,
    Rectangle,
    Disc,
}

/// Colours between two ends, each a hue in degrees, then saturation and value in percent. The hue may wrap past 360.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct HsvRange {
    pub from: [f64; 3],
    pub to: [f64; 3],
}

impl HsvRange {
    pub fn contains(&self, colour: [u8; 3]) -> bool {
        let [red, green, blue] = colour.map(f64::from);
        let value = red.max(green).max(blue);
        let chroma = value - red.min(green).min(blue);
        let (sector, lean) = match value {
            _ if value == red => (6.0, green - blue),
            _ if value == green => (2.0, blue - red),
            _ => (4.0, red - green),
        };
        let hue = (60.0 * (sector + lean / chroma.max(1e-9))) % 360.0;
        let (after_start, before_end) = (hue >= self.from[0], hue <= self.to[0]);
        let has_hue = if self.from[0] <= self.to[0] { after_start && before_end } else { after_start || before_end };
        let is_between = |part: usize, share: f64| (self.from[part]..=self.to[part]).contains(&(100.0 * share));
        has_hue && is_between(1, chroma / value.max(1.0)) && is_between(2, value / 255.0)
    }

    pub fn validate(&self) -> Result<()> {
        let has_hues = [self.from[0], self.to[0]].iter().all(|hue| (0.0..=360.0).contains(hue));
        if has_hues
            && (1..3).all(|part| self.from[part] >= 0.0 && self.from[part] <= self.to[part] && self.to[part] <= 100.0)
        {
            return Ok(());
        }
        Err(Error::refused(
            "an HSV range has hues from 0 to 360, and saturations and values from 0 to 100, the lower first",
        ))
    }
}

impl Reference {
    pub fn validate(&self) -> Result<()> {
        if let Some(size) = &self.size_mm {
            if !(1..=2).contains(&size.len()) {
                return Err(Error::refused(
                    "`size_mm` is a rectangle's two sides, as [50, 40], or a disc's diameter, as [45]",
                ));
            }
            size.iter().try_for_each(|&side| ron_file::positive("size_mm", side))?;
        }
        if self.outline.is_some() && (self.size_mm.is_some() || self.shape.is_some()) {
            return Err(Error::refused("`outline` gives the shape and the size; leave out `shape` and `size_mm`"));
        }
        if let Some(top) = self.top_mm.filter(|top| !(0.0..=HIGHEST_TOP_MM).contains(top)) {
            return Err(Error::refused(format!("`top_mm` must be from 0 to {HIGHEST_TOP_MM}, not {top}")));
        }
        ron_file::finite("at_px", self.at_px.into_iter().flatten())?;
        self.head_error_mm.map_or(Ok(()), |error| ron_file::positive("head_error_mm", error))?;
        self.hsv.as_ref().map_or(Ok(()), HsvRange::validate)
    }
}

#[cfg(test)]
mod tests {
    use super::HsvRange;

    #[test]
    fn a_range_of_reds_wraps_past_360() {
        let reds = HsvRange { from: [340.0, 50.0, 20.0], to: [20.0, 100.0, 100.0] };
        assert!(reds.contains([200, 30, 50]) && reds.contains([200, 50, 30]));
        assert!(!reds.contains([200, 150, 30]) && !reds.contains([200, 150, 150]) && !reds.contains([30, 0, 0]));
    }
}
