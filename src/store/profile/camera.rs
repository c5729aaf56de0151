//! The profile's `camera` section.

use crate::Result;
use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Camera {}

impl Camera {
    pub fn validate(&self) -> Result<()> {
        Ok(())
    }
}
