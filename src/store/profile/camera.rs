//! The profile's `camera` section.

use crate::Result;
use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Camera {
    /// A device, a stream URL or `virtual`.
    pub device: Option<String>,
    pub calibration: Option<std::path::PathBuf>,
}

impl Camera {
    pub fn validate(&self) -> Result<()> {
        Ok(())
    }
}
