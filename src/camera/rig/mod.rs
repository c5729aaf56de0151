//! A camera that the machine carries about: where to look from, and what several looks add up to.

pub mod map;
pub mod scara;
