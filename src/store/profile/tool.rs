//! The profile's `tool` section.

use crate::Result;
use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Tool {}

impl Tool {
    pub fn validate(&self) -> Result<()> {
        Ok(())
    }
}
