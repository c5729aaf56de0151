//! A print in pictures against the G-code that made it.

pub mod deposits;
