//! The profile's `latency` section.

use crate::Result;
use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Latency {}

impl Latency {
    pub fn validate(&self) -> Result<()> {
        Ok(())
    }
}
