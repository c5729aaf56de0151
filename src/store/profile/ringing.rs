//! The profile's `ringing` section.

use crate::Result;
use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Ringing {}

impl Ringing {
    pub fn validate(&self) -> Result<()> {
        Ok(())
    }
}
