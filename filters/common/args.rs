//! Flags and value parsers that several commands share.

use crate::Result;
use crate::gcode::{Extrusion, Firmware, Scope};
use crate::store::profile::Profile;
use clap::builder::PossibleValue;
use clap::{Args, ValueEnum, ValueHint};
use std::path::PathBuf;
use std::sync::LazyLock;

#[derive(Debug, Clone, Args)]
pub struct ProfileArgs {
    /// The machine's profile [default: $GPLUMB_PROFILE, ./gplumb.ron, or gplumb/gplumb.ron in your config folder]
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath, display_order = 800)]
    pub profile: Option<PathBuf>,

    /// The G-code dialect [default: the profile's, the job's own, or marlin]
    #[arg(long, value_name = "NAME", ignore_case = true, display_order = 801)]
    firmware: Option<FirmwareName>,
}

impl ProfileArgs {
    /// The profile, with `--firmware` applied. With no profile it is empty.
    pub fn load(&self) -> Result<Profile> {
        let mut profile = Profile::find(self.profile.as_deref())?;
        profile.firmware = self.firmware.map(Firmware::from).or(profile.firmware);
        Ok(profile)
    }
}

#[derive(Debug, Clone, Copy)]
pub struct FirmwareName(Firmware);

impl ValueEnum for FirmwareName {
    fn value_variants<'a>() -> &'a [Self] {
        static NAMES: LazyLock<Vec<FirmwareName>> =
            LazyLock::new(|| Firmware::ALL.iter().copied().map(FirmwareName).collect());
        &NAMES
    }

    fn to_possible_value(&self) -> Option<PossibleValue> {
        Some(PossibleValue::new(self.0.row().names.key))
    }
}

impl From<FirmwareName> for Firmware {
    fn from(name: FirmwareName) -> Self {
        name.0
    }
}

#[derive(Debug, Clone, Copy, Default, ValueEnum)]
pub enum ScopeName {
    /// Leave the start and end code alone
    #[default]
    Auto,
    /// Treat every line as the job
    All,
}

impl From<ScopeName> for Scope {
    fn from(name: ScopeName) -> Self {
        match name {
            ScopeName::Auto => Scope::Auto,
            ScopeName::All => Scope::All,
        }
    }
}

#[derive(Debug, Clone, Copy, ValueEnum)]
pub enum ExtrusionName {
    /// As after M82
    Absolute,
    /// As after M83
    Relative,
}

impl From<ExtrusionName> for Extrusion {
    fn from(name: ExtrusionName) -> Self {
        match name {
            ExtrusionName::Absolute => Extrusion::Absolute,
            ExtrusionName::Relative => Extrusion::Relative,
        }
    }
}

/// Any finite number.
pub fn number(text: &str) -> Result<f64, String> {
    let value = text.trim().parse::<f64>().ok().filter(|value| value.is_finite());
    value.ok_or_else(|| format!("`{text}` is not a number; write it like 12.5"))
}

pub fn positive(text: &str) -> Result<f64, String> {
    number(text).and_then(|value| if value > 0.0 { Ok(value) } else { Err("it must be above zero".into()) })
}

/// A parser for a number from `least` to `most`.
pub fn within(least: f64, most: f64) -> impl Fn(&str) -> Result<f64, String> + Clone {
    move |text| {
        number(text).and_then(|value| {
            if (least..=most).contains(&value) { Ok(value) } else { Err(format!("it must be from {least} to {most}")) }
        })
    }
}

/// Comma-separated numbers.
pub fn numbers(text: &str) -> Result<Vec<f64>, String> {
    text.split(',').map(number).collect()
}

/// Exactly `N` comma-separated numbers. Give the flag `allow_hyphen_values`.
pub fn list<const N: usize>(text: &str) -> Result<[f64; N], String> {
    numbers(text)?
        .try_into()
        .map_err(|found: Vec<f64>| format!("it takes {N} comma-separated numbers, not {}", found.len()))
}
