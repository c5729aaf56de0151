//! The profile's `motion` section.

use crate::Result;
use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Motion {}

impl Motion {
    pub fn validate(&self) -> Result<()> {
        Ok(())
    }
}
