//! The profile's `follow` section.

use crate::Result;
use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Follow {}

impl Follow {
    pub fn validate(&self) -> Result<()> {
        Ok(())
    }
}
