//! The profile's `reference` section.

use crate::Result;
use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Reference {}

impl Reference {
    pub fn validate(&self) -> Result<()> {
        Ok(())
    }
}
