//! Versioned RON files.

use super::atomic;
use crate::error::naming;
use crate::text;
use crate::{Error, Result};
use ron::{Options, extensions::Extensions, ser::PrettyConfig};
use serde::{Deserialize, Serialize, de::DeserializeOwned};
use std::path::Path;

pub const LEVELS_SPREAD: usize = 2;

/// A file format. The type has a `version: u32` field and denies unknown fields.
pub trait Stored: Serialize + DeserializeOwned {
    /// What users call the file, such as "pose".
    const NAME: &'static str;
    /// The newest version. Each one only adds optional fields, so the earlier ones parse as they are.
    const VERSION: u32;

    /// How many levels of nesting are written with an item on each line.
    fn levels_spread(&self) -> usize {
        LEVELS_SPREAD
    }

    /// Refuses values that parse but make no sense.
    fn validate(&self) -> Result<()>;
}

/// Optional fields are written without `Some(...)`.
fn options() -> Options {
    Options::default().with_default_extension(Extensions::IMPLICIT_SOME)
}

pub fn parse<T: Stored>(text: &str) -> Result<T> {
    #[derive(Deserialize)]
    struct Header {
        version: u32,
    }
    // The version comes first, so that a newer file is not blamed for its new fields.
    if let Ok(Header { version }) = options().from_str(text)
        && !(1..=T::VERSION).contains(&version)
    {
        let advice = if version > T::VERSION { "upgrade gplumb to read it" } else { "no gplumb wrote that version" };
        return Err(Error::refused(format!("this {} has version {version}, not {}; {advice}", T::NAME, T::VERSION)));
    }
    let value: T = options().from_str(text).map_err(|error| {
        Error::refused(format!("not a valid {}: {}", T::NAME, error.code)).at_line(error.span.end.line as u64)
    })?;
    value.validate()?;
    Ok(value)
}

pub fn load<T: Stored>(path: &Path) -> Result<T> {
    parse(&text::read(path)?).map_err(naming(path))
}

pub fn to_text<T: Stored>(value: &T) -> Result<String> {
    let layout = PrettyConfig::new().depth_limit(value.levels_spread());
    let text = options().to_string_pretty(value, layout).map_err(Error::refused)?;
    Ok(text + "\n")
}

pub fn save<T: Stored>(value: &T, path: &Path) -> Result<()> {
    atomic::write(path, to_text(value)?.as_bytes())
}

/// Refuses a field that is not a finite number above zero.
pub fn positive(field: &str, value: f64) -> Result<()> {
    if value.is_finite() && value > 0.0 {
        return Ok(());
    }
    Err(Error::refused(format!("`{field}` must be a number above zero, not {value}")))
}

/// Refuses a field that holds NaN or an infinity.
pub fn finite(field: &str, values: impl IntoIterator<Item = f64>) -> Result<()> {
    match values.into_iter().find(|value| !value.is_finite()) {
        None => Ok(()),
        Some(value) => Err(Error::refused(format!("`{field}` must hold ordinary numbers, not {value}"))),
    }
}
