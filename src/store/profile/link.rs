//! The profile's `link` section.

use crate::Result;
use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Link {}

impl Link {
    pub fn validate(&self) -> Result<()> {
        Ok(())
    }
}
