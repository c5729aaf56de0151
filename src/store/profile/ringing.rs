//! The profile's `ringing` section: each axis as a damped spring.

use crate::{Error, Result};
use serde::{Deserialize, Serialize};
use std::ops::RangeInclusive;

pub const FREQUENCIES: RangeInclusive<f64> = 1.0..=1000.0;
pub const DAMPINGS: RangeInclusive<f64> = 0.0..=0.99;

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Resonance {
    /// The natural frequency in Hz.
    pub frequency: f64,
    /// The damping ratio: 0 rings for ever, and 1 would not ring at all.
    pub damping: f64,
}

impl Default for Resonance {
    /// A belt axis.
    fn default() -> Self {
        Self { frequency: 44.0, damping: 0.1 }
    }
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Ringing {
    pub x: Option<Resonance>,
    pub y: Option<Resonance>,
}

impl Ringing {
    /// Whether the profile describes the machine's ringing at all.
    pub fn is_stated(&self) -> bool {
        self.x.is_some() || self.y.is_some()
    }

    /// X and Y. An axis that is left out is like the other.
    pub fn resonances(&self) -> [Resonance; 2] {
        [self.x.or(self.y), self.y.or(self.x)].map(Option::unwrap_or_default)
    }

    pub fn validate(&self) -> Result<()> {
        for Resonance { frequency, damping } in self.resonances() {
            for (field, value, range) in [("frequency", frequency, FREQUENCIES), ("damping", damping, DAMPINGS)] {
                if !range.contains(&value) {
                    let (least, most) = range.into_inner();
                    return Err(Error::refused(format!(
                        "in `ringing`, `{field}` must be from {least} to {most}, not {value}"
                    )));
                }
            }
        }
        Ok(())
    }
}
