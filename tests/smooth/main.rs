//! The motion model, the curve fits and the `smooth` command.

#[path = "../support/mod.rs"]
mod support;

mod model;
