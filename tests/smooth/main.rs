//! The motion model, the curve fits and the `smooth` command.

#[path = "../support/mod.rs"]
mod support;

mod as_run;
mod command;
mod compare;
mod corners;
mod corpus;
mod curves;
mod fitting;
mod model;
mod properties;
