//! The machine settings that a slicer states, in comments or in `SLIC3R_*` variables.

use super::Firmware;
use std::collections::BTreeMap;

/// The starts of the keys worth keeping.
const KEPT: [&str; 10] = [
    "gcode_flavor",
    "bed_shape",
    "printable_",
    "max_print_height",
    "machine_m",
    "machine_limits",
    "retract_",
    "deretract_",
    "filament_diameter",
    "nozzle_diameter",
];

/// No slicer states this many; it bounds the memory.
const MOST: usize = 256;

/// Settings by their PrusaSlicer names.
#[derive(Debug, Clone, Default)]
pub struct Statements {
    in_comments: BTreeMap<String, String>,
    in_environment: BTreeMap<String, String>,
}

impl Statements {
    /// What a slicer passes to a hook.
    pub fn from_environment() -> Self {
        let setting = |(name, value): (std::ffi::OsString, std::ffi::OsString)| {
            Some((name.to_str()?.strip_prefix("SLIC3R_")?.to_ascii_lowercase(), value.into_string().ok()?))
        };
        Self { in_environment: std::env::vars_os().filter_map(setting).collect(), ..Self::default() }
    }

    /// Takes in a comment's text, such as ` bed_shape = 0x0,200x0,200x200,0x200`.
    pub(super) fn see(&mut self, comment: &[u8]) {
        let text = comment.trim_ascii();
        let (key, value) = if let Some(flavor) = text.strip_prefix(b"FLAVOR:") {
            // Cura's "RepRap (Marlin/Sprinter)" is Marlin.
            (
                &b"gcode_flavor"[..],
                if matches!(flavor, b"RepRap" | b"RepRap (RepRap)") { b"reprapfirmware" } else { flavor },
            )
        } else if KEPT.iter().any(|start| text.starts_with(start.as_bytes()))
            && let Some(equals) = memchr::memchr(b'=', text)
        {
            (text[..equals].trim_ascii(), text[equals + 1..].trim_ascii())
        } else {
            return;
        };
        if self.in_comments.len() < MOST && text.len() < 16 << 10 {
            self.in_comments
                .entry(String::from_utf8_lossy(key).into())
                .or_insert_with(|| String::from_utf8_lossy(value).into());
        }
    }

    /// A setting from the environment, else from the job's comments.
    pub fn get(&self, key: &str) -> Option<&str> {
        self.get_from_hook(key).or_else(|| self.in_comments.get(key).map(String::as_str))
    }

    /// A setting from the environment alone.
    pub fn get_from_hook(&self, key: &str) -> Option<&str> {
        self.in_environment.get(key).map(String::as_str)
    }

    /// The first number of a setting such as `500,200`.
    pub fn number(&self, key: &str) -> Option<f64> {
        self.get(key)?.split(',').next()?.trim().parse().ok().filter(|value: &f64| value.is_finite())
    }

    pub fn firmware(&self) -> Option<Firmware> {
        self.get("gcode_flavor").map(Firmware::from_slicer_flavor)
    }
}
