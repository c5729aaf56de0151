//! What a machine will do with moves: speeds and times.

pub mod firmware;
pub mod plan;
pub mod stats;
