//! Talking to a printer.

pub mod follow;
